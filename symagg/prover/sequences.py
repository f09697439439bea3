"""Sequences as the coefficients of power series, and sums over them."""

import math
from collections.abc import Mapping
from typing import Any

import sympy
from flint import fmpq

from symagg.base.caching import cached_property
from symagg.numerics.exact_ring import rational
from symagg.prover.statement import Undecidable

Z = sympy.Dummy("z")  # the variable that a Coefficient binds
_UNROLLED = 2000  # the longest sum that is written out

Point = Mapping[Any, Any]  # a variable's fmpq, or a sequence's tuple of them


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


OPEN = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit)


def is_infinite_range(e: sympy.Basic) -> bool:
    """Whether this is a sum, a product or an integral with an infinite end."""
    ranged = isinstance(e, sympy.Sum | sympy.Product | sympy.Integral)
    return ranged and any(end.is_infinite for limit in e.limits for end in limit[1:])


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


def instantiated(e: sympy.Expr, point: Point) -> sympy.Expr:
    """The formula with the point's values put in."""
    series = {
        name: sympy.Add(*(rational(entry) * Z**n for n, entry in enumerate(value)))
        for name, value in point.items()
        if isinstance(value, tuple)
    }
    numbers = {name: rational(value) for name, value in point.items() if isinstance(value, fmpq)}
    return with_series(e, series).xreplace(numbers)


def written(e: sympy.Basic) -> str:
    """A formula as a user would write it."""
    return _Printer().doprint(e)


class _Printer(sympy.StrPrinter):
    def _print_Dummy(self, e: sympy.Dummy) -> str:
        return e.name

    def _print_Series(self, e: Series) -> str:
        name, order, at = e.args[0].name, int(e.args[1]), self._print(e.args[2])
        if e.args[2] == 0:
            return f"({math.factorial(order)}*{name}({order}))" if order > 1 else f"{name}({order})"
        return name[0].upper() + name[1:] + "'" * order + f"({at})"

    def _print_Coefficient(self, e: Coefficient) -> str:
        series, index = e.args
        if isinstance(series, Series) and series.args[1:] == (0, Z):
            return f"{series.args[0].name}({self._print(index)})"
        return f"coefficient({self._print(series)}, {self._print(index)})"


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
