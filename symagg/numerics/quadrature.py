"""Adaptive quadrature of a density that is given by its logarithm, so that no tail underflows."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebvander

from symagg.errors import InputError
from symagg.numerics import balls
from symagg.numerics.double_double import PRECISE_EPSILON, DoubleDouble, log_two
from symagg.numerics.logs import EPSILON

DEGREE = 16
# Chebyshev's extreme points on [0, 1], drawn in a little: a density may jump or blow up at an end.
NODES = (1 - (1 - 2.0**-30) * np.cos(np.arange(DEGREE + 1) * np.pi / DEGREE)) / 2
_TOLERANCE = 2e-14  # of the last Chebyshev coefficients; the integral's error is far smaller
_ROUGH_FIT = 1e-3  # with last coefficients below this, a panel's size can be trusted
_MISFIT_PENALTY = 1e4  # how much a panel that does not fit may hide between its nodes
_WIDE_RATIO, _WIDE_FIT = 2**16, 1e-11  # a panel whose ends are this far apart must fit this well
_IGNORED_NATS = 80.0  # a panel this far below the largest of its interval is left as it is
_NARROWEST = 4e-15  # relative: floats cannot place the nodes of a narrower panel
_MOST_PANELS = 200_000  # beyond 64 for each interval


def ball_of_log(logarithm: float) -> arb:
    """A number that is known by a float logarithm, as a ball of radius zero."""
    if np.isinf(logarithm):
        return arb.pos_inf() if logarithm > 0 else arb(0)
    return arb(float(logarithm)).exp().mid()


@cache
def gauss(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of Gauss's rule on [0, 1], correctly rounded."""
    nodes, weights = _precise_gauss(n)
    return nodes.high, weights.high


@cache
def _precise_gauss(n: int) -> tuple[DoubleDouble, DoubleDouble]:
    with balls.precision(128):
        pairs = [arb.legendre_p_root(n, i, weight=True) for i in range(n)]
        nodes = DoubleDouble.of_balls([(1 - root) / 2 for root, _ in pairs])
        return nodes, DoubleDouble.of_balls([weight / 2 for _, weight in pairs])


@cache
def _to_last_coefficients() -> np.ndarray:
    return np.linalg.inv(chebvander(2 * NODES - 1, DEGREE))[-3:].T


def lagrange_basis(points: DoubleDouble) -> DoubleDouble:
    """For each of NODES, on a new last axis, the polynomial that is 1 there and 0 at the others."""
    above, below = DoubleDouble(1.0), DoubleDouble(1.0)
    for shift in range(1, DEGREE + 1):
        others = np.roll(NODES, shift)
        above, below = above * (points[..., None] - others), below * (DoubleDouble(NODES) - others)
    return above / below


