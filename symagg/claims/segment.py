"""A stretch of a density, weighted and moved: what every continuous severity is made of."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.density import NEAREST, Density, End, as_float, rational, rational_end
from symagg.claims.masses import Mass, as_expression, require_numbers
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.numerics.quadrature import (
    DEGREE,
    Integrand,
    Panels,
    cell_weights,
    gauss,
    long_double,
    resolve,
)

_LUMP = 2.0**-56  # of an interval at a singular end: this much of it is taken as a point


@dataclass
class Integrals:
    """For each interval: its mass, and the mass times the mean distance to its right or left end.

    The three rows of `sums` are multiples of exp(top). `errors` are relative.
    """

    top: np.ndarray
    sums: np.ndarray
    errors: np.ndarray

    def logs(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (np.log(self.sums) + self.top).astype(float)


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
        least, greatest = (self.shift + self.scale * u for u in (self.low, self.high))
        return rational(least), rational_end(greatest)

    @property
    def start(self) -> float:
        return float(self.ends[0])

    @property
    def end(self) -> float:
        return as_float(self.ends[1])

    @property
    def width(self) -> float:
        return math.inf if self.ends[1] is None else float(self.ends[1] - self.ends[0])

    @property
    def curve(self) -> Density:
        return self.density

    @cached_property
    def mass(self) -> arb:
        return balls.settle(lambda: self.moments(0))[0]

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
        start = _later(self.low, (as_expression(low) - self.shift) / self.scale)
        stop = self.high
        if high is not None:
            stop = -_later(-stop, (self.shift - as_expression(high)) / self.scale)
        if stop is not sympy.oo and (stop - start).is_positive is False:
            return None
        return replace(self, low=start, high=stop)

    def moved(self, slope: Fraction, shift: Fraction) -> "Segment":
        """The claims shift + slope·X."""
        factor = as_expression(slope)
        return replace(
            self, scale=factor * self.scale, shift=as_expression(shift) + factor * self.shift
        )

    def scaled(self, factor: Mass) -> "Segment":
        """Its mass times a factor."""
        return replace(self, weight=self.weight * as_expression(factor))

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
        weight, factor = balls.evaluate(self.weight), balls.rational_ball(scale)
        moved = balls.rational_ball(shift - about)
        return [
            weight * _binomial_sum(parts[: k + 1], factor, moved) if not part > _HUGE else part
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
            return self.log_tails(offsets, False, reach).astype(float)[order]
        inner = self.log_tails(np.minimum(offsets, reach), True, reach).astype(float)[order]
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

    def integrand(self, theta: float = 0.0) -> Integrand:
        """The density times exp(θ·offset)."""
        low, scale, log_factor = self._constants

        def log(offsets: np.ndarray) -> np.ndarray:
            cast = offsets.dtype.type
            logs = self.density.log_density(cast(low) + offsets / cast(scale))
            logs = logs + logs.dtype.type(log_factor)
            return logs + theta * offsets if theta else logs

        magnitude = self.density.magnitude + abs(float(log_factor))
        knots = tuple(float((knot - low) * scale) for knot in self.density.knots)
        return Integrand(log, magnitude, float(low * scale), self.density.epsilon, knots)

    def panels(
        self, lows: np.ndarray, highs: np.ndarray, theta: float = 0.0, *, jointly: bool = False
    ) -> tuple[Panels, Panels]:
        """Panels that resolve the density on intervals within the segment; and lumps.

        A lump is a sliver at a singular end: a flat panel with the sliver's mass and mean.
        """
        lows, highs = lows.copy(), highs.copy()
        lumps: list[tuple[Any, Fraction, End]] = []
        origin = self.integrand().origin
        for i in np.flatnonzero(lows <= 0) if self._singular[0] else ():
            lows[i] = min(max(_LUMP * highs[i], NEAREST * origin), highs[i] / 4)
            lumps.append((i, self.ends[0], self.ends[0] + Fraction(*lows[i].as_integer_ratio())))
        for i in np.flatnonzero(highs >= self.width * (1 - 1e-15)) if self._singular[1] else ():
            highs[i] -= min(NEAREST * (origin + self.width), (highs[i] - lows[i]) / 4)
            lumps.append((i, self.ends[0] + Fraction(*highs[i].as_integer_ratio()), self.ends[1]))
        panels = resolve(self.integrand(theta), lows, highs, jointly=jointly)
        lumped = [self._lump(*lump, theta) for lump in lumps]
        return panels, Panels.join([panels[:0], *lumped])

    def integrals(self, lows: np.ndarray, highs: np.ndarray) -> Integrals:
        """Over intervals of offsets, each to a small relative error. They may overhang the ends."""
        count, whole = len(lows), lows.dtype.type(self._long_width)
        result = Integrals(
            np.full(count, -np.inf, lows.dtype), np.zeros((3, count)), np.zeros(count)
        )
        inner = np.maximum(lows, 0), np.minimum(highs, whole)
        kept = np.flatnonzero(inner[1] > inner[0])
        if not len(kept):
            return result
        panels = Panels.join([*self.panels(inner[0][kept], inner[1][kept])])
        owners, sizes = kept[panels.owners], panels.top + np.log(panels.widths)
        np.maximum.at(result.top, owners, sizes)
        result.top[result.top == -np.inf] = 0
        scale = np.exp(sizes - result.top[owners]).astype(float)
        mass, to_right, to_left = (panels.values @ cell_weights(1)[:, :, 0].T).T * scale
        before = panels.lows - lows[owners]
        after = np.maximum((highs[owners] - panels.lows) - panels.widths, 0)
        rows = (
            mass,
            to_right * panels.widths + after * mass,
            to_left * panels.widths + before * mass,
        )
        result.sums[:] = [np.bincount(owners, row.astype(float), count) for row in rows]
        doubts = np.bincount(owners, mass * (panels.noise + panels.doubt / 100), count)
        result.errors[:] = doubts / np.maximum(result.sums[0], 1e-300)
        return result

    def log_tails(self, offsets: np.ndarray, upper: bool, reach: float) -> np.ndarray:
        """The logarithms of the mass on one side of each offset, and of its first moment about it.

        Only claims with offsets up to `reach` count.
        """
        reach = min(reach, self.width)
        clipped = np.clip(offsets, 0, reach)
        cuts, back = np.unique(np.append(clipped, reach if upper else 0.0), return_inverse=True)
        side = slice(None, None, -1 if upper else 1)
        mass, to_right, to_left = self._between_cuts(cuts)[:, side]
        masses = np.logaddexp.accumulate(np.append(-np.inf, mass))
        with np.errstate(divide="ignore"):
            carried = masses[:-1] + np.log(np.diff(cuts))[side]
            steps = np.logaddexp(to_left if upper else to_right, carried)
            moments = np.logaddexp.accumulate(np.append(-np.inf, steps))
            masses, moments = masses[side][back[:-1]], moments[side][back[:-1]]
            return np.array(
                [masses, np.logaddexp(moments, masses + np.log(abs(offsets - clipped)))]
            )

    def _between_cuts(self, cuts: np.ndarray) -> np.ndarray:
        """The logarithms of `integrals`. Three nodes serve where the density is all but linear."""
        (nodes, weights), widths = (part.astype(float) for part in gauss(3)), np.diff(cuts)
        logs = self.integrand().log(cuts[:-1] + nodes[:, None] * widths)
        kernels = np.array([weights, weights * (1 - nodes), weights * nodes])
        with np.errstate(all="ignore"):
            plain = (abs(logs[2] - logs[0]) < 0.02) & (abs(np.diff(logs, 2, axis=0)[0]) < 1e-5)
            plain &= 100 * widths < np.minimum(cuts[:-1], self.width - cuts[1:])
            found = np.log(kernels @ np.exp(logs - logs[1])) + logs[1]
        found += np.log(widths) * np.array([[1], [2], [2]])
        found[:, ~plain] = self.integrals(cuts[:-1][~plain], cuts[1:][~plain]).logs()
        return found

    @cached_property
    def affine(self) -> tuple[Fraction, Fraction]:
        return rational(self.scale), rational(self.shift)

    @cached_property
    def _constants(self) -> list[Any]:
        self.ends  # noqa: B018 - refuses free parameters by name
        exact = (self.low, self.scale, sympy.log(self.weight / self.scale, evaluate=False))
        found = [balls.number(e) for e in exact]
        with balls.precision(128):
            return [long_double(ball) for ball in found]

    @cached_property
    def _long_width(self) -> Any:
        with balls.precision(128):
            return long_double(balls.evaluate(self.scale * (self.high - self.low)))

    @cached_property
    def _singular(self) -> tuple[bool, bool]:
        density = self.density
        return (
            self.low == density.low and density.is_singular(float(self.low), 1),
            self.high == density.high != sympy.oo and density.is_singular(float(self.high), -1),
        )

    def _lump(self, owner: int, start: Fraction, stop: End, theta: float) -> Panels:
        mass, moment = balls.settle(lambda: self.moments(1, start, stop, start))
        with balls.precision(128):
            room = float((stop or start) - start)
            width = min(max(2 * float(moment / mass), room * _LUMP), room) if mass > 0 else room
            top = long_double((mass / width).log()) if mass > 0 else -np.inf
        low = float(start - self.ends[0])
        fields = (low, width, owner, top + theta * low, np.ones(DEGREE + 1), 0.0, 0.0)
        return Panels(*(np.array([field]) for field in fields))


_HUGE = arb(2) ** (2**40)


def _later(a: sympy.Expr, b: sympy.Expr) -> sympy.Expr:
    """SymPy's Max, which is slow even for two numbers."""
    return (a if a >= b else b) if a.is_Number and b.is_Number else sympy.Max(a, b)


def _binomial_sum(moments: list[Any], scale: Any, shift: Any) -> Any:
    """E[(shift + scale·u)^k] from the moments of u of orders 0..k."""
    total, power = moments[-1] * scale ** (len(moments) - 1), 1
    for j in reversed(range(len(moments) - 1)):
        power = power * shift  # a ball around zero has no general power
        total += math.comb(len(moments) - 1, j) * moments[j] * scale**j * power
    return total
