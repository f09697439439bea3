"""The integral of a tail that has too many steps to follow, as with amounts in cents.

A rule on the tail's values errs by the steps between its nodes. But a difference of stop-loss
premiums is the tail's exact mean over a cell, whatever steps lie in it, and within the cell the
tail lies between its means over the two neighbours. Two errors remain, and both fall with the
square of the cells' width:

- The tail falls across a cell as the weight's slope rises. Their covariance is at most that of a
  single step, which is 1/8 of the product of the two changes; for a straight fall it is 1/12.
- The mean of g(tail) lies between g at the tail's mean and the chord of g there, if g bends one
  way within the cell. For a straight fall it lies 1/12 of the way to the neighbours' chord.
"""

import numpy as np

from symagg.distributions.integrand import Integrand
from symagg.numerics.logs import EPSILON

_NUDGE = 1e-3  # relative; g's slope is taken over at least this range, since a cell may be level
_SAMPLED = 17  # edges at which the tail itself is asked, for a plain bound


def over_cells(integrand: Integrand, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each power: the integral, the error that finer cells would lessen, and the rest of it."""
    values, coarseness, noise = _from_premiums(integrand, edges)
    # Where the cdf is tiny, the premiums' rounding says less than the tail's being monotone.
    few = edges[np.unique(np.linspace(0, len(edges) - 1, _SAMPLED).astype(int))]
    heights = integrand.heights(few, rough=True)
    most, least = (
        np.exp(heights.values) * np.maximum(1 + way * heights.errors, 0) for way in (1, -1)
    )
    weights = integrand.weights_between(few[:-1], few[1:])
    high, low = (
        weights @ np.maximum(most[:-1], most[1:]),
        weights @ np.minimum(least[:-1], least[1:]),
    )
    is_plain = (high - low) / 2 < noise
    return (
        np.where(is_plain, (high + low) / 2, values),
        np.where(is_plain, 0.0, coarseness),
        np.where(is_plain, (high - low) / 2, noise),
    )


def _from_premiums(integrand: Integrand, edges: np.ndarray) -> tuple[np.ndarray, ...]:
    def g(chances: np.ndarray) -> np.ndarray:
        if integrand.distortion is None:
            return chances
        with np.errstate(divide="ignore"):
            return np.exp(integrand.distortion(np.log(chances)))

    widths = np.diff(edges)
    padded = np.concatenate([[edges[0] - widths.max()], edges, [edges[-1] + widths.max()]])
    premiums = integrand.distribution._logs("stop_loss", padded)
    excesses = np.exp(premiums.values)
    means = -np.diff(excesses) / np.diff(padded)
    means = means if integrand.measure == "sf" else 1 - means
    chances = np.clip(means, 0, 1)
    mean, neighbours = chances[1:-1], np.array([chances[:-2], chances[1:-1], chances[2:]])
    least, most = neighbours.min(axis=0), neighbours.max(axis=0)

    share = np.divide(mean - least, most - least, np.zeros(len(mean)), where=most > least)
    lowest, at_mean = g(least), g(mean)
    falls = g(most) - lowest
    to_chord = lowest + share * falls - at_mean
    weights = integrand.weights_between(edges[:-1], edges[1:])
    rises = np.abs(np.diff(np.exp(integrand.log_slopes(edges))))
    greatest_covariances = share * (1 - share) / 2 * falls * rises * widths
    below, above = least * (1 - _NUDGE), np.minimum(most * (1 + _NUDGE), 1.0)
    slopes = np.divide(g(above) - g(below), above - below, np.ones(len(mean)), where=above > below)

    # Each mean enters unclipped, so that the premiums' errors cancel between neighbouring cells.
    heights = at_mean + slopes * (means[1:-1] - mean) + to_chord / 12
    values = (heights * weights - greatest_covariances / 3).sum(axis=1)
    coarseness = (np.abs(to_chord) * weights + 2 / 3 * greatest_covariances).sum(axis=1)
    factors = np.abs(np.diff(slopes * weights / widths, prepend=0, append=0))
    doubts = excesses * (np.minimum(premiums.errors, 1) + 4 * EPSILON)
    return values, coarseness, (factors * doubts[1:-1]).sum(axis=1)
