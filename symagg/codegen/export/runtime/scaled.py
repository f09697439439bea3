"""Series in floats with a power-of-two scale, on the scheme of the built-in kernels."""

from math import isfinite, log
from typing import NamedTuple

from symagg.codegen.export.runtime.primitives import (
    Floats,
    Series,
    exponent_of,
    reversed_dot,
    shifted,
)

LOG2 = 0.6931471805599453
"""The natural logarithm of 2."""
NO_SCALE = -1e300
"""The scale of what is exactly zero."""


class Number(NamedTuple):
    """mantissa * 2^scale, which neither underflows nor overflows."""

    mantissa: float
    scale: float


def whole(value: float) -> Number:
    return Number(value, 0.0)


def times(a: Number, b: Number) -> Number:
    return Number(a.mantissa * b.mantissa, a.scale + b.scale)


def over(a: Number, b: Number) -> Number:
    return Number(a.mantissa / b.mantissa, a.scale - b.scale)


def plus(a: Number, b: Number) -> Number:
    if a.mantissa == 0:
        return b
    if a.scale == b.scale or b.mantissa == 0:
        return Number(a.mantissa + b.mantissa, a.scale)
    if a.scale > b.scale:
        return Number(a.mantissa + shifted(b.mantissa, b.scale - a.scale), a.scale)
    return Number(b.mantissa + shifted(a.mantissa, a.scale - b.scale), b.scale)


def entry(series: Series, x: int) -> Number:
    """series(x), which is zero outside the series."""
    if 0 <= x < series.length:
        return Number(series.mantissa[x], series.scale[x])
    return Number(0.0, 0.0)


def store(series: Series, x: int, value: Number) -> None:
    """Set series(x). It keeps the scale of the entry before, unless that is over 2^300 away."""
    before = x - 1 if x > 0 else 0
    mantissa = value.mantissa
    scale = series.scale[before]
    start = series.start[before]
    if mantissa != 0 and not (value.scale == scale and 1e-90 < abs(mantissa) < 1e90):
        size = value.scale + exponent_of(mantissa)
        if abs(size - scale) > 300:
            scale = size
            start = x
        mantissa = shifted(mantissa, value.scale - scale)
    series.mantissa[x] = mantissa
    series.scale[x] = scale
    series.start[x] = start


def convolve(left: Series, right: Series, x: int, last: int) -> Number:
    """The sum of left(y) * right(x - y) over y = 1..last: a dot product for each pair of runs."""
    total = Number(0.0, 0.0)
    least = max(1, x - right.length + 1)
    top = min(last, left.length - 1)
    while top >= least:
        bottom = max(least, left.start[top])
        low = top + 1 if left.scale[top] == NO_SCALE else bottom
        while low <= top:
            high = min(top, x - right.start[x - low])
            part = reversed_dot(left.mantissa, right.mantissa, x, low, high)
            total = plus(total, Number(part, left.scale[top] + right.scale[x - low]))
            low = high + 1
        top = bottom - 1
    return total


def mark_gaps(series: Series) -> None:
    """Make each long stretch of zeros a run of its own, which `convolve` skips."""
    zeros = 0
    resumed = 0
    for x in range(series.length + 1):
        if x < series.length and series.mantissa[x] == 0:
            zeros += 1
            continue
        if zeros > 64:
            for y in range(x - zeros, x):
                series.scale[y] = NO_SCALE
                series.start[y] = x - zeros
            resumed = x
        else:
            for y in range(x - zeros, x):
                series.start[y] = max(series.start[y], resumed)
        if x < series.length:
            series.start[x] = max(series.start[x], resumed)
        zeros = 0


def load(series: Series, values: Floats, first: int) -> None:
    """Fill a series from values[first], values[first + 1], ..."""
    for x in range(series.length):
        store(series, x, Number(values[first + x], 0.0))
    mark_gaps(series)


def load_amount(series: Series, amount: float) -> None:
    """Fill a series with the severity of a claim that always has this amount."""
    if amount < series.length:
        series.mantissa[int(amount)] = 1.0
    mark_gaps(series)


def weigh(target: Series, source: Series) -> None:
    """Set target(x) = x * source(x) for every x."""
    for x in range(source.length):
        target.mantissa[x] = x * source.mantissa[x]
        target.scale[x] = source.scale[x]
        target.start[x] = source.start[x]


def plain(value: Number, as_log: bool) -> float:
    """An ordinary float: the number, or its logarithm."""
    if as_log:
        return log(value.mantissa) + value.scale * LOG2
    return value.mantissa if value.scale == 0 else shifted(value.mantissa, value.scale)


def used_length(values: Floats) -> int:
    """The length without trailing zeros, but at least 1."""
    length = len(values)
    while length > 1 and values[length - 1] == 0:
        length -= 1
    return length


def least_claim(masses: Floats) -> int:
    """The least positive amount that has mass, or 0 if none has."""
    for x in range(1, len(masses)):
        if masses[x] > 0:
            return x
    return 0


def largest(values: Floats) -> float:
    found = values[0]
    for i in range(len(values)):
        found = max(found, values[i])
    return found


def are_finite(values: Floats) -> bool:
    for x in range(len(values)):
        if not isfinite(values[x]):
            return False
    return len(values) > 0


def is_severity(masses: Floats, first: int, length: int) -> bool:
    """Whether these masses are probabilities that sum to at most 1: a cut tail is allowed."""
    total = 0.0
    for x in range(first, first + length):
        if not (isfinite(masses[x]) and 0 <= masses[x] <= 1):
            return False
        total += masses[x]
    return length > 0 and total <= 1 + 1e-9


def is_distribution(series: Series) -> bool:
    """Whether the entries that are not NaN are probabilities that sum to at most 1."""
    total = 0.0
    for x in range(series.length):
        if isfinite(series.mantissa[x]):
            if series.mantissa[x] < 0:
                return False
            total += shifted(series.mantissa[x], series.scale[x])
    return total <= 1.001
