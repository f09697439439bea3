import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from tests.sweep.twin.ruin import exponential_ruin

EXPONENTIAL = sa.Compound(sa.Poisson(1), sa.Exponential(1))
NEARLY_HEAVY = sa.Compound(sa.Poisson(1), sa.InverseGaussian(1, 0.1))
TABLE = sa.Compound(sa.Poisson(2), sa.Discrete({0: 0.1, 1: 0.4, 2: 0.25, 5: 0.25}))


@pytest.mark.parametrize(
    ("capital", "loading", "horizon"),
    [(10, 0.1, 10), (0, 0.1, 3), (1.234, 0.5, 0.7), (3, -0.3, 5.5), (10, 0.1, 0.01), (5, 0.3, 2000),
     (0, 0.1, None), (10, 0.1, None), (300, 0.1, None)],
)  # fmt: skip
def test_exponential_claims_against_the_closed_form(capital, loading, horizon):
    found = EXPONENTIAL.ruin(loading, horizon).result(capital)
    truth = exponential_ruin(1, 1, capital, loading, horizon)
    assert abs(found.value - truth.value) <= found.error + truth.error
    assert found.error <= 5e-7 * found.value


def test_known_values():
    heavy = sa.Compound(sa.Poisson(1), sa.Lomax(2, 1))
    expected = [0.627127949593, 0.164859140894]
    np.testing.assert_allclose(heavy.ruin_probability([10, 100], 0.1), expected, rtol=5e-7)
    assert EXPONENTIAL.ruin_probability(10, 0.1, 10) == pytest.approx(
        0.03190302409, rel=5e-7, abs=0
    )


@given(
    st.fractions(0, 30, max_denominator=4),
    st.sampled_from(["1/20", "1/2", "-1/5"]),
    st.sampled_from([None, "1/100", "1", "7/2"]),
)
def test_floats_digits_and_exact_numbers_agree_on_a_lattice(capital, loading, horizon):
    """They share no formula: Seal's and the ladder heights against Picard and Lefèvre's."""
    exact = sympy.N(TABLE.ruin_probability(capital, loading, horizon, exact=True), 40, maxn=400)
    proved = TABLE.ruin_probability(capital, loading, horizon, digits=25)
    assert abs(sympy.Float(proved, 40) - exact) <= 1e-25 * exact
    found = TABLE.ruin(loading, horizon).result(capital)
    assert abs(found.value - exact) <= found.error + 1e-16 * exact


def test_lines_and_terms_merge_into_one_stream_of_claims():
    lines = EXPONENTIAL + sa.Compound(sa.Poisson(3), sa.Gamma(2, 2)).with_terms(limit=5)
    limited = sa.Gamma(2, 2).with_terms(limit=5)
    merged = sa.Compound(sa.Poisson(4), sa.Mixture([sa.Exponential(1), limited], [0.25, 0.75]))
    for horizon in (None, 2):
        expected = merged.ruin_probability(12, 0.2, horizon)
        assert lines.ruin_probability(12, 0.2, horizon) == pytest.approx(expected, rel=1e-6, abs=0)


def test_sure_and_impossible_ruin():
    assert EXPONENTIAL.ruin_probability([-1, math.inf]).tolist() == [1, 0]
    assert EXPONENTIAL.ruin_probability(1e6, loading=0) == 1
    assert EXPONENTIAL.ruin_probability(0, horizon=0) == 0
    assert sa.Compound(sa.Poisson(0), sa.Exponential(1)).ruin_probability(0) == 0


def test_the_adjustment_coefficient():
    assert EXPONENTIAL.adjustment_coefficient(5) == pytest.approx(5 / 6, rel=1e-12, abs=0)
    with mpmath.workdps(40):
        assert abs(EXPONENTIAL.adjustment_coefficient(0.1, digits=30) * 11 - 1) < 1e-30
    far, further = TABLE.ruin_probability([200, 210], Fraction(1, 5), digits=15)
    rate = float(mpmath.log(far / further)) / 10
    assert TABLE.adjustment_coefficient(0.2) == pytest.approx(rate, rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda: sa.Compound(sa.Binomial(3, 0.5), sa.Exponential(1)).ruin(), "Poisson process"),
        (lambda: EXPONENTIAL.with_terms(aggregate_limit=5).ruin(), "aggregate terms"),
        (lambda: sa.Compound(sa.Poisson(1), sa.Pareto(0.9, 1)).ruin_probability(5), "infinite"),
        (lambda: EXPONENTIAL.ruin_probability(5, loading=-1), "above -1"),
        (lambda: EXPONENTIAL.ruin_probability(5, horizon=-1), "negative"),
        (lambda: EXPONENTIAL.ruin_probability(5, exact=True), "lattice"),
        (lambda: TABLE.ruin_probability(1e6, exact=True), "lattice points"),
        (lambda: sa.Compound(sa.Poisson(1), sa.Lognormal(0, 1)).adjustment_coefficient(), "heavy"),
        (lambda: NEARLY_HEAVY.adjustment_coefficient(9), "heavy"),
        (lambda: EXPONENTIAL.adjustment_coefficient(0), "sure"),
    ],
)  # fmt: skip
def test_refusals_name_the_cause(ask, words):
    with pytest.raises(sa.SymaggError, match=words):
        ask()
