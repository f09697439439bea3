"""Totals that were once answered wrongly, or not at all. None may warn.

The right values are independent of symagg: closed forms, series, or the sweep's twin.
"""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import symagg as sa
from tests.sweep import twin

C, P, F = sa.Compound, sa.Poisson, sa.Fixed


def check(total, measure, at, true, slack=0.0):
    """`slack` is the absolute error of the true value."""
    found = total.result(measure, at)
    assert abs(found.value - true) <= found.error + slack, (measure, at)
    assert found.error <= 5e-7 * true, (measure, at)


def test_a_pole_that_meets_the_atoms_of_a_limit():
    total = C(P(10), sa.Weibull(0.7, 1e4)).with_terms(limit=25000).distribution()
    check(total, "quantile", 0.995, 216492.7706, 1e-4)
    check(total, "expected_shortfall", 0.995, 235114.776, 1e-3)


@pytest.mark.parametrize("first", ["pmf", "sf", "quantile"])
def test_a_lone_atom_in_any_order_of_queries(first):
    total = C(F(1), sa.Exponential(1e5)).with_terms(limit=3e5).distribution()
    getattr(total, first)(0.5 if first == "quantile" else 3e5)
    check(total, "pmf", 3e5, math.exp(-3), 1e-16)
    check(total, "sf", 2e5, math.exp(-2), 1e-16)
    assert total.quantile(0.96) == 3e5


def test_the_error_at_the_least_total():
    model = sa.Individual.life([1e5], [1e-6], [3]) + C(P(1e-6), sa.Gamma(2, 1000))
    check(model.distribution(), "sf", 0, 3.9999935000056667e-6, 1e-21)


def test_nearly_equal_claims():
    total = C(P(0.5), sa.Lognormal(11.512920464945228, 3.039799358635809e-06)).distribution()
    check(total, "quantile", 0.95, 199999.03266, 1e-4)
    check(total, "sf", 150000, 1 - 1.5 * math.exp(-0.5), 1e-15)


def test_nearly_equal_claims_under_a_count_that_is_not_poisson():
    count = sa.NegativeBinomial(size=2, prob=0.5)
    total = C(count, sa.Uniform(99999.9, 100000)).distribution()
    # Three claims exceed their least sum by half a span with the chance 1 - (1/2)³/6.
    true = stats.nbinom.sf(3, 2, 0.5) + stats.nbinom.pmf(3, 2, 0.5) * (1 - 1 / 48)
    check(total, "sf", 299999.75, true, 1e-10)


def test_a_pole_at_a_multiple_of_the_limit():
    total = C(P(3), sa.Gamma(0.1, 8)).with_terms(limit=5).distribution()
    check(total, "sf", 5, 0.146313124112027, 1e-14)


@pytest.mark.parametrize("above", [0, 1e-12, 1e-5])
def test_just_above_a_limit_with_a_count_that_is_not_poisson(above):
    """Below twice the limit, at most one claim is cut, and the others' sum is all but a gamma's."""
    at = 5 + above
    total = C(sa.Binomial(6, 0.4), sa.Gamma(0.1, 8)).with_terms(limit=5).distribution()
    counts, cut = np.arange(1, 7), special.gammaincc(0.1, 5 / 8)
    beside = np.append(1, special.gammainc(0.1 * counts[:-1], (at - 5) / 8))
    # A gamma sum below `at` with one claim above the limit has a chance below 0.02 · above.
    uncut = special.gammainc(0.1 * counts, at / 8)
    true = 0.6**6 + stats.binom.pmf(counts, 6, 0.4) @ (uncut + counts * cut * beside)
    check(total, "cdf", at, true, 0.02 * above + 1e-14)


def test_a_quantile_just_above_a_limit():
    count = sa.NegativeBinomial(mean=1.2, shape=10)
    total = C(count, sa.Lognormal(7.6, 2.4)).with_terms(limit=3e6).distribution()
    check(total, "quantile", 0.999, 3000016.85, 0.01)


