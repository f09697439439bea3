"""Each line's share of the shortfall, against enumeration and against sums of gamma laws."""

import itertools
import math
from collections import defaultdict
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import symagg as sa

C, P = sa.Compound, sa.Poisson
SIZES = sa.Discrete({1: "1/2", 2: "1/4", 5: "1/4"})
THREE_LINES = {
    "a": C(P(10), sa.Gamma(2, 1)),
    "b": C(sa.NegativeBinomial(mean=4, shape=2), sa.Gamma(5, 1)),
    "c": C(P(0.5), sa.Gamma(30, 1)),
}


def assert_covers(result, truth, rel=5e-7):
    """Each entry's error covers the truth, and is within the promise."""
    values, errors = (np.array([*one.values()], float) for one in (result.value, result.error))
    truth = np.array(truth, float)
    assert (np.abs(values - truth) <= errors + 1e-12 * truth).all()
    assert (errors <= rel * np.maximum(truth, 1e-9 * truth.sum())).all()


def enumerated(tables, level):
    """The shares of independent lines, each a table of masses by amount, from all outcomes."""
    masses, parts = defaultdict(Fraction), defaultdict(lambda: np.zeros(len(tables), object))
    for outcome in itertools.product(*(table.items() for table in tables)):
        amounts, chance = [a for a, _ in outcome], math.prod(p for _, p in outcome)
        masses[sum(amounts)] += chance
        parts[sum(amounts)] += np.array(amounts, object) * chance
    left, shares = 1 - level, 0
    for total in sorted((total for total in masses if masses[total]), reverse=True):
        taken = min(left, masses[total])
        shares, left = shares + parts[total] * taken / masses[total], left - taken
    return [*shares / (1 - level)]


def table_of(model):
    total = model.distribution(exact=True)
    amounts = [k * total.unit for k in range(int(total.quantile(1) / total.unit) + 1)]
    return {a: Fraction(p.p, p.q) for a, p in zip(amounts, total.pmf(amounts), strict=True) if p}


chances = st.integers(1, 9).map(lambda tenths: Fraction(tenths, 10))
sizes = st.dictionaries(st.integers(0, 4), st.integers(1, 3), min_size=1, max_size=2).map(
    lambda table: sa.Discrete({a: Fraction(w, sum(table.values())) for a, w in table.items()})
)
counts = st.builds(sa.Binomial, st.integers(1, 2), chances) | st.just(sa.Tabulated([0.5, 0.2, 0.3]))
compounds = st.builds(C, counts, sizes)
lines = st.one_of(
    compounds,
    compounds.map(lambda line: line.with_terms(aggregate_deductible=1, aggregate_limit=3)),
    st.builds(sa.Individual.life, st.just([2, 3]), st.lists(chances, min_size=2, max_size=2)),
)


@given(st.lists(lines, min_size=2, max_size=3), st.sampled_from([0, "1/2", "9/10", "99/100"]))
def test_the_three_modes_agree_with_enumeration_and_add_up(parts, level):
    truth, model = enumerated([*map(table_of, parts)], Fraction(level)), sum(parts)
    total = model.distribution(exact=True)
    assert [*total.allocation(level).values()] == truth
    assert sum(truth) == total.expected_shortfall(level)
    assert_covers(model.distribution().result("allocation", level), truth)
    certified = model.distribution(digits=30).allocation(level).values()
    with mpmath.workdps(40):
        for found, true in zip(certified, map(Fraction, truth), strict=True):
            assert abs(found * true.denominator - true.numerator) <= 1e-30 * true.numerator


def gamma_book(x):
    """E[line; S > x] and E[line; S = x] for THREE_LINES. Given the counts, S is gamma."""
    n = np.arange(400)
    masses = [
        stats.poisson(10).pmf(n[:90]),
        stats.nbinom(2, 1 / 3).pmf(n),
        stats.poisson(0.5).pmf(n[:50]),
    ]
    by_shape = [np.kron(m, np.eye(shape)[0]) for m, shape in zip(masses, (2, 5, 30), strict=True)]
    found = []
    for i, own in enumerate(by_shape):
        first, second = (other for j, other in enumerate(by_shape) if j != i)
        weights = np.convolve(np.convolve(first, second), own * np.arange(len(own)))
        shapes = np.arange(len(weights)) + 1
        found.append([weights @ special.gammaincc(shapes, x), weights @ stats.gamma.pdf(x, shapes)])
    return np.array(found).T


