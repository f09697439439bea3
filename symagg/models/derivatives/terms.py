"""Derivatives under terms: in the terms' own parameters, and in the others through the terms.

Terms pay a piecewise linear function of each claim, and then one of the total, which is treated
as a single claim. A parameter of the terms moves each payment at a piecewise linear speed. That is
found by running the terms' own formulas on dual numbers, which carry a derivative exactly.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields, replace
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import as_expression
from symagg.claims.payment import IN_FULL, Payment
from symagg.errors import UnsupportedError
from symagg.models.aggregate_terms import AggregateTerms
from symagg.models.derivatives.change import (
    NOT_CONTINUOUS,
    Change,
    Derivative,
    Derivatives,
    Speed,
    WeightedTotal,
    attempt,
    each,
    refuse_kinks,
    signed_claims,
    times_speed,
)
from symagg.models.layered import under_layers
from symagg.models.marked_claims import MarkedClaim, Parts
from symagg.models.model import Model
from symagg.models.single_claim import single_claim
from symagg.models.sum import Sum
from symagg.models.terms import Terms
from symagg.numerics.dual import Dual, slope_of

NOT_OF_NET = "it is not computed where a layer with aggregate terms meets other parts of the claims"
_NESTED = "it is not computed through aggregate terms that follow others"
Formula = Callable[[Terms, Any], Any]
_LAYER_FIELDS = ("limit", "deductible", "share")


def of_model(model: Model) -> Derivatives:
    """The derivative in every parameter, by name."""
    gross, terms = model.gross, model.terms
    if gross is None or terms is None:
        return model._derivatives()
    found, own = of_model(gross), dict(with_each_moving(terms))
    for name in [name for name in found if name in own]:  # from an earlier call of with_terms
        found[f"gross.{name}"] = found.pop(name)
    if model._builder is not None and gross._builder is None:
        layers = [replace(terms, side="ceded")]
        return each(found, partial(through_layers, layers, "net")) | dict.fromkeys(own, NOT_OF_NET)
    found |= {name: [] for name in own}
    for stage in _stages(gross, terms):
        found = {
            name: changes
            if isinstance(changes, str)
            else attempt(stage.apply, changes, own.get(name))
            for name, changes in found.items()
        }
    if terms.reinstatements is not None:
        found["terms.reinstatements"] = NOT_CONTINUOUS
    return found


def of_line(line: Model) -> Derivatives:
    """A line with no derivatives leaves the other lines theirs."""
    try:
        return of_model(line)
    except UnsupportedError as error:
        return {"parameters": str(error)}


def through_layers(layers: list[Terms], side: str, change: Change) -> list[Change]:
    """A change of the claims, as one of what layers with aggregate terms pay or leave."""
    if change.moves:
        raise UnsupportedError(NOT_OF_NET)
    factor, parts = _with_claim(change)
    net = (under_layers(Sum(parts), layers, side, "paid"),) if parts else ()
    return [Change(factor, net, in_floats=change.in_floats)]


def with_each_moving(terms: Terms) -> Iterator[tuple[str, Terms]]:
    """Each parameter that was given, and the terms in which it alone has the derivative 1."""
    for field in fields(terms):
        if isinstance(value := getattr(terms, field.name), Fraction) and field.name in terms.given:
            yield f"terms.{field.name}", replace(terms, **{field.name: Dual(value, 1)})  # type: ignore[arg-type]
    for i, layer in enumerate(terms.layers):
        for j, name in enumerate(_LAYER_FIELDS):
            if layer[j] is not None:
                moving: Any = (*layer[:j], Dual(layer[j], 1), *layer[j + 1 :])
                layers = (*terms.layers[:i], moving, *terms.layers[i + 1 :])
                yield f"terms.layers.{i}.{name}", replace(terms, layers=layers)


class _Stage(ABC):
    """A payment whose formula, in the terms and an amount, is linear between its bends."""

    def __init__(self, terms: Terms, formula: Formula, bends: list[Fraction]) -> None:
        self.formula, self.bends = formula, bends
        self.payment = Payment.of(partial(formula, terms), bends)
        self.slopes = tuple(Speed(s.low, s.high, s.slope, Fraction(0)) for s in self.payment)

    @abstractmethod
    def apply(self, changes: list[Change], moving: Terms | None) -> list[Change]:
        """The changes after the payment. `moving` is None unless the parameter is its own."""

    def speeds(self, moving: Terms | None) -> tuple[Speed, ...]:
        """At which the parameter moves each payment; none if it moves none."""
        speeds = []
        for low, high in pairwise([*sorted({Fraction(0), *self.bends}), None]) if moving else ():
            assert low is not None and moving is not None
            third = Fraction(1) if high is None else (high - low) / 3
            near, far = (slope_of(self.formula(moving, low + k * third)) for k in (1, 2))
            slope = (far - near) / third
            speeds.append(Speed(low, high, near - slope * (low + third), slope))
        return tuple(speeds) if any(speed.level or speed.slope for speed in speeds) else ()


class OfEachClaim(_Stage):
    def __init__(
        self, terms: Terms, formula: Formula, bends: list[Fraction], gross: Model | None
    ) -> None:
        super().__init__(terms, formula, bends)
        self.gross, self.paid = gross, cache(self._paid)

    def apply(self, changes: list[Change], moving: Terms | None) -> list[Change]:
        found: list[Change] = []
        kinks: dict[Fraction, list[float]] = defaultdict(list)
        for change in map(self._with_paid_parts, changes):
            if change.total is not None:
                found.append(self._total_in_proportion(change, change.total))
            elif change.claim is not None and change.moves:
                found += self._moved(change, self.slopes, kinks) + self._across_jumps(change, 1)
            else:
                found.append(
                    replace(change, claim=change.claim and change.claim.mapped(self.payment))
                )
        # The loss at which a franchise is passed moves too.
        jump_speed = slope_of(moving.franchise / (1 + moving.inflation)) if moving else 0
        if (speeds := self.speeds(moving)) or jump_speed:
            for change in map(self._with_paid_parts, self._claims):
                if change.total is not None:
                    found.append(
                        replace(
                            change, total=WeightedTotal(change.total.parts, self.payment, speeds)
                        )
                    )
                else:
                    found += self._moved(change, speeds, kinks) + self._across_jumps(
                        change, -jump_speed
                    )
        refuse_kinks(kinks.values())
        return found

    @cached_property
    def _claims(self) -> list[Change]:
        """Each kind of claim before the payment, moving at unit speed."""
        assert self.gross is not None
        found = []
        for marked in self.gross._marked_claims():
            if not isinstance(marked, MarkedClaim):
                raise UnsupportedError("it is not computed for a long table of policies")
            total = None if marked.size else WeightedTotal(marked.claim._parts(), IN_FULL, ())
            found.append(Change(marked.weight, marked.rest, marked.size, True, total))
        return found

    def _paid(self, part: Model) -> Parts:
        return (part if self.payment == IN_FULL else part._per_claim(self.payment, "paid"))._parts()

    def _with_paid_parts(self, change: Change) -> Change:
        return replace(change, parts=tuple(new for part in change.parts for new in self.paid(part)))

    def _total_in_proportion(self, change: Change, total: WeightedTotal) -> Change:
        if not self.payment.is_proportional:
            raise UnsupportedError(_NESTED)
        factor = change.factor * as_expression(self.payment(Fraction(1)))
        paid = total._replace(payment=total.payment.then(self.payment))
        return replace(change, factor=factor, total=paid)

    def _moved(self, change: Change, speeds: tuple[Speed, ...], kinks: dict) -> list[Change]:
        """The payments for the change's claims, weighted by their speeds."""
        assert change.claim is not None
        for before, after in pairwise(speeds):
            mass = float(change.factor) * _at(change.claim, "pmf", after.low)
            kinks[after.low].append(mass * float(after.at(after.low) - before.at(after.low)))
        sizes = (
            (sign, size.mapped(self.payment))
            for speed in speeds
            for sign, size in times_speed(change.claim, speed)
        )
        return [_like(change, new) for new in signed_claims(change.parts, sizes, moves=True)]

    def _across_jumps(self, change: Change, speed: Fraction | int) -> list[Change]:
        """Claims that cross a jump of the payment, at this speed relative to it."""
        assert change.claim is not None
        found = []
        for before, after in pairwise(self.payment) if speed else ():
            low, high = before.at(after.low), after.at(after.low)
            if low != high and _at(change.claim, "pmf", after.low):
                raise UnsupportedError("an atom sits at the franchise, so the total jumps")
            if low != high and (flow := speed * Fraction(_at(change.claim, "pdf", after.low))):
                for sign, paid in ((1, high), (-1, low)):
                    atom = ClaimSize((), Atoms({paid: Fraction(1)}))
                    new = Change(as_expression(sign * flow), change.parts, atom, in_floats=True)
                    found.append(_like(change, new))
        return found


