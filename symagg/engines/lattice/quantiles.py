"""Quantiles of a lattice law: the least point whose cdf reaches the level.

One FFT places the usual levels of a short law. For the others, the saddlepoint approximation gives
a bracket, which is bisected on the logarithm of the nearer tail. Either way a point is returned
only once the cdf has been seen to reach the level there, and to miss it one point before, by more
than its error. A level that floats cannot place is settled exactly.
"""

import math
from fractions import Fraction

import numpy as np

from symagg import limits
from symagg.base.numbers import as_fraction
from symagg.engines.lattice.float_engine import Enough, FloatEngine
from symagg.engines.lattice.law import FAR
from symagg.engines.lattice.ties import least_point, reaches
from symagg.engines.saddlepoint.cgf import TINY, Saddle
from symagg.engines.saddlepoint.search import Saddles
from symagg.errors import LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, PROMISE, Logs

_TIE_SECONDS = 30.0  # predicted; the most that settling one near tie may take
_PROBES = 48  # in one round of bisection: an evaluation costs about the same up to here
_ROUGH = 1e-6  # a relative error of the tail that seldom leaves a probe's side in doubt
_SMALL_TAIL = 1e-3  # below this, a float level's distance from its shortest decimal matters
_LEVEL_ROUNDING = 1e-12  # that distance for a larger tail, relative to the tail
_LIGHT_CLAIMS = 2**16  # points; with claims beyond about this, tilts cost more than they save
_TYPICAL_LEVEL = 0.6  # stands for the queries to come, when the method is asked for first


