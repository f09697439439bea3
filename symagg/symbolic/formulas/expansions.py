"""The series of Haldane, Edgeworth, and Cornish and Fisher, derived to any order.

Each is a formal power series in a marker ε that measures how small a term is in a large portfolio.
"""

import math
from functools import cache
from typing import Any

import sympy
from sympy.polys.ring_series import rs_exp, rs_mul, rs_subs
from sympy.polys.rings import PolyElement, ring

from symagg import limits
from symagg.errors import InputError, LimitError, excerpt, unknown

h = sympy.Symbol("h")  # Haldane's power
x = sympy.Symbol("x")  # the standardised total
y = sympy.Symbol("y")  # a standard normal variable
_MARKER, _ARGUMENT = sympy.symbols("epsilon u")


def rho(i: int) -> sympy.Symbol:
    """The cumulant ratio κᵢ/κ₁ⁱ, which is of order i - 1."""
    return sympy.Symbol(f"rho{i}")


def standardised_cumulant(i: int) -> sympy.Symbol:
    """κᵢ/σⁱ, which is of order i - 2."""
    return sympy.Symbol({3: "skewness", 4: "excess_kurtosis"}.get(i, f"lambda{i}"))


def expansion(name: str, order: int) -> Any:
    """A series to any order, as SymPy expressions.

    `edgeworth`: the polynomials p₁, p₂, ... in x with F(x) ≈ Φ(x) - φ(x)·Σ pⱼ(x).
    `cornish-fisher`: the polynomials q₁, q₂, ... in y with x ≈ y + Σ qⱼ(y) where F(x) = Φ(y).
    `haldane`: the first four cumulants of (S/mean)^h, in the ratios rhoᵢ = κᵢ/meanⁱ.
    """
    order = checked_expansion_order(order)
    if name == "edgeworth":
        return [p.as_expr() for p in edgeworth_terms(order, integrals=1)[1:]]
    if name == "cornish-fisher":
        return [q.as_expr() for q in cornish_fisher_terms(order)[1:]]
    if name == "haldane":
        return [_by_ratios(sum(terms)) for terms in haldane_terms(order)]
    raise unknown("expansion", name, ("edgeworth", "cornish-fisher", "haldane"))


def checked_expansion_order(order: Any) -> int:
    if isinstance(order, bool) or not hasattr(order, "__index__") or order < 1:
        raise InputError(f"the order must be a whole number from 1 up, not {excerpt(order)}")
    if order > limits.EXPANSION_ORDER:
        raise LimitError(f"the order {order} is above the limit of {limits.EXPANSION_ORDER}")
    return int(order)


@cache
def haldane_terms(order: int, count: int = 4) -> list[list[PolyElement]]:
    """The first cumulants of (S/κ₁)^h, each as its terms of orders 0..order.

    Pentikäinen (1987), (3.3)-(3.7): the binomial series of (1 + U)^p, with U = S/κ₁ - 1, turns
    the moments of U into E[(S/κ₁)^p], and p = h, 2h, ... are the moments of the power.
    """
    ratios = [rho(i) for i in range(2, order + 2)]
    field, marker, u, power, *rhos = ring([_MARKER, _ARGUMENT, h, *ratios], sympy.QQ)
    cgf = sum(r * marker ** (i - 1) * u**i / math.factorial(i) for i, r in enumerate(rhos, 2))
    mgf = rs_exp(cgf, marker, order + 1)
    central = [mgf.coeff_wrt(u, j) for j in range(2 * order + 1)]  # each over j!

    def power_moment(p: PolyElement) -> PolyElement:
        total, falling = field.zero, field.one
        for j, moment in enumerate(central):
            total, falling = total + falling * moment, falling * (p - j)
        return total

    moments = [power_moment(r * power) for r in range(count + 1)]
    cumulants: list[PolyElement] = []
    for n in range(count):  # M′ = K′·M, differentiated n times
        known = (
            math.comb(n, i) * rs_mul(cumulant, moments[n - i], marker, order + 1)
            for i, cumulant in enumerate(cumulants)
        )
        cumulants.append(moments[n + 1] - sum(known))
    return [_by_order(cumulant, order) for cumulant in cumulants]


