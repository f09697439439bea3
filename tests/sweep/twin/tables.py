"""A distribution in numbers: its atoms, and the survival function of the rest."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from tests.sweep.twin.atoms import Atoms, missing
from tests.sweep.twin.lattice import NOISE

# A jump of the density is approached from this many steps away, beyond the lattice's blur.
_APPROACH = np.array([20.0, 30, 40, 50, 60])
_AT_THE_JUMP = np.array([15.0, -40, 45, -24, 5])  # the weights that extrapolate from there


def nothing(x):
    return np.zeros(np.shape(x))


@dataclass(frozen=True, eq=False)
class Table:
    """`rest(x)` is the mass above x that is not among the atoms. It is smooth between `kinks`.

    The table holds up to `reach`, and blurs what is finer than `step`.
    """

    atoms: Atoms
    rest: Callable
    kinks: np.ndarray
    reach: float = math.inf
    step: float = 0.0

    def sf(self, x):
        return self.atoms.sf(x) + self.rest(x)

    def rest_at(self, bend):
        """The rest above an amount where its density may jump."""
        return float(self.rest(np.array([float(bend)]))[0])

    def approached(self, x):
        """The rest at x as extrapolated from the left, and from the right."""
        return [_AT_THE_JUMP @ self.rest(x + side * self.step * _APPROACH) for side in (-1, 1)]

    def is_lone_atom(self, x):
        """Whether x is an atom, with no other on the way from the left."""
        mass = self.atoms.pmf(x)
        on_the_way = self.atoms.sf(x - self.step * _APPROACH[-1]) - self.atoms.sf(x) - mass
        return mass > 1000 * NOISE and abs(on_the_way) < NOISE

    def moduli(self, period):
        """Bounds on the transform of the whole, and of the atoms, at this period or less.

        A density with one peak has a transform below its greatest mass in half a period.
        """
        greatest = np.max(self.rest(self.kinks) - self.rest(self.kinks + period / 2))
        return self.atoms.mass + max(greatest, 0), self.atoms.mass

    def complements(self, grid):
        """One less the transform: of the whole, and of its atoms."""
        atoms = self.atoms.between(0, math.inf)
        of_atoms = grid.complement(atoms.sf, atoms.amounts) if len(atoms.masses) else 0
        whole = of_atoms + grid.complement(self.rest, self.kinks)
        return whole, missing(self.atoms.mass) + of_atoms + np.zeros(1, complex)

    def paid(self, payment):
        """The table of the payments. A flat stretch becomes an atom."""
        stretches = [stretch for stretch in payment.stretches if stretch.low < self.reach]
        stretches[-1] = replace(stretches[-1], high=math.inf)
        above = [*(self.rest_at(stretch.low) for stretch in stretches), 0.0]
        atoms, kinks, rising = [self.atoms.between(-1, 0)], [np.zeros(1)], []
        for stretch, start, end in zip(stretches, above, above[1:], strict=False):
            inside = self.atoms.between(stretch.low, stretch.high)
            atoms.append(inside.moved(stretch.shift, stretch.slope))
            if stretch.slope:
                low, high, shift, slope = map(float, vars(stretch).values())
                kinks.append(shift + slope * np.clip([low, *self.kinks, high], low, high))
                rising.append((low, high, shift, slope, start, end))
            else:
                atoms.append(Atoms.at([stretch.shift], [start - end]))

        def rest(paid):
            total = nothing(paid)
            for low, high, shift, slope, start, end in rising:
                loss = (paid - shift) / slope
                inside = (loss > low) & (loss < high)
                total[loss <= low] += start - end
                total[inside] += self.rest(loss[inside]) - end
            return total

        steepest = float(max(stretch.slope for stretch in stretches))
        kinks = np.unique(np.concatenate(kinks))
        return Table(Atoms.union(atoms), rest, kinks[kinks < math.inf], step=self.step * steepest)


def only_atoms(amounts=(), masses=()):
    return Table(Atoms.at([Fraction(amount) for amount in amounts], masses), nothing, np.zeros(1))
