"""Every moment method through the whole query interface."""

import pickle
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import integrate, special

import symagg as sa
from symagg.methods.moments import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::symagg.errors.RangeWarning")
every_method = pytest.mark.parametrize("method", KINDS)


def total(skewness=0.25, kurtosis=0.1, std=10):
    return sa.Cumulants(mean=100, std=std, skewness=skewness, excess_kurtosis=kurtosis)


@st.composite
def totals(draw):
    """Either sign of skewness, down to none, with the kurtosis in its usual proportion."""
    skewness = draw(st.sampled_from([0, 1e-9, 1e-3]) | st.integers(-60, 90).map(lambda k: k / 100))
    ratio = draw(st.integers(130, 250)) / 100
    return total(skewness, ratio * skewness**2, draw(st.sampled_from([0.01, 5, 20])))


def amounts(distribution, deviations):
    return distribution.mean() + distribution.std() * np.array(deviations)


@every_method
@given(model=totals(), deviations=st.integers(-15, 60).map(lambda k: k / 10))
@settings(max_examples=5)
def test_floats_agree_with_mpmath(method, model, deviations):
    assume(method != "gamma" or not 0 < abs(model.cumulant(3)) < 0.07 * model.cumulant(2) ** 1.5)
    floats, precise = model.distribution(method), model.distribution(method, digits=20)
    at = float(amounts(floats, deviations))
    for name in ("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf"):
        truth = float(getattr(precise, name)(at))
        assert getattr(floats, name)(at) == pytest.approx(truth, rel=1e-10, abs=0), name
    for level in (0.01, 0.995):
        assert floats.quantile(level) == pytest.approx(
            float(precise.quantile(level)), rel=1e-12, abs=0
        )


@every_method
def test_digits_are_right_and_the_error_stays_unknown(method):
    before = mpmath.mp.prec
    few, many = (total().distribution(method, digits=digits) for digits in (18, 30))
    queries = [("sf", 135), ("quantile", "0.999"), ("stop_loss", 120)]
    for measure, at in queries:
        low, high = few.result(measure, at), many.result(measure, at)
        assert (low.error, low.error_kind) == (None, "unknown")
        with mpmath.workdps(40):
            assert abs(low.value / high.value - 1) < 1e-18
        assert total().distribution(method).result(measure, at).value == pytest.approx(
            float(high.value), rel=1e-11, abs=0
        )
    assert mpmath.mp.prec == before


@every_method
@given(model=totals(), levels=st.lists(st.floats(0.02, 0.98), min_size=1, max_size=5))
@settings(max_examples=12)
def test_the_quantile_inverts_the_cdf(method, model, levels):
    distribution = model.distribution(method)
    assert distribution.cdf(distribution.quantile(levels)) == pytest.approx(levels, rel=1e-9, abs=0)


@every_method
@pytest.mark.parametrize("side", [1, -1])
def test_the_inverse_holds_far_into_the_long_tail(method, side):
    distribution = total(side * 0.1, 0.02, 4).distribution(method)
    level, tail = (
        (f"{10**25 - 1}/{10**25}", distribution.sf) if side > 0 else (1e-25, distribution.cdf)
    )
    assert tail(distribution.quantile(level)) == pytest.approx(1e-25, rel=1e-9, abs=0)


@every_method
@pytest.mark.parametrize("model", [total(), total(-0.3, 0.15), total(0.7, 0.9, 40)], ids=repr)
def test_density_premium_and_shortfall_follow_from_the_cdf(method, model):
    distribution = model.distribution(method)
    grid = amounts(distribution, np.linspace(-1.2, 2.8, 2001))
    tails = distribution.sf(grid)
    mass = integrate.simpson(distribution.pdf(grid), x=grid)
    assert mass == pytest.approx(
        tails[0] - tails[-1], rel=3e-4 if method == "normal-power" else 1e-9, abs=0
    )
    low, high = distribution.stop_loss(grid[[0, -1]])
    assert low - high == pytest.approx(integrate.simpson(tails, x=grid), rel=1e-7, abs=0)
    if model.cumulant(3) > 0:
        far = amounts(distribution, np.linspace(2.8, 30, 4001))
        assert high == pytest.approx(
            integrate.simpson(distribution.sf(far), x=far), rel=1e-7, abs=0
        )
    var = distribution.quantile(0.99)
    assert distribution.expected_shortfall(0.99) == pytest.approx(
        var + 100 * distribution.stop_loss(var), rel=1e-6, abs=0
    )
    assert distribution.expected_shortfall(0) == pytest.approx(100, rel=3e-3, abs=0)
    assert distribution.stop_loss(-1000) == pytest.approx(
        1000 + distribution.expected_shortfall(0), rel=1e-6, abs=0
    )


