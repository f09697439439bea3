"""The statement that f(x) equals a formula for all x ≥ 1, where f is a compound distribution."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy
from flint import fmpq

from symagg.base.symbols import z
from symagg.errors import InputError, SymaggError, excerpt, unknown
from symagg.numerics import balls
from symagg.prover.arithmetic import holds
from symagg.prover.domain import read_domain
from symagg.prover.evidence import shown
from symagg.prover.language import Comparison, Language, variable
from symagg.prover.relations import BITS, judged
from symagg.prover.search import FARTHEST, Recursive, Report, Search, has_pole_on_the_right
from symagg.prover.sequences import Coefficient, Point, Sequence, Series, Z, unrolled
from symagg.prover.statement import (
    PROVED,
    REFUTED,
    UNDECIDED,
    Statement,
    Undecidable,
    Verdict,
    names_in,
)
from symagg.prover.values import evaluate
from symagg.symbolic.identities import vanishes
from symagg.symbolic.recurrences.derive import MASS_AT_ZERO, derive, derive_form

_X, _G = variable("x"), Sequence("g")
_SEEN_TERMS = 12  # of a count, that must look like probabilities


def verdicts(statement: Statement, report: Report) -> Iterator[Verdict]:
    language = Language(replace(statement, sequences=(*statement.sequences, "g")))
    pgf = _read_pgf(statement.pgf, language)
    text = re.sub(r"^\s*f\(\s*x\s*\)\s*=", "", statement.text)
    powers = [name for name in names_in(text) if re.fullmatch(r"g\d{1,3}", name)]
    count, severity = pgf.xreplace({variable("z"): Z}), Series(_G, 0, Z)
    total = sympy.Dummy("total")
    mentioned: list[sympy.Expr] = []  # even a g(0) that cancels has been used
    language.functions |= {
        "f": partial(Coefficient, total),
        "p": partial(Coefficient, count),
        "g": lambda index: mentioned.append(index) or Coefficient(severity, index),  # type: ignore[func-returns-value]
        **{name: partial(Coefficient, severity ** int(name[1:])) for name in powers},
    }
    right = language.formula(text)
    for name in sorted(right.free_symbols - pgf.free_symbols - {total, _X, _G}, key=str):
        known = sorted({s.name for s in pgf.free_symbols} - {"z"} | {"x"})
        if not isinstance(name, Sequence):
            raise unknown("name in the recursion:", name.name, known)
    compound, zero_free = right.has(_G) or bool(mentioned), 0 not in mentioned
    series = count.xreplace({Z: severity}) if compound else count
    comparison = Comparison(Coefficient(series, _X), "=", right.xreplace({total: series}))
    assumptions = ("integer x >= 1", *statement.assume, *(["g(0) = 0"] if zero_free else []))
    domain = read_domain(assumptions, language, comparison.sides)
    search = Search([comparison], domain, report, Recursive(_X, partial(_is_pgf, count)))
    verdict = judged(statement, search)
    if verdict.status == PROVED:
        _check_order(right, total)
        verdict = _without_poles(verdict, right, search)
    if not compound:
        reasons = filter(None, (verdict.detail, "without g, every claim is 1"))
        verdict = replace(verdict, detail="; ".join(reasons))
    yield verdict
    if verdict.status == statement.expect or verdict.status != REFUTED:
        return
    with suppress(SymaggError):
        plain = count.xreplace({s: sympy.Symbol(s.name) for s in count.free_symbols} | {Z: z})
        values = {MASS_AT_ZERO: sympy.S.Zero} if zero_free else {}
        short = None if compound else derive_form(plain, {}, "short")
        yield replace(verdict, formula=str(short or derive(plain, values)))


def _read_pgf(text: str, language: Language) -> sympy.Expr:
    pgf = language.formula(text)
    if _X in pgf.free_symbols or pgf.has(_G):
        raise InputError("a pgf is a formula in z; x and g belong to the recursion")
    if variable("z") not in pgf.free_symbols and pgf != 1:
        raise InputError(f"a pgf is a formula in z, but {excerpt(text)} has no z")
    with suppress(Undecidable, ZeroDivisionError), balls.precision(BITS):
        at_one = pgf.xreplace({variable("z"): sympy.S.One})
        if not at_one.free_symbols and holds(value := evaluate(at_one, {}), "!=", fmpq(1)):
            raise InputError(f"not a pgf: P(1) is {shown(value)}, but must be 1")
    if not pgf.free_symbols - {variable("z")} and not _is_pgf(pgf.xreplace({variable("z"): Z}), {}):
        raise InputError(f"not a pgf: {excerpt(text)} is not a power series of probabilities")
    return pgf


def _is_pgf(count: sympy.Expr, point: Point) -> bool:
    """Whether the first coefficients could be probabilities."""
    try:
        terms = [evaluate(Coefficient(count, n), point) for n in reversed(range(_SEEN_TERMS))]
    except (Undecidable, ZeroDivisionError):
        return False
    return not (any(term < 0 for term in terms) or sum(terms) > 1)


def _check_order(right: sympy.Expr, total: sympy.Symbol) -> None:
    """Refuse f(x) = f(x): it is true, but it gives no value."""
    for entry in right.atoms(Coefficient):
        if entry.args[0] == total and (entry.args[1] - _X).is_positive:
            raise InputError(f"a recursion for f(x) cannot read f({entry.args[1]})")
    unknown_value = sympy.Dummy()
    weights = [
        unrolled(right.xreplace({_X: sympy.Integer(n)}))
        .xreplace({Coefficient(total, n): unknown_value})
        .diff(unknown_value)
        for n in (1, 2, 3)
    ]
    if all(vanishes(weight - 1) for weight in weights):
        raise InputError("f(x) cancels from both sides, so the formula does not determine it")


def _without_poles(verdict: Verdict, right: sympy.Expr, search: Search) -> Verdict:
    """A proof holds where the formula is defined, and a recursion must be so at every x."""
    divisions = sympy.Tuple(right, *search.domain.cancelled).atoms(sympy.Pow)
    bases = (p.base for p in divisions if p.exp.is_negative and p.base.has(_X))
    products = (sympy.factor(sympy.numer(sympy.together(base))) for base in bases)
    factors = {f.as_base_exp()[0] for product in products for f in sympy.Mul.make_args(product)}
    whole = {name: sympy.Dummy(integer=True) for name in search.domain.integers}
    for factor in sorted(factors, key=sympy.default_sort_key):
        if not factor.has(_X) or (slope := factor.diff(_X)).has(_X):
            continue
        # A pole that only special parameters put on an index is a condition of the proof.
        pole = sympy.expand(_X - factor / slope)
        if not pole.xreplace(whole).is_integer:
            continue
        if pole.is_Integer and pole > FARTHEST and search.domain.admits({_X: fmpq(pole.p)}):
            return Verdict(
                UNDECIDED, f"the formula may divide by zero at x = {pole}; {search.evidence}"
            )
        with balls.precision(BITS):
            for found in filter(has_pole_on_the_right, search.where_zero(factor, _X)):
                return found.refutation()
    return verdict
