"""A quantile of a total with a density and atoms, from few evaluations of its tail."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from symagg.numerics.logs import EPSILON

_FLAT = 1e-130  # the least slope
_ROUGH = 1e-3  # the tail's tolerance while the search is still far off


@dataclass
class QuantileSearch:
    """Newton's method on the logarithms of the amount and the tail, inside a bracket.

    `measure(kind, x, tolerance)` gives a logarithm and its error. `unit` divides every atom.
    """

    measure: Callable[[str, float, float], tuple[float, float]]
    unit: Fraction | None
    least: float
    greatest: float
    tolerance: float
    _last: tuple[float, float] = (math.nan, math.nan)  # an amount and its excess
    _step: float = math.inf
    _stride: float = 0.5

    def run(self, below: float, above: float, x: float) -> tuple[float, float]:
        """The amount with these chances below and above it, and its error; x is a first guess."""
        kind, sign = ("cdf", 1) if below < above else ("sf", -1)
        target, low, high = math.log(min(below, above)), self.least, self.greatest
        tolerance, tie = _ROUGH, 0.0
        for _ in range(400):
            x = self._on_atom(x, low, high)
            tail, error = self.measure(kind, x, tolerance)
            excess, slope = sign * (tail - target), self._slope(x, tail)
            is_reached = excess >= (error if tolerance == _ROUGH else -error)
            if is_reached and self._is_jump(x, sign * (excess + error), target):
                return x, max(tie - x, 0.0)
            wanted = self.tolerance / 8 * min(max(slope, 1e-5), 1)
            if abs(excess) < 3 * (error + tolerance) and tolerance > wanted:
                tolerance = wanted / 2
                continue
            room, step = x - self.least, -excess / slope
            if abs(excess) <= error and slope == _FLAT:  # a gap at the very level: seek its start
                tie, excess, step = max(tie, x), 1e-300, -math.inf
            elif abs(excess) <= max(error, wanted / 1000) or abs(step) * room < 4 * EPSILON * x:
                doubt = 2 * min((abs(excess) + error) / slope, 1.0) * room + 8 * EPSILON * x
                return min(max(x + step * room, low), high), max(doubt, tie - x)
            low, high = (x, high) if excess < 0 else (low, x)
            x = self._next(x, excess, step, low, high)
            if high - low <= self.tolerance / 1000 * low or not low < x < high:
                break
        return high, max(high, tie) - low

    def _next(self, x: float, excess: float, step: float, low: float, high: float) -> float:
        """Newton's step if it is modest and shrinking, and else a stride or a bisection."""
        least, (last_x, last_excess) = self.least, self._last
        if self.unit and abs(x - last_x) > 2 * self.unit and excess != last_excess:
            # Across many atoms a secant sees the mass that the density leaves out.
            step = excess * math.log((x - least) / (last_x - least)) / (last_excess - excess)
        if not (abs(step) <= self._stride and step * excess < 0):
            self._stride = min(2 * self._stride, 64)
            step = -math.copysign(self._stride, excess)
        following = least + (x - least) * math.exp(step)
        is_slow = abs(step) > self._step / 2 or not low < following < high
        if is_slow and least < low and high < math.inf:
            following = least + math.sqrt(low - least) * math.sqrt(high - least)
        self._last, self._step = (x, excess), abs(step)
        return following if low < following < high else (low + high) / 2

    def _slope(self, x: float, tail: float) -> float:
        """Of the tail's logarithm against that of the distance from the least total."""
        density, error = self.measure("pdf", x, 2.0)  # as well as the tail's grid gives it
        logarithm = density + math.log(x - self.least) - tail if error < 0.5 else -math.inf
        return max(math.exp(min(logarithm, 300)), _FLAT)

    def _nearest_atom(self, x: float) -> float:
        return float(round(x / self.unit) * self.unit) if self.unit else math.nan

    def _on_atom(self, x: float, low: float, high: float) -> float:
        """The nearest possible atom, if it is inside the bracket: the quantile may be that."""
        return nearest if low < (nearest := self._nearest_atom(x)) < high else x

    def _is_jump(self, x: float, gap: float, target: float) -> bool:
        """Whether the level, which the log tail at x misses by `gap`, lies within an atom at x."""
        if self._nearest_atom(x) != x:
            return False
        mass, error = self.measure("pmf", x, 1.0)
        margin = abs(math.expm1(min(gap, 700)))
        return error < 1 and math.exp(min(mass - target, 700)) * (1 - error) > margin
