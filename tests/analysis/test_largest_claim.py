"""The largest claim, against the textbook's order statistics."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import symagg as sa

C, P = sa.Compound, sa.Poisson


def test_the_largest_of_three_exponentials_in_both_tails():
    largest, x = C(sa.Fixed(3), sa.Exponential(1)).largest_claim(), np.array([1e-9, 0.5, 30])
    cdf = -np.expm1(-x)
    for measure, truth in {
        "cdf": cdf**3,
        "sf": np.exp(-x) * (1 + cdf + cdf**2),
        "pdf": 3 * cdf**2 * np.exp(-x),
    }.items():
        found = largest.result(measure, x)
        assert (np.abs(found.value - truth) <= found.error).all()
        assert (found.error < 1e-11 * truth).all()
    assert largest.logsf(900) == pytest.approx(math.log(3) - 900, rel=1e-14, abs=0)
    assert largest.quantile(0.99) == pytest.approx(
        -math.log1p(-(0.99 ** (1 / 3))), rel=1e-12, abs=0
    )
    moments = [largest.mean(), largest.variance(), largest.stop_loss(2)]
    premium = sum(c * math.exp(-2 * k) / k for k, c in ((1, 3), (2, -3), (3, 1)))
    assert moments == pytest.approx([11 / 6, 49 / 36, premium], rel=1e-7, abs=0)


def test_lines_policies_and_terms_together():
    counted = C(sa.NegativeBinomial(mean=3, shape=2), sa.Lomax(2.5, 1)).with_terms(limit=10)
    largest = (counted + sa.Individual.life([2, 20], [0.5, 0.01], [2, 3])).largest_claim()

    def cdf(x):
        above = stats.lomax(2.5).sf(x) * (x < 10)
        return (1 + 1.5 * above) ** -2 * 0.25 ** (x < 2) * 0.99 ** (3 * (x < 20))

    for x in (0, 1, 2, 10, 20):
        below = cdf(x - 1e-13) if x else 0
        assert largest.sf(x) == pytest.approx(1 - cdf(x), rel=1e-12, abs=0)
        assert largest.pmf(x) == pytest.approx(cdf(x) - below, rel=1e-9, abs=1e-12)
    assert largest.quantile([0.01, 0.5, 0.965, 0.99]).tolist() == [0, 2, 10, 20]
    mean = integrate.quad(lambda x: 1 - cdf(x), 0, 20, points=[2, 10])[0]
    assert largest.mean() == pytest.approx(mean, rel=1e-7, abs=0)


def test_a_table_has_exact_steps_and_ties():
    largest = C(sa.Fixed(2), sa.Discrete({1: 0.5, 3: 0.25, 8: 0.25})).largest_claim()
    assert largest.quantile([0.25, 0.26, 0.5625, 0.57]).tolist() == [1, 3, 3, 8]
    masses = {1: 4 / 16, 3: 5 / 16, 8: 7 / 16}
    mean = sum(a * p for a, p in masses.items())
    expected = [mean, sum((a - mean) ** 2 * p for a, p in masses.items()), 5 / 16 + 6 * 7 / 16]
    found = [largest.mean(), largest.variance(), largest.stop_loss(2)]
    assert found == pytest.approx(expected, rel=1e-12, abs=0)


def test_factors_events_and_aggregate_terms():
    line, tail = C(P(2), sa.Pareto(0.9, 1)), 50**-0.9
    book = sa.Portfolio({"a": line, "b": line}, {"z": sa.Gamma(2, 0.5)}, {"a": {"z": 1}})
    truth = math.exp(-2 * tail) * (1 + tail) ** -2
    assert book.largest_claim().cdf(50) == pytest.approx(truth, rel=1e-12, abs=0)
    assert book.largest_claim().mean() == math.inf
    layer = line.with_terms(limit=100, reinstatements=1, share=0.5).largest_claim()
    assert layer.cdf(25) == pytest.approx(math.exp(-2 * tail), rel=1e-12, abs=0)
    storms = C(P(3), C(sa.Fixed(2), sa.Exponential(1))).largest_claim()
    assert storms.cdf(4) == pytest.approx(math.exp(-15 * math.exp(-4)), rel=1e-6, abs=0)
    with pytest.raises(sa.UnsupportedError, match="no single claims"):
        sa.Cumulants([1, 1]).largest_claim()
