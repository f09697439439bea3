"""Kummer's function M(a, b, w) for b > a > 0 at complex w of any size, where its series cancels.

It is E[exp(w·U)] for a beta variable U, which Gauss's rule for that law gives up to a moderate |w|.
Beyond, each end of U's range gives an asymptotic series (DLMF 13.7.2).
"""

import math
from functools import lru_cache

import numpy as np

_EPSILON = 2.0**-53
_LEAST_REACH = 50.0  # |w| from which the series have 16 digits, if a and b are small
_MOST_REACH = 4000.0  # beyond, the rule would be too long, and the series say what they lack
_TERMS = 40
_POINTS_AT_ONCE = 2**20


def scaled_kummer(a: float, b: float, w: np.ndarray, shift: float) -> tuple[np.ndarray, np.ndarray]:
    """M(a, b, w)·exp(-shift), and its absolute errors. No real part of w is above `shift`."""
    reach = min(_LEAST_REACH + 2 * max(a, b - a) ** 2, _MOST_REACH)
    values, errors = np.empty(len(w), complex), np.empty(len(w))
    near = np.abs(w) <= reach
    nodes, weights = _beta_rule(a, b - a, math.ceil(reach / 2) + 20)
    rule_error = 8 * len(nodes) ** 2  # roundings: the nodes crowd towards the ends by that much
    for rows in np.array_split(
        np.flatnonzero(near), 1 + near.sum() * len(nodes) // _POINTS_AT_ONCE
    ):
        terms = np.exp(np.outer(w[rows], nodes) - shift) * weights
        values[rows] = terms.sum(axis=1)
        errors[rows] = np.abs(terms).sum(axis=1) * _EPSILON * (rule_error + 4 * np.abs(w[rows]))
    far = w[~near]
    at_zero, at_one = _from_an_end(a, b, -far, -shift), _from_an_end(b - a, b, far, far - shift)
    values[~near], errors[~near] = at_zero[0] + at_one[0], at_zero[1] + at_one[1]
    return values, errors


def _from_an_end(
    power: float, b: float, rate: np.ndarray, exponent: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Where the density grows as distance^(power - 1) and exp(wU) falls as exp(-rate·distance)."""
    log_size = math.lgamma(b) - math.lgamma(b - power) - power * np.log(rate) + exponent
    term, total = np.ones(len(rate), complex), np.zeros(len(rate), complex)
    for n in range(_TERMS):
        total += term
        term = term * ((power + n) * (power - b + 1 + n) / (n + 1)) / rate
    size = np.exp(log_size)
    rounding = _EPSILON * (8 + np.abs(log_size) + abs(math.lgamma(b))) * np.abs(total)
    return size * total, np.abs(size) * (2 * np.abs(term) + rounding)


@lru_cache(maxsize=16)
def _beta_rule(alpha: float, beta: float, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.special import roots_jacobi

    nodes, weights = roots_jacobi(count, beta - 1, alpha - 1)
    return (nodes + 1) / 2, weights / weights.sum()
