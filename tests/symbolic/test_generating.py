"""Generating functions and cumulants of models, symbolic in their parameters."""

import math
from fractions import Fraction

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational

import symagg as sa
from symagg.base.symbols import t
from symagg.symbolic.lowest_terms import in_lowest_terms

a, b, c, p = sympy.symbols("a b c p", positive=True)
n = sympy.Symbol("n", positive=True, integer=True)
CLAIMS = sa.Discrete({0: "1/4", 1: "1/4", 2: "1/2"})
COUNTS = {
    "poisson": lambda v: sa.Poisson(v[a]),
    "negative binomial": lambda v: sa.NegativeBinomial(mean=v[a], shape=v[b]),
    "truncated negative binomial": lambda v: sa.NegativeBinomial(size=v[a], prob=1 - v[p], zero=0),
    "binomial": lambda v: sa.Binomial(v[n], v[p]),
    "logarithmic": lambda v: sa.Logarithmic(v[p]),
    "modified poisson": lambda v: sa.Poisson(v[a], zero=v[p]),
    "inverse gaussian": lambda v: sa.PoissonInverseGaussian(mean=v[a], shape=v[b]),
    "neyman": lambda v: sa.NeymanA(rate=v[a], size=v[p]),
    "hofmann": lambda v: sa.Hofmann(mean=v[a], scale=v[p], shape=v[b]),
    "generalised poisson": lambda v: sa.GeneralisedPoisson(rate=v[a], dispersion=v[p]),
    "beta-binomial": lambda v: sa.BetaBinomial(v[n], v[a], v[b]),
}
SYMBOLS = {symbol: symbol for symbol in (a, b, p, n)}


def between(low, high):
    return st.fractions(low, high, max_denominator=12).map(Rational)


VALUES = st.fixed_dictionaries(
    {
        a: between("1/4", 2),
        b: between("3/2", 4),
        p: between("1/12", "1/4"),
        n: between(1, 5).map(sympy.floor),
    }
)


def cumulants_of(masses, order):
    """By the classical recursion between raw moments and cumulants."""
    raw = [sum(mass * x**k for x, mass in enumerate(masses)) for k in range(order + 1)]
    found = []
    for k in range(1, order + 1):
        lower = sum(math.comb(k - 1, i) * found[i] * raw[k - 1 - i] for i in range(k - 1))
        found.append(raw[k] - lower)
    return found


@pytest.mark.parametrize("family", COUNTS)
@given(values=VALUES)
@settings(max_examples=2)
def test_symbolic_cumulants_and_transforms_are_those_of_the_pmf(family, values):
    general, model = (sa.Compound(COUNTS[family](v), CLAIMS) for v in (SYMBOLS, values))
    masses = [sympy.Float(m, 40) for m in model.distribution(digits=24).pmf(range(200))]
    for order, truth in enumerate(cumulants_of(masses, 5), 1):
        assert abs(general.cumulant(order).xreplace(values).evalf(30) - truth) < 1e-15
    at = Rational(1, 20)
    for function, factor in ((general.mgf, 1), (general.cf, sympy.I)):
        ratio = sympy.exp(factor * at).evalf(30)
        truth = sum(complex(mass) * complex(ratio) ** x for x, mass in enumerate(masses))
        assert complex(function().xreplace(values | {t: at})) == pytest.approx(
            truth, rel=1e-12, abs=0
        )
    cgf = general.cgf().xreplace(values | {t: at})
    assert math.exp(cgf) == pytest.approx(float(model.mgf(at)), rel=1e-12, abs=0)


@given(st.integers(1, 4), between("1/12", "11/12"), between("1/12", "11/12"), st.integers(1, 8))
@settings(max_examples=10)
def test_cumulants_of_a_finite_model_equal_those_of_its_exact_pmf(trials, prob, share, order):
    def model(trials, prob, share):
        claims = sa.Discrete({1: share, 3: 1 - share})
        return sa.Compound(sa.Binomial(trials, prob), claims) + sa.Individual([(share, 2, trials)])

    masses = model(trials, prob, share).distribution(exact=True).pmf(range(5 * trials + 1))
    general = model(n, p, c).cumulant(order)
    assert general.xreplace({n: trials, p: prob, c: share}) == cumulants_of(masses, order)[-1]


def test_forms_are_short():
    def variance(count):
        return sympy.factor(sa.Compound(count, sa.Discrete({1: 1})).cumulant(2))

    assert variance(sa.GeneralisedPoisson(rate=a, dispersion=p)) == -a / (p - 1) ** 3
    assert variance(sa.Hofmann(mean=a, scale=b, shape=c)) == a * (b * c + 1)
    assert sa.Compound(sa.Poisson(c), sa.Gamma(a, b)).cgf() == c * ((1 - b * t) ** -a - 1)
    assert not sa.Compound(sa.Logarithmic(0.5), CLAIMS).cgf().has(sympy.I)


def test_lowest_terms_cancel_and_hold_what_is_not_rational():
    values = [
        (sympy.exp(2 * a) - 1) / (sympy.exp(a) + 1),
        1 / (1 - sympy.exp(-a)),
        (1 - p) ** 10**9,
    ]
    found = in_lowest_terms(lambda v: [v[0] * v[1] * v[2] + 0, v[0] + -1 * v[0]], values)
    assert found == [sympy.exp(a) * (1 - p) ** 10**9, 0]


def test_what_does_not_exist_is_reported():
    model = sa.Compound(sa.NegativeBinomial(mean=10, shape=2), sa.Discrete({1: 1}))
    assert model.mgf(sympy.log(Rational(11, 10))) == 4
    for function in (model.mgf, model.cgf):  # the radius is 6/5
        with pytest.raises(sa.UnsupportedError, match="does not exist"):
            function(Fraction(1, 5))
    heavy_count = sa.Compound(sa.Count.from_pgf("1 - sqrt(1 - z)"), CLAIMS)
    heavy_claims = sa.Compound(sa.Poisson(3), sa.Lomax(3, 1))
    for heavy in (heavy_count, heavy_claims):
        with pytest.raises(sa.UnsupportedError, match="heavy tail"):
            heavy.mgf()
    assert heavy_count.cumulant(1) is sympy.oo
    assert (heavy_claims.cumulant(2), heavy_claims.cumulant(3)) == (3, sympy.oo)


def test_the_mgf_stops_where_the_severitys_does():
    with pytest.raises(sa.UnsupportedError):
        sa.Compound(sa.Poisson(3), sa.Gamma(2, 1)).mgf(3)
