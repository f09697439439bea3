import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import symagg as sa
from symagg.testing import Mismatch, check, models, portfolios

panjer = runpy.run_path(str(Path(__file__).parents[2] / "examples/check_panjer.py"))["panjer"]
POISSON = sa.Compound(sa.Poisson(2), sa.Discrete({1: 0.5, 3: 0.5}))


def failure(*arguments, **options):
    with pytest.raises(Mismatch) as caught:
        check(*arguments, **options)
    return caught.value


def test_panjer_passes_where_it_is_stable():
    check(panjer, models(families=["poisson", "negative-binomial"], max_size=5), max_examples=10)


def test_finds_the_underflow_and_shrinks_it():
    found = failure(panjer, models(families="poisson", hard=True), max_points=900)
    assert 709 < found.model.count.parameters["mean"] < 746
    assert found.model.severity == sa.Discrete({1: 1})
    assert "relative error" in str(found) and "g=[0.0, 1.0]" in str(found)


def test_finds_the_binomial_instability():
    found = failure(panjer, models(families="binomial", max_size=100, max_atoms=2), atol=1e-12)
    assert found.arguments["f0"] > 1e-300 and len(found.model.severity.amounts) == 2


def test_shrinks_to_the_least_model_that_shows_a_fault():
    def ignores_large_claims(a, b, f0, g, n):
        return panjer(a, b, f0, g[:4], n)

    found = failure(ignores_large_claims, models(families="poisson"))
    assert repr(found.model) == "Compound(Poisson(mean=1), Discrete({1: 0.5, 4: 0.5}))"
    assert found.at == 4


def test_a_portfolio_comes_as_columns():
    def convolution(amounts, probabilities, counts, n):
        f = np.eye(1, n)[0]
        for amount, q in np.repeat([*zip(amounts, probabilities, strict=True)], counts, 0):
            f = (1 - q) * f + q * np.pad(f, (int(amount), 0))[:n]
        return f

    check(convolution, portfolios(hard=["near-one", "wide-range", "gaps"]), max_examples=10)


@pytest.mark.parametrize(
    "measure, convert",
    [
        ("cdf", np.cumsum),
        ("sf", lambda f: 1 - np.cumsum(f)),
        ("stop_loss", lambda f: 4 - np.cumsum([0, *(1 - np.cumsum(f))])[:-1]),
        ("logpmf", np.log),
    ],
)
def test_other_measures_are_in_units_of_the_lattice(measure, convert):
    model = sa.Compound(sa.Poisson(2), sa.Discrete({500: 0.5, 1500: 0.5}))

    def mine(mean, g, p, n, scale=1):
        return scale * convert(panjer(0, mean, p[0], g, n))

    check(mine, model, measure=measure, atol=1e-12)
    found = failure(lambda mean, g, p, n: mine(mean, g, p, n, 1.001), model, measure=measure)
    assert found.at == 0 and "units of 500" in str(found)


@pytest.mark.parametrize(
    "function, message",
    [
        (lambda n: 1 / 0, "raised ZeroDivisionError"),
        (lambda n: [0.5], "not 1 numbers"),
        (lambda n: None, "not None"),
        (lambda n: [math.nan] * n, "nan"),
    ],
)
def test_other_faults_are_failures_too(function, message):
    assert message in str(failure(function, POISSON))


@pytest.mark.parametrize(
    "function, model, options, message",
    [
        (lambda meen: 0, models(families="poisson"), {}, "did you mean 'mean'"),
        (panjer, sa.Compound(sa.NeymanA(rate=1, size=1), POISSON.severity), {}, "Panjer's class"),
        (
            lambda n: [0] * n,
            sa.Compound(sa.Poisson(9999), POISSON.severity),
            {"max_points": 9},
            "nothing",
        ),
        (panjer, sa.Compound(sa.Poisson(1), sa.Exponential(1)), {}, "on a lattice"),
        (panjer, models, {}, "takes a strategy"),
        (panjer, POISSON, {"measure": "pdf"}, "unknown measure"),
        (panjer, POISSON, {"rtol": -1}, "negative"),
    ],
)
def test_a_check_that_cannot_run_is_refused(function, model, options, message):
    with pytest.raises(sa.InputError, match=message):
        check(function, model, **options)
