"""Inversion against series and quadrature, with errors that cover; and Seal's own rules."""

import math
import pickle
from fractions import Fraction
from functools import cache

import mpmath as mp
import pytest
import sympy
from hypothesis import example, given
from hypothesis import strategies as st

import symagg as sa
from tests.helpers.continuous_oracles import (
    FEWER,
    exponential_total,
    uniform_total,
    with_unit_claims,
)

INF, MEASURES = math.inf, ["pdf", "cdf", "sf", "stop_loss"]
# Seal's exponential columns by t and k. Table 4 is at -5, -3, -1, 1, 3 and 5 standard deviations,
# where that is above zero; Table 5 at 1, t/2, t, and 1, 3 and 5 deviations.
TABLE_4 = {
    (100, 20): ".00001 .15621 .84311 .99493 .99995",
    (100, INF): ".00000 .00037 .15833 .84163 .99718 .99999",
    (1000, 20): ".00002 .15625 .84309 .99508 .99996",
    (1000, INF): ".00000 .00098 .15863 .84137 .99823 1.00000",
}
TABLE_5 = {
    (10, INF): ".00208 .11980 .54489 .84384 .99308 .99987",
    (10, 20): ".00567 .15309 .55089 .84463 .99220 .99981",
    (10, 1): ".169 .422 .634 .864 .981 .997481",  # the last is transcribed as .999
    (100, 1): ".019656 .3965 .6321 .8647 .9817 .9975",  # the first as .0193
    (1000, 1): ".00199651 .39377 .63212 .86466 .98168 .99752",  # the first as a failure
}


def exponential(mean, shape=INF):
    count = sa.Poisson(mean) if shape == INF else sa.NegativeBinomial(mean=mean, shape=shape)
    return sa.Compound(count, sa.Exponential(1))


def seals_column(t, k):
    std = math.sqrt(2 * t + t * t / k)
    lower = [1, t / 2, t] if (t, k) in TABLE_5 else [t + j * std for j in (-5, -3, -1)]
    amounts = [x for x in lower if x > 0] + [t + j * std for j in (1, 3, 5)]
    return zip(amounts, (TABLE_4 | TABLE_5)[t, k].split(), strict=True)


def check(found, measure, x, true, tolerance=1e-10):
    result = found.result(measure, x)
    with mp.workdps(30):
        assert abs(result.value - true) <= result.error <= tolerance * true


@pytest.mark.parametrize(("t", "k"), [*TABLE_4, *TABLE_5])
def test_seals_exponential_cases(t, k):
    found = exponential(t, k).distribution("inversion")
    for x, printed in seals_column(t, k):
        true = exponential_total("cdf", x, t, k)
        check(found, "cdf", x, true)
        with mp.workdps(40):
            check(found, "sf", x, 1 - true)
        unit = 10.0 ** -len(printed.partition(".")[2])
        assert found.cdf(x) == pytest.approx(float(printed), abs=1.5 * unit)


@given(
    st.sampled_from([1e-6, 0.3, 10, 300]),
    st.sampled_from([0.05, 1, 20, INF]),
    st.floats(-9, 3),
    st.sampled_from(MEASURES),
)
def test_errors_cover_the_true_ones(t, k, power, measure):
    x = 10**power
    with mp.workdps(40):
        true = exponential_total(measure, x, t, k)
    check(exponential(t, k).distribution("inversion"), measure, x, true)


@cache
def kinked(name):
    severity = {"uniform": sa.Uniform(0, 2), "atom": sa.Mixture([sa.Exponential(1), 1], [0.5, 0.5])}
    return sa.Compound(sa.Poisson(2), severity[name]).distribution("inversion")


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("x", [2, 2.1, 4, 30])
def test_kinks_and_atoms(measure, x):
    check(kinked("uniform"), measure, x, uniform_total(measure, x, 2))
    check(kinked("atom"), measure, x, with_unit_claims(measure, x, 2))


@pytest.mark.parametrize("gap", [-1e-3, 1e-5, -1e-9])
def test_the_error_covers_just_beside_a_kink(gap):
    found = sa.Compound(sa.Poisson(2), sa.Uniform(0, 2)).distribution("inversion", tolerance=1e-4)
    for measure in ("pdf", "cdf"):
        check(found, measure, 2 + gap, uniform_total(measure, 2 + gap, 2), 1e-4)


def test_atoms_have_mass_and_quantiles_fall_on_them():
    found = kinked("atom")
    assert found.pmf([0, 0.5, 3]) == pytest.approx(
        [math.exp(-2), 0, math.exp(-2) / 6], rel=1e-12, abs=0
    )
    below = found.cdf(1) - found.pmf(1)
    assert found.quantile([0.1, below + 1e-9, found.cdf(1) - 1e-9]).tolist() == [0, 1, 1]
    assert found.cdf(found.quantile(0.5)) == pytest.approx(0.5, abs=1e-11)


