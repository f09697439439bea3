"""Amounts of money as points of a lattice."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.distributions.support import TOLD_APART
from symagg.engines.lattice.law import FAR
from symagg.numerics.logs import EPSILON

_ROUNDING = 6 * EPSILON  # a float that misses a lattice point by this share of it is on it
_FLOAT_UNITS = (1e-290, 1e290)  # within these, dividing by the unit keeps every digit


@dataclass
class Places:
    """Amounts on the lattice: the point at or below each, and whether that is the amount itself."""

    points: np.ndarray
    on_lattice: np.ndarray


def places_of(amounts: np.ndarray, unit: Fraction) -> Places:
    """A float that misses a lattice point by rounding alone, like 0.1 + 0.2, is on it."""
    if amounts.dtype.kind == "i" and unit == 1:
        return Places(amounts, np.ones(len(amounts), bool))
    if _need_fractions(amounts, unit):
        exact = [ratio_of(amount, unit) for amount in amounts.tolist()]
        points = [min(max(math.floor(ratio), -FAR), FAR) for ratio in exact]
        is_whole = [ratio.denominator == 1 for ratio in exact]
        return Places(np.array(points, np.int64), np.array(is_whole, bool))
    ratios = np.clip(amounts / float(unit), -FAR, FAR)
    nearest = np.rint(ratios)
    on_lattice = np.abs(ratios - nearest) <= _ROUNDING * np.abs(nearest)
    return Places(np.where(on_lattice, nearest, np.floor(ratios)).astype(np.int64), on_lattice)


def ratio_of(amount: Any, unit: Fraction) -> Fraction:
    """An amount in lattice units, exactly."""
    if amount in (np.inf, -np.inf):
        return Fraction(FAR if amount > 0 else -FAR)
    return as_fraction(amount, "an amount") / unit


def amounts_of(points: np.ndarray, unit: Fraction) -> np.ndarray:
    """The float nearest to each lattice point's amount."""
    largest = int(np.abs(points).max(initial=0))
    if max(largest, 1) * unit.numerator < 2**53 and unit.denominator < 2**53:
        return points * unit.numerator / unit.denominator  # exact up to the one division
    return np.array([float(point * unit) for point in points.tolist()])


def _need_fractions(amounts: np.ndarray, unit: Fraction) -> bool:
    if amounts.dtype == object or not _FLOAT_UNITS[0] < unit < _FLOAT_UNITS[1]:
        return True
    # A Python number, since NumPy's integers overflow when they are compared with a Fraction.
    size = np.abs(amounts).max(initial=0, keepdims=True).item()
    return TOLD_APART * unit < size < np.inf
