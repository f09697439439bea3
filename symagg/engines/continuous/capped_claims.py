"""A count of claims up to a cap, and the same under a tilt: its cumulants, spectrum and atoms."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.engines.continuous.combs import AtomCombs, DensityCombs
from symagg.engines.continuous.fourier import Grid, transform
from symagg.engines.continuous.interface import Capped, Tilted
from symagg.engines.continuous.outcomes import (
    DEPTH,
    Pair,
    Tables,
    compound_pairs,
    compound_table,
    parted,
    poisson_tables,
)
from symagg.engines.saddlepoint.cgf import TILT_BITS, Saddle
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import log_sum
from symagg.numerics.sums import dot
from symagg.numerics.tracked import Tracked
from symagg.symbolic.pgf import Pgf

if TYPE_CHECKING:
    from symagg.engines.continuous.components import CountedClaims

_PANEL_STEPS = 6  # the widest panel on which Gauss's rule follows the grid's fastest wave
_KEPT_POINTS = 2**14  # the spectrum on a grid up to this size is kept, for totals that share it
_LEAST_LOG = -70.0  # a part of a tilted law below exp(this) is left out, far below any rounding
_FEW_AMOUNTS_PER_CLAIM = 4  # with more, few claims repeat an amount, and powers list more outcomes
_MOST_ATOM_CLAIMS = 2**11  # in a list of outcomes, unless the count is Poisson


class CappedClaims(Capped):
    """`pgf` is the component's own, or that without a mass that was added at zero."""

    component: "CountedClaims"

    def __init__(self, component: "CountedClaims", pgf: Pgf, cap: float, theta: float) -> None:
        super().__init__(component, cap)
        self.pgf, self.count, self.theta = pgf, component.count_function(pgf), theta
        self.atom_amounts, self.atom_logs = component.atoms(cap)
        self.nodes, self.error = component.density(cap, theta)
        # A node's amount is rounded, which matters to a density that changes within a short span.
        smooth = self.nodes.spans > 0
        shares = _shares(self.nodes.logs)[1][smooth]
        self.error += EPSILON * dot(shares, self.nodes.amounts[smooth] / self.nodes.spans[smooth])
        self.sizes = np.concatenate([self.atom_amounts, self.nodes.amounts]) / cap
        self.logs = np.concatenate([self.atom_logs, self.nodes.logs])
        largest = max(self.atom_amounts.max(initial=0.0), component.density_end(cap))
        self.greatest = largest and largest * (math.inf if pgf.greatest is None else pgf.greatest)
        self.mean_claim = cap * dot(_shares(self.logs)[1], self.sizes)

    def without_added_zero(self) -> tuple[Capped, float] | None:
        added, rest = _split_at_zero(self.pgf.expression)
        if added == 0 or rest.is_Add or self.pgf.polynomial is not None:
            return None
        base = self.pgf.with_expression(rest)
        with balls.precision(TILT_BITS):
            mass = balls.number(added, self.pgf.values)
            if not (mass > 0 and base.at(arb(0)) > 0):
                return None
        return CappedClaims(self.component, base, self.cap, self.theta), float(mass)

    def _saddle(self, tilt: float) -> Saddle | None:
        logs = self.logs + tilt * self.sizes
        top = logs.max(initial=-np.inf)
        if top == -np.inf:
            return Saddle.of(tilt, self.component.log_at_origin(self.pgf), 0.0, 0.0)
        shares = np.exp(logs - top)
        total = shares.sum()
        count = self.count.cumulants(top + math.log(total))
        if count is None:
            return None
        mean = dot(shares, self.sizes) / total
        variance = dot(shares, (self.sizes - mean) ** 2) / total
        return Saddle.of(tilt, count[0], count[1] * mean, count[2] * mean**2 + count[1] * variance)

    def _tilted(self, theta: float) -> Tilted:
        return TiltedClaims(self, theta)


@dataclass
class _Point:
    """The logarithm of a pgf where the claims that are not zero have the tilted mass `size`."""

    log: float
    function: CountFunction | None = None
    size: arb | None = None


