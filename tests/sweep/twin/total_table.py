"""The table of a total, read from its transforms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from tests.sweep.twin.tables import Table


@dataclass(frozen=True, eq=False)
class TotalTable(Table):
    """`cdf` is that of the continuous part, in steps; None if there is no such part."""

    cdf: BSpline | None = None

    @staticmethod
    def of(atoms, transforms, grid):
        mass = 1 - atoms.mass
        if transforms is None:
            return TotalTable(atoms, lambda x: np.full(np.shape(x), mass), np.zeros(1), grid.top)
        cdf = grid.cumulative(transforms[0] - transforms[1])
        first, last = cdf.t[0], cdf.t[-1]

        def rest(x):
            steps = np.clip(x / grid.step, 0, last)
            below, near_zero = cdf(steps), steps < -first
            # What the lattice blurs to below zero is folded back, which keeps the mean.
            below[near_zero] += cdf(-steps[near_zero])
            return mass - np.where(steps > 0, below, 0)

        kinks = grid.step * np.arange(grid.cells)
        return TotalTable(atoms, rest, kinks, grid.top, grid.step, cdf)

    def rest_at(self, bend):
        """At a jump of the density both sides lead to one value, which the blur misses."""
        blurred = super().rest_at(bend)
        left, right = self.approached(float(bend))
        return float(left) if abs(left - right) < abs(left - blurred) / 100 else blurred

    def limited_moment(self, order, limit):
        """E[min(S, limit)^order] for order 1 or 2: limit^order less an integral of the cdf."""
        below = self.atoms.amounts < limit
        short = self.atoms.masses[below] @ (limit**order - self.atoms.amounts[below] ** order)
        if self.cdf is not None:
            steps = limit / self.step
            once, twice = (float(integral(steps)) for integral in self._integrals)
            short += self.step**order * (once if order == 1 else 2 * (steps * once - twice))
        return limit**order - short

    @cached_property
    def _integrals(self):
        once = self.cdf.antiderivative()
        return once, once.antiderivative()
