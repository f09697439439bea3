"""Distortion premiums and `expect`, against closed forms and plain sums."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import symagg as sa
from symagg.distributions.distortions import distortion_of
from symagg.numerics.precision import precision

C, P, F = sa.Compound, sa.Poisson, sa.Fixed
NAMED = [("wang", "0.3"), ("wang", -1), ("proportional-hazard", "0.3"), ("dual-power", "2.5")]


def assert_covers(found, truth, tolerance=1e-6):
    assert abs(found.value - truth) <= found.error + 1e-14 * abs(truth)
    assert found.error <= tolerance * abs(truth)


def test_the_published_cases():
    total = C(P(10), sa.Gamma(2, 1)).distribution()
    assert total.distortion_premium("proportional-hazard", 0.25) == pytest.approx(
        35.08797627, abs=1e-7
    )
    layer = C(F(1), sa.Lomax(1.2, 2000)).with_terms(deductible=5e4, limit=5e4).distribution()
    premiums = (
        layer.distortion_premium(*g) for g in (("proportional-hazard", 0.9245), ("wang", 0.1))
    )
    assert [*map(round, (layer.mean(), *premiums))] == [657, 910, 845]  # Wang (2000), Table 1


@pytest.mark.parametrize("power", [2, 0.85, "5/6", 0.3])
def test_a_power_tail_is_followed_to_its_end_or_found_infinite(power):
    total = C(F(1), sa.Lomax(1.2, 2000)).distribution()
    index = 1.2 * float(Fraction(power))
    for distortion in (("proportional-hazard", power), (lambda s: s ** (index / 1.2),)):
        found = total.result("distortion_premium", *distortion)
        if index > 1.001:
            assert_covers(found, 2000 / (index - 1))
        else:
            assert (found.value, found.error) == (math.inf, 0)


def test_an_infinite_mean_can_have_a_finite_premium():
    total = C(F(1), sa.Lomax(0.8, 1)).distribution()
    assert total.distortion_premium("wang", -0.5) == math.inf
    assert total.distortion_premium("dual-power", 2) == math.inf
    assert_covers(total.result("distortion_premium", "proportional-hazard", 2), 1 / 0.6)
    assert_covers(total.result("expect", {0: 0, 31: 31}), 5)


def test_a_rare_long_tail_behind_a_short_one_is_seen():
    claims = sa.Mixture([sa.Exponential(1), sa.Exponential(1e12)], ["0.999999999999", "1e-12"])
    assert_covers(C(F(1), claims).distribution().result("distortion_premium", "wang", 0), 2 - 1e-12)


@pytest.mark.parametrize("shift", [-2, 0.5])
def test_wangs_distortion_moves_a_lognormals_location(shift):
    total = C(F(1), sa.Lognormal(1, 2)).distribution()
    assert_covers(total.result("distortion_premium", "wang", shift), math.exp(3 + 2 * shift))
    normal = sa.Cumulants([1, 9]).distribution("normal")
    assert normal.distortion_premium("wang", shift) == pytest.approx(1 + 3 * shift, abs=1e-7)


@pytest.mark.parametrize("power", [0.5, 2])
def test_a_remote_layer_whose_mean_is_below_the_rounding_of_its_deductible(power):
    total = C(F(1), sa.Exponential(1)).with_terms(aggregate_deductible=60).distribution()
    found = total.result("distortion_premium", "proportional-hazard", power)
    assert_covers(found, math.exp(-60 * power) / power)


def test_a_users_functions():
    total = C(F(1), sa.Lomax(1.2, 1)).distribution()
    quantile = 100 ** (1 / 1.2) - 1
    for function, truth in (
        (lambda s: 1 - (1 - s) ** 2, 10 - 1 / 1.4),  # it cancels to 0 far out
        (lambda s: min(1, s / 0.01), quantile + (quantile + 1) / 0.2),
        (lambda s: float(s > 0.01), quantile),
        (lambda s: math.exp(0.9 * math.log(s)), 1 / 0.08),  # it fails at 0
    ):
        assert_covers(total.result("distortion_premium", function), truth)


@pytest.mark.parametrize("distortion", NAMED, ids=str)
def test_digits_and_floats_on_an_endless_lattice(distortion):
    """A geometric count's tail is 2^-(k + 1)."""
    model = C(sa.Geometric(mean=1), sa.Discrete({"0.1": 1}))
    with mpmath.workdps(70):
        a = mpmath.mpf(distortion[1])
        g = {
            "wang": lambda s: mpmath.ncdf(mpmath.sqrt(2) * mpmath.erfinv(2 * s - 1) + a),
            "proportional-hazard": lambda s: s**a,
            "dual-power": lambda s: 1 - (1 - s) ** a,
        }[distortion[0]]
        terms = 130 if distortion[0] == "wang" else 400
        truth = mpmath.fsum(g(mpmath.mpf(2) ** -k) for k in range(1, terms)) / 10
        proved = model.distribution(digits=18).result("distortion_premium", *distortion)
        assert abs(proved.value - truth) <= proved.error < 1e-18 * truth
    assert_covers(model.distribution().result("distortion_premium", *distortion), truth, 1e-10)


