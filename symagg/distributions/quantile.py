"""Quantiles on the real line, for arrays of levels, each confirmed before it is returned.

Every level has a bracket. An amount becomes one of its ends only if the tail there is on that side
of the level by more than its error, so the bracket always holds the quantile, and its width is the
error that is reported. Each round interpolates the log tail in the log amount, and looks just to
either side of that guess; a miss only makes the next look wider. At an atom it looks at the atom
and just below. All levels share all that is seen.
"""

from collections.abc import Callable

import numpy as np

from symagg.distributions.support import Support
from symagg.errors import UnsupportedError
from symagg.numerics.logs import EPSILON, Logs

# `cdf` or `sf` at ascending amounts, to relative tolerances; where a tail is below the exponential
# of the last argument, they are relative to that. A method with a fixed accuracy may ignore both.
Tail = Callable[[str, np.ndarray, np.ndarray, np.ndarray], Logs]
# For brackets (low, high]: how many atoms each is known to hold, and the middle one of them.
Atoms = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]

ROUGH = 1e-2  # the tail's tolerance while the search is far off
_JUST_BELOW = 1 - 128 * EPSILON  # times an atom: below it by more than any rounding of its place
# A bracket is closed at the first width, in tolerances, unless the tail's errors are too large for
# that. Only the second is worth a finer tail, and its middle is still within a tolerance.
_FINE_WIDTH, _WIDEST = 0.4, 1.8
_WIDEST_LOOK = 1 / 6  # to either side of the guess, as a share of the bracket: a trisection
_CURVATURE = 1 / 8  # a guess is off by about this share of the bracket for each nat across it
_CAUTION = 8.0  # by which a miss widens the next look
_TIGHTER, _MOST_STALLS = 1e-2, 4  # the tolerance shrinks when the tail's error leaves a level open
_FEW_ATOMS = 4  # a bracket with no more is parted at them
# A cdf that jumps by the second share of the level, to within the first, has reached the level.
_TIE, _CLEAR_JUMP = 1e-12, 1e-6
_FLAT = 1e-9  # a level that is open despite errors as small as this lies on a flat stretch
_LARGEST, _MOST_ROUNDS = 1e300, 300


