"""Exported recursions, run in each target, against certified and textbook values."""

import math
import re
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings

import symagg as sa
from symagg.symbolic.recurrences import depril
from symagg.testing import models, portfolios
from symagg.testing.plain import arguments_for
from tests.helpers.exported import BAD_ARGUMENT, OK, OUT_OF_REACH, TARGETS, UNSTABLE, run

pytestmark = pytest.mark.parametrize("target", TARGETS)
G = sa.Discrete({1: 0.5, 2: 0.25, 5: 0.25})
WITH_ZERO = sa.Discrete({0: 0.25, 1: 0.5, 3: 0.25})


def drawn(strategy, examples):
    """Hypothesis's examples as a list, so that one process can run them all."""
    found = []

    @settings(max_examples=max(examples, settings().max_examples * examples // 25))
    @given(strategy)
    def collect(model):
        found.append(model)

    collect()
    return found


def masses(model):
    return arguments_for(lambda g: None, model, 1)["g"].tolist()


@cache
def certified(model, n):
    return model.distribution(digits=15).logpmf([x * model.unit for x in range(n)]).astype(float)


def assert_right(outcome, expected, label, at_least=None):
    """Every value is right, or withheld and signalled. `at_least` is the share of mass given."""
    trusted = ~np.isnan(outcome.values)
    assert outcome.status == (OK if trusted.all() else UNSTABLE), label
    np.testing.assert_allclose(
        outcome.values[trusted], expected[trusted], 1e-14, 1e-10, err_msg=label
    )
    if at_least is None:
        assert trusted.all(), label
    else:
        assert np.exp(expected[trusted]).sum() >= at_least * np.exp(expected).sum(), label


def hold(target, cases, at_least=None, flags=("-O0",)):
    """The kernel of the first model, at the parameters and severity of each."""
    calls = [
        ("aggregate_pmf", *map(float, model.count.parameters.values()), masses(model), n, True)
        for model, n in cases
    ]
    outcomes = run(cases[0][0].export(target), target, calls, flags)
    for (model, n), outcome in zip(cases, outcomes, strict=True):
        assert_right(outcome, certified(model, n), repr(model), at_least)
    return outcomes


@cache
def drawn_cases(family, examples, zero=False):
    found = drawn(models(families=family, hard=True, zero_modified=zero), examples)
    found = [m for m in found if m.count.parameters.keys() == found[-1].count.parameters.keys()]
    return [(model, 1010 if len(masses(model)) > 1000 else 80) for model in found]


LARGE = sa.Compound(sa.Poisson(10_000), sa.Discrete({1: 0.75, 2: 0.25}))


def test_poisson_with_a_mean_of_ten_thousand_and_drawn_models(target):
    cases = [(LARGE, 14_000), *drawn_cases("poisson", 15)]
    # Fused multiply-adds must not upset the pairs of floats.
    hold(target, cases, flags=("-O2", "-march=native", "-ffp-contract=fast"))


@pytest.mark.parametrize(
    "family, zero",
    [("negative-binomial", True), ("logarithmic", False), ("generalised-poisson", False)],
)
def test_drawn_models(target, family, zero):
    hold(target, drawn_cases(family, 5, zero))


def test_a_binomial_is_right_or_says_that_it_is_not(target):
    hard = sa.Compound(sa.Binomial(100, 0.95), G)
    outcomes = hold(target, [(hard, 501), *drawn_cases("binomial", 20)], at_least=0)
    assert outcomes[0].status == UNSTABLE


def test_an_ordinary_binomial_raises_no_alarm_before_its_far_tail(target):
    cases = [
        (sa.Compound(sa.Binomial(1000, 0.3), G), 1000),
        (sa.Compound(sa.Binomial(10**12, 2**-38), WITH_ZERO), 40),
        (sa.Compound(sa.Binomial(10, 0.3), sa.Discrete({1: 1})), 30),
    ]
    hold(target, cases)


def test_initial_values_keep_their_digits(target):
    counts = [
        sa.PoissonInverseGaussian(mean=mean, shape=shape, zero=0)
        for mean, shape in [(3, 10**12), (1e-12, 1), (5000, 4000)]
    ]
    hold(target, [(sa.Compound(count, g), 8) for count in counts for g in (G, WITH_ZERO)])


def test_a_form_that_divides_by_the_mass_at_zero_comes_with_one_that_shifts(target):
    severities = [G, WITH_ZERO, sa.Discrete({3: 0.5, 4: 0.5})]
    hold(target, [(sa.Compound(sa.Fixed(6), g), 40) for g in severities], at_least=0.999)


def test_hypergeometric_initial_values(target):
    """At c = 200 the series of f(0), summed as it stands, would lose 65 digits."""
    count = sa.Count.from_pgf("hyper([a], [b], c*(z-1))", a=1.5, b=4, c=3)
    calls = [("aggregate_pmf", 1.5, 4.0, c, [0.25, 0.75], 4, True) for c in (3.0, 200.0)]
    for outcome, c in zip(run(count.export(target), target, calls), (2.25, 150), strict=True):
        with mpmath.workdps(30):
            terms = mpmath.taylor(lambda z, c=c: mpmath.hyp1f1(1.5, 4, c * (z - 1)), 0, 3)
        assert_right(outcome, np.log(np.array(terms, float)), f"c = {c}")


def test_a_sum_of_models_takes_each_part_on_the_common_lattice(target):
    geometric = sa.Discrete.from_pgf("(1-q)/(1-q*z)", q=0.25)
    total = sa.Compound(sa.Poisson(3), geometric) + sa.Compound(sa.Poisson(2), sa.Discrete({4: 1}))
    call = ("aggregate_pmf", 3.0, 0.25, 2.0, [0.0] * 4 + [1.0], 60, True)
    (outcome,) = run(total.export(target), target, [call])
    assert_right(outcome, certified(total, 60), "sum")


@cache
def drawn_portfolios():
    return drawn(portfolios(hard=True, max_rows=3), 12)


@pytest.mark.parametrize("method", ["dhaene-vandebroek", "de-pril"])
def test_life_portfolios(target, method):
    large = sa.Individual.life([1, 2, 5], [0.01, 0.02, 0.3], [30_000, 10_000, 4000])
    cases = [large, *drawn_portfolios()]
    columns = [arguments_for(lambda amounts, probabilities, counts: 0, m, 1) for m in cases]
    calls = [
        ("aggregate_pmf", *(c.astype(float).tolist() for c in each.values()), 60, True)
        for each in columns
    ]
    sure, ragged = ([1.0], [1.0], [1.0]), ([1.0], [0.5, 0.5], [1.0])
    calls += [("aggregate_pmf", *table, 5, True) for table in (sure, ragged)]
    *outcomes, first, second = run(large.export(target, method=method), target, calls)
    for model, outcome in zip(cases, outcomes, strict=True):
        assert_right(outcome, certified(model, 60), repr(model), None if model is large else 0)
    assert (first.status, second.status) == (OUT_OF_REACH, BAD_ARGUMENT)


def test_a_portfolio_with_severities(target):
    model = sa.Individual([(0.1, G, 40), (0.25, WITH_ZERO, 30)])
    rows = [0.0, 0.5, 0.25, 0.0, 0.0, 0.25, 0.25, 0.5, 0.0, 0.25, 0.0, 0.0]
    call = ("aggregate_pmf", rows, [0.1, 0.25], [40.0, 30.0], 60, True)
    assert_right(run(model.export(target), target, [call])[0], certified(model, 60), "classes")


def test_a_recurrence_need_not_give_probabilities(target):
    """The De Pril transform of a Bernoulli variable is -(-q/p)^x."""
    call = ("aggregate_series", [0.75, 0.25], 900, False)
    (outcome,) = run(depril.to_transform().export(target), target, [call])
    expected = [0, *(float(-(Fraction(-1, 3) ** x)) for x in range(1, 900))]
    np.testing.assert_allclose(outcome.values, expected, rtol=1e-12, atol=1e-320)


def test_bad_arguments_are_refused(target):
    source = sa.Compound(sa.Binomial(5, 0.5), G).export(target)
    g = [0.0, 1.0]
    statuses = {
        (5.0, 0.0, *g): OK,
        (0.0, 0.5, 1.0): OK,
        (5.5, 0.5, *g): BAD_ARGUMENT,
        (-1.0, 0.5, *g): BAD_ARGUMENT,
        (math.inf, 0.5, *g): BAD_ARGUMENT,
        (5.0, 1.5, *g): BAD_ARGUMENT,
        (5.0, math.nan, *g): BAD_ARGUMENT,
        (5.0, 0.5): BAD_ARGUMENT,
        (5.0, 0.5, 0.6, 0.6): BAD_ARGUMENT,
        (5.0, 0.5, -0.5, 1.0): BAD_ARGUMENT,
        (5.0, 0.5, math.nan): BAD_ARGUMENT,
        (5.0, 1.0, *g): OUT_OF_REACH,
        (1e300, 0.5, *g): OUT_OF_REACH,
    }
    calls = [("aggregate_pmf", n, p, rest, 3, False) for n, p, *rest in statuses]
    calls += [("aggregate_pmf", 5.0, 0.5, g, points, False) for points in (0, -1)]
    outcomes = run(source, target, calls)
    assert [o.status for o in outcomes] == [*statuses.values(), OK, BAD_ARGUMENT]
    assert outcomes[0].values.tolist() == outcomes[1].values.tolist() == [1, 0, 0]


def test_names_neither_collide_nor_inject(target):
    hostile = [
        "lambda",
        "double",
        "function",
        "NAN",
        "λ",
        "times",
        "points",
        "g_length",
        "np",
        "c1",
    ]
    hostile += ['*/ exit(1); /* """\nimport os; stop() ??/\\', "2 fast", "_Bool"]
    rates = [sympy.Symbol(name) for name in hostile]
    count = sa.Count.from_pgf(sympy.exp(sum(rates) * (sympy.Symbol("z") - 1)))
    source = count.derive().export(target, name="coding")
    assert not re.search(r"import os|exit\(", source)
    calls = [("coding_pmf", *[rate] * len(rates), [0.0, 1.0], 3, False) for rate in (0.25, -1.0)]
    valid, negative = run(source, target, calls)
    np.testing.assert_allclose(valid.values, np.array([1, 3.25, 3.25**2 / 2]) * math.exp(-3.25))
    assert negative.status == BAD_ARGUMENT
