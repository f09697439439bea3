"""The integrals of a segment's density in floats, by adaptive Chebyshev panels.

Everything here takes offsets, which are amounts less the segment's start. Where the density
vanishes or blows up at an end, a sliver there is set apart as a lump, whose mass and mean come
from the segment's moments.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import cached_property
from symagg.claims.density import NEAREST, End
from symagg.claims.nodes import Nodes
from symagg.numerics import balls
from symagg.numerics.double_double import DoubleDouble
from symagg.numerics.quadrature import (
    DEGREE,
    Integrand,
    Panels,
    cell_weights,
    gauss,
    positions_within,
    resolve,
)

if TYPE_CHECKING:
    from symagg.claims.segment import Segment

_LUMP_OCTAVES = 56
_LUMP = 2.0**-_LUMP_OCTAVES  # of an interval at a singular end: this much of it is a lump
_GAUSS_NODES = 16  # on a panel
_UNSEEN_NATS = 70.0  # a panel this far below the largest adds nothing to a Fourier sum
_UNDRAWN_NATS = 45.0  # and one this far below is never drawn
_DOUBT_TO_ERROR = 0.01  # an integral's error, as a share of its panel's last coefficients
_KEPT_WINDOWS = 8

# Three Gauss nodes give 15 digits where the logarithm of the density changes and bends less than
# this, on an interval that is this many of its widths away from the segment's ends.
_GENTLE_RISE, _GENTLE_BEND, _GENTLE_CLEARANCE = 0.02, 1e-5, 100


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
            return np.log(self.sums) + self.top


class Quadrature:
    """With `precisely`, a formula is evaluated in double-doubles, and keeps every digit."""

    is_piecewise_smooth = True  # so that a few samples of the density tell all between them

    def __init__(self, segment: "Segment") -> None:
        segment.require_numbers()
        self.segment, self.density, self.width = segment, segment.density, segment.width
        self._windows: dict[tuple[float, float], tuple[Panels, Panels]] = {}

    def integrand(self, theta: float = 0.0, *, precisely: bool = False) -> Integrand:
        """The density times exp(θ·offset)."""
        density, (low, scale, log_factor) = self.density, self._constants

        def log(offsets: np.ndarray) -> np.ndarray:
            logs = density.log_density(low.high + offsets / scale.high) + log_factor.high
            return logs + theta * offsets if theta else logs

        def precise_log(offsets: DoubleDouble) -> DoubleDouble:
            logs = density.precise_log_density(low + offsets / scale) + log_factor
            return logs + offsets * theta if theta else logs

        precisely = precisely and density.cancellation is not None
        magnitude = (precisely and density.cancellation) or density.magnitude
        return Integrand(
            log,
            magnitude + abs(log_factor.high),
            float(low.high * scale.high),
            density.epsilon,
            self._knots,
            precise_log if precisely else None,
        )

    def panels(
        self,
        lows: np.ndarray,
        highs: np.ndarray,
        theta: float = 0.0,
        *,
        jointly: bool = False,
        precisely: bool = False,
    ) -> tuple[Panels, Panels]:
        """Panels that resolve the density on intervals within the segment; and lumps.

        A lump is a flat panel with the mass and the mean of its sliver.
        """
        lows, highs, (start, end) = lows.copy(), highs.copy(), self.segment.ends
        integrand = self.integrand(theta, precisely=precisely)
        lumps = []
        for i in np.flatnonzero(lows <= 0) if self._singular[0] else ():
            sliver = _LUMP * (highs.max() if jointly else highs[i])
            lows[i] = min(max(sliver, NEAREST * integrand.origin), highs[i] / 4)
            lumps.append(self._lump(int(i), start, start + Fraction(lows[i]), theta))
        for i in np.flatnonzero(highs >= self.width * (1 - 1e-15)) if self._singular[1] else ():
            highs[i] -= min(NEAREST * (integrand.origin + self.width), (highs[i] - lows[i]) / 4)
            lumps.append(self._lump(int(i), start + Fraction(highs[i]), end, theta))
        panels = resolve(integrand, lows, highs, jointly=jointly)
        return panels, Panels.join([panels[:0], *lumps])

    def mesh(self, count: int) -> np.ndarray:
        """About that many ascending offsets, close together wherever there is mass to draw."""
        reach = np.array([min(self.width, 1e300)])
        panels = self.panels(np.array([1e-300]), reach, jointly=True)[0]
        panels = panels[panels.sizes > panels.logs().max() - _UNDRAWN_NATS]
        within = np.linspace(0, 1, 2 + count // len(panels.lows))
        return np.unique(panels.lows[:, None] + panels.widths[:, None] * within)

    def nodes(self, reach: float, theta: float, widest: float = math.inf) -> Nodes:
        """Gauss's nodes on the panels. With `widest`, on those that matter, cut down to it."""
        panels, lumps = self._window(min(reach, self.width), theta)
        if widest < math.inf:
            panels = panels[panels.sizes > panels.sizes.max() - _UNSEEN_NATS]
        nodes, weights = gauss(_GAUSS_NODES)
        cuts = np.maximum(np.ceil(panels.widths / widest), 1).astype(np.intp)
        owners, within = positions_within(cuts)
        widths = (panels.widths / cuts)[owners, None]
        offsets = panels.lows[owners, None] + widths * (within[:, None] + nodes)
        logs = self.integrand().log(offsets) + np.log(widths * weights)
        logs = np.where(logs < np.inf, logs, -np.inf)  # rounding has reached a pole
        return Nodes(
            self.segment.start + np.append(offsets, lumps.lows + lumps.widths / 2),
            np.append(logs, lumps.logs() - theta * lumps.lows),
            np.append(np.repeat(panels.widths, cuts * _GAUSS_NODES), np.zeros(len(lumps.lows))),
        )

    def integrals(
        self, lows: np.ndarray, highs: np.ndarray, *, precisely: bool = False
    ) -> Integrals:
        """Over intervals, each to a small relative error. They may overhang the ends."""
        count = len(lows)
        result = Integrals(np.full(count, -np.inf), np.zeros((3, count)), np.zeros(count))
        inner = np.maximum(lows, 0), np.minimum(highs, self.width)
        kept = np.flatnonzero(inner[1] > inner[0])
        if not len(kept):
            return result
        panels = Panels.join([*self.panels(inner[0][kept], inner[1][kept], precisely=precisely)])
        owners = kept[panels.owners]
        np.maximum.at(result.top, owners, panels.sizes)
        result.top[result.top == -np.inf] = 0
        scale = panels.scales(result.top[owners])
        mass, to_right, to_left = (panels.values @ cell_weights(1)[:, :, 0].T).T * scale
        before = panels.lows - lows[owners]
        after = np.maximum((highs[owners] - panels.lows) - panels.widths, 0)
        rows = (
            mass,
            to_right * panels.widths + after * mass,
            to_left * panels.widths + before * mass,
        )
        result.sums[:] = [np.bincount(owners, row, count) for row in rows]
        doubts = np.bincount(owners, mass * (panels.noise + _DOUBT_TO_ERROR * panels.doubt), count)
        result.errors[:] = doubts / np.maximum(result.sums[0], 1e-300)
        return result

    def between_cuts(self, cuts: np.ndarray) -> np.ndarray:
        """The logarithms of `integrals`. Three nodes serve where the density is all but linear."""
        (nodes, weights), widths = gauss(3), np.diff(cuts)
        logs = self.integrand().log(cuts[:-1] + nodes[:, None] * widths)
        kernels = np.array([weights, weights * (1 - nodes), weights * nodes])
        with np.errstate(all="ignore"):
            gentle = np.abs(logs[2] - logs[0]) < _GENTLE_RISE
            gentle &= np.abs(np.diff(logs, 2, axis=0)[0]) < _GENTLE_BEND
            gentle &= _GENTLE_CLEARANCE * widths < np.minimum(cuts[:-1], self.width - cuts[1:])
            gentle &= np.diff(np.searchsorted(self._knots, cuts)) == 0
            found = np.log(kernels @ np.exp(logs - logs[1])) + logs[1]
        found += np.log(widths) * np.array([[1], [2], [2]])
        found[:, ~gentle] = self.integrals(cuts[:-1][~gentle], cuts[1:][~gentle]).logs()
        return found

    def _window(self, reach: float, theta: float) -> tuple[Panels, Panels]:
        """Panels up to a reach. Starting from octaves saves most rounds of halving."""
        found = self._windows.get((reach, theta))
        if found is None:
            bulk = min([reach, *self._knots[self._knots > 0][:1]])
            octaves = _LUMP_OCTAVES - 1
            if not self._singular[0]:
                octaves = min(octaves, math.ceil(math.log2(reach) - math.log2(bulk)) + 1)
            least = max(NEAREST * self.integrand().origin, 1e-290)
            edges = np.ldexp(reach, np.arange(-octaves, 0))
            edges = np.concatenate([[0.0], edges[edges > least], [reach]])
            found = self.panels(edges[:-1], edges[1:], theta, jointly=True)
            if len(self._windows) >= _KEPT_WINDOWS:
                self._windows = {}
            self._windows[reach, theta] = found
        return found

    @cached_property
    def _constants(self) -> list[DoubleDouble]:
        """The density's argument at the start, the scale, and log(weight/scale)."""
        segment = self.segment

        def compute() -> list[arb]:
            return [balls.ball(e) for e in (segment.low, segment.scale, segment.weight)]

        low, scale, weight = balls.settle(compute, 80)
        with balls.precision(128):
            return [DoubleDouble.of_ball(ball) for ball in (low, scale, (weight / scale).log())]

    @cached_property
    def _knots(self) -> np.ndarray:
        low, scale, _ = self._constants
        return (np.sort(self.density.knots) - low.high) * scale.high

    @cached_property
    def _singular(self) -> tuple[bool, bool]:
        """Whether the start, and the end, are ends of the density at which it is singular."""
        low, high, density = self.segment.low, self.segment.high, self.density
        return (
            low == density.low and density.is_singular(float(low), 1),
            high == density.high and high is not sympy.oo and density.is_singular(float(high), -1),
        )

    def _lump(self, owner: int, start: Fraction, stop: End, theta: float) -> Panels:
        assert stop is not None
        mass, moment = balls.settle(lambda: self.segment.moments(1, start, stop, start))
        room, low = float(stop - start), float(start - self.segment.ends[0])
        width, top = room, DoubleDouble(-np.inf)
        if mass > 0:
            with balls.precision(128):
                width = min(max(2 * float(moment / mass), room * _LUMP, 1e-305), room)
                top = DoubleDouble.of_ball((mass / width).log())
        values = np.full(DEGREE + 1, 1 + min(max(top.low, -1e-9), 1e-9))
        fields = (low, width, owner, top.high + theta * low, values, 0.0, 0.0)
        return Panels(*(np.array([field]) for field in fields))
