"""The work arrays of one blocked online convolution."""

import math
from functools import cache, lru_cache

import numpy as np
from flint import acb

from symagg.codegen.runtime.blocked import BLOCK, RADIX, REDONE, WORST, Plan
from symagg.numerics import balls

_TABULATED_ROOTS = 256  # the turn from the nearest one then adds a fiftieth of a rounding


class BlockPlan:
    """For sums over n entries, where `left` has `reach` entries.

    `symmetric` says that left is computed along with right. A sum is redone term by term if its
    noise is above `tolerance` times its size.
    """

    def __init__(
        self, n: int, reach: int, symmetric: bool, inclusive: bool, tolerance: float, tilt: float
    ) -> None:
        levels = 1
        while BLOCK * RADIX**levels < min(n, reach):
            levels += 1
        blocks, sides = n // BLOCK + 1, 1 + symmetric
        # In bits per entry, with so few digits that its multiples are exact.
        rate = math.ldexp(round(math.ldexp(min(tilt / math.log(2), 2.0), 26)), -26)
        self.tally = np.array([tolerance, 0.0, 0.0, rate])
        self.arrays = Plan(
            far=np.zeros(blocks * BLOCK),
            far_scales=np.zeros(blocks, np.int64),
            noise=np.zeros(blocks),
            settings=np.array([levels, symmetric, not inclusive], np.int64),
            tally=self.tally,
            roots=_roots(BLOCK * RADIX ** (levels - 1)),
            spectra=np.empty((sides, 4 * RADIX * BLOCK * (RADIX**levels - 1) // (RADIX - 1))),
            scales=np.zeros((sides, levels, 2 * RADIX), np.int64),
            norms=np.zeros((sides, levels, 2 * RADIX)),
            ramps=np.exp2(np.outer([rate, -rate], np.arange(BLOCK))),
        )

    @property
    def worst_noise(self) -> float:
        """The largest relative noise of any sum that was kept."""
        return float(self.tally[WORST])

    @property
    def redone_terms(self) -> float:
        return float(self.tally[REDONE])


@lru_cache(maxsize=4)
def _roots(m: int) -> np.ndarray:
    """The roots of x^m - i's splitting tree: node j's children split x^h - w and x^h + w."""
    turns = np.zeros(m)  # dyadic fractions of a full turn, which floats hold exactly
    turns[1], count = 1 / 8, 1
    while 2 * count < m:
        parents = turns[count : 2 * count] / 2
        turns[2 * count : 4 * count : 2], turns[2 * count + 1 : 4 * count : 2] = (
            parents,
            parents + 0.25,
        )
        count *= 2
    return np.stack(_cos_and_sin(np.array([turns[: m // 2], turns[::2]])), axis=1).reshape(4, -1)


def _cos_and_sin(turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of fractions of a turn, to half a rounding: every FFT of a run repeats their errors.

    Each is a small turn away from a tabulated root that is known to twice the precision.
    """
    nearest = np.rint(turns * _TABULATED_ROOTS).astype(np.int64)
    rest = 2 * np.pi * (turns - nearest / _TABULATED_ROOTS)
    leading, trailing = (part[nearest % _TABULATED_ROOTS] for part in _root_table())
    turned = leading + (trailing + leading * (1j * np.sin(rest) - 2 * np.sin(rest / 2) ** 2))
    return turned.real, turned.imag


@cache
def _root_table() -> tuple[np.ndarray, np.ndarray]:
    with balls.precision(128):
        roots = [(acb(2 * j) / _TABULATED_ROOTS).exp_pi_i() for j in range(_TABULATED_ROOTS)]
        leading = np.array([complex(root) for root in roots])
        return leading, np.array([complex(root - complex(root)) for root in roots])
