"""A recurrence as text and as LaTeX."""

import re
from collections.abc import Callable

import sympy

from symagg.base.numbers import show
from symagg.base.symbols import entry, x, y
from symagg.symbolic.facts import unknowns
from symagg.symbolic.recurrences.equations import Convolution, Equation, Equations, Term


def as_text(recurrence: Equations) -> str:
    """The equations in the syntax that `symagg verify --recursion` reads."""
    lines = [recurrence.name] if recurrence.name else []
    symbolic = _symbolic_values(recurrence)
    for equation in recurrence.equations:
        terms = [_text_term(term, symbolic) for term in equation.terms]
        lines.append(f"  {equation.target}(0) = {equation.initial.xreplace(symbolic)}")
        lines.append(f"  {equation.target}(x) = {_joined(terms)}")
    given = _given(recurrence, str, show)
    lines.append("for x = 1, 2, ..." + (f", where {', '.join(given)}" if given else ""))
    lines += [f"{k} is the least positive claim." for k in _least_claims(recurrence)]
    return "\n".join(lines)


def as_latex(recurrence: Equations) -> str:
    symbolic = _symbolic_values(recurrence)
    rows = []
    for equation in recurrence.equations:
        terms = [_latex_term(term, symbolic) for term in equation.terms]
        rows.append(
            f"{latex(entry(equation.target, 0))} &= {latex(equation.initial.xreplace(symbolic))}"
        )
        rows.append(f"{latex(entry(equation.target, x))} &= {_joined(terms)}")
    if given := _given(recurrence, latex, latex):
        rows.append(r"&\text{where } " + r",\; ".join(given))
    rows += [
        rf"&{latex(k)} \text{{ is the least positive claim}}" for k in _least_claims(recurrence)
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def latex(e: sympy.Expr) -> str:
    """LaTeX in which a parameter's name is a word, and g2 is the convolution power."""
    words = {s: _word(s.name) for s in e.free_symbols if _word(s.name)}
    text = sympy.latex(e, symbol_names=words, mul_symbol=r" \, ")
    text = (
        re.sub(r"(?:\\operatorname\{)?\bg_\{(\d+)\}\}?(?=\{\\left\()", r"g^{*\1}", text)
        if _has_powers(e)
        else text
    )
    return text.replace(r" \right)}", r"\right)}")


def _has_powers(e: sympy.Expr) -> bool:
    return any(re.fullmatch(r"g\d+", name.name) for name in unknowns(e) if not name.is_Symbol)


def _word(name: str) -> str | None:
    plain = sympy.latex(sympy.Symbol(name))
    if name.isascii() and re.fullmatch(r"(\\[A-Za-z]+|[A-Za-z])(_\{\w+\})?", plain):
        return None
    return r"\mathrm{" + re.sub(r"[^\w]", "", name).replace("_", r"\_") + "}"


def _symbolic_values(recurrence: Equations) -> dict[sympy.Expr, sympy.Expr]:
    """The user's own symbols, which take the place of the family's."""
    return {name: value for name, value in recurrence.values.items() if not value.is_number}


def _used(recurrence: Equations) -> frozenset[sympy.Expr]:
    def formulas(equation: Equation) -> list[sympy.Expr]:
        lags = [getattr(term, "lag", sympy.S.Zero) for term in equation.terms]
        return [equation.initial, *lags, *(term.weight for term in equation.terms)]

    return unknowns(sympy.Tuple(*(f for e in recurrence.equations for f in formulas(e))))


def _given(recurrence: Equations, name: Callable, value: Callable) -> list[str]:
    used = _used(recurrence)
    numbers = {n: v for n, v in recurrence.values.items() if v.is_number and n in used}
    return [f"{name(n)} = {value(v)}" for n, v in (numbers | dict(recurrence.assumed)).items()]


def _least_claims(recurrence: Equations) -> list[sympy.Expr]:
    entries = [e for e in _used(recurrence) if not e.is_Symbol and e.args[0].is_Symbol]
    return sorted({e.args[0] for e in entries}, key=str)


def _factors(term: Term) -> list[sympy.Expr]:
    if isinstance(term, Convolution):
        return [entry(term.left, y), entry(term.right, x - y)]
    return [entry(term.series, x - term.lag)]


def _product(weight: sympy.Expr, parts: list[str], printer: Callable, brackets: str) -> list[str]:
    if weight in (1, -1):
        return [("-" if weight == -1 else "") + parts[0], *parts[1:]]
    return [brackets % printer(weight) if weight.is_Add else printer(weight), *parts]


def _text_term(term: Term, symbolic: dict) -> str:
    parts = [str(factor.xreplace(symbolic)) for factor in _factors(term)]
    body = "*".join(_product(term.weight.xreplace(symbolic), parts, str, "(%s)"))
    if isinstance(term, Convolution):
        return f"Sum({body}, (y, 1, {'x' if term.inclusive else 'x - 1'}))"
    return body


def _latex_term(term: Term, symbolic: dict) -> str:
    parts = [latex(factor.xreplace(symbolic)) for factor in _factors(term)]
    body = r" \, ".join(_product(term.weight.xreplace(symbolic), parts, latex, r"\left(%s\right)"))
    if isinstance(term, Convolution):
        return rf"\sum_{{y=1}}^{{{'x' if term.inclusive else 'x-1'}}} {body}"
    return body


def _joined(terms: list[str]) -> str:
    return " + ".join(terms).replace(" + -", " - ") or "0"
