"""The measures that follow from the primitive ones in floats, written once for every method."""

import math
from typing import TYPE_CHECKING

import numpy as np

from symagg.distributions import effort
from symagg.distributions.crossing import USUAL_TOLERANCE
from symagg.distributions.estimate import Estimate
from symagg.distributions.integrals import Integral, tail_integral
from symagg.distributions.measures import as_floats, chances
from symagg.numerics.logs import EPSILON, Logs

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives

MODEL_MOMENT_ERROR = 2.0**-44  # relative; cumulants are settled to at least these bits
_CHANCE_ERROR = 1e-14  # relative, of `chances`


def shortfalls(distribution: "Primitives", levels: np.ndarray, quantiles: Estimate) -> Estimate:
    """VaR + E[(S - VaR)+]/(1 - p).

    That is the least value of the convex function x + E[(S - x)+]/(1 - p). So an error in the
    quantile carries over times at most the slope at the computed one, which is 1 - sf/(1 - p).
    """
    above = chances(levels)[1]
    inner = np.flatnonzero((above > 0) & (quantiles.values < np.inf))
    at, tails = quantiles.values[inner], Logs.of(above[inner], _CHANCE_ERROR)
    excess = distribution._estimate("stop_loss", at).logs()
    added = np.exp(excess.values - tails.values)
    values = quantiles.values.copy()
    values[inner] += added
    if quantiles.errors is None:
        return Estimate(values)
    errors = quantiles.errors.copy()
    # The slope is at most about 1, and is worth a query only where that would cost the promise.
    costly = np.flatnonzero(errors[inner] > (distribution.tolerance or 0) / 4 * values[inner])
    if len(costly):
        seen = distribution._logs("sf", at[costly])
        ratios = np.exp(seen.values - tails.values[costly])
        slopes = np.abs(1 - ratios) + ratios * np.minimum(seen.errors, 1) + _CHANCE_ERROR
        errors[inner[costly]] *= slopes
    finite = added < np.inf
    with np.errstate(invalid="ignore"):
        own = np.where(excess.errors < np.inf, added * (excess.errors + tails.errors), np.inf)
    rounding = 8 * EPSILON * values[inner]
    errors[inner] = np.where(finite, errors[inner] + own + rounding, 0.0)
    return Estimate(values, errors)


def layers(
    distribution: "Primitives", lows: np.ndarray, high: float, tolerance: float | None
) -> Logs:
    """∫ sf from each low to high: a difference of premiums, unless that cancels."""
    premiums = distribution._logs("stop_loss", lows)
    if high >= distribution._support.greatest:
        return premiums
    result = Logs.unknown(len(lows))
    if (premiums.values < np.inf).all():
        result = premiums - distribution._logs("stop_loss", np.array([high]))
        result[premiums.values == -np.inf] = premiums[premiums.values == -np.inf]
    wanting = ~result.accurate(tolerance or USUAL_TOLERANCE)
    if effort.is_limited():
        wanting = result.errors == np.inf
    for i in np.flatnonzero(wanting):
        found = tail_integral(distribution, "sf", float(lows[i]), high)
        if found.values[0] > 0 or result.errors[i] == np.inf:
            result.improve(np.array([i]), Estimate(found.values, found.errors).logs())
    return result


def stop_loss_variances(distribution: "Primitives", deductibles: np.ndarray) -> Estimate:
    """The variance of (S - deductible)+."""
    found = [_excess_variance(distribution, d) for d in as_floats(deductibles).tolist()]
    values, errors = np.array(found).reshape(-1, 2).T
    return Estimate(values, None if distribution.error_kind == "unknown" else errors)


def _excess_variance(distribution: "Primitives", deductible: float) -> tuple[float, float]:
    """The variance of max(S, d), by parts around its mean m."""
    support = distribution._support
    if deductible >= support.greatest:
        return 0.0, 0.0
    variance = float(distribution._cumulant(2))
    if variance == math.inf:
        return math.inf, 0.0
    if deductible <= support.least:
        return variance, MODEL_MOMENT_ERROR * variance
    premium = distribution._estimate("stop_loss", np.array([deductible]))
    mean = deductible + float(premium.values[0])
    about = {"centre": mean, "powers": (2,)}
    above = tail_integral(distribution, "sf", mean, math.inf, **about)  # type: ignore[arg-type]
    below = tail_integral(distribution, "cdf", deductible, mean, beside=above.values, **about)  # type: ignore[arg-type]
    total: Integral = above + below
    # About any other centre, the second moment is greater by the square of the distance.
    off_centre = (0.0 if premium.errors is None else premium.errors[0]) + 2 * EPSILON * abs(mean)
    return float(total.values[0]), float(total.errors[0] + off_centre**2)
