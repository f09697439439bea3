"""Densities that are formulas in x, and families whose integrals are formulas too.

What depends on a family alone is built once, with its parameters as symbols. So a new member of a
family that has been seen costs no algebra, only the evaluation of its constants.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx
from numpy.typing import ArrayLike

from symagg.base.caching import cached_property
from symagg.claims.density import (
    NO_MASS,
    Density,
    End,
    as_float,
    log_integral_onwards,
    rational,
    rational_end,
    x,
)
from symagg.claims.exact_powers import with_values
from symagg.claims.masses import require_numbers
from symagg.codegen.log_density import CompiledFormula, compiled
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.double_double import PRECISE_EPSILON, DoubleDouble
from symagg.numerics.logs import EPSILON

_FLOAT_CANCELLATION = 256.0  # terms beyond this would cost floats more than two digits
_CONSTANT_BITS = 96
_KEPT_VALUES = 32  # of the partial moments: neighbouring cells share an edge
_MIDDLE_SHARE = 0.2  # a point with this near to half the mass below it serves as the median
_GREATEST_SHAPE = 5000  # beyond it an incomplete gamma function takes seconds, so floats serve
_ALL_THE_MASS = 1 - 1e-9
_EXTREME_OCTAVES = 960  # a median beyond 2^±this leaves floats no room around it


class FormulaDensity(Density):
    """A density that is a formula in x, whose other symbols have `values`."""

    def __init__(self, formula: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> None:
        self.formula, self.values = formula, dict(values)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            logs = self._logarithm.function(points, self._float_constants)
            if self._needs_precision:
                precise = self.precise_log_density(DoubleDouble(points)).high
                logs = np.where(np.isfinite(precise), precise, logs)
        return logs if np.ndim(logs) == points.ndim else np.full(points.shape, logs)

    def precise_log_density(self, points: DoubleDouble) -> DoubleDouble:
        logs = self._logarithm.function(points, self._constants)
        return logs if np.ndim(logs.high) else logs + np.zeros(np.shape(points.high))

    @property
    def parameters(self) -> tuple[sympy.Expr, ...]:
        return tuple(self.values.values())

    @property
    def magnitude(self) -> float:
        return 1 + self._term_sizes * (PRECISE_EPSILON / EPSILON if self._needs_precision else 1)

    @property
    def cancellation(self) -> float | None:
        return 1 + self._term_sizes if self._logarithm.takes_double_doubles else None

    def formula_at(self, at: sympy.Expr) -> sympy.Expr:
        return with_values(self.formula, {**self.values, x: at})

    def floats(self, e: sympy.Expr, points: np.ndarray, variable: sympy.Symbol = x) -> np.ndarray:
        """Any expression in a variable and the parameters."""
        formula = compiled(e, variable, logarithm=False)
        if e not in self._other_constants:
            self._other_constants[e] = [constant.high for constant in self._constants_of(formula)]
        constants = self._other_constants[e]
        with np.errstate(all="ignore"):
            return np.broadcast_to(formula.function(points, constants), points.shape)

    def enclosures(self) -> dict[sympy.Expr, Any]:
        """The parameters as balls, at FLINT's current precision."""
        if ctx.prec not in self._enclosures:
            require_numbers(*self.parameters)
            self._enclosures[ctx.prec] = balls.enclose(self.values)
        return self._enclosures[ctx.prec]

    @property
    def _identity(self) -> Hashable:
        return self.formula, frozenset(self.values.items()), self.low, self.high

    def _log_beyond(self, order: int, start: float) -> float:
        """In log x. A tail may hold much of its mass beyond 1e300, and be no power there."""
        points, logs = self._far_points  # they end early if it has died away, or has overflowed
        if logs[-1] + (order + 1) * math.log(points[-1]) < NO_MASS:
            return -math.inf

        def log_integrand(at: arb) -> arb:
            density = balls.evaluate(self.formula, {**self.enclosures(), x: at.exp()})
            return abs(density).log() + (order + 1) * at

        return log_integral_onwards(log_integrand, math.log(start))

    @cached_property
    def _other_constants(self) -> dict[sympy.Expr, list[float]]:
        return {}

    @cached_property
    def _enclosures(self) -> dict[int, dict[sympy.Expr, Any]]:
        return {}

    @cached_property
    def _logarithm(self) -> CompiledFormula:
        return compiled(self.formula, x, logarithm=True)

    @cached_property
    def _constants(self) -> list[DoubleDouble]:
        return self._constants_of(self._logarithm)

    @cached_property
    def _float_constants(self) -> list[float]:
        return [constant.high for constant in self._constants]

    def _constants_of(self, formula: CompiledFormula) -> list[DoubleDouble]:
        def compute() -> list[arb]:
            return [balls.evaluate(e, self.enclosures()) for e in formula.constants]

        found = balls.settle(compute, _CONSTANT_BITS)
        with balls.precision(128):
            return [DoubleDouble.of_ball(constant) for constant in found]

    @cached_property
    def _term_sizes(self) -> float:
        constants, summands = self._float_constants, self._logarithm.summands
        sizes = (abs(math.prod(constants[i] for i in term)) for term in summands)
        return float(sum(sizes)) + self._hidden_term_size()

    def _hidden_term_size(self) -> float:
        """Of terms that cancel inside an exponent."""
        return 0.0

    @cached_property
    def _needs_precision(self) -> bool:
        return self._term_sizes > _FLOAT_CANCELLATION and self._logarithm.takes_double_doubles


