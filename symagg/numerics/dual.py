"""Dual numbers: a value with its derivative, which arithmetic carries along exactly."""

from dataclasses import dataclass
from fractions import Fraction
from functools import total_ordering
from typing import Any


@total_ordering
@dataclass(frozen=True, eq=False)
class Dual:
    """They compare by value, so `min` and `max` take the derivative of the branch that holds."""

    value: Any
    slope: Any

    def __add__(self, other: Any) -> "Dual":
        return Dual(self.value + value_of(other), self.slope + slope_of(other))

    def __mul__(self, other: Any) -> "Dual":
        slope = self.slope * value_of(other) + self.value * slope_of(other)
        return Dual(self.value * value_of(other), slope)

    def __sub__(self, other: Any) -> "Dual":
        return self + -1 * other

    def __rsub__(self, other: Any) -> "Dual":
        return -1 * self + other

    def __truediv__(self, other: Any) -> "Dual":
        return self * (Fraction(1) / other)

    def __rtruediv__(self, other: Any) -> "Dual":
        return Dual(1 / self.value, -self.slope / self.value**2) * other

    __radd__, __rmul__ = __add__, __mul__

    def __eq__(self, other: object) -> bool:
        return self.value == value_of(other)

    def __lt__(self, other: Any) -> bool:
        return self.value < value_of(other)

    def __hash__(self) -> int:
        return hash(self.value)


def value_of(number: Any) -> Any:
    return number.value if isinstance(number, Dual) else number


def slope_of(number: Any) -> Any:
    return number.slope if isinstance(number, Dual) else Fraction(0)
