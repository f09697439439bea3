"""One suite over every family, against SciPy and against mpmath's quadrature."""

import math
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy
from scipy import stats

import symagg as sa
from symagg.claims.density import x
from symagg.methods.request import RULES
from symagg.models.severities.family import Family
from symagg.numerics import balls


class ExpGamma(stats.rv_continuous):
    """The exponential of a gamma variable, which SciPy lacks."""

    def _pdf(self, v, shape, rate):
        return stats.gamma.pdf(np.log(v), shape, scale=1 / rate) / v

    def _cdf(self, v, shape, rate):
        return stats.gamma.cdf(np.log(v), shape, scale=1 / rate)

    def _munp(self, order, shape, rate):
        shape, rate = np.ravel([shape, rate])
        return stats.gamma.expect(lambda v: np.exp(order * v / rate), (shape,), ub=300)

    def _ppf(self, level, shape, rate):
        return np.exp(stats.gamma.ppf(level, shape, scale=1 / rate))


# Each family, SciPy's twin, and the order from which its moments are infinite.
CASES = [
    (sa.Lognormal(0.5, 1.2), stats.lognorm(1.2, scale=math.exp(0.5)), math.inf),
    (sa.Gamma(2.5, 2), stats.gamma(2.5, scale=2), math.inf),
    (sa.Gamma(0.3, 5), stats.gamma(0.3, scale=5), math.inf),
    (sa.Exponential(3), stats.expon(scale=3), math.inf),
    (sa.Weibull(0.5, 2), stats.weibull_min(0.5, scale=2), math.inf),
    (sa.Weibull(2, 3), stats.weibull_min(2, scale=3), math.inf),
    (sa.Lomax(2.5, 10), stats.lomax(2.5, scale=10), 2.5),
    (sa.Lomax(1, 2), stats.lomax(1, scale=2), 1),
    (sa.Pareto(3, 1.3), stats.pareto(3, scale=1.3), 3),
    (sa.GeneralisedPareto(0.4, 2, 1), stats.genpareto(0.4, 1, 2), 2.5),
    (sa.GeneralisedPareto(0, 2, 1), stats.genpareto(0, 1, 2), math.inf),
    (sa.GeneralisedPareto(-0.4, 3), stats.genpareto(-0.4, 0, 3), math.inf),
    (sa.Burr(1.2, 2.5, 3), stats.burr12(2.5, 1.2, scale=3), 3),
    (sa.Burr(0.2, 5, 3), stats.burr12(5, 0.2, scale=3), 1),
    (sa.InverseGaussian(2, 3), stats.invgauss(2 / 3, scale=3), math.inf),
    (sa.Uniform(1, 7.3), stats.uniform(1, 6.3), math.inf),
    (sa.Beta(0.6, 2.5, 0, 8), stats.beta(0.6, 2.5, 0, 8), math.inf),
    (sa.Pert(1, 2, 6), stats.beta(1.8, 4.2, 1, 5), math.inf),
    (sa.Frechet(2.5, 2), stats.invweibull(2.5, scale=2), 2.5),
    (sa.LogGamma(1.5, 2.5), ExpGamma(a=1)(1.5, 2.5), 2.5),
]
each_family = pytest.mark.parametrize(
    ("severity", "twin", "index"), CASES, ids=[repr(case[0]) for case in CASES]
)
LEVELS = np.array([1e-6, 0.1, 0.5, 0.9, 1 - 1e-6])


def test_the_suite_holds_every_family():
    assert {type(case[0]) for case in CASES} == set(Family.__subclasses__()) - {sa.Mbbefd}


@each_family
def test_floats_and_formulas_agree_with_scipy(severity, twin, index):
    points = twin.ppf(LEVELS)
    for name in ("pdf", "cdf", "sf"):
        expected = getattr(twin, name)(points)
        np.testing.assert_allclose(getattr(severity, name)(points), expected, rtol=2e-9)
        formula = getattr(severity, name)().subs(x, sympy.Rational(points[3]))
        assert float(formula) == pytest.approx(expected[3], rel=1e-12, abs=0)
    assert severity.cdf([-1, np.inf]).tolist() == pytest.approx([0, 1], abs=1e-14)
    assert severity.sf([-1, np.inf]).tolist() == pytest.approx([1, 0], abs=1e-14)


