"""The density of a large mixture, tabulated once so that no query visits its components.

The table is of the mixture's height in y = log x, as a Chebyshev polynomial on each of some cells.
Cells are halved, all of one size at a time. A component is added to a cell's sum as soon as it is
smooth there and the sum fits a polynomial, and the cell's halves inherit that polynomial. So each
component is evaluated on a few cells of each size, and the work grows linearly with their number.
"""

import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import sympy
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import ArrayLike

from symagg.base.caching import cached_property
from symagg.base.numbers import exact
from symagg.claims.density import Density
from symagg.claims.mixtures.components import Components
from symagg.errors import LimitError
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import DEGREE, log_sum

_POINTS = (1 - np.cos(np.arange(DEGREE + 1) * np.pi / DEGREE)) / 2
_TO_SERIES = np.linalg.inv(chebvander(2 * _POINTS - 1, DEGREE))
_TO_HALVES = [chebvander(_POINTS + side - 1, DEGREE) @ _TO_SERIES for side in (0, 1)]

_FIT = 2e-11  # the greatest of a polynomial's last coefficients, which bound its error
_FLOAT_NATS, _FAR_FIT = 745.0, 1e-8  # below the range of floats a height need only be good to this
_MOST_CELLS = 2**17  # of one width
_FITS_IN_ERROR = 5  # a cell inherits the misfits of its ancestors, of which few are near the bound
_ROOT_WIDTH, _LEAST_Y = 64.0, -704.0  # the first cells; from 1e-305 up
_NEAR_ZERO = 1e-280  # up to here the moments come from the components
_FINEST = 2.0**-42  # floats place the points of a narrower cell too poorly to improve it
UNFELT_NATS = 45.0  # a million components this far below the sum change it by 3e-14
_HIDDEN_PEAK = 6  # a cell that is this many times as wide as a peak could miss it
_NOTHING = -1e30  # the height of no mass, as a number that polynomials can carry
_CHUNK = 2**12  # components evaluated together, whose arrays fit in the processor's cache


class _Cells(NamedTuple):
    """Cells of one width, with their inherited heights; and the components still to add to them."""

    width: float
    starts: np.ndarray
    heights: np.ndarray  # points by cells
    cells: np.ndarray  # ascending: the cell of each pair of a cell and a component
    rows: np.ndarray  # the component of each pair


