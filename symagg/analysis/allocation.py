"""Each line's share of the expected shortfall, and its mean given the total.

A line's share at the level p is E[line·t(S)]/(1 - p). Here t is 1 above the quantile and 0 below
it, and at the quantile it is what makes E[t(S)] = 1 - p. So with T(x) = E[line; S > x], the share
is T interpolated linearly in the sf, between amounts just below and just above the quantile. That
shares an atom exactly, and for a density it takes out the quantile's own error.
"""

from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symagg.analysis.contributions import contributions
from symagg.analysis.variants import NamedResult, Numbers, Variants, by_name, settled
from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import LEAST_FULL_FLOAT, Estimate
from symagg.distributions.measures import objects, points_of
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.models.marked_claims import Lines
from symagg.numerics.uncertain import Uncertain

_BESIDE_AN_ATOM = 1e-12  # relative: beyond the rounding of any sum that makes the atom
_CLEAR_OF_NOISE = 4  # times the sf's error: the least fall across the bracket that shows its slope
_RIGHT_BESIDE = 1e-9  # relative: no user means to tell such amounts apart
_BRACKET_ROUNDS = 4
_NEGLIGIBLE_SHARE = 1e-9  # of the total


class _Table(NamedTuple):
    names: Sequence[Hashable]
    columns: list[Estimate]  # one for each point
    least_share: float  # of the total: a smaller share is held to that one's error


def allocation(total: Distribution, level: Any) -> NamedResult:
    """For `Distribution.allocation`. The value and the error are dictionaries by line."""
    return _by_line(total, "an allocation", *points_of("quantile", level), _shares)


def conditional_mean(total: Distribution, amount: Any) -> NamedResult:
    """For `Distribution.conditional_mean`, likewise."""
    return _by_line(total, "a conditional mean", *points_of("pmf", amount), _conditional_means)


def _by_line(
    total: Distribution, query: str, points: np.ndarray, shape: tuple, at: Any
) -> NamedResult:
    exact_points = [as_fraction(point, "the argument") for point in points.tolist()]

    def compute(variants: Variants) -> _Table:
        lines = total.model._lines()
        found = [variants.estimate(at(variants, lines, point)) for point in exact_points]
        # Where the grain of real amounts shows, each share is held to the error of the total.
        least_share = 1.0 if variants.is_grainy else _NEGLIGIBLE_SHARE
        return _Table(lines.names, found, least_share)

    def is_good(table: _Table, tolerance: float) -> bool:
        return not any(_misses(one, tolerance, table.least_share).any() for one in table.columns)

    table, is_accurate = settled(total, query, compute, is_good)
    values = by_name(table.names, [one.values for one in table.columns], shape)
    errors = by_name(table.names, [one.errors for one in table.columns], shape)
    return NamedResult(values, errors, total._own_error_kind, is_accurate)


def _misses(found: Estimate, tolerance: float, least_share: float) -> np.ndarray:
    assert found.errors is not None
    sizes = np.abs(found.values)
    floor = least_share * sizes[sizes < np.inf].sum()
    return ~np.asarray(found.errors <= tolerance * np.maximum(sizes, floor), bool)


def _weighted(variants: Variants, lines: Lines, measure: str, x: Fraction) -> Numbers:
    """For each line, E[line; S > x], or the same on S = x."""
    count = len(lines.names)
    found = variants.numbers(np.zeros(count))
    for owners, marked in lines.claims:
        found = found + variants.summed(contributions(marked, variants, measure, x), owners, count)
    return found


