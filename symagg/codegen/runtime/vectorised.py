"""The inner sum as Numba compiles it, in place of the NumPy one."""

import numpy as np

from symagg.codegen.runtime import lanes


def reversed_dot(left: np.ndarray, right: np.ndarray, x: int, low: int, high: int) -> float:
    """The sum of left[y]·right[x - y] over y = low..high.

    The newest entries of `right` come last and one by one, so the rest need not wait for them.
    """
    y, total = high, 0.0
    if high - low >= 10:
        a = b = c = d = lanes.broadcast(0.0)
        while y - 17 >= low:
            a = a + four_products(left, right, x, y)
            b = b + four_products(left, right, x, y - 4)
            c = c + four_products(left, right, x, y - 8)
            d = d + four_products(left, right, x, y - 12)
            y -= 16
        while y - 5 >= low:
            a = a + four_products(left, right, x, y)
            y -= 4
        total = lanes.total((a + b) + (c + d))
    while y >= low:
        total += left[np.uint64(y)] * right[np.uint64(x - y)]  # unsigned: no test for wrapping
        y -= 1
    return total


def four_products(left: np.ndarray, right: np.ndarray, x: int, y: int) -> lanes.Lanes:
    factors = lanes.load(left, y - 3)
    return lanes.backwards(factors, factors) * lanes.load(right, x - y)
