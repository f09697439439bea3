"""What each target defines for itself. These NumPy versions are the Python target's."""

import math
import warnings
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Floats: TypeAlias = Any
Indices: TypeAlias = Any


class Series(NamedTuple):
    """Entry i is mantissa[i] * 2^scale[i]. Its run of equal scales begins at start[i]."""

    length: int
    mantissa: Floats
    scale: Floats
    start: Indices


def series_of_zeros(length: int) -> Series:
    """A series of zeros."""
    return Series(length, np.zeros(length), [0.0] * length, [0] * length)


def table_of_zeros(rows: int, length: int) -> list[Series]:
    """A series of zeros for each row."""
    return [series_of_zeros(length) for _ in range(rows)]


def shifted(mantissa: float, shift: float) -> float:
    """mantissa * 2^shift, for a shift of any size."""
    try:
        return math.ldexp(mantissa, int(shift))
    except OverflowError:
        return mantissa * math.inf


def exponent_of(value: float) -> float:
    """The e for which |value| / 2^e lies from 1/2 to 1."""
    return float(math.frexp(value)[1])


def reversed_dot(left: Floats, right: Floats, x: int, low: int, high: int) -> float:
    """The sum of left[y] * right[x - y] over y = low..high."""
    return float(left[low : high + 1].dot(right[x - high : x - low + 1][::-1]))


def warn_unstable(x: int) -> None:
    message = f"the recursion is unstable: doubtful values are NaN, the first at x = {x}"
    warnings.warn(message, RuntimeWarning, stacklevel=4)


def as_number(value: Any, name: str) -> float:
    array = as_floats(value, name)
    if len(array) != 1:
        raise ValueError(f"{name} must be one number")
    return array[0]


def as_count(value: Any, name: str) -> int:
    number = as_number(value, name)
    if not (number >= 0 and number.is_integer()):
        raise ValueError(f"{name} must be a whole number from 0 up")
    return int(number)


def as_floats(values: Any, name: str) -> Floats:
    try:
        return np.array(values, dtype=float).ravel()
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be numeric") from None
