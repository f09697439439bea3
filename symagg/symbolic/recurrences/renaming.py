"""Renaming the series of a recurrence, and joining recurrences for a sum of independent totals."""

from collections.abc import Mapping, Sequence

import sympy
from sympy.core.function import AppliedUndef

from symagg.base.symbols import entry, x, y, z
from symagg.symbolic.recurrences.equations import Convolution, Equation, Lagged, Term, generating
from symagg.symbolic.recurrences.recurrence import Recurrence


def renamed(
    equation: Equation,
    series: Mapping[str, str],
    symbols: Mapping[sympy.Expr, sympy.Expr] | None = None,
) -> Equation:
    """The equation with other names for some series and parameters."""

    def name(old: str) -> str:
        return series.get(old, old)

    def formula(e: sympy.Expr) -> sympy.Expr:
        return _renamed_formula(e, series, symbols or {})

    def term(t: Term) -> Term:
        if isinstance(t, Lagged):
            return Lagged(formula(t.weight), name(t.series), formula(t.lag))
        return Convolution(formula(t.weight), name(t.left), name(t.right), t.inclusive)

    terms = tuple(map(term, equation.terms))
    return Equation(
        name(equation.target), formula(equation.initial), terms, formula(equation.definition)
    )


def joined(parts: Sequence[Recurrence]) -> Recurrence:
    """The recurrence for the convolution of the parts' outputs. Part i's names end in _i."""
    equations: list[Equation] = []
    inputs: list[str] = []
    values: dict[sympy.Expr, sympy.Expr] = {}
    assumed: dict[sympy.Expr, sympy.Expr] = {}
    proportions: set[sympy.Expr] = set()
    total = ""
    for i, part in enumerate(parts, 1):
        series = {n: f"{n}_{i}" for n in (*part.inputs, *(e.target for e in part.equations))}
        reserved = {x, y, z, *map(generating, series)}
        formulas = sympy.Tuple(*(f for e in part.equations for f in (e.definition, e.expression())))
        symbols = {
            s: sympy.Symbol(f"{s.name}_{i}", **s.assumptions0)
            for s in (formulas.free_symbols | sympy.Tuple(*part.values).free_symbols) - reserved
        }
        equations += [renamed(equation, series, symbols) for equation in part.equations]
        inputs += [series[name] for name in part.inputs]
        values |= {_renamed_formula(n, series, symbols): v for n, v in part.values.items()}
        assumed |= {_renamed_formula(n, series, symbols): v for n, v in part.assumed}
        proportions |= {symbols.get(s, s) for s in part.proportions}
        if total:
            equations.append(
                product("f" if i == len(parts) else f"s{i}", total, series[part.output])
            )
        total = equations[-1].target if total else series[part.output]
    return Recurrence(
        tuple(equations),
        tuple(inputs),
        total,
        tuple(assumed.items()),
        frozenset(proportions),
        values,
        "Convolution of independent totals",
    )


def product(target: str, left: str, right: str) -> Equation:
    """The equation of a product of two series, from its relation."""
    from symagg.symbolic.recurrences import relations

    first = {name: entry(name, 0) for name in (left, right, target)}
    definition = generating(left) * generating(right)
    row = relations.coefficient(generating(target) - definition, first)
    return Equation(
        target, first[left] * first[right], relations.solve(row, target, first), definition
    )


def _renamed_formula(
    e: sympy.Expr, series: Mapping[str, str], symbols: Mapping[sympy.Expr, sympy.Expr]
) -> sympy.Expr:
    entries = {
        old: entry(series.get(old.name, old.name), old.args[0].xreplace(symbols))
        for old in e.atoms(AppliedUndef)
    }
    functions = {generating(old): generating(new) for old, new in series.items()}
    return e.xreplace({**symbols, **entries, **functions})
