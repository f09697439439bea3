"""The value of a formula at a point: an exact rational if possible, else a rigorous ball.

It shares no step with the provers, so each holds the other in check. Only limits, and sums and
integrals over an infinite range, are left to SymPy, after the numbers have been put in.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import acb, arb, arb_series, ctx, fmpq, fmpq_series

from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.prover.sequences import (
    Coefficient,
    Series,
    Z,
    is_undefined,
    peeled,
    unrolled,
    with_series,
)
from symagg.prover.statement import Undecidable

Point = Mapping[Any, Any]  # a variable's fmpq, or a sequence's tuple of them
Value = Any  # fmpq, arb or acb
_ANALYTIC = "analytic"  # in a point: the quadrature needs to be told of branch cuts
_EXACT_POWER = 4096
_LONGEST_SUM = 100_000
_SPARE_TERMS = 8


def evaluate(e: sympy.Expr, point: Point) -> Value:
    """Raises ZeroDivisionError, or Undecidable where the value is not a number or is unknown."""
    value = _compiled(e)(point)
    if isinstance(value, fmpq) or value.is_finite():
        return value
    if isinstance(value, arb) and value.is_exact() and (e.is_infinite or e.has(sympy.Limit)):
        return value
    raise Undecidable


def holds(left: Value, sign: str, right: Value) -> bool | None:
    """Whether a comparison is true; None if the balls do not tell."""
    if isinstance(left, acb) or isinstance(right, acb):
        left, right = acb(left), acb(right)
        if sign not in ("=", "!="):
            if not (left.imag.is_zero() and right.imag.is_zero()):
                return None
            left, right = left.real, right.real
    # A comparison of balls is true only if it is certain.
    if sign in ("=", "!="):
        return sign == "=" if left == right else sign == "!=" if left != right else None
    if sign[0] == ">":
        left, right = right, left
    if sign.endswith("="):
        return True if left <= right else False if left > right else None
    return True if left < right else False if left >= right else None


def rational(number: fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def instantiated(e: sympy.Expr, point: Point) -> sympy.Expr:
    """The formula with the point's values put in."""
    series = {
        name: sympy.Add(*(rational(entry) * Z**n for n, entry in enumerate(value)))
        for name, value in point.items()
        if isinstance(value, tuple)
    }
    numbers = {name: rational(value) for name, value in point.items() if isinstance(value, fmpq)}
    return with_series(e, series).xreplace(numbers)


@lru_cache(maxsize=8192)
def _compiled(e: sympy.Expr) -> Callable[[Point], Value]:
    if e.is_Symbol:
        return lambda point: point[e]
    if e.is_Rational:
        number = fmpq(e.p, e.q)
        return lambda point: number
    if e in _CONSTANTS:
        return lambda point: _CONSTANTS[e]()
    if isinstance(e, Coefficient):
        return _coefficient(*e.args)
    if isinstance(e, sympy.Sum | sympy.Product | sympy.Integral):
        if not any(limit.has(sympy.oo, -sympy.oo) for limit in e.limits):
            return _quadrature(e) if isinstance(e, sympy.Integral) else _accumulation(e)
    elif e.is_Add or e.is_Mul:
        parts, total = [_compiled(part) for part in e.args], sum if e.is_Add else math.prod
        return lambda point: total([part(point) for part in parts])
    elif e.is_Pow or e.func in _FUNCTIONS:
        parts = [_compiled(part) for part in e.args]
        return lambda point: _applied(e.func, [part(point) for part in parts], point)
    elif isinstance(e, Series):
        argument = _compiled(e.args[2])
        return lambda point: _polynomial(point[e.args[0]], int(e.args[1]), argument(point))
    elif isinstance(e, sympy.hyper):
        return lambda point: _by_core(instantiated(e, point), {})
    return lambda point: _by_sympy(instantiated(e, point))


def _polynomial(entries: tuple[fmpq, ...], order: int, at: Value) -> Value:
    """A derivative of the generating function of a finite sequence."""
    derivative = [math.perm(n, order) * entries[n] for n in range(order, len(entries))]
    return reduce(lambda total, c: total * at + c, reversed(derivative), fmpq(0))


def _by_sympy(e: sympy.Expr) -> Value:
    closed = None if e.free_symbols else _closed(e)
    if closed is None:
        raise Undecidable
    return _compiled(closed)({})


@lru_cache(maxsize=1024)
def _closed(e: sympy.Expr) -> sympy.Expr | None:
    if not e.has(sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit):
        return e if e.is_Add or e.is_Mul or e.is_Pow or e.is_Rational else None
    closed = unrolled(e).doit()
    open_parts = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit, sympy.AccumBounds)
    return None if closed.has(*open_parts) or is_undefined(closed) else closed