@each_family
def test_moments(severity, twin, index):
    for order in (1, 2, 3):
        expected = twin.moment(order) if order < index else math.inf
        assert float(severity.moment(order)) == pytest.approx(expected, rel=1e-7, abs=0)


@each_family
def test_limited_moments_exist_whatever_the_tail(severity, twin, index):
    limit = float(f"{twin.ppf(0.9):.2g}")
    model = sa.Compound(sa.Poisson(1), severity).with_terms(limit=limit)
    for order in (1, 3):
        expected = twin.expect(lambda v, k=order: v**k, ub=limit) + limit**order * twin.sf(limit)
        assert float(model.cumulant(order)) == pytest.approx(expected, rel=1e-7, abs=0)
    assert model.distribution(step=0.5, discretisation="mean-preserving").mean() == pytest.approx(
        float(model.cumulant(1)), rel=1e-12, abs=0
    )


@each_family
def test_samples_have_the_distribution(severity, twin, index):
    assert stats.kstest(severity.sample(20_000, 1), twin.cdf).pvalue > 1e-3


@each_family
@pytest.mark.parametrize("rule", RULES)
def test_lattice_masses(severity, twin, index, rule):
    step, claims = 0.25, severity._claims(Fraction(1, 4), rule)
    n = claims.length(40)
    floats = claims.floats(n).floats()
    if rule == "mean-preserving":
        j, hat = 9, lambda v: 1 - abs(v / step - 9)
        expected = sum(twin.expect(hat, lb=(j + i - 1) * step, ub=(j + i) * step) for i in (0, 1))
        assert floats[j] == pytest.approx(expected, rel=1e-9, abs=0)
    else:
        edges = (np.arange(n + 1) - {"rounding": 0.5, "down": 0, "up": 1}[rule]) * step
        np.testing.assert_allclose(floats, np.diff(twin.cdf(edges)), rtol=1e-9, atol=1e-15)
    proved = np.array([float(ball) for ball in balls.settle(lambda: claims.balls(n))])
    np.testing.assert_allclose(floats, proved, rtol=3e-15)
    assert np.abs(floats - proved).sum() <= claims.relative_error < 2e-15
    assert floats.sum() + float(claims.beyond(n - 1)) == pytest.approx(1, abs=1e-15)
    assert np.flatnonzero(claims.floats(n).mantissa)[0] == claims.least


@each_family
@pytest.mark.parametrize("rule", ["rounding", "mean-preserving"])
def test_lattice_mean_is_its_head_and_its_excess(severity, twin, index, rule):
    claims = severity._claims(Fraction(1, 4), rule)
    with balls.precision(90):
        mean = claims.moment(1)
        if index <= 1:
            assert not mean.is_finite() and not claims.excess(20).is_finite()
            return
        head = sum(mass * size for size, mass in enumerate(claims.balls(21)))
        gap = head + 20 * claims.beyond(20) + claims.excess(20) - mean
    assert 0 in gap and gap.rad() < 1e-18


@each_family
def test_pickles(severity, twin, index):
    severity.sf(2.0)
    copy = pickle.loads(pickle.dumps(severity))
    assert copy == severity and copy.sf(2.0) == severity.sf(2.0)


def test_an_infinite_lattice_sum_to_forty_digits():
    """Rounded down, Lomax(3, 1) has P(Y ≥ j) = (1 + j)^-3, so its moments are zeta values."""
    model = sa.Compound(sa.Poisson(1), sa.Lomax(3, 1))
    total = model.distribution(step=1, discretisation="down", digits=40)
    with mp.workdps(50):
        assert abs(total.mean() - (mp.zeta(3) - 1)) < 1e-40
        assert abs(total.variance() - (2 * mp.zeta(2) - 3 * mp.zeta(3) + 1)) < 1e-40


