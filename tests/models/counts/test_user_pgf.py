from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy

import symagg as sa
from symagg.symbolic.parsing import parse_formula
from tests.helpers import oracles

UNSEEN = [
    "(1 - sqrt(1 - 21/25*z))/(3/5*z)",  # a removable singularity at 0
    "exp(z)/(z*(exp(1) - 1)) - 1/(z*(exp(1) - 1))",  # two poles that cancel
    "(1 - z^5)/(5*(1 - z))",  # a removable singularity at 1
    "1 - sqrt(1 - z)",  # an infinite mean
    "cosh(z)/cosh(1)",  # even counts only
    "2^(z - 1)",
    "hyp1f1(3/2, 4, 30*(z - 1))",  # an alternating series
    "(exp(4*(z/5 + 1/10 + 7*z/(30 - 20*z)) - 4) - exp(-4))/(1 - exp(-4))",
    "z^7*exp(z - 1)",
    "hyp1f1(1, 1/2, 2*z)/hyp1f1(1, 1/2, 2)",  # resonant where the least claim is even
    "hyp2f1(1/2, 2, 3, z/2)/hyp2f1(1/2, 2, 3, 1/2)",
    "-2*LambertW(-z*exp(-1/2)/2)",
    "exp(log(1 - z/3)/log(2/3) - 1)*(3 + z)/4",
]


@pytest.mark.parametrize("text", UNSEEN)
@pytest.mark.parametrize("claims", [{2: F(3, 4), 3: F(1, 4)}, {0: F(1, 2), 1: F(1, 2)}])
def test_an_unseen_pgf_agrees_with_its_series(text, claims):
    model = sa.Compound(sa.Count.from_pgf(text), sa.Discrete(claims))
    assert model.derive().prove()
    with mpmath.workdps(60):
        masses = [oracles.number(F(p)) for p in oracles.dense(claims)]
        expected = oracles.taylor(parse_formula(text), sympy.Symbol("z"), masses, 16)
        exact = model.distribution("recursion", exact=True).pmf(range(16))
        assert max(abs(oracles.number(a) - b) for a, b in zip(exact, expected, strict=True)) < 1e-40
    found = model.distribution().pmf(range(16))
    np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-10, atol=1e-40)


def test_names_that_mean_something_elsewhere_are_plain_parameters():
    text = "exp(lambda*beta*gamma*N*S*E*I*x*k*f*(z^1 - 1))"
    values = dict.fromkeys("lambda beta gamma N S E I x k".split(), 1)
    model = sa.Compound(sa.Count.from_pgf(text, f=3, **values), sa.Discrete({1: 1}))
    assert model.distribution(exact=True).pmf(2) == 9 * sympy.exp(-3) / 2


def test_a_sympy_expression_serves_as_well_as_text():
    z, rate = sympy.symbols("z rate", positive=True)
    assert sa.Count.from_pgf(sympy.exp(0.1 * rate * (z - 1)), rate=3).mean() == F(3, 10)


def test_a_huge_literal_power_is_never_multiplied_out():
    model = sa.Compound(sa.Count.from_pgf("(1/2 + z/2)^1000000000000"), sa.Discrete({1: 1}))
    assert model.distribution().logpmf(0) == pytest.approx(-1e12 * np.log(2), rel=1e-14, abs=0)


def test_an_infinite_mean_is_reported_as_such():
    distribution = sa.Compound(
        sa.Count.from_pgf("1 - sqrt(1 - z)"), sa.Discrete({1: 1})
    ).distribution()
    assert distribution.mean() == distribution.stop_loss(3) == np.inf
    assert distribution.sf(3) == pytest.approx(5 / 16, rel=1e-12, abs=0)
    assert distribution.expected_shortfall(0.7) == np.inf
    with pytest.raises(sa.LimitError, match="quantile is beyond"):
        distribution.quantile(1 - 1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("exp(z)", r"P\(1\) is 2.718"),
        ("1/(1 - z)", r"P\(1\) is not defined"),
        ("2*z - z^2", r"z\^2 is negative"),
        ("exp(z - 1) + (z^601 - z^600)/10^9", r"z\^600 is negative"),
        ("exp(1 - z)", r"z\^1 is negative"),
        ("1/(1 - 2*z)^2", "diverges"),
        ("sqrt(z)", "no real power series"),
        ("1/z", "no real power series"),
        ("1 + log(z)", "no real power series"),
        ("sin(z)", "unsupported function 'sin'"),
        ("exp(s - 1)", "has no z"),
    ],
)
def test_what_is_not_a_pgf_is_refused(text, message):
    with pytest.raises(sa.SymaggError, match=message):
        sa.Count.from_pgf(text)


def test_a_misspelt_parameter_is_refused_with_the_near_one():
    with pytest.raises(sa.InputError, match="did you mean 'lam'"):
        sa.Count.from_pgf("exp(lam*(z - 1))", lamb=3)
    with pytest.raises(sa.UnsupportedError, match="'erf'"):
        sa.Count.from_pgf(sympy.erf(sympy.Symbol("z")) / sympy.erf(1))