class _OfTotal(_Stage):
    """`inner` are the parts whose total it is a payment for."""

    def __init__(self, terms: Terms, inner: Parts) -> None:
        super().__init__(terms, Terms.paid_of_total, terms.aggregate_bends())
        self.inner = inner

    def apply(self, changes: list[Change], moving: Terms | None) -> list[Change]:
        found = [self._paid(change) for change in changes]
        if speeds := self.speeds(moving):
            own = WeightedTotal(self.inner, self.payment, speeds)
            found.append(Change(sympy.S.One, (), moves=True, total=own))
        return found

    def _paid(self, change: Change) -> Change:
        if change.total is not None:
            raise UnsupportedError(_NESTED)
        factor, parts = _with_claim(change)
        if change.moves:
            total = WeightedTotal(parts, self.payment, self.slopes)
            return Change(factor, (), moves=True, total=total, in_floats=change.in_floats)
        paid = (AggregateTerms(Sum(parts), self.payment, Terms(), "paid"),) if parts else ()
        return Change(factor, paid, in_floats=change.in_floats)


def _stages(gross: Model, terms: Terms) -> list[_Stage]:
    is_given = len(terms.aggregate_bends()) > 1 or "aggregate_deductible" in terms.given
    if terms.side == "gross" or not is_given:
        return [OfEachClaim(terms, Terms.paid_of_loss, terms.claim_bends(), gross)]
    first = OfEachClaim(terms, Terms.covered_of_loss, terms.claim_bends(), gross)
    return [
        first,
        _OfTotal(terms, tuple(new for part in gross._parts() for new in first.paid(part))),
    ]


def under_payment(changes: list[Change], payment: Payment) -> Derivative:
    """The changes of one claim, as changes of a fixed payment for it."""
    stage = OfEachClaim(Terms(), lambda _, loss: payment(loss), payment.bends, None)
    return stage.apply(changes, None)


def _with_claim(change: Change) -> tuple[sympy.Expr, Parts]:
    """The factor and the parts, once the claim is one of them."""
    if change.claim is None:
        return change.factor, change.parts
    mass, claim = single_claim(change.claim)
    return change.factor * as_expression(mass), (*change.parts, *([claim] if claim else []))


def _like(old: Change, new: Change) -> Change:
    return replace(new, factor=old.factor * new.factor, in_floats=old.in_floats or new.in_floats)


def _at(size: ClaimSize, measure: str, amount: Fraction) -> float:
    return float(size.floats(measure, np.array([float(amount)]))[0])