@pytest.mark.parametrize("level", [0.3, 0.99, "0.999999999999"])
def test_six_digits_from_the_body_to_the_far_tail(level):
    quantile = sa.Portfolio(THREE_LINES).distribution(tolerance=1e-11).quantile(level)
    above, at = gamma_book(quantile)
    total = sa.Portfolio(THREE_LINES).distribution()
    result = total.result("allocation", level)
    assert list(result.value) == ["a", "b", "c"]
    truth = above / float(1 - Fraction(str(level)))
    assert [*result.value.values()] == pytest.approx(truth, rel=2e-7, abs=0)
    assert max(result.error[name] / result.value[name] for name in "abc") < 5e-7
    assert_covers(total.result("conditional_mean", quantile), at / at.sum() * quantile)


def test_the_published_case():
    total = sum(THREE_LINES.values()).distribution()
    expected = {0: 23.6037615537, 1: 59.9830619492, 2: 75.3329327731}
    assert total.allocation(0.99) == pytest.approx(expected, rel=5e-8, abs=0)
    assert total.allocation([0.9, 0.99])[2][1] == pytest.approx(expected[2], rel=5e-8, abs=0)


def test_an_atom_of_a_continuous_total_is_shared():
    """The quantile is the first line's limit, with no claim of the second."""
    capped, rare = (
        C(sa.Fixed(1), sa.Exponential(1)).with_terms(limit=1),
        C(sa.Binomial(1, 0.01), sa.Exponential(0.01)),
    )
    total = (capped + rare).distribution()
    assert total.quantile(0.9) == 1
    # The second line is in the tail if the first is at its limit, or it crosses the gap.
    x = np.linspace(0, 1, 200_001)[1::2]
    crossing = np.exp(-x - 100 * (1 - x)) / len(x)
    second = 0.01 * (math.exp(-1) * 0.01 + crossing @ (1 - x + 0.01)) / 0.1
    expected = [total.expected_shortfall(0.9) - second, second]
    assert [*total.allocation(0.9).values()] == pytest.approx(expected, rel=1e-6, abs=0)
    assert total.conditional_mean(1) == pytest.approx({0: 1, 1: 0}, rel=0, abs=1e-12)


def test_a_line_under_aggregate_terms_that_never_bite_is_the_line_itself():
    limited = THREE_LINES | {"c": THREE_LINES["c"].with_terms(aggregate_limit=2000)}
    total, above, at = sa.Portfolio(limited).distribution(), *gamma_book(141.3031810865)
    assert [*total.allocation(0.99).values()] == pytest.approx(above / 0.01, rel=5e-7, abs=0)
    means = [*total.conditional_mean(141.3031810865).values()]
    assert means == pytest.approx(at / at.sum() * 141.3031810865, rel=5e-7, abs=0)


