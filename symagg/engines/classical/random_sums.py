"""Sums of a given number of independent claims: one by one, or by binary convolution powers."""

from collections.abc import Callable

import numpy as np

from symagg import limits
from symagg.base.progress import progress
from symagg.base.threads import over_blocks
from symagg.errors import LimitError

_CHUNK = 2**21  # claims drawn at a time, which bounds the memory
_SEARCHES = 2**15  # in a table, for one thread at a time
_TRIMMED = 1e-14  # the mass left off each end of a power's table, which no sample could show
COARSENED_ABOVE = 2**16  # points in a power's table
_LONGEST = 2**21  # points in a table that may not be coarsened
_RARE = 0.25  # expected claims of a class, below which drawing the claims alone is quicker
_FFT_NOISE = 2e-15  # of the greatest mass: anything less is rounding, and must not become a total


def one_by_one(
    draw: Callable[[int], np.ndarray], counts: np.ndarray, rows: tuple[int, ...] = ()
) -> np.ndarray:
    """The sum of that many draws, for each count. Each draw may have a number in several rows."""
    claims = _checked(counts.sum(dtype=float))
    ends, sums = np.cumsum(counts), np.zeros((*rows, len(counts)))
    with progress(claims, "simulating claims") as update:
        for start in range(0, claims, _CHUNK):
            stop = min(start + _CHUNK, claims)
            first, last = np.searchsorted(ends, [start, stop - 1], "right")
            owners = first + np.flatnonzero(counts[first : last + 1])
            offsets = np.maximum(ends[owners] - counts[owners] - start, 0)
            sums[..., owners] += np.add.reduceat(draw(stop - start), offsets, axis=-1)
            update(stop)
    return sums


def by_amount(
    amounts: np.ndarray, masses: np.ndarray, counts: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """The sums for a short table, from how many claims there are of each amount."""
    sums, left = np.zeros(len(counts)), counts
    for amount, chance in zip(amounts, masses / np.cumsum(masses[::-1])[::-1], strict=True):
        number = rng.binomial(left, min(chance, 1.0))
        sums, left = sums + number * amount, left - number
    return sums


def of_policies(
    amounts: np.ndarray,
    chances: np.ndarray,
    counts: np.ndarray,
    size: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Totals of classes of policies. Where claims are rare, only the claims are drawn."""
    sums, is_rare = np.zeros(size), (counts * chances < _RARE) & (counts * size < 2**53)
    _checked(size * np.where(is_rare, counts * chances, 1.0).sum())
    classes = zip(amounts.tolist(), chances.tolist(), counts.astype(np.int64).tolist(), strict=True)
    with progress(len(amounts), "simulating policies") as update:
        for i, (amount, chance, count) in enumerate(classes):
            if is_rare[i]:
                hits = rng.choice(count * size, rng.binomial(count * size, chance), replace=False)
                np.add.at(sums, hits // count, amount)
            else:
                sums += amount * rng.binomial(count, chance, size)
            update(i)
    return sums


def by_binary_powers(
    masses: np.ndarray, counts: np.ndarray, rng: np.random.Generator, coarsen: bool
) -> np.ndarray:
    """Pesonen's §5: one draw from the 2^k-fold convolution for each binary digit of the count.

    Claims lie on 0, 1, 2, ... With `coarsen`, a long table moves to every second point with its
    mean kept; otherwise the longest table that fits serves for all the higher digits.
    """
    sums, first, spacing = np.zeros(len(counts)), 0.0, 1.0
    while counts.any():
        cumulative = np.cumsum(masses)
        low, high = np.searchsorted(cumulative / cumulative[-1], [_TRIMMED, 1 - _TRIMMED])
        first, masses = first + spacing * low, masses[low : high + 1] / cumulative[-1]
        if coarsen and len(masses) > COARSENED_ABOVE:
            spacing, masses = 2 * spacing, np.convolve(masses, [0.5, 1, 0.5])[1::2]
        draw = table_sampler(first + spacing * np.arange(len(masses)), masses, rng)
        if len(masses) > _LONGEST:
            return sums + one_by_one(draw, counts)
        odd = counts % 2 == 1
        sums[odd] += draw(int(odd.sum()))
        counts, first, masses = counts // 2, 2 * first, _squared(masses)
    return sums


def table_sampler(
    amounts: np.ndarray, masses: np.ndarray, rng: np.random.Generator
) -> Callable[[int], np.ndarray]:
    cumulative = np.cumsum(masses)
    cumulative /= cumulative[-1]

    def draw(size: int) -> np.ndarray:
        levels = rng.random(size)  # in one thread, so that the seed alone decides the sample

        def look_up(part: slice) -> np.ndarray:
            return amounts[np.searchsorted(cumulative, levels[part], "right")]

        return np.concatenate([amounts[:0], *over_blocks(look_up, size, _SEARCHES)])

    return draw


def _checked(draws: float) -> int:
    if draws > limits.SIMULATED_CLAIMS:
        raise LimitError(
            f"the simulation needs {draws:.3g} single claims, above the limit of "
            f"{limits.SIMULATED_CLAIMS:.3g}; ask for fewer samples"
        )
    return int(draws)


def _squared(masses: np.ndarray) -> np.ndarray:
    length = 2 * len(masses) - 1
    period = 1 << length.bit_length()
    square = np.fft.irfft(np.fft.rfft(masses, period) ** 2, period)[:length]
    return np.where(square > _FFT_NOISE * square.max(), square, 0.0)
