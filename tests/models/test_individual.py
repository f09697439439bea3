import math
import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sympy
from hypothesis import example, given, settings
from hypothesis import strategies as st

import symagg as sa
from symagg.engines.laws.life_table import LifeTable
from tests.helpers import portfolios
from tests.helpers.oracles import number
from tests.helpers.portfolios import fractions, gerber, model_of, pmf_of

METHODS = ("auto", "convolution", "de-pril", "dhaene-vandebroek", "recursion")


def assert_floats_right(dist, exact):
    """The promise holds at every point, and the reported error covers the true one."""
    points = np.arange(len(exact))
    logs, errors = dist.logpmf(points), dist.error("logpmf", points)
    with mpmath.workdps(30):
        true = np.array([float(mpmath.log(number(p))) if p else -np.inf for p in exact])
    possible = true > -np.inf
    assert (logs[~possible] == -np.inf).all()
    gaps = np.abs(logs[possible] - true[possible])
    assert (gaps <= 1e-10 + 1e-14 * np.abs(true[possible])).all()
    assert (gaps <= errors[possible] + 2e-16 * np.abs(true[possible])).all()


@settings(max_examples=10)
@given(portfolios.rows())
def test_every_method_and_arithmetic_gives_the_convolution(rows):
    model, exact = model_of(rows), pmf_of(rows)
    points = range(len(exact))
    for method in METHODS[1:4]:
        assert fractions(model.distribution(method, exact=True).pmf(points)) == exact
        assert_floats_right(model.distribution(method), exact)
        with mpmath.workdps(40):
            for value, true in zip(
                model.distribution(method, digits=30).pmf(points), exact, strict=True
            ):
                assert abs(value - number(true)) <= 1e-30 * number(true)


_HOSTILE = st.one_of(
    st.integers(1, 999).map(lambda n: Fraction(n, 1000)),
    st.integers(1, 30).map(lambda n: Fraction(1, 10**n)),
    st.integers(1, 15).map(lambda n: 1 - Fraction(1, 10**n)),
)


@settings(max_examples=8)
@given(
    st.lists(st.tuples(_HOSTILE, st.sampled_from([2, 3, 7, 40]), st.integers(1, 12)), max_size=5)
)
@example([(Fraction(153, 1000), 3, 7), (Fraction(23, 100), 7, 5), (Fraction(1, 10**10), 3, 1)])
def test_hostile_life_portfolios_keep_the_promise(table):
    rows = [(Fraction(1, 10), {1: 1}, 3), *((q, {amount: 1}, n) for q, amount, n in table)]
    exact = pmf_of(rows)
    for method in ("auto", "tilted-fft", "de-pril", "dhaene-vandebroek"):
        assert_floats_right(model_of(rows).distribution(method), exact)


@pytest.mark.parametrize("method", METHODS)
def test_sure_and_near_sure_claims(method):
    chances = [0.01, 0.01, 0.5, 0.99]
    exact = pmf_of([(Fraction(str(q)), {1: 1}, 1) for q in chances])
    assert_floats_right(sa.Individual.life([1] * 4, chances).distribution(method), exact)
    sure = sa.Individual.life(np.ones(100), np.ones(100)).distribution(method)
    assert (sure.pmf(100), sure.cdf(99), sure.quantile(0.01), sure.variance()) == (1, 0, 100, 0)
    nothing = sa.Individual.life([5, 0], [0, 0.5]).distribution(method)
    assert (nothing.pmf(0), nothing.expected_shortfall(0.9)) == (1, 0)


def test_top_quantile():
    dist = sa.Individual.life([1] * 800, [0.9] * 800).distribution()
    assert dist.quantile(1) == 800
    assert dist.logpmf(800) == pytest.approx(800 * math.log(0.9), rel=1e-13, abs=0)


def test_a_float_near_one_stands_for_its_decimal():
    dist = sa.Individual.life([1, 2], [0.999999999999, 0.5]).distribution()
    assert dist.pmf(0) == pytest.approx(5e-13, rel=1e-13, abs=0)


@pytest.mark.parametrize("method", METHODS[1:4])
def test_table_4_2(method):
    dist = model_of(gerber(10)).distribution(method)
    assert dist.pmf([260, 445]) == pytest.approx([2.94347e-34, 8.80739e-89], rel=2e-6, abs=0)
    assert mpmath.nstr(dist.result("pmf", 970).value, 6) == "4.58024e-422"


