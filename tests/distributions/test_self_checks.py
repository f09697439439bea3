"""A method that goes wrong is caught: here one is made to."""

import math
import warnings

import numpy as np
import pytest

import symagg as sa
from symagg.distributions.estimate import Estimate
from symagg.numerics.logs import Logs

CLAIM = sa.Compound(sa.Fixed(1), sa.Exponential(1))


def broken(**members):
    total = CLAIM.distribution()
    vars(total).update(members)
    return total


def fail(*_):
    raise IndexError("an accident")


@pytest.mark.parametrize("logarithm", [0.0, math.nan])
def test_an_impossible_probability_gives_way_to_the_bracket(logarithm):
    total = broken(_inside=lambda measure, at: Logs.full(len(at), logarithm))
    with pytest.warns(sa.AccuracyWarning, match=r"sf\(3\) misses"):
        found = total.result("sf", 3)
    assert abs(found.value - math.exp(-3)) <= found.error < 1e-5
    with pytest.warns(sa.AccuracyWarning):
        mass = total.result("pmf", 3)
    assert mass.value <= mass.error < 1 / 3


def test_an_impossible_quantile_gives_way_to_the_bracket():
    total = broken(_quantiles=lambda levels: Estimate(levels * 0 + 101, levels * 0))
    with pytest.warns(sa.AccuracyWarning):
        found = total.result("quantile", 0.99)
    assert abs(found.value - math.log(100)) <= found.error < 0.01


def test_a_failure_takes_another_route_or_is_symaggs_own_error():
    total = broken(_inside=fail)
    with pytest.warns(sa.AccuracyWarning):
        found = total.result("stop_loss", 2)
    assert abs(found.value - math.exp(-2)) <= found.error < 1e-4
    with pytest.raises(sa.SymaggError, match="failed to compute the pdf") as caught:
        total.pdf(1)
    assert isinstance(caught.value.__cause__, IndexError)


def test_a_warning_names_the_users_own_query_and_line():
    gross = sa.Compound(sa.Poisson(3), sa.Discrete({1: 0.5, 2: 0.5}))
    total = gross.with_terms(aggregate_deductible=5).distribution("fft")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        total.sf(40)
        total.error("sf", 40)
    assert [str(warning.message)[:13] for warning in caught] == ["sf(40) misses"]
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda total: total.cdf([[1, 2], [3]]), "rows of one length"),
        (lambda total: total.quantile(10**400), "from 0 to 1"),
        (lambda total: total.error("sf", 1, 2), "one argument"),
        (lambda total: total.result("expect", {0: 1}, 2), "arguments"),
        (lambda total: total.bracket("sf", 1, step=0), "positive"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(sa.InputError, match=message):
        ask(CLAIM.distribution())


def test_amounts_beyond_the_float_range():
    assert CLAIM.distribution().cdf(np.array([10**400, -(10**400)], object)).tolist() == [1, 0]
