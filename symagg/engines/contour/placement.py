"""The choice of a contour: its tilt and its period.

Tilts come from a fixed grid, so near amounts share a contour whatever the order of the queries.
"""

import math
from dataclasses import dataclass

from symagg.engines.contour.remainder import Remainder

ALIASING = 45.0  # the nats by which the period puts the law's other images below this one
_REPULSION = 3.0  # keeps the line off the singularities, which shortens the period
_HIGHEST = 900  # further places have tilts beyond the float range
_FINEST_STEP = 2.0**-40  # between places; the search ends there
_FINEST_AT_END = 1 / 16  # the same beside the transform's end, where the cost is infinite


@dataclass(frozen=True)
class TiltGrid:
    """Tilts of one sign, from near zero at low places to the transform's end at the high ones."""

    law: Remainder
    unit: float  # the size of the tilt at place 0
    upper: bool
    x: float

    def tilt(self, place: float) -> float:
        bound = self.law.bound
        if abs(place) >= _HIGHEST:
            return 0.0
        if self.upper and bound < math.inf:
            return bound / (1 + 2.0**-place * max(1.0, bound / self.unit))
        return self.unit * 2.0**place * (1 if self.upper else -1)

    def chernoff(self, place: float) -> float:
        """The log of a bound on the tail beyond x; inf where there is none."""
        theta = self.tilt(place)
        is_finite = -math.inf < theta < 0 or 0 < theta < self.law.bound
        return self.law.log_at(theta)[0] - theta * self.x if is_finite else math.inf

    def best(self, floor: float) -> tuple[float, float]:
        """A place within a nat of the least cost, or one that bounds the tail below `floor`.

        The search's last step comes with it.
        """
        place, step, is_bracketed = 0.0, 1.0, False
        while self.chernoff(place) >= floor and step > _FINEST_STEP:
            here, down, up = (self._cost(place + move) for move in (0, -step, step))
            worse = max(down, up)
            is_steep = worse > here + 1 and (worse < math.inf or step > _FINEST_AT_END)
            if here == math.inf and place > -_HIGHEST:
                place -= 1
            elif min(down, up) < here:
                place += step if up < down else -step
                step = step if is_bracketed else 2 * step
            elif step > 1 or is_steep:
                step, is_bracketed = step / 2, True
            else:
                break
        return place, step

    def period(self, place: float, step: float) -> float:
        """The distance at which the tilted law is negligible on both sides, by other tilts."""
        theta, height = self.tilt(place), self.chernoff(place)

        def reach(direction: int) -> float:
            others = [place + direction * step * 2**j for j in range(7) if step * 2**j <= 4]
            return min(
                (
                    (ALIASING + max(self.chernoff(other) - height, 0.0)) / gap
                    for other in others
                    if (gap := abs(self.tilt(other) - theta))
                ),
                default=math.inf,
            )

        outward = reach(1) if self.upper else min(reach(1), 2 * self.x)  # nothing is below zero
        return max(reach(-1), outward)

    def _cost(self, place: float) -> float:
        if (height := self.chernoff(place)) == math.inf:
            return height
        theta = self.tilt(place)
        room = math.log1p(-theta / self.law.bound) if self.upper else 0.0
        return height - _REPULSION * (math.log(abs(theta)) + room)
