"""Integrals of a distribution's tails: layers, moments under terms, and distortion premiums.

All are ∫ g(tail(x)) d|x - centre|^power over a range on one side of the centre, where the tail is
the cdf or the sf and g rises. crossing.py has the quadrature.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from symagg.claims.payment import Stretch
from symagg.distributions.crossing import Crossing
from symagg.distributions.integrand import Integral, Integrand
from symagg.numerics.logs import EPSILON

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives


def tail_integral(
    distribution: "Primitives",
    measure: str,
    low: float,
    high: float,
    *,
    centre: float | None = None,
    powers: Sequence[int] = (1,),
    distortion: Callable[[np.ndarray], np.ndarray] | None = None,
    beside: np.ndarray | float = 0.0,
    scale: float | None = None,
) -> Integral:
    """∫ distortion(measure) d|x - centre|^power from low to high, for the `cdf` or the `sf`.

    The distortion maps logarithms to logarithms. By default the centre is the end where the tail
    is greatest. The error is kept small against the integral plus `beside`, the rest of a sum.
    `scale` is about the distance over which the tail falls, for a caller that has no premiums yet.
    """
    support = distribution._support
    if measure == "sf":
        start, end = low, min(high, support.greatest)
    else:
        start, end = high, max(low, support.least)
    side = 1 if measure == "sf" else -1
    if not side * start < side * end:
        return Integral.zero(len(powers))
    centre = start if centre is None else centre
    integrand = Integrand(distribution, measure, centre, np.array(powers)[:, None], distortion)
    if distribution._of_total() is not None:
        return _over_losses(integrand, min(start, end), max(start, end), beside)
    return Crossing(integrand, start, end, beside, scale).run()


def _over_losses(
    integrand: Integrand, low: float, high: float, beside: np.ndarray | float
) -> Integral:
    """For a payment, the same integral of the total's own tail, over each rising stretch."""
    found = integrand.distribution._of_total()
    assert found is not None
    (total, payment), powers = found, integrand.powers[:, 0]
    # Where nothing is ever paid, below 0 and above the limit, the tail is 1.
    top = math.inf if payment.greatest is None else float(payment.greatest)
    certain = (low, min(high, 0.0)) if integrand.measure == "sf" else (max(low, top), high)
    result = Integral.zero(len(powers))
    if certain[0] < certain[1]:
        weights = integrand.weights_between(*np.array(certain)[:, None])[:, 0]
        result += Integral(weights, 8 * EPSILON * weights)
    for stretch in (stretch for stretch in payment if stretch.slope):
        ceiling = math.inf if stretch.high is None else float(stretch.at(stretch.high))
        paid = np.array([max(low, float(stretch.at(stretch.low))), min(high, ceiling)])
        if not paid[0] < paid[1]:
            continue
        first, last, root = (_loss(stretch, amount) for amount in (*paid, integrand.centre))
        first, last = max(first, float(stretch.low)), min(last, float(stretch.high or math.inf))
        factors = float(stretch.slope) ** powers
        part = tail_integral(
            total,
            integrand.measure,
            first,
            last,
            centre=root,
            powers=powers.tolist(),
            distortion=integrand.distortion,
            beside=beside / factors,
        )
        result += part * factors
        # Above a deductible, a narrow range of payments may be lost in the rounding of the losses.
        blur = 4 * EPSILON * first * float(stretch.slope) / (paid[1] - paid[0])
        most = integrand.weights_between(*paid[:, None])[:, 0] if blur > 0.5 else 0.0
        result.errors[:] += (
            most + 2 * blur * np.where(part.values < np.inf, part.values, 0) * factors
        )
    return result


def _loss(stretch: Stretch, paid: float) -> float:
    """The loss that the stretch's line pays so much for."""
    if paid == float(stretch.at(stretch.low)):
        return float(stretch.low)
    return float((Fraction(paid) - stretch.shift) / stretch.slope) if math.isfinite(paid) else paid
