"""The distribution that an approximate De Pril transform gives, with bounds on its errors."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import LEVELS, measure_named, objects, points_of, shaped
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
from symagg.engines.lattice.distribution import LatticeDistribution
from symagg.engines.lattice.law import FAR
from symagg.engines.lattice.proved_distributions import (
    CertifiedDistribution,
    ExactDistribution,
)
from symagg.errors import InputError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.precision import for_user, mp, mp_digits

# The measures that have intervals, and the power of money that each is in.
_DIMENSIONS = (
    dict.fromkeys(PROBABILITIES, 0) | dict.fromkeys(("stop_loss", *LEVELS), 1) | {VARIANCE: 2}
)

_LONGEST_GUESS, _SHORT_GUESS = 2**23, 2**12  # points; a heavy tail's moments mislead the search
_NO_MORE_MASS = 1e-14  # if the second half of a table adds less, the cdf has stopped rising


class BoundedDistribution(LatticeDistribution):
    """An approximation whose `error` is a bound. Its moments are those of the true model."""

    error_kind = "unknown"
    _is_table = False

    def __init__(
        self, bounds: Bounds, unit: Fraction, method: str, exact: bool, digits: int | None
    ) -> None:
        super().__init__(bounds.true.transform.law, unit)
        self._error_bounds, self._approximation = bounds, bounds.approximation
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
        return (
            self._error_bounds.policy_distance() if closed_form else self._error_bounds.distance()
        )

    def cumulative(self, order: int, x: Any) -> Any:
        """The approximate Γ^order f(x) as the recursion gives it, even outside its true range."""
        points, shape = self._whole_points(order, x)
        found = self._solved(points, lambda sums: [sums.gamma(order, k) for k in points])
        return shaped(found, shape)

    def error_bound(self, order: int, x: Any, *, closed_form: bool = False) -> Any:
        """Theorem 4's bound on the error of `cumulative`; with `closed_form`, Theorem 6's."""
        points, shape = self._whole_points(order, x)
        intervals = Intervals(self._error_bounds, self._floats(max(points, default=0)), closed_form)
        return shaped(np.array([intervals.eta(order, k) for k in points]), shape)

    def exact_error(self, order: int, x: Any) -> Any:
        """`cumulative` less its true value (Theorem 2). It costs as much as the true value."""
        points, shape = self._whole_points(order, x)
        if not self.law.certified:
            raise UnsupportedError("this severity is known in floats only, so no error is exact")
        found = self._solved(points, lambda sums: sums.errors(order, points), in_floats=False)
        return shaped(found if self._exact or self.digits else found.astype(float), shape)

    def interval(self, measure: str, at: Any) -> tuple[Any, Any]:
        """Floats between which the true value lies, as in `interval("stop_loss", 10)`.

        One end is the approximation itself where the sign of its error is known.
        """
        measure = measure_named(measure, tuple(_DIMENSIONS))
        points, shape = points_of(measure, at)
        if measure in LEVELS:
            ends = [self._level_interval(measure, level) for level in _levels(points)]
        else:
            places = self._ratios(points)
            intervals = Intervals(self._error_bounds, self._floats(self._last(measure, places)))
            ends = [intervals.of(measure, x) for x in places]
        found = np.array(ends, float).reshape(-1, 2) * float(self.unit ** _DIMENSIONS[measure])
        return shaped(found[:, 0], shape), shaped(found[:, 1], shape)

    def _at_amounts(self, measure: str, amounts: np.ndarray) -> Estimate:
        return Estimate(
            lambda: self._approximate(measure, amounts), lambda: self._errors_at(measure, amounts)
        )

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        return Logs.of(self._estimate(measure, at).values.astype(float))

    def _stop_loss_variances(self, deductibles: np.ndarray) -> Estimate:
        """By (3.5.3)."""
        return self._at_amounts(VARIANCE, deductibles)

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        return self._at_levels("quantile", levels)

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        return self._at_levels("expected_shortfall", levels)

    def _at_levels(self, measure: str, levels: np.ndarray) -> Estimate:
        values = self._approximate(measure, levels)

        def errors() -> np.ndarray:
            (low, high), floats = self.interval(measure, levels), values.astype(float)
            with np.errstate(invalid="ignore"):
                return np.where(low == np.inf, 0.0, np.maximum(high - floats, floats - low))

        return Estimate(values, errors)

    def _log_estimate(self, measure: str, at: np.ndarray) -> Estimate:
        found = self._estimate(measure, at)
        if self._exact:
            logs = [sympy.log(value) if value else -sympy.oo for value in found.values]
        elif self.digits:
            with mp_digits(self.digits + 5):
                logs = [for_user(mp.log(mp.mpf(value))) for value in found.values]
        else:
            return found.logarithm()
        return Estimate(objects(logs), found.errors_of_logarithm)

    def _approximate(self, kind: str, points: np.ndarray) -> np.ndarray:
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
        return found if found.dtype == object else np.abs(found)  # no -0.0

    def _errors_at(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        places = self._ratios(amounts)
        intervals = Intervals(self._error_bounds, self._floats(self._last(measure, places)))
        errors = np.array([intervals.bound(measure, x) for x in places])
        return errors * float(self.unit ** _DIMENSIONS[measure])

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
        is_an_end = level == 1 or (level == 0 and measure == "quantile")
        if is_an_end or self.law.least == top_of(self.law):
            return point, point
        last = min(2 * point - self.law.least + 16, top_of(self.law))
        return getattr(Intervals(self._error_bounds, self._floats(last)), measure)(level)

    def _quantile(self, level: Fraction) -> Any:
        """The first lattice point at which the approximate cdf reaches the level."""
        least, top = self.law.least, top_of(self.law)
        if level in (0, 1) or least == top:
            return top if level else least
        mean, variance = map(self._floats(0).cumulant, (1, 2))
        guess = mean - least + 3 * math.sqrt(variance)
        reach = 16 + int(guess if guess < _LONGEST_GUESS else _SHORT_GUESS)
        while True:
            last = min(least + reach, top)
            sums = self._floats(last).table(1)[: last - least + 1]
            reached = np.flatnonzero(sums >= float(level) * (1 - 4 * EPSILON))
            if len(reached) or last == top:
                return least + int(reached[0]) if len(reached) else last
            if sums[-1] - sums[len(sums) // 2] < _NO_MORE_MASS and last > 2 * mean:
                raise UnsupportedError(
                    f"the approximation's total mass is {sums[-1]:.12g}, so it has no quantile at "
                    f"{float(level)!r}; give a smaller tolerance"
                )
            reach *= 2

    def _ratios(self, amounts: np.ndarray) -> list:
        """Amounts in lattice units, as whole numbers, Fractions or infinities."""
        places = self._places(amounts)
        rows = zip(amounts.tolist(), places.points.tolist(), places.on_lattice, strict=True)
        ratios: list = []
        for amount, point, is_on_lattice in rows:
            if abs(point) >= FAR:
                ratios.append(math.copysign(math.inf, point))
            else:
                ratios.append(point if is_on_lattice else self._ratio(amount))
        return ratios

    def _last(self, kind: str, places: list) -> int:
        return max((math.floor(x) for x in places if is_inside(self.law, kind, x)), default=0)

    def _whole_points(self, order: int, x: Any) -> tuple[list[int], tuple[int, ...]]:
        order, (amounts, shape) = cumulative_order(order), points_of("cdf", x)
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
            return objects(compute(ExactSums(self._approximation, last)))
        if in_floats and not self.digits:
            return np.array(compute(self._floats(last)), float)
        bits = math.ceil(math.log2(10) * ((self.digits or 13) + 3))
        found = balls.settle(lambda: compute(BallSums(self._approximation, last)), bits)
        return objects([balls.as_mpf(ball.mid()) for ball in found])


def _levels(points: np.ndarray) -> list[Fraction]:
    return [as_fraction(level, "a probability level") for level in points.tolist()]
