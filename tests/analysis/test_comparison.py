"""Pentikäinen's (1987) Appendix 1 and Table 1, through `compare` and `extreme_kurtosis`."""

import itertools
import pickle
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

import symagg as sa
from symagg.symbolic.formulas import expansions

METHODS = ["normal-power", "wilson-hilferty", "haldane-a", "haldane-b"]
# The Pareto index, the count's mean and shape, the greatest claim, and the gap between claims.
CASES = {
    3: (3, 100, 200, 21, 1),
    5: (2, 100, 100, 61, 3),
    6: (2, 25, 20, 31, 1),
    7: (2, 75, 75, 121, 4),
    8: (2, 25, 50, 91, 3),
}
# F, NP, WH, HA and HAb at x = -2, -1.5, -1, 1, 2, 3 and 4, in units of 0.0001.
PRINTED = {
    3: """162 595 1578 1579 288 31 2 | 159 601 1598 1587 289 31 2 | 160 594 1580 1581 288 31 2
        | 160 594 1581 1582 288 30 2 | 161 594 1577 1578 288 31 2""",
    5: """78 456 1506 1529 362 68 11 | 67 492 1658 1587 372 64 9 | 59 443 1538 1554 361 64 9
        | 67 447 1522 1541 359 66 10 | 71 447 1510 1529 358 69 12""",
    6: """28 354 1478 1526 394 84 15 | 35 434 1712 1587 411 84 14 | 18 341 1495 1533 392 83 15
        | 20 344 1491 1530 391 83 16 | 22 346 1489 1528 391 83 16""",
    7: """33 322 1357 1376 376 125 42 | 9 342 1834 1587 470 119 27 | 0 145 1384 1491 431 112 28
        | 6 209 1307 1419 407 116 35 | 11 204 1207 1285 379 139 68""",
    8: """4 178 1190 1280 370 140 69 | 0 197 2180 1587 562 184 57 | 0 0 950 1399 473 158 53
        | 0 24 892 1248 395 139 54 | 0 26 702 983 291 119 65""",
}
# m, σ, γ, γ₂ and Haldane's h; then the measures 1A, 2A, 1B and 2B; then the indicator.
# As transcribed, case 6 has 1B = +0.0052, and cases 5 and 6 repeat case 1's indicator.
SIDE_COLUMNS = {
    3: ((141.3, 19.4, 0.238, 0.100, 0.424), (-0.0023, 0.0175, -0.0004, 0.0), 0.058),
    5: ((170.4, 34.2, 0.593, 0.679, 0.016), (-0.0250, 0.0582, 0.0196, -0.0035), None),
    6: ((47.6, 17.5, 0.779, 0.976, 0.297), (-0.0092, 0.0115, -0.0052, -0.0002), None),
    7: ((122.0, 30.8, 1.082, 2.703, -0.429), (0.4175, 0.5406, 0.6058, -0.2405), 0.630),
    8: ((42.7, 16.6, 1.628, 5.801, -0.394), (1.4047, 1.0048, 2.2843, -1.5625), 1.387),
}


def model_of(case):
    index, mean, shape, greatest, gap = CASES[case]
    sizes = range(1, greatest + 1, gap)
    above = [1, *((size + Fraction(gap, 2)) ** -index for size in sizes[:-1]), 0]
    claims = sa.Discrete(sizes, [a - b for a, b in itertools.pairwise(above)])
    return sa.Compound(sa.NegativeBinomial(mean=mean, shape=shape), claims)


@cache
def comparison_of(case):
    return sa.compare(model_of(case), methods=METHODS)


@pytest.mark.parametrize("case", CASES)
def test_the_appendix_reproduces_to_its_printed_digits(case):
    found = comparison_of(case)
    table = np.array([found.exact, *(column.values for column in found.columns)])
    # His NP at x = -1 keeps the term of second order, which the usual cut at -√(7/4) drops.
    terms = sum(expansions.normal_score_terms(2)).as_expr()
    values = {"x": -1, "skewness": found.statistics["skewness"], "excess_kurtosis": 0}
    assert table[1, 2] == pytest.approx(special.ndtr(-1), rel=1e-6, abs=0)
    table[1, 2] = special.ndtr(
        float(terms.xreplace({s: values[s.name] for s in terms.free_symbols}))
    )
    printed = [[*map(int, column.split())] for column in PRINTED[case].split("|")]
    assert np.round(table * 10_000).tolist() == printed


@pytest.mark.parametrize("case", CASES)
def test_the_moments_and_measures_reproduce(case):
    found, (moments, measures, indicator) = comparison_of(case), SIDE_COLUMNS[case]
    a, b = (column.diagnostics for column in found.columns[2:])
    ours = zip([*found.statistics.values(), a["h"]], (1, 1, 3, 3, 3), strict=True)
    assert tuple(itertools.starmap(round, ours)) == moments
    assert tuple(round(d[f"measure_{i}"], 4) for d in (a, b) for i in (1, 2)) == measures
    assert indicator in (None, round(a["indicator"], 3))
    assert bool(found.columns[2].notes) == (case in (7, 8))


