"""What the queries mean, in each mode."""

import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction as F
from multiprocessing import get_context
from operator import methodcaller

import mpmath
import numpy as np
import pytest
import sympy

import symagg as sa
from tests.helpers import oracles

TABLE = {F(1, 10): F(1, 2), F(3, 10): F(1, 2)}
MODEL = sa.Compound(sa.Binomial(2, 0.5), sa.Discrete(TABLE))
MASSES = dict(
    zip(
        (F(i, 10) for i in range(7)),
        oracles.compound([F(1, 4), F(1, 2), F(1, 4)], [0, F(1, 2), 0, F(1, 2)], 7),
        strict=True,
    )
)
modes = pytest.mark.parametrize("mode", [{}, {"exact": True}, {"digits": 30}], ids=str)


def quantile(p):
    return min(x for x in MASSES if sum(m for y, m in MASSES.items() if y <= x) >= p)


def stop_loss(d):
    return sum(m * (x - d) for x, m in MASSES.items() if x > d)


@modes
def test_amounts_on_between_and_beyond_the_lattice(mode):
    distribution = MODEL.distribution(**mode)
    for x in (F(i, 20) for i in range(-3, 16)):
        below = sum(m for y, m in MASSES.items() if y <= x)
        expected = {
            "pmf": MASSES.get(x, 0),
            "cdf": below,
            "sf": 1 - below,
            "stop_loss": stop_loss(x),
        }
        for measure, value in expected.items():
            for typed in (x, float(x), str(x)):
                assert float(getattr(distribution, measure)(typed)) == pytest.approx(
                    float(value), rel=1e-13, abs=0
                )
    assert [float(v) for v in distribution.cdf([-np.inf, np.inf])] == [0, 1]
    assert float(distribution.logpmf(0.5)) == -np.inf
    assert float(distribution.logsf(0.4)) == pytest.approx(np.log(1 / 16), rel=1e-6, abs=0)


@modes
def test_levels_that_the_cdf_meets_exactly(mode):
    distribution = MODEL.distribution(**mode)
    for p in (F(i, 32) for i in range(32)):
        assert float(distribution.quantile(float(p))) == float(quantile(p))
        shortfall = quantile(p) + stop_loss(quantile(p)) / (1 - p)
        assert float(distribution.expected_shortfall(p)) == pytest.approx(
            float(shortfall), rel=1e-13, abs=0
        )
    assert float(distribution.quantile(1)) == float(distribution.expected_shortfall(1)) == 0.6
    assert float(distribution.quantile(F(1, 2) + F(1, 10**40))) == 0.2


@modes
def test_moments(mode):
    distribution = MODEL.distribution(**mode)
    mean = sum(m * x for x, m in MASSES.items())
    second, third, fourth = (
        float(sum(m * (x - mean) ** j for x, m in MASSES.items())) for j in (2, 3, 4)
    )
    found = [
        getattr(distribution, name)()
        for name in ("mean", "variance", "std", "skewness", "excess_kurtosis")
    ]
    expected = [float(mean), second, second**0.5, third / second**1.5, fourth / second**2 - 3]
    assert [*map(float, found)] == pytest.approx(expected, rel=1e-13, abs=0)


def test_each_mode_has_its_number_type_and_error_kind():
    model = sa.Compound(sa.Poisson(4), sa.Discrete({1: 0.5, 2: 0.25, 10: 0.25}))
    exact, certified, floats = (
        model.distribution(**m).result("pmf", 2) for m in ({"exact": True}, {"digits": 60}, {})
    )
    assert (exact.value, exact.error, exact.error_kind) == (3 * sympy.exp(-4), 0, "exact")
    with mpmath.workdps(80):
        assert abs(certified.value - 3 * mpmath.exp(-4)) <= certified.error < 1e-62
    assert (certified.error_kind, floats.error_kind, type(floats.value)) == (
        "certified",
        "estimated",
        float,
    )
    assert model.distribution().quantile(1) == np.inf


def test_impossible_totals_are_proved_to_be_zero():
    model = sa.Compound(sa.Fixed(4), sa.Discrete({3: 0.3, 5: 0.3, 11: 0.4}))
    expected = oracles.compound([0, 0, 0, 0, 1], oracles.dense({3: 1, 5: 1, 11: 1}), 50)
    found = model.distribution("recursion", digits=20).pmf(range(50))
    assert [mass > 0 for mass in found] == [mass > 0 for mass in expected]
    even = sa.Compound(sa.Count.from_pgf("cosh(z/3)/cosh(1/3)"), sa.Discrete({0: 0, 1: 1}))
    assert even.distribution(digits=20).pmf(3) == 0


