"""What every severity offers, against SciPy."""

import math

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

import symagg as sa

LOGNORMAL, TWIN = sa.Lognormal(1, 0.8), stats.lognorm(0.8, scale=math.e)
LAYER = LOGNORMAL.with_terms(deductible=2, limit=5)


def close(found, expected, tolerance=1e-11):
    np.testing.assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize(
    ("severity", "twin"),
    [
        (LOGNORMAL, TWIN),
        (sa.Gamma(0.1, 1e6), stats.gamma(0.1, scale=1e6)),
        (sa.Pareto(0.4, 1e-3), stats.pareto(0.4, scale=1e-3)),
        (sa.Severity.from_scipy(stats.triang(0.3, 1, 3)), stats.triang(0.3, 1, 3)),
    ],
)
def test_quantiles(severity, twin):
    levels = np.array([0, 1e-9, 0.3, 0.5, 0.99, 1])
    close(severity.quantile(levels), twin.ppf(levels))
    close(severity.quantile(0.999999999), twin.isf(1e-9), 1e-9)
    assert type(severity.quantile(0.5)) is float


def test_a_quantile_can_be_an_atom():
    assert LAYER.quantile([0.2, 0.95]).tolist() == [0, 5]
    close(LAYER.quantile(0.6), TWIN.ppf(0.6) - 2)
    gap = sa.Mixture([sa.Uniform(0, 1), sa.Uniform(5, 6)], [0.9, 0.1])
    close(gap.quantile([0.9, 0.95]), [1, 5.5])


def test_means():
    close([LOGNORMAL.mean(), LOGNORMAL.std()], [TWIN.mean(), TWIN.std()])
    close(
        LOGNORMAL.limited_mean([0, 3, math.inf]), [0, integrate.quad(TWIN.sf, 0, 3)[0], TWIN.mean()]
    )
    close(LAYER.mean(), LOGNORMAL.limited_mean(7) - LOGNORMAL.limited_mean(2))
    close(sa.Lomax(1, 1).limited_mean(1e30), math.log(1e30))
    assert sa.Lomax(1, 1).mean() == sa.Lomax(2, 1).std() == math.inf
    assert sa.Exponential(mean := sympy.Symbol("m", positive=True)).std() == mean


def test_truncated_and_shifted():
    cut = LOGNORMAL.truncated(2, 9).shifted(-2)
    close(cut.sf(1), (TWIN.sf(3) - TWIN.sf(9)) / (TWIN.sf(2) - TWIN.sf(9)))
    close(cut.mean(), TWIN.expect(lb=2, ub=9, conditional=True) - 2, 1e-9)
    assert repr(cut) == "Lognormal(mu=1, sigma=0.8).truncated(low=2, high=9).shifted(-2)"
    close(sa.Exponential(1).truncated(low=2000).mean(), 2001)
    close(LAYER.truncated(low=0).mean(), LAYER.mean() / TWIN.sf(2))
    close(LAYER.shifted(1).cdf([0.5, 1]), [0, TWIN.cdf(2)])


def test_terms_keep_the_gross_severity():
    stacked = LAYER.with_terms(franchise=1, share=0.5)
    assert stacked.gross is LOGNORMAL and LOGNORMAL.gross is LOGNORMAL
    assert [stacked.payment(loss) for loss in (3, 4, 50)] == [0, 1, 2.5]
    assert stacked == LOGNORMAL._under(stacked.payment, "") != LAYER


def test_claims_that_all_become_atoms_need_no_proof_that_they_sum_to_one():
    model = sa.Compound(sa.Poisson(2), sa.Gamma(0.5, 1e5)).with_terms(franchise=2e5, limit=1e5)
    expected = stats.poisson.pmf([0, 2], 2 * stats.gamma.sf(2, 0.5))
    close(model.distribution().pmf([0, 2e5]), expected)


def test_a_severity_given_by_its_pgf_has_them_too():
    geometric = sa.Discrete.from_pgf("z/(2 - z)", unit=10)
    assert (geometric.mean(), geometric.quantile(0.9), geometric.limited_mean(20)) == (20, 40, 15)
    close([geometric.sf(30), geometric.shifted(20).cdf(30)], [1 / 8, 1 / 2])
    assert geometric.truncated(high=20) == sa.Discrete({10: "2/3", 20: "1/3"})
    assert geometric.with_terms(deductible=10, limit=15) == sa.Discrete(
        {0: 0.5, 10: 0.25, 15: 0.25}
    )


def test_severities_add():
    total = (sa.Exponential(1) + sa.Exponential(2)).distribution()
    close(total.sf(3), 2 * math.exp(-1.5) - math.exp(-3), 1e-6)
    assert sum([sa.Discrete({1: 1}), sa.Discrete({2: 1})]).distribution().pmf(3) == 1
    close(LOGNORMAL.distribution().quantile(0.9), TWIN.ppf(0.9), 1e-6)


def test_size_biasing():
    biased = sa.Gamma(0.5, 2)._size_biased()
    close(biased.sf([0.1, 30]), stats.gamma.sf([0.1, 30], 1.5, scale=2))
    assert biased.moment(1) == 3
    close(LAYER._size_biased().mean(), float(LAYER.moment(2) / LAYER.moment(1)))
    close(LAYER._size_biased().sf(4.999999999999), 5 * TWIN.sf(7) / LAYER.mean())
    claims = np.arange(200.0)
    close(sa.Severity.from_claims(claims)._size_biased().mean(), claims @ claims / claims.sum())


@pytest.mark.parametrize(
    "severity",
    [
        sa.Gamma(0.3, 2),
        sa.Pareto(2.5, 1.5),
        LAYER,
        sa.Severity.from_claims(TWIN.rvs(500, random_state=1)),
    ],
)
def test_the_equilibrium_law(severity):
    law, mean, points = severity._equilibrium(), severity.mean(), np.array([0.01, 1, 4.5])
    close(law.pdf(points), severity.sf(points) / mean)
    close(law.cdf(points), severity.limited_mean(points) / mean)
    close(law.sf(points), 1 - severity.limited_mean(points) / mean)
    close(law.mean(), float(severity.moment(2)) / (2 * mean))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: LOGNORMAL.quantile(99), "from 0 to 1"),
        (lambda: LOGNORMAL.limited_mean(-1), "zero or positive"),
        (lambda: LOGNORMAL.shifted(-1), "never negative"),
        (lambda: LAYER.truncated(low=5), "no claims above 5"),
        (lambda: LOGNORMAL.with_terms(aggregate_limit=5), "unknown term for each claim"),
        (lambda: sa.Lomax(1, 1)._equilibrium(), "mean inf"),
        (lambda: sa.Lomax(0.001, 1).quantile(0.99), "1e.290"),
    ],
)
def test_bad_requests(ask, message):
    with pytest.raises(sa.SymaggError, match=message):
        ask()
