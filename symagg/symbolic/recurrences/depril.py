"""The recursions around De Pril's transform, each read off a relation of generating functions.

The transform φ of a pmf with pgf F has the generating function θF/F, where θ = z·d/dz. Dividing F
by (1 - z)^t gives the cumulative function of order t. Numbers are Viquerat's (2010).
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import sympy

from symagg.base.symbols import entry, z
from symagg.symbolic.recurrences import relations
from symagg.symbolic.recurrences.derive import derive_form
from symagg.symbolic.recurrences.equations import Equation, Lagged, generating
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.relations import theta
from symagg.symbolic.recurrences.renaming import renamed

q = sympy.Symbol("q", positive=True)  # a policy's claim probability
n = sympy.Symbol("n", integer=True, positive=True)  # the number of policies in a class
order = sympy.Symbol("t", integer=True, nonnegative=True)
f0 = sympy.Symbol("f0", positive=True)

G, F, U, V, PHI, TRANSFORM = map(generating, ("g", "f", "u", "v", "phi", "transform"))
POLICY = 1 - q + q * G
_DELAYED = generating("delayed")  # z·U(z): the next cumulative function, one step back
_SOURCE = generating("h")  # the pgf that a given transform is the transform of


@cache
def to_transform() -> Recurrence:
    """From a pmf g with g(0) > 0 to its transform (3.2.5)."""
    return Recurrence((_transform_of(G),), output="phi", name="The De Pril transform")


@cache
def policy_transform() -> Recurrence:
    """The transform of one policy with claim probability q and severity g (4.2.11)."""
    name = "The De Pril transform of a policy"
    return Recurrence((_transform_of(POLICY),), output="phi", proportions=frozenset({q}), name=name)


@cache
def from_transform(cumulative: bool = False) -> Recurrence:
    """From a transform phi and f(0) back to the pmf (3.2.3), or to order t (3.2.12).

    No formula in PHI(z) gives the output, so this is proved as the second half of `any_pmf`.
    """
    whole = any_pmf(cumulative)
    total, *rest = whole.equations[1:]
    total = replace(total, initial=f0, definition=total.definition.xreplace({G: _SOURCE}))
    return Recurrence((total, *rest), inputs=("phi",), name=whole.name)


@cache
def any_pmf(cumulative: bool = False) -> Recurrence:
    """A pmf g, its transform, and the way back: the embedded recursion if `cumulative`."""
    equations = _back(G, PHI * F, "phi", cumulative)
    name = "The embedded recursion" if cumulative else "De Pril's recursion"
    return Recurrence((_transform_of(G), *equations), name=name)


@cache
def unembedded() -> Recurrence:
    """The cumulative function of order t with no function of the next order (3.2.4)."""
    ones = _equation("u", 1 / (1 - z), U - _DELAYED - 1, [])
    relation = theta("f") - (PHI + order * (U - 1)) * F
    total = _equation("f", G / (1 - z) ** order, relation, ["phi"], {"u": sympy.S.One})
    name = "Dhaene, Willmot and Sundt's recursion"
    return Recurrence((_transform_of(G), ones, total), name=name)


@cache
def de_pril(cumulative: bool = False) -> Recurrence:
    """De Pril's two stages for one class of n policies (4.2.8). Classes add their `transform`."""
    one = _transform_of(POLICY)
    many = _equation("transform", n * PHI, TRANSFORM - n * PHI, ["phi"])
    equations = _back(POLICY**n, TRANSFORM * F, "transform", cumulative)
    name = "De Pril's two-stage recursion"
    return Recurrence((one, many, *equations), proportions=frozenset({q}), name=name)


@cache
def dhaene_vandebroek(cumulative: bool = False) -> Recurrence:
    """Dhaene and Vandebroek's recursion for one class of n policies (Theorem 8).

    v is the convolution of one policy's transform with f. Each class has its own v, and their
    terms in the equation of f add up.
    """
    equations = _back(POLICY**n, n * V, "v", cumulative)
    definition = _slope(POLICY) / POLICY * equations[0].definition
    share = _equation("v", definition, POLICY * V - _slope(POLICY) * F, [], {"f": entry("f", 0)})
    name = "Dhaene and Vandebroek's recursion"
    return Recurrence((share, *equations), proportions=frozenset({q}), name=name)


def compound_transform(
    pgf: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]
) -> Recurrence | None:
    """The transform of pgf(G(z)), as θ of its logarithm; None if a factor vanishes at 0."""
    parts = []
    for factor in sympy.Mul.make_args(pgf.as_independent(z, as_Add=False)[1]):
        base, exponent = factor.as_base_exp()
        start = base.xreplace({z: sympy.S.Zero})
        if start == 0 or start.has(sympy.nan, sympy.zoo):
            return None
        parts.append(exponent * sympy.log(base if exponent.has(z) else base / start))
    logarithm = derive_form(sympy.Add(*parts), values, "tree")
    assert logarithm is not None
    equations = [renamed(equation, {"f": "u"}) for equation in logarithm.equations]
    relation = PHI - theta("u")
    equations.append(_equation("phi", theta("u"), relation, [], {"u": entry("u", 0)}))
    return replace(
        logarithm, equations=tuple(equations), output="phi", name="The De Pril transform"
    )


def _slope(e: sympy.Expr) -> sympy.Expr:
    return e.diff(G) * theta("g")


def _transform_of(pgf: sympy.Expr) -> Equation:
    return _equation("phi", _slope(pgf) / pgf, pgf * PHI - _slope(pgf), [])


def _back(pgf: sympy.Expr, slope: sympy.Expr, source: str, cumulative: bool) -> list[Equation]:
    """The equations of f, where θF = slope for order 0, and of u, its running sum."""
    if not cumulative:
        return [_equation("f", pgf, theta("f") - slope, [source])]
    total = _equation("f", pgf / (1 - z) ** order, theta("f") - slope - order * _DELAYED, [source])
    return [total, _equation("u", F / (1 - z), U - _DELAYED - F, [], {"f": entry("f", 0)})]


def _equation(
    target: str,
    definition: sympy.Expr,
    relation: sympy.Expr,
    from_zero: list[str],
    others: Mapping[str, sympy.Expr] | None = None,
) -> Equation:
    """Solve a relation for the target. It reads g, series that start at 0, and `others`."""
    first = {"g": entry("g", 0), **dict.fromkeys([*from_zero, "delayed"], sympy.S.Zero)}
    first |= others or {}
    at_zero = {generating(name): value for name, value in first.items()}
    initial = definition.xreplace({**at_zero, z: 0} | {theta(name): 0 for name in first})
    initial = sympy.S(initial)
    first[target] = initial if initial.is_Rational else entry(target, 0)
    terms = relations.solve(relations.coefficient(relation, first), target, first)
    delayed = tuple(
        Lagged(term.weight, "u", sympy.S.One)
        if isinstance(term, Lagged) and term.series == "delayed"
        else term
        for term in terms
    )
    return Equation(target, initial, delayed, definition)
