"""Integrals in closed form: cut at their kinks, and refused where a pole may lie inside."""

import itertools
from collections.abc import Callable
from contextlib import suppress

import sympy

from symagg.prover.generating import multiplied_out
from symagg.prover.sequences import OPEN
from symagg.prover.signs import has_one_sign, is_above_zero
from symagg.prover.statement import Undecidable
from symagg.prover.terms import growth_rate

_KINKS = (sympy.Min, sympy.Max, sympy.Abs)


def closed(
    body: sympy.Expr,
    y: sympy.Symbol,
    low: sympy.Expr,
    high: sympy.Expr,
    close_inner: Callable[[sympy.Expr], sympy.Expr],
) -> sympy.Expr:
    """The integral, which may still hold SymPy's conditions. `close_inner` serves the integrand."""
    if (elementary := _elementary(body, y, low, high)) is not None:
        return elementary
    inside = _interior(low, high)
    for kink in (k for k in sorted(body.atoms(*_KINKS), key=sympy.default_sort_key) if k.has(y)):
        branches = (kink.args[0], -kink.args[0]) if isinstance(kink, sympy.Abs) else kink.args
        sign = -1 if isinstance(kink, sympy.Min) else 1
        for branch in branches:
            if all(
                is_above_zero(sign * (branch - b).xreplace({y: inside}), False) for b in branches
            ):
                return closed(body.xreplace({kink: branch}), y, low, high, close_inner)
        pieces = itertools.pairwise([low, _crossing(branches[0] - branches[1], y, low, high), high])
        return sympy.Add(*(closed(body, y, a, b, close_inner) for a, b in pieces))
    if not _is_regular(body, y, inside):
        raise Undecidable
    if (body := close_inner(body)).has(*OPEN):
        raise Undecidable
    with suppress(Undecidable):
        return _by_gamma(body, y, low, high)
    if low.is_finite and low != 0 and high == sympy.oo:
        distance = sympy.Dummy(y.name, positive=True)
        return closed(body.xreplace({y: low + distance}), distance, sympy.S.Zero, high, close_inner)
    return sympy.Integral(body, (y, low, high)).doit()


def _by_gamma(body: sympy.Expr, y: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Euler's integral of terms c·y^(a - 1)·exp(-b·y), known by their logarithmic derivatives."""
    in_range = all(
        end == sympy.oo or (end.is_finite and is_above_zero(end, False)) for end in (low, high)
    )
    if not (in_range and _is_regular(body, y, sympy.Dummy(positive=True))):
        raise Undecidable
    total = sympy.S.Zero
    for term in multiplied_out(body, {y}):
        line = sympy.cancel(y * growth_rate(term, y))
        a, b = 1 + line.xreplace({y: sympy.S.Zero}), sympy.factor(-line.diff(y))
        if b.has(y) or not (is_above_zero(a, strictly=True) and is_above_zero(b, strictly=True)):
            raise Undecidable
        known = {sympy.S.Zero: sympy.gamma(a), sympy.oo: sympy.S.Zero}
        tails = [known[x] if x in known else sympy.uppergamma(a, b * x) for x in (low, high)]
        total += term.xreplace({y: sympy.S.One}) * sympy.exp(b) * (tails[0] - tails[1]) / b**a
    return total


def _interior(low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """A formula that takes every value strictly between two ends."""
    u, finite = sympy.Dummy(positive=True), [end for end in (low, high) if not end.is_infinite]
    if len(finite) == 2:
        return (low + high * u) / (1 + u)
    if not finite:
        return sympy.Dummy(real=True)
    return finite[0] + (u if sympy.oo in (low, high) else -u)


def _crossing(gap: sympy.Expr, y: sympy.Symbol, low: sympy.Expr, high: sympy.Expr) -> sympy.Expr:
    """Where a line is zero, which must be strictly inside the range."""
    slope = gap.diff(y)
    if slope.has(y) or not has_one_sign(slope):
        raise Undecidable
    root = sympy.expand(y - gap / slope)
    margins = (margin for margin in (root - low, high - root) if margin != sympy.oo)
    if not all(margin.is_finite is not False and is_above_zero(margin, True) for margin in margins):
        raise Undecidable
    return root


def _is_regular(body: sympy.Expr, y: sympy.Symbol, inside: sympy.Expr) -> bool:
    """Whether the range has no zero of a divisor, and no branch point, inside it."""
    if any(part.has(y) for part in body.atoms(sympy.gamma, sympy.factorial, sympy.binomial)):
        return False
    critical = [
        p.base for p in body.atoms(sympy.Pow) if not (p.exp.is_integer and p.exp.is_nonnegative)
    ]
    critical += [f.args[0] for f in body.atoms(sympy.log)]
    critical += [sympy.cos(f.args[0]) for f in body.atoms(sympy.tan)]
    return all(has_one_sign(e.xreplace({y: inside})) for e in critical if e.has(y))


def _elementary(
    body: sympy.Expr, y: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr | None:
    """The integral of polynomials times exponentials, over which SymPy takes seconds."""
    if low.is_infinite or high.is_infinite:
        return None
    antiderivative = sympy.S.Zero
    for term in multiplied_out(body, {y}):
        factors = sympy.sift(sympy.Mul.make_args(term), lambda f: isinstance(f, sympy.exp))
        growth, polynomial = sympy.Mul(*factors[True]), sympy.Mul(*factors[False])
        rate = sympy.factor(sympy.Add(*(f.args[0].diff(y) for f in factors[True])))
        if rate.has(y) or rate.is_zero is None or not polynomial.is_polynomial(y):
            return None
        if rate.is_zero:
            antiderivative += growth * polynomial.as_poly(y).integrate().as_expr()
        while polynomial != 0 and not rate.is_zero:  # by parts
            antiderivative += growth * polynomial / rate
            polynomial = -polynomial.diff(y) / rate
    return antiderivative.xreplace({y: high}) - antiderivative.xreplace({y: low})
