"""Life policies under Esscher's tilt, which multiplies each policy's odds by exp(θ·size).

A policy that the tilt makes likely to pay is counted as paid, less a refund with the small
probability. So every probability that enters a transform is at most one half.
The transform's logarithm is Σ log(1 + q·(exp(it·size) - 1)). Policies of one size share the powers
in that logarithm's series, so a million policies cost a few passes, and not one for each frequency.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from flint import arb

from symagg.codegen.formula import Formula
from symagg.engines.lattice.law import BAND_NATS, EXACT_FROM, Tilt
from symagg.engines.lattice.window import MAX_PERIOD
from symagg.engines.laws.life_table import LifeTable, run_starts, whole_dot
from symagg.engines.laws.policy_transforms import blocks, decay_band, shifted, waves
from symagg.engines.saddlepoint.cgf import TINY
from symagg.numerics import tracked
from symagg.numerics.logs import EPSILON, LOG_TINY
from symagg.numerics.sums import dot
from symagg.symbolic.formulas import tilts

_FEW_CLASSES = 200  # whose log_mgf is quick in ball arithmetic
_LAST_TERM = 1e-18  # a term of a logarithm's series that changes no transform
_SERIES_RATIO = 0.6  # a series whose terms shrink more slowly is not used
_SERIES_CLASSES = 8  # of one size, on average, from which a series beats one logarithm for each
_BIN = 0.5  # log-odds; in rough work, policies of one size this alike become two classes
_FFT_FROM = 20_000  # terms beyond one period's worth, from which one FFT is quicker than the series
_FFT_ERROR = 1e-14  # in the transform; a frequency with more is done again by the series
_MOST_TERMS, _LOWEST_FREQUENCIES = 2**22, 256  # of that series; past it, only those are done again


@cache
def policy_cumulants() -> Formula:
    return Formula("policy_cumulants", [tilts.odds], tilts.policy_cumulants())


@cache
def tilted_policy() -> Formula:
    arguments = [tilts.rare, tilts.common, tilts.exponent]
    return Formula("tilted_policy", arguments, tilts.tilted_policy())


@cache
def _log_coefficient(k: int) -> float:
    return float(tilts.log_coefficient(k))


class LifeTilts:
    """What all tilts of one portfolio share. No policy is sure to pay."""

    def __init__(self, lives: LifeTable) -> None:
        self.lives, self.counts = lives, lives.counts.astype(float)
        self.real_sizes = lives.sizes.astype(float)
        self.log_odds = np.log(lives.q) - np.log(lives.p)
        self.rough_classes = self.real_sizes, self.log_odds, self.counts
        bins = run_starts(lives.sizes, np.floor(self.log_odds / _BIN))
        if 3 * len(bins) < len(lives):  # each bin keeps the mean and variance of its log-odds
            counts = np.add.reduceat(self.counts, bins)
            mean = np.add.reduceat(self.counts * self.log_odds, bins) / counts
            square = np.add.reduceat(self.counts * self.log_odds**2, bins) / counts
            deviation = np.sqrt(np.maximum(square - mean**2, 0.0))
            odds = np.concatenate([mean - deviation, mean + deviation])
            self.rough_classes = np.tile(self.real_sizes[bins], 2), odds, np.tile(counts / 2, 2)
        self.origin = np.logaddexp(0.0, self.rough_classes[1])

    def saddle(self, theta: float) -> tuple[float, float, float]:
        sizes, log_odds, counts = self.rough_classes
        tilted = log_odds + theta * sizes
        odds = np.exp(np.maximum(-np.abs(tilted), LOG_TINY))  # of the rarer outcome
        log_mgf, rarer, variance = policy_cumulants().floats(odds)
        paid = counts * sizes
        return (
            dot(counts, np.maximum(tilted, 0.0) + log_mgf - self.origin),
            dot(paid, np.where(tilted > 0, 1 - rarer, rarer)),
            dot(paid * sizes, variance),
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
        bounded = np.clip(exponents, LOG_TINY, -LOG_TINY)
        whole, rise, self.chances = tilted_policy().floats(rare, common, bounded)
        logs = np.log1p(np.maximum(rise, -0.5))
        np.log(whole, out=logs, where=rise < -0.5)
        self.log_mgf = arb(theta) * self.shift + float((self.counts * logs).sum())
        expected = self.counts * self.chances
        mean_exponent = dot(expected, np.abs(exponents))
        self.error = EPSILON * (4 * dot(self.counts, np.abs(logs)) + mean_exponent)
        self.chance_error = EPSILON * (4 + mean_exponent / max(float(expected.sum()), TINY))
        if self.error > EXACT_FROM and len(lives) <= _FEW_CLASSES:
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
        if len(self.starts) * len(frequencies) > period + _FFT_FROM and period <= MAX_PERIOD:
            found = self._by_fft(period, frequencies)
            # The transform's error is its own size times that of its logarithm.
            pending = np.flatnonzero(np.exp(found.value.real) * found.error > _FFT_ERROR)
            if len(pending) * len(self.starts) > _MOST_TERMS:
                pending = pending[:_LOWEST_FREQUENCIES]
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
        if len(self.sizes) < _SERIES_CLASSES * len(sizes):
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
        felt = np.flatnonzero(value.real > -BAND_NATS)  # the other classes can only lower it
        more = self._one_by_one(np.flatnonzero(slow), period, frequencies[felt])
        value[felt] += more.value
        error[felt] += more.error
        return tracked.Tracked(value, error)

    def _power_sums(self, ratios: np.ndarray, reach: np.ndarray) -> Iterator[np.ndarray]:
        """For each size, the coefficients of Σ log(1 + ratio·u), as far as |u| ≤ reach needs."""
        powers, k = self.counts * ratios, 1
        while dot(sums := self._by_size(powers), reach**k) > _LAST_TERM:
            yield sums * _log_coefficient(k)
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
