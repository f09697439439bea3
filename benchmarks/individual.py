"""The individual model and Viquerat's precision management, each beside its baseline.

Run `python benchmarks/individual.py`; it takes a few minutes, most of them in Algorithm 2.
"""

import time
from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from timing import best_seconds, peak_megabytes, report, verdict

import symagg as sa
from symagg.engines.depril.pilot_run import Managed, managed

EXAMPLE_1 = (0.15, 0.2, 0.25, 0.125, 0.075, 0.05, 0.05, 0.05, 0.025, 0.025)
LEVEL = 0.995


def example_1() -> sa.Compound:
    return sa.Compound(sa.Binomial(10_000, 0.3), sa.Discrete(range(1, 11), EXAMPLE_1))


def by_algorithm(number: int) -> Managed:
    """All 100 001 probabilities to ten digits on gmpy2, the pilot run included."""
    return managed(example_1()._law(Fraction(1), "rounding"), number, digits=10)


def algorithm_3() -> np.ndarray:
    """Their logarithms by Algorithm 3."""
    return by_algorithm(3).logs.values


def policies(count: int, largest: int) -> tuple[np.ndarray, np.ndarray]:
    """Amounts from 1 to `largest`, and probabilities that all differ."""
    generator = np.random.default_rng(2010)
    return generator.integers(1, largest + 1, count), generator.uniform(0.0005, 0.02, count)


def risk_measures(amounts: np.ndarray, probabilities: np.ndarray) -> tuple[float, float]:
    distribution = sa.Individual.life(amounts, probabilities).distribution()
    return distribution.quantile(LEVEL), distribution.expected_shortfall(LEVEL)


def one_by_one(amounts: np.ndarray, probabilities: np.ndarray, points: int) -> tuple[float, float]:
    """The same by convolution in NumPy. With the mean, the grid can end at the quantile."""
    pmf = np.zeros(points)
    pmf[0] = 1.0
    for amount, q in zip(amounts.tolist(), probabilities.tolist(), strict=True):
        moved = q * pmf[:-amount]
        pmf *= 1 - q
        pmf[amount:] += moved
    cdf = np.cumsum(pmf)
    quantile = int(np.searchsorted(cdf, LEVEL))
    premium = amounts @ probabilities - quantile + cdf[:quantile].sum()
    return quantile, quantile + premium / (1 - LEVEL)


def whole_support(amounts: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    model = sa.Individual.life(amounts, probabilities)
    return model.distribution().logpmf(np.arange(amounts.sum() + 1))


def once(work: Callable) -> tuple:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def precision_management() -> None:
    reference = example_1().distribution().logpmf(np.arange(100_001))
    for number in (2, 3, 4):
        found, seconds = once(partial(by_algorithm, number))
        gap = np.abs(found.logs.values - reference).max()
        print(
            f"Binomial(10 000, 0.3) by Algorithm {number}: {seconds:.3g} s at {found.bits} bits; "
            f"its logarithms are within {gap:.1g} of auto's",
            flush=True,
        )


def against_convolution() -> None:
    table = policies(100_000, 100)
    ours = risk_measures(*table)
    theirs, seconds = once(partial(one_by_one, *table, int(ours[0]) + 1))
    np.testing.assert_allclose(ours, theirs, rtol=1e-8)
    mine = best_seconds(partial(risk_measures, *table))
    report("100 000 policies", mine, "one by one in NumPy", seconds, 1 / 20)


def million_policies() -> None:
    """A million policies against a tenth of them, and the peak memory of a process of its own."""
    small, large = (
        best_seconds(partial(risk_measures, *policies(n, 1000))) for n in (10**5, 10**6)
    )
    report("E. A million policies", large, "100 000 policies", small, 12)
    peak = peak_megabytes("from individual import *; risk_measures(*policies(10**6, 1000))")
    print(f"E. Peak memory: {peak:.0f} MB, target under 2000: {verdict(peak < 2000)}")


def whole_support_growth() -> None:
    small, large = (
        best_seconds(partial(whole_support, *policies(n, 100)), 1) for n in (10**4, 10**5)
    )
    report("Every probability of 100 000 policies", large, "10 000 policies", small, 15)


if __name__ == "__main__":
    against_convolution()
    million_policies()
    whole_support_growth()
    precision_management()
