"""Gamma claims, as a series over the number of claims, whose sum is gamma again.

No term is negative, so the series keeps its digits in tails that a Fourier transform cannot see.
"""

import numpy as np
from scipy import stats
from scipy.special import gammainc, gammaincc

from tests.sweep.twin.approx import Abstain, Approx

_SCIPY_ERROR = 1e-10  # relative; logarithms of the size 1e4 are rounded on the way
_LEAST = 1e-280  # below this, terms that matter can underflow
_MOST_CLAIMS = 200_000


class GammaSeries:
    """`count` is a frozen SciPy distribution."""

    def __init__(self, count, shape, scale):
        self.count, self.shape, self.scale = count, shape, scale

    @staticmethod
    def of(name, keywords, shape, scale):
        counts = {
            "Poisson": lambda mean: stats.poisson(mean),
            "NegativeBinomial": lambda mean, shape: stats.nbinom(shape, shape / (shape + mean)),
            "Binomial": lambda trials, prob: stats.binom(trials, prob),
        }
        return GammaSeries(counts[name](**keywords), shape, scale)

    def cdf(self, x):
        return self._sum(x, gammainc) + self.count.pmf(0)

    def sf(self, x):
        return self._sum(x, gammaincc)

    def pdf(self, x):
        return self._sum(x, lambda a, y: stats.gamma.pdf(y, a) / self.scale)

    def _sum(self, x, term):
        """Claims are added until the chance of more, times the greatest term, is negligible."""
        y, most = x / self.scale, 64
        while most <= _MOST_CLAIMS:
            claims = np.arange(1, most + 1)
            terms = term(claims * self.shape, y)
            total = float(self.count.pmf(claims) @ terms)
            is_past_the_peak = most * self.shape > y + 1
            left_out = self.count.sf(most) * 2 * terms.max()  # a tail is 1/2 at the peak
            if is_past_the_peak and left_out <= _SCIPY_ERROR * total / 10:
                return Approx(total, 2 * _SCIPY_ERROR * total + _LEAST)
            most *= 2
        raise Abstain("the series is too long")
