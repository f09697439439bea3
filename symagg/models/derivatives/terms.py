"""Derivatives under terms: in the terms' own parameters, and in the others through the terms.

Terms pay a piecewise linear function of each claim, and then one of the total, which is treated
as a single claim. A parameter of the terms moves each payment at a piecewise linear speed. That is
found by running the terms' own formulas on dual numbers, which carry a derivative exactly.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import as_expression
from symagg.claims.payment import Payment
from symagg.errors import UnsupportedError
from symagg.models.aggregate_terms import AggregateTerms
from symagg.models.derivatives.change import (
    NOT_CONTINUOUS,
    Change,
    Derivative,
    Derivatives,
    Speed,
    attempt,
    each,
    signed_claims,
    times_speed,
)
from symagg.models.event_totals import size_of_total
from symagg.models.marked_claims import MarkedClaim, Parts
from symagg.models.model import Model
from symagg.models.single_claim import single_claim
from symagg.models.sum import Sum
from symagg.models.terms import Terms, paid_under
from symagg.numerics.dual import Dual, slope_of

_TABLE_TOLERANCE = 1e-8  # of a total that is tabulated as one claim
_KINK = 1e-6  # relative: atoms at a bend whose speeds beside it cancel so well make no kink
_KINKED = "an atom sits at a bend of the terms, so the slopes to the left and the right differ"
_ONLY_OF_CEDED = "it is not computed net of a layer with aggregate terms, only for the ceded side"
_LAYER_FIELDS = ("limit", "deductible", "share")


def of_model(model: Model) -> Derivatives:
    """The derivative in every parameter, by name."""
    gross, terms = model.gross, model.terms
    if gross is None or terms is None:
        return model._derivatives()
    found, own = of_model(gross), dict(_with_each_moving(terms))
    for name in [name for name in found if name in own]:  # from an earlier call of with_terms
        found[f"gross.{name}"] = found.pop(name)
    if model._builder is not None:
        return each(found, partial(_net_of_layer, terms)) | dict.fromkeys(own, _ONLY_OF_CEDED)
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


def _net_of_layer(terms: Terms, change: Change) -> list[Change]:
    if change.moves:
        raise UnsupportedError(_ONLY_OF_CEDED)
    factor, parts = _with_claim(change)
    net = (paid_under(Sum(parts), terms),) if parts else ()
    return [Change(factor, net, in_floats=change.in_floats)]


def _with_each_moving(terms: Terms) -> Iterator[tuple[str, Terms]]:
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


@dataclass
class _Stage:
    """A payment for each claim, or for the total as one claim."""

    terms: Terms
    formula: Callable[[Terms, Any], Any]
    bends: list[Fraction]
    claims: Callable[[], list[Change]]  # each kind of claim that it is a payment for, moving
    paid_parts: Callable[[Change], Change]  # with the parts beside the claim under the payment
    has_franchise: bool = False

    def __post_init__(self) -> None:
        self.payment = Payment.of(partial(self.formula, self.terms), self.bends)

    def apply(self, changes: list[Change], moving: Terms | None) -> Derivative:
        """`moving` is None for a parameter that is not these terms' own."""
        slopes = [Speed(s.low, s.high, s.slope, Fraction(0)) for s in self.payment]
        found, kinks = [], defaultdict(list)
        for change in map(self.paid_parts, changes):
            if change.claim is not None and change.moves:
                found += self._moved(change, slopes, kinks) + self._across_jumps(
                    change, Fraction(1)
                )
            else:
                found.append(
                    replace(change, claim=change.claim and change.claim.mapped(self.payment))
                )
        if moving is not None:
            speeds, jump_speed = self._speeds(moving), self._jump_speed(moving)
            has_effect = jump_speed or any(speed.level or speed.slope for speed in speeds)
            for change in map(self.paid_parts, self.claims()) if has_effect else ():
                found += self._moved(change, speeds, kinks) + self._across_jumps(
                    change, -jump_speed
                )
        if any(abs(sum(rates)) > _KINK * sum(map(abs, rates)) for rates in kinks.values()):
            return _KINKED
        return found

    def _speeds(self, moving: Terms) -> list[Speed]:
        speeds = []
        for low, high in pairwise([*sorted({Fraction(0), *self.bends}), None]):
            assert low is not None
            third = Fraction(1) if high is None else (high - low) / 3
            near, far = (slope_of(self.formula(moving, low + k * third)) for k in (1, 2))
            slope = (far - near) / third
            speeds.append(Speed(low, high, near - slope * (low + third), slope))
        return speeds

    def _jump_speed(self, moving: Terms) -> Fraction:
        """Of the loss at which a franchise is passed."""
        return slope_of(moving.franchise / (1 + moving.inflation)) * self.has_franchise

    def _moved(self, change: Change, speeds: list[Speed], kinks: dict) -> list[Change]:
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

    def _across_jumps(self, change: Change, speed: Fraction) -> list[Change]:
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


