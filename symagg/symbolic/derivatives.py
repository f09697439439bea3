"""Generating functions in forms that stay short: their logarithms and their derivatives."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache

import sympy
from flint import fmpz_mpoly_ctx

from symagg.base.symbols import z
from symagg.numerics.power_series import compose, cumulants_from_moments
from symagg.symbolic.lowest_terms import in_lowest_terms

_W = sympy.Dummy("w")
_UNDEFINED = (sympy.nan, sympy.zoo, sympy.oo, -sympy.oo)

Known = Callable[[sympy.Expr, Mapping[sympy.Expr, sympy.Expr]], sympy.Expr]


def logarithm(mgf: sympy.Expr, argument: sympy.Symbol) -> sympy.Expr:
    """The cumulant generating function, as a sum of real terms wherever the mgf is finite.

    A factor may be negative, as log(1 - p·z) is, so each is first divided by its value at 0.
    """
    terms, rest = [], []
    for factor in sympy.Mul.make_args(mgf):
        base, exponent = factor.as_base_exp()
        start = base.xreplace({argument: sympy.S.Zero})
        if base is sympy.E:
            terms.append(exponent)
        elif not base.has(argument) or exponent.has(argument) or start == 0:
            rest.append(factor)
        elif exponent.is_Integer and not start.is_Rational:
            rest.append(factor)  # dividing would only lengthen it
        else:
            start = sympy.S.One if start.has(*_UNDEFINED) else start
            terms.append(exponent * sympy.log(base / start))
            rest.append(start**exponent)
    return sympy.Add(*terms, sympy.log(sympy.powsimp(sympy.Mul(*rest), force=True)))


@lru_cache(maxsize=256)
def factorial_moment(pgf: sympy.Expr, known: Known, order: int) -> sympy.Expr | None:
    """The pgf's derivative at 1, by the chain rule on values. None if that meets a singularity.

    `known` puts in the parameters' values and any others.
    """
    value = _derivatives(pgf, known, order)[order]
    if value.has(*_UNDEFINED, sympy.hyper):
        return None
    return in_lowest_terms(list, [value])[0]


def factorial_cumulants(moments: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """The derivatives of log P at 1 from those of P."""
    return in_lowest_terms(cumulants_from_moments, moments)


def last_derivative(outer: Sequence[sympy.Expr | int], inner: Sequence[sympy.Expr]) -> sympy.Expr:
    """The last result of `compose` as a flat sum. Nested, it takes SymPy minutes by order 16."""
    values = [*outer, *inner]
    return sympy.Add(
        *(
            sympy.Mul(weight, *(values[i] ** power for i, power in powers))
            for weight, powers in _chain_rule(len(inner))
            if all(values[i] != 0 for i, _ in powers)
        )
    )


@lru_cache(maxsize=32)
def _chain_rule(order: int) -> list[tuple[int, list[tuple[int, int]]]]:
    """Faà di Bruno's terms: a weight, and powers of the outer and then the inner derivatives."""
    unknowns = fmpz_mpoly_ctx.get(("d", 2 * order)).gens()
    return [
        (int(weight), [(i, int(power)) for i, power in enumerate(powers) if power])
        for powers, weight in compose(unknowns[:order], unknowns[order:])[-1].terms()
    ]


def _derivatives(e: sympy.Expr, known: Known, order: int) -> list[sympy.Expr]:
    """The value at z = 1 and the derivatives there up to that order."""
    zeros = [sympy.S.Zero] * order
    if not e.has(z):
        return [known(e, {}), *zeros]
    if e == z:
        return [sympy.S.One, sympy.S.One, *zeros[1:]]
    if e.is_Add:
        terms = (_derivatives(term, known, order) for term in e.args)
        return [sympy.Add(*column) for column in zip(*terms, strict=True)]
    if e.is_Mul:
        left, right = (_derivatives(part, known, order) for part in e.as_two_terms())
        return [
            sympy.Add(*(math.comb(n, i) * left[i] * right[n - i] for i in range(n + 1)))
            for n in range(order + 1)
        ]
    if e.is_Pow and e.exp.has(z):
        return _derivatives(sympy.exp(e.exp * sympy.log(e.base), evaluate=False), known, order)
    argument = next(part for part in e.args if part.has(z))
    start, *inner = _derivatives(argument, known, order)
    function, start = e.xreplace({argument: _W}), sympy.expand(start)
    value, *outer = (_at(_slope(function, n), start, known) for n in range(order + 1))
    if argument == z:
        return [value, *outer]
    if sympy.Tuple(*outer, *inner).has(*_UNDEFINED):
        return [value, *[sympy.nan] * order]
    return [value, *in_lowest_terms(lambda d: compose(d[:order], d[order:]), [*outer, *inner])]


@lru_cache(maxsize=1024)
def _slope(function: sympy.Expr, order: int) -> sympy.Expr:
    if not order:
        return function
    slope = _slope(function, order - 1).diff(_W)
    return sympy.factor(slope) if function.has(sympy.LambertW) else slope


def _at(function: sympy.Expr, point: sympy.Expr, known: Known) -> sympy.Expr:
    """W(a·exp(a)) is a on the branch of a pgf, where a count with a mean has a > -1."""
    factor, rest = point.as_independent(sympy.exp, as_Add=False)
    if rest == sympy.exp(factor) and (factor + 1).is_negative is not True:
        function = function.xreplace({sympy.LambertW(_W): factor})
    return known(function, {_W: point})
