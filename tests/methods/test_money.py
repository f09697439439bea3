"""Amounts in money are rounded, and each reported error covers the true one."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import stats

import symagg as sa

AMOUNTS, CHANCES = [123456.78, 20000.51, 99999.99, 5000.01], [0.02, 0.1, 0.2, 0.3]


def few_policies():
    outcomes = np.array(list(itertools.product((0, 1), repeat=4)))
    masses = np.where(outcomes, CHANCES, 1 - np.array(CHANCES)).prod(axis=1)
    return sa.Individual.life(AMOUNTS, CHANCES), outcomes @ AMOUNTS, masses


def many_claims_that_round_one_way():
    first, second = np.meshgrid(range(120), range(120))
    masses = stats.poisson.pmf(first, 10) * stats.poisson.pmf(second, 30)
    model = sa.Compound(sa.Poisson(40), sa.Discrete({123456.78: 0.25, 2018.11: 0.75}))
    return model, (123456.78 * first + 2018.11 * second).ravel(), masses.ravel()


@pytest.mark.parametrize("case", [few_policies, many_claims_that_round_one_way])
def test_errors_cover_the_rounding(case):
    model, totals, masses = case()
    order = np.argsort(totals)
    totals, masses = totals[order], masses[order]
    quantile = totals[np.searchsorted(masses.cumsum(), 0.99)]
    beside = quantile - 0.004  # a rounded atom may fall on either side of this
    true = {
        ("quantile", 0.99): quantile,
        ("es", 0.99): quantile + np.maximum(totals - quantile, 0) @ masses / 0.01,
        ("sf", beside): masses[totals > beside].sum(),
        ("cdf", quantile + 0.004): masses[totals <= quantile].sum(),
        ("stop_loss", 110_000): np.maximum(totals - 110_000, 0) @ masses,
    }
    distribution = pickle.loads(pickle.dumps(model.distribution()))
    for query, value in true.items():
        with pytest.warns(sa.AccuracyWarning, match="rounded to multiples of"):
            found = distribution.result(*query)
        assert abs(found.value - value) <= found.error, query
    assert distribution.error("quantile", 0.99) < 2e-4 * quantile
    assert distribution.mean() == pytest.approx(totals @ masses, rel=1e-12, abs=0)


def test_masses_and_small_amounts_are_not_rounded():
    distribution = few_policies()[0].distribution()
    nothing = math.prod(1 - q for q in CHANCES)
    assert distribution.cdf(0) == pytest.approx(nothing, rel=1e-12, abs=0)
    assert distribution.pmf([5000.01, 5000]) == pytest.approx(
        [nothing * 3 / 7, 0], rel=1e-12, abs=0
    )


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (sa.Compound(sa.Poisson(1e13), sa.Discrete({1: 1})), {}),
        (sa.Individual.life([12.34, 56.79], 0.1), {}),
        (sa.Individual.life(AMOUNTS, CHANCES), {"step": 0.01}),
    ],
)
def test_other_lattices_are_kept(model, options):
    assert model.distribution(**options).unit == model.unit
