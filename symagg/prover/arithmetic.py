"""Functions and comparisons of values: exact rationals if possible, else rigorous balls."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import acb, arb, fmpq

from symagg.numerics.exact_ring import rational
from symagg.prover.sequences import is_undefined
from symagg.prover.statement import Undecidable

Value = Any  # fmpq, arb or acb
LARGEST_EXACT = 4096  # argument of a factorial, or exponent, whose value is kept as a rational
_LARGEST_EXPANDED = 64  # the same where the result need not be exact, and SymPy would be slow
_FACTORED_BITS = 256  # SymPy factors a number to take its root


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


def applied(function: type, arguments: list[Value], exactly: bool, analytic: bool) -> Value:
    """A power or one of FUNCTIONS. If it must be `analytic`, a branch cut gives no value."""
    largest = LARGEST_EXACT if exactly and function not in _INCOMPLETE else _LARGEST_EXPANDED
    if function is sympy.Pow:
        base, exponent = arguments
        if isinstance(exponent, fmpq) and exponent.q == 1:
            small = abs(exponent) <= largest or not isinstance(base, fmpq) or base == 0
            return (base if small else arb(base)) ** int(exponent.p)
    if all(isinstance(argument, fmpq) for argument in arguments):
        any_size = function in _PIECEWISE or (exactly and function not in _GROWING + _INCOMPLETE)
        is_cheap = any_size or max(map(abs, arguments)) <= largest
        if is_cheap and (exact := _exact(function, *arguments)) is not None:
            return exact
    kind = acb if any(isinstance(argument, acb) for argument in arguments) else arb
    enclosed = [kind(argument) for argument in arguments]
    if kind is acb and analytic and function not in _MEROMORPHIC:
        off_the_cut = enclosed[0].real > 0 or 0 not in enclosed[0].imag
        if function not in (sympy.Pow, sympy.log) or not off_the_cut:
            raise Undecidable
    try:
        if function is sympy.Pow:
            return enclosed[0] ** enclosed[1]
        return FUNCTIONS[function](*enclosed)
    except (AttributeError, TypeError, ValueError):  # such as the floor of a complex number
        raise Undecidable from None


@lru_cache(maxsize=16384)
def _exact(function: type, *arguments: fmpq) -> fmpq | None:
    if function not in _PIECEWISE and arguments[0].height_bits() > _FACTORED_BITS:
        return None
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


CONSTANTS: dict[sympy.Expr, Callable[[], Value]] = {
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
_INCOMPLETE = (sympy.lowergamma, sympy.uppergamma)  # which SymPy expands term by term
_PIECEWISE = {
    getattr(sympy, name)
    for name in ("Min", "Max", "Abs", "sign", "floor", "ceiling", "KroneckerDelta", "re", "im")
}
FUNCTIONS: dict[type, Callable[..., Value]] = {
    **_MEROMORPHIC,
    sympy.log: _method("log"),
    sympy.atan: _method("atan"),
    sympy.LambertW: _method("lambertw"),
    sympy.besseli: _method("bessel_i"),
    sympy.besselk: _method("bessel_k"),
    sympy.zeta: _method("zeta"),
    sympy.Ei: _method("ei"),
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
