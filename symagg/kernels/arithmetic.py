"""Exact numbers and balls behind one interface, so that an algorithm is written once for both.

Float64 is not among them: it has vectorised routes of its own, which estimate their errors.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import sympy
from flint import arb, arb_poly

from symagg.kernels.binding import Binding
from symagg.kernels.object_run import run_balls, run_exact
from symagg.kernels.series import Given, Series
from symagg.numerics import balls
from symagg.symbolic.pgf import substitute
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import product

T = TypeVar("T")
PRODUCT = Recurrence((product("f", "g", "h"),), inputs=("g", "h"))


class Arithmetic(ABC, Generic[T]):
    zero: T

    @abstractmethod
    def evaluate(self, formula: sympy.Expr, known: Mapping[sympy.Expr, T] | None = None) -> T:
        """A formula at known numbers of this arithmetic."""

    @abstractmethod
    def entries(self, series: Series, n: int) -> list[T]:
        """The first n entries of a series."""

    @abstractmethod
    def first(self, series: Series) -> T:
        """Its entry at 0."""

    @abstractmethod
    def run(self, binding: Binding, n: int) -> list[T]:
        """The first n entries of a recurrence's output."""

    @abstractmethod
    def convolve(self, a: list[T], b: list[T], n: int) -> list[T]:
        """The first n entries of the product of two series."""

    def padded(self, entries: list[T], n: int) -> list[T]:
        """The first n entries, with zeros after the last."""
        return entries[:n] + [self.zero] * (n - len(entries))


class _Exact(Arithmetic[sympy.Expr]):
    zero = sympy.S.Zero

    def evaluate(self, formula: sympy.Expr, known: Mapping | None = None) -> sympy.Expr:
        return substitute(formula, known or {})

    def entries(self, series: Series, n: int) -> list[sympy.Expr]:
        return series.exact(n)

    def first(self, series: Series) -> sympy.Expr:
        return series.exact(1)[0]

    def run(self, binding: Binding, n: int) -> list[sympy.Expr]:
        return run_exact(binding, n)

    def convolve(self, a: list[sympy.Expr], b: list[sympy.Expr], n: int) -> list[sympy.Expr]:
        return run_exact(Binding(PRODUCT, {"g": Given(a), "h": Given(b)}), n)

    def __reduce__(self) -> str:
        return "EXACT"


class _Balls(Arithmetic[arb]):
    """At FLINT's current precision. A series that is not certified gives its floats."""

    zero = arb(0)

    def evaluate(self, formula: sympy.Expr, known: Mapping | None = None) -> arb:
        return balls.evaluate(formula, known)

    def entries(self, series: Series, n: int) -> list[arb]:
        return (
            series.balls(n) if series.certified else [*map(arb, series.floats(n).floats().tolist())]
        )

    def first(self, series: Series) -> arb:
        return series.ball(0)

    def run(self, binding: Binding, n: int) -> list[arb]:
        return run_balls(binding, n)

    def convolve(self, a: list[arb], b: list[arb], n: int) -> list[arb]:
        return self.padded((arb_poly(a) * arb_poly(b)).coeffs(), n)

    def __reduce__(self) -> str:
        return "BALLS"


EXACT, BALLS = _Exact(), _Balls()


def is_zero(number: Any) -> bool:
    """Whether it is exactly zero. For a ball, `!= 0` is not the opposite of this."""
    return bool(number == 0)
