"""The pairs of floats enclose mpmath's values, and are tight where nothing cancels."""

import mpmath
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symagg.codegen.export.runtime import precise

mp = mpmath.MPContext()
mp.prec = 3000
positive = st.floats(1e-30, 1e6)
CASES = {
    "add": (lambda a, b: precise.subtract(precise.add(a, b), a), lambda a, b: b),
    "multiply": (precise.multiply, lambda a, b: a * b),
    "divide": (precise.divide, lambda a, b: a / b),
    "exp": (lambda a, b: precise.exponential(precise.subtract(a, b)), lambda a, b: mp.exp(a - b)),
    "log": (lambda a, b: precise.logarithm(precise.add(a, b)), lambda a, b: mp.log(a + b)),
    "power": (precise.power, lambda a, b: a**b),
    "lambert": (
        lambda a, b: precise.lambert_w(precise.divide(a, b)),
        lambda a, b: mp.lambertw(a / b),
    ),
}


@pytest.mark.parametrize("name", CASES)
@given(a=positive, b=positive)
def test_the_error_bound_holds(name, a, b):
    ours, theirs = CASES[name]
    third = precise.divide(precise.exactly(a), precise.exactly(3))
    high, low, error, scale = found = ours(third, precise.exactly(b))
    right = mp.ldexp(theirs(mp.mpf(a) / 3, mp.mpf(b)), -int(scale) if high or error else 0)
    assert abs(mp.mpf(high) + low - right) <= error
    assert name in ("add", "log") or precise.is_accurate(found)


def test_what_has_no_value_is_never_accurate():
    zero, one = precise.exactly(0), precise.exactly(1)
    results = [
        precise.multiply(zero, precise.divide(one, zero)),
        precise.logarithm(zero),
        precise.power(precise.exactly(-2), precise.exactly(0.5)),
        precise.lambert_w(precise.exactly(-0.4)),
        precise.exponential(precise.exactly(1e300)),
        precise.subtract(precise.exponential(one), precise.exponential(one)),
    ]
    assert not any(map(precise.is_accurate, results))
