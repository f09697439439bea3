"""Severities with a density, and perhaps atoms beside it."""

from fractions import Fraction
from typing import Any

import sympy

from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import x
from symagg.claims.exact_measures import exact_density
from symagg.claims.masses import as_expression
from symagg.claims.segment import Segment
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity


class ContinuousSeverity(Severity):
    """A claim size under the name that a user would type for it."""

    def __init__(self, size: ClaimSize, label: str, old_label: str | None = None) -> None:
        if old_label is not None:
            size, label = ClaimSize(size, Atoms(dict(label))), old_label
        self._claim_size, self._label = size, label
        self.unit = None if size.segments else size.atoms.unit

    def _size(self) -> ClaimSize:
        return self._claim_size

    @property
    def _pieces(self) -> tuple[Segment, ...]:
        return self._claim_size.segments

    @property
    def _atoms(self) -> dict[Fraction, sympy.Expr]:
        return {a: as_expression(mass) for a, mass in self._claim_size.atoms.table.items()}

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
