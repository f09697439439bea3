"""The search on tails that are known in closed form, with errors that it must respect."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from symagg.distributions.quantile import search
from symagg.distributions.support import Support
from symagg.numerics.logs import Logs

HALF_LINE = Support(0.0, np.inf)


def tail_of(law, error=1e-15, bias=0.0):
    def tail(kind, amounts, *_):
        assert (np.diff(amounts) >= 0).all()
        return Logs(getattr(law, f"log{kind}")(amounts) + bias, np.full(len(amounts), error))

    return tail


@given(
    st.sampled_from([stats.lognorm(3), stats.gamma(0.05), stats.lomax(0.3), stats.gamma(1e8)]),
    st.floats(-20, 20),
    st.floats(-12, -0.4),
)
def test_any_start_finds_both_tails(law, log_start, log_chance):
    chance = 10.0**log_chance
    below, above = np.array([chance, 1 - chance]), np.array([1 - chance, chance])
    found, errors = search(tail_of(law), below, above, HALF_LINE, 1e-7, np.array([10**log_start]))
    assert (errors <= 1e-7 * found).all()
    low, high = found - 1.001 * errors, found + 1.001 * errors
    assert law.cdf(low[0]) <= chance <= law.cdf(high[0])
    assert law.sf(high[1]) <= chance <= law.sf(low[1])


@pytest.mark.parametrize("bias", [-9e-5, 9e-5])
def test_a_tail_with_a_large_error_gives_a_wide_bracket_that_holds(bias):
    tail = tail_of(stats.expon(), 1e-4, bias)
    found, errors = search(tail, np.array([0.9]), np.array([0.1]), HALF_LINE, 1e-7, np.ones(1))
    assert abs(found[0] - np.log(10)) <= errors[0] < 3e-4


def test_atoms_are_met_exactly():
    law, levels = stats.poisson(40), np.linspace(0.001, 0.999, 200)

    def atoms(lows, highs):
        return highs // 1 - lows // 1, (lows // 1 + highs // 1 + 1) // 2

    found, errors = search(
        tail_of(law), levels, 1 - levels, HALF_LINE, 1e-7, np.array([3.3]), atoms
    )
    assert found.tolist() == law.ppf(levels).tolist() and not errors.any()


def test_a_thousand_levels_take_a_few_looks():
    looks, tail, levels = [], tail_of(stats.lognorm(1)), (np.arange(1000) + 0.5) / 1000

    def counted(*arguments):
        looks.append(arguments)
        return tail(*arguments)

    found, _ = search(counted, levels, 1 - levels, HALF_LINE, 5e-7, np.geomspace(0.01, 100, 257))
    np.testing.assert_allclose(found, stats.lognorm(1).ppf(levels), rtol=1e-9)
    assert len(looks) <= 10
