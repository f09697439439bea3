"""Totals: compound models, sums, and aggregate terms.

Atoms are found exactly and apart. The continuous rest is the difference of two transforms, that of
the whole and that of the atoms, so that the lattice's blurring of the atoms cancels.
"""

import math
from functools import cached_property, reduce

import numpy as np

from tests.sweep.twin import counts
from tests.sweep.twin.answers import Answers, window
from tests.sweep.twin.approx import INFINITE, ROUNDING, ZERO, Abstain, Approx
from tests.sweep.twin.atoms import common_unit
from tests.sweep.twin.claims import as_claim
from tests.sweep.twin.lattice import NOISE, Grid
from tests.sweep.twin.names import provides
from tests.sweep.twin.payments import payments
from tests.sweep.twin.total_table import TotalTable

_COUNT_ERROR = 1e-14  # relative, of a count's moments
_SEEN_PERIOD = 16  # in steps: a wave this long survives the lattice's blur of 100 000 claims


class Total(Answers):
    """A kind of total gives:

    is_atomic            whether every total is an atom
    atoms(grid)          its atoms up to the grid's top
    transforms(grid)     the transforms of the whole and of the atoms
    unit(grid)           an amount that divides every atom of its claims
    moduli(grid, period) bounds on both transforms at this period and shorter ones
    moments              its mean and variance
    each_paid(payment)   the total with this payment for each claim
    """

    def tabulate(self, grid):
        transforms = None if self.is_atomic else self.transforms(grid)
        return TotalTable.of(self.atoms(grid), transforms, grid)

    def unseen(self, grid, x):
        """A bound on what the lattices all miss in the cdf near x: above all, short waves.

        A fine comb of atoms copies a claim's every kink, and all lattices would agree to miss that.
        A wave's height is its modulus, times the mass in one period, over π.
        """
        in_parts = self.unseen_in_parts(grid, x)
        if self.is_atomic or not 0 < self.unit(grid) < _SEEN_PERIOD * grid.step:
            return in_parts
        period = max(float(self.unit(grid)), 3 * grid.step)
        whole, atoms = self.moduli(grid, period)
        left, right = self.table(grid).rest(x + period * np.array([-2, 2]))
        return in_parts + (whole - atoms) * abs(left - right) / 4 / math.pi

    def unseen_in_parts(self, grid, x):
        """What the lattices all miss in the cdf near x, through the claims and inner totals."""
        return 0.0

    def with_terms(self, **terms):
        each, aggregate = payments(**terms)
        inner = self.each_paid(each)
        return inner if aggregate.is_proportional else inner.paid(aggregate)

    def paid(self, payment):
        return Paid(self, payment)

    def __add__(self, other):
        return Sum([self, other])


@provides
class Compound(Total):
    def __init__(self, count, severity):
        self.count, self.claim, self._atoms = count, as_claim(severity), {}
        self.is_atomic = self.claim.is_atomic

    def atoms(self, grid):
        if grid.top not in self._atoms:
            self._atoms[grid.top] = self.claim.table.atoms.compounded(self.count, grid.top)
        return self._atoms[grid.top]

    def transforms(self, grid):
        return [self.count.pgf(complement) for complement in self.claim.table.complements(grid)]

    def unit(self, grid):
        return self.claim.table.atoms.unit

    def unseen_in_parts(self, grid, x):
        """Each claim brings the rounding of its atoms' mass.

        Many claims of many amounts fill their lattice evenly, so they ripple by one point's mass.
        """
        if not self.claim.grain:
            return ROUNDING * self.count.mean * self.claim.table.atoms.mass
        if self.count.pgf(np.array([0.5 + 0j]))[0].real > NOISE:
            raise Abstain("too few claims to smooth their many amounts")
        left, right = self.table(grid).rest(x + self.claim.grain * np.array([-0.5, 0.5]))
        return abs(left - right)

    def on_lattice(self, *lattice):
        return Compound(self.count, self.claim.on_lattice(*lattice))

    def moduli(self, grid, period):
        return self.count.pgf(1 - np.array(self.claim.table.moduli(period), complex)).real

    @cached_property
    def moments(self):
        first, second = self.claim.moment(1), self.claim.moment(2)
        claims, variance = (
            Approx(moment, _COUNT_ERROR * moment)
            for moment in (self.count.mean, self.count.variance)
        )
        if second == INFINITE:
            return claims * first, claims * second
        return claims * first, claims * second + (variance - claims) * first * first

    def each_paid(self, payment):
        return Compound(self.count, self.claim.paid(payment))


