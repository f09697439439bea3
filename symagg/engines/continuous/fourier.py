"""Fourier sums at scattered amounts, by a few FFTs.

Each amount moves to its nearest grid point, and Taylor's series of the wave carries it the rest of
the way (Anderson and Dahleh, 1996). So no amount is rounded, the grid need not resolve the claims,
and those far smaller than a step lose no digits. On a fine grid, where each FFT is dear, the masses
are spread by a Gaussian instead, which one FFT then undoes (Greengard and Lee, 2004).
"""

import math
from typing import NamedTuple

import numpy as np

from symagg.numerics.logs import EPSILON
from symagg.numerics.tracked import Tracked

# The next term is below 2e-16 up to half the top frequency. Above that the series is being cut off.
_TAYLOR_TERMS = 16
_FEW_AMOUNTS = 3  # up to here, a wave for each amount costs less than the FFTs
_FEW_PLACES = 64  # and up to here, so does a sum for each place
_FINE_POINTS = 2**15
# On a grid of twice the points, the Gaussian exp(-d²/4τ) with τπ² = 18 has aliases below exp(-36),
# and is below that from this many points away.
_TAU, _REACH = 18 / math.pi**2, 16
_SPREAD_AT_ONCE = 2**13  # amounts


class Grid(NamedTuple):
    """An even number of points over a period. Its frequencies are 2πk/period, k = 0..points/2."""

    period: float
    points: int

    @property
    def step(self) -> float:
        return self.period / self.points

    @property
    def radians(self) -> np.ndarray:
        """How far each frequency turns in one step."""
        return 2 * np.pi / self.points * np.arange(self.points // 2 + 1)


def transform(amounts: np.ndarray, masses: np.ndarray, grid: Grid) -> Tracked:
    """Σ mass·(exp(it·amount) - 1) at the grid's frequencies t, with its rounding error."""
    places, radians = amounts / grid.step, grid.radians
    nearest = np.rint(places)
    rests = places - nearest
    rests[np.abs(rests) <= 4 * EPSILON * np.abs(nearest)] = 0  # on the grid, but for the division
    cells, moved = (nearest % grid.points).astype(np.intp), masses * (nearest != 0)
    error = 4 * EPSILON * (np.abs(moved).sum() + radians * np.abs(masses * rests).sum())
    if len(amounts) <= _FEW_AMOUNTS:
        total, orders = np.zeros(len(radians), complex), np.arange(len(radians))
        for cell, rest, mass in zip(cells, rests, masses, strict=True):
            angles = orders * cell % grid.points * radians[1] + radians * rest
            total += mass * (1j * np.sin(angles) - 2 * np.sin(angles / 2) ** 2)
        return Tracked(total, 2 * error)
    if grid.points >= _FINE_POINTS and rests.any():
        return _by_spreading(cells + rests, masses, grid)
    total = np.fft.rfft(np.bincount(cells, moved, grid.points)) - moved.sum()
    factors, terms = np.ones(len(radians)), masses
    for order in range(1, _TAYLOR_TERMS if rests.any() else 0):
        factors *= radians
        terms = terms * rests
        waves = np.fft.rfft(np.bincount(cells, terms, grid.points))
        waves *= factors * ((-1j) ** order / math.factorial(order))
        total += waves
    total[0] = 0
    return Tracked(total.conj(), error)


def _by_spreading(places: np.ndarray, masses: np.ndarray, grid: Grid) -> Tracked:
    order, points = np.argsort(places), 2 * grid.points
    places, masses, offsets = 2 * places[order], masses[order], np.arange(-_REACH, _REACH + 1)
    spread = np.zeros(points + 2 * _REACH + 1)  # from -reach - 1 on
    for start in range(0, len(places), _SPREAD_AT_ONCE):
        chosen = slice(start, start + _SPREAD_AT_ONCE)
        nearest = np.rint(places[chosen]).astype(np.intp)
        weights = np.exp((offsets - (places[chosen] - nearest)[:, None]) ** 2 * (-0.25 / _TAU))
        weights *= masses[chosen, None]
        part = np.bincount(
            ((nearest - nearest[0])[:, None] + offsets + _REACH).ravel(), weights.ravel()
        )
        spread[nearest[0] + 1 : nearest[0] + 1 + len(part)] += part
    inner = spread[_REACH + 1 : _REACH + 1 + points]
    inner[-_REACH - 1 :] += spread[: _REACH + 1]
    inner[:_REACH] += spread[-_REACH:]
    gains = np.exp(_TAU * (grid.radians / 2) ** 2)
    total = np.fft.rfft(inner)[: len(gains)].conj() * (gains / math.sqrt(4 * math.pi * _TAU))
    total -= total[0]
    return Tracked(total, 8 * EPSILON * np.abs(masses).sum() * gains)


def real_sums(terms: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The real part of Σ terms[k]·exp(-2πik·place), for a power of two of terms."""
    if len(places) <= _FEW_PLACES:
        return sums(terms, places).real
    grid = Grid(1.0, 2 * len(terms))
    steps = places % 1 * grid.points
    nearest = np.rint(steps)
    cells, rests = (nearest % grid.points).astype(np.intp), steps - nearest
    waves, turns = terms.conj() * len(terms), 1j * grid.radians[:-1]
    waves[0] *= 2  # the inverse transform counts every other term twice
    total, powers = np.zeros(len(places)), np.ones(len(places))
    for order in range(1, _TAYLOR_TERMS + 1):
        total += powers * np.fft.irfft(waves, grid.points)[cells]
        waves *= turns
        powers *= rests / order
    return total


def sums(terms: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The complex sums at a few places. With k = k₁·m + k₂, each place needs only 2√k waves."""
    inner = 1 << (len(terms).bit_length() // 2)
    blocks, turns = terms.reshape(-1, inner), (places % 1)[:, None]
    fine = np.exp(-2j * np.pi * (turns * np.arange(inner) % 1))
    coarse = np.exp(-2j * np.pi * (turns * inner % 1 * np.arange(len(blocks)) % 1))
    return (np.einsum("pk,kj->pj", coarse, blocks) * fine).sum(axis=1)