def _by_core(e: sympy.Expr, environment: dict) -> Any:
    try:
        return balls.evaluate(e, environment)
    except (UnsupportedError, ValueError, TypeError, AttributeError, KeyError):
        raise Undecidable from None


def _whole(value: Value) -> int:
    if not isinstance(value, fmpq) or value.q != 1:
        raise Undecidable
    return int(value.p)


def _accumulation(e: sympy.Expr) -> Callable[[Point], Value]:
    body, name, *limits = peeled(e)
    term, low, high = map(_compiled, (body, *limits))
    total = sum if isinstance(e, sympy.Sum) else math.prod

    def accumulate(point: Point) -> Value:
        steps = range(_whole(low(point)), _whole(high(point)) + 1)
        if steps.stop - steps.start > _LONGEST_SUM:
            raise Undecidable
        return fmpq(0) + total(term({**point, name: fmpq(i)}) for i in steps)

    return accumulate


def _quadrature(e: sympy.Integral) -> Callable[[Point], Value]:
    body, name, *limits = peeled(e)
    term, low, high = map(_compiled, (body, *limits))

    def integrate(point: Point) -> Value:
        def integrand(at: acb, analytic: bool) -> acb:
            try:
                return acb(term({**point, name: at, _ANALYTIC: analytic}))
            except (Undecidable, ZeroDivisionError):
                return acb("nan")

        with balls.precision(80):
            value = acb.integral(integrand, acb(low(point)), acb(high(point)), eval_limit=20_000)
        if not value.is_finite():  # as at a singular end
            return _by_sympy(instantiated(e, point))
        return value.real if 0 in value.imag and not e.has(sympy.I) else value

    return integrate


def _applied(function: type, arguments: list[Value], point: Point) -> Value:
    if function is sympy.Pow:
        base, exponent = arguments
        if isinstance(exponent, fmpq) and exponent.q == 1:
            small = abs(exponent) <= _EXACT_POWER or not isinstance(base, fmpq) or base == 0
            return (base if small else arb(base)) ** int(exponent.p)
    rationals = all(isinstance(argument, fmpq) for argument in arguments)
    if rationals and (exact := _exact(function, *arguments)) is not None:
        return exact
    kind = acb if any(isinstance(argument, acb) for argument in arguments) else arb
    enclosed = [kind(argument) for argument in arguments]
    if kind is acb and point.get(_ANALYTIC) and function not in _MEROMORPHIC:
        off_the_cut = enclosed[0].real > 0 or 0 not in enclosed[0].imag
        if function not in (sympy.Pow, sympy.log) or not off_the_cut:
            raise Undecidable
    try:
        return (
            enclosed[0] ** enclosed[1] if function is sympy.Pow else _FUNCTIONS[function](*enclosed)
        )
    except (AttributeError, TypeError, ValueError):  # such as the floor of a complex number
        raise Undecidable from None


@lru_cache(maxsize=16384)
def _exact(function: type, *arguments: fmpq) -> fmpq | None:
    if function in _GROWING and max(map(abs, arguments)) > _EXACT_POWER:
        return None
    if function is sympy.Pow and arguments[0].height_bits() > 256:
        return None  # SymPy would factor it
    value = function(*map(rational, arguments))
    if is_undefined(value):
        raise ZeroDivisionError if function is sympy.Pow else Undecidable
    return fmpq(value.p, value.q) if value.is_Rational else None


def _rounded(ball: arb) -> fmpq:
    if (whole := ball.unique_fmpz()) is None:
        raise Undecidable
    return fmpq(whole)


def _method(name: str) -> Callable[..., Value]:
    return lambda *arguments: getattr(arguments[-1], name)(*arguments[:-1])


