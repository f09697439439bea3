"""A lattice distribution in float64."""

from fractions import Fraction

import numpy as np

from symagg.distributions.estimate import Estimate, LogEstimate, float_if_it_fits
from symagg.engines.lattice.cumulative import FloatSums
from symagg.engines.lattice.distribution import LatticeDistribution
from symagg.engines.lattice.float_engine import Enough
from symagg.engines.lattice.law import FAR, Law
from symagg.engines.lattice.places import amounts_of
from symagg.engines.lattice.quantiles import quantile_points, routes_used
from symagg.numerics import balls
from symagg.numerics.logs import PROMISE, Logs
from symagg.symbolic.recurrences.recurrence import Recurrence


class FloatDistribution(LatticeDistribution):
    """pmf, cdf, sf and stop-loss to a relative 1e-10, or a warning and the error that holds."""

    error_kind = "estimated"
    tolerance: float

    def __init__(
        self, law: Law, unit: Fraction, method: str = "auto", tolerance: float = PROMISE
    ) -> None:
        super().__init__(law, unit, method)
        self.tolerance = tolerance

    @property
    def method(self) -> str:  # type: ignore[override]
        """The method that has served most points so far."""
        return self._routes()[0][0]

    @property
    def reason(self) -> str:  # type: ignore[override]
        first, *others = (reason for _, reason in self._routes())
        chosen = "the quickest way for this model" if self.requested == "auto" else "as asked"
        planned = next((reason for _, reason in self._engine.table.used), first)
        if planned != first:
            chosen = f"{planned} was tried first, and lost too many digits"
        rest = "".join(f"; some points by {other}" for other in others)
        return f"{self._rounding}{first} ({chosen}){rest}"

    @property
    def recurrence(self) -> Recurrence | None:
        """The recurrence that ran, if one did."""
        return self._engine.table.recurrence

    def _routes(self) -> list[tuple[str, str]]:
        served = routes_used(self._engine)
        method = self.law.methods[0] if self.requested == "auto" else self.requested
        return served or [(method, "the ends of the support alone")]

    def _at_amounts(self, measure: str, amounts: np.ndarray) -> Estimate:
        return LogEstimate(self._logs(measure, amounts), self._engine.covering)

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        support = self._support
        values = np.where(levels > 0, support.greatest, support.least)
        errors, inner = np.zeros(len(levels)), (levels > 0) & (levels < 1)
        if self.law.least != self.law.greatest:
            points, doubts = quantile_points(self._engine, levels[inner])
            values[inner], errors[inner] = amounts_of(points, self.unit), doubts * support.scale
        return Estimate(values, errors)

    def _sums(self) -> FloatSums:
        return FloatSums(self)

    def _cumulant(self, order: int) -> float:
        found = balls.settle(
            lambda: [self.law.cumulant(order) * balls.rational_ball(self.unit**order)], 44
        )
        return float_if_it_fits(balls.as_mpf(found[0].mid()))

    def _logs(self, kind: str, amounts: np.ndarray) -> Logs:
        if kind == "pdf":
            return super()._logs(kind, amounts)
        places = self._places(amounts)
        inside = self._inside(kind, places, amounts)
        if kind == "stop_loss":
            result = self._premiums(amounts, places.points, places.on_lattice)
        elif inside.all():
            result = self._evaluated(kind, places.points)
        else:
            result = Logs.full(len(amounts), -np.inf)
            below = places.points < min(self.law.least, FAR)
            if kind != "pmf":
                result.values[below == (kind == "sf")] = 0.0
            result[inside] = self._evaluated(kind, places.points[inside])
        if kind != "stop_loss":
            np.minimum(result.values, 0.0, out=result.values)
        return result

    def _premiums(self, amounts: np.ndarray, points: np.ndarray, on_lattice: np.ndarray) -> Logs:
        """Between lattice points the premium is linear, with slope -sf."""
        start = np.maximum(np.where(on_lattice, points, points + 1), self.law.least)
        result = self._at_points("stop_loss", start)
        between = np.flatnonzero(~on_lattice | (points < self.law.least))
        between = between[np.abs(amounts[between]) != np.inf]
        if len(between):
            gaps = [float(int(start[i]) - self._ratio(amounts.item(i))) for i in between]
            slope = self._at_points("sf", points[between])
            result[between] = result[between] + slope * Logs.of(np.array(gaps))
        result.values[amounts == -np.inf] = np.inf
        return result * Logs.of(np.array([float(self.unit)])) if self.unit != 1 else result

    def _at_points(self, kind: str, points: np.ndarray) -> Logs:
        """`sf` at any lattice points, or `stop_loss` at those from the least total on."""
        result = Logs.full(len(points), -np.inf)
        result.values[points < self.law.least] = 0.0
        inside = (points >= self.law.least) & (points < min(self.law.greatest or FAR, FAR))
        inside &= self.law.greatest != 0
        result[inside] = self._evaluated(kind, points[inside])
        return result

    def _evaluated(self, kind: str, points: np.ndarray) -> Logs:
        if not len(points) or self.law.least == self.law.greatest:
            return Logs.full(len(points), 0.0)
        enough = Enough(self.tolerance)
        if (points[1:] > points[:-1]).all():
            return self._engine.evaluate(kind, points, enough)
        unique, back = np.unique(points, return_inverse=True)
        return self._engine.evaluate(kind, unique, enough)[back]
