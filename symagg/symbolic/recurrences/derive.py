"""From a count's pgf to a proved recurrence for the compound distribution."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import lru_cache

import sympy

from symagg.base.symbols import entry, z
from symagg.errors import UnsupportedError
from symagg.symbolic.facts import Facts, SpecialValues, unknowns
from symagg.symbolic.pgf import substitute
from symagg.symbolic.recurrences import first_order
from symagg.symbolic.recurrences.equations import Equation, generating
from symagg.symbolic.recurrences.hypergeometric import Terminates
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import renamed
from symagg.symbolic.recurrences.system import Operand, System
from symagg.symbolic.recurrences.tree_walk import TreeWalk

Values = Mapping[sympy.Expr, sympy.Expr]
MASS_AT_ZERO = entry("g", 0)
_Form = Callable[[System, sympy.Expr], str | None]


def derive(
    pgf: sympy.Expr, values: Values, stable: bool = False, proportions: frozenset = frozenset()
) -> Recurrence:
    """The recurrence for the coefficients of pgf(G(z)).

    `values` may give the parameters, g(0), and the least positive claim k. They only choose the
    form: the equations stay symbolic. With `stable`, a longer form wins if only it is stable.
    """
    found = []
    for form in ("classical", "tree"):
        if (recurrence := derive_form(pgf, values, form)) is not None:
            found.append(replace(recurrence, proportions=proportions))
            if not stable or found[-1].stable:
                return found[-1]
    return found[0]


def derive_form(pgf: sympy.Expr, values: Values, form: str) -> Recurrence | None:
    """One form of the recurrence; None if the pgf has no `classical` or `short` one."""
    zero_free = values.get(MASS_AT_ZERO) == 0
    known = _derived(pgf, form, zero_free)
    facts = Facts(values)
    match = next((pair for pair in known if facts.agree(pair[0])), None)
    recurrence = match and match[1]
    if match is None:
        facts = Facts(values)
        assumed = {MASS_AT_ZERO: sympy.S.Zero} if zero_free else {}
        recurrence = _derive(pgf, _FORMS[form], facts, assumed)
        known[:] = [(facts.record, recurrence), *known[:15]]
    return recurrence and replace(recurrence, values=dict(values))


@lru_cache(maxsize=256)
def _derived(pgf: sympy.Expr, form: str, zero_free: bool) -> list:
    """The recurrences found for a pgf so far, each with the facts that it rests on."""
    return []


def _derive(pgf: sympy.Expr, form: _Form, facts: Facts, assumed: dict) -> Recurrence | None:
    special = substitute(pgf, assumed)
    system = System(assumed.get(MASS_AT_ZERO, MASS_AT_ZERO), facts)
    try:
        name = form(system, special)
    except SpecialValues as coincidence:
        names = coincidence.names
    except Terminates as polynomial:
        names = unknowns(sympy.Tuple(*polynomial.function.ap, *polynomial.function.bq))
        names = names & set(facts.values) or unknowns(polynomial.function) - {z}
    else:
        if name is None:
            return None
        recurrence = Recurrence(
            _needed(system.equations),
            inputs=() if form is _short else ("g",),
            assumed=tuple(assumed.items()),
            name=name,
        )
        closed = special if form is _short else special.xreplace({z: generating("g")})
        if not recurrence.prove() or not recurrence.generates(closed):
            if form is not _tree:
                return None
            raise UnsupportedError(f"the recurrence found for {pgf} could not be proved")
        return recurrence
    more = {name: facts.values[name] for name in sorted(names, key=str)}
    for name, value in more.items():
        facts.sign(name - value)
    return _derive(pgf, form, facts, assumed | more)


def _classical(system: System, pgf: sympy.Expr) -> str | None:
    equation = _linear_equation(pgf)
    if equation is None or pgf.xreplace({z: system.origin}).has(sympy.nan, sympy.zoo):
        return None
    if system.facts.is_zero(
        sympy.Add(*(c * system.origin**j for j, c in enumerate(equation.leading)))
    ):
        return None
    # Parameters in a denominator may vanish too, as 1 - p does for a binomial with p = 1.
    for c in (*equation.a, *equation.b, *equation.c):
        system.facts.is_zero(sympy.denom(c))
    first_order.compound_equations(system, pgf, equation)
    return equation.name


def _tree(system: System, pgf: sympy.Expr) -> str:
    result = TreeWalk(system).operand(pgf)
    if system.equations and result == Operand(result.series) and result.series != "g":
        system.equations = [renamed(e, {result.series: "f"}) for e in system.equations]
    else:
        system.combination([result], "f")
    if pgf.has(sympy.hyper):
        return "Hesselager's recursions"
    return "De Pril's recursion for a convolution power" if pgf.is_Pow and pgf.base == z else ""


def _short(system: System, pgf: sympy.Expr) -> str | None:
    equation = first_order.homogeneous_equation(pgf)
    if equation is None or system.facts.is_zero(equation.a[0]):
        return None
    system.append(first_order.short_equation(pgf, equation))
    return "De Pril's short recursion"


def _needed(equations: list[Equation]) -> tuple[Equation, ...]:
    names = {generating(equation.target): equation.target for equation in equations}
    needed, size = {"f"}, 0
    while size < len(needed):
        size = len(needed)
        for equation in reversed(equations):
            if equation.target in needed:
                needed |= equation.reads()
                needed |= {names[s] for s in equation.definition.free_symbols if s in names}
    return tuple(equation for equation in equations if equation.target in needed)


_linear_equation = lru_cache(maxsize=256)(first_order.linear_equation)
_FORMS: dict[str, _Form] = {"classical": _classical, "tree": _tree, "short": _short}