@cache
def edgeworth_terms(order: int, integrals: int = 0) -> list[PolyElement]:
    """The terms of orders 0..order of the density over φ(x), or of its integrals from x to ∞.

    The mgf of the standardised total is exp(u²/2) times a series in u, and uᵏ·exp(u²/2) is the
    transform of (-d/dx)ᵏ φ. An integral's term of order 0 is not a multiple of φ, and is left 0.
    """
    shapes = [standardised_cumulant(i) for i in range(3, order + 3)]
    field, marker, u, variable, *lambdas = ring([_MARKER, _ARGUMENT, x, *shapes], sympy.QQ)
    cgf = sum(c * marker ** (i - 2) * u**i / math.factorial(i) for i, c in enumerate(lambdas, 3))
    factor = rs_exp(cgf, marker, order + 1)
    total, hermite = field.zero, field.one
    for k in range(integrals, 3 * order + 1):
        total += factor.coeff_wrt(u, k) * hermite
        hermite = variable * hermite - hermite.diff(variable)
    return _by_order(total, order)


@cache
def cornish_fisher_terms(order: int) -> list[PolyElement]:
    """The terms of orders 0..order of the standardised quantile at the level Φ(y).

    With F = Φ - φ·p, Lagrange's inversion in the variable Φ(y) gives
    x = y + Σ (d/dΦ)^(r-1) [φ^(r-1)·p^r]/r!, and d/dΦ maps φᵏ·q to φ^(k-1)·(q′ - k·y·q).
    """
    terms = edgeworth_terms(order, integrals=1)
    field = terms[0].ring
    marker, _, variable = field.gens[:3]
    correction = sum(term * marker**j for j, term in enumerate(terms))
    total, power = variable, field.one
    for r in range(1, order + 1):
        term = power = rs_mul(power, correction, marker, order + 1) / r
        for k in range(r - 1, 0, -1):
            term = term.diff(variable) - k * variable * term
        total += term
    return _by_order(_renamed(total, x, y), order)


@cache
def normal_score_terms(order: int) -> list[PolyElement]:
    """The terms of orders 0..order of the y with Φ(y) = F(x): Cornish and Fisher's, reverted."""
    terms = cornish_fisher_terms(order)
    field = terms[0].ring
    marker, _, variable = field.gens[:3]
    shift = sum(term * marker**j for j, term in enumerate(terms) if j)
    score = variable
    for known in range(1, order + 1):  # each pass of y = x - shift(y) gains one order
        score = variable - rs_subs(shift, {variable: score}, marker, known + 1)
    return _by_order(_renamed(score, y, x), order)


def _renamed(series: PolyElement, old: sympy.Symbol, new: sympy.Symbol) -> PolyElement:
    symbols = tuple(new if symbol == old else symbol for symbol in series.ring.symbols)
    return series.ring.clone(symbols=symbols).from_dict(series)


def _by_order(series: PolyElement, order: int) -> list[PolyElement]:
    return [series.coeff_wrt(series.ring.gens[0], j) for j in range(order + 1)]


def _by_ratios(series: PolyElement) -> sympy.Expr:
    """A sum over products of ratios, each with its polynomial in h factored."""
    polynomials: dict[tuple[int, ...], dict[tuple[int], Any]] = {}
    for (_, _, degree, *powers), coefficient in series.terms():
        polynomials.setdefault(tuple(powers), {})[(degree,)] = coefficient
    terms = []
    for exponents, polynomial in polynomials.items():
        number, factors = sympy.Poly(polynomial, h, domain=sympy.QQ).factor_list()
        ratios = (rho(i) ** n for i, n in enumerate(exponents, 2))
        terms.append(sympy.Mul(number, *(f.as_expr() ** n for f, n in factors), *ratios))
    return sympy.Add(*terms)
