"""A total under an aggregate deductible, an aggregate limit or reinstatements."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import mpmath
import sympy

from symagg.base.numbers import common_unit
from symagg.base.parameters import checked_flag, checked_order, checked_tolerance
from symagg.base.symbols import z
from symagg.claims.atoms import lattice_shares
from symagg.claims.payment import Payment
from symagg.distributions.distribution import Distribution
from symagg.distributions.payment import PaymentDistribution
from symagg.engines.continuous.components import Component
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.laws.payment import PaymentClaims
from symagg.errors import UnsupportedError
from symagg.methods.lattice import lattice_distribution, lattice_law
from symagg.methods.request import Request
from symagg.methods.table import METHODS
from symagg.models.model import Model
from symagg.symbolic.pgf import Pgf

if TYPE_CHECKING:
    from symagg.models.terms import Terms

_EXACT_POINTS = 500  # below the last bend; beyond them a cumulant is a float


class AggregateTerms(Model):
    """`payment` for the total of the model `inner`."""

    def __init__(self, inner: Model, payment: Payment, terms: "Terms", label: str) -> None:
        self.inner, self.payment, self._terms, self._label = inner, payment, terms, label
        self.unit = inner.unit and self.payment.unit_on(inner.unit)

    def pure_premium(self, method: str = "auto", **options: Any) -> Any:
        """The initial premium that, with the expected reinstatement premiums, pays the mean.

        Each reinstatement costs its rate times that premium, in proportion to the cover used.
        The arguments are those of `distribution`.
        """
        terms = self._terms
        if terms.side != "ceded":
            raise UnsupportedError(f"a premium is for the ceded side, not the {terms.side} one")
        ceded = self.distribution(method, **options)
        width = terms.share * (terms.limit or 0)
        # A stop-loss premium's factor is the change of rate at that multiple of the layer's width.
        rates = pairwise([Fraction(0), *terms.reinstatement_rates, Fraction(0)])
        factors = {
            k * width: (new - old) / width for k, (old, new) in enumerate(rates) if new != old
        }
        with mpmath.workdps(getattr(ceded, "digits", 15) + 3):
            paid = sum(
                ceded.stop_loss(at) * f.numerator / f.denominator for at, f in factors.items()
            )
            return ceded.mean() / (1 + paid)

    def cumulant(self, order: int) -> sympy.Expr:
        """Exact on a short lattice, and else a float."""
        unit = self.inner.unit
        if unit and self.unit and self.payment.bends[-1] < _EXACT_POINTS * unit:
            law = self._law(self.unit, "rounding")
            return law.exact_cumulant(checked_order(order)) * sympy.S(self.unit) ** order
        value = self._floats.cumulant(order)
        return sympy.oo if value == math.inf else sympy.Float(value)

    def _distribution(self, request: Request) -> Distribution:
        if (request.exact or request.digits) and METHODS[request.method] == "lattice":
            self.inner._distribution(request)  # refuses what the total itself would
            law, unit = lattice_law(self.inner, request)
            own = self.payment.unit_on(unit)
            mapped = self._mapped(law, unit, own, request.rule, must_prove=True)
            return lattice_distribution(mapped, own, replace(request, method="auto"))
        request.floats_only()
        options, tolerance = dict(request.options), None
        is_continuous = self.unit is None and request.step is None
        if is_refined := is_continuous and METHODS[request.method] == "lattice":
            # Premiums of layers are differences, so the total needs digits to spare.
            tolerance = checked_tolerance(options.get("tolerance"))
            options |= {"tolerance": max(tolerance / 4, 1e-11), "bracket": False}
        total = self.inner._distribution(replace(request, options=options))
        total.model = self.inner
        distribution = PaymentDistribution(self, total, self.payment, tolerance)
        distribution.guaranteed = is_refined and checked_flag(request.options.get("bracket", False))
        return distribution

    def _law(self, step: Fraction, rule: str) -> Law:
        if self.inner.unit and self.unit and (self.unit / step).denominator == 1:
            unit = self.inner.unit
        else:  # the last stretch then takes lattice points to lattice points
            unit = step / (self.payment.stretches[-1].slope or 1)
        return self._mapped(self.inner._law(unit, rule), unit, step, rule)

    def _line(self, tolerance: float) -> Component:
        """This continuous total as a part of a sum."""
        from symagg.engines.continuous.paid_component import PaidComponent

        paid = self.distribution(tolerance=tolerance)
        assert isinstance(paid, PaymentDistribution)
        unit = getattr(paid.total, "atom_unit", None)
        levels = [stretch.shift for stretch in self.payment if not stretch.slope]
        return PaidComponent(
            paid, common_unit([self.payment.unit_on(unit), *levels] if unit else levels)
        )

    def _mapped(
        self, law: Law, unit: Fraction, step: Fraction, rule: str, must_prove: bool = False
    ) -> Law:
        bends = (bend / unit for bend in self.payment.bends)
        in_steps = Payment.of(lambda point: self.payment(point * unit) / step, bends)
        claims = PaymentClaims(law, in_steps, partial(lattice_shares, rule=rule), must_prove)
        return CompoundLaw(Pgf(z, ()), claims)

    @cached_property
    def _floats(self) -> Distribution:
        return self.distribution()

    def __repr__(self) -> str:
        return self._label
