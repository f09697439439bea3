"""Moments of a discretised density: long sums, by Euler-Maclaurin with a proved remainder.

Summing by parts gives Σ w(j)·H(j), for a polynomial w. H(j) is the mass above the start of cell j,
or the stop-loss premium there if cells spread. Lengths are in steps.
"""

import math
from dataclasses import dataclass

import numpy as np
from flint import acb, arb, arb_poly, arb_series, ctx

from symagg.claims.cells import Cells
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.sums import dot

_FLOAT_CELLS = 2**15  # of a density known in floats; past them its first correction is enough
_WHOLE_SEGMENT_CELLS = 2**22  # a bounded one is summed to its end, which may be singular
_MOST_TERMS = 2_000_000  # summed one by one in balls, which takes about a minute


def power_sum(cells: Cells, order: int, origin: int, bits: int) -> arb:
    """E[((Y - origin)+)^order] over one segment's lattice claims Y, to about that many bits."""
    first = max(cells.least, origin)
    if cells.last is not None and first > cells.last:
        return arb(0)
    with balls.precision(64):
        if cells.segment.moments(order, cells.edge(first))[-1] == arb.pos_inf():
            return arb.pos_inf()
    if not cells.segment.density.certified:
        with balls.precision(128):
            return _Sum(cells, order, origin, first).in_floats()
    return balls.settle(lambda: [_Sum(cells, order, origin, first).proved(bits)], bits - 4)[0]