def quantile_points(engine: FloatEngine, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles at levels strictly between 0 and 1, and by how many points each may be off."""
    points, doubts = np.zeros(len(levels), np.int64), np.zeros(len(levels))
    pending = np.ones(len(levels), bool)
    if len(levels) and (rough := engine.rough_cdf):
        points, placed = rough.place(levels.astype(float))
        pending, engine.roughly_placed = ~placed, levels
    if pending.any():
        points[pending], doubts[pending] = _searched(engine, levels[pending])
    return points, doubts


def routes_used(engine: FloatEngine) -> list[tuple[str, str]]:
    """Each method that has run and its reason, the one that served most points first.

    If none has, one runs now, on the levels that the rough cdf has placed or on a typical one.
    """
    used = engine.table.used
    if not used.total() and engine.law.least != engine.law.greatest:
        asked = engine.roughly_placed
        _searched(engine, asked if len(asked) else np.array([_TYPICAL_LEVEL]))
    return [route for route, points in used.most_common() if points]


def _searched(engine: FloatEngine, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    points, doubts = np.zeros(len(levels), np.int64), np.zeros(len(levels))
    is_upper = levels > 0.5
    for upper in (False, True):
        if (side := is_upper == upper).any():
            points[side], doubts[side] = _Search(engine, levels[side], upper).run()
    return points, doubts


def _log(number: Fraction) -> float:
    if number > TINY:
        return math.log(number)
    return math.log(number.numerator) - math.log(number.denominator)


class _Search:
    """Bisection of all levels at once, on the cdf, or on the sf for levels above one half.

    A `target` is the logarithm of a level's tail, and a `margin` is by how much, in logarithms, a
    point has passed it.
    """

    def __init__(self, engine: FloatEngine, levels: np.ndarray, upper: bool) -> None:
        self.engine, self.law, self.levels, self.upper = engine, engine.law, levels, upper
        tails = (1 - levels if upper else levels).astype(float)
        self.targets = np.log(np.maximum(tails, TINY))
        for i in np.flatnonzero(tails < _SMALL_TAIL).tolist():
            self.targets[i] = _log(1 - self.exact(i) if upper else self.exact(i))
        self.slack = _LEVEL_ROUNDING + 8 * EPSILON * np.abs(self.targets)

    def exact(self, i: int) -> Fraction:
        return as_fraction(self.levels[i], "a probability level")

    def run(self) -> tuple[np.ndarray, np.ndarray]:
        points, doubts = self.bisected(), np.zeros(len(self.levels))
        neighbours = np.stack([points - 1, points], axis=1)
        margins, errors = self.margins(neighbours, self.targets[:, None])
        is_confirmed = (margins * [-1, 1] > errors + self.slack[:, None]).all(axis=1)
        for i in np.flatnonzero(~is_confirmed).tolist():
            points[i], doubts[i] = self.settled(i, int(points[i]))
        return points, doubts

    def bisected(self) -> np.ndarray:
        lows, highs = (np.full(len(self.levels), end, np.int64) for end in self.bracket())
        while len(open_ := np.flatnonzero(highs - lows > 1)):
            cuts, widths = max(1, _PROBES // len(open_)), (highs - lows)[open_, None]
            steps = (widths * (np.arange(1, cuts + 1) / (cuts + 1))).astype(np.int64)
            probes = lows[open_, None] + np.clip(steps, 1, widths - 1)
            reached = self.margins(probes, self.targets[open_, None])[0] >= 0
            highs[open_] = np.where(reached, probes, highs[open_, None]).min(axis=1)
            below = ~reached & (probes < highs[open_, None])
            lows[open_] = np.where(below, probes, lows[open_, None]).max(axis=1)
        return highs

    def margins(
        self, points: np.ndarray, targets: np.ndarray, tolerance: float = _ROUGH
    ) -> tuple[np.ndarray, np.ndarray]:
        """With their errors."""
        unique, back = np.unique(points, return_inverse=True)
        top = math.inf if self.law.greatest is None else self.law.greatest
        before, after = unique < self.law.least, unique >= top
        found = Logs.full(len(unique), -np.inf)
        found.values[before if self.upper else after] = 0.0
        enough = Enough(tolerance, self.targets.min() - 1)
        if (inside := ~before & ~after).any():
            kind = "sf" if self.upper else "cdf"
            found[inside] = self.engine.evaluate(kind, unique[inside], enough)
        found = found[back.reshape(points.shape)]
        return (targets - found.values) * (1 if self.upper else -1), found.errors

    def margin(self, point: int, target: float) -> float:
        return float(self.margins(np.array([point]), np.array(target))[0][0])

    def side(self, x: int, i: int) -> int:
        """1 if the cdf at x is surely above the level, -1 if it is surely below, and else 0."""
        margin, error = (v[0] for v in self.margins(np.array([x]), self.targets[i], PROMISE))
        return int(np.sign(margin)) if abs(margin) > error + self.slack[i] else 0

    def settled(self, i: int, guess: int) -> tuple[int, int]:
        """The quantile and its doubt. Proofs start at the first point in doubt, the cheapest."""

        def is_reached(x: int) -> bool:
            side = self.side(x, i)
            return side > 0 if side else reaches(self.engine.proof, x, self.exact(i), _TIE_SECONDS)

        first = least_point(lambda x: self.side(x, i) >= 0, guess)
        try:
            return least_point(is_reached, first), 0
        except (LimitError, UnsupportedError):
            return first, least_point(lambda x: self.side(x, i) > 0, first) - first

    def bracket(self) -> tuple[int, int]:
        """A point that no level has reached, and one that all have."""
        first, last = sorted((self.targets.min(), self.targets.max()), reverse=self.upper)
        low, low_step = self.guess(first)
        high, high_step = (low, low_step) if last == first else self.guess(last)
        top = FAR if self.law.greatest is None else min(self.law.greatest, FAR)
        high, margins = min(high + high_step, top), []
        while (margin := self.margin(high, last)) < 0:
            margins.append(margin)
            if high == top or self.is_out_of_reach(high, margins):
                raise LimitError(
                    f"the quantile is beyond the limit of {limits.GRID_POINTS} lattice points; "
                    "give a larger step"
                )
            high, high_step = min(high + 2 * high_step, top), 2 * high_step
        low = max(min(low - low_step, high - 1), self.law.least - 1)
        while self.margin(low, first) >= 0:
            low, low_step = max(low - 2 * low_step, self.law.least - 1), 2 * low_step
        return low, high

    def is_out_of_reach(self, point: int, margins: list[float]) -> bool:
        """Whether a tail with no mean falls so slowly that no grid would get to the level.

        Such a tail falls like a power, so each doubling of the point gains the same margin.
        """
        if point < _LIGHT_CLAIMS / 2 or len(margins) < 4 or self.engine.mean.values[0] < np.inf:
            return False
        gains = np.diff(margins[-4:])
        is_steady = gains.min() > 0 and gains[-1] < 1.05 * gains[0]
        doublings_left = math.log2(100 * limits.GRID_POINTS / point)  # with a hundredfold reserve
        return bool(is_steady and -margins[-1] > doublings_left * gains[-1])

    def guess(self, target: float) -> tuple[int, int]:
        """Where the tail is about exp(target), and a step to search by."""
        law = self.law
        if law.capped(_LIGHT_CLAIMS) is not law:
            half = self.heavy_guess(target)
            if (light := self.engine.capped_early(np.array([2 * half]))) is None:
                return half, half
            law = light.law
        saddles = Saddles(law)
        if (centre := saddles.centre) is None:
            return (self.heavy_guess(target),) * 2
        side = 1 if self.upper else -1
        saddle = _tilt_at_tail(saddles, centre, target, side)
        farthest = abs(saddles.far_point(centre, 1 - target, side) - centre.mean)
        point = centre.mean + side * min(abs(saddle.mean - centre.mean), farthest)
        return int(min(point, FAR / 2)), max(2, int(min(saddle.std, farthest / 2, FAR / 4) / 2))

    def heavy_guess(self, target: float) -> int:
        """Half of a first table. Cantelli's inequality keeps it from starting needlessly short."""
        with balls.precision(64):
            mean, variance = (float(self.law.cumulant(order)) for order in (1, 2))
        odds = math.exp(min(target if self.upper else -target, 600)) * 2
        least = mean - math.sqrt(variance * odds) if variance < math.inf else 0
        modest = 64 if mean == math.inf else 0.6 * min(mean, _LIGHT_CLAIMS) + 8
        at_hand = (len(self.engine.table.logs) - 1) // 2  # so that a repeated query grows nothing
        return int(min(max(modest, 0.55 * least, at_hand), FAR / 4))


def _tilt_at_tail(saddles: Saddles, centre: Saddle, target: float, side: int) -> Saddle:
    """The tilt at whose mean the tail is about exp(target), to a fifth of a deviation.

    The saddlepoint approximation of the tail is near exp(-w²/2)/(2 + 2|θ|σ), w² = 2(θK′ - K).
    """
    saddle = centre
    for _ in range(30):
        found = math.sqrt(max(0.0, 2 * (saddle.theta * saddle.mean - saddle.log_mgf)))
        factor = 2 + 2 * abs(saddle.theta) * saddle.std
        wanted = math.sqrt(max(0.0, -2 * (target + math.log(factor))))
        if abs(wanted - found) < 0.2 or centre.std < 1e-9:
            break
        moved = saddles.centred_on(saddle.mean + side * (wanted - found) * saddle.std, 0.05)
        if moved == saddle:
            break
        saddle = moved
    return saddle
