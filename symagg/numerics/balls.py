"""SymPy expressions evaluated in ball arithmetic, on numbers or on power series."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import mpmath
import sympy
from flint import arb, arb_series, ctx, fmpq
from sympy.core.function import AppliedUndef

from symagg.errors import UnsupportedError
from symagg.numerics import bessel_k
from symagg.numerics.precision import precision as precision

Environment = Mapping[sympy.Expr, Any]
ZERO_TEST_BITS = 1 << 13  # a ball that still holds zero here is taken for zero

_METHODS = {
    sympy.exp: "exp",
    sympy.log: "log",
    sympy.LambertW: "lambertw",
    sympy.erf: "erf",
    sympy.erfc: "erfc",
    sympy.gamma: "gamma",
    sympy.loggamma: "lgamma",
    sympy.sin: "sin",
    sympy.cos: "cos",
    sympy.atan: "atan",
    sympy.Abs: "__abs__",
}


def evaluate(expression: sympy.Expr, environment: Environment | None = None) -> Any:
    """The ball, or series of balls, of an expression at the current precision."""
    if expression.is_Rational:  # a parameter's value, which would only crowd the cache
        return arb(fmpq(expression.p, expression.q))
    return compiled(expression)(environment or {})


def enclose(values: Mapping[sympy.Expr, sympy.Expr]) -> dict[sympy.Expr, Any]:
    """Exact values as balls."""
    return {name: evaluate(value) for name, value in values.items()}


def as_mpf(point: arb) -> Any:
    """An exact ball as an mpmath number, without rounding to mpmath's precision."""
    if not point.is_finite():
        return mpmath.inf if point > 0 else -mpmath.inf
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(*map(int, point.man_exp())))


def rational_ball(number: Any) -> arb:
    """The ball of a Fraction or a SymPy rational."""
    return arb(fmpq(int(number.numerator), int(number.denominator)))


def settle(compute: Callable[[], list[arb]], bits: int = 64) -> list[arb]:
    """Raise the precision until each ball has `bits` right bits, or is zero or not finite."""
    working = bits + 64
    while True:
        with precision(working):
            balls = compute()
        if all(ball.rel_accuracy_bits() >= bits for ball in balls):
            return balls
        if working >= ZERO_TEST_BITS + bits:
            return [arb(0) if ball.is_finite() and 0 in ball else ball for ball in balls]
        working *= 4


def number(expression: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr] | None = None) -> arb:
    """An expression at exact values, as a ball of at least 64 right bits."""
    return settle(lambda: [evaluate(expression, enclose(values or {}))])[0]


def sign(ball: arb) -> int | None:
    """-1, 0 or 1; None if the ball does not tell."""
    return 1 if ball > 0 else -1 if ball < 0 else 0 if ball.is_zero() else None


def coefficients(series: Any, n: int) -> list[arb]:
    """The first n coefficients of a series, or of a constant."""
    found = series.coeffs()[:n] if isinstance(series, arb_series) else [series]
    return found + [arb(0)] * (n - len(found))


def last_term(upper: list[arb]) -> int | None:
    """The degree of a hypergeometric series with these upper parameters, if it terminates."""
    return min((-int(a.unique_fmpz()) for a in upper if a.is_integer() and a <= 0), default=None)


@lru_cache(maxsize=8192)
def compiled(expression: sympy.Expr) -> Callable[[Environment], Any]:
    """A function from an environment of balls to the expression's ball."""
    if expression.is_Symbol or isinstance(expression, AppliedUndef):
        return lambda environment: environment[expression]
    if expression.is_Rational:
        value = fmpq(expression.p, expression.q)
        return lambda environment: arb(value)
    if expression in _CONSTANTS:
        return lambda environment: _CONSTANTS[expression]()
    if isinstance(expression, sympy.hyper):
        upper, lower = ([compiled(a) for a in side] for side in (expression.ap, expression.bq))
        argument = compiled(expression.argument)
        return lambda e: _hypergeometric([a(e) for a in upper], [b(e) for b in lower], argument(e))
    parts = [compiled(argument) for argument in expression.args]
    if expression.is_Add:
        return lambda environment: reduce(add, [part(environment) for part in parts])
    if expression.is_Mul:
        return _product(expression)
    if expression.is_Pow:
        return lambda environment: _power(parts[0](environment), parts[1](environment))
    if expression.func in _METHODS and len(parts) == 1:
        method = _METHODS[expression.func]
        return lambda environment: getattr(parts[0](environment), method)()
    if expression.func in (sympy.uppergamma, sympy.lowergamma):
        method = "gamma_upper" if expression.func is sympy.uppergamma else "gamma_lower"
        return lambda environment: getattr(parts[1](environment), method)(parts[0](environment))
    if isinstance(expression, sympy.besselk):
        return lambda environment: _bessel_k(parts[0](environment), parts[1](environment))
    raise UnsupportedError(f"unsupported function {expression.func.__name__!r}")


