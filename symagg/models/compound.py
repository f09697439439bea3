"""The collective model: a random number of independent claims."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from symagg.base.parameters import checked_order
from symagg.base.symbols import k, t
from symagg.claims.atoms import AtomClaims
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw, symbolic_cumulant
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.counts.count import Count
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.severities.severity import Severity
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO, derive_form
from symagg.symbolic.recurrences.recurrence import Recurrence


class Compound(Model):
    """S = X1 + ... + XN, for a count N and claims X, all independent of each other."""

    def __init__(self, count: Count, severity: Severity) -> None:
        if not isinstance(count, Count):
            raise InputError(
                f"Compound takes a count first, such as Poisson(10), not {excerpt(count)}"
            )
        if not isinstance(severity, Severity):
            raise InputError(
                "Compound takes a severity second, such as Discrete({1: 0.5, 2: 0.5}) or "
                f"Severity.from_scipy(...), not {excerpt(severity)}"
            )
        self.count, self.severity, self.unit = count, severity, severity.unit

    def derive(self, *, stable: bool = False) -> Recurrence:
        return self._derive_in(self.unit, stable)

    def _derive_in(self, unit: Fraction | None, stable: bool) -> Recurrence:
        """The recurrence whose index counts this unit, which divides the model's own."""
        if isinstance(self.severity, PgfSeverity) and unit == self.unit:
            total = self.severity.inside(self.count._formula)
            short = derive_form(total.expression, total.values, "short")
            short = short and replace(short, proportions=self.count._proportions)
            if short is not None and (short.stable or not stable):
                return short
        return self.count._derive(self._known_entries(unit), stable)

    def cumulant(self, order: int) -> sympy.Expr:
        return symbolic_cumulant(
            self.count.factorial_moment, self.severity.moment, checked_order(order)
        )

    def mgf(self, argument: Any = t) -> sympy.Expr:
        claim = self.severity.mgf(argument)
        if claim.has(t) and self.count._is_numeric and self.count._formula.radius == 1:
            raise UnsupportedError(
                f"{self.count!r} has a heavy tail, so the total has no moment generating function"
            )
        return self.count.pgf(claim)

    def cf(self, argument: Any = t) -> sympy.Expr:
        return self.count.pgf(self.severity.cf(argument))

    def _law(self, step: Fraction, rule: str) -> Law:
        pgf, severity = self.count._numeric, self.severity
        if isinstance(severity, PgfSeverity) and (stride := severity.unit / step).denominator == 1:
            severity.sizes._numeric  # noqa: B018 - refuses free parameters by name
            return CompoundLaw(severity.inside(pgf), AtomClaims([int(stride)], [Fraction(1)]))
        return CompoundLaw(pgf, severity._claims(step, rule))

    def _known_entries(self, unit: Fraction | None) -> dict[sympy.Expr, sympy.Expr]:
        """What a table of amounts tells the derivation."""
        if not isinstance(self.severity, Discrete) or unit is None:
            return {}
        table = self.severity._table
        least = next((amount for amount in table if amount), unit) / unit
        return {MASS_AT_ZERO: sympy.S(table.get(Fraction(0), 0)), k: sympy.Integer(int(least))}

    def __repr__(self) -> str:
        return f"Compound({self.count!r}, {self.severity!r})"
