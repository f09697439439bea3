"""Severities with a density, and perhaps atoms beside it."""

from typing import Any

import sympy

from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import Density, rational, rational_end, x
from symagg.claims.exact_measures import exact_density
from symagg.claims.segment import Segment
from symagg.errors import InputError
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.numerics.logs import EPSILON

_MASS_TOLERANCE = 1e-8  # a density whose integral is this near to 1 is scaled to it


class ContinuousSeverity(Severity):
    """A claim size under the name that a user would type for it."""

    def __init__(self, size: ClaimSize, label: str) -> None:
        self._claim_size, self._label = size, label
        self.unit = None if size.segments else size.atoms.unit

    def _size(self) -> ClaimSize:
        return self._claim_size

    def pdf(self, at: Any = x) -> Any:
        """The density of the continuous part: a formula for a SymPy argument or none."""
        if isinstance(at, sympy.Expr):
            return exact_density(self._size(), at)
        return self._floats("pdf", at, below=0.0, above=0.0)

    def __repr__(self) -> str:
        return self._label


def severity_of(size: ClaimSize, label: str) -> Severity:
    """A table if the size has atoms alone, which then shows itself in place of the label."""
    return ContinuousSeverity(size, label) if size.segments else Discrete._of(size.atoms)


def whole_size(density: Density, *, is_typed: bool = False) -> ClaimSize:
    """Of a density that is integrated in floats, and must have a mass of 1.

    A typed one may miss that by a rounded constant. For any other the miss shows its error.
    """
    mass = float(density.between(0, rational(density.low), rational_end(density.high)))
    if not abs(mass - 1) <= _MASS_TOLERANCE:
        raise InputError(f"the density integrates to {mass:.9g}, not 1")
    if not is_typed:
        density.epsilon = max(density.epsilon, abs(mass - 1))
    weight = sympy.S.One if abs(mass - 1) < 4 * EPSILON else 1 / sympy.Rational(mass)
    return ClaimSize([Segment(density, density.low, density.high, weight)])