@pytest.mark.parametrize(
    ("severity", "log_sf", "size"),
    [
        (sa.Lognormal(0, 2), lambda v: mp.log(mp.ncdf(-mp.log(v) / 2)), 2**20 - 1),
        (sa.Lomax(0.1, 1), lambda v: -mp.log(1 + v) / 10, 2**20 - 1),
        (sa.Exponential(3), lambda v: -v / 3, 20_000),
        (sa.Weibull(2, 3), lambda v: -((v / 3) ** 2), 2_000),
    ],
)
def test_far_masses_do_not_cancel_or_underflow(severity, log_sf, size):
    masses = severity._claims(Fraction(1), "rounding").floats(size + 1)
    with mp.workdps(40):
        for j in (size, size // 3, 700):
            true = mp.exp(log_sf(j - mp.mpf(0.5))) - mp.exp(log_sf(j + mp.mpf(0.5)))
            found = mp.ldexp(float(masses.mantissa[j]), int(masses.scale[j]))
            assert abs(found / true - 1) < 2e-15 * (1 if true > 1e-300 else -mp.log(true))


def test_a_narrow_gamma_keeps_its_digits_on_a_lattice():
    """Its logarithm cancels from 5000, and a thousand claims magnify what is lost."""
    claims = sa.Gamma(500, 1)._claims(Fraction(1), "rounding")
    masses = claims.floats(700).floats()
    with mp.workdps(40):
        for j in (400, 500, 650):
            true = mp.gammainc(500, j - 0.5, j + 0.5, regularized=True)
            assert abs(masses[j] / true - 1) < 1e-15
    assert claims.relative_error < 2e-15


@pytest.mark.parametrize("shape", [20_000.5, 1e11])
def test_a_gamma_too_narrow_for_its_closed_form(shape):
    severity, twin = sa.Gamma(shape, 1), stats.gamma(shape)
    points = shape + math.sqrt(shape) * np.array([-3, 0.1, 4])
    np.testing.assert_allclose(severity.sf(points), twin.sf(points), rtol=1e-9)
    below = shape * stats.gamma.cdf(points[1], shape + 1) + points[1] * twin.sf(points[1])
    assert severity.with_terms(limit=points[1]).mean() == pytest.approx(below, rel=1e-9, abs=0)


def test_a_narrow_peak_within_one_cell_is_found():
    masses = sa.Lognormal(8, "1e-4")._claims(Fraction(10**6), "mean-preserving").floats(2).floats()
    assert masses[1] == pytest.approx(math.exp(8 + 5e-9) / 1e6, rel=1e-12, abs=0)


def test_exact_probabilities():
    total = sa.Compound(sa.Fixed(2), sa.Lomax(1, 1)).distribution(
        step=1, discretisation="down", exact=True
    )
    assert total.pmf(1) == sympy.Rational(1, 6)  # 2·(1 - 1/2)·(1/2 - 1/3)


def test_symbolic_parameters():
    a, s, t = sympy.symbols("a s t", positive=True)
    assert sa.Gamma(a, s).moment(2) == a * (a + 1) * s**2
    assert sa.Gamma(a, s).mgf(t) == (1 - s * t) ** -a
    assert sa.Weibull(a, s).sf(t) == sympy.exp(-((t / s) ** a))
    assert [sa.Lomax(a, 2).moment(1).subs(a, v) for v in (3, 1)] == [1, sympy.oo]
    for options in ({}, {"step": 1}):
        with pytest.raises(sa.InputError, match="needs a value for a"):
            sa.Compound(sa.Poisson(1), sa.Gamma(a, 1)).distribution(**options).sf(1)


def test_generating_functions():
    for severity, twin, _ in CASES:
        if severity.mgf_bound() > 0.1:
            expected = twin.expect(lambda v: np.exp(min(v, 500) / 20))
            assert float(severity.mgf(0.05)) == pytest.approx(expected, rel=1e-7, abs=0)
    assert complex(sa.Uniform(0, 1).cf(2)) == pytest.approx((np.exp(2j) - 1) / 2j, rel=1e-6, abs=0)
    assert sa.Lognormal(0, 1).cf().has(sympy.Integral)
    with pytest.raises(sa.UnsupportedError, match="heavy tail"):
        sa.Lomax(3, 1).mgf()
    for at in (1, 3):
        with pytest.raises(sa.UnsupportedError, match="infinite at"):
            sa.Gamma(2, 1).mgf(at)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Lognormal(0, 0), "sigma must be positive"),
        (lambda: sa.Gamma(float("nan"), 1), "finite number"),
        (lambda: sa.Uniform(3, 2), "above its low"),
        (lambda: sa.Uniform(-1, 2), "zero or positive"),
        (lambda: sa.Lognormal(1000, 1).sf(1), "outside 1e"),
        (lambda: sa.Exponential(1).sf("many"), "must be a number"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(sa.SymaggError, match=message):
        make()
