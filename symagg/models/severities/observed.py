"""Observed claims as a severity."""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import as_list
from symagg.claims.atom_block import AtomBlock
from symagg.claims.atom_table import Atoms
from symagg.errors import InputError
from symagg.models.severities.discrete import Discrete

_LEAST_AMOUNT, _GREATEST_AMOUNT = 1e-270, 1e290  # which leave floats room for the engines
_DIVISION_ERROR = 4e-16  # relative, of an amount over a unit


@dataclass(frozen=True)
class Rounding:
    """How observed claims were moved to multiples of a unit."""

    unit: Fraction
    largest_error: float  # of one claim
    mean_error: float  # the rounded claims' mean less the observed mean

    def __str__(self) -> str:
        return (
            f"claims were rounded to multiples of {show(self.unit)}: each moved by at most "
            f"{self.largest_error:.3g}, and their mean by {self.mean_error:.3g}"
        )


class ObservedClaims(Discrete):
    """What `Severity.from_claims` returns. `rounding` is None if no claim was moved."""

    rounding: Rounding | None = None


def from_claims(claims: Any, unit: Any = None, counts: Any = None) -> ObservedClaims:
    amounts = amount_column(claims, "the claims", "claim")
    weights = np.ones(len(amounts)) if counts is None else amount_column(counts, "counts", "count")
    if len(weights) != len(amounts):
        raise InputError(f"there are {len(amounts)} claims but {len(weights)} counts")
    if not weights.any():
        raise InputError("there are no claims")
    if unit is None:
        return ObservedClaims._of(Atoms.of_block(AtomBlock.of(amounts, weights)))
    if not 1e-290 < (unit := as_fraction(unit, "unit")) < 1e290:
        raise InputError(f"unit must be positive and within 1e±290, not {show(unit)}")
    ratios = amounts / float(unit)
    if ratios.max() >= 2**53:
        raise InputError(f"the largest claim is beyond 2^53 units of {show(unit)}")
    ticks = np.rint(ratios)
    severity = ObservedClaims._of(Atoms.of_block(AtomBlock.of_ticks(ticks, unit, weights)))
    if (np.abs(ticks - ratios) > _DIVISION_ERROR * ratios).any():
        moves = (ticks - ratios) * float(unit)
        mean = float(np.average(moves, weights=weights))
        severity.rounding = Rounding(unit, float(np.abs(moves).max()), mean)
    return severity


def amount_column(values: Any, name: str, row: str) -> np.ndarray:
    """A list, array or data frame column of numbers from 0 up. `row` is what one is called."""
    column = values.to_numpy() if hasattr(values, "to_numpy") else values
    if np.ma.is_masked(column):
        raise InputError(f"some of {name} are masked")
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"{name} must be one column, not of shape {column.shape}")
    if isinstance(column, np.ndarray) and (column.dtype.kind in "iu" or column.dtype == np.float64):
        numbers = column.astype(float)
    else:
        rows = enumerate(as_list(column, name), 1)
        numbers = np.array(
            [v if type(v) is float else _as_float(v, row, i) for i, v in rows], float
        )
    is_valid = (numbers == 0) | ((numbers > _LEAST_AMOUNT) & (numbers < _GREATEST_AMOUNT))
    if not is_valid.all():
        i = int(is_valid.argmin())
        raise InputError(f"{row} {i + 1} must be a number from 0 up, not {numbers[i]:g}")
    return numbers + 0.0  # which turns -0.0 into 0


def _as_float(value: Any, row: str, number: int) -> float:
    amount = value if type(value) is int else as_fraction(value, f"{row} {number}")
    return float(amount) if abs(amount) < 1e300 else math.inf
