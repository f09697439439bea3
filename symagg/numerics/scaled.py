"""Float64 series with a power-of-two scale, so that nothing underflows or overflows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symagg.errors import InputError, LimitError

# A mantissa lies within 2^±RANGE, so a product of three, times any index, is a normal float.
RANGE = 300
_BEYOND_FLOATS = 4000  # a power of two that takes any float to zero or to infinity
# log 2 in two parts; the first has 24 bits, so its multiples are exact.
_LOG2_HIGH, _LOG2_LOW = 0.6931471228599548, 5.7699990475432854e-08


@dataclass
class Scaled:
    """The numbers mantissa·2^scale. Neighbours share a scale for as long as they can.

    `start[i]` is where the run of equal scales that holds i begins. Within a run, a convolution
    sum is a plain dot product.
    """

    mantissa: np.ndarray
    scale: np.ndarray
    start: np.ndarray

    def __len__(self) -> int:
        return len(self.mantissa)

    def __getitem__(self, first: slice) -> "Scaled":
        return Scaled(self.mantissa[first], self.scale[first], self.start[first])

    @classmethod
    def zeros(cls, n: int) -> "Scaled":
        return cls(np.zeros(n), np.zeros(n, np.int64), np.zeros(n, np.int64))

    @classmethod
    def from_parts(cls, mantissa: np.ndarray, scale: np.ndarray | int = 0) -> "Scaled":
        """From any floats and their powers of two."""
        fraction, exponent = np.frexp(mantissa)
        total = exponent.astype(np.int64) + scale
        shared = (total + RANGE // 2) // RANGE * RANGE
        index = np.arange(len(mantissa))
        nonzero = fraction != 0
        if not nonzero.all():  # a zero continues the run before it
            shared = shared[np.maximum.accumulate(np.where(nonzero, index, nonzero.argmax()))]
        index[1:][shared[1:] == shared[:-1]] = 0
        shift = np.where(nonzero, total - shared, 0).astype(np.int32)
        return cls(np.ldexp(fraction, shift), shared, np.maximum.accumulate(index))

    @classmethod
    def from_floats(cls, values: np.ndarray) -> "Scaled":
        """From ordinary floats."""
        size = np.abs(values)
        if size.max(initial=0) < 2.0**RANGE and not ((size < 2.0**-RANGE) & (size > 0)).any():
            return cls(values, np.zeros(len(values), np.int64), np.zeros(len(values), np.int64))
        return cls.from_parts(values)

    @classmethod
    def from_logs(cls, logs: np.ndarray) -> "Scaled":
        """From natural logarithms, with -inf for zero."""
        scale = np.rint(np.where(np.isfinite(logs), logs, 0) / math.log(2))
        reduced = logs - scale * _LOG2_HIGH - scale * _LOG2_LOW
        return cls.from_parts(np.exp(reduced), scale.astype(np.int64))

    @classmethod
    def from_balls(cls, balls: Sequence[Any]) -> "Scaled":
        """From the midpoints of balls."""
        parts = [split(ball) for ball in balls]
        return cls.from_parts(
            np.array([p[0] for p in parts], float), np.array([p[1] for p in parts], np.int64)
        )

    def padded(self, n: int) -> "Scaled":
        """The first n entries, with zeros after the last."""
        more = (0, max(0, n - len(self)))
        if not more[1]:
            return self[:n]
        scale, start = (np.pad(part, more, "edge") for part in (self.scale, self.start))
        return Scaled(np.pad(self.mantissa, more), scale, start)

    def scale_changes(self) -> int:
        """How often neighbours differ in scale."""
        return int(np.count_nonzero(np.diff(self.scale)))

    def levelled(self) -> tuple[np.ndarray, int, int]:
        """Plain floats on one scale, centred on 1; that scale; and how many bits they span.

        The floats are right only if the span is within the float range.
        """
        exponents = (np.frexp(self.mantissa)[1] + self.scale)[self.mantissa != 0]
        top, bottom = (int(exponents.max()), int(exponents.min())) if len(exponents) else (0, 0)
        middle = (top + bottom) // 2
        return Scaled(self.mantissa, self.scale - middle, self.start).floats(), middle, top - bottom

    def logs(self) -> np.ndarray:
        """The logarithms of the absolute values."""
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(self.mantissa))
        if self.scale.any():
            logs += self.scale * math.log(2)
        return logs

    def floats(self) -> np.ndarray:
        """Ordinary floats, which may underflow."""
        with np.errstate(over="ignore"):
            return times_power_of_two(self.mantissa, self.scale)


def times_power_of_two(values: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """For powers of any size. On Windows NumPy takes only those of 32 bits."""
    bounded = np.minimum(np.maximum(powers, -_BEYOND_FLOATS), _BEYOND_FLOATS)
    return np.ldexp(values, bounded.astype(np.int32))


def split(ball: Any) -> tuple[float, int]:
    """A ball's midpoint as a float of size about one, and a power of two."""
    if not ball.is_finite():
        raise InputError("a constant of the recurrence is not finite at these parameter values")
    mantissa, exponent = (int(part) for part in ball.mid().man_exp())
    bits = mantissa.bit_length()
    if abs(exponent) > 2**58:
        raise LimitError("a probability is below 2^-(2^58), the least that the recursion can hold")
    return mantissa / (1 << bits), exponent + bits
