"""The two searches along a cumulant generating function K: the saddlepoint, and Chernoff's bound.

Esscher's tilt θ multiplies a law by exp(θx - K(θ)), which moves its mean to K′(θ). The saddlepoint
of an amount is the tilt that moves the mean there. Chernoff's bound says where a tilted law ends:
for any δ > 0, less than exp(-nats) of its mass lies beyond (K(θ + δ) - K(θ) + nats)/δ.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

from symagg.engines.saddlepoint.cgf import JUST_BELOW_ZERO, TINY, Cgf
from symagg.engines.saddlepoint.cgf import Saddle as Saddle

_MOST_STEPS = 2200  # enough to halve a bracket from the greatest float to the least
_FLOAT_RESOLUTION = 2.0**-51  # a relative change of θ that is only rounding
_STEP_GROWTH = 4.0  # of the longest step allowed, so that a flat K′ sends no step to overflow
_K_ROUNDING = 1e-13  # the relative error allowed for in a value of K
# The first δ, times the deviation, for a bound at 40 nats. A normal law's best is 8.9, and 6.7 is
# the distance between neighbouring FFT windows, whose tilts then bound each other's tails.
_FIRST_STRIDE, _AT_NATS = 6.7, 40.0
_NEAR_NORMAL = 1.3  # a bound within this factor of a normal law's is not worth improving
_LEAST_GAIN = 0.03  # nor is one whose distance from the mean shrank by less than this share
_MOST_STRIDES = 60


def centred_on(
    cgf: Cgf,
    amount: float,
    start: Saddle,
    is_near: Callable[[Saddle], bool] | None = None,
    *,
    resolution: float = _FLOAT_RESOLUTION,
    scale: float = 1.0,
) -> Saddle:
    """The tilt whose mean is the amount, which lies strictly between the ends of the total.

    The search stops at the first tilt that `is_near` accepts, or when θ is known to a relative
    `resolution`. If K ends before its mean gets there, the last tilt found is returned: the caller
    checks the mean. `scale` is about the size of a claim, and sets the length of the first step.
    """
    low, high, best = -math.inf, math.inf, start
    longest, last_step = 1 / scale, math.inf
    for _ in range(_MOST_STEPS):
        if best.mean == amount or (is_near and is_near(best)):
            break
        low, high = (best.theta, high) if best.mean < amount else (low, best.theta)
        longest *= _STEP_GROWTH
        step = min(max(_newton_step(cgf, best, amount), -longest), longest)
        if abs(step) <= _FLOAT_RESOLUTION * abs(best.theta):
            break
        theta = best.theta + step
        is_slow = high - low < math.inf and abs(step) > last_step / 2
        if is_slow or not low < theta < high:
            theta = (low + high) / 2
        if not low < theta < high or high - low < resolution * abs(theta):
            break
        last_step = abs(theta - best.theta)
        if found := cgf.saddle(theta):
            best = found
        else:
            low, high = (low, theta) if theta > best.theta else (theta, high)
    return best


def chernoff_end(
    cgf: Cgf,
    tilt: Saddle,
    nats: float,
    side: int,
    *,
    room: float = math.inf,
    least_std: float = 1e-15,
    known: Iterable[Saddle] = (),
) -> float:
    """A point beyond which, on that side (±1), the tilted law has at most exp(-nats) of its mass.

    It is ±inf if no further tilt within `room` exists. Tilts that are `known` are tried first. A
    law narrower than `least_std` is searched as if it were that wide.
    """
    std = max(tilt.std, least_std)
    good = side * tilt.mean + _NEAR_NORMAL * math.sqrt(2 * nats) * std
    for other in known:
        if 0 < side * (other.theta - tilt.theta) <= room:
            bound = _chernoff(tilt, other, nats)
            if bound < good:
                return side * bound
    stride = min(_FIRST_STRIDE * math.sqrt(nats / _AT_NATS) / std, room)
    best, factor = math.inf, 0.0
    for _ in range(_MOST_STRIDES):
        further = cgf.saddle(tilt.theta + side * stride)
        if further is None and best == math.inf:
            stride /= 4
            continue
        bound = _chernoff(tilt, further, nats) if further else math.inf
        gain, best = best - bound, min(best, bound)
        if further is None or best < good or gain < _LEAST_GAIN * (best - side * tilt.mean):
            break
        # The best stride is the one whose tilt has the bound itself as its mean.
        factor = factor or (0.5 if side * further.mean > bound else 2.0)
        if factor > 1 and stride >= room:
            break
        stride = min(stride * factor, room)
    return side * best


def _newton_step(cgf: Cgf, at: Saddle, amount: float) -> float:
    """Newton's method on the log-odds of the mean between the ends, which is nearly linear in θ."""
    above = max(at.mean - cgf.least, TINY)
    gap, slope = math.log(amount - cgf.least) - math.log(above), 1 / above
    if abs(gap) < 0.1:  # the difference of logarithms has cancelled
        gap = math.log1p((amount - at.mean) / above)
    if cgf.greatest is not None and amount < cgf.greatest < math.inf:
        below = max(cgf.greatest - at.mean, TINY)
        gap += math.log(below / (cgf.greatest - amount))
        slope += 1 / below
    return gap / at.std / max(at.std * slope, TINY)


