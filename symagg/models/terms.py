"""Insurance and reinsurance terms, for each claim and in aggregate.

They apply in this order: inflation, franchise, deductible and limit (or layers), the aggregate
deductible and limit, and share.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any, Literal

from symagg import limits
from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import as_list
from symagg.claims.payment import Payment
from symagg.errors import InputError, LimitError, UnsupportedError, excerpt, unknown
from symagg.models.compound import Compound
from symagg.models.counts.families import Fixed
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.sum import Sum

SIDES = ("ceded", "net", "gross")
Layer = tuple[Fraction | None, Fraction, Fraction]  # limit, deductible, share


@dataclass(frozen=True)
class Terms:
    """The checked keywords of `Model.with_terms`. A limit of None is no limit."""

    inflation: Fraction = Fraction(0)
    franchise: Fraction = Fraction(0)
    deductible: Fraction = Fraction(0)
    limit: Fraction | None = None
    layers: tuple[Layer, ...] = ()
    aggregate_deductible: Fraction = Fraction(0)
    aggregate_limit: Fraction | None = None
    reinstatements: int | Literal["unlimited"] | None = None
    reinstatement_rates: tuple[Fraction, ...] = ()
    share: Fraction = Fraction(1)
    side: str = "ceded"
    given: frozenset[str] = field(default=frozenset(), compare=False)  # the keywords of the call

    def covered(self, loss: Fraction) -> Fraction:
        """What the terms for each claim pay of an inflated loss, before the share."""
        paid = (
            share * _layer(loss, limit, deductible) for limit, deductible, share in self._layers
        )
        return sum(paid, Fraction(0)) if loss > self.franchise else Fraction(0)

    def covered_of_loss(self, loss: Fraction) -> Fraction:
        """The same for a loss before inflation."""
        return self.covered(loss * (1 + self.inflation))

    def paid_of_loss(self, loss: Fraction) -> Fraction:
        """The side's part of a loss before inflation, if there are no aggregate terms."""
        return self.split(loss * (1 + self.inflation), self.covered_of_loss(loss))

    def paid_of_total(self, total: Fraction) -> Fraction:
        """The side's part of the total of the covered claims."""
        return self.split(total, _layer(total, self._total_limit, self.aggregate_deductible))

    def claim_bends(self) -> list[Fraction]:
        """The losses, before inflation, between which the terms for each claim are linear."""
        ends = (low + width for limit, low, _ in self._layers for width in (0, limit or 0))
        return [bend / (1 + self.inflation) for bend in (self.franchise, *ends)]

    def aggregate_bends(self) -> list[Fraction]:
        low = self.aggregate_deductible
        return [low] if self._total_limit is None else [low, low + self._total_limit]

    def per_claim(self, function: Callable[[Fraction], Fraction]) -> Payment:
        """A function of the inflated loss, as a payment for the loss before inflation."""
        return Payment.of(lambda loss: function(loss * (1 + self.inflation)), self.claim_bends())

    def in_aggregate(self) -> Payment:
        return Payment.of(self.paid_of_total, self.aggregate_bends())

    @property
    def _total_limit(self) -> Fraction | None:
        if isinstance(self.reinstatements, int) and self.limit is not None:
            return (self.reinstatements + 1) * self.limit
        return self.aggregate_limit

    def rate_changes(self) -> dict[int, Fraction]:
        """By how much the reinstatement rate changes, once the limit is used so many times."""
        after_the_last = [] if self.reinstatements == "unlimited" else [Fraction(0)]
        rates = pairwise([Fraction(0), *self.reinstatement_rates, *after_the_last])
        return {times: new - old for times, (old, new) in enumerate(rates) if new != old}

    def split(self, gross: Fraction, covered: Fraction) -> Fraction:
        ceded = self.share * covered
        return {"ceded": ceded, "net": gross - ceded, "gross": gross}[self.side]

    @property
    def _layers(self) -> tuple[Layer, ...]:
        return self.layers or ((self.limit, self.deductible, Fraction(1)),)

    def __str__(self) -> str:
        def typed(value: Any) -> str:
            if isinstance(value, tuple):
                return f"[{', '.join(map(typed, value))}]"
            return show(value) if isinstance(value, Fraction) else repr(value)

        shown = (f.name for f in fields(self) if f.compare and getattr(self, f.name) != f.default)
        return ", ".join(f"{name}={typed(getattr(self, name))}" for name in shown)


