"""A tilted law's Fourier series, summed under a smooth cut-off, with the error of cutting it off.

The cut-off exp(-36·(k/K)^8) blurs the law over a step or two, and leaves no trace of a jump or an
atom sixty steps away. Where the law is smooth, what the cut-off leaves out is far less than the top
octave that it keeps. Where it is not, the top octave still bounds it: an atom of mass m leaves an
error of at most m/2 in the cdf, and shows in that octave with a height of m·log(2)/π. A cusp x^a
leaves less, and the sum of many small atoms has the same deviation as that octave has. So the error
is taken as a few times the octave's greatest height near the amount. The height is that of the
complex sum, an envelope, which no lucky phase makes small.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from symagg.engines.continuous.fourier import real_sums, sums
from symagg.numerics.quadrature import gauss
from symagg.numerics.tracked import Tracked

_CUTOFF_NATS, _CUTOFF_POWER = 36.0, 8
_NEARBY_STEPS = 16  # a height is the greatest in this block of the grid and in the two beside it
# The errors, in heights of the top octave. A lone atom needs π/(2·log 2) = 2.3, and for many small
# ones 2.5 is five deviations. A density may have cusps of either sign, whose octaves shrink slowly.
_HEIGHTS, _HEIGHTS_FOR_DENSITY = 2.5, 8.0
_KINK_RATES = 0.05, 0.97  # octaves that shrink by a ratio in this range are those of a kink


class Sum(NamedTuple):
    """A finer grid lessens the `truncation` error, and not the `noise` of rounding."""

    value: np.ndarray
    truncation: np.ndarray
    noise: float


class _Integrated(NamedTuple):
    """The terms of the series integrated, without the constant one, and what goes with them."""

    terms: np.ndarray
    kept: np.ndarray  # under the cut-off
    at_seam: tuple[float, float]  # their sum there, and how fast it falls away from the amounts
    heights: np.ndarray
    noise: float


class Series:
    """Lengths are in periods. The law is all but zero around `seam`, where a period ends."""

    def __init__(self, spectrum: Tracked, theta: float, seam: float) -> None:
        self.coefficients, self.errors = spectrum.value[:-1], spectrum.error[:-1]
        self.theta, self.seam = theta, seam
        self.mass = float(self.coefficients[0].real)
        self._known: dict[tuple[int, int], _Integrated] = {}

    def integral(self, order: int, side: int, places: np.ndarray) -> Sum:
        """The density (order 0), or ∫ u^(order - 1)·exp(-|θ|u)·f(place + side·u) du to the seam."""
        series = self._integrated(order, side)
        values = real_sums(series.kept, places)
        if order == 0:
            values += self.mass
        else:
            lengths = self.seam + 1 - places if side > 0 else places - self.seam
            height, slope = series.at_seam
            values -= np.exp(-abs(self.theta) * lengths) * (height + slope * lengths * (order - 1))
            values += self.mass * _decayed(abs(self.theta), lengths, order)
        factor = _HEIGHTS if order else _HEIGHTS_FOR_DENSITY
        return Sum(values, factor * _near(series.heights, places), series.noise)

    def extrapolated(self, order: int, side: int, places: np.ndarray) -> Sum:
        """For a law whose kinks stand apart, so that the height at the very place tells the error.

        At a kink the octaves shrink by a constant ratio, and the rest is a geometric series.
        """
        plain, terms = self.integral(order, side, places), self._integrated(order, side).terms
        first, second, third = (sums(terms * _octave(len(terms), j), places) for j in (2, 1, 0))
        top, step = terms * _octave(len(terms), 0), 0.5 / len(terms)
        beside = (np.abs(sums(top, places + shift * step)) for shift in (-3, 3))
        factor = _HEIGHTS if order else _HEIGHTS_FOR_DENSITY
        local = factor * np.max([np.abs(third), *beside], axis=0)
        plain = plain._replace(truncation=np.minimum(plain.truncation, local))
        with np.errstate(all="ignore"):
            ratio = third / second
            rate, drift = np.abs(ratio), np.abs(ratio - second / first)
            # A kink just off the amount shows as drift, and costs that power of its distance.
            power = np.minimum(-np.log2(rate), 1)
            error = _HEIGHTS_FOR_DENSITY * np.abs(third) * drift**power / (1 - rate) ** 2
            is_kink = (rate > _KINK_RATES[0]) & (rate < _KINK_RATES[1])
            better = is_kink & (np.abs(third) > plain.noise) & (error < plain.truncation)
            value = np.where(better, plain.value + (third * ratio / (1 - ratio)).real, plain.value)
        return Sum(value, np.where(better, error, plain.truncation), plain.noise)

    def density_near(self, places: np.ndarray) -> np.ndarray:
        """About the greatest density within some steps."""
        terms = self._integrated(0, 1).kept
        return _near(_block_heights(np.fft.fft(terms, 2 * len(terms)).real + self.mass), places)

    def _integrated(self, order: int, side: int) -> _Integrated:
        key = order, side if order else 1
        if key not in self._known:
            count = len(self.coefficients)
            rates = side * (self.theta + 2j * np.pi * np.arange(count))
            rates[0] = max(abs(self.theta), 1.0)  # for the constant term, which is summed apart
            factors = 2 / rates**order
            terms = self.coefficients * factors
            terms[0] = 0
            kept, seam = terms * _cutoff(count, 0), np.array([self.seam])
            at_seam = sums(kept, seam)[0].real, sums(kept * rates, seam)[0].real
            heights = _block_heights(np.fft.fft(terms * _octave(count, 0), 2 * count))
            noise = float((self.errors * np.abs(factors) * _cutoff(count, 0)).sum())
            self._known[key] = _Integrated(terms, kept, at_seam, heights, noise)
        return self._known[key]


@lru_cache(maxsize=4)
def _cutoff(count: int, halvings: int) -> np.ndarray:
    frequencies = np.minimum(np.arange(count) * (2**halvings / count), 1.2)
    return np.exp(-_CUTOFF_NATS * frequencies**_CUTOFF_POWER)


def _octave(count: int, halvings: int) -> np.ndarray:
    """What a cut-off keeps, and the one at half its frequency does not."""
    return _cutoff(count, halvings) - _cutoff(count, halvings + 1)


def _block_heights(values: np.ndarray) -> np.ndarray:
    heights = np.abs(values).reshape(-1, _NEARBY_STEPS).max(axis=1)
    around = np.concatenate([heights[-1:], heights, heights[:1]])
    return np.maximum(heights, np.maximum(around[:-2], around[2:]))


def _near(heights: np.ndarray, places: np.ndarray) -> np.ndarray:
    return heights[(places % 1 * len(heights)).astype(np.intp) % len(heights)]


def _decayed(rate: float, lengths: np.ndarray, order: int) -> np.ndarray:
    """∫ u^(order - 1)·exp(-rate·u) from 0 to each length. The formula cancels at small rates."""
    if rate == 0:
        return lengths**order / order
    if rate > 2:
        steps = rate * lengths
        return (-np.expm1(-steps) - (order - 1) * steps * np.exp(-steps)) / rate**order
    nodes, weights = (part.astype(float) for part in gauss(12))
    u = lengths[:, None] * nodes
    return lengths * (u ** (order - 1) * np.exp(-rate * u) * weights).sum(axis=1)