def _chernoff(tilt: Saddle, further: Saddle, nats: float) -> float:
    """The bound from one further tilt, times the side that it lies on."""
    stride = abs(further.theta - tilt.theta)
    rounding = _K_ROUNDING * (abs(further.log_mgf) + abs(tilt.log_mgf))
    return (further.log_mgf - tilt.log_mgf + nats + rounding) / stride if stride else math.inf


class Saddles:
    """Those searches for a total on the whole numbers, with the last few tilts remembered.

    `centre` is the untilted law, or None if the total has no K.
    """

    _REMEMBERED = 6  # a window's own tilt, its neighbours', and those that bounded its tails
    _INSIDE = 0.3  # how far from an end a mean is aimed, since no tilt reaches the end itself
    _RESOLUTION = 1e-7  # of θ, where K ends before the mean gets to its target

    def __init__(self, cgf: Cgf) -> None:
        self.cgf, self.least, self.greatest = cgf, cgf.least, cgf.greatest
        self.recent: deque[Saddle] = deque(maxlen=self._REMEMBERED)
        self.centre = self.saddle(JUST_BELOW_ZERO)

    def saddle(self, theta: float) -> Saddle | None:
        if found := self.cgf.saddle(theta):
            self.recent.append(found)
        return found

    def nearest(self, target: float) -> Saddle:
        return min(self.recent, key=lambda saddle: abs(saddle.mean - target))

    def centred_on(self, target: float, slack: float = 0.25) -> Saddle:
        """The tilt whose mean is within `slack` deviations of the target, or the nearest."""
        top = math.inf if self.greatest is None else self.greatest
        target = min(max(target, self.least + self._INSIDE), top - self._INSIDE)
        if target <= self.least:  # a single point, or totals too large for floats to tell apart
            return self.nearest(target)
        room = max(target - self.least, 1)

        def is_near(saddle: Saddle) -> bool:
            return abs(saddle.mean - target) <= slack * min(saddle.std, room)

        return centred_on(self, target, self.nearest(target), is_near, resolution=self._RESOLUTION)

    def far_point(self, tilt: Saddle, nats: float, side: int, room: float = math.inf) -> float:
        """A whole point from which on the tilted law has less than exp(-nats) of its mass."""
        end = side * chernoff_end(self, tilt, nats, side, room=room, least_std=1, known=self.recent)
        # The next point, since the bound tends to the end of a bounded support, which has mass.
        return side * (math.floor(end) + 1.0 if math.isfinite(end) else math.inf)
