"""The sum of independent models."""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symagg.base.numbers import common_unit
from symagg.base.symbols import t
from symagg.claims.payment import Payment
from symagg.engines.lattice.law import Law
from symagg.engines.laws.sum import SumLaw
from symagg.models.lowering import Sampler
from symagg.models.marked_claims import Lines, Marked, marked_in_sum
from symagg.models.model import Model, joined_sources
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import joined

if TYPE_CHECKING:
    from symagg.distributions.support import Support
    from symagg.engines.continuous.interface import Component
    from symagg.engines.saddlepoint.compound_cgf import SumCgf
    from symagg.models.compound import Compound
    from symagg.models.derivatives.change import Derivatives
    from symagg.models.maxima import Maximum


class Sum(Model):
    """What `a + b` gives. Its `parts` are independent, even if the same model is added twice."""

    def __init__(self, parts: Sequence[Model]) -> None:
        self.parts: tuple[Model, ...] = tuple(
            inner for part in parts for inner in (part.parts if isinstance(part, Sum) else [part])
        )
        # The same, except that a sum under terms stays one line, with its terms.
        self._addends: tuple[Model, ...] = tuple(
            inner
            for part in parts
            for inner in (part._addends if isinstance(part, Sum) and not part.terms else [part])
        )
        # A part that is always 0 has no say in the lattice.
        self._paying = [p for p in self.parts if not p._is_always_zero()] or self.parts[:1]
        units = [part.unit for part in self._paying]
        self.unit = None if None in units else common_unit([unit for unit in units if unit])
        self.sources = joined_sources(parts)

    def derive(self, *, stable: bool = False) -> Recurrence:
        return joined(self._derive_in(self.unit, stable))

    def cumulant(self, order: int) -> sympy.Expr:
        return sympy.Add(*(part.cumulant(order) for part in self.parts))

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.mgf(argument) for part in self.parts))

    def cf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.cf(argument) for part in self.parts))

    def decompose(self) -> Model:
        return Sum([part.decompose() for part in self.parts])

    def _law(self, step: Fraction, rule: str) -> Law:
        return SumLaw([part._law(step, rule) for part in self._paying])

    def _components(self, tolerance: float) -> "list[Component]":
        return [component for part in self._paying for component in part._components(tolerance)]

    def _cgf(self) -> "SumCgf":
        from symagg.engines.saddlepoint.compound_cgf import SumCgf

        return SumCgf([one for part in self.parts for one in part._cgf().parts], self._support())

    def _support(self) -> "Support":
        from symagg.models.supports import of_sum

        return of_sum([part._support() for part in self.parts])

    def _is_always_zero(self) -> bool:
        return self._paying[0]._is_always_zero()

    def _parts(self) -> tuple[Model, ...]:
        return tuple(basic for part in self.parts for basic in part._parts())

    def _compounds(self) -> "list[Compound]":
        return [compound for part in self.parts for compound in part._compounds()]

    def _maxima(self) -> "list[Maximum]":
        return [maximum for part in self.parts for maximum in part._maxima()]

    def _draw(self, sampler: Sampler) -> np.ndarray:
        return sum((part._draw(sampler) for part in self.parts), np.zeros(sampler.size))

    def _derive_in(self, unit: Fraction | None, stable: bool) -> list[Recurrence]:
        return [one for part in self.parts for one in part._derive_in(unit, stable)]

    def _check_known_beyond_moments(self) -> None:
        for part in self.parts:
            part._check_known_beyond_moments()

    def _marked_claims(self) -> list[Marked]:
        return [marked for _, marked in marked_in_sum(self.parts)]

    def _lines(self) -> Lines:
        return Lines(range(len(self._addends)), [*marked_in_sum(self._addends)])

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.totals import of_independent

        return of_independent(dict(enumerate(self._addends)))

    def _per_claim(self, payment: Payment, label: str) -> Model:
        return Sum([part._per_claim(payment, label) for part in self.parts])

    def _tilted(self, theta: sympy.Expr) -> Model:
        return Sum([part._tilted(theta) for part in self.parts])

    def _key(self) -> Hashable:
        return self.parts

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))
