"""The data of a recurrence: a small system of convolution equations with initial values."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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


@dataclass(frozen=True, repr=False)
class Equations:
    """Equations that give the coefficients of `output` from those of the `inputs`.

    At each x the equations are evaluated in order. Parameters stay symbols in them, and `values`
    holds the numbers of the model, where it has any. The equations hold where the pairs in
    `assumed` are equal, such as g(0) and 0.
    """

    equations: tuple[Equation, ...]
    inputs: tuple[str, ...] = ("g",)
    output: str = "f"
    assumed: tuple[tuple[sympy.Expr, sympy.Expr], ...] = ()
    proportions: frozenset[sympy.Expr] = frozenset()  # parameters known to lie between 0 and 1
    values: Mapping[sympy.Expr, sympy.Expr] = field(default_factory=dict, compare=False)
    name: str = field(default="", compare=False)
