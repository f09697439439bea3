"""What the transforms of tables of policies share: their waves, and where they are negligible."""

import math
from collections.abc import Iterator

import numpy as np

from symagg.engines.lattice.law import BAND_NATS
from symagg.engines.lattice.window import CELLS, MAX_PERIOD, turns
from symagg.numerics.logs import EPSILON
from symagg.numerics.sums import dot

GRID_PER_SIZE = 16  # frequencies for each unit of the greatest size, at which a band is looked for
_UNFELT_DECAY = 1e-6  # policies with so little weight together are left out, which only widens it


def decay_band(sizes: np.ndarray, weights: np.ndarray, period: int) -> np.ndarray | None:
    """The frequencies at which exp(-Σ weight·(1 - cos(t·size))) is not negligible."""
    if 2 * weights.sum() < BAND_NATS:
        return None
    felt = weights > _UNFELT_DECAY / len(weights)
    sizes, weights = sizes[felt], weights[felt]
    greatest = int(sizes.max())
    cells = min(period, 1 << (GRID_PER_SIZE * greatest).bit_length())
    if cells > MAX_PERIOD:
        return None
    decay = weights.sum() - np.fft.rfft(np.bincount(sizes % cells, weights), cells).real
    if cells == period:
        return np.flatnonzero(decay < BAND_NATS)
    # The decay bends by at most the variance, which bounds it between the grid's points.
    variance = dot(weights, sizes.astype(float) ** 2)
    lowest = np.minimum(decay[:-1], decay[1:]) - variance * (math.pi / cells) ** 2 / 2
    near = math.sqrt(BAND_NATS / 2 / variance) * period / 2  # up to π/greatest it is ≥ 2σ²t²/π²
    open_cells = np.flatnonzero(lowest < BAND_NATS)
    firsts, lasts = cell_frequencies(open_cells, cells, period)
    is_central = 2 * greatest * (open_cells + 1) <= cells
    lasts[is_central] = np.minimum(lasts[is_central], min(int(near), period))
    return joined_ranges(firsts, lasts) if (lasts - firsts).clip(0).sum() < MAX_PERIOD / 2 else None


def cell_frequencies(chosen: np.ndarray, cells: int, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last frequency in some of the equal cells into which the period is cut."""
    whole, rest = divmod(period, cells)  # apart, so that no product overflows
    firsts = chosen * whole - (-chosen * rest) // cells
    return firsts, (chosen + 1) * whole + (chosen + 1) * rest // cells


def joined_ranges(firsts: np.ndarray, lasts: np.ndarray) -> np.ndarray:
    """Every number in some ascending ranges, which may overlap, once."""
    firsts = np.maximum(firsts, np.r_[0, np.maximum.accumulate(lasts)[:-1] + 1])
    lengths = np.maximum(lasts + 1 - firsts, 0)
    return np.repeat(firsts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


def shifted(shift: int, frequencies: np.ndarray, period: int) -> tuple[np.ndarray, np.ndarray]:
    """The log transform of a sure payment, and its errors."""
    logs = 2j * np.pi * turns(frequencies, np.array([shift % period]), period)[:, 0]
    return logs, np.full(len(frequencies), 4 * EPSILON)


def waves(frequencies: np.ndarray, sizes: np.ndarray, period: int) -> np.ndarray:
    """exp(2πi·frequency·size/period) - 1."""
    half = np.pi * turns(frequencies, sizes % period, period)
    return -2 * np.sin(half) ** 2 + 1j * np.sin(2 * half)


def blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of a matrix's rows, each small enough to hold."""
    step = max(1, CELLS // max(columns, 1))
    return (slice(first, first + step) for first in range(0, rows, step))
