"""A compound law under Esscher's tilt: its cumulant function and its transform.

The tilted total is compound again. Its claims have masses in proportion to g(y)·exp(θy), and its
transform is P(g(0) + size·(1 + d))/P(g(0) + size), where `size` is the sum of those products and
1 + d is the tilted claims' transform. Keeping d apart from 1 keeps a million claims accurate.
"""

import math
from typing import NamedTuple

import numpy as np
from flint import arb, arb_poly

from symagg.base.caching import cached_property
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import BAND_NATS, EXACT_FROM, FAR, Tilt
from symagg.engines.lattice.window import CELLS, MAX_PERIOD, turns
from symagg.engines.laws.policy_transforms import GRID_PER_SIZE, cell_frequencies, joined_ranges
from symagg.engines.saddlepoint.cgf import TILT_BITS, Saddle
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, LOG_TINY, PROMISE
from symagg.numerics.sums import dot, row_dots, running_sum
from symagg.numerics.tracked import Tracked
from symagg.symbolic.pgf import Pgf

_LEAST_SHARE = 1e-41  # a tilted claim mass that changes no transform
_KEPT_STATES = 8  # a search comes back to its last few tilts
_DENSE = 10  # points for each claim size, up to which a polynomial is quicker than exponentials
_SHORT_TABLE = 500  # claim sizes whose exact masses are quick, even as cells of a density
_TOLERATED = PROMISE / 3  # an error of log_mgf that is better than a wait for more exact masses
_LONGEST_EXACT = 20_000  # claim sizes, whose exact masses take longer than a recursion would
_MANY_CLAIMS = 30  # from here an FFT's absolute error in d, times the count, is worth removing


class _State(NamedTuple):
    """The positive claims under a tilt, and the cumulants of their number."""

    log_size: float  # log Σ g(y)·exp(θy)
    shares: np.ndarray  # of its terms
    mean: float
    variance: float
    distance: float  # at least the mean distance from the likeliest size
    cumulants: tuple[float, float, float] | None


class CompoundTilts:
    """What all tilts of one compound law share. The claims are bounded."""

    def __init__(self, pgf: Pgf, claims: Claims) -> None:
        self.claims = claims
        self.sizes, self.logs = claims.atoms(claims.length(FAR))
        self.real_sizes = self.sizes.astype(float)
        with balls.precision(TILT_BITS):
            self.count = CountFunction(pgf, claims.ball(0))
        self.states: dict[float, _State] = {}

    def state(self, theta: float) -> "_State":
        if theta not in self.states:
            top = (self.logs + theta * self.real_sizes).argmax()
            # Relative to the largest term, the exponents are small and so is their rounding.
            offsets = self.real_sizes - self.real_sizes[top]
            shares = offsets * theta
            shares += self.logs - self.logs[top]
            np.exp(np.maximum(shares, LOG_TINY, out=shares), out=shares)
            total = float(shares.sum())
            shares /= total
            log_size = self.logs[top] + theta * self.real_sizes[top] + math.log(total)
            shift = dot(shares, offsets)
            variance = dot(shares, (offsets - shift) ** 2)
            mean, count = float(self.real_sizes[top] + shift), self.count.cumulants(log_size)
            if len(self.states) * len(self.sizes) > 2 * CELLS or len(self.states) > _KEPT_STATES:
                del self.states[next(iter(self.states))]
            distance = abs(shift) + math.sqrt(variance)
            self.states[theta] = _State(float(log_size), shares, mean, variance, distance, count)
        return self.states[theta]

    def saddle(self, theta: float) -> Saddle | None:
        claim = self.state(theta) if len(self.sizes) else None
        if claim is None or claim.cumulants is None:
            return None
        log_mgf, mean, variance = claim.cumulants
        total_variance = variance * claim.mean**2 + mean * claim.variance
        return Saddle.of(theta, log_mgf, mean * claim.mean, total_variance)

    def sharper_size(
        self, theta: float, size: arb, error: float, count: float
    ) -> tuple[arb, float]:
        """Σ g(y)·exp(θy) over positive y and its relative error, which that many claims magnify."""
        if len(self.sizes) > _SHORT_TABLE:
            size, error = min((size, error), self._size_from_one(theta), key=lambda pair: pair[1])
            if count * error < _TOLERATED or len(self.sizes) > _LONGEST_EXACT:
                return size, error
        return (self._exact_size(theta), 0.0) if self.claims.certified else (size, error)

    def _size_from_one(self, theta: float) -> tuple[arb, float]:
        """All masses add up to 1, so only what the tilt adds to them carries the floats' errors."""
        exponents = theta * self.real_sizes
        with np.errstate(over="ignore", divide="ignore"):
            log_rises = np.log(-np.expm1(-np.abs(exponents))) + np.maximum(exponents, 0.0)
            rises = np.exp(self.logs + log_rises)
        dropped = self._dropped
        size = 1 - self.count.origin - dropped.mid() + math.copysign(float(rises.sum()), theta)
        if not (size > 0 and size.is_finite()):
            return arb(1), math.inf
        roundings = EPSILON * (4 + np.abs(self.logs) + np.abs(log_rises))
        error = dot(rises, roundings + self.claims.relative_error) + float(dropped.rad())
        return size, (error + float(dropped) * self.claims.relative_error) / float(size)

    @cached_property
    def _dropped(self) -> arb:
        """The mass of the claims that a cap has left out."""
        return self.claims.beyond(int(self.sizes[-1]))

    def _exact_size(self, theta: float) -> arb:
        if isinstance(self._exact_masses, arb_poly):
            return self._exact_masses(arb(theta).exp())
        pairs = zip(self.sizes.tolist(), self._exact_masses, strict=True)
        return sum((mass * (arb(theta) * size).exp() for size, mass in pairs), arb(0))

    @cached_property
    def _exact_masses(self) -> arb_poly | list[arb]:
        if self.sizes[-1] > _DENSE * len(self.sizes):
            return self.claims.atom_balls(self.sizes)
        return arb_poly([arb(0), *self.claims.balls(int(self.sizes[-1]) + 1)[1:]])


