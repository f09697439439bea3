"""Counts: each a pgf, a mean and a variance from the textbooks.

A pgf takes u = 1 - z, which keeps its digits where a large count magnifies them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import expm1, lambertw, log1p

from tests.sweep.twin.names import provides


@provides
@dataclass(frozen=True)
class Count:
    pgf: Callable
    mean: float
    variance: float

    def zero_modified(self, zero):
        old = self.pgf(np.ones(1, complex))[0].real
        kept = (1 - zero) / (1 - old)
        mean = kept * self.mean
        variance = kept * self.variance + kept * (1 - kept) * self.mean**2
        return Count(lambda u: zero + kept * (self.pgf(u) - old), mean, variance)

    def probabilities(self, size):
        """P(N = n) for n below `size`, by Cauchy's formula; each errs by about 1e-15."""
        points = 16 * size
        log_z = -(36 + 2j * np.pi * np.arange(points // 2 + 1)) / points
        damped = np.fft.irfft(self.pgf(-expm1(log_z)), points)[:size]
        return damped * np.exp(36 * np.arange(size) / points)

    @staticmethod
    def from_pgf(formula, a, b):
        """Hermite's count, the one formula that the grammar draws."""
        assert formula == "exp(a*(z - 1) + b*(z^2 - 1))"
        return Count(lambda u: np.exp(-a * u - b * u * (2 - u)), a + 2 * b, a + 4 * b)


@provides
def Poisson(mean):
    return Count(lambda u: np.exp(-mean * u), mean, mean)


@provides
def NegativeBinomial(mean=None, shape=None, size=None, prob=None):
    if mean is None:
        mean, shape = size * (1 - prob) / prob, size
    return Count(lambda u: np.exp(-shape * log1p(mean / shape * u)), mean, mean + mean**2 / shape)


@provides
def Geometric(mean=None, prob=None):
    return NegativeBinomial(mean=mean, shape=1, size=1, prob=prob)


@provides
def Binomial(trials, prob):
    def pgf(u):
        logarithm = log1p(-prob * u)  # part by part, since it is -inf where the base is 0
        return np.exp(trials * logarithm.real) * np.exp(1j * (trials * logarithm.imag))

    return Count(pgf, trials * prob, trials * prob * (1 - prob))


@provides
def Fixed(claims):
    return Binomial(claims, 1) if claims else Poisson(0)


@provides
def Tabulated(probabilities):
    claims = np.arange(len(probabilities))
    mean = claims @ probabilities
    variance = (claims - mean) ** 2 @ probabilities
    return Count(lambda u: np.polyval(probabilities[::-1], 1 - u), mean, variance)


@provides
def BetaBinomial(trials, alpha, beta):
    return Tabulated(stats.betabinom.pmf(np.arange(trials + 1), trials, alpha, beta))


@provides
def Logarithmic(prob):
    log, odds = -np.log1p(-prob), prob / (1 - prob)
    mean = odds / log
    return Count(lambda u: 1 - log1p(odds * u) / log, mean, mean / (1 - prob) - mean**2)


@provides
def Hofmann(mean, scale, shape):
    if shape == 1:
        return NegativeBinomial(mean=mean, shape=mean / scale)

    def pgf(u):
        return np.exp(-mean / (scale * (1 - shape)) * expm1((1 - shape) * log1p(scale * u)))

    return Count(pgf, mean, mean * (1 + scale * shape))


@provides
def PoissonInverseGaussian(mean, shape):
    return Hofmann(mean, 2 * mean / shape, 0.5)


@provides
def Delaporte(rate, shape, scale):
    plain, mixed = Poisson(rate), NegativeBinomial(mean=shape * scale, shape=shape)
    return Count(lambda u: plain.pgf(u) * mixed.pgf(u), rate + mixed.mean, rate + mixed.variance)


@provides
def NeymanA(rate, size):
    return Count(lambda u: np.exp(rate * expm1(-size * u)), rate * size, rate * size * (1 + size))


@provides
def PolyaAeppli(rate, prob):
    mean = rate / (1 - prob)
    variance = mean * (1 + prob) / (1 - prob)
    return Count(lambda u: np.exp(-rate * u / (1 - prob + prob * u)), mean, variance)


@provides
def GeneralisedPoisson(rate, dispersion):
    def pgf(u):
        v = 1 + lambertw(-dispersion * np.exp(-dispersion) * (1 - u)) / dispersion
        # One Newton step on 1 - v = (1 - u)·exp(-dispersion·v) restores a small v's digits.
        decay = np.exp(-dispersion * v)
        v -= (v + expm1(-dispersion * v) - u * decay) / (1 - dispersion * (1 - u) * decay)
        return np.exp(-rate * v)

    return Count(pgf, rate / (1 - dispersion), rate / (1 - dispersion) ** 3)
