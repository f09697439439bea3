"""pmf, cdf, sf and stop-loss of a lattice law in float64, each to a small relative error.

A query is served by tilted windows around its points or from a table of the pmf, whichever is
predicted to be cheaper. Tails are sums of positive terms wherever a complement would cancel.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cached_property

import numpy as np

from symagg import limits
from symagg.errors import LimitError
from symagg.numeric.certified import BallTable
from symagg.numeric.law import Law, Route
from symagg.numeric.logs import PROMISE, Logs, allowance, join
from symagg.numeric.pmf_table import TILTED, tabulate
from symagg.numeric.saddle import Saddles
from symagg.numeric.tiling import Tiling
from symagg.numeric.uncached import PicklesWithoutCaches
from symagg.symbolic import balls
from symagg.symbolic.recurrence import Recurrence

Test = Callable[[Logs], np.ndarray]
_ALWAYS_TABLE = 600  # points; a table this short costs less than choosing


class FloatEngine(PicklesWithoutCaches):
    def __init__(self, law: Law, method: str = "auto") -> None:
        self.law, self.method = law, method
        self.pmf = Logs.unknown(0)
        self.sums: dict[str, Logs] = {}
        self.used: Counter[tuple[str, str]] = Counter()
        self.recurrence: Recurrence | None = None

    def evaluate(self, kind: str, points: np.ndarray, enough: Test = Logs.accurate) -> Logs:
        """`pmf`, `cdf`, `sf` or `stop_loss` at ascending points inside the support's ends.

        Costlier means are tried only for points that the test `enough` rejects.
        """
        if kind == "stop_loss" and self.mean.values[0] == np.inf:
            return Logs.full(len(points), np.inf)
        result = self._from_windows(kind, points) if self._prefers_windows(points) else None
        if result is None:
            return self._from_table(kind, points, enough)
        pending = np.flatnonzero(~enough(result))
        self.used[TILTED, "Esscher-tilted FFT windows"] += len(points) - len(pending)
        if len(pending):
            try:
                result.improve(pending, self._from_table(kind, points[pending], enough))
            except LimitError:
                if not np.isfinite(result.errors[pending]).all():
                    raise
        return result

    def covering(self, logs: Logs) -> Logs:
        """With errors that hold for every value that this engine has given at those points.

        Which window serves a point depends on the queries before it, so once windows have run,
        the error is at least what they accept.
        """
        if not any(method == TILTED for method, _ in self.used):
            return logs
        floor = np.where(np.isfinite(logs.values), allowance(logs.values, PROMISE / 2), 0.0)
        return Logs(logs.values, np.maximum(logs.errors, np.where(logs.errors > 0, floor, 0.0)))

    @cached_property
    def mean(self) -> Logs:
        found = balls.settle(lambda: [self.law.cumulant(1)], 44)
        with balls.precision(96):
            return Logs.of_balls(found)

    @cached_property
    def proof(self) -> BallTable:
        """For what floats cannot decide."""
        return BallTable(self.law)

    @cached_property
    def _tilings(self) -> dict[int | None, tuple[Tiling, Logs, int]]:
        return {}

    def _tiling(self, n: int) -> tuple[Tiling, Logs, int]:
        """Windows on the law capped at n, and the size and sign of the atom that they leave out."""
        capped = self.law.capped(n)
        key = None if capped is self.law else n
        if key not in self._tilings:
            base, atom = capped.without_atom()
            self._tilings.clear()
            with balls.precision(96):
                self._tilings[key] = Tiling(base), Logs.of_balls([abs(atom)]), balls.sign(atom) or 0
        return self._tilings[key]

    def _prefers_windows(self, points: np.ndarray) -> bool:
        n = int(points[-1]) + 1
        if n <= len(self.pmf) or self.method not in ("auto", TILTED):
            return False
        if self.method == TILTED:
            return True
        if n <= _ALWAYS_TABLE:
            return False
        setup = 30 * self.law.saddle_seconds(n)
        if setup > limits.PREDICTED_SECONDS / 100:
            return False
        if setup < 1e-7 * n and self._tiling(n)[0].seconds(points) < 1e-3 + 4e-8 * n:
            return True  # cheaper than any table could be, so none needs to be planned
        table = math.inf if n > limits.GRID_POINTS else min(r.seconds for r in self.law.routes(n))
        return setup < table and self._tiling(n)[0].seconds(points) < table

    def _from_windows(self, kind: str, points: np.ndarray) -> Logs | None:
        n = int(points[-1]) + 1
        tiling, atom, sign = self._tiling(n)
        if tiling.centre is None:
            return None
        if kind == "pmf":
            result = tiling.logs(points)
            result.errors[0] = np.inf if sign and points[0] == 0 else result.errors[0]
            return result
        order = 2 if kind == "stop_loss" else 1
        split = int(points.searchsorted(math.ceil(min(tiling.centre.mean, 2**62))))
        left, right = points[:split], points[split:]
        below = tiling.logs(left, order, -1)
        if sign:
            missing = atom * Logs.of(left.astype(float) ** (order - 1))
            below = below + missing if sign > 0 else below - missing
        above = self._with_large_claims(tiling.logs(right, order, 1), right, n, order)
        if kind == "stop_loss":
            return join((below + self.mean) - Logs.of(left.astype(float)), above)
        return join(below, above.complement()) if kind == "cdf" else join(below.complement(), above)

    def _with_large_claims(self, tail: Logs, points: np.ndarray, n: int, order: int) -> Logs:
        """Add to a tail of the law capped at n the part where some claim exceeds n."""
        split = self.law.truncated(n) if len(points) else None
        if split is None:
            return tail
        with balls.precision(96):
            probability, excess = (
                Logs.of_balls([ball]) for ball in (split.probability, split.excess)
            )
        probability.errors += 1e-13
        excess.errors += 1e-13
        if order == 1:
            return tail + probability
        return tail + (probability * Logs.of((n - points).astype(float)) + excess)

    def _from_table(self, kind: str, points: np.ndarray, enough: Test) -> Logs:
        last = int(points[-1])
        self._extend(last + 1)
        index = slice(int(points[0]), last + 1) if last - points[0] == len(points) - 1 else points
        if kind == "pmf":
            return self.pmf[index].copy()
        if kind != "cdf" and len(self.sums.get(kind, ())) > last:
            return self.sums[kind][index].copy()
        if "cdf" not in self.sums:
            self.sums["cdf"] = self.pmf.cumulative()
        cdf = self.sums["cdf"]
        if kind == "cdf":
            return cdf[index].copy()
        if kind == "sf":
            result = cdf[index].complement()
        else:  # E[(S - x)+] = E[S] - x + Σ F(j) over j < x
            summed = join(Logs.full(1, -np.inf), cdf[:last].cumulative())[index]
            result = (summed + self.mean) - Logs.of(points.astype(float))
        if not enough(result).all() and self._sum_tails(last):
            result.improve(np.arange(len(points)), self.sums[kind][index])
        return result

    def _extend(self, n: int) -> None:
        if n > len(self.pmf):
            n = max(n, min(len(self.pmf) * 3 // 2, limits.GRID_POINTS))
            n = n if self.law.greatest is None else min(n, self.law.greatest + 1)
            self.pmf = tabulate(self.law, n, self.method, self._note)
            self.sums.pop("cdf", None)

    def _note(self, route: Route, points: int) -> None:
        self.used[route.method, route.reason] += points
        self.recurrence = route.recurrence or self.recurrence

    def _sum_tails(self, last: int) -> bool:
        """sf and stop-loss at 0..last, summed downwards from their values at an anchor."""
        anchor = max(last, min(len(self.pmf) - 1, 2 * len(self.sums.get("sf", ()))))
        if self.law.greatest is not None and self.law.greatest < 2 * len(self.pmf):
            self._extend(self.law.greatest + 1)
            anchor, ends = self.law.greatest, (Logs.full(1, -np.inf), Logs.full(1, -np.inf))
        else:
            ends = self._tails_at(anchor)
        self.sums["sf"] = join(ends[0], self.pmf[anchor:0:-1]).cumulative()[::-1]
        self.sums["stop_loss"] = join(ends[1], self.sums["sf"][:anchor][::-1]).cumulative()[::-1]
        return True

    def _tails_at(self, x: int) -> tuple[Logs, Logs]:
        """sf and stop-loss at one point, with no cancellation."""
        point = np.array([x])
        best = Logs.unknown(2)
        infinite = self.mean.values[0] == np.inf
        for means in (self._window_tails, self._summed_tails, self._proved_tails):
            try:
                found = means(x)
            except LimitError:
                continue
            if means != self._proved_tails:
                parts = [self._with_large_claims(found[i : i + 1], point, x, i + 1) for i in (0, 1)]
                found = join(*parts)
            if infinite:
                found[1:] = Logs.full(1, np.inf)
            best.improve(np.arange(2), found)
            if best.accurate(6e-11).all() or (
                means != self._window_tails and best.accurate().all()
            ):
                break
        return best[:1], best[1:]

    def _window_tails(self, x: int) -> Logs:
        tiling = self._tiling(x)[0]
        if tiling.centre is None or (self.method != TILTED and x < _ALWAYS_TABLE):
            return Logs.unknown(2)
        if tiling.law.greatest is not None and tiling.law.greatest <= x:
            return Logs.full(2, -np.inf)
        return join(*(tiling.logs(np.array([x]), order, 1) for order in (1, 2)))

    def _summed_tails(self, x: int) -> Logs:
        """Sum the masses of the capped law until Chernoff's bound shows the rest negligible."""
        capped = self.law.capped(x)
        if capped.greatest is not None and capped.greatest <= x:
            return Logs.full(2, -np.inf)
        engine = self if capped is self.law else FloatEngine(capped, self.method)
        saddles = Saddles(capped)
        centre = saddles.centre
        floor = self._with_large_claims(Logs.full(1, -np.inf), np.array([x]), x, 1).values[0]
        level = max(floor, float(self.pmf.values[max(0, x - 64) : x + 1].max()) - 5, -1e15)
        level = level if level > -1e15 else -50.0
        while centre is not None:
            stop = saddles.far_point(
                centre, 32 + 2 * math.log(x + 2 + centre.std) - level + centre.log_mgf, 1
            )
            stop = min(stop, math.inf if capped.greatest is None else capped.greatest)
            if not stop < limits.GRID_POINTS:
                break
            stop = max(math.ceil(stop), x + 1)
            engine._extend(stop + 1)
            masses = engine.pmf[stop:x:-1]
            weighted = masses * Logs.of(np.arange(stop - x, 0, -1, dtype=float))
            sums = join(masses.cumulative()[-1:], weighted.cumulative()[-1:])
            reached = max(floor, sums.values[0])
            if reached >= level or stop == capped.greatest:
                sums.errors += np.where(sums.values > -np.inf, 1e-13, 0.0)
                return sums
            level = reached - 1 if reached > -np.inf else 2 * level - 50
        return Logs.unknown(2)

    def _proved_tails(self, x: int) -> Logs:
        if not self.law.certified or self.law.ball_seconds(x + 1, 256) > 60:
            return Logs.unknown(2)
        found = [self.proof.values(kind, np.array([x]), 50)[0] for kind in ("sf", "stop_loss")]
        with balls.precision(96):
            return Logs.of_balls(found)
