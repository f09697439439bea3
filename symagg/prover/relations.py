"""The verdict on some comparisons: a search, a quick proof, a longer search, a slower proof."""

import itertools
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import sympy
from flint import fmpq

from symagg.base.numbers import exact
from symagg.errors import InputError, unknown
from symagg.numerics import balls
from symagg.prover.arithmetic import holds
from symagg.prover.closed_forms import resolved
from symagg.prover.conditions import NONZERO, Condition, is_implied, open_conditions
from symagg.prover.convergence import convergence_conditions, may_diverge
from symagg.prover.domain import Domain, number, stated
from symagg.prover.evidence import (
    Finding,
    Outcome,
    counted,
    described,
    listed,
    located,
    outcome,
    shown,
)
from symagg.prover.language import Comparison
from symagg.prover.proofs import Effort, proves
from symagg.prover.search import Search
from symagg.prover.sequences import (
    OPEN,
    Coefficient,
    Point,
    Sequence,
    instantiated,
)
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
from symagg.prover.values import estimate

_BY_EVALUATION = "by exact or rigorous evaluation"
BITS, _MORE_BITS = 256, 1024  # of the first search, and of the one after a proof fails
_LONGEST_LISTED = 160  # characters of a sequence


def judged(statement: Statement, search: Search) -> Verdict:
    """The stated cases, if there are any; then the whole domain, unless a check is all it asks."""
    with balls.precision(BITS):
        if not statement.cases:
            return _everywhere(search)
        checked = _in_cases(search, _read_cases(statement.cases, search.domain))
        if checked.status == REFUTED or statement.expect == CHECKED:
            return checked
        general = _everywhere(search)
        return general if general.status in (PROVED, REFUTED) else checked


def _everywhere(search: Search, may_narrow: bool = True) -> Verdict:
    domain, evidence = search.domain, search.evidence
    if (failure := search.near()) is not None:
        return _refuted(failure, search)
    if evidence.divergent:
        return _where_convergent(search) if may_narrow else _refuted(evidence.divergent[0], search)
    if evidence.confirmed and not domain.variables:
        same = all(c.left == c.right for c in search.comparisons)
        return Verdict(PROVED, "the sides reduce to the same" if same else _BY_EVALUATION)
    unproved = _unproved(search.comparisons, domain, Effort.QUICK)
    if unproved or not evidence:
        with balls.precision(_MORE_BITS):
            if (failure := search.far()) is not None:
                return _refuted(failure, search)
    if not evidence:  # a proof might then be about nothing
        return _without_evidence(search)
    unproved = _unproved(unproved, domain, Effort.INDUCTION)
    needed_closed_forms = bool(unproved)
    if not _unproved(unproved, domain, Effort.THOROUGH):
        return _proved(search, needed_closed_forms)
    if evidence.agreeing:
        return Verdict(UNDECIDED, f"neither a proof nor a counterexample was found; {evidence}")
    if not domain.variables:
        return Verdict(PROVED, _BY_EVALUATION)
    tried = {name: [at[name] for at in evidence.confirmed.values()] for name in domain.variables}
    detail = f"no proof was found; exactly in {len(evidence)} cases drawn from {_stated(tried)}"
    if evidence.undefined:
        first = next(iter(evidence.undefined.values()))
        detail += f"; a side divides by zero in {len(evidence.undefined)} more, as at "
        detail += located(first.point)
    return Verdict(CHECKED, detail)


def _unproved(comparisons: list[Comparison], domain: Domain, effort: Effort) -> list[Comparison]:
    def is_proved(comparison: Comparison) -> bool:
        with suppress(Exception):  # SymPy gives up in many ways, and another method may not
            return proves(comparison, domain, effort)
        return False

    return [comparison for comparison in comparisons if not is_proved(comparison)]


def _proved(search: Search, with_closed_forms: bool) -> Verdict:
    """The verdict with its conditions, unless the statement is false where one is broken."""
    domain = search.domain
    conditions = _conditions(search)
    for formula, demand, ranges in (
        conditions if search.formulas.has(Coefficient, sympy.Limit) else ()
    ):
        names = (n for n in domain.variables if formula.has(n) and not isinstance(n, Sequence))
        for name in names if demand == NONZERO and not ranges else ():
            for found in search.where_zero(formula, name):
                if found.finding == Finding.FAILS:
                    return _refuted(found, search)
    texts = [*map(str, conditions)]
    if not _converges(search, with_closed_forms):
        texts.append("both sides convergent")
    if not domain.variables:
        return Verdict(PROVED, "symbolically" + f", with {', '.join(texts)}" * bool(texts))
    return Verdict(PROVED, f"for all {domain.described(texts)}")


def _conditions(search: Search) -> list[Condition]:
    return open_conditions(sympy.Tuple(search.formulas, *search.domain.cancelled), search.domain)


def _converges(search: Search, with_closed_forms: bool) -> bool:
    """Whether each sum and integral is proper, or got a closed form, which shows convergence."""
    if not search.costly:
        return True
    with suppress(Undecidable):
        views = (search.formulas.xreplace(chart) for chart in search.domain.charts())
        left = (resolved(view, thorough=with_closed_forms) for view in views)
        return not any(may_diverge(part) for view in left for part in view.atoms(*OPEN))
    return False


