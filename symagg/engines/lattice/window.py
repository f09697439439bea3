"""One Esscher-tilted FFT window: relative accuracy within a few deviations of the tilted mean."""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from symagg.engines.lattice.law import Law
from symagg.engines.saddlepoint.cgf import TILT_BITS as TILT_BITS
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import Saddles
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, PROMISE, Logs

MAX_PERIOD = 2**25  # for a transform that is needed at every frequency
ACCEPTED = 0.7 * PROMISE  # leaves room for sums and complements
HALF_WIDTH = 4.0  # deviations; further out the masses are too small for any window
FFT_ROUNDING = 8 * EPSILON  # of an exponential and an inverse FFT, relative to the terms' sizes
_ALIAS_NATS = 33.0
_FEW_FREQUENCIES = 96  # up to here a matrix product beats the inverse FFT
_ROW, _BATCH = 128, 16


@dataclass
class Window:
    """The sequence exp(θx - K(θ))·value(x), by the nonzero terms of its Fourier series.

    The value is the pmf for `order` 0. Order 1 sums the masses on θ's side of x, which is sf or
    cdf, and order 2 sums those again, which is E[(S - x)+] or E[(x - S)+].
    """

    saddle: Saddle
    period: int
    low: int
    high: int
    frequencies: np.ndarray
    weights: np.ndarray
    terms: np.ndarray  # weighted
    peak: float  # a bound on the sequence
    noise: float  # absolute
    error: float  # relative
    log_factor: float  # K(θ) - θ·low

    @property
    def half_width(self) -> float:
        """How many deviations a bell-shaped sequence stays above its noise."""
        allowed = ACCEPTED * (1 - 1e-4 * self.log_factor * (self.log_factor < -708))
        room = allowed * self.peak / self.noise
        return min(math.sqrt(2 * math.log(max(room, 1.5))), HALF_WIDTH)

    @property
    def reach(self) -> int:
        """The last point that is worth evaluating."""
        end = self.saddle.mean + (self.half_width + 0.1) * max(self.saddle.std, 1.0)
        return min(self.high, math.ceil(end))

    def logs(self, points: np.ndarray) -> Logs:
        """The untilted values at ascending points from `low` to `high`."""
        values = self._tilted(points)
        lost = values < 100 * self.noise if values.min() < 100 * self.noise else None
        if lost is not None:
            values[lost] = 1.0
        errors = self.noise / values
        logs = np.log(values, out=values)
        first, last = int(points[0]) - self.low, int(points[-1]) - self.low
        whole = last - first == len(points) - 1
        untilt = np.arange(first, last + 1.0) if whole else (points - self.low).astype(float)
        untilt *= self.saddle.theta
        logs += self.log_factor
        logs -= untilt
        size = abs(self.log_factor) + abs(self.saddle.theta) * (self.high - self.low) + 40
        errors += self.error + 3 * EPSILON * size
        if lost is not None:
            logs[lost], errors[lost] = -np.inf, np.inf
        return Logs(logs, errors)

    def _tilted(self, points: np.ndarray) -> np.ndarray:
        count, span = len(self.frequencies), int(points[-1] - points[0]) + 1
        costs = [40.0 * count * len(points), math.inf, math.inf]
        if count <= _FEW_FREQUENCIES:
            costs[1] = 5e4 + 40.0 * count * (32 + span / 1024) + span * (1 + count / 8)
        if self.period <= MAX_PERIOD:
            costs[2] = 6.0 * self.period + 5000
        if costs[0] == min(costs):
            parts = np.array_split(points, 1 + count * len(points) // 2**20)
            return np.concatenate([(self._waves(p) * self.terms).real.sum(axis=1) for p in parts])
        dense = (
            self._by_rows(points[0], span)
            if costs[1] == min(costs)
            else self._by_fft(points[0], span)
        )
        return dense if span == len(points) else dense[points - points[0]]

    def _waves(self, points: np.ndarray) -> np.ndarray:
        return np.exp(turns(points % self.period, self.frequencies, self.period) * (-2j * np.pi))

    def _by_rows(self, first: int, span: int) -> np.ndarray:
        """Write x as first + row·_ROW + column: a product of two small matrices."""
        batches = -(-span // (_BATCH * _ROW))  # products this small run on one thread
        within = self._waves(np.arange(_BATCH) * _ROW)
        rows = (self._waves(first + np.arange(batches) * (_BATCH * _ROW)) * self.terms)[
            :, None
        ] * within
        columns = (self._waves(np.arange(0, _ROW, 16))[:, None] * self._waves(np.arange(16))).conj()
        return (
            rows.view(float) @ np.ascontiguousarray(columns.reshape(_ROW, -1).view(float).T)
        ).ravel()[:span]

    def _by_fft(self, first: int, span: int) -> np.ndarray:
        spectrum = np.zeros(self.period // 2 + 1, complex)
        spectrum[self.frequencies] = self.terms.conj() / self.weights
        values = np.fft.irfft(spectrum, self.period)
        start = first % self.period
        if start + span <= self.period:
            return values[start : start + span]
        return np.concatenate([values[start:], values[: start + span - self.period]])


def open_window(
    law: Law, saddles: Saddles, saddle: Saddle, order: int, low: int, high: int
) -> Window | None:
    """A window for the points from low to high; None if the transform is out of reach."""
    theta = saddle.theta
    nats = _ALIAS_NATS + math.log1p(saddle.std)
    # A sum of masses on one side of x is bounded on the other side by tilts nearer to zero only.
    room = 0.9 * abs(theta) if order else math.inf
    top = saddles.far_point(saddle, nats, 1, room if theta < 0 else math.inf)
    bottom = saddles.far_point(saddle, nats, -1, room if theta > 0 else math.inf)
    if not order or theta < 0:
        bottom = max(bottom, law.least - 1)
    if law.greatest is not None and (not order or theta > 0):
        top = min(top, law.greatest + 1)
    needed = max(top - low, high - bottom, high - low + 1, 8)
    if not needed < 2**60:
        return None
    period = fast_length(needed)
    with balls.precision(TILT_BITS):
        tilt = law.tilt(theta)
        if tilt is None:
            return None
        log_factor = float(tilt.log_mgf - arb(theta) * low)
        band = tilt.band(period)
        if band is None and period > min(MAX_PERIOD, 2**14 + 64 * high):  # a table costs less
            return None
        logs, errors = tilt.log_transform(period, band)
    frequencies = np.arange(period // 2 + 1) if band is None else band
    with np.errstate(all="ignore"):
        if band is None or len(band) > _FEW_FREQUENCIES // 2:
            # An error in the logarithm can hide a transform that is not small at all.
            kept = ~(logs.real + np.minimum(errors, 3.0) < -50)
            frequencies, logs, errors = frequencies[kept], logs[kept], errors[kept]
        weights = _weights(frequencies, period)
        terms = np.exp(logs) * weights
        aliasing = 2 * math.exp(-nats)
        if order:
            terms *= _summing(theta + 2j * np.pi / period * frequencies, order)
            aliasing *= abs(_summing(np.array([0.1 * theta + 0j]), order)[0])
        sizes = np.abs(terms)
        peak = float(sizes.sum())
        noise = float((sizes * errors).sum()) + FFT_ROUNDING * peak + aliasing
    if not math.isfinite(noise):
        return None
    return Window(
        saddle, period, low, high, frequencies, weights, terms, peak, noise, tilt.error, log_factor
    )


def turns(a: np.ndarray, b: np.ndarray, period: int) -> np.ndarray:
    """a[i]·b[j]/period less the nearest whole number, exactly reduced; a, b < period."""
    if period >= 2**31:
        a, b = a.astype(object), b.astype(object)
    centred = (np.multiply.outer(a, b) + period // 2) % period - period // 2
    return (centred / period).astype(float, copy=False)


def _summing(log_z: np.ndarray, order: int) -> np.ndarray:
    """What turns the pgf at z into the generating function of one-sided sums."""
    if order == 2:
        return 1 / (2 * np.sinh(log_z / 2)) ** 2
    return np.sign(log_z.real) / np.expm1(log_z)


def _weights(frequencies: np.ndarray, period: int) -> np.ndarray:
    """Each frequency but the two ends stands for its mirror image too."""
    weights = np.full(len(frequencies), 2 / period)
    weights[0] /= 1 + (frequencies[0] == 0)
    weights[-1] /= 1 + (2 * frequencies[-1] == period)
    return weights


def fast_length(needed: float) -> int:
    power = 1 << max(0, math.ceil(math.log2(needed)) - 4)
    return next(factor * power for factor in (8, 9, 10, 12, 15, 16, 18) if factor * power >= needed)