@pytest.mark.parametrize(
    "terms", [{}, {"aggregate_deductible": 1e5, "aggregate_limit": 9e5}], ids=str
)
def test_amounts_in_cents_make_a_staircase(terms):
    model = C(P(8), sa.Discrete({12345.67: 0.625, 98765.43: 0.375})).with_terms(**terms)
    n = np.arange(60)
    totals = np.add.outer(12345.67 * n, 98765.43 * n).ravel()
    chances = np.outer(stats.poisson.pmf(n, 5), stats.poisson.pmf(n, 3)).ravel()[totals.argsort()]
    totals = np.clip(np.sort(totals) - 1e5, 0, 9e5) if terms else np.sort(totals)
    tails, total = np.cumsum(chances[::-1])[-2::-1], model.distribution()
    found = total.result("distortion_premium", "proportional-hazard", 0.6)
    assert_covers(found, np.diff(totals) @ tails**0.6)
    excess = np.maximum(totals - 3e5, 0)
    assert_covers(
        total.result("stop_loss_variance", 3e5), chances @ (excess - chances @ excess) ** 2
    )


def test_a_heavy_tail_on_a_lattice_is_extrapolated_with_a_warning():
    total = C(F(1), sa.Lomax(2.5, 10)).distribution(step=1, discretisation="down")
    with pytest.warns(sa.AccuracyWarning, match="distortion_premium"):
        found = total.result("distortion_premium", "proportional-hazard", 0.7)
    assert_covers(found, 10**1.75 * special.zeta(1.75, 11), 1e-4)


def test_exact_values():
    coins = C(F(2), sa.Discrete({1: 0.5, 3: 0.5})).distribution(exact=True)
    assert coins.distortion_premium("proportional-hazard", 0.5) == 3 + sympy.sqrt(3)
    assert coins.distortion_premium(lambda s: s**2) == sympy.Rational(13, 4)
    assert coins.expect({3: 0, 5: 1}) == sympy.Rational(1, 2)
    endless = C(P(1), sa.Discrete({1: 1})).distribution(exact=True)
    assert endless.expect({0: 1, 2: 0}) == sympy.Rational(3, 2) / sympy.E
    assert endless.distortion_premium("dual-power", 1) == 1
    with pytest.raises(sa.UnsupportedError, match="give digits"):
        endless.distortion_premium("wang", 0.1)
    for mode in ({"exact": True}, {"digits": 30}):
        with pytest.raises(sa.UnsupportedError, match="floats only"):
            coins.model.distribution(**mode).distortion_premium(math.sqrt)


@given(st.dictionaries(st.fractions(-5, 40, max_denominator=4), st.integers(-9, 9), min_size=1))
def test_expect_is_a_sum_over_the_masses(corners):
    model, totals = C(sa.Binomial(30, 0.3), sa.Discrete({1: 1})), np.arange(31)
    heights = np.interp(totals, *np.array(sorted(corners.items()), float).T)
    truth = heights @ stats.binom.pmf(totals, 30, 0.3)
    assert float(model.distribution(exact=True).expect(corners)) == pytest.approx(truth, abs=1e-13)
    assert float(model.distribution(digits=20).expect(corners)) == pytest.approx(truth, abs=1e-13)
    found = model.distribution()._expect(corners)
    assert abs(found.value - truth) <= found.error + 1e-14 < 1e-9


def test_expect_keeps_its_digits_for_a_rare_profit():
    total = C(F(40), sa.Exponential(1)).distribution()
    truth = 10 * stats.gamma.cdf(10, 40) - 40 * stats.gamma.cdf(10, 41)
    assert_covers(total.result("expect", {0: 10, 10: 0}), truth)


def test_a_simulations_standard_errors_are_those_of_its_estimates():
    model = C(P(3), sa.Gamma(2, 1))
    for query in (("distortion_premium", "dual-power", 3), ("expect", {2: 0, 9: 5})):
        runs = [model.distribution("simulation", samples=500, seed=i) for i in range(60)]
        values, errors = np.array([[*vars(run.result(*query)).values()][:2] for run in runs]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.2, abs=0)
        assert abs(values.mean() - model.distribution().result(*query).value) < errors.mean() / 2


@pytest.mark.parametrize("named", NAMED, ids=str)
def test_the_quick_forms_of_a_distortion_equal_its_formula(named):
    distortion = distortion_of(*named)
    for tail in (sympy.Rational(1, 10**60), sympy.Rational(3, 10), sympy.Rational(999, 1000)):
        truth = float(distortion.exact(tail).evalf(120))
        logs = distortion.logs(np.log([float(tail)]))
        assert math.exp(logs[0]) == pytest.approx(truth, rel=1e-12, abs=0)
        with precision(300):
            ball, (factor, power) = arb(tail.p) / tail.q, distortion.power_bound()
            assert float(distortion.ball(ball)) == pytest.approx(truth, rel=1e-15, abs=0)
            assert truth <= float(factor * ball**power) * (1 + 1e-15)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda total: total.distortion_premium("wong", 1), "did you mean 'wang'"),
        (lambda total: total.distortion_premium("wang"), "needs its parameter"),
        (lambda total: total.distortion_premium("dual-power", 0), "must be positive"),
        (lambda total: total.distortion_premium(lambda s: 1 - s), r"g\(0\) = 0"),
        (lambda total: total.distortion_premium(lambda s: s + math.sin(7 * s) * (1 - s)), "fall"),
        (lambda total: total.distortion_premium(lambda s: s.colour), "fails at"),
        (lambda total: total.expect({}), "corners"),
        (lambda total: total.expect(math.sqrt), "corners"),
        (lambda total: total.expect([(1, 2), (1, 3)]), "two values at 1"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(sa.InputError, match=message):
        ask(C(P(1), sa.Discrete({1: 1})).distribution())