def test_a_named_recursion_serves_the_points_where_it_is_stable():
    dist = model_of(gerber(10)).distribution("dhaene-vandebroek")
    dist.pmf(range(200))
    assert dist.method == "dhaene-vandebroek"
    assert "some points" not in dist.reason


def test_windows_cover_the_whole_support_of_distinct_policies():
    generator = np.random.default_rng(3)
    amounts, chances = generator.integers(1, 6, 1500), generator.uniform(0.0005, 0.9, 1500)
    true = np.zeros(1)
    for amount, q in zip(amounts, chances, strict=True):
        gap = np.full(amount, -np.inf)
        true = np.logaddexp(np.append(true + np.log1p(-q), gap), np.append(gap, true + np.log(q)))
    dist = sa.Individual.life(amounts, chances).distribution("tilted-fft")
    assert dist.logpmf(np.arange(len(true))) == pytest.approx(true.astype(float), abs=1e-10)
    assert dist.method == "tilted-fft"


def test_many_classes_are_tilted_together():
    rows = [
        (
            Fraction(3 + 9 * i, 102),
            {1 + i % 3: Fraction(1, 4), 2 + i % 5 + i % 3: Fraction(3, 4)},
            4,
        )
        for i in range(12)
    ]
    for method in ("tilted-fft", "convolution"):
        dist = model_of(rows).distribution(method)
        assert_floats_right(dist, pmf_of(rows))
        assert dist.method == method


def test_a_large_portfolio_never_becomes_objects(monkeypatch):
    monkeypatch.setattr(LifeTable, "_ratios", lambda self: pytest.fail("exact numbers were built"))
    generator = np.random.default_rng(4)
    amounts, chances = generator.integers(1, 11, 20_000), generator.uniform(0.0005, 0.02, 20_000)
    pmf = np.eye(1, 2200)[0]
    for amount, q in zip(amounts, chances, strict=True):
        moved = q * pmf[:-amount]
        pmf *= 1 - q
        pmf[amount:] += moved
    quantile = int(np.searchsorted(np.cumsum(pmf), 0.995))
    shortfall = quantile + pmf[quantile:] @ np.arange(2200 - quantile) / 0.005
    for method in ("auto", "de-pril"):
        dist = sa.Individual.life(amounts, chances).distribution(method)
        assert dist.quantile(0.995) == quantile
        assert dist.expected_shortfall(0.995) == pytest.approx(shortfall, rel=1e-11, abs=0)
        assert dist.variance() == pytest.approx(
            (amounts**2 * chances * (1 - chances)).sum(), rel=1e-6, abs=0
        )


def test_huge_counts():
    trials, total = 10**10, 3_000_100_000
    with mpmath.workdps(40):
        q = mpmath.mpf("0.3")
        true = mpmath.binomial(trials, total) * q**total * (1 - q) ** (trials - total)
    dist = sa.Individual.life([7], [0.3], [trials]).distribution()
    assert dist.pmf(7 * total) == pytest.approx(float(true), rel=1e-10, abs=0)


@pytest.mark.parametrize("digits", [3, 17])
@pytest.mark.parametrize("counts", [None, np.arange(3000) % 3])
def test_long_tables_merge_equal_policies(digits, counts):
    generator = np.random.default_rng(5)
    amounts = generator.integers(1, 4, 3000)
    chances = generator.choice(generator.uniform(0.01, 0.5, 7).round(digits), 3000)
    model = sa.Individual.life(amounts, chances, counts)
    weights = np.ones(3000, int) if counts is None else counts
    assert repr(model) == f"Individual({weights.sum()} policies in 21 classes)"
    assert float(model.cumulant(1)) == pytest.approx(
        (weights * amounts * chances).sum(), rel=1e-6, abs=0
    )


@pytest.mark.parametrize(
    "column",
    [list, tuple, iter, np.array, pd.Series, pl.Series, np.float32, lambda v: [*map(str, v)]],
)
def test_columns_of_any_kind_are_exact(column):
    model = sa.Individual.life(column([2500.5, 1000.2]), column([0.1, 0.15]))
    assert model.unit == Fraction(5001, 10)
    assert model.distribution(exact=True).pmf(3500.7) == sympy.Rational(3, 200)