def test_a_comb_is_not_taken_for_a_smooth_density():
    """The transform of these narrow claims dies out long before it returns at 2π."""
    found = sa.Compound(sa.Poisson(60), sa.Gamma(1000, 0.001)).distribution("inversion")
    with mp.workdps(30):
        x, masses = mp.mpf(60.5), ((n, mp.mpf(60) ** n / mp.factorial(n)) for n in range(50, 72))
        logs = ((m, (1000 * n - 1) * mp.log(1000 * x) - mp.loggamma(1000 * n)) for n, m in masses)
        true = mp.fsum(1000 * mass * mp.exp(log - 1000 * x - 60) for mass, log in logs)
    check(found, "pdf", 60.5, true)


@pytest.mark.parametrize("x", [0.01, 3, 200])
@pytest.mark.parametrize("index", [0.6, 2.5])
def test_a_heavy_tail_against_quadrature(index, x):
    with mp.workdps(25):
        a = mp.mpf(str(index))
        half = mp.quad(lambda y: a * (1 + y) ** (-a - 1) * (1 + x - y) ** -a, mp.linspace(0, x, 9))
        true = half + (1 + mp.mpf(x)) ** -a
    found = sa.Compound(sa.Fixed(2), sa.Lomax(index, 1)).distribution("inversion", tolerance=1e-8)
    check(found, "sf", x, true, 1e-8)
    assert (found.stop_loss(x) == INF) == (index < 1)


def test_the_published_lognormal_quantile():
    found = sa.Compound(sa.Poisson(100), sa.Lognormal(0, 2)).distribution("inversion")
    assert found.cdf(5853.055) < 0.999 < found.cdf(5853.065)
    with pytest.warns(sa.AccuracyWarning, match="misses"):
        far = found.result("sf", 1e7)
    one_claim = 100 * float(mp.ncdf(-mp.log(1e7) / 2))
    assert far.value == pytest.approx(one_claim, rel=1e-3, abs=far.error)


@pytest.mark.parametrize("measure", MEASURES)
def test_quadrature_of_a_density_agrees_with_its_closed_transform(measure):
    found = sa.Compound(sa.Poisson(50), sa.Weibull(1, 1)).distribution("inversion")
    for x in (0.1, 45, 300):
        check(found, measure, x, exponential_total(measure, x, 50))


def test_sums_and_policies():
    halves = exponential(1) + sa.Compound(sa.Poisson(1), sa.Discrete({1: 1}))
    check(halves.distribution("inversion"), "sf", 2.5, with_unit_claims("sf", 2.5, 2))
    policies = sa.Individual([(0.5, sa.Exponential(1), 2), (1, 3)]).distribution("inversion")
    assert policies.cdf([2.9, 3]).tolist() == pytest.approx([0, 0.25], rel=1e-6, abs=0)
    assert policies.sf(5) == pytest.approx(math.exp(-2) * (0.5 + 0.25 * 3), rel=1e-11, abs=0)


@pytest.mark.parametrize("count", [
    sa.Poisson(40, zero=0.3), sa.Logarithmic(0.8), sa.Fixed(1),
    sa.Tabulated([0.2, 0.3, 0, 0.5]),
], ids=repr)  # fmt: skip
def test_every_count_against_the_series(count):
    model = sa.Compound(
        count, sa.Mixture([0, sa.Exponential(1), sa.Exponential(3)], [0.1, 0.6, 0.3])
    )
    found, series = model.distribution("inversion"), model.distribution("bessel")
    for measure in MEASURES:
        values = getattr(found, measure)([0, 0.2, 150])
        assert values == pytest.approx(getattr(series, measure)([0, 0.2, 150]), rel=1e-10, abs=0)


def test_atoms_with_a_count_that_is_not_poisson():
    claims = sa.Mixture([sa.Exponential(1), 2], [0.5, 0.5])
    found = sa.Compound(sa.Binomial(2, 0.5), claims).distribution("inversion")
    true = (4 * math.exp(-3) + 4 * math.exp(-3) + 2 * math.exp(-1) + 1) / 16
    assert found.sf(3) == pytest.approx(true, rel=1e-11, abs=0)


