"""Counts, totals and terms as people state them."""

import numpy as np
import pytest
import sympy
from scipy import integrate, special, stats

import symagg as sa

C, P = sa.Compound, sa.Poisson


def test_a_negative_binomial_by_its_variance():
    assert sa.NegativeBinomial(mean=4, variance=12) == sa.NegativeBinomial(mean=4, shape=2)
    with pytest.raises(sa.InputError, match="above its mean 4, not 4; use Poisson"):
        sa.NegativeBinomial(mean=4, variance=4)


def test_a_count_alone_is_a_model():
    assert sa.Binomial(1000, 0.3).distribution().quantile(0.99) == stats.binom(1000, 0.3).ppf(0.99)
    assert (P(1) + P(2)).distribution(exact=True).pmf(1) == 3 * sympy.exp(-3)


@pytest.mark.parametrize("power", [1, "1.05", "1.4", 2, 3])
def test_tweedie_has_its_mean_and_variance(power):
    total = sa.Tweedie(100, power, 3).distribution()
    expected = [100, 3 * 100 ** float(power)]
    assert [total.mean(), total.variance()] == pytest.approx(expected, rel=1e-12, abs=0)


def test_tweedie_is_a_poisson_sum_of_gammas():
    n, rate, scale = np.arange(1, 200), 100**0.6 / (3 * 0.6), 3 * 0.4 * 100**0.4
    truth = stats.poisson(rate).pmf(n) @ stats.gamma(1.5 * n, scale=scale).sf(220)
    assert sa.Tweedie(100, 1.4, 3).distribution().sf(220) == pytest.approx(truth, rel=5e-7, abs=0)
    with pytest.raises(sa.InputError, match="from 1 to 2, or 3"):
        sa.Tweedie(100, 2.5, 3)


@pytest.mark.parametrize(
    ("rate", "law"),
    [
        (sa.Uniform(1, 3), stats.uniform(1, 2)),
        (sa.Pert(0, 2, 10), stats.beta(1.8, 4.2, 0, 10)),
        (sa.Uniform(2000, 5000), stats.uniform(2000, 3000)),
    ],
    ids=["uniform", "PERT", "large"],
)
def test_a_poisson_count_with_an_uncertain_mean(rate, law):
    count, level = P(rate), round(law.ppf(0.9))
    n = np.arange(1, 8000 if level > 100 else 80)

    def mixed(tail):
        return integrate.quad(
            lambda m: tail(m) * law.pdf(m), *law.support(), points=[level - 1], epsrel=1e-11
        )[0]

    truth = mixed(lambda mean: stats.poisson(mean).sf(level))
    assert count.distribution().sf(level) == pytest.approx(truth, rel=1e-9, abs=0)
    above = special.gammaincc(2 * n, 2 * level)
    truth = mixed(lambda mean: stats.poisson.pmf(n, mean) @ above)
    total = C(count, sa.Gamma(2, 1)).distribution()
    assert total.sf(2 * level) == pytest.approx(truth, rel=5e-7, abs=0)


def test_a_total_is_the_size_of_an_event():
    storms = C(P(2), C(sa.Fixed(3), sa.Exponential(1)))
    same = C(P(2), sa.Gamma(3, 1))
    for terms in ({}, {"deductible": 1, "limit": 4}):
        found, truth = (m.with_terms(**terms).distribution().sf(9.5) for m in (storms, same))
        assert found == pytest.approx(truth, rel=1e-6, abs=0)
    mixed = C(sa.Binomial(2, "1/2"), sa.Individual.life([1, 2], "1/2"))
    table = C(sa.Binomial(2, "1/2"), sa.Discrete(dict.fromkeys(range(4), "1/4")))
    assert mixed.distribution(exact=True).sf(3) == table.distribution(exact=True).sf(3)


def test_percentages_and_unlimited_reinstatements():
    gross = C(P(0.5), sa.Lomax(1.2, 100))
    layer = gross.with_terms(
        limit=100, share="50%", reinstatements="unlimited", reinstatement_rates="100%"
    )
    assert layer == gross.with_terms(limit=100, share=0.5, aggregate_limit="unlimited")
    mean = 0.25 * 500 * (1 - 2**-0.2)
    assert layer.pure_premium() == pytest.approx(mean / (1 + mean / 50), rel=1e-7, abs=0)
    assert gross.with_terms(limit=100).pure_premium() == pytest.approx(2 * mean, rel=1e-12, abs=0)
    with pytest.raises(sa.InputError, match="share must be from 0 to 1"):
        gross.with_terms(share="120%")
