"""A severity under terms for each claim."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from symagg.claims.payment import Payment
from symagg.models.severities.combinations import mass_of, parts_of, restricted
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity


def severity_with_payment(severity: Severity, payment: Payment, label: str) -> Severity:
    """The payments for claims of a severity. A flat stretch becomes an atom."""
    pieces, losses = parts_of(severity)
    atoms: dict[Fraction, Any] = {}
    for loss, mass in losses.items():
        paid = payment(loss)
        atoms[paid] = atoms[paid] + mass if paid in atoms else mass
    moved = []
    for stretch in payment if pieces else ():
        inside = restricted((pieces, {}), stretch.low, stretch.high)[0]
        if inside and not stretch.slope:
            atoms[stretch.shift] = atoms.get(stretch.shift, 0) + mass_of((inside, {}))
        elif inside:
            slope, shift = sympy.S(stretch.slope), sympy.S(stretch.shift)
            moved += [
                replace(p, scale=slope * p.scale, shift=shift + slope * p.shift) for p in inside
            ]
    if moved:
        return ContinuousSeverity(moved, atoms, f"{severity!r}.{label}")
    return Discrete({next(iter(atoms)): 1} if len(atoms) == 1 else atoms)
