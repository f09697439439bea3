"""Series in ring buffers, in scaled float64. This file runs on NumPy, and compiled by Numba.

A ring is (mantissas, scales, offset, length), a stretch of two arrays that all rings share. A
severity is (sizes, mantissas, scales, first, stop). These functions replace their namesakes.
"""

import math
from typing import Any

import numpy as np

from symagg.codegen.runtime.scaled import LARGEST, SMALLEST, Number, plus, times

Ring = tuple[np.ndarray, np.ndarray, int, int]
Atoms = tuple[np.ndarray, np.ndarray, np.ndarray, int, int]

# The generated loops, which follow this text in a kernel.
each_class: Any
once: Any
numbers: Any


def place(ring: Ring, index: int) -> int:
    """A ring's length is a power of two."""
    return ring[2] + (index & (ring[3] - 1))


def read(ring: Ring, index: int) -> Number:
    return ring[0][place(ring, index)], ring[1][place(ring, index)]


def store(ring: Ring, x: int, value: Number) -> None:
    """Scales are multiples of 256, so that most sums are of equal scales."""
    mantissa, scale = value
    if mantissa != 0.0 and not SMALLEST < abs(mantissa) < LARGEST:
        shift = (math.frexp(mantissa)[1] + 128) // 256 * 256
        mantissa, scale = math.ldexp(mantissa, -shift), scale + shift
    ring[0][place(ring, x)], ring[1][place(ring, x)] = mantissa, scale


def dot(atoms: Atoms, ring: Ring, x: int, last: int) -> Number:
    total = (0.0, 0)
    for i in range(atoms[3], atoms[4]):
        if atoms[0][i] > last:
            break
        total = plus(total, times((atoms[1][i], atoms[2][i]), read(ring, x - atoms[0][i])))
    return total


def run(first: int, stop: int, lag: tuple, constants: Any, atoms: tuple, rings: tuple) -> None:
    """Fill f at first ≤ x < stop. The rings are the pool, u, f, and then each class's v."""
    sizes, masses, weighted, scales, edges = atoms
    mantissas, powers, offsets = rings
    pool, u = (mantissas, powers, 0, 1), (mantissas, powers, 1, 1)
    f = (mantissas, powers, offsets[2], offsets[3] - offsets[2])
    for x in range(first, stop):
        mantissas[0] = 0.0
        for i in range(len(edges) - 1):
            g = (sizes, masses, scales, edges[i], edges[i + 1])
            yg = (sizes, weighted, scales, edges[i], edges[i + 1])
            v = (mantissas, powers, offsets[i + 3], offsets[i + 4] - offsets[i + 3])
            each_class(x, x + 1, numbers(constants, i), lag, g, yg, f, v, pool)  # noqa: F821
        once(x, x + 1, numbers(constants, 0), lag, pool, f, u)  # noqa: F821
