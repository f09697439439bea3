"""Shared factors by their Laplace transforms. A factor's name says which family it is of."""

import numpy as np
from scipy import stats

from tests.sweep.twin.claims import Mixture, as_claim, continuous
from tests.sweep.twin.counts import Count, NegativeBinomial, Poisson
from tests.sweep.twin.names import provides
from tests.sweep.twin.totals import Compound, Sum


def mixed_count(family, mean, variance):
    if family is None:
        return Poisson(mean)
    if family == "gamma":
        return NegativeBinomial(mean=mean, shape=1 / variance)

    def pgf(u):
        return np.exp(-2 * mean * u / (1 + np.sqrt(1 + 2 * variance * mean * u)))

    return Count(pgf, mean, mean + variance * mean**2)


def under_factors(lines, variances, loadings):
    parts = [line for name, line in lines.items() if name not in loadings]
    for family in (None, *variances):
        means = {
            name: lines[name].count.mean * (row[family] if family else 1 - sum(row.values()))
            for name, row in loadings.items()
        }
        if whole := sum(means.values()):
            paying = [name for name in means if means[name]]
            claim = Mixture([lines[n].claim for n in paying], [means[n] / whole for n in paying])
            parts.append(Compound(mixed_count(family, whole, variances.get(family)), claim))
    return Sum(parts)


@provides
class Portfolio:
    def __new__(cls, lines, factors, loadings):
        variances = {name: round(f.moment(2).value - 1, 9) for name, f in factors.items()}
        return under_factors(lines, variances, loadings)

    @staticmethod
    def from_loans(exposures, chances, lgd, sectors, variances):
        rows = enumerate(zip(exposures, chances, strict=True))
        lines = {i: Compound(Poisson(q), as_claim(exposure * lgd)) for i, (exposure, q) in rows}
        loadings = {i: {name: column[i] for name, column in sectors.items()} for i in lines}
        return under_factors(lines, variances, loadings)


@provides
def Tweedie(mean, power, dispersion):
    rate = mean ** (2 - power) / (dispersion * (2 - power))
    scale = dispersion * (power - 1) * mean ** (power - 1)
    return Compound(Poisson(rate), continuous(stats.gamma((2 - power) / (power - 1), scale=scale)))
