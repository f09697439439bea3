"""Numbers that carry their error."""

import math
from dataclasses import dataclass

ROUNDING = 4e-16  # of one operation, relative, with room to spare


class Abstain(Exception):
    """The twin cannot answer."""


@dataclass(frozen=True)
class Approx:
    """The truth is within `error` of `value`. An infinite value is exact."""

    value: float
    error: float = 0.0

    @property
    def low(self):
        return self.value - self.error

    @property
    def high(self):
        return self.value + self.error

    def __add__(self, other):
        other = _approx(other)
        return _rounded(self.value + other.value, self.error + other.error)

    def __mul__(self, other):
        other = _approx(other)
        if ZERO in (self, other):
            return ZERO
        error = abs(self.value) * other.error + (abs(other.value) + other.error) * self.error
        return _rounded(self.value * other.value, error)

    def __sub__(self, other):
        return self + -1 * other

    def __rsub__(self, other):
        return -1 * self + other

    __radd__, __rmul__ = __add__, __mul__

    def sqrt(self):
        root = math.sqrt(max(self.value, 0))
        below, above = math.sqrt(max(self.low, 0)), math.sqrt(max(self.high, 0))
        return _rounded(root, max(root - below, above - root))

    def __str__(self):
        return f"{float(self.value)!r} ± {self.error:.2g}"


ZERO, INFINITE = Approx(0.0), Approx(math.inf)


def _approx(number):
    return number if isinstance(number, Approx) else Approx(float(number))


def _rounded(value, error):
    return Approx(value, 0.0 if math.isinf(value) else error + ROUNDING * abs(value))
