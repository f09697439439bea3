import math
from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import symagg as sa
from tests.helpers import portfolios
from tests.helpers.oracles import number, poisson
from tests.helpers.portfolios import binomial, excess, fractions, model_of, pmf_of, summed


def assert_all_modes(model, method, query, true):
    assert fractions(query(model.distribution(method, exact=True))) == true
    assert query(model.distribution(method)) == pytest.approx([*map(float, true)], rel=1e-10, abs=0)
    with mpmath.workdps(40):
        for value, exact in zip(query(model.distribution(method, digits=25)), true, strict=True):
            assert abs(value - number(Fraction(exact))) <= 1e-25 * number(Fraction(exact))


@settings(max_examples=8)
@given(
    portfolios.rows(most=3),
    st.integers(1, 4),
    st.sampled_from(["auto", "de-pril", "dhaene-vandebroek"]),
)
def test_cumulative_functions_and_tails(rows, order, method):
    model, pmf = model_of(rows), pmf_of(rows)
    points = range(len(pmf) + 6)  # beyond the greatest total, Theorem 7 takes over
    true = summed(pmf, order, len(points))
    assert_all_modes(model, method, lambda dist: dist.cumulative(order, points), true)
    tails = [
        sum(p * math.comb(s - x - 1, order - 1) for s, p in enumerate(pmf) if s > x)
        for x in range(-2, len(pmf))
    ]
    assert_all_modes(model, method, lambda dist: dist.tail(order, range(-2, len(pmf))), tails)


@settings(max_examples=8)
@given(portfolios.rows(most=3))
def test_stop_loss_variance(rows):
    pmf = pmf_of(rows)
    deductibles = [Fraction(k * len(pmf), 6) for k in range(-1, 8)]
    true = [excess(pmf, d, 2) - excess(pmf, d) ** 2 for d in deductibles]
    assert_all_modes(
        model_of(rows), "auto", lambda dist: dist.stop_loss_variance(deductibles), true
    )


def test_expected_shortfall_from_the_second_order():
    dist, level = (
        model_of(portfolios.gerber()).distribution("de-pril", exact=True),
        Fraction(99, 100),
    )
    s = dist.quantile(level)
    formula = (dist.mean() + dist.cumulative(2, s - 1) - level * s) / (1 - level)  # (3.2.26)
    assert dist.expected_shortfall(level) == formula


def test_table_4_5():
    dist = binomial(100, 0.91).distribution()
    printed = {0: 4.9905e-165, 1: 1, 2: 664.3, 10: 7.6841e19, 30: 2.3990e51, 50: 7.0414e76}
    for order, value in printed.items():
        assert dist.cumulative(order, 1000) == pytest.approx(value, rel=3e-5, abs=0)


def test_far_tails_in_money():
    dist = sa.Compound(sa.Poisson(4), sa.Discrete({10: 1})).distribution()
    with mpmath.workdps(40):
        pmf = [poisson(mpmath.mpf(4), k) for k in range(160)]
        variance = 100 * (excess(pmf, 60.5, 2) - excess(pmf, 60.5) ** 2)
        third = sum(p * math.comb(s - 61, 2) for s, p in enumerate(pmf) if s > 60)
    assert dist.stop_loss_variance(605) == pytest.approx(float(variance), rel=1e-10, abs=0)
    assert dist.tail(3, 600) == pytest.approx(float(third), rel=1e-10, abs=0)


def test_an_infinite_variance():
    dist = sa.Compound(sa.Poisson(1), sa.Lomax(shape=1.5, scale=1)).distribution(step=1)
    assert dist.stop_loss_variance(5) == dist.tail(3, 5) == math.inf


def test_refusals():
    model = binomial(10, 0.5)
    with pytest.raises(sa.InputError, match="from 0 up"):
        model.distribution().cumulative(-1, 3)
    with pytest.raises(sa.InputError, match="finite"):
        model.distribution().cumulative(2, math.inf)
    with pytest.raises(sa.UnsupportedError, match="lattice"):
        binomial(10, 0.1).distribution("hipp").tail(3, 3)
