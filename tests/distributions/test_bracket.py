"""Guaranteed bounds hold the truth, which here is a Poisson mixture of gamma distributions."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import symagg as sa
from symagg.analysis.check import check
from symagg.distributions.estimate import Estimate

C, P = sa.Compound, sa.Poisson


class Truth:
    """Of Poisson(claims) exponential claims of mean 1."""

    def __init__(self, claims):
        self.claims, self.n = claims, np.arange(1, 3 * claims + 60)
        self.weights = stats.poisson.pmf(self.n, claims)

    def sf(self, x):
        return self.weights @ stats.gamma.sf(x, self.n)

    def cdf(self, x):
        return math.exp(-self.claims) + self.weights @ stats.gamma.cdf(x, self.n)

    def stop_loss(self, x):
        return self.weights @ (self.n * stats.gamma.sf(x, self.n + 1)) - x * self.sf(x)

    def quantile(self, p):
        return optimize.brentq(lambda x: self.sf(x) - (1 - p), 0, 9 * self.claims + 60)

    def expected_shortfall(self, p):
        return self.quantile(p) + self.stop_loss(self.quantile(p)) / (1 - p)


@pytest.mark.parametrize(("claims", "step"), [(3, "1/16"), (400, "1/8"), (400, 3)])
def test_every_measure_is_bounded_at_any_step(claims, step):
    total, truth = C(P(claims), sa.Exponential(1)).distribution(), Truth(claims)
    amounts = [truth.quantile(p) for p in (0.06, 0.5, 0.9999)]
    for measure in ("cdf", "sf", "stop_loss", "quantile", "expected_shortfall"):
        points = [0.06, 0.995] if measure[0] in "qe" else amounts
        for point, low, high in zip(points, *total.bracket(measure, points, step), strict=True):
            assert low < getattr(truth, measure)(point) < high
    low, high = total.bracket("logsf", amounts[-1], step)
    assert low < math.log(1e-4) < high


def test_a_far_tail_is_not_lost_in_the_errors_of_a_plain_fft():
    total, truth = C(P(3), sa.Exponential(1)).distribution(), Truth(3)
    low, high = total.bracket("sf", 70, step="1/16")
    assert low < truth.sf(70) < high < 4 * low < 1e-18


def test_many_claims_get_a_tight_bracket():
    low, high = C(P(10_000), sa.Lognormal(0, 1)).distribution().bracket("quantile", 0.995)
    assert low < 17199.0869 < high < 1.001 * low


def test_aggregate_terms_alone_and_in_a_sum():
    gross, truth = C(P(400), sa.Exponential(1)), Truth(400)
    layer = gross.with_terms(aggregate_deductible=420, aggregate_limit=50, share=0.5)
    mean = (truth.stop_loss(420) - truth.stop_loss(470)) / 2
    for model, shift in ((layer, 0), (layer + C(sa.Fixed(1), sa.Discrete({7: 1})), 7)):
        total = model.distribution()
        low, high = total.bracket("quantile", 0.9, step="1/32")
        assert low < (truth.quantile(0.9) - 420) / 2 + shift < high < low + 5
        low, high = total.bracket("stop_loss", shift, step="1/32")
        assert low < mean < high < low + 1.5
    assert layer.distribution().bracket("quantile", 0.9999, step="1/32") == (25, 25)


def test_real_amounts():
    """Every claim is moved the same way by plain rounding."""
    total = C(P(5000), sa.Discrete({1234.56: 1})).distribution("normal")
    low, high = total.bracket("quantile", 0.99, step=100)
    assert low < 1234.56 * stats.poisson.ppf(0.99, 5000) < high < 1.01 * low


@pytest.mark.parametrize("options", [{}, {"exact": True}, {"digits": 20}, {"method": "normal"}])
def test_a_lattice(options):
    total = C(P(120), sa.Discrete({2: 1})).distribution(**options)
    assert total.bracket("quantile", 0.99) == (2 * stats.poisson.ppf(0.99, 120),) * 2
    low, high = total.bracket("sf", 281)
    assert low * (1 - 1e-13) <= stats.poisson.sf(140, 120) <= high * (1 + 1e-13) < low * (1 + 1e-9)


def test_a_users_step_lies_inside_with_the_truth():
    total = C(P(3), sa.Exponential(1)).distribution(step=1, discretisation="up")
    low, high = total.bracket("quantile", 0.9)
    assert low < Truth(3).quantile(0.9) < total.quantile(0.9) == high


def test_guaranteed_errors_say_so():
    total = C(P(3), sa.Exponential(1)).distribution(bracket=True)
    found = total.result("sf", 5)
    assert found.error_kind == total.error_kind == "guaranteed"
    assert abs(found.value - Truth(3).sf(5)) < 1e-6 < found.error < 1e-3
    assert total.error("sf", 5) == pytest.approx(found.error, abs=1e-12)  # the FFT's own error
    assert total.result("pdf", 5).error_kind == "estimated"


def test_refusals():
    model = C(P(3), sa.Exponential(1))
    with pytest.raises(sa.UnsupportedError, match="does not bound the pdf"):
        model.distribution().bracket("pdf", 1)
    with pytest.raises(sa.UnsupportedError, match="total"):
        model.largest_claim().bracket("sf", 1)


TABLE = C(P(9), sa.Discrete({1: 0.5, 4: 0.5}))


@pytest.mark.parametrize(
    ("model", "options", "route"),
    [
        (C(P(3), sa.Exponential(1)), {}, "fine lattice"),
        (C(P(3), sa.Exponential(1)), {"method": "simulation"}, "fine lattice"),
        (TABLE, {}, "ball arithmetic"),
        (TABLE.with_terms(aggregate_deductible=5), {}, "ball arithmetic"),
        (TABLE, {"digits": 20}, "float64"),
        (C(P(10**6), sa.Discrete({1: 0.5, 4: 0.5})), {}, "coarser lattice"),
    ],
)
def test_a_check_passes_a_right_answer_and_fails_a_wrong_one(model, options, route):
    total = model.distribution(**options)
    found = check(total, "quantile", 0.9)
    assert found.agrees and route in found.route
    wrong = np.array([1.05 * float(found.result.value)])
    total._quantiles = lambda levels: Estimate(wrong, np.zeros(1))
    assert check(total, "quantile", 0.9).agrees is False


def test_an_approximation_is_shown_beside_its_bounds_and_not_judged():
    found = check(TABLE.distribution("gamma"), "es", 0.9)
    assert found.agrees is None and found.low <= TABLE.distribution().expected_shortfall(0.9)
