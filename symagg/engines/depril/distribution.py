"""The distribution that an approximate De Pril transform gives, with bounds on its errors."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import mpmath
import numpy as np
import sympy

from symagg.base.caching import PicklesWithoutCaches
from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import LEVELS, _points, _shaped
from symagg.engines.depril.approximations import Truncated
from symagg.engines.depril.bounds import Bounds
from symagg.engines.depril.intervals import Intervals
from symagg.engines.depril.sums import (
    PROBABILITIES,
    VARIANCE,
    BallSums,
    ExactSums,
    FloatSums,
    Sums,
    is_inside,
    table_length,
    top_of,
)
from symagg.engines.lattice.cumulative import cumulative_order
from symagg.engines.lattice.distribution import FAR, KIND_OF, LatticeDistribution
from symagg.engines.lattice.proved_distributions import (
    CertifiedDistribution,
    ExactDistribution,
    _objects,
)
from symagg.errors import InputError, UnsupportedError, unknown
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON

# The measures that have intervals, and the power of money that each is in.
_DIMENSIONS = (
    dict.fromkeys(PROBABILITIES, 0) | dict.fromkeys(("stop_loss", *LEVELS), 1) | {VARIANCE: 2}
)


class BoundedDistribution(PicklesWithoutCaches, LatticeDistribution):
    """An approximation whose `error` is a bound. Its moments are those of the true model."""

    error_kind = "unknown"

    def __init__(
        self, bounds: Bounds, unit: Fraction, method: str, exact: bool, digits: int | None
    ) -> None:
        super().__init__(bounds.true.transform.law, unit)
        self._bounds, self._approximation = bounds, bounds.approximation
        self.method, self._exact, self.digits = method, exact, digits

    @property
    def truncation(self) -> float | None:
        """The amount beyond which the transform is cut off; None for the other methods."""
        cut = self._approximation
        return float(cut.reach * self.unit) if isinstance(cut, Truncated) else None

    @property
    def order(self) -> int | None:
        """The number of convolution powers kept; None for a truncated transform."""
        return getattr(self._approximation, "order", None)

    def distance_bound(self, *, closed_form: bool = False) -> float:
        """A bound on the sum of the pmf's absolute errors (Corollary 5); inf if none is known.

        With `closed_form` it is the classical one, which adds up the policies' own bounds.
        """
        return self._bounds.policy_distance() if closed_form else self._bounds.distance()

    def cumulative(self, order: int, x: Any) -> Any:
        """The approximate Γ^order f(x) as the recursion gives it, even outside its true range."""
        points, shape = self._whole_points(order, x)
        found = self._solved(points, lambda sums: [sums.gamma(order, k) for k in points])
        return _shaped(found, shape)

    def error_bound(self, order: int, x: Any, *, closed_form: bool = False) -> Any:
        """Theorem 4's bound on the error of `cumulative`; with `closed_form`, Theorem 6's."""
        points, shape = self._whole_points(order, x)
        intervals = Intervals(self._bounds, self._floats(max(points, default=0)), closed_form)
        return _shaped(np.array([intervals.eta(order, k) for k in points]), shape)

    def exact_error(self, order: int, x: Any) -> Any:
        """`cumulative` less its true value (Theorem 2). It costs as much as the true value."""
        points, shape = self._whole_points(order, x)
        if not self.law.certified:
            raise UnsupportedError("this severity is known in floats only, so no error is exact")
        found = self._solved(points, lambda sums: sums.errors(order, points), in_floats=False)
        return _shaped(found if self._exact or self.digits else found.astype(float), shape)

    def stop_loss_variance(self, deductible: Any) -> Any:
        """The approximate variance of (S - deductible)+ (3.5.3)."""
        return self._query(VARIANCE, deductible)

    def interval(self, measure: str, at: Any) -> tuple[Any, Any]:
        """Floats between which the true value lies, as in `interval("stop_loss", 10)`.

        One end is the approximation itself where the sign of its error is known.
        """
        measure = {"es": "expected_shortfall"}.get(measure, str(measure).replace("-", "_"))
        if measure not in _DIMENSIONS:
            raise unknown("measure with an interval", measure, _DIMENSIONS)
        points, shape = _points(measure, at)
        if measure in LEVELS:
            ends = [self._level_interval(measure, level) for level in _levels(points)]
        else:
            places = self._ratios(points)
            intervals = Intervals(self._bounds, self._floats(self._last(measure, places)))
            ends = [intervals.of(measure, x) for x in places]
        found = np.array(ends, float).reshape(-1, 2) * float(self.unit ** _DIMENSIONS[measure])
        return _shaped(found[:, 0], shape), _shaped(found[:, 1], shape)

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        kind = KIND_OF.get(measure, measure)
        if kind not in _DIMENSIONS:
            return super()._values(measure, points)
        levels = _levels(points) if kind in LEVELS else [Fraction(0)] * len(points)
        places = [*map(self._quantile, levels)] if kind in LEVELS else self._ratios(points)

        def value(sums: Sums, x: Any, level: Fraction) -> Any:
            if kind not in LEVELS:
                return sums.measure(kind, x)
            if kind == "quantile" or level == 1:
                return sums.number(x)
            premium = sums.measure("stop_loss", x)
            return sums.number(x) + (0 if premium < 0 else premium / sums.number(1 - level))

        def values(sums: Sums) -> list:
            scale = sums.number(self.unit ** _DIMENSIONS[kind])
            return [scale * value(sums, *pair) for pair in zip(places, levels, strict=True)]

        found = self._solved([0 if kind == "quantile" else self._last(kind, places)], values)
        # The truth is in range, so moving a value into range only lessens its error.
        found[found < 0] *= 0
        if kind in PROBABILITIES:
            found[found > 1] **= 0
        found = found if found.dtype == object else np.abs(found)  # no -0.0
        return found if measure == kind else self._logarithms(found)

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray:
        kind = KIND_OF.get(measure, measure)
        if kind in LEVELS or kind not in _DIMENSIONS:
            values = self._values(measure, points).astype(float)
            low, high = self.interval(measure, points)
            with np.errstate(invalid="ignore"):
                return np.where(low == np.inf, 0.0, np.maximum(high - values, values - low))
        places = self._ratios(points)
        intervals = Intervals(self._bounds, self._floats(self._last(kind, places)))
        errors = np.array([intervals.bound(kind, x) for x in places])
        errors *= float(self.unit ** _DIMENSIONS[kind])
        if measure == kind:
            return errors
        with np.errstate(all="ignore"):
            relative = np.where(errors > 0, errors / self._values(kind, points).astype(float), 0.0)
            return -np.log1p(-np.minimum(relative, 1.0))

    def _at_amounts(self, measure: str, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._values(measure, amounts), self._errors(measure, amounts)

    _at_levels = _at_amounts  # type: ignore[assignment]

    def _cumulant(self, order: int) -> Any:
        found = self._solved(
            [0], lambda sums: [sums.cumulant(order) * sums.number(self.unit**order)]
        )
        return found.item(0)

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> Any:
        if self._exact:
            return ExactDistribution(self.law, self.unit)._statistic(formula, cumulants)
        if self.digits:
            true = CertifiedDistribution(self.law, self.unit, "auto", self.digits)
            return true._statistic(formula, cumulants)
        return super()._statistic(formula, cumulants)

    def _level_interval(self, measure: str, level: Fraction) -> tuple[Any, Any]:
        point = self._quantile(level)
        if (
            level == 1
            or (level == 0 and measure == "quantile")
            or self.law.least == top_of(self.law)
        ):
            return point, point
        last = min(2 * point - self.law.least + 16, top_of(self.law))
        return getattr(Intervals(self._bounds, self._floats(last)), measure)(level)

    def _quantile(self, level: Fraction) -> Any:
        """The first lattice point at which the approximate cdf reaches the level."""
        least, top = self.law.least, top_of(self.law)
        if level in (0, 1) or least == top:
            return top if level else least
        mean, variance = map(self._floats(0).cumulant, (1, 2))
        guess = mean - least + 3 * math.sqrt(variance)
        reach = 16 + int(guess if guess < 2**23 else 2**12)
        while True:
            last = min(least + reach, top)
            sums = self._floats(last).table(1)[: last - least + 1]
            reached = np.flatnonzero(sums >= float(level) * (1 - 4 * EPSILON))
            if len(reached) or last == top:
                return least + int(reached[0]) if len(reached) else last
            if sums[-1] - sums[len(sums) // 2] < 1e-14 and last > 2 * mean:
                raise UnsupportedError(
                    f"the approximation's total mass is {sums[-1]:.12g}, so it has no quantile at "
                    f"{float(level)!r}; give a smaller tolerance"
                )
            reach *= 2

    def _ratios(self, amounts: np.ndarray) -> list:
        """Amounts in lattice units, as whole numbers, Fractions or infinities."""
        places = self._places(amounts)
        rows = zip(amounts.tolist(), places.points.tolist(), places.on_lattice, strict=True)
        return [
            math.copysign(math.inf, point)
            if abs(point) >= FAR
            else point
            if on
            else self._ratio(amount)
            for amount, point, on in rows
        ]

    def _last(self, kind: str, places: list) -> int:
        return max((math.floor(x) for x in places if is_inside(self.law, kind, x)), default=0)

    def _whole_points(self, order: int, x: Any) -> tuple[list[int], tuple[int, ...]]:
        order, (amounts, shape) = cumulative_order(order), _points("cdf", x)
        places = self._ratios(amounts)
        if math.inf in map(abs, places):
            raise InputError("the amount must be finite, and within 2^62 lattice points")
        return [math.floor(x) if order or x % 1 == 0 else -1 for x in places], shape

    def _floats(self, last: int) -> FloatSums:
        """Tables that reach `last`. They are kept, and grow when a query goes further."""
        if not self._kept or self._kept[0].n < table_length(self.law, last):
            self._kept[:] = [FloatSums(self._approximation, last)]
        return self._kept[0]

    @cached_property
    def _kept(self) -> list[FloatSums]:
        return []

    def _solved(self, points: list[int], compute: Callable, in_floats: bool = True) -> np.ndarray:
        """What `compute` makes of the cumulative functions, in this distribution's arithmetic."""
        last = max(points, default=0)
        if self._exact:
            return _objects(compute(ExactSums(self._approximation, last)))
        if in_floats and not self.digits:
            return np.array(compute(self._floats(last)), float)
        bits = math.ceil(3.33 * ((self.digits or 13) + 3))
        found = balls.settle(lambda: compute(BallSums(self._approximation, last)), bits)
        return _objects([balls.as_mpf(ball.mid()) for ball in found])

    def _logarithms(self, values: np.ndarray) -> np.ndarray:
        if self._exact:
            return _objects([sympy.log(value) if value else -sympy.oo for value in values])
        if self.digits:
            with mpmath.workdps(self.digits + 5):
                return _objects([*map(mpmath.log, values)])
        with np.errstate(divide="ignore"):
            return np.log(values)


def _levels(points: np.ndarray) -> list[Fraction]:
    return [as_fraction(level, "a probability level") for level in points.tolist()]
