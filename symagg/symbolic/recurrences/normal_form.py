"""An equation as divisor(x)·target(x) = Σ polynomial·(a plain convolution, or an entry).

The weight a + b·y/x becomes (a·(x - y) + (a + b)·y)/x: two plain convolutions of index-weighted
series. In that basis the coefficients of a stable recursion visibly share a sign.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy

from symagg.base.symbols import x, y
from symagg.symbolic.identities import tidy
from symagg.symbolic.recurrences.equations import Convolution, Equation, Lagged
from symagg.symbolic.recurrences.first_order import polynomial_coefficients

Polynomial = tuple[sympy.Expr, ...]  # coefficients, lowest first


@dataclass(frozen=True)
class PlainSum:
    """factor(x)·Σ y^i·left(y)·(x - y)^j·right(x - y), for `orders` (i, j)."""

    factor: Polynomial
    left: str
    right: str
    orders: tuple[int, int]
    inclusive: bool


@dataclass(frozen=True)
class PlainEntry:
    """factor(x - lag)·series(x - lag)."""

    factor: Polynomial
    series: str
    lag: sympy.Expr


@dataclass(frozen=True)
class NormalForm:
    divisor: Polynomial  # monic
    terms: tuple[PlainSum | PlainEntry, ...]


@lru_cache(maxsize=4096)
def normal_form(equation: Equation) -> NormalForm:
    weights = [tidy(t.weight) if t.weight.has(x) else t.weight for t in equation.terms]
    powers: dict[sympy.Expr, sympy.Expr] = {}
    for weight in weights:
        for base, exponent in (f.as_base_exp() for f in sympy.Mul.make_args(weight)):
            if base.has(x) and exponent < 0:
                powers[base] = max(powers.get(base, 0), -exponent)
    common = sympy.Mul(*(base**exponent for base, exponent in powers.items()))
    divisor = polynomial_coefficients(common, x)
    terms: list[PlainSum | PlainEntry] = []
    for term, weight in zip(equation.terms, weights, strict=True):
        numerator = sympy.Mul(
            *sympy.Mul.make_args(weight), *sympy.Mul.make_args(common), 1 / divisor[-1]
        )
        if isinstance(term, Lagged):
            factor = _polynomial(numerator.xreplace({x: x + term.lag}))
            terms += [PlainEntry(factor, term.series, term.lag)] if factor else []
        else:
            terms += _plain_sums(term, numerator)
    return NormalForm(tuple(tidy(c / divisor[-1]) for c in divisor), tuple(terms))


def _plain_sums(term: Convolution, numerator: sympy.Expr) -> list[PlainSum]:
    outer, inner = numerator.as_independent(y, as_Add=False)
    rest = sympy.Dummy("rest")
    return [
        PlainSum(factor, term.left, term.right, (i, j), term.inclusive)
        for i, in_rest in enumerate(polynomial_coefficients(inner.xreplace({x: y + rest}), y))
        for j, c in enumerate(polynomial_coefficients(in_rest, rest))
        if (factor := _polynomial(c * outer))
    ]


def _polynomial(e: sympy.Expr) -> Polynomial:
    found = [tidy(c) for c in polynomial_coefficients(e, x)]
    while found and found[-1] == 0:
        found.pop()
    return tuple(found)
