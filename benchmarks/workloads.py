"""The models of the benchmark table, each from its description to its answer."""

from fractions import Fraction

import numpy as np

import symagg as sa

STAGES = {y: Fraction(1 + (y == 200), 201) for y in range(1, 201)}  # Viquerat (2.5.3), s = 200
EXAMPLE_1 = dict(
    zip(range(1, 11), [0.15, 0.2, 0.25, 0.125, 0.075, 0.05, 0.05, 0.05, 0.025, 0.025], strict=True)
)
A_POINTS, FAR = 1_071_161, 103_490_000  # at FAR, row F's sf is near 1e-100


def poisson_model(mean=10_000):
    return sa.Compound(sa.Poisson(mean), sa.Discrete(STAGES))


def binomial_model(trials=10_000):
    return sa.Compound(sa.Binomial(trials, 0.3), sa.Discrete(EXAMPLE_1))


def lognormal_model():
    return sa.Compound(sa.Poisson(100), sa.Lognormal(mu=0, sigma=2))


# `scale` multiplies the number of points.
def row_a(scale=1, method="auto"):
    return poisson_model(10_000 * scale).distribution(method).logpmf(np.arange(A_POINTS * scale))


def row_b(scale=1):
    return binomial_model(10_000 * scale).distribution().logpmf(np.arange(100_000 * scale + 1))


def lognormal_masses(step, points):
    return lognormal_model().distribution(step=step).pmf(np.arange(points) * float(step))


def row_c(scale=1):
    return lognormal_masses(Fraction(1, 2 * scale), 2**16 * scale)


def row_d(scale=1):
    return lognormal_masses(Fraction(1, 32 * scale), 2**20 * scale)


def row_f():
    distribution = poisson_model(10**6).distribution()
    return distribution.quantile(0.995), distribution.sf(FAR)


def small_models(seed):
    """100 models of three forms, with parameters that no earlier call has had."""
    random = np.random.default_rng(seed)
    for i in range(100):
        mean, share = random.uniform(5, 50), round(random.uniform(0.1, 0.6), 3)
        if i % 3 == 0:
            count = sa.Poisson(mean)
        elif i % 3 == 1:
            count = sa.NegativeBinomial(mean=mean, shape=random.uniform(1, 20))
        else:
            count = sa.Binomial(int(random.integers(100, 200)), mean / 100)
        yield sa.Compound(count, sa.Discrete({1: share, 2: 0.3, 10: round(0.7 - share, 3)}))


def row_m(seed):
    return [model.distribution().quantile(0.995) for model in small_models(seed)]


def bare_evaluation():
    """The unit of rows H to M: 26 444 amounts spread on 2^19 points, rfft, exp, irfft, cumsum."""
    import scipy.fft

    places = np.linspace(0, 2**18, 26_444)
    below, share = places.astype(int), places % 1
    masses = np.bincount(below, 1 - share, 2**19) + np.bincount(below + 1, share, 2**19)
    return np.cumsum(scipy.fft.irfft(np.exp(scipy.fft.rfft(masses) - 26_444)))
