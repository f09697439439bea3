"""What the distributions of a lattice law share: turning amounts into lattice points, and back."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import LOGARITHM_OF, Distribution
from symagg.engines.lattice.float_engine import FloatEngine
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.quantiles import lattice_quantiles
from symagg.errors import LimitError, UnsupportedError
from symagg.numerics.logs import EPSILON

FAR = 2**62  # stands for every point that is further out
KIND_OF = {name: kind for kind, logarithm in LOGARITHM_OF.items() for name in (kind, logarithm)}


@dataclass
class Places:
    """Amounts on the lattice: the point at or below each, and whether that is the amount itself."""

    points: np.ndarray
    on_lattice: np.ndarray


class LatticeDistribution(Distribution):
    """Totals are whole multiples of `unit`. It extends itself as far as a query needs."""

    def __init__(self, law: Law, unit: Fraction, method: str = "auto") -> None:
        self.law, self.unit, self.requested = law, unit, method
        self._engine = FloatEngine(law, method)

    @abstractmethod
    def _at_amounts(self, measure: str, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A measure's values and absolute errors."""

    @abstractmethod
    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same for `quantile` and `expected_shortfall`."""

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        return self._answer(measure, points)[0]

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray:
        return self._answer(measure, points)[1]

    def _answer(self, measure: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if KIND_OF.get(measure) == "pdf":
            raise UnsupportedError(
                f"totals are multiples of {show(self.unit)}, so they have a pmf and no density"
            )
        return (self._at_amounts if measure in KIND_OF else self._at_levels)(measure, points)

    def _places(self, amounts: np.ndarray) -> Places:
        """A float that misses a lattice point by rounding alone, like 0.1 + 0.2, is on it."""
        if amounts.dtype.kind == "i" and self.unit == 1:
            return Places(amounts, np.ones(len(amounts), bool))
        # A Python number, since NumPy's integers overflow when they are compared with a Fraction.
        size = np.abs(amounts).max(initial=0, keepdims=True).item()
        if (
            amounts.dtype.kind == "O"
            or 2**48 * self.unit < size < np.inf
            or not 1e-290 < self.unit < 1e290
        ):
            ratios = [self._ratio(amount) for amount in amounts.tolist()]
            points = [min(max(math.floor(ratio), -FAR), FAR) for ratio in ratios]
            return Places(
                np.array(points, np.int64), np.array([r.denominator == 1 for r in ratios], bool)
            )
        ratios = np.clip(amounts / float(self.unit), -FAR, FAR)
        nearest = np.rint(ratios)
        on_lattice = np.abs(ratios - nearest) <= 6 * EPSILON * np.abs(nearest)
        return Places(np.where(on_lattice, nearest, np.floor(ratios)).astype(np.int64), on_lattice)

    def _ratio(self, amount: Any) -> Fraction:
        if amount in (np.inf, -np.inf):
            return Fraction(FAR if amount > 0 else -FAR)
        return as_fraction(amount, "an amount") / self.unit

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

    def _quantile_points(self, levels: np.ndarray) -> list[int | None]:
        """None stands for infinity."""
        inner = (levels > 0) & (levels < 1)
        if self.law.least == self.law.greatest:
            return [self.law.least] * len(levels)
        found = iter(lattice_quantiles(self._engine, levels[inner]).tolist())
        ends = (self.law.least, self.law.greatest)
        return [next(found) if i else ends[int(p)] for i, p in zip(inner, levels, strict=True)]
