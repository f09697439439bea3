"""Each float route against exact arithmetic on hostile models. Its error must cover the truth."""

import itertools
import math
import warnings
from collections import Counter
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from symagg.engines.lattice.tiling import Tiling
from symagg.kernels.float_plan import Settings
from symagg.kernels.float_run import FloatRun
from symagg.numerics.sumsets import compound_support
from symagg.testing import counts, severities
from tests.helpers import oracles

hostile_severities = severities(hard=True)
probabilities = st.sampled_from([F(1, 10**12), F(1, 100), F(1, 2), F(9, 10), 1 - F(1, 10**12)])


def exact_binomial(trials, prob, severity):
    """All the masses, by FLINT's polynomial power: no recursion and no transform."""
    from flint import fmpq, fmpq_poly

    table = {
        int(a / severity.unit): prob * F(p)
        for a, p in zip(severity.amounts, severity.probabilities, strict=True)
    }
    table[0] = table.get(0, 0) + 1 - prob
    power = fmpq_poly([fmpq(*F(p).as_integer_ratio()) for p in oracles.dense(table)]) ** trials
    return np.array([int(c) for c in power.numer().coeffs()], object), int(power.denom())


def logs_of(numerators, denominator):
    with mpmath.workdps(80):
        whole = mpmath.mpf(denominator)  # rounded like a numerator, so that a sure event gives 0
        return np.array([float(mpmath.log(mpmath.mpf(n) / whole)) for n in numerators])


def assert_covered(values, errors, truth):
    """Logarithms; the truth's own rounding is allowed for."""
    known = np.isfinite(errors)
    assert (values[known & np.isneginf(truth)] == -np.inf).all()
    chosen = known & np.isfinite(truth)
    miss = np.abs(values[chosen] - truth[chosen]) - 2e-16 * np.abs(truth[chosen])
    assert (miss <= 1.02 * errors[chosen]).all()


@given(
    st.integers(2, 12),
    probabilities,
    hostile_severities,
    st.sampled_from(["auto", "recursion", "convolution", "tilted-fft"]),
)
def test_every_method_keeps_the_promise_over_the_whole_support(trials, prob, severity, method):
    masses, total = exact_binomial(trials, prob, severity)
    sf = total - np.cumsum(masses)
    truths = {"pmf": masses, "cdf": total - sf, "sf": sf, "_stop_loss": np.cumsum(sf[::-1])[::-1]}
    distribution = sa.Compound(sa.Binomial(trials, prob), severity).distribution(method)
    points = np.unique(
        np.r_[np.flatnonzero(masses)[::3], np.linspace(0, len(masses) - 1, 60).astype(int)]
    )
    amounts = points * int(severity.unit)
    for kind, exact in truths.items():
        truth = logs_of(exact[points], total) + (kind == "_stop_loss") * math.log(severity.unit)
        values, errors = (
            distribution._query(f"log{kind}", amounts),
            distribution.error(f"log{kind}", amounts),
        )
        assert (errors <= 1e-10 + 1e-14 * np.abs(np.nan_to_num(truth))).all()
        assert_covered(values, errors + 2e-16 * math.log(severity.unit), truth)


