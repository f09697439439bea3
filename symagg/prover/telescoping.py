"""Creative telescoping (Zeilberger, 1991): the search for a recurrence of a hypergeometric sum.

For a term F(n, k) it finds weights p_j(n) and a rational certificate R(n, k) with

    Σ_j p_j·F(n + j, k) = G(n, k + 1) - G(n, k),  where G = R·F.

With one weight this is Gosper's algorithm. Nothing here is trusted: the caller checks the equation.
"""

import itertools
from functools import lru_cache

import sympy
from sympy.polys.matrices import DomainMatrix

from symagg.prover.statement import Undecidable
from symagg.prover.terms import ratio

_HIGHEST_ORDER = 2
_SPARE_DEGREES = 2  # for leading terms that cancel in Gosper's equation
_LONGEST_SHIFT = 32  # between factors that are matched


@lru_cache(maxsize=256)
def telescoper(
    term: sympy.Expr, n: sympy.Symbol, k: sympy.Symbol
) -> tuple[list[sympy.Expr], sympy.Expr] | None:
    """The weights and the certificate of least order, if there are any."""
    try:
        along_k = ratio(term, k)
        along_n = [sympy.S.One]
        for order in range(_HIGHEST_ORDER + 1):
            along_n += [ratio(term, n, order)] if order else []
            if along_n[-1].is_rational_function(k) and (found := _solved(along_k, along_n, k)):
                return found
    except Undecidable:
        pass
    return None


def _solved(
    along_k: sympy.Expr, along_n: list[sympy.Expr], k: sympy.Symbol
) -> tuple[list[sympy.Expr], sympy.Expr] | None:
    """Solve a(k)·x(k + 1) - b(k - 1)·x(k) = c(k)·Σ p_j·N_j(k) for the p_j and a polynomial x."""
    common = sympy.S.One
    for quotient in along_n:
        common *= sympy.denom(sympy.factor(quotient * common)).as_independent(k, as_Add=False)[1]
    a, b, c = _gosper_form(sympy.factor(along_k * common / common.xreplace({k: k + 1})), k)
    before = b.xreplace({k: k - 1})
    sources = [sympy.Poly(sympy.cancel(-c * common * quotient), k) for quotient in along_n]
    degree = max(s.degree() for s in sources) - max(sympy.degree(a, k), sympy.degree(b, k))
    powers = range(max(degree, 0) + _SPARE_DEGREES + 1)
    columns = [*(sympy.Poly(a * (k + 1) ** i - before * k**i, k) for i in powers), *sources]
    rows = range(max(0, *(column.degree() for column in columns)) + 1)
    matrix = sympy.Matrix([[column.nth(i) for column in columns] for i in rows])
    kernel = DomainMatrix.from_Matrix(matrix).to_field().nullspace().to_Matrix()
    for solution in kernel.tolist():
        if (last := solution[-1]) != 0:
            weights = [sympy.factor(weight / last) for weight in solution[len(powers) :]]
            x = sympy.Add(*(solution[i] * k**i for i in powers)) / last
            return weights, sympy.factor(before * x / (c * common))
    return None


def _gosper_form(quotient: sympy.Expr, k: sympy.Symbol) -> tuple[sympy.Expr, ...]:
    """The a, b and c with quotient = a(k)/b(k)·c(k + 1)/c(k) and a(k) prime to each b(k + h)."""
    above, below = (
        [base for base, times in sympy.factor_list(side)[1] if base.has(k) for _ in range(times)]
        for side in sympy.fraction(quotient)
    )
    c = sympy.S.One
    for top, bottom in itertools.product(above.copy(), below.copy()):
        if top in above and bottom in below and (shift := _shift_between(top, bottom, k)):
            above.remove(top)
            below.remove(bottom)
            c *= sympy.Mul(*(bottom.xreplace({k: k + i}) for i in range(shift)))
    a, b = sympy.fraction(sympy.factor(quotient * c / c.xreplace({k: k + 1})))
    return a, b, c


def _shift_between(top: sympy.Expr, bottom: sympy.Expr, k: sympy.Symbol) -> int:
    """The whole h > 0 for which top(k) is a multiple of bottom(k + h), or else 0."""
    ours, theirs = (sympy.Poly(side, k).monic() for side in (top, bottom))
    degree = ours.degree()
    shift = sympy.cancel((ours.nth(degree - 1) - theirs.nth(degree - 1)) / degree)
    if degree != theirs.degree() or not (shift.is_Integer and 0 < shift <= _LONGEST_SHIFT):
        return 0
    return 0 if sympy.cancel(top / bottom.xreplace({k: k + shift})).has(k) else int(shift)
