"""A density on an interval: known in floats alone, or with its integrals in closed form."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb
from numpy.typing import ArrayLike

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.numbers import show
from symagg.claims.masses import require_numbers
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.double_double import DoubleDouble
from symagg.numerics.quadrature import Integrand, ball_of_log, log_sum, resolve

x = sympy.Symbol("x", positive=True)  # the argument of a density
End = Fraction | None  # None is infinity
NEAREST = 2.0**-30  # relative; nearer to an end than this, floats blur the distance to it
_RANGE_BITS = 964  # amounts within 1e±290 leave floats room for the quadrature


class Density(PicklesWithoutCaches, ABC):
    """A density from `low` to `high`. This base knows `log_density` alone, and integrates it."""

    low: sympy.Expr = sympy.S.Zero
    high: sympy.Expr = sympy.oo
    certified = False  # whether `between` is a proved enclosure
    epsilon = 0.0  # the density's relative error, beyond what rounding explains

    @abstractmethod
    def log_density(self, points: np.ndarray) -> np.ndarray:
        """At an array of any shape within the interval."""

    def precise_log_density(self, points: DoubleDouble) -> DoubleDouble:
        """The same in double-doubles, which only a density with a `cancellation` has."""
        raise NotImplementedError

    @property
    def cancellation(self) -> float | None:
        """`magnitude` for the logarithm in double-doubles; None if it is known in floats alone."""
        return None

    def at(self, point: Any) -> Any:
        """A certified density at a real or complex ball, or at a series of balls."""
        raise NotImplementedError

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
        """The size of the terms that cancel in `log_density`, which sets its rounding error."""
        return 1.0

    @property
    def knots(self) -> ArrayLike:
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
        (ball,) = balls.settle(lambda: [self.between(order, rational(start), rational_end(stop))])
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
        edges = [
            _widening_points(start, 1, stop - start),
            np.array([start, stop]),
            np.asarray(self.knots),
        ]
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


def rational(number: sympy.Expr) -> Fraction:
    """An amount that places a density or an atom."""
    require_numbers(number)
    if not number.is_Rational:
        raise InputError(f"the amount {number} must be a rational number; give it as a decimal")
    return in_float_range(Fraction(number.p, number.q))


def in_float_range(amount: Fraction) -> Fraction:
    if (
        amount
        and abs(amount.numerator.bit_length() - amount.denominator.bit_length()) > _RANGE_BITS
    ):
        raise LimitError(f"the amount {show(amount)} is outside 1e±290, where a density can lie")
    return amount


def rational_end(number: sympy.Expr) -> End:
    return None if number is sympy.oo else rational(number)


def as_float(end: End) -> float:
    return math.inf if end is None else float(end)


def _widening_points(end: float, side: int, reach: float) -> np.ndarray:
    """Points whose distances from an end grow fourfold, up to `reach`."""
    first = math.log2(max(NEAREST * end, 2.0**-900))
    return end + side * 2 ** np.arange(first, math.log2(reach), 2)