def _refuted(failure: Outcome, search: Search) -> Verdict:
    """A witness whose error is only estimated counts unless a closed form contradicts it."""
    verdict = failure.refutation()
    if failure.rigorous:
        return verdict
    search.report(verdict)
    sides = zip(failure.comparison.sides, (failure.left, failure.right), strict=True)
    for formula, found in sides:
        with suppress(Exception):  # without a closed form, the numbers stand
            closed = resolved(instantiated(formula, failure.point), thorough=True)
            value = None if found.rigorous or closed.has(*OPEN) else estimate(closed, {}).value
            if value is not None and (found.value is None or holds(value, "!=", found.value)):
                numbers = "diverges" if found.value is None else f"gives {shown(found.value)}"
                place = f" at {located(failure.point)}" * bool(failure.point)
                return Verdict(
                    UNDECIDED,
                    f"two methods disagree{place}: SymPy gives {shown(value)} where evaluation "
                    f"{numbers}; {search.evidence}",
                )
    return verdict


def _where_convergent(search: Search) -> Verdict:
    """Convergence may bound a variable that has no assumption. Otherwise divergence refutes."""
    domain, divergent = search.domain, search.evidence.divergent
    refutation = _refuted(divergent[0], search)
    needed = convergence_conditions(search.formulas, domain)
    narrowed = domain.narrowed(needed)
    if not needed or any(narrowed.admits(found.point) for found in divergent):
        return refutation
    if all(any(map(domain.is_unconstrained, c.sides.free_symbols)) for c in needed):
        within = Search(search.comparisons, narrowed, search.report, search.recursive)
        search.report(Verdict(UNDECIDED, str(search.evidence)))
        verdict = _everywhere(within, may_narrow=False)
        if verdict.status in (PROVED, REFUTED):
            return verdict
        return replace(
            verdict, detail=f"{verdict.detail}; it diverges at {located(divergent[0].point)}"
        )
    if refutation.status == REFUTED and not _unproved(
        search.comparisons, narrowed, Effort.THOROUGH
    ):
        hint = f"it holds where {' and '.join(map(stated, needed))}"
        return replace(refutation, detail="; ".join(filter(None, (hint, refutation.detail))))
    return refutation


def _without_evidence(search: Search) -> Verdict:
    undefined = next(iter(search.evidence.undefined.values()), None)
    if undefined is None:
        return Verdict(UNDECIDED, str(search.evidence))
    if not search.domain.variables:
        return undefined.refutation()
    return Verdict(UNDECIDED, f"{search.evidence}; {undefined.refutation().counterexample}")


def _in_cases(search: Search, cases: dict[sympy.Symbol, list]) -> Verdict:
    domain = search.domain
    combinations = (dict(zip(cases, v, strict=True)) for v in itertools.product(*cases.values()))
    points: list[Point] = [point for point in combinations if domain.admits(point)]
    if not points:
        raise InputError("none of the cases meets the assumptions")
    for count, point in enumerate(points, 1):
        for comparison in search.comparisons:
            if (failure := _failure(comparison, search, point)) is not None:
                return failure
        search.report(Verdict(UNDECIDED, f"{counted(count, 'case')} agreed, exactly"))
    rest = ", ".join(name.name for name in domain.variables if name not in cases)
    scope = f"for all {rest}" if rest else "exactly"
    detail = f"{scope} in {counted(count, 'case')}: {_stated(cases)}"
    left_open = [
        str(c) for c in (_conditions(search) if rest else ()) if _is_open(c, domain, points)
    ]
    return Verdict(CHECKED, detail + f"; with {', '.join(left_open)}" * bool(left_open))


def _is_open(condition: Condition, domain: Domain, cases: list[Point]) -> bool:
    """Whether a condition still restricts the other variables in some case."""
    if not condition.formula.free_symbols & set(domain.variables) - cases[0].keys():
        return False
    special = (
        (condition._replace(formula=instantiated(condition.formula, at)), at) for at in cases
    )
    return not all(is_implied(c, domain.given(at)) for c, at in special)


def _failure(comparison: Comparison, search: Search, point: Point) -> Verdict | None:
    """Why a comparison was not shown to hold in one case, for all that the case leaves free."""
    domain = search.domain
    if len(point) == len(domain.variables) and not search.costly:
        found = outcome(comparison, point)
        if found is not None and found.finding in (Finding.HOLDS, Finding.FAILS):
            return None if found.finding == Finding.HOLDS else found.refutation()
    special = comparison.mapped(lambda side: instantiated(side, point))
    verdict = _everywhere(Search([special], domain.given(point), lambda _: None), may_narrow=False)
    example = verdict.counterexample
    if example is not None and not any("by zero" in side for side in (example.left, example.right)):
        values = {**described(point), **example.values}
        return replace(verdict, counterexample=replace(example, values=values))
    reason = example or verdict.detail
    return None if verdict else Verdict(UNDECIDED, f"the case {located(point)} is open: {reason}")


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
        texts = [text if len(text) < _LONGEST_LISTED else text[:40] + "...}" for text in texts]
        parts.append(f"{name.name} = {', '.join(texts)}")
    return "; ".join(parts)
