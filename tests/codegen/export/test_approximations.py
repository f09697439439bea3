"""Exported approximations, run in each target, against the package's own and SciPy's values."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy import special

import symagg as sa
from symagg.codegen.export.runtime import special as exported
from tests.helpers.exported import BAD_ARGUMENT, OK, TARGETS, run

MODEL = sa.Compound(sa.Poisson(30), sa.Discrete({1: 0.5, 2: 0.25, 10: 0.25}))
AMOUNTS, LEVELS = [30.5, 80.5, 105.5, 150.5, 400.5], [0.01, 0.4, 0.995, 1 - 2.0**-30]
MEASURES = {"edgeworth": ["cdf", "sf"], "cornish-fisher": ["quantile"]}


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize(
    "method",
    ["normal-power", "gamma", "haldane-b", "edgeworth", "cornish-fisher"],
)
def test_moment_methods(method, target):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sa.RangeWarning)
        built_in = MODEL.distribution(method)
        points = {m: LEVELS if m == "quantile" else AMOUNTS for m in ("cdf", "sf", "quantile")}
        exact = {
            m: [*map(Fraction, at)] for m, at in points.items()
        }  # a kernel's floats are binary
        expected = {m: getattr(built_in, m)(exact[m]) for m in MEASURES.get(method, points)}
    mean, _, *shape = parameters = [*map(float, built_in.parameters.values())]
    calls = [(f"aggregate_{m}", *parameters, points[m]) for m in expected]
    calls.append((calls[0][0], mean, -1.0, *shape, [0.5]))
    *outcomes, refused = run(MODEL.export(target, method=method), target, calls)
    for outcome, values in zip(outcomes, expected.values(), strict=True):
        assert outcome.status == OK
        np.testing.assert_allclose(outcome.values, values, rtol=1e-10)
    assert refused.status == BAD_ARGUMENT


@pytest.mark.parametrize("target", TARGETS)
def test_esscher(target):
    """With Poisson(m) exponential claims of mean 1, derivative j of K is m·j!/(1 - h)^(j + 1)."""
    model, x = sa.Compound(sa.Poisson(50), sa.Exponential(1)), np.array([10, 45, 52, 70, 400.0])
    rest = np.sqrt(50 / x)
    std = np.sqrt(100 / rest**3)
    columns = [x, 1 - rest, 50 / rest - 50, std, 300 / rest**4 / std**3]
    call = ("aggregate_tail", *(column.tolist() for column in columns))
    (outcome,) = run(model.export(target, method="esscher"), target, [call])
    built_in = model.distribution("esscher")
    np.testing.assert_allclose(
        outcome.values, [*built_in.cdf(x[:2]), *built_in.sf(x[2:])], rtol=1e-9
    )


def test_special_functions():
    for level in (1e-300, 1e-20, 0.01, 0.4999999, 0.5, 0.9):
        assert exported.normal_point(level) == pytest.approx(special.ndtri(level), 1e-14, 1e-15)
    for y in (0, 1, 4.99, 5, 30, 1e9):
        assert exported.scaled_erfc(y) == pytest.approx(special.erfcx(y), 1e-13, 0)
    for shape in (0.01, 1, 7.5, 31, 4e4):
        for y in np.maximum(shape + np.sqrt(shape) * np.array([-20, -1, 0, 1, 3, 30]), 1e-3):
            for upper, oracle in enumerate([special.gammainc, special.gammaincc]):
                found = exported.incomplete_gamma(shape, y, bool(upper))
                assert found == pytest.approx(oracle(shape, y), 1e-10, 1e-300)
