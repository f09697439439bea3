"""Amounts in cents or raw floats are not rounded. The oracles list outcomes, or sum waves."""

import math
import pickle

import numpy as np
import pytest
from scipy import optimize, special, stats

import symagg as sa

AMOUNTS, CHANCES = [123456.78, 20000.51, 99999.99, 5000.01], [0.02, 0.1, 0.2, 0.3]


def outcomes_of_policies(amounts, chances):
    totals, masses = np.zeros(1), np.ones(1)
    for amount, chance in zip(amounts, chances, strict=True):
        totals, masses = (
            np.r_[totals, totals + amount],
            np.r_[masses * (1 - chance), masses * chance],
        )
    return totals, masses


def few_policies():
    return sa.Individual.life(AMOUNTS, CHANCES), *outcomes_of_policies(AMOUNTS, CHANCES)


def policies_in_raw_floats():
    rng = np.random.default_rng(3)
    amounts, chances = 10 ** rng.uniform(0, 3, 14), rng.uniform(0.01, 0.9, 14)
    return sa.Individual.life(amounts, chances), *outcomes_of_policies(amounts, chances)


def two_amounts(count, weights):
    first, second = np.meshgrid(range(150), range(150))
    masses = weights(first + second) * stats.binom.pmf(first, first + second, 0.25)
    model = sa.Compound(count, sa.Discrete({123456.78: 0.25, 2018.11: 0.75}))
    return model, (123456.78 * first + 2018.11 * second).ravel(), masses.ravel()


def poisson_claims():
    return two_amounts(sa.Poisson(40), stats.poisson(40).pmf)


def negative_binomial_claims():
    return two_amounts(sa.NegativeBinomial(size=3, prob=0.5), stats.nbinom(3, 0.5).pmf)


def check(distribution, measure, at, true, tolerance=5e-7, slack=1e-12):
    found = distribution.result(measure, at)
    assert abs(found.value - true) <= found.error + slack * true, (measure, at)
    assert found.error <= tolerance * true, (measure, at)


@pytest.mark.parametrize(
    "case", [few_policies, policies_in_raw_floats, poisson_claims, negative_binomial_claims]
)
@pytest.mark.parametrize("level", [0.6, 0.99, 0.99999])
def test_few_outcomes_keep_ten_digits(case, level):
    model, totals, masses = case()
    order = np.argsort(totals)
    totals, masses = totals[order], masses[order]
    row = np.searchsorted(masses.cumsum(), level)
    quantile, distribution = totals[row], pickle.loads(pickle.dumps(model.distribution()))
    premium = np.maximum(totals - quantile, 0) @ masses
    true = {
        ("quantile", level): quantile,
        ("es", level): quantile + premium / (1 - level),
        ("sf", quantile * (1 - 1e-12)): masses[row:].sum(),
        ("cdf", quantile): masses[: row + 1].sum(),
        ("pmf", quantile): masses[row],
        ("stop_loss", quantile): premium,
    }
    for query, value in true.items():
        check(distribution, *query, value, tolerance=1e-10, slack=2e-11)
    assert distribution.unit == model.unit
    assert distribution.mean() == pytest.approx(totals @ masses, rel=1e-12, abs=0)


def test_masses_and_small_amounts():
    distribution = few_policies()[0].distribution()
    nothing = math.prod(1 - q for q in CHANCES)
    assert distribution.cdf(0) == pytest.approx(nothing, rel=1e-12, abs=0)
    assert distribution.pmf([5000.01, 5000]) == pytest.approx(
        [nothing * 3 / 7, 0], rel=1e-12, abs=0
    )
    with pytest.raises(sa.UnsupportedError, match="no density"):
        distribution.pdf(5000)


def test_a_level_that_an_atom_just_reaches():
    distribution = sa.Individual.life([123456.78, 20000.51], [0.1, 0.5]).distribution()
    assert distribution.quantile([0.45, 0.9, 0.9000001]).tolist() == [0, 20000.51, 123456.78]


@pytest.mark.parametrize("chance", [0.02, 0.3])
def test_policies_with_too_many_outcomes_to_list(chance):
    """The oracle meets in the middle: the outcomes of one half, each with the other half's cdf."""
    rng = np.random.default_rng(5)
    amounts, chances = np.round(rng.lognormal(11, 0.8, 36), 2), rng.uniform(0.5, 1.5, 36) * chance
    (a, first), (b, second) = (outcomes_of_policies(amounts[i::2], chances[i::2]) for i in (0, 1))
    order = np.argsort(b)
    b, tails = b[order], np.append(np.cumsum(second[order][::-1])[::-1], 0)

    def sf(x):
        return first @ tails[np.searchsorted(b, x - a + 0.001)]

    distribution = sa.Individual.life(amounts, chances).distribution()
    found = distribution.result("quantile", 0.99)
    assert sf(found.value - found.error - 0.01) > 0.01 >= sf(found.value + found.error)
    assert found.error <= 5e-7 * found.value
    check(distribution, "sf", at := round(1.1 * found.value), sf(at))