@every_method
def test_ends_shapes_and_pickling(method):
    distribution = pickle.loads(pickle.dumps(total().distribution(method)))
    ends = [[-np.inf, -1e300], [1e300, np.inf]]
    assert distribution.cdf(ends).tolist() == [[0, 0], [1, 1]]
    assert distribution.pdf(ends).tolist() == [[0, 0], [0, 0]]
    assert distribution.stop_loss(ends) == pytest.approx(
        np.array([[np.inf, 1e300], [0, 0]]), rel=1e-6, abs=0
    )
    assert distribution.logsf([]).shape == (0,)
    assert distribution.quantile(1) == distribution.expected_shortfall(1) > 200
    assert (distribution.mean(), distribution.skewness(), distribution.moment(2)) == (
        100,
        0.25,
        10100,
    )
    assert 0 < distribution.result("sf", 10**5).value < mpmath.mpf("1e-400")
    with pytest.raises(sa.UnsupportedError, match="ask for the pdf"):
        distribution.pmf(100)


@every_method
def test_samples_follow_the_cdf_and_repeat_with_a_seed(method):
    distribution, size = total(0.5, 0.45).distribution(method), 40_000
    sample = np.sort(distribution.sample(size, seed=7))
    gap = np.abs(distribution.cdf(sample) - np.arange(size) / size).max()
    assert gap * np.sqrt(size) < 1.95  # Kolmogorov's 0.1% point
    assert (distribution.sample(5, seed=1) == distribution.sample(5, seed=1)).all()


@pytest.mark.parametrize("shape", [0.01, 3, 10**4, 10**8])
def test_gamma_is_exact_for_a_gamma_total_in_both_tails(shape):
    distribution = sa.Cumulants([shape, shape, 2 * shape]).distribution("gamma")
    for deviations in (-30, -6, -1, 0.5, 6, 900):
        at = round(shape + deviations * shape**0.5, 3)
        if at <= 0:
            assert distribution.cdf(at - 1e-9) == 0
            continue
        with mpmath.workdps(30):
            v, width = mpmath.mpf(at), mpmath.mpf(max(shape, at)) ** 0.5 / max(abs(deviations), 1)
            peak = (shape - 1) * mpmath.log(v) - v - mpmath.loggamma(shape)
            edges = [max(v + np.sign(deviations) * width * k, 0) for k in (0, 1, 10, 100, 10**4)]
            area = mpmath.quad(lambda w, v=v: (w / v) ** (shape - 1) * mpmath.exp(v - w), edges)
            truth = float(peak + mpmath.log(abs(area)))
        query = distribution.logsf if deviations > 0 else distribution.logcdf
        assert query(at) == pytest.approx(truth, rel=1e-11, abs=1e-10)
    assert distribution.quantile(0.9) == pytest.approx(
        special.gammaincinv(shape, 0.9), rel=1e-10, abs=0
    )


def test_normal_and_normal_power_shortfalls_have_their_closed_forms():
    y = special.ndtri(0.995)
    ratio = np.exp(-(y**2) / 2) / np.sqrt(2 * np.pi) / 0.005
    normal, power = (
        total().distribution(m).expected_shortfall(0.995) for m in ("normal", "normal-power")
    )
    assert normal == pytest.approx(100 + 10 * ratio, rel=1e-13, abs=0)
    assert power == pytest.approx(100 + 10 * ratio * (1 + 0.25 * y / 6), rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("method", "model"),
    [
        ("haldane-a", lambda d: total(0.3 + d)),  # h = 0
        ("haldane-b", lambda d: total(0.3, 0.16 + d)),  # h = 0
        ("haldane-b", lambda d: total(0.15, 0.05 + d)),  # g is infinite
        ("wilson-hilferty", total),
        ("gamma", total),
    ],
)
def test_continuity_where_a_formula_has_a_limit(method, model):
    def answers(offset):
        distribution = model(offset).distribution(method)
        return [
            *distribution.sf([80, 135]),
            distribution.quantile(0.01),
            distribution.stop_loss(120),
        ]

    for offset in (1e-15, -1e-15, 1e-9, -1e-9, 2e-5, -2e-5):
        assert answers(offset) == pytest.approx(answers(0), rel=1e-13 + 20 * abs(offset), abs=0)


@pytest.mark.parametrize("method", ["edgeworth", "cornish-fisher"])
def test_higher_orders_approach_the_truth(method):
    model = sa.Compound(sa.Poisson(50), sa.Exponential(1))
    claims = np.arange(1, 200)
    weights = np.exp(claims * np.log(50) - 50 - special.gammaln(claims + 1))
    truth = weights @ special.gammaincc(claims, 70)
    errors = [abs(model.distribution(method, order=k).sf(70) / truth - 1) for k in (1, 3, 5)]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]
    assert errors[2] < 1e-4


