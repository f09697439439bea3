"""Quantiles of a lattice law. A level that the floats cannot place is settled exactly."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy

from symagg import limits
from symagg.base.numbers import as_fraction
from symagg.engines.lattice.ball_table import BallTable
from symagg.engines.lattice.float_engine import FloatEngine
from symagg.engines.lattice.law import Law
from symagg.engines.saddlepoint.search import Saddles
from symagg.errors import AccuracyWarning, LimitError, UnsupportedError, warn
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs

_TIE_SECONDS = 30.0  # predicted; the most that settling one near tie may take


def lattice_quantiles(engine: FloatEngine, levels: np.ndarray) -> np.ndarray:
    """The least lattice point whose cdf reaches each level strictly between 0 and 1."""
    result = np.zeros(len(levels), np.int64)
    upper = levels > 0.5
    for side in (~upper, upper):
        if side.any():
            result[side] = _Search(engine, levels[side], upper=side is upper).run()
    return result


def reaches(table: BallTable, x: int, level: Fraction) -> bool:
    """Whether P(S ≤ x) ≥ level, by ball arithmetic, or exactly where the two are equal."""
    law = table.law
    if x < law.least or (law.greatest is not None and x >= law.greatest):
        return x >= law.least
    tie = table.ties.get(level)
    if tie is not None and (x >= tie or table.sums[0][tie] > 0):
        return x >= tie
    bits = max(table.bits, 192 + level.denominator.bit_length())
    for _ in range(64):
        table.prepare(x + 1, bits)
        with balls.precision(table.bits):
            gap = table.enclose("cdf", np.array([x]))[0] - balls.rational_ball(level)
        if gap >= 0 or gap < 0:
            return bool(gap >= 0)
        # The cdf is flat back to the last total that can occur.
        last = next(j for j in range(x, -1, -1) if not table.sums[0][j].is_zero())
        if gap.rad() < 2.0**-150 and _is_tie(law, last, level):
            table.ties[level] = last
            return True
        bits = 2 * table.bits
    raise AssertionError("the precision limit ends the loop")


def least_point(holds: Callable[[int], bool], guess: int) -> int:
    """The least point at which a monotone condition holds, searched outwards from a guess."""
    low, high, step = guess - 1, guess, 1
    while not holds(high):
        low, high, step = high, high + step, 2 * step
    while holds(low):
        low, high, step = low - step, low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _is_tie(law: Law, x: int, level: Fraction) -> bool:
    gap = sympy.Add(*law.exact(x + 1)) - sympy.Rational(level.numerator, level.denominator)
    return bool(gap == 0 or (not gap.is_Rational and sympy.simplify(gap) == 0))


def _log(number: Fraction) -> float:
    return (
        math.log(number)
        if number > 1e-300
        else math.log(number.numerator) - math.log(number.denominator)
    )


class _Search:
    """Bisection of all levels at once, on the cdf, or on the sf for levels above one half."""

    def __init__(self, engine: FloatEngine, levels: np.ndarray, upper: bool) -> None:
        self.engine, self.law, self.levels, self.upper = engine, engine.law, levels, upper
        self.kind = "sf" if upper else "cdf"
        tails = (1 - levels if upper else levels).astype(float)
        self.targets = np.log(np.maximum(tails, 1e-300))
        for i in np.flatnonzero(tails < 1e-3).tolist():  # a float stands for its shortest decimal
            self.targets[i] = _log(1 - self.exact(i) if upper else self.exact(i))
        self.slack = 1e-12 + 8 * EPSILON * np.abs(self.targets)

    def exact(self, i: int) -> Fraction:
        return as_fraction(self.levels[i], "a probability level")

    def run(self) -> np.ndarray:
        low, high = self.bracket()
        lows, highs = (np.full(len(self.levels), end, np.int64) for end in (low, high))
        while len(open_ := np.flatnonzero(highs - lows > 1)):
            cuts = max(1, 48 // len(open_))
            widths = (highs - lows)[open_, None]
            steps = np.clip(
                (widths * (np.arange(1, cuts + 1) / (cuts + 1))).astype(np.int64), 1, widths - 1
            )
            probes = lows[open_, None] + steps
            reached = self.margins(probes, self.targets[open_, None])[0] >= 0
            highs[open_] = np.where(reached, probes, highs[open_, None]).min(axis=1)
            below = ~reached & (probes < highs[open_, None])
            lows[open_] = np.where(below, probes, lows[open_, None]).max(axis=1)
        margins, errors = self.margins(np.stack([lows, highs], axis=1), self.targets[:, None])
        for i in np.flatnonzero((np.abs(margins) <= errors + self.slack[:, None]).any(axis=1)):
            highs[i] = least_point(lambda x, i=i: self.settled(x, i), int(highs[i]))  # type: ignore[misc]
        return highs

    def margins(
        self, points: np.ndarray, targets: np.ndarray, tolerance: float = 1e-6
    ) -> tuple[np.ndarray, np.ndarray]:
        """By how much, in logarithms, each point has passed its target, and the errors of that."""
        unique, back = np.unique(points, return_inverse=True)
        top = math.inf if self.law.greatest is None else self.law.greatest
        before, after = unique < self.law.least, unique >= top
        found = Logs.full(len(unique), -np.inf)
        found.values[before if self.upper else after] = 0.0
        floor = self.targets.min() - 1

        def enough(logs: Logs) -> np.ndarray:
            return logs.accurate(tolerance) | ((logs.values < floor) & (logs.errors <= 1))

        if (inside := ~before & ~after).any():
            found[inside] = self.engine.evaluate(self.kind, unique[inside], enough)
        found = found[back.reshape(points.shape)]
        return (targets - found.values) * (1 if self.upper else -1), found.errors

    def settled(self, x: int, i: int) -> bool:
        margin, error = (v[0] for v in self.margins(np.array([x]), self.targets[i], 1e-10))
        if abs(margin) > error + self.slack[i]:
            return bool(margin > 0)
        try:
            if self.law.ball_seconds(x + 1, 256) < _TIE_SECONDS:
                return reaches(self.engine.proof, x, self.exact(i))
        except (LimitError, UnsupportedError):
            pass
        warn(
            f"the cdf is within rounding of the level {float(self.levels[i])!r}, so the quantile "
            "may be off by a lattice step; the level is taken as reached",
            AccuracyWarning,
        )
        return True

    def margin(self, point: int, target: float) -> float:
        return float(self.margins(np.array([point]), np.array(target))[0][0])

    def bracket(self) -> tuple[int, int]:
        """A point that no level has reached, and one that all have."""
        first, last = sorted((self.targets.min(), self.targets.max()), reverse=self.upper)
        (low, low_step), (high, high_step) = self.guess(first), self.guess(last)
        top = 2**62 if self.law.greatest is None else min(self.law.greatest, 2**62)
        high, margins = min(high + high_step, top), []
        while (margin := self.margin(high, last)) < 0:
            margins.append(margin)
            if high == top or self.out_of_reach(high, margins):
                raise LimitError(
                    f"the quantile is beyond the limit of {limits.GRID_POINTS} lattice points; "
                    "give a larger step"
                )
            high, high_step = min(high + 2 * high_step, top), 2 * high_step
        low = max(min(low - low_step, high - 1), self.law.least - 1)
        while self.margin(low, first) >= 0:
            low, low_step = max(low - 2 * low_step, self.law.least - 1), 2 * low_step
        return low, high

    def out_of_reach(self, point: int, margins: list[float]) -> bool:
        """Whether a tail with no mean falls so slowly that no grid would get to the level."""
        if point < 2**15 or len(margins) < 4 or self.engine.mean.values[0] < np.inf:
            return False
        gains = np.diff(margins[-4:])
        steady = gains.min() > 0 and gains[-1] < 1.05 * gains[0]
        return bool(
            steady and -margins[-1] / gains[-1] > math.log2(100 * limits.GRID_POINTS / point)
        )

    def heavy_guess(self, target: float) -> int:
        """Half of a first grid. Cantelli's inequality keeps it from starting needlessly short."""
        with balls.precision(64):
            mean, variance = (float(self.law.cumulant(order)) for order in (1, 2))
        odds = math.exp(min(target if self.upper else -target, 600)) * 2
        least = mean - math.sqrt(variance * odds) if variance < math.inf else 0
        modest = 64 if mean == math.inf else 0.6 * min(mean, 2**16) + 8
        return int(min(max(modest, 0.55 * least, len(self.engine.table.logs) // 2), 2**60))

    def guess(self, target: float) -> tuple[int, int]:
        """Where the tail is about exp(target), and a step to search by."""
        bounded = self.law.capped(2**16) is self.law
        saddles = Saddles(self.law) if bounded else None
        centre = saddle = saddles and saddles.centre
        if not (saddles and centre and saddle):
            return (self.heavy_guess(target),) * 2
        side = 1 if self.upper else -1
        for _ in range(30):  # the saddlepoint approximation, to a fraction of a deviation
            tilt = abs(saddle.theta) * saddle.std
            rate = math.sqrt(max(0.0, 2 * (saddle.theta * saddle.mean - saddle.log_mgf)))
            wanted = math.sqrt(max(0.0, -2 * (target + math.log(2 + 2 * tilt))))
            if abs(wanted - rate) < 0.2 or centre.std < 1e-9:
                break
            moved = saddles.centred_on(saddle.mean + side * (wanted - rate) * saddle.std, 0.05)
            if moved == saddle:
                break
            saddle = moved
        reach = abs(saddles.far_point(centre, 1 - target, side) - centre.mean)  # Chernoff's bound
        point = centre.mean + side * min(abs(saddle.mean - centre.mean), reach)
        return int(min(point, 2**61)), max(2, int(min(saddle.std, reach / 2, 2**60) / 2))
