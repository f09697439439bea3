"""Where to put a window for an amount: its cap, its tilt and its ends.

An untilted window serves the whole body of a distribution. Its rounding errors are about 1e-15 of
the whole mass, so a far tail needs Esscher's tilt, which moves the mass there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from symagg.base.caching import cached_property
from symagg.engines.continuous.capped_total import OUTSIDE_NATS, CappedTotal
from symagg.engines.continuous.interface import Component, Tilted
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import centred_on
from symagg.errors import UnsupportedError

# A cap leaves a kink in the law, so it lies this share of the amount beyond the amount. A tilt
# lifts the claims just below the cap most, so there the margin is smaller, and at most a few nats.
_PLAIN_MARGIN, _TILTED_MARGIN, _MARGIN_NATS = 1 / 3, 1 / 8, 4.0
_CONCENTRATED = 8.0  # deviations in the mean, from which a total surely exceeds some floor
_LONGEST_PLAIN = 24.0  # times the amount; a longer window would be too coarse there
_LONGEST_TILTED, _LONGEST_PRECISE = 8.0, 400.0  # beyond these it is damped, which costs a digit
_PRECISE, _DAMPING_NATS = 1e-8, 3.0  # the tolerance below which that digit is dear
_STRONG_DAMPING, _DAMPED_MARGIN = 11.0, 0.02  # nats up to the amount, and the cap's margin then
_SAME_TILT_NATS = 3.0  # over the cap: panels that suit one tilt suit another that is this near
_MOST_TILTS = 12
_TILT_GROWTH = 4.0  # between tries whose nodes all lie above the amount; twelve span seven decades
_SEAM_GAP = 0.1  # of the law's range, left empty at each end of a period
_NARROWEST = 1e-11  # of the amount: the range of a law that is all but one point
_SHARED_NATS = 30.0  # a total shares another's window if this little of it lies outside


@dataclass(frozen=True)
class Frame:
    """Made for `amount`; serves those from `bottom` to `reach`. The law ends at `top`.

    With no `saddle`, only totals with a large claim reach these amounts.
    """

    total: CappedTotal
    amount: float
    reach: float
    floor: float  # what the claims beside a large one surely add up to
    saddle: Saddle | None
    bottom: float
    top: float
    is_plain: bool = False
    outside: float = 2 * math.exp(-OUTSIDE_NATS)

    @property
    def theta(self) -> float:
        return self.saddle.theta / self.total.cap if self.saddle else 0.0

    @cached_property
    def parts(self) -> list[Tilted]:
        return [part.tilted(self.theta) for part in self.total.parts]

    @property
    def std(self) -> float:
        return self.saddle.std * self.total.cap if self.saddle else 0.0

    @property
    def period(self) -> float:
        return (1 + 2 * _SEAM_GAP) * max(self.top - self.bottom, _NARROWEST * self.top)

    @property
    def seam(self) -> float:
        return self.bottom - self.period * _SEAM_GAP / (1 + 2 * _SEAM_GAP)


def plain_frame(components: Sequence[Component], amount: float) -> Frame | None:
    """With no tilt, if that can serve the amount."""
    total, floor, margin = _capped(components, amount, _PLAIN_MARGIN)
    centre = total.saddle(0.0)
    if centre is None or total.greatest_amount == 0:
        return None
    bottom, top = total.end(centre, -1), total.end(centre, 1)
    if amount < bottom or top - bottom > _LONGEST_PLAIN * (amount - total.least_amount):
        return None
    reach = amount + margin / 2
    if top < total.greatest_amount:
        reach = min(reach, top)
    return Frame(total, amount, reach, floor, centre, bottom, top, is_plain=True)


def tilted_frame(components: Sequence[Component], amount: float, tolerance: float) -> Frame:
    """With the tilt that centres the capped total on the amount."""
    total, floor, margin = _capped(components, amount, _TILTED_MARGIN)
    for tries_left in reversed(range(_MOST_TILTS)):
        if amount > total.greatest_amount:
            end = total.greatest_amount
            return Frame(total, amount, amount + margin / 2, floor, None, end, end)
        saddle = _centred(total, amount)
        if not tries_left or abs(saddle.theta - total.theta * total.cap) < _SAME_TILT_NATS:
            break
        theta = _next_tilt(total, saddle, amount)
        margin = min(margin, _MARGIN_NATS / theta) if theta > 0 else margin
        total = CappedTotal(components, amount - floor + margin, theta)
    top = total.end(saddle, 1)
    if top > (_LONGEST_TILTED if tolerance > _PRECISE else _LONGEST_PRECISE) * amount:
        saddle = total.saddle(saddle.theta - _DAMPING_NATS * total.cap / amount) or saddle
        top = total.end(saddle, 1)
    if top == math.inf:
        raise UnsupportedError(f"no tilt centres the total on {amount:g}")
    bottom, top = min(total.end(saddle, -1), amount), max(top, amount)
    return Frame(total, amount, min(amount + margin / 2, top), floor, saddle, bottom, top)


def damped_frame(components: Sequence[Component], amount: float) -> Frame | None:
    """As short as can be, for the finest grid. The damping costs five spare digits."""
    total = CappedTotal(components, amount * (1 + _DAMPED_MARGIN), -_STRONG_DAMPING / amount)
    saddle = total.saddle(total.theta * total.cap)
    if saddle is None or amount >= total.greatest_amount:
        return None
    bottom, top = total.end(saddle, -1), total.end(saddle, 1)
    if not bottom <= amount < top < math.inf:
        return None
    return Frame(
        total, amount, min(amount * (1 + _DAMPED_MARGIN / 2), top), 0.0, saddle, bottom, top
    )


def shared_frame(components: Sequence[Component], frame: Frame) -> Frame | None:
    """The frame of another total, if this one fits it."""
    if frame.saddle is None:
        return None
    other = frame.total
    total = CappedTotal(components, other.cap, other.theta)
    saddle = total.saddle(frame.saddle.theta)
    if saddle is None:
        return None
    gap, outside = (frame.bottom - frame.seam) / 2, 0.0
    for side, end in ((-1, frame.bottom - gap), (1, frame.top + gap)):
        if total.least_amount <= end <= total.greatest_amount:
            total.saddle(other.beyond(frame.saddle, end, side)[1])
            outside += math.exp(min(total.beyond(saddle, end, side)[0], 0))
    if outside > math.exp(-_SHARED_NATS):
        return None
    floor, reach = frame.floor, frame.reach
    if floor and any(component.greatest_claim > total.cap for component in components):
        floor = _floor(total, frame.amount)
        reach = min(reach, total.cap + floor)
    return replace(frame, total=total, reach=reach, floor=floor, saddle=saddle, outside=outside)


def _capped(
    components: Sequence[Component], amount: float, share: float
) -> tuple[CappedTotal, float, float]:
    """A total whose large claims put it a margin beyond the amount; the floor, and that margin."""
    total = CappedTotal(components, amount * (1 + share))
    floor = _floor(total, amount)
    if not floor:
        return total, 0.0, amount * share
    margin = (amount - floor) * share
    return CappedTotal(components, amount - floor + margin), floor, margin


def _floor(total: CappedTotal, amount: float) -> float:
    """Given one large claim, the others total about as much as all would, less a claim or two."""
    centre = None if total.zero_apart else total.saddle(0.0)
    if centre is None or not _CONCENTRATED * centre.std < centre.mean < amount / total.cap:
        return 0.0
    return max(total.end(centre, -1) - 2 * max(part.mean_claim for part in total.parts), 0.0)


def _next_tilt(total: CappedTotal, saddle: Saddle, amount: float) -> float:
    """The tilt that the panels of the next try should suit."""
    if saddle.theta < 0 and saddle.mean - saddle.std > amount / total.cap:
        # No tilt brings these nodes down to the amount, so the search ran off and says nothing.
        return min(_TILT_GROWTH * total.theta, -1 / (amount - total.least_amount))
    return saddle.theta / total.cap


def _centred(total: CappedTotal, amount: float) -> Saddle:
    """A tilt that brings the mean near the amount, from the side of no tilt."""
    target = amount / total.cap

    def is_near(saddle: Saddle) -> bool:
        side = math.copysign(1, saddle.theta or target - saddle.mean)
        short, room = side * (target - saddle.mean), min(saddle.std, target - total.least)
        # In the upper tail a tilt that falls short is better, since its window is shorter.
        return -0.1 * room <= short <= (1.5 * saddle.std if side > 0 else room)

    # A count with a heavy tail has no mean, or no variance, until it is damped.
    starts = (total.saddle(tilt) for tilt in (total.theta * total.cap, 0.0, -1.0, -1e3))
    start = next(filter(None, starts), None)
    if start is None:
        raise UnsupportedError(f"no tilt centres the total on {amount:g}")
    return centred_on(total, target, start, is_near, resolution=1e-12)