@pytest.mark.parametrize("method", ["normal-power", "wilson-hilferty", "gamma", "cornish-fisher"])
def test_a_wild_model_still_gives_a_distribution(method):
    distribution = total(4, 24, 50).distribution(method)
    cdf = distribution.cdf(np.linspace(-200, 2000, 5000))
    assert cdf[0] >= 0 and cdf[-1] <= 1 and (np.diff(cdf) >= 0).all()


def test_edgeworths_quantile_is_the_first_crossing():
    distribution = total(2.5, 5).distribution("edgeworth")
    grid = np.linspace(40, 180, 14001)
    cdf = distribution.cdf(grid)
    assert (np.diff(cdf) < 0).any()
    for level in (0.003, 0.02, 0.5, 0.9, 0.97, 0.995):
        assert distribution.quantile(level) == pytest.approx(
            grid[np.argmax(cdf >= level)], abs=0.01
        )


@every_method
def test_no_warning_inside_the_range(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        distribution = total(0.08, 0.011).distribution(method)
        distribution.cdf([-np.inf, 75, 140])
        distribution.expected_shortfall([0.01, 0.999])


@pytest.mark.parametrize(
    ("method", "model", "message"),
    [
        ("normal", total(), "skewness is 0.25"),
        ("haldane-b", total(0.5, 0.45), "skewness is 0.5"),
        ("gamma", total(-1.2, 3), "skewness is -1.2"),
        ("wilson-hilferty", total(0.2, 1), "measure 2"),
        ("haldane-a", total(0.9, 3, 25), "measure 1.*the indicator"),
        ("normal-power", sa.Compound(sa.Poisson(10**4), sa.Lomax(3.5, 1)), "kurtosis does not"),
    ],
)
def test_a_model_outside_the_range_is_named(method, model, message):
    with pytest.warns(sa.RangeWarning, match=message) as caught:
        model.distribution(method)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("method", "model", "query", "at", "message"),
    [
        ("haldane-a", total(), "sf", 200, "standard deviations"),
        ("edgeworth", total(0.9, 1.3), "cdf", 75, "not a distribution"),
        ("cornish-fisher", total(0.9, 1.1), "quantile", 1e-5, "not a distribution"),
        ("haldane-a", total(1.6, 5, 20), "stop_loss", 4000, "mass at infinity"),
    ],
)
def test_a_query_outside_the_range_is_named(method, model, query, at, message):
    distribution = model.distribution(method)
    with pytest.warns(sa.RangeWarning) as caught:
        getattr(distribution, query)(at)
    assert [w.filename for w in caught if message in str(w.message)] == [__file__]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (total(), {"method": "gamma", "exact": True}, "no exact mode"),
        (total(), {"method": "gamma", "order": 3}, "not of 'gamma'"),
        (total(), {"method": "edgeworth", "order": 3}, "order 5 is not known"),
        (total(), {"method": "edgeworth", "order": "two"}, "whole number"),
        (total(0, 1), {"method": "haldane-b"}, "no skewness"),
        (total(9, 200, 100), {"method": "haldane-a"}, "variance of the power"),
        (total(0, 9), {"method": "cornish-fisher"}, "falls at the median"),
        (sa.Cumulants([-1, 1, 0]), {"method": "haldane-a"}, "mean must be positive"),
        (sa.Cumulants([1, 0]), {"method": "normal"}, "variance is zero"),
        (sa.Cumulants(["1e400", 1]), {"method": "normal"}, "float range"),
        (sa.Compound(sa.Poisson(9), sa.Lomax(3, 1)), {"method": "gamma"}, "skewness, which does"),
        (
            sa.Compound(sa.Count.from_pgf("exp(a*(z-1))"), sa.Gamma(2, 1)),
            {"method": "normal"},
            "for a ",
        ),
    ],
)
def test_refusals_name_their_cause(model, options, message):
    with pytest.raises(sa.SymaggError, match=message):
        model.distribution(**options)


def test_a_step_gives_the_moments_of_the_lattice_model():
    count, claims = sa.Poisson(400), sa.Discrete({0.3: 0.5, 2.4: 0.5})
    moved = sa.Compound(count, claims).distribution("haldane-b", step=2, discretisation="up")
    lattice = sa.Compound(count, sa.Discrete({2: 0.5, 4: 0.5})).distribution("haldane-b")
    assert moved.parameters == lattice.parameters
    assert pickle.loads(pickle.dumps(moved)).sf(1300) == lattice.sf(1300)
