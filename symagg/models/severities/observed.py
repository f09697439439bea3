"""Observed claims as a severity."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction, show
from symagg.claims.atom_block import AtomBlock
from symagg.claims.atom_table import Atoms
from symagg.errors import InputError
from symagg.models.severities.columns import number_column
from symagg.models.severities.discrete import Discrete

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
    amounts = number_column(claims, "claims", "claim")
    given = 1 if counts is None else counts
    weights = number_column(given, "counts", "count", (len(amounts), "claims"))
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
