"""A total under an aggregate deductible, an aggregate limit or reinstatements."""

import math
from collections.abc import Hashable
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.parameters import TIGHTEST_TOLERANCE, checked_order
from symagg.claims.payment import Payment
from symagg.distributions.payment import before_terms, paid_for
from symagg.engines.lattice.law import Law
from symagg.engines.laws.payment import paid_law
from symagg.models.model import Model, Sampler

if TYPE_CHECKING:
    from symagg.engines.continuous.interface import Component
    from symagg.models.terms import Terms

_EXACT_POINTS = 500  # below the last bend; beyond them a cumulant is a float
_SPARE = 5  # a part of a sum gets a tolerance with this much to spare


class AggregateTerms(Model):
    """`payment` for the total of the model `inner`."""

    def __init__(self, inner: Model, payment: Payment, terms: "Terms", label: str) -> None:
        self.inner, self.payment, self._terms, self._label = inner, payment, terms, label
        self.unit = inner.unit and self.payment.unit_on(inner.unit)

    def cumulant(self, order: int) -> sympy.Expr:
        """Exact on a short lattice, and else a float."""
        order = checked_order(order)
        if self.payment.is_proportional:
            return self.inner.cumulant(order) * sympy.S(self.payment.stretches[0].slope) ** order
        unit = self.inner.unit
        if unit and self.unit and self.payment.bends[-1] < _EXACT_POINTS * unit:
            law = self._law(self.unit, "rounding")
            return law.exact_cumulant(order) * sympy.S(self.unit) ** order
        if order not in self._float_cumulants:
            self._float_cumulants[order] = self.distribution().cumulant(order)
        value = self._float_cumulants[order]
        return sympy.oo if value == math.inf else sympy.Float(value)

    def _of_total(self) -> tuple[Model, Payment]:
        return self.inner, self.payment

    def _law(self, step: Fraction, rule: str) -> Law:
        unit = self._inner_step(step)
        return paid_law(self.inner._law(unit, rule), unit, self.payment, step, rule)

    def _inner_step(self, step: Fraction) -> Fraction:
        """The lattice of the total before the terms, when the payment is wanted on this one."""
        if self.inner.unit and self.unit and (self.unit / step).denominator == 1:
            return self.inner.unit
        # The last stretch then takes lattice points to lattice points.
        return step / (self.payment.stretches[-1].slope or 1)

    def _components(self, tolerance: float) -> "list[Component]":
        from symagg.engines.continuous.total_component import TotalComponent

        paid = self.distribution() if self.unit is not None else None
        if paid is None or not before_terms(paid)._is_table:  # only then is there a tolerance
            paid = self.distribution(tolerance=max(tolerance / _SPARE, TIGHTEST_TOLERANCE))
        return [TotalComponent(paid)]

    def _draw(self, sampler: Sampler) -> np.ndarray:
        return paid_for(self.inner._draw(sampler), self.payment)

    def _check_known_beyond_moments(self) -> None:
        self.inner._check_known_beyond_moments()

    def _key(self) -> Hashable:
        return self.inner, self.payment, self._terms.reinstatement_rates

    @cached_property
    def _float_cumulants(self) -> dict[int, float]:
        return {}

    def __repr__(self) -> str:
        return self._label
