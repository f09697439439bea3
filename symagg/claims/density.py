"""A density on an interval: known in floats alone, or with its integrals in closed form."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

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
STEADY_POWER = 1e-3  # a tail whose exponent changes less than this over two octaves is a power
_STEADY_RATE = 0.02  # and one whose rate of decay changes by less than this share is exponential
_LEAST_POWER = 1e-9  # an integral of d^(power - 1) with a power below this diverges
_LEVEL = 1e-7  # the logarithm of a density that is regular at an end changes less than this there
_LEAST_GAP = 2.0**-900  # from zero, which leaves floats room for quadrature
_DOUBLINGS = 160  # enough for an integrand that falls as the power -1.3 to die away
_DIED_AWAY = 40.0  # nats
_UNBOUNDED = 1e5  # an integrand whose logarithm has risen to this is taken to diverge
_LEAST_EXPONENT = -(2**16)  # of two: an integral below this is given as zero
NO_MASS = -3000.0  # a logarithm that no moment in floats can feel
_RANGE_BITS = 964  # amounts within 1e±290 leave floats room for the quadrature


class Rule(NamedTuple):
    """Masses at amounts, as logarithms, and the interval that each belongs to."""

    owners: np.ndarray
    amounts: np.ndarray
    logs: np.ndarray


class Density(PicklesWithoutCaches, ABC):
    """A density from `low` to `high`. This base knows `log_density` alone, and integrates it."""

    low: sympy.Expr = sympy.S.Zero
    high: sympy.Expr = sympy.oo
    certified = False  # whether `between` is a proved enclosure
    has_rule = False  # whether it is integrated by its own `rules`, and not from its values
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

    def rules(self, lows: np.ndarray, highs: np.ndarray, widest: float) -> Iterator[Rule]:
        """Masses that integrate smooth functions over ascending intervals, in some batches.

        They come as Gauss rules of `RULE_NODES` nodes, each for a stretch no longer than `widest`.
        """
        raise NotImplementedError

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
        if not ball.is_finite():
            return sympy.oo
        mantissa, exponent = map(int, ball.mid().man_exp())  # which may be beyond a float's range
        if exponent < _LEAST_EXPONENT:
            return sympy.S.Zero
        return sympy.Float(mantissa, precision=53) * sympy.Float(2) ** exponent

    def formula_at(self, at: sympy.Expr) -> sympy.Expr:
        raise UnsupportedError("this severity is known in floats only, so it has no formula")

    def mgf(self, argument: sympy.Expr) -> sympy.Expr | None:
        return None

    def mgf_bound(self) -> sympy.Expr:
        """From how fast the density falls at the last points where it is known."""
        points, logs = self._far_points
        before, after = -np.diff(logs) / np.diff(points)
        if abs(after - before) < _STEADY_RATE * after:
            return sympy.Float(min(before, after) - abs(after - before))
        return sympy.oo if after > before else sympy.S.Zero

    def is_singular(self, end: float, side: int) -> bool:
        """Whether the density vanishes or blows up at an end; `side` points inwards."""
        gap = max(2.0**-46 * end, _LEAST_GAP)
        near, far = self.log_density(end + side * np.array([gap, 2 * gap])).tolist()
        return not abs(near - far) < _LEVEL

    @cached_property
    def _integrals(self) -> dict[tuple[int, Fraction, End], float]:
        return {}

    def _log_integral(self, order: int, start: float, stop: float) -> float:
        """By quadrature, but for the far tail and for slivers at singular ends."""

        def weighted(points: np.ndarray) -> np.ndarray:
            return self.log_density(points) + (order * np.log(points) if order else 0)

        if self.has_rule:
            rules = self.rules(np.array([start]), np.array([stop]), math.inf)
            return log_sum(np.array([log_sum(r.logs + order * np.log(r.amounts)) for r in rules]))
        parts, edges = [], [np.asarray(self.knots)]
        if stop == math.inf:
            stop = max(start, float(self._far_points[0][-1]))
            parts.append(self._log_beyond(order, stop))
        for end, side in ((start, 1), (stop, -1)):
            is_end = stop > start and end in (float(self.low), float(self.high))
            if is_end and self.is_singular(end, side):
                gap = max(2.0 ** math.floor(math.log2(NEAREST * end or _LEAST_GAP)), _LEAST_GAP)
                gap = stop - start if stop - start < 4 * gap else gap
                parts.append(_log_sliver(weighted, end, side * gap))
                start, stop = (start + gap, stop) if side > 0 else (start, stop - gap)
                edges.append(_widening_points(end, side, stop - start + gap))
        if stop > start and math.inf not in parts:
            edges += [_widening_points(start, 1, stop - start), np.array([start, stop])]
            cuts = np.unique(np.clip(np.concatenate(edges), start, stop))
            integrand = Integrand(weighted, self.magnitude, epsilon=self.epsilon)
            parts += resolve(integrand, cuts[:-1], cuts[1:], jointly=True).logs().tolist()
        return log_sum(np.array(parts))

    def _log_beyond(self, order: int, start: float) -> float:
        """The integral from the last far point, or a later one, on: as a power, or nothing."""
        points, logs = self._far_points
        before, power = np.diff(logs) / np.diff(np.log(points))
        if not abs(power - before) < STEADY_POWER:
            return -math.inf
        if (decay := -(power + order + 1)) < _LEAST_POWER:
            return math.inf
        height = logs[-1] + power * math.log(start / points[-1])
        return height + (order + 1) * math.log(start) - math.log(decay)

    @cached_property
    def _far_points(self) -> tuple[np.ndarray, np.ndarray]:
        """The last three of some widening points where the density is known, and its logarithms."""
        points = _widening_points(float(self.low), 1, 2.0**1000)
        logs = self.log_density(points)
        last = max(int(np.flatnonzero(self._is_known(logs)).max(initial=0)), 2) + 1
        return points[last - 3 : last], np.fmax(logs[last - 3 : last], -1e300)

    def _is_known(self, logs: np.ndarray) -> np.ndarray:
        """Which logarithms of the density have digits after the point."""
        return np.abs(logs) < 1e15


def log_integral_onwards(log_integrand: Callable[[arb], arb], start: float) -> float:
    """The logarithm of an integral to infinity, in balls, for a tail beyond the range of floats.

    The panels double in length until the integrand has died away. If it never does, that is +inf.
    """

    def log(offsets: np.ndarray) -> np.ndarray:
        with balls.precision(128 + _DOUBLINGS):
            logs = [float(log_integrand(start + arb(offset))) for offset in offsets.ravel()]
        return np.nan_to_num(np.reshape(logs, offsets.shape), nan=-np.inf, neginf=-np.inf)

    ends, sizes = [0.0], [-math.inf]
    while sizes[-1] > max(sizes) - _DIED_AWAY or len(ends) == 1:
        if len(ends) > _DOUBLINGS or sizes[-1] > _UNBOUNDED:
            return math.inf
        ends.append(2.0 ** (len(ends) - 6))
        sizes.append(float(log(np.array(ends[-1:]))[0]) + math.log(ends[-1]))
    if max(sizes) < NO_MASS:
        return -math.inf
    panels = resolve(Integrand(log), np.array(ends[:-1]), np.array(ends[1:]), jointly=True)
    return log_sum(panels.logs())


def _log_sliver(log: Callable[[np.ndarray], np.ndarray], end: float, gap: float) -> float:
    """The integral from an end to end + gap, where the integrand is c·d^(power - 1)·exp(tilt·d).

    d is the distance to the end, in gaps. At zero, where floats have room and the tilt has
    vanished, two points far apart give the power to more digits.
    """
    if end == 0:
        ratio = 2.0**64 if gap <= _LEAST_GAP else 2.0
        near, far = log(np.array([gap, ratio * gap])).tolist()
        tilt, power = 0.0, 1 + (far - near) / math.log(ratio)
    else:
        near, middle, far = log(end + gap * np.array([1.0, 2.0, 4.0])).tolist()
        tilt = far - 2 * middle + near
        power = 1 + (middle - near - tilt) / math.log(2)
    if near == -math.inf:
        return near
    if not (abs(tilt) < 1e-3 and power < 1e6):  # it vanishes faster than any power
        return near + math.log(abs(gap))
    if not power > _LEAST_POWER:
        return math.inf
    return near - tilt + math.log(abs(gap)) + math.log(1 / power + tilt / (power + 1))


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
    first = math.log2(max(NEAREST * end, _LEAST_GAP))
    return end + side * 2 ** np.arange(first, math.log2(reach), 2)
