"""The heaviest outcomes of a sum of independent tables, listed within a budget.

A list need not be complete. The window takes whatever is listed out of its Fourier series, and the
series serves the rest, whose atoms are all light.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from symagg.numerics.logs import EPSILON
from symagg.numerics.sums import running_sum

SAME_AMOUNT = 32 * EPSILON  # relative: sums that differ by less differ by their rounding alone
DEPTH = 120.0  # nats below the heaviest outcome, down to which a whole list goes
_DEPTH_OF_MANY, _MANY_CLASSES = 36.0, 64  # more classes than this never give a whole list
_BOUND_SLACK = 64  # Chernoff's bound on the number of outcomes is up to this many times too high
_OVERRUN, _SHALLOWER = 2, 0.9  # a sum that would exceed the budget so many times gets less depth
_POWERS = np.geomspace(0.02, 4, 12)  # at which that bound is tried
_MOST_POWERS, _LEAST_POWER_MASS = 256, 0.98  # of a claim's table, for a count that is not Poisson
_POISSON_TRIALS = 2.0**200  # a binomial count of this many trials is Poisson, as far as floats tell


class Tables(NamedTuple):
    """Independent tables of places with log masses. `owners` numbers them, and ascends from 0.

    They are `whole` if they lack only what lies DEPTH nats below their heaviest entries.
    """

    owners: np.ndarray
    places: np.ndarray
    logs: np.ndarray
    is_whole: bool = True

    @classmethod
    def one(cls, places: np.ndarray, logs: np.ndarray, is_whole: bool = True) -> "Tables":
        kept = logs > -np.inf
        return cls(np.zeros(kept.sum(), np.intp), places[kept], logs[kept], is_whole)

    @classmethod
    def point(cls, place: float, log: float) -> "Tables":
        return cls.one(np.array([place]), np.array([log]))


# Two lists of independent tables, a short and a long one, whose sum is too large to list.
Pair = tuple[list[Tables], list[Tables]]


def poisson_tables(amounts: np.ndarray, means: np.ndarray, budget: int) -> list[Tables]:
    """The multiples of each amount that a Poisson number of claims of it make."""
    trials = np.full(len(means), _POISSON_TRIALS)
    return binomial_tables(amounts, means / _POISSON_TRIALS, trials, budget)


def binomial_tables(
    amounts: np.ndarray, odds: np.ndarray, trials: np.ndarray, budget: int
) -> list[Tables]:
    """The same for binomial numbers. Beyond the budget, the rarest classes have no claim."""
    means = trials * (odds / (1 + odds))
    listed = means > 0
    if len(means) > budget:
        listed &= means > np.partition(means, -budget)[-budget]
    no_claim = -float((trials * np.log1p(odds))[~listed].sum())
    rest = Tables.point(0.0, no_claim)._replace(is_whole=no_claim == 0)
    if not listed.any():
        return [rest]
    amounts, odds, trials, means = amounts[listed], odds[listed], trials[listed], means[listed]
    depth = DEPTH if len(means) <= _MANY_CLASSES else _DEPTH_OF_MANY
    # Bennett's inequality: a Gaussian bulk, and then a fall of log(1/variance) for each claim.
    variances = means / (1 + odds)
    widths = np.sqrt(2 * depth * variances) + 1
    widths += depth / np.log(math.e + 1 / np.maximum(variances, 1e-300))
    firsts = np.maximum(np.floor(means - widths), 0)
    lengths = np.minimum(np.ceil(means + widths), trials) - firsts + 1
    if lengths.sum() > 16 * budget:
        return [Tables.one(np.zeros(0), np.zeros(0), is_whole=False)]
    owners, within = ragged(lengths.astype(np.intp))
    counts, starts = firsts[owners] + within, np.flatnonzero(within == 0)
    steps = np.log(odds[owners] * (trials[owners] - counts + 1) / np.maximum(counts, 1))
    steps[starts] = 0
    steps[starts[1:]] = -np.add.reduceat(steps, starts)[:-1]  # so that the running sum stays small
    logs = running_sum(steps)
    logs -= np.maximum.reduceat(logs, starts)[owners]
    logs -= np.log1p(np.add.reduceat(np.exp(logs), starts) - 1)[owners]
    return [rest, Tables(owners, counts * amounts[owners], logs, depth == DEPTH)]


def compound_table(claim: Tables, log_weights: np.ndarray, budget: int) -> Tables:
    """The totals of 0, 1, 2, ... claims with these weights, as far as the budget goes."""
    if len(claim.places) == 1:
        return Tables.one(np.arange(len(log_weights)) * claim.places[0], log_weights)
    return _weighted(_powers(claim, len(log_weights), budget), log_weights)


def compound_pairs(claim: Tables, log_weights: np.ndarray, budgets: tuple[int, int]) -> list[Pair]:
    """The same for more claims: those beyond the long table are a short power beside it."""
    powers = _powers(claim, len(log_weights), budgets[1])
    pairs: list[Pair] = [([], [_weighted(powers, log_weights)])]
    extra = max(n for n, power in enumerate(powers) if len(power.places) <= budgets[0])
    if extra and len(log_weights) > len(powers):
        last = powers[-extra:]
        pairs.append(([powers[extra]], [_weighted(last, log_weights[len(powers) :])]))
    return pairs


def parted(tables: list[Tables], budgets: tuple[int, int]) -> list[Pair]:
    """Classes of like weight go to both sides, in proportion to the logarithms of the budgets."""
    *others, classes = tables
    if len(classes.places) < 2:
        return [([], tables)]
    share = math.log(budgets[0]) / math.log(budgets[0] * budgets[1])
    tops = np.maximum.reduceat(classes.logs, np.flatnonzero(np.diff(classes.owners, prepend=-1)))
    ranks = np.argsort(np.argsort(tops))
    is_short = np.floor((ranks + 1) * share) > np.floor(ranks * share)

    def side(chosen: np.ndarray) -> list[Tables]:
        kept = chosen[classes.owners]
        owners = np.cumsum(chosen)[classes.owners[kept]] - 1
        found = Tables(owners, classes.places[kept], classes.logs[kept], classes.is_whole)
        return [found] if chosen.any() else []

    return [(side(is_short), [*others, *side(~is_short)])]


def summed(parts: Sequence[Tables], budget: int) -> Tables:
    """One table, with ascending places, of the sum's outcomes down to the depth that fits."""
    is_whole = all(part.is_whole for part in parts)
    if not all(len(part.places) for part in parts):
        return Tables.one(np.zeros(0), np.zeros(0), is_whole)
    firsts = np.cumsum([0, *(part.owners[-1] + 1 for part in parts[:-1])])
    owners = np.concatenate([p.owners + first for p, first in zip(parts, firsts, strict=True)])
    places = np.concatenate([part.places for part in parts])
    logs = np.concatenate([part.logs for part in parts])
    tops = np.maximum.reduceat(logs, np.flatnonzero(np.diff(owners, prepend=-1)))
    falls = tops[owners] - logs
    depth = _depth_within(owners, falls, _BOUND_SLACK * budget)
    if depth < 0:
        return Tables.one(np.zeros(0), np.zeros(0), is_whole=False)
    kept = falls <= depth
    owners, places, falls = owners[kept], places[kept], falls[kept]
    # A table of one entry only moves the others.
    is_varied = np.bincount(owners) > 1
    varied = is_varied[owners]
    shift = math.fsum(places[~varied])
    owners, places, falls = np.cumsum(is_varied)[owners[varied]] - 1, places[varied], falls[varied]
    if not len(owners):
        places = falls = np.zeros(1)
    while len(owners) and owners[-1] > 0:
        owners, places, falls, depth = _paired(owners, places, falls, depth, _OVERRUN * budget)
    return merged(Tables.one(places + shift, math.fsum(tops) - falls, is_whole and depth == DEPTH))


