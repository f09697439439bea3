"""The float64 distribution of a payment for a total, read off the total's own distribution."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from symagg.base.numbers import as_fraction, show
from symagg.claims.payment import Payment, Stretch
from symagg.distributions.bracket import Bracketed, exact_levels
from symagg.distributions.distribution import Distribution
from symagg.distributions.real_line import Extent, RealLineDistribution
from symagg.distributions.tail_integrals import tail_integral
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.errors import AccuracyWarning, UnsupportedError, warn
from symagg.numerics.logs import EPSILON, PROMISE, Logs
from symagg.numerics.power_series import cumulants_from_moments, moment_from_cumulants

_NO_PROMISE = 1e30  # a simulation reports its errors, and has no tolerance to miss
_SLACK = 1 + 4 * EPSILON  # a float that misses a flat stretch by rounding alone is on it


class PaymentDistribution(Bracketed):
    """`payment` is continuous, so quantiles map straight through it."""

    def __init__(
        self, model: Any, total: Distribution, payment: Payment, tolerance: float | None
    ) -> None:
        self.total, self.payment, self.model = total, payment, model
        promise = PROMISE if isinstance(total, FloatDistribution) else _NO_PROMISE
        self.tolerance = tolerance or getattr(total, "tolerance", promise)
        self.error_kind = total.error_kind
        self.unit = payment.unit_on(total.unit) if isinstance(total, FloatDistribution) else None
        self._rising = [stretch for stretch in payment if stretch.slope]
        greatest = math.inf if payment.greatest is None else float(payment.greatest)
        self._extent = Extent(-math.inf, greatest, -math.inf, 1.0)

    @property
    def method(self) -> str:  # type: ignore[override]
        return self.total.method

    @property
    def reason(self) -> str:  # type: ignore[override]
        return f"{self.total.reason}; then the aggregate terms"

    def _logs(self, measure: str, points: np.ndarray) -> Logs:
        return self._inside(measure, points.astype(float))

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        if measure == "pdf" and self.unit is not None:
            raise UnsupportedError(
                f"payments are multiples of {show(self.unit)}, so they have a pmf and no density"
            )
        losses, slopes = self._losses(points)
        if measure == "stop_loss":
            return self._premiums(points, losses)
        logs = self._of_total(measure, losses)
        if measure == "pdf":
            return logs * Logs.of(1 / slopes)
        for flat in (s for s in self.payment if measure == "pmf" and not s.slope):
            on_it = np.abs(points - float(flat.shift)) <= 4 * EPSILON * float(flat.shift)
            if on_it.any():
                logs[on_it] = self._flat_mass(flat)
        return logs

    def _losses(self, payments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The greatest loss that is paid at most each amount, and the payment's slope there."""
        lows, slopes, starts = np.array(
            [(s.low, s.slope, s.at(s.low)) for s in self._rising], float
        ).T
        which = np.maximum(np.searchsorted(starts, payments * _SLACK, "right") - 1, 0)
        losses = lows[which] + np.maximum(payments - starts[which], 0) / slopes[which]
        losses[payments < 0] = -np.inf
        losses[payments * _SLACK >= self._extent.greatest] = np.inf
        return losses, slopes[which]

    def _of_total(self, kind: str, losses: Any) -> Logs:
        losses = np.asarray(losses, float)
        if isinstance(self.total, FloatDistribution | RealLineDistribution):
            return self.total._logs(kind, losses)
        logs, errors = Logs.of(self.total._values(kind, losses)), self.total._errors(kind, losses)
        with np.errstate(all="ignore"):
            logs.errors = (
                logs.errors * 0 if errors is None else np.nan_to_num(errors / np.exp(logs.values))
            )
        return logs

    def _flat_mass(self, flat: Stretch) -> Logs:
        if flat.low == 0:
            return self._of_total("cdf", [flat.high])
        ends = [flat.low, np.inf if flat.high is None else flat.high]
        below, above = self._of_total("cdf", ends), self._of_total("sf", ends)
        between = above[:1] - above[1:] if above.values[0] < -0.7 else below[1:] - below[:1]
        try:
            return between + self._of_total("pmf", ends[:1])
        except UnsupportedError:  # a smooth approximation has no atoms
            return between

    def _premiums(self, payments: np.ndarray, losses: np.ndarray) -> Logs:
        result = Logs.of(np.maximum(-payments, 0))
        for stretch in self._rising:
            high = math.inf if stretch.high is None else float(stretch.high)
            inside = (losses < high) & (payments > -np.inf)
            if inside.any():
                layers = self._layers(np.maximum(losses[inside], float(stretch.low)), high)
                layers.values += math.log(stretch.slope)
                result[inside] = layers if layers.values[0] == np.inf else result[inside] + layers
        return result

    def _layers(self, lows: np.ndarray, high: float) -> Logs:
        """∫ sf from each low to high: a difference of premiums, unless that cancels."""
        if high == math.inf:
            return self._of_total("stop_loss", lows)
        layers = Logs.unknown(len(lows))
        if self.total.mean() < np.inf:
            layers = self._of_total("stop_loss", lows) - self._of_total("stop_loss", [high])
            layers[self._of_total("stop_loss", lows).values == -np.inf] = Logs.full(1, -np.inf)
        doubtful = ~layers.accurate(self.tolerance) & (
            (self.error_kind == "estimated") | (layers.errors == np.inf)
        )
        for i in np.flatnonzero(doubtful):
            value, error = self._integral("sf", float(lows[i]), high, Polynomial([0, 1]))
            found = Logs.of(np.array([value]), error / value if value else math.inf)
            layers.improve(np.array([i]), found)
        return layers

    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        levels = exact_levels(levels)
        new = np.array([level not in self._quantiles for level in levels.tolist()], bool)
        losses, errors, wanted = np.full(new.sum(), np.inf), np.zeros(new.sum()), levels[new]
        below = np.ones(len(wanted), bool)
        if self.payment.greatest is not None and len(wanted):  # spare the search past the limit
            reached = self._of_total("sf", [self.payment.bends[-1]])
            chance = math.exp(reached.values[0]) * (1 - 2 * reached.errors[0] - 1e-9)
            below = (1 - wanted).astype(float) >= chance
        losses[below] = self.total._values("quantile", wanted[below])
        doubts = self.total._errors("quantile", wanted[below])
        errors[below] = 0 if doubts is None else doubts
        for level, loss, error in zip(
            wanted.tolist(), losses.tolist(), errors.tolist(), strict=True
        ):
            low, paid, high = (self._paid(loss + side * error) for side in (-1, 0, 1))
            self._quantiles[level] = paid, max(paid - low, high - paid) if error else 0.0
        return super()._at_levels(measure, levels)

    def _quantile(self, below: float, above: float) -> tuple[Any, float]:
        return self._paid(float(self.total.quantile(below))), 0.0

    def _paid(self, loss: float) -> float:
        return (
            self._extent.greatest
            if loss == math.inf
            else float(self.payment(as_fraction(max(loss, 0), "a loss")))
        )

    def _reach(self, amounts: np.ndarray) -> float:
        return super()._reach(np.append(self._losses(amounts)[0], float(self.payment.bends[-1])))

    def _cumulant(self, order: int) -> float:
        if order == 1:
            return float(self.stop_loss(0))
        if self.payment.greatest is None and self.total.cumulant(order) == np.inf:
            return math.inf
        central = [0.0, *(self._central_moment(k) for k in range(2, order + 1))]
        return cumulants_from_moments(central)[-1]

    def _central_moment(self, order: int) -> float:
        if order not in self._central_moments:
            value, error = self._by_parts(order, self.mean())
            size = (
                abs(value)
                if order % 2 == 0
                else max(abs(value), self._central_moment(2) ** (order / 2))
            )
            if error > 100 * self.tolerance * size and self.error_kind == "estimated":
                message = f"the central moment of order {order} is {value:g} ± {error:.1g} only"
                warn(message, AccuracyWarning)
            self._central_moments[order] = value
        return self._central_moments[order]

    @cached_property
    def _central_moments(self) -> dict[int, float]:
        return {}

    def _by_parts(self, order: int, mean: float) -> np.ndarray:
        """E[(payment - mean)^order] and its error: the sf counts above the mean, the cdf below."""

        def power(stretch: Stretch) -> Polynomial:
            slope, root = float(stretch.slope), (mean - float(stretch.shift)) / float(stretch.slope)
            return Polynomial.basis(order, [0, 1], [-root * slope, (1 - root) * slope])

        middle, last = float(self._losses(np.array([mean]))[0][0]), self._rising[-1]
        minus, total = np.array([-1, 1]), np.zeros(2)
        if last.high is None:
            # As if the last stretch held everywhere, corrected below it.
            cumulants = [
                self.total.cumulant(k) * float(last.slope) ** k for k in range(1, order + 1)
            ]
            cumulants[0] += float(last.shift) - mean
            whole = moment_from_cumulants(cumulants)
            total += whole, 1e-13 * abs(whole)
            total += self._integral("cdf", 0.0, float(last.low), power(last))
            for s in self._rising[:-1]:
                total += minus * self._integral("cdf", float(s.low), float(s.high or 0), power(s))
            if total[1] <= 100 * self.tolerance * abs(total[0]):
                return total
        direct = np.zeros(2)
        for s in self._rising:
            low, high = float(s.low), math.inf if s.high is None else float(s.high)
            direct += minus * self._integral("cdf", low, min(high, middle), power(s))
            direct += self._integral("sf", max(low, middle), high, power(s))
        return total if last.high is None and total[1] < direct[1] else direct

    def _integral(self, kind: str, low: float, high: float, weight: Polynomial) -> np.ndarray:
        total = self.total
        unit = getattr(total, "unit", None) or getattr(total, "atom_unit", None)
        on_lattice = isinstance(total, FloatDistribution)
        return tail_integral(
            lambda losses: self._of_total(kind, losses),
            weight,
            low,
            high,
            unit,
            on_lattice,
            min(self.tolerance, 1e-6),
        )
