"""A density on an interval: known in floats alone, or with its integrals in closed form."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.numbers import show
from symagg.claims.masses import require_numbers
from symagg.codegen.log_density import LogEvaluator
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.quadrature import Integrand, ball_of_log, log_sum, long_double, resolve
from symagg.symbolic.pgf import substitute

x = sympy.Symbol("x", positive=True)  # the argument of a density
End = Fraction | None  # None is infinity
NEAREST = 2.0**-30  # relative; nearer to an end than this, floats blur the distance to it


class Density(PicklesWithoutCaches, ABC):
    """A density from `low` to `high`. This base knows `log_density` alone, and integrates it."""

    low: sympy.Expr = sympy.S.Zero
    high: sympy.Expr = sympy.oo
    certified = False  # whether `between` is a proved enclosure
    epsilon = 0.0  # the density's relative error, beyond what rounding explains

    @abstractmethod
    def log_density(self, points: np.ndarray) -> np.ndarray:
        """At an array of any shape within the interval. Long doubles may be kept or not."""

    @property
    def parameters(self) -> tuple[sympy.Expr, ...]:
        """The exact values that it depends on, which may be symbols."""
        return ()

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> Hashable:
        """What two equal densities share."""
        return id(self)

    @property
    def magnitude(self) -> float:
        return 1.0

    @property
    def knots(self) -> tuple[float, ...]:
        """Where its mass is, or where it bends."""
        return ()

    def between(self, order: int, start: Fraction, stop: End) -> arb:
        """The integral of x^order times the density; +inf if it diverges."""
        key = (order, start, stop)
        if key not in self._integrals:
            self._integrals[key] = self._log_integral(order, float(start), as_float(stop))
        return ball_of_log(self._integrals[key])

    def exact_between(self, order: int, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
        """The same in closed form, or else as a float."""
        ball = self.between(order, rational(start), rational_end(stop))
        return sympy.Float(float(ball)) if ball.is_finite() else sympy.oo

    def formula_at(self, at: sympy.Expr) -> sympy.Expr:
        raise UnsupportedError("this severity is known in floats only, so it has no formula")

    def mgf(self, argument: sympy.Expr) -> sympy.Expr | None:
        return None

    def mgf_bound(self) -> sympy.Expr:
        """From how fast the density falls at the last points where it is known."""
        points, logs = self._far_points
        before, after = -np.diff(logs) / np.diff(points)
        if abs(after - before) < 0.02 * after:
            return sympy.Float(min(before, after) - abs(after - before))
        return sympy.oo if after > before else sympy.S.Zero

    def is_singular(self, end: float, side: int) -> bool:
        """Whether the density vanishes or blows up at an end; `side` points inwards."""
        gap = max(2.0**-46 * end, 2.0**-900)
        near, far = self.log_density(end + side * np.array([gap, 2 * gap])).tolist()
        return not abs(near - far) < 1e-7

    @cached_property
    def _integrals(self) -> dict[tuple[int, Fraction, End], float]:
        return {}

    def _log_integral(self, order: int, start: float, stop: float) -> float:
        def weighted(points: np.ndarray) -> np.ndarray:
            return self.log_density(points) + (order * np.log(points) if order else 0)

        ends = []
        if stop == math.inf:
            points, logs = self._far_points
            stop = 4 * points[-1]
            before, power = np.diff(logs) / np.diff(np.log(points))
            if abs(power - before) < 1e-3:  # the density ends as a power
                stop, decay = max(start, points[-1]), -(power + order + 1)
                if decay < 1e-9:
                    return math.inf
                height = logs[-1] + power * math.log(stop / points[-1])
                ends.append(height + (order + 1) * math.log(stop) - math.log(decay))
        if stop <= start:
            return log_sum(np.array(ends))
        edges = [_widening_points(start, 1, stop - start), np.array([start, stop, *self.knots])]
        for end, side in ((start, 1), (stop, -1)):
            if end in (float(self.low), float(self.high)) and self.is_singular(end, side):
                gap = min(max(NEAREST * end, 2.0**-900), (stop - start) / 4)
                near, far = weighted(end + side * np.array([gap, 2 * gap])).tolist()
                rise = 1 + (far - near) / math.log(2) if near > -math.inf else 1.0
                if not rise > 1e-9:
                    return math.inf
                ends.append(
                    near + math.log(gap) - math.log(rise)
                )  # a power of the distance to the end
                start, stop = (start + gap, stop) if side > 0 else (start, stop - gap)
                edges.append(_widening_points(end, side, stop - start))
        cuts = np.unique(np.clip(np.concatenate(edges), start, stop))
        integrand = Integrand(weighted, self.magnitude, epsilon=self.epsilon)
        return log_sum(
            np.append(resolve(integrand, cuts[:-1], cuts[1:], jointly=True).logs(), ends)
        )

    @cached_property
    def _far_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The last three points of a ladder at which the density is known, and its logarithms."""
        points = _widening_points(float(self.low), 1, 2.0**1000)
        logs = self.log_density(points).astype(float)
        known = np.flatnonzero((np.abs(logs) < 1e15) & ((logs > -700) | (logs < -750)))
        last = max(int(known.max(initial=0)), 2) + 1
        return points[last - 3 : last], np.fmax(logs[last - 3 : last], -1e300)


