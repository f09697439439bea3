"""The quadrature of a tail, across growing panels from the end where the tail is greatest.

It stops when what is left cannot matter. On a lattice a panel is a plain sum. Elsewhere it is
Clenshaw and Curtis's rule, halved until the last Chebyshev coefficients are small. That rule has
nodes at both ends of a panel and the tail is monotone, so no step or bulk can hide between nodes.
A tail with very many steps goes to staircase.py.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from symagg.distributions.integrand import Integral, Integrand
from symagg.distributions.staircase import over_cells
from symagg.distributions.support import multiples
from symagg.distributions.tail_decay import Decay
from symagg.errors import LimitError, UnsupportedError
from symagg.numerics.logs import EPSILON, Logs

_NODES = (chebpts2(17) + 1) / 2
_TO_SERIES = np.linalg.inv(chebvander(chebpts2(len(_NODES)), len(_NODES) - 1)).T
# Over 0..1, the Chebyshev polynomial of an even degree k has the integral 1/(1 - k²).
_WEIGHTS = _TO_SERIES[:, ::2] @ (1 / (1 - np.arange(0, len(_NODES), 2.0) ** 2))
# A step shows in every coefficient, and moves the rule by less than this many of the last ones.
_LAST_TERMS = 3

USUAL_TOLERANCE = 1e-8  # for a method that promises none
_SHARE = 1 / 16  # of the tolerance, for one panel and for the range that is left out
_MOST_PANELS = 3000  # then the error says what is missing
_ATOMS_CUT_AT_ONCE = 4  # so few in a panel are likely to be heavy
_ATOMS_TO_CUT_AT = 32  # in a panel that has not settled; with more, halving is quicker
_FINEST_ATOMS = 2.0**-16  # as a share of the amount
_MANY_PARTS = 64  # of one panel that have not settled: its tail is a staircase
_FEWEST_CELLS, _MOST_CELLS = 128, 2**15  # in one panel of a staircase
_CELLS_SHARE = 1 / 3  # of the tolerance; few panels matter, and cells are dear
_ALWAYS_SUMMED, _MOST_SUMMED = 2**12, 2**22  # lattice points in one panel
_ROUNDING = 32 * EPSILON  # of a term of a sum, with its weight
_NARROWEST = 256 * EPSILON  # a panel's width, as a share of its place
_STEPS_SHARE = 0.01  # of the tolerance, that a lattice's steps may take if they are not summed
_TABLE_REACH = 64  # mean excesses, as far as a heavy tail is followed on a long lattice
_FARTHEST = 1e280  # the continuous methods end soon after


class Crossing:
    """From `start`, where the tail is greatest, towards `end`."""

    def __init__(
        self,
        integrand: Integrand,
        start: float,
        end: float,
        beside: np.ndarray | float,
        scale: float | None,
    ) -> None:
        self.integrand, self.start, self.end, self.beside = integrand, start, end, beside
        distribution = integrand.distribution
        self.tolerance = distribution.tolerance or USUAL_TOLERANCE
        self.unit, self.atom_unit = distribution.unit, distribution._support.atom_unit
        self.side = 1 if end > start else -1
        self.has_premiums = scale is None
        self.scale = self._scale(scale)
        # Nodes are even in the logarithm of the distance from here, which suits a power tail.
        self.origin = start - self.side * self.scale
        self.total = Integral.zero(len(integrand.powers))
        self.panels = 0

    def run(self) -> Integral:
        near, decay = self.start, Decay(self.origin)
        for far in self._edges():
            try:
                self._add_panel(min(near, far), max(near, far))
                if far == self.end:
                    return self.total
                # Only a power tail is extrapolated far, which takes all its digits.
                is_rough = self.unit is not None or math.isfinite(self.end)
                height = self.integrand.heights(np.array([far]), rough=is_rough)
            except LimitError:
                if not decay.is_known:
                    raise
                break
            if height.values[0] == -np.inf:
                return self.total
            near = far
            if math.isinf(self.end):
                decay.note(far, height, self.integrand.log_slopes(np.array([far]))[:, 0])
                rest = Integral(*decay.rest())
            else:
                rest = self._bounded_rest(far, height)
            if (rest.errors <= self._allowance(rest.values)).all() and self._is_all(
                rest, far, height
            ):
                return self.total + rest
            if not np.isfinite(self.total.values).all():
                break
        if decay.is_growing and self.unit is None:  # as far as floats go
            return Integral(
                np.full(len(self.total.values), np.inf), 0 * self.integrand.powers[:, 0]
            )
        return self.total + Integral(*decay.rest())

    def _is_all(self, rest: Integral, edge: float, height: Logs) -> bool:
        """Whether no heavier tail hides behind the one seen. The mean excess would show it."""
        if self.end != math.inf or not (excess := self._mean_excess(edge)) < math.inf:
            return True
        slopes = self.integrand.log_slopes(np.array([edge]))[:, 0]
        suggested = np.exp(height.values + slopes) * excess
        return bool((suggested <= 2 * rest.values + self._allowance(rest.values)).all())

    def _mean_excess(self, amount: float) -> float:
        """NaN where the method gives none."""
        distribution, at = self.integrand.distribution, np.array([amount])
        if not self.has_premiums:
            return math.nan
        try:
            premium, chance = (
                distribution._rough_logs(name, at).values for name in ("stop_loss", "sf")
            )
        except UnsupportedError:
            return math.nan
        with np.errstate(invalid="ignore", over="ignore"):
            return float(np.exp(premium - chance)[0])

    def _scale(self, given: float | None) -> float:
        """The mean excess over the start, which is about the distance over which a tail falls."""
        usual = self.integrand.distribution._support.scale
        typical, excess = given or max(abs(self.start), usual), self._mean_excess(self.start)
        self.has_premiums = excess < math.inf
        scale = excess if 0 < excess < math.inf else typical
        return max(min(scale, abs(self.end - self.start)), _NARROWEST * abs(self.start))

    def _edges(self) -> Iterator[float]:
        """At first they double the distance, and then its logarithm grows by half each time."""
        exponent = 0.0
        while True:
            exponent = max(exponent + math.log(2), 1.5 * exponent * (exponent > 4))
            if exponent + math.log(self.scale) > math.log(_FARTHEST):
                break
            edge = self.start + self.side * self.scale * math.expm1(exponent)
            if self.side * edge >= self.side * self.end:
                break
            if math.isinf(self.end) and self._is_beyond_table(edge):
                return
            yield edge
        if not math.isinf(self.end):
            yield self.end

    def _is_beyond_table(self, edge: float) -> bool:
        """A heavy tail on a lattice cannot be followed for ever."""
        is_table = self.unit is not None and self._most_summed == _MOST_SUMMED
        reach = max(_MOST_SUMMED * float(self.unit or 0), _TABLE_REACH * self.scale)
        return is_table and abs(edge - self.start) > reach

    @property
    def _most_summed(self) -> float:
        """Over more points than this, the steps of a lattice are lost in the tolerance."""
        return min(max(_ALWAYS_SUMMED, _STEPS_SHARE / self.tolerance), _MOST_SUMMED)

    def _allowance(self, more: np.ndarray) -> np.ndarray:
        return _SHARE * self.tolerance * (self.total.values + more + self.beside)

    def _bounded_rest(self, edge: float, height: Logs) -> Integral:
        """The tail only falls, so the rest lies between 0 and its height here times the weight."""
        weights = self.integrand.weights_between(np.array([edge]), np.array([self.end]))[:, 0]
        with np.errstate(over="ignore", divide="ignore"):
            most = np.exp(height.values + np.log(weights)) * (1 + height.errors)
        return Integral(np.zeros(len(most)), most)

    def _add_panel(self, low: float, high: float) -> None:
        if self.unit is not None and self.has_premiums and not self._is_summed((low, high)):
            return self._add_staircase(low, high)
        before, cuts = self.total, self._atoms_inside(low, high, _ATOMS_CUT_AT_ONCE)
        pending = list(pairwise([low, *(() if self.unit else cuts), high]))
        while pending:
            if len(pending) > _MANY_PARTS and self.has_premiums:
                self.total = before
                return self._add_staircase(low, high)
            for panel in filter(self._is_summed, pending):
                self.total += self._summed(*panel)
            pending = [panel for panel in pending if not self._is_summed(panel)]
            pending = self._halved(np.array(pending)) if pending else []

    def _add_staircase(self, low: float, high: float) -> None:
        """A first pass shows how many cells are needed."""
        heavy = np.zeros(0)
        if self.integrand.distortion is not None:  # a large step costs it more than a weight
            heavy = self.integrand.distribution._atoms_between(low, high)
        cells = _FEWEST_CELLS
        while True:
            edges = np.linspace(low, high, cells + 1)
            values, coarseness, noise = over_cells(self.integrand, np.union1d(edges, heavy))
            allowed = np.maximum(_CELLS_SHARE / _SHARE * self._allowance(values), noise / 2)
            if (coarseness <= allowed).all() or cells == _MOST_CELLS:
                break
            with np.errstate(divide="ignore", invalid="ignore"):
                cells = int(min(1.2 * cells * np.nanmax(coarseness / allowed) ** 0.5, _MOST_CELLS))
        self.total += Integral(values, coarseness + noise)

    def _is_summed(self, panel: tuple[float, float]) -> bool:
        return self.unit is not None and panel[1] - panel[0] <= self._most_summed * self.unit

    def _summed(self, low: float, high: float) -> Integral:
        """Between lattice points the tail is level."""
        assert self.unit is not None
        points = _points_around(self.unit, low, high)
        edges = np.clip(points, low, high)
        heights = self.integrand.heights(points[:-1])
        terms = np.exp(heights.values) * self.integrand.weights_between(edges[:-1], edges[1:])
        # The rounding of an edge moves weight between neighbours, which costs their difference.
        shifts = EPSILON * max(abs(low), abs(high)) * terms.max(axis=1) / float(self.unit)
        return Integral(terms.sum(axis=1), terms @ (heights.errors + _ROUNDING) + shifts)

    def _halved(self, panels: np.ndarray) -> list[tuple[float, float]]:
        """Add the panels whose rule has settled, and give the parts of the others."""
        lows, highs = panels.T
        spans = np.log1p((highs - lows) / (lows - self.origin))[:, None]
        nodes = lows[:, None] + (lows - self.origin)[:, None] * np.expm1(spans * _NODES)
        nodes[:, -1] = highs
        at_atoms = np.flatnonzero([self._may_be_atom(high) for high in highs.tolist()])
        heights = self.integrand.heights(nodes.ravel(), (at_atoms + 1) * len(_NODES) - 1)
        stretch = np.log(np.abs(spans * (nodes - self.origin))).ravel()
        with np.errstate(over="ignore"):
            terms = np.exp(heights.values + stretch + self.integrand.log_slopes(nodes.ravel()))
        terms = terms.reshape(-1, *nodes.shape)
        values = terms @ _WEIGHTS
        noise = terms * (heights.errors.reshape(nodes.shape) + _ROUNDING) @ _WEIGHTS
        unsettled = np.abs(terms @ _TO_SERIES[:, -_LAST_TERMS:]).sum(axis=2)
        self.panels += len(panels)
        allowed = self._allowance(values.sum(axis=1))[:, None] / math.sqrt(len(panels))
        done = (unsettled <= np.maximum(allowed, noise / 2)).all(axis=0)
        done |= (self.panels > _MOST_PANELS) | (highs - lows <= _NARROWEST * np.abs(highs))
        self.total += Integral(values[:, done].sum(1), (unsettled + noise)[:, done].sum(1))
        middles = nodes[~done, len(_NODES) // 2]
        return [
            part
            for low, middle, high in zip(lows[~done], middles, highs[~done], strict=True)
            for part in self._parts(low, middle, high)
        ]

    def _parts(self, low: float, middle: float, high: float) -> list[tuple[float, float]]:
        """A tail steps or bends at the possible atoms, so they are the best places to cut."""
        atoms = self._atoms_inside(low, high, _ATOMS_TO_CUT_AT)
        cuts = atoms or [0.0 if low < 0 < high else middle]
        return list(pairwise([low, *cuts, high]))

    def _atoms_inside(self, low: float, high: float, most: int) -> list[float]:
        """The possible atoms, or none if there are more than that."""
        if self.atom_unit is None or high - low > most * self.atom_unit:
            return []
        atoms = _points_around(self.atom_unit, low, high).tolist()
        return [atom for atom in atoms if low < atom < high]

    def _may_be_atom(self, amount: float) -> bool:
        if self.atom_unit is None or self.atom_unit < _FINEST_ATOMS * abs(amount):
            return False  # the masses of a fine lattice are costly, and halving finds a large one
        return float(round(amount / self.atom_unit) * self.atom_unit) == amount


def _points_around(unit: Fraction, low: float, high: float) -> np.ndarray:
    """The multiples of the unit from the last one at or below low to the first at or above high."""
    first = math.floor(low / unit)
    return multiples(unit, first + np.arange(math.ceil(high / unit) - first + 1.0))