class TabulatedMixture(Density):
    """The components up to their stops. `rest` is the density of what lies beyond those."""

    rest: Density | None = None

    def __init__(self, components: Components) -> None:
        self.components = components
        if components.greatest < math.inf:
            self.high = exact(components.greatest, "the greatest amount")
        # A height's terms are about 1/width times as large as the height itself.
        self._noise = 64 * EPSILON / float(np.minimum(components.widths, 1).min())
        self.epsilon = _FITS_IN_ERROR * (_FIT + self._noise)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        edges, series = self._table
        y = np.log(np.clip(points, math.exp(_LEAST_Y), None))
        cell = np.searchsorted(edges[1:-1], y, "right")
        twice = 4 * (np.minimum(y, edges[-1]) - edges[cell]) / (edges[cell + 1] - edges[cell]) - 2
        later = latest = np.zeros(points.shape)
        for coefficients in series[:0:-1]:  # Clenshaw's sum
            later, latest = coefficients[cell] + twice * later - latest, later
        heights = series[0][cell] + twice / 2 * later - latest
        return np.where((heights > _NOTHING / 2) & (y < edges[-1]), heights - y, -np.inf)

    def mgf_bound(self) -> sympy.Expr:
        bound = self.components.mgf_bound()
        return sympy.oo if bound == math.inf else sympy.Float(bound) if bound else sympy.S.Zero

    def is_singular(self, end: float, side: int) -> bool:
        return side > 0

    @cached_property
    def knots(self) -> ArrayLike:  # type: ignore[override]
        return np.exp(self._table[0][1:])

    @property
    def _identity(self) -> Hashable:
        return self.components.identity

    def _log_integral(self, order: int, start: float, stop: float) -> float:
        if start == 0 and stop >= self.components.greatest:
            whole = self.components.log_moment(order)
            rest = self.rest._log_integral(order, start, stop) if self.rest else -math.inf
            if rest < whole - math.log(2):  # or the difference would lose digits
                return whole + math.log1p(-math.exp(rest - whole))
        least, last = min(stop, _NEAR_ZERO), math.exp(self._table[0][-1])
        parts = [self.components.log_near_zero(order, least)] if start == 0 else []
        if stop == math.inf:
            parts.append(self.components.log_beyond(order, max(start, last)))
        parts.append(super()._log_integral(order, start or least, min(stop, last)))
        return log_sum(np.array(parts))

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        """The cells' edges, and their Chebyshev coefficients: orders by cells."""
        starts, heights, top = [], [], float(self.components.stops.max())
        for root in np.arange(_LEAST_Y, top, _ROOT_WIDTH):
            rows = np.flatnonzero(self.components.stops > root)
            nothing = np.full((DEGREE + 1, 1), _NOTHING)
            level = _Cells(
                _ROOT_WIDTH, np.array([root]), nothing, np.zeros(len(rows), np.intp), rows
            )
            while len(level.starts):
                level = self._with_smooth_added(self._without_unfelt(level))
                is_open = np.bincount(level.cells, minlength=len(level.starts)) > 0
                starts.append(level.starts[~is_open])
                heights.append(level.heights[:, ~is_open])
                level = self._halved(level, is_open)
        edges = np.concatenate(starts)
        order = np.argsort(edges)[: np.count_nonzero(edges < top)]
        return np.append(edges[order], top), _TO_SERIES @ np.hstack(heights)[:, order]

    def _without_unfelt(self, level: _Cells) -> _Cells:
        """Less the components whose highest point in a cell is far below the sum's lowest."""
        components, here = self.components, np.zeros(1)
        floor, highest = level.heights.min(axis=0), np.empty(len(level.rows))
        for pairs in _chunks(len(level.rows)):
            cells, rows = level.cells[pairs], level.rows[pairs]
            starts, stops = level.starts[cells], components.stops[rows]
            ends = np.minimum(starts + level.width, stops)
            peaks = np.clip(components.peaks[rows], starts, ends)
            first, last, peak = (
                components.heights(rows, y, here)[0] for y in (starts, ends, peaks)
            )
            covers = starts + level.width <= stops
            np.maximum.at(floor, cells[covers], np.minimum(first, last)[covers])
            highest[pairs] = np.maximum(peak, np.maximum(first, last))
        felt = highest > floor[level.cells] - UNFELT_NATS
        return level._replace(cells=level.cells[felt], rows=level.rows[felt])

    def _are_smooth(self, rows: np.ndarray, starts: np.ndarray, width: float) -> np.ndarray:
        """Whether each covers its cell, keeps a cell's width from its end, and hides no peak."""
        components, widths = self.components, self.components.widths[rows]
        covers = starts + width <= components.stops[rows]
        is_clear = starts + 2 * width <= components.singularities[rows]
        has_peak = np.abs(components.peaks[rows] - starts - width / 2) < width / 2 + widths
        return covers & is_clear & ~(has_peak & (width > _HIDDEN_PEAK * widths))

    def _with_smooth_added(self, level: _Cells) -> _Cells:
        components, width, cells, rows = self.components, level.width, level.cells, level.rows
        sums, is_smooth = level.heights.copy(), np.empty(len(rows), bool)
        for chunk in _chunks(len(rows)):
            is_smooth[chunk] = self._are_smooth(rows[chunk], level.starts[cells[chunk]], width)
            pairs = chunk.start + np.flatnonzero(is_smooth[chunk])
            if not len(pairs):
                continue
            heights = components.heights(rows[pairs], level.starts[cells[pairs]], width * _POINTS)
            own, firsts, counts = np.unique(cells[pairs], return_index=True, return_counts=True)
            tops = np.maximum.reduceat(heights, firsts, axis=1)
            heights -= np.repeat(tops, counts, axis=1)
            added = np.add.reduceat(np.exp(heights, out=heights), firsts, axis=1)
            sums[:, own] = np.logaddexp(sums[:, own], tops + np.log(added))
        misfit = np.abs(_TO_SERIES[-3:] @ (sums - sums[0])).max(axis=0)
        size = np.abs(sums).min(axis=0)
        rounding = self._noise * np.sqrt(1 + size) + 64 * EPSILON * size
        fits = misfit <= _FIT + rounding + _FAR_FIT * np.maximum(size - _FLOAT_NATS, 0)
        if width <= _FINEST:
            return level._replace(heights=sums, cells=cells[:0], rows=rows[:0])
        left = ~(is_smooth & fits[cells])
        heights = np.where(fits, sums, level.heights)
        return level._replace(heights=heights, cells=cells[left], rows=rows[left])

    def _halved(self, level: _Cells, is_open: np.ndarray) -> _Cells:
        """The lower halves of the open cells, and then their upper halves."""
        width, starts, heights = level.width / 2, level.starts[is_open], level.heights[:, is_open]
        if 2 * len(starts) > _MOST_CELLS:
            raise LimitError(
                "too many of the losses vary by less than the gaps between them; "
                "give those a standard deviation of 0"
            )
        cells = (np.cumsum(is_open) - 1)[level.cells]
        upper = self.components.stops[level.rows] > starts[cells] + width
        return _Cells(
            width,
            np.append(starts, starts + width),
            np.hstack([half @ (heights - heights[0]) + heights[0] for half in _TO_HALVES]),
            np.append(cells, cells[upper] + len(starts)),
            np.append(level.rows, level.rows[upper]),
        )


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))
