"""Pesonen's lemma, Bessel series, step function, simulation, mixed method and majorant."""

import math
import pickle
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import sympy
from hypothesis import given, settings, target
from hypothesis import strategies as st
from scipy import stats

import symagg as sa
from symagg.engines.classical import random_sums
from tests.helpers.continuous_oracles import FEWER, exponential_total

TABLE = sa.Discrete({0.1: 0.5, 0.2: 0.25, 1: 0.25})


def exponential(mean, claim=1):
    return sa.Compound(sa.Poisson(mean), sa.Exponential(claim))


def test_the_lemma():
    model = sa.Compound(sa.Poisson(4), TABLE)
    parts = model.decompose()
    assert [part.count for part in parts.parts] == [sa.Poisson(2), sa.Poisson(1), sa.Poisson(1)]
    assert parts.distribution().pmf(1.3) == pytest.approx(
        model.distribution().pmf(1.3), rel=1e-12, abs=0
    )
    n, a = sympy.symbols("n a", positive=True)
    mixed = sa.Compound(
        sa.Poisson(n), sa.Mixture([sa.Exponential(2), 1], [a / (1 + a), 1 / (1 + a)])
    )
    assert sympy.simplify(mixed.decompose().cgf() - mixed.cgf()) == 0
    with pytest.raises(sa.UnsupportedError, match="only a compound Poisson"):
        sa.Compound(sa.Poisson(4, zero=0.5), TABLE).decompose()


@FEWER
@given(st.floats(-3, 3), st.floats(-3, 3), st.sampled_from(["pdf", "cdf", "sf", "stop_loss"]))
def test_the_bessel_series(n, x, measure):
    n, x = round(10**n, 4), 10**x
    result = exponential(n, 4).distribution("bessel").result(measure, 4 * x)
    with mp.workdps(40):
        true = exponential_total(measure, x, n)
        true *= {"pdf": 0.25, "stop_loss": 4}.get(measure, 1)
        assert abs(result.value - true) <= result.error <= 1e-10 * true


def test_the_bessel_series_has_a_limit():
    with pytest.raises(sa.LimitError, match="inversion"):
        exponential(3).distribution("bessel").sf(1e12)


def test_a_mixture_of_exponentials_is_the_convolution_of_its_components():
    claims = sa.Mixture([sa.Exponential(1), sa.Exponential(5)], [0.75, 0.25])
    model = sa.Compound(sa.Poisson(4), claims)

    def density(x, n, mean):
        return (
            mp.exp(-n - x / mean)
            * mp.sqrt(n / (mean * x))
            * mp.besseli(1, 2 * mp.sqrt(n * x / mean))
        )

    both = mp.quad(lambda y: density(y, 3, 1) * density(9 - y, 1, 5), [0, 9])
    true = float(both + density(9, 3, 1) / mp.e + density(9, 1, 5) / mp.e**3)
    assert model.distribution("bessel").pdf(9) == pytest.approx(true, rel=1e-11, abs=0)
    assert model.decompose().distribution("bessel").pdf(9) == pytest.approx(true, rel=1e-11, abs=0)


@FEWER
@given(st.floats(0.01, 1 - 1e-9))
def test_bessel_quantiles_invert_the_cdf(level):
    found = exponential(5).distribution("bessel")
    above = float(1 - Fraction(repr(level)))  # a level stands for its decimal
    assert found.sf(found.quantile(level)) == pytest.approx(above, rel=1e-10, abs=0)


@pytest.mark.parametrize("points", [[0.5, 1, 2, 4], 12])
def test_step_functions_bracket_the_premiums_and_keep_the_mean(points):
    deductibles = [0, 3, 10, 17.3, 40]
    lower, middle, upper = steps = [
        exponential(10).distribution("step-function", points=points, side=side)
        for side in ("lower", "mean", "upper")
    ]
    true = np.array([float(exponential_total("stop_loss", d or 1e-30, 10)) for d in deductibles])
    chain = [lower.stop_loss(deductibles), middle.stop_loss(deductibles), true]
    assert (np.diff([*chain, upper.stop_loss(deductibles)], axis=0) > -1e-11).all()
    assert [one.mean() for one in steps] == pytest.approx([10] * 3, rel=1e-13, abs=0)
    assert lower.variance() < middle.variance() < min(20, upper.variance())


