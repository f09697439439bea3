"""One suite over every count family, against textbook pmfs."""

import pickle
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy

import symagg as sa
from tests.helpers import oracles

CASES = [
    ("Poisson", {"mean": F(7, 2)}),
    ("NegativeBinomial", {"size": F(1, 2), "prob": F(2, 5)}),
    ("Geometric", {"prob": F(1, 3)}),
    ("Binomial", {"trials": 9, "prob": F(7, 10)}),
    ("Binomial", {"trials": 4, "prob": 1}),
    ("Logarithmic", {"prob": F(1, 2)}),
    ("PoissonInverseGaussian", {"mean": 3, "shape": 2}),
    ("Delaporte", {"rate": 1, "shape": F(5, 2), "scale": F(1, 2)}),
    ("NeymanA", {"rate": 2, "size": F(3, 2)}),
    ("PolyaAeppli", {"rate": 2, "prob": F(3, 10)}),
    ("Hofmann", {"mean": 2, "scale": 1, "shape": F(3, 10)}),
    ("Hofmann", {"mean": 2, "scale": 1, "shape": 1}),
    ("Hofmann", {"mean": 2, "scale": F(1, 2), "shape": 3}),
    ("GeneralisedPoisson", {"rate": 2, "dispersion": F(3, 10)}),
    ("BetaBinomial", {"trials": 7, "alpha": 2, "beta": 3}),
    ("BetaBinomial", {"trials": 7, "alpha": F(1, 2), "beta": F(17, 10)}),
    ("Fixed", {"claims": 5}),
]
families = pytest.mark.parametrize(("family", "parameters"), CASES, ids=[case[0] for case in CASES])
CLAIMS = {2: F(1, 2), 3: F(1, 3), 7: F(1, 6)}
ONE = sa.Discrete({1: 1})


def textbook(family, parameters, n):
    numbers = {name: oracles.number(value) for name, value in parameters.items()}
    return [mpmath.mpf(oracles.COUNT_PMFS[family](**numbers, n=j)) for j in range(n)]


@families
@pytest.mark.parametrize("zero", [None, 0, F(3, 10)])
def test_the_derived_recursion_gives_the_convolution_sum(family, parameters, zero):
    model = sa.Compound(getattr(sa, family)(**parameters, zero=zero), sa.Discrete(CLAIMS))
    with mpmath.workdps(40):
        counts = textbook(family, parameters, 9)
        if zero is not None:
            zero = oracles.number(zero)
            counts = [zero] + [p * (1 - zero) / (1 - counts[0]) for p in counts[1:]]
        claims = [oracles.number(F(p)) for p in oracles.dense(CLAIMS)]
        expected = oracles.compound(counts, claims, 17)
        found = model.distribution("recursion", digits=30).pmf(range(17))
        assert all(abs(a - b) <= 1e-30 * b for a, b in zip(found, expected, strict=True))
    np.testing.assert_allclose(
        model.distribution().pmf(range(17)), np.array(expected, float), 1e-12
    )


@families
def test_claims_of_size_zero_thin_the_count(family, parameters):
    model = sa.Compound(getattr(sa, family)(**parameters), sa.Discrete({0: 0.1, 1: 0.9}))
    with mpmath.workdps(25):
        expected = oracles.compound(textbook(family, parameters, 24), [0.1, 0.9], 4)
    for method in ("recursion", "convolution", "tilted-fft"):
        found = model.distribution(method).pmf(range(4))
        np.testing.assert_allclose(found, np.array(expected, float), 1e-11)


@families
def test_moments_are_those_of_the_pmf(family, parameters):
    count = getattr(sa, family)(**parameters)
    model = sa.Compound(count, sa.Discrete(CLAIMS))
    distribution, totals = model.distribution(), np.arange(900)
    masses = distribution.pmf(totals)
    for order in (1, 2, 3):
        assert distribution.moment(order) == pytest.approx(masses @ totals**order, rel=1e-10, abs=0)
        assert float(model.cumulant(order)) == pytest.approx(
            distribution.cumulant(order), rel=1e-12, abs=0
        )
    assert pickle.loads(pickle.dumps(count)) == count


def test_the_two_negative_binomial_forms_agree():
    by_mean = sa.NegativeBinomial(mean=6, shape=4)
    assert sympy.simplify(by_mean.pgf() - sa.NegativeBinomial(size=4, prob=0.4).pgf()) == 0
    assert sa.Compound(by_mean, ONE).cumulant(2) == 6 + F(36, 4)
    assert sa.Geometric(mean=3).mean() == 3


def test_a_table_is_its_own_pmf():
    count = sa.Tabulated({0: 0.25, 3: "1/2", 700: 0.25})
    found = sa.Compound(count, ONE).distribution(exact=True).pmf([0, 1, 3, 700])
    assert list(found) == [F(1, 4), 0, F(1, 2), F(1, 4)]
    assert sa.Tabulated([0.5, 0.5]).pgf(3) == 2


def test_parameters_may_be_symbols_until_a_number_is_needed():
    rate = sympy.Symbol("rate", positive=True)
    model = sa.Compound(sa.Poisson(rate), sa.Discrete({1: 0.5, 3: 0.5}))
    assert model.cumulant(2) == 5 * rate
    assert "rate*y/x" in str(model.derive())
    with pytest.raises(sa.InputError, match="needs a value for rate"):
        model.distribution()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sa.Poisson(-1), "mean must be zero or positive, not -1"),
        (lambda: sa.Poisson(float("nan")), "finite number"),
        (lambda: sa.Poisson("__import__('os')"), "finite number"),
        (lambda: sa.Poisson(True), "must be a number"),
        (lambda: sa.Binomial(2.5, 0.5), "trials must be a whole number"),
        (lambda: sa.Binomial(10, 1.5), "prob must be from 0 to 1, not 1.5"),
        (lambda: sa.NegativeBinomial(mean=1, prob=0.5), "mean and variance, or size and"),
        (lambda: sa.Logarithmic(1), "strictly between"),
        (lambda: sa.GeneralisedPoisson(rate=1, dispersion=1), "below 1"),
        (lambda: sa.Poisson(3, zero=2), "from 0 to 1"),
        (lambda: sa.Poisson(0, zero=0), "always 0"),
        (lambda: sa.Tabulated([0.5, 0.4]), "sum to 0.9"),
        (lambda: sa.Compound(ONE, sa.Poisson(1)), "count first"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(sa.InputError, match=message):
        make()
