"""E[w(T)·m(x - paid(T))] for a total T that is known by its distribution alone.

That is what a line under aggregate terms contributes, where m is a measure of the rest. The weight
w and the payment are piecewise linear. Where m is constant, T's sf and stop-loss premium give the
answer. Elsewhere it is a sum over T's lattice, or else a Stieltjes integral against T's sf, which
needs no density and takes atoms on both sides as they come.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import pairwise

import numpy as np

from symagg.analysis.variants import Numbers, Variants
from symagg.claims.density import End
from symagg.claims.payment import Stretch
from symagg.distributions.measures import objects
from symagg.errors import LimitError
from symagg.models.derivatives.change import Speed, WeightedTotal
from symagg.models.marked_claims import Parts
from symagg.numerics.uncertain import Uncertain

_MOST_SUMMED = 2**22  # lattice points, where the answer must be the lattice's own
_QUICKER_SUMMED = 2**14  # and where an integral would do too
_FIRST_CELLS, _PARTS_OF_A_CELL = 512, 8
_MOST_CELLS = 2**18  # then the error says what is missing
_NARROWEST = 1e-14  # relative: floats tell no narrower cell's ends apart


def weighted_total(
    variants: Variants, rest: Parts, total: WeightedTotal, measure: str, x: Fraction
) -> Numbers:
    """`measure` is the `sf`, `pmf` or `pdf` of the rest plus the payment."""
    found = variants.numbers([0])
    for speed, paid in _pieces(total, x):
        if paid.at(speed.low) > x or (paid.slope and paid.at(speed.low) == x):
            if measure == "sf":  # the payment alone is above x
                found = found + _weight(variants, total.parts, speed)
        elif not paid.slope:
            level = variants.read(rest, measure, objects([x - paid.shift]))
            found = found + _weight(variants, total.parts, speed) * level
        else:
            found = found + _below_x(variants, rest, total.parts, speed, paid, measure, x)
    return found


def _pieces(total: WeightedTotal, x: Fraction) -> Iterator[tuple[Speed, Stretch]]:
    """Ranges with some weight, in which that and the payment are linear and on one side of x."""
    reaching = total.payment.largest_loss(x)
    ends = {*total.payment.bends, *(speed.low for speed in total.speeds), reaching or Fraction(0)}
    for low, high in pairwise([*sorted(ends), None]):
        assert low is not None
        speed = next(speed for speed in reversed(total.speeds) if speed.low <= low)
        paid = next(stretch for stretch in reversed(total.payment.stretches) if stretch.low <= low)
        if speed.level or speed.slope:
            yield speed._replace(low=low, high=high), paid


def _weight(variants: Variants, parts: Parts, speed: Speed) -> Numbers:
    """E[w(T); T in the speed's range]."""

    def above(end: End) -> Numbers:
        if end is None:
            return variants.numbers([0])
        at = objects([end])
        found = variants.numbers([speed.at(end)]) * variants.read(parts, "sf", at)
        if speed.slope:
            found = found + variants.numbers([speed.slope]) * variants.read(parts, "stop_loss", at)
        return found

    return above(speed.low) - above(speed.high)


def _below_x(
    variants: Variants,
    rest: Parts,
    parts: Parts,
    speed: Speed,
    paid: Stretch,
    measure: str,
    x: Fraction,
) -> Numbers:
    """Over a finite range, on which the payment rises to at most x."""
    assert speed.high is not None
    total, low, high = variants.distribution(parts), speed.low, speed.high

    def at(totals: np.ndarray) -> Numbers:
        """w(T)·m(x - paid(T))."""
        number = Fraction if totals.dtype == object else float
        payments = number(paid.shift) + number(paid.slope) * totals
        weights = variants.numbers(number(speed.level) + number(speed.slope) * totals)
        if paid[2:] == (1, 0) or (variants.in_floats and variants.unit is None):
            return weights * variants.shifted(rest, measure, x, payments)
        exact = objects([x - paid.at(Fraction(str(t))) for t in totals.tolist()])
        return weights * variants.read(rest, measure, exact)

    must_sum = variants.unit is not None or not variants.in_floats
    if total.unit is not None and (must_sum or high - low <= _QUICKER_SUMMED * total.unit):
        first, last = (math.floor(end / total.unit) for end in (low, high))
        if last - first > _MOST_SUMMED:
            raise LimitError(f"one line needs {last - first} lattice points; give a larger step")
        totals = variants.multiples(np.arange(first + 1, last + 1), total.unit)
        return variants.summed(at(totals) * variants.read(parts, "pmf", totals))
    if measure == "pmf":
        totals = total._atoms_between(float(low), float(high))
        return variants.summed(at(totals) * variants.read(parts, "pmf", totals))
    if not rest:
        found = variants.numbers([0])
    else:
        tail = partial(variants.read, parts, "sf")
        found = _stieltjes(at, tail, float(low), float(high), variants.tolerance)
    if measure == "pdf":  # the rest's atoms meet T's own density
        reach = float(x - paid.at(high)), float(x - paid.at(low))
        atoms = np.append(variants.distribution(rest)._atoms_between(0.0, reach[1]), 0.0)
        atoms = atoms[(atoms >= reach[0]) & (atoms < reach[1])]
        totals = (float(x - paid.shift) - atoms) / float(paid.slope)
        weights = (float(speed.level) + float(speed.slope) * totals) / float(paid.slope)
        densities = variants.read(parts, "pdf", totals) * weights
        found = found + variants.summed(densities * variants.read(rest, "pmf", atoms))
    return found


def _stieltjes(
    integrand: Callable[[np.ndarray], Uncertain],
    tail: Callable[[np.ndarray], Uncertain],
    low: float,
    high: float,
    tolerance: float,
) -> Uncertain:
    """∫ integrand d(-tail) by the trapezoidal rule, above low, up to and with high.

    A cell is off by at most half its mass times the integrand's change across it, if that is
    monotone, and cells are cut until each such bound is within the tolerance. The worst cell's
    bound stands for a jump that was not resolved. The smooth cells' errors fall with the square of
    their width, so the rule on every second edge shows them, and takes most of them out.
    """
    edges = np.linspace(low, high, _FIRST_CELLS + 1)
    heights, tails = _finite(integrand(edges)), tail(edges)
    while True:
        found = _trapezoids(heights.values, tails.values)
        bounds = np.abs(np.diff(heights.values) * np.diff(tails.values)) / 2
        # Cells are cut in pairs, so that every second edge still makes a rule of twice the width.
        is_wide = (bounds > tolerance * abs(found)) & (np.diff(edges) > _NARROWEST * high)
        cut = np.flatnonzero(np.repeat(is_wide.reshape(-1, 2).any(axis=1), 2))
        if not len(cut) or len(edges) + len(cut) * _PARTS_OF_A_CELL > _MOST_CELLS:
            break
        shares = np.arange(1, _PARTS_OF_A_CELL) / _PARTS_OF_A_CELL
        new = (edges[cut, None] + np.diff(edges)[cut, None] * shares).ravel()
        order = np.argsort(edges := np.append(edges, new), kind="stable")
        edges = edges[order]
        heights, tails = (
            _joined(heights, _finite(integrand(new)))[order],
            _joined(tails, tail(new))[order],
        )
    correction = (found - _trapezoids(heights.values[::2], tails.values[::2])) / 3
    # By parts, an error in the tail counts by the change of the integrand, and in full at the ends.
    changes = np.abs(np.diff(heights.values, prepend=0, append=0))
    noise = _trapezoids(heights.errors, tails.values) + tails.errors @ (changes[1:] + changes[:-1])
    error = abs(correction) / 4 + bounds.max() + abs(noise)
    return Uncertain(np.array([found + correction]), np.array([error]))


def _trapezoids(heights: np.ndarray, tails: np.ndarray) -> float:
    return float((heights[1:] + heights[:-1]) @ -np.diff(tails)) / 2


def _finite(heights: Uncertain) -> Uncertain:
    """The pole of a density at an end is approached by the cells, and counts as 0 itself."""
    return Uncertain(np.where(np.isinf(heights.values), 0.0, heights.values), heights.errors)


def _joined(first: Uncertain, second: Uncertain) -> Uncertain:
    return Uncertain(np.append(first.values, second.values), np.append(first.errors, second.errors))
