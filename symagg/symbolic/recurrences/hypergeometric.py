"""Hesselager's recursions: the series of a hypergeometric function H at a series U.

The unknowns are T_i = θ^i H with θ = w·d/dw, where w is U, or 1 - U if U starts at the singular
point 1. The chain rule links T_i to T_(i+1), and H's differential equation closes the system.
"""

from itertools import pairwise
from typing import TYPE_CHECKING

import sympy

from symagg import limits
from symagg.base.symbols import k, z
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.symbolic.identities import hypergeometric_operator
from symagg.symbolic.pgf import substitute
from symagg.symbolic.recurrences.equations import generating
from symagg.symbolic.recurrences.first_order import polynomial_coefficients
from symagg.symbolic.recurrences.relations import theta
from symagg.symbolic.recurrences.system import Operand

if TYPE_CHECKING:
    from symagg.symbolic.recurrences.tree_walk import TreeWalk


def hypergeometric_series(walk: "TreeWalk", function: sympy.hyper) -> Operand:
    if any(parameter.has(z) for parameter in (*function.ap, *function.bq)):
        raise InputError("z may appear in the argument of hyper, but not in its parameters")
    system, w = walk.system, sympy.Dummy("w")
    at_one = len(function.ap) == len(function.bq) + 1 and walk.is_zero_at_origin(
        1 - function.argument
    )
    inner = 1 - function.argument if at_one else function.argument
    reduced, order = walk.without_leading_zeros(inner)
    operator = _operator(function, w, at_one)
    if order != 0 and _resonates(walk, function, operator, w, order):
        return _without_resonance(walk, function, at_one)

    argument = walk.operand(inner)
    names = system.fresh(len(operator))
    forms = [sympy.hyper(function.ap, function.bq, 1 - w if at_one else w)]
    for _ in names[1:]:
        forms.append(sympy.expand_mul(w * forms[-1].diff(w)))
    definitions = {
        n: form.xreplace({w: argument.value}) for n, form in zip(names, forms, strict=True)
    }
    chain = [
        reduced.value * theta(lower) - (order * reduced.value + reduced.slope) * generating(upper)
        for lower, upper in pairwise(names)
    ]
    closure = sympy.Add(
        *(
            c * (system.power(argument, j).value if j else 1) * generating(name)
            for name, polynomial in zip(names, operator, strict=True)
            for j, c in enumerate(polynomial_coefficients(polynomial, w))
        )
    )
    start = sympy.S.Zero if order != 0 else system.at_zero(argument.value)
    initials = {n: substitute(form, {w: start}) for n, form in zip(names, forms, strict=True)}
    relations = [closure, *chain] if order != 0 else [*chain, closure]
    return system.add_rows(definitions, initials, system.rows(initials, relations))


def _operator(function: sympy.hyper, w: sympy.Dummy, at_one: bool) -> list[sympy.Expr]:
    """The polynomials q with Σ q[i]·T_i = 0."""
    if not at_one:
        return hypergeometric_operator(function, w)
    about_zero = hypergeometric_operator(function, 1 - w)
    size = len(about_zero)
    total, power = [sympy.S.Zero] * size, [sympy.S.One] + [sympy.S.Zero] * (size - 1)
    for q in about_zero:
        total = [old + q * c for old, c in zip(total, power, strict=True)]
        # u·d/du is (w - 1)/w times w·d/dw.
        raised = zip(power, [sympy.S.Zero, *power], strict=False)
        power = [(w - 1) / w * (w * c.diff(w) + below) for c, below in raised]
    return [sympy.cancel(q * w ** (size - 2) / (w - 1)) for q in total]


def _resonates(
    walk: "TreeWalk",
    function: sympy.hyper,
    operator: list[sympy.Expr],
    w: sympy.Dummy,
    order: sympy.Expr,
) -> bool:
    """Whether the system divides by zero at some x: where x/order is an indicial root."""
    n, facts = sympy.Dummy("n"), walk.system.facts
    indicial = sympy.Add(*(q.xreplace({w: 0}) * n**i for i, q in enumerate(operator)))
    if k not in facts.values:
        order = order.xreplace({k: sympy.S.One})
    return any((facts.whole(order * root) or 0) > 0 for root in sympy.roots(indicial, n))


def _without_resonance(walk: "TreeWalk", function: sympy.hyper, at_one: bool) -> Operand:
    """The polynomial, if the series ends; otherwise integrate H′, whose roots are lower by one."""
    system = walk.system
    ends = [-n for a in function.ap if (n := system.facts.whole(a)) is not None and n <= 0]
    if ends and min(ends) >= limits.SERIES_IN_RECURRENCE:
        raise LimitError(
            f"the recurrence needs more than {limits.SERIES_IN_RECURRENCE} series; "
            "the method 'convolution' needs none"
        )
    if ends:
        raise Terminates(function)
    if at_one:
        raise UnsupportedError(
            f"{function} is singular at z = 0 unless its series ends; give its parameters' values"
        )
    u = sympy.Dummy("u")
    outer = sympy.hyper(function.ap, function.bq, u)
    argument = walk.operand(function.argument)
    derivative = walk.operand(outer.diff(u).xreplace({u: function.argument}))
    (name,) = system.fresh()
    relation = theta(name) - argument.slope * derivative.value
    return system.add({name: outer.xreplace({u: argument.value})}, [relation])


class Terminates(Exception):
    """The function is a polynomial at the model's values, and must be written as one."""

    def __init__(self, function: sympy.hyper) -> None:
        self.function = function
