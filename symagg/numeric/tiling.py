"""Covering the points of a query with tilted windows, and only those points."""

import math

import numpy as np

from symagg.numeric.law import Law
from symagg.numeric.logs import PROMISE, Logs
from symagg.numeric.progress import progress
from symagg.numeric.saddle import Saddle, centred_on, saddle_at
from symagg.numeric.window import HALF_WIDTH, Window, open_window

WINDOW_SECONDS = 4e-4  # predicted, besides its transforms
_SIDE_TILT = 1.5  # over the deviation: the least tilt that makes a one-sided sum summable
_PATIENCE = 12  # windows in a row that may fail before the rest is left to another method


class Tiling:
    """Windows on one law. Each point comes back with an error, which is inf if none served it."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.centre = saddle_at(law, -1e-30)
        self.last = self.centre
        self.recent: dict[tuple[int, int], Window] = {}
        self.opened = 0

    def seconds(self, points: np.ndarray) -> float:
        """The predicted time for ascending points."""
        if self.centre is None:
            return math.inf
        std = max(self.centre.std, 1.0)
        windows = min(len(points), 1 + (points[-1] - points[0]) / (3 * std))
        # Few claims give a transform that is needed at every frequency.
        claims = self.centre.mean**2 / self.centre.variance
        period = 0 if claims > 100 else 16 * std + 4 * math.sqrt(std * float(points[-1]))
        each = WINDOW_SECONDS + 6 * self.law.saddle_seconds(int(points[-1])) + 1.5e-7 * period
        return float(windows * each + 2e-8 * len(points))

    def logs(self, points: np.ndarray, order: int = 0, side: int = 0) -> Logs:
        """The pmf at ascending points; or, of `order` 1 or 2, its sums on one side (±1) of each."""
        result = Logs.unknown(len(points))
        done, failures, half_width = 0, 0, 3.0
        with progress(len(points), "tilted FFT") as advance:
            while done < len(points) and failures < _PATIENCE and self.last is not None:
                first = int(points[done])
                window = self._known(first, order, side) if not failures else None
                fresh = window is None
                window = window or self._open(first, int(points[-1]), half_width, order, side)
                if window is None:
                    done = int(np.searchsorted(points, first + self.last.std, "right"))
                    failures += 1
                    continue
                stop = int(np.searchsorted(points, window.high, "right"))
                found = window.logs(points[done:stop])
                good = found.accurate(PROMISE / 2)
                if fresh and failures == 0 and result.errors[done] == np.inf:
                    result[done:stop] = found
                else:
                    result.improve(np.arange(done, stop), found)
                if not good[0] and (not fresh or half_width > 0):
                    # Try once more from the first failure, with the window centred on it.
                    half_width = 0.0 if fresh else half_width
                    self.recent.pop((order, side), None)
                    continue
                served = len(good) - int(np.argmax(good[::-1])) if good.any() else 0
                core = int(np.searchsorted(points, max(first, window.saddle.mean), "right"))
                done = max(done + served, min(core, stop))
                failures = 0 if good.any() else failures + 1
                half_width = 0.9 * window.half_width if good[0] else 0.0
                advance(done)
        return result

    def _known(self, first: int, order: int, side: int) -> Window | None:
        window = self.recent.get((order, side))
        near = window and window.low <= first <= min(
            window.high, window.saddle.mean + 2 * window.saddle.std
        )
        return window if near else None

    def _open(
        self, first: int, last: int, half_width: float, order: int, side: int
    ) -> Window | None:
        assert self.last is not None and self.centre is not None
        saddle = self.last
        if abs(saddle.mean - first) > 2 * HALF_WIDTH * saddle.std:
            saddle = centred_on(self.law, first, saddle, 1.0)
        for _ in range(2):  # the deviation changes with the tilt
            lead = min(half_width * saddle.std, (last - first) / 2)
            if abs(first + lead - saddle.mean) > 0.2 * saddle.std:
                saddle = centred_on(self.law, first + lead, saddle, 0.2)
        self.last = saddle
        if order:
            saddle = self._on_side(saddle, side)
            if saddle is None:
                return None
        reach = HALF_WIDTH * max(saddle.std, 1.0)
        low, high = (
            min(first, math.ceil(saddle.mean - reach)),
            max(first, math.floor(saddle.mean + reach)),
        )
        if not order:
            low, high = first, min(high, last)
        self.opened += 1
        window = open_window(self.law, saddle, order, max(low, 0), high)
        if window is not None:
            self.recent[order, side] = window
        return window

    def _on_side(self, saddle: Saddle, side: int) -> Saddle | None:
        assert self.centre is not None
        least = min(_SIDE_TILT / self.centre.std, 1.0)
        if side * saddle.theta >= least:
            return saddle
        for _ in range(40):
            found = saddle_at(self.law, side * least)
            if found and abs(found.mean - self.centre.mean) < 3 * max(self.centre.std, 1.0):
                return found if side * saddle.theta < least else saddle
            least /= 2
        return None