@given(
    st.integers(20, 150),
    probabilities,
    severities(hard=("gaps", "wide-range", "mass-at-zero")) | severities(),
)
def test_windows_alone_never_understate_their_error(trials, prob, severity):
    trials = min(trials, 4000 // int(severity.amounts[-1] / severity.unit or 1))
    masses, total = exact_binomial(trials, prob, severity)
    law = sa.Compound(sa.Binomial(trials, prob), severity)._law(severity.unit, "rounding")
    found = Tiling(law).logs(np.arange(len(masses)))
    assert_covered(found.values, found.errors, logs_of(masses, total))


@given(counts(hard=True, zero_modified=None), severities(max_amount=6) | severities(hard="gaps"))
def test_auto_agrees_with_certified_values_for_every_family(count, severity):
    model = sa.Compound(count, severity)
    floats, proved = model.distribution("tilted-fft"), model.distribution(digits=17)
    amounts = np.array([0, 1, 7, 40, 150]) * int(severity.unit)
    for measure in ("logpmf", "logcdf"):
        truth = getattr(proved, measure)(amounts).astype(float)
        assert_covered(getattr(floats, measure)(amounts), floats.error(measure, amounts), truth)


@given(st.integers(2, 12), probabilities, hostile_severities, st.sampled_from([None, 64]))
def test_the_plain_ffts_error_covers_its_noise_and_aliasing(trials, prob, severity, points):
    masses, total = exact_binomial(trials, prob, severity)
    distribution = sa.Compound(sa.Binomial(trials, prob), severity).distribution(
        "fft", points=points
    )
    amounts = np.arange(min(len(masses), points or 3000)) * int(severity.unit)
    truth = np.array([int(m) / total for m in masses[: len(amounts)]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.AccuracyWarning)
        values, errors = distribution.pmf(amounts), distribution.error("pmf", amounts)
    assert (values >= 0).all()
    assert (np.abs(values - truth) <= errors + 2e-16 * truth).all()


LONG = {
    "heavy": lambda y: 1 / y**2.5,
    "light": lambda y: np.exp(-y / 20),
    "gaps": lambda y: (y % 7 < 2) / y**2,
    "lumpy": lambda y: 10.0 ** -(y * 37 % 31),
    "far apart": lambda y: (y == 1) + (y > 1000) / y**2,
}


@pytest.mark.parametrize("shape", LONG)
@pytest.mark.parametrize(
    "count",
    [sa.Poisson(900), sa.Poisson(2), sa.GeneralisedPoisson(rate=3, dispersion=0.5)],
    ids=repr,
)
def test_the_blocked_convolution_agrees_with_the_direct_sum(count, shape):
    weights = LONG[shape](np.arange(1.0, 1300))
    law = sa.Compound(count, sa.Discrete(np.arange(1, 1300), weights / weights.sum()))._law(
        F(1), "rounding"
    )
    binding = law.recursion.binding("classical") or law.recursion.binding("tree")
    direct = FloatRun(binding, 5000, Settings("numba", 10**9)).probabilities(
        law.recursion.claims_behind
    )
    for tilt in (0.0, 0.03):
        run = FloatRun(binding, 5000, Settings("numba", 64, tilt=tilt))
        blocked = run.probabilities(law.recursion.claims_behind)
        assert run.blocked
        assert blocked.accurate().all()
        assert_covered(blocked.values, blocked.errors + direct.errors, direct.values)


def test_blocks_larger_than_the_cache_agree_with_the_direct_sum():
    law = sa.Compound(sa.Poisson(100), sa.Lognormal(0, 2))._law(F(1, 2), "rounding")
    runs = (
        FloatRun(law.recursion.binding("classical"), 70_000, Settings("numba", n))
        for n in (64, 10**9)
    )
    blocked, direct = (run.probabilities(law.recursion.claims_behind) for run in runs)
    assert_covered(blocked.values, blocked.errors + direct.errors, direct.values)
    assert blocked.accurate().all()


def test_the_blocked_convolution_agrees_with_exact_arithmetic():
    model = sa.Compound(sa.Poisson(5), sa.Discrete(dict.fromkeys(range(1, 701), "1/700")))
    law = model._law(F(1), "rounding")
    run = FloatRun(law.recursion.binding("classical"), 900, Settings("numba", 64))
    found = run.probabilities(law.recursion.claims_behind)
    assert run.noise > 0
    assert_covered(
        found.values, found.errors, model.distribution(digits=20).logpmf(range(900)).astype(float)
    )


@pytest.mark.parametrize(
    "count", [sa.NegativeBinomial(mean=4, shape=2), sa.Logarithmic(0.5)], ids=repr
)
def test_blocks_of_balls_agree_with_exact_arithmetic(count):
    model = sa.Compound(count, sa.Discrete(dict.fromkeys(range(1, 151), "1/150")))
    exact, proved = (
        model.distribution(**mode).pmf(range(200)) for mode in ({"exact": True}, {"digits": 40})
    )
    with mpmath.workdps(60):
        assert all(
            abs(oracles.number(a) - b) <= 1e-40 * b for a, b in zip(exact, proved, strict=True)
        )


@given(st.sets(st.integers(0, 30), min_size=1, max_size=4), st.integers(0, 4), st.integers(0, 5))
def test_the_support_is_that_of_the_convolution(sizes, fewest, more):
    weights = [0] * fewest + [1] * (more + 1)
    expected = np.array(oracles.compound(weights, oracles.dense(dict.fromkeys(sizes, 1)), 80)) > 0
    assert (compound_support(np.array(sorted(sizes)), fewest, fewest + more, 80) == expected).all()


def assert_as_enumerated(model, masses, method, points):
    """Each point from a new distribution, so that no table from an earlier query serves it."""
    for x in points:
        truths = {
            "pmf": masses.get(x, 0),
            "sf": sum(p for total, p in masses.items() if total > x),
            "stop_loss": sum(p * max(total - x, 0) for total, p in masses.items()),
        }
        truths["cdf"] = 1 - truths["sf"]
        for measure, truth in truths.items():
            found = getattr(model.distribution(method), measure)(x)
            assert found == pytest.approx(float(truth), rel=1e-10, abs=0), (measure, x)


def enumerated(*tables):
    masses = {0: F(1)}
    for table in tables:
        before, masses = masses, Counter()
        for (total, p), (amount, q) in itertools.product(before.items(), table.items()):
            masses[total + amount] += p * q
    return masses


@pytest.mark.parametrize("sizes", [(2, 13), (7, 41), (5, 43), (12, 36)])
def test_the_end_of_a_bounded_support_never_wraps_round(sizes):
    model = sa.Individual.life(sizes, [F(1, 3), F(9, 50)])
    masses = enumerated({0: F(2, 3), sizes[0]: F(1, 3)}, {0: F(41, 50), sizes[1]: F(9, 50)})
    assert_as_enumerated(model, masses, "tilted-fft", range(sum(sizes) + 1))


def test_the_greatest_total_does_not_alias_an_impossible_one():
    count = sa.Tabulated({1: F(2, 3), 2: F(1, 3)}).zero_modified(0.5)
    model = sa.Compound(count, sa.Discrete({7: F(1, 3), 44: F(2, 3)}))
    masses = model.distribution("tilted-fft").pmf([0, 1, 7, 40])
    assert masses == pytest.approx([1 / 2, 0, 1 / 9, 0], rel=1e-10, abs=0)


@pytest.mark.parametrize("method", ["auto", "tilted-fft"])
@pytest.mark.parametrize("prob", [F(1, 10), F(1, 10**8)])
def test_tails_below_the_least_claim_count_it_once(method, prob):
    def line(claims):
        policy = {0: 1 - prob} | {amount: prob * p for amount, p in claims.items()}
        return sa.Compound(sa.Binomial(2, prob), sa.Discrete(claims)), [policy, policy]

    (first, one), (second, other) = line({29: F(1, 6), 195: F(5, 6)}), line({50: F(1)})
    assert_as_enumerated(first, enumerated(*one), method, (0, 10, 28, 29, 30))
    assert_as_enumerated(first + second, enumerated(*one, *other), method, (0, 10, 29, 49, 50))


def test_a_line_that_never_pays_adds_nothing():
    nothing = sa.Compound(sa.BetaBinomial(trials=4, alpha=2, beta=2), sa.Discrete({0: 1}))
    model = sa.Compound(sa.Binomial(1, 0.25), sa.Discrete({3: 1})) + nothing
    assert_as_enumerated(model, {0: F(3, 4), 3: F(1, 4)}, "recursion", range(4))
    assert model.distribution(digits=10).cdf(0) == 0.75


def test_a_sure_total_has_a_certified_deviation_of_zero():
    model = sa.Compound(sa.Binomial(1, 0.99).zero_truncated(), sa.Discrete({6: 1}))
    assert model.distribution(digits=10).std() == 0
