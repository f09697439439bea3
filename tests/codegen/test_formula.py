import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from sympy.codegen.cfunctions import expm1, log1p

from symagg import UnsupportedError
from symagg.codegen.formula import Formula
from symagg.numerics.precision import mp_digits
from symagg.symbolic.special import (
    Clipped,
    Erfcx,
    GammaAbove,
    GammaBelow,
    LogNormalCdf,
    NormalCdf,
    NormalQuantile,
    unfolded,
)

x, a = sympy.symbols("x a", positive=True)
EXPRESSIONS = [
    sympy.pi * NormalCdf(-8 * x) / x**3,
    LogNormalCdf(3 * (x - a)),
    NormalQuantile(1 / (3 + x)),
    Erfcx(-(a - 20 * x)),
    GammaBelow(a, x) * GammaAbove(a, 10 * x),
    log1p(x / 10**20) + expm1(a / 10**20),
    sympy.Piecewise((1 / x, (x > 1) & (a > 1)), (a**4, (x > 2) | (a > 2)), (2**70, True)),
    Clipped(x, 1, 2) * sympy.Max(x, a),
]


@given(st.fractions("1/8", 4, max_denominator=64), st.fractions("1/8", 4, max_denominator=64))
def test_both_evaluators_agree_with_sympy(first, second):
    formula = Formula("all", [x, a], EXPRESSIONS)
    point = {x: sympy.Rational(first), a: sympy.Rational(second)}
    floats = formula.floats([float(first)], float(second))
    with mpmath.workdps(40), mp_digits(40):
        precise = formula.at_precision(first, second)
        for expression, low, high in zip(EXPRESSIONS, floats, precise, strict=True):
            plain = unfolded(expression)
            plain = plain.replace(log1p, lambda v: sympy.log(1 + v))
            plain = plain.replace(expm1, lambda v: sympy.exp(v) - 1)
            truth = mpmath.mpf(plain.xreplace(point).evalf(45, maxn=4000))
            assert abs(high / truth - 1) < 1e-35
            assert low[0] == pytest.approx(float(truth), rel=1e-12, abs=0)


def test_results_are_broadcast_and_bad_points_raise_no_warning():
    logarithm, constant = Formula("f", [x, a], [sympy.log(x) / a, 3]).floats([[-1.0], [1]], [0, 2])
    assert np.isnan(logarithm[0]).all() and logarithm[1, 1] == 0
    assert constant.tolist() == [[3, 3], [3, 3]]


def test_mpmath_leaves_a_branch_that_is_not_taken():
    ratio = sympy.Piecewise((1, sympy.Eq(a - x, 0)), (sympy.sin(1 / (a - x)) / (a - x), True))
    assert Formula("ratio", [x, a], ratio).at_precision(2, 2) == 1


def test_names_never_reach_the_source_as_code():
    odd = [sympy.Symbol(name) for name in ("lambda", "np", "x); import os #", "v0", "θ")]
    total = sum(odd)
    formula = Formula("1 f", odd, sympy.exp(total) * total)
    assert "import os" not in formula.source()
    assert pickle.loads(pickle.dumps(formula)).floats(1, 0, 0, 0, 1) == pytest.approx(
        2 * np.e**2, rel=1e-6, abs=0
    )


def test_a_sum_of_thousands_of_terms_compiles():
    formula = Formula("long", [x], sympy.Add(*(x**n for n in range(3200))))
    assert formula.at_precision(Fraction(1, 2)) == pytest.approx(2, rel=1e-6, abs=0)


def test_what_cannot_be_evaluated_is_named():
    with pytest.raises(UnsupportedError, match="needs a value for a"):
        Formula("f", [x], x + a)
    with pytest.raises(UnsupportedError, match="mystery"):
        Formula("f", [x], sympy.Function("mystery")(x)).floats(1)


def test_special_functions_differentiate():
    density = sympy.exp(-(x**4) / 2) / sympy.sqrt(2 * sympy.pi)
    assert sympy.simplify(NormalCdf(x**2).diff(x) - 2 * x * density) == 0
