import pickle

import mpmath
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import symagg as sa

CLAIMS = sa.Discrete({1: 0.5, 2: 0.25, 10: 0.25})


def test_three_ways_to_give_the_same_cumulants():
    model = sa.Cumulants([100, 400, 2400])
    assert model == sa.Cumulants(mean=100, std=20, skewness=0.3)
    assert model == sa.Cumulants.from_moments([100, 10_400, 1_122_400])
    assert pickle.loads(pickle.dumps(model)) == model
    assert repr(sa.Cumulants(["1/3", 0.5])) == "Cumulants(['1/3', 0.5])"


def test_moments_convert_to_any_order():
    """A Poisson variable of mean 1 has Bell's numbers as its moments, and every cumulant 1."""
    bell = [sympy.bell(k) for k in range(1, 9)]
    assert sa.Cumulants.from_moments(bell) == sa.Cumulants([1] * 8)
    assert sa.Cumulants([1] * 8).distribution("edgeworth", order=1).moment(8) == 4140
    m1, m2 = sympy.symbols("m1 m2")
    assert sa.Cumulants.from_moments([m1, m2]).cumulant(2) == m2 - m1**2


def test_bare_cumulants_add_to_any_model():
    model = sa.Compound(sa.Poisson(100), CLAIMS)
    bare = sa.Cumulants([model.cumulant(k) for k in (1, 2, 3)])
    assert (model + bare).distribution("gamma").sf(800) == (model + model).distribution("gamma").sf(
        800
    )


@given(st.fractions("1/4", 50, max_denominator=8), st.integers(1, 7))
def test_a_gamma_structure_variable_gives_the_negative_binomial(shape, order):
    shape, mean = sympy.Rational(shape), sympy.Symbol("n", positive=True)
    moments = [sympy.rf(shape, k) / shape**k for k in range(1, 8)]
    mixed = sa.Compound(sa.MixedPoisson(mean, moments=moments), CLAIMS)
    polya = sa.Compound(sa.NegativeBinomial(mean=mean, shape=shape), CLAIMS)
    assert sympy.expand(mixed.cumulant(order) - polya.cumulant(order)) == 0


def test_a_mixed_poisson_count_serves_the_moment_methods():
    count = pickle.loads(pickle.dumps(sa.MixedPoisson(1000, std=0.1, skewness=0.2)))
    assert count == sa.MixedPoisson(1000, moments=[1, 1.01, 1.0302])
    mixed, polya = (
        sa.Compound(c, CLAIMS) for c in (count, sa.NegativeBinomial(mean=1000, shape=100))
    )
    assert mixed.distribution("haldane-a").sf(4500) == polya.distribution("haldane-a").sf(4500)
    for needs_more in (mixed.distribution, mixed.mgf, mixed.derive, count.zero_truncated):
        with pytest.raises(sa.UnsupportedError, match="known only by its moments"):
            needs_more()
    with pytest.raises(sa.UnsupportedError, match="moment of order 4"):
        mixed.distribution("haldane-b")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Cumulants(), "either"),
        (lambda: sa.Cumulants([1, 2], mean=1), "either"),
        (lambda: sa.Cumulants([]), "no cumulants"),
        (lambda: sa.Cumulants(5), "list"),
        (lambda: sa.Cumulants([1, -2]), "variance"),
        (lambda: sa.Cumulants([1] * 99), "limit"),
        (lambda: sa.Cumulants(mean=1, skewness=1), "needs std"),
        (lambda: sa.Cumulants(mean=1, std=-1), "std must be"),
        (lambda: sa.Cumulants(mean=1, std=1, skewness=2, excess_kurtosis=1), "no distribution"),
        (lambda: sa.Cumulants([1, 1]).distribution(), "haldane-a"),
        (lambda: sa.Cumulants([1, 1]).distribution("normal", step=1), "without a step"),
        (lambda: sa.MixedPoisson(10), "either"),
        (lambda: sa.MixedPoisson(-1, std=0.1), "mean must be"),
        (lambda: sa.MixedPoisson(10, moments=[1.1, 2]), "must be 1"),
        (lambda: sa.MixedPoisson(10, moments=[1, 0.9]), "no structure variable"),
        (lambda: sa.MixedPoisson(10, std=2, skewness=0), "no structure variable"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(sa.SymaggError, match=message):
        make()


def test_the_highest_cumulant_of_a_lognormal_total():
    claims = sa.Lognormal(mu=10, sigma=2)
    assert sa.Compound(sa.Poisson(2), claims).cumulant(24) == 2 * sympy.exp(240 + 2 * 24**2)
    one = sa.Compound(sa.Fixed(1), claims)
    assert sympy.expand(one.moment(10)) == sympy.exp(100 + 2 * 10**2)


@pytest.mark.parametrize("step", [None, 1])
def test_a_moment_beyond_floats_is_not_taken_for_one_that_does_not_exist(step):
    total = sa.Compound(sa.Poisson(2), sa.Lognormal(mu=0, sigma=10)).distribution(step=step)
    assert abs(total.cumulant(4) / (2 * mpmath.exp(800)) - 1) < 1e-12
    assert total.excess_kurtosis() == pytest.approx(float(mpmath.exp(400) / 2), rel=1e-12, abs=0)
    heavy = sa.Compound(sa.Poisson(2), sa.Lomax(shape=3, scale=1)).distribution(step=step)
    assert heavy.cumulant(4) == float("inf")


@pytest.mark.parametrize("mean", [1e200, 1e-200])
def test_a_deviation_whose_square_is_beyond_floats(mean):
    total = sa.Compound(sa.Poisson(2), sa.Exponential(mean=mean)).distribution()
    assert total.std() / mean == pytest.approx(2, rel=1e-12, abs=0)
