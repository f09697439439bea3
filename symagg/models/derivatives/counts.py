"""The derivative of a pgf in a parameter, as a signed sum of products of pgfs.

SymPy differentiates the formula. Each factor of each term of the result is a series whose
coefficients after the first share a sign, so it is a constant plus or minus a multiple of a pgf. A
product of pgfs is a sum of independent counts. For Poisson's mean this gives z·P - P: the total
with one more claim, less the total itself.
"""

from collections.abc import Callable
from itertools import product

import sympy
from flint import arb

from symagg.base.symbols import z
from symagg.errors import UnsupportedError
from symagg.models.counts.count import Count
from symagg.models.counts.families import Fixed, Tabulated
from symagg.models.derivatives.change import (
    NOT_CONTINUOUS,
    Change,
    Derivative,
    Derivatives,
    attempt,
    by_chain_rule,
)
from symagg.models.model import Model
from symagg.numerics import balls
from symagg.symbolic.pgf import Pgf, substitute

_SIGN_TERMS = 12  # coefficients looked at; a later one of the other sign is refused when reached
_LONGEST_TABLE = 300  # of a count that is differentiated mass by mass

Term = tuple[sympy.Expr, tuple[Count, ...]]  # a factor, and independent counts


def of_count(count: Count, total_of: Callable[[Count], Model]) -> Derivatives:
    """For a total of that many claims, which `total_of` gives for any count."""

    def derivative(symbol: sympy.Symbol) -> Derivative:
        if symbol.is_integer:
            return NOT_CONTINUOUS
        return [
            Change(factor, tuple(total_of(one) for one in counts if not one._is_always_zero))
            for factor, counts in _terms(count, symbol)
        ]

    formula = count._numeric
    own = {s.name: attempt(derivative, s) for s in formula.values if not _is_literal(s, count)}
    return _as_stated(count, own) if count._restated else own


def _is_literal(symbol: sympy.Symbol, count: Count) -> bool:
    """The reader of a user's pgf turns large exponents into parameters."""
    return symbol.name.startswith("power_") and symbol.name not in repr(count)


def _as_stated(count: Count, own: Derivatives) -> Derivatives:
    """In the parameters that the user gave, where the formula has others."""
    values = dict(count._stated)
    kept = {name: derivative for name, derivative in own.items() if name not in count._restated}
    for symbol in values:
        rates = {name: e.diff(symbol).xreplace(values) for name, e in count._restated.items()}
        rates |= {symbol.name: sympy.S.One} if symbol.name in kept else {}
        kept[symbol.name] = by_chain_rule(own, rates)
    return kept


def _terms(count: Count, symbol: sympy.Symbol) -> list[Term]:
    formula = count._numeric
    series = formula.expression.atoms(sympy.hyper)
    if any(symbol in sympy.Tuple(*one.ap, *one.bq).free_symbols for one in series):
        return _mass_by_mass(formula, symbol)
    slope = sympy.powsimp(formula.expression.diff(symbol), combine="exp")
    if slope.has(1 / z):  # as in the derivative of Lambert's W, where it cancels
        slope = slope.replace(lambda e: e.is_Add and e.is_polynomial(z), sympy.factor_terms)
    terms = [(formula.exact(factor), counts) for factor, counts in _split(slope, count)]
    if any(factor.has(sympy.nan, sympy.zoo, sympy.oo) for factor, _ in terms):
        raise UnsupportedError("the pgf's formula has no derivative at this value")
    return [(factor, counts) for factor, counts in terms if factor != 0]


def _split(e: sympy.Expr, count: Count) -> list[Term]:
    """The factors are still in the symbols of the parameters."""
    if not e.has(z):
        return [(e, ())]
    if e == z:
        return [(sympy.S.One, (Fixed(1),))]
    if e == count._formula.expression:
        return [(sympy.S.One, (count,))]
    if e.is_Add:
        return [term for part in e.args for term in _split(part, count)]
    if e.is_Mul:
        own = count._formula.expression.args if count._formula.expression.is_Mul else ()
        if own and set(own) <= set(e.args):
            factors = [count._formula.expression, *(f for f in e.args if f not in own)]
        else:
            factors = list(e.args)
    elif e.is_Pow and e.exp.is_Integer and e.exp > 1 and e.base != z:
        factors = [e.base] * int(e.exp)
    else:
        return _constant_and_count(e, count)
    return [
        (sympy.Mul(*(factor for factor, _ in terms)), sum((counts for _, counts in terms), ()))
        for terms in product(*(_split(factor, count) for factor in factors))
    ]


def _constant_and_count(e: sympy.Expr, count: Count) -> list[Term]:
    items = tuple(item for item in count._formula.items if e.has(item[0]))
    series = Pgf(e, items)
    first, *later = balls.settle(lambda: series.taylor(arb(0), _SIGN_TERMS), 8)
    signs = {1 if c > 0 else -1 if c < 0 else None for c in later if not c.is_zero()}
    at_zero, at_one = (e.xreplace({z: point}) for point in (sympy.S.Zero, sympy.S.One))
    if None in signs or len(signs) > 1 or series.exact(at_one).has(sympy.nan, sympy.zoo):
        raise UnsupportedError("the pgf's derivative in it is no sum of products of pgfs")
    if not signs and series.greatest == 0:
        return [(at_one, ())]
    has_one_sign = first.is_zero() or signs <= {1 if first > 0 else -1}
    constant = sympy.S.Zero if has_one_sign else at_zero
    pgf = Pgf((e - constant) / (at_one - constant), items)
    part = Count(pgf, f"a part of the derivative of {count!r}", count._proportions)
    return [(constant, ()), (at_one - constant, (part,))]


def _mass_by_mass(formula: Pgf, symbol: sympy.Symbol) -> list[Term]:
    """For a parameter of a hypergeometric series, whose derivative has no closed form."""
    if formula.greatest is None or formula.greatest > _LONGEST_TABLE:
        raise UnsupportedError(
            f"the pgf's derivative in it has no closed form, and a table only up to "
            f"{_LONGEST_TABLE} claims"
        )
    others = {s: value for s, value in formula.values.items() if s != symbol}
    slope = substitute(formula.expression, others).diff(symbol)
    table = sympy.Poly(slope.xreplace({symbol: formula.values[symbol]}), z).all_coeffs()[::-1]
    terms: list[Term] = []
    for sign in (1, -1):
        masses = [max(sign * mass, 0) for mass in table]
        if whole := sum(masses):
            terms.append((sign * whole, (Tabulated([mass / whole for mass in masses]),)))
    return terms
