"""Esscher's approximations against his tables, and Pesonen's modification of them."""

import math
import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from tests.helpers.continuous_oracles import FEWER, exponential_total

pytestmark = pytest.mark.filterwarnings("ignore::symagg.errors.RangeWarning")

UNIT = sa.Discrete({1: 1})
# The severity, P, and rows of the loss ratio with 10^4 times the exact tail, (18) and (19).
TABLES = {
    "1": (sa.Uniform(0, 2), 1, [
        (0.5, 5342, 6726, 5771), (1, 4238, 5000, 4137), (2, 1614, 2134, 1812),
        (4, 208, 242, 220), (6, 17, 18, 17), (8, 1, 1, 1)]),
    "2a": (sa.Exponential(1), 1, [
        (0.5, 4698, 6453, 5038), (1, 3457, 5000, 3589), (2, 1826, 2620, 1840), (4, 472, 618, 482),
        (6, 114, 141, 118), (8, 26, 31, 27), (10, 6, 7, 6)]),
    "2b": (sa.Exponential(1), 5, [
        (0.5, 7687, 8077, 7714), (1, 4361, 5000, 4369), (2, 745, 851, 744), (3, 75, 82, 74),
        (4, 5, 6, 5)]),
    "3": (sa.Mixture([sa.Exponential(1), 1], [0.5, 0.5]), 2, [
        (0.5, 6916, 7347, 6746), (1, 4247, 5000, 4104), (2, 1229, 1552, 1201), (3, 316, 389, 318),
        (4, 77, 91, 78), (5, 18, 21, 18)]),
    "4a": (UNIT, 2, [
        (0.5, 7294, 7711, 7329), (1, 4586, 5000, 4529), (2, 978, 998, 918), (3, 106, 100, 95),
        (4, 8, 6, 6)]),
    "4b": (UNIT, 10, [
        (0.2, 9984, 9987, 9986), (0.6, 9014, 9094, 9035), (1, 4795, 5000, 4790),
        (1.4, 1095, 1129, 1091), (1.8, 106, 107, 104), (2.2, 4, 5, 5)]),
}  # fmt: skip


def exponential(mean):
    return sa.Compound(sa.Poisson(mean), sa.Exponential(1))


@pytest.mark.parametrize("table", TABLES)
def test_esschers_tables(table):
    """His exact column takes the midpoint of a jump, and he worked the others by hand.

    Three entries are put right: Table 1's (19) at 2 is transcribed as .1612, Table 3's (19) at 2 as
    .1215, and Table 4b's (18) at 1.4 as .1150.
    """
    severity, mean, rows = TABLES[table]
    model, (ratios, exact, first, second) = (
        sa.Compound(sa.Poisson(mean), severity),
        np.array(rows).T,
    )
    x, true = np.round(ratios * mean, 9), model.distribution("inversion", tolerance=1e-5)
    assert 1e4 * (true.sf(x) + true.pmf(x) / 2) == pytest.approx(exact, abs=1.5)
    assert 1e4 * model.distribution("esscher", order=0).sf(x) == pytest.approx(first, abs=12)
    assert 1e4 * model.distribution("esscher").sf(x) == pytest.approx(second, abs=12)


def test_large_portfolios():
    tails = [exponential(100).distribution("esscher", order=order).sf(200) for order in (0, 1, 6)]
    assert tails == pytest.approx([1.986e-9, 1.963e-9, 1.961e-9], abs=5e-13)
    assert exponential(500).distribution("esscher", order=2).sf(1000) == pytest.approx(
        1.409e-39, abs=5e-43
    )


@pytest.mark.parametrize("method", ["esscher", "modified-esscher"])
@pytest.mark.parametrize(("measure", "x"), [
    ("sf", 6000), ("cdf", 20), ("pdf", 6000), ("pdf", 1000), ("stop_loss", 1200), ("stop_loss", 900)
])  # fmt: skip
def test_tails_hold_in_logs(method, measure, x):
    found = exponential(1000).distribution(method, order=4).result(measure, x)
    assert float(found.value / exponential_total(measure, x, 1000)) == pytest.approx(1, abs=1e-6)
    assert (found.error, found.error_kind) == (None, "unknown")


def test_the_bound_and_the_saddlepoint_are_esschers():
    found, x = exponential(100).distribution("esscher"), np.array([30.0, 100, 170])
    assert found.saddlepoint(x) == pytest.approx(1 - np.sqrt(100 / x), abs=1e-13)
    assert found.log_tail_bound(x) == pytest.approx(-((np.sqrt(x) - 10) ** 2), abs=1e-12)
    assert found.tail_bound(170) > exponential_total("sf", 170, 100)
    assert found.tail_bound([-1, 0, math.inf]) == pytest.approx([0, math.exp(-100), 0], abs=0)
    tilted = exponential(100).tilt(found.saddlepoint(170))
    assert float(tilted.cumulant(1)) == pytest.approx(170, rel=1e-13, abs=0)


