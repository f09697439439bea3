"""A total of claims in any amounts, from densities or observed, to a tolerance and with no step.

The total's characteristic function is the product of its components', each a count's pgf at the
transform of a claim. A window (`window.py`) inverts it over a range of amounts. Before that, claims
above a cap are taken out in closed form (`capped_total.py`), and for a far tail the law is tilted
(`frames.py`). Windows are opened and refined until the errors meet the tolerance (`windows.py`).
docs/methods/continuous.md describes the method.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.base.numbers import common_unit
from symagg.distributions import effort, quantile
from symagg.distributions.measures import as_floats
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.engines.continuous.atoms import ListedAtoms, multiples
from symagg.engines.continuous.conditioning import Conditioning
from symagg.engines.continuous.interface import Component
from symagg.engines.continuous.outcomes import SAME_AMOUNT
from symagg.engines.continuous.outline import first_amounts
from symagg.engines.continuous.windows import MOST_POINTS, Request, Windows
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.pmf_table import TILTED
from symagg.engines.laws.sum import SumLaw
from symagg.errors import UnsupportedError
from symagg.numerics.logs import Logs

_SPARE = (
    2  # answers are refined to the tolerance over this, which leaves room for a shortfall's sum
)
_KEPT_ANSWERS = 2**20
# Masses come from a table on the atoms' lattice up to the first point, and up to the second where
# the windows do not list them.
_TABLE_POINTS, _LONGEST_TABLE = 2**18, 2**22
# Amounts that a grid of this many points leaves open are tried by conditioning, if they are few.
_POINTS_BEFORE_CONDITIONING, _MOST_CONDITIONED = 2**15, 64
_POINTS_FOR_MASSES = 2**17  # a finer grid seldom tells one atom from its neighbours
_BODY = 1e-3  # the first window serves every level with at least this chance above it
_NEAR_ZERO = np.array([1e-120, 1e-100])  # times a claim: where a density is a power of the amount


class ContinuousDistribution(RealLineDistribution):
    """The sum of independent components, of which none is always zero."""

    error_kind = "estimated"

    def __init__(self, model: Any, components: Sequence[Component], tolerance: float) -> None:
        self.components, self.tolerance = list(components), tolerance
        units = [c.atom_unit for c in components if c.atom_unit is not None]
        support = Support(
            least=math.fsum(component.least for component in components),
            greatest=math.fsum(component.greatest for component in components),
            log_least_mass=sum(component.log_least_mass for component in components),
            scale=max(component.typical_claim for component in components),
            atom_unit=common_unit(units) if units else None,
        )
        super().__init__(model, support, TILTED)
        self.has_density = not all(component.is_atomic for component in components)
        self._may_condition = self.has_density
        self.unit = None if self.has_density else support.atom_unit
        subject = "the continuous model" if self.has_density else "the amounts as they are given"
        self.reason = f"{subject}, refined to a relative {tolerance:g}"

    def with_components(
        self, components: Sequence[Component], tolerance: float | None = None
    ) -> "ContinuousDistribution":
        """Another total, which reuses these windows and the work on the components in both."""
        other = ContinuousDistribution(None, components, tolerance or self.tolerance)
        other._windows.share(self._windows)
        return other

    def _cumulant(self, order: int) -> float:
        if order > 1:
            return super()._cumulant(order)
        return math.fsum(component.mean for component in self.components)

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        inside, support = super()._is_inside(measure, x), self._support
        if measure == "pmf":
            at_greatest = np.isclose(x, support.greatest, rtol=SAME_AMOUNT, atol=0)
            return inside | at_greatest & (x < np.inf)
        return inside | (x == 0) & (support.least == 0) if measure == "pdf" else inside

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        if measure == "pdf" and not self.has_density:
            raise UnsupportedError("this total has a pmf and no density, since no claim has one")
        return super()._logs(measure, at)

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        x = as_floats(points)
        key = (measure, x.tobytes(), effort.is_limited())
        if key not in self._answers:  # so that a value and its error belong together
            if sum(map(len, self._answers.values())) > _KEPT_ANSWERS:
                self._answers.clear()
            amounts, back = np.unique(x, return_inverse=True)
            if measure == "pmf":
                found = self._masses(amounts)
            elif measure == "pdf":
                found = self._densities(amounts)
            else:
                found = self._refined(measure, amounts, self.tolerance / _SPARE)
            self._answers[key] = found[back]
        return self._answers[key].copy()

    def _refined(
        self,
        kind: str,
        amounts: np.ndarray,
        tolerances: np.ndarray | float,
        log_floors: np.ndarray | float = -np.inf,
    ) -> Logs:
        """At ascending amounts inside the support."""
        request = Request(kind, amounts, tolerances, log_floors)
        self._windows.answer(request, _POINTS_BEFORE_CONDITIONING)
        rows = np.flatnonzero(request.is_open)
        if not len(rows) or effort.is_limited():
            return request.found
        if self._may_condition and kind != "pmf" and len(rows) <= _MOST_CONDITIONED:
            conditioning = self._conditioning(amounts[rows[-1]])
            for row in rows:
                size = max(request.found.values[row], request.log_floors[row])
                found = conditioning.answer(kind, amounts[row], request.tolerances[row], size)
                request.take(np.array([row]), found)
        if request.is_open.any():
            self._windows.answer(request, _POINTS_FOR_MASSES if kind == "pmf" else MOST_POINTS)
        if request.is_open.any() and kind != "pmf":
            self._windows.last_resort(request)
        return request.found

    def _to_floors(
        self, kind: str, amounts: np.ndarray, tolerance: float, log_floors: np.ndarray
    ) -> Logs:
        """At any amounts. Below its floor, a value's error is relative to that floor."""
        if kind == "pdf":
            return self._logs(kind, amounts)
        logs, inside = self._at_the_ends(kind, amounts), self._is_inside(kind, amounts)
        rows = np.flatnonzero(inside)[np.argsort(amounts[inside])]
        logs[rows] = self._refined(kind, amounts[rows], tolerance, log_floors[rows])
        return logs

    def _conditioning(self, amount: float) -> Conditioning:
        reach = 2.0 ** math.ceil(math.log2(1.05 * amount))
        if reach not in self._conditionings:
            totals: dict[tuple[Component, ...], ContinuousDistribution] = {}

            def total_of(components: Sequence[Component]) -> ContinuousDistribution:
                if tuple(components) not in totals:
                    total = ContinuousDistribution(None, components, self.tolerance)
                    total._may_condition = False
                    totals[tuple(components)] = total
                return totals[tuple(components)]

            unit = self._support.atom_unit
            self._conditionings[reach] = Conditioning(self.components, unit, reach, total_of)
        return self._conditionings[reach]

    @cached_property
    def _conditionings(self) -> dict[float, Conditioning]:
        return {}

    def _search(self, below: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        first = self._body
        if above.min() < _BODY:
            first = first_amounts(self.components, self._support, above.min())
        amounts, errors = quantile.search(
            self._tail, below, above, self._support, self.tolerance, first, self._atoms_in
        )
        if self.unit is not None:  # the quantile is on the lattice, if floats can tell its points
            steps = amounts / float(self.unit)
            moved = np.where(
                steps < 1 / SAME_AMOUNT, multiples(np.ceil(steps - 0.01), self.unit), 0
            )
            is_near = (errors > 0) & (np.abs(moved - amounts) < 0.1 * self.tolerance * amounts)
            errors[is_near] += np.abs(moved - amounts)[is_near]
            amounts[is_near] = moved[is_near]
        return amounts, errors

    @cached_property
    def _body(self) -> np.ndarray:
        return first_amounts(self.components, self._support, _BODY)

    def _tail(
        self, kind: str, amounts: np.ndarray, tolerances: np.ndarray, log_floors: np.ndarray
    ) -> Logs:
        if amounts is not vars(self).get("_body"):
            return self._refined(kind, amounts, tolerances, log_floors)
        if (kind,) not in self._answers:
            self._answers[kind,] = self._refined(kind, amounts, quantile.ROUGH, math.log(_BODY))
        return self._answers[kind,]

    def _atoms_in(self, lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the window that lists most of them, or else the lattice's points."""
        counts, middles = np.zeros(len(lows)), highs.copy()
        for window in self._windows.open:
            places = window.atoms.places
            firsts, stops = np.searchsorted(places, [lows, highs], "right")
            more = stops - firsts > counts
            counts[more] = (stops - firsts)[more]
            middles[more] = places[(firsts + stops - 1)[more] // 2]
        if self.unit is not None:
            first, last = np.floor(np.array([lows, highs]) * (1 + SAME_AMOUNT) / float(self.unit))
            few = (counts == 0) & (last - first <= 4) & (last < 1 / SAME_AMOUNT)
            counts[few] = (last - first)[few]
            middles[few] = multiples((first + last + 1)[few] // 2, self.unit)
        return counts, middles

    def _atoms_between(self, low: float, high: float) -> np.ndarray:
        """The heavier atoms above low, up to and with high."""
        last = min(high, self._support.greatest * (1 - 1e-9))
        if self._support.atom_unit and self._support.least < last < math.inf:
            self._refined("sf", np.array([min(last, self._body[-1])]), quantile.ROUGH)
            self._refined("sf", np.array([last]), quantile.ROUGH, math.log(_BODY))
        tables: list[ListedAtoms] = [window.atoms.heaviest(256) for window in self._windows.open]
        places = np.unique(np.concatenate([[], *(table.places for table in tables)]))
        return places[(places > low) & (places <= high)]

    def _masses(self, amounts: np.ndarray) -> Logs:
        """From a table on the atoms' lattice where that is short, and else from the windows."""
        unit, result = self._support.atom_unit, Logs.full(len(amounts), -np.inf)
        if unit is None or any(
            c.atom_unit is None and c.log_least_mass == -np.inf for c in self.components
        ):
            return result
        steps = amounts / float(unit)
        possible = np.abs(steps - np.rint(steps)) <= SAME_AMOUNT * steps
        far = possible & (steps > _TABLE_POINTS)
        if (possible & ~far).any() and self._atom_table is None:
            far = possible
        result[far] = self._refined("pmf", amounts[far], self.tolerance / _SPARE)
        by_table = possible & (~far | ~result.accurate(self.tolerance) & (steps < _LONGEST_TABLE))
        if by_table.any() and self._atom_table is not None:
            others = sum(c.log_least_mass for c in self.components if c.atom_unit is None)
            at = multiples(np.rint(steps[by_table]), unit)
            result[by_table] = self._atom_table._logs("pmf", at) * Logs.full(1, others)
        return result

    @cached_property
    def _atom_table(self) -> FloatDistribution | None:
        """The defective distribution of the atoms of the components that have any but zero."""
        unit = self._support.atom_unit
        assert unit is not None
        laws = [c.atom_law(unit) for c in self.components if c.atom_unit is not None]
        known = [law for law in laws if law is not None]
        if len(known) < len(laws):
            return None
        law = known[0] if len(known) == 1 else SumLaw(known)
        # A distribution takes a lone point to have the whole mass.
        return None if law.least == law.greatest else FloatDistribution(law, unit)

    def _densities(self, amounts: np.ndarray) -> Logs:
        """Zero where no number of claims can make the total; at 0, the limit from the right."""
        result = Logs.full(len(amounts), -np.inf)
        smallest = min(component.least_claim for component in self.components)
        largest = max(component.greatest_claim for component in self.components)
        possible = amounts >= min(component.density_start for component in self.components)
        possible &= (np.floor(amounts / largest) + 1) * smallest <= amounts
        if amounts[0] == 0 and possible[0]:
            result[:1], possible[0] = self._density_at_zero(), False
        result[possible] = self._refined("pdf", amounts[possible], self.tolerance / _SPARE)
        return result

    def _density_at_zero(self) -> Logs:
        scale = min(1.0, *(component.typical_claim for component in self.components))
        near = self._refined("pdf", scale * _NEAR_ZERO, self.tolerance / _SPARE)
        rise = near.values[0] - near.values[1] if near.values[1] > -np.inf else -np.inf
        return near[:1] if abs(rise) < self.tolerance else Logs.full(1, math.copysign(np.inf, rise))

    @cached_property
    def _answers(self) -> dict[tuple, Logs]:
        return {}

    @cached_property
    def _windows(self) -> Windows:
        return Windows(self.components, self._support.atom_unit, self.tolerance)