def test_relative_errors_reproduce():
    errors = 100 * comparison_of(7).columns[2].relative_errors
    assert errors.round(1).tolist() == [-83.1, -35.1, -3.7, 3.1, 8.3, -7.3, -16.5]


def test_smoothing_joins_the_midpoints_of_the_steps():
    coins = sa.Compound(sa.Binomial(4, 0.5), sa.Discrete({0.1: 1}))  # masses 1, 4, 6, 4, 1 over 16
    found = sa.compare(coins, at=[-1, 0.1, 0.125, 0.3], methods=["convolution", "normal"])
    assert 16 * found.exact == pytest.approx([0, 3, 4.25, 3], rel=1e-6, abs=0)
    assert found.half_steps == pytest.approx([0, 2 / 5, 2 / 5, 2 / 5], rel=1e-6, abs=0)
    assert found.columns[0].relative_errors == pytest.approx([np.nan, 0, 0, 0], nan_ok=True, abs=0)
    assert found.columns[1].values[1] == pytest.approx(special.ndtr(-1), rel=1e-6, abs=0)
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


def test_methods_that_do_not_apply_are_listed_with_their_cause():
    model = sa.Compound(sa.Poisson(30), sa.Lomax(3.5, 10))
    found = sa.compare(model, step=1)
    assert "haldane-a" in [column.method for column in found.columns]
    assert "kurtosis, which does not exist" in found.skipped["haldane-b"]
    assert {"esscher", "kornya"} <= set(found.skipped)
    with pytest.raises(sa.UnsupportedError, match="variance is infinite"):
        sa.compare(sa.Compound(sa.Poisson(3), sa.Lomax(1.5, 1)), step=1)
    with pytest.raises(sa.InputError, match="did you mean 'gamma'"):
        sa.compare(model, methods=["gama"])


@pytest.mark.parametrize(
    ("case", "least", "greatest"),
    [
        (3, [1612, 2881, 309, 21], [1632, 2879, 318, 23]),
        (7, [105, 4327, 1142, 243], [507, 3089, 1236, 571]),
    ],
)
def test_the_funnel_of_doubt_is_that_of_table_1(case, least, greatest):
    """His least kurtosis is near the true extreme, which the next test proves, but not on it."""
    model = model_of(case)
    low, high = (
        1e5 * sa.compare(sa.Compound(model.count, claims), methods=[]).exact[[0, 4, 5, 6]]
        for claims in sa.extreme_kurtosis(model.severity)
    )
    assert high == pytest.approx(greatest, abs=1.5)
    assert low == pytest.approx(least, abs=4.5, rel=0.003)


@given(st.dictionaries(st.integers(2, 14), st.integers(1, 30), min_size=1, max_size=6))
def test_extreme_kurtosis_agrees_with_linear_programming(weights):
    claims = sa.Discrete(
        {Fraction(k, 2): Fraction(w, sum(weights.values())) for k, w in weights.items()}
    )
    extremes = sa.extreme_kurtosis(claims, least=1, greatest=7, step=0.5)
    sizes, moments = np.arange(2, 15) / 2, [1, *(claims.moment(k) for k in (1, 2, 3))]
    for sign, extreme in zip((1, -1), extremes, strict=True):
        assert [extreme.moment(k) for k in range(4)] == moments
        rows = np.vander(sizes, 4, increasing=True).T
        best = optimize.linprog(sign * sizes**4, A_eq=rows, b_eq=np.array(moments, float))
        assert float(extreme.moment(4)) == pytest.approx(sign * best.fun, rel=1e-8, abs=0)


def test_extreme_kurtosis_of_a_continuous_severity():
    claims = sa.Gamma(4, 2)
    least, greatest = sa.extreme_kurtosis(claims, greatest=100, step=1)
    assert least.moment(4) < claims.moment(4) < greatest.moment(4)
    with pytest.raises(sa.InputError, match="give the greatest"):
        sa.extreme_kurtosis(claims)
    with pytest.raises(sa.InputError, match="has these three moments"):
        sa.extreme_kurtosis(claims, greatest=10, step=1)


@pytest.mark.parametrize("measure", ["quantile", "es"])
def test_value_at_risk_and_shortfall_are_compared_at_levels(measure):
    model = sa.Compound(sa.Fixed(100), sa.Exponential(1))
    found = sa.compare(model, measure=measure, at=[0.9, "0.995"], methods=["normal", "gamma"])
    levels = np.array([0.9, 0.995])
    exact, score = stats.gamma.ppf(levels, 100), stats.norm.ppf(levels)
    if measure == "es":
        exact, score = 100 * stats.gamma.sf(exact, 101), stats.norm.pdf(score)
        exact, score = exact / (1 - levels), score / (1 - levels)
    table = found.to_pandas()
    assert list(table.index) == [0.9, 0.995] and list(table) == ["exact", "normal", "gamma"]
    assert table["exact"].to_numpy() == pytest.approx(exact, rel=1e-6, abs=0)
    errors = (100 + 10 * score) / exact - 1
    assert found.columns[0].relative_errors == pytest.approx(errors, abs=1e-6)
    with pytest.raises(sa.InputError, match="strictly between"):
        sa.compare(model, measure=measure, at=1)