def _shares(variants: Variants, lines: Lines, level: Fraction) -> Numbers:
    if level == 1:
        raise InputError("an allocation needs a level below 1, such as 0.99")
    total, parts = variants.total, variants.total.model._parts()
    quantile = total._quantiles(objects([level]))
    assert quantile.errors is not None
    doubt, chance = float(quantile.errors[0]), variants.numbers([1 - level])
    low, high = _bracket(variants, quantile.values[0], doubt, float(1 - level))
    tails = variants.read(parts, "sf", objects([low, high]))
    at_low, at_high = (_weighted(variants, lines, "sf", x) for x in (low, high))
    share_of_step = (chance - tails[1:]) / (tails[:1] - tails[1:])
    if not variants.in_floats:
        ends = zip(at_low, at_high, strict=True)
        steps = objects([0 if np.isinf(float(less)) else more - less for more, less in ends])
        return (at_high + share_of_step * steps) / chance
    is_finite = np.isfinite(at_high.values)
    step = Uncertain.of(np.zeros(len(at_high)))
    step[is_finite] = at_low[is_finite] - at_high[is_finite]
    share = float(np.clip(np.nan_to_num(share_of_step.values[0]), 0, 1))
    # T falls with the amount, so between the two ends any share of its step might be right.
    open_share = min(share_of_step.errors[0] + (min(share, 1 - share) if doubt else 0.0), 1.0)
    shares = (at_high + step * Uncertain(np.array([share]), np.array([open_share]))) / chance
    shortfall = total._shortfalls(objects([level]), quantile)
    return _adding_up(shares, float(shortfall.values[0]))


def _bracket(variants: Variants, x: Any, doubt: float, chance: float) -> tuple[Fraction, Fraction]:
    """Amounts on both sides of the quantile x, as near to each other as the sf can tell apart."""
    if (unit := variants.unit) is not None:
        middle, steps = round(float(x) / unit), round(doubt / unit)
        return (middle - steps - 1) * unit, (middle + steps) * unit
    least = _BESIDE_AN_ATOM * x or LEAST_FULL_FLOAT
    reach, parts = doubt + least, variants.total.model._parts()
    ends = np.array([x - reach, x + reach * (x > 0)])
    for _ in range(_BRACKET_ROUNDS if doubt else 0):
        tried = np.array([x - reach, x + reach])
        tails = variants.read(parts, "sf", tried)
        (above, below), noise = tails.values, tails.errors.sum()
        fall, wanted = above - below, max(_CLEAR_OF_NOISE * noise, variants.tolerance * chance)
        if below - noise <= chance <= above + noise:
            ends = tried
            if wanted / 2 <= fall <= 2 * wanted:
                break
        if fall > noise:  # a secant's step, and a reach over which the sf falls as wanted
            x = tried[0] + 2 * reach * min(max((above - chance) / fall, -1.0), 2.0)
        reach = max(reach * wanted / max(fall, noise, wanted / 64), least)
    return Fraction(repr(float(ends[0]))), Fraction(repr(float(ends[1])))


def _adding_up(shares: Uncertain, whole: float) -> Uncertain:
    """Scaled to their known sum, which moves each by no more than is added to its error."""
    if not 0 < (found := shares.values.sum()) < np.inf:
        return shares
    values = shares.values * (whole / found)
    return Uncertain(values, shares.errors + np.abs(values - shares.values))


def _conditional_means(variants: Variants, lines: Lines, x: Fraction) -> Numbers:
    measure, chance = _chance_of(variants, x)
    means = _weighted(variants, lines, measure, x) / chance
    return _adding_up(means, float(x)) if variants.in_floats else means


def _chance_of(variants: Variants, x: Fraction) -> tuple[str, Numbers]:
    """The mass at x, or the density if the amounts right beside x are likelier than x itself."""
    parts, at, found = variants.total.model._parts(), objects([x]), {}
    for measure in ("pmf", "pdf") if variants.unit is None else ("pmf",):
        try:
            chance = variants.read(parts, measure, at)
        except (LimitError, UnsupportedError):
            continue  # real amounts with too many totals to list
        if not variants.in_floats and not variants.is_zero(chance):
            return measure, chance
        if variants.in_floats and chance.values[0] > max(2 * chance.errors[0], LEAST_FULL_FLOAT):
            found[measure] = chance
    if (
        len(found) == 2
        and found["pmf"].values[0] < found["pdf"].values[0] * _RIGHT_BESIDE * x < np.inf
    ):
        del found["pmf"]
    if found:
        return next(iter(found.items()))
    raise UnsupportedError(
        f"nothing can be said given a total of {show(x)}, which is impossible or too unlikely for "
        "floats; use an amount that the total can take, such as a quantile"
    )