def _stages(gross: Model, terms: Terms) -> list[_Stage]:
    has_aggregate = (
        terms.aggregate_bends() != [0] or "aggregate_deductible" in terms.given
    ) and terms.side != "gross"
    formula = Terms.covered_of_loss if has_aggregate else Terms.paid_of_loss
    each_claim = _each_claim(terms, formula, partial(_claims_of, gross))
    if not has_aggregate:
        return [each_claim]

    @cache
    def whole_total() -> list[Change]:
        inner = each_claim.paid_parts(Change(sympy.S.One, gross._parts())).parts
        return [_as_one_claim(Change(sympy.S.One, inner, moves=True))]

    def paid_total(change: Change) -> Change:
        if change.moves:
            return _as_one_claim(change)
        factor, parts = _with_claim(change)
        paid = AggregateTerms(Sum(parts), in_total.payment, Terms(), "a variant") if parts else None
        return Change(factor, (paid,) if paid else (), in_floats=change.in_floats)

    in_total = _Stage(terms, Terms.paid_of_total, terms.aggregate_bends(), whole_total, paid_total)
    return [each_claim, in_total]


def _each_claim(
    terms: Terms, formula: Callable[[Terms, Any], Any], claims: Callable[[], list[Change]]
) -> _Stage:
    @cache
    def paid(part: Model) -> Parts:
        is_in_full = stage.payment.is_proportional and stage.payment(Fraction(1)) == 1
        return (part if is_in_full else part._per_claim(stage.payment, "paid"))._parts()

    def paid_parts(change: Change) -> Change:
        return replace(change, parts=tuple(new for part in change.parts for new in paid(part)))

    stage = _Stage(terms, formula, terms.claim_bends(), cache(claims), paid_parts, True)
    return stage


def under_payment(changes: list[Change], payment: Payment) -> Derivative:
    """The changes of one claim, as changes of a fixed payment for it."""
    stage = _Stage(Terms(), lambda _, loss: payment(loss), payment.bends, list, lambda same: same)
    return stage.apply(changes, None)


def _claims_of(model: Model) -> list[Change]:
    found = []
    for marked in model._marked_claims():
        if not isinstance(marked, MarkedClaim):
            raise UnsupportedError("it is not computed for a long table of policies")
        size = size_of_total(marked.claim, _TABLE_TOLERANCE) if marked.size is None else marked.size
        found.append(Change(marked.weight, marked.rest, size, True, in_floats=marked.size is None))
    return found


def _with_claim(change: Change) -> tuple[sympy.Expr, Parts]:
    """The factor and the parts, once the claim is one of them."""
    if change.claim is None:
        return change.factor, change.parts
    mass, claim = single_claim(change.claim)
    return change.factor * as_expression(mass), (*change.parts, *([claim] if claim else []))


def _as_one_claim(change: Change) -> Change:
    """A total in which a claim moves, as one claim that moves."""
    if not change.parts:
        return change
    factor, parts = _with_claim(change)
    return Change(factor, (), size_of_total(Sum(parts), _TABLE_TOLERANCE), True, in_floats=True)


def _like(old: Change, new: Change) -> Change:
    return replace(new, factor=old.factor * new.factor, in_floats=old.in_floats or new.in_floats)


def _at(size: ClaimSize, measure: str, amount: Fraction) -> float:
    return float(size.floats(measure, np.array([float(amount)]))[0])
