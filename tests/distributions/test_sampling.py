"""Samples are the quantiles at the generator's uniform numbers."""

import numpy as np
import pytest
from scipy import stats

import symagg as sa

C, P, F = sa.Compound, sa.Poisson, sa.Fixed


def uniform(size):
    return np.random.default_rng(5).random(size)


@pytest.mark.parametrize("size", [0, 10, 30_000])
@pytest.mark.parametrize("options", [{}, {"exact": True}], ids=str)
def test_a_lattice(size, options):
    total = C(P(50), sa.Discrete({"0.1": 1})).distribution(**options)
    assert total.sample(size, 5).tolist() == (stats.poisson.ppf(uniform(size), 50) / 10).tolist()


def test_a_density_with_atoms_at_both_ends():
    total = C(F(1), sa.Exponential(1)).with_terms(deductible=0.5, limit=2).distribution()
    truth = np.clip(stats.expon.ppf(uniform(20_000)) - 0.5, 0, 2)
    sample = total.sample(20_000, np.random.default_rng(5))
    assert sample == pytest.approx(truth, abs=3e-6)
    assert ((sample == 0) == (truth == 0)).all() and ((sample == 2) == (truth == 2)).all()


def test_a_simulation_is_resampled_and_keeps_its_own_totals():
    total = C(P(3), sa.Gamma(2, 1)).distribution("simulation", samples=50)
    assert total.sample.shape == (50,) and type(total.sample.mean()) is np.float64
    assert set(total.sample(500, 1)) == set(total.sample)


@pytest.mark.parametrize(
    ("arguments", "message"), [((-1,), "size"), ((2.5,), "size"), ((2, "x"), "rng must be")]
)
def test_bad_arguments(arguments, message):
    with pytest.raises(sa.InputError, match=message):
        C(P(1), sa.Discrete({1: 1})).distribution().sample(*arguments)