_CONSTANTS: dict[sympy.Expr, Callable[[], arb]] = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.oo: arb.pos_inf,
}


def _product(expression: sympy.Mul) -> Callable[[Environment], Any]:
    """Divide last, so that a series such as (exp(z) - 1)/z cancels its leading zeros."""
    above, below = [], []
    for factor in expression.args:
        if factor.is_Pow and factor.exp.is_Integer and factor.exp < 0:
            below.append(compiled(1 / factor))
        else:
            above.append(compiled(factor))

    def product(environment: Environment) -> Any:
        top = reduce(mul, [part(environment) for part in above] or [arb(1)])
        if not below:
            return top
        return _quotient(top, reduce(mul, [part(environment) for part in below]))

    return product


def _quotient(top: Any, bottom: Any) -> Any:
    if not isinstance(bottom, arb_series):
        return top * (1 / bottom) if isinstance(top, arb_series) else top / bottom
    under = bottom.coeffs()
    zeros = next((i for i, c in enumerate(under) if 0 not in c), len(under))
    over = coefficients(top, ctx.cap)
    if zeros == len(under) or not all(0 in c for c in over[:zeros]):
        return arb_series([arb.nan()] * ctx.cap)
    # The coefficients that the shift loses are unknown, never zero.
    known = ctx.cap - zeros
    shifted = arb_series(over[zeros:], prec=known) / arb_series(under[zeros:], prec=known)
    return arb_series(coefficients(shifted, known) + [arb.nan()] * zeros)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, arb_series):
        return (exponent * base.log()).exp()
    whole = int(exponent.unique_fmpz()) if exponent.is_integer() else None
    if not isinstance(base, arb_series):
        return base**exponent if whole is None or whole < 0 else _repeated_squaring(base, whole)
    if whole is not None and whole >= 0 and (ctx.cap > 8 or 0 in base[0]):
        return _repeated_squaring(base, whole)
    return _quotient(arb(1), base) if whole == -1 else base**exponent


def _repeated_squaring(base: Any, exponent: int) -> Any:
    """A whole power by products alone, which holds where the base is zero or changes sign."""
    if isinstance(base, arb) and 0 not in base:
        return base**exponent
    result = arb(1)
    for bit in bin(exponent)[2:]:
        result = result * result * base if bit == "1" else result * result
    return result


def _hypergeometric(upper: list[arb], lower: list[arb], argument: Any) -> Any:
    degree = last_term(upper)
    if degree is not None:
        total = arb(1)
        for n in reversed(range(degree)):
            ratio = math.prod(a + n for a in upper) / math.prod(b + n for b in [*lower, arb(1)])
            total = 1 + total * argument * ratio
        return total
    if not isinstance(argument, arb_series):
        if len(upper) == len(lower) + 1 and isinstance(argument, arb) and argument > 1:
            return arb.nan()  # beyond the branch point
        if isinstance(argument, arb) and len(upper) == len(lower) == 1 and argument < 0:
            # Kummer's transformation, since the series itself alternates.
            return argument.exp() * (-argument).hypgeom([lower[0] - upper[0]], lower)
        return argument.hypgeom(upper, lower)
    first, *rest = coefficients(argument, ctx.cap)
    # Taylor's series about the constant term: each derivative is hypergeometric again.
    taylor, factor = [], arb(1)
    for n in range(ctx.cap):
        a, b = [a + n for a in upper], [b + n for b in lower]
        taylor.append(factor * _hypergeometric(a, b, first))
        factor *= math.prod(a) / math.prod([*b, arb(n + 1)])
    return compose(taylor, rest)


def _bessel_k(order: arb, argument: Any) -> Any:
    if not isinstance(argument, arb_series):
        return argument.bessel_k(order)
    first, *rest = coefficients(argument, ctx.cap)
    return compose(bessel_k.taylor_balls(order, first, ctx.cap), rest)


def compose(outer: list[arb], inner: list[arb]) -> arb_series:
    """The series Σ outer[j]·U^j, where U has no constant term and `inner` is the rest of it."""
    if all(c.is_zero() for c in inner):  # which FLINT's composition refuses
        return arb_series(outer[:1])
    return arb_series(outer)(arb_series([0, *inner]))


def ball(number: sympy.Expr) -> arb:
    """An exact number as a ball, even if ball arithmetic lacks one of its functions."""
    try:
        return evaluate(number)
    except UnsupportedError:
        return evaluate(sympy.Rational(number.evalf(40)))


def rounded(number: sympy.Expr) -> sympy.Expr:
    """A rational as it is, and any other number to 40 digits."""
    if number.is_Rational:
        return number
    (enclosure,) = settle(lambda: [ball(number)], 140)
    with precision(140):
        mantissa, exponent = (+enclosure).mid().man_exp()
    return int(mantissa) * sympy.Integer(2) ** int(exponent)