def search(
    tail: Tail,
    below: np.ndarray,
    above: np.ndarray,
    support: Support,
    tolerance: float,
    first_amounts: np.ndarray,
    atoms: Atoms | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The least amounts with these chances below and above them, and their errors.

    The levels lie beyond any atom at the least total. `first_amounts`, which ascend inside the
    support, are looked at first; the search goes on from them in steps of their own spread.
    """
    amounts, errors = np.empty((2, len(below)))
    for kind, chosen, chances in (("sf", above <= below, above), ("cdf", above > below, below)):
        if chosen.any():
            brackets = _Brackets(tail, kind, np.log(chances[chosen]), support, tolerance)
            amounts[chosen], errors[chosen] = brackets.closed(first_amounts, atoms)
    return amounts, errors


class _Brackets:
    """A score is the log tail, signed so that it rises with the amount."""

    def __init__(
        self, tail: Tail, kind: str, log_chances: np.ndarray, support: Support, tolerance: float
    ) -> None:
        self.tail, self.kind, self.support = tail, kind, support
        self.sign, self.log_chances = (1 if kind == "cdf" else -1), log_chances
        self.targets, self.tolerance = self.sign * log_chances, tolerance
        count = len(log_chances)
        self.low, self.high = np.full(count, support.least), np.full(count, support.greatest)
        self.low_score, self.high_score = np.full(count, -np.inf), np.full(count, np.inf)
        self.caution, self.stalls = np.ones(count), np.zeros(count, int)
        self.tolerances = np.full(count, ROUGH)
        self.open_at = np.full((2, count), np.nan)  # the ends of amounts that left a level open
        self.is_flat, self.is_atom = np.zeros(count, bool), np.zeros(count, bool)

    def closed(self, first: np.ndarray, atoms: Atoms | None) -> tuple[np.ndarray, np.ndarray]:
        floors = np.full(len(first), self.log_chances.min())
        self._narrow(first, self.tail(self.kind, first, np.full(len(first), ROUGH), floors))
        self._enclose(
            first[-1], float(max(first[-1] - first[0], self.tolerance * abs(first[-1]))) / 4
        )
        rows = np.arange(len(self.targets))
        for _ in range(_MOST_ROUNDS):
            if not len(rows := self._round(rows, atoms)):
                break
        amounts = self._between(slice(None), self._guesses(slice(None)))
        reach = np.maximum(
            _WIDEST / 2 * self.tolerance * np.abs(amounts), (self.high - self.low) / 2
        )
        amounts = np.clip(amounts, self.high - reach, self.low + reach)
        stuck = np.flatnonzero((self.stalls >= _MOST_STALLS) & ~self._is_narrow(slice(None)))
        if len(stuck):
            amounts[stuck] = self._around_open_amounts(stuck)
        amounts[self.is_atom] = self.high[self.is_atom]
        errors = np.maximum(amounts - self.low, self.high - amounts)
        return amounts, np.where(self.is_atom, 0.0, errors)

    def _enclose(self, start: float, stride: float) -> None:
        """Step outwards, ever faster, until both ends of each bracket are inside the support."""
        least, greatest, growth = self.support.least, self.support.greatest, 2.0
        lowest = (
            least + max(1 / _LARGEST, least * (1 - _JUST_BELOW)) if least > -np.inf else -_LARGEST
        )
        highest, tolerances = min(_LARGEST, greatest * _JUST_BELOW), self.tolerances
        while growth < np.inf:
            rising = (self.high == greatest) & (self.low < highest)
            falling = (self.low == least) & (self.high > lowest) & ~rising
            rows = np.flatnonzero(rising | falling)
            if not len(rows):
                break
            low, high = np.maximum(self.low[rows], lowest), self.high[rows]
            with np.errstate(invalid="ignore", over="ignore"):
                up = np.fmin(
                    np.where(low > lowest, low, start) + stride,
                    greatest - (greatest - low) / growth,
                )
                down = np.fmax(high - stride, least + (high - least) / growth)
            amounts = np.clip(np.where(rising[rows], up, down), lowest, highest)
            excess, errors = self._look(rows, amounts[None], tolerances[rows])
            tolerances[rows] *= np.where(np.abs(excess[0]) <= errors[0], _TIGHTER, 1)
            stride, growth = stride * growth, growth**1.25 if growth < 1e240 else np.inf
        if (self.high == np.inf).any():
            raise UnsupportedError(f"the quantile is above {_LARGEST:g}")

    def _round(self, rows: np.ndarray, atoms: Atoms | None) -> np.ndarray:
        """Look twice in each bracket that is not closed, and return those brackets."""
        is_narrow, counts, middles = self._is_narrow(rows), np.zeros(len(rows)), self.high[rows]
        if atoms is not None:
            counts, middles = atoms(self.low[rows], self.high[rows])
        on_atom = (counts > 0) & ((counts <= _FEW_ATOMS) | is_narrow)
        self.is_atom[rows] = on_atom & (self.low[rows] >= self.high[rows] * _JUST_BELOW)
        going = np.where(
            is_narrow, on_atom & (self.stalls[rows] == 0), self.stalls[rows] < _MOST_STALLS
        )
        going &= ~self.is_atom[rows]
        rows, is_narrow, on_atom, middles = (a[going] for a in (rows, is_narrow, on_atom, middles))
        if not len(rows):
            return rows
        low, high = self.low[rows], self.high[rows]
        width, nats = high - low, np.minimum(self.high_score[rows] - self.low_score[rows], 1)
        unit = self.tolerance * np.maximum(low, -high) / width
        least_look = 0.45 * unit * np.where(self.stalls[rows], _WIDEST, _FINE_WIDTH)
        look = np.maximum(self.caution[rows] * _CURVATURE * nats, least_look)
        look = np.minimum(look, np.maximum(_WIDEST_LOOK, np.minimum(least_look, 0.3)))
        margin = np.where(look < _WIDEST_LOOK, 1.5 * look, look + _WIDEST_LOOK)
        guesses = np.clip(self._guesses(rows), margin, 1 - margin)
        amounts = np.array([self._between(rows, guesses + side * look) for side in (-1, 1)])
        on_atom &= (middles < high) | (low < middles * _JUST_BELOW)
        amounts[:, on_atom] = middles[on_atom] * np.array([[_JUST_BELOW], [1]])
        stalls = self.stalls[rows]
        shares = np.maximum(look * _TIGHTER**stalls / 4, unit * 0.7 / np.maximum(stalls, 1))
        self.tolerances[rows] = tolerances = np.minimum(nats * shares, ROUGH)
        excess, errors = self._look(rows, amounts, np.where(is_narrow, ROUGH, tolerances))

        is_open = np.abs(excess) <= errors
        is_tie = on_atom & is_open[1] & (errors[1] < _TIE) & (excess[0] < -_CLEAR_JUMP)
        self.high[rows[is_tie]] = middles[is_tie]
        is_miss = ~on_atom & (excess[0] * excess[1] > 0) & ~is_open.any(axis=0)
        self.caution[rows[is_miss]] *= _CAUTION
        is_slow = (self.high[rows] - self.low[rows] > 0.7 * width) | (look <= least_look)
        is_stalled = is_open.any(axis=0) & is_slow
        is_stalled |= (self.high[rows] == high) & (self.low[rows] == low)
        self.stalls[rows[is_stalled]] += 1
        self.open_at[:, rows] = np.where(is_open, amounts, amounts[::-1])
        self.is_flat[rows] |= (is_open & (errors < _FLAT)).any(axis=0)
        return rows

    def _around_open_amounts(self, rows: np.ndarray) -> np.ndarray:
        """Bisect from both ends towards the amounts at which the tail's error hides the level.

        On a flat stretch the quantile is taken to be its start.
        """
        inner = self.open_at[:, rows]
        for _ in range(_MOST_ROUNDS):
            ends = np.array([self.low[rows], self.high[rows]])
            inner = np.clip(inner, *ends)
            enough = np.where(self.is_flat[rows], 0, inner[1] - inner[0]) / 4
            enough = np.maximum(enough, self.tolerance * np.abs(inner[1]) / 8)
            going = (np.abs(ends - inner) > enough).any(axis=0)
            if not going.any():
                break
            middles = ((ends + inner) / 2)[:, going]
            excess, errors = self._look(rows[going], middles, self.tolerances[rows[going]])
            inner[:, going] = np.where(np.abs(excess) <= errors, middles, inner[:, going])
        return np.where(self.is_flat[rows], inner[0], inner.mean(axis=0))

    def _look(
        self, rows: np.ndarray, amounts: np.ndarray, tolerances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """At a column of amounts for each row: how far the scores exceed the targets; errors."""
        order = np.argsort(amounts, axis=None)
        columns, ascending = order % len(rows), amounts.ravel()[order]
        logs = self.tail(self.kind, ascending, tolerances[columns], self.log_chances[rows[columns]])
        scores, least, greatest = np.empty((3, amounts.size))
        scores[order], least[order], greatest[order] = self._narrow(ascending, logs)
        scores, least, greatest = (a.reshape(amounts.shape) for a in (scores, least, greatest))
        with np.errstate(invalid="ignore"):
            excess = scores - self.targets[rows]
            errors = np.where(excess > 0, scores - least, greatest - scores)
        return excess, np.where(np.isnan(errors), np.where(least == greatest, 0, np.inf), errors)

    def _narrow(self, amounts: np.ndarray, logs: Logs) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Move every end that these ascending amounts allow. Give the scores and their bounds."""
        with np.errstate(divide="ignore", invalid="ignore"):
            lower = logs.values + np.log1p(-np.minimum(logs.errors, 1))
            upper = np.where(logs.errors < np.inf, logs.values + np.log1p(logs.errors), 0.0)
        scores = self.sign * logs.values
        least, greatest = (lower, upper) if self.sign > 0 else (-upper, -lower)
        under = np.searchsorted(np.minimum.accumulate(greatest[::-1])[::-1], self.targets) - 1
        moved = (under >= 0) & (amounts[under] > self.low) & (amounts[under] < self.high)
        self.low[moved], self.low_score[moved] = amounts[under[moved]], scores[under[moved]]
        over = np.searchsorted(np.maximum.accumulate(least), self.targets)
        is_seen, over = over < len(amounts), np.minimum(over, len(amounts) - 1)
        moved = is_seen & (amounts[over] > self.low) & (amounts[over] < self.high)
        self.high[moved], self.high_score[moved] = amounts[over[moved]], scores[over[moved]]
        return scores, least, greatest

    def _is_narrow(self, rows: np.ndarray | slice) -> np.ndarray:
        low, high = self.low[rows], self.high[rows]
        widths = self.tolerance * np.where(self.stalls[rows], _WIDEST, _FINE_WIDTH)
        return high - low <= np.maximum(widths * np.maximum(low, -high), 2 / _LARGEST)

    def _guesses(self, rows: np.ndarray | slice) -> np.ndarray:
        """Where the score meets the target, as shares of the brackets."""
        low, high = self.low_score[rows], self.high_score[rows]
        with np.errstate(invalid="ignore"):
            return np.where(high - low < np.inf, (self.targets[rows] - low) / (high - low), 0.5)

    def _between(self, rows: np.ndarray | slice, shares: np.ndarray) -> np.ndarray:
        """Geometrically in the distance from the least total, if there is one."""
        low, width = self.low[rows], self.high[rows] - self.low[rows]
        room = low - self.support.least
        with np.errstate(all="ignore"):
            steps = room * np.expm1(shares * np.log1p(width / room))
        return low + np.where(steps <= width, steps, shares * width)