@dataclass(frozen=True)
class Formulas:
    """A family in closed form. The moments of orders below `tail_index` exist."""

    density: sympy.Expr
    moment: Callable[[int], sympy.Expr]
    below: Callable[[int], sympy.Expr]  # E[X^k; X ≤ x]
    above: Callable[[int], sympy.Expr]  # E[X^k; X > x]
    low: sympy.Expr = sympy.S.Zero
    high: sympy.Expr = sympy.oo
    tail_index: sympy.Expr = sympy.oo
    mgf: Callable[[sympy.Expr], sympy.Expr] | None = None
    mgf_bound: sympy.Expr = sympy.S.Zero
    centre: sympy.Expr = sympy.S.One  # a first guess at the median's distance from `low`
    cancellation: sympy.Expr = sympy.S.Zero  # the size of terms that cancel inside an exponent
    shape: sympy.Expr = sympy.S.Zero  # that of a gamma whose partial moments take as long


class ClosedDensity(FormulaDensity):
    """`family` takes the parameters' symbols, by name, to the formulas."""

    def __init__(self, family: Callable[..., Formulas], values: Mapping[Any, sympy.Expr]) -> None:
        self.family, self.values = family, dict(values)
        self.formula = self.formulas.density
        self.low, self.high = self._exact(self.formulas.low), self._exact(self.formulas.high)
        shape = self.formulas.shape.xreplace(self.values)
        self.certified = not (shape.is_Rational and shape.p > _GREATEST_SHAPE * shape.q)
        if not self.certified:  # rounding x moves a narrow peak's density by about this much
            self.epsilon = 16 * EPSILON * math.sqrt(shape)

    @cached_property
    def formulas(self) -> Formulas:
        return _formulas(self.family, tuple(self.values))

    @property
    def knots(self) -> ArrayLike:
        return (self.median,)

    @cached_property
    def median(self) -> float:
        """Roughly. Each side of it has its own formula, which does not cancel there."""
        low, high = self._ends
        under, over = -1000.0, math.log2(min(as_float(high) - low, 2.0**1000))
        with balls.precision(128):
            guess = float(balls.evaluate(self.formulas.centre, self.enclosures()).log()) / math.log(
                2
            )
        middle = guess if under < guess < over else (under + over) / 2
        for _ in range(64 if self.certified else 0):
            share = self._share_below(low + Fraction(2**middle))
            if abs(share - 0.5) < _MIDDLE_SHARE:
                break
            under, over = (middle, over) if share < 0.5 else (under, middle)
            middle = (under + over) / 2
        is_too_small = (
            middle < -_EXTREME_OCTAVES and self._share_below(Fraction(1e-290)) > _ALL_THE_MASS
        )
        if middle > _EXTREME_OCTAVES or is_too_small:
            raise LimitError("the claims are outside 1e±290, where a density can lie")
        return float(low) + 2**middle

    def between(self, order: int, start: Fraction, stop: End) -> arb:
        (low, high), median = self._ends, self.median
        if start == low and stop == high:
            return self._ball("moment", order, start)
        if not self.certified:
            return super().between(order, start, stop)
        if stop == high or (start >= median and self._exists(order)):
            outer = 0 if stop is None or stop == high else self._ball("above", order, stop)
            return self._ball("above", order, start) - outer
        assert stop is not None
        inner = 0 if start == low else self._ball("below", order, start)
        return self._ball("below", order, stop) - inner

    def exact_between(self, order: int, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
        def at(name: str, point: sympy.Expr) -> sympy.Expr:
            return self._exact(self._expression(name, order), point)

        if not self.certified and (start, stop) != (self.low, self.high):
            return super().exact_between(order, start, stop)
        if stop != self.high:
            return at("below", stop) - (0 if start == self.low else at("below", start))
        if start == self.low and not order:
            return sympy.S.One
        whole = at("moment" if start == self.low else "above", start)
        exists = order < self._tail_index if order else True
        return sympy.Piecewise((whole, exists), (sympy.oo, True))

    def mgf(self, argument: sympy.Expr) -> sympy.Expr | None:
        mgf = self.formulas.mgf
        return mgf and self._exact(mgf(x), argument)

    def mgf_bound(self) -> sympy.Expr:
        return self._exact(self.formulas.mgf_bound)

    def at(self, point: Any) -> Any:
        return balls.evaluate(self.formula, {**self.enclosures(), x: point})

    def _exact(self, e: sympy.Expr, point: sympy.Expr = x) -> sympy.Expr:
        return with_values(sympy.S(e), {**self.values, x: point})

    def _share_below(self, point: Fraction) -> float:
        """To a small absolute error."""
        return float(balls.settle(lambda: [1 + self._ball("below", 0, point)])[0]) - 1

    def _exists(self, order: int) -> bool:
        index = self._tail_index
        if index is sympy.oo or index.is_Rational:
            return index is sympy.oo or index.p > order * index.q
        return not (index - order).is_nonpositive

    @cached_property
    def _ends(self) -> tuple[Fraction, End]:
        return rational(self.low), rational_end(self.high)

    @cached_property
    def _tail_index(self) -> sympy.Expr:
        return self._exact(self.formulas.tail_index)

    def _hidden_term_size(self) -> float:
        with balls.precision(128):
            return abs(float(balls.evaluate(self.formulas.cancellation, self.enclosures())))

    @cached_property
    def _expressions(self) -> dict[tuple[str, int], sympy.Expr]:
        return {}

    def _expression(self, name: str, order: int) -> sympy.Expr:
        """One of the formulas, with the cases that the values decide taken."""
        if (name, order) not in self._expressions:
            if name == "below" or self._exists(order):
                found, cases = _partial_moment(self.family, tuple(self.values), name, order)
                found = found.xreplace({case: self._decided(case) for case in cases})
            else:
                found = sympy.oo
            self._expressions[name, order] = found
        return self._expressions[name, order]

    def _decided(self, cases: sympy.Piecewise) -> sympy.Expr:
        return sympy.Piecewise(*((e, test.xreplace(self.values)) for e, test in cases.args))

    @cached_property
    def _recent(self) -> dict[tuple, arb]:
        return {}

    def _ball(self, name: str, order: int, point: Fraction) -> arb:
        """A formula at a point."""
        key = ctx.prec, name, order, point.numerator, point.denominator
        found = self._recent.get(key)
        if found is None:
            if len(self._recent) > _KEPT_VALUES:
                self._recent.clear()
            found = self._recent[key] = self._evaluated(name, order, point)
        return found

    def _evaluated(self, name: str, order: int, point: Fraction) -> arb:
        environment = {**self.enclosures(), x: balls.rational_ball(point)}
        e = self._expression(name, order)
        ball = balls.evaluate(e, environment)
        if ball.is_finite() or e is sympy.oo:
            return ball
        # Balls cannot show that the parameters of a 2F1 differ by a whole number, so it is said.
        for i, series in enumerate(s for s in e.atoms(sympy.hyper) if len(s.ap) == 2):
            (a, b), (c,) = series.ap, series.bq
            whole = {
                "ab": bool(self._exact(a - b).is_Integer),
                "abc": bool(self._exact(a + b - c).is_Integer),
            }
            parameters = [balls.evaluate(p, environment) for p in (a, b, c)]
            argument, symbol = balls.evaluate(series.argument, environment), sympy.Symbol(f"_F{i}")
            environment[symbol] = argument.hypgeom_2f1(*parameters, **whole)
            e = e.xreplace({series: symbol})
        return balls.evaluate(e, environment)


@lru_cache(maxsize=256)
def _formulas(family: Callable[..., Formulas], symbols: tuple[sympy.Symbol, ...]) -> Formulas:
    return family(**{symbol.name: symbol for symbol in symbols})


@lru_cache(maxsize=4096)
def _partial_moment(
    family: Callable[..., Formulas], symbols: tuple[sympy.Symbol, ...], name: str, order: int
) -> tuple[sympy.Expr, frozenset[sympy.Piecewise]]:
    """A family's formula, and the parts of it that depend on a case."""
    found = sympy.S(getattr(_formulas(family, symbols), name)(order))
    return found, frozenset(found.atoms(sympy.Piecewise))
