"""A model that is other models put together: the short way to a new kind."""

from abc import abstractmethod
from collections.abc import Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import sympy

from symagg.base.caching import cached_property
from symagg.base.symbols import t
from symagg.models.lowering import Sampler
from symagg.models.model import Model

if TYPE_CHECKING:
    import numpy as np

    from symagg.claims.payment import Payment
    from symagg.distributions.support import Support
    from symagg.engines.continuous.interface import Component
    from symagg.engines.lattice.law import Law
    from symagg.engines.saddlepoint.compound_cgf import SumCgf
    from symagg.models.compound import Compound
    from symagg.models.derivatives.change import Derivatives
    from symagg.models.marked_claims import Lines, Marked
    from symagg.models.maxima import Maximum
    from symagg.symbolic.recurrences.recurrence import Recurrence


class Composite(Model):
    """A subclass writes `_expand`, and gets every method, query and term from the result."""

    @abstractmethod
    def _expand(self) -> Model:
        """A model of more basic kinds that has the same claims and the same total."""

    @cached_property
    def _expanded(self) -> Model:
        return self._expand()

    @cached_property
    def unit(self) -> Fraction | None:  # type: ignore[override]
        return self._expanded.unit

    @cached_property
    def _builder(self) -> str | None:  # type: ignore[override]
        return self._expanded._builder

    def derive(self, *, stable: bool = False) -> "Recurrence":
        return self._expanded.derive(stable=stable)

    def cumulant(self, order: int) -> sympy.Expr:
        return self._expanded.cumulant(order)

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return self._expanded.mgf(argument)

    def cf(self, argument: Any = t) -> sympy.Expr:
        return self._expanded.cf(argument)

    def decompose(self) -> Model:
        return self._expanded.decompose()

    def _law(self, step: Fraction, rule: str) -> "Law":
        return self._expanded._law(step, rule)

    def _components(self, tolerance: float) -> "list[Component]":
        return self._expanded._components(tolerance)

    def _cgf(self) -> "SumCgf":
        return self._expanded._cgf()

    def _support(self) -> "Support":
        return self._expanded._support()

    def _is_always_zero(self) -> bool:
        return self._expanded._is_always_zero()

    def _parts(self) -> tuple[Model, ...]:
        return self._expanded._parts()

    def _compounds(self) -> "list[Compound]":
        return self._expanded._compounds()

    def _maxima(self) -> "list[Maximum]":
        return self._expanded._maxima()

    def _draw(self, sampler: Sampler) -> "np.ndarray":
        return self._expanded._draw(sampler)

    def _of_total(self) -> "tuple[Model, Payment] | None":
        return self._expanded._of_total()

    def _derive_in(self, unit: Fraction | None, stable: bool) -> "list[Recurrence]":
        return self._expanded._derive_in(unit, stable)

    def _check_known_beyond_moments(self) -> None:
        self._expanded._check_known_beyond_moments()

    def _marked_claims(self) -> "list[Marked]":
        return self._expanded._marked_claims()

    def _lines(self) -> "Lines":
        return self._expanded._lines()

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.terms import of_model

        return of_model(self._expanded)

    def _per_claim(self, payment: "Payment", label: str) -> Model:
        return self._expanded._per_claim(payment, label)

    def _tilted(self, theta: sympy.Expr) -> Model:
        return self._expanded._tilted(theta)

    def _key(self) -> Hashable:
        return self._expanded

    def __repr__(self) -> str:
        return repr(self._expanded)
