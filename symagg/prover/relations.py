"""The verdict on some comparisons: a search, a quick proof, a longer search, a slower proof."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import sympy
from flint import fmpq

from symagg.base.numbers import exact
from symagg.errors import InputError, unknown
from symagg.numerics import balls
from symagg.prover.domain import Domain, number
from symagg.prover.language import Comparison
from symagg.prover.proofs import proves
from symagg.prover.search import Search, described, listed, outcome
from symagg.prover.sequences import Sequence
from symagg.prover.statement import (
    CHECKED,
    PROVED,
    REFUTED,
    UNDECIDED,
    Case,
    Statement,
    Undecidable,
    Verdict,
)
from symagg.prover.values import Point, instantiated

_BY_EVALUATION = "by exact or rigorous evaluation"
_BITS, _MORE_BITS = 256, 1024


def judged(statement: Statement, search: Search) -> Verdict:
    """The stated cases, if there are any; then the whole domain, unless a check is all it asks."""
    with balls.precision(_BITS):
        if not statement.cases:
            return _everywhere(search)
        checked = _in_cases(search, _read_cases(statement.cases, search.domain))
        if checked.status == REFUTED or statement.expect == CHECKED:
            return checked
        general = _everywhere(search)
        return general if general.status in (PROVED, REFUTED) else checked


def _everywhere(search: Search) -> Verdict:
    domain = search.domain
    if (refutation := search.near()) is not None:
        return refutation
    if search.confirmed and not (domain.variables or search.costly):
        same = all(c.left == c.right for c in search.comparisons)
        return Verdict(PROVED, "the sides reduce to the same" if same else _BY_EVALUATION)
    unproved = [c for c in search.comparisons if not proves(c, domain, thorough=False)]
    if unproved or not (search.confirmed or search.unsure):
        with balls.precision(_MORE_BITS):
            if (refutation := search.far()) is not None:
                return refutation
    if not (search.confirmed or search.unsure):  # a proof might then be about nothing
        return Verdict(UNDECIDED, "no point was found where both sides have a known value")
    if all(proves(c, domain, thorough=True) for c in unproved):
        return Verdict(PROVED, f"for all {domain}" if domain.variables else "symbolically")
    if search.unsure:
        return Verdict(UNDECIDED, "neither a proof nor a counterexample was found")
    if not domain.variables:
        return Verdict(PROVED, _BY_EVALUATION)
    tried = {name: [point[name] for point in search.confirmed] for name in domain.variables}
    count = len({tuple(point.values()) for point in search.confirmed})
    return Verdict(
        CHECKED, f"no proof was found; exactly in {count} cases drawn from {_stated(tried)}"
    )


def _in_cases(search: Search, cases: dict[sympy.Symbol, list]) -> Verdict:
    domain, count = search.domain, 0
    for values in itertools.product(*cases.values()):
        point = dict(zip(cases, values, strict=True))
        if not domain.admits(point):
            continue
        count += 1
        for comparison in search.comparisons:
            if (failure := _failure(comparison, domain, point)) is not None:
                return failure
    if not count:
        raise InputError("none of the cases meets the assumptions")
    rest = ", ".join(name.name for name in domain.variables if name not in cases)
    scope = f"for all {rest}" if rest else "exactly"
    return Verdict(CHECKED, f"{scope} in {count} case{'s' * (count > 1)}: {_stated(cases)}")


def _failure(comparison: Comparison, domain: Domain, point: Point) -> Verdict | None:
    """Why a comparison was not shown to hold in one case, for all that the case leaves free."""
    if len(point) == len(domain.variables):
        try:
            found = outcome(comparison, point)
        except (Undecidable, ZeroDivisionError):
            found = None
        if found is not None:
            return found if isinstance(found, Verdict) else None
    special = comparison.mapped(lambda side: instantiated(side, point))
    verdict = _everywhere(Search([special], domain.given(point)))
    if (example := verdict.counterexample) is not None:
        values = {**described(point), **example.values}
        return replace(verdict, counterexample=replace(example, values=values))
    at = ", ".join(f"{name} = {value}" for name, value in described(point).items())
    return None if verdict else Verdict(UNDECIDED, f"the case {at} could not be decided")


def _read_cases(cases: Mapping[str, tuple[Case, ...]], domain: Domain) -> dict[sympy.Symbol, list]:
    names = {name.name: name for name in domain.variables}
    found = {}
    for text, values in cases.items():
        if text not in names:
            raise unknown("variable in the cases:", text, names)
        found[names[text]] = [_read_case(value, names[text], domain) for value in values]
    return found


def _read_case(case: Case, name: sympy.Symbol, domain: Domain) -> fmpq | tuple[fmpq, ...]:
    if isinstance(case, tuple) != isinstance(name, Sequence) or not case:
        wanted = "list of its entries" if isinstance(name, Sequence) else "number"
        raise InputError(f"each case of {name} must be a {wanted}")
    if isinstance(case, tuple):
        return tuple(number(exact(entry, f"an entry of {name}")) for entry in case)
    value = exact(case, f"a case of {name}")
    if name in domain.integers and not value.is_Integer:
        raise InputError(f"{name} is an integer, so it cannot be {case}")
    return number(value)


def _stated(cases: Mapping[sympy.Symbol, list]) -> str:
    parts = []
    for name, given in cases.items():
        values = list(dict.fromkeys(given))
        texts = [listed(value) for value in values]
        numbers = not isinstance(name, Sequence) and len(values) > 3
        if numbers and values[0].q == 1 and all(b == a + 1 for a, b in itertools.pairwise(values)):
            texts = [f"{values[0]}..{values[-1]}"]
        parts.append(
            f"{name.name} = {', '.join(t if len(t) < 160 else t[:40] + '...}' for t in texts)}"
        )
    return "; ".join(parts)
