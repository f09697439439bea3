"""The collective model: a random number of independent claims."""

import math
from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symagg.base.parameters import checked_order
from symagg.base.symbols import k, t, z
from symagg.claims.atoms import AtomClaims
from symagg.claims.payment import Payment
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw, symbolic_cumulant
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.counts.count import Count
from symagg.models.lowering import Sampler
from symagg.models.marked_claims import Marked, MarkedClaim, Parts, count_of_others
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.symbolic.pgf import Pgf
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO, derive_form
from symagg.symbolic.recurrences.recurrence import Recurrence

if TYPE_CHECKING:
    from symagg.distributions.support import Support
    from symagg.engines.continuous.interface import Component
    from symagg.engines.saddlepoint.compound_cgf import CompoundPart, SumCgf
    from symagg.models.derivatives.change import Derivatives
    from symagg.models.maxima import Maximum

ONE_CLAIM = Pgf(z, ())  # the count of a single claim
_NO_CLAIM = Discrete({0: 1})


class Compound(Model):
    """S = X1 + ... + XN, for a count N and claims X, all independent of each other.

    In place of a severity, a model gives the total of each of N events.
    """

    def __new__(cls, count: Any = None, severity: Any = None) -> Any:
        if isinstance(count, Count) and isinstance(severity, Model | Count):
            from symagg.models.event_totals import EventTotals

            return EventTotals(count, severity._as_model())
        return super().__new__(cls)

    def __init__(self, count: Count, severity: Severity | Model) -> None:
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
        return self._derive_in(self.unit, stable)[0]

    def _derive_in(self, unit: Fraction | None, stable: bool) -> list[Recurrence]:
        total = self.severity._inside(self.count._formula)
        if total is not None and unit == self.unit:
            short = derive_form(total.expression, total.values, "short")
            short = short and replace(short, proportions=self.count._proportions)
            if short is not None and (short.stable or not stable):
                return [short]
        return [self.count._derive(self._known_entries(unit), stable)]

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

    def decompose(self) -> Model:
        from symagg.models.decomposition import decomposed

        return decomposed(self)

    def _law(self, step: Fraction, rule: str) -> Law:
        count, severity = self.count._numeric, self.severity
        total, stride = severity._inside(count), (self.unit or step) / step
        if total is None or stride.denominator != 1:
            return CompoundLaw(count, severity._claims(step, rule))
        severity._size().require_numbers()
        return CompoundLaw(total, AtomClaims([int(stride)], [Fraction(1)]))

    def _components(self, tolerance: float) -> "list[Component]":
        from symagg.engines.continuous.components import CompoundComponent

        if self._has_severity_by_pgf:
            return super()._components(tolerance)
        return [CompoundComponent(self.count._numeric, self.severity._size())]

    def _cgf(self) -> "SumCgf":
        from symagg.engines.saddlepoint.compound_cgf import SumCgf

        support = self._support()
        return SumCgf([self._cgf_part()] if support.greatest else [], support)

    def _cgf_part(self) -> "CompoundPart":
        from symagg.engines.saddlepoint.compound_cgf import CompoundPart

        severity, size = self.severity, self.severity._size()
        bound = float(severity.mgf_bound()) if size.greatest == math.inf else math.inf
        return CompoundPart(self.count._numeric, *severity._transforms(), bound, size.typical)

    def _support(self) -> "Support":
        from symagg.models.supports import of_compound

        return of_compound(self.count._numeric, self.severity._size())

    def _is_always_zero(self) -> bool:
        return self.count._is_always_zero or self.severity == _NO_CLAIM

    def _compounds(self) -> "list[Compound]":
        return [self]

    def _maxima(self) -> "list[Maximum]":
        from symagg.models.maxima import OfClaims, OfTotals

        if self._is_always_zero():
            return []
        if self._has_severity_by_pgf:
            return [OfTotals(self.count._numeric, self.severity._as_model())]
        return [OfClaims(self.count._numeric, self.severity._size())]

    @property
    def _has_severity_by_pgf(self) -> bool:
        """Such a severity has no table of amounts."""
        return self.severity._inside(ONE_CLAIM) is not None

    def _draw(self, sampler: Sampler) -> np.ndarray:
        return sampler.compound(self.count, self.severity)

    def _marked_claims(self) -> list[Marked]:
        if self._is_always_zero():
            return []
        size = None if self._has_severity_by_pgf else self.severity._size()
        return [
            MarkedClaim(self._given_a_claim(), self.count.mean(), self.severity._as_model(), size)
        ]

    def _given_a_claim(self) -> Parts:
        """The total of the other claims, beside one that is singled out."""
        if self.count.mean() is sympy.oo:
            raise UnsupportedError(f"this needs a count with a mean, and {self.count!r} has none")
        others = count_of_others(self.count)
        if others._is_always_zero:
            return ()
        return (self if others is self.count else Compound(others, self.severity),)

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.totals import of_compound

        return of_compound(self)

    def _per_claim(self, payment: Payment, label: str) -> Model:
        return Compound(self.count, self.severity._under(payment, label))

    def _tilted(self, theta: sympy.Expr) -> Model:
        """Each claim is tilted by θ, and the count by the factor E[exp(θX)] a claim."""
        from symagg.models.counts.tilt import check_factor, tilted_count

        severity, factor = self.severity._tilted(theta)
        check_factor(self.count, factor, theta)
        return Compound(tilted_count(self.count, factor), severity)

    def _key(self) -> Hashable:
        return self.count, self.severity

    def _known_entries(self, unit: Fraction | None) -> dict[sympy.Expr, sympy.Expr]:
        """What a table of amounts tells the derivation."""
        if unit is None or self.unit is None or self._has_severity_by_pgf:
            return {}
        atoms = self.severity._size().atoms
        amounts = atoms.amounts if atoms.blocks else atoms.table  # long arrays stay floats
        least = next((Fraction(amount) for amount in amounts if amount), unit)
        return {
            MASS_AT_ZERO: atoms.exact_mass_at(Fraction(0)),
            k: sympy.Integer(round(least / unit)),
        }

    def __repr__(self) -> str:
        return f"Compound({self.count!r}, {self.severity!r})"
