"""A random number of events, each of which brings a whole total of its own."""

from collections.abc import Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symagg.base.parameters import TIGHTEST_TOLERANCE, checked_order
from symagg.base.symbols import t, z
from symagg.claims.payment import IN_FULL, Payment
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw, symbolic_cumulant
from symagg.engines.laws.payment import PaymentClaims
from symagg.errors import UnsupportedError
from symagg.models.aggregate_terms import AggregateTerms
from symagg.models.composite import Composite
from symagg.models.compound import Compound
from symagg.models.counts.count import Count, poisson_mean
from symagg.models.counts.families import Poisson
from symagg.models.lowering import Sampler
from symagg.models.marked_claims import Marked, MarkedClaim, count_of_others
from symagg.models.model import Model
from symagg.models.severities.combinations import Mixture
from symagg.models.terms import Terms
from symagg.symbolic.pgf import Pgf

if TYPE_CHECKING:
    from symagg.engines.continuous.interface import Component
    from symagg.models.derivatives.change import Derivatives
    from symagg.models.maxima import Maximum

# An error in an event's total counts once for each event, so it gets this much tolerance to spare.
_SPARE_PER_EVENT = 2


class EventTotals(Composite):
    """What `Compound(count, model)` gives. Terms for each claim apply to each event's total."""

    def __init__(self, count: Count, event: Model) -> None:
        self.count, self.event, self.sources = count, event, event.sources

    def _expand(self) -> Model:
        """Where the events' claims are all alike, one count of claims takes the place of two."""
        claims = _as_one_compound(self.event)
        if claims is None:
            return RandomSum(self.count, self.event)
        return Compound(_nested(self.count, claims.count), claims.severity)

    def _maxima(self) -> "list[Maximum]":
        from symagg.models.maxima import OfTotals

        return [] if self._is_always_zero() else [OfTotals(self.count._numeric, self.event)]

    def _marked_claims(self) -> list[Marked]:
        """The claim is a whole event."""
        rest = EventTotals(count_of_others(self.count), self.event)._parts()
        return [MarkedClaim(rest, self.count.mean(), self.event)]

    def _derivatives(self) -> "Derivatives":
        from symagg.models.derivatives.totals import of_event_totals

        return of_event_totals(self)

    def _per_claim(self, payment: Payment, label: str) -> Model:
        paid = AggregateTerms(self.event, payment, Terms(), f"({self.event!r}).{label}")
        return EventTotals(self.count, paid)

    def _key(self) -> Hashable:
        return self.count, self.event

    def __repr__(self) -> str:
        return f"Compound({self.count!r}, {self.event!r})"


class RandomSum(Model):
    """A compound total whose claim is any model's total, which the engines take as a table."""

    def __init__(self, count: Count, event: Model) -> None:
        self.count, self.event, self.unit = count, event, event.unit

    def cumulant(self, order: int) -> sympy.Expr:
        moments = self.count.factorial_moment, self.event.moment
        return symbolic_cumulant(*moments, checked_order(order))

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return self.count.pgf(self.event.mgf(argument))

    def cf(self, argument: Any = t) -> sympy.Expr:
        return self.count.pgf(self.event.cf(argument))

    def _law(self, step: Fraction, rule: str) -> Law:
        one_event = PaymentClaims(self.event._law(step, rule), IN_FULL, rule, must_prove=False)
        return CompoundLaw(self.count._numeric, one_event)

    def _components(self, tolerance: float) -> "list[Component]":
        from symagg.engines.continuous.total_component import TotalComponent

        if self.unit is not None:
            return [TotalComponent(self.event.distribution(), self.count._numeric)]
        events = max(float(self.count.mean()), 1.0)
        own = max(tolerance / (_SPARE_PER_EVENT * events), TIGHTEST_TOLERANCE)
        return [TotalComponent(self.event.distribution(tolerance=own), self.count._numeric)]

    def _draw(self, sampler: Sampler) -> np.ndarray:
        return sampler.of_totals(self.count, self.event)

    def _check_known_beyond_moments(self) -> None:
        self.event._check_known_beyond_moments()

    def _key(self) -> Hashable:
        return self.count, self.event

    def __repr__(self) -> str:
        return f"Compound({self.count!r}, {self.event!r})"


def _as_one_compound(model: Model) -> Compound | None:
    """The model as one count of claims, if it is that, or a sum of Poisson ones."""
    try:
        compounds = model._compounds()
        if len(compounds) == 1:
            return compounds[0]
        means = [poisson_mean(compound.count) for compound in compounds]
        if None in means or (mean := sympy.Add(*means)) == 0:
            return None
        severities = [compound.severity for compound in compounds]
        return Compound(Poisson(mean), Mixture(severities, [own / mean for own in means]))
    except UnsupportedError:
        return None


def _nested(events: Count, claims: Count) -> Count:
    """The number of claims in all events: P(Q(z)). A name that both use gets a suffix in Q."""
    outer, inner = events._formula, claims._formula
    taken = {symbol.name for pgf in (outer, inner) for symbol in pgf.values}
    renames = {}
    for symbol in inner.values:
        name = symbol.name
        while name in taken:
            name += "_each"
        renames[symbol] = sympy.Symbol(name, **symbol.assumptions0)
    expression = outer.expression.xreplace({z: inner.expression.xreplace(renames)})
    items = (*outer.items, *((renames[symbol], value) for symbol, value in inner.items))
    proportions = events._proportions | {renames.get(s, s) for s in claims._proportions}
    return Count(Pgf(expression, items), f"{claims!r} for each of {events!r}", proportions)