_CONSTANTS: dict[sympy.Expr, Callable[[], Value]] = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.oo: arb.pos_inf,
    -sympy.oo: arb.neg_inf,
    sympy.I: lambda: acb(0, 1),
}
_MEROMORPHIC = {
    getattr(sympy, name): _method(name)
    for name in ("exp", "sin", "cos", "tan", "sinh", "cosh", "erf", "erfc", "gamma")
}
_GROWING = (sympy.Pow, sympy.gamma, sympy.factorial, sympy.binomial)
_FUNCTIONS: dict[type, Callable[..., Value]] = {
    **_MEROMORPHIC,
    sympy.log: _method("log"),
    sympy.atan: _method("atan"),
    sympy.LambertW: _method("lambertw"),
    sympy.besseli: _method("bessel_i"),
    sympy.lowergamma: _method("gamma_lower"),
    sympy.uppergamma: _method("gamma_upper"),
    sympy.sign: _method("sgn"),
    sympy.Abs: abs,
    sympy.re: lambda ball: acb(ball).real,
    sympy.im: lambda ball: acb(ball).imag,
    sympy.factorial: lambda n: (n + 1).gamma(),
    sympy.binomial: lambda n, k: (n - k + 1).rising(k) * (k + 1).rgamma(),
    sympy.floor: lambda ball: _rounded(ball.floor()),
    sympy.ceiling: lambda ball: _rounded(ball.ceil()),
    sympy.Min: lambda *enclosed: reduce(arb.min, enclosed),
    sympy.Max: lambda *enclosed: reduce(arb.max, enclosed),
    sympy.KroneckerDelta: lambda a, b: fmpq(0) if a != b else arb.nan(),
}


def _coefficient(series: sympy.Expr, index: sympy.Expr) -> Callable[[Point], Value]:
    names, position = tuple(series.free_symbols - {Z}), _compiled(index)
    last: list[Any] = [None, []]  # hashing a long sequence costs more than comparing it

    def entry(point: Point) -> Value:
        n, key = _whole(position(point)), (ctx.prec, *(point[name] for name in names))
        if n < 0:
            return fmpq(0)
        if key != last[0] or n >= len(last[1]):
            if n > _LONGEST_SUM or any(isinstance(value, acb) for value in key):
                raise Undecidable
            last[:] = key, _expansion(series, names, key, max(8, 1 << n.bit_length()))
        return last[1][n]

    return entry


@lru_cache(maxsize=1024)
def _expansion(series: sympy.Expr, names: tuple, key: tuple, length: int) -> list[Value]:
    """The first coefficients of a power series: exact if its constants allow, else balls."""
    point = dict(zip(names, key[1:], strict=True))
    leaves: dict[sympy.Symbol, Any] = {Z: [fmpq(0), fmpq(1)]}

    def flattened(e: sympy.Basic) -> sympy.Basic:
        """With each constant, and each arbitrary sequence, as a leaf."""
        if isinstance(e, sympy.Expr) and Z not in e.free_symbols:
            value = evaluate(e, point)
            if isinstance(value, fmpq):
                return rational(value)
        elif isinstance(e, Series) and e.args[1:] == (0, Z):
            value = list(point[e.args[0]])
        elif isinstance(e, Series | sympy.Sum | sympy.Product):
            if (written := unrolled(instantiated(e, point))) == e:
                raise Undecidable
            return flattened(written)
        else:
            return e.func(*map(flattened, e.args)) if e.args else e
        leaves[leaf := sympy.Dummy()] = value
        return leaf

    flat = flattened(series)
    with balls.precision(ctx.prec, length + _SPARE_TERMS):
        exact = _exact_series(flat, leaves)
        if exact is not None and exact.prec >= length:
            return [*exact.coeffs(), *[fmpq(0)] * length][:length]
        enclosed = {s: arb_series(v) if isinstance(v, list) else v for s, v in leaves.items()}
        return balls.coefficients(_by_core(flat, enclosed), length)


def _exact_series(e: sympy.Expr, leaves: dict) -> fmpq_series | None:
    def walk(e: sympy.Expr) -> fmpq_series:
        if e.is_Rational:
            return fmpq_series([fmpq(e.p, e.q)])
        if isinstance(leaves.get(e), list):
            return fmpq_series(leaves[e])
        if e.is_Add:
            return sum(map(walk, e.args))
        if isinstance(e, sympy.exp | sympy.log):
            return getattr(walk(e.args[0]), e.func.__name__)()
        if e.is_Pow and e.exp.is_Integer and 0 < e.exp <= _EXACT_POWER:
            return walk(e.base) ** int(e.exp)
        if e.is_Pow and not e.exp.is_Integer:
            return (walk(e.base).log() * walk(e.exp)).exp()
        if e.is_Mul or (e.is_Pow and e.exp < 0):  # dividing last cancels leading zeros
            factors = sympy.Mul.make_args(e)
            below = [f for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0]
            above = math.prod((walk(f) for f in factors if f not in below), start=walk(sympy.S.One))
            return above / math.prod(walk(1 / f) for f in below)
        raise ValueError

    try:
        return walk(e)
    except (ValueError, ZeroDivisionError):  # as for the exponential of a nonzero constant term
        return None
