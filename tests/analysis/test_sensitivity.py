"""Derivatives in every parameter, against differences of sharper or certified values."""

from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa

C, P = sa.Compound, sa.Poisson
SIZES, GAMMA = sa.Discrete({1: "1/2", 2: "1/4", 5: "1/4"}), sa.Gamma(2, 1)
TINY_STEP = Fraction(1, 10**15)

COUNTS = [
    (sa.Poisson, {"mean": 3, "zero": "3/10"}),
    (sa.NegativeBinomial, {"mean": 4, "variance": 9}),
    (sa.NegativeBinomial, {"size": 3, "prob": "2/5"}),
    (sa.Logarithmic, {"prob": "7/10"}),
    (sa.PoissonInverseGaussian, {"mean": 4, "shape": 2}),
    (sa.Delaporte, {"rate": 1, "shape": 2, "scale": "3/2"}),
    (sa.PolyaAeppli, {"rate": 2, "prob": "2/5"}),
    (sa.GeneralisedPoisson, {"rate": 2, "dispersion": "3/10"}),
    (lambda **given: sa.BetaBinomial(9, **given), {"alpha": 2, "beta": 3}),
    (lambda **given: sa.Binomial(9, **given), {"prob": "3/10"}),
]
QUERIES = [("pmf", 7), ("cdf", 3), ("sf", 14), ("stop_loss", "21/2"), ("expected_shortfall", 0.97)]


@given(st.sampled_from(COUNTS), st.sampled_from(QUERIES), st.integers(8, 12))
def test_counts_match_differences_of_certified_values(count, query, tenths):
    (family, values), (measure, at) = count, query
    values = {name: Fraction(value) * Fraction(tenths, 10) for name, value in values.items()}

    def total(digits=None, **moved):
        return C(family(**values | moved), SIZES).distribution(digits=digits)

    floats, certified = (total(digits).result("sensitivity", *query) for digits in (None, 20))
    for name, value in values.items():
        up, down = (
            getattr(total(50, **{name: value + h}), measure)(at) for h in (TINY_STEP, -TINY_STEP)
        )
        with mpmath.workdps(50):
            truth, key = (up - down) * TINY_STEP.denominator / 2, f"count.{name}"
            assert abs(certified.value[key] - truth) <= 1e-20 * abs(truth)
            assert abs(floats.value[key] - truth) <= floats.error[key] <= 5e-7 * abs(truth)


def test_exact_derivatives_are_those_of_the_formula():
    p, w = sympy.symbols("p w", positive=True)
    formula = 2 * p * (1 - p) * (1 - w) + p**2 * w**2  # P(S = 2) for two policies of 1 or 2
    model = C(sa.Binomial(2, "1/3"), sa.Mixture([1, 2], ["1/4", "3/4"]))
    found, at = model.distribution(exact=True).sensitivity("pmf", 2), {p: "1/3", w: "1/4"}
    assert found["count.prob"] == formula.diff(p).subs(at)
    assert found["severity.0.weight"] == formula.diff(w).subs(at) == -found["severity.1.weight"]


def assert_matches_differences(build, values, measure, at):
    """`values` are by the derivative's name; `build` takes them in order."""
    found = build(*values.values()).distribution().result("sensitivity", measure, at)
    for name, value in values.items():

        def moved(by, name=name, value=value):
            model = build(*(values | {name: value * (1 + by)}).values())
            return getattr(model.distribution(tolerance=1e-9), measure)(at)

        truth = (8 * (moved(2e-3) - moved(-2e-3)) - moved(4e-3) + moved(-4e-3)) / (24e-3 * value)
        assert found.value[name] == pytest.approx(truth, rel=2e-6, abs=0), name
        assert found.error[name] <= 5e-7 * abs(truth)


@pytest.mark.parametrize(
    ("family", "values"),
    [
        (sa.Lognormal, {"mean": 2, "std": 3}),
        (sa.Gamma, {"shape": 0.3, "rate": 0.2}),
        (sa.Lomax, {"shape": 1.5, "scale": 2}),
        (sa.Pareto, {"shape": 2.5, "minimum": 1.3}),
        (sa.Uniform, {"low": 1, "high": 3.3}),
    ],
)
def test_severities(family, values):
    def build(*given):
        return C(P(3), family(**dict(zip(values, given, strict=True))))

    named = {f"severity.{name}": value for name, value in values.items()}
    assert_matches_differences(build, named, "expected_shortfall", 0.99)


