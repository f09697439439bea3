"""What the distributions of a lattice law share: turning amounts into lattice points, and back."""

import math
from abc import abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.base.numbers import show
from symagg.base.parameters import checked_order
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import as_float, objects, points_of, shaped
from symagg.distributions.support import Support
from symagg.engines.lattice.cumulative import Sums, cumulative_order
from symagg.engines.lattice.float_engine import FloatEngine
from symagg.engines.lattice.law import FAR, Law
from symagg.engines.lattice.places import Places, amounts_of, places_of, ratio_of
from symagg.errors import AccuracyWarning, InputError, LimitError, UnsupportedError, warn

_MOST_ATOMS = 2**18


class LatticeDistribution(Distribution):
    """Totals are whole multiples of `unit`. It extends itself as far as a query needs."""

    unit: Fraction
    _is_table = True

    def __init__(self, law: Law, unit: Fraction, method: str = "auto") -> None:
        self.law, self.unit, self.requested = law, unit, method
        self._engine = FloatEngine(law, method)

    @abstractmethod
    def _at_amounts(self, measure: str, amounts: np.ndarray) -> Estimate:
        """`pmf`, `cdf`, `sf` or `stop_loss`."""

    def _sums(self) -> Sums:
        """The cumulative functions in this distribution's arithmetic."""
        raise self._not_a_table()

    def cumulative(self, order: int, x: Any) -> Any:
        if cumulative_order(order) == 0:
            return self.pmf(x)
        return self._summed("cumulative", int(order), x)

    def tail(self, order: int, x: Any) -> Any:
        if cumulative_order(order) < 2:
            return self.sf(x) if order else self.pmf(x)
        return self._summed("tail", checked_order(order), x)

    def _summed(self, name: str, order: int, x: Any) -> Any:
        amounts, shape = points_of("cdf", x)
        points = self._places(amounts).points
        if len(points) and np.abs(points).max() >= FAR:
            raise InputError("the amount must be finite, and within 2^62 lattice points")
        with self._answering(name):
            found = getattr(self._sums(), name)(order, points)
        if self.tolerance is not None and found.misses(self.tolerance).any():
            message = f"{name}({order}, ...) misses the relative error of {self.tolerance:g}"
            warn(message, AccuracyWarning)
        return shaped(found.values, shape)

    def _stop_loss_variances(self, deductibles: np.ndarray) -> Estimate:
        top = FAR if self.law.greatest is None else self.law.greatest
        ratios = [min(max(self._ratio(d), self.law.least), top) for d in deductibles.tolist()]
        # An endless deductible leaves nothing, and no table reaches it.
        is_endless = np.array([d == np.inf and top == FAR for d in deductibles.tolist()], bool)
        points = np.where(is_endless, self.law.least, objects(ratios))
        found = self._sums().variance([*map(Fraction, points)])
        if not is_endless.any():
            return found
        zero = self._at_amounts("sf", np.array([np.inf]))
        values = np.where(is_endless, zero.values, found.values)
        return Estimate(values, np.where(is_endless, zero.values, found.errors))  # type: ignore[arg-type]

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        if measure == "pdf":
            raise UnsupportedError(
                f"totals are multiples of {show(self.unit)}, so they have a pmf and no density"
            )
        return self._at_amounts(measure, at)

    @cached_property
    def _support(self) -> Support:  # type: ignore[override]
        top = math.inf if self.law.greatest is None else as_float(self.law.greatest * self.unit)
        least = as_float(self.law.least * self.unit)
        return Support(least, top, scale=as_float(self.unit), atom_unit=self.unit)

    def _atoms_between(self, low: float, high: float) -> np.ndarray:
        """Every lattice point, unless they are too many for any to be heavy."""
        low, high = (
            max(low, self._support.least - float(self.unit)),
            min(high, self._support.greatest),
        )
        if not 0 < high - low <= _MOST_ATOMS * self.unit:
            return np.zeros(0)
        first, last = self._places(np.array([low, high])).points
        return amounts_of(np.arange(first + 1, last + 1), self.unit)

    def _places(self, amounts: np.ndarray) -> Places:
        return places_of(amounts, self.unit)

    def _ratio(self, amount: Any) -> Fraction:
        return ratio_of(amount, self.unit)

    def _inside(self, kind: str, places: Places, amounts: np.ndarray) -> np.ndarray:
        """Which places need computing; the others follow from the ends of the support."""
        points, top = places.points, self.law.greatest
        top = FAR if top is None else min(top + (kind == "pmf"), FAR)
        if (
            top == FAR
            and len(points)
            and points.max() >= FAR
            and (amounts[points >= FAR] != np.inf).any()
        ):
            raise LimitError("that amount is beyond 2^62 lattice points; give a larger step")
        inside = (points >= min(self.law.least, FAR)) & (points < top)
        return inside & places.on_lattice if kind == "pmf" else inside
