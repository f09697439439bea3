"""Families as people state them: by moments, by quantiles or by a rate."""

import math

import numpy as np
import pytest
import sympy
from scipy import integrate, stats

import symagg as sa

# Each family, the parameters that moments leave open, and SciPy's twin for its own parameters.
TWINS = [
    (sa.Lognormal, {}, lambda mu, sigma: stats.lognorm(sigma, scale=math.exp(mu))),
    (sa.Gamma, {}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    (sa.Weibull, {}, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    (sa.Lomax, {}, lambda shape, scale: stats.lomax(shape, scale=scale)),
    (sa.Pareto, {}, lambda shape, minimum: stats.pareto(shape, scale=minimum)),
    (sa.GeneralisedPareto, {"location": 5}, lambda c, scale, loc: stats.genpareto(c, loc, scale)),
    (sa.Burr, {"power": 1.5}, lambda shape, power, scale: stats.burr12(power, shape, scale=scale)),
    (sa.InverseGaussian, {}, lambda mean, shape: stats.invgauss(mean / shape, scale=shape)),
    (sa.Frechet, {}, lambda shape, scale: stats.invweibull(shape, scale=scale)),
    (sa.Beta, {"high": 900}, lambda a, b, low, high: stats.beta(a, b, low, high - low)),
]
each_twin = pytest.mark.parametrize(("family", "fixed", "twin"), TWINS)


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-11)


@each_twin
def test_by_mean_and_std(family, fixed, twin):
    severity = family(mean=50, std=70, **fixed)
    law = twin(*map(float, severity.parameters.values()))
    close([law.mean(), law.std()], [50, 70])
    assert family(mean=50, cv=1.4, **fixed) == severity and "mean=50, std=70" in repr(severity)


@each_twin
def test_by_two_quantiles(family, fixed, twin):
    severity = family.from_quantiles({0.95: 500, 0.25: 20}, **fixed)
    close(twin(*map(float, severity.parameters.values())).ppf([0.25, 0.95]), [20, 500])


def test_other_ways_to_state_a_family():
    assert sa.Gamma(shape=5, rate=0.1) == sa.Gamma(5, mean=50) == sa.Gamma(5, 10)
    assert sa.Exponential(rate=4) == sa.Exponential(0.25, cv=1) == sa.Exponential(0.25)
    assert sa.Lognormal(mean=55, std=12).moment(1) == sa.Lognormal(mean=55, sigma=2).moment(1) == 55
    assert (
        sa.Uniform.from_quantiles({0.25: 2, 0.75: 4}) == sa.Uniform(1, mean=3) == sa.Uniform(1, 5)
    )
    assert sa.Pert(1, high=7, mean=3) == sa.Pert(1, 2.5, 7) == sa.Beta(2, 4, 1, 7)
    for severity in (
        sa.Uniform(mean=5, std=1),
        sa.Pert(1, high=10, mean=5, std=1),
        sa.LogGamma(mean=5, std=1),
    ):
        close([severity.mean(), severity.std()], [5, 1])
    close(sa.Exponential.from_quantiles({0.5: 1}).mean(), 1 / math.log(2))
    close(sa.Gamma.from_quantiles({0.5: 100, 0.9: 110}).cdf([100, 110]), [0.5, 0.9])


@pytest.mark.parametrize(("b", "g"), [(0.3, 8), (3.5, 30), (0.125, 8), (1, 8), (1 + 1e-9, 8)])
def test_mbbefd_has_berneggers_exposure_curve(b, g):
    def curve(u):
        if abs(b - 1) < 1e-6:
            return math.log1p((g - 1) * u) / math.log(g)
        if g * b == 1:
            return (1 - b**u) / (1 - b)
        return math.log(((g - 1) * b + (1 - g * b) * b**u) / (1 - b)) / math.log(g * b)

    severity = sa.Mbbefd(b, g, maximum=1000)
    found = severity.limited_mean([100, 600]) / severity.mean()
    np.testing.assert_allclose(
        found, [curve(0.1), curve(0.6)], 1e-8 if 0 < abs(b - 1) < 1e-6 else 1e-12
    )
    close([severity.sf(1000 - 1e-10), severity.cdf(1000)], [1 / g, 1])
    close(severity.mean(), integrate.quad(severity.sf, 0, 1000)[0])


def test_a_fitted_exponent_has_an_exact_power():
    shape = 0.8832212025046823
    limited = sa.Weibull(shape, 1000).with_terms(limit=18900)
    close(limited.mean(), integrate.quad(stats.weibull_min(shape, scale=1000).sf, 0, 18900)[0])


def test_the_swiss_re_curves():
    close([*map(float, sa.Mbbefd(c=3).parameters.values())], [math.exp(1.3), math.exp(3.42), 1])
    assert sa.Mbbefd(c=0, maximum=5) == sa.Discrete({5: 1})


def test_a_stated_parameter_can_become_a_symbol():
    value = sympy.Symbol("v", positive=True)
    mixture = sa.Mixture([sa.Lognormal(mean=55, std=12), 5], [0.25, 0.75]).shifted(1)
    assert list(mixture._parameters()) == ["0.mean", "0.std", "0.weight", "1.weight"]
    assert sympy.simplify(mixture._with_parameter("0.mean", value).mean() - (value + 19) / 4) == 0
    assert sympy.simplify(mixture._with_parameter("1.weight", value).mean() - 56 + 50 * value) == 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Lognormal(50000, 1), "give mean=50000 with std or cv"),
        (lambda: sa.Lognormal(mean=5), "besides mean, Lognormal needs 1 of mu, sigma"),
        (lambda: sa.Gamma(), "needs shape and scale, or its mean and std"),
        (lambda: sa.Gamma(1, 2, mean=3), "cannot also take mean"),
        (lambda: sa.Gamma(1, 2, rate=3), "scale or rate, not both"),
        (lambda: sa.Gamma(mean=3, sd=1), "did you mean 'std'"),
        (lambda: sa.Gamma(mean=3, std=1, cv=1), "one of std and cv"),
        (lambda: sa.Exponential(3, std=1), "std is its mean"),
        (lambda: sa.Lomax(mean=10, cv=0.5), "no Lomax has the mean 10 and cv 0.5"),
        (lambda: sa.Uniform(mean=5, std=4), "below zero"),
        (lambda: sa.Beta(mean=0.5, std=0.6), "no Beta has"),
        (lambda: sa.Pert(1, 9, 5), "mode must be from 1 to 5"),
        (lambda: sa.Mbbefd(2, c=3), "sets both b and g"),
        (lambda: sa.Lomax.from_quantiles({0.5: 100, 0.9: 150}), "no Lomax has the quantiles"),
        (lambda: sa.Lognormal.from_quantiles({5: 1, 95: 2}), "between 0 and 1"),
        (lambda: sa.Lognormal.from_quantiles({0.05: 2, 0.95: 1}), "rise with their levels"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()
