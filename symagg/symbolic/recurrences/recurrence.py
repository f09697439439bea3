"""A recurrence: a small system of convolution equations with initial values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import sympy

from symagg.base.symbols import entry, x, y


@dataclass(frozen=True)
class Convolution:
    """The sum of weight·left(y)·right(x - y) over y = 1..x, or 1..x - 1 if not `inclusive`.

    The weight is a polynomial in y, and rational in x.
    """

    weight: sympy.Expr
    left: str
    right: str
    inclusive: bool = True

    def expression(self) -> sympy.Expr:
        summand = self.weight * entry(self.left, y) * entry(self.right, x - y)
        return sympy.Sum(summand, (y, 1, x if self.inclusive else x - 1))


@dataclass(frozen=True)
class Lagged:
    """weight·series(x - lag), which is zero before the series starts.

    The weight is rational in x. A negative lag reads ahead, in a series of an earlier stage.
    """

    weight: sympy.Expr
    series: str
    lag: sympy.Expr = sympy.S.Zero

    def expression(self) -> sympy.Expr:
        return self.weight * entry(self.series, x - self.lag)


Term = Convolution | Lagged


@dataclass(frozen=True)
class Equation:
    """target(0) = initial, and target(x) = the sum of the terms for x ≥ 1.

    Weights and `initial` may hold parameters and first entries such as g(0). `definition` is the
    target's generating function, in z and in `generating(name)` of inputs and earlier targets.
    """

    target: str
    initial: sympy.Expr
    terms: tuple[Term, ...]
    definition: sympy.Expr

    def reads(self) -> set[str]:
        pairs = [(t.series,) if isinstance(t, Lagged) else (t.left, t.right) for t in self.terms]
        return {name for pair in pairs for name in pair}

    def expression(self) -> sympy.Expr:
        return sympy.Add(*(term.expression() for term in self.terms))


def generating(series: str) -> sympy.Symbol:
    """The generating function of a named series, as a symbol: G(z) for g."""
    return sympy.Symbol(f"{series.upper()}(z)")


@dataclass(frozen=True)
class Recurrence:
    """Equations that give the coefficients of `output` from those of the `inputs`.

    At each x the equations are evaluated in order. Parameters stay symbols in them, and `values`
    holds the numbers of the model, where it has any. The equations hold where the pairs in
    `assumed` are equal, such as g(0) and 0. It prints as text, and as LaTeX in notebooks.
    """

    equations: tuple[Equation, ...]
    inputs: tuple[str, ...] = ("g",)
    output: str = "f"
    assumed: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()
    proportions: frozenset[sympy.Expr] = frozenset()  # parameters known to lie between 0 and 1
    values: Mapping[sympy.Expr, sympy.Expr] = field(default_factory=dict, compare=False)
    name: str = field(default="", compare=False)

    def prove(self) -> bool:
        """Whether each equation holds for all x and all parameters, by its generating function."""
        from symagg.symbolic.recurrences.proof import proves

        return proves(self)

    def generates(self, function: sympy.Expr) -> bool:
        """Whether the definitions compose to this generating function for the output."""
        from symagg.symbolic.recurrences.proof import composes_to

        return composes_to(self, function)

    @cached_property
    def stable(self) -> bool:
        """Whether the terms of every equation provably share a sign, so that none cancel."""
        from symagg.symbolic.recurrences.stability import is_stable

        return is_stable(self)

    def source(self, kernel: str = "numba") -> str:
        """The generated code: `"numba"` or `"numpy"` for float64, `"python"` for exact numbers."""
        from symagg.codegen.kernels import source

        return source(self, kernel)

    def latex(self) -> str:
        """The equations as a LaTeX `aligned` environment."""
        from symagg.symbolic.recurrences.display import as_latex

        return as_latex(self)

    def export(self, to: str, **options: Any) -> str:
        """One self-contained source file that runs this recurrence, in `c`, `python` or `r`."""
        from symagg.io.export.select import export

        return export(self, to, **options)

    def __str__(self) -> str:
        from symagg.symbolic.recurrences.display import as_text

        return as_text(self)

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
