"""Totals under aggregate terms, against sums over the gross total's own table or closed forms."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import symagg as sa
from symagg.claims.payment import Payment
from symagg.engines.laws.payment import PaymentClaims

C, P, F = sa.Compound, sa.Poisson, sa.Fixed


def near(value, rel):
    return pytest.approx(value, rel=rel, abs=0)


@pytest.mark.parametrize("claims", [10, 1e5])
def test_a_limit_that_cannot_bind_leaves_the_moments(claims):
    total = C(P(claims), sa.Gamma(2, 100)).with_terms(aggregate_limit=2e4 * claims).distribution()
    assert total.std() == near(math.sqrt(6e4 * claims), 1e-6)
    assert total.skewness() == pytest.approx(24 / 6**1.5 / math.sqrt(claims), abs=1e-5)


@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize("deductible", [0.01, 1, 30])
def test_moments_of_a_layer_of_one_exponential_claim(deductible, limit):
    claim = C(F(1), sa.Exponential(1))
    total = claim.with_terms(aggregate_deductible=deductible, aggregate_limit=limit).distribution()
    for order in (1, 2, 3):
        within = stats.gamma.cdf(limit or math.inf, order)
        assert total.moment(order) == near(
            math.exp(-deductible) * math.factorial(order) * within, 1e-5
        )


def test_moments_where_the_total_has_many_heavy_atoms():
    """Nearly every claim is at the limit, so the tail is a staircase."""
    gross = C(P(60), sa.Mixture([sa.Discrete({10: 1}), sa.Uniform(0, 10)], ["0.9999", "0.0001"]))
    total = gross.with_terms(aggregate_limit=2000).distribution()
    assert total.variance() == near(60 * (99.99 + 1e-4 * 100 / 3), 1e-6)


def test_a_heavy_tail_keeps_its_variance_above_a_deductible():
    total = C(F(1), sa.Lomax(2.05, 1)).with_terms(aggregate_deductible=9).distribution()
    chance = 10**-2.05
    mean = chance * 10 / 1.05
    assert total.variance() == near(chance * 200 / (1.05 * 0.05) - mean**2, 1e-6)
    assert total.moment(3) == math.inf


@pytest.mark.parametrize("share", ["0.95", "0.999999", "1/3"])
def test_no_lattice_point_is_lost_to_a_small_slope(share):
    gross = C(P(200), sa.Discrete({1: 0.5, 3: 0.3, 7: 0.2}))
    net = gross.with_terms(aggregate_deductible=500, share=share, side="net").distribution()
    losses = np.arange(501, 700)
    paid = [float(500 + (1 - Fraction(share)) * (int(loss) - 500)) for loss in losses]
    assert net.pmf(paid) == near(gross.distribution().pmf(losses), 1e-9)
    assert net.sf(paid) == near(gross.distribution().sf(losses), 1e-9)
    assert net.pmf(net.quantile(0.9)) > 0.001
    if share == "0.95":
        assert net.pmf(501.65) == near(0.00699181627512, 1e-11)


@pytest.mark.parametrize("limit", [500, None])
def test_a_sum_of_remote_layers_does_not_cancel(limit, monkeypatch):
    monkeypatch.setattr("symagg.engines.laws.payment._BALL_SECONDS", 0.0)  # as on a long lattice
    gross = C(P(20), sa.Discrete({1: 0.5, 40: 0.3, 90: 0.2}))
    layer = gross.with_terms(aggregate_deductible=3000, aggregate_limit=limit)
    alone, both = layer.distribution(), (layer + layer).distribution()
    found = both.result("stop_loss", 0)
    assert abs(found.value - 2 * alone.mean()) <= found.error + 2 * alone.error("stop_loss", 0)
    assert both.variance() == near(2 * alone.variance(), 1e-8)


def test_the_case_of_two_layers():
    gross = C(P(20), sa.Lognormal(11, 0.7))
    layer = gross.with_terms(aggregate_deductible=8e6, aggregate_limit=5e6)
    assert (layer + layer).distribution(step=1000).stop_loss(0) == near(4.0805898447e-4, 1e-10)


def test_the_tails_of_a_payment_carry_the_totals_errors():
    law = C(P(200), sa.Discrete({1: 0.5, 3: 0.5}))._law(Fraction(1), "rounding")
    excess = Payment.of(lambda loss: max(loss - 380, 0), [Fraction(380)])
    claims = PaymentClaims(law, excess, "rounding", must_prove=False)
    reported = claims.total._logs("sf", np.array([480])).errors[0]
    beyond = claims.beyond(100)
    assert float(beyond.rad() / beyond.mid()) >= reported > 1e-15
    assert claims.relative_error >= reported


def test_the_mass_at_the_limit_for_amounts_in_cents():
    claims = sa.Discrete({123456.78: 0.7, 2000000.01: 0.3})
    total = C(P(2), claims).with_terms(aggregate_deductible=1e6, aggregate_limit=3e6).distribution()
    small, large = stats.poisson(1.4), stats.poisson(0.6)
    exhausted = large.sf(1) + large.pmf(1) * small.sf(16) + large.pmf(0) * small.sf(32)
    assert total.pmf(3e6) == near(exhausted, 1e-6)
    assert total.unit == total.model.unit


def test_a_quantile_just_above_the_deductible_keeps_its_digits():
    deductible = math.log(100) - 1e-3
    total = C(F(1), sa.Exponential(1)).with_terms(aggregate_deductible=deductible).distribution()
    assert total.quantile(0.99) == near(1e-3, 1e-6)


def test_simulation_takes_a_sum_with_aggregate_terms():
    model = C(P(3), sa.Gamma(2, 1)).with_terms(aggregate_limit=6) + C(P(1), sa.Discrete({2: 1}))
    found = model.distribution("simulation").result("sf", 7)
    assert abs(found.value - model.distribution().sf(7)) < 5 * found.error < 0.01
