"""What the engine asks of an independent part of a total: as it is, capped, and then tilted."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.engines.continuous.fourier import Grid
from symagg.engines.continuous.outcomes import Pair, Tables
from symagg.engines.lattice.law import Law
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.numerics.tracked import Tracked

_KEPT = 4  # caps of a component and tilts of a cap, so that totals which share it share the work


class LargeClaims(NamedTuple):
    """Logarithms, about the claims above a cap, and the relative error of the numbers."""

    none: float  # P(there is none)
    some: float  # P(there is one or more)
    mean_if_none: float  # E[S; there is none]
    mean_if_some: float  # E[S; there is one or more]
    error: float


class Component(PicklesWithoutCaches, ABC):
    """The total of some claims. Each has an amount that is an atom, or one from a density."""

    least: float
    greatest: float
    least_claim: float  # of those that are not zero
    greatest_claim: float
    atom_unit: Fraction | None  # divides the atoms; None if there is none but zero
    is_atomic = True  # whether every total is an atom
    is_of_claims = True  # and not a payment for a total, whose own claims may lie anywhere
    most_from_density: float = 0  # the greatest number of claims that can come from a density
    density_start = math.inf  # the least such claim

    @property
    @abstractmethod
    def mean(self) -> float: ...

    @property
    @abstractmethod
    def typical_claim(self) -> float:
        """Of about the size of a claim, and finite even if the mean is not."""

    @property
    @abstractmethod
    def log_least_mass(self) -> float:
        """log P(S = least)."""

    @abstractmethod
    def expected_above(self, amount: float) -> float:
        """The expected number of claims above an amount, roughly."""

    @abstractmethod
    def large_claims(self, cap: float) -> LargeClaims: ...

    @abstractmethod
    def atom_law(self, unit: Fraction) -> Law | None:
        """The defective lattice law of the totals with no claim from a density, if it is known."""

    @abstractmethod
    def _capped(self, cap: float, theta: float) -> "Capped": ...

    def capped(self, cap: float, theta: float) -> "Capped":
        """On the event that no claim exceeds the cap, in a form that suits tilts near θ."""
        if (cap, theta) not in self._caps:
            _make_room(self._caps)
            self._caps[cap, theta] = self._capped(cap, theta)
        return self._caps[cap, theta]

    @cached_property
    def _caps(self) -> dict[tuple[float, float], "Capped"]:
        return {}


class Capped(ABC):
    """A defective total. Its saddles are in units of the cap, so that no square overflows."""

    greatest: float
    mean_claim: float  # at least

    def __init__(self, component: Component, cap: float) -> None:
        self.component, self.cap = component, cap
        self._saddles: dict[float, Saddle | None] = {}
        self._tilts: dict[float, Tilted] = {}

    @cached_property
    def large_claims(self) -> LargeClaims:
        return self.component.large_claims(self.cap)

    def saddle(self, tilt: float) -> Saddle | None:
        if tilt not in self._saddles:
            self._saddles[tilt] = self._saddle(tilt)
        return self._saddles[tilt]

    def tilted(self, theta: float) -> "Tilted":
        if theta not in self._tilts:
            _make_room(self._tilts)
            self._tilts[theta] = self._tilted(theta)
        return self._tilts[theta]

    def without_added_zero(self) -> "tuple[Capped, float] | None":
        """Less a mass that was added to its count at zero, and that mass, if there is one."""
        return None

    @abstractmethod
    def _saddle(self, tilt: float) -> Saddle | None: ...

    @abstractmethod
    def _tilted(self, theta: float) -> "Tilted": ...


class Tilted(ABC):
    """A capped total times exp(θx), scaled to a mass of 1.

    Its atoms are the totals with no claim from a density. With `beside_one`, a method means the
    totals with exactly one such claim, less that claim.
    """

    log_mgf: float
    has_density: bool = False

    @property
    @abstractmethod
    def error(self) -> float:
        """Relative, of every probability: what the claims' own errors add up to."""

    @abstractmethod
    def spectrum(self, grid: Grid) -> Tracked:
        """The characteristic function at the grid's frequencies."""

    @abstractmethod
    def atom_spectrum(self, grid: Grid, beside_one: bool) -> Tracked: ...

    @abstractmethod
    def atom_tables(self, budget: int, beside_one: bool) -> list[Tables]:
        """Independent tables that add up to the atoms, or to the heavier ones."""

    @abstractmethod
    def atom_pairs(self, budgets: tuple[int, int]) -> list[Pair]:
        """More of the atoms than one table can hold, as the sums of short and long tables."""

    @abstractmethod
    def log_atom_mass(self, beside_one: bool) -> float: ...

    @property
    @abstractmethod
    def atom_counts(self) -> np.ndarray:
        """About the variance of the number of claims of each amount that is an atom."""

    @abstractmethod
    def comb_spacings(self, step: float) -> np.ndarray:
        """The spacings of combs that the claims could form, unseen by a grid of this step."""

    @abstractmethod
    def comb_bounds(self, spacings: np.ndarray, step: float) -> np.ndarray:
        """Two rows of bounds on log |spectrum| at 2π/spacing: with those claims, and without."""

    @abstractmethod
    def comb_end(self, spacing: float) -> float:
        """Beyond this, the total has a claim that is smooth over such a spacing, or has no mass."""

    def claim_spectrum(self, grid: Grid) -> Tracked:
        """The characteristic function of one claim from a density."""
        raise NotImplementedError

    def claim_measure(self, order: int, side: int, amounts: np.ndarray) -> Tracked:
        """Such a claim's density (order 0), tail (1) or premium (2), untilted, times exp(θx)."""
        raise NotImplementedError


def _make_room(cache: dict) -> None:
    if len(cache) >= _KEPT:
        del cache[next(iter(cache))]
