"""The moments of a continuous, piecewise linear payment Y for a total.

By parts, E[(Y - m)^k] is the integral of the total's sf against (payment - m)^k above the loss that
is paid m, less that of its cdf below. With m near the mean, the terms of an even moment are all
positive, so nothing cancels however small the variance is against the square of the mean.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import arb

from symagg.base.caching import cached_property
from symagg.claims.payment import Payment, Stretch
from symagg.distributions.crossing import USUAL_TOLERANCE
from symagg.distributions.derived import MODEL_MOMENT_ERROR, layers
from symagg.distributions.estimate import LogEstimate
from symagg.distributions.integrals import Integral, tail_integral
from symagg.numerics.power_series import cumulants_from_moments, moment_from_cumulants
from symagg.numerics.precision import precision

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives

_LEAST_DEVIATION = 1e-6  # as a share of the mean; a payment that varies less is as good as certain


class Cumulant(NamedTuple):
    """`size` is what the error is judged against: a skewness of zero has an error too."""

    value: float
    error: float
    size: float


class PaymentMoments:
    def __init__(self, total: "Primitives", payment: Payment, tolerance: float | None) -> None:
        self.total, self.payment, self.tolerance = total, payment, tolerance
        self.rising = [stretch for stretch in payment if stretch.slope]
        self.known: dict[int, Cumulant] = {}

    def cumulant(self, order: int) -> Cumulant:
        if order not in self.known:
            self.known[order] = self._mean if order == 1 else self._higher(order)
        return self.known[order]

    @cached_property
    def _mean(self) -> Cumulant:
        value = error = 0.0
        for stretch in self.rising:
            low, high = _ends(stretch)
            layer = LogEstimate(layers(self.total, np.array([low]), high, self.tolerance))
            assert layer.errors is not None
            value += float(stretch.slope) * layer.values[0]
            error += float(stretch.slope) * layer.errors[0]
        if self.payment.greatest is not None:
            value = min(value, float(self.payment.greatest))
        return Cumulant(float(value), float(error), float(value))

    def _higher(self, order: int) -> Cumulant:
        is_unlimited = self.payment.greatest is None
        if is_unlimited and not self.total._has_moment(order):
            return Cumulant(math.inf, 0.0, math.inf)
        powers = range(1, order + 1)
        best = None
        for route in (self._by_correction, self._directly) if is_unlimited else (self._directly,):
            found = self._from_moments(route(powers))
            best = found if best is None or found.error < best.error else best
            if best.error <= (self.tolerance or USUAL_TOLERANCE) * best.size:
                break
        assert best is not None
        return self._within_bounds(best) if order == 2 else best

    def _directly(self, powers: Sequence[int]) -> Integral:
        """The moments about the computed mean."""
        paid_mean = self.payment.largest_loss(Fraction(self._mean.value))
        middle = float(self.payment.bends[-1] if paid_mean is None else paid_mean)
        total = Integral.zero(len(powers))
        for stretch in self.rising:
            low, high = _ends(stretch)
            total += self._part("sf", max(low, middle), high, stretch, powers)
            total += self._part("cdf", low, min(high, middle), stretch, powers) * -1.0
        return total

    def _by_correction(self, powers: Sequence[int]) -> Integral:
        """As if the last stretch held everywhere, corrected below it. It spares a heavy tail."""
        last = self.rising[-1]
        with precision(128):
            cumulants = [
                arb(1, MODEL_MOMENT_ERROR) * float(self.total._cumulant(k) * last.slope**k)
                for k in powers
            ]
            cumulants[0] += arb(float(last.shift)) * arb(1, 2.0**-53) - self._mean.value
            moments = [moment_from_cumulants(cumulants[:k]) for k in powers]
            total = Integral(*np.array([(m.mid(), m.rad()) for m in moments], float).T)
        total += self._part("cdf", -math.inf, float(last.low), last, powers)
        for stretch in self.rising[:-1]:
            total += self._part("cdf", *_ends(stretch), stretch, powers) * -1.0
        return total

    def _part(
        self, measure: str, low: float, high: float, stretch: Stretch, powers: Sequence[int]
    ) -> Integral:
        """∫ measure d(y - mean)^k, where y is the stretch's line, on either side of its root."""
        root = float((Fraction(self._mean.value) - stretch.shift) / stretch.slope)
        orders, total = np.array(powers), Integral.zero(len(powers))
        for start, stop, side in ((max(low, root), high, 1.0), (low, min(high, root), -1.0)):
            found = tail_integral(self.total, measure, start, stop, centre=root, powers=powers)
            total += found * (side ** (orders - 1) * float(stretch.slope) ** orders)
        return total

    def _from_moments(self, moments: Integral) -> Cumulant:
        """A shift changes no cumulant but the first, so the mean's error does not carry over."""
        if not np.isfinite(moments.errors).all():
            value = cumulants_from_moments(moments.values.tolist())[-1]
            return Cumulant(value, math.inf, abs(value))
        with precision(128):
            balls = list(map(arb, moments.values.tolist(), moments.errors.tolist()))
            cumulant = cumulants_from_moments(balls)[-1]
            value, error = float(cumulant.mid()), float(cumulant.rad())
        order = len(balls)
        if order == 2:
            return Cumulant(value, error, abs(value))
        # Odd moments and higher cumulants are differences of terms of about this size.
        terms = math.factorial(order) * self.cumulant(2).size ** (order / 2)
        return Cumulant(value, error, max(abs(value), terms))

    def _within_bounds(self, variance: Cumulant) -> Cumulant:
        """A variance is at most mean·(limit - mean), by Bhatia and Davis's inequality."""
        most, mean = math.inf, self._mean
        if self.payment.greatest is not None:
            room = float(self.payment.greatest) - mean.value
            most = (mean.value + mean.error) * (room + mean.error)
        value = min(max(variance.value, 0.0), most)
        error = most if abs(value - variance.value) > variance.error else min(variance.error, most)
        return Cumulant(value, error, max(value, (_LEAST_DEVIATION * mean.value) ** 2))


def excess_over(deductible: Fraction) -> Payment:
    return Payment.of(lambda loss: max(loss - deductible, Fraction(0)), [deductible])


def _ends(stretch: Stretch) -> tuple[float, float]:
    return float(stretch.low), math.inf if stretch.high is None else float(stretch.high)
