"""The inner sum as Numba compiles it, in place of the NumPy one."""

import numpy as np


def reversed_dot(left: np.ndarray, right: np.ndarray, x: int, low: int, high: int) -> float:
    """The sum of left[y]·right[x - y] over y = low..high."""
    # Slices and a counter from zero let LLVM prove the indices nonnegative, and so vectorise.
    a, b = left[low : high + 1], right[x - high : x - low + 1][::-1]
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