def test_a_tie_along_a_long_gap_is_settled_once():
    model = sa.Compound(sa.Binomial(1, 0.1), sa.Discrete({4001: 0.99, 30_000: 0.01}))
    distribution = model.distribution()
    assert distribution.quantile(0.999) == 4001
    assert distribution.expected_shortfall(0.999) == pytest.approx(30_000, rel=1e-12, abs=0)


def test_results_do_not_underflow():
    found = sa.Compound(sa.Poisson(2000), sa.Discrete({1: 1})).distribution().result("pmf", 0)
    assert abs(found.value - mpmath.exp(-2000)) <= found.error < 1e-10 * found.value


def test_arrays_keep_their_shape_and_order():
    distribution = MODEL.distribution()
    assert distribution.pmf([[0.3, 0.1 + 0.2], [0.0, 0.3]]) == pytest.approx(
        np.full((2, 2), 0.25), rel=1e-6, abs=0
    )
    assert distribution.sf([]).shape == distribution.quantile([]).shape == (0,)


def test_the_result_says_what_it_chose():
    large = sa.Compound(sa.Poisson(10**6), sa.Discrete(oracles.PW)).distribution()
    assert large.method == "tilted-fft"
    unstable = sa.Compound(sa.Binomial(100, 0.99), sa.Discrete(oracles.PW)).distribution(
        "recursion"
    )
    unstable.pmf(range(1000))
    assert "was tried first, and lost too many digits" in unstable.reason


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: MODEL.distribution().quantile(99.5), "from 0 to 1"),
        (lambda: MODEL.distribution().cdf(float("nan")), "not NaN"),
        (lambda: MODEL.distribution().cdf("many"), "finite number"),
        (lambda: MODEL.distribution().pdf(1), "no density"),
        (lambda: MODEL.distribution().error("sff", 1), "did you mean 'sf'"),
        (lambda: MODEL.distribution("recursoin"), "did you mean 'recursion'"),
        (lambda: MODEL.distribution(digit=5), "did you mean 'digits'"),
        (lambda: MODEL.distribution(exact=True, digits=5), "not both"),
        (lambda: MODEL.distribution(digits=10**6), "above the limit"),
        (lambda: MODEL.distribution(step=0), "positive"),
        (lambda: MODEL.distribution("fft", exact=True), "float64 only"),
        (
            lambda: (
                sa.Compound(sa.Poisson(1e9), sa.Discrete({1: 1})).distribution("recursion").cdf(1e9)
            ),
            "above the limit",
        ),
        (
            lambda: (
                sa.Compound(sa.Poisson(1e9), sa.Discrete({1: 1})).distribution(exact=True).cdf(1e9)
            ),
            "size limit",
        ),
    ],
)
def test_bad_queries_are_refused_with_the_cause(ask, message):
    with pytest.raises(sa.SymaggError, match=message):
        ask()


@modes
def test_a_used_result_pickles(mode):
    model = sa.Compound(sa.BetaBinomial(30, 2, 3), sa.Discrete(oracles.PW)) + MODEL
    distribution = model.distribution(**mode)
    before = distribution.cdf(3), distribution.quantile(0.01)
    copy = pickle.loads(pickle.dumps(distribution))
    assert [float(v) for v in (copy.cdf(3), copy.quantile(0.01))] == pytest.approx(
        [*map(float, before)], rel=1e-13, abs=0
    )


def test_a_sweep_gives_the_same_on_any_executor():
    models = [sa.Compound(sa.Poisson(mean), sa.Discrete(oracles.PW)) for mean in (5, 500, 50_000)]
    query = methodcaller("expected_shortfall", 0.99)
    expected = [query(model.distribution()) for model in models]
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with executor:
            assert list(executor.map(query, [model.distribution() for model in models])) == expected


@pytest.mark.parametrize("amount", ["1e400", "1e200", "1e-200", "1e-400"])
def test_a_unit_beyond_floats_is_refused_there_and_served_with_digits(amount):
    model = sa.Compound(sa.Poisson(2), sa.Discrete({amount: 1}))
    for method in ("auto", "fft", "esscher", "simulation"):
        with pytest.raises(sa.LimitError, match="another unit of money"):
            model.distribution(method)
    certified = model.distribution(digits=12)
    assert abs(certified.quantile(0.9) / mpmath.mpf(amount) - 4) < 1e-11
    assert abs(certified.stop_loss(0) / mpmath.mpf(amount) - 2) < 1e-11


def test_whole_amounts_on_a_lattice_with_a_long_denominator():
    unit = F(2, 3) + F(1, 10**30)
    total = sa.Compound(sa.Poisson(2), sa.Discrete({unit: 1})).distribution()
    assert total.cdf(1) == pytest.approx(3 * np.exp(-2), rel=1e-10, abs=0)
