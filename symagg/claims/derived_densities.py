"""The densities that size-biasing and the equilibrium law make of a claim's own."""

import math
from collections.abc import Hashable, Iterator
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb
from numpy.typing import ArrayLike

from symagg.claims.density import Density, End, Rule
from symagg.claims.masses import as_expression
from symagg.claims.segment import Segment
from symagg.numerics import balls
from symagg.numerics.double_double import DoubleDouble
from symagg.numerics.quadrature import log_sum


class SizeBiasedDensity(Density):
    """(x + offset) times a density, from `low` to `high`, where that factor is not negative."""

    def __init__(
        self, base: Density, low: sympy.Expr, high: sympy.Expr, offset: sympy.Expr
    ) -> None:
        self.base, self.low, self.high, self.offset = base, low, high, offset
        self.certified, self.has_rule = base.certified, base.has_rule

    @classmethod
    def segment_of(cls, segment: Segment) -> Segment:
        """Each claim's mass times its amount."""
        density = cls(segment.density, segment.low, segment.high, segment.shift / segment.scale)
        return segment.with_density(density, segment.scale)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.base.log_density(points) + np.log(np.abs(points + float(self.offset)))

    def precise_log_density(self, points: DoubleDouble) -> DoubleDouble:
        with balls.precision(128):
            offset = DoubleDouble.of_ball(balls.evaluate(self.offset))
        return self.base.precise_log_density(points) + np.log(points + offset)

    def rules(self, lows: np.ndarray, highs: np.ndarray, widest: float) -> Iterator[Rule]:
        for rule in self.base.rules(lows, highs, widest):
            with np.errstate(divide="ignore"):
                factors = np.log(np.abs(rule.amounts + float(self.offset)))
            yield rule._replace(logs=rule.logs + factors)

    def between(self, order: int, start: Fraction, stop: End) -> arb:
        higher = self.base.between(order + 1, start, stop)
        if self.offset == 0 or not higher.is_finite():
            return higher
        return higher + balls.evaluate(self.offset) * self.base.between(order, start, stop)

    def exact_between(self, order: int, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
        higher = self.base.exact_between(order + 1, start, stop)
        if self.offset == 0 or higher is sympy.oo:
            return higher
        return higher + self.offset * self.base.exact_between(order, start, stop)

    def formula_at(self, at: sympy.Expr) -> sympy.Expr:
        return (at + self.offset) * self.base.formula_at(at)

    def at(self, point: Any) -> Any:
        return (point + balls.evaluate(self.offset)) * self.base.at(point)

    def mgf_bound(self) -> sympy.Expr:
        return self.base.mgf_bound()

    @property
    def epsilon(self) -> float:  # type: ignore[override]
        return self.base.epsilon

    @property
    def magnitude(self) -> float:
        return self.base.magnitude

    @property
    def cancellation(self) -> float | None:
        return self.base.cancellation

    @property
    def knots(self) -> ArrayLike:
        return self.base.knots

    @property
    def parameters(self) -> tuple[sympy.Expr, ...]:
        return (*self.base.parameters, self.offset)

    @property
    def _identity(self) -> Hashable:
        return self.base, self.low, self.high, self.offset


class TailDensity(Density):
    """At each amount within a segment, the segment's mass above it."""

    def __init__(self, segment: Segment) -> None:
        self.segment, (start, end) = segment, segment.ends
        self.low, self.high = as_expression(start), sympy.oo if end is None else as_expression(end)
        self.epsilon = segment.error

    def log_density(self, points: np.ndarray) -> np.ndarray:
        if not points.size:
            return points
        return self.segment.log_measure("sf", points.ravel()).reshape(points.shape)

    def between(self, order: int, start: Fraction, stop: End) -> arb:
        """By parts, with k = order + 1, it is E[min(X, stop)^k - start^k; X > start]/k."""
        power = order + 1
        inside = self.segment.moments(power, start, stop)
        if not inside[power].is_finite():
            return arb.pos_inf()
        found = inside[power] - balls.rational_ball(start**power) * inside[0]
        if stop is not None:
            beyond = self.segment.moments(0, stop)[0]
            found += balls.rational_ball(stop**power - start**power) * beyond
        return found / power

    def mgf_bound(self) -> sympy.Expr:
        return self.segment.density.mgf_bound() / self.segment.scale

    @property
    def knots(self) -> ArrayLike:
        return self.segment.start + self.segment.integrand().knots

    @property
    def _identity(self) -> Hashable:
        return self.segment


class StepDensity(Density):
    """At each amount, the mass of the atoms above it: a staircase that falls at each of them."""

    def __init__(self, amounts: np.ndarray, log_tails: np.ndarray, greatest: Fraction) -> None:
        """`log_tails` are the logarithms of the masses from each of the positive amounts on."""
        self.edges, self.log_heights = np.append(0.0, amounts), log_tails
        self.high = as_expression(greatest)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        return self.log_heights[np.searchsorted(self.edges[1:-1], points, "right")]

    def is_singular(self, end: float, side: int) -> bool:
        return False

    def _log_integral(self, order: int, start: float, stop: float) -> float:
        edges = np.clip(self.edges, start, stop)
        lows, highs = edges[:-1] / edges[-1], edges[1:] / edges[-1]
        # The mean of x^order on a step, in a form with no difference of powers.
        means = sum(lows**j * highs ** (order - j) for j in range(order + 1)) / (order + 1)
        with np.errstate(divide="ignore"):
            logs = self.log_heights + np.log(np.diff(edges)) + np.log(means)
        return log_sum(logs) + order * math.log(edges[-1])

    @property
    def knots(self) -> ArrayLike:
        return self.edges[1:-1]

    @property
    def _identity(self) -> Hashable:
        return self.edges.tobytes(), self.log_heights.tobytes()
