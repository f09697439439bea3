"""The De Pril transform of a total, as an object."""

from collections.abc import Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.base import symbols
from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.numbers import as_fraction
from symagg.base.parameters import as_argument, as_list, checked_order
from symagg.base.symbols import t, z
from symagg.distributions.measures import objects, points_of, shaped
from symagg.engines.depril import run as depril_run
from symagg.engines.depril.convergence import Convergence, convergence
from symagg.engines.depril.transform import DePrilSeries
from symagg.errors import InputError, LimitError, UnsupportedError, excerpt
from symagg.kernels.arithmetic import BALLS, EXACT
from symagg.methods.lattice import lattice_law
from symagg.methods.table import checked_request
from symagg.models.compound import Compound
from symagg.models.counts.count import Count
from symagg.models.counts.families import Fixed
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.numerics import balls
from symagg.symbolic.formulas.depril_forms import closed_form
from symagg.symbolic.recurrences import depril
from symagg.symbolic.recurrences.recurrence import Recurrence

_SYMBOLIC_POINTS = 12  # of a series whose parameters have no values


class DePrilTransform(PicklesWithoutCaches):
    """φ(y) = y times the coefficient of z^y in log E[z^S], for amounts y above 0.

    Get one from `model.de_pril_transform()`, `from_pgf` or `from_pmf`. Call it at amounts or at a
    SymPy symbol. Transforms add as independent totals do. A total that cannot be 0 is counted
    from its least value.
    """

    def __init__(self, model: Model, *, step: Any = None) -> None:
        if not isinstance(model, Model):
            raise InputError(
                f"DePrilTransform takes a model, not {excerpt(model)}; see from_pgf and from_pmf"
            )
        self._request = checked_request("de-pril", False, None, step, "rounding", {})
        self.model = model

    @classmethod
    def from_pgf(cls, pgf: Any, /, **parameters: Any) -> "DePrilTransform":
        """From a pgf in z, as text or a SymPy expression. A parameter may stay a symbol."""
        return cls(Compound(Count.from_pgf(pgf, **parameters), Discrete({1: 1})))

    @classmethod
    def from_pmf(cls, pmf: Any) -> "DePrilTransform":
        """From the probabilities of 0, 1, 2, ..., or from a mapping of amounts to theirs."""
        if not isinstance(pmf, Mapping | Discrete):
            pmf = dict(enumerate(as_list(pmf, "the pmf")))
        return cls(Compound(Fixed(1), pmf if isinstance(pmf, Discrete) else Discrete(pmf)))

    def __call__(self, y: Any, *, digits: int | None = None) -> Any:
        """φ at amounts, exactly or to some digits; at a symbol, its closed form for y > 0."""
        if isinstance(y, sympy.Expr) and not y.is_number:
            return self._closed_form.xreplace({symbols.y: y * self._scale}) / self._scale
        amounts, shape = points_of("pmf", y)
        if self._symbolic:
            return shaped(objects([*map(self._symbolic_entry, amounts.tolist())]), shape)
        unit, places = self._lattice[1], self._places(amounts)
        n = self._length(places)
        if digits is None:
            table = [value * sympy.S(unit) for value in self._lattice[0].entries(n, EXACT)]
            return shaped(objects([table[max(x, 0)] for x in places]), shape)
        bits = 4 * (checked_request("auto", False, digits, None, "rounding", {}).digits or 0) + 12

        def enclosures() -> list:
            table = self._lattice[0].entries(n, BALLS)
            return [table[max(x, 0)] * balls.rational_ball(unit) for x in places]

        return shaped(
            objects([balls.as_mpf(b.mid()) for b in balls.settle(enclosures, bits + n)]), shape
        )

    def floats(self, y: Any) -> Any:
        """φ at amounts in float64, which is quick on large portfolios. Terms may cancel in it."""
        amounts, shape = points_of("pmf", y)
        places = np.maximum(self._places(amounts), 0).astype(np.int64)
        table = self._lattice[0].plain_floats(self._length(places, limits.GRID_POINTS))
        return shaped(table.floats()[places] * float(self._lattice[1]), shape)

    def pmf(self, x: Any) -> Any:
        """Back to P(S = x), exactly, by De Pril's recursion on the transform."""
        amounts, shape = points_of("pmf", x)
        if self._symbolic:
            return shaped(
                objects([self._coefficient(self._pgf, a) for a in amounts.tolist()]), shape
            )
        places = self._places(amounts)
        table = depril_run.DE_PRIL.table(self._lattice[0].law, self._length(places), EXACT)
        return shaped(objects([table[x] if x >= 0 else sympy.S.Zero for x in places]), shape)

    def pgf(self, argument: Any = z) -> sympy.Expr:
        """Back to E[z^S]."""
        return self._pgf.xreplace({z: as_argument(argument) ** (1 / self._scale)})

    def generating_function(self, argument: Any = z) -> sympy.Expr:
        """Σ φ(y)·z^y, which is z times the derivative of log E[z^S]."""
        return self._series.xreplace({z: as_argument(argument) ** (1 / self._scale)}) / self._scale

    def cumulant(self, order: int) -> sympy.Expr:
        """Σ y^(order - 1)·φ(y), summed as a generating function, so also where it diverges."""
        series = self._series
        for _ in range(checked_order(order) - 1):
            series = z * series.diff(z)
        value = series.xreplace({z: sympy.S.One})
        if value.has(sympy.nan, sympy.zoo):
            value = sympy.limit(series, z, 1, "-")
        value += self._lowest_power if order == 1 else 0
        return sympy.factor(value) / self._scale**order

    @property
    def rate(self) -> float:
        """τ: |φ(y)| is of the size τ^k after k steps of the lattice."""
        if (rate := self._convergence.rate) is None:
            raise UnsupportedError("the zeros and singularities of this pgf are out of reach")
        return rate

    @property
    def converges(self) -> bool:
        """Whether φ(y) tends to 0. The verdict is proved, also where τ is exactly 1."""
        if (verdict := self._convergence.converges) is None:
            raise UnsupportedError("convergence is undecided: this pgf's zeros are out of reach")
        return verdict

    def derive(self, *, cumulative: bool = False) -> Recurrence:
        """The proved recursions from a pmf g to its transform and back, or to order t."""
        return depril.any_pmf(cumulative)

    def __add__(self, other: object) -> "DePrilTransform":
        if not isinstance(other, DePrilTransform):
            return NotImplemented
        if self._request.step != other._request.step:
            raise InputError("transforms on different steps do not add; give both the same step")
        return DePrilTransform(self.model + other.model, step=self._request.step)

    def __radd__(self, other: object) -> "DePrilTransform":
        return self if isinstance(other, int) and other == 0 else NotImplemented  # for sum()

    def __repr__(self) -> str:
        return f"<De Pril transform of {self.model!r}>"

    @cached_property
    def _lattice(self) -> tuple[DePrilSeries, Fraction]:
        law, unit = lattice_law(self.model, self._request)
        return DePrilSeries(law), unit

    @cached_property
    def _convergence(self) -> Convergence:
        return convergence(self._lattice[0])

    @cached_property
    def _symbolic(self) -> bool:
        try:
            return self._lattice is None
        except InputError:
            if self._pgf.free_symbols <= {z}:
                raise
            return True

    @property
    def _scale(self) -> sympy.Integer:
        """The factor that makes every amount whole."""
        return sympy.Integer((self.model.unit or 1).denominator)

    @cached_property
    def _pgf(self) -> sympy.Expr:
        """Of the total times the scale."""
        unit, step = self.model.unit, self._request.step
        if step is not None and (unit is None or (unit / step).denominator != 1):
            raise UnsupportedError("a model moved to a step has values, but no formula")

        def power(e: sympy.Expr) -> sympy.Expr:
            constant, moving = sympy.expand_mul(e.args[0]).as_independent(t, as_Add=True)
            slope = moving.diff(t)
            return e if slope.has(t) else sympy.exp(constant) * z ** (slope * self._scale)

        pgf = self.model.mgf(t).replace(lambda e: isinstance(e, sympy.exp) and e.has(t), power)
        if pgf.has(t):
            raise UnsupportedError("a continuous severity has no De Pril transform; give a step")
        return pgf

    @cached_property
    def _closed_form(self) -> sympy.Expr:
        return closed_form(self._pgf)

    @cached_property
    def _lowest_power(self) -> sympy.Expr:
        if not self._symbolic:
            return self._lattice[0].law.least * sympy.S(self._lattice[1]) * self._scale
        return self._pgf.as_powers_dict().get(z, sympy.S.Zero)

    @cached_property
    def _series(self) -> sympy.Expr:
        factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(self._pgf))
        slopes = (z * (exponent * sympy.log(base)).diff(z) for base, exponent in factors)
        return sympy.Add(*slopes) - self._lowest_power

    def _symbolic_entry(self, amount: Any) -> sympy.Expr:
        place = sympy.S(as_fraction(amount, "an amount")) * self._scale
        if not place.is_Integer or place < 1:
            return sympy.S.Zero
        with suppress(UnsupportedError):
            return self._closed_form.subs(symbols.y, place).doit() / self._scale
        return self._coefficient(self._series, amount) / self._scale

    def _coefficient(self, series: sympy.Expr, amount: Any) -> sympy.Expr:
        """Of a series whose parameters have no values."""
        place = sympy.S(as_fraction(amount, "an amount")) * self._scale
        if not place.is_Integer or place < 0:
            return sympy.S.Zero
        if place > _SYMBOLIC_POINTS or self.model.unit is None:
            raise UnsupportedError(
                f"with symbols for parameters this works on numeric amounts, up to lattice point "
                f"{_SYMBOLIC_POINTS}; give the parameters values"
            )
        return sympy.factor(series.series(z, 0, place + 1).removeO().expand().coeff(z, place))

    def _places(self, amounts: np.ndarray) -> list[int]:
        """Lattice points, with -1 for an amount off the lattice."""
        ratios = (
            as_fraction(amount, "an amount") / self._lattice[1] for amount in amounts.tolist()
        )
        return [int(ratio) if ratio.denominator == 1 else -1 for ratio in ratios]

    def _length(self, places: Any, limit: int = limits.EXACT_POINTS) -> int:
        n = max([0, *places]) + 1
        if n > limit:
            raise LimitError(f"this needs {n} lattice points, above the limit of {limit}")
        return int(n)
