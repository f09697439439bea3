"""Event loss tables and limits profiles as mixtures of their rows, and some further families."""

import numpy as np
from scipy import stats

from tests.sweep.twin.claims import Claim, Mixture, continuous
from tests.sweep.twin.counts import Poisson
from tests.sweep.twin.names import provides
from tests.sweep.twin.tables import Table, only_atoms
from tests.sweep.twin.totals import Compound


def pooled(rates, claims):
    return Compound(Poisson(sum(rates)), Mixture(claims, np.divide(rates, sum(rates))))


@provides
def Events(rates, losses, std=None, exposure=None):
    def loss(mean, deviation, top):
        if not deviation:
            return mean
        if top is None:
            return continuous(stats.gamma((mean / deviation) ** 2, scale=deviation**2 / mean))
        total = mean * (top - mean) / deviation**2 - 1
        return Beta(total * mean / top, total * (1 - mean / top), 0, top)

    absent = [None] * len(rates)
    return pooled(rates, [*map(loss, losses, std or absent, exposure or absent)])


@provides
def LimitsProfile(severity, counts, limits, deductibles):
    bands = zip(limits, deductibles, strict=True)
    return pooled(counts, [severity.with_terms(limit=top, deductible=d) for top, d in bands])


@provides
def Beta(alpha, beta, low, high):
    return continuous(stats.beta(alpha, beta, low, high - low))


@provides
def Pert(low, mode, high):
    alpha = 1 + 4 * (mode - low) / (high - low)
    return Beta(alpha, 6 - alpha, low, high)


@provides
def Frechet(shape, scale):
    return continuous(stats.invweibull(shape, scale=scale), shape)


@provides
def LogGamma(shape, rate, minimum):
    """Its tail is a power times a logarithm, so the panels go on until no moment is left."""

    def tail(x):
        return stats.gamma.sf(rate * np.log1p(np.maximum(x - minimum, 0) / minimum), shape)

    kinks = minimum * np.append([0, 1], 1 + 1.15 ** np.arange(-230, 1500))
    return Claim(Table(only_atoms().atoms, tail, kinks), rate)


@provides
def Mbbefd(b, g, maximum):
    def partial_losses(x):
        tail = (1 - b) / ((g - 1) * b ** (1 - np.minimum(x / maximum, 1)) + 1 - g * b)
        return np.where(x < maximum, (tail - 1 / g) / (1 - 1 / g), 0)

    kinks = maximum * np.append(0, np.geomspace(1e-4, 1, 80))
    partial = Claim(Table(only_atoms().atoms, partial_losses, kinks))
    return Mixture([partial, maximum], [1 - 1 / g, 1 / g])