def test_one_number_fills_a_column():
    assert sa.Individual.life(10, "1/3", 6).cumulant(1) == 20


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([1, 2], [0.1, 1.5]), "policy 2: the probability must be from 0 to 1, not 1.5"),
        (([1, -2], [0.1, 0.1]), "policy 2: the amount must be zero or positive"),
        (([1, np.nan], [0.1, 0.1]), "policy 2: the amount must be a finite number"),
        (([1, None], [0.1, 0.1]), "policy 2: the amount must be a number"),
        (([1], [True]), "policy 1: the probability must be a number"),
        (([1], ["__import__('os')"]), "policy 1: the probability must be a finite number"),
        (([1], [0.1], [1.5]), "policy 1: the count must be a whole number"),
        (([1, 2], [0.1]), "2 for amount, 1 for probability"),
        ((np.ones((2, 2)), 0.1), "must be flat"),
        (([], []), "no policies"),
    ],
)
def test_bad_columns_name_the_policy(columns, message):
    with pytest.raises(sa.InputError, match=message):
        sa.Individual.life(*columns)


@pytest.mark.parametrize(
    ("classes", "message"),
    [([(0.1, 1), (2, 1)], "class 2: the probability"), ([0.1], "class 1: give"), (3, "a list")],
)
def test_bad_classes_are_named(classes, message):
    with pytest.raises(sa.InputError, match=message):
        sa.Individual(classes)


@pytest.mark.parametrize(
    ("rule", "mean"), [("down", 3), ("up", 5), ("rounding", 4), ("mean-preserving", 4.25)]
)
def test_a_step_moves_the_amounts(rule, mean):
    dist = sa.Individual.life([3, 5.5], [0.5, 0.5]).distribution(step=2, discretisation=rule)
    assert dist.pmf(range(11)) @ np.arange(11) == pytest.approx(mean, rel=1e-6, abs=0)


def test_amounts_in_cents_are_not_rounded():
    amounts = np.array([123456.78, 250000.01, 98765.43, 1_000_000.99])
    result = sa.Individual.life(amounts, 0.5).distribution().result("quantile", 0.9)
    assert (result.value, result.error) == pytest.approx((1373457.78, 0), rel=0, abs=1e-8)


def test_continuous_severities_on_a_step():
    classes = [
        (0.1, sa.Lognormal(mu=0, sigma=1), 5),
        (1, sa.Pareto(shape=3, minimum=1), 1),
        (0.2, 2, 3),
    ]
    parts = sum(sa.Compound(sa.Binomial(n, q), g) for q, g, n in classes[:2])
    parts += sa.Compound(sa.Binomial(3, 0.2), sa.Discrete({2: 1}))
    true = parts.distribution(step=0.5).sf([1, 5, 20])
    for method in ("auto", "de-pril", "recursion"):
        dist = sa.Individual(classes).distribution(method, step=0.5)
        assert dist.sf([1, 5, 20]) == pytest.approx(true, rel=1e-9, abs=0)


def test_a_severity_given_by_its_pgf():
    model = sa.Individual([(0.5, sa.Discrete.from_pgf("z/(2 - z)"), 1), (0.5, 1)])
    for method in ("auto", "de-pril"):
        assert model.distribution(method, exact=True).pmf(2) == sympy.Rational(3, 16)
    with pytest.raises(sa.UnsupportedError, match="does not apply"):
        model.distribution("dhaene-vandebroek")


def test_symbols_stay_in_formulas():
    q, n = sympy.Symbol("q", positive=True), sympy.Symbol("n", integer=True, positive=True)
    model = sa.Individual([(q, 3, n), (0.5, 2)])
    assert sympy.expand(model.cumulant(2) - (9 * n * q * (1 - q) + 1)) == 0
    assert model.derive().prove()
    with pytest.raises(sa.InputError, match="value for n, q"):
        model.distribution()


def test_sums_and_pickles():
    model = model_of(gerber()) + sa.Compound(sa.Poisson(1), sa.Discrete({1: 1}))
    true = float(pmf_of(gerber())[0]) / math.e
    for method in ("auto", "de-pril", "hipp"):
        dist = (model_of(gerber()) if method == "hipp" else model).distribution(method)
        before = dist.sf(20)
        assert pickle.loads(pickle.dumps(dist)).sf(20) == before
        assert dist.pmf(0) == pytest.approx(
            true * (math.e if method == "hipp" else 1), rel=1e-6, abs=0
        )
