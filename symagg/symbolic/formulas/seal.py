"""Seal's (1971) formulas: the polar form of the characteristic function, and integral equations."""

from dataclasses import dataclass
from functools import cache

import sympy

from symagg.base.symbols import z

expected = sympy.Symbol("t", positive=True)  # the expected number of claims
shape = sympy.Symbol("k", positive=True)  # of the negative binomial count
u, x, y = sympy.symbols("u x y", positive=True)
# A claim's characteristic function is v + iw, and its derivative dv + i·dw.
v, w, dv, dw = sympy.symbols("v w dv dw", real=True)


@dataclass(frozen=True)
class Polar:
    """φ(u) = modulus·exp(i·phase): A(u), B(u) and B′(u), in v, w and their derivatives."""

    modulus: sympy.Expr
    phase: sympy.Expr
    phase_slope: sympy.Expr


@cache
def polar_form(poisson: bool) -> Polar:
    """(10) and (11), for the negative binomial count or for its limit."""
    logarithm = -shape * sympy.log(1 - expected / shape * (z - 1))  # (8)
    if poisson:
        logarithm = sympy.limit(logarithm, shape, sympy.oo)
    gap = sympy.Dummy(positive=True)  # 1 - v, whose sign puts the phase on the right branch
    real, phase = logarithm.subs(z, 1 - gap + sympy.I * w).as_real_imag()
    phase = phase.replace(sympy.arg, lambda e: sympy.atan(sympy.im(e) / sympy.re(e)))
    real, phase = (part.xreplace({gap: 1 - v}) for part in (real, phase))
    slope = sympy.factor(phase.diff(v) * dv + phase.diff(w) * dw)
    return Polar(sympy.exp(real), phase, slope)


def real_and_imaginary(transform: sympy.Expr, argument: sympy.Symbol) -> tuple[sympy.Expr, ...]:
    """(12) and (13): v(u) and w(u) for a claim with this moment generating function."""
    parts = [term.subs(argument, sympy.I * u).as_real_imag() for term in _terms(transform)]
    return tuple(sympy.Add(*side) for side in zip(*parts, strict=True))


def integrand(modulus: sympy.Expr, phase: sympy.Expr) -> sympy.Expr:
    """(14): F(x) is 1/2 plus the integral of this over u > 0, by Lévy's formula."""
    levy = -sympy.exp(-sympy.I * u * x) * modulus * sympy.exp(sympy.I * phase) / (sympy.I * u)
    return sympy.trigsimp(sympy.re(sympy.expand_complex(levy))) / sympy.pi


def first_ordinate(mean: sympy.Expr) -> sympy.Expr:
    """The integrand at u = 0, where A is 1 and B′ is the mean."""
    return sympy.limit(integrand(sympy.S.One, mean * u), u, 0)


def extrapolation(fine: sympy.Expr, coarse: sympy.Expr, stage: sympy.Expr) -> sympy.Expr:
    """(20): the limit of results whose error is a multiple of the panel's width to 2·stage."""
    limit, error = sympy.Dummy(), sympy.Dummy()
    equations = [limit + error - fine, limit + error * 2 ** (2 * stage) - coarse]
    return sympy.solve(equations, [limit, error])[limit]


# A count with (1 - a·z)·P′ = (a + b)·P + c, which is Panjer's class where c is 0.
a, b, c, p0 = sympy.symbols("a b c p0", real=True)
g, G = sympy.symbols("g G", real=True)  # a claim's density and distribution function at x - y
first_moment = sympy.Symbol("m", real=True)  # E[X; X ≤ x]


@dataclass(frozen=True)
class IntegralEquation:
    """x·f(x) = source + ∫ kernel·f(y) dy over 0 < y < x. In the source, g and G are at x."""

    source: sympy.Expr
    kernel: sympy.Expr


@cache
def integral_equation(cumulative: bool) -> IntegralEquation:
    """Seal's (22) for the distribution function, or Panjer's (1981) equation for the density.

    The count's equation at a claim's Laplace transform π is inverted term by term.
    """
    s, claim, claim_slope, unknown, unknown_slope = sympy.symbols("s pi dpi f df")
    total = s * unknown if cumulative else p0 + unknown
    slope = total.diff(s) + total.diff(unknown) * unknown_slope
    relation = (1 - a * claim) * slope - ((a + b) * total + c) * claim_slope
    relation = sympy.expand(relation / relation.diff(unknown_slope).subs(claim, 0))
    # -d/ds multiplies a function by its argument, and 1/s integrates it.
    known = {1 / s: 1, claim: g, claim / s: G, claim_slope: -(x - y) * g}
    known[claim_slope / s] = -first_moment

    def inverse(transform: sympy.Expr) -> sympy.Expr:
        split = (term.as_independent(s, claim, claim_slope) for term in _terms(transform))
        return sympy.Add(*(factor * known[rest] for factor, rest in split))

    plain, weighted = relation.coeff(unknown), relation.coeff(unknown_slope) - 1
    source = inverse(relation.subs({unknown: 0, unknown_slope: 0})).subs(y, 0)
    return IntegralEquation(source, sympy.expand(inverse(plain) - y * inverse(weighted)))


def trapezoidal_step(
    width: sympy.Expr, source: sympy.Expr, earlier: sympy.Expr, diagonal: sympy.Expr
) -> sympy.Expr:
    """(23) and (24): f(x), from the weighted sum of kernel·f at earlier points and K(x, x)."""
    value = sympy.Dummy()
    return sympy.solve(source + width * (earlier + diagonal * value / 2) - x * value, value)[0]


def _terms(e: sympy.Expr) -> list[sympy.Expr]:
    return [term for term in sympy.Add.make_args(e) if term != 0]
