"""Life policies under Esscher's tilt, which multiplies each policy's odds by exp(θ·size).

A policy that the tilt makes likely to pay is counted as paid, less a refund with the small
probability. So every probability that enters a transform is at most one half.
"""

import math
from collections.abc import Iterator

import numpy as np
from flint import arb

from symagg.engines.lattice.law import Tilt
from symagg.engines.lattice.window import turns
from symagg.engines.laws.life_table import LifeTable, run_starts, whole_dot
from symagg.numerics import tracked
from symagg.numerics.logs import EPSILON

_BAND_NATS = 52.0
_NEGLIGIBLE = 1e-18  # a term of a logarithm's series that changes no transform
_SERIES_RATIO = 0.6  # a series whose terms shrink more slowly is not used
_BIN = 0.5  # log-odds; policies of one size this alike share two stand-ins in rough work
_CELLS = 2**19  # entries of one block of a matrix


class LifeTilts:
    """What all tilts of one portfolio share. No policy is sure to pay."""

    def __init__(self, lives: LifeTable) -> None:
        self.lives, self.counts = lives, lives.counts.astype(float)
        self.real_sizes = lives.sizes.astype(float)
        self.log_odds = np.log(lives.q) - np.log(lives.p)
        self.stand_ins = self.real_sizes, self.log_odds, self.counts
        bins = run_starts(lives.sizes, np.floor(self.log_odds / _BIN))
        if 3 * len(bins) < len(lives):
            counts = np.add.reduceat(self.counts, bins)
            mean = np.add.reduceat(self.counts * self.log_odds, bins) / counts
            square = np.add.reduceat(self.counts * self.log_odds**2, bins) / counts
            spread = np.sqrt(np.maximum(square - mean**2, 0.0))
            odds = np.concatenate([mean - spread, mean + spread])
            self.stand_ins = np.tile(self.real_sizes[bins], 2), odds, np.tile(counts / 2, 2)
        self.origin = np.logaddexp(0.0, self.stand_ins[1])

    def saddle(self, theta: float) -> tuple[float, float, float]:
        sizes, log_odds, counts = self.stand_ins
        tilted = log_odds + theta * sizes
        odds = np.exp(-np.minimum(np.abs(tilted), 700.0))
        rarer = odds / (1 + odds)
        paid = counts * sizes
        return (
            dot(counts, np.maximum(tilted, 0.0) + np.log1p(odds) - self.origin),
            dot(paid, np.where(tilted > 0, 1 - rarer, rarer)),
            dot(paid * sizes, rarer * (1 - rarer)),
        )


