"""Models on which other tools go wrong, and published values."""

from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from scipy import stats

import symagg as sa
from tests.helpers import oracles

ONE, PW = sa.Discrete({1: 1}), sa.Discrete(oracles.PW)
methods = pytest.mark.parametrize("method", ["auto", "recursion"])


@methods
def test_a_subnormal_start(method):
    assert sa.Compound(sa.Poisson(745), ONE).distribution(method).quantile(0.995) == 816


@methods
@pytest.mark.parametrize("mean", [1000, 10**6])
def test_a_start_that_underflows(method, mean):
    distribution = sa.Compound(sa.Poisson(mean), ONE).distribution(method)
    points = [0, 1, mean // 2, mean, mean + mean // 10]
    with mpmath.workdps(30):
        expected = [float(mpmath.log(oracles.poisson(mpmath.mpf(mean), n))) for n in points]
    np.testing.assert_allclose(distribution.logpmf(points), expected, rtol=1e-14, atol=1e-10)
    assert distribution.quantile(0.995) == stats.poisson.ppf(0.995, mean)


@methods
def test_an_unstable_recursion(method):
    totals = np.arange(1001)
    masses = sa.Compound(sa.Binomial(100, 0.99), PW).distribution(method).pmf(totals)
    assert masses @ totals == pytest.approx(366.3, rel=1e-11, abs=0)
    assert masses.min() > 0
    assert masses[-1] == pytest.approx((0.99 * 0.025) ** 100, rel=1e-10, abs=0)


@methods
def test_cancellation_at_the_start(method):
    model = sa.Compound(sa.Poisson(40, zero=0.3), sa.Discrete({1: 0.5, 2: 0.5}))
    masses = model.distribution(method).pmf(np.arange(400))
    assert masses @ np.arange(400) == pytest.approx(42, rel=1e-11, abs=0)
    assert masses[1] == pytest.approx(0.7 * 20 * np.exp(-40), rel=1e-10, abs=0)


@methods
def test_mass_at_claim_size_zero(method):
    model = sa.Compound(sa.Logarithmic(0.5), sa.Discrete({0: 0.2, 1: 0.5, 2: 0.3}))
    assert model.distribution(method).pmf(np.arange(200)).sum() == pytest.approx(1, abs=1e-13)


def test_a_short_grid_states_its_aliasing_or_grows():
    distribution = sa.Compound(sa.Poisson(300), ONE).distribution("fft", points=256, tilt=0)
    with pytest.warns(sa.AccuracyWarning):
        assert distribution.result("cdf", 100).error > 0.9
    assert distribution.aliasing_bound > 0.99
    assert distribution.quantile(0.99) == stats.poisson.ppf(0.99, 300)
    assert distribution.aliasing_bound < 1e-16
    assert distribution.mean() == 300


def test_no_fft_noise_in_either_tail():
    model = sa.Compound(sa.Poisson(10_000), sa.Discrete(dict.fromkeys(range(1, 201), "1/200")))
    totals = np.arange(1_400_000)
    windows, recursion = (
        model.distribution(method).logpmf(totals) for method in ("tilted-fft", "recursion")
    )
    np.testing.assert_allclose(windows, recursion, rtol=1e-14, atol=1e-10)
    assert windows[1] == pytest.approx(np.log(50) - 10_000, abs=1e-10)


def test_a_tiny_probability_and_a_huge_count():
    model = sa.Compound(sa.Binomial(2.5e22, 1e-21), ONE)
    assert model.distribution().pmf(0) == pytest.approx(1.388794386496e-11, rel=1e-12, abs=0)
    assert mpmath.nstr(model.distribution(digits=20).pmf(0), 13) == "1.388794386496e-11"
    with pytest.raises(sa.LimitError, match="digits instead"):
        model.distribution(exact=True).pmf(0)


@methods
@pytest.mark.parametrize(
    ("mean", "stage"),
    [(50, 9952), (100, 16785), (500, 64682), (1000, 120792), (5000, 548447), (10_000, 1071160)],
)
def test_viquerats_last_stages(method, mean, stage):  # Table 2.2
    model = sa.Compound(sa.Poisson(mean), sa.Discrete(oracles.stage_severity(200)))
    assert model.distribution(method).quantile(1 - F(1, 10**7)) == stage


def test_a_large_binomial_over_its_whole_support():
    logs = sa.Compound(sa.Binomial(10_000, 0.3), PW).distribution().logpmf(np.arange(100_001))
    ends = [10_000 * np.log(0.7), 10_000 * np.log(0.0075), 10_000 * np.log(0.0075) + np.log(10_000)]
    np.testing.assert_allclose(logs[[0, -1, -2]], ends, rtol=1e-14, atol=1e-10)
    assert np.exp(logs) @ np.arange(100_001) == pytest.approx(11_100, rel=1e-11, abs=0)


def test_a_far_tail_of_a_huge_count():
    distribution = sa.Compound(sa.Poisson(10**8), ONE).distribution()
    x = 10**8 + 210_000
    with mpmath.workdps(25):
        first = oracles.poisson(mpmath.mpf(10**8), x + 1)
    expected = float(first) * (1 + np.cumprod(1e8 / np.arange(x + 2, x + 40_000)).sum())
    assert distribution.sf(x) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    "severity", [sa.Lomax(1.5, 3), sa.Lognormal(0, 1), sa.Gamma(2, 3)], ids=repr
)
@pytest.mark.parametrize("x", [300, 1500])
def test_tails_of_unbounded_claims_do_not_cancel(severity, x):
    model = sa.Compound(sa.NegativeBinomial(mean=3, shape=2), severity) + sa.Compound(
        sa.Poisson(1), PW
    )
    floats, proved = model.distribution(step=1), model.distribution(step=1, digits=15)
    for measure in ("sf", "stop_loss"):
        found, truth = floats.result(measure, x), getattr(proved, measure)(x)
        assert abs(found.value - truth) <= found.error <= 1e-10 * truth


def test_many_light_claims_on_a_fine_step_need_no_table():
    """Exponential claims rounded down are geometric, so a fixed number is negative binomial."""
    claims, step = 100_000, 1 / 8
    model = sa.Compound(sa.Fixed(claims), sa.Exponential(1))
    distribution = model.distribution(step=step, discretisation="down")
    truth = stats.nbinom(claims, -np.expm1(-step))
    for point in (740_000, 751_000, 770_000):
        for measure in ("pmf", "cdf", "sf"):
            found = getattr(distribution, measure)(point * step)
            assert found == pytest.approx(getattr(truth, measure)(point), rel=1e-9, abs=0)
    assert distribution.quantile(0.995) == truth.ppf(0.995) * step
    assert not len(distribution._engine.table.logs)
