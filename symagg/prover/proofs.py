"""The proof of a comparison at every point of a domain where both of its sides are defined."""

from collections.abc import Iterator
from contextlib import suppress

import sympy
from flint import fmpq

from symagg.prover.domain import Domain
from symagg.prover.generating import generating_function, multiplied_out
from symagg.prover.language import Comparison
from symagg.prover.sequences import (
    Coefficient,
    Series,
    Z,
    is_undefined,
    peeled,
    taylor,
    unrolled,
    with_series,
)
from symagg.prover.signs import is_above_zero
from symagg.prover.statement import Undecidable
from symagg.prover.values import evaluate, rational
from symagg.symbolic.identities import vanishes

OPEN = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit)
_QUICK_TERMS = 6  # coefficients beyond these are slow to write out
_QUICK_DEGREE = 6  # each power of an index costs a derivative


def proves(comparison: Comparison, domain: Domain, thorough: bool) -> bool:
    """Only a `thorough` attempt asks SymPy to sum, integrate or simplify, which can be slow."""
    starts_later = {name: Z * Series(name, 0, Z) for name in domain.zero_free}
    comparison = comparison.mapped(lambda side: with_series(side, starts_later))
    for reals in (True,) if thorough or comparison.sign != "=" else (False, True):
        charts = domain.charts(reals)
        pieces = [comparison.mapped(lambda side, c=c: side.xreplace(c)) for c in charts]  # type: ignore[misc]
        defined = [piece for piece in pieces if not is_undefined(piece.sides)]
        with suppress(Undecidable):
            if defined and all(_holds(piece, thorough) for piece in defined):
                return True
    return False


def _holds(comparison: Comparison, thorough: bool) -> bool:
    left, sign, right, _ = comparison.mapped(lambda side: resolved(side, thorough))
    if left.is_infinite or right.is_infinite:
        return sign == "=" and left == right and not is_undefined(left)
    if "=" in sign and _is_zero(left - right, thorough):
        return True
    excess = right - left if "<" in sign else left - right
    return sign != "=" and is_above_zero(excess, strictly="=" not in sign)


def resolved(e: sympy.Expr, thorough: bool) -> sympy.Expr:
    """With the sums and the coefficients that can be written out, written out."""

    def known(part: sympy.Basic) -> bool:
        index = part.args[1] if isinstance(part, Coefficient) else sympy.nan
        return bool(index.is_Integer and (thorough or index <= _QUICK_TERMS))

    e = unrolled(e).replace(known, _entry)
    if thorough:
        e = e.replace(lambda part: isinstance(part, OPEN), _closed)
    if is_undefined(e):
        raise Undecidable
    return e


def _entry(entry: Coefficient) -> sympy.Expr:
    if not entry.free_symbols:
        with suppress(Undecidable, ZeroDivisionError):
            if isinstance(value := evaluate(entry, {}), fmpq):
                return rational(value)
    return taylor(entry.args[0], int(entry.args[1]))


def _closed(e: sympy.Expr) -> sympy.Expr:
    """SymPy's closed form of a sum, a product, an integral or a limit, if it is unconditional."""
    if e.has(Coefficient):
        return e
    if isinstance(e, sympy.Integral) and (elementary := _elementary(*peeled(e))) is not None:
        return elementary
    if isinstance(e, sympy.Sum | sympy.Product):
        body, name, low, high = peeled(e)
        if not (high - low + 1).is_extended_nonnegative:
            return e  # SymPy does not take a sum that runs backwards for empty
        j = sympy.Dummy("j", integer=True, nonnegative=True)
        if low.is_finite:
            e = e.func(body.xreplace({name: low + j}), (j, 0, high - low))
        if len(e.limits) > 1 and (inner := _closed(peeled(e)[0])) != peeled(e)[0]:
            e = e.func(inner, e.limits[-1])
        if len(e.limits) > 1 or e.function.has(*OPEN):
            return e
    closed = e.doit().replace(lambda part: part.is_Relational, _settled)
    if closed.has(sympy.Piecewise, sympy.AccumBounds):
        return e
    return e if isinstance(e, sympy.Limit) and not _is_uniform(e, closed) else closed


def _elementary(
    body: sympy.Expr, y: sympy.Symbol, low: sympy.Expr, high: sympy.Expr
) -> sympy.Expr | None:
    """The integral of polynomials times exponentials, over which SymPy takes seconds."""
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
    if low.is_infinite or high.is_infinite:
        return None
    return antiderivative.xreplace({y: high}) - antiderivative.xreplace({y: low})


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


def _settled(condition: sympy.Basic) -> sympy.Basic:
    gap = condition.lhs - condition.rhs
    for side in (1, -1):
        if gap.is_real and is_above_zero(side * gap, strictly=True):
            return condition.func(side, 0)
    return condition


def _is_zero(e: sympy.Expr, thorough: bool) -> bool:
    if not e.has(Coefficient, sympy.Sum):
        return any(map(vanishes, _forms(e, thorough)))
    if vanishes(e):
        return True
    if not thorough and _degree(e) > _QUICK_DEGREE:
        return False
    for n in sorted((s for s in e.free_symbols if s.is_integer and s.is_nonnegative), key=str):
        with suppress(Undecidable):
            series = resolved(generating_function(e, n), thorough)
            if any(map(vanishes, _forms(series, thorough))):
                return True
    return False


def _degree(e: sympy.Expr) -> int:
    """A bound on the degree in the indices."""
    if e.is_Add or e.is_Mul:
        return (max if e.is_Add else sum)(map(_degree, e.args))
    if e.is_Pow and e.exp.is_Integer:
        return _degree(e.base) * abs(int(e.exp))
    return (
        _degree(e.function) if isinstance(e, sympy.Sum) else int(e.is_Symbol and bool(e.is_integer))
    )


def _from_one(power: sympy.Pow) -> sympy.Expr:
    """A power of a series as its first term, times powers of factors that start with 1."""
    first = power.base.xreplace({Z: sympy.S.Zero})
    if Z not in power.base.free_symbols or is_undefined(first) or vanishes(first):
        return power
    result = first**power.exp
    for factor in sympy.Mul.make_args(sympy.factor(power.base)):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        result *= sympy.cancel(base / base.xreplace({Z: sympy.S.Zero})) ** (exponent * power.exp)
    return power if is_undefined(result) else result


def _forms(e: sympy.Expr, thorough: bool) -> Iterator[sympy.Expr]:
    """Ever more costly formulas that are zero only if e is."""
    yield e
    # A factored argument lets SymPy part a root or a logarithm where the factors are positive.
    parted = e.replace(lambda part: part.is_Pow and not part.exp.is_Integer, _from_one).replace(
        lambda part: isinstance(part, sympy.log) or (part.is_Pow and not part.exp.is_Integer),
        lambda part: part.func(*map(sympy.factor, part.args)),
    )
    parted = sympy.expand_log(sympy.expand_power_base(parted), factor=True)
    yield parted
    if thorough and not e.has(*OPEN):
        exponential = (
            parted.rewrite([sympy.sin, sympy.cos], sympy.exp) if e.has(sympy.I) else parted
        )
        yield sympy.expand(sympy.numer(sympy.together(exponential)))
        yield sympy.simplify(e, doit=False)
        yield sympy.simplify(sympy.expand_func(e).rewrite(sympy.exp), doit=False)
