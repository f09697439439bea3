"""Arithmetic on logarithms, against mpmath."""

from itertools import accumulate

import mpmath
import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from symagg.numerics.logs import Logs

logarithms = st.floats(-3000, 0) | st.floats(-2, 0) | st.just(-np.inf)


def exactly(values):
    return Logs(np.array(values, float), np.zeros(len(values)))


def assert_covers(found, numbers):
    for value, error, number in zip(found.values, found.errors, numbers, strict=True):
        assert abs(mpmath.exp(value) - number) <= error * mpmath.exp(value) * (1 + 1e-9)


@given(st.lists(logarithms, max_size=30))
@example([*np.linspace(-601, -0.5, 6000)])  # the sum so far exceeds the term that changes the scale
def test_running_sums(values):
    found = exactly(values).cumulative()
    assert (found.errors < 1e-11).all()
    with mpmath.workdps(40):
        assert_covers(found, list(accumulate(map(mpmath.exp, values))))


@given(logarithms, logarithms)
def test_sums_products_and_differences(a, b):
    a, b = max(a, b), min(a, b)
    with mpmath.workprec(6000):
        p, q = mpmath.exp(a), mpmath.exp(b)
        assert_covers(exactly([a]) + exactly([b]), [p + q])
        assert_covers(exactly([a]) * exactly([b]), [p * q])
        assert_covers(exactly([a]) - exactly([b]), [p - q])
