"""Approximations of one policy: polynomials in G that stand in for log(1 - q + q·G).

The coefficient of G^k weighs the k-fold convolution of the severity in the De Pril transform, and
the constant term is log f(0).
"""

from functools import cache

import sympy

from symagg.symbolic.recurrences.depril import POLICY, G, q

SUMMED_TERMS = 6  # of the true series beyond an approximation; a geometric sum bounds the rest
_LOG = sympy.log(POLICY)
odds = sympy.Symbol("odds", positive=True)
kept = sympy.Symbol("kept", integer=True, nonnegative=True)
last = sympy.Symbol("last", integer=True, positive=True)


@cache
def coefficients(kind: str, order: int) -> tuple[sympy.Expr, ...]:
    """The coefficients of G^0, ..., G^order.

    `de-pril` cuts the series in G, and `kornya` then restores the total mass. `hipp` cuts the
    series in q, which keeps the first moments; of order 1 it is the compound Poisson model with
    the right mean. `zero` is the one with the right f(0).
    """
    if kind == "hipp":
        polynomial = sympy.Poly(_taylor(_LOG, q, order), G)
        return tuple(sympy.horner(c, q) for c in reversed(polynomial.all_coeffs()))
    start, *rest = (_LOG.diff(G, k).subs(G, 0) / sympy.factorial(k) for k in range(order + 1))
    if kind == "zero":
        return start, -start
    return (start if kind == "de-pril" else -sympy.Add(*rest), *rest)


@cache
def policy_gap(kind: str, order: int) -> sympy.Expr:
    """Σ |ψ| of one policy over the powers of G up to `order` + SUMMED_TERMS, in q."""
    mine = coefficients(kind, order)
    true = coefficients("de-pril", order + SUMMED_TERMS)
    gaps = (sympy.factor(a - b) for a, b in zip(mine[1:], true[1:], strict=False))
    return sympy.Add(*map(sympy.Abs, [*gaps, *true[order + 1 :]]))


@cache
def dropped_terms() -> sympy.Expr:
    """A bound on Σ |φ(y)|/y over the terms of one policy from G^(kept + 1) to G^last (3.7.27)."""
    k = sympy.Dummy("k", integer=True)
    return sympy.summation(odds**k, (k, kept + 1, last)) / (kept + 1)


@cache
def growth() -> sympy.Expr:
    """What Theorem 4 multiplies ε by: Σ ε^(n - 1)/n!, as a function of the symbol `epsilon`."""
    from sympy.codegen.cfunctions import expm1

    epsilon, k = sympy.Symbol("epsilon", positive=True), sympy.Dummy("k", integer=True)
    total = sympy.simplify(sympy.summation(epsilon**k / sympy.factorial(k), (k, 1, sympy.oo)))
    return total.subs(sympy.exp(epsilon), expm1(epsilon) + 1) / epsilon


def _taylor(e: sympy.Expr, variable: sympy.Symbol, order: int) -> sympy.Expr:
    terms = (e.diff(variable, k).subs(variable, 0) / sympy.factorial(k) for k in range(order + 1))
    return sympy.Add(*(c * variable**k for k, c in enumerate(terms)))
