"""The oracles against values that were found without them and without symagg."""

import math
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from tests.sweep import twin as t
from tests.sweep.twin.approx import Abstain
from tests.sweep.twin.series import GammaSeries

C, P = t.Compound, t.Poisson


def holds(found, truth, known_to=0.0, sure_to=1e-6):
    assert abs(found.value - truth) <= found.error + known_to
    assert found.error <= sure_to * abs(truth)


def test_the_oracles_import_nothing_from_symagg():
    code = "import sys, tests.sweep.twin; sys.exit('symagg' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", code], cwd=t.__path__[0] + "/../../..").returncode
        == 0
    )


def test_a_pole_under_a_limit():
    total = C(P(10), t.Weibull(0.7, 1e4)).with_terms(limit=25000)
    holds(total.quantile(0.995), 216492.7706, known_to=1e-4)
    holds(total.expected_shortfall(0.995), 235114.776, known_to=1e-3)


def test_the_tail_at_a_pole():
    total = C(P(3), t.Gamma(0.1, 8)).with_terms(limit=5)
    holds(total.sf(5), 0.146313124112027, known_to=1e-15)
    near = total.sf(5 + 1e-9)  # too near to resolve, which the error must own up to
    assert near.low < 0.1463 - 0.001 < near.high


def test_a_lone_claim_under_terms():
    total = C(t.Fixed(1), t.Exponential(1e5)).with_terms(franchise=1e5, limit=3e5, share=0.5)
    holds(total.pmf(1.5e5), math.exp(-3))
    holds(total.cdf(4e4), 1 - math.exp(-1))
    holds(total.sf(5e4), math.exp(-1))  # where the density jumps
    holds(total.mean(), 0.5e5 * (2 * math.exp(-1) - math.exp(-3)))


def test_a_lattice_under_aggregate_terms():
    gross = C(P(200), t.Discrete({1: 0.5, 3: 0.3, 7: 0.2}))
    net = gross.with_terms(aggregate_deductible=500, share=0.95, side="net")
    holds(net.pmf(501.65), 0.00699181627512, known_to=1e-14)


def test_far_apart_atoms():
    total = C(t.Fixed(2), t.Discrete({123456.78: 0.7, 2000000.01: 0.3}))
    holds(total.pmf(2123456.79), 0.42)
    holds(total.quantile(0.5), 2123456.79, sure_to=1e-12)


def test_a_sum_with_aggregate_terms_against_its_formula():
    """min(X, 1) + Y, for two exponential claims, has the tail 2·exp(-x) beyond 1."""
    claim = C(t.Fixed(1), t.Exponential(1))
    total = claim.with_terms(aggregate_limit=1) + claim
    holds(total.sf(2.5), 2 * math.exp(-2.5))
    holds(total.stop_loss(2.5), 2 * math.exp(-2.5))
    holds(total.std(), math.sqrt(2 - 2 * math.exp(-1) - math.exp(-2)))


def test_three_lines():
    lines = [(P(10), 2), (t.NegativeBinomial(mean=4, shape=2), 5), (P(0.5), 30)]
    first, second, third = (C(count, t.Gamma(shape, 1)) for count, shape in lines)
    holds((first + second + third).quantile(0.99), 141.3031810865, known_to=1e-10)


@pytest.mark.parametrize(("mean", "shape"), [(0.3, 0.1), (5, 0.5), (40, 2), (10_000, 1)])
def test_the_lattices_agree_with_the_series(mean, shape):
    total, series = C(P(mean), t.Gamma(shape, 3)), GammaSeries(stats.poisson(mean), shape, 3)
    for deviations in (0, 1, 3):
        x = total.mean().value + deviations * total.std().value
        holds(total.sf(x), series.sf(x).value, known_to=series.sf(x).error)


def test_a_pole_at_a_tiny_scale():
    holds(C(t.Fixed(2), t.Gamma(0.1, 1)).cdf(6e-16), stats.gamma.cdf(6e-16, 0.2))


def test_the_series_keeps_a_far_tail():
    series = GammaSeries(stats.geom(0.25, loc=-1), 1, 1)
    holds(series.sf(1000), 0.75 * math.exp(-250))


def test_ripples_finer_than_the_lattice_are_in_the_error():
    """A uniform claim on a comb of atoms, whose cdf is a sum over the comb."""
    trials, width = 40_000, 1.5
    total = t.Individual.life([1], [0.5], [trials]) + C(t.Fixed(1), t.Uniform(0, width))
    comb, x = np.arange(trials + 1), 20_100.25
    truth = stats.binom.pmf(comb, trials, 0.5) @ np.clip((x - comb) / width, 0, 1)
    holds(total.cdf(x), truth, sure_to=1e-2)


@pytest.mark.parametrize(
    ("count", "probability_of_two"),
    [
        (t.NegativeBinomial(size=3, prob=0.4), stats.nbinom.pmf(2, 3, 0.4)),
        (t.Geometric(mean=3).zero_modified(0.5), 0.5 * 0.25 * 0.75),
        (t.Binomial(9, 0.7), stats.binom.pmf(2, 9, 0.7)),
        (t.Logarithmic(0.6), stats.logser.pmf(2, 0.6)),
        (t.BetaBinomial(2, 1, 1), Fraction(1, 3)),
        (t.Delaporte(rate=1, shape=1, scale=1), math.exp(-1) * (1 / 8 + 1 / 4 + 1 / 4)),
        (t.NeymanA(rate=1, size=1), math.exp(1 / math.e - 1) * (1 / math.e + math.e**-2) / 2),
        (t.PolyaAeppli(rate=2, prob=0.5), math.exp(-2)),
        (t.Hofmann(mean=4, scale=1, shape=2), math.exp(-2)),
        (t.PoissonInverseGaussian(mean=1.5, shape=1), math.exp(-1) * 27 / 64),
        (t.GeneralisedPoisson(rate=2, dispersion=0.3), 2.6 * math.exp(-2.6)),
    ],
)
def test_a_counts_pgf_and_moments_agree(count, probability_of_two):
    claims, masses = np.arange(256), count.probabilities(256)
    found = masses[2], claims @ masses, (claims - count.mean) ** 2 @ masses
    assert found == pytest.approx((probability_of_two, count.mean, count.variance), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("claim", "frozen"),
    [
        (t.Gamma(0.1, 8), stats.gamma(0.1, scale=8)),
        (t.Lognormal(3, 2.4), stats.lognorm(2.4, scale=math.exp(3))),
        (t.Lomax(1.2, 100), stats.lomax(1.2, scale=100)),
        (t.Burr(5, 0.5, 2), stats.burr12(0.5, 5, scale=2)),
        (t.GeneralisedPareto(-1.5, 2, 1), stats.genpareto(-1.5, 1, 2)),
        (t.InverseGaussian(2, 0.5), stats.invgauss(4, scale=0.5)),
        (t.Severity.from_scipy(stats.beta(0.5, 0.5)), stats.beta(0.5, 0.5)),
        (t.Severity.from_scipy(stats.invweibull(3)), stats.invweibull(3)),
    ],
)
def test_a_claims_moments_are_the_closed_forms(claim, frozen):
    mean, variance = frozen.stats()
    holds(claim.moment(1), mean, sure_to=1e-8)
    if math.isfinite(variance):
        holds(claim.moment(2), variance + mean**2, sure_to=1e-8)
    else:
        assert claim.moment(2).value == math.inf


def test_the_twin_abstains_at_a_tie():
    with pytest.raises(Abstain):
        C(t.Fixed(1), t.Discrete({1: 0.5, 2: 0.5})).quantile(0.5)
