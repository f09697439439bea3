"""Intervals for the true measures, from an approximation and its bounds (Viquerat 2010, §3.5)."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.engines.depril.approximations import OVER, UNDER
from symagg.engines.depril.bounds import Bounds
from symagg.engines.depril.sums import PROBABILITIES, VARIANCE, FloatSums, is_inside, top_of
from symagg.engines.lattice.cumulative import shortfall_moment
from symagg.numerics.logs import EPSILON
from symagg.symbolic.formulas import cumulative as identities

Interval = tuple[Any, Any]
_ORDER_OF = {"pmf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}
_HUGE = 1e290  # stands for an infinite bound, so that it can be multiplied by 0


class Intervals:
    """Up to the last point of `sums`, in lattice units. Bounds alone never run the recursion."""

    def __init__(self, bounds: Bounds, sums: FloatSums, closed_form: bool = False) -> None:
        self.bounds, self.sums, self.law, self.closed_form = bounds, sums, sums.law, closed_form
        self.etas: dict[int, np.ndarray] = {}

    def eta_table(self, order: int) -> np.ndarray:
        if order not in self.etas:
            self.etas[order] = self.bounds.eta(order, self.sums.n, self.closed_form)
        return self.etas[order]

    def eta(self, order: int, x: int) -> float:
        return float(self.eta_table(order)[x - self.law.least]) if x >= self.law.least else 0.0

    def bound(self, kind: str, x: Any, power: int = 1) -> float:
        """Of a probability, or of a moment of the stop-loss payment (3.5.4, 3.5.5)."""
        inside = is_inside(self.law, kind, x)
        if kind in PROBABILITIES:
            return min(self.eta(1, math.floor(x)), 1.0) if inside else 0.0
        if x == -math.inf or x >= top_of(self.law):
            return 0.0
        found = shortfall_moment(power, lambda t, k: min(self.eta(t, k), _HUGE), x, float)
        found += self._noise(x, power) if self.bounds.true.bits is None else 0.0
        return found if found < _HUGE / 1e20 else math.inf

    def of(self, kind: str, x: Any) -> Interval:
        """For a probability, the stop-loss premium or its variance."""
        if kind == VARIANCE:
            return self._variance(max(x, self.law.least))
        value = self.sums.measure(kind, x)
        if math.isinf(value) or x >= top_of(self.law) + (kind == "pmf"):
            return value, value
        side = self._side(_ORDER_OF[kind]) * (-1 if kind == "sf" else 1)
        if kind == "stop_loss":
            return _around(value, self.bound(kind, x), side, self._noise(x, 1))
        noise = self._noise(x, 0) if is_inside(self.law, kind, x) else 0.0
        value = min(max(value, 0.0), 1.0)
        return np.minimum(_around(value, self.bound(kind, x), side, noise), 1.0).tolist()

    def quantile(self, level: Fraction) -> Interval:
        """The table should reach well beyond the approximate quantile."""
        low, high = _around(self.sums.table(1), self.eta_table(1), self._side(1), self._noise(0, 0))
        possibly, surely = (np.flatnonzero(cdf >= float(level)) for cdf in (high, low))
        first = self.law.least + int(possibly[0] if len(possibly) else self.sums.n - 1)
        return first, self.law.least + int(surely[0]) if len(surely) else top_of(self.law)

    def expected_shortfall(self, level: Fraction) -> Interval:
        """It is the least value of x + premium(x)/(1 - level), and the quantile attains it."""
        first, stop = self.quantile(level)
        last = self.law.least + self.sums.n - 1
        points = np.arange(first, min(stop, last) + 1)
        shortfall, bound = (
            np.concatenate([[0.0], table])[points - self.law.least]
            for table in (self.sums.table(2), self.eta_table(2))
        )
        premiums = identities.excess_moment(1)(shortfall, points, self.sums.cumulant(1), 0)
        ends = _around(premiums, bound, self._side(2), self._noise(last, 1))
        low, high = (float((points + end / float(1 - level)).min()) for end in ends)
        return min(low, last if stop > last else math.inf), min(high, top_of(self.law))

    def _variance(self, x: Any) -> Interval:
        """The second moment errs the other way from the premium (3.5.15, 3.5.20)."""
        if x >= top_of(self.law):
            return 0.0, 0.0
        if math.isinf(self.sums.cumulant(2)):
            return math.inf, math.inf
        bound = self.bound("stop_loss", x, 2)
        low, high = _around(self.sums.excess(2, x), bound, -self._side(2), self._noise(x, 2))
        least, most = map(float, self.of("stop_loss", x))
        return max(float(low) - most * most, 0.0), float(high) - least * least

    def _side(self, order: int) -> int:
        approximation = self.bounds.approximation
        return approximation.side if order >= approximation.side_from else 0

    def _noise(self, x: Any, power: int) -> float:
        """How far the floats may be off, which matters on the side where no bound applies."""
        size = sum(self.sums.cumulant(j) ** (1 / j) for j in range(1, power + 1))
        size = (size + abs(float(x)) + 1) ** power if power else 1.0
        return self.bounds.round_off(self.sums.n) * size if size < math.inf else 0.0


def _around(value: Any, bound: Any, side: int, noise: float) -> Interval:
    """Where a nonnegative true value lies, if the approximation errs to that side."""
    noise = noise + 2 * EPSILON * np.abs(value)
    low = value - (noise if side == UNDER else bound + noise)
    high = value + (noise if side == OVER else bound + noise)
    return np.maximum(low, 0.0), np.maximum(high, 0.0)