@pytest.mark.parametrize("count", [
    sa.NegativeBinomial(mean=200, shape=50), sa.Binomial(400, 0.5), sa.Fixed(200),
    sa.PoissonInverseGaussian(mean=200, shape=60), sa.NeymanA(rate=100, size=2),
    sa.GeneralisedPoisson(rate=140, dispersion=0.3), sa.BetaBinomial(330, 120, 80),
    sa.Count.from_pgf("exp(50*(z-1) + 75*(z^2-1))"),
], ids=repr)  # fmt: skip
def test_every_count(count):
    model = sa.Compound(count, sa.Gamma(2, 0.5))
    found, true = (
        model.distribution("esscher", order=4),
        model.distribution("inversion", tolerance=1e-7),
    )
    assert found.sf([210, 400]) == pytest.approx(true.sf([210, 400]), rel=2e-4, abs=0)
    assert found.cdf(120) == pytest.approx(true.cdf(120), rel=2e-4, abs=0)
    assert found.tail_bound(400) > true.sf(400)


def test_policies_sums_and_long_tables():
    rng = np.random.default_rng(1)
    lives = sa.Individual.life(rng.integers(1, 20, 3000), rng.uniform(0.01, 0.2, 3000))
    model = lives + sa.Compound(sa.Poisson(30), sa.Discrete(range(1, 101), ["1/100"] * 100))
    true, x = model.distribution(), np.array([5000, 8000])
    middle = true.sf(x) + true.pmf(x) / 2
    assert model.distribution("esscher", order=3).sf(x) == pytest.approx(middle, rel=2e-4, abs=0)


def test_claims_with_no_closed_generating_function():
    model = sa.Compound(sa.Poisson(300), sa.Lognormal(0, 2)).with_terms(deductible=1, limit=20)
    found, true = (
        model.distribution("esscher", order=4),
        model.distribution("inversion", tolerance=1e-7),
    )
    assert found.sf([1300, 3000]) == pytest.approx(true.sf([1300, 3000]), rel=1e-5, abs=0)


def test_the_modified_method_has_two_terms_of_the_bessel_expansion():
    n, x = 10, np.array([5.0, 20, 60])
    root = np.sqrt(n * x)
    leading = np.sqrt(n / x) * np.exp(-((np.sqrt(x) - n**0.5) ** 2)) / (2 * np.sqrt(np.pi * root))
    found = exponential(n).distribution("modified-esscher")
    assert found.pdf(x) == pytest.approx(leading * (1 - 3 / 16 / root), rel=1e-12, abs=0)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    mass = 4 * weights @ found.pdf(16 + 4 * nodes)
    assert found.cdf(20) - found.cdf(12) == pytest.approx(mass, rel=1e-9, abs=0)
    assert found.cdf(10 - 1e-9) == pytest.approx(found.cdf(10), abs=1e-9)


@FEWER
@given(st.sampled_from([0, 1, 3]), st.floats(1e-12, 1 - 1e-12), st.integers(40, 5000))
def test_quantiles_invert_the_cdf(order, level, mean):
    found = exponential(mean).distribution("esscher", order=order)
    x = found.quantile(level)
    assert found.cdf(x) == pytest.approx(level, rel=1e-9, abs=0)
    assert found.expected_shortfall(level) >= x


def test_the_ends():
    found = sa.Compound(sa.Binomial(10, 0.5), sa.Uniform(0, 2)).distribution("esscher")
    assert found.cdf([-1, 0, 20, math.inf]) == pytest.approx([0, 0.5**10, 1, 1], abs=0)
    assert found.quantile([0, 1e-4, 1]).tolist() == [0, 0, 20]
    assert found.stop_loss([-1, 20]) == pytest.approx([6, 0], rel=1e-6, abs=0)
    assert pickle.loads(pickle.dumps(found)).sf(7) == found.sf(7)


def test_it_warns_out_of_its_range():
    with pytest.warns(sa.RangeWarning, match="skewness"):
        exponential(0.01).distribution("esscher").sf(0.02)


@pytest.mark.parametrize(("model", "options", "cause"), [
    (sa.Compound(sa.Poisson(9), sa.Lognormal(0, 1)), {}, "heavy tail"),
    (sa.Compound(sa.Poisson(sympy.Symbol("n")), UNIT), {}, "value for n"),
    (sa.Compound(sa.Poisson(1), sa.Exponential(sympy.Symbol("b"))), {}, "value for b"),
    (sa.Compound(sa.Fixed(3), UNIT), {}, "always 3"),
    (sa.Compound(sa.Poisson(0), UNIT), {}, "always 0"),
    (exponential(5), {"order": 13}, "limit"),
    (exponential(5), {"order": 1.5}, "whole number"),
    (exponential(5), {"step": 1}, "drop the step"),
    (exponential(5), {"digits": 20}, "float64 only"),
])  # fmt: skip
def test_refusals_name_the_cause(model, options, cause):
    with pytest.raises(sa.SymaggError, match=cause):
        model.distribution("esscher", **options)
