"""Searches along a law's cumulant generating function K: tilts, and Chernoff's bounds."""

import math
from collections import deque
from typing import NamedTuple

from symagg.engines.lattice.law import Law

_STRIDE = 6.7  # deviations between neighbouring windows, whose tilts then bound each other's tails


class Saddle(NamedTuple):
    """K at θ, with the tilted law's mean and deviation."""

    theta: float
    log_mgf: float
    mean: float
    std: float


class Saddles:
    """A law's K, with the last few tilts remembered. `centre` is None if the law has no K."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.recent: deque[Saddle] = deque(maxlen=6)
        self.centre = self.at(-1e-30)

    def at(self, theta: float) -> Saddle | None:
        found = self.law.saddle(theta)
        if found is None or not all(map(math.isfinite, found)):
            return None
        self.recent.append(Saddle(theta, found[0], found[1], math.sqrt(max(found[2], 1e-300))))
        return self.recent[-1]

    def nearest(self, target: float) -> Saddle:
        return min(self.recent, key=lambda saddle: abs(saddle.mean - target))

    def centred_on(self, target: float, slack: float = 0.25) -> Saddle:
        """The tilt whose mean is within `slack` deviations of the target, or the nearest."""
        floor = self.law.least
        ceiling = math.inf if self.law.greatest is None else self.law.greatest
        target = min(max(target, floor + 0.3), ceiling - 0.3)
        low, high, best, reach = -math.inf, math.inf, self.nearest(target), 1.0
        for _ in range(80):
            if abs(best.mean - target) <= slack * min(best.std, max(target - floor, 1)):
                break
            low, high = (best.theta, high) if best.mean < target else (low, best.theta)
            # Newton's method on the log-odds of the mean between the ends of the support.
            above, below = max(best.mean - floor, 1e-300), max(ceiling - best.mean, 1e-300)
            gap = math.log((target - floor) / above)
            gap -= 0.0 if math.isinf(ceiling) else math.log((ceiling - target) / below)
            step = gap / (best.std**2 * (1 / above + 1 / below))
            reach *= 4
            theta = best.theta + min(max(step, -reach), reach)
            if not low < theta < high:
                theta = (low + high) / 2
            if not low < theta < high or high - low < 1e-7 * abs(theta):
                break
            found = self.at(theta)
            if found is None:
                low, high = (low, theta) if theta > best.theta else (theta, high)
            else:
                best = found
        return best

    def far_point(self, tilt: Saddle, nats: float, direction: int, room: float = math.inf) -> float:
        """A point from which on the tilted law has less than exp(-nats) of its mass.

        Every further tilt δ gives a bound, (K(θ + δ) - K(θ) + nats)/δ. δ is kept below `room`.
        """
        std = max(tilt.std, 1.0)
        good = direction * tilt.mean + 1.3 * math.sqrt(2 * nats) * std
        for other in self.recent:
            delta = direction * (other.theta - tilt.theta)
            if 0 < delta <= room and (bound := _chernoff(tilt, other, delta, nats)) < good:
                return direction * bound
        delta, best, factor = min(_STRIDE * math.sqrt(nats / 40) / std, room), math.inf, 0.0
        for _ in range(60):
            further = self.at(tilt.theta + direction * delta)
            bound = math.inf if further is None else _chernoff(tilt, further, delta, nats)
            if best < math.inf and bound >= best:
                break
            if (best := bound) < good:
                break
            if further is None:
                delta /= 4
                continue
            # The best δ is where the further tilt's mean is the bound itself.
            factor = factor or (0.5 if direction * further.mean > bound else 2.0)
            if factor > 1 and delta >= room:
                break
            delta = min(delta * factor, room)
        return direction * best


def _chernoff(tilt: Saddle, further: Saddle, delta: float, nats: float) -> float:
    """The next whole point. The bound tends to the end of a bounded support, which has mass."""
    rounding = 1e-13 * (abs(further.log_mgf) + abs(tilt.log_mgf))
    bound = (further.log_mgf - tilt.log_mgf + nats + rounding) / delta
    return math.floor(bound) + 1.0 if math.isfinite(bound) else math.inf
