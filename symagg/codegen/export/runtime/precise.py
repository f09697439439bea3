"""Constants and initial values in pairs of floats, with a scale and a running error bound.

Plain floats would lose (1 - p)^n for a small p, and 1 - exp(-mean) for a small mean. No product
here is both inexact and relied on, so a compiler may fuse multiplications with additions.
"""

from math import floor, isfinite, log, log1p, nan
from typing import NamedTuple

from symagg.codegen.export.runtime.primitives import exponent_of, shifted
from symagg.codegen.export.runtime.scaled import LOG2, NO_SCALE, Number


class Precise(NamedTuple):
    """(high + low +- error) * 2^scale: about 32 digits. The error is NaN if there is no value."""

    high: float
    low: float
    error: float
    scale: float


def lost_in_sum(a: float, b: float) -> float:
    """The rounding error of a + b, exactly."""
    total = a + b
    part = total - a
    return (a - (total - part)) + (b - part)


def normalised(high: float, low: float, error: float, scale: float) -> Precise:
    total = high + low
    if total == 0:
        return Precise(0.0, 0.0, error, NO_SCALE if isfinite(error) and error == 0 else scale)
    size = exponent_of(total)
    rest = shifted(lost_in_sum(high, low), -size)
    return Precise(shifted(total, -size), rest, shifted(error, -size), scale + size)


def exactly(value: float) -> Precise:
    return normalised(value, 0.0, 0.0, 0.0)


def undefined() -> Precise:
    return Precise(0.5, 0.0, nan, 0.0)


def is_accurate(a: Precise) -> bool:
    return isfinite(a.error) and a.error <= 1e-14 * abs(a.high)


def is_nonzero(a: Precise) -> bool:
    return isfinite(a.error) and a.error < abs(a.high) / 2


def rounded(a: Precise) -> Number:
    """The nearest Number, with no scale wherever a plain float will do."""
    if a.high == 0 or abs(a.scale) < 100:
        return Number(shifted(a.high, a.scale), 0.0)
    return Number(a.high, a.scale)


def negate(a: Precise) -> Precise:
    return Precise(-a.high, -a.low, a.error, a.scale)


def add(a: Precise, b: Precise) -> Precise:
    if a.scale < b.scale:
        return add(b, a)
    shift = b.scale - a.scale
    high = shifted(b.high, shift)
    low = shifted(b.low, shift)
    carry = lost_in_sum(a.high, high)
    lost = abs(lost_in_sum(a.low, low)) + abs(lost_in_sum(carry, a.low + low))
    if shift < -900 and b.scale != NO_SCALE:
        lost += 1e-270
    error = a.error + shifted(b.error, shift) + lost
    return normalised(a.high + high, carry + (a.low + low), error, a.scale)


def subtract(a: Precise, b: Precise) -> Precise:
    return add(a, negate(b))


def multiply(a: Precise, b: Precise) -> Precise:
    # Halves of 26 bits multiply exactly.
    a_top = floor(a.high * 67108864 + 0.5) / 67108864
    b_top = floor(b.high * 67108864 + 0.5) / 67108864
    top = a_top * b_top
    middle = a_top * (b.high - b_top) + (a.high - a_top) * b_top
    bottom = lost_in_sum(top, middle) + (a.high - a_top) * (b.high - b_top)
    cross = a.high * b.low + a.low * b.high
    lost = 4e-16 * (abs(a.high * b.low) + abs(a.low * b.high)) + abs(lost_in_sum(bottom, cross))
    error = abs(a.high) * b.error + abs(b.high) * a.error + a.error * b.error + lost
    return normalised(top + middle, bottom + cross, error, a.scale + b.scale)


def divide(a: Precise, b: Precise) -> Precise:
    if not is_nonzero(b):
        return undefined()
    guess = normalised(a.high / b.high, 0.0, 0.0, a.scale - b.scale)
    rest = subtract(a, multiply(guess, b))
    error = (rest.error + 4e-16 * abs(rest.high)) / (abs(b.high) - b.error)
    return add(guess, normalised(rest.high / b.high, 0.0, error, rest.scale - b.scale))


def exponential(a: Precise) -> Precise:
    """Taylor's series, once a multiple of log 2 has gone into the scale."""
    twos = floor(shifted(a.high, a.scale) / LOG2 + 0.5)
    if abs(twos) > 1e15:
        return undefined()
    log_two = Precise(LOG2, 2.3190468138462996e-17, 1e-33, 0.0)
    rest = subtract(a, multiply(exactly(twos), log_two))
    total = exactly(1)
    for i in range(26):
        total = add(exactly(1), divide(multiply(rest, total), exactly(26 - i)))
    return Precise(total.high, total.low, total.error, total.scale + twos)


def logarithm(a: Precise) -> Precise:
    """The float's logarithm, corrected by two terms of the series of log(1 + rest)."""
    if not (is_nonzero(a) and a.high > 0):
        return undefined()
    guess = exactly(log(a.high) + a.scale * LOG2)
    rest = subtract(multiply(a, exponential(negate(guess))), exactly(1))
    return add(guess, subtract(rest, multiply(exactly(0.5), multiply(rest, rest))))


def whole_power(a: Precise, exponent: float) -> Precise:
    """By repeated squaring."""
    if exponent < 0:
        return divide(exactly(1), whole_power(a, -exponent))
    if exponent < 2:
        return a if exponent == 1 else exactly(1)
    half = whole_power(multiply(a, a), floor(exponent / 2))
    return half if exponent == 2 * floor(exponent / 2) else multiply(a, half)


def power(a: Precise, b: Precise) -> Precise:
    exponent = shifted(b.high, b.scale)
    is_float = isfinite(b.error) and b.error == 0 and b.low == 0
    if is_float and exponent == floor(exponent) and abs(exponent) < 1e15:
        return whole_power(a, exponent)
    if a.scale == NO_SCALE and is_nonzero(b) and b.high > 0:
        return a
    return exponential(multiply(b, logarithm(a)))


def lambert_w(a: Precise) -> Precise:
    """The w > -1 with w * exp(w) = a, by Newton's method. It falls to w from log(1 + a)."""
    value = shifted(a.high, a.scale)
    if value < -0.36787944117144233:
        return undefined()
    w = exactly(log1p(value) if a.scale < 100 else (a.scale - log(a.scale) + 1) * LOG2)
    for _ in range(200):
        step = divide(subtract(w, multiply(a, exponential(negate(w)))), add(w, exactly(1)))
        error = shifted(2 * (abs(step.high) + step.error), step.scale - w.scale)
        if not isfinite(step.error) or abs(step.high) <= 4 * step.error or error < 1e-31:
            return Precise(w.high, w.low, error, w.scale)
        w = subtract(w, step)
        w = Precise(w.high, w.low, 0.0, w.scale)
    return undefined()