class TiltedClaims(Tilted):
    """With G the transform of a tilted claim, the total's is P(G), its atoms' is P(G's atoms), and
    that of the atoms beside one claim from a density is P′(G's atoms) times the density's mass.
    """

    def __init__(self, capped: CappedClaims, theta: float) -> None:
        self.capped, self.component, self.theta = capped, capped.component, theta
        self.amounts, nodes = capped.atom_amounts, capped.nodes
        self.log_atoms, self.atom_shares = _shares(capped.atom_logs + theta * self.amounts)
        self.log_density, self.node_shares = _shares(nodes.logs + theta * nodes.amounts)
        self.log_size = float(np.logaddexp(self.log_atoms, self.log_density))
        self.has_density = self.log_density > -math.inf
        self._whole = self._point(capped.pgf, self.log_size)
        self.log_mgf, self.atom_weight, self._claim_error = self._whole.log, 0.0, capped.error
        self._claims = 0.0  # their mean number
        if self.log_size > -math.inf:
            self.atom_weight = math.exp(self.log_atoms - self.log_size)
            self._claims = (capped.count.cumulants(self.log_size) or (0, 0))[1]
        self.density_weight = math.exp(self.log_density - self.log_size) if self.has_density else 0
        self._spectra: dict[Grid, Tracked] = {}
        self._density_changes: dict[Grid, Tracked] = {}

    @property
    def error(self) -> float:
        return self._claims and self._claims * (
            self._claim_error + EPSILON * (4 + 2 * abs(self.log_size))
        )

    def spectrum(self, grid: Grid) -> Tracked:
        if grid in self._spectra:
            return self._spectra[grid]
        value, error = np.zeros(grid.points // 2 + 1, complex), np.zeros(grid.points // 2 + 1)
        if len(self.amounts):
            value, error = transform(self.amounts, self.atom_weight * self.atom_shares, grid)
        if self.has_density:
            change = self._density_change(grid)
            value += self.density_weight * change.value
            error += self.density_weight * change.error
        found = self._at(self._whole, Tracked(value, error), -self.log_mgf)
        if grid.points <= _KEPT_POINTS:
            self._spectra[grid] = found
        return found

    def claim_spectrum(self, grid: Grid) -> Tracked:
        change = self._density_change(grid)
        return Tracked(1 + change.value, change.error)

    def claim_measure(self, order: int, side: int, amounts: np.ndarray) -> Tracked:
        logs = self.component.claim_measure(order, side, amounts, self.capped.cap)
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.exp(logs.values + self.theta * amounts - self.log_density)
            return Tracked(values, np.where(values < np.inf, values * logs.errors, 0))

    def log_atom_mass(self, beside_one: bool) -> float:
        if beside_one:
            return self._beside_one.log + self.log_density - self.log_mgf
        return self._atoms_alone.log - self.log_mgf

    def atom_spectrum(self, grid: Grid, beside_one: bool) -> Tracked:
        change = transform(self.amounts, self.atom_shares, grid)
        if beside_one:
            return self._at(self._beside_one, change, self.log_density - self.log_mgf)
        return self._at(self._atoms_alone, change, -self.log_mgf)

    def atom_tables(self, budget: int, beside_one: bool) -> list[Tables]:
        mass = Tables.point(0.0, self.log_atom_mass(beside_one))
        if not len(self.amounts) or not len(mass.places):
            return [mass]
        if is_poisson(self.capped.pgf.expression):
            return [mass, *poisson_tables(self.amounts, self.atom_counts, budget)]
        weights, is_whole = self._log_atom_count_masses
        if beside_one:
            weights = weights[1:] + np.log(np.arange(1, len(weights)))
            weights += self.log_density - self.log_atoms
        kept = np.flatnonzero(weights > weights.max(initial=-np.inf) - DEPTH).max(initial=0) + 1
        table = compound_table(self._atom_claim, weights[:kept], budget)
        return [table._replace(is_whole=table.is_whole and is_whole)]

    def atom_pairs(self, budgets: tuple[int, int]) -> list[Pair]:
        """A Poisson count of few amounts is parted by amount, and any other by claims."""
        if (
            is_poisson(self.capped.pgf.expression)
            and len(self.amounts) < _FEW_AMOUNTS_PER_CLAIM * self._claims
        ):
            return parted(self.atom_tables(budgets[1], False), budgets)
        return compound_pairs(self._atom_claim, self._log_atom_count_masses[0], budgets)

    @cached_property
    def _atom_claim(self) -> Tables:
        with np.errstate(divide="ignore"):
            return Tables.one(self.amounts, np.log(self.atom_shares))

    @cached_property
    def atom_counts(self) -> np.ndarray:
        return self._claims * self.atom_weight * self.atom_shares

    def comb_spacings(self, step: float) -> np.ndarray:
        return np.append(self._atom_combs.spacings(step), self._density_combs.spacings(step))

    def comb_bounds(self, spacings: np.ndarray, step: float) -> np.ndarray:
        if self._whole.function is None:
            return np.zeros((2, len(spacings)))
        # No coefficient of a pgf is negative, so |P(G)| is at most P(a bound on |G|).
        atoms, seen = self._atom_combs.lined_up(spacings, step)
        density, broad = self._density_combs.lined_up(spacings)
        jumps = self._jumps(spacings)[1].sum(axis=0)
        density, broad = (
            np.minimum(part + jumps, self.density_weight) for part in (density, broad)
        )
        changes = np.concatenate([atoms + density, seen + broad]) - 1 + 0j
        found = self._whole.function.log_ratio(self._whole.size, Tracked(changes, 0 * changes.real))
        return np.fmin(found.value.real, 0).reshape(2, -1)

    def comb_end(self, spacing: float) -> float:
        largest = max(self.amounts.max(initial=0.0), self._density_combs.largest_rough(spacing))
        ends, jumps = self._jumps(np.array([spacing]))
        largest = max(largest, (ends[jumps[:, 0] > EPSILON] + spacing).max(initial=0.0))
        return largest and largest * self._most_claims(self.log_size)

    def _jumps(self, spacings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density's ends. A jump f leaves f/t in the transform, however smooth the rest."""
        if not self.has_density:
            return np.zeros(0), np.zeros((0, len(spacings)))
        ends, logs = self.component.end_masses(self.capped.cap, spacings / (2 * np.pi))
        return ends, np.exp(np.minimum(logs + self.theta * ends[:, None] - self.log_size, 0))

    @cached_property
    def _atom_combs(self) -> AtomCombs:
        rounds = self.component.roundness(self.amounts)
        return AtomCombs(self.amounts, self.atom_weight * self.atom_shares, rounds)

    @cached_property
    def _density_combs(self) -> DensityCombs:
        nodes = self.capped.nodes
        return DensityCombs(nodes.amounts, self.density_weight * self.node_shares, nodes.spans)

    @cached_property
    def _atoms_alone(self) -> _Point:
        return self._point(self.capped.pgf, self.log_atoms) if self.has_density else self._whole

    @cached_property
    def _beside_one(self) -> _Point:
        return self._point(self.component.slope, self.log_atoms)

    @cached_property
    def _log_atom_count_masses(self) -> tuple[np.ndarray, bool]:
        """Of 0, 1, ... claims that are atoms, with none from a density; and whether that is all."""
        pgf, origin = self.capped.pgf, self.component.origin
        needed = self._most_claims(self.log_atoms)
        count = math.ceil(min(needed, _MOST_ATOM_CLAIMS)) + 1
        with balls.precision(2 * TILT_BITS):
            terms = pgf.taylor(origin, count)
            shift, slope = arb(-self.log_mgf), arb(self.log_atoms)
            logs = [
                float(term.log() + n * slope + shift) if term > 0 else -math.inf
                for n, term in enumerate(terms)
            ]
            is_known = np.array([term.rel_accuracy_bits() > 53 for term in terms])
        logs_known = np.where(is_known, logs, -np.inf)
        lost = self.log_atom_mass(False) - log_sum(logs_known)
        return logs_known, needed <= _MOST_ATOM_CLAIMS and lost < 1e-12

    def _most_claims(self, log_size: float) -> float:
        """A Gaussian bulk, and then a tail that falls by a nat in variance/mean claims or fewer."""
        _, mean, variance = self.capped.count.cumulants(log_size) or (0, 0, 0)
        most = mean + math.sqrt(2 * DEPTH * abs(variance)) + DEPTH * (1 + variance / (mean or 1))
        return most if self.capped.pgf.greatest is None else min(most, self.capped.pgf.greatest)

    def _density_change(self, grid: Grid) -> Tracked:
        """The transform of a claim from a density, less 1."""
        if grid not in self._density_changes:
            cap, theta, widest = self.capped.cap, self.capped.theta, _PANEL_STEPS * grid.step
            nodes, error = self.component.density(cap, theta, widest)
            self._claim_error = max(error, self.capped.error)
            shares = _shares(nodes.logs + self.theta * nodes.amounts)[1]
            self._density_changes = {grid: transform(nodes.amounts, shares, grid)}
        return self._density_changes[grid]

    def _point(self, pgf: Pgf, log_size: float) -> _Point:
        if log_size == -math.inf:
            return _Point(self.component.log_at_origin(pgf))
        function = self.component.count_function(pgf)
        with balls.precision(TILT_BITS):
            value = function.value(size := arb(log_size).exp())
            return _Point(float(value.log()) if value > 0 else -math.inf, function, size)

    def _at(self, point: _Point, change: Tracked, log_factor: float) -> Tracked:
        """A factor times the pgf at the point, with the claims' transform changed by that share."""
        size = math.exp(point.log + log_factor) if point.log + log_factor > _LEAST_LOG else 0.0
        rounding = EPSILON * (4 + (abs(self.log_mgf) if point is not self._whole else 0))
        if point.function is None or size == 0:
            ones = np.ones(len(change.value))
            return Tracked(size * ones + 0j, size * rounding * ones)
        with np.errstate(all="ignore"):
            logs, errors = point.function.log_ratio(point.size, change)
            doubts = np.exp(logs.real + np.minimum(errors, 3)) * np.minimum(errors + rounding, 1)
            return Tracked(size * np.exp(logs), size * doubts)


def _shares(logs: np.ndarray) -> tuple[float, np.ndarray]:
    """The logarithm of the sum of some masses, and each one's share of it."""
    total = log_sum(logs)
    return total, np.exp(logs - total) if total > -math.inf else np.zeros(len(logs))


@lru_cache(maxsize=128)
def _split_at_zero(expression: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    return expression.as_independent(z, as_Add=True)


@lru_cache(maxsize=128)
def is_poisson(expression: sympy.Expr) -> bool:
    return expression.has(z) and not sympy.powsimp(expression.diff(z) / expression).has(z)
