"""The recurrence in an index n that a sum, a product, a coefficient or a single term obeys."""

import itertools
from contextlib import suppress
from typing import NamedTuple

import sympy

from symagg.base.symbols import z
from symagg.prover.regions import Region
from symagg.prover.sequences import Coefficient, Series, Z, is_infinite_range, peeled
from symagg.prover.statement import Undecidable
from symagg.prover.telescoping import telescoper
from symagg.prover.terms import ratio, terms_cancel
from symagg.symbolic.identities import vanishes
from symagg.symbolic.recurrences.first_order import linear_equation


class Step(NamedTuple):
    """Σ weights[j]·A(n + j) = source. With one weight, that is a closed form for A."""

    weights: list[sympy.Expr]
    source: sympy.Expr

    @property
    def order(self) -> int:
        return len(self.weights) - 1


def step_of(part: sympy.Expr, n: sympy.Symbol, region: Region) -> Step | None:
    """A recurrence that holds throughout the region, and fixes each value from those before."""
    with suppress(Undecidable):
        if isinstance(part, Coefficient):
            step = _of_coefficient(part.args[0], part.args[1], n, region)
        elif isinstance(part, sympy.Sum | sympy.Product):
            step = _of_accumulation(part, n, region)
        else:
            step = _of_term(part, n, region)
        formulas = sympy.Tuple(*step.weights, step.source)
        if region.is_nonzero(step.weights[-1]) and region.is_defined(formulas):
            return step
    return None


def _of_term(term: sympy.Expr, n: sympy.Symbol, region: Region) -> Step:
    top, bottom = sympy.fraction(ratio(term, n))
    if not terms_cancel(bottom * term.xreplace({n: n + 1}) - top * term, region):
        raise Undecidable
    return Step([-top, bottom], sympy.S.Zero)


def _of_accumulation(total: sympy.Expr, n: sympy.Symbol, region: Region) -> Step:
    """The sum or product starts at 0, and must not run backwards."""
    body, k, low, high = peeled(total)
    growth = high.diff(n)
    if is_infinite_range(total) or low != 0 or not (growth.is_Integer and growth >= 0):
        raise Undecidable
    if not region.is_nonnegative(high + 1):
        raise Undecidable
    if n in body.free_symbols:
        if isinstance(total, sympy.Product):
            raise Undecidable
        return _by_certificate(total, n, region)
    new = [body.xreplace({k: high + i}) for i in range(1, growth + 1)]
    if isinstance(total, sympy.Sum):
        return Step([sympy.S.NegativeOne, sympy.S.One], sympy.Add(*new))
    return Step([-sympy.Mul(*new), sympy.S.One], sympy.S.Zero)


def _by_certificate(total: sympy.Sum, n: sympy.Symbol, region: Region) -> Step:
    """Sum the telescoping equation where it is checked to hold, and write out the terms beyond.

    A certificate often has poles at the ends of the range, so a few terms there are left out.
    """
    body, k, _, high = peeled(total)
    if (found := telescoper(body, n, k)) is None:
        raise Undecidable
    weights, certificate = found
    shifted = [body.xreplace({n: n + j}) for j in range(len(weights))]
    antidifference = certificate * body
    residual = sympy.Add(*(p * term for p, term in zip(weights, shifted, strict=True)))
    residual -= antidifference.xreplace({k: k + 1}) - antidifference
    for left_out, first in itertools.product(range(len(weights) + 1), range(2)):
        last = high - left_out
        inside = region.with_range(k, sympy.Integer(first), last)
        parts = sympy.Tuple(*shifted, antidifference, antidifference.xreplace({k: k + 1}))
        # The range must have a term, or the certificate would be used where it was not checked.
        if not (region.is_nonnegative(last - first) and inside.is_defined(parts)):
            continue
        if not terms_cancel(residual, inside):
            continue
        source = antidifference.xreplace({k: last + 1}) - antidifference.subs(k, first)
        for j, (weight, term) in enumerate(zip(weights, shifted, strict=True)):
            beyond = range(1, left_out + j * high.diff(n) + 1)
            ends = [*map(sympy.Integer, range(first)), *(last + i for i in beyond)]
            source += weight * sympy.Add(*(term.xreplace({k: end}) for end in ends))
        return Step(weights, source)
    raise Undecidable


def _of_coefficient(series: sympy.Expr, index: sympy.Expr, n: sympy.Symbol, region: Region) -> Step:
    if series.has(Series):
        raise Undecidable
    if series.has(sympy.LambertW):
        return Step([sympy.S.One], _by_lagrange(series, index, region))
    if n in series.free_symbols or index.diff(n) != 1:
        raise Undecidable
    return _by_differential_equation(series, index, region)


def _by_differential_equation(series: sympy.Expr, index: sympy.Expr, region: Region) -> Step:
    """The coefficients of A·F′ = B·F + C, beyond the degree of C."""
    if (equation := linear_equation(series.xreplace({Z: z}))) is None:
        raise Undecidable
    a, b, c = (
        sympy.Add(*(entry * Z**i for i, entry in enumerate(side)))
        for side in (equation.a, equation.b, equation.c)
    )
    if not vanishes(a * series.diff(Z) - b * series - c):
        raise Undecidable
    # The coefficient of Z^power reads F's coefficients from `index` to power + 1.
    lags = max(len(equation.a) - 1, len(equation.b))
    power, weights = index + lags - 1, [sympy.S.Zero] * (lags + 1)
    for i, entry in enumerate(equation.a):
        weights[lags - i] += entry * (power + 1 - i)
    for i, entry in enumerate(equation.b):
        weights[lags - 1 - i] -= entry
    if equation.c and not region.is_nonnegative(power - len(equation.c)):
        raise Undecidable
    while len(weights) > 1 and weights[-1] == 0:
        weights.pop()
    return Step(weights, sympy.S.Zero)


def _by_lagrange(series: sympy.Expr, index: sympy.Expr, region: Region) -> sympy.Expr:
    """Lagrange's inversion: [Z^m] H(W(c·Z)) = c^m·[w^m] H(w)·(1 + w)·exp(-m·w)."""
    function, *others = (f for f in series.atoms(sympy.LambertW))
    scale, w = function.args[0] / Z, sympy.Dummy("w")
    if others or scale.has(Z) or not region.is_nonzero(scale):
        raise Undecidable
    outer = series.xreplace({function: w, Z: w * sympy.exp(w) / scale})
    total = sympy.S.Zero
    for term in sympy.Add.make_args(sympy.expand(sympy.factor(outer * (1 + w)))):
        constant, moving = term.as_independent(w, as_Add=False)
        degree, rate = sympy.S.Zero, -index
        for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(moving)):
            if base == w and exponent.is_Integer:
                degree += exponent
            elif base is sympy.E and not (exponent / w).has(w):
                rate += exponent / w
            elif base != 1:
                raise Undecidable
        if not region.is_nonnegative(rest := index - degree):
            raise Undecidable
        total += constant * rate**rest / sympy.factorial(rest)
    return scale**index * total