def merged(table: Tables) -> Tables:
    """One table, sorted by place, with the masses at one place added up."""
    if len(table.places) < 2:
        return table
    order = np.argsort(table.places)
    places, logs = table.places[order], table.logs[order]
    starts = np.flatnonzero(np.diff(places, prepend=-np.inf) > SAME_AMOUNT * places)
    if len(starts) < len(places):
        places, logs = places[starts], np.logaddexp.reduceat(logs, starts)
    return Tables.one(places, logs, table.is_whole)


def _powers(claim: Tables, count: int, budget: int) -> list[Tables]:
    """The totals of 0, 1, ... claims, while the budget holds nearly all their mass."""
    powers, spent = [Tables.point(0.0, 0.0)], 0
    while len(powers) < count and spent < budget:
        power = summed([powers[-1], claim], budget)
        if len(powers) > 1 and np.exp(power.logs).sum() < _LEAST_POWER_MASS:
            break
        powers.append(power)
        spent += max(len(power.places), budget // _MOST_POWERS)
    return powers


def _weighted(powers: list[Tables], log_weights: np.ndarray) -> Tables:
    pairs = list(zip(powers, log_weights, strict=False))
    places = np.concatenate([power.places for power, _ in pairs])
    logs = np.concatenate([power.logs + weight for power, weight in pairs])
    return merged(Tables.one(places, logs, len(powers) == len(log_weights) and powers[-1].is_whole))


def _depth_within(owners: np.ndarray, falls: np.ndarray, most: int) -> float:
    """For any power b, at most exp(b·depth)·Π Σ exp(-b·fall) outcomes lie within a depth."""
    if np.log(np.bincount(owners)).sum() <= math.log(most):
        return DEPTH
    depths = (
        (math.log(most) - np.log(np.bincount(owners, np.exp(-power * falls))).sum()) / power
        for power in _POWERS
    )
    return min(max(depths), DEPTH)


def _paired(
    owners: np.ndarray, places: np.ndarray, falls: np.ndarray, depth: float, most: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """Add each table to its neighbour, which halves their number. Give the depth that was kept."""
    if owners[-1] % 2 == 0:
        owners, places, falls = np.r_[owners, owners[-1] + 1], np.r_[places, 0], np.r_[falls, 0]
    left, right = np.flatnonzero(owners % 2 == 0), np.flatnonzero(owners % 2)
    bases = owners // 2 * (2 * DEPTH)  # so that one sort orders every table by its falls
    right = right[np.argsort(bases[right] + falls[right])]
    keys = bases[right] + falls[right]
    starts = np.searchsorted(keys, bases[left])
    while True:
        stops = np.searchsorted(keys, bases[left] + (depth - falls[left]), "right")
        lengths = np.maximum(stops - starts, 0)
        if lengths.sum() <= most + owners[-1]:
            break
        depth = depth * _SHALLOWER - 1e-3
        if depth < 0:  # too many outcomes are as heavy as any
            return owners[:0], places[:0], falls[:0], depth
    which, within = ragged(lengths)
    a, b = left[which], right[starts[which] + within]
    return owners[a] // 2, places[a] + places[b], falls[a] + falls[b], depth


def ragged(lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows of these lengths laid end to end: each entry's row, and its place in the row."""
    rows = np.repeat(np.arange(len(lengths)), lengths)
    return rows, np.arange(len(rows)) - (np.cumsum(lengths) - lengths)[rows]
