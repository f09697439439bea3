"""One Esscher-tilted FFT window: relative accuracy within a few deviations of the tilted mean.

An FFT's errors are absolute, so it loses small probabilities. Multiplying the masses by exp(θx)
makes those near any chosen point the largest, and they are divided by it again afterwards. The
period is as long as Chernoff's bound needs to keep the wrapped mass negligible, and only the
frequencies at which the transform matters are evaluated. One-sided sums come the same way, from the
transform times the generating function of summing.
"""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from flint import arb

from symagg.codegen.formula import Formula
from symagg.engines.lattice.law import BAND_NATS, FAR, Law
from symagg.engines.saddlepoint.cgf import TILT_BITS, Saddle
from symagg.engines.saddlepoint.search import Saddles
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, LINEAR_ERROR, PROMISE, Logs, allowance
from symagg.symbolic.formulas import tilts

MAX_PERIOD = 2**25  # for a transform that is needed at every frequency
ACCEPTED = 0.7 * PROMISE  # leaves room for sums and complements
HALF_WIDTH = 4.0  # deviations; further out the masses are too small for any window
FFT_ROUNDING = 8 * EPSILON  # of an exponential and an inverse FFT, relative to the terms' sizes
_ALIAS_NATS = 33.0  # wrapped mass this far below the peak is about as small as the rounding
_ROOM = 0.9  # the share of the way to θ = 0 that a one-sided sum's bounding tilt may go
_TABLE_FREQUENCIES, _FREQUENCIES_PER_POINT = 2**13, 32  # with more, a table surely costs less
_FEW_FREQUENCIES = 96  # up to here a matrix product beats the inverse FFT
_ROW, _BATCH = 128, 16  # the sides of such a product: so small that BLAS keeps to one thread
_WAVE_COST, _FFT_COST = 40.0, 6.0  # of a complex exponential and a point of an FFT, in additions
CELLS = 2**19  # entries of one block of a matrix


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
    _sequence: np.ndarray | None = field(default=None, repr=False)  # from low to high, once known
    _spent: float = 0.0  # additions, on single points

    @property
    def half_width(self) -> float:
        """How many deviations a bell-shaped sequence stays above its noise."""
        room = float(allowance(np.array(self.log_factor), ACCEPTED)) * self.peak / self.noise
        return min(math.sqrt(2 * math.log(max(room, 1.5))), HALF_WIDTH)

    @property
    def reach(self) -> int:
        """The last point that is worth evaluating."""
        end = self.saddle.mean + (self.half_width + 0.1) * max(self.saddle.std, 1.0)
        return min(self.high, math.ceil(end))

    def logs(self, points: np.ndarray) -> Logs:
        """The untilted values at ascending points from `low` to `high`."""
        values, least = self._tilted(points), self.noise / LINEAR_ERROR
        lost = values < least if values.min() < least else None
        if lost is not None:
            values[lost] = 1.0
        errors = self.noise / values
        logs = np.log(values, out=values)
        first, last = int(points[0]) - self.low, int(points[-1]) - self.low
        is_whole = last - first == len(points) - 1
        untilt = np.arange(first, last + 1.0) if is_whole else (points - self.low).astype(float)
        untilt *= self.saddle.theta
        logs += self.log_factor
        logs -= untilt
        # Each of the three logarithms is rounded; a tilted value's is above that of the noise.
        size = abs(self.log_factor) + abs(self.saddle.theta) * (self.high - self.low) + 40
        errors += self.error + 3 * EPSILON * size
        if lost is not None:
            logs[lost], errors[lost] = -np.inf, np.inf
        return Logs(logs, errors)

    def _tilted(self, points: np.ndarray) -> np.ndarray:
        """By the cheapest way. A search that keeps coming back gets an FFT in the end."""
        count, span = len(self.frequencies), int(points[-1] - points[0]) + 1
        singly, by_rows = _WAVE_COST * count * len(points), math.inf
        if count <= _FEW_FREQUENCIES:
            waves = 1000 + count * (2 * _BATCH + span / 1024)
            by_rows = _WAVE_COST * waves + span * (1 + count / 8)
        self._spent += min(singly, by_rows)
        by_fft = _FFT_COST * (self.period + 1000) if self.period <= MAX_PERIOD else math.inf
        if self._sequence is None and by_fft < self._spent:
            self._sequence = self._by_fft()
        if self._sequence is not None:
            return self._sequence[points - self.low]
        if singly <= by_rows:
            parts = np.array_split(points, 1 + count * len(points) // CELLS)
            return np.concatenate([(self._waves(p) * self.terms).real.sum(axis=1) for p in parts])
        dense = self._by_rows(points[0], span)
        return dense if span == len(points) else dense[points - points[0]]

    def _waves(self, points: np.ndarray) -> np.ndarray:
        return np.exp(turns(points % self.period, self.frequencies, self.period) * (-2j * np.pi))

    def _by_rows(self, first: int, span: int) -> np.ndarray:
        """Write x as first + row·_ROW + column: a product of two small matrices."""
        batch_starts = first + np.arange(-(-span // (_BATCH * _ROW))) * (_BATCH * _ROW)
        within = self._waves(np.arange(_BATCH) * _ROW)
        rows = (self._waves(batch_starts) * self.terms)[:, None] * within
        columns = self._waves(np.arange(0, _ROW, _BATCH))[:, None] * self._waves(np.arange(_BATCH))
        # As pairs of floats, a product with the conjugate gives the real part alone.
        real_columns = np.ascontiguousarray(columns.conj().reshape(_ROW, -1).view(float).T)
        return (rows.view(float) @ real_columns).ravel()[:span]

    def _by_fft(self) -> np.ndarray:
        spectrum = np.zeros(self.period // 2 + 1, complex)
        spectrum[self.frequencies] = self.terms.conj() / self.weights
        values = np.fft.irfft(spectrum, self.period)
        start, span = self.low % self.period, self.high - self.low + 1
        wrapped = values[: max(0, start + span - self.period)]
        return np.concatenate([values[start : start + span], wrapped])


def open_window(
    law: Law, saddles: Saddles, saddle: Saddle, order: int, low: int, high: int
) -> Window | None:
    """A window for the points from low to high; None if the transform is out of reach."""
    theta, nats = saddle.theta, _ALIAS_NATS + math.log1p(saddle.std)
    bottom, top = _ends(saddles, saddle, order, nats)
    needed = max(top - low, high - bottom, high - low + 1, 8)
    if not needed < FAR / 4:
        return None
    period = fast_length(needed)
    with balls.precision(TILT_BITS):
        tilt = law.tilt(theta)
        if tilt is None:
            return None
        log_factor = float(tilt.log_mgf - arb(theta) * low)
        band = tilt.band(period)
        count = period // 2 if band is None else len(band)
        if count > min(MAX_PERIOD // 2, _TABLE_FREQUENCIES + _FREQUENCIES_PER_POINT * high):
            return None
        logs, errors = tilt.log_transform(period, band)
    frequencies = np.arange(period // 2 + 1) if band is None else band
    with np.errstate(all="ignore"):
        if band is None or len(band) > _FEW_FREQUENCIES // 2:
            # An error in the logarithm can hide a transform that is not small at all.
            kept = ~(logs.real + np.minimum(errors, 3.0) < 2 - BAND_NATS)
            frequencies, logs, errors = frequencies[kept], logs[kept], errors[kept]
        weights = _weights(frequencies, period)
        terms = np.exp(logs) * weights
        aliasing = 2 * math.exp(-nats)
        if order:
            terms *= summing(theta + 2j * np.pi / period * frequencies, order)
            aliasing *= abs(summing(np.array([(1 - _ROOM) * theta + 0j]), order)[0])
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
    if period >= 2**31:  # the products would overflow
        a, b = a.astype(object), b.astype(object)
    centred = (np.multiply.outer(a, b) + period // 2) % period - period // 2
    return (centred / period).astype(float, copy=False)


def summing(log_z: np.ndarray, order: int) -> np.ndarray:
    """What turns the pgf at z into the generating function of one-sided sums."""
    found = tail_multiplier(order).floats(log_z)
    return found if order == 2 else np.sign(log_z.real) * found


@cache
def tail_multiplier(order: int) -> Formula:
    return Formula("tail_multiplier", [tilts.log_z], tilts.tail_multiplier(order))


def fast_length(needed: float) -> int:
    """A length with small prime factors, at most a quarter more than is needed."""
    power = 1 << max(0, math.ceil(math.log2(needed)) - 4)
    return next(n * power for n in (8, 9, 10, 12, 15, 16, 18) if n * power >= needed)


def _ends(saddles: Saddles, saddle: Saddle, order: int, nats: float) -> tuple[float, float]:
    """The points from which on, downwards and upwards, the tilted sequence is negligible."""
    theta = saddle.theta
    # A sum of masses on one side of x is bounded on the other side by tilts nearer to zero only.
    room = _ROOM * abs(theta) if order else math.inf
    top = saddles.far_point(saddle, nats, 1, room if theta < 0 else math.inf)
    bottom = saddles.far_point(saddle, nats, -1, room if theta > 0 else math.inf)
    if not order or theta < 0:
        bottom = max(bottom, saddles.least - 1)
    if saddles.greatest is not None and (not order or theta > 0):
        top = min(top, saddles.greatest + 1)
    return bottom, top


def _weights(frequencies: np.ndarray, period: int) -> np.ndarray:
    """Each frequency but the two ends stands for its mirror image too."""
    weights = np.full(len(frequencies), 2 / period)
    weights[0] /= 1 + (frequencies[0] == 0)
    weights[-1] /= 1 + (2 * frequencies[-1] == period)
    return weights