class LifeTilt(Tilt):
    """Built at FLINT's current precision. `sure` is what is paid in any case."""

    def __init__(self, shared: LifeTilts, theta: float, sure: int) -> None:
        lives, self.counts = shared.lives, shared.counts
        exponents = theta * shared.real_sizes
        paid = shared.log_odds + exponents > 0
        self.shift = sure + whole_dot(lives.sizes[paid], lives.counts[paid])
        self.sizes = np.where(paid, -lives.sizes, lives.sizes)
        self.starts = run_starts(self.sizes)
        np.negative(exponents, out=exponents, where=paid)
        rare, common = np.where(paid, lives.p, lives.q), np.where(paid, lives.q, lives.p)
        moved = rare * np.exp(np.clip(exponents, -700.0, 700.0))
        whole = common + moved
        self.chances = moved / whole
        rise = rare * np.expm1(np.minimum(exponents, 700.0))
        logs = np.log1p(np.maximum(rise, -0.5))
        np.log(whole, out=logs, where=rise < -0.5)
        self.log_mgf = arb(theta) * self.shift + float((self.counts * logs).sum())
        expected = self.counts * self.chances
        strain = dot(expected, np.abs(exponents))
        self.error = EPSILON * (4 * dot(self.counts, np.abs(logs)) + strain)
        self.chance_error = EPSILON * (4 + strain / max(float(expected.sum()), 1e-300))
        if self.error > 2e-12 and len(lives) <= 200:
            self.log_mgf, self.error = arb(theta) * sure, 0.0
            for size, q, count in lives.exact_classes():
                self.log_mgf += count * (q * (arb(theta) * size).expm1()).log1p()

    def band(self, period: int) -> np.ndarray | None:
        """|p + q·exp(it)| ≤ exp(-pq·(1 - cos t)), and the exponents add up over the policies."""
        weights = self._by_size(self.counts * self.chances * (1 - self.chances))
        return decay_band(np.abs(self.sizes[self.starts]), weights, period)

    def log_transform(self, period: int, band: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        frequencies = np.arange(period // 2 + 1) if band is None else band
        logs, errors = shifted(self.shift, frequencies, period)
        pending = np.arange(len(frequencies))
        if len(self.starts) * len(frequencies) > period + 20_000 and period <= 2**25:
            found = self._by_fft(period, frequencies)
            # The transform's error is its own size times that of its logarithm.
            pending = np.flatnonzero(np.exp(found.value.real) * found.error > 1e-14)
            pending = pending[: 256 if len(pending) * len(self.starts) > 2**22 else None]
            rest = np.setdiff1d(np.arange(len(frequencies)), pending, assume_unique=True)
            logs[rest] += found.value[rest]
            errors[rest] += found.error[rest]
        if len(pending) and len(self.starts):
            found = self._by_series(period, frequencies[pending])
            logs[pending] += found.value
            errors[pending] += found.error
        return logs, errors

    def _by_size(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts) if len(values) else values

    def _by_series(self, period: int, frequencies: np.ndarray) -> tracked.Tracked:
        """Σ log(1 + q·u) with u = exp(it·size) - 1, in powers of u; its error shrinks with t."""
        sizes = self.sizes[self.starts]
        farthest = np.minimum(np.abs(sizes) * (2 * np.pi * float(frequencies.max()) / period), 2.0)
        reach = np.repeat(farthest, np.diff(self.starts, append=len(self.sizes)))
        slow = self.chances * reach > _SERIES_RATIO
        if len(self.sizes) < 8 * len(sizes):  # too few classes share a size for a series to pay
            slow[:] = True
        sums = list(self._power_sums(np.where(slow, 0.0, self.chances), farthest))
        value, error = self._one_by_one(np.flatnonzero(slow), period, frequencies)
        for rows in blocks(len(frequencies) if sums else 0, len(sizes)):
            u = waves(frequencies[rows], sizes, period)
            total = np.zeros_like(u)
            for term in reversed(sums):
                total += term
                total *= u
            value[rows] += total.sum(axis=1)
            error[rows] += 2 * self.chance_error * (np.abs(u) * sums[0]).sum(axis=1)
        return tracked.Tracked(value, error)

    def _by_fft(self, period: int, frequencies: np.ndarray) -> tracked.Tracked:
        """The same in powers of exp(it): one FFT of the De Pril transform, wrapped round."""
        odds = self.chances / (1 - self.chances)
        slow = odds > _SERIES_RATIO
        sizes = self.sizes[self.starts] % period
        series, places = np.zeros(period), sizes.copy()
        for term in self._power_sums(np.where(slow, 0.0, odds), np.ones(len(sizes))):
            np.add.at(series, places, term)
            places = (places + sizes) % period
        spectrum = np.fft.rfft(series)
        value = (spectrum[frequencies] - spectrum[0]).conj()
        error = np.full(len(value), 2 * self.chance_error * dot(self.counts[~slow], odds[~slow]))
        felt = np.flatnonzero(value.real > -_BAND_NATS)  # the other classes can only lower it
        more = self._one_by_one(np.flatnonzero(slow), period, frequencies[felt])
        value[felt] += more.value
        error[felt] += more.error
        return tracked.Tracked(value, error)

    def _power_sums(self, ratios: np.ndarray, reach: np.ndarray) -> Iterator[np.ndarray]:
        """For each size, the coefficients of Σ log(1 + ratio·u), as far as |u| ≤ reach needs."""
        powers, k = self.counts * ratios, 1
        while dot(sums := self._by_size(powers), reach**k) > _NEGLIGIBLE:
            yield sums * ((-1) ** (k + 1) / k)
            powers *= ratios
            k += 1

    def _one_by_one(
        self, chosen: np.ndarray, period: int, frequencies: np.ndarray
    ) -> tracked.Tracked:
        value, error = np.zeros(len(frequencies), complex), np.zeros(len(frequencies))
        sizes, back = np.unique(self.sizes[chosen], return_inverse=True)
        counts = self.counts[chosen]
        for rows in blocks(len(frequencies) if len(chosen) else 0, len(chosen)):
            moved = waves(frequencies[rows], sizes, period)[:, back] * self.chances[chosen]
            found = tracked.log1p(tracked.Tracked(moved, self.chance_error * np.abs(moved)))
            value[rows] = (found.value * counts).sum(axis=1)
            error[rows] = (found.error * counts).sum(axis=1)
        return tracked.Tracked(value, error)


def decay_band(sizes: np.ndarray, weights: np.ndarray, period: int) -> np.ndarray | None:
    """The frequencies at which exp(-Σ weight·(1 - cos(t·size))) is not negligible."""
    if 2 * weights.sum() < _BAND_NATS:
        return None
    felt = weights > 1e-6 / len(weights)
    sizes, weights = sizes[felt], weights[felt]
    spread = int(sizes.max())
    cells = min(period, 1 << (16 * spread).bit_length())
    if cells > 2**25:
        return None
    decay = weights.sum() - np.fft.rfft(np.bincount(sizes % cells, weights), cells).real
    if cells == period:
        return np.flatnonzero(decay < _BAND_NATS)
    # The decay bends by at most the variance, which bounds it between the grid's points.
    variance = dot(weights, sizes.astype(float) ** 2)
    lowest = np.minimum(decay[:-1], decay[1:]) - variance * (math.pi / cells) ** 2 / 2
    near = math.sqrt(_BAND_NATS / 2 / variance) * period / 2  # up to π/spread it is ≥ 2σ²t²/π²
    ranges = []
    for cell in np.flatnonzero(lowest < _BAND_NATS).tolist():
        first, last = -(-cell * period // cells), (cell + 1) * period // cells
        ranges.append((first, min(last, int(near)) if 2 * spread * (cell + 1) <= cells else last))
    if sum(max(0, last + 1 - first) for first, last in ranges) > 2**24:
        return None
    return np.unique(np.concatenate([np.arange(first, last + 1) for first, last in ranges]))


def shifted(shift: int, frequencies: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The log transform of a sure payment, and its errors."""
    logs = 2j * np.pi * turns(frequencies, np.array([shift % period]), period)[:, 0]
    return logs, np.full(len(frequencies), 4 * EPSILON)


def waves(frequencies: np.ndarray, sizes: np.ndarray, period: int) -> np.ndarray:
    """exp(2πi·frequency·size/period) - 1."""
    half = np.pi * turns(frequencies, sizes % period, period)
    return -2 * np.sin(half) ** 2 + 1j * np.sin(2 * half)


def blocks(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, _CELLS // max(columns, 1))
    return (slice(first, first + step) for first in range(0, rows, step))


def dot(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.einsum("i,i", a, b))  # BLAS would split the sum among threads
