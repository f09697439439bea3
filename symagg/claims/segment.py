"""A stretch of a density, weighted and moved: what every continuous severity is made of."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.density import (
    Density,
    End,
    as_float,
    in_float_range,
    rational,
    rational_end,
)
from symagg.claims.masses import Mass, as_expression, mass_ball, require_numbers
from symagg.claims.nodes import Nodes
from symagg.claims.rule_quadrature import RuleQuadrature
from symagg.claims.sampling import QuantileTable
from symagg.claims.segment_quadrature import Quadrature
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.quadrature import (
    Integrand,
)

_QUADRATURE_ERROR = 5e-14  # relative: the panels' tolerance, and the rounding of running sums
_LEAST_OFFSET = 1e-300  # floats leave no room for panels below this
_INFINITE = arb(2) ** (2**40)  # a moment above this is one that does not exist


@dataclass(frozen=True)
class Segment(PicklesWithoutCaches):
    """Claims of shift + scale·u, where u has `weight` times the density from low to high.

    The float methods take offsets: amounts less `start`.
    """

    density: Density
    low: sympy.Expr
    high: sympy.Expr
    weight: sympy.Expr = sympy.S.One
    scale: sympy.Expr = sympy.S.One
    shift: sympy.Expr = sympy.S.Zero

    @cached_property
    def ends(self) -> tuple[Fraction, End]:
        """The least and the greatest claim."""
        (scale, shift), high = self.affine, rational_end(self.high)
        least = in_float_range(shift + scale * rational(self.low))
        return least, None if high is None else in_float_range(shift + scale * high)

    @cached_property
    def start(self) -> float:
        return float(self.ends[0])

    @cached_property
    def end(self) -> float:
        return as_float(self.ends[1])

    @cached_property
    def width(self) -> float:
        return math.inf if self.ends[1] is None else float(self.ends[1] - self.ends[0])

    @cached_property
    def mass(self) -> arb:
        return balls.settle(lambda: self.moments(0))[0]

    @property
    def error(self) -> float:
        """Relative, of its density and its integrals in floats."""
        return _QUADRATURE_ERROR + self.density.epsilon + EPSILON * self.density.magnitude

    @cached_property
    def bulk(self) -> float:
        """An offset with half the mass below it, within twice the median one."""
        low, high = -1000, min(1000, math.ceil(math.log2(min(self.width, 1e300))))
        with balls.precision(128):
            half = self.mass / 2
            while high - low > 1:
                middle = (low + high) // 2
                below = self.moments(0, stop=self.ends[0] + Fraction(2) ** middle)[0]
                low, high = (low, middle) if below > half else (middle, high)
        return min(2.0**high, self.width)

    def require_numbers(self) -> None:
        """Refuse free parameters by name."""
        require_numbers(*self.density.parameters, self.low, self.high, self.weight, self.scale)

    def between(self, low: Fraction, high: End) -> "Segment | None":
        """The claims from low to high; None if there are none."""
        start, stop = _later(self.low, self._argument(low)), self.high
        if high is not None:
            end = self._argument(high)
            stop = end if stop is sympy.oo else -_later(-stop, -end)
        if stop is not sympy.oo:
            room = stop - start
            if room.p <= 0 if room.is_Rational else room.is_nonpositive:
                return None
        return replace(self, low=start, high=stop)

    def moved(self, slope: Fraction, shift: Fraction) -> "Segment":
        """The claims shift + slope·X."""
        if (slope, shift) == (1, 0):
            return self
        factor = as_expression(slope)
        return replace(
            self, scale=factor * self.scale, shift=as_expression(shift) + factor * self.shift
        )

    def scaled(self, factor: Mass) -> "Segment":
        """Its mass times a factor."""
        return replace(self, weight=self.weight * as_expression(factor))

    def with_density(self, density: Density, factor: sympy.Expr) -> "Segment":
        """Another density in this one's place, with the weight times a factor."""
        return Segment(density, self.low, self.high, self.weight * factor, self.scale, self.shift)

    def exact_moment(
        self, order: int, about: Any = 0, low: Any = None, high: Any = None
    ) -> sympy.Expr:
        """E[(X - about)^order] over the segment, or over the part of it with u from low to high."""
        low, high = self.low if low is None else low, self.high if high is None else high
        parts = [self.density.exact_between(j, low, high) for j in range(order + 1)]
        if parts[-1] is sympy.oo:
            return sympy.oo
        return self.weight * _binomial_sum(parts, self.scale, self.shift - about)

    def moments(
        self, order: int, start: Fraction = Fraction(0), stop: End = None, about: Any = 0
    ) -> list[arb]:
        """E[(X - about)^k; start < X ≤ stop] over the segment, for k from 0 to `order`."""
        (least, greatest), (scale, shift) = self.ends, self.affine
        start = max(start, least)
        stop = greatest if stop is None else stop if greatest is None else min(stop, greatest)
        if stop is not None and stop <= start:
            return [arb(0)] * (order + 1)
        low, high = (start - shift) / scale, None if stop is None else (stop - shift) / scale
        parts = [self.density.between(j, low, high) for j in range(order + 1)]
        weight, factor = mass_ball(self.weight), balls.rational_ball(scale)
        moved = balls.rational_ball(shift - about)
        return [
            weight * _binomial_sum(parts[: k + 1], factor, moved) if not part > _INFINITE else part
            for k, part in enumerate(parts)
        ]

    def log_density(self, amounts: np.ndarray) -> np.ndarray:
        """At any amounts. It is continuous from the right."""
        inside = (amounts >= self.start) & (amounts < self.end)
        logs = np.full(amounts.shape, -np.inf)
        logs[inside] = self.integrand().log(np.maximum(amounts[inside] - self.start, 0))
        if (unsettled := np.isnan(logs)).any():  # 0·log 0 at the very start
            logs[unsettled] = self.integrand().log(np.array([max(2e-16 * self.start, 1e-300)]))
            logs[unsettled & (logs < -600)] = -np.inf
        return logs

    def log_measure(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        """The logarithm of `pdf`, `cdf`, `sf`, `stop_loss` or `deficit`, at finite amounts."""
        if measure == "pdf":
            return self.log_density(amounts)
        offsets, order = amounts - self.start, int(measure in ("stop_loss", "deficit"))
        reach = float(np.clip(offsets.max(initial=0.0), 0, self.width))
        if measure in ("cdf", "deficit"):
            return self.log_tails(offsets, False, reach)[order]
        inner = self.log_tails(np.minimum(offsets, reach), True, reach)[order]
        if reach == self.width:
            return inner
        end = self.ends[0] + Fraction(reach)
        beyond = balls.settle(lambda: self.moments(order, end, about=end))
        with balls.precision(128):
            outer = Logs.of_balls(beyond).values
        if order:
            with np.errstate(divide="ignore"):
                inner = np.logaddexp(inner, outer[0] + np.log(np.maximum(reach - offsets, 0)))
        return np.logaddexp(inner, outer[order])

    def nodes(self, reach: float, theta: float, widest: float = math.inf) -> Nodes:
        """The claims with offsets up to `reach`, as masses that integrate exp((θ + it)·x).

        That holds for every t whose wave is no shorter than a third of `widest`.
        """
        return self.quadrature.nodes(reach, theta, widest)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random claims."""
        return self._quantile_table.draw(count, rng)

    def integrand(self, theta: float = 0.0) -> Integrand:
        """The density times exp(θ·offset)."""
        return self.quadrature.integrand(theta)

    def log_tails(self, offsets: np.ndarray, upper: bool, reach: float) -> np.ndarray:
        """The logarithms of the mass on one side of each offset, and of its first moment about it.

        Only claims with offsets up to `reach` count.
        """
        reach = min(max(reach, _LEAST_OFFSET), self.width) if reach > 0 else 0.0
        clipped = np.clip(offsets, np.where(offsets > 0, _LEAST_OFFSET, 0), reach)
        cuts, back = np.unique(np.append(clipped, reach if upper else 0.0), return_inverse=True)
        side = slice(None, None, -1 if upper else 1)
        mass, to_right, to_left = self.quadrature.between_cuts(cuts)[:, side]
        masses = np.logaddexp.accumulate(np.append(-np.inf, mass))
        with np.errstate(divide="ignore"):
            carried = masses[:-1] + np.log(np.diff(cuts))[side]
            steps = np.logaddexp(to_left if upper else to_right, carried)
            moments = np.logaddexp.accumulate(np.append(-np.inf, steps))
            masses, moments = masses[side][back[:-1]], moments[side][back[:-1]]
            return np.array(
                [masses, np.logaddexp(moments, masses + np.log(abs(offsets - clipped)))]
            )

    def _argument(self, amount: Fraction) -> sympy.Expr:
        """The u of a claim."""
        return (as_expression(amount) - self.shift) / self.scale

    @cached_property
    def affine(self) -> tuple[Fraction, Fraction]:
        return rational(self.scale), rational(self.shift)

    @cached_property
    def _quantile_table(self) -> QuantileTable:
        return QuantileTable(self)

    @cached_property
    def quadrature(self) -> Quadrature:
        return (RuleQuadrature if self.density.has_rule else Quadrature)(self)


def _later(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """SymPy's Max, which is slow even for two numbers."""
    if a.is_Rational and b.is_Rational:
        return a if a.p * b.q >= b.p * a.q else b
    return sympy.Max(a, b)


def _binomial_sum(moments: list[Any], scale: Any, shift: Any) -> Any:
    """E[(shift + scale·u)^k] from the moments of u of orders 0..k."""
    total, power = moments[-1] * scale ** (len(moments) - 1), 1
    for j in reversed(range(len(moments) - 1)):
        power = power * shift  # a ball around zero has no general power
        total += math.comb(len(moments) - 1, j) * moments[j] * scale**j * power
    return total
