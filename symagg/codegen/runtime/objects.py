"""Series as lists of any numbers with operators: rationals, polynomials, mpmath numbers, balls."""

from operator import mul
from typing import Any

ZERO = 0


def read(series: list, index: int) -> Any:
    return series[index] if 0 <= index < len(series) else ZERO


def dot(left: list, right: list, x: int, last: int) -> Any:
    """The sum of left[y]·right[x - y] over y = 1..last."""
    low, high = max(1, x - len(right) + 1), min(last, len(left) - 1)
    if low > high:
        return ZERO
    return sum(map(mul, left[low : high + 1], reversed(right[x - high : x - low + 1])))


def sparse_dot(left: list, right: list, x: int, last: int, nonzero: list[int]) -> Any:
    return sum(left[y] * right[x - y] for y in nonzero if y <= last and x - y < len(right))
