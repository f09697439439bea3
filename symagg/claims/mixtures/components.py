"""The components of a large mixture, as arrays.

A component's height at y is the logarithm of its weighted density as a law of y = log x. Heights
are taken about the mean, where even a very narrow component has no terms that cancel.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable

import numpy as np
from numpy.polynomial.polynomial import polyval

from symagg.numerics.quadrature import log_sum

_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)
_STIRLING_FROM = 20.0  # where that series is better than the difference that it replaces
_TAIL_NATS = 800.0  # a table ends where every tail is this far below 1
_GREATEST_Y = 690
_MANY_ENDS = 2**13  # beyond which narrower ends save more than the longer table costs
_END_WIDTH = 2.0**-6  # in log x: a beta's last one or two such steps are integrated on their own


class Components(ABC):
    """A height is concave in y, but within a beta's end. The arrays have a row for each."""

    peaks: np.ndarray  # the y where each is highest
    widths: np.ndarray  # about how far from there it stays high
    stops: np.ndarray  # the y up to which each is tabulated
    singularities: np.ndarray  # the y of its greatest claim, or inf
    greatest: float

    @abstractmethod
    def heights(self, rows: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        """At each row's start plus each offset, which are not negative: offsets by rows."""

    @abstractmethod
    def log_moment(self, order: int) -> float:
        """Of the whole mixture."""

    @abstractmethod
    def log_near_zero(self, order: int, stop: float) -> float:
        """The moment of the claims up to an amount that is next to nothing."""

    def log_beyond(self, order: int, start: float) -> float:
        """The moment of the claims above an amount that is at least the last stop."""
        return -math.inf

    @abstractmethod
    def mgf_bound(self) -> float:
        """The least upper bound of the t where the mixture's mgf is finite."""

    @property
    @abstractmethod
    def identity(self) -> Hashable:
        """What two equal mixtures share."""


class Gammas(Components):
    def __init__(self, weights: np.ndarray, means: np.ndarray, stds: np.ndarray) -> None:
        self.weights, self.means, self.widths = weights, means, stds / means
        self.shapes, self.peaks = self.widths**-2, np.log(means)
        self.at_mean = np.log(weights) + _log_gamma_at_mean(self.shapes)
        # Chernoff's bound on the tail at mean·(1 + e) is exp(-shape·(e - log(1 + e))).
        nats = _TAIL_NATS / self.shapes
        last = math.ceil(np.max(self.peaks + np.log1p(2 * nats + np.sqrt(2 * nats))))
        self.stops, self.singularities = np.full((2, len(means)), [[last], [math.inf]])
        self.greatest = math.inf

    def heights(self, rows: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        logs, excess = _from_mean(starts - self.peaks[rows], offsets)
        return self.at_mean[rows] + self.shapes[rows] * (logs - excess)

    def log_moment(self, order: int) -> float:
        return _log_power_mean(self.weights, self.means, self.shapes, math.inf, order)

    def log_near_zero(self, order: int, stop: float) -> float:
        return _log_near_zero(self, self.shapes, order, stop)

    def mgf_bound(self) -> float:
        return float(np.min(self.shapes / self.means))

    @property
    def identity(self) -> Hashable:
        return self.weights.tobytes(), self.means.tobytes(), self.widths.tobytes()


class Lognormals(Components):
    def __init__(self, weights: np.ndarray, mus: np.ndarray, sigmas: np.ndarray) -> None:
        self.log_weights, self.peaks, self.widths = np.log(weights), mus, sigmas
        self.at_peak = self.log_weights - np.log(sigmas * math.sqrt(2 * math.pi))
        last = min(math.ceil(np.max(mus + math.sqrt(2 * _TAIL_NATS) * sigmas)), _GREATEST_Y)
        self.stops, self.singularities = np.full((2, len(mus)), [[last], [math.inf]])
        self.greatest = math.inf

    def heights(self, rows: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        scores = (starts - self.peaks[rows] + offsets[:, None]) / self.widths[rows]
        return self.at_peak[rows] - scores**2 / 2

    def log_moment(self, order: int) -> float:
        return self.log_near_zero(order, math.inf)

    def log_near_zero(self, order: int, stop: float) -> float:
        return self._log_tail(order, stop, 1)

    def log_beyond(self, order: int, start: float) -> float:
        return self._log_tail(order, start, -1)

    def mgf_bound(self) -> float:
        return 0.0

    @property
    def identity(self) -> Hashable:
        return self.log_weights.tobytes(), self.peaks.tobytes(), self.widths.tobytes()

    def _log_tail(self, order: int, amount: float, side: int) -> float:
        from scipy import special

        shifts = order * self.widths
        scores = (math.log(amount) - self.peaks) / self.widths - shifts
        moments = self.log_weights + order * self.peaks + shifts**2 / 2
        return log_sum(moments + special.log_ndtr(side * scores))


class Betas(Components):
    """Each on the amounts from 0 to its exposure."""

    def __init__(
        self, weights: np.ndarray, means: np.ndarray, stds: np.ndarray, exposures: np.ndarray
    ) -> None:
        self.weights, self.means, self.exposures = weights, means, exposures
        rooms, self.widths = exposures - means, stds / means
        total = concentration(means, stds, exposures)
        self.alphas, self.betas = total * means / exposures, total * rooms / exposures
        self.log_means, self.odds = np.log(means), means / rooms
        # The beta function is a ratio of gamma functions, and so its density is one of theirs.
        at_means = [_log_gamma_at_mean(shape) for shape in (self.alphas, self.betas, total)]
        self.at_mean = (
            np.log(weights) + at_means[0] + at_means[1] - at_means[2] + np.log1p(self.odds)
        )
        self.singularities, self.greatest = np.log(exposures), float(exposures.max())
        # Across an end, the power x^alpha must change little too.
        widest = _END_WIDTH / math.sqrt(max(len(means) / _MANY_ENDS, 1))
        steps = 2 ** np.floor(np.log2(np.minimum(widest, 1 / self.alphas)))
        self.stops = (np.floor(self.singularities / steps) - 1) * steps
        falls = np.maximum(self.betas - 1, 0)
        self.peaks = np.minimum(self.singularities - np.log1p(falls / self.alphas), self.stops)

    def heights(self, rows: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
        logs, excess = _from_mean(starts - self.log_means[rows], offsets)
        excess *= -self.odds[rows]
        return self.heights_at(rows, logs, np.log1p(excess, out=excess))

    def log_density(self, rows: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """At these distances below the exposures."""
        exposures, means = self.exposures[rows], self.means[rows]
        rooms = exposures - means
        logs = np.log1p((rooms - distances) / means)
        return self.heights_at(rows, logs, np.log(distances / rooms)) - np.log(
            exposures - distances
        )

    def log_moment(self, order: int) -> float:
        total = self.alphas + self.betas
        return _log_power_mean(self.weights, self.means, self.alphas, total, order)

    def log_near_zero(self, order: int, stop: float) -> float:
        return _log_near_zero(self, self.alphas, order, stop)

    def mgf_bound(self) -> float:
        return math.inf

    @property
    def identity(self) -> Hashable:
        return tuple(a.tobytes() for a in (self.weights, self.means, self.widths, self.exposures))

    def heights_at(
        self, rows: np.ndarray, log_share: np.ndarray, log_room: np.ndarray
    ) -> np.ndarray:
        """From x over the mean, and the distance to the exposure over the mean's."""
        return (
            self.at_mean[rows] + self.alphas[rows] * log_share + (self.betas[rows] - 1) * log_room
        )


def concentration(means: np.ndarray, stds: np.ndarray, exposures: np.ndarray) -> np.ndarray:
    """alpha + beta of the betas with these moments. No beta has one of zero or less."""
    return means / stds * ((exposures - means) / stds) - 1


def _from_mean(starts: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """log(x/mean) and x/mean - 1, given the first at the starts."""
    return starts + offsets[:, None], np.exp(starts) * np.expm1(offsets)[:, None] + np.expm1(starts)


def _log_gamma_at_mean(shapes: np.ndarray) -> np.ndarray:
    """log(shape^shape·exp(-shape)/Γ(shape)), by Stirling's series where that would cancel."""
    from scipy import special

    large = np.maximum(shapes, _STIRLING_FROM)
    series = np.log(large / (2 * np.pi)) / 2 - polyval(large**-2, _STIRLING) / large
    direct = shapes * np.log(shapes) - shapes - special.gammaln(shapes)
    return np.where(shapes < _STIRLING_FROM, direct, series)


def _log_power_mean(
    weights: np.ndarray,
    means: np.ndarray,
    shapes: np.ndarray,
    total: np.ndarray | float,
    order: int,
) -> float:
    """A beta's E[X^k] is mean^k·Π (1 + j/alpha)/(1 + j/(alpha + beta)); a gamma is the limit."""
    top, terms = float(means.max()), weights
    for j in range(order):
        terms = terms * (means / top) * (1 + j / shapes) / (1 + j / total)
    return math.log(terms.sum()) + order * math.log(top)


def _log_near_zero(components: Components, powers: np.ndarray, order: int, stop: float) -> float:
    """There each component's mass grows as x to its power."""
    rows, y = np.arange(len(powers)), math.log(stop)
    heights = components.heights(rows, np.full(len(rows), y), np.zeros(1))[0]
    return log_sum(heights - np.log(powers + order)) + order * y
