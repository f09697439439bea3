"""Haldane's transformations A and B and Wilson and Hilferty's, solved from his series.

All three take the power (1 + b·x)^h of the standardised total x as normal. They are written in
w = ((1 + b·x)^h - 1)/c with c = h·b, which rises with x whatever the signs, and whose cumulants
are polynomials in b and c. So nothing is singular where h or b passes through 0.
"""

from functools import cache
from typing import Any

import sympy

from symagg.symbolic.formulas.expansions import haldane_terms, standardised_cumulant

b, c = sympy.symbols("b c")
skewness = standardised_cumulant(3)


@cache
def power_cumulant(index: int, order: int) -> sympy.Expr:
    """A cumulant of w, from the terms up to that order of Haldane's series."""
    series: Any = sum(haldane_terms(order, max(index, 2))[index - 1][1:])
    monomials = []
    for (_, _, degree, *powers), coefficient in series.terms():
        # ρᵢ = bⁱ·κᵢ/σⁱ and h = c/b.
        size = sum(i * n for i, n in enumerate(powers, 2))
        shape = (standardised_cumulant(i) ** n for i, n in enumerate(powers[1:], 3))
        number = sympy.QQ.to_sympy(coefficient)
        monomials.append(sympy.Mul(number, c ** (degree - index), b ** (size - degree), *shape))
    return sympy.Add(*monomials)


def symmetrising_c() -> sympy.Expr:
    """The c at which the leading term of the third cumulant vanishes: Pentikäinen's (3.8)."""
    return linear_root(power_cumulant(3, 2), c)


def flattening_b() -> sympy.Expr:
    """The b at which the fourth cumulant's leading term vanishes too: his (4.3) and (4.4)."""
    return sympy.expand(linear_root(power_cumulant(4, 3).xreplace({c: symmetrising_c()}), b))


def gamma_b() -> sympy.Expr:
    """σ/mean of the gamma distribution that has the given skewness. It makes h = 1/3."""
    ratio, t = sympy.symbols("ratio t", positive=True)
    cgf = -sympy.log(1 - t) / ratio**2  # of shape 1/ratio², whose σ/mean is the ratio
    second, third = (cgf.diff(t, n).xreplace({t: 0}) for n in (2, 3))
    return linear_root(third / sympy.sqrt(second) ** 3 - skewness, ratio)


@cache
def deviation_measures() -> tuple[sympy.Expr, sympy.Expr]:
    """The skewness and excess kurtosis that the power keeps: Pentikäinen's (5.1).

    As in his tables, the third and fourth central moments go to order 3 and the variance to
    order 2, and the first measure is that of the power itself, which falls with x if c < 0.
    """
    leading, variance = power_cumulant(2, 1), power_cumulant(2, 2)
    square = variance**2 - (variance - leading) ** 2  # without its term of order 4
    third = power_cumulant(3, 3) / variance ** sympy.Rational(3, 2)
    fourth = (power_cumulant(4, 3) + 3 * square) / variance**2 - 3
    return sympy.Piecewise((-third, c < 0), (third, True)), fourth


def linear_root(equation: sympy.Expr, unknown: sympy.Symbol) -> sympy.Expr:
    """The root of an equation that is linear once it is multiplied out."""
    slope, offset = sympy.Poly(equation, unknown).all_coeffs()
    return -offset / slope
