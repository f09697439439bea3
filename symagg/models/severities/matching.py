"""The parameters that give a family stated moments or quantiles, where no formula does.

Each parameter settles one condition, and moves it one way. So the searches nest: for each trial
shape the scale is found from the first condition, and the shape is then judged by the second.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from flint import arb

from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import log_of_ball, require_numbers
from symagg.errors import SymaggError
from symagg.numerics import balls

Trial = Callable[[Mapping[str, float]], ClaimSize]
Condition = Callable[[ClaimSize], float]  # zero where it is met

_MET = 1e-9  # a condition's logarithm is within this of zero at a true root
_SATURATED = 1e4  # stands for the logarithm of 0 or of infinity, which keeps its sign
_STEPS = (0.5, 1, 2, 3, 4.5, 6, 8, 11, 15, 20, 30, 50)  # from the guess, until the sign changes
_HALVINGS = 30  # towards the edge of the values that a family allows


class Unknown(NamedTuple):
    name: str
    guess: float
    is_positive: bool  # then its logarithm is searched


def by_moments(
    trial: Trial, unknowns: Sequence[Unknown], mean: Any, cv: Any
) -> dict[str, float] | None:
    def has_mean(size: ClaimSize) -> float:
        return log_of_ball(balls.settle(lambda: size.moments(1))[1]) - math.log(mean)

    def has_cv(size: ClaimSize) -> float:
        def squared() -> list[arb]:
            _, first, second = size.moments(2)
            return [second / first**2 - 1 if second.is_finite() else second]

        return log_of_ball(balls.settle(squared)[0]) / 2 - math.log(cv)

    require_numbers(mean, cv)
    return _solved(trial, unknowns, [has_mean] if cv is None else [has_cv, has_mean], {})


def by_quantiles(
    trial: Trial, unknowns: Sequence[Unknown], points: Sequence[tuple[Fraction, Fraction]]
) -> dict[str, float] | None:
    def has(level: Fraction, amount: Fraction) -> Condition:
        def log_odds_ratio(size: ClaimSize) -> float:
            sides = balls.settle(lambda: size.moments(0, high=amount) + size.moments(0, amount))
            return log_of_ball(sides[0]) - log_of_ball(sides[1]) - math.log(level / (1 - level))

        return log_odds_ratio

    return _solved(trial, unknowns, [has(*point) for point in reversed(points)], {})


def as_float(number: Any) -> float:
    require_numbers(number)
    return float(number)


def _solved(
    trial: Trial,
    unknowns: Sequence[Unknown],
    conditions: Sequence[Condition],
    chosen: dict[str, float],
) -> dict[str, float] | None:
    if not unknowns:
        return chosen
    (name, guess, is_positive), inner = unknowns[0], list(unknowns[1:])

    def values(place: float) -> dict[str, float] | None:
        value = guess * math.exp(place) if is_positive else guess + place
        found = _solved(trial, inner, conditions[1:], {**chosen, name: value})
        if found is not None:  # the next search starts where this one ended
            inner[:] = [unknown._replace(guess=found[unknown.name]) for unknown in inner]
        return found

    def miss(place: float) -> float:
        try:
            found = values(place)
            gap = math.nan if found is None else conditions[0](trial(found))
        except SymaggError:  # no such member
            return math.nan
        return math.copysign(_SATURATED, gap) if math.isinf(gap) else gap

    place = _root(miss)
    return None if place is None or not abs(miss(place)) < _MET else values(place)


def _root(miss: Callable[[float], float]) -> float | None:
    """A root near zero of a monotone function that is NaN outside some interval."""
    from scipy.optimize import brentq

    centre = (0.0, miss(0.0))
    last = {1: centre, -1: centre}
    for step, side in ((step, side) for step in _STEPS for side in (1, -1)):
        if side not in last:
            continue
        before, after = last[side], (side * step, miss(side * step))
        last[side] = after
        if math.isnan(before[1]) != math.isnan(after[1]):
            if math.isnan(after[1]):
                del last[side]
            before, after = _towards_edge(miss, before, after)
        elif abs(after[1]) > abs(before[1]) and before[1] * after[1] > 0:
            del last[side]  # the root is on the other side
        if before[1] * after[1] <= 0:
            try:
                return float(brentq(miss, before[0], after[0], xtol=1e-15, disp=False))
            except ValueError:  # a NaN inside the bracket
                return None
    return None


def _towards_edge(
    miss: Callable[[float], float], a: tuple[float, float], b: tuple[float, float]
) -> tuple[tuple[float, float], tuple[float, float]]:
    """Between a point that has a value and one that has none, look for a change of sign."""
    inside, outside = (b, a) if math.isnan(a[1]) else (a, b)
    for _ in range(_HALVINGS):
        place = (inside[0] + outside[0]) / 2
        middle = place, miss(place)
        if middle[1] * inside[1] <= 0:
            return inside, middle
        if abs(middle[1]) > abs(inside[1]):
            break
        inside, outside = (inside, middle) if math.isnan(middle[1]) else (middle, outside)
    return inside, outside
