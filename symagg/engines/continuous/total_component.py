"""A total that has a distribution of its own, such as one under aggregate terms, as one claim.

Its heavier atoms are taken one by one. The rest stands where other claims have a density. It is
known only through the total's cdf, sf and stop-loss premiums, so it reaches a transform by cells
(`total_cells.py`), and the direct sums ask the total itself.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import arb

from symagg import limits
from symagg.base.caching import cached_property
from symagg.claims.nodes import Nodes
from symagg.distributions.distribution import Distribution
from symagg.engines.continuous.atoms import multiples
from symagg.engines.continuous.components import ONE_CLAIM, CountedClaims
from symagg.engines.continuous.outcomes import SAME_AMOUNT
from symagg.engines.continuous.total_cells import Cells
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.numerics.quadrature import ball_of_log
from symagg.symbolic.pgf import Pgf

_SHORT_LATTICE = 2**12  # points of the atoms' lattice that are all tried, beside a density
_WHOLE_LATTICE = 2**18  # and where there is none
_BITS = 96


class TotalComponent(CountedClaims):
    """`pgf` counts such totals, if there is not just one."""

    is_of_claims = False

    def __init__(self, total: Distribution, pgf: Pgf = ONE_CLAIM) -> None:
        self.total, self.pgf, support = total, pgf, total._support
        self.atom_unit, least = total.unit or support.atom_unit, max(support.least, 0.0)
        self.is_atomic, self.density_start = total.unit is not None, least
        least_claim = max(least, float(total.unit or 0))
        self._place(least, least_claim, support.greatest, has_density=True)
        self._known_atoms = -math.inf, np.zeros(0), Logs.full(0, 0.0)

    @cached_property
    def origin(self) -> arb:
        """From the smaller of the two chances, so that both keep their digits."""
        below, above = (self.total._logs(kind, np.zeros(1)).values[0] for kind in ("cdf", "sf"))
        with balls.precision(4 * _BITS):
            return ball_of_log(below) if below < above else 1 - ball_of_log(above)

    @cached_property
    def typical_claim(self) -> float:
        chance = float(self.beyond(0.0)[0])
        mean = float(self.claim_mean) / chance if chance > 0 else math.inf
        return min(mean if mean < math.inf else self.total._support.scale, self.greatest_claim)

    def beyond(self, cap: float) -> tuple[arb, arb, float]:
        tail, premium = (self.total._logs(kind, np.array([cap])) for kind in ("sf", "stop_loss"))
        with balls.precision(_BITS):
            mass = ball_of_log(tail.values[0])
            mean = ball_of_log(premium.values[0]) + mass * cap
        return mass, mean, float(max(tail.errors[0], premium.errors[0]))

    def expected_above(self, amount: float) -> float:
        chance = math.exp(self.total._rough_logs("sf", np.array([amount])).values[0])
        return float(self.count_mean) * chance

    def atoms(self, cap: float) -> tuple[np.ndarray, np.ndarray]:
        amounts, masses = self._atoms_up_to(cap)
        return amounts, masses.values

    def density(self, cap: float, theta: float, widest: float = math.inf) -> tuple[Nodes, float]:
        amounts, masses = self._atoms_up_to(cap)
        error = float(np.max(masses.errors * np.exp(masses.values), initial=self._error_at_zero))
        if not self.density_end(cap):
            return Nodes.join([]), error
        cells = Cells(self.total, amounts, masses.values, theta, is_rough=True)
        nodes, own = cells.nodes(
            self.density_start, self.typical_claim, self.density_end(cap), widest
        )
        return nodes, error + own

    def density_end(self, cap: float) -> float:
        end = min(cap, self.greatest_claim)
        return 0.0 if end <= self.density_start or self._lists_all(cap) else end

    def claim_measure(self, order: int, side: int, at: np.ndarray, cap: float) -> Logs:
        if order == 0:
            return self.total._logs("pdf", np.where(at < cap, at, -1.0))
        inner, (amounts, masses) = np.clip(at, 0, cap), self._atoms_up_to(cap)
        cells = Cells(self.total, amounts, masses.values, 0.0, is_rough=False)
        ends = (inner, np.array([cap])) if side > 0 else (np.zeros(1), inner)
        mass = cells.masses_between(*ends)
        if order == 1:
            return mass
        carried = mass * Logs.of(np.maximum(side * (inner - at), 0))
        return carried + cells.premiums_between(*ends, about_start=side > 0)

    def end_masses(self, cap: float, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        start, end, (amounts, masses) = (
            self.density_start,
            self.greatest_claim,
            self._atoms_up_to(cap),
        )
        cells = Cells(self.total, amounts, masses.values, 0.0, is_rough=True)
        logs = [cells.masses_between(np.array([start]), start + widths).values]
        if end < cap:
            logs.append(cells.masses_between(np.maximum(end - widths, 0), np.array([end])).values)
        return np.array([start, end])[: len(logs)], np.array(logs)

    def atom_law(self, unit: Fraction) -> Law | None:
        return None

    @cached_property
    def _error_at_zero(self) -> float:
        return float(min(self.total._logs(kind, np.zeros(1)).errors[0] for kind in ("cdf", "sf")))

    def _lattice_points(self, cap: float) -> float:
        end = min(cap, self.greatest_claim) * (1 + SAME_AMOUNT)
        return math.floor(end / self.atom_unit) if self.atom_unit else 0

    def _lists_all(self, cap: float) -> bool:
        return self.is_atomic and self._lattice_points(cap) <= _WHOLE_LATTICE

    def _atoms_up_to(self, cap: float) -> tuple[np.ndarray, Logs]:
        if cap != self._known_atoms[0]:
            points = self._lattice_points(cap)
            if self.atom_unit and (points <= _SHORT_LATTICE or self._lists_all(cap)):
                amounts = multiples(np.arange(1, points + 1), self.atom_unit)
            else:
                amounts = self.total._atoms_between(0.0, cap) if points else np.zeros(0)
            masses = self.total._logs("pmf", amounts)
            kept = (masses.values > -np.inf) & (masses.errors < 1) & (amounts <= cap)
            self._known_atoms = cap, amounts[kept], masses[kept]
        return self._known_atoms[1:]


class LatticeComponent(TotalComponent):
    """Any total on a lattice. `law_at` gives its law in any unit that divides its own."""

    def __init__(self, law_at: Callable[[Fraction], Law], unit: Fraction) -> None:
        super().__init__(FloatDistribution(law_at(unit), unit))
        self.law_at, self.most_from_density = law_at, 0

    def atom_law(self, unit: Fraction) -> Law:
        return self.law_at(unit)

    def _lists_all(self, cap: float) -> bool:
        if (points := self._lattice_points(cap)) > limits.GRID_POINTS:
            raise LimitError(f"a part of the model needs {points} lattice points; give a step")
        return True