@FEWER
@given(st.floats(1e-30, 1 - 1e-12), st.sampled_from([(100, INF), (1000, 20)]))
@example(0.9999999999989999, (100, INF))
def test_quantiles_invert_the_cdf(level, count):
    found = inverted(*count)
    x = found.quantile(level)
    assert found.cdf(x) == pytest.approx(level, rel=1e-10, abs=0)
    above = float(1 - Fraction(repr(level)))  # a level stands for its decimal
    assert found.sf(x) == pytest.approx(above, rel=1e-10, abs=0)
    assert 0 < found.error("quantile", level) < 1e-10 * x


@cache
def inverted(t, k):
    return exponential(t, k).distribution("inversion")


def test_the_shortfall_of_a_geometric_total():
    """Above zero it is exponential with mean 1001."""
    found, quantile = inverted(1000, 1), 1001 * mp.log(mp.mpf(1000) / 1001 / (1 - mp.mpf(0.99)))
    check(found, "quantile", 0.99, quantile)
    check(found, "expected_shortfall", 0.99, quantile + 1001)
    assert pickle.loads(pickle.dumps(found)).sf(500) == found.sf(500)


def test_absurd_amounts_are_answered_or_flagged():
    found = inverted(100, INF)
    assert found.logsf(1e12) == pytest.approx(-((1e6 - 10) ** 2), rel=1e-10, abs=0)
    assert found.cdf([-1, 1e-300, 1e300]) == pytest.approx([0, math.exp(-100), 1], abs=0)
    assert found.logsf(1e300) == pytest.approx(-1e300, rel=1e-6, abs=0)


def test_a_lattice_is_inverted_on_a_circle():
    model = sa.Compound(sa.Poisson(50), sa.Discrete({1: 0.5, 3: 0.5}))
    found, true = model.distribution("inversion"), model.distribution("recursion")
    assert found.method == "tilted-fft"
    assert found.sf([20, 300]) == pytest.approx(true.sf([20, 300]), rel=1e-10, abs=0)


@pytest.mark.parametrize(("t", "k"), [*TABLE_4, (10, INF), (10, 20)])
def test_seals_rules_give_his_columns(t, k):
    found = exponential(t, k).distribution("inversion", rule="seal")
    for x, printed in seals_column(t, k):
        assert found.cdf(x) == pytest.approx(float(printed), abs=2e-5)


@pytest.mark.parametrize(("t", "k", "cutoff", "modulus", "slope"), [
    (100, 20, 0.24, 23, 20.13), (100, INF, 0.36, 10, 68.21),
    (1000, 20, 0.029, 9, 300.0), (1000, INF, 0.110, 6, 964.4),
])  # fmt: skip
def test_seals_table_2(t, k, cutoff, modulus, slope):
    found = exponential(t, k).distribution("inversion", rule="seal")
    a, _, b = found.polar(cutoff)
    assert (1e6 * a, b) == (pytest.approx(modulus, abs=0.6), pytest.approx(slope, rel=3e-4, abs=0))
    assert found.quadrature(t).cutoff == pytest.approx(cutoff, rel=0.04, abs=0)


def test_seals_table_3_and_the_end_of_his_rule():
    for k, tolerance, cutoff in [(INF, 5e-6, 7.6), (20, 5.3e-6, 19.2), (1, 5.2e-4, 56.6)]:
        found = exponential(10, k).distribution("inversion", rule="seal", tolerance=tolerance)
        assert found.quadrature(1).cutoff == pytest.approx(cutoff, abs=0.2)
    failure = exponential(1000, 1).distribution("inversion", rule="seal", panels=16384)
    assert abs(failure.cdf(1) - 0.00199651) > 1e-3


def test_extrapolation_and_the_warning_of_seals_rule():
    def value(**options):
        return exponential(10).distribution("inversion", rule="seal", cutoff=0.3, **options).cdf(12)

    limit = value(panels=4096)
    assert abs(value(panels=32, extrapolate=True) - limit) < abs(value(panels=32) - limit) / 100
    with pytest.warns(sa.RangeWarning, match="not settled"):
        exponential(10000, 1).distribution("inversion", rule="seal", cutoff=60).cdf(1)


