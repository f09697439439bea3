"""A quantile of a total with a density and atoms, from few evaluations of its tail."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from symagg.numeric.logs import EPSILON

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

    def run(self, below: float, above: float, x: float) -> tuple[float, float]:
        """The amount with these chances below and above it, and its error; x is a first guess."""
        kind, sign, target = (
            ("cdf", 1, math.log(below)) if below < above else ("sf", -1, math.log(above))
        )
        low, high, least = self.least, self.greatest, self.least
        tolerance, stride, last_step, last = _ROUGH, 1.0, math.inf, None
        for _ in range(400):
            x = self._on_atom(x, low, high)
            tail, error = self.measure(kind, x, tolerance)
            excess, slope = sign * (tail - target), self._slope(x, tail)
            wanted = self.tolerance / 8 * min(max(slope, 1e-5), 1)
            if abs(excess) < 30 * max(error, tolerance) and tolerance > wanted:
                tolerance = wanted / 2
                continue
            if excess >= -error and self._is_jump(x, sign * (excess + error), target):
                return x, 0.0
            step = -excess / slope
            if abs(excess) <= max(error, wanted / 1000) or abs(step) < 4 * EPSILON * x / (
                x - least
            ):
                doubt = 2 * min((abs(excess) + error) / slope, 1.0) * (x - least)
                return min(max(x + step * (x - least), low), high), doubt + 8 * EPSILON * x
            low, high = (x, high) if excess < 0 else (low, x)
            if high - low <= self.tolerance / 1000 * low:
                break
            if self.unit and last and abs(x - last[0]) > 2 * self.unit and excess != last[1]:
                # Across many atoms a secant sees the mass that the density leaves out.
                step = excess * math.log((x - least) / (last[0] - least)) / (last[1] - excess)
            last, stride = (x, excess), min(2 * stride, 64) if not abs(step) <= stride else stride
            step = (
                step
                if abs(step) <= stride and step * excess < 0
                else -math.copysign(stride, excess)
            )
            x = least + (x - least) * math.exp(step)
            is_closed = least < low and high < math.inf
            if is_closed and (abs(step) > last_step / 2 or not low < x < high):
                x = least + math.sqrt(low - least) * math.sqrt(high - least)
            x, last_step = x if low < x < high else (low + high) / 2, abs(step)
            if not low < x < high:
                break
        return high, high - low

    def _slope(self, x: float, tail: float) -> float:
        """Of the tail's logarithm against that of the distance from the least total."""
        density, error = self.measure("pdf", x, 2.0)  # as well as the tail's grid gives it
        logarithm = density + math.log(x - self.least) - tail if error < 0.5 else -math.inf
        return math.exp(min(logarithm, 300)) if logarithm > -300 else math.exp(-300)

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
