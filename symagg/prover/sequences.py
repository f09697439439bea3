"""Sequences as the coefficients of power series, and sums over them."""

import math
from functools import cached_property
from typing import Any

import sympy

from symagg.prover.statement import Undecidable

Z = sympy.Dummy("z")  # the variable that a Coefficient binds
_UNROLLED = 2000


class Sequence(sympy.Symbol):
    """The name of an arbitrary sequence."""


class Series(sympy.Function):
    """Series(g, n, u): the nth derivative of the generating function of the sequence g, at u."""

    nargs = 3

    def fdiff(self, argindex: int = 3) -> sympy.Expr:
        return Series(self.args[0], self.args[1] + 1, self.args[2])

    def _eval_is_real(self) -> bool | None:
        return self.args[2].is_real or None


class Coefficient(sympy.Function):
    """Coefficient(F, n): the coefficient of Z^n in the power series F; zero for n < 0."""

    nargs = 2

    @classmethod
    def eval(cls, series: sympy.Expr, index: sympy.Expr) -> sympy.Expr | None:
        return sympy.S.Zero if index.is_negative else None

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return set(self._free)

    @cached_property
    def _free(self) -> set[sympy.Symbol]:
        return (self.args[0].free_symbols - {Z}) | self.args[1].free_symbols

    def _eval_is_real(self) -> bool | None:
        return not self.has(sympy.I) or None

    def _xreplace(self, rule: dict) -> tuple[sympy.Expr, bool]:
        return super()._xreplace({old: new for old, new in rule.items() if old != Z})

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr | None:
        series, index = self.args
        return None if symbol in index.free_symbols else Coefficient(series.diff(symbol), index)


class _Unevaluated:
    """Keeps SymPy from finding the sign of a sum or an integral numerically, by its own rules."""

    is_number = False


class Sum(_Unevaluated, sympy.Sum):
    pass


class Product(_Unevaluated, sympy.Product):
    pass


class Integral(_Unevaluated, sympy.Integral):
    pass


def is_undefined(e: sympy.Expr) -> bool:
    return bool(e.has(sympy.nan, sympy.zoo))


def peeled(e: sympy.Expr) -> tuple[sympy.Expr, sympy.Symbol, sympy.Expr, sympy.Expr]:
    """The body, variable and limits of the outermost of the sums that SymPy keeps in one node."""
    *inner, (variable, low, high) = e.limits
    return (e.func(e.function, *inner) if inner else e.function), variable, low, high


def unrolled(e: sympy.Basic) -> sympy.Basic:
    """Sums and products of a known length, written out. One that runs backwards is empty."""
    if not e.has(sympy.Sum, sympy.Product):
        return e
    if not isinstance(e, sympy.Sum | sympy.Product):
        return e.func(*map(unrolled, e.args))
    body, variable, low, high = peeled(e)
    length = high - low + 1
    if length.is_nonpositive:
        length = sympy.S.Zero
    if not length.is_Integer or length > _UNROLLED:
        return e.func(unrolled(body), (variable, low, high))
    parts = (unrolled(body.xreplace({variable: low + i})) for i in range(length))
    return (sympy.Add if isinstance(e, sympy.Sum) else sympy.Mul)(*parts)


def with_series(e: sympy.Expr, series: dict[Any, sympy.Expr]) -> sympy.Expr:
    """Put generating functions, in Z, in the place of arbitrary sequences."""
    return e.replace(
        lambda part: isinstance(part, Series) and part.args[0] in series,
        lambda part: series[part.args[0]].diff(Z, part.args[1]).xreplace({Z: part.args[2]}),
    )


def taylor(series: sympy.Expr, n: int) -> sympy.Expr:
    """The coefficient of Z^n, in closed form."""
    derivative = series
    for _ in range(n):  # in one call, SymPy would try to factor the result
        derivative = derivative.diff(Z)
    value = derivative.xreplace({Z: sympy.S.Zero})
    if not is_undefined(value):
        return value / math.factorial(n)
    # The singularity may be removable. It uses up terms, and the last symbol shows if too many.
    beyond = sympy.Dummy("beyond")
    heads = {
        name: beyond * Z ** (n + 4)
        + sum(Series(name, i, 0) * Z**i / math.factorial(i) for i in range(n + 4))
        for name in series.atoms(Sequence)
    }
    if any(part.args[2] not in (0, Z) for part in series.atoms(Series)):
        raise Undecidable
    expansion = sympy.expand(with_series(series, heads).series(Z, 0, n + 1).removeO())
    if not expansion.is_polynomial(Z) or expansion.has(beyond):
        raise Undecidable
    return expansion.coeff(Z, n)
