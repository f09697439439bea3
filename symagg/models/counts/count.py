"""A claim count: its probability generating function and its parameters' values."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal

import sympy

from symagg.base.caching import cached_property
from symagg.base.keywords import known_keywords
from symagg.base.numbers import show
from symagg.base.parameters import PROBABILITY, Range, as_argument
from symagg.base.symbols import z
from symagg.errors import InputError, UnsupportedError
from symagg.symbolic.pgf import Pgf, substitute
from symagg.symbolic.recurrences.derive import derive
from symagg.symbolic.recurrences.first_order import linear_equation
from symagg.symbolic.recurrences.recurrence import Recurrence

if TYPE_CHECKING:
    from symagg.distributions.distribution import Distribution
    from symagg.models.model import Model


class Count:
    """The distribution of the number of claims. Use a named family, or `Count.from_pgf`."""

    # Where the user stated other parameters than the formula's: those, with their values, and the
    # formula's own in terms of them.
    _stated: tuple[tuple[sympy.Symbol, sympy.Expr], ...] = ()
    _restated: Mapping[str, sympy.Expr] = MappingProxyType({})

    def __init__(self, formula: Pgf, label: str, proportions: frozenset = frozenset()) -> None:
        self._formula, self._label, self._proportions = formula, label, proportions

    def _define(self, pgf: Any, given: Mapping[str, tuple[Any, Range]], zero: Any) -> None:
        """Set up a family from a function of its parameters' symbols."""
        symbols = {name: allowed.symbol(name) for name, (_, allowed) in given.items()}
        family = type(self).__name__
        values = {
            name: allowed.checked(v, f"{family}'s {name}") for name, (v, allowed) in given.items()
        }
        self._formula = Pgf(pgf(**symbols), tuple((symbols[n], v) for n, v in values.items()))
        stated = self._stated or values.items()
        self._label = f"{family}({', '.join(f'{n}={_shown(v)}' for n, v in stated)})"
        self._proportions = frozenset(symbols[n] for n, (_, r) in given.items() if r.proportion)
        self._modify(zero)

    def _modify(self, zero: Any) -> None:
        if zero is not None:
            modified = self.zero_modified(zero)
            Count.__init__(self, modified._formula, modified._label, modified._proportions)
            self.__dict__.pop("_numeric", None)

    @staticmethod
    def from_pgf(pgf: Any, /, **parameters: Any) -> "Count":
        """The count with this pgf in z, given as text or as a SymPy expression.

        Keywords give the parameters' values; a parameter without one stays a symbol.
        """
        from symagg.models.counts.user_pgf import count_from_pgf

        return count_from_pgf(pgf, parameters)

    @property
    def parameters(self) -> dict[str, sympy.Expr]:
        """The exact value of each parameter."""
        return {symbol.name: value for symbol, value in self._formula.items}

    def pgf(self, argument: Any = z) -> sympy.Expr:
        """E[z^N], with the parameters' values put in."""
        formula, at = self._formula, as_argument(argument)
        if (
            at.is_number
            and self._is_numeric
            and at.is_real
            and (size := abs(at.evalf())) > formula.radius
        ):
            raise UnsupportedError(
                f"the generating function does not exist there: the pgf of {self._label} converges "
                f"up to {formula.radius:.6g}, and its argument is {size:.6g}"
            )
        return substitute(formula.expression, {**formula.values, z: at})

    def factorial_moment(self, order: int) -> sympy.Expr:
        """E[N(N - 1)...(N - order + 1)], or oo if it does not exist."""
        from symagg.base.parameters import checked_order

        return self._formula.derivative_at_one(checked_order(order))

    def mean(self) -> sympy.Expr:
        """E[N]."""
        return self.factorial_moment(1)

    def zero_modified(self, probability: Any) -> "Count":
        """The count with P(N = 0) set to this, and the other probabilities in proportion."""
        value = PROBABILITY.checked(probability, "the probability of no claim")
        formula = self._formula
        if self._is_numeric and formula.greatest == 0:
            raise InputError(f"{self._label} is always 0, so it cannot be modified at zero")
        name = "zero"
        while name in self.parameters:
            name += "_"
        symbol = PROBABILITY.symbol(name)
        at_zero = formula.expression.xreplace({z: sympy.S.Zero})
        if at_zero.has(sympy.nan, sympy.zoo):
            at_zero = sympy.limit(formula.expression, z, 0)
        at_zero = sympy.S.Zero if self._is_numeric and formula.least else at_zero
        scale = (1 if value == 0 else 1 - symbol) / (1 - at_zero)
        expression = scale * formula.expression + ((0 if value == 0 else symbol) - scale * at_zero)
        items = formula.items if value == 0 else (*formula.items, (symbol, value))
        suffix = "zero_truncated()" if value == 0 else f"zero_modified({_shown(value)})"
        return Count(
            Pgf(expression, items), f"{self._label}.{suffix}", self._proportions | {symbol}
        )

    def zero_truncated(self) -> "Count":
        """The count given that it is not 0."""
        return self.zero_modified(0)

    def distribution(
        self,
        method: str = "auto",
        *,
        exact: bool = False,
        digits: int | None = None,
        order: int | None = None,
        samples: int | None = None,
        seed: int | None = None,
    ) -> "Distribution":
        """The distribution of the number of claims. The arguments are those of a model's."""
        return self._as_model().distribution(
            method, exact=exact, digits=digits, order=order, samples=samples, seed=seed
        )

    def _as_model(self) -> "Model":
        """A total of this many claims of 1."""
        from symagg.models.compound import Compound
        from symagg.models.severities.discrete import Discrete

        return Compound(self, Discrete({1: 1}))

    def __add__(self, other: "Count | Model") -> "Model":
        return self._as_model() + other

    def __radd__(self, other: Literal[0]) -> "Model":
        return self._as_model().__radd__(other)

    def derive(self, *, stable: bool = False) -> Recurrence:
        """The recurrence for a total of this many claims, with any severity g."""
        return self._derive({}, stable)

    @known_keywords("option of export:")
    def export(
        self,
        to: str,
        *,
        method: str = "auto",
        name: str = "aggregate",
        self_test: bool = False,
        order: int | None = None,
        plain: bool = False,
    ) -> str:
        """One self-contained source file for a total of this many claims, with any severity."""
        from symagg.io.export.select import export

        return export(
            self, to, method=method, name=name, self_test=self_test, order=order, plain=plain
        )

    def _derive(self, entries: Mapping[sympy.Expr, sympy.Expr], stable: bool) -> Recurrence:
        formula = self._formula
        found = derive(formula.expression, {**formula.values, **entries}, stable, self._proportions)
        return replace(found, values={n: v for n, v in found.values.items() if n != v})

    @property
    def _is_numeric(self) -> bool:
        return all(value.is_number for value in self._formula.values.values())

    @property
    def _is_always_zero(self) -> bool:
        return self._is_numeric and self._formula.greatest == 0

    @cached_property
    def _numeric(self) -> Pgf:
        """The pgf, for work that needs every parameter to be a number."""
        free = sorted(
            {s.name for value in self._formula.values.values() for s in value.free_symbols}
        )
        if free:
            raise InputError(f"the count needs a value for {', '.join(free)} to give numbers")
        return self._formula

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Count) and self._formula == vars(other).get("_formula")

    def __hash__(self) -> int:
        return hash(self._formula)

    def __repr__(self) -> str:
        return self._label


def _shown(value: sympy.Expr) -> str:
    text = show(value)
    return repr(text) if value.is_Rational and "/" in text else text


def panjer_parameters(count: Count) -> tuple[sympy.Expr, ...] | None:
    """The a, b and c with (1 - a·z)·P′ = (a + b)·P + c, if the count has them."""
    pgf = count._numeric
    equation = linear_equation(pgf.expression)
    if equation is None or not equation.a or equation.degree > 1:
        return None
    padded = [*equation.a, 0][:2] + [*equation.b, 0][:1] + [*equation.c, 0][:1]
    first, second, rate, source = (pgf.exact(sympy.S(e)) for e in padded)
    return None if first == 0 else (-second / first, (rate + second) / first, source / first)


def poisson_mean(count: Count) -> sympy.Expr | None:
    """The mean, if the count is Poisson; it may have symbols."""
    formula = count._formula
    rate = sympy.powsimp(formula.expression.diff(z) / formula.expression)
    return None if rate.has(z) else formula.exact(rate)
