"""Continuous severities: six digits with no step, and the masses of a long lattice.

Run as `python benchmarks/continuous.py`. The first target needs the package `aggregate`.
"""

import logging
import warnings
from fractions import Fraction

import numpy as np
from scipy import special
from timing import best_seconds, report

import symagg as sa

QUANTILE = "5853.06"  # at 99.9%, of Poisson(100) claims of Lognormal(0, 2)
POINTS = 2**20


def our_quantile() -> float:
    return sa.Compound(sa.Poisson(100), sa.Lognormal(0, 2)).distribution().quantile(0.999)


def quantile_beside_aggregate() -> None:
    assert f"{our_quantile():.6g}" == QUANTILE
    name, ours = f"The quantile {QUANTILE} with no step", best_seconds(our_quantile, 9)
    try:
        from aggregate import build
    except ImportError:
        print(f"{name}: {ours:.4g} s; aggregate is not installed: SKIPPED")
        return

    def theirs() -> float:
        return build("agg A 100 claims sev lognorm 2 poisson").q(0.999)

    logging.disable(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        baseline = f"aggregate's default build, which gives {theirs():g}"
        report(name, ours, baseline, best_seconds(theirs), 1)


def masses_beside_differences() -> None:
    def ours() -> object:
        return sa.Lognormal(0, 2)._claims(Fraction(1), "rounding").floats(POINTS)

    def differences() -> np.ndarray:
        return -np.diff(special.ndtr(-np.log(np.arange(POINTS) + 0.5) / 2), prepend=1)

    baseline = "differences of SciPy's sf, which cancel in the tail"
    report(
        "2^20 lognormal masses", best_seconds(ours, 9), baseline, best_seconds(differences, 9), 1
    )


if __name__ == "__main__":
    quantile_beside_aggregate()
    masses_beside_differences()
