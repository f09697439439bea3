"""Answers check themselves against what the mean and the support alone allow.

Write a for the least total and m for the mean. For x above a, P(S ≥ x) is at most 1 - P(S = a),
and by Markov's inequality at most (m - a)/(x - a). A stop-loss premium lies between m - x and
m - a. A quantile and a shortfall lie in the support and below a + (m - a)/(1 - p), and a shortfall
is at least m. An answer that breaks these by more than its error is taken from the guaranteed
bracket instead, with that bracket's error, and so is one whose method has failed.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from symagg.distributions.answering import FAILURES, failure
from symagg.distributions.estimate import LEAST_FULL_FLOAT, Estimate, LogEstimate
from symagg.distributions.measures import LEVELS, MONOTONE, as_floats, chances
from symagg.errors import SymaggError

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives

_LEAST_MARGIN = 1e-9  # relative; the bounds are floats too


def checked(
    distribution: "Primitives", measure: str, points: np.ndarray, compute: Callable[[], Estimate]
) -> Estimate:
    """The computed estimate, mended where it is impossible."""
    mean = distribution._mean_range()
    if mean is None or measure == "pdf":
        return compute()
    try:
        found = compute()
    except FAILURES as error:
        if isinstance(error, SymaggError) or measure not in MONOTONE:
            raise
        found = Estimate(np.full(len(points), np.nan), np.zeros(len(points)))
        return _mended(distribution, measure, points, found, mean, error)
    return _mended(distribution, measure, points, found, mean, None)


def _mended(
    distribution: "Primitives",
    measure: str,
    points: np.ndarray,
    found: Estimate,
    mean: tuple[float, float],
    cause: BaseException | None,
) -> Estimate:
    low, high = _allowed(distribution, measure, points, mean)
    outside = ~((found.values >= low) & (found.values <= high))
    if not outside.any():
        return found
    assert found.errors is not None
    values, errors = np.clip(found.values, low, high), found.errors.copy()
    with np.errstate(invalid="ignore"):
        wrong = outside & ~(np.abs(values - found.values) <= errors)
    if wrong.any():
        low, high = low[wrong], high[wrong]
        try:
            bracket = distribution._bounds(measure, points[wrong])
            low, high = np.maximum(low, bracket[0]), np.minimum(high, bracket[1])
        except SymaggError:
            if cause is not None:
                raise failure(measure, cause) from cause
        with np.errstate(invalid="ignore"):
            values[wrong] = np.where(high < np.inf, (low + high) / 2, low)
            errors[wrong] = np.where(low == high, 0.0, np.maximum(high - values[wrong], 0.0))
    if not isinstance(found, LogEstimate):
        return Estimate(values, errors)
    logs = found.logs().copy()  # the others may lie below the float range
    logs[outside] = Estimate(values[outside], errors[outside]).logs()
    return LogEstimate(logs)


@np.errstate(all="ignore")
def _allowed(
    distribution: "Primitives", measure: str, points: np.ndarray, mean: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest value that the measure can have at each point."""
    support, margin = distribution._support, max(distribution.tolerance or 0, _LEAST_MARGIN)
    least, greatest = support.least, support.greatest
    least_mean, room = mean[0] * (1 - margin), mean[1] * (1 + margin) - least
    if measure in LEVELS:
        floor = least if measure == "quantile" else max(least, least_mean)
        ceilings = np.fmin(greatest, least + room / chances(points)[1])
        return np.full(len(points), min(floor, greatest)), ceilings
    x = as_floats(points)
    if measure == "stop_loss":
        floors = np.where(x < np.inf, np.fmax(least_mean - x, 0.0), 0.0)
        return floors, (room + np.maximum(least - x, 0.0)) * (1 + margin)
    above_least = -math.expm1(support.log_least_mass) * (1 + margin) + LEAST_FULL_FLOAT
    tails = np.where(x > least, np.fmin(min(above_least, 1.0), room / (x - least)), 1.0)
    if measure == "cdf":
        return np.maximum(1 - tails - margin, 0.0), np.ones(len(x))
    return np.zeros(len(x)), tails
