"""Sums and products of SymPy expressions, kept in lowest terms by FLINT's polynomials.

Whatever is not a rational function, such as log(1 - p) or (1 - p)^n, is held as one more unknown.
SymPy's own `factor` gives the same forms, but takes minutes on a cumulant of order 8.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

_HIGHEST_POWER = 64  # that is multiplied out


def in_lowest_terms(work: Callable[[list], list], values: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """The results of `work`, which adds and multiplies the values, in factored form."""
    unknowns = list(dict.fromkeys(part for value in values for part in _unknowns(value)))
    if not unknowns:
        return [*map(sympy.S, work(list(values)))]
    context = fmpq_mpoly_ctx.get(("v", len(unknowns)))
    generators, one = dict(zip(unknowns, context.gens(), strict=True)), context.constant(1)

    def ratio(e: sympy.Expr) -> Any:
        if e.is_Rational:
            return _Ratio(one * fmpq(e.p, e.q), one)
        if e.is_Add or e.is_Mul:
            return (sum if e.is_Add else math.prod)(map(ratio, e.args))
        root, power = _as_power(e)
        base = _Ratio(generators[root], one) if root in generators else ratio(root)
        top, bottom = (base.top, base.bottom) if power > 0 else (base.bottom, base.top)
        return _Ratio(top ** abs(power), bottom ** abs(power))

    def expanded(polynomial: Any) -> sympy.Expr:
        terms = polynomial.terms()
        return sympy.Add(
            *(_number(c) * math.prod(map(pow, unknowns, map(int, m))) for m, c in terms)
        )

    def factors(polynomial: Any, sign: int) -> list[sympy.Expr]:
        number, found = polynomial.factor()
        return [_number(number) ** sign, *(expanded(f) ** (sign * int(n)) for f, n in found)]

    results = (_Ratio(0 * one, one) + result for result in work([*map(ratio, values)]))
    return [sympy.Mul(*factors(r.top, 1), *factors(r.bottom, -1)) for r in results]


class _Ratio:
    def __init__(self, top: Any, bottom: Any) -> None:
        common = top.gcd(bottom)
        self.top, self.bottom = top / common, bottom / common

    def __add__(self, other: Any) -> "_Ratio":
        if isinstance(other, int):
            return _Ratio(self.top + other * self.bottom, self.bottom)
        common = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / common, other.bottom / common
        return _Ratio(self.top * theirs + other.top * mine, self.bottom * theirs)

    def __mul__(self, other: Any) -> "_Ratio":
        if isinstance(other, int):
            return _Ratio(self.top * other, self.bottom)
        return _Ratio(self.top * other.top, self.bottom * other.bottom)

    __radd__, __rmul__ = __add__, __mul__


def _as_power(e: sympy.Expr) -> tuple[sympy.Expr, int]:
    """A root and a small whole exponent, as exp(-2·a) is exp(a) to the power -2."""
    base, exponent = e.as_base_exp()
    times, rest = exponent.as_coeff_Mul(rational=True)
    power = times.p if abs(times.p) <= _HIGHEST_POWER else int(sympy.sign(times))
    return base ** (rest * times / power), power


def _unknowns(e: sympy.Expr) -> list[sympy.Expr]:
    if e.is_Rational or e.is_Add or e.is_Mul:
        return [unknown for part in e.args for unknown in _unknowns(part)]
    root, power = _as_power(e)
    return [root] if power == 1 else _unknowns(root)


def _number(value: fmpq) -> sympy.Rational:
    return sympy.Rational(int(value.p), int(value.q))
