"""Queries on a total, each with its error.

An amount gets a window a little wider than itself, and is read from three lattices, each twice as
fine as the last. Where the answers close in, the last change bounds the error, as long as further
changes would at least halve. Where they do not, the error is taken to be many times the changes.
The lattices are refined until the error is small enough, or the finest is reached.
"""

import math
from functools import cached_property

import numpy as np

from tests.sweep.twin.approx import INFINITE, ZERO, Abstain, Approx
from tests.sweep.twin.lattice import NOISE, Grid

_CELLS = [2**power for power in range(9, 16)]
_AIM = 2e-7  # the relative error at which refinement stops
_SLOW_FACTOR = 30  # a pole as sharp as x^-0.95 leaves 28 times the last change
_NEARBY = np.array([0, -2, -0.7, 0.7, 2])  # steps at which lattices must agree too, against luck
_NARROW = 7.1e-5  # a step this small, relatively, leaves no room for another round amount's kink
_LEAST_WINDOW = 1e-30


def window(amount):
    """A top above the amount, shared by amounts near it, and in no simple ratio to round ones."""
    return math.pi * 2.0 ** math.ceil(math.log2(max(amount, _LEAST_WINDOW) * 1.15 / math.pi))


class Answers:
    @cached_property
    def _tables(self):
        return {}

    def table(self, grid):
        grid = Grid(grid.top, _CELLS[0]) if self.is_atomic else grid
        if grid not in self._tables:
            try:
                with np.errstate(all="ignore"):  # SciPy's far tails overflow on their way to 0
                    self._tables[grid] = self.tabulate(grid)
            except Abstain as reason:
                self._tables[grid] = reason
        if isinstance(self._tables[grid], Abstain):
            raise self._tables[grid]
        return self._tables[grid]

    def sf(self, x):
        if x < 0:
            return Approx(1.0)
        if x == 0:
            return 1 - self.pmf(0)

        def centred(tables):
            around = x + tables[1].step * _NEARBY
            return _limit([table.atoms.sf(x) + table.rest(around) for table in tables])

        def from_both_sides(tables):
            """For a jump of the density at x. Anything else in the gap parts the two sides."""
            noise = 20 * NOISE  # extrapolation magnifies rounding
            sides = [table.atoms.sf(x) + np.array(table.approached(x)) for table in tables]
            if tables[-1].step < _NARROW * x and tables[0].is_lone_atom(x):
                return _limit([left for left, _ in sides], noise)  # a pole may start on its right
            return _limit(sides, noise) + Approx(0, abs(sides[-1][0] - sides[-1][1]))

        def read(tables):
            return min(centred(tables), from_both_sides(tables), key=lambda found: found.error)

        return self._refined(x, read, lambda value: min(value, 1 - value))

    def cdf(self, x):
        return 1 - self.sf(x)

    def pmf(self, x):
        return self._refined(x, lambda tables: _limit([t.atoms.pmf(x) for t in tables]), abs)

    def mean(self):
        return self.moments[0]

    def std(self):
        return self.moments[1].sqrt()

    def limited_moment(self, order, limit):
        """E[min(S, limit)^order], for the orders 1 and 2."""
        if limit == 0:
            return ZERO
        mean, variance = self.moments
        whole = mean if order == 1 else variance + mean * mean
        if limit == math.inf:
            return whole
        noise = NOISE * limit**order

        def size(value):
            """What a layer below or above the limit is left with."""
            return min(value, whole.value - value, limit**order - value)

        def read(tables):
            return _limit([table.limited_moment(order, limit) for table in tables], noise)

        return self._refined(limit, read, size, order)

    def stop_loss(self, retention):
        return self.mean() - self.limited_moment(1, retention)

    def quantile(self, level, near=1.0):
        """Between two amounts at which the cdf is surely below the level, and surely not."""
        at_zero = self.pmf(0)
        if at_zero.low >= level:
            return ZERO
        if at_zero.high >= level:
            raise Abstain("the level ties with the mass at zero")
        root = self._root(level, near if 0 < near < math.inf else 1.0)
        for width in root * 4.0 ** np.arange(-22, 0):
            if self.cdf(root - width).high < level <= self.cdf(root + width).low:
                return Approx(root, float(width))
        raise Abstain("the cdf is too flat at the level")

    def expected_shortfall(self, level, near=1.0):
        """The least of v + stop_loss(v)/(1 - level), whose slope is (F(v) - level)/(1 - level)."""
        if self.mean() == INFINITE:
            return INFINITE
        var = self.quantile(level, near)
        slope = max(abs(self.cdf(end).value - level) for end in (var.low, var.high)) / (1 - level)
        excess = self.stop_loss(var.value) * Approx(1 / (1 - level), 2e-16 / (1 - level) ** 2)
        return excess + Approx(var.value, 2 * slope * var.error)

    def heaviest_atoms(self, top, most):
        """The amounts of the greatest masses up to about `top`."""
        atoms = self.table(Grid(window(top), _CELLS[2])).atoms
        heaviest = np.argsort(-atoms.masses)[:most]
        visible = heaviest[atoms.masses[heaviest] > 1e6 * NOISE]
        return [float(int(multiple) * atoms.unit) for multiple in atoms.multiples[visible]]

    def _root(self, level, guess):
        """Bisects in the window of the guess, and again if the root belongs to another window."""
        for _ in range(60):
            top = window(guess)
            self.sf(guess)
            finest = max((grid.cells for grid in self._tables if grid.top == top), default=0)
            table = self.table(Grid(top, max(finest, _CELLS[2])))
            low, high = 0.0, 0.95 * top
            for _ in range(10):  # 32 parts at a time
                points = np.linspace(low, high, 33)
                reached = np.append(1 - table.sf(points[1:-1]) >= level, True).argmax()
                low, high = points[reached : reached + 2]
            if abs(high - guess) < 1e-4 * guess:
                return float(high)
            guess = float(high) if high < 0.94 * top else 2 * top
        raise Abstain("no window holds the quantile")

    def _refined(self, amount, read, size, order=0):
        """`read` takes three tables, from coarse to fine; its error is relative to `size`.

        The order is 0 for a probability, and otherwise that of a limited moment.
        """
        top, noise = window(amount), NOISE * amount**order
        for cells in _CELLS[2:]:
            found = read([self.table(Grid(top, cells // coarser)) for coarser in (4, 2, 1)])
            # A wave cancels in an integral, but for its last period.
            weight = order * amount ** (order - 1) * 16 * top / cells if order else 1
            found += Approx(0, weight * float(self.unseen(Grid(top, cells), amount)))
            if found.error <= max(_AIM * size(found.value), 4 * noise):
                break
        return found


def _limit(readings, noise=NOISE):
    """Where three lattices' readings lead. Of several readings each, the first is the answer."""
    readings = np.reshape(readings, (3, -1))
    if not np.isfinite(readings).all():
        raise Abstain("the transform is not finite")
    changes = np.abs(np.diff(readings, axis=0))
    error = max(_still_to_come(*changes[:, 0], noise), _still_to_come(*changes.max(axis=1), noise))
    return Approx(float(readings[-1, 0]), float(noise + error))


def _still_to_come(earlier, last, noise):
    closes_in = last <= max(earlier / 3, noise)
    return 2 * last + earlier / 8 if closes_in else _SLOW_FACTOR * max(earlier, last)
