"""The method `simulation`: seeded Monte Carlo for any model."""

from collections.abc import Sequence
from copy import copy
from fractions import Fraction
from typing import Any

import numpy as np

from symagg import limits
from symagg.base.parameters import whole_option
from symagg.claims.claim_size import BELOW_ZERO, ClaimSize
from symagg.claims.payment import Payment
from symagg.distributions.distribution import Distribution
from symagg.distributions.empirical import SampleDistribution
from symagg.engines.classical import random_sums
from symagg.engines.joint.total import paid
from symagg.errors import LimitError, unknown
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.models.compound import ONE_CLAIM
from symagg.models.counts.count import Count, panjer_parameters, poisson_mean
from symagg.models.decomposition import band, claim_above
from symagg.models.model import Model
from symagg.models.severities.severity import Severity

SAMPLES = 100_000
_SAMPLERS = ("auto", "direct", "powers")
_FEW_DRAWS = 30_000_000  # up to which single claims are as quick as tables of powers
_WIDEST = 2**20  # lattice points in a table of claims
_SHORT_TABLE = 300  # amounts, up to which it is quicker to draw how many claims have each
_CHANCE_OF_A_MISSED_CLAIM = 0.001  # in the whole sample, where a table of claims is cut off
_LARGE_SHARE, _LARGE_IN_A_TOTAL = 0.01, 0.25  # at most so many claims are drawn singly
_TICKS_IN_FLOATS = 2**48  # beyond so many units, a sum's rounding can exceed half of one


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
    if unit is None or not float(totals.max()) < _TICKS_IN_FLOATS * unit:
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
        size = severity._size()
        size.require_numbers()
        if count._numeric.greatest == 0 or size.greatest == 0:
            return np.zeros(self.size)
        return self.sums(severity, self.counts(count))

    def payments(self, count: Count, severity: Severity, payments: Sequence[Payment]) -> np.ndarray:
        def draw(size: int) -> np.ndarray:
            losses = severity.sample(size, self.rng)
            return np.array([paid(payment, losses) for payment in payments])

        severity._size().require_numbers()
        totals = random_sums.one_by_one(draw, self.counts(count), (len(payments),))
        units = (severity.unit and payment.unit_on(severity.unit) for payment in payments)
        return np.array([on_lattice(row, unit) for row, unit in zip(totals, units, strict=True)])

    def of_totals(self, count: Count, model: Model) -> np.ndarray:
        def draw(size: int) -> np.ndarray:
            same_stream = copy(self)
            same_stream.size = size
            return model._draw(same_stream)

        return random_sums.one_by_one(draw, self.counts(count))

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

    def sums(self, severity: Severity, counts: np.ndarray) -> np.ndarray:
        """The sum of that many claims, for each count."""
        size, draws = severity._size(), counts.sum(dtype=float)
        by_powers = self.sampler == "powers" or (self.sampler == "auto" and draws > _FEW_DRAWS)
        if (pgf := severity._inside(ONE_CLAIM)) is not None:
            sizes, unit = Count(pgf, repr(severity)), float(severity.unit or 1)
            if not by_powers:
                return unit * random_sums.one_by_one(lambda n: self._by_inverse(sizes, n), counts)
            level = 1 - _CHANCE_OF_A_MISSED_CLAIM / max(draws, 1e6)
            masses = np.diff(_cumulative(sizes, level), prepend=0.0)
            return unit * random_sums.by_binary_powers(masses, counts, self.rng, coarsen=False)
        if size.segments:
            return self._by_powers(size, counts) if by_powers else self._singly(severity, counts)
        amounts, masses = size.atoms.amounts, size.atoms.masses
        if self.sampler == "auto" and len(amounts) < min(counts.mean(), _SHORT_TABLE):
            return random_sums.by_amount(amounts, masses, counts, self.rng)
        if by_powers and severity.unit and amounts.max() / severity.unit < _WIDEST:
            unit = float(severity.unit)
            masses = np.bincount(np.rint(amounts / unit).astype(int), masses)
            return unit * random_sums.by_binary_powers(masses, counts, self.rng, coarsen=False)
        return random_sums.one_by_one(random_sums.table_sampler(amounts, masses, self.rng), counts)

    def _singly(self, severity: Severity, counts: np.ndarray) -> np.ndarray:
        return random_sums.one_by_one(lambda n: severity.sample(n, self.rng), counts)

    def _by_powers(self, size: ClaimSize, counts: np.ndarray) -> np.ndarray:
        """Powers of the ordinary claims on a fine grid; the few large ones are drawn singly."""
        top = claim_above(size, min(_LARGE_SHARE, _LARGE_IN_A_TOTAL / max(counts.mean(), 1.0)))
        (small, _), (large, chance) = band(size, BELOW_ZERO, top), band(size, top, None)
        assert small is not None
        rare = self.rng.binomial(counts, min(float(chance), 1.0))
        step = top / random_sums.COARSENED_ABOVE
        claims = small._claims(step, "mean-preserving")
        masses = np.exp(claims.floats(claims.length(random_sums.COARSENED_ABOVE + 1)).logs())
        sums = float(step) * random_sums.by_binary_powers(masses, counts - rare, self.rng, True)
        if large is None:
            return sums
        return sums + (self._singly if large._size().segments else self.sums)(large, rare)

    def _by_inverse(self, count: Count, size: int) -> np.ndarray:
        levels = self.rng.random(size)
        return np.searchsorted(_cumulative(count, levels.max(initial=0.5)), levels)

    def __str__(self) -> str:
        return f"{self.size} simulated totals from seed {self.seed}"


def _cumulative(count: Count, level: float) -> np.ndarray:
    """P(N ≤ n), as far as that level."""
    distribution = count.distribution()
    return distribution.cdf(np.arange(int(distribution.quantile(level)) + 1))
