"""A guess at where the sums and integrals of a statement converge, from how their terms behave.

A guess is enough: the statement is then proved, or not, under these conditions.
"""

from collections.abc import Iterator
from contextlib import suppress

import sympy

from symagg.prover.domain import Domain
from symagg.prover.language import Comparison
from symagg.prover.sequences import is_infinite_range, peeled
from symagg.prover.signs import is_above_zero
from symagg.prover.statement import Undecidable
from symagg.prover.terms import growth_rate, leading, ratio

_ZERO = sympy.S.Zero


def convergence_conditions(formulas: sympy.Basic, domain: Domain) -> list[Comparison]:
    """Those that the domain does not already imply."""
    positive: list[sympy.Expr] = []
    for part in sorted(formulas.atoms(sympy.Sum, sympy.Integral), key=sympy.default_sort_key):
        with suppress(Undecidable, sympy.PolynomialError):
            if isinstance(part, sympy.Integral):
                positive += _of_integral(*peeled(part))
            elif is_infinite_range(part):
                positive += _of_sum(*peeled(part)[:2])
    names = set(domain.variables)
    return [
        _as_comparison(e, domain)
        for e in dict.fromkeys(map(sympy.factor, positive))
        if e.free_symbols
        and e.free_symbols <= names
        and not all(is_above_zero(e.xreplace(chart), strictly=True) for chart in domain.charts())
    ]


def may_diverge(part: sympy.Expr) -> bool:
    """Whether a sum or an integral has an infinite range, or an integrand that may be unbounded."""
    if is_infinite_range(part) or not isinstance(part, sympy.Integral):
        return is_infinite_range(part)
    singular = [p.base for p in part.function.atoms(sympy.Pow) if not p.exp.is_nonnegative]
    singular += [f.args[0] for f in part.function.atoms(sympy.log)]
    unsure = (base for base in singular if not base.is_positive)
    return any(base.has(*part.variables) for base in (*unsure, *part.atoms(sympy.tan, sympy.gamma)))


def _of_sum(term: sympy.Expr, k: sympy.Symbol) -> list[sympy.Expr]:
    """What must be positive, by the ratio test, or else by comparison with an integral."""
    with suppress(Undecidable):
        lead, degree = leading(quotient := ratio(term, k), k)
        if degree != 0:
            return []
        return [1 + lead, 1 - lead] if lead != 1 else [*_decay(quotient - 1, k)]
    return [*_decay(growth_rate(term, k), k)]


def _of_integral(
    body: sympy.Expr, y: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> Iterator[sympy.Expr]:
    rate = growth_rate(body, y)
    if high == sympy.oo:
        yield from _decay(rate, y)
    if low == -sympy.oo:
        yield from _decay(-rate.xreplace({y: -y}), y)
    for pole in sympy.roots(sympy.denom(rate), y):
        exponent = sympy.cancel(rate * (y - pole)).xreplace({y: pole})  # of |y - pole| in the body
        if pole in (low, high):
            yield exponent + 1
        elif not (exponent.is_Integer and exponent > 0):
            yield low - pole if low.is_finite else pole - high


def _decay(rate: sympy.Expr, y: sympy.Symbol) -> Iterator[sympy.Expr]:
    """What must be positive for a function with this growth rate to be integrable at infinity."""
    lead, degree = leading(rate, y)
    if degree >= -1:
        yield -lead if degree >= 0 else -1 - lead


def _as_comparison(positive: sympy.Expr, domain: Domain) -> Comparison:
    """With its last variable alone on one side, if that is easy."""
    name = max(positive.free_symbols, key=domain.variables.index)
    if not (slope := positive.diff(name)).is_Rational:
        return Comparison(_ZERO, "<", positive)
    end = sympy.expand(name - positive / slope)
    return Comparison(end, "<", name) if slope > 0 else Comparison(name, "<", end)