def test_lines_under_a_factor_against_its_scenarios():
    lines = {"a": C(P(1), SIZES), "b": C(P("1/2"), sa.Discrete({3: 1}))}
    factor = sa.Discrete({"1/2": "2/3", 2: "1/3"})
    total = sa.Portfolio(lines, {"z": factor}, {"a": {"z": "1/2"}, "b": {"z": 1}}).distribution()
    joint, k = 0, np.arange(21)
    for z, chance in ((0.5, 2 / 3), (2, 1 / 3)):
        a = C(P((1 + z) / 2), SIZES).distribution().pmf(k)
        joint = joint + chance * a * np.where(
            k[::-1] % 3, 0, stats.poisson(z / 2).pmf(k[::-1] // 3)
        )
    mean = k @ joint / joint.sum()
    assert total.conditional_mean(20) == pytest.approx({"a": mean, "b": 20 - mean}, rel=1e-9, abs=0)


@pytest.mark.parametrize("level", [0.2, 0.999999])
def test_each_policy_of_a_table(level):
    rng = np.random.default_rng(1)
    amounts, q = rng.integers(1, 30, 16), np.append(rng.uniform(0, 1, 13).round(2), [0, 0.5, 1])
    counts = rng.integers(0, 3, 16)
    as_lines = sum(sa.Individual.life(*row) for row in zip(amounts, q, counts, strict=True))
    truth = [*as_lines.distribution().allocation(level).values()]
    table = sa.Individual.life(amounts, q, counts).distribution()
    assert [*table.allocation(level).values()] == pytest.approx(truth, rel=2e-7, abs=0)


def test_rows_keep_their_places_under_terms_and_in_classes():
    model = sa.Individual([("1/10", SIZES, 2), ("1/5", 4), ("1/10", SIZES, 1), (0, 9)])
    found = model.with_terms(limit=3).distribution(exact=True).allocation("9/10")
    lines = [
        sa.Individual([row]).with_terms(limit=3)
        for row in [("1/10", SIZES, 2), ("1/5", 4), ("1/10", SIZES, 1)]
    ]
    assert [*found.values()] == [*enumerated([*map(table_of, lines)], Fraction(9, 10)), 0]
    named = sa.Individual.life([1, 2], 0.5, names=["x", "y"]).with_terms(share=0.5)
    assert named.distribution(exact=True).allocation(0) == {
        "x": Fraction(1, 4),
        "y": Fraction(1, 2),
    }


def test_obligors_are_the_lines_of_a_portfolio():
    rng = np.random.default_rng(2)
    exposures, q = rng.lognormal(10, 1, 600).round(2), rng.uniform(0.01, 0.3, 600).round(3)
    weights = np.where(np.arange(600) < 300, 0.75, 0)
    sectors = {"a": weights, "b": 0.75 - weights}
    settings = {"variances": {"a": 0.5, "b": 2}}
    book = sa.Portfolio.from_loans(exposures, q, 0.5, sectors=sectors, **settings)
    shares = book.distribution().allocation(0.999)
    halves = {
        name: sa.Events(q[rows], exposures[rows] / 2)
        for name, rows in (("one", slice(1)), ("a", slice(1, 300)), ("b", slice(300, None)))
    }
    loadings = {"one": {"a": 0.75}, "a": {"a": 0.75}, "b": {"b": 0.75}}
    factors = {"a": sa.Gamma(2, 0.5), "b": sa.Gamma(0.5, 2)}
    expected = sa.Portfolio(halves, factors, loadings).distribution().allocation(0.999)
    values = shares.to_pandas().to_numpy()
    found = [values[0], values[1:300].sum(), values[300:].sum()]
    assert found == pytest.approx([*expected.values()], rel=5e-7, abs=0)


@pytest.mark.parametrize("ratio", [None, 6], ids=["gamma", "beta"])
def test_each_event_of_a_table_under_terms(ratio):
    rng = np.random.default_rng(3)
    rates, losses = rng.uniform(0.2, 0.6, 60), rng.lognormal(3, 0.7, 60)
    stds = 0.5 * losses * (np.arange(60) > 1)

    def events(rows, **ids):
        exposures = ratio and ratio * losses[rows]
        return sa.Events(rates[rows], losses[rows], stds[rows], exposures, **ids)

    table = events(slice(None), ids=[f"e{i}" for i in range(60)]).with_terms(deductible=5)
    shares = table.distribution().allocation(0.99)
    parts = sum(events(rows) for rows in (slice(1), slice(1, 59), slice(59, None)))
    expected = parts.with_terms(deductible=5).distribution().allocation(0.99)
    assert [shares["e0"], shares["e59"]] == pytest.approx(
        [expected[0], expected[2]], rel=5e-7, abs=0
    )


@pytest.mark.parametrize("rule", ["rounding", "mean-preserving"])
def test_with_a_step_the_lines_are_the_rounded_ones(rule):
    lines = [C(sa.Fixed(1), sa.Uniform(0, 3)), C(sa.Binomial(2, "1/2"), sa.Discrete({"7/5": 1}))]
    options = {"step": 1, "discretisation": rule}
    tables = [
        dict(enumerate(map(Fraction, line.distribution(**options).pmf(range(5))))) for line in lines
    ]
    found = sum(lines).distribution(**options).allocation(0.9)
    truth = enumerated(tables, Fraction(9, 10))
    assert [*found.values()] == pytest.approx([*map(float, truth)], rel=1e-9, abs=0)


@pytest.mark.filterwarnings("error")
def test_a_line_with_no_mean_takes_an_infinite_share():
    total = (C(P(1), sa.Pareto(0.8, 1)) + C(P(3), sa.Gamma(2, 1))).distribution()
    shares = total.allocation(0.99)
    assert shares[0] == math.inf and 6 < shares[1] < 7
    assert sum(total.conditional_mean(30).values()) == pytest.approx(30, rel=1e-9, abs=0)


def test_exact_shares_of_poisson_lines_are_in_proportion_to_their_means():
    total = (C(P(1), SIZES) + C(P(3), SIZES)).distribution(exact=True)
    first, second = total.allocation("9/10").values()
    assert sympy.simplify(3 * first - second) == 0


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda m: m.distribution().allocation(1), "level below 1"),
        (lambda m: m.distribution().conditional_mean(2.5), "impossible"),
        (lambda m: m.distribution("gamma").allocation(0.9), "true distribution"),
        (lambda m: m.with_terms(aggregate_limit=9).distribution().allocation(0.9), "no line"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(sa.SymaggError, match=message):
        ask(C(P(30), SIZES) + C(P(30), SIZES))
