"""Sums, products and roots of unity that keep their digits in plain float64."""

from fractions import Fraction
from itertools import accumulate

import mpmath
import numpy as np
import pytest

from symagg.kernels import convolution
from symagg.kernels.block_plan import _cos_and_sin
from symagg.numerics.scaled import Scaled
from symagg.numerics.sums import running_sum


def test_a_running_sum_is_correctly_rounded_where_a_plain_one_drifts():
    terms = np.r_[1.0, np.random.default_rng(0).uniform(0, 1e-15, 3000), np.full(3000, 0.1)]
    exact = [*map(float, accumulate(map(Fraction, terms)))]
    assert running_sum(terms).tolist() == exact != np.cumsum(terms).tolist()


def test_roots_of_unity_are_right_to_half_a_rounding():
    turns = np.random.default_rng(0).integers(0, 2**22, 500) / 2**22
    with mpmath.workdps(30):
        for turn, *found in zip(turns, *_cos_and_sin(turns), strict=True):
            gap = mpmath.expjpi(2 * turn) - mpmath.mpc(*found)
            assert max(abs(gap.real), abs(gap.imag)) < 0.55 * 2.0**-53


@pytest.mark.parametrize("stride", [1, 40])
def test_series_that_span_more_than_the_float_range_multiply_accurately(stride):
    """2^(-40·i) times 2^(-40·j) is 2^(-40·(i + j)), so each entry counts its terms."""
    steps = np.arange(200)
    present = (steps % stride == 0).astype(float)
    left, right = (Scaled.from_parts(ones, -40 * steps) for ones in (present, np.ones(200)))
    found, error = convolution._scaled_product(left, right, 300)
    counts = np.ldexp(found.mantissa, (found.scale + 40 * np.arange(300)).astype(np.int32))
    assert counts.tolist() == np.convolve(present, np.ones(200))[:300].tolist()
    assert error < 1e-14
