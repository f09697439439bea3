"""Searches along a law's cumulant generating function K: tilts, and Chernoff's bounds."""

import math
from dataclasses import dataclass

from symagg.numeric.law import Law


@dataclass(frozen=True)
class Saddle:
    """K and its two derivatives at θ: the tilted law's normaliser, mean and variance."""

    theta: float
    log_mgf: float
    mean: float
    variance: float

    @property
    def std(self) -> float:
        return math.sqrt(self.variance)


def saddle_at(law: Law, theta: float) -> Saddle | None:
    found = law.saddle(theta)
    if found is None or not all(map(math.isfinite, found)):
        return None
    return Saddle(theta, found[0], found[1], max(found[2], 1e-300))


def centred_on(law: Law, target: float, start: Saddle, slack: float = 0.25) -> Saddle:
    """The tilt whose mean is within `slack` deviations of the target, or the nearest there is."""
    floor, ceiling = law.least, math.inf if law.greatest is None else law.greatest
    target = min(max(target, floor + 0.3), ceiling - 0.3)
    low, high, best, reach = -math.inf, math.inf, start, 0.0
    for _ in range(80):
        if abs(best.mean - target) <= slack * min(best.std, max(target - floor, 1)):
            break
        low, high = (best.theta, high) if best.mean < target else (low, best.theta)
        # Newton's method on the log-odds of the mean between the ends of the support.
        above, below = max(best.mean - floor, 1e-300), max(ceiling - best.mean, 1e-300)
        gap = math.log((target - floor) / above)
        gap -= 0.0 if math.isinf(ceiling) else math.log((ceiling - target) / below)
        step = gap / (best.variance * (1 / above + 1 / below))
        reach = max(4 * reach, 4.0)
        theta = best.theta + min(max(step, -reach), reach)
        if not low < theta < high:
            theta = (low + high) / 2
        if not low < theta < high or high - low < 1e-7 * abs(theta):
            break
        found = saddle_at(law, theta)
        if found is None:
            low, high = (low, theta) if theta > best.theta else (theta, high)
        else:
            best = found
    return best


def far_point(law: Law, tilt: Saddle, nats: float, direction: int, room: float = math.inf) -> float:
    """A point beyond which the tilted law has less than exp(-nats) of its mass.

    Every further tilt δ gives a bound, (K(θ + δ) - K(θ) + nats)/δ. δ is kept below `room`.
    """
    normal = math.sqrt(2 * nats) * max(tilt.std, 1.0)
    delta, best, factor = min(2 * nats / normal, room), math.inf, 0.0
    for _ in range(60):
        other = saddle_at(law, tilt.theta + direction * delta)
        rise = math.inf if other is None else other.log_mgf - tilt.log_mgf + nats
        bound = rise / delta
        if bound > best:
            break
        best = bound
        if best - direction * tilt.mean < 1.25 * normal:
            break
        if other is None:
            delta /= 4
            continue
        # The best δ is where the further tilt's mean is the bound itself.
        factor = factor or (0.5 if direction * other.mean > bound else 2.0)
        if factor > 1 and delta >= room:
            break
        delta = min(delta * factor, room)
    return direction * best
