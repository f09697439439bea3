"""Sums, products, integrals and limits in closed form.

Most are SymPy's, which ignores poles inside a range, takes a backward sum for a negative one, and
takes the limit of a long product term by term. So it is asked only where none of that can happen.
"""

from contextlib import suppress
from functools import lru_cache

import sympy
from flint import fmpq

from symagg.numerics.exact_ring import rational
from symagg.prover import integrals
from symagg.prover.generating import multiplied_out, transformed
from symagg.prover.sequences import OPEN, Coefficient, Z, is_undefined, peeled, taylor, unrolled
from symagg.prover.signs import is_above_zero
from symagg.prover.statement import Undecidable
from symagg.prover.terms import leading, ratio
from symagg.prover.values import evaluate
from symagg.symbolic.identities import vanishes

_QUICK_TERMS = 6  # coefficients beyond these are slow to write out
_FACTORIALS = (sympy.gamma, sympy.factorial, sympy.binomial, sympy.RisingFactorial)
_GIVING_UP = (NotImplementedError, ValueError, TypeError, sympy.PoleError, sympy.PolynomialError)


def resolved(e: sympy.Expr, thorough: bool) -> sympy.Expr:
    """With short sums and low coefficients written out, and if `thorough` with closed forms."""

    def known(part: sympy.Basic) -> bool:
        index = part.args[1] if isinstance(part, Coefficient) else sympy.nan
        return bool(index.is_Integer and (thorough or index <= _QUICK_TERMS))

    e = unrolled(e).replace(known, _entry)
    if thorough:
        e = _with_closed_forms(e)
    if is_undefined(e):
        raise Undecidable
    return e


def _entry(entry: Coefficient) -> sympy.Expr:
    if not entry.free_symbols:
        with suppress(Undecidable, ZeroDivisionError):
            if isinstance(value := evaluate(entry, {}), fmpq):
                return rational(value)
    return taylor(entry.args[0], int(entry.args[1]))


def _with_closed_forms(e: sympy.Basic) -> sympy.Basic:
    return e.replace(lambda part: isinstance(part, OPEN), _closed)


@lru_cache(maxsize=1024)
def _closed(e: sympy.Expr) -> sympy.Expr:
    """The closed form if one is found that holds without conditions, and otherwise e itself."""
    if e.has(Coefficient):
        return e
    try:
        if isinstance(e, sympy.Limit):
            closed = _limit(e)
        elif isinstance(e, sympy.Integral):
            closed = integrals.closed(*peeled(e), _with_closed_forms)
        else:
            closed = _accumulation(e)
        closed = closed.replace(lambda part: part.is_Relational, _settled)
    except (Undecidable, *_GIVING_UP):
        return e
    is_conditional = closed.has(sympy.Piecewise, sympy.AccumBounds, *OPEN) or is_undefined(closed)
    if is_conditional or (isinstance(e, sympy.Limit) and not _is_uniform(e, closed)):
        return e
    return closed


def _accumulation(e: sympy.Expr) -> sympy.Expr:
    body, name, low, high = peeled(e)
    if not (high - low + 1).is_extended_nonnegative:
        raise Undecidable
    if low.is_finite:
        j = sympy.Dummy("j", integer=True, nonnegative=True)
        body, name, low, high = body.xreplace({name: low + j}), j, sympy.S.Zero, high - low
    body = _with_closed_forms(body)
    if body.has(*OPEN):
        raise Undecidable
    if isinstance(e, sympy.Product) and high.is_infinite:
        count = sympy.Dummy(integer=True, positive=True)
        return _closed(sympy.Limit(_closed(e.func(body, (name, low, count))), count, sympy.oo))
    if isinstance(e, sympy.Product):
        return sympy.Product(sympy.factor(body), (name, low, high)).doit()
    if (low, high) == (0, sympy.oo):
        with suppress(Undecidable):
            return sympy.Add(*(_geometric(term, name) for term in multiplied_out(body, {name})))
    constant, moving = body.as_independent(name, as_Add=False)
    return constant * sympy.Sum(moving, (name, low, high)).doit()


