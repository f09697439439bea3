"""Arrays of floats of either sign with absolute errors, which arithmetic carries along."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symagg.numerics.logs import EPSILON


@dataclass
class Uncertain:
    """It has the operators of an array of balls or of exact numbers, so one formula serves all."""

    values: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, numbers: Any, relative: float = EPSILON) -> "Uncertain":
        if isinstance(numbers, Uncertain):
            return numbers
        values = np.atleast_1d(np.asarray(numbers, float))
        return cls(values, np.where(np.isinf(values), 0.0, relative * np.abs(values)))

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "Uncertain":
        return Uncertain(self.values[index], self.errors[index])

    def __setitem__(self, index: Any, other: "Uncertain") -> None:
        self.values[index], self.errors[index] = other.values, other.errors

    def __neg__(self) -> "Uncertain":
        return Uncertain(-self.values, self.errors)

    @np.errstate(invalid="ignore")
    def __add__(self, other: Any) -> "Uncertain":
        other = Uncertain.of(other, 0.0)
        return _rounded(self.values + other.values, self.errors + other.errors)

    def __sub__(self, other: Any) -> "Uncertain":
        return self + -Uncertain.of(other, 0.0)

    @np.errstate(invalid="ignore")
    def __mul__(self, other: Any) -> "Uncertain":
        other = Uncertain.of(other, 0.0)
        errors = _times(np.abs(self.values) + self.errors, other.errors)
        return _rounded(self.values * other.values, errors + _times(self.errors, other.values))

    @np.errstate(divide="ignore", invalid="ignore")
    def __truediv__(self, other: Any) -> "Uncertain":
        other = Uncertain.of(other, 0.0)
        values, room = self.values / other.values, np.abs(other.values) - other.errors
        errors = (self.errors + _times(values, other.errors)) / room
        return _rounded(values, np.where(room > 0, errors, np.inf))

    __radd__, __rmul__ = __add__, __mul__

    @np.errstate(invalid="ignore")
    def summed(self, groups: np.ndarray, count: int) -> "Uncertain":
        """The sum of the entries in each group, which are numbered from 0."""
        sizes = np.bincount(groups, minlength=count)
        magnitudes = np.bincount(groups, np.abs(np.nan_to_num(self.values, posinf=0)), count)
        errors = np.bincount(groups, self.errors, count) + sizes * EPSILON * magnitudes
        return Uncertain(np.bincount(groups, self.values, count), errors)


def _times(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """|first·second|, where an exact zero outweighs an infinity."""
    with np.errstate(invalid="ignore"):
        return np.where((first == 0) | (second == 0), 0.0, np.abs(first * second))


def _rounded(values: np.ndarray, errors: np.ndarray) -> Uncertain:
    return Uncertain(values, np.where(np.isinf(values), 0.0, errors + EPSILON * np.abs(values)))
