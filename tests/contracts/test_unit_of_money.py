"""An answer does not depend on the unit in which money is counted."""

from fractions import Fraction

import pytest

import symagg as sa

pytestmark = pytest.mark.filterwarnings("ignore::symagg.errors.RangeWarning")


def answers(method, unit):
    claims = sa.Gamma(shape=2, scale=2 * unit)
    model = sa.Compound(sa.Poisson(8), claims).with_terms(deductible=unit, limit=4 * unit)
    total = model.distribution(method)
    # Three claims at the limit are an atom at 12.
    return [total.cdf(12 * unit), total.stop_loss(20 * unit) / unit, total.quantile(0.9) / unit]


@pytest.mark.parametrize("method", ["auto", "esscher", "inversion", "simulation", "haldane-a"])
def test_limited_claims(method):
    expected = answers(method, 1)
    for unit in (Fraction(1, 10), 123_456_789_012):
        assert answers(method, unit) == pytest.approx(expected, rel=1e-6, abs=0)