class CompoundTilt(Tilt):
    """Built at FLINT's current precision."""

    def __init__(self, shared: CompoundTilts, theta: float) -> None:
        self.shared = shared
        state = shared.state(theta)
        self.log_size, self.variance = state.log_size, state.variance
        self.sizes, self.shares = shared.sizes, state.shares
        if self.shares.min() < _LEAST_SHARE:
            kept = self.shares >= _LEAST_SHARE
            self.sizes, self.shares = self.sizes[kept], self.shares[kept]
        self.count = state.cumulants or (math.nan,) * 3
        rounded = abs(dot(state.shares, shared.logs)) + abs(theta) * state.distance
        self.share_error = EPSILON * (2 + rounded)
        size_error = (
            self.share_error + EPSILON * (2 + 2 * abs(self.log_size)) + shared.claims.relative_error
        )
        self.error = self.count[1] * size_error
        self.size = arb(self.log_size).exp()
        if self.error > EXACT_FROM:
            self.size, size_error = shared.sharper_size(theta, self.size, size_error, self.count[1])
            self.error = self.count[1] * size_error
        self.log_mgf = shared.count.log_value(self.size)
        self.error += float(self.log_mgf.rad())

    def band(self, period: int) -> np.ndarray | None:
        """|P(G)| ≤ P(|G|), so the transform is negligible wherever the claims' is below some ρ."""
        width = int(self.sizes[-1] - self.sizes[0])
        cells = 1 << (GRID_PER_SIZE * width).bit_length()
        level = self._negligible_level() if width and cells < 2 * period else None
        if level is None:
            return None
        variance = self.variance
        transform = np.fft.rfft(np.bincount(self.sizes - self.sizes[0], self.shares), cells)
        squares = transform.real**2 + transform.imag**2
        # |G|² bends by at most twice the variance, which bounds it between the grid's points.
        bulge = variance * (math.pi / cells) ** 2
        open_cells = np.flatnonzero(np.maximum(squares[:-1], squares[1:]) + bulge > level**2)
        # Up to π/width, 1 - |G|² ≥ variance·(t·sinc(t·width/2))², and that sinc is over 2/π.
        least = math.sqrt((1 - level**2) / variance)
        angle = min(least * width * math.pi / 4, math.pi / 2)
        near = least * angle / math.sin(angle) * period / (2 * math.pi)
        inner = int(open_cells.searchsorted(cells // (2 * width)))  # the cells within π/width
        reach = min(int(near), (int(open_cells[inner - 1]) + 1) * period // cells)
        if inner == len(open_cells):
            return np.arange(reach + 1)
        if (len(open_cells) - inner) * period // cells > min(period // 4, MAX_PERIOD // 8):
            return None
        firsts, lasts = cell_frequencies(open_cells[inner:], cells, period)
        return joined_ranges(np.r_[0, firsts], np.r_[reach, lasts])

    def log_transform(self, period: int, band: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        return self.shared.count.log_ratio(self.size, self._claim_transform(period, band))

    def _negligible_level(self) -> float | None:
        """That ρ. The first try suits a Poisson count, and heavier counts need a lower one."""
        drop = 1.06 * BAND_NATS / max(self.count[1], 1e-9)
        while drop < 1.5:
            lower = self.shared.count.log_value(self.size * math.exp(-drop))
            if lower < self.count[0] - BAND_NATS:
                return math.exp(-drop)
            drop *= 3
        return None

    def _claim_transform(self, period: int, band: np.ndarray | None) -> Tracked:
        """Σ share(y)·(exp(ity) - 1), with an error that shrinks with t."""
        frequencies = np.arange(period // 2 + 1) if band is None else band
        if len(frequencies) * len(self.sizes) <= period + 2000:  # quicker than an FFT
            half = np.pi * turns(frequencies, self.sizes % period, period)
            sine = np.sin(half)
            doubled = 2 * self.shares
            value = np.empty(len(sine), complex)
            value.real, value.imag = (
                -row_dots(sine * sine, doubled),
                row_dots(sine * np.cos(half), doubled),
            )
            size = row_dots(np.abs(sine), doubled)
            return Tracked(value, (2.5 * EPSILON + self.share_error / 2) * size)
        folded = np.bincount(self.sizes % period, self.shares)
        value = np.fft.rfft(folded, period)[frequencies].conj() - 1
        error = np.full(len(frequencies), 4 * EPSILON + self.share_error / 2)
        if self.count[1] > _MANY_CLAIMS:
            # Summing by parts takes out the factor exp(it) - 1, and with it the cancellation.
            tails = running_sum(folded[:0:-1])[::-1]
            low = frequencies[frequencies * (2 * np.pi * tails.sum()) < period]
            factor = np.expm1(2j * np.pi / period * low)
            value[: len(low)] = factor * np.fft.rfft(tails, period)[low].conj()
            error[: len(low)] *= np.abs(factor) * tails.sum()
        return Tracked(value, error)
