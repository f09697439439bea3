"""The derivatives of compound totals and of sums, by the chain rule and the product rule."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

from symagg.models.compound import ONE_CLAIM, Compound
from symagg.models.counts.count import Count
from symagg.models.derivatives.change import Change, Derivatives, attempt, beside, each, prefixed
from symagg.models.derivatives.counts import of_count
from symagg.models.derivatives.severities import of_severity
from symagg.models.derivatives.terms import of_line, of_model, under_payment
from symagg.models.event_totals import EventTotals
from symagg.models.marked_claims import MarkedClaim
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity


def of_compound(model: Compound) -> Derivatives:
    """∂P(G) = (∂P)(G) + P′(G)·∂G, where P′ is E[N] times the pgf of the other claims' number."""

    def total_of(count: Count) -> Model:
        return model if count is model.count else Compound(count, model.severity)

    found = prefixed("count", of_count(model.count, total_of))
    return found | prefixed("severity", _in_each_claim(model, _of_one_claim(model.severity)))


def of_event_totals(model: EventTotals) -> Derivatives:
    def total_of(count: Count) -> Model:
        return EventTotals(count, model.event)

    found = prefixed("count", of_count(model.count, total_of))
    return found | prefixed("severity", _in_each_claim(model, of_model(model.event)))


def of_independent(lines: Mapping[Hashable, Model]) -> Derivatives:
    """Named by line, unless there is only one."""
    found: Derivatives = {}
    for name, line in lines.items():
        others = tuple(
            part for key, other in lines.items() if key != name for part in other._parts()
        )
        own = beside(of_line(line), others)
        found |= prefixed(name, own) if len(lines) > 1 else own
    return found


def _of_one_claim(severity: Severity) -> Derivatives:
    if (pgf := severity._inside(ONE_CLAIM)) is not None:
        one_unit = Discrete([severity.unit], [1])
        return of_count(Count(pgf, repr(severity)), lambda units: Compound(units, one_unit))
    found = of_severity(severity.gross)
    if severity.gross is severity:
        return found
    return {
        name: changes
        if isinstance(changes, str)
        else attempt(under_payment, changes, severity.payment)
        for name, changes in found.items()
    }


def _in_each_claim(model: Model, of_claim: Derivatives) -> Derivatives:
    def in_total(change: Change) -> list[Change]:
        return [
            replace(change, factor=change.factor * one.weight, parts=(*one.rest, *change.parts))
            for one in marked
            if isinstance(one, MarkedClaim)
        ]

    marked = model._marked_claims() if of_claim else []
    return each(of_claim, in_total)
