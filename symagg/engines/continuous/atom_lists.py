"""Which of a window's atoms are listed, and how. The lists grow with the grid."""

import math
from fractions import Fraction

import numpy as np

from symagg.engines.continuous import atoms
from symagg.engines.continuous.atoms import NO_ATOMS, UNSEEN_MASS, ListedAtoms
from symagg.engines.continuous.fourier import Grid
from symagg.engines.continuous.frames import Frame
from symagg.engines.continuous.interface import Tilted
from symagg.numerics.logs import EPSILON
from symagg.numerics.tracked import Tracked, product

SLOW_POINTS = 2**14  # a series that needs this many points has kinks or atoms that matter
_SHORT_LIST, _MOST_OUTCOMES = 2**11, 2**20
_SHORT_SIDE = 8  # the short list of a pair is this many times shorter
_SHORT_LATTICE = 2**16  # points that are always cheap; a longer one may have four times the grid's
# With so few amounts and so little entropy, the outcomes are listed outright, for ten digits.
_FEW_AMOUNTS, _FEW_NATS = 22, 13.0
_MANY_NATS = 25.0  # with more entropy, each outcome is too light to list at first
_POINTS_PER_TERM, _MOST_TERMS = 2**8, 2**9  # beside one claim, where each term needs a quadrature


class AtomLists:
    """The totals with no claim from a density, `alone`, and those `beside_one` such claim."""

    def __init__(self, frame: Frame, unit: Fraction | None) -> None:
        self.frame, self.unit, self.alone = frame, unit, NO_ATOMS
        self.beside_one: list[tuple[Tilted, ListedAtoms]] = []
        self._budget = 0  # with which `alone` was last listed

    def lengthen(self, points: int) -> None:
        parts = self.frame.parts
        if atoms.log_atom_mass(parts) < math.log(UNSEEN_MASS * EPSILON):
            self.alone = ListedAtoms(NO_ATOMS.places, NO_ATOMS.logs, UNSEEN_MASS * EPSILON)
        elif self.alone.unlisted > UNSEEN_MASS:
            self.alone = min(self.alone, self._longer(points), key=lambda found: found.unlisted)
        most = sum(component.most_from_density for component in self.frame.total.components)
        if points >= SLOW_POINTS or most == 1:
            terms = min(max(points, SLOW_POINTS) // _POINTS_PER_TERM, _MOST_TERMS)
            tables = (
                (part, self._within(16 * terms, points, part).heaviest(terms))
                for part in parts
                if part.has_density and atoms.log_atom_mass(parts, part) > math.log(UNSEEN_MASS)
            )
            self.beside_one = [(part, table) for part, table in tables if len(table)]

    def spectrum_alone(self, grid: Grid) -> Tracked:
        """On a fine grid, a whole list is taken from the same waves as the total, and cancels."""
        if grid.points < SLOW_POINTS or self.alone.unlisted > UNSEEN_MASS:
            return self.alone.spectrum(grid)
        value, error = product([part.atom_spectrum(grid, False) for part in self.frame.parts])
        error[0] += self.alone.unlisted
        return Tracked(value, error)

    def _longer(self, points: int) -> ListedAtoms:
        parts = self.frame.parts
        counts = np.concatenate([part.atom_counts for part in parts])
        entropy, has_density = atoms.entropy(counts), any(part.has_density for part in parts)
        if not self._budget:
            is_few = not has_density and len(counts) <= _FEW_AMOUNTS and entropy < _FEW_NATS
            self._budget = _SHORT_LIST
            found = self._within(_SHORT_LIST * (entropy < _MANY_NATS), points)
            if is_few and found.unlisted > EPSILON:
                found = self._within(_MOST_OUTCOMES, points)
            return found
        budget = min(points, _MOST_OUTCOMES)
        if self._fits_lattice(points, None):
            return self._within(0, points)
        if points < SLOW_POINTS or budget <= self._budget:
            return self.alone
        self._budget = budget
        if has_density and entropy < _FEW_NATS:
            found = self._within(budget, points)
            if found.unlisted <= UNSEEN_MASS:
                return found
        return atoms.paired(parts, (budget // _SHORT_SIDE, budget))

    def _within(self, budget: int, points: int, beside: Tilted | None = None) -> ListedAtoms:
        """A list keeps the digits of small masses; a lattice holds any number of atoms."""
        parts, fits = self.frame.parts, self._fits_lattice(points, beside)
        budget = min(budget, _SHORT_LIST) if fits else budget
        found = atoms.listed(parts, self.unit, budget, beside) if budget else NO_ATOMS
        if fits and self.unit and found.unlisted > UNSEEN_MASS:
            return atoms.on_lattice(parts, self.unit, self.frame, beside)
        return found

    def _fits_lattice(self, points: int, beside: Tilted | None) -> bool:
        if self.unit is None:
            return False
        needed = atoms.lattice_points(self.unit, self.frame, beside is not None)
        return needed <= max(4 * points, _SHORT_LATTICE)