def test_an_atom_of_another_line_that_a_pole_follows():
    model = C(sa.Geometric(mean=20), sa.Burr(3, 0.5, 12)) + C(
        P(2), sa.Discrete({8: 0.45, 15: 0.55})
    )
    check(model.distribution(), "cdf", 15, 0.0589214710, 1e-10)


def test_a_pgf_with_a_factor_that_is_zero_at_one():
    total = C(sa.PolyaAeppli(rate=150, prob=0.7), sa.Lognormal(0, 0.1)).distribution()
    check(total, "cdf", 525, 0.6706255137, 1e-10)


def test_a_comb_of_equal_policies_beside_a_density():
    severity = sa.Mixture([sa.Weibull(6, 1.2), sa.InverseGaussian(2, 0.5)], [0.39, 0.61])
    model = C(P(50), severity).with_terms(limit=40, side="net") + sa.Individual.life(
        [1], [0.6], [200]
    )
    check(model.distribution(), "quantile", 0.9, 129.296617879976, 1e-9)


@pytest.mark.parametrize("policies", [1500, 3000, 4500, 6500, 9000, 13000, 40000])
def test_a_comb_of_any_fineness_beside_the_grid(policies):
    """The teeth are a unit apart, and the first grid's step goes from a fifth of that to one."""
    model = sa.Individual.life([1], [0.5], [policies]) + C(F(2), sa.Gamma(1, 0.1))
    counts, at = np.arange(policies + 1), policies / 2 + 20.3
    tails = special.gammaincc(2, np.maximum(at - counts, 0) / 0.1)
    check(model.distribution(), "sf", at, stats.binom.pmf(counts, policies, 0.5) @ tails, 1e-12)


def test_thousands_of_equal_policies():
    total = sa.Individual([(0.083, sa.Lognormal(mean=55, std=12))] * 2135).distribution()
    check(total, "quantile", 0.95, 10943.548388486, 1e-8)


def stacked_terms(m):
    layer = m.Compound(m.Poisson(5), m.Lognormal(10, 1.5)).with_terms(limit=1e6, reinstatements=2)
    return layer.with_terms(share=0.3)


def no_mean(m):
    return m.Compound(m.Poisson(2), m.Pareto(0.9, 1e5)).with_terms(aggregate_deductible=1e6)


def far_below_the_mean(m):
    claims = m.Compound(m.Fixed(300), m.Exponential(1000))
    return claims.with_terms(limit=2000, aggregate_limit=259000)


def life_policies(m):
    return m.Individual.life([123457, 250000, 1000001], [0.01, 0.002, 0.001], [100, 200, 50])


@pytest.mark.parametrize("part", [stacked_terms, no_mean, far_below_the_mean, life_policies])
def test_sums_with_a_gamma_line(part):
    ours, theirs = (part(m) + m.Compound(m.Poisson(2), m.Gamma(2, 1e4)) for m in (sa, twin))
    total = ours.distribution()
    true = theirs.quantile(0.99, near=total.quantile(0.99))
    assert true.error < 1e-5 * true.value
    check(total, "quantile", 0.99, true.value, true.error)


def test_a_layer_in_a_sum_against_a_quadrature():
    """One exponential claim in the layer 2 xs 1, plus another exponential claim."""
    layer = C(F(1), sa.Exponential(1)).with_terms(aggregate_deductible=1, aggregate_limit=2)
    total = (layer + C(F(1), sa.Exponential(0.5))).distribution()
    for at in (0.5, 2, 2.5, 20):
        inner = integrate.quad(
            lambda y, x=at: math.exp(-1 - y - 2 * max(x - y, 0)),
            0,
            2,
            points=[0.5],
            epsabs=0,
            epsrel=1e-12,
        )[0]
        ends = (1 - math.exp(-1)) * math.exp(-2 * at) + math.exp(-3 - 2 * max(at - 2, 0))
        check(total, "sf", at, inner + ends, 1e-11 * (inner + ends))


