"""A tilted model has the original's probabilities times exp(θx), rescaled."""

import math
import pickle

import numpy as np
import pytest
import sympy

import symagg as sa

CLAIMS = sa.Discrete({0: 0.1, 1: 0.6, 3: 0.3})
NAMED = [
    sa.Poisson(3),
    sa.Poisson(3, zero=0.4),
    sa.NegativeBinomial(mean=2, shape=3, zero=0),
    sa.NegativeBinomial(size=2, prob=0.6),
    sa.Geometric(mean=1),
    sa.Geometric(prob=0.5),
    sa.Binomial(6, 0.3),
    sa.Logarithmic(0.4),
    sa.PoissonInverseGaussian(mean=2, shape=3),
    sa.Delaporte(rate=1, shape=2, scale=0.5),
    sa.NeymanA(rate=1, size=2),
    sa.PolyaAeppli(rate=1, prob=0.3),
    sa.Hofmann(mean=2, scale=0.5, shape=1.5),
    sa.Fixed(3),
]
OTHERS = [
    sa.GeneralisedPoisson(rate=1, dispersion=0.2),
    sa.BetaBinomial(5, 2, 3),
    sa.Tabulated([0.2, 0.3, 0.5]),
    sa.Poisson(3).zero_truncated(),
    sa.Count.from_pgf("exp(tilt*(z^2-1))", tilt=1),
]


def check_masses(model, theta, amounts=range(4, 12)):
    x = np.array(amounts)
    original = model.distribution()
    weights = original.pmf(np.arange(300)) @ np.exp(theta * np.arange(300))
    expected = original.pmf(x) * np.exp(theta * x) / weights
    assert model.tilt(theta).distribution().pmf(x) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("count", NAMED + OTHERS, ids=repr)
def test_every_count(count):
    model = sa.Compound(count, CLAIMS)
    check_masses(model, 0.1)
    assert (type(model.tilt(-1).count) is type(count) is not sa.Count) == (count in NAMED)


def test_policies_sums_and_long_tables():
    policies = sa.Individual([(0.2, 2, 3), (1, 1), (0.5, CLAIMS, 2)])
    check_masses(policies + sa.Compound(sa.Poisson(1), CLAIMS), -0.3)
    check_masses(sa.Individual.life(np.arange(300) % 3 + 1, np.linspace(0.001, 0.02, 300)), 0.2)
    check_masses(sa.Compound(sa.Fixed(1), sa.Discrete(range(280), ["1/280"] * 280)), 0.01)
    check_masses(sa.Compound(sa.Poisson(2), sa.Discrete.from_pgf("z/(2-z)")), 0.2)


def test_named_severities_stay_named():
    def tilted(severity):
        return sa.Compound(sa.Poisson(1), severity).tilt(0.25).severity

    assert tilted(sa.Exponential(2)) == sa.Exponential(4)
    assert tilted(sa.Gamma(3, 2)) == sa.Gamma(3, 4)
    assert tilted(sa.InverseGaussian(3, 6)) == sa.InverseGaussian(6, 6)
    assert tilted(sa.Mixture([sa.Exponential(2), 0], [0.5, 0.5])).weights[1] == sympy.Rational(1, 3)


def test_a_symbolic_tilt_shifts_the_cumulant_function():
    n, h, t = sympy.Symbol("n", positive=True), *sympy.symbols("h t", real=True)
    model = sa.Compound(sa.Poisson(n), sa.Exponential(1))
    assert sympy.simplify(model.tilt(h).mgf(t) * model.mgf(h) / model.mgf(t + h)) == 1


@pytest.mark.parametrize(("severity", "theta"), [
    (sa.Uniform(0, 2), 0.7),
    (sa.Lognormal(0, 1), -0.5),
    (sa.Weibull(2, 1), 1),
    (sa.Splice([sa.Mixture([sa.Lomax(2, 1), 1], [0.8, 0.2]), sa.Gamma(2, 1)], 2, [0.7, 0.3]), 0.3),
], ids=repr)  # fmt: skip
def test_densities_that_leave_their_family(severity, theta):
    model, x = sa.Compound(sa.Poisson(2), severity), np.array([1.3])
    tilted = pickle.loads(pickle.dumps(model.tilt(theta)))
    before, after = (m.distribution("inversion", tolerance=1e-6) for m in (model, tilted))
    expected = before.pdf(x) * np.exp(theta * x) * after.pmf(0) / math.exp(-2)
    assert after.pdf(x) == pytest.approx(expected, rel=2e-6, abs=0)
    assert tilted.severity.cdf(1e3) == pytest.approx(1, abs=1e-13)
    assert float(tilted.tilt(-theta / 2).cumulant(1)) == pytest.approx(
        float(model.tilt(theta / 2).cumulant(1)), rel=1e-12, abs=0
    )


@pytest.mark.parametrize(("model", "theta", "cause"), [
    (sa.Compound(sa.Poisson(1), sa.Lognormal(0, 1)), 0.1, "infinite for every positive"),
    (sa.Compound(sa.Poisson(1), sa.Exponential(2)), 0.5, "ends at 0.5"),
    (sa.Compound(sa.Geometric(mean=1), sa.Discrete({1: 1})), 1, "ends at 2"),
    (sa.Compound(sa.Poisson(1), CLAIMS), "big", "theta must be"),
    (sa.Cumulants([1, 1]), 1, "no tilt"),
])  # fmt: skip
def test_refusals_name_the_cause(model, theta, cause):
    with pytest.raises(sa.SymaggError, match=cause):
        model.tilt(theta)
