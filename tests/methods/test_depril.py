import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import symagg as sa
from symagg.engines.depril import run as depril_run
from tests.helpers import portfolios
from tests.helpers.oracles import PW, compound, dense
from tests.helpers.portfolios import excess, fractions, gerber, model_of, pmf_of, summed

GERBER = model_of(gerber())
# Table 3.2: (r, s, t) -> the exact value, the approximation and the bound.
TABLE = {
    (5, 20, 1): (0.99890, 1.02402, 0.02935),
    (5, 20, 2): (16.5116, 16.7483, 0.4403),
    (5, 20, 3): (152.193, 153.594, 3.522),
    (12, 20, 1): (0.99890, 0.99878, 0.000236),
    (12, 20, 2): (16.5116, 16.5111, 0.001890),
    (12, 20, 3): (152.193, 152.192, 0.008503),
    (5, 97, 1): (1, 1.0261, 0.02935),
    (5, 97, 2): (93.51, 95.757, 2.7003),
    (5, 97, 3): (4426.47, 4524.41, 125.566),
    (12, 97, 1): (1, 0.9998, 0.000236),
    (12, 97, 2): (93.51, 93.495, 0.02008),
    (12, 97, 3): (4426.47, 4425.88, 0.8633),
}
APPROXIMATIONS = st.one_of(
    st.builds(
        lambda r, keep: ("truncated-transform", {"truncation": r, "keep_mass": keep}),
        st.integers(1, 12),
        st.booleans(),
    ),
    st.builds(
        lambda name, order: (name, {"order": order}),
        st.sampled_from(["de-pril-approximation", "kornya", "hipp"]),
        st.integers(1, 3),
    ),
    st.sampled_from([("compound-poisson", {"match": match}) for match in ("mean", "zero")]),
)


def assert_intervals_hold(dist, pmf, deductibles, levels):
    cdf, points = summed(pmf, 1), range(len(pmf))
    truths = {
        "pmf": (points, pmf),
        "cdf": (points, cdf),
        "sf": (points, [1 - p for p in cdf]),
        "stop_loss": (deductibles, [excess(pmf, d) for d in deductibles]),
        "stop_loss_variance": (
            deductibles,
            [excess(pmf, d, 2) - excess(pmf, d) ** 2 for d in deductibles],
        ),
    }
    quantiles = [next(x for x, p in enumerate(cdf) if p >= level) for level in levels]
    shortfalls = [x + excess(pmf, x) / (1 - p) for x, p in zip(quantiles, levels, strict=True)]
    truths |= {"quantile": (levels, quantiles), "expected_shortfall": (levels, shortfalls)}
    for measure, (at, true) in truths.items():
        true, (low, high) = np.array(true, float), dist.interval(measure, at)
        assert (low <= true).all() and (true <= high).all(), measure
        if measure != "stop_loss_variance":
            gaps = np.abs(getattr(dist, measure)(at) - true)
            assert (gaps <= dist.error(measure, at) * (1 + 1e-12)).all(), measure


@pytest.mark.parametrize(("r", "s", "t"), TABLE)
def test_table_3_2(r, s, t):
    exact, approximate, bound = TABLE[r, s, t]
    dist = GERBER.distribution("truncated-transform", truncation=r)
    assert GERBER.distribution("de-pril").cumulative(t, s) == pytest.approx(exact, rel=5e-6, abs=0)
    assert dist.cumulative(t, s) == pytest.approx(approximate, rel=4e-5, abs=0)
    assert dist.error_bound(t, s, closed_form=True) == pytest.approx(bound, rel=9e-4, abs=0)
    assert abs(dist.exact_error(t, s)) < dist.error_bound(t, s) < bound


def test_table_3_2_has_one_error_wrong_and_a_looser_bound_than_theorem_4():
    dist = GERBER.distribution("truncated-transform", truncation=12, exact=True)
    error = fractions([dist.cumulative(3, 20)])[0] - summed(pmf_of(gerber()), 3)[20]
    assert dist.exact_error(3, 20) == error
    assert round(error, 6) == Fraction("-0.001437")  # -0.001447 as transcribed
    shorter = GERBER.distribution("truncated-transform", truncation=5)
    assert shorter.error_bound(1, 20) == pytest.approx(0.028095, abs=5e-7)


