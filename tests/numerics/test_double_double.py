"""Double-doubles against balls, and Gauss's rules against moments."""

import numpy as np
from flint import arb
from hypothesis import given
from hypothesis import strategies as st

from symagg.numerics import balls
from symagg.numerics.double_double import PRECISE_EPSILON, DoubleDouble
from symagg.numerics.gauss_rules import RULE_NODES, power_rules, rules_of_groups

POSITIVE = st.one_of(st.floats(1e-100, 1e100), st.floats(0.99, 1.01))


def is_close(found, expected):
    with balls.precision(256):
        value, true = arb(float(found.high[0])) + float(found.low[0]), expected()
        return abs(value - true) <= abs(true) * PRECISE_EPSILON / 2


def third(number):
    return DoubleDouble(np.array([number])) / 3.0


@given(POSITIVE, POSITIVE)
def test_arithmetic(a, b):
    assert is_close(third(a) * third(b) + a, lambda: arb(a) * b / 9 + a)
    assert is_close(third(a) / third(b), lambda: arb(a) / b)


@given(POSITIVE, st.floats(-1800, 1800))
def test_log_and_exp(a, b):
    assert is_close(np.log(DoubleDouble(np.array([a]))), lambda: arb(a).log())
    assert is_close(np.log(third(a) / 7.0), lambda: (arb(a) / 21).log())
    assert is_close(np.exp(third(b)), lambda: (arb(b) / 3).exp())


def test_gauss_rules_keep_their_moments():
    powers, orders = np.array([1e-6, 0.3, 1, 40]), np.arange(2 * RULE_NODES)[:, None]
    nodes, weights = power_rules(powers)
    moments = powers / (powers + orders)
    np.testing.assert_allclose((weights * nodes ** orders[..., None]).sum(-1), moments, 1e-9)
    points, logs = rules_of_groups(np.array([0, 0, 0, 1]), nodes, np.log(weights))
    merged = (np.exp(logs) * points ** orders[..., None]).sum(-1)
    np.testing.assert_allclose(merged, np.add.reduceat(moments, [0, 3], axis=1), 1e-9)
