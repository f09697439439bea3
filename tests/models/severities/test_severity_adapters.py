"""Severities from SciPy, from a formula and from claims; mixtures and splices."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from scipy import integrate, optimize, stats

import symagg as sa

from_scipy, from_density = sa.Severity.from_scipy, sa.Severity.from_density
from_quantile_function = sa.Severity.from_quantile_function


@pytest.mark.parametrize(
    ("make", "family"),
    [
        (lambda: from_scipy(stats.lognorm(1)), sa.Lognormal(0, 1)),
        (lambda: from_scipy(stats.pareto(1.5)), sa.Pareto(1.5, 1)),
        (lambda: from_scipy(stats.weibull_min(1.2, scale=3)), sa.Weibull(1.2, 3)),
        (lambda: from_scipy(stats.uniform(1, 2)), sa.Uniform(1, 3)),
        (lambda: from_density("x^(a-1)*exp(-x)/gamma(a)", a=0.3), sa.Gamma(0.3, 1)),
        (lambda: from_density(1 / (1 + sympy.Symbol("x")) ** 2), sa.Lomax(1, 1)),
    ],
)
def test_a_twin_of_a_family_gives_the_same_totals(make, family):
    severity = pickle.loads(pickle.dumps(make()))
    assert float(severity.mgf_bound()) == pytest.approx(float(family.mgf_bound()), rel=1e-6, abs=0)
    ours, theirs = (sa.Compound(sa.Poisson(4), s) for s in (severity, family))
    for options, tolerance in (({}, 1e-6), ({"step": 0.25}, 2e-10)):
        a, b = ours.distribution(**options), theirs.distribution(**options)
        np.testing.assert_allclose(a.sf([0.5, 60]), b.sf([0.5, 60]), rtol=tolerance)
        assert a.stop_loss(12) == pytest.approx(b.stop_loss(12), rel=tolerance, abs=0)
        assert a.variance() == pytest.approx(b.variance(), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "twin",
    [
        stats.beta(0.5, 0.5, scale=3),
        stats.triang(0.3, 1, 3),
        stats.rv_histogram(([1, 0, 3], [0, 0.7, 1.1, 3]), density=False)(),
    ],
)
def test_poles_kinks_and_gaps(twin):
    masses = from_scipy(twin)._claims(Fraction(1, 4), "down").floats(12).floats()
    np.testing.assert_allclose(masses, np.diff(twin.cdf(np.arange(13) / 4)), atol=1e-11)


@pytest.mark.parametrize(
    ("twin", "mean", "variance"),
    [
        (stats.levy(), math.inf, math.inf),
        (stats.invweibull(3), math.gamma(2 / 3), math.gamma(1 / 3) - math.gamma(2 / 3) ** 2),
        (stats.invgamma(2.5), 2 / 3, 8 / 9),
        (stats.pareto(1.5), 3, math.inf),
        (stats.pareto(1.5, 0, 1e11), 3e11, math.inf),
        (stats.levy(0, 1e8), math.inf, math.inf),
        (stats.beta(1.2e-4, 1.9e-3), *stats.beta.stats(1.2e-4, 1.9e-3)),
    ],
)
def test_scipy_beyond_the_range_of_its_floats(twin, mean, variance):
    severity, points = from_scipy(twin), [1e-3, 0.5, 0.99, 40]
    np.testing.assert_allclose([severity.mean(), severity.variance()], [mean, variance], 1e-10)
    np.testing.assert_allclose(severity.sf(points), twin.sf(points), 1e-10)
    assert severity.with_terms(deductible=0.5).variance() <= variance
    assert severity == from_scipy(twin.dist(*twin.args))


@pytest.mark.skipif(not hasattr(stats, "Normal"), reason="SciPy 1.15 brought these")
def test_a_transformed_scipy_distribution():
    severity = from_scipy(stats.exp(stats.Normal()))
    np.testing.assert_allclose(severity.sf([0.1, 50]), stats.lognorm.sf([0.1, 50], 1), 1e-12)


def test_a_typed_tail_may_hold_mass_beyond_floats():
    severity = from_density("r^a*log(x)^(a-1)*x^(-r-1)/gamma(a)", low=1, a=1.23, r=0.012)
    points = np.array([2, 1e50, 1e280])
    np.testing.assert_allclose(
        severity.sf(points), stats.gamma.sf(0.012 * np.log(points), 1.23), 1e-12
    )
    slowest = from_density("log(2)/(x*log(x)^2)", low=2)
    assert slowest.sf(1024) == pytest.approx(0.1, rel=1e-12, abs=0) and slowest.mean() == math.inf


@pytest.mark.parametrize(
    ("formula", "twin"),
    [
        ("exp(z/2)", stats.lognorm(0.5)),
        ("1000*((1 - p)^-0.4 - 1)", stats.lomax(2.5, scale=1000)),
        ("(-log(p))^(-1/3)", stats.invweibull(3)),
        ("1 + p^2", stats.beta(0.5, 1, 1)),
    ],
)
def test_a_quantile_function(formula, twin):
    severity, points = from_quantile_function(formula), twin.ppf([0.01, 0.5, 0.999])
    np.testing.assert_allclose(severity.pdf(points), twin.pdf(points), 1e-10)
    np.testing.assert_allclose(severity.sf(points), twin.sf(points), 1e-10)
    np.testing.assert_allclose([severity.mean(), severity.std()], [twin.mean(), twin.std()], 1e-10)


def test_g_and_h():
    def amount(z):
        return 5 + np.expm1(2 * z) / 2 * np.exp(0.6 * z**2 / 2)

    formula, scores = "5 + (exp(g*z) - 1)/g*exp(h*z^2/2)", np.array([-1, 3, 20])
    severity = from_quantile_function(formula, g=2, h=0.6, negative="zero")
    np.testing.assert_allclose(severity.sf(amount(scores)), stats.norm.sf(scores), 1e-11)
    start = optimize.brentq(amount, -5, 0)
    mean = integrate.quad(lambda z: amount(z) * stats.norm.pdf(z), start, 30, epsrel=1e-12)[0]
    np.testing.assert_allclose(
        [severity.cdf(0), severity.mean()], [stats.norm.cdf(start), mean], 1e-10
    )
    assert severity.variance() == math.inf
    truncated = from_quantile_function(formula, g=2, h=0.6, negative="truncate")
    assert truncated.mean() == pytest.approx(mean / stats.norm.sf(start), rel=1e-10, abs=0)


def test_a_discrete_scipy_distribution_is_a_table():
    severity = from_scipy(stats.binom(4, 0.5, loc=1))
    assert severity.amounts == (1, 2, 3, 4, 5) and float(severity.moment(1)) == pytest.approx(
        3, rel=1e-6, abs=0
    )


def test_floats_prove_no_digits():
    model = sa.Compound(sa.Poisson(1), from_scipy(stats.expon()))
    for options in ({"digits": 20}, {"exact": True}):
        with pytest.raises(sa.UnsupportedError, match="floats only"):
            model.distribution(step=1, **options).pmf(2)


def test_mixture():
    mixture = sa.Mixture([0, sa.Gamma(2, 1), sa.Discrete({1: 0.5, 3: 0.5})], [0.1, 0.5, 0.4])
    assert mixture.moment(1) == sympy.Rational(9, 5)
    points = np.array([0, 1, 2.5, 3])
    expected = 0.1 + 0.5 * stats.gamma.cdf(points, 2) + [0, 0.2, 0.2, 0.4]
    np.testing.assert_allclose(mixture.cdf(points), expected, rtol=1e-13)
    assert np.mean(mixture.sample(40_000, 2) == 3) == pytest.approx(0.2, abs=0.01)
    atoms = sa.Compound(sa.Fixed(2), sa.Mixture([1, 3], [0.5, 0.5]))
    assert atoms.distribution(exact=True).pmf(4) == sympy.Rational(1, 2)


def test_splice():
    splice = sa.Splice([sa.Lognormal(0, 1), sa.Lomax(3, 2)], [4], [0.9, 0.1])
    body, tail = stats.lognorm(1), stats.lomax(3, scale=2)
    expected = [1 - 0.9 * body.cdf(1) / body.cdf(4), 0.1, 0.1 * tail.sf(50) / tail.sf(4)]
    np.testing.assert_allclose(splice.sf([1, 4, 50]), expected, rtol=1e-13)
    mean = 0.9 * body.expect(ub=4, conditional=True) + 0.1 * 7
    assert (
        float(splice.moment(1)) == pytest.approx(mean, rel=1e-6, abs=0)
        and splice.moment(3) is sympy.oo
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: from_scipy(stats.norm()), "never negative"),
        (lambda: from_scipy(stats.gamma), "with its parameters"),
        (lambda: from_scipy(stats.gamma(-1)), "not valid"),
        (lambda: from_scipy(stats.poisson(3)), "too many values"),
        (lambda: from_scipy("gamma"), "frozen SciPy"),
        (lambda: from_density("exp(-2*x)"), "integrates to 0.5"),
        (lambda: from_density("1/x", high=1), "integrates to inf"),
        (lambda: from_density("2*(1 - x)"), "negative at"),
        (lambda: from_density("sqrt(1 - x)", high=2), "undefined at"),
        (lambda: from_density("a*exp(-a*x)"), "needs a value for a"),
        (lambda: from_density("exp(-x)", hihg=3), "unknown parameter"),
        (lambda: from_density("1", low=2, high=1), "low < high"),
        (lambda: from_density("x", low=1, high="1e400"), "outside 1e"),
        (lambda: from_density("__import__('os')"), "not allowed"),
        (lambda: from_quantile_function("1 - p"), "rise with it"),
        (lambda: from_quantile_function("z"), 'negative="zero"'),
        (lambda: from_quantile_function("x"), "level p or its normal score z"),
        (lambda: from_quantile_function(math.sqrt), "as a formula"),
        (lambda: sa.Mixture([sa.Gamma(2, 1), 3], [0.5, 0.48]), "sum to 0.98"),
        (lambda: sa.Mixture([sa.Gamma(2, 1)], [0.5, 0.5]), "1 components but 2 weights"),
        (lambda: sa.Splice([sa.Pareto(2, 10), sa.Gamma(2, 1)], [5], [0.5, 0.5]), "no mass between"),
        (lambda: sa.Splice([1, 2, 3], [2, 1], [0.5, 0.25, 0.25]), "must ascend"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.SymaggError, match=message):
        make()