def _geometric(term: sympy.Expr, j: sympy.Symbol) -> sympy.Expr:
    """The sum of terms that pass the ratio test, as their generating function at 1."""
    limit, degree = leading(ratio(term, j), j)
    if degree > 0 or (degree == 0 and not is_above_zero(1 - limit**2, strictly=True)):
        raise Undecidable
    return resolved(transformed(term, j), thorough=False).xreplace({Z: sympy.S.One})


def _settled(condition: sympy.Basic) -> sympy.Basic:
    gap = condition.lhs - condition.rhs
    for side in (1, -1):
        if gap.is_real and is_above_zero(side * gap, strictly=True):
            return condition.func(side, 0)
    return condition


def _limit(e: sympy.Limit) -> sympy.Expr:
    body, step, end = e.args[:3]
    if any(step in part.free_symbols for part in body.atoms(*OPEN)):
        raise Undecidable
    if end.is_infinite and body.has(*_FACTORIALS):
        with suppress(Undecidable):
            constant, moving = body.as_independent(step, as_Add=False)
            weight, logarithm = _stirling(moving, sympy.S.One, step)
            return constant * weight * sympy.exp(sympy.limit(logarithm, step, end))
    return e.doit()


def _stirling(e: sympy.Expr, power: sympy.Expr, n: sympy.Symbol) -> tuple[sympy.Expr, sympy.Expr]:
    """A constant c and an L for which e^power/(c·exp(L)) tends to 1 as n grows.

    Stirling's formula misses log Γ(x) by less than 1/x, which must vanish even times the power.
    """
    if not e.has(n) and not power.has(n) and power.is_Integer:
        return e**power, sympy.S.Zero
    if isinstance(e, sympy.binomial | sympy.RisingFactorial | sympy.factorial):
        a, b = e.args[0], e.args[-1]
        if isinstance(e, sympy.binomial):
            e = sympy.gamma(a + 1) / (sympy.gamma(b + 1) * sympy.gamma(a - b + 1))
        else:
            e = sympy.gamma(a + 1) if len(e.args) == 1 else sympy.gamma(a + b) / sympy.gamma(a)
    if e.is_Mul:
        weights, logarithms = zip(*(_stirling(part, power, n) for part in e.args), strict=True)
        return sympy.Mul(*weights), sympy.Add(*logarithms)
    if e.is_Pow:
        return _stirling(e.base, power * e.exp, n)
    if isinstance(e, sympy.exp):
        return sympy.S.One, power * e.args[0]
    if isinstance(e, sympy.gamma) and e.has(n):
        (x,) = e.args
        if sympy.limit(x, n, sympy.oo) != sympy.oo or sympy.limit(power / x, n, sympy.oo) != 0:
            raise Undecidable
        return sympy.S.One, power * (
            (x - sympy.S.Half) * sympy.log(x) - x + sympy.log(2 * sympy.pi) / 2
        )
    if not (e.is_positive or sympy.limit(e, n, sympy.oo).is_extended_positive):
        raise Undecidable
    return sympy.S.One, power * sympy.log(e)


def _is_uniform(limit: sympy.Limit, value: sympy.Expr) -> bool:
    """Whether a limit also holds where a term drops out; SymPy takes every parameter as generic."""
    e, step = limit.args[:2]
    weights = {part.as_independent(step)[0] for part in e.atoms(sympy.Mul) if part.has(step)}
    weights |= {part.as_independent(step)[0] for part in e.atoms(sympy.Add) if part.has(step)}
    for factor in {f for w in weights for f in sympy.Mul.make_args(sympy.numer(sympy.factor(w)))}:
        base = factor.base if factor.is_Pow else factor
        if not base.free_symbols or base.is_zero is False:
            continue
        linear = [s for s in base.free_symbols if base.diff(s).is_number]
        if not linear:
            return False
        name = min(linear, key=str)
        root = {name: sympy.expand(name - base / base.diff(name))}
        special = limit.xreplace(root)
        if not (is_undefined(special) or is_undefined(expected := value.xreplace(root))):
            found = _closed(special)
            if found != expected and not vanishes(found - expected):
                return False
    return True
