"""No job waits for the compiler longer than it would take without one."""

import pytest

import symagg as sa
from symagg.codegen import kernels
from symagg.kernels import compiling
from symagg.kernels.float_plan import FloatPlan

LAW = sa.Compound(sa.Poisson(5), sa.Discrete({1: 0.5, 3: 0.5}))._law(1, "rounding")
MODERATE, LONG = 100_000, 10_000_000  # points: a fraction of a second on NumPy, and half a minute


@pytest.fixture
def cached(monkeypatch):
    """Sets whether the cache has every kernel or none, in a process that has lost no time."""
    import numba  # noqa: F401 - so that its import is no part of any wait

    monkeypatch.setattr(compiling, "_losses", compiling._Losses())
    return lambda has: monkeypatch.setattr(kernels, "is_compiled", lambda *_: has)


def kernel_for(n):
    return FloatPlan(LAW.recursion.shortest, n).kernel


def test_an_empty_cache_is_filled_only_by_a_job_that_gains_by_it(cached):
    cached(False)
    assert [*map(kernel_for, (100, MODERATE, LONG))] == ["numpy", "numpy", "numba"]
    cached(True)
    assert [*map(kernel_for, (100, MODERATE, LONG))] == ["numpy", "numba", "numba"]


def test_a_job_that_keeps_coming_back_gets_its_kernel(cached):
    cached(False)
    chosen = []
    for _ in range(4):
        with compiling.job(MODERATE):
            plan = FloatPlan(LAW.recursion.shortest, MODERATE)
            compiling.note_lost(plan.seconds - plan.compiled_seconds)
        chosen.append(plan.kernel)
    assert chosen[:2] == ["numpy", "numpy"] and chosen[-1] == "numba"