class FormulaDensity(Density):
    """A density that is a formula in x, whose other symbols have `values`."""

    def __init__(self, formula: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> None:
        self.formula, self.values = formula, dict(values)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.evaluator(points)

    @property
    def parameters(self) -> tuple[sympy.Expr, ...]:
        return tuple(self.values.values())

    @property
    def _identity(self) -> Hashable:
        return self.formula, frozenset(self.values.items()), self.low, self.high

    @property
    def magnitude(self) -> float:
        return self.evaluator.magnitude

    def formula_at(self, at: sympy.Expr) -> sympy.Expr:
        return substitute(self.formula, {**self.values, x: at})

    @cached_property
    def evaluator(self) -> LogEvaluator:
        def constant(e: sympy.Expr) -> Any:
            ball = balls.number(e, self.numbers)
            with balls.precision(128):
                return long_double(ball)

        return LogEvaluator(self.formula, x, constant)

    @cached_property
    def numbers(self) -> dict[sympy.Expr, sympy.Expr]:
        """The values, for work that needs each to be a number."""
        require_numbers(*self.values.values())
        return self.values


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


class ClosedDensity(FormulaDensity):
    """`family` takes the parameters' symbols, by name, to the formulas."""

    certified = True

    def __init__(self, family: Callable[..., Formulas], values: Mapping[Any, sympy.Expr]) -> None:
        self.family, self.values = family, dict(values)
        self.formula = self.formulas.density
        self.low, self.high = self._exact(self.formulas.low), self._exact(self.formulas.high)

    @cached_property
    def formulas(self) -> Formulas:
        return self.family(**{symbol.name: symbol for symbol in self.values})

    @property
    def knots(self) -> tuple[float, ...]:
        return (self._landmarks[2],)

    def between(self, order: int, start: Fraction, stop: End) -> arb:
        low, high, median = self._landmarks
        if start == low and stop == high:
            return self._ball("moment", order, start)
        if stop == high or (start >= median and self._exists(order)):
            outer = 0 if stop is None or stop == high else self._ball("above", order, stop)
            return self._ball("above", order, start) - outer
        inner = 0 if start == low else self._ball("below", order, start)
        return self._ball("below", order, stop) - inner  # type: ignore[arg-type]

    def exact_between(self, order: int, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
        def at(name: str, point: sympy.Expr) -> sympy.Expr:
            return self._exact(self._expression(name, order), point)

        if stop != self.high:
            return at("below", stop) - (0 if start == self.low else at("below", start))
        whole = at("moment" if start == self.low else "above", start)
        exists = order < self._exact(self.formulas.tail_index) if order else True
        return sympy.Piecewise((whole, exists), (sympy.oo, True))

    def mgf(self, argument: sympy.Expr) -> sympy.Expr | None:
        mgf = self.formulas.mgf
        return mgf and self._exact(mgf(x), argument)

    def mgf_bound(self) -> sympy.Expr:
        return self._exact(self.formulas.mgf_bound)

    def at(self, point: Any) -> Any:
        """The density at a real or complex ball, or at a series of balls."""
        return balls.evaluate(self.formula, {**balls.enclose(self.numbers), x: point})

    def _exact(self, e: sympy.Expr, point: sympy.Expr = x) -> sympy.Expr:
        return substitute(sympy.S(e), {**self.values, x: point})

    def _exists(self, order: int) -> bool:
        return self._expression("moment", order) is not sympy.oo

    @cached_property
    def _expressions(self) -> dict[tuple[str, int], sympy.Expr]:
        return {}

    def _expression(self, name: str, order: int) -> sympy.Expr:
        """One of the formulas, with the cases that the values decide taken."""

        def chosen(*cases: Any) -> sympy.Expr:
            return sympy.Piecewise(*((e, test.xreplace(self.values)) for e, test in cases))

        if (name, order) not in self._expressions:
            diverges = (self._exact(self.formulas.tail_index) - order).is_nonpositive
            found = (
                sympy.oo if diverges and name != "below" else getattr(self.formulas, name)(order)
            )
            self._expressions[name, order] = sympy.S(found).replace(sympy.Piecewise, chosen)
        return self._expressions[name, order]

    @cached_property
    def _ball(self) -> Callable[[str, int, Fraction], arb]:
        """A formula at a point. Neighbouring cells share an edge, so recent values are kept."""
        recent = lru_cache(32)(lambda bits, *arguments: self._evaluated(*arguments))
        return lambda *arguments: recent(ctx.prec, *arguments)

    def _evaluated(self, name: str, order: int, point: Fraction) -> arb:
        environment = {**balls.enclose(self.numbers), x: balls.rational_ball(point)}
        e = self._expression(name, order)
        ball = balls.evaluate(e, environment)
        if ball.is_finite() or e is sympy.oo:
            return ball
        # Balls cannot show that the upper parameters of a 2F1 differ by a whole number.
        for series in e.atoms(sympy.hyper):
            whole = bool(self._exact(series.ap[0] - series.ap[1]).is_Integer)
            parameters = [balls.evaluate(p, environment) for p in (*series.ap, *series.bq)]
            argument, placeholder = (
                balls.evaluate(series.argument, environment),
                sympy.Symbol("_2F1"),
            )
            environment[placeholder] = argument.hypgeom_2f1(*parameters, ab=whole)
            e = e.xreplace({series: placeholder})
        return balls.evaluate(e, environment)

    @cached_property
    def _landmarks(self) -> tuple[Fraction, End, float]:
        """The ends, and roughly the median: each side of it has its own formula."""
        low, high = rational(self.low), rational_end(self.high)
        under, over = -1000.0, math.log2(min(as_float(high) - low, 2.0**1000))
        with balls.precision(64):
            for _ in range(60):
                middle = (under + over) / 2
                share = self._ball("below", 0, low + Fraction(2**middle))
                if abs(share - 0.5) < 0.2:
                    break
                under, over = (middle, over) if share < 0.5 else (under, middle)
        if middle > 960 or (middle < -960 and not self._ball("above", 0, Fraction(1e-290)) > 1e-9):
            raise LimitError("the claims are outside 1e±290, where a density can lie")
        return low, high, float(low) + 2**middle


def rational(number: sympy.Expr) -> Fraction:
    """An amount that places a density or an atom."""
    require_numbers(number)
    if not number.is_Rational:
        raise InputError(f"the amount {number} must be a rational number; give it as a decimal")
    if number and not 1e-290 < abs(number) < 1e290:
        raise LimitError(f"the amount {show(number)} is outside 1e±290, where a density can lie")
    return Fraction(number.p, number.q)


def rational_end(number: sympy.Expr) -> End:
    return None if number is sympy.oo else rational(number)


def as_float(end: End) -> float:
    return math.inf if end is None else float(end)


def _widening_points(end: float, side: int, reach: float) -> np.ndarray:
    """Points whose distances from an end grow fourfold, up to `reach`."""
    first = math.log2(max(NEAREST * end, 2.0**-900))
    return end + side * 2 ** np.arange(first, math.log2(reach), 2)
