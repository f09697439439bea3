"""The value of a formula at a point: an exact rational if possible, else a ball.

SymPy sums, integrates and takes limits for the proofs, and never here, so each holds the other in
check. `evaluate` is rigorous. `estimate` also serves limits and improper sums and integrals, whose
errors can only be estimated.
"""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any

import sympy
from flint import acb, arb, ctx, fmpq, fmpq_poly

from symagg.numerics import balls
from symagg.prover import extrapolation, improper
from symagg.prover.arithmetic import CONSTANTS, FUNCTIONS, Value, applied
from symagg.prover.expansions import expansion, in_balls
from symagg.prover.sequences import (
    OPEN,
    Coefficient,
    Point,
    Series,
    Z,
    instantiated,
    is_infinite_range,
    peeled,
)
from symagg.prover.statement import Undecidable

Compiled = Callable[[Point], Value]

# Keys that a point may have beside its variables
_ANALYTIC = "analytic"  # the rigorous quadrature needs to be told of branch cuts
_ESTIMATE = "estimate"  # the Estimate in the making, if estimates are allowed

_LONGEST_SUM = 100_000
_DOUBLINGS, _COSTLY_DOUBLINGS = 12, 8  # a sequence is followed to 2^12, or 2^8 if each term is long
_QUADRATURE_BITS, _QUADRATURE_CALLS = 80, 20_000
_TOLERANCE, _NESTED_TOLERANCE = 1e-20, 1e-6  # of an improper integral, and of one inside another


class Pole(ZeroDivisionError):
    """A term of a sum or a product divides by zero. The message says which."""


@dataclass
class Estimate:
    value: Value = None  # None where something diverges without a sign
    rigorous: bool = True
    diverges: bool = False  # a sum or an integral in the formula does


def evaluate(e: sympy.Expr, point: Point) -> Value:
    """Raises ZeroDivisionError, or Undecidable where the value is not a number or is unknown."""
    value = _compiled(e)(point)
    if isinstance(value, fmpq) or value.is_finite() or e in (sympy.oo, -sympy.oo):
        return value
    raise Undecidable


def estimate(e: sympy.Expr, point: Point) -> Estimate:
    """As `evaluate`, but the value may be infinite, and its radius an estimate."""
    found = Estimate()
    value = _compiled(e)({**point, _ESTIMATE: found})
    may_be_infinite = found.diverges or e.is_infinite or e.has(sympy.Limit)
    if isinstance(value, fmpq) or value.is_finite():
        found.value = value
    elif may_be_infinite and isinstance(value, arb) and (value > 0 or value < 0):
        found.value = arb.pos_inf() if value > 0 else arb.neg_inf()
    elif not found.diverges:
        raise Undecidable
    return found


@lru_cache(maxsize=8192)
def _compiled(e: sympy.Expr) -> Compiled:
    if e.is_Symbol:
        return lambda point: point[e]
    if e.is_Rational:
        number = fmpq(e.p, e.q)
        return lambda point: number
    if e in CONSTANTS:
        return lambda point: CONSTANTS[e]()
    if isinstance(e, Coefficient):
        return _coefficient(*e.args)
    if isinstance(e, sympy.Limit):
        return partial(_limit, e)
    if isinstance(e, sympy.Integral):
        return partial(_integral, e)
    if isinstance(e, sympy.Sum | sympy.Product):
        return _accumulation(e)
    if e.is_Add or e.is_Mul:
        parts, total = [_compiled(part) for part in e.args], sum if e.is_Add else math.prod
        return lambda point: total([part(point) for part in parts])
    if e.is_Pow or e.func in FUNCTIONS:
        return partial(_function, e.func, [_compiled(part) for part in e.args])
    if isinstance(e, Series):
        argument = _compiled(e.args[2])
        return lambda point: _polynomial(point[e.args[0]], int(e.args[1]), argument(point))
    if isinstance(e, sympy.hyper):
        return partial(_hypergeometric, e)
    return partial(_other_function, e)


def _function(function: type, parts: list[Compiled], point: Point) -> Value:
    exactly = _ESTIMATE not in point or point[_ESTIMATE].rigorous
    return applied(function, [part(point) for part in parts], exactly, _ANALYTIC in point)


def _polynomial(entries: tuple[fmpq, ...], order: int, at: Value) -> Value:
    """A derivative of the generating function of a finite sequence."""
    derivative = [math.perm(n, order) * entries[n] for n in range(order, len(entries))]
    return reduce(lambda total, c: total * at + c, reversed(derivative), fmpq(0))


def _hypergeometric(e: sympy.hyper, point: Point) -> Value:
    e = instantiated(e, point)
    return in_balls(e, {name: point[name] for name in e.free_symbols})


def _other_function(e: sympy.Expr, point: Point) -> Value:
    """One that only a derivative brings in, such as Heaviside's, if it reduces at the point."""
    value = instantiated(e, point)
    if value.free_symbols or value.has(*OPEN) or not (value.is_Rational or value.is_Add):
        raise Undecidable
    return _compiled(value)({})


