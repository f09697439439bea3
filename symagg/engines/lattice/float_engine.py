"""pmf, cdf, sf and stop-loss of a lattice law in float64, each to a small relative error.

A query is served by tilted windows around its points or from a table of the pmf, whichever is
predicted to be cheaper. Tails are sums of positive terms wherever a complement would cancel.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from symagg import limits
from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.timings import SECONDS
from symagg.engines.lattice.ball_table import BallTable
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.pmf_table import FLOAT_BITS, MENDING_BITS, TILTED, WINDOWS, PmfTable
from symagg.engines.lattice.rough_cdf import RoughCdf, rough_cdf
from symagg.engines.lattice.tails import Tails, light_tails
from symagg.engines.lattice.tiling import setup_seconds
from symagg.engines.lattice.window import ACCEPTED
from symagg.errors import LimitError
from symagg.kernels import compiling
from symagg.numerics import balls
from symagg.numerics.logs import PROMISE, Logs, allowance, join

_FAR_OUT = 2**14  # lattice points for each one asked about; a shorter table is quick in any case
_ALWAYS_TABLE = 600  # points; a table this short costs less than choosing
_SETUP_SECONDS = 36.0  # predicted; the most that is spent to learn what windows would cost
_PROOF_SECONDS = 15.0  # predicted; the most that balls may take where floats miss the promise


class Enough(NamedTuple):
    """Tells which values need no costlier means. Below `log_floor`, only their size counts."""

    tolerance: float = PROMISE
    log_floor: float = -math.inf

    def __call__(self, logs: Logs) -> np.ndarray:
        is_accurate = logs.accurate(self.tolerance)
        if self.log_floor == -math.inf:
            return is_accurate
        return is_accurate | ((logs.values < self.log_floor) & (logs.errors <= 1))


Means = Callable[[str, np.ndarray, Enough], Logs]


class FloatEngine(PicklesWithoutCaches):
    def __init__(self, law: Law, method: str = "auto") -> None:
        self.law, self.method = law, method
        self.table = PmfTable(law, method)
        self.sums: dict[str, Logs] = {}
        self.roughly_placed = np.zeros(0)  # the last levels that the rough cdf was asked about

    def evaluate(self, kind: str, points: np.ndarray, enough: Enough) -> Logs:
        """`pmf`, `cdf`, `sf` or `stop_loss` at ascending points inside the support's ends.

        Costlier means are tried only for points that `enough` rejects.
        """
        if kind == "stop_loss" and self.mean.values[0] == np.inf:
            return Logs.full(len(points), np.inf)
        with compiling.job(int(points[-1])):
            return self._by_cheapest_means(kind, points, enough)

    def _by_cheapest_means(self, kind: str, points: np.ndarray, enough: Enough) -> Logs:
        light = self.capped_early(points)
        windows_first = self._prefers_windows(light or self._tails, points)
        means: list[Means] = [self._from_table, self._from_polished_table]
        if windows_first or self.method != "fft":
            means.insert(not windows_first, partial(self._from_windows, self._tails))
        if windows_first and light:
            means.insert(0, partial(self._from_windows, light))
        result = means[0](kind, points, enough)
        for other in means[1:]:
            pending = np.flatnonzero(~enough(result))
            if not len(pending):
                break
            try:
                result.improve(pending, other(kind, points[pending], enough))
            except LimitError:
                if not np.isfinite(result.errors[pending]).all():
                    raise
        return result

    def covering(self, logs: Logs) -> Logs:
        """With errors that hold for every value that this engine has given at those points.

        Which window serves a point depends on the queries before it, so once windows have run,
        the error is at least what they accept.
        """
        if not self.table.used[TILTED, WINDOWS]:
            return logs
        floor = np.where(logs.errors > 0, allowance(logs.values, ACCEPTED), 0.0)
        return Logs(logs.values, np.maximum(logs.errors, floor))

    @cached_property
    def mean(self) -> Logs:
        found = balls.settle(lambda: [self.law.cumulant(1)], 44)
        with balls.precision(96):
            mean = Logs.of_balls(found)
        return Logs(mean.values, mean.errors + self.law.float_error * np.isfinite(mean.values))

    @cached_property
    def rough_cdf(self) -> RoughCdf | None:
        return rough_cdf(self.law) if self.method == "auto" else None

    @cached_property
    def proof(self) -> BallTable:
        """For what floats cannot decide."""
        return BallTable(self.law)

    @cached_property
    def _tails(self) -> Tails:
        return Tails(self.law)

    def capped_early(self, points: np.ndarray) -> Tails | None:
        """For a few points far out, windows on claims that are capped early, if they can be."""
        n = int(points[-1]) + 1
        is_far = n > max(_FAR_OUT * len(points), len(self.table.logs))
        if not is_far or self.method not in ("auto", TILTED):
            return None
        if not any(self._light.values()) and n.bit_length() not in self._light:
            self._light[n.bit_length()] = light_tails(self.law, n // 8)
        return next(filter(None, self._light.values()), None)

    @cached_property
    def _light(self) -> dict[int, Tails | None]:
        """By the number of bits in the length for which they were sought."""
        return {}

    def _prefers_windows(self, tails: Tails, points: np.ndarray) -> bool:
        n = int(points[-1]) + 1
        if n <= len(self.table.logs) or self.method not in ("auto", TILTED):
            return False
        if self.method == TILTED or n <= _ALWAYS_TABLE:
            return self.method == TILTED
        setup = setup_seconds(tails.law, n)
        if setup > _SETUP_SECONDS:
            return False
        least_table = SECONDS.table + SECONDS.table_entry * n
        if setup < 2 * least_table and tails.tiling(n).seconds(points) < least_table:
            return True  # cheaper than any table could be, so none needs to be planned
        routes = [] if n > limits.GRID_POINTS else self.law.routes(n)
        table = min((route.seconds for route in routes if not route.last_resort), default=math.inf)
        if setup >= table or (windows := tails.tiling(n).seconds(points)) >= table:
            return False
        if routes and not self.table.used:  # a search's later windows are mostly kept ones
            compiling.note_lost(windows - min(route.compiled_seconds for route in routes))
        return True

    def _from_windows(self, tails: Tails, kind: str, points: np.ndarray, enough: Enough) -> Logs:
        if kind == "pmf":
            result = tails.masses(points)
        else:
            accepted = ACCEPTED * max(enough.tolerance / PROMISE, 1)
            below, above = tails.either_side(points, 2 if kind == "stop_loss" else 1, accepted)
            if kind == "stop_loss":
                below = self._premiums(below, points[: len(below)])
            below = below.complement() if kind == "sf" else below
            result = join(below, above.complement() if kind == "cdf" else above)
        if tails.left_out > -math.inf:
            result = result + Logs.full(len(points), tails.left_out, error=1.0)
        self.table.used[TILTED, WINDOWS] += int(np.count_nonzero(result.errors < np.inf))
        return result

    def _premiums(self, shortfalls: Logs, points: np.ndarray) -> Logs:
        """E[(S - x)+] = E[(x - S)+] + E[S] - x."""
        return (shortfalls + self.mean) - Logs.of(points.astype(float))

    def _from_table(self, kind: str, points: np.ndarray, enough: Enough) -> Logs:
        last = int(points[-1])
        self._extend(last + 1)
        index = slice(int(points[0]), last + 1) if last - points[0] == len(points) - 1 else points
        if kind == "pmf":
            return self.table.logs[index].copy()
        if "cdf" not in self.sums:
            self.sums["cdf"] = self.table.logs.cumulative()
        cdf = self.sums["cdf"]
        if kind == "cdf":
            return cdf[index].copy()
        if kind == "sf":
            result = cdf[index].complement()
        else:
            summed = join(Logs.full(1, -np.inf), cdf[:last].cumulative())
            result = self._premiums(summed[index], points)
        if not enough(result).all() and self.method != "fft":
            if len(self.sums.get(kind, ())) <= last:
                self._sum_tails(last)
            result.improve(slice(None), self.sums[kind][index])
        return result

    def _from_polished_table(self, kind: str, points: np.ndarray, enough: Enough) -> Logs:
        if self.table.polish(points if kind == "pmf" else None):
            self.sums.clear()
        result = self._from_table(kind, points, enough)
        if self.method == "fft" or enough(result).all() or not self._can_prove(int(points[-1])):
            return result
        found = self.proof.values(kind, points, FLOAT_BITS)
        with balls.precision(96):
            return Logs.of_balls(found)

    def _can_prove(self, last: int) -> bool:
        return self.law.certified and self.law.ball_seconds(last + 1, MENDING_BITS) < _PROOF_SECONDS

    def _extend(self, n: int) -> None:
        if self.table.extend(n):
            self.sums.pop("cdf", None)

    def _sum_tails(self, last: int) -> None:
        """sf and stop-loss at 0..last, summed downwards from their values at an anchor."""
        size = len(self.table.logs)
        if self.law.greatest is not None and self.law.greatest < 2 * size:
            self._extend(self.law.greatest + 1)
            anchor, ends = self.law.greatest, Logs.full(2, -np.inf)
        else:
            anchor = max(last, min(size - 1, 2 * len(self.sums.get("sf", ()))))
            ends = self._tails.at(anchor, self.table)
            self.sums.pop("cdf", None)  # the table may have grown
        sf = self.sums["sf"] = join(ends[:1], self.table.logs[anchor:0:-1]).cumulative()[::-1]
        if ends.values[1] < np.inf:
            self.sums["stop_loss"] = join(ends[1:], sf[:anchor][::-1]).cumulative()[::-1]