@pytest.mark.parametrize(
    ("match", "distance", "bound"), [("zero", 0.02449, 0.07724), ("mean", 0.02629, 0.15457)]
)
def test_distances_of_section_3_8(match, distance, bound):
    dist = GERBER.distribution("compound-poisson", match=match)
    gaps = dist.pmf(range(98)) - np.array(pmf_of(gerber()), float)
    assert np.abs(gaps).sum() == pytest.approx(distance, abs=1e-5)
    assert dist.distance_bound(closed_form=True) == pytest.approx(bound, abs=5e-6)
    assert distance < dist.distance_bound() < bound


@pytest.mark.filterwarnings("ignore::symagg.RangeWarning")
@settings(max_examples=25)
@given(
    portfolios.rows(st.integers(1, 35) | st.integers(1, 60), most=3),
    APPROXIMATIONS,
    st.integers(0, 3),
)
def test_every_bound_contains_the_true_error(rows, approximation, order):
    dist, pmf = model_of(rows).distribution(approximation[0], **approximation[1]), pmf_of(rows)
    points = range(len(pmf) + 3)
    errors = dist.cumulative(order, points) - np.array(summed(pmf, order, len(points)), float)
    assert (np.abs(errors) <= dist.error_bound(order, points)).all()
    assert dist.exact_error(order, points) == pytest.approx(errors, rel=1e-6, abs=1e-9)
    distance = np.abs(dist.cumulative(0, range(len(pmf))) - np.array(pmf, float)).sum()
    assert distance <= dist.distance_bound()
    if not approximation[1].get("keep_mass"):
        assert distance <= dist.distance_bound(closed_form=True)
    if approximation[1].get("keep_mass") is False:
        assert (np.abs(errors) <= dist.error_bound(order, points, closed_form=True)).all()
    deductibles = [Fraction(k * len(pmf), 6) for k in range(-1, 8)]
    assert_intervals_hold(dist, pmf, deductibles, [Fraction(501, 1000), Fraction(9731, 10000)])


@pytest.mark.parametrize("keep_mass", [False, True])
@pytest.mark.parametrize("r", [2, 7])
def test_one_sided_intervals_for_a_compound_poisson_model(r, keep_mass):
    with mpmath.workdps(30):
        counts = [mpmath.exp(-0.5) / (2**k * math.factorial(k)) for k in range(15)]
        pmf = compound(
            counts, [mpmath.mpf(p.numerator) / p.denominator for p in map(Fraction, dense(PW))], 151
        )
        model = sa.Compound(sa.Poisson(0.5), sa.Discrete(PW))
        dist = model.distribution("truncated-transform", truncation=r, keep_mass=keep_mass)
        assert_intervals_hold(dist, pmf, [0, 2.5, 7, 14], [0.61])
    tail = float(sum(p for size, p in PW.items() if size > r))
    assert dist.distance_bound() == pytest.approx(
        math.expm1(0.5 * tail * (1 + keep_mass)), rel=1e-6, abs=0
    )  # (3.7.22)
    assert dist.interval("cdf", 12)[keep_mass] == pytest.approx(dist.cdf(12), abs=1e-12)
    assert dist.cdf(300) == pytest.approx(
        1 if keep_mass else math.exp(-0.5 * tail), rel=1e-6, abs=0
    )  # (3.7.12)


def test_the_bracket_of_3_5_6_as_transcribed_is_no_bound():
    dist = sa.Individual.life([1], [0.1]).distribution("truncated-transform", truncation=1)
    epsilon = np.cumsum([0, 0, *(9.0**-k / k for k in range(2, 5))])
    printed = math.expm1(epsilon[3]) / epsilon[3] * (2 * epsilon.sum() + epsilon[4])
    error = abs(dist.exact_error(2, 4) - 2 * dist.exact_error(3, 4))
    assert printed < error <= 2 * dist.error_bound(3, 4) + dist.error_bound(2, 4)