def test_the_step_functions_are_pesonens_products_of_poisson_laws():
    model = sa.Compound(sa.Poisson(2), sa.Uniform(1, 3))  # one expected claim about 1.5 and 2.5
    for side, amounts in {"lower": (1, 2), "mean": (1.5, 2.5), "upper": (2, 3)}.items():
        parts = [
            sa.Compound(sa.Poisson(mean / Fraction(amount)), sa.Discrete({amount: 1}))
            for mean, amount in zip((Fraction(3, 2), Fraction(5, 2)), amounts, strict=True)
        ]
        found = model.distribution("step-function", points=[1, 2, 3], side=side)
        assert found.cdf([2, 6]) == pytest.approx(
            sum(parts).distribution().cdf([2, 6]), rel=1e-12, abs=0
        )


def test_more_steps_come_closer():
    model = sa.Compound(sa.NegativeBinomial(mean=20, shape=5), sa.Lognormal(0, 1))
    true = model.distribution("inversion").stop_loss(60)
    few, many = (model.distribution("step-function", points=n).stop_loss(60) for n in (10, 80))
    assert few < many < true
    assert true - many < (true - few) / 20


SIMULATED = {
    "lattice": sa.Compound(sa.NegativeBinomial(mean=30, shape=3), TABLE),
    "any count": sa.Compound(sa.NeymanA(rate=3, size=2, zero=0.2), TABLE),
    "binomial": sa.Compound(sa.Binomial(50, 0.7), sa.Discrete.from_pgf("z/(2-z)", unit=0.5)),
    "heavy": sa.Compound(sa.Poisson(40), sa.Lognormal(0, 1.5)),
    "atoms": sa.Compound(sa.Poisson(40), sa.Mixture([sa.Exponential(1), 30], [0.999, 0.001])),
    "policies": sa.Individual.life([1, 2, 7], [0.02, 0.6, 0.1], [5, 20, 1]) + exponential(2),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_simulation_is_within_its_standard_errors(name):
    model = SIMULATED[name]
    true = model.distribution("inversion", tolerance=1e-3)
    x = round(true.mean() * 1.2, 1)
    values = {measure: getattr(true, measure)(x) for measure in ("cdf", "stop_loss")}
    for sampler in ("auto", "powers"):
        found = model.distribution("simulation", samples=10_000, sampler=sampler)
        for measure, value in values.items():
            result = found.result(measure, x)
            assert abs(result.value - value) < 4 * result.error < 0.4 * value


def test_standard_errors_are_the_spread_between_seeds():
    model = exponential(5)
    runs = [model.distribution("simulation", samples=2000, seed=seed) for seed in range(60)]
    for query in [("sf", 8), ("stop_loss", 8), ("quantile", 0.9), ("es", 0.9), ("logcdf", 2)]:
        results = [run.result(*query) for run in runs]
        spread = np.std([result.value for result in results], ddof=1)
        assert np.mean([result.error for result in results]) == pytest.approx(
            spread, rel=0.3, abs=0
        )


def test_a_seed_fixes_the_sample():
    first, again, other = (
        SIMULATED["lattice"].distribution("simulation", samples=50, seed=seed) for seed in (3, 3, 4)
    )
    assert first.sample.tolist() == again.sample.tolist() != other.sample.tolist()
    assert first.pmf(first.sample[0]) > 0 and first.sample[0] == round(first.sample[0], 1)
    assert first.quantile(0.14) == sorted(first.sample)[6]
    assert pickle.loads(pickle.dumps(first)).cdf(9) == first.cdf(9)
    with pytest.warns(sa.RangeWarning, match="more samples"):
        assert first.sf(1000) == 0 < first.error("sf", 1000)


@pytest.mark.parametrize("coarsen", [False, True])
def test_binary_powers_have_the_law_of_the_sum(coarsen):
    count = 4 * 10**8 + 7 if coarsen else 77
    sums = random_sums.by_binary_powers(
        np.array([0.7, 0.3]), np.full(20_000, count), np.random.default_rng(0), coarsen
    )
    at = np.round(0.3 * count + math.sqrt(0.21 * count) * np.array([-2, 0, 1]))
    assert np.mean(sums[:, None] <= at, axis=0) == pytest.approx(
        stats.binom.cdf(at, count, 0.3), abs=0.012
    )


def test_single_claims_are_summed_across_chunks():
    counts = np.array([0, 3, 0, 5_000_000, 0, 2, 0])
    assert random_sums.one_by_one(np.ones, counts).tolist() == counts.tolist()


@pytest.mark.parametrize("rule", ["skewness", "interval"])
def test_the_mixed_method_follows_its_rules(rule):
    n, law = 3000, stats.lognorm(1.5)
    model = sa.Compound(sa.Poisson(n), sa.Lognormal(0, 1.5))
    found = model.distribution("mixed", rule=rule, samples=10_000)
    small, large = found.thresholds

    def passes(top):
        if rule == "interval":
            return n * (law.cdf(top) - law.cdf(top * 5 / 6)) >= 132
        second, third = (n * law.moment(k) * law.cdf(top / math.exp(2.25 * k)) for k in (2, 3))
        return third / second**1.5 / (6 * math.sqrt(2 * math.pi)) < 0.01

    assert passes(small) and not passes(1.12 * small)
    assert law.sf(large) / law.sf(small) == pytest.approx(0.01, rel=0.02, abs=0)
    true = model.distribution(tolerance=1e-3).sf(10_000)
    assert abs(found.sf(10_000) - true) < 0.01 + 3 * found.standard_error("sf", 10_000)
    assert found.error("sf", 10_000) is None


def test_a_small_company_has_no_normal_part():
    assert exponential(3).distribution("mixed", samples=100).thresholds[0] == 0


def majorant_margin(model, largest):
    """The greatest ratio of the model's tail to the majorant's, where the proposition applies."""
    true, bound = model.distribution(), model.distribution("majorant", largest=largest)
    start = float(model.cumulant(1) + largest) * (1 + 1e-12)
    # The majorant falls only at multiples of the largest claim, so those are the tightest places.
    x = [start, *(largest * (math.ceil(start / largest) + np.arange(12)))]
    return np.exp(true.logsf(x) - bound.logsf(x)).max()


@settings(max_examples=2 * settings().max_examples)
@given(
    st.dictionaries(st.integers(1, 30), st.integers(1, 1000), min_size=2, max_size=4),
    st.floats(-2, 2),
)
def test_no_counterexample_to_the_majorant_is_found(weights, power):
    claims = sa.Discrete({a: Fraction(w, sum(weights.values())) for a, w in weights.items()})
    with pytest.warns(sa.RangeWarning, match="conjecture"):
        margin = majorant_margin(sa.Compound(sa.Poisson(round(10**power, 3)), claims), max(weights))
    target(margin)
    assert margin < 1


@pytest.mark.filterwarnings("error")
@given(st.integers(1, 9), st.integers(0, 9), st.floats(-2, 2))
def test_the_majorant_for_claims_of_one_size(size, room, power):
    model = sa.Compound(sa.Poisson(round(10**power, 3)), sa.Discrete({size: 1}))
    assert majorant_margin(model, size + room) < 1


def test_the_majorant_is_pesonens_poisson_law():
    found = sa.Compound(sa.Poisson(10), sa.Discrete({2: 1})).distribution("majorant", largest=5)
    assert found.cdf([25, 42]) == pytest.approx(stats.poisson.cdf([4, 7], 4), rel=1e-6, abs=0)
    assert "proved" in found.reason and "conjecture" not in found.reason
    with pytest.warns(sa.RangeWarning, match="from 25 on"):
        found.sf(24)


@pytest.mark.parametrize(("model", "method", "options", "cause"), [
    (sa.Compound(sa.Poisson(1), sa.Gamma(2, 1)), "bessel", {}, "exponential claims"),
    (exponential(1), "step-function", {"points": [2, 1]}, "ascend"),
    (exponential(1), "step-function", {"side": "both"}, "unknown side"),
    (sa.Compound(sa.Fixed(2), TABLE), "step-function", {"side": "lower"}, "Poisson count"),
    (sa.Compound(sa.Poisson(1), sa.Lomax(1, 1)), "step-function", {}, "infinite"),
    (exponential(1), "simulation", {"samples": 1e9}, "limit"),
    (exponential(1e6), "simulation", {"sampler": "direct"}, "fewer samples"),
    (exponential(1), "simulation", {"seed": -1}, "seed must be"),
    (sa.Compound(sa.Fixed(2), TABLE), "mixed", {}, "Poisson count"),
    (exponential(1), "majorant", {}, "largest claim"),
    (sa.Compound(sa.Poisson(1), TABLE), "majorant", {"largest": 0.5}, "may be 1"),
])  # fmt: skip
def test_refusals_name_the_cause(model, method, options, cause):
    with pytest.raises(sa.SymaggError, match=cause):
        model.distribution(method, **options)


@pytest.mark.parametrize("method", ["simulation", "mixed"])
@pytest.mark.parametrize("unit", [Fraction(1, 10), Fraction(repr(math.pi)), Fraction(7, 10**25)])
def test_simulated_totals_fall_on_the_points_of_any_lattice(method, unit):
    total = sa.Compound(sa.Poisson(8), sa.Discrete({unit: 1})).distribution(method)
    for claims in range(4, 14):
        miss = total.pmf(claims * unit) - stats.poisson.pmf(claims, 8)
        assert abs(miss) < 4 * total.standard_error("pmf", claims * unit)
