"""A float64 table of a law's pmf, by the cheapest routes that keep the accuracy promise."""

import math
from collections import Counter
from functools import partial

import numpy as np

from symagg import limits
from symagg.base.timings import SECONDS
from symagg.engines.lattice.ball_table import BallTable
from symagg.engines.lattice.law import Law, Route
from symagg.engines.lattice.tiling import Tiling, setup_seconds
from symagg.errors import LimitError
from symagg.kernels import compiling
from symagg.kernels.arithmetic import BALLS
from symagg.numerics import balls
from symagg.numerics.logs import PROMISE, Logs
from symagg.symbolic.recurrences.recurrence import Recurrence

TILTED, WINDOWS = "tilted-fft", "Esscher-tilted FFT windows"
_TOLERANCE = 0.9 * PROMISE  # sums of the masses add a little error of their own
FLOAT_BITS = 50  # right bits of a ball that is to stand for a float
MENDING_BITS = 256  # about the working precision that gives those
_NEARLY_RIGHT = 1e-7  # a relative error that can wait until a query needs that mass
_SLOW_SECONDS = 0.02  # predicted; only a slower table is worth the setting up of a mirror image
_POLISH_SECONDS = 30.0  # predicted; the most that is spent on values that are nearly right


class PmfTable:
    """The masses from 0 on. The named method goes first; other routes mend what it gets wrong.

    `used` counts the points that each (method, reason) has settled.
    """

    def __init__(self, law: Law, method: str = "auto") -> None:
        self.law, self.method = law, method
        self.logs = Logs.unknown(0)
        self.used: Counter[tuple[str, str]] = Counter()
        self.recurrence: Recurrence | None = None
        self._tried: set[str] = set()

    def extend(self, n: int) -> bool:
        """Have n masses, all at least nearly right. True if the table is new."""
        if n <= len(self.logs):
            return False
        if n > limits.GRID_POINTS:
            raise LimitError(
                f"this needs {n} lattice points, above the limit of {limits.GRID_POINTS}; "
                "give a larger step, or amounts in a larger unit"
            )
        n = self.law.length(max(n, min(len(self.logs) * 3 // 2, limits.GRID_POINTS)))
        table, self._tried = Logs.unknown(n), set()
        table.errors[: self.law.least] = 0.0
        self.logs = self._mended(table, np.arange(min(n, self.law.least), n), 0.0)
        return True

    def polish(self, points: np.ndarray | None = None) -> bool:
        """Spend more on masses that miss the promise. True if another route ran."""
        points = np.arange(len(self.logs)) if points is None else points
        before, pending = len(self._tried), points[~self.logs[points].accurate(_TOLERANCE)]
        self.logs = self._mended(self.logs, pending, _POLISH_SECONDS)
        return len(self._tried) > before

    def _mended(self, table: Logs, pending: np.ndarray, budget: float) -> Logs:
        while len(pending):
            first = not self._tried
            is_needed = first or not table[pending].accurate(_NEARLY_RIGHT).all()
            route = self._next_route(pending, None if is_needed else budget)
            if route is None:
                break
            found = route.run()
            if first:
                found[: self.law.least] = table[: self.law.least]
                table, failed = found, np.flatnonzero(~found.accurate(_TOLERANCE))
                failed = self._without_impossible(table, failed)
                budget = max(budget, 3 * (_SLOW_SECONDS + route.seconds))  # hardly to be noticed
            else:
                table.improve(pending, found[pending])
                failed = pending[~table[pending].accurate(_TOLERANCE)]
            self.used[route.method, route.reason] += len(pending) - len(failed)
            self.recurrence = route.recurrence or self.recurrence
            self._tried.add(route.reason)
            pending = failed
        return table

    def _next_route(self, points: np.ndarray, budget: float | None) -> Route | None:
        """The best untried route within the budget. With no budget, there must be one."""
        allowed = limits.PREDICTED_SECONDS if budget is None else budget
        routes = [
            route
            for route in self._candidates(points)
            if route.reason not in self._tried and route.seconds <= allowed
            if budget is None or not route.last_resort
        ]
        if not routes and budget is None:
            raise LimitError(
                f"no method reaches lattice point {points[-1]} within the limit of "
                f"{limits.PREDICTED_SECONDS} predicted seconds; give a larger step"
            )
        asked = "auto" if self._tried else self.method
        best = min(routes, key=lambda route: route.rank(asked), default=None)
        if best and best.method != asked and best.compiled_seconds == math.inf:
            compiling.note_lost(best.seconds - min(route.compiled_seconds for route in routes))
        return best

    def _without_impossible(self, table: Logs, failed: np.ndarray) -> np.ndarray:
        if not np.isinf(table.errors[failed]).any():
            return failed
        possible = self.law.support(int(failed[-1]) + 1)[failed]
        table[failed[~possible]] = Logs.full(int((~possible).sum()), -np.inf)
        return failed[possible]

    def _candidates(self, points: np.ndarray) -> list[Route]:
        """Every route to the masses at ascending points. Each fills a table up to the last one."""
        law, n = self.law, int(points[-1]) + 1
        routes = law.all_routes(n)
        cheapest = min(route.rank("auto") for route in routes)[-1]
        if self.method == TILTED or setup_seconds(law, n) < cheapest:
            seconds = Tiling(law.capped(n).without_atom()[0]).seconds(points)
        else:  # a guess that is too high to be chosen first
            seconds = SECONDS.table + 3 * setup_seconds(law, n) + 6 * SECONDS.window_frequency * n
        routes.append(Route(TILTED, WINDOWS, seconds, partial(_by_windows, law, points)))
        if self._tried and law.greatest and 2 * n > law.greatest and cheapest > _SLOW_SECONDS:
            routes += self._from_the_top(points, law.greatest)
        if self._tried and law.certified:
            seconds = _SLOW_SECONDS / 2 + 2 * law.ball_seconds(n, MENDING_BITS)
            method, run = law.method_of(n, BALLS), partial(_by_balls, law, points)
            routes.append(Route(method, "ball arithmetic at raised precision", seconds, run))
        return [route for route in routes if math.isfinite(route.seconds)]

    def _from_the_top(self, points: np.ndarray, greatest: int) -> list[Route]:
        """The last masses of a bounded law are the first of its mirror image."""
        mirror = self.law.mirrored()
        if mirror is None:
            return []
        size = greatest + 1 - int(points[points.searchsorted(greatest // 2)])

        def run() -> Logs:
            table = Logs.unknown(greatest + 1)
            table[greatest + 1 - size :] = tabulate(mirror, size)[size - 1 :: -1]
            return table

        seconds = _SLOW_SECONDS / 2 + 2 * mirror.table_seconds(size)
        return [Route("convolution", "convolution from the greatest total down", seconds, run)]


def tabulate(law: Law, n: int, method: str = "auto") -> Logs:
    """The masses at 0..n-1, as accurate as they can be had."""
    table = PmfTable(law, method)
    table.extend(n)
    table.polish()
    return table.logs


def _by_windows(law: Law, points: np.ndarray) -> Logs:
    table = Logs.unknown(int(points[-1]) + 1)
    base, atom = law.capped(len(table)).without_atom()
    points = points if atom.is_zero() else points[points > 0]
    table[points] = Tiling(base).logs(points)
    return table


def _by_balls(law: Law, points: np.ndarray) -> Logs:
    table = Logs.unknown(int(points[-1]) + 1)
    try:
        masses = BallTable(law).masses(points, FLOAT_BITS)
    except LimitError:
        return table
    with balls.precision(96):
        table[points] = Logs.of_balls(masses)
    return table
