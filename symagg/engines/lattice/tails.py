"""One-sided sums of a law's masses, with no complement and so no cancellation.

A heavy tail cannot be summed to its end. It is split by whether a single claim exceeds the last
point asked for: that event has a closed form, and without it the tail is light.
"""

import math

import numpy as np

from symagg import limits
from symagg.engines.lattice.law import FAR, Law
from symagg.engines.lattice.pmf_table import TILTED, PmfTable
from symagg.engines.lattice.tiling import Tiling
from symagg.engines.lattice.window import ACCEPTED
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import PROMISE, Logs, join

_SHORT = 600  # points; a tail that starts before this is summed from a table
_SPLIT_ERROR = 1e-13  # of the large claims' part, which comes from the severity's own floats
_ANCHOR_SHARE = 0.6  # of the promise, for a tail's last point; the masses before it add the rest
_REST_NATS, _REST_ERROR = 32, 1e-13  # what a sum leaves out: exp(-32) of itself, with a reserve
_UNSEEN = -740.0  # a logarithm: within the promise of even the least normal float
_NEARBY = 64  # points before x, whose largest mass gives a first guess at the size of the tail
_FALLBACK_NATS = 50.0  # a guess at minus its logarithm, where no mass is in sight


class Tails:
    """`left_out` is the log of a bound on what a law that was capped early lacks of any measure."""

    def __init__(self, law: Law, left_out: float = -math.inf) -> None:
        self.law, self.left_out = law, left_out
        self._cap: int | None = None
        self._tiling: Tiling | None = None
        self._capped, self._atom, self._atom_sign = law, Logs.full(1, -np.inf), 0

    def tiling(self, n: int) -> Tiling:
        """Windows on the law with claims capped at n, less any atom that would spoil them."""
        fits = self.law.capped(n) is self.law if self._cap is None else n <= self._cap <= 2 * n
        if self._tiling is None or not fits:
            self._capped = self.law.capped(n)
            self._cap = None if self._capped is self.law else n
            base, atom = self._capped.without_atom()
            self._tiling, self._atom_sign = Tiling(base), balls.sign(atom) or 0
            with balls.precision(96):
                self._atom = Logs.of_balls([abs(atom)])
        return self._tiling

    def masses(self, points: np.ndarray) -> Logs:
        """The pmf by windows."""
        result = self.tiling(int(points[-1])).logs(points)
        if self._atom_sign and points[0] == 0:
            result[:1] = Logs.unknown(1)
        return result

    def either_side(self, points: np.ndarray, order: int, accepted: float) -> tuple[Logs, Logs]:
        """By windows: cdf at the points below the mean, and sf at the others.

        Of order 2, E[(x - S)+] and E[(S - x)+].
        """
        tiling = self.tiling(int(points[-1]))
        mean = 0 if tiling.centre is None else math.ceil(min(tiling.centre.mean, FAR))
        left, right = np.split(points, [points.searchsorted(mean)])
        below = tiling.logs(left, order, -1, accepted)
        if self._atom_sign:
            missing = self._atom * Logs.of(left.astype(float) ** (order - 1))
            below = below + missing if self._atom_sign > 0 else below - missing
        return below, self._above(right, order, accepted)

    def at(self, x: int, table: PmfTable) -> Logs:
        """sf and stop-loss at one point. The law's own table may be extended."""
        point, best = np.array([x]), Logs.unknown(2)
        self.tiling(x)
        if x >= _SHORT or table.method == TILTED:
            best = join(self._above(point, 1), self._above(point, 2))
        if not best.accurate(_ANCHOR_SHARE * PROMISE).all():
            large = join(self._large_claims(point, 1), self._large_claims(point, 2))
            try:
                best.improve(slice(None), self._summed(x, table, large.values[0]) + large)
            except LimitError:
                return best
        return best

    def _above(self, points: np.ndarray, order: int, accepted: float = ACCEPTED) -> Logs:
        assert self._tiling is not None
        large, top = self._large_claims(points, order), self._capped.greatest
        inside = len(points) if top is None else int(points.searchsorted(min(top, FAR)))
        rest = self._tiling.logs(points[:inside], order, 1, accepted)
        rest = join(rest, Logs.full(len(points) - inside, -np.inf))
        return rest if self._cap is None else rest + large

    def _large_claims(self, points: np.ndarray, order: int) -> Logs:
        """The part of sf or stop-loss where some claim exceeds the cap."""
        split = self.law.truncated(self._cap) if self._cap is not None and len(points) else None
        if split is None or self._cap is None:
            return Logs.full(len(points), -np.inf)
        with balls.precision(96):
            parts = Logs.of_balls([split.probability, split.excess])
        parts.errors[np.isfinite(parts.values)] += _SPLIT_ERROR + split.error
        reach = Logs.of((self._cap - points).astype(float) ** (order - 1))
        return parts[:1] * reach if order == 1 else parts[:1] * reach + parts[1:]

    def _summed(self, x: int, own: PmfTable, floor: float) -> Logs:
        """Sum the capped law's masses until Chernoff's bound shows that the rest is negligible.

        `level` is a guess at the sum's logarithm, which is lowered until the sum bears it out.
        """
        assert self._tiling is not None
        capped, centre = self._capped, self._tiling.centre
        top = math.inf if capped.greatest is None else capped.greatest
        if top <= x:
            return Logs.full(2, -np.inf)
        table = own if capped is self.law else PmfTable(capped, own.method)
        level = max(floor, float(own.logs.values[max(0, x - _NEARBY) : x + 1].max()) - 5)
        level = level if level > -np.inf else -_FALLBACK_NATS
        while centre is not None or top < np.inf:
            stop = top
            if centre is not None:
                nats = _REST_NATS + 2 * math.log(x + 2 + centre.std) - level + centre.log_mgf
                stop = min(top, self._tiling.saddles.far_point(centre, max(nats, _REST_NATS), 1))
            if not stop < limits.GRID_POINTS:
                break
            stop = max(math.ceil(stop), x + 1)
            table.extend(stop + 1)
            masses = table.logs[stop:x:-1]
            weighted = masses * Logs.of(np.arange(stop - x, 0, -1, dtype=float))
            sums = join(masses.cumulative()[-1:], weighted.cumulative()[-1:])
            reached = max(floor, sums.values[0])
            if reached >= level or stop == top:
                sums.errors += np.where(sums.values > -np.inf, _REST_ERROR, 0.0)
                return sums
            level = reached - 1 if reached > -np.inf else 2 * level - _FALLBACK_NATS
        return Logs.unknown(2)


def light_tails(law: Law, longest: int) -> Tails | None:
    """Those of the law without its claims beyond a cap, if these are too rare for floats to see.

    The cap is at most `longest`. Tilts then cost a pass over the claims up to it, and not over all
    those up to a total that may be a million claims long.
    """
    found = None
    while longest >= _SHORT and (split := law.truncated(longest)) is not None:
        with balls.precision(96):
            # No measure changes by more than the chance times the amount, plus the excess.
            bound = (split.probability * FAR + split.excess).upper()
            left_out = float(bound.log()) if bound > 0 else _UNSEEN
        if not left_out <= _UNSEEN:
            break
        found, longest = Tails(split.rest, _UNSEEN), longest // 4
    return found
