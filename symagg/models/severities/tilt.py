"""Esscher's transform of a severity."""

import sympy

from symagg.claims.atom_table import LONGEST_EXACT  # noqa: F401
from symagg.models.severities.severity import Severity


def tilted_severity(severity: Severity, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
    return severity._tilted(theta)
