"""A segment of a density, cut into the cells that a discretisation rule moves to lattice points."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.segment import Segment
from symagg.claims.segment_quadrature import Quadrature
from symagg.numerics import balls
from symagg.numerics.double_double import log_two
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import Panels, cell_weights

# Cell j runs from j + offset to j + 1 + offset steps.
_OFFSETS = {"rounding": Fraction(-1, 2), "up": Fraction(-1)}
_BLOCKS = (512, 64, 8)  # cells that share one interpolating polynomial
_BATCH = 2**12  # cells that are integrated together, whose arrays fit in the processor's cache
_GREATEST_RISE = 2.0  # nats across a block; with more, its least mass would lose digits
_LEAST_FLOAT_LOG = -800.0
_PLAIN_NATS = 150.0  # a mass within this of 1 needs no power of two


class Cells(PicklesWithoutCaches):
    """A cell's mass goes to its own point, or with `keeps_mean` is shared between its ends."""

    def __init__(self, segment: Segment, step: Fraction, rule: str) -> None:
        self.segment, self.step = segment, step
        self.offset, self.keeps_mean = _OFFSETS.get(rule, Fraction(0)), rule == "mean-preserving"
        start, end = segment.ends
        self.least = math.floor(start / step - self.offset)
        self.last = None if end is None else math.ceil(end / step - self.offset) - 1
        self.greatest = None if self.last is None else self.last + self.keeps_mean
        self.error = 0.0  # the sum of the absolute errors of the longest `floats` so far

    def edge(self, cell: int) -> Fraction:
        """Where a cell begins."""
        return (cell + self.offset) * self.step

    def beyond(self, n: int) -> arb:
        """The mass that goes to points above n."""
        above = self.segment.moments(0, self.edge(n + 1))[0]
        return above + self._shares(n)[1] if self.keeps_mean else above

    def balls(self, n: int) -> list[arb]:
        return self._gathered(n, self._shares, arb(0))

    def exact(self, n: int) -> list[sympy.Expr]:
        segment = self.segment

        def shares(cell: int) -> tuple[sympy.Expr, sympy.Expr]:
            left, right = sympy.S(self.edge(cell)), sympy.S(self.edge(cell + 1))
            low = sympy.Max(segment.low, (left - segment.shift) / segment.scale)
            high = sympy.Min(segment.high, (right - segment.shift) / segment.scale)
            passed = segment.exact_moment(1, left, low, high) / self.step if self.keeps_mean else 0
            return segment.exact_moment(0, left, low, high) - passed, passed

        return self._gathered(n, shares, sympy.S.Zero)

    def floats(self, n: int) -> tuple[np.ndarray, np.ndarray | int]:
        """The masses at 0..n-1, as mantissas and powers of two; a plain 0 if none is needed."""
        count = max(0, self._stop(n) - self.least)
        if not count:
            return np.zeros(n), 0
        shares, scales = self._float_shares(count)
        if not self.keeps_mean and count == n:
            return shares[0], 0 if scales is None else scales
        mantissa, scale = np.zeros(n + 1), np.zeros(n + 1, np.int64)
        own, next_ = (slice(self.least + i, self.least + count + i) for i in (0, 1))
        mantissa[own] = shares[0]
        if scales is None:
            mantissa[next_] += shares[1] if self.keeps_mean else 0
            return mantissa[:n], 0
        scale[own], scale[own.stop] = scales, scales[-1]
        if self.keeps_mean:
            top = np.maximum(scale[next_], scales)
            kept, passed = (
                np.maximum(s - top, -2000).astype(np.int32) for s in (scale[next_], scales)
            )
            mantissa[next_] = np.ldexp(mantissa[next_], kept) + np.ldexp(shares[1], passed)
            scale[next_] = top
        return mantissa[:n], scale[:n]

    @cached_property
    def log_shares(self) -> np.ndarray:
        """For every cell of a bounded segment, what it gives to its own point and to the next."""
        assert self.last is not None
        shares, scales = self._float_shares(self.last + 1 - self.least)
        with np.errstate(divide="ignore"):
            return np.log(np.abs(shares)) + (0 if scales is None else scales * math.log(2))

    def _stop(self, n: int) -> int:
        return n if self.last is None else min(n, self.last + 1)

    def _shares(self, cell: int) -> tuple[arb, Any]:
        """What a cell gives to its own point and to the next."""
        left = self.edge(cell)
        mass, *moment = self.segment.moments(int(self.keeps_mean), left, left + self.step, left)
        passed = moment[0] / balls.rational_ball(self.step) if self.keeps_mean else 0
        return mass - passed, passed

    def _gathered(self, n: int, shares: Any, zero: Any) -> list:
        masses = [zero] * (n + 1)
        for cell in range(self.least, self._stop(n)):
            own, passed = shares(cell)
            masses[cell] += own
            masses[cell + 1] += passed
        return masses[:n]

    def _float_shares(self, count: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The shares of the first cells, and their powers of two if any are needed.

        The segment's first and last cell are each measured from their own start, and those between
        from a lattice edge, in steps. So every edge is a whole number, which a float holds exactly.
        """
        stop = self.least + count
        bounds = {self.least, self.least + 1, stop, stop - (stop - 1 == self.last)}
        parts = [self._run_shares(first, after) for first, after in pairwise(sorted(bounds))]
        shares, scales, errors = zip(*parts, strict=True)
        self.error = max(self.error, sum(errors))
        scale = np.concatenate(scales)
        return np.concatenate(shares, axis=1), scale if scale.any() else None

    def _run_shares(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray, float]:
        """The shares of a run of cells, their powers of two, and the sum of their errors.

        Where the density is smooth, few of its values serve many cells.
        """
        part = self.segment.between(self.edge(first), self.edge(stop))
        assert part is not None
        quadrature, count = part.moved(1 / self.step, Fraction(0)).quadrature, stop - first
        overhang = (part.ends[0] - self.edge(first)) / self.step
        rows = [1, 2] if self.keeps_mean else [0]
        padded = -(-count // _BLOCKS[0]) * _BLOCKS[0]
        shares, scales = np.zeros((len(rows), padded)), np.zeros(padded, np.int64)
        error, pending = 0.0, np.arange(0, count, _BLOCKS[0])
        for size, smaller in zip(_BLOCKS, (*_BLOCKS[1:], 1), strict=True):
            if count >= size and quadrature.is_piecewise_smooth:
                blocks = _smooth_blocks(quadrature, pending[pending + size <= count], size)
                factor, powers = _split(blocks.top)
                values = blocks.values * factor[:, None]
                for row, weights in zip(shares, cell_weights(size)[rows], strict=True):
                    _multiply_into(row.reshape(-1, size), blocks.owners, values, weights)
                if powers.any():
                    scales.reshape(-1, size)[blocks.owners] = powers[:, None]
                error += size * float(np.dot(np.exp(blocks.top), blocks.noise + EPSILON))
                pending = np.setdiff1d(pending, blocks.owners * size, assume_unique=True)
            pending = (pending[:, None] + np.arange(0, size, smaller)).ravel()
            pending = pending[pending < count]
        # Beyond the float range a mass is good to the rounding of its logarithm, and no better.
        tiny = np.zeros(len(pending), bool)
        if count > 1 and quadrature.is_piecewise_smooth:
            tiny = quadrature.integrand().log(pending + 0.5) < _LEAST_FLOAT_LOG
            tiny &= np.append(False, tiny[:-1]) & np.append(tiny[1:], False)
        for cells, precisely in ((pending[~tiny], True), (pending[tiny], False)):
            for batch in np.array_split(cells, 1 + len(cells) // _BATCH):
                lows, highs = batch + float(-overhang), batch + float(1 - overhang)
                found = quadrature.integrals(lows, highs, precisely=precisely)
                factor, scales[batch] = _split(found.top)
                shares[:, batch] = found.sums[rows] * factor
                error += float(np.dot(np.exp(found.top) * found.sums[0], found.errors + EPSILON))
        return shares[:, :count], scales[:count], error


def _smooth_blocks(quadrature: Quadrature, firsts: np.ndarray, size: int) -> Panels:
    """Those of the blocks of cells on which a polynomial gives each mass to full accuracy."""
    integrand, lows = quadrature.integrand(precisely=True), firsts.astype(float)
    ends = integrand.log(np.array([lows, lows + size])).clip(-1e300, 1e300)
    level = np.abs(ends[1] - ends[0]) < _GREATEST_RISE
    level &= np.searchsorted(integrand.knots, lows + size) == np.searchsorted(integrand.knots, lows)
    widths = np.full(level.sum(), float(size))
    blocks = Panels.sample(integrand, lows[level], widths, firsts[level] // size)
    fits = blocks.doubt <= 2 * EPSILON + 2 * blocks.noise
    return blocks[fits & (blocks.values.min(axis=1, initial=1) > math.exp(-_GREATEST_RISE))]


def _multiply_into(table: np.ndarray, rows: np.ndarray, a: np.ndarray, b: np.ndarray) -> None:
    """table[rows] = a @ b, with no copy where the rows are consecutive."""
    if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
        np.matmul(a, b, out=table[rows[0] : rows[-1] + 1])
    else:
        table[rows] = a @ b


def _split(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """exp(logs) as floats and powers of two, which are 0 within the range of `Scaled`."""
    logs = np.maximum(logs, -1e18)
    powers = np.where(np.abs(logs) > _PLAIN_NATS, np.rint(logs / log_two().high), 0)
    rest = logs - log_two() * powers
    return np.exp(rest.high) * (1 + rest.low), powers.astype(np.int64)
