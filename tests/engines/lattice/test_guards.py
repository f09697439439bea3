"""Each test here fails if one guard is taken out."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest
import sympy

import symagg as sa
from symagg.base.symbols import x, z
from symagg.codegen.log_pgf import STRIDE, log_ratio_evaluator
from symagg.kernels.binding import Binding
from symagg.kernels.float_run import FloatRun
from symagg.numerics.tracked import Tracked


def test_a_power_whose_base_winds_round_zero_is_not_trusted_across_the_branch_cut():
    """The root of 1 + exp(8z) follows the base's angle, which passes π; the principal one jumps."""
    evaluator = log_ratio_evaluator(sympy.sqrt(1 + sympy.exp(8 * z)))
    constants = [float(c.subs({z: 1, STRIDE: 1})) for c in evaluator.constants]
    circle = np.exp(1j * np.linspace(0, 0.42, 200))
    base = (1 + np.exp(8 * circle)) / (1 + np.exp(8))
    truth = (np.log(np.abs(base)) + 1j * np.unwrap(np.angle(base))) / 2
    found = evaluator.function(Tracked(circle - 1, np.full(200, 1e-16)), constants)
    assert np.abs(found.value - truth).max() > 3
    assert (np.abs(found.value - truth) <= found.error + 1e-14).all()
    assert (found.error[:100] < 1e-13).all()


@pytest.mark.parametrize(
    "policies",
    [
        ([2, 6, 1], [0.92, 0.13, 0.93], [17, 16, 19]),
        ([6, 4, 5], [0.32, 0.79, 0.21], [9, 9, 21]),
        ([4, 3], [0.05, 0.45], [18, 10]),
    ],
)
def test_the_errors_hold_where_the_perturbed_reruns_happen_to_agree(policies):
    """The true errors are over twice the reruns' differences, so this takes the safety factor."""
    model = sa.Individual.life(*policies)
    law = model._law(F(1), "rounding")
    found = law.solvers["dhaene-vandebroek"].logs(law, law.greatest + 1)
    truth = model.distribution(digits=20).logpmf(range(law.greatest + 1)).astype(float)
    known = np.isfinite(found.errors) & np.isfinite(truth)
    assert known.sum() > 20
    assert (np.abs(found.values[known] - truth[known]) <= found.errors[known]).all()


@pytest.mark.parametrize(("divisor", "is_safe"), [(3 * x + 2, True), (3 * x - 2, False)])
def test_a_divisor_that_can_cancel_is_not_stable(divisor, is_safe):
    binding = sa.Compound(sa.Poisson(2), sa.Discrete({1: 1}))._law(1, "rounding").recursion.shortest
    (equation,) = binding.recurrence.equations
    terms = tuple(replace(term, weight=term.weight * x / divisor) for term in equation.terms)
    recurrence = replace(binding.recurrence, equations=(replace(equation, terms=terms),))
    assert recurrence.stable == is_safe
    assert FloatRun(Binding(recurrence, binding.inputs), 5).divides_safely() == is_safe
