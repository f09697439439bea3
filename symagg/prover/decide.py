"""From a statement's text to its verdict, for each kind of statement."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import sympy

from symagg import limits
from symagg.errors import InputError, LimitError, excerpt
from symagg.numerics import balls
from symagg.prover import recursion
from symagg.prover.closed_forms import resolved
from symagg.prover.domain import Domain, read_domain
from symagg.prover.language import Comparison, Language, variable
from symagg.prover.relations import BITS, judged
from symagg.prover.search import Report, Search
from symagg.prover.sequences import OPEN, Coefficient, Series, Z, is_undefined
from symagg.prover.statement import (
    PROVED,
    REFUTED,
    UNDECIDED,
    Statement,
    Undecidable,
    Verdict,
    split_limit,
    split_relation,
)

_LONGEST_FORMULA = 100  # operations in a right formula that is worth showing


class _Reading(NamedTuple):
    comparisons: list[Comparison]
    formula: str | None = None  # the right one, if reading has already found it
    divisors: tuple[sympy.Expr, ...] = ()  # what the reading takes to be nonzero


def verdicts(statement: Statement, report: Report = lambda _: None) -> Iterator[Verdict]:
    """The verdict; then, if it is refuted, the same with the right formula if one is found."""
    if statement.kind == "recursion":
        yield from recursion.verdicts(statement, report)
        return
    try:
        comparisons, domain, formula = read(statement)
    except Undecidable:
        yield Verdict(UNDECIDED, "no expansion in powers was found")
        return
    verdict = judged(statement, Search(comparisons, domain, report))
    yield verdict
    example = verdict.counterexample
    has_value = example is not None and "by zero" not in example.left
    if has_value and statement.expect != REFUTED and statement.kind != "inequality":
        with suppress(Undecidable), balls.precision(BITS):
            yield replace(verdict, formula=formula or _closed_form(comparisons, domain))


def read(statement: Statement) -> tuple[list[Comparison], Domain, str | None]:
    """What is to be compared and where, and the right formula if reading has found it."""
    language = Language(statement)
    comparisons, formula, divisors = _READERS[statement.kind](statement, language)
    formulas = sympy.Tuple(*(comparison.sides for comparison in comparisons), *divisors)
    domain = read_domain(statement.assume, language, formulas)
    nonzero = (Comparison(divisor, "!=", sympy.S.Zero) for divisor in divisors)
    return comparisons, domain.narrowed(nonzero), formula


def _relation(statement: Statement, language: Language) -> _Reading:
    chain = language.chain(statement.text)
    signs = {comparison.sign for comparison in chain}
    if statement.kind == "identity" and signs != {"="}:
        raise InputError(f"write an identity as 'left = right', not {excerpt(statement.text)}")
    if not signs or "!=" in signs:
        raise InputError(f"write an inequality with <, <=, > or >=, not {excerpt(statement.text)}")
    if len(chain) > 1:
        chain = [
            c._replace(label=f"comparison {i} of {len(chain)}") for i, c in enumerate(chain, 1)
        ]
    return _Reading(chain)


def _limit(statement: Statement, language: Language) -> _Reading:
    e, value, name, point = map(language.formula, split_limit(statement.text))
    if not name.is_Symbol or name in value.free_symbols | point.free_symbols:
        raise InputError(f"the limit and the point cannot depend on {name}")
    step = sympy.Dummy("step", positive=True)
    if point.is_infinite:
        # The limit of a sequence, if the variable counts terms or is assumed to be whole.
        if name in read_domain(statement.assume, language, sympy.Tuple(e, name)).integers:
            step = sympy.Dummy("step", positive=True, integer=True)
        moved = e.xreplace({name: step if point > 0 else -step})
        return _Reading([Comparison(sympy.Limit(moved, step, sympy.oo), "=", value)])
    sides = _sides(statement, language, name, point)
    near = {words: e.xreplace({name: point + side * step}) for side, words in sides.items()}
    return _Reading([Comparison(sympy.Limit(f, step, 0), "=", value, w) for w, f in near.items()])


def _sides(statement: Statement, language: Language, name: sympy.Symbol, point: sympy.Expr) -> dict:
    """From which sides the assumptions let a variable come to a point."""
    lower, upper = read_domain(statement.assume, language, name).bounds(name)
    ends = {1: upper, -1: lower}
    words = {1: "from above", -1: "from below"}
    return {s: words[s] for s, end in ends.items() if end is None or end[0] != point}


def _series(statement: Statement, language: Language) -> _Reading:
    marker = sympy.Function("O")
    language.functions["O"] = marker
    texts, signs = split_relation(statement.text)
    left, right = map(language.formula, texts) if signs == ["="] else (sympy.S.Zero,) * 2
    markers = list(right.atoms(marker))
    name, order = markers[0].args[0].as_base_exp() if markers else (sympy.S.Zero,) * 2
    right -= sum(markers[:1])
    if not (name.is_Symbol and order.is_Rational and order > 0) or (left + right).has(marker):
        raise InputError(
            f"write a series as 'exp(s) = 1 + s + O(s^2)', not {excerpt(statement.text)}"
        )
    if order > limits.SERIES_ORDER:
        raise LimitError(f"a series may run to order {limits.SERIES_ORDER} at most")
    comparisons: dict[tuple, Comparison] = {}
    expansions, divisors = set(), set()
    for side, words in _sides(statement, language, name, sympy.S.Zero).items():
        ours, theirs = (_powers(e, name, side, order) for e in (left, right))
        if side < 0 and any(c.has(sympy.I) for c in ours.values()) and not left.has(sympy.I):
            continue  # it is not real on that side
        powers = sympy.Tuple(*ours.values(), *theirs.values()).atoms(sympy.Pow)
        divisors |= {p.base for p in powers if p.exp.is_negative and p.base.is_zero is None}
        below = sorted(n for n in {*ours, *theirs, sympy.S.Zero} if n < order)
        pairs = {n: (ours.get(n, sympy.S.Zero), theirs.get(n, sympy.S.Zero)) for n in below}
        expansions.add(sympy.Add(*(c * name**n for n, (c, _) in pairs.items())))
        for n, pair in pairs.items():
            label = f"the coefficient of {name}^{n if n.is_Integer else f'({n})'}"
            label += f" {words}" if side < 0 else ""
            comparisons.setdefault(pair, Comparison(pair[0], "=", pair[1], label))
    formula = None
    if len(expansions) == 1 and statement.expect != REFUTED:
        formula = f"{sympy.sstr(expansions.pop(), order='rev-lex')} + O({name**order})"
    return _Reading(list(comparisons.values()), formula, tuple(sorted(divisors, key=str)))


def _powers(e: sympy.Expr, name: sympy.Symbol, side: int, order: sympy.Rational) -> dict:
    """The coefficients on one side of zero, up to the first that bounds the remainder."""
    e = resolved(e, thorough=True)
    kinks = e.atoms(sympy.Abs, sympy.Min, sympy.Max, sympy.floor, sympy.ceiling, sympy.sign)
    kinks |= e.atoms(sympy.KroneckerDelta, *OPEN)
    if not any(name in kink.free_symbols for kink in kinks):
        found, derivative = {}, e
        for n in map(sympy.Integer, range(sympy.ceiling(order) + 1)):
            found[n] = derivative.xreplace({name: sympy.S.Zero}) / sympy.factorial(n)
            if is_undefined(found[n]):
                break
            if n >= order:
                return found
            derivative = derivative.diff(name)
    step = sympy.Dummy("step", positive=True)
    expansion = e.xreplace({name: side * step}).series(step, 0, sympy.ceiling(order) + 1)
    if (rest := expansion.getO()) is not None and not sympy.O(step**order).contains(rest):
        raise Undecidable
    found = {}
    for term in sympy.Add.make_args(sympy.expand(expansion.removeO())):
        c, power = term.as_coeff_exponent(step)
        if not power.is_Rational or (c.has(step) and power <= order):
            raise Undecidable
        if power <= order:
            found[power] = found.get(power, 0) + c / sympy.Integer(side) ** power
    return found


def _closed_form(comparisons: list[Comparison], domain: Domain) -> str | None:
    """The left side worked out, if that is news and it can be proved."""
    left = comparisons[0].left
    signs = {}
    for name in domain.variables:
        lower = domain.bounds(name)[0]
        facts = {"integer": True} if name in domain.integers else {}
        if lower and lower[0].is_nonnegative:
            facts["nonnegative" if lower[1] and lower[0] == 0 else "positive"] = True
        signs[name] = sympy.Symbol(name.name, real=True, **facts)
    if left.has(Series):
        return None
    closed = sympy.factor(resolved(left.xreplace(signs), thorough=True))
    closed = closed.xreplace({s: variable(s.name) for s in closed.free_symbols})
    closed = sympy.expand(closed) if closed == left else closed
    if (
        closed == left
        or closed.has(*OPEN, Coefficient, Z)
        or sympy.count_ops(closed) > _LONGEST_FORMULA
    ):
        return None
    corrected = [
        c._replace(right=closed)
        for c in comparisons
        if c.left == left or c.label.startswith("from")
    ]
    proved = (
        judged(Statement("identity", ""), Search(corrected, domain, lambda _: None)).status
        == PROVED
    )
    return str(closed) if proved else None


_READERS = {"identity": _relation, "inequality": _relation, "limit": _limit, "series": _series}
