"""Covering the points of a query with tilted windows, and only those points.

The points are taken in ascending order. Each window is centred a few deviations past the first
point that is still open, so that its accurate range starts there. If it misses that point, as it
can on a skewed law, one more is centred on the point itself.
"""

import math

import numpy as np

from symagg.base.progress import progress
from symagg.base.timings import SECONDS
from symagg.engines.lattice.law import FAR, Law
from symagg.engines.lattice.window import ACCEPTED, HALF_WIDTH, Window, open_window
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import Saddles
from symagg.numerics.logs import Logs

_SETUP_SADDLES = 30  # values of K that the first window takes
_FIRST_LEAD = 3.0  # deviations from the first point to the first window's centre
_OVERLAP = 0.45  # deviations by which a window reaches back, since the next one may be narrower
_FEW_CLAIMS = 10  # a mean of fewer deviations gives a transform that matters at every frequency
_SIDE_TILT = 1.5  # over the deviation: the least tilt that makes a one-sided sum summable
_PATIENCE = 12  # windows in a row that may fail before the rest is left to another method


class Tiling:
    """Windows on one law. Each point comes back with an error, which is inf if none served it."""

    def __init__(self, law: Law) -> None:
        self.law, self.saddles = law, Saddles(law)
        self.centre = self.saddles.centre
        self.kept: dict[tuple[int, int], Window] = {}  # a search asks about one place many times

    def seconds(self, points: np.ndarray) -> float:
        """The predicted time for ascending points."""
        if self.centre is None:
            return math.inf
        std = max(self.centre.std, 1.0)
        windows = min(len(points), 1 + (points[-1] - points[0]) / (4 * std))
        few = self.centre.mean < _FEW_CLAIMS * self.centre.std
        period = 16 * std + 4 * math.sqrt(std * float(points[-1])) if few else 0
        each = SECONDS.window + 4 * self.law.saddle_seconds(int(points[-1]))
        each += SECONDS.window_frequency * period
        return float(windows * each + SECONDS.window_point * len(points))

    def logs(
        self, points: np.ndarray, order: int = 0, side: int = 0, accepted: float = ACCEPTED
    ) -> Logs:
        """The pmf at ascending points; or, of `order` 1 or 2, its sums on one side (±1) of each.

        A point with a relative error above `accepted` gets another window.
        """
        result = Logs.unknown(len(points))
        done, covered, failures, lead = 0, 0, 0, _FIRST_LEAD
        with progress(len(points), "tilted FFT") as advance:
            while done < len(points) and failures < _PATIENCE and self.centre is not None:
                first = int(points[done])
                kept = self._kept(first, order, side)
                window = kept or self._open(first, int(points[-1]), lead, order, side)
                if window is None:
                    done = _after(points, first + self.saddles.nearest(first).std)
                    failures += 1
                    continue
                stop = _after(points, max(first, window.reach))
                found = window.logs(points[done:stop])
                shared = min(max(covered - done, 0), stop - done)
                if shared:
                    result.improve(slice(done, done + shared), found[:shared])
                result[done + shared : stop], covered = found[shared:], max(covered, stop)
                good = found.accurate(accepted)
                self.kept[order, side] = window
                if not good[0]:
                    del self.kept[order, side]
                if not good[0] and (kept or lead):  # once more, centred on the first failure
                    lead = lead if kept else 0.0
                    continue
                served = len(good) - int(good[::-1].argmax()) if good[0] or good.any() else 0
                done = max(done + served, min(_after(points, max(first, window.saddle.mean)), stop))
                failures = 0 if served else failures + 1
                lead = window.half_width - _OVERLAP if good[0] else 0.0
                advance(done)
        return result

    def _kept(self, first: int, order: int, side: int) -> Window | None:
        window = self.kept.get((order, side))
        near = window and first <= min(window.high, window.saddle.mean + 2 * window.saddle.std)
        return window if window and near and window.low <= first else None

    def _open(self, first: int, last: int, lead: float, order: int, side: int) -> Window | None:
        """A window whose mean is `lead` deviations past the first point, or amid the points."""
        saddle: Saddle | None = self.saddles.nearest(
            first + _FIRST_LEAD * self.saddles.nearest(first).std
        )
        assert saddle is not None
        if abs(saddle.mean - first) > 2 * HALF_WIDTH * saddle.std:
            saddle = self.saddles.centred_on(first, 1.0)
        for _ in range(2):  # the deviation changes with the tilt
            target = first + min(lead * saddle.std, (last - first) / 2)
            short = (target - saddle.mean) / saddle.std  # falling short only makes more overlap
            if not -0.3 < short < (1.0 if lead else 0.3):
                saddle = self.saddles.centred_on(target, 0.2)
        saddle = self._on_side(saddle, side) if order else saddle
        if saddle is None:
            return None
        reach = HALF_WIDTH * max(saddle.std, 1.0)
        low, high = first, max(first, math.floor(saddle.mean + reach))
        if order:
            low = max(0, min(first, math.ceil(saddle.mean - reach)))
        return open_window(
            self.law, self.saddles, saddle, order, low, high if order else min(high, last)
        )

    def _on_side(self, saddle: Saddle, side: int) -> Saddle | None:
        """This tilt, or else the least on that side of 0 whose mean stays in the bulk."""
        assert self.centre is not None
        least = min(_SIDE_TILT / self.centre.std, 1.0)
        if side * saddle.theta >= least:
            return saddle
        for _ in range(40):
            found = self.saddles.saddle(side * least)
            if found and abs(found.mean - self.centre.mean) < 3 * max(self.centre.std, 1.0):
                return found if side * saddle.theta < least else saddle
            least /= 2
        return None


def setup_seconds(law: Law, n: int) -> float:
    """The predicted time of the first searches for tilts, before any window is opened."""
    return _SETUP_SADDLES * law.saddle_seconds(n)


def _after(points: np.ndarray, limit: float) -> int:
    """How many points are at most the limit. A float key would make NumPy convert them all."""
    return int(points.searchsorted(int(min(limit, FAR)), "right"))