@pytest.mark.parametrize("smoothed", [False, True])
def test_the_bohman_esscher_family(smoothed):
    claims = sa.BohmanEsscher(
        [0.5, 3], [0.8, 0.15], spikes=[6, 9], spike_weights=[0.03, 0.02], width=1, smoothed=smoothed
    )
    variance = 0.25 if smoothed else 4 / 6
    assert float(claims.moment(1)) == pytest.approx(1.21, rel=1e-6, abs=0)
    assert float(claims.moment(2)) == pytest.approx(
        0.4 + 2.7 + 1.08 + 1.62 + 0.05 * variance, rel=1e-6, abs=0
    )
    s = sympy.Rational(1, 2)
    shape = sympy.exp(s**2 / 8) if smoothed else (sympy.sinh(s) / s) ** 2  # (7′) and (7)
    printed = 0.8 / (1 + s / 2) + 0.15 / (1 + 3 * s) + shape * (0.03 / mp.e**3 + 0.02 / mp.e**4.5)
    assert float(claims.mgf(-s)) == pytest.approx(float(printed), rel=1e-14, abs=0)
    model = sa.Compound(sa.NegativeBinomial(mean=10, shape=2), claims)
    found = model.distribution("inversion", tolerance=1e-7).result("cdf", 12)
    other = model.distribution()
    assert found.value == pytest.approx(other.cdf(12), abs=other.error("cdf", 12) + found.error)
    by_seal = model.distribution("inversion", rule="seal", tolerance=1e-4)
    assert by_seal.cdf(12) == pytest.approx(found.value, abs=3e-4)


@pytest.mark.parametrize(("given", "cause"), [
    ({"means": [1], "weights": [0.9]}, "sum to 0.9"),
    ({"means": [1, 2], "weights": [1]}, "2 means but 1 weights"),
    ({"means": [], "weights": [], "spikes": [1], "spike_weights": [1]}, "width"),
    ({"means": [], "weights": [], "spikes": [1], "spike_weights": [1], "width": 1}, "below zero"),
])  # fmt: skip
def test_bad_bohman_esscher_parameters(given, cause):
    with pytest.raises(sa.InputError, match=cause):
        sa.BohmanEsscher(**given)


@pytest.mark.parametrize("equation", ["seal", "panjer"])
def test_the_integral_equations_solve_seals_failure(equation):
    found = exponential(1000, 1).distribution("integral-equation", equation=equation)
    check(found, "cdf", 1, exponential_total("cdf", 1, 1000, 1))
    found = exponential(3).distribution("integral-equation", equation=equation, tolerance=1e-8)
    for measure in MEASURES:
        check(found, measure, 4, exponential_total(measure, 4, 3), 1e-8)


def test_the_plain_rule_is_of_second_order():
    def error(panels):
        found = exponential(3).distribution("integral-equation", panels=panels)
        return found.pdf(2) - float(exponential_total("pdf", 2, 3))

    assert error(128) / error(256) == pytest.approx(4, rel=0.02, abs=0)


@pytest.mark.parametrize("equation", ["seal", "panjer"])
@pytest.mark.parametrize(("count", "claims"), [
    (sa.Poisson(40, zero=0.3), sa.Gamma(3, 1)),
    (sa.Logarithmic(0.5), sa.Mixture([0, sa.Lomax(3, 2)], [0.2, 0.8])),
    (sa.Binomial(4, 0.3), sa.Uniform(0, 2)),
], ids=repr)  # fmt: skip
def test_the_integral_equations_for_other_models(count, claims, equation):
    model = sa.Compound(count, claims)
    found = model.distribution("integral-equation", equation=equation, tolerance=1e-3)
    for measure in ("cdf", "pdf"):
        true = model.distribution("inversion").result(measure, 2.7)
        result = found.result(measure, 2.7)
        assert abs(result.value - true.value) <= result.error + true.error < 1e-3 * true.value


@pytest.mark.parametrize(("model", "method", "options", "cause"), [
    (exponential(1), "inversion", {"rule": "talbot"}, "unknown rule"),
    (exponential(1), "inversion", {"panels": 8}, "rule='seal'"),
    (exponential(1), "inversion", {"tolerance": 0}, "tolerance must be"),
    (exponential(1), "inversion", {"rule": "seal", "panels": 100}, "power of two"),
    (sa.Compound(sa.Fixed(2), sa.Exponential(1)), "inversion", {"rule": "seal"}, "Poisson or"),
    (sa.Compound(sa.Poisson(2), sa.Discrete({1: 1})), "inversion", {"rule": "seal"}, "density"),
    (sa.Compound(sa.Poisson(2), sa.Discrete({sympy.pi: 1})), "inversion", {}, "no lattice"),
    (sa.Cumulants([1, 1, 1]), "inversion", {}, "only by its moments"),
    (sa.Compound(sa.Poisson(2), sa.Gamma(0.5, 1)), "integral-equation", {}, "infinite at 0"),
    (sa.Compound(sa.Poisson(2), sa.Discrete({1: 1})), "integral-equation", {}, "no atom"),
    (sa.Compound(sa.NeymanA(rate=1, size=1), sa.Exponential(1)), "integral-equation", {}, "count"),
])  # fmt: skip
def test_refusals_name_the_cause(model, method, options, cause):
    with pytest.raises(sa.SymaggError, match=cause):
        model.distribution(method, **options)