class Sum(Total):
    def __init__(self, parts):
        self.parts, self.is_atomic = parts, all(part.is_atomic for part in parts)

    def atoms(self, grid):
        atoms = (part.atoms(grid) for part in self.parts)
        return reduce(lambda left, right: left.plus(right, grid.top), atoms)

    def transforms(self, grid):
        pairs = [part.transforms(grid) for part in self.parts]
        return [math.prod(factors) for factors in zip(*pairs, strict=True)]

    def unit(self, grid):
        return common_unit([part.unit(grid) for part in self.parts])

    def on_lattice(self, *lattice):
        return Sum([part.on_lattice(*lattice) for part in self.parts])

    def moduli(self, grid, period):
        return np.prod([part.moduli(grid, period) for part in self.parts], axis=0)

    def unseen_in_parts(self, grid, x):
        return sum(part.unseen_in_parts(grid, x) for part in self.parts)

    @cached_property
    def moments(self):
        return [sum(terms, ZERO) for terms in zip(*(p.moments for p in self.parts), strict=True)]

    def each_paid(self, payment):
        return Sum([part.each_paid(payment) for part in self.parts])


@provides
class Individual(Sum):
    def __init__(self, classes):
        super().__init__([Compound(counts.Binomial(n, q), size) for q, size, n in classes])

    @staticmethod
    def life(amounts, probabilities, counts):
        return Individual(list(zip(probabilities, amounts, counts, strict=True)))


class Paid(Total):
    """A continuous, rising, piecewise linear function of another total."""

    def __init__(self, inner, payment):
        self.inner, self.payment, self.is_atomic = inner, payment, inner.is_atomic

    def tabulate(self, grid):
        return self.inner.table(self._inner_grid(grid)).paid(self.payment)

    def _inner_grid(self, grid):
        return Grid(window(self.payment.losses_needed(grid.top)), grid.cells)

    def unit(self, grid):
        return self.table(grid).atoms.unit

    def moduli(self, grid, period):
        return self.table(grid).moduli(period)

    def unseen_in_parts(self, grid, x):
        """The greatest among the bends and some losses that pay up to x."""
        inner_grid, end = self._inner_grid(grid), self.payment.losses_needed(x)
        bends = [float(stretch.low) for stretch in self.payment.stretches[1:]]
        losses = [loss for loss in (*bends, end / 2, 0.75 * end, end) if loss <= end]
        return max(self.inner.unseen(inner_grid, loss) for loss in losses)

    def atoms(self, grid):
        return self.table(grid).atoms.between(-1, grid.top)

    def sf(self, x):
        last = self.payment.stretches[-1]
        return ZERO if not last.slope and x >= float(last.shift) else super().sf(x)

    def transforms(self, grid):
        return [1 - complement for complement in self.table(grid).complements(grid)]

    def limited_moment(self, order, limit):
        """E[min(Y, limit)^order], stretch by stretch from the inner total's own."""
        end = math.inf if limit == math.inf else self.payment.losses_needed(limit)
        total = ZERO
        for stretch in self.payment.stretches:
            if not stretch.slope or stretch.low >= end:
                continue
            ends = float(stretch.low), min(float(stretch.high), end)
            if (highest := self._inner_layer(order, *ends)) == INFINITE:
                return INFINITE
            total += stretch.slope**order * highest
            if order == 2:
                total += 2 * stretch.shift * stretch.slope * self._inner_layer(1, *ends)
        return total

    def _inner_layer(self, order, low, high):
        layer = self.inner.limited_moment(order, high) - self.inner.limited_moment(order, low)
        full = high**order - low**order + ROUNDING * high**order
        return Approx(full / 2, full / 2) if full < layer.error else layer

    def stop_loss(self, retention):
        start, total = self.payment.losses_needed(retention), ZERO
        for stretch in self.payment.stretches:
            if stretch.slope and stretch.high > start:
                ends = max(float(stretch.low), start), float(stretch.high)
                total += stretch.slope * self._inner_layer(1, *ends)
        return total

    @cached_property
    def moments(self):
        mean, second = (self.limited_moment(order, np.inf) for order in (1, 2))
        return mean, second if second == INFINITE else second - mean * mean

    def paid(self, payment):
        return Paid(self.inner, self.payment.then(payment))

    def each_paid(self, payment):
        assert payment.is_proportional, "terms for each claim come before those in aggregate"
        return self.paid(payment)
