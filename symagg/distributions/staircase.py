"""The integral of a tail that has too many steps to follow, as with amounts in cents.

A rule on the tail's values errs by the steps between its nodes. But a difference of stop-loss
premiums is the tail's exact mean over a cell, whatever steps lie in it. Two errors remain, and both
fall with the square of the cell's width:

- The tail falls across the cell as the weight's slope rises. Their covariance is greatest for a
  single step, and is two thirds of that for a straight fall.
- The mean of g(tail) lies between g at the tail's mean and the chord of g there, if g bends one
  way within the cell. For a straight fall it lies a third of the way to the chord.
"""

from typing import TYPE_CHECKING

import numpy as np

from symagg.numerics.logs import EPSILON

if TYPE_CHECKING:
    from symagg.distributions.integrals import Integrand

_NUDGE = 1e-3  # relative; g's slope is taken over at least this range, since a cell may be level


def over_cells(integrand: "Integrand", edges: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each power: the integral, the error that finer cells would lessen, and the rest of it."""
    distribution, widths = integrand.distribution, np.diff(edges)
    tails, premiums = (distribution._logs(name, edges) for name in (integrand.measure, "stop_loss"))
    at_edges, excesses = np.exp(tails.values), np.exp(premiums.values)
    means = -np.diff(excesses) / widths
    means = means if integrand.measure == "sf" else 1 - means
    least, most = np.sort([at_edges[:-1], at_edges[1:]], axis=0)
    held = np.clip(means, least, most)

    def g(chances: np.ndarray) -> np.ndarray:
        if integrand.distortion is None:
            return chances
        with np.errstate(divide="ignore"):
            return np.exp(integrand.distortion(np.log(chances)))

    share = np.divide(held - least, most - least, np.zeros(len(held)), where=most > least)
    lowest, at_mean = g(least), g(held)
    falls = g(most) - lowest
    to_chord = lowest + share * falls - at_mean
    below, above = least * (1 - _NUDGE), np.minimum(most * (1 + _NUDGE), 1.0)
    slopes = np.divide(g(above) - g(below), above - below, np.ones(len(held)), where=above > below)
    weights = integrand.weights_between(edges[:-1], edges[1:])
    rises = np.abs(np.diff(np.exp(integrand.log_slopes(edges))))
    covariances = share * (1 - share) / 2 * falls * rises * widths

    # The mean enters as it was computed, so that the premiums' errors cancel between neighbours.
    heights = at_mean + slopes * (means - held) + to_chord / 3
    values = (heights * weights - 2 / 3 * covariances).sum(axis=1)
    coarseness = (np.abs(to_chord) * weights + covariances).sum(axis=1)
    factors = np.abs(np.diff(slopes * weights / widths, prepend=0, append=0))
    noise = (factors * excesses * (np.minimum(premiums.errors, 1) + 4 * EPSILON)).sum(axis=1)

    # Far out the premiums may say less than the tail itself, which is monotone.
    plain_error = (falls / 2 * weights).sum(axis=1)
    heights = integrand.heights(edges)
    sizes = np.exp(heights.values) * heights.errors
    plain_noise = (np.maximum(sizes[:-1], sizes[1:]) * weights).sum(axis=1)
    is_plain = plain_error + plain_noise < coarseness + noise
    return (
        np.where(is_plain, ((lowest + falls / 2) * weights).sum(axis=1), values),
        np.where(is_plain, plain_error, coarseness),
        np.where(is_plain, plain_noise, noise),
    )
