"""A test, at run time, of the floating-point arithmetic that the error bounds assume.

A compiler's flags can reorder sums without defining any macro, and a library that is loaded beside
the kernel can switch the processor to flushing tiny numbers, or to another rounding.
"""

from math import isfinite, isnan, nan

from symagg.codegen.export.runtime.precise import lost_in_sum


def unseen(value: float) -> float:
    """The value, hidden from a compiler that would work out the probe in advance."""
    return value


def is_ieee_arithmetic() -> bool:
    """False under fast-math options, flushing to zero, or any rounding but to nearest."""
    one = unseen(1.0)
    tiny = unseen(1e-20)
    keeps_order = lost_in_sum(one, tiny) == tiny
    divides = unseen(unseen(3.0) / 10.0) == unseen(0.3)
    rounds_to_nearest = unseen(one + tiny) == one and unseen(one - tiny) == one
    keeps_subnormals = unseen(unseen(1e-300) * tiny) > 0
    sees_nan = isnan(unseen(nan)) and not isfinite(unseen(nan))
    return keeps_order and divides and rounds_to_nearest and keeps_subnormals and sees_nan