def _whole(value: Value) -> int:
    if not isinstance(value, fmpq) or value.q != 1:
        raise Undecidable
    return int(value.p)


def _accumulation(e: sympy.Expr) -> Compiled:
    body, name, low, high = peeled(e)
    summand, total = _compiled(body), sum if isinstance(e, sympy.Sum) else math.prod

    def term(point: Point, index: fmpq) -> Value:
        try:
            return summand({**point, name: index})
        except ZeroDivisionError:
            raise Pole(f"{name.name} = {index}") from None

    def finite(point: Point) -> Value:
        steps = range(_whole(_compiled(low)(point)), _whole(_compiled(high)(point)) + 1)
        if steps.stop - steps.start > _LONGEST_SUM:
            raise Undecidable
        return fmpq(0) + total(term(point, fmpq(i)) for i in steps)

    def infinite(point: Point) -> Value:
        if low == sympy.oo or high == -sympy.oo:
            raise Undecidable
        if low.is_infinite and high.is_infinite:
            rays = [(0, 1), (-1, -1)]
        else:
            end, direction = (high, -1) if low.is_infinite else (low, 1)
            rays = [(_whole(_compiled(end)(point)), direction)]
        terms = (lambda n, a=a, d=d: term(point, a + d * n) for a, d in rays)
        return total(_to_infinity(e, each, point) for each in terms)

    return infinite if low.is_infinite or high.is_infinite else finite


def _to_infinity(e: sympy.Expr, term: extrapolation.Sampled, point: Point) -> Value:
    found, (body, name, *_) = _estimating(point), peeled(e)
    is_product, is_cheap = isinstance(e, sympy.Product), not _work_depth(body, name)
    largest, bits = _constants(e, point)
    results = extrapolation.partial_results(term, is_product)
    value = extrapolation.divergence(term, bits) if is_cheap and not is_product else None
    if value is None:
        doublings = _DOUBLINGS if is_cheap else _COSTLY_DOUBLINGS
        value = extrapolation.near_limit(results, largest, doublings)
    found.diverges |= not value.is_finite()
    return value


def _limit(e: sympy.Limit, point: Point) -> Value:
    """The limit as a positive step goes to infinity or to 0."""
    _estimating(point)
    body, step, end = e.args[:3]
    formula, (largest, bits) = _compiled(body), _constants(body, point)

    def at(n: fmpq) -> Value:
        return formula({**point, step: n if end.is_infinite else 1 / n})

    sampled: extrapolation.Sampled = at
    if not (depth := _work_depth(body, step)):
        with suppress(Undecidable):
            return extrapolation.far_limit(sampled, bits, whole=bool(step.is_integer))
        sampled = extrapolation.with_more_bits(sampled, whole=bool(step.is_integer))
    is_cheap = depth < 2 and not body.has(Coefficient)
    doublings = _DOUBLINGS if is_cheap else _COSTLY_DOUBLINGS
    return extrapolation.near_limit(sampled, largest, doublings)


def _integral(e: sympy.Integral, point: Point) -> Value:
    body, name, *limits = peeled(e)
    low, high = (_compiled(end)(point) for end in limits)
    if not any(end.is_infinite for end in limits):
        with suppress(Undecidable, ZeroDivisionError):
            return _rigorous_integral(e, low, high, point)
    found = _estimating(point)
    if isinstance(low, acb) or isinstance(high, acb) or not (low < high or low > high):
        raise Undecidable
    sign, low, high = (1, low, high) if low < high else (-1, high, low)
    cuts = [fmpq(0)] if all(end.is_infinite for end in limits) else []
    for root in (r for polynomial in _cuts(body, name) for r in _real_roots(polynomial, point)):
        if low < root < high and all(root != cut for cut in cuts):
            cuts.append(root)
    is_nested = body.has(*OPEN) or any(isinstance(value, arb) for value in point.values())
    tolerance, ends = _NESTED_TOLERANCE if is_nested else _TOLERANCE, [low, *sorted(cuts), high]

    def integrand(at: arb) -> Value:
        return _compiled(body)({**point, name: at})

    try:
        value = improper.integral(integrand, ends, tolerance)
    except Undecidable:
        if limits[0].is_infinite or limits[1] != sympy.oo:
            raise
        half_period = _half_period(body, name, point)
        start = ends[-2] + half_period
        value = improper.integral(integrand, [*ends[:-1], start], tolerance)
        value += _oscillating_tail(e, start, half_period, point)
    found.diverges |= not value.is_finite()
    return sign * value


def _half_period(body: sympy.Expr, name: sympy.Symbol, point: Point) -> arb:
    """That of the slowest sine or cosine in an integrand."""
    slopes = {wave.args[0].diff(name) for wave in body.atoms(sympy.sin, sympy.cos)}
    rates = [abs(arb(evaluate(s, point))) for s in slopes if s.free_symbols <= point.keys()]
    if not (rates := [rate for rate in rates if rate > 0]):
        raise Undecidable
    return arb.pi() / min(rates)


