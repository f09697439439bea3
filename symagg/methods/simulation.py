"""The method `simulation`: seeded Monte Carlo for any model."""

from fractions import Fraction
from typing import Any

import numpy as np

from symagg import limits
from symagg.base.parameters import whole_option
from symagg.claims.transforms import AtomTransform
from symagg.distributions.distribution import Distribution
from symagg.distributions.empirical import SampleDistribution
from symagg.engines.classical import random_sums
from symagg.errors import LimitError, unknown
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.models.claim import Claim
from symagg.models.compound import Compound
from symagg.models.counts.count import Count, panjer_parameters, poisson_mean
from symagg.models.decomposition import band, claim_above
from symagg.models.model import Model
from symagg.models.severities.combinations import parts_of
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.severities.severity import Severity

SAMPLES = 100_000
_SAMPLERS = ("auto", "direct", "powers")
_FEW_DRAWS = 30_000_000  # up to which single claims are as quick as tables of powers
_WIDEST = 2**20  # lattice points in a table of claims


def build(
    model: Model, request: Request, *, samples: Any = SAMPLES, seed: Any = 0, sampler: Any = "auto"
) -> Distribution:
    requirements.without_step(model, request)
    if sampler not in _SAMPLERS:
        raise unknown("sampler", sampler, _SAMPLERS)
    simulation = Simulation(samples, seed, sampler)
    totals = on_lattice(model._draw(simulation), model.unit)
    reason = f"{simulation}; each error is one standard error"
    return SampleDistribution(model, totals, request.method, reason, faithful=True)


def on_lattice(totals: np.ndarray, unit: Fraction | None) -> np.ndarray:
    """Each total as the float nearest to its exact amount, so that a query there finds it."""
    if unit is None or not float(totals.max()) < 2**48 * unit:  # finer than the sums' rounding
        return totals
    ticks = np.rint(totals / float(unit))
    if max(int(ticks.max()) * unit.numerator, unit.denominator) < 2**53:
        return ticks * unit.numerator / unit.denominator
    distinct, back = np.unique(ticks, return_inverse=True)
    return np.array([float(int(tick) * unit) for tick in distinct])[back]


class Simulation:
    """Draws `size` totals at a time from one seeded stream."""

    def __init__(self, samples: Any, seed: Any, sampler: str = "auto") -> None:
        self.size = whole_option(samples, "samples", 2, limits.SAMPLES)
        self.seed = whole_option(seed, "seed", 0, 2**128)
        self.rng, self.sampler = np.random.default_rng(self.seed), sampler

    def compound(self, count: Count, severity: Severity) -> np.ndarray:
        claim = Claim(severity)
        if count._numeric.greatest == 0 or claim.ends[1] == 0:
            return np.zeros(self.size)
        return self.sums(claim, self.counts(count))

    def policies(
        self, amounts: np.ndarray, probabilities: np.ndarray, counts: np.ndarray
    ) -> np.ndarray:
        return random_sums.of_policies(amounts, probabilities, counts, self.size, self.rng)

    def counts(self, count: Count) -> np.ndarray:
        pgf, found = count._numeric, None
        if float(count.mean()) > 2**53 and count.mean().is_finite:
            raise LimitError(f"{count!r} has more than 2^53 claims, too many to simulate")
        if pgf.least == pgf.greatest:
            return np.full(self.size, pgf.least)
        if (mean := poisson_mean(count)) is not None:
            return self.rng.poisson(float(mean), self.size)
        if (found := panjer_parameters(count)) is not None and found[2] == 0:
            a, b, _ = found
            if a > 0:
                means = self.rng.gamma(float(1 + b / a), float(a / (1 - a)), self.size)
                return self.rng.poisson(means)
            if pgf.greatest is not None and pgf.greatest < 2**62:
                return self.rng.binomial(pgf.greatest, float(a / (a - 1)), self.size)
        return self._by_inverse(count, self.size)

    def sums(self, claim: Claim, counts: np.ndarray) -> np.ndarray:
        """The sum of that many claims, for each count."""
        severity, draws = claim.severity, counts.sum(dtype=float)
        by_powers = self.sampler == "powers" or (self.sampler == "auto" and draws > _FEW_DRAWS)
        if isinstance(severity, PgfSeverity):
            sizes, unit = severity.sizes, float(severity.unit)
            if not by_powers:
                return unit * random_sums.one_by_one(lambda n: self._by_inverse(sizes, n), counts)
            masses = np.diff(_cumulative(sizes, 1 - 0.001 / max(draws, 1e6)), prepend=0.0)
            return unit * random_sums.by_binary_powers(masses, counts, self.rng, coarsen=False)
        if claim.spread.pieces:
            assert isinstance(severity, ContinuousSeverity)
            if by_powers:
                return self._by_powers(severity, counts)
            return random_sums.one_by_one(lambda n: severity.sample(n, self.rng), counts)
        amounts, logs = AtomTransform(claim.atoms).arrays
        if self.sampler == "auto" and len(amounts) < min(counts.mean(), 300):
            return random_sums.by_amount(amounts, np.exp(logs), counts, self.rng)
        if by_powers and severity.unit and amounts.max() / severity.unit < _WIDEST:
            unit = float(severity.unit)
            masses = np.bincount(np.rint(amounts / unit).astype(int), np.exp(logs))
            return unit * random_sums.by_binary_powers(masses, counts, self.rng, coarsen=False)
        draw = random_sums.table_sampler(amounts, np.exp(logs), self.rng)
        return random_sums.one_by_one(draw, counts)

    def _by_powers(self, severity: ContinuousSeverity, counts: np.ndarray) -> np.ndarray:
        """Powers of the ordinary claims on a fine grid; the few large ones are drawn singly."""
        parts = parts_of(severity)
        top = claim_above(parts, min(0.01, 0.25 / max(counts.mean(), 1.0)))
        (small, _), (large, chance) = band(parts, Fraction(-1), top), band(parts, top, None)
        assert small is not None
        rare = self.rng.binomial(counts, min(float(chance), 1.0))
        step = top / random_sums.COARSENED_ABOVE
        claims = small._claims(step, "mean-preserving")
        masses = np.exp(claims.floats(claims.length(random_sums.COARSENED_ABOVE + 1)).logs())
        sums = float(step) * random_sums.by_binary_powers(masses, counts - rare, self.rng, True)
        if isinstance(large, ContinuousSeverity):
            return sums + random_sums.one_by_one(lambda n: large.sample(n, self.rng), rare)
        return sums if large is None else sums + self.sums(Claim(large), rare)

    def _by_inverse(self, count: Count, size: int) -> np.ndarray:
        levels = self.rng.random(size)
        return np.searchsorted(_cumulative(count, levels.max(initial=0.5)), levels)

    def __str__(self) -> str:
        return f"{self.size} simulated totals from seed {self.seed}"


def _cumulative(count: Count, level: float) -> np.ndarray:
    """P(N ≤ n), as far as that level."""
    distribution = Compound(count, Discrete({1: 1})).distribution()
    return distribution.cdf(np.arange(int(distribution.quantile(level)) + 1))
