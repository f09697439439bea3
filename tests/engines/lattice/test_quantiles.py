"""Lattice quantiles against exact convolution, at usual levels and at ties."""

from fractions import Fraction as F
from itertools import accumulate

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from symagg.engines.lattice import quantiles
from symagg.engines.lattice.rough_cdf import rough_cdf
from symagg.errors import LimitError
from symagg.testing import counts, severities
from tests.helpers import oracles

UP_TO_100 = sa.Tabulated([0] + [0.01] * 100)


def clustered(size):
    return sa.Discrete({size: 0.5, size + 1: 0.5})


@given(counts(hard=True, zero_modified=None), severities(max_amount=6) | severities(hard="gaps"))
def test_the_rough_cdf_encloses_the_proved_one(count, severity):
    model = sa.Compound(count, severity)
    rough = rough_cdf(model._law(severity.unit, "rounding"))
    if rough is not None:
        points = np.unique(np.linspace(0, min(len(rough.lower) - 1, 300), 12).astype(int))
        truth = model.distribution(digits=17).cdf(points * int(severity.unit)).astype(float)
        assert (rough.lower[points] <= truth).all() and (truth <= rough.upper[points]).all()


def test_one_fft_places_the_usual_levels_of_a_small_model():
    distribution = sa.Compound(sa.Poisson(20), clustered(2)).distribution()
    levels = [0.001, 0.5, 0.995, 0.99999]
    found = distribution.quantile(levels)
    assert not distribution._engine.table.used
    assert (distribution.cdf(found - 1) < levels).all() and (distribution.cdf(found) > levels).all()


@given(
    st.lists(st.integers(0, 3), min_size=2, max_size=6).filter(any),
    st.dictionaries(st.integers(0, 40), st.integers(1, 3), min_size=1, max_size=3),
    st.data(),
)
def test_a_level_that_the_cdf_meets_or_just_misses_is_placed_exactly(weights, claims, data):
    count = [F(w, sum(weights)) for w in weights]
    claims = {size: F(w, sum(claims.values())) for size, w in claims.items()}
    cdf = [*accumulate(oracles.compound(count, oracles.dense(claims), 5 * 40 + 1))]
    level = data.draw(st.sampled_from(cdf)) + data.draw(st.sampled_from([0, F(1, 10**30)]))
    if 0 < level < 1:
        found = sa.Compound(sa.Tabulated(count), sa.Discrete(claims)).distribution().quantile(level)
        assert found == next(x for x, reached in enumerate(cdf) if reached >= level)


@pytest.mark.parametrize(
    ("model", "level", "expected"),
    [
        (sa.Compound(UP_TO_100, clustered(1000)), 0.9, 90 * 1001),
        (
            sa.Compound(UP_TO_100, clustered(300)) + sa.Individual.life([7], [0.5]),
            0.7,
            70 * 301 + 7,
        ),
        (sa.Individual.life([1, 5000], [0.5, 0.5], [200, 9]), 0.5, 4 * 5000 + 200),
    ],
)
def test_a_level_met_at_the_end_of_a_cluster(model, level, expected):
    found = model.distribution().result("quantile", level)
    assert (found.value, found.error) == (expected, 0)
    assert model.distribution(digits=15).quantile(level) == expected


def test_a_tie_that_cannot_be_settled_has_an_error_that_holds(monkeypatch):
    def refuse(*_):
        raise LimitError("too long")

    monkeypatch.setattr(quantiles, "reaches", refuse)
    distribution = sa.Compound(UP_TO_100, clustered(200)).distribution()
    with pytest.warns(sa.AccuracyWarning):
        found = distribution.result("quantile", 0.9)
    assert 0 < abs(found.value - 90 * 201) <= found.error < 300


@pytest.mark.parametrize("slip", [-3, 1])
def test_the_search_confirms_its_quantile(monkeypatch, slip):
    model, bisected = sa.Compound(sa.Poisson(20), clustered(2)), quantiles._Search.bisected
    expected = model.distribution().quantile([0.1, 0.9]).tolist()
    monkeypatch.setattr(quantiles._Search, "bisected", lambda search: bisected(search) + slip)
    assert model.distribution("recursion").quantile([0.1, 0.9]).tolist() == expected