@cache
def cell_weights(cells: int) -> np.ndarray:
    """Weights that take values at NODES to integrals over each of that many cells of width 1.

    The first index picks the factor in the integrand: 1, or the distance to the cell's right or
    left end. The second is the node and the third the cell.
    """
    nodes, weights = _precise_gauss(DEGREE // 2 + 1)
    basis = lagrange_basis((nodes[:, None] + np.arange(float(cells))) / float(cells))
    kernels = (weights, weights * (1.0 - nodes), weights * nodes)
    integrals = [(basis * kernel[:, None, None]).sum() for kernel in kernels]
    return np.ascontiguousarray([integral.high.T for integral in integrals])


def positions_within(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For groups of these sizes, one after another: each member's group, and its place in it."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (counts.cumsum() - counts)[groups]


@dataclass(frozen=True)
class Integrand:
    """`log` keeps the shape of its argument. The next three describe its rounding errors."""

    log: Callable[[np.ndarray], np.ndarray]
    magnitude: float = 1.0  # of terms that cancel within the logarithm
    origin: float = 0.0  # what is added to the argument before it is used
    epsilon: float = 0.0  # the least relative error, whatever the arithmetic
    # Ascending: where it bends, or where its mass is, which no node might otherwise meet.
    knots: np.ndarray = field(default_factory=lambda: np.zeros(0))
    precise_log: Callable[[DoubleDouble], DoubleDouble] | None = None  # used if it is given

    def sample(self, lows: np.ndarray, widths: np.ndarray) -> tuple[np.ndarray, Any]:
        """The logarithms at each interval's NODES, and what their floats leave out."""
        within = widths[:, None] * NODES
        if self.precise_log is None:
            return self.log(lows[:, None] + within), 0.0
        with np.errstate(all="ignore"):
            points = DoubleDouble(widths[:, None]) * NODES + lows[:, None]
            logs = self.precise_log(points)
            failed = ~(np.abs(logs.low) < 1)
        if failed.any():
            logs.high[failed], logs.low[failed] = self.log(points.high[failed]), 0.0
        return logs.high, logs.low


@dataclass
class Panels:
    """Intervals with a density's values at NODES, as multiples of exp(top)."""

    lows: np.ndarray
    widths: np.ndarray
    owners: np.ndarray  # the interval that each is a part of
    top: np.ndarray
    values: np.ndarray
    doubt: np.ndarray  # the size of the last Chebyshev coefficients
    noise: np.ndarray  # what rounding alone explains of it

    def __getitem__(self, index: Any) -> "Panels":
        return Panels(*(column[index] for column in vars(self).values()))

    @staticmethod
    def join(parts: list["Panels"]) -> "Panels":
        return Panels(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    @staticmethod
    def sample(f: Integrand, lows: np.ndarray, widths: np.ndarray, owners: np.ndarray) -> "Panels":
        logs, rests = f.sample(lows, widths)
        logs = np.where(logs < np.inf, logs, -np.inf)  # rounding has reached a pole
        top = logs.max(axis=1)
        level = np.where(top > -np.inf, top, 0)
        values = np.exp((logs - level[:, None]) + rests)
        changes = values - values[:, DEGREE // 2, None]  # a constant would only add its rounding
        last = np.abs(changes @ _to_last_coefficients()).max(axis=1)
        # Rounding a node's place changes the logarithm by its slope, which is about rise/width.
        reach = (f.origin + lows + widths) / np.maximum(widths, 1e-100 * f.origin)
        size = f.magnitude + np.abs(level) + np.minimum(level - logs.min(axis=1), 8) * reach
        epsilon = 2 * EPSILON if f.precise_log is None else PRECISE_EPSILON
        return Panels(
            lows, widths, owners, top, values, last, np.maximum(epsilon * size, f.epsilon)
        )

    @property
    def sizes(self) -> np.ndarray:
        """The logarithms of bounds on the integrals."""
        return self.top + np.log(self.widths)

    def scales(self, level: Any) -> np.ndarray:
        """exp(top - level) times the width, to the last digit. No size is above the level."""
        fractions, powers = np.frexp(self.widths)
        shift = (
            DoubleDouble(np.maximum(self.top, -1e300)) - level + log_two() * powers.astype(float)
        )
        # Beyond 1e16 a level has lost the widths to rounding, and no digit is left to keep.
        return (
            np.exp(np.minimum(shift.high, 1.0)) * fractions * (1 + np.clip(shift.low, -1e-9, 1e-9))
        )

    def logs(self) -> np.ndarray:
        """The logarithms of the integrals."""
        with np.errstate(divide="ignore"):
            return self.sizes + np.log(self.values @ cell_weights(1)[0, :, 0])


def resolve(f: Integrand, lows: np.ndarray, highs: np.ndarray, *, jointly: bool = False) -> Panels:
    """Split intervals of positive numbers until a polynomial fits the density on each part.

    A part that is negligible in its own interval, or `jointly` in all of them, is left as it is.
    """
    settled, sure = np.full((2, len(lows)), -np.inf)
    lows, highs, owners = cut_at(f.knots, lows, highs)
    done: list[Panels] = []
    budget = 64 * len(lows) + _MOST_PANELS
    while True:
        panels = Panels.sample(f, lows, highs - lows, owners)
        sizes, groups = panels.sizes, owners * (not jointly)
        fits = panels.doubt < _ROUGH_FIT
        # Its nodes say little of a panel that spans many powers of ten, unless they fit.
        vague = (highs > _WIDE_RATIO * lows) & ((panels.doubt > _WIDE_FIT) | (sizes == -np.inf))
        largest = settled.copy()  # a panel that was split may have seen a peak that its parts miss
        np.maximum.at(largest, groups[~vague], sizes[~vague])
        vague |= ~fits & (panels.values.argmax(axis=1) % DEGREE > 0)  # a peak may hide inside
        np.maximum.at(sure, groups[fits], sizes[fits])
        with np.errstate(invalid="ignore"):
            share = np.exp(np.minimum(sizes - sure[groups], 0))
        is_ignored = sizes <= largest[groups] - _IGNORED_NATS
        is_resolved = panels.doubt * share * np.where(fits, 1, _MISFIT_PENALTY) <= _TOLERANCE
        is_noise = (panels.doubt <= np.minimum(4 * panels.noise, _ROUGH_FIT)) & (sizes > -np.inf)
        is_narrowest = panels.widths <= np.maximum(_NARROWEST * (f.origin + highs), 1e-305)
        finished = (~vague & (is_ignored | is_resolved)) | is_noise | is_narrowest
        if finished.all():
            return Panels.join([*done, panels])
        done.append(panels[finished])
        np.maximum.at(settled, groups[finished], sizes[finished])
        if (budget := budget - len(lows)) < 0:
            raise InputError("the density is too rough to integrate; give it as a Discrete table")
        lows, highs, owners = lows[~finished], highs[~finished], np.tile(owners[~finished], 2)
        cuts = np.where(highs > 4 * lows, np.sqrt(lows) * np.sqrt(highs), (lows + highs) / 2)
        cuts = np.where(lows > 0, cuts, highs / 8)
        lows, highs = np.concatenate([lows, cuts]), np.concatenate([cuts, highs])


def cut_at(
    knots: np.ndarray, lows: np.ndarray, highs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Intervals cut at the ascending knots inside them, and the interval that each part is of."""
    first = np.searchsorted(knots, lows, "right")
    inside = np.maximum(np.searchsorted(knots, highs, "left") - first, 0)
    if not inside.any():
        return lows, highs, np.arange(len(lows))
    owners, within = positions_within(inside + 1)
    after = first[owners] + within
    lows = np.where(within > 0, knots[after - 1], lows[owners])
    highs = np.where(within < inside[owners], knots[after % len(knots)], highs[owners])
    return lows, highs, owners


def log_sum(logs: np.ndarray) -> float:
    """log Σ exp(logs)."""
    top = float(logs.max(initial=-np.inf))
    return top + float(np.log(np.exp(logs - top).sum())) if np.isfinite(top) else top