def test_a_splice():
    def build(weight, shape):
        parts = [sa.Gamma(shape, 1), sa.Lomax(3, 3)]
        return C(P(3), sa.Splice(parts, [3], [weight, 1 - weight]))

    values = {"severity.0.weight": 0.8, "severity.0.shape": 2}
    assert_matches_differences(build, values, "quantile", 0.99)


@pytest.mark.parametrize(
    ("fixed", "terms", "query"),
    [
        ({}, {"inflation": 0.05, "deductible": 1, "limit": 7, "share": 0.8}, ("quantile", 0.97)),
        ({"limit": 7}, {"inflation": 0.05, "franchise": 2}, ("sf", 10.3)),
        ({"side": "net"}, {"deductible": 5, "limit": 20}, ("stop_loss", 12)),
        ({"reinstatements": 1}, {"deductible": 1, "limit": 7}, ("stop_loss", 1)),
        ({"limit": 7}, {"aggregate_deductible": 1.7, "aggregate_limit": 20}, ("cdf", 3.3)),
    ],
)
def test_terms(fixed, terms, query):
    def build(mu, *given):
        gross = C(sa.NegativeBinomial(mean=3, shape=4), sa.Lognormal(mu, 1))
        return gross.with_terms(**fixed, **dict(zip(terms, given, strict=True)))

    values = {"severity.mu": 1} | {f"terms.{name}": value for name, value in terms.items()}
    assert_matches_differences(build, values, *query)


def test_lines_loadings_and_factors():
    def build(mean, weight, cv, limit):
        lines = {"a": C(P(mean), GAMMA), "b": C(P(2), sa.Lognormal(1, 1)).with_terms(limit=limit)}
        factors = {"f": sa.Gamma(mean=1, cv=cv), "g": sa.InverseGaussian(1, 3)}
        return sa.Portfolio(lines, factors, {"a": {"f": weight, "g": 0.2}, "b": {"f": 1}})

    values = {"a.count.mean": 5, "a.loading.f": 0.4, "f.cv": 0.3, "b.terms.limit": 9}
    assert_matches_differences(build, values, "quantile", 0.995)


def test_tweedie_and_totals_of_events():
    assert_matches_differences(sa.Tweedie, {"mean": 10, "power": 1.4, "dispersion": 2}, "sf", 30)
    values = {"count.mean": 2, "severity.count.mean": 3}
    assert_matches_differences(lambda a, b: C(P(a), C(P(b), GAMMA)), values, "sf", 30)


def test_the_published_case_and_eulers_rule():
    lines = [C(P(10), GAMMA), C(sa.NegativeBinomial(mean=4, shape=2), sa.Gamma(5, 1))]
    total = (sum(lines) + C(P(0.5), sa.Gamma(30, 1))).distribution()
    found = total.sensitivity("quantile", 0.99)
    assert found["2.count.mean"] == pytest.approx(69.96604, rel=1e-7, abs=0)
    by_scale = sum(found[f"{line}.severity.scale"] for line in range(3))
    assert by_scale == pytest.approx(141.3031810865, rel=1e-7, abs=0)


def test_it_says_where_there_is_no_derivative():
    total = C(sa.Binomial(9, 0.3), SIZES).with_terms(limit=2, share=0.5).distribution()
    with pytest.raises(sa.UnsupportedError, match="quantile on a lattice has no derivative"):
        total.sensitivity("quantile", 0.9)
    found = total.sensitivity("expected_shortfall", 0.9)
    assert found["terms.share"] == pytest.approx(2 * total.expected_shortfall(0.9), rel=1e-9, abs=0)
    assert list(found.without_derivative) == ["count.trials", "terms.limit"]
    with pytest.raises(sa.UnsupportedError, match="sits at a bend"):
        found["terms.limit"]
    with pytest.raises(KeyError, match=r"did you mean 'count\.prob'"):
        found["count.porb"]
    capped = C(P(1), GAMMA).with_terms(limit=1).distribution()
    with pytest.raises(sa.UnsupportedError, match="at an atom"):
        capped.sensitivity("quantile", 0.6)
    assert "moves an atom" in capped.sensitivity("sf", 1).without_derivative["terms.limit"]
