from fractions import Fraction as F

import numpy as np
import pytest
import sympy

import symagg as sa
from tests.helpers import oracles


def test_decimals_are_exact_and_the_unit_is_found():
    severity = sa.Discrete([0.15, "0.45", F(3, 2)], [0.1, 0.2, 0.7])
    assert severity.unit == F(3, 20)
    assert severity.moment(1) == F(231, 200)


def test_repeated_amounts_merge_and_arrays_serve():
    assert sa.Discrete(np.array([2, 1, 2]), np.array([0.25, 0.5, 0.25])) == sa.Discrete(
        {1: 0.5, 2: 0.5}
    )
    assert sa.Discrete(np.float32([0.1]), [1]).unit == F(1, 10)


def test_floats_that_cannot_sum_to_one_are_scaled():
    assert sa.Discrete([1, 2, 3], [1 / 3] * 3).probabilities == (F(1, 3),) * 3


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({1: 0.5, 2: 0.48}, "sum to 0.98, not 1"),
        ({1: 0.333333, 2: 0.666666}, "sum to 0.999999"),
        ({1: 1.5, 2: -0.5}, "must not be negative"),
        ({-1: 1}, "must not be negative"),
        ({"one": 1}, "finite number"),
        ({}, "no probabilities"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(sa.InputError, match=message):
        sa.Discrete(table)


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("rounding", [0, 0.5, 0.5]),
        ("down", [0, 1, 0]),
        ("up", [0, 0, 1]),
        ("mean-preserving", [0, 0.35, 0.65]),
    ],
)
def test_a_step_moves_amounts_by_its_rule(rule, expected):
    model = sa.Compound(sa.Fixed(1), sa.Discrete({15: 0.5, 18: 0.5}))
    assert model.distribution(step=10, discretisation=rule).pmf([0, 10, 20]) == pytest.approx(
        expected, rel=1e-6, abs=0
    )


def test_a_severity_may_be_given_by_its_pgf():
    severity = sa.Discrete.from_pgf("(1 - prob)*z/(1 - prob*z)", prob="1/3", unit=50)
    model = sa.Compound(sa.Binomial(3, "1/2"), severity)
    claims = [0] + [F(2, 3) * F(1, 3) ** j for j in range(9)]
    expected = oracles.compound([F(c, 8) for c in (1, 3, 3, 1)], claims, 10)
    assert list(model.distribution(exact=True).pmf(np.arange(10) * 50)) == expected
    assert model.cumulant(1) == F(225, 2)


def test_a_sum_lives_on_the_common_lattice():
    a = sa.Compound(sa.Binomial(2, "1/3"), sa.Discrete({0.5: 0.5, 2: 0.5}))
    b = sa.Compound(sa.Poisson(1), sa.Discrete({"1/3": 1}))
    first = oracles.compound(
        [F(4, 9), F(4, 9), F(1, 9)], oracles.dense({3: F(1, 2), 12: F(1, 2)}), 20
    )
    second = [0 if x % 2 else sympy.exp(-1) / sympy.factorial(x // 2) for x in range(20)]
    expected = oracles.convolve(first, second, 20)
    total, amounts = sum([a, b]), [F(x, 6) for x in range(20)]
    assert list(total.distribution(exact=True).pmf(amounts)) == expected
    for method in ("auto", "recursion", "convolution", "tilted-fft"):
        np.testing.assert_allclose(
            total.distribution(method).pmf(amounts), np.array(expected, float), 1e-11
        )
    assert total.derive().prove()
    assert total.cumulant(2) == a.cumulant(2) + b.cumulant(2)