def test_the_limit_of_a_layer_in_real_amounts_is_an_atom():
    claims = C(P(2), sa.Discrete({123456.78: 0.7, 2000000.01: 0.3}))
    total = claims.with_terms(aggregate_deductible=1e6, aggregate_limit=3e6).distribution()
    large = np.arange(40)
    true = stats.poisson.pmf(large, 0.6) @ stats.poisson.sf(
        (4e6 - 2000000.01 * large) // 123456.78, 1.4
    )
    check(total, "pmf", 3e6, true, 1e-14)


def test_a_variant_shares_the_windows_and_has_its_own_answers():
    line = C(P(30), sa.Gamma(2, 1))
    total = line.distribution()
    total.quantile(0.99)
    (extra,) = C(F(1), sa.Gamma(3, 1))._components(total.tolerance)
    variant = total.with_components([*total.components, extra])
    counts = np.arange(150)
    check(
        variant,
        "sf",
        95,
        stats.poisson.pmf(counts, 30) @ special.gammaincc(2 * counts + 3, 95),
        1e-14,
    )
    assert [w.frame.period for w in variant._windows.open] == [
        w.frame.period for w in total._windows.open
    ]


def test_cells_that_are_lost_one_by_one_keep_their_mass():
    limited = C(P(20).zero_modified(0.9), sa.Uniform(25, 50)).with_terms(aggregate_limit=500)
    total = (limited + C(sa.Binomial(1, 0.5), sa.Pareto(0.9, 500))).distribution()
    check(total, "cdf", 3017, 0.8990792927210136, 5e-13)


def test_aggregate_terms_that_never_pay_leave_the_other_lines_as_they_are():
    never = C(F(5), sa.Beta(2, 3, 0, 0.5)).with_terms(aggregate_deductible=2.5)
    total = (never + sa.Individual.life([0.75], [0.3], [10])).distribution()
    check(total, "pmf", 2.25, stats.binom.pmf(3, 10, 0.3), 1e-15)
    assert (never + never).distribution().sf(0) == 0


def test_a_typed_density_that_overflows_keeps_its_infinite_mean():
    half_cauchy = sa.Severity.from_density("2*s/(pi*(s^2 + x^2))", s=0.0012)
    assert C(P(1), half_cauchy).distribution().mean() == math.inf


def test_masses_that_are_integrals_in_floats_are_not_taken_for_exact():
    half_cauchy = sa.Severity.from_density("2*s/(pi*(s^2 + x^2))", s=12)
    claim = half_cauchy.with_terms(franchise=20, limit=5)
    chance = 2 / math.pi * math.atan(12 / 20)
    check(C(P(1), claim).distribution(), "sf", 50, stats.poisson.sf(10, chance), 1e-27)
    check(sa.Individual([(0.5, claim, 4)]).distribution(), "pmf", 0, (1 - chance / 2) ** 4)
    with pytest.raises(sa.UnsupportedError, match="floats only"):
        C(P(1), claim).distribution(digits=20)


@pytest.mark.parametrize("excess", [1e-3, 1e-5])
def test_an_amount_below_the_first_node_of_a_density(excess):
    count, counts = sa.Logarithmic(0.5), np.arange(1, 30)
    capped = C(count, sa.Discrete({1.4: 0.5, 2.1: 0.5})).with_terms(aggregate_limit=50)
    total = (C(P(1), sa.Gamma(0.1, 8)) + capped + C(count, sa.Pareto(2, 2.5))).distribution()

    def integrand(x):
        gammas = stats.poisson.pmf(counts, 1) @ stats.gamma.cdf(x, 0.1 * counts, scale=8)
        return (math.exp(-1) + gammas) * stats.pareto.pdf(2.5 + excess - x, 2, scale=2.5)

    one_least_claim_each = stats.logser.pmf(1, 0.5) ** 2 / 2
    true = one_least_claim_each * integrate.quad(integrand, 0, excess, epsabs=0, epsrel=1e-11)[0]
    check(total, "cdf", 3.9 + excess, true, 1e-10 * true)
