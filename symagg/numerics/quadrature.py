"""Adaptive quadrature of a density that is given by its logarithm, so that no tail underflows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from flint import arb
from numpy.polynomial.chebyshev import chebvander

from symagg.errors import InputError
from symagg.numerics import balls

LONG = np.longdouble
DEGREE = 16
# Chebyshev's extreme points on [0, 1], drawn in a little: a density may jump or blow up at an end.
NODES = (1 - (1 - 2.0**-30) * np.cos(np.arange(DEGREE + 1) * np.pi / DEGREE).astype(LONG)) / 2
_TOLERANCE = 2e-14  # of the last Chebyshev coefficients; the integral's error is far smaller
_NEGLIGIBLE = 80.0  # nats below the largest panel of the same interval
_MOST_PANELS = 200_000  # beyond 64 for each interval


def long_double(ball: arb) -> Any:
    """A ball's midpoint, with more digits than a float holds where the platform has them."""
    head = float(ball)
    return LONG(head) + LONG(float(ball.mid() - head)) if np.isfinite(head) else LONG(head)


def ball_of_log(logarithm: float) -> arb:
    """A number that is known by a float logarithm, as a ball of radius zero."""
    if np.isinf(logarithm):
        return arb.pos_inf() if logarithm > 0 else arb(0)
    return arb(float(logarithm)).exp().mid()


@cache
def gauss(n: int) -> tuple[np.ndarray, np.ndarray]:
    """The nodes and weights of Gauss's rule on [0, 1], as long doubles."""
    with balls.precision(96):
        pairs = [arb.legendre_p_root(n, i, weight=True) for i in range(n)]
        nodes = [long_double((1 - root) / 2) for root, _ in pairs]
        return np.array(nodes), np.array([long_double(weight / 2) for _, weight in pairs])


@cache
def _to_coefficients() -> np.ndarray:
    values = chebvander(2 * NODES - 1, DEGREE)
    inverse = np.linalg.inv(values.astype(float)).astype(LONG)
    return inverse + inverse @ (np.eye(DEGREE + 1) - values @ inverse)  # Newton's step


@cache
def cell_weights(cells: int) -> np.ndarray:
    """Weights that take values at NODES to integrals over each of that many cells of width 1.

    The first index picks the factor in the integrand: 1, or the distance to the cell's right or
    left end. The second is the node and the third the cell.
    """
    nodes, weights = gauss(DEGREE // 2 + 1)
    basis = chebvander(2 * (np.arange(cells)[:, None] + nodes) / cells - 1, DEGREE)
    kernels = np.array([weights, weights * (1 - nodes), weights * nodes])
    integrals = np.einsum("kn,cnj->kcj", kernels, basis) @ _to_coefficients()
    return np.ascontiguousarray(integrals.transpose(0, 2, 1), float)


@dataclass(frozen=True)
class Integrand:
    """`log` keeps the shape of its argument. The next three describe its rounding errors."""

    log: Callable[[np.ndarray], np.ndarray]
    magnitude: float = 1.0  # of terms that cancel within the logarithm
    origin: float = 0.0  # what is added to the argument before it is used
    epsilon: float = 0.0  # the least relative error, whatever the argument's type
    knots: tuple[float, ...] = ()  # where its mass is, which no node might otherwise meet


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
        return Panels(*(field[index] for field in vars(self).values()))

    @staticmethod
    def join(parts: list["Panels"]) -> "Panels":
        return Panels(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))

    @staticmethod
    def sample(f: Integrand, lows: np.ndarray, widths: np.ndarray, owners: np.ndarray) -> "Panels":
        logs = f.log(lows[:, None] + widths[:, None] * NODES.astype(lows.dtype))
        logs = np.where(logs < np.inf, logs, -np.inf)  # rounding has reached a pole
        top = logs.max(axis=1)
        level = np.where(top > -np.inf, top, 0)
        values = np.exp(logs - level[:, None])
        last = np.abs(values @ _to_coefficients()[-3:].T.astype(values.dtype)).max(axis=1)
        reach = (f.origin + lows + widths) / np.maximum(widths, 1e-100 * f.origin)
        size = f.magnitude + np.abs(level) + np.minimum(level - logs.min(axis=1), 8) * reach
        noise = np.maximum(np.finfo(logs.dtype).eps * size, f.epsilon).astype(float)
        return Panels(lows, widths, owners, top, values.astype(float), last.astype(float), noise)

    @property
    def sizes(self) -> np.ndarray:
        """The logarithms of bounds on the integrals."""
        return (self.top + np.log(self.widths)).astype(float)

    def logs(self) -> np.ndarray:
        """The logarithms of the integrals."""
        with np.errstate(divide="ignore"):
            return self.sizes + np.log(self.values @ cell_weights(1)[0, :, 0])


def resolve(f: Integrand, lows: np.ndarray, highs: np.ndarray, *, jointly: bool = False) -> Panels:
    """Split intervals of positive numbers until a polynomial fits the density on each part.

    A part that is negligible in its own interval, or `jointly` in all of them, is left as it is.
    """
    owners, done, count = np.arange(len(lows)), [], 0
    settled, sure = np.full((2, len(lows)), -np.inf)
    for knot in f.knots:
        cut = (lows < knot) & (knot < highs)
        lows, owners = np.append(lows, np.full(cut.sum(), knot)), np.append(owners, owners[cut])
        highs = np.append(np.where(cut, knot, highs), highs[cut])
    while True:
        panels = Panels.sample(f, lows, highs - lows, owners)
        sizes, groups = panels.sizes, owners * (not jointly)
        fits = panels.doubt < 1e-3
        # Its nodes say little of a panel that spans many powers of ten, unless they fit.
        vague = (highs > 2**16 * lows) & ((panels.doubt > 1e-11) | (sizes == -np.inf))
        largest = settled.copy()  # a panel that was split may have seen a peak that its parts miss
        np.maximum.at(largest, groups[~vague], sizes[~vague])
        vague |= ~fits & (panels.values.argmax(axis=1) % DEGREE > 0)
        np.maximum.at(sure, groups[fits], sizes[fits])
        with np.errstate(invalid="ignore"):
            share = np.exp(np.minimum(sizes - sure[groups], 0))
        finished = ~vague & (
            (sizes <= largest[groups] - _NEGLIGIBLE)
            | (panels.doubt * share * np.where(fits, 1, 1e4) <= _TOLERANCE)
        )
        finished |= (panels.doubt <= np.minimum(4 * panels.noise, 1e-3)) & (sizes > -np.inf)
        finished |= panels.widths <= np.maximum(4e-15 * (f.origin + highs), 1e-305)
        done.append(panels[finished])
        np.maximum.at(settled, groups[finished], sizes[finished])
        if finished.all():
            return Panels.join(done)
        count += len(lows)
        if count > 64 * len(largest) + _MOST_PANELS:
            raise InputError("the density is too rough to integrate; give it as a Discrete table")
        lows, highs, owners = lows[~finished], highs[~finished], np.tile(owners[~finished], 2)
        cuts = np.where(highs > 4 * lows, np.sqrt(lows) * np.sqrt(highs), (lows + highs) / 2)
        cuts = np.where(lows > 0, cuts, highs / 8)
        lows, highs = np.concatenate([lows, cuts]), np.concatenate([cuts, highs])


def log_sum(logs: np.ndarray) -> float:
    """log Σ exp(logs)."""
    top = float(logs.max(initial=-np.inf))
    return top + float(np.log(np.exp(logs - top).sum())) if np.isfinite(top) else top
