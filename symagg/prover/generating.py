"""A formula in an index n, as the generating function of its values at n = 0, 1, 2, ...

A factor n becomes z·d/dz, a shift becomes a power of z, and a sum over 0 ≤ j ≤ n of a function of
j times a function of n - j becomes a product. Every rearrangement of a recursion thus gives the
same function, and the formula is zero for all n exactly if that function is zero.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial

import sympy

from symagg.prover.regions import EVERYWHERE
from symagg.prover.sequences import Coefficient, Z, peeled, unrolled
from symagg.prover.statement import Undecidable
from symagg.prover.terms import with_gammas_cancelled
from symagg.symbolic.identities import vanishes

_ROUNDINGS = (sympy.floor, sympy.ceiling)


def generating_function(e: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """The generating function of e times its common denominator, which is a polynomial in n."""
    terms = multiplied_out(e, {n})
    powers: dict[sympy.Expr, int] = defaultdict(int)
    for term in terms:
        for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(term)):
            if (
                n in base.free_symbols
                and exponent.is_Integer
                and exponent < 0
                and _is_rational(base, {n})
            ):
                powers[base] = max(powers[base], -exponent)
    if any(map(vanishes, powers)):
        raise Undecidable
    common = [base**exponent for base, exponent in powers.items()]
    return transformed(sympy.Add(*(sympy.Mul(term, *common) for term in terms)), n)


def exponential_form(e: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """The formula over n!, in which a sum with the weights C(n, j) is a plain convolution."""
    terms = []
    for term in multiplied_out(e / sympy.factorial(n), {n}):
        totals = [part for part in sympy.Mul.make_args(term) if isinstance(part, sympy.Sum)]
        body, region = term, EVERYWHERE
        if totals:
            inner, *limits = peeled(totals[0])
            body, region = term / totals[0] * inner, EVERYWHERE.with_range(*limits)
        reduced = sympy.factor_terms(with_gammas_cancelled(body, region))
        if not region.is_defined(reduced):
            raise Undecidable
        terms.append(sympy.Sum(reduced, tuple(limits)) if totals else reduced)
    return sympy.Add(*terms)


def transformed(e: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    """The generating function of a formula that has no n in a denominator."""
    weights: dict[sympy.Expr, sympy.Expr] = defaultdict(int)
    canonical: dict[sympy.Expr, sympy.Expr] = {}
    for term in multiplied_out(e, {n}):
        constant, moving = _split(term, {n})
        weights[canonical.setdefault(moving.as_dummy(), moving)] += constant
    # What has no generating function may still cancel, as the halves of a split sum do.
    return sympy.Add(*(w * _of_product(m, n) for m, w in weights.items() if not vanishes(w)))


def _of_product(product: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    weigh, rest = _weighting(product, n)
    if len(rest) > 1:
        raise Undecidable
    return weigh(_of_factor(rest[0], n) if rest else 1 / (1 - Z), Z)


def _weighting(product: sympy.Expr, n: sympy.Symbol) -> tuple[Callable, list[sympy.Expr]]:
    """What the factors n^k and c^n do to a series, and the other factors."""
    degree, ratio, rest = 0, sympy.S.One, []
    for factor in sympy.Mul.make_args(product) if product != 1 else ():
        base, exponent = factor.as_base_exp()
        if base == n and exponent.is_Integer and exponent > 0:
            degree += exponent
        elif n not in base.free_symbols | (exponent / n).free_symbols:
            ratio *= base ** (exponent / n)
        else:
            rest.append(factor)

    def weigh(series: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
        series = series.xreplace({variable: ratio * variable})
        for _ in range(degree):
            series = variable * series.diff(variable)
        return series

    return weigh, rest


def _of_factor(factor: sympy.Expr, n: sympy.Symbol) -> sympy.Expr:
    if isinstance(factor, sympy.Sum):
        return _convolution(factor, n)
    if isinstance(factor, Coefficient):
        series, index = factor.args
    elif isinstance(factor, sympy.binomial):
        top, index = factor.args
        series = (1 - Z) ** (index - top - 1) if n in top.free_symbols else (1 + Z) ** top
    elif isinstance(factor, sympy.KroneckerDelta):
        series, index = sympy.S.One, factor.args[0] - factor.args[1]
        index *= index.diff(n) if index.diff(n) == -1 else 1
    elif isinstance(1 / factor, sympy.factorial):
        series, index = sympy.exp(Z), (1 / factor).args[0]
    else:
        raise Undecidable
    if n in series.free_symbols:
        raise Undecidable
    return _shifted(series, index - n, n, partial(Coefficient, series))


def _shifted(series: sympy.Expr, by: sympy.Expr, n: sympy.Symbol, entry: Callable) -> sympy.Expr:
    """The generating function of entry(n + by), from that of entry(n)."""
    if n in by.free_symbols or not (by.is_Integer or (by.is_integer and by.is_nonpositive)):
        raise Undecidable
    dropped = range(by) if by.is_Integer else ()
    return (series - sympy.Add(*(entry(sympy.Integer(i)) * Z**i for i in dropped))) * Z**-by


def _convolution(total: sympy.Sum, n: sympy.Symbol) -> sympy.Expr:
    body, j, low, high = peeled(total)
    lead = high - n
    if low != 0 or n in lead.free_symbols:
        raise Undecidable
    rest = sympy.Dummy("rest", integer=True, nonnegative=True)
    series = sympy.S.Zero
    for term in multiplied_out(body.xreplace({n: j + rest - lead}), {j, rest}):
        second, first = _split(term, {j})
        if rest in first.free_symbols:
            series += _binomial_sum(first, second, j, rest)
        else:
            series += transformed(first, j) * transformed(second, rest)
    return _shifted(series, lead, n, lambda i: unrolled(total.xreplace({n: i - lead})))


def _binomial_sum(
    first: sympy.Expr, second: sympy.Expr, j: sympy.Symbol, k: sympy.Symbol
) -> sympy.Expr:
    """The one weight that ties j to k and is allowed: Σ C(j + k, j)·u^j·v^k = 1/(1 - u - v)."""
    constant, second = _split(second, {k})
    (by_j, tie), (by_k, others) = _weighting(first, j), _weighting(second, k)
    if others or tie not in ([sympy.binomial(j + k, j)], [sympy.binomial(j + k, k)]):
        raise Undecidable
    v = sympy.Dummy("v")
    return constant * by_k(by_j(1 / (1 - Z - v), Z), v).xreplace({v: Z})


def _split(term: sympy.Expr, moving: set) -> tuple[sympy.Expr, sympy.Expr]:
    """The factors that are free of these variables, and the others, with powers parted."""
    factors = []
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        parts = sympy.Add.make_args(sympy.expand(exponent)) if exponent.free_symbols else ()
        whole = len(parts) < 2 or not exponent.free_symbols & moving
        factors += [factor] if whole else [base**part for part in parts]
    moves = sympy.sift(factors, lambda factor: bool(factor.free_symbols & moving))
    return sympy.Mul(*moves[False]), sympy.Mul(*moves[True])


def multiplied_out(e: sympy.Expr, moving: set) -> list[sympy.Expr]:
    """Multiply out in the moving variables. Each sum starts at 0, and keeps only what it moves."""
    if not e.free_symbols & moving:
        return [e] if e != 0 else []
    if e.is_Add:
        return [term for part in e.args for term in multiplied_out(part, moving)]
    if isinstance(e, sympy.Sum):
        return _sums(e, moving)
    if e.is_Pow and e.exp.is_Integer and e.exp < 0:
        return [sympy.together(e.base) ** e.exp]
    if not (e.is_Mul or (e.is_Pow and e.exp.is_Integer and e.base.is_Add)):
        return [e]
    product = [sympy.S.One]
    for factor in e.args if e.is_Mul else [e.base] * int(e.exp):
        parts = multiplied_out(factor, moving)
        product = list(sympy.Add.make_args(sympy.Add(*(a * b for a in product for b in parts))))
    return product


def _sums(total: sympy.Sum, moving: set) -> list[sympy.Expr]:
    body, name, low, high = peeled(total)
    j = sympy.Dummy("j", integer=True, nonnegative=True)
    if isinstance(high, sympy.Min):  # a limit that only saves terms which are zero anyway
        needed = [end for end in high.args if body.xreplace({name: end + 1 + j}) != 0]
        if 0 < len(needed) < len(high.args):
            return multiplied_out(sympy.Sum(body, (name, low, sympy.Min(*needed))), moving)
    if (high - low).is_Integer:
        if isinstance(written := unrolled(total), sympy.Sum):
            raise Undecidable
        return multiplied_out(written, moving)
    if low != 0 and (low.has(*_ROUNDINGS) or high.has(*_ROUNDINGS)):
        if not (_is_natural(low) and _is_natural(high + 1 - low)):
            raise Undecidable
        upto = (sympy.Sum(body, (name, 0, end)) for end in (high, low - 1))
        return multiplied_out(next(upto) - next(upto), moving)
    found = []
    for term in _cancelled(
        multiplied_out(body.xreplace({name: low + j}), moving | {j}), j, moving | {j}
    ):
        outside, inside = _split(term, {j})
        found.append(outside * sympy.Sum(inside, (j, 0, high - low)))
    return found


def _is_natural(e: sympy.Expr) -> bool:
    """Whether an integer plus or minus one floor or ceiling is never negative."""
    rounded = list(e.atoms(*_ROUNDINGS))
    if len(rounded) == 1 and abs(e.coeff(rounded[0])) == 1:
        e = sympy.expand(e.xreplace({rounded[0]: rounded[0].args[0]}))
    return bool(e.is_nonnegative)


def _cancelled(terms: list[sympy.Expr], j: sympy.Symbol, moving: set) -> list[sympy.Expr]:
    """The same terms, without a denominator in j where the numerators cancel it."""
    if not any(j in sympy.denom(term).free_symbols for term in terms):
        return terms
    weights: dict[sympy.Expr, sympy.Expr] = defaultdict(int)
    for term in terms:
        rational = sympy.sift(sympy.Mul.make_args(term), lambda part: _is_rational(part, moving))
        weights[sympy.Mul(*rational[False])] += sympy.Mul(*rational[True])
    return multiplied_out(
        sympy.Add(*(sympy.factor(w) * rest for rest, w in weights.items())), moving
    )


def _is_rational(e: sympy.Expr, moving: set) -> bool:
    if e.is_Symbol or not e.free_symbols & moving:
        return True
    plain = e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer)
    return bool(plain) and all(_is_rational(part, moving) for part in e.args)
