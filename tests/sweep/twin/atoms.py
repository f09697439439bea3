"""The amounts that have a mass of their own, at their exact places."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.signal import fftconvolve

from tests.sweep.twin import lattice
from tests.sweep.twin.approx import Abstain

SAME_PLACE = 2e-15  # a float this near an atom, relatively, stands for it
_UNSEEN = 1e-19  # a million such masses are still within the lattice's noise
_MOST_PAIRS = 1_000_000  # these two keep a convolution within about a tenth of a second
_MOST_POINTS = 2**19
_MOST_CLAIMS = 256  # that are added one by one


def exact(number):
    """A float stands for its shortest decimal."""
    return Fraction(str(number))


def common_unit(amounts):
    denominator = math.lcm(*(amount.denominator for amount in amounts))
    return Fraction(math.gcd(*(int(amount * denominator) for amount in amounts)), denominator)


@dataclass(frozen=True, eq=False)
class Atoms:
    """`masses` at ascending whole `multiples` of a `unit`, which is 0 if no amount is positive."""

    unit: Fraction
    multiples: np.ndarray
    masses: np.ndarray

    @staticmethod
    def at(amounts, masses):
        unit = common_unit(amounts)
        multiples = np.array([int(amount / (unit or 1)) for amount in amounts], np.int64)
        return Atoms.merged(unit, multiples, np.array(masses, float))

    @staticmethod
    def merged(unit, multiples, masses):
        kept = np.abs(masses) > _UNSEEN
        distinct, index = np.unique(multiples[kept], return_inverse=True)
        divisor = int(np.gcd.reduce(distinct))
        totals = np.bincount(index, masses[kept], len(distinct))
        return Atoms(unit * divisor, distinct // (divisor or 1), totals)

    @staticmethod
    def union(parts):
        unit = common_unit([part.unit for part in parts])
        multiples = np.concatenate([part.in_units(unit) for part in parts])
        return Atoms.merged(unit, multiples, np.concatenate([part.masses for part in parts]))

    @cached_property
    def amounts(self):
        return self.multiples * float(self.unit)

    @cached_property
    def _tails(self):
        return np.append(np.cumsum(self.masses[::-1])[::-1], 0)

    @property
    def mass(self):
        return self._tails[0]

    def sf(self, x):
        return self._tails[np.searchsorted(self.amounts, x * (1 + SAME_PLACE), "right")]

    def pmf(self, x):
        return self.masses[np.abs(self.amounts - x) <= SAME_PLACE * x].sum()

    def in_units(self, unit):
        ratio = int(self.unit / (unit or 1))
        if ratio * int(self.multiples.max(initial=1)) > 2**60:
            raise Abstain("the atoms' common unit is too fine")
        return self.multiples * ratio

    def times(self, weight):
        return Atoms(self.unit, self.multiples, self.masses * weight)

    def between(self, low, high):
        """Those above low, up to and with high."""
        unit = self.unit or Fraction(1)
        kept = self.multiples > math.floor(low / unit)
        if high != math.inf:
            kept &= self.multiples <= math.floor(Fraction(high) / unit)
        return Atoms(self.unit, self.multiples[kept], self.masses[kept])

    def moved(self, shift, slope):
        unit = common_unit([shift, slope * self.unit])
        stretched = Atoms(slope * self.unit, self.multiples, self.masses).in_units(unit)
        return Atoms.merged(unit, stretched + int(shift / (unit or 1)), self.masses)

    def plus(self, other, top):
        """The atoms of an independent sum, up to `top`."""
        left, right = self.between(-1, top), other.between(-1, top)
        unit = common_unit([left.unit, right.unit])
        first, second = left.in_units(unit), right.in_units(unit)
        pairs = len(first) * len(second)
        span = first[-1] - first[0] + second[-1] - second[0] if pairs else 0
        if pairs <= min(4 * span, _MOST_PAIRS):
            multiples = np.add.outer(first, second).ravel()
            masses = np.outer(left.masses, right.masses).ravel()
        elif span <= 2 * _MOST_POINTS:
            masses = fftconvolve(
                np.bincount(first - first[0], left.masses),
                np.bincount(second - second[0], right.masses),
            )
            multiples = first[0] + second[0] + np.arange(len(masses))
        else:
            raise Abstain("too many atoms")
        return Atoms.merged(unit, multiples, masses).between(-1, top)

    def compounded(self, count, top):
        """The atoms of the total of `count` claims, up to `top`."""
        inside = self.between(-1, top)
        claim = Atoms.merged(inside.unit, inside.multiples, inside.masses)
        mass = count.pgf(np.array([1 - claim.mass], complex))[0].real
        if not claim.unit or mass < _UNSEEN:
            return Atoms.at([Fraction(0)], [mass])
        points = math.floor(Fraction(top) / claim.unit) + 1
        is_short = count.mean < 20 and len(claim.masses) < 5 and points > 2**14
        if points > _MOST_POINTS or is_short:
            try:
                return claim._compounded_by_convolution(count, top, mass)
            except Abstain:
                if points > _MOST_POINTS:
                    raise
        return claim._compounded_by_transform(count, points)

    def _compounded_by_transform(self, count, points):
        cells = 1 << points.bit_length()
        tails = np.repeat(self._tails[:-1], np.diff(self.multiples, prepend=0))
        complement = lattice.one_less_z(cells) * lattice.transform(tails, cells)
        masses = lattice.inverse(count.pgf(missing(self.mass) + complement), cells)[:points]
        return Atoms(self.unit, np.arange(points), masses)

    def _compounded_by_convolution(self, count, top, mass):
        terms, power, pairs = [], Atoms.at([Fraction(0)], [1]), 0
        for claims, probability in enumerate(count.probabilities(_MOST_CLAIMS)):
            terms.append(power.times(probability))
            mass -= probability * self.mass**claims
            power = power.plus(self, top)
            if min(mass, power.mass) < lattice.NOISE / 10:
                return Atoms.union(terms)
            pairs += len(power.masses) * len(self.masses)
            if pairs > _MOST_PAIRS:
                break
        raise Abstain("too many atoms")


def missing(mass):
    """1 - mass, and exactly 0 for a whole table, whose rounding a large count would magnify."""
    return 0.0 if abs(1 - mass) < 2e-15 else 1 - mass