def cdf_by_waves(log_cf, x, period, waves):
    """Gil-Pelaez's formula by the midpoint rule, for a total whose spectrum dies away."""
    orders = np.arange(waves) + 0.5
    t = 2 * np.pi * orders / period
    return 0.5 - np.imag(np.exp(log_cf(t) - 1j * t * x) / orders).sum() / np.pi


def test_a_book_of_observed_claims():
    rng = np.random.default_rng(1)
    claims = np.round(np.r_[rng.lognormal(7, 1.1, 2500), [1204] * 500, 4.1e5, 1.3e5], 2)
    t = 2 * np.pi * (np.arange(400) + 0.5) / 2e7
    log_cf = np.expm1(1j * np.outer(t, claims)).sum(axis=1)
    true = optimize.brentq(lambda x: cdf_by_waves(lambda _: log_cf, x, 2e7, 400) - 0.995, 5e6, 1e7)
    distribution = sa.Compound(sa.Poisson(3002), sa.Severity.from_claims(claims)).distribution()
    check(distribution, "quantile", 0.995, true)
    assert "rounded" not in distribution.reason


def test_many_policies_in_raw_floats():
    rng = np.random.default_rng(0)
    amounts, chances = 10 ** rng.uniform(-3, 3, 10000), rng.uniform(0.05, 0.6, 10000)
    distribution = sa.Individual.life(amounts, chances).distribution()
    check(distribution, "cdf", 250000, 0.954386330896)


def test_a_comb_of_round_amounts_is_not_smoothed_over():
    """Most totals are multiples of 100, which is far finer than the first grid."""
    severity = sa.Discrete({100: 0.49995, 300: 0.49995, 98765.43: 0.0001})
    distribution = sa.Compound(sa.Poisson(5000), severity).distribution()
    counts, rare = np.arange(2000, 3000), np.arange(16)[:, None]
    weights = stats.poisson.pmf(counts, 2499.75) * stats.poisson.pmf(rare, 0.5)
    for at in (1_000_001, 1_000_099):
        below = stats.poisson.cdf((at - 98765.43 * rare - 300 * counts) // 100, 2499.75)
        check(distribution, "cdf", at, (weights * below).sum(), slack=1e-10)


def test_real_amounts_beside_a_density():
    model, totals, masses = few_policies()
    distribution = (model + sa.Compound(sa.Poisson(2), sa.Gamma(2, 1e4))).distribution()
    counts = np.arange(1, 40)[:, None]
    for at in (20000.51, 2e5, 6e5):
        gaps = np.maximum(at - totals, 0)
        tails = stats.poisson.pmf(counts, 2) * special.gammaincc(2 * counts, gaps / 1e4)
        check(distribution, "sf", at, masses @ np.where(totals > at, 1, tails.sum(axis=0)))


def test_aggregate_terms_on_real_amounts_in_a_sum():
    model, totals, masses = poisson_claims()
    layer = model.with_terms(aggregate_deductible=1e6, aggregate_limit=5e5)
    distribution = (layer + sa.Compound(sa.Fixed(1), sa.Gamma(3, 1e5))).distribution()
    paid = np.clip(totals - 1e6, 0, 5e5)
    for at in (4e5, 2e6):
        check(distribution, "sf", at, masses @ special.gammaincc(3, np.maximum(at - paid, 0) / 1e5))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sa.Compound(sa.Poisson(1e13), sa.Discrete({1: 1})), {}),
        (sa.Individual.life([12.34, 56.79], 0.1), {}),
        (sa.Individual.life(AMOUNTS, CHANCES), {"step": 0.01}),
    ],
)
def test_short_lattices_are_kept(model, options):
    distribution = model.distribution(**options)
    assert distribution.unit == model.unit and distribution.tolerance == 1e-10


def test_a_step_that_rounds_is_named():
    model = sa.Individual.life(AMOUNTS, CHANCES)
    assert "rounded to multiples of 1000" in model.distribution(step=1000).reason
    assert "rounded" not in sa.Individual.life([2000, 3000], 0.1).distribution(step=1000).reason