KEYS = tuple(term.name for term in fields(Terms) if term.compare)


def model_with_terms(model: Model, given: dict[str, Any]) -> Model:
    """What `model.with_terms(**given)` returns."""
    terms = checked_terms(given)
    paid = copy(_paid_under(model, terms))  # terms that change nothing give the model itself
    paid.gross, paid.terms, paid.sources = model, terms, model.sources
    return paid


def _paid_under(model: Model, terms: Terms) -> Model:
    """The model of what checked terms pay."""
    from symagg.models.aggregate_terms import AggregateTerms

    aggregate = terms.in_aggregate()
    if aggregate.is_proportional:
        payment = Payment.of(terms.paid_of_loss, terms.claim_bends())
        return _per_claim(model, payment, f"with_terms({terms})")
    covered, gross = terms.per_claim(terms.covered), terms.per_claim(lambda loss: loss)
    if terms.side == "net" and covered != gross:
        from symagg.models.layered import under_layers

        label = f"{_named(model)}.with_terms({terms})"
        return under_layers(model, [replace(terms, side="ceded")], "net", label)
    each = Terms(terms.inflation, terms.franchise, terms.deductible, terms.limit, terms.layers)
    inner = _per_claim(model, covered, f"with_terms({each})")
    return AggregateTerms(inner, aggregate, terms, f"{_named(model)}.with_terms({terms})")


def checked_terms(given: dict[str, Any]) -> Terms:
    for name in given:
        if name not in KEYS:
            raise unknown("term", name, KEYS)
    given = {name: value for name, value in given.items() if value is not None}
    for name, other in _EXCLUSIVE:
        if name in given and other in given:
            raise InputError(f"give {name} or {other}, not both")
    for name, other in (("reinstatements", "limit"), ("reinstatement_rates", "reinstatements")):
        if name in given and other not in given:
            raise InputError(f"{name} needs {other}")
    checked = {name: _CHECKS[name](value, name) for name, value in given.items()}
    terms = Terms(**checked, given=frozenset(given))
    if terms.reinstatements is None:
        return terms
    if terms.limit is None:
        raise InputError("reinstatements need a finite limit")
    rates, count = terms.reinstatement_rates, terms.reinstatements
    if count == "unlimited":
        return terms  # the last rate holds from there on
    if len(rates) not in (0, 1, count):
        raise InputError(f"there are {count} reinstatements but {len(rates)} reinstatement_rates")
    return replace(terms, reinstatement_rates=rates * count if len(rates) == 1 else rates)


def _per_claim(model: Model, payment: Payment, label: str) -> Model:
    pays_in_full = payment.is_proportional and payment(Fraction(1)) == 1
    return model if pays_in_full else model._per_claim(payment, label)


def without_single_claims(model: Model, payment: Payment, label: str) -> Model:
    """A total that is not made of claims takes only a payment that treats every claim alike."""
    from symagg.models.aggregate_terms import AggregateTerms

    if payment.greatest == 0:
        return Compound(Fixed(1), Discrete({0: 1}))
    if payment.is_proportional:
        return AggregateTerms(model, payment, Terms(), f"{_named(model)}.{label}")
    raise UnsupportedError(
        f"{excerpt(model)} has no single claims to put terms on; give terms for each claim "
        "before those in aggregate"
    )


