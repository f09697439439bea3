"""Every method on every kind of model: each documented member answers, or is refused by name."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest

import symagg as sa
from symagg.methods.table import ROWS

pytestmark = pytest.mark.filterwarnings(
    "ignore::symagg.errors.RangeWarning", "ignore::symagg.errors.AccuracyWarning"
)

TABLE = sa.Compound(sa.Poisson(12), sa.Discrete({1: 0.5, 2: 0.3, 5: 0.2}))
DENSITY = sa.Compound(sa.Poisson(12), sa.Exponential(2))
LIVES = sa.Individual.life([1, 2, 5], [0.1, 0.05, 0.02], [100, 80, 50])
MODELS = {
    "table": TABLE,
    "density": DENSITY,
    "lives": LIVES,
    "cents": sa.Compound(sa.Poisson(30), sa.Discrete({12345.67: 0.5, 98765.43: 0.3, 5e5: 0.2})),
    "sum": TABLE + DENSITY,
    "table under terms": TABLE.with_terms(aggregate_deductible=10, aggregate_limit=40, share=0.5),
    "density under terms": DENSITY.with_terms(aggregate_deductible=10, aggregate_limit=40),
    "sum with terms": TABLE.with_terms(aggregate_limit=30) + LIVES,
    "cumulants": sa.Cumulants([24, 60, 220, 900]),
}
OPTIONS = {"simulation": {"samples": 20_000}, "mixed": {"samples": 5_000}}
OPTIONS["integral-equation"] = {"tolerance": 1e-4}
OPTIONS["hipp"] = {"order": 6}
# These give every kind of model its true distribution, or a sample of it.
FOR_EVERY_MODEL = ("auto", "simulation")
# Far from the mean, where an integral over a tail goes, each of their points takes long.
POINT_BY_POINT = ("modified-esscher", "integral-equation", "inversion")


def solved(kind, method):
    try:
        return MODELS[kind].distribution(method, **OPTIONS.get(method, {}))
    except (sa.UnsupportedError, sa.InputError, sa.LimitError):
        if method in FOR_EVERY_MODEL and kind != "cumulants":
            raise
        return None


@pytest.mark.parametrize("method", ROWS)
@pytest.mark.parametrize("kind", MODELS)
def test_each_member_answers(kind, method):
    if kind == "cents" and ROWS[method].needs == "law" and method != "auto":
        return  # a named recursion would run on the cents themselves
    if method in POINT_BY_POINT[:2] and "under terms" in kind:
        return  # their moments are integrals over those points
    if (total := solved(kind, method)) is None:
        return
    assert total.model is MODELS[kind] and total.method and total.reason
    assert total.error_kind in ("estimated", "unknown")
    assert total.unit is None or isinstance(total.unit, Fraction)
    mean, std = total.mean(), total.std()
    assert total.variance() == pytest.approx(std**2, rel=1e-9, abs=0)
    at = np.array([[mean, mean + std]])
    cdf, sf = total.cdf(at), total.sf(at)
    assert cdf.shape == at.shape and 0 < cdf[0, 0] <= cdf[0, 1] <= 1
    assert cdf + sf == pytest.approx(np.ones(at.shape), abs=1e-4)
    assert total.logsf(mean) == pytest.approx(math.log(sf[0, 0]), abs=1e-6)
    found = total.result("stop_loss", mean)
    assert found.value > 0 and found.error_kind == total.error_kind
    assert (found.error is None) == (total.error("stop_loss", mean) is None)
    assert total.cdf([]).shape == (0,)
    if method in POINT_BY_POINT:
        return
    quantile = total.quantile(0.9)
    assert total.cdf(quantile) >= 0.9 - 1e-5 and total.expected_shortfall(0.9) >= quantile
    assert total.sample(3, 1).shape == (3,)
    layer = total.stop_loss(mean) - total.stop_loss(mean + std)
    assert total.expect({mean: 0, mean + std: std}) == pytest.approx(layer, rel=1e-4, abs=0)
    if total.error_kind == "estimated" or method in ("normal", "kornya"):
        assert 0 < total.stop_loss_variance(mean) < total.variance()
        assert total.distortion_premium("dual-power", 2) > mean


@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "cumulants"])
def test_the_default_method_has_the_models_unit_and_moments_and_pickles(kind):
    model = MODELS[kind]
    total = model.distribution()
    assert total.unit == model.unit
    for order in (1, 2, 3):
        assert total.cumulant(order) == pytest.approx(float(model.cumulant(order)), rel=1e-5, abs=0)
    assert total.stop_loss(0) == pytest.approx(total.mean(), rel=1e-6, abs=0)
    assert total.stop_loss_variance(0) == pytest.approx(total.variance(), rel=1e-5, abs=0)
    again = pickle.loads(pickle.dumps(total))
    assert again.quantile(0.9) == pytest.approx(total.quantile(0.9), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "options", [{"method": "fft"}, {}, {"digits": 20}, {"exact": True}], ids=str
)
@pytest.mark.parametrize("terms", [{}, {"aggregate_deductible": 2, "aggregate_limit": 7}], ids=str)
def test_cumulative_functions_in_every_mode_and_under_terms(options, terms):
    model = sa.Compound(sa.Fixed(2), sa.Discrete({1: 0.5, 5: 0.5})).with_terms(**terms)
    outcomes = np.array([2, 6, 6, 10]) if not terms else np.array([0, 4, 4, 7])
    total, near = model.distribution(**options), {"rel": 1e-9, "abs": 0}
    excess = np.maximum(outcomes - 3, 0)
    assert float(total.stop_loss_variance(3)) == pytest.approx(excess.var(), **near)
    assert float(total.tail(2, 2)) == pytest.approx(excess.mean(), **near)
    below = np.maximum(6 - outcomes, 0).mean()
    assert float(total.cumulative(2, 5)) == pytest.approx(below, **near)


@pytest.mark.parametrize("options", [{}, {"digits": 20}, {"exact": True}], ids=str)
def test_the_variance_beyond_endless_deductibles(options):
    variances = TABLE.distribution(**options).stop_loss_variance([-math.inf, math.inf])
    assert [*map(float, variances)] == pytest.approx([80.4, 0], rel=1e-10, abs=0)


def test_the_variance_of_a_continuous_excess():
    total = sa.Compound(sa.Fixed(1), sa.Exponential(1)).distribution()
    found, chance = total.result("stop_loss_variance", 2), math.exp(-2)
    assert abs(found.value - chance * (2 - chance)) <= found.error < 1e-6 * found.value


def test_digits_report_the_method_that_ran():
    total = sa.Compound(sa.Poisson(50), sa.Discrete(range(1, 201), ["1/200"] * 200)).distribution(
        digits=30
    )
    total.pmf(3000)
    assert total.method == "power-series"


def test_a_misspelt_keyword_of_plot_or_to_csv_is_a_type_error(tmp_path):
    with pytest.raises(TypeError, match="upto"):
        TABLE.distribution().plot(upto=3)
    with pytest.raises(TypeError, match="amounts"):
        TABLE.distribution().to_csv(tmp_path / "table.csv", amounts=[3])