def test_the_series_approximations_are_what_their_names_say():
    q, z = sympy.Rational(1, 10), sympy.Symbol("z")
    odds, g = q / (1 - q), (z + z**2) / 2
    logarithms = {
        "de-pril-approximation": sympy.log(1 - q) + odds * g - (odds * g) ** 2 / 2,
        "kornya": odds * (g - 1) - odds**2 * (g**2 - 1) / 2,
        "hipp": q * (g - 1) - (q * (g - 1)) ** 2 / 2,
    }
    model = sa.Individual([(q, sa.Discrete({1: 0.5, 2: 0.5}), 3)])
    for method, logarithm in logarithms.items():
        true = sympy.exp(3 * logarithm).diff(z, 3).subs(z, 0) / 6
        assert sympy.simplify(model.distribution(method, order=2, exact=True).pmf(3) - true) == 0
        assert model.distribution(method, order=2).pmf(3) == pytest.approx(
            float(true), rel=1e-13, abs=0
        )
        certified = model.distribution(method, order=2, digits=30).pmf(3)
        assert abs(sympy.Float(certified, 40) - true.evalf(40)) < 1e-30


@pytest.mark.parametrize(
    ("goal", "bound"),
    [
        ({"tolerance": 1e-9}, lambda dist: dist.distance_bound()),
        ({"tolerance": 1e-4, "up_to": 20}, lambda dist: dist.error("cdf", 20)),
        (
            {"tolerance": 1e-3, "up_to": 30, "measure": "stop_loss"},
            lambda dist: dist.error("stop_loss", 30),
        ),
    ],
)
def test_a_tolerance_gives_the_shortest_approximation_before_any_run(goal, bound, monkeypatch):
    monkeypatch.setattr(depril_run, "floats_from", lambda *_: pytest.fail("the recursion ran"))
    for method, size in (("truncated-transform", "truncation"), ("kornya", "order")):
        dist = GERBER.distribution(method, **goal)
        shorter = GERBER.distribution(method, **{size: getattr(dist, size) - 1})
        assert bound(dist) <= goal["tolerance"] < bound(shorter)


def test_a_tolerance_beyond_floats_needs_digits():
    with pytest.raises(sa.LimitError, match="ask for digits"):
        GERBER.distribution("truncated-transform", tolerance=1e-20)
    dist = GERBER.distribution("truncated-transform", tolerance=1e-20, digits=30)
    error = Fraction(*mpmath.libmp.to_rational(dist.cdf(90)._mpf_)) - sum(pmf_of(gerber())[:91])
    assert 0 < abs(error) <= dist.error("cdf", 90) <= 1e-20


def test_a_heavy_tail_is_cut_where_its_mass_allows():
    model = sa.Compound(sa.Poisson(2), sa.Lomax(shape=3, scale=1))
    dist = model.distribution("truncated-transform", step=1, tolerance=1e-4)
    assert dist.truncation == math.ceil((2 / math.log1p(1e-4)) ** (1 / 3) - 1.5)


@pytest.mark.filterwarnings("ignore::symagg.RangeWarning")
def test_a_wildly_divergent_approximation_is_still_bounded_or_refused():
    rows = [(Fraction(1, 10), {1: 1}, 1), (1 - Fraction(1, 10**7), {5: 1}, 2)]
    dist = model_of(rows).distribution("truncated-transform", truncation=6)
    assert_intervals_hold(dist, pmf_of(rows), [0, 5.5], [Fraction(501, 1000), Fraction(97, 100)])
    with pytest.raises(sa.LimitError, match="overflows"):
        model_of(rows).distribution("kornya", order=2).cdf(3)


def test_refusals_and_warnings():
    with pytest.warns(sa.RangeWarning, match="1/2 or more"):
        dist = sa.Individual.life([1, 2], [0.7, 0.1], 9).distribution("kornya", order=2)
    assert dist.distance_bound() == math.inf
    with pytest.raises(sa.UnsupportedError, match="individual and binomial"):
        sa.Compound(sa.Poisson(1), sa.Discrete(PW)).distribution("hipp")
    with pytest.raises(sa.UnsupportedError, match="give up_to"):
        sa.Compound(sa.Logarithmic(0.5), sa.Discrete(PW)).distribution("truncated-transform")
    with pytest.raises(sa.InputError, match="not both"):
        GERBER.distribution("hipp", order=2, tolerance=1e-3)
    with pytest.raises(sa.InputError, match="unknown option"):
        GERBER.distribution("compound-poisson", order=2)