def claims_before_aggregate_terms(model: Model) -> Model:
    """The claims as the terms for each, and a ceded share, leave them."""
    of_total = model._of_total()
    if of_total is None:
        raise model._lacks("single claims")
    inner, payment = of_total
    share = max(stretch.slope for stretch in payment)
    return _per_claim(inner, Payment.of(lambda loss: share * loss, ()), f"share={show(share)}")


def _named(model: Model) -> str:
    return f"({model!r})" if isinstance(model, Sum) else repr(model)


def _layer(loss: Fraction, limit: Fraction | None, deductible: Fraction) -> Fraction:
    excess = max(loss - deductible, Fraction(0))
    return excess if limit is None else min(excess, limit)


def _number(wanted: str, allows: Callable[[Fraction], bool]) -> Callable[[Any, str], Fraction]:
    def checked(value: Any, name: str) -> Fraction:
        if not allows(number := as_fraction(value, name)):
            raise InputError(f"{name} must be {wanted}, not {show(number)}")
        return number

    return checked


def _proportion(check: Callable[[Any, str], Fraction]) -> Callable[[Any, str], Fraction]:
    """A check that also takes a percentage, such as "25%"."""

    def checked(value: Any, name: str) -> Fraction:
        if isinstance(value, str) and value.rstrip().endswith("%"):
            value = as_fraction(value.rstrip()[:-1], f"the percentage for {name}") / 100
        return check(value, name)

    return checked


_amount = _number("zero or positive", lambda v: v >= 0)
_share = _proportion(_number('from 0 to 1, such as 0.25 or "25%"', lambda v: 0 <= v <= 1))
_rate = _proportion(_amount)


def _is_unlimited(value: Any) -> bool:
    return value is None or str(value).strip().lower() in ("inf", "oo", "unlimited")


def _limit(value: Any, name: str) -> Fraction | None:
    return None if _is_unlimited(value) else _number("positive", lambda v: v > 0)(value, name)


def _layers(value: Any, name: str) -> tuple[Layer, ...]:
    layers = []
    for given in as_list(value, name):
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise InputError(
                "a layer is (limit, deductible) or (limit, deductible, share), "
                f"not {excerpt(given)}"
            )
        limit, deductible, share = (*given, 1)[:3]
        checks = (_limit(limit, "a layer's limit"), _amount(deductible, "a layer's deductible"))
        layers.append((*checks, _share(share, "a layer's share")))
    if not layers:
        raise InputError("there are no layers")
    for _, bottom, _ in layers:
        if sum(s for w, d, s in layers if d <= bottom and (w is None or bottom < d + w)) > 1:
            raise InputError(f"the layers overlap: they pay a loss just above {show(bottom)} twice")
    return tuple(layers)


def _reinstatements(value: Any, name: str) -> int | str:
    if _is_unlimited(value):
        return "unlimited"
    count = _number("a whole number from 0 up", lambda v: v >= 0 and v.denominator == 1)(
        value, name
    )
    if count > limits.COUNT_TABLE:
        raise LimitError(f"{name} is above the limit of {limits.COUNT_TABLE}")
    return int(count)


def _rates(value: Any, name: str) -> tuple[Fraction, ...]:
    is_list = hasattr(value, "__len__") and not isinstance(value, str)
    return tuple(_rate(rate, name) for rate in (as_list(value, name) if is_list else [value]))


def _side(value: Any, name: str) -> str:
    if value not in SIDES:
        raise unknown(name, value, SIDES)
    return value


_EXCLUSIVE = (("layers", "limit"), ("layers", "deductible"), ("reinstatements", "aggregate_limit"))
_CHECKS: dict[str, Callable[[Any, str], Any]] = {
    "inflation": _proportion(_number("above -1, such as 0.05", lambda v: v > -1)),
    "franchise": _amount,
    "deductible": _amount,
    "limit": _limit,
    "layers": _layers,
    "aggregate_deductible": _amount,
    "aggregate_limit": _limit,
    "reinstatements": _reinstatements,
    "reinstatement_rates": _rates,
    "share": _share,
    "side": _side,
}
