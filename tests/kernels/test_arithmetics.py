"""One recurrence in every arithmetic: exact against mpmath, balls, float kernels, an oracle."""

from dataclasses import replace
from fractions import Fraction as F
from functools import lru_cache

import mpmath
import numpy as np
import pytest
import sympy
from flint import ctx
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa
from symagg.base.symbols import z
from symagg.engines.depril.raw_run import Precision, run_rounded
from symagg.kernels import flint_series
from symagg.kernels.binding import Binding
from symagg.kernels.float_plan import Settings
from symagg.kernels.float_run import FloatRun
from symagg.kernels.object_run import run_balls, run_exact
from symagg.numerics import balls
from symagg.testing import counts, pgfs, severities
from tests.helpers import oracles

N = 14
some_severities = severities(max_amount=5) | severities(max_amount=5, hard="mass-at-zero")
some_counts = counts(max_size=8, zero_modified=None) | pgfs().map(sa.Count.from_pgf)


def bound(model, form="tree"):
    law = model._law(F(1), "rounding")
    return law.recursion.binding(form) or law.recursion.binding("tree")


def float_kernel(kernel):
    def run(binding, n):
        logs = FloatRun(binding, n, Settings(kernel)).probabilities(lambda _, totals: totals)
        values = np.exp(logs.values)
        return values, np.where(
            np.isfinite(logs.errors), values * np.minimum(logs.errors, 1), np.inf
        )

    return run


def in_gmpy2(binding, n):
    with Precision(400).context():
        return [mpmath.mpf(str(v)) for v in run_rounded(binding, n, 400)], [1e-60] * n


def in_balls(binding, n):
    with balls.precision(400):
        found = run_balls(binding, n)
    return [mpmath.mpf(b.mid().str(90, radius=False)) for b in found], [
        float(b.rad()) + 1e-70 for b in found
    ]


def in_exact(binding, n):
    return [oracles.number(evaluated(value)) for value in run_exact(binding, n)], [1e-60] * n


@lru_cache(maxsize=4096)
def evaluated(e):
    """From the leaves up, since `N` takes minutes to evaluate nested constants again and again."""
    if not e.args or e.is_Rational:
        return e
    inner = e.func(*map(evaluated, e.args))
    return sympy.N(inner, 200) if isinstance(inner, sympy.Expr) else inner


ARITHMETICS = {
    "exact": in_exact,
    "gmpy2": in_gmpy2,
    "balls": in_balls,
    "numpy": float_kernel("numpy"),
    "numba": float_kernel("numba"),
}


def agrees(arithmetic, binding, expected):
    values, errors = ARITHMETICS[arithmetic](binding, len(expected))
    return all(
        abs(v - e) <= error + 1e-60 for v, e, error in zip(values, expected, errors, strict=True)
    )


def series(model, n):
    table = dict(zip(map(int, model.severity.amounts), model.severity.probabilities, strict=True))
    return oracles.taylor(
        model.count.pgf(), z, [oracles.number(sympy.S(p)) for p in oracles.dense(table)], n
    )


@given(some_counts, some_severities, st.sampled_from(["classical", "tree"]))
def test_every_arithmetic_agrees_with_the_exact_one_and_that_with_the_series(count, severity, form):
    model = sa.Compound(count, severity)
    binding = bound(model, form)
    with mpmath.workdps(90):
        exact = in_exact(binding, N)[0]
        assert max(abs(a - b) for a, b in zip(exact, series(model, N), strict=True)) < 1e-60
        assert agrees("gmpy2", binding, exact)
        assert agrees("balls", binding, exact)
        if FloatRun(binding, N).divides_safely():
            assert agrees("numpy", binding, exact)


# Each shape of loop is compiled once, so these are the families that share a few shapes.
COMPILED = ("poisson", "negative-binomial", "binomial", "neyman-a", "generalised-poisson")


@given(counts(families=COMPILED, max_size=8), severities(max_amount=5))
def test_the_compiled_kernel_agrees_with_the_exact_one(count, severity):
    binding = bound(sa.Compound(count, severity), "classical")
    with mpmath.workdps(90):
        assert agrees("numba", binding, in_exact(binding, N)[0])


@pytest.mark.parametrize("arithmetic", ARITHMETICS)
def test_a_perturbed_coefficient_is_caught(arithmetic):
    model = sa.Compound(sa.NegativeBinomial(mean=3, shape=2), sa.Discrete({1: 0.5, 3: 0.5}))
    right = bound(model, "classical")
    (equation,) = right.recurrence.equations
    (term,) = equation.terms
    nudged = replace(term, weight=term.weight * (1 + sympy.Rational(1, 10**11)))
    recurrence = replace(right.recurrence, equations=(replace(equation, terms=(nudged,)),))
    with mpmath.workdps(90):
        expected = series(model, N)
        assert agrees(arithmetic, right, expected)
        assert not agrees(arithmetic, Binding(recurrence, right.inputs), expected)
    assert not recurrence.prove()


@given(counts(max_size=6, zero_modified=None), some_severities)
def test_the_exact_methods_agree(count, severity):
    model = sa.Compound(count, severity)
    with mpmath.workdps(50):
        tables = [
            np.array([*map(oracles.number, model.distribution(method, exact=True).pmf(range(8)))])
            for method in ("recursion", "convolution")
        ]
        assert max(abs(tables[0] - tables[1])) < 1e-45


@pytest.mark.parametrize(
    "count",
    [
        sa.Poisson(3),
        sa.Binomial(5, 0.4),
        sa.Logarithmic(0.5, zero=0.2),
        sa.Delaporte(rate=1, shape=0.5, scale=2),
    ],
    ids=repr,
)
def test_flints_series_agree_with_the_kernel_on_a_long_severity(count):
    model = sa.Compound(count, sa.Discrete(dict.fromkeys(range(20), "1/20")))
    by_series, by_kernel = (
        model.distribution(m, exact=True).pmf(range(30)) for m in ("auto", "recursion")
    )
    assert all(
        abs((a - b).evalf(60, chop=True)) < 1e-50 for a, b in zip(by_series, by_kernel, strict=True)
    )


def test_the_callers_precision_is_left_alone():
    before = mpmath.mp.prec, ctx.prec, ctx.cap
    sa.Compound(sa.Binomial(50, 0.9), sa.Discrete(oracles.PW)).distribution(digits=80).sf(480)
    assert (mpmath.mp.prec, ctx.prec, ctx.cap) == before


@pytest.mark.parametrize("mode", [{"digits": 30}, {"exact": True}], ids=str)
@pytest.mark.parametrize("sizes", [2, 20])
@pytest.mark.parametrize(
    "count", [sa.Poisson(3), sa.NegativeBinomial(mean=3, shape=2), sa.Binomial(9, 0.5)], ids=repr
)
def test_the_method_that_is_reported_is_the_one_that_ran(monkeypatch, count, sizes, mode):
    ran = set()
    for name in ("compose_balls", "compose_exact"):
        series = getattr(flint_series, name)
        monkeypatch.setattr(flint_series, name, lambda *a, f=series: ran.add(a[2]) or f(*a))
    claims = sa.Discrete(dict.fromkeys(range(1, sizes + 1), F(1, sizes)))
    distribution = sa.Compound(count, claims).distribution(**mode)
    distribution.cdf(15)
    assert distribution.method == ("power-series" if 16 in ran else "recursion")
