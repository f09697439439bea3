"""The queries on R + kept(T), for claims in any amounts."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.claims.claim_size import ClaimSize
from symagg.distributions import quantile
from symagg.distributions.measures import as_floats
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.engines.joint.refinement import Refinement
from symagg.engines.joint.total import JointTotal
from symagg.numerics.logs import EPSILON, Logs

_MOST_ATOMS = 256  # that are listed; later ones take so many claims that they are light
_MEAN_ERROR = 1e-7  # relative: the part under aggregate terms is computed to better than this


class JointDistribution(RealLineDistribution):
    """`linear_mean` is E[R] + E[T] times the last slope of `kept`."""

    error_kind = "estimated"

    def __init__(
        self, model: Any, total: JointTotal, support: Support, linear_mean: float, tolerance: float
    ) -> None:
        super().__init__(model, support, "joint-fft")
        self.total, self.tolerance, self.unit = total, tolerance, model.unit
        self._whole = Refinement(total, self.unit, float(self._cumulant(1)), linear_mean)
        self.reason = (
            "the joint distribution of the retained and the ceded claims, refined to a relative "
            f"{tolerance:g}"
        )

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        """The lattices give the masses at the ends too, where the support does not know them."""
        support, inside = self._support, super()._is_inside(measure, x)
        if measure != "stop_loss" and support.log_least_mass == -np.inf:
            inside |= (x == support.least) & (x < support.greatest)
        return inside | (x == support.greatest) & (x < np.inf) if measure == "pmf" else inside

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        if measure == "pdf" and self.unit is not None:
            raise self._lacks(measure)
        return self._refined(measure, as_floats(points), self.tolerance / 2, -np.inf)

    def _search(self, below: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As the base class does, but a rough look costs only the coarse lattices."""
        first, atoms = self._first_looks(), self._possible_atoms
        return quantile.search(
            self._refined, below, above, self._support, self.tolerance, first, atoms
        )

    def _atoms_between(self, low: float, high: float) -> np.ndarray:
        unit = self.unit or self._whole.terms_unit
        first = math.floor(max(low, 0) / unit) + 1
        last = math.floor(min(high / unit, first + _MOST_ATOMS))
        return np.array([n * unit for n in range(first, last + 1)], float)

    def _refined(self, measure: str, x: np.ndarray, tolerances: Any, log_floors: Any) -> Logs:
        """The tolerances are relative to each value plus its floor."""
        tolerances, floors, x = np.broadcast_arrays(tolerances, np.exp(log_floors), x)
        values, errors = self._measured(measure, x, tolerances, floors)
        if measure == "stop_loss":  # below the mean, premiums come from the model's own mean
            errors += self._whole.mean * _MEAN_ERROR * (x <= self._whole.mean)
        lost = values <= errors  # such a value stands as the most that it can be
        logs = Logs.of(np.where(lost, np.maximum(values, 0) + errors, values))
        logs.errors += np.divide(errors, values, out=1.0 * (lost & (errors > 0)), where=~lost)
        return logs

    def _measured(
        self, measure: str, x: np.ndarray, tolerances: np.ndarray, floors: np.ndarray
    ) -> np.ndarray:
        """A row of values and one of errors.

        Small claims make the cdf rough just above an atom. So at an atom it is the limit from
        below plus the mass, and the mass comes from the claims that have no density in R.
        """
        found, asked = np.zeros((2, len(x))), np.array([x, tolerances, floors])
        multiples = x / float(self._support.atom_unit or 1)
        at_atom = np.abs(multiples - np.rint(multiples)) <= 8 * EPSILON * multiples
        if measure == "pmf":
            found[:, at_atom] = self._atoms.measure(measure, *asked[:, at_atom])
            return found
        at_atom &= measure in ("cdf", "sf") and self._atoms is not self._whole
        found[:, ~at_atom] = self._whole.measure(measure, *asked[:, ~at_atom])
        if at_atom.any():
            before = self._whole.measure(f"{measure}_below", *asked[:, at_atom])
            masses, errors = self._atoms.measure("pmf", x[at_atom], tolerances[at_atom], before[0])
            found[:, at_atom] = (
                before[0] + (masses if measure == "cdf" else -masses),
                before[1] + errors,
            )
        return found

    @cached_property
    def _atoms(self) -> Refinement:
        """The part of the law where no claim adds a continuous amount to R."""
        if not any(size.segments for _, size in self.total.lines):
            return self._whole
        flats = [stretch for stretch in self.total.direct if not stretch.slope]
        lines = [
            (
                pgf,
                ClaimSize.join(
                    [
                        ClaimSize((), size.atoms),
                        *(size.continuous.between(s.low, s.high) for s in flats),
                    ]
                ),
            )
            for pgf, size in self.total.lines
        ]
        return Refinement(replace(self.total, lines=lines), None, np.inf, np.nan)
