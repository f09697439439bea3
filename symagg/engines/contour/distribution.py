"""A total as the events with no or one continuous claim, summed, plus the inverse of the rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from symagg import limits
from symagg.base.numbers import as_fraction
from symagg.claims.claim_size import ClaimSize
from symagg.distributions.distribution import Distribution
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.engines.contour.integral import Contours
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import Logs

_MOST_ATOMS = limits.GRID_POINTS // 10


@dataclass(frozen=True)
class Event:
    """`weight` times the law of some atoms' total, plus one continuous `claim` if there is one.

    Without a `lattice`, the atoms' total is zero.
    """

    weight: Logs
    lattice: Distribution | None
    claim: ClaimSize | None

    def logs(self, measure: str, points: np.ndarray) -> Logs:
        x = points.astype(float)
        if measure == ("pmf" if self.claim else "pdf"):
            return Logs.full(len(x), -np.inf)
        if self.claim is None:
            found = self._of_atoms(measure, points)
        elif self.lattice is None:
            found = self.claim.logs(measure, x)
        else:
            found = Logs.full(len(x), -np.inf)
            for i, point in enumerate(points.tolist()):
                found[i : i + 1] = self._convolved(measure, as_fraction(point, "an amount"))
        return found * self.weight[np.zeros(len(x), int)]

    def _of_atoms(self, measure: str, points: np.ndarray) -> Logs:
        if self.lattice is None:
            is_one = np.full(len(points), measure == "cdf") | ((measure == "pmf") & (points == 0))
            return Logs.of(is_one.astype(float))
        return self.lattice._logs(measure, points)

    def _convolved(self, measure: str, x: Fraction) -> Logs:
        assert self.lattice is not None and self.claim is not None
        unit = self.lattice.model.unit
        if (last := x // unit) > _MOST_ATOMS:
            raise LimitError(
                f"the atoms of the claims give {last} possible totals below {float(x):g}, above "
                f"the limit of {_MOST_ATOMS}; round the amounts, or give a step"
            )
        steps = np.arange(last + 1)
        masses = self._of_atoms("pmf", steps * float(unit.numerator) / unit.denominator)
        kept = masses.values > -np.inf
        rests = float(x - last * unit) + (last - steps[kept]) * float(unit)
        total = Logs.full(1, -np.inf)
        if kept.any():
            total = (masses[kept] * self.claim.logs(measure, rests)).cumulative()[-1:]
        if measure in ("sf", "stop_loss"):  # the atoms alone may pass x
            with balls.precision(128):
                mass, mean = (Logs.of_balls([moment]) for moment in self.claim.moments(1))
            at = np.array([x], dtype=object)
            total += self._of_atoms(measure, at) * mass
            if measure == "stop_loss":
                total += self._of_atoms("sf", at) * mean
        return total


class InversionDistribution(RealLineDistribution):
    """`unit` divides every total that has an atom, if any but zero has."""

    error_kind = "estimated"
    reason = "Fourier inversion on a line through the saddlepoint, with the atoms taken out"

    def __init__(
        self,
        model: Any,
        support: Support,
        events: Sequence[Event],
        contours: Contours | None,
        unit: Fraction | None,
        tolerance: float,
    ) -> None:
        super().__init__(model, replace(support, atom_unit=unit), "inversion")
        self._events, self._contours = events, contours
        self.tolerance = tolerance

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        inside, support = super()._is_inside(measure, x), self._support
        end = {"pdf": support.least, "pmf": support.greatest}.get(measure, math.inf)
        return inside | ((x == end) & (x < math.inf))

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        direct = Logs.full(len(points), -np.inf)
        for event in self._events:
            direct += event.logs(measure, points)
        if self._contours is None or measure == "pmf":
            return direct
        return self._contours.added_to(direct, measure, points.astype(float), self.tolerance / 8)
