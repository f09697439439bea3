"""A stretch of a density times exp(θx), where that leaves the density's family."""

from collections.abc import Hashable, Iterator

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symagg.base.caching import cached_property
from symagg.claims.density import Density, Rule, as_float, rational, rational_end
from symagg.claims.masses import require_numbers
from symagg.claims.segment import Segment
from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.numerics.double_double import DoubleDouble

_FALLEN_NATS = 200.0  # below its peak, where the integrand of a moment is left off


class TiltedDensity(Density):
    """Divided by `normaliser`, which is exact if the base has a closed generating function."""

    def __init__(self, base: Density, low: sympy.Expr, high: sympy.Expr, theta: sympy.Expr) -> None:
        self.base, self.low, self.high, self.theta = base, low, high, theta
        self.epsilon, self.has_rule = base.epsilon, base.has_rule
        self.is_whole = (low, high) == (base.low, base.high)
        self.normaliser = sympy.S.One

    @classmethod
    def of(
        cls, base: Density, low: sympy.Expr, high: sympy.Expr, theta: sympy.Expr
    ) -> "TiltedDensity":
        raw, density = cls(base, low, high, theta), cls(base, low, high, theta)
        closed = raw.mgf(sympy.S.Zero)
        if closed is None and not theta.is_number:
            raise UnsupportedError("a tilt of this severity has no closed form; give it a number")
        if closed is None:
            start, stop = float(rational(low)), as_float(rational_end(high))
            closed = sympy.exp(sympy.Rational(repr(raw._log_integral(0, start, stop))))
        density.normaliser = closed
        return density

    @classmethod
    def segment_of(cls, segment: Segment, theta: sympy.Expr) -> Segment:
        """Each claim's mass times exp(θx). The weight is the whole mass."""
        density = cls.of(segment.density, segment.low, segment.high, theta * segment.scale)
        return segment.with_density(density, sympy.exp(theta * segment.shift) * density.normaliser)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        theta, offset = self._constants
        return self.base.log_density(points) + (theta.high * points - offset.high)

    def precise_log_density(self, points: DoubleDouble) -> DoubleDouble:
        theta, offset = self._constants
        return self.base.precise_log_density(points) + (theta * points - offset)

    def rules(self, lows: np.ndarray, highs: np.ndarray, widest: float) -> Iterator[Rule]:
        theta, offset = (constant.high for constant in self._constants)
        for rule in self.base.rules(lows, highs, min(widest, 1 / abs(theta))):
            yield rule._replace(logs=rule.logs + theta * rule.amounts - offset)

    @property
    def parameters(self) -> tuple[sympy.Expr, ...]:
        return (*self.base.parameters, self.theta)

    @property
    def _identity(self) -> Hashable:
        return self.base, self.low, self.high, self.theta

    @property
    def knots(self) -> ArrayLike:
        return self.base.knots

    @property
    def magnitude(self) -> float:
        return self.base.magnitude + abs(self._constants[1].high)

    @property
    def cancellation(self) -> float | None:
        return self.base.cancellation and self.base.cancellation + abs(self._constants[1].high)

    def exact_between(self, order: int, start: sympy.Expr, stop: sympy.Expr) -> sympy.Expr:
        argument = sympy.Dummy(real=True)
        if (start, stop) != (self.low, self.high):
            return super().exact_between(order, start, stop)
        if order == 0:
            return sympy.S.One
        if (mgf := self.mgf(argument)) is None:
            return super().exact_between(order, start, stop)
        return mgf.diff(argument, order).subs(argument, 0)

    def formula_at(self, at: sympy.Expr) -> sympy.Expr:
        return self.base.formula_at(at) * sympy.exp(self.theta * at) / self.normaliser

    def mgf(self, argument: sympy.Expr) -> sympy.Expr | None:
        mgf = self.base.mgf(argument + self.theta) if self.is_whole else None
        return None if mgf is None else mgf / self.normaliser

    def mgf_bound(self) -> sympy.Expr:
        return self.base.mgf_bound() - self.theta

    def _log_integral(self, order: int, start: float, stop: float) -> float:
        """The tail is light, so the integral ends where it has fallen far below its peak."""
        if self.has_rule:
            return super()._log_integral(order, start, stop)
        points = start + 2.0 ** np.arange(-40, 400)
        with np.errstate(all="ignore"):
            sizes = self.log_density(points) + (order + 1) * np.log(points)
        last = np.flatnonzero(sizes > np.nanmax(sizes) - _FALLEN_NATS).max(initial=0)
        return super()._log_integral(order, start, min(stop, 2 * float(points[last])))

    @cached_property
    def _constants(self) -> list[DoubleDouble]:
        require_numbers(self.theta)
        found = [balls.number(self.theta), balls.number(self.normaliser)]
        with balls.precision(128):
            return [DoubleDouble.of_ball(found[0]), DoubleDouble.of_ball(found[1].log())]
