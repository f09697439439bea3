"""Float64 with a power-of-two scale. This file runs as it is on NumPy, and compiled by Numba.

A number is (mantissa, scale). A series is the three arrays of a `Scaled`.
"""

import math

import numpy as np

Number = tuple[float, int]
Series = tuple[np.ndarray, np.ndarray, np.ndarray]

RANGE = 300  # bits; a product of three mantissas, times any index, is then a normal float
SMALLEST, LARGEST = 2.0**-RANGE, 2.0**RANGE
BEYOND_FLOATS = 4000  # a shift that takes any float to zero


def reversed_dot(left: np.ndarray, right: np.ndarray, x: int, low: int, high: int) -> float:
    """The sum of left[y]·right[x - y] over y = low..high."""
    window = right[x - high : x - low + 1][::-1]
    if high - low < 8192:  # beyond that, BLAS would split the sum among threads
        return float(left[low : high + 1].dot(window))
    return float(np.einsum("i,i", left[low : high + 1], window))


def shifted(mantissa: float, shift: int) -> float:
    """mantissa·2^shift, for a shift of any size that does not overflow."""
    return math.ldexp(mantissa, int(max(shift, -BEYOND_FLOATS)))


def whole(index: int) -> Number:
    return float(index), 0


def times(a: Number, b: Number) -> Number:
    return a[0] * b[0], a[1] + b[1]


def over(a: Number, b: Number) -> Number:
    return a[0] / b[0], a[1] - b[1]


def plus(a: Number, b: Number) -> Number:
    if a[1] == b[1]:
        return a[0] + b[0], a[1]
    if a[0] == 0.0:
        return b
    if b[0] == 0.0:
        return a
    if a[1] > b[1]:
        return a[0] + shifted(b[0], b[1] - a[1]), a[1]
    return b[0] + shifted(a[0], a[1] - b[1]), b[1]


def read(series: Series, index: int) -> Number:
    if 0 <= index < len(series[0]):
        return series[0][index], series[1][index]
    return 0.0, 0


def store(series: Series, x: int, value: Number) -> None:
    """Keep the scale of the entry before, unless the value has left its range."""
    mantissas, scales, starts = series
    mantissa, scale, start = value[0], scales[x - 1], starts[x - 1]
    if mantissa != 0.0 and not (value[1] == scale and SMALLEST < abs(mantissa) < LARGEST):
        mantissa, exponent = math.frexp(mantissa)
        if abs(value[1] + exponent - scale) < RANGE:
            mantissa = shifted(mantissa, value[1] + exponent - scale)
        else:
            scale, start = value[1] + exponent, x
    mantissas[x], scales[x], starts[x] = mantissa, scale, start


def across_runs(left: Series, right: Series, x: int, low: int, high: int) -> Number:
    """The sum over y = low..high, one plain dot product for each pair of runs."""
    total = (0.0, 0)
    while low <= high:
        end = min(high, x - right[2][x - low])
        top = end
        while top >= low:
            bottom = max(low, left[2][top])
            part = reversed_dot(left[0], right[0], x, bottom, top)
            total = plus(total, (part, left[1][top] + right[1][x - low]))
            top = bottom - 1
        low = end + 1
    return total


def span(left: Series, right: Series, x: int, low: int, high: int) -> Number:
    """The sum of left[y]·right[x - y] over y = low..high, as far as both series reach."""
    low, high = max(low, x - len(right[0]) + 1), min(high, len(left[0]) - 1)
    if low > high:
        return 0.0, 0
    if left[2][high] <= low and right[2][x - low] <= x - high:
        return reversed_dot(left[0], right[0], x, low, high), left[1][high] + right[1][x - low]
    return across_runs(left, right, x, low, high)


def dot(left: Series, right: Series, x: int, last: int) -> Number:
    return span(left, right, x, 1, last)


def sparse_dot(left: Series, right: Series, x: int, last: int, nonzero: np.ndarray) -> Number:
    total = (0.0, 0)
    for i in range(len(nonzero)):
        y = nonzero[i]
        if y > last:
            break
        total = plus(total, times(read(left, y), read(right, x - y)))
    return total