def _oscillating_tail(e: sympy.Integral, start: arb, half_period: arb, point: Point) -> Value:
    """The integral to infinity, as an alternating sum over half periods."""

    def piece(n: fmpq) -> Value:
        return _rigorous_integral(e, start + n * half_period, start + (n + 1) * half_period, point)

    sums = extrapolation.partial_results(piece, is_product=False)
    return extrapolation.near_limit(sums, _constants(e, point)[0], _COSTLY_DOUBLINGS)


def _rigorous_integral(e: sympy.Integral, low: Value, high: Value, point: Point) -> Value:
    body, name, *_ = peeled(e)
    term, rigorous = _compiled(body), {k: v for k, v in point.items() if k != _ESTIMATE}

    def integrand(at: acb, analytic: bool) -> acb:
        try:
            return acb(term({**rigorous, name: at, **({_ANALYTIC: True} if analytic else {})}))
        except (Undecidable, ZeroDivisionError):
            return acb("nan")

    with balls.precision(_QUADRATURE_BITS):
        if not all(integrand(acb(end), False).is_finite() for end in (low, high)):
            raise Undecidable
        value = acb.integral(integrand, acb(low), acb(high), eval_limit=_QUADRATURE_CALLS)
    if not value.is_finite():
        raise Undecidable
    return value.real if 0 in value.imag and not e.has(sympy.I) else value


@lru_cache(maxsize=256)
def _cuts(body: sympy.Expr, name: sympy.Symbol) -> list[list[sympy.Expr]]:
    """The polynomials, by coefficients, at whose roots an integrand has a kink or a pole."""
    inner = [p.base for p in body.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0)]
    inner += [f.args[0] for f in body.atoms(sympy.log, sympy.Abs, sympy.sign)]
    for extreme in body.atoms(sympy.Min, sympy.Max):
        inner += [a - b for a, b in itertools.combinations(extreme.args, 2)]
    own = (e for e in inner if name in e.free_symbols and e.free_symbols <= body.free_symbols)
    polynomials = (sympy.numer(sympy.together(e)).as_poly(name) for e in own)
    return [p.all_coeffs()[::-1] for p in polynomials if p is not None]


def _real_roots(polynomial: list[sympy.Expr], point: Point) -> list[Value]:
    values = [_compiled(c)(point) for c in polynomial]
    if len(values) == 2 and values[1] != 0 and not any(isinstance(v, acb) for v in values):
        return [-values[0] / values[1]]
    if not all(isinstance(value, fmpq) for value in values):
        return []
    return [root.real for root, _ in fmpq_poly(values).complex_roots() if root.imag.is_zero()]


def _estimating(point: Point) -> Estimate:
    if _ESTIMATE not in point:
        raise Undecidable
    point[_ESTIMATE].rigorous = False
    return point[_ESTIMATE]


@lru_cache(maxsize=1024)
def _work_depth(e: sympy.Basic, name: sympy.Symbol) -> int:
    """How many loops, one inside another, a value needs that grow or change with a variable."""
    if name not in e.free_symbols:
        return 0
    inside = max((_work_depth(part, name) for part in e.args), default=0)
    if isinstance(e, Coefficient):
        return inside + (name in e.args[1].free_symbols)
    if isinstance(e, sympy.Integral) or is_infinite_range(e):
        return inside + len(e.limits)
    if isinstance(e, sympy.Sum | sympy.Product) and sympy.Tuple(*e.limits).has(name):
        return len(e.limits) + max(inside, _work_depth(e.function, e.limits[0][0]))
    return inside


def _constants(e: sympy.Expr, point: Point) -> tuple[float, int]:
    """The largest of a formula's numbers and their reciprocals, and the most bits that one has."""
    numbers = [fmpq(n.p, n.q) for n in e.atoms(sympy.Rational)]
    for value in (point.get(name) for name in e.free_symbols):
        if isinstance(value, fmpq | tuple):
            numbers.append(fmpq(len(value)) if isinstance(value, tuple) else value)
    sizes = [float(arb(max(abs(n), 1 / abs(n)))) for n in numbers if n]
    return max(sizes, default=1.0), max((n.height_bits() for n in numbers), default=0)


def _coefficient(series: sympy.Expr, index: sympy.Expr) -> Compiled:
    names, position = tuple(series.free_symbols - {Z}), _compiled(index)
    last: list[Any] = [None, []]  # hashing a long sequence costs more than comparing it

    def entry(point: Point) -> Value:
        n, key = _whole(position(point)), (ctx.prec, *(point[name] for name in names))
        if n < 0:
            return fmpq(0)
        if key != last[0] or n >= len(last[1]):
            if n > _LONGEST_SUM or any(isinstance(value, acb | arb) for value in key):
                raise Undecidable
            last[:] = key, _expansion(series, names, key, max(8, 1 << n.bit_length()))
        return last[1][n]

    return entry


@lru_cache(maxsize=1024)
def _expansion(series: sympy.Expr, names: tuple, key: tuple, length: int) -> list[Value]:
    return expansion(series, dict(zip(names, key[1:], strict=True)), length, evaluate)
