"""Where a total lies."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

TOLD_APART = 2**48  # up to this lattice point, a float's rounding is a small part of a step


@dataclass(frozen=True)
class Support:
    """Either end may be infinite, and an approximation's least total may be negative."""

    least: float
    greatest: float
    log_least_mass: float = -math.inf  # log P(S = least), where it is known
    scale: float = 1.0  # a typical distance from the least total, finite even if the mean is not
    atom_unit: Fraction | None = None  # divides every total with an atom, if any but zero has one


def multiples(unit: Fraction, steps: np.ndarray) -> np.ndarray:
    """Each as near to its exact value as floats allow, so that a query there finds its atom."""
    if max(unit.numerator, unit.denominator) < 2**53:
        return steps * float(unit.numerator) / unit.denominator
    return steps * float(unit)


def snapped(totals: np.ndarray, unit: Fraction | None) -> np.ndarray:
    """The nearest multiples of the unit, unless it is finer than the totals' own rounding."""
    if unit is None or not np.abs(totals).max(initial=0) < TOLD_APART * float(unit):
        return totals
    return multiples(unit, np.rint(totals / float(unit)))
