"""The saddlepoint and Chernoff's bound on totals whose tilts are known in closed form."""

import math
from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import centred_on, chernoff_end

powers = st.floats(-6, 6).map(lambda power: 10**power)


@dataclass
class Gamma:
    """A tilt keeps it gamma, with the scale divided by 1 - θ·scale. K ends at `end`/scale."""

    shape: float
    scale: float
    end: float = 1.0
    least, greatest = 0.0, None

    def saddle(self, theta):
        if theta * self.scale >= self.end:
            return None
        scale = self.scale / (1 - theta * self.scale)
        log_mgf = -self.shape * math.log1p(-theta * self.scale)
        return Saddle.of(theta, log_mgf, self.shape * scale, self.shape * scale**2)


@given(powers, powers, st.floats(-4, 4))
def test_the_saddlepoint_is_found_in_any_unit(shape, scale, decades):
    total, amount = Gamma(shape, scale), shape * scale * 10**decades
    assert centred_on(total, amount, total.saddle(0.0)).mean == pytest.approx(amount, 1e-10, abs=0)


def test_where_k_ends_first_the_last_tilt_is_returned():
    total = Gamma(3, 1, end=0.5)
    assert centred_on(total, 100, total.saddle(0.0)).mean == pytest.approx(6, rel=1e-9, abs=0)


@given(st.floats(0.5, 1e6), powers, st.floats(-3, 0.9), st.sampled_from([1, -1]))
def test_chernoffs_end_holds_and_is_not_far_out(shape, scale, tilt, side):
    total = Gamma(shape, scale)
    at = total.saddle(tilt / scale)
    end = chernoff_end(total, at, 30, side) * (1 - tilt) / scale
    assert (special.gammaincc if side > 0 else special.gammainc)(shape, max(end, 0)) <= math.exp(
        -30
    )
    assert abs(end - shape) < 4 * (special.gammainccinv(shape, math.exp(-30)) - shape)
