"""A lattice distribution in float64."""

from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import float_if_it_fits
from symagg.engines.lattice.distribution import KIND_OF, LatticeDistribution
from symagg.errors import AccuracyWarning, warn
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, PROMISE, Logs
from symagg.symbolic.recurrences.recurrence import Recurrence


class FloatDistribution(LatticeDistribution):
    """pmf, cdf, sf and stop-loss to a relative 1e-10, or a warning and the error that holds."""

    error_kind = "estimated"

    @property
    def method(self) -> str:  # type: ignore[override]
        """The method that has served most points so far."""
        return self._routes()[0][0]

    @property
    def reason(self) -> str:  # type: ignore[override]
        first, *others = (reason for _, reason in self._routes())
        chosen = "least predicted time" if self.requested == "auto" else "as asked"
        planned = next((reason for _, reason in self._engine.table.used), first)
        if planned != first:
            chosen = f"{planned} could not keep the accuracy promise"
        return f"{first} ({chosen})" + "".join(f"; some points by {other}" for other in others)

    @property
    def recurrence(self) -> Recurrence | None:
        """The recurrence that ran, if one did."""
        return self._engine.table.recurrence

    def _routes(self) -> list[tuple[str, str]]:
        if not self._engine.table.used.total() and self.law.least != self.law.greatest:
            self._quantile_points(np.array([0.6]))
        served = [route for route, points in self._engine.table.used.most_common() if points]
        method = self.law.methods[0] if self.requested == "auto" else self.requested
        return served or [(method, "the ends of the support alone")]

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        if KIND_OF.get(measure) in (None, "pdf"):
            return super()._values(measure, points)
        values = self._logs(KIND_OF[measure], points).values
        return values if measure.startswith("log") else np.exp(values, out=values)

    def _at_amounts(self, measure: str, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = self._engine.covering(self._logs(KIND_OF[measure], amounts))
        if measure.startswith("log"):
            return logs.values, logs.errors
        values = np.exp(logs.values)
        finite = np.where(values < np.inf, values, 0.0)
        # What underflows is off by less than the least float.
        lost = np.where(np.isfinite(logs.values) & (values < 1e-300), 5e-324, 0.0)
        return values, np.where(
            logs.errors < np.inf, finite * np.minimum(logs.errors, 1e300), np.inf
        ) + lost

    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        points = self._quantile_points(levels)
        values = np.array([np.inf if x is None else float(x * self.unit) for x in points])
        if measure == "quantile":
            return values, np.zeros(len(values))
        inner = np.flatnonzero(levels < 1)
        excess = self._on_lattice("stop_loss", np.array([points[i] for i in inner], np.int64))
        tails = np.array([float(1 - as_fraction(p, "a level")) for p in levels[inner]])
        self._warn_unless_accurate(excess, measure)
        excess = self._engine.covering(excess)
        with np.errstate(divide="ignore"):
            added = np.exp(excess.values - np.log(tails)) * float(self.unit)
        errors = np.zeros(len(values))
        values[inner] += added
        errors[inner] = np.where(added < np.inf, added, 0.0) * (
            excess.errors + 800 * EPSILON * (tails < 1e-9)
        )
        return values, errors + np.where(values < np.inf, 8 * EPSILON * values, 0.0)

    def _cumulant(self, order: int) -> float:
        found = balls.settle(
            lambda: [self.law.cumulant(order) * balls.rational_ball(self.unit**order)], 44
        )
        return float_if_it_fits(balls.as_mpf(found[0].mid()))

    def _logs(self, kind: str, amounts: np.ndarray) -> Logs:
        places = self._places(amounts)
        inside = self._inside(kind, places, amounts)
        if kind == "stop_loss":
            result = self._premiums(amounts, places.points, places.on_lattice)
        elif inside.all():
            result = self._evaluated(kind, places.points)
        else:
            result = Logs.full(len(amounts), -np.inf)
            below = places.points < min(self.law.least, 2**62)
            if kind != "pmf":
                result.values[below == (kind == "sf")] = 0.0
            result[inside] = self._evaluated(kind, places.points[inside])
        if kind != "stop_loss":
            np.minimum(result.values, 0.0, out=result.values)
        self._warn_unless_accurate(result, kind)
        return result

    def _premiums(self, amounts: np.ndarray, points: np.ndarray, on_lattice: np.ndarray) -> Logs:
        """Between lattice points the premium is linear, with slope -sf."""
        start = np.maximum(np.where(on_lattice, points, points + 1), self.law.least)
        result = self._on_lattice("stop_loss", start)
        between = np.flatnonzero(~on_lattice | (points < self.law.least))
        between = between[np.abs(amounts[between]) != np.inf]
        if len(between):
            gaps = [float(int(start[i]) - self._ratio(amounts.item(i))) for i in between]
            slope = self._on_lattice("sf", points[between])
            result[between] = result[between] + slope * Logs.of(np.array(gaps))
        result.values[amounts == -np.inf] = np.inf
        return result * Logs.of(np.array([float(self.unit)])) if self.unit != 1 else result

    def _on_lattice(self, kind: str, points: np.ndarray) -> Logs:
        """`sf` at any lattice points, or `stop_loss` at those from the least total on."""
        result = Logs.full(len(points), -np.inf)
        result.values[points < self.law.least] = 0.0
        inside = (points >= self.law.least) & (points < min(self.law.greatest or 2**62, 2**62))
        inside &= self.law.greatest != 0
        result[inside] = self._evaluated(kind, points[inside])
        return result

    def _evaluated(self, kind: str, points: np.ndarray) -> Logs:
        if not len(points) or self.law.least == self.law.greatest:
            return Logs.full(len(points), 0.0)
        if (points[1:] > points[:-1]).all():
            return self._engine.evaluate(kind, points)
        unique, back = np.unique(points, return_inverse=True)
        return self._engine.evaluate(kind, unique)[back]

    def _warn_unless_accurate(self, logs: Logs, measure: Any) -> None:
        failed = ~logs.accurate()
        if failed.any():
            warn(
                f"{failed.sum()} {measure} value(s) miss the relative accuracy of {PROMISE:g}; the "
                f"worst error is {logs.errors[failed].max():.1g}. See Distribution.error",
                AccuracyWarning,
            )
