"""Identities for cumulative functions of order t, as functions of numbers of any arithmetic.

Γ^t f(x) is the mean of binomial(x - S + t - 1, t - 1) over S ≤ x, and the tail Λ^t f(x) that of
binomial(S - x - 1, t - 1) over S > x. So both serve as bases for partial moments.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy

from symagg.numerics.power_series import compose

_S, _X, _GAP = sympy.symbols("S x gap")


@cache
def partial_moment(power: int) -> Callable[..., Any]:
    """E[(M + gap)^power; M ≥ 0] from gap and b1, b2, ..., where bt = E[binomial(M, t - 1); M ≥ 0].

    With M = k - S these are Γ^t f(k - t + 1), and with M = S - k - 1 they are Λ^t f(k).
    """
    sums = sympy.symbols(f"b1:{power + 2}")
    difference, terms = (_S + _GAP) ** power, []
    for basis in sums:  # Newton's forward differences
        terms.append(difference.xreplace({_S: 0}) * basis)
        difference = sympy.expand(difference.xreplace({_S: _S + 1}) - difference)
    return sympy.lambdify([_GAP, *sums], sympy.Add(*terms), [])


@cache
def excess_moment(power: int) -> Callable[..., Any]:
    """E[(S - d)+^power] from E[(d - S)+^power], d, the mean and the variance (3.2.17, 3.2.23)."""
    shortfall, mean, variance = sympy.symbols("shortfall mean variance")
    whole = _expectation((_S - _X) ** power, [mean, variance])
    # (S - d)^power is the sum of the two one-sided parts.
    return sympy.lambdify([shortfall, _X, mean, variance], whole - (-1) ** power * shortfall, [])


@cache
def excess_variance() -> Callable[..., Any]:
    """Var[(S - d)+] from the two lower partial moments, d, the mean and the variance (3.2.24)."""
    names = first, second, *rest = sympy.symbols("first second d mean variance")
    found = excess_moment(2)(second, *rest) - excess_moment(1)(first, *rest) ** 2
    return sympy.lambdify(names, sympy.collect(sympy.expand(found), first), [])


def whole_sum(order: int, x: int, cumulants: list[Any]) -> Any:
    """The mean of binomial(x - S + t - 1, t - 1) as a polynomial in S, over all S.

    That is Γ^t f(x) - (-1)^t·Λ^t f(x) (4.2.15), and so Γ^t f(x) from the greatest total on
    (Theorem 7). It takes the first t - 1 cumulants.
    """
    # The cumulants of x - S, whose moments are small where those of S would cancel.
    shortfall = [x - c if j == 1 else (-1) ** j * c for j, c in enumerate(cumulants, 1)]
    moments = [1, *compose([1] * len(shortfall), shortfall)]
    coefficients, divisor = _rising(order)
    total = sum(c * moment for c, moment in zip(coefficients, moments, strict=True))
    return total if divisor == 1 else total / divisor


@cache
def _rising(order: int) -> tuple[list[int], int]:
    polynomial = sympy.Poly(sympy.expand_func(sympy.binomial(_S + order - 1, order - 1)), _S)
    divisor, whole = polynomial.clear_denoms()
    return [int(c) for c in reversed(whole.all_coeffs())], int(divisor)


def _expectation(polynomial: sympy.Expr, cumulants: list[sympy.Symbol]) -> sympy.Expr:
    moments = [1, *compose([1] * len(cumulants), cumulants)]
    coefficients = reversed(sympy.Poly(polynomial, _S).all_coeffs())
    return sympy.expand(sum(c * m for c, m in zip(coefficients, moments, strict=False)))