@dataclass
class _Sum:
    cells: Cells
    order: int
    origin: int
    first: int

    def __post_init__(self) -> None:
        self.depth = int(self.cells.keeps_mean)  # how often the mass above is integrated to give H
        self.step = balls.rational_ball(self.cells.step)
        self.rise = self._power(0) - self._power(-1)
        self.weight = self._power(1) - self._power(0) - self.rise if self.depth else self.rise

    def proved(self, bits: int) -> arb:
        head, start = self._head(self.first), self.first + 1
        if self.weight.degree() < 0:
            return head
        target = abs(head + self._terms(start, start + 1) + self._integral(start)).mid() / 2**bits
        stop, rest = self._end(start, target)
        margin, terms = bits // 2 + 8, bits // 6 + 2
        while stop - start > 3 * margin:
            inner, outer = start + margin, stop - (margin if rest is None else 0)
            remainder = self._remainder(inner, outer, terms, target)
            if remainder < 64 * target:
                ends = self._terms(start, inner) + self._terms(outer, stop) + arb(0, remainder)
                middle = self._onwards(inner, terms) - self._onwards(outer, terms)
                return head + ends + middle + (rest or 0)
            margin *= 4
        return head + self._terms(start, stop) + (rest or 0)

    def in_floats(self) -> arb:
        """The first cells one by one, or all of a short segment's; and then the rest as a whole."""
        cells, count = self.cells, _FLOAT_CELLS
        if cells.last is not None and cells.last - cells.least < _WHOLE_SEGMENT_CELLS:
            count = cells.last + 1 - self.first
            logs = cells.log_shares[:, self.first - cells.least :]
        else:
            count = count if cells.last is None else min(count, cells.last + 1 - self.first)
            logs = self._log_shares(count)
        top = float(logs[logs > -np.inf].max(initial=-1e300))
        powers = (self.first - self.origin + np.arange(count + 1.0)) ** self.order
        near = sum(dot(row, powers[i : i + count]) for i, row in enumerate(np.exp(logs - top)))
        total, cell = arb(near) * arb(top).exp() if near else arb(0), self.first + count
        if cells.last is None or cell <= cells.last:
            total += self._head(cell) + self._onwards(cell + 1, 1)
        return total.mid()

    def _log_shares(self, count: int) -> np.ndarray:
        """What that many cells give to their own points, and to the next if they keep the mean."""
        segment, step = self.cells.segment, float(self.cells.step)
        edges = float(self.cells.edge(self.first) - segment.ends[0]) + np.arange(count + 1) * step
        logs = segment.quadrature.between_cuts(edges)
        return logs[1:] - math.log(step) if self.depth else logs[:1]

    def _power(self, moved: int) -> arb_poly:
        return arb_poly([moved - self.origin, 1]) ** self.order

    def _tails(self, cell: int, order: int) -> list[arb]:
        """The moments about a cell's start of the mass above it."""
        edge = self.cells.edge(cell)
        found = self.cells.segment.moments(order, edge, None, edge)
        return [moment / self.step**k for k, moment in enumerate(found)]

    def _head(self, cell: int) -> arb:
        """What the cells from this one on contribute, less the terms of the sum after it."""
        tails = self._tails(cell, self.depth)
        found = self._power(0)(arb(cell)) * tails[0]
        return found + self.rise(arb(cell + 1)) * tails[1] if self.depth else found

    def _terms(self, start: int, stop: int) -> arb:
        if stop - start > _MOST_TERMS:
            raise LimitError(
                "this severity's moments need too many lattice points; give a larger step"
            )
        return sum(
            (self.weight(arb(j)) * self._tails(j, self.depth)[-1] for j in range(start, stop)),
            arb(0),
        )

    def _integral(self, cell: int, weight: arb_poly | None = None) -> arb:
        """∫ w·H from a cell on, by parts."""
        primitive = (self.weight if weight is None else weight)(arb_poly([cell, 1])).integral()
        factors = (primitive.integral() if self.depth else primitive).coeffs()
        moments = self._tails(cell, len(factors) - 1) if factors else []
        return sum((a * b for a, b in zip(factors, moments, strict=True)), arb(0))

    def _end(self, start: int, target: arb) -> tuple[int, arb | None]:
        """A cell, and the sum from it on; None if the segment ends there.

        A sum differs from its integral by at most the variation, and w rises while H falls.
        """
        last, reach = self.cells.last, 1
        while last is None or start + reach <= last:
            cell = start + reach
            variation = self._terms(cell, cell + 1) + 2 * self._integral(
                cell, self.weight.derivative()
            )
            if not variation > target:
                return cell, self._integral(cell) + arb(0, variation.abs_upper())
            reach *= 2 + reach.bit_length() // 8
        return max(last + 1, start), None

    def _onwards(self, cell: int, terms: int) -> arb:
        """Euler-Maclaurin's value for the sum from a cell on, with that many corrections."""
        tails = self._tails(cell, self.depth)
        with balls.precision(ctx.prec, 2 * terms):
            series = arb_poly([tails[0]])
            if terms > 1:
                local = self._density(arb_series([cell, 1]))
                series -= arb_poly(balls.coefficients(local, 2 * terms)).integral()
            elif not self.depth:
                edge = np.array([float(self.cells.edge(cell))])
                density = arb(float(self.cells.segment.log_density(edge)[0])).exp()
                series -= arb_poly([0, density * self.step if density.is_finite() else 0])
        series = tails[1] - series.integral() if self.depth else series
        taylor = series * self.weight(arb_poly([cell, 1]))
        corrections = (
            arb.bernoulli(2 * i) / (2 * i) * taylor[2 * i - 1] for i in range(1, terms + 1)
        )
        return self._integral(cell) + taylor[0] / 2 - sum(corrections, arb(0))

    def _density(self, cells: acb | arb_series) -> acb | arb_series:
        segment, offset = self.cells.segment, balls.rational_ball(self.cells.offset)
        scale, shift = map(balls.rational_ball, segment.affine)
        found = segment.density.at(((cells + offset) * self.step - shift) * (1 / scale))
        return found * (balls.evaluate(segment.weight) * self.step / scale)

    def _remainder(self, start: int, stop: int, terms: int, target: arb) -> arb:
        """4·∫|(w·H)^(n)|/(2π)^n for n = 2·terms, by Cauchy's estimate on boxes along the axis.

        A box keeps clear of the segment's ends, so the density is analytic on it.
        """
        first, last = self.first + 1, self.cells.last
        total, n, radius = arb(0), 2 * terms, start - first
        with balls.precision(96):
            factor = 4 * arb.fac_ui(n) / (2 * arb.pi()) ** n
            while start < stop:
                room = start - first if last is None else min(start - first, (last - start) // 2)
                radius = min(2 * radius, room * 2 // 3)
                if radius < n // 8 + 1:
                    return arb.pos_inf()
                box = acb(arb(start + radius // 2, 1.6 * arb(radius)), arb(0, radius))
                tails, reach = self._tails(start, self.depth), 4 * arb(radius)
                size = tails[0].abs_upper() + reach * acb(self._density(box)).abs_upper()
                size = tails[1].abs_upper() + reach * size if self.depth else size
                bound = factor * self.weight(arb(start) + reach) * size / arb(radius) ** (n - 1)
                if bound < target:
                    total, start = total + bound.abs_upper(), start + radius
                else:
                    radius //= 4
        return total.abs_upper()
