"""Policies that each pay one amount or nothing, as one component that is held in arrays.

The spectrum is Π (p + q·exp(it·amount)) over the policies. With the odds r = q/p below 1, each
logarithm is a series of waves, -Σ (-r·exp(it·amount))^j / j, so one transform serves all policies.
Odds above 1 are counted from the other outcome. Odds near 1 are multiplied out one by one.
"""

import math
from fractions import Fraction

import numpy as np
from scipy.special import expit, log_expit

from symagg.base.caching import cached_property
from symagg.engines.continuous.combs import AtomCombs, roundness
from symagg.engines.continuous.fourier import Grid, transform
from symagg.engines.continuous.interface import Capped, Component, LargeClaims, Tilted
from symagg.engines.continuous.outcomes import Pair, Tables, binomial_tables, parted, ragged
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.life_table import LifeTable
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import log_sum
from symagg.numerics.sums import dot
from symagg.numerics.tracked import Tracked, log1p

_SERIES_NATS = 42.0  # a series of waves ends where its terms are this small
_EVEN_ODDS = 0.25  # log odds nearer to zero than this would need too many terms
_FEW_CLASSES = 4  # up to here, multiplying out costs less than one transform
_DEAD_NATS = 50.0  # where the spectrum is bounded by exp(-this), it is taken as zero
_BLOCK = 2**18  # entries of a table of classes by frequencies
_PRODUCTS_PER_TERM = 4  # a term of the series costs about as much as this many factors
_SURE_ODDS = 700.0  # log odds beyond this are a certainty, as far as floats tell


class PolicyComponent(Component):
    """The policies that are sure to pay add up to `least`, and are no claims here."""

    atom_unit: Fraction

    def __init__(self, table: LifeTable, unit: Fraction) -> None:
        self.table, self.atom_unit = table, unit
        law = LifeLaw(table)
        self.least, self.greatest = float(law.least * unit), float(law.greatest * unit)
        lives = law.lives
        self.amounts = lives.sizes.astype(float) * float(unit.numerator) / unit.denominator
        self.q, self.counts = lives.q, lives.counts.astype(float)
        self.log_p = np.where(lives.q < 0.5, np.log1p(-np.minimum(lives.q, 0.5)), np.log(lives.p))
        self.least_claim = self.least or float(self.amounts[0])
        self.greatest_claim = float(self.amounts.max(initial=self.least))

    @cached_property
    def mean(self) -> float:
        return self.least + dot(self.counts * self.q, self.amounts)

    @property
    def typical_claim(self) -> float:
        return (self.mean - self.least) / dot(self.counts, self.q) if len(self.q) else self.least

    @property
    def log_least_mass(self) -> float:
        return dot(self.counts, self.log_p)

    @cached_property
    def roundness(self) -> np.ndarray:
        return roundness(self.amounts, self.atom_unit)

    def expected_above(self, amount: float) -> float:
        large = slice(np.searchsorted(self.amounts, amount, "right"), None)
        return dot(self.counts[large], self.q[large])

    def large_claims(self, cap: float) -> LargeClaims:
        count, means = np.searchsorted(self.amounts, cap, "right"), self.counts * self.q
        log_none = dot(self.counts[count:], self.log_p[count:])
        with np.errstate(divide="ignore"):
            small = np.log(self.least + dot(means[:count], self.amounts[:count]))
            some = np.log(-np.expm1(log_none))
            large = log_sum(np.log(means[count:]) + np.log(self.amounts[count:]))
        if_some = np.logaddexp(large, small + some)
        return LargeClaims(log_none, some, small + log_none, if_some, 64 * EPSILON)

    def atom_law(self, unit: Fraction) -> LifeLaw:
        ratio = int(self.atom_unit / unit)
        fits = int(self.table.sizes[-1]) * ratio < 2**62
        sizes = self.table.sizes if fits else self.table.sizes.astype(object)
        return LifeLaw(self.table.resized(sizes * ratio))

    def _capped(self, cap: float, theta: float) -> Capped:
        return _CappedPolicies(self, cap)


class _CappedPolicies(Capped):
    component: PolicyComponent

    def __init__(self, policies: PolicyComponent, cap: float) -> None:
        super().__init__(policies, cap)
        under = slice(np.searchsorted(policies.amounts, cap, "right"))
        self.amounts, self.counts = policies.amounts[under], policies.counts[under]
        self.log_p = policies.log_p[under]
        self.log_odds = np.log(policies.q[under]) - self.log_p
        self.greatest = policies.least + dot(self.counts, self.amounts)
        self.mean_claim = 0.0  # a large claim takes the place of no other

    def _saddle(self, tilt: float) -> Saddle | None:
        sizes, sure = self.amounts / self.cap, self.component.least / self.cap
        log_odds = self.log_odds + tilt * sizes
        q, p = expit(log_odds), expit(-log_odds)
        log_mgf = dot(self.counts, self.log_p - log_expit(-log_odds))
        log_mgf += self.large_claims.none + tilt * sure
        means = self.counts * q * sizes
        return Saddle.of(tilt, log_mgf, sure + means.sum(), dot(means * p, sizes))

    def _tilted(self, theta: float) -> Tilted:
        return _TiltedPolicies(self, theta)


