"""A model in words and tables, and the assumptions that its form implies."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from symagg.errors import SymaggError
from symagg.io.formatting import FLOAT_DIGITS, amount, grouped, percentage
from symagg.io.results.display import Table
from symagg.io.results.family_words import (
    call_in_words,
    count_in_words,
    listed,
    severity_in_words,
    terms_in_words,
)
from symagg.io.results.lines import FEW_LINES
from symagg.models.compound import Compound
from symagg.models.event_totals import EventTotals
from symagg.models.events import Events
from symagg.models.individual import Individual
from symagg.models.loans import Loans
from symagg.models.model import Model
from symagg.models.portfolio import Portfolio
from symagg.models.sum import Sum
from symagg.models.tower import Tower

Fact = tuple[str, str]
_SIDES = {
    "ceded": "what these terms pay",
    "net": "what these terms leave (net)",
    "gross": "the claims before these terms (gross)",
}


def model_tables(model: Model) -> list[Table]:
    """One table of facts; or one for each line, and then the factors and the terms on them all."""
    claims = before_terms(model)
    lines = _lines(claims)
    if not lines:
        return [_table("", _facts(model))]
    tables = []
    for name, line in islice(lines.items(), FEW_LINES):
        loadings = claims.loadings.get(name, {}) if isinstance(claims, Portfolio) else {}
        weights = [f"{_weight(weight)} on {factor}" for factor, weight in loadings.items()]
        shared = [("Loading on shared factors", listed(weights))] if weights else []
        tables.append(_table(str(name), [*_facts(line), *shared]))
    if len(lines) > FEW_LINES:
        tables.append(Table("", [], [], [f"And {len(lines) - FEW_LINES} more lines."]))
    if isinstance(claims, Portfolio) and claims.factors:
        factors = [(str(name), severity_in_words(one)) for name, one in claims.factors.items()]
        tables.append(_table("Shared factors", factors))
    if terms := list(_terms(model)):
        tables.append(_table("Terms on all the lines", terms))
    return tables


def assumptions(model: Model) -> list[str]:
    """What the figures take for granted, beyond the parameters."""
    return [*dict.fromkeys(_assumptions(model)), "The parameters are taken as known."]


def before_terms(model: Model) -> Model:
    while model.gross is not None:
        model = model.gross
    return model


def side_of(model: Model) -> str | None:
    """`gross`, `ceded` or `net`; None for a model with no terms on its total."""
    return model.terms.side if model.terms else model.side if isinstance(model, Tower) else None


def _table(title: str, facts: list[Fact]) -> Table:
    return Table(title, [], facts, labels=2)


def _lines(model: Model) -> dict[Any, Model]:
    if isinstance(model, Portfolio) and not isinstance(model, Loans):
        return dict(model.lines)
    if isinstance(model, Sum):
        return {f"Part {number}": part for number, part in enumerate(model.parts, 1)}
    return {}


def _facts(model: Model) -> list[Fact]:
    return [*_claims(before_terms(model)), *_terms(model)]


def _claims(model: Model) -> Iterator[Fact]:
    match model:
        case Compound():
            yield "Number of claims", count_in_words(model.count)
            yield "Size of a claim", severity_in_words(model.severity)
            with suppress(SymaggError, TypeError):  # a free parameter has no value
                yield "Mean claim", amount(model.severity.mean())
        case EventTotals():
            yield "Number of events", count_in_words(model.count)
            yield from ((f"In each event: {k.lower()}", text) for k, text in _facts(model.event))
        case Events():
            yield "Events", f"{_many(len(model.losses))}, each with its own rate and loss"
            yield "Expected number in a year", amount(model.rates.sum())
            yield "Largest event's loss", amount(model.losses.max())
            yield "Uncertainty of a loss", _uncertainty(model)
        case Loans():
            yield "Obligors", _many(len(model.losses))
            yield "Loss if all default", amount(model.losses.sum())
            yield "Expected defaults", amount(model.probabilities.sum())
            for name, factor in model.factors.items():
                yield f"Sector {name}", f"a gamma factor with variance {amount(factor.variance())}"
        case Individual():
            yield "Policies", repr(model).removeprefix("Individual(").removesuffix(")")
        case _ if lines := _lines(model):
            for name, line in islice(lines.items(), FEW_LINES):
                yield from ((f"{name}: {k.lower()}", text) for k, text in _facts(line))
        case _:
            yield "Total", call_in_words(repr(model))


def _uncertainty(events: Events) -> str:
    if events.std is None:
        return "none: an event always costs its mean loss"
    family = "gamma" if events.exposure is None else "beta, from zero to the event's exposure"
    return f"{family}, with the event's own mean and standard deviation"


def _terms(model: Model) -> Iterator[Fact]:
    """Each contract in turn, from the claims outwards."""
    if model.gross is None:
        return
    yield from _terms(model.gross)
    if model.terms is not None:
        yield "Terms", terms_in_words(model.terms)
    elif isinstance(model, Tower):
        yield from ((f"Layer {name}", terms_in_words(one)) for name, one in model._terms.items())
    if side := side_of(model):
        yield "Counted", _SIDES[side]


def _assumptions(model: Model) -> Iterator[str]:
    match claims := before_terms(model):
        case Compound():
            yield "Claims' sizes are independent of each other, and of their number."
        case EventTotals():
            yield "Events' totals are independent of each other, and of their number."
            yield from _assumptions(claims.event)
        case Events():
            yield "Each event occurs a Poisson number of times, independently of the others."
        case Loans():
            yield "Defaults are Poisson, and depend on each other only through the sectors."
            yield "The sectors are independent, and the loss at a default is fixed."
        case Individual():
            yield "Policies are independent, and each has at most one claim."
        case Portfolio() if claims.factors:
            yield "Lines depend on each other only through the factors, which move claim counts."
        case Portfolio() | Sum():
            yield "The lines are independent of each other."
    for line in islice(_lines(claims).values(), FEW_LINES):
        yield from _assumptions(line)
    if model is not claims:
        yield "Terms apply in the order shown. Gross, ceded and net leave out all premiums."


def _weight(weight: Any) -> str:
    return percentage(weight, FLOAT_DIGITS) if weight.is_number else str(weight)


def _many(count: int) -> str:
    return grouped(str(count))
