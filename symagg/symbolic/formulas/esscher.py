"""Esscher's (1932) approximations, for any total and to any order.

Tilt the total by the h that moves its mean to x. With K the cumulant generating function,
dF(y) = exp(K(h) - hy)·dF_h(y), and Edgeworth's series for F_h is at its best at its own mean.
Every formula here is that series, Σ c_k·φ⁽ᵏ⁾, integrated against the exponential.
"""

import math
from functools import cache

import sympy

from symagg.numerics.power_series import compose
from symagg.symbolic.special import Erfcx

u = sympy.Symbol("u", nonnegative=True)  # |h| times the tilted standard deviation
side = sympy.Symbol("side", real=True)  # 1 for the tail above x, and -1 for the tail below
_t = sympy.Symbol("t", real=True)
_NORMAL = sympy.exp(-(_t**2) / 2) / sympy.sqrt(2 * sympy.pi)


def standardised_cumulants(order: int) -> tuple[sympy.Symbol, ...]:
    """λ3, λ4, ... of the tilted total: as many as an approximation of this order needs."""
    return sympy.symbols(f"lambda3:{order + 3}", real=True)


def function_symbols(order: int) -> tuple[sympy.Symbol, ...]:
    """The names of A_0(u), ..., A_{3·order}(u) in `tail_factor`."""
    return sympy.symbols(f"A:{3 * order + 1}", real=True)


@cache
def series_coefficients(order: int) -> dict[int, sympy.Expr]:
    """The c_k: the operator exp(Σ λ_j·(-D)^j/j!), cut after `order` powers of 1/√P."""
    generators = [sympy.Symbol("D"), *standardised_cumulants(order)]
    ring, derivative, *cumulants = sympy.ring(generators, sympy.QQ)
    exponent = [
        cumulant * (-derivative) ** (j + 2) * math.factorial(j) / math.factorial(j + 2)
        for j, cumulant in enumerate(cumulants, 1)
    ]
    terms = compose([1] * order, exponent)
    operator = sum((term / math.factorial(j) for j, term in enumerate(terms, 1)), ring.one)
    found = {k: operator.coeff_wrt(derivative, k).as_expr() for k in range(3 * order + 1)}
    return {k: c for k, c in found.items() if c != 0}


def tail_factor(order: int) -> sympy.Expr:
    """The tail beyond x over exp(K(h) - hx). Order 0 is Esscher's (18), and order 1 his (19)."""
    functions = function_symbols(order)
    # φ⁽ᵏ⁾ has the parity of k, which turns the integral below the mean into one above it.
    return sympy.Add(
        *(c * side ** (k % 2) * functions[k] for k, c in series_coefficients(order).items())
    )


def density_factor(order: int) -> sympy.Expr:
    """The density at x over exp(K(h) - hx)/√K″(h).

    Order 0 is Esscher's §7, and order 2 holds the 1 + A - B of Pesonen's (1967) (2).
    """
    return sympy.Add(*(c * _slope_at_zero(k) for k, c in series_coefficients(order).items()))


@cache
def esscher_function(k: int) -> sympy.Expr:
    """A_k(u) = ∫ exp(-tu)·φ⁽ᵏ⁾(t) dt over t > 0, in closed form. It cancels at large u."""
    first = sympy.Dummy()
    closed = first
    for j in range(k):  # by parts
        closed = sympy.expand(u * closed - _slope_at_zero(j))
    return closed.xreplace({first: _first_function()})


@cache
def excess_function(k: int) -> sympy.Expr:
    """-A_k′(u), which takes the place of A_k(u) in a stop-loss premium."""
    slope = -esscher_function(k).diff(u)
    scaled = sympy.exp(u**2 / 2) * sympy.erfc(u / sympy.sqrt(2))
    return sympy.expand(slope).subs(scaled, Erfcx(u / sympy.sqrt(2)))


def in_moments(k: int, moments: list[sympy.Symbol]) -> sympy.Expr:
    """A_k(u) in the I_j(u) = ∫ t^j·exp(-tu)·φ(t) dt, which fall with j as fast as u is large.

    With I_1, I_2, ... for the moments it is -A_k′(u).
    """
    return sympy.Add(*(c * moments[j] for (j,), c in _normal_derivative(k).terms()))


def moment_ratio(j: sympy.Expr, following: sympy.Expr) -> sympy.Expr:
    """I_j/I_{j-1} from I_{j+1}/I_j: a step of a continued fraction whose terms are all positive."""
    index, ratio = sympy.Dummy(positive=True), sympy.Dummy()
    integrand = _t**index * sympy.exp(-_t * u) * _NORMAL
    # The integrand vanishes at both ends, so its derivative integrates to zero.
    vanishing = sympy.Poly(sympy.expand(_t * integrand.diff(_t) / integrand), _t)
    relation = sum(c * [1, ratio, ratio * following][n] for (n,), c in vanishing.terms())
    return sympy.solve(relation, ratio)[0].xreplace({index: j})


@cache
def _first_function() -> sympy.Expr:
    """A_0(u), by completing the square."""
    shifted = sympy.expand(sympy.powsimp(sympy.exp(-_t * u) * _NORMAL).subs(_t, _t - u))
    scale = sympy.simplify(shifted / _NORMAL)
    beyond = sympy.erfc(u / sympy.sqrt(2)) / 2  # the normal mass above u
    scaled = Erfcx(u / sympy.sqrt(2))
    return sympy.simplify(scale * beyond / scaled.definition(*scaled.args)) * scaled


@cache
def _normal_derivative(k: int) -> sympy.Poly:
    """φ⁽ᵏ⁾/φ."""
    if k == 0:
        return sympy.Poly(1, _t)
    before = _normal_derivative(k - 1)
    return before.diff(_t) + before * sympy.Poly(_NORMAL.diff(_t) / _NORMAL, _t)


def _slope_at_zero(k: int) -> sympy.Expr:
    return _normal_derivative(k).eval(0) * _NORMAL.subs(_t, 0)