class _TiltedPolicies(Tilted):
    def __init__(self, capped: _CappedPolicies, theta: float) -> None:
        self.capped, self.amounts, self.counts = capped, capped.amounts, capped.counts
        self.log_odds = np.clip(capped.log_odds + theta * self.amounts, -_SURE_ODDS, _SURE_ODDS)
        self.q, self.p = expit(self.log_odds), expit(-self.log_odds)
        saddle = capped.saddle(theta * capped.cap)
        assert saddle is not None
        self.log_mgf = saddle.log_mgf

    @cached_property
    def error(self) -> float:  # type: ignore[override]
        sizes = self.q * (1 + abs(self.log_odds)) - self.capped.log_p
        return 4 * EPSILON * dot(self.counts, sizes)

    def spectrum(self, grid: Grid) -> Tracked:
        is_even = (np.abs(self.log_odds) < _EVEN_ODDS) | self._multiplies_all(grid)
        logs, errors = self._log_by_series(np.flatnonzero(~is_even), grid)
        bounds = logs.real + (self._log_bound(is_even, grid) if is_even.sum() > _FEW_CLASSES else 0)
        alive = np.flatnonzero(bounds > -_DEAD_NATS)
        values, doubts = np.zeros(len(logs), complex), np.full(len(logs), math.exp(-_DEAD_NATS))
        product, rounding = self._multiplied_out(np.flatnonzero(is_even), grid, alive)
        sizes = np.exp(logs[alive])
        values[alive] = sizes * product
        doubts[alive] = np.abs(values[alive]) * (errors[alive] + rounding) + np.abs(sizes) * EPSILON
        return Tracked(values, doubts)

    def atom_spectrum(self, grid: Grid, beside_one: bool) -> Tracked:
        return self.spectrum(grid)

    def atom_tables(self, budget: int, beside_one: bool) -> list[Tables]:
        tables = binomial_tables(self.amounts, np.exp(self.log_odds), self.counts, budget)
        return [Tables.point(self.capped.component.least, 0.0), *tables]

    def atom_pairs(self, budgets: tuple[int, int]) -> list[Pair]:
        return parted(self.atom_tables(budgets[1], False), budgets)

    def log_atom_mass(self, beside_one: bool) -> float:
        return 0.0

    @cached_property
    def atom_counts(self) -> np.ndarray:
        return self.counts * self.q * self.p

    def comb_spacings(self, step: float) -> np.ndarray:
        return self._combs.spacings(step)

    def comb_bounds(self, spacings: np.ndarray, step: float) -> np.ndarray:
        lined_up, seen = self._combs.lined_up(spacings, step)
        return np.array([lined_up, np.full(len(spacings), seen)]) - self.atom_counts.sum()

    def comb_end(self, spacing: float) -> float:
        return self.capped.greatest

    @cached_property
    def _combs(self) -> AtomCombs:
        rounds = self.capped.component.roundness[: len(self.amounts)]
        return AtomCombs(self.amounts, self.atom_counts, rounds)

    def _log_bound(self, classes: np.ndarray | slice, grid: Grid) -> np.ndarray:
        """On the size of their spectrum, since |p + q·exp(ia)|² = 1 - 2pq(1 - cos a)."""
        return transform(self.amounts[classes], self.atom_counts[classes], grid).value.real

    def _multiplies_all(self, grid: Grid) -> bool:
        """In a large book few frequencies are alive, and that costs less than the series."""
        terms = np.ceil(_SERIES_NATS / np.maximum(np.abs(self.log_odds), _EVEN_ODDS)).sum()
        if terms < _BLOCK:
            return len(self.amounts) <= _FEW_CLASSES
        alive = (self._log_bound(slice(None), grid) > -_DEAD_NATS).sum()
        return bool(alive * len(self.amounts) < _PRODUCTS_PER_TERM * terms)

    def _log_by_series(self, classes: np.ndarray, grid: Grid) -> Tracked:
        """The logarithm of the spectrum of these classes, and of the policies that are sure."""
        amounts, counts, log_odds = (a[classes] for a in (self.amounts, self.counts, self.log_odds))
        likely, falls = log_odds > 0, np.abs(log_odds)
        nats = _SERIES_NATS + np.log(counts)
        rows, powers = ragged(np.ceil(nats / falls).astype(np.intp))
        powers += 1
        masses = counts[rows] * np.exp(-falls[rows] * powers) / powers * (2 * (powers % 2) - 1)
        waves = transform(np.where(likely, -amounts, amounts)[rows] * powers, masses, grid)
        turns = (self.capped.component.least + dot(counts[likely], amounts[likely])) / grid.period
        angles = 2 * np.pi * (np.arange(len(waves.value)) * (turns % 1) % 1)
        return Tracked(waves.value + 1j * angles, waves.error + 8 * EPSILON)

    def _multiplied_out(
        self, classes: np.ndarray, grid: Grid, orders: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The spectrum of these classes at some frequencies, and its relative error."""
        product, rounding = np.ones(len(orders), complex), np.zeros(len(orders))
        for block in np.array_split(classes, 1 + len(classes) * len(orders) // _BLOCK):
            q, counts = self.q[block, None], self.counts[block, None]
            turns = self.amounts[block, None] / grid.period * orders
            halves = np.pi * (turns - np.rint(turns))
            sines = np.sin(halves)
            changes = 2 * q * sines * (1j * np.cos(halves) - sines)  # q·(exp(ia) - 1)
            if (counts == 1).all():
                product *= (1 + changes).prod(axis=0)
                rounding += 2 * EPSILON * len(block)
            else:
                logs = log1p(Tracked(changes, 4 * EPSILON * np.abs(changes)))
                product *= np.exp((counts * logs.value).sum(axis=0))
                rounding += (counts * logs.error).sum(axis=0)
        return product, rounding
