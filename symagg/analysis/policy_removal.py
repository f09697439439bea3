"""A measure r of the total without one policy, for every policy, from the whole total's measure m.

For a policy that pays a with the chance q = 1 - p, m(y) = p·r(y) + q·r(y - a). So r(x - a) is

    Σ (-q/p)^k·m(x - (k + 1)·a)/p,    and also    Σ (-p/q)^k·m(x + k·a)/q.

Both alternate, and as r ≥ 0 each remainder is at most the next term. Where the terms fall slowly,
m is smooth over a, and Euler's transform of the series, in differences of m, ends quickly.
"""

from fractions import Fraction

import numpy as np

from symagg.analysis.variants import Variants, promise_of
from symagg.models.marked_claims import Parts
from symagg.numerics.logs import EPSILON
from symagg.numerics.uncertain import Uncertain

_FIRST_TERMS, _MOST_TERMS = 6, 384
_MOST_DIFFERENCES = 24  # each can double the noise
_POINTS_AT_ONCE = 2**21


def series_goal(variants: Variants) -> float:
    """The relative error that leaves room for the rest of an allocation's."""
    return promise_of(variants.total) / 4


def without_each(
    variants: Variants, whole: Parts, measure: str, x: Fraction, amounts: np.ndarray, q: np.ndarray
) -> Uncertain:
    """r(x - a) for each policy of the total."""
    p, at_x = 1 - q, variants.shifted(whole, measure, x, np.zeros(1)).values
    # The first series falls if the policy is unlikely to pay even where the total is x.
    downwards = q * variants.shifted(whole, measure, x, amounts).values < p * at_x
    downwards = np.where(q * p == 0, q == 0, downwards | (at_x == 0))
    first, step = np.where(downwards, amounts, 0.0), np.where(downwards, amounts, -amounts)
    divisor, other = np.where(downwards, p, q), np.where(downwards, q, p)
    found = Uncertain(np.zeros(len(q)), np.full(len(q), np.inf))
    pending, terms = np.arange(len(q)), _FIRST_TERMS
    while len(pending) and terms <= _MOST_TERMS:
        for rows in np.array_split(pending, 1 + len(pending) * terms // _POINTS_AT_ONCE):
            shifts = first[rows, None] + step[rows, None] * np.arange(terms)
            m = variants.shifted(whole, measure, x, shifts.ravel())
            table = Uncertain(m.values.reshape(shifts.shape), m.errors.reshape(shifts.shape))
            plain, is_falling = _alternating(table, other[rows, None], divisor[rows, None])
            smooth = _by_differences(table, other[rows, None])
            plain[smooth.errors < plain.errors] = smooth[smooth.errors < plain.errors]
            is_better = plain.errors < found.errors[rows]
            found[rows[is_better]] = plain[is_better]
            is_met = found.errors[rows] <= series_goal(variants) * found.values[rows]
            pending = np.setdiff1d(pending, rows[is_met | ~(is_falling | is_better)])
        terms *= 4
    return found


@np.errstate(over="ignore", invalid="ignore")
def _alternating(
    m: Uncertain, other: np.ndarray, divisor: np.ndarray
) -> tuple[Uncertain, np.ndarray]:
    """The best partial sum in each row, and whether more terms might give a better one."""
    k = np.arange(m.values.shape[1])
    factors = (-other / divisor) ** k / divisor
    terms = factors * m.values
    noise = np.abs(factors) * m.errors + np.abs(terms) * 2 * (k + 4) * EPSILON / divisor
    return _best_stop(terms, np.abs(terms) + noise.cumsum(axis=1))


def _by_differences(m: Uncertain, other: np.ndarray) -> Uncertain:
    """Σ other^k·Δ^k m. Two terms in a row stand for the remainder, so that no lucky zero does."""
    values, errors, terms, noises = m.values, m.errors + 2 * EPSILON * m.values, [], []
    for _ in range(min(values.shape[1], _MOST_DIFFERENCES)):
        terms.append(values[:, 0])
        noises.append(errors[:, 0])
        values, errors = -other * np.diff(values), other * (errors[:, 1:] + errors[:, :-1])
    sizes = np.abs(np.column_stack(terms))
    remainders = 2 * (sizes[:, :-1] + sizes[:, 1:])
    noise = np.column_stack(noises).cumsum(axis=1)[:, :-1]
    return _best_stop(np.column_stack(terms)[:, :-1], remainders + noise)[0]


def _best_stop(terms: np.ndarray, errors: np.ndarray) -> tuple[Uncertain, np.ndarray]:
    """`errors` are those of the sum that stops before each term."""
    stop = np.nan_to_num(errors, nan=np.inf).argmin(axis=1)
    sums = np.where(np.arange(terms.shape[1]) < stop[:, None], terms, 0.0).sum(axis=1)
    return Uncertain(sums, errors[np.arange(len(terms)), stop]), stop == terms.shape[1] - 1
