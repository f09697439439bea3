"""A total on the event that no claim exceeds a cap, under the tilt that centres it on an amount.

Larger claims put the total beyond that amount anyway, and their part is known in closed form.
Capped claims have every exponential moment, so heavy tails can be tilted like light ones.
"""

import math
from collections.abc import Sequence

import numpy as np
from flint import arb

from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.engines.continuous.components import CappedComponent, Component
from symagg.engines.saddlepoint.search import Saddle
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.symbolic.pgf import Pgf

_NATS = 36.0  # what lies outside a window is below exp(-_NATS)
_SMALL_BITS = 160  # a chance of a large claim below this acts linearly


class CappedTotal:
    """Saddles are in units of the cap, so that no square of an amount overflows."""

    def __init__(self, lines: Sequence[Component], cap: float, theta: float = 0.0) -> None:
        self.lines, self.cap = lines, cap
        pgfs = [line.pgf for line in lines] if len(lines) > 1 else [_without_atom(lines[0].pgf)]
        self.parts = [CappedComponent(a, b, cap, theta) for a, b in zip(lines, pgfs, strict=True)]
        self.least = sum(line.pgf.least * line.least for line in lines)
        counts = [math.inf if pgf.greatest is None else pgf.greatest for pgf in pgfs]
        self.greatest = sum(
            n * p.greatest for n, p in zip(counts, self.parts, strict=True) if p.greatest
        )

    def saddle(self, tilt: float) -> Saddle | None:
        found = [part.cumulants(tilt / self.cap, self.cap) for part in self.parts]
        if None in found or not np.isfinite(sums := np.sum(np.array(found), axis=0)).all():
            return None
        return Saddle(tilt, float(sums[0]), float(sums[1]), math.sqrt(max(sums[2], 1e-300)))

    def centred(self, amount: float, start: float) -> Saddle | None:
        """A tilt that brings the mean near the amount, from the side of no tilt."""
        least, target = self.least / self.cap, amount / self.cap
        low, high, best, tilt = -math.inf, math.inf, None, start
        for _ in range(120):
            found = self.saddle(tilt)
            above = tilt >= 0 if found is None else found.mean > target
            low, high = (low, tilt) if above else (tilt, high)
            step = math.nan
            if found is not None:
                best, room = found, min(found.std, target - least)
                short = (target - found.mean) * (math.copysign(1, tilt) if tilt else 1 - 2 * above)
                if -0.1 * room <= short <= (1.5 * found.std if tilt >= 0 and not above else room):
                    break
                gap = max(found.mean - least, 1e-300)
                step = math.log((target - least) / gap) * gap / found.std / found.std
            reach = max(3 * abs(tilt), 4.0)
            tilt += math.copysign(reach, 0.5 - above) if not abs(step) < reach else step
            if not low < tilt < high or (high - low < reach and abs(step) < (high - low) / 16):
                tilt = (low + high) / 2
            if not abs(tilt) < 1e13 or high - low < 1e-12 * abs(tilt):
                break
        return best

    def far_point(self, saddle: Saddle, side: int) -> float:
        """Chernoff's bound on where the tilted total ends."""

        def bound(further: float) -> float:
            found = self.saddle(saddle.theta + side * further)
            return (found.log_mgf - saddle.log_mgf + _NATS) / further if found else math.inf

        further = 4 / max(saddle.std, 1e-15)
        best = bound(further)
        while best == math.inf and further > 1e-6:
            best = bound(further := further / 8)
        for factor in (0.5, 2.0):
            while (found := bound(further * factor)) < best - 0.03 * (best - side * saddle.mean):
                best, further = found, further * factor
                if side * best * self.cap < self.least and side < 0:
                    return self.least
        return min(max(side * best * self.cap, self.least), self.greatest)

    @cached_property
    def large_claims(self) -> Logs:
        """P(no claim exceeds the cap), P(one does), and E[S; one does]."""
        tails = [line.beyond(self.cap, 1) for line in self.lines]
        with balls.precision(96):
            largest = max(mass.mid() for mass, _ in tails)
            is_linear = all(line.count_mean < 2**60 for line in self.lines) and largest > 0
            lift = (2.0**-_SMALL_BITS / largest).max(1).mid() if is_linear else arb(1)
        with balls.precision(3 * _SMALL_BITS):
            # From midpoints: the parts cancel exactly, whatever their own small errors.
            none, small, mean = arb(1), arb(0), arb(0)
            for line, (mass, large) in zip(self.lines, tails, strict=True):
                value, slope = line.pgf.taylor((1 - mass.mid() * lift).max(0).mid(), 2)
                capped = line.claim_mean.mid() - large.mid()
                none, small = none * value, small * value + none * slope * capped
                mean += line.pgf.moment_balls(1)[0] * (capped + large.mid() * lift)
            excess = ((mean - small) / lift).mid() if mean.is_finite() else arb.pos_inf()
            found = (
                [none.mid(), ((1 - none) / lift).mid(), excess]
                if largest > 0
                else [arb(1), arb(0), arb(0)]
            )
            logs = Logs.of_balls([ball.max(0) if ball.is_finite() else ball for ball in found])
        logs.errors += 1e-14 + max(
            (p.curve.epsilon for a in self.lines for p in a.pieces), default=0
        )
        return logs


def focused(lines: Sequence[Component], amount: float) -> tuple[CappedTotal, Saddle | None, float]:
    """The capped total and the tilt that serve an amount, and the greatest amount they serve.

    A cap close to what matters lets the tilt lift the tail; a margin keeps its kink away.
    """
    floor, margin, theta = 0.0, amount / 8, 0.0
    total = CappedTotal(lines, amount + margin)
    centre = total.saddle(0.0)
    if centre and 4 * centre.std < centre.mean < amount / total.cap:
        # Given one large claim, the others total about as much as all would, less one claim.
        claim = max(np.exp(part.nodes.logs) @ part.nodes.amounts for part in total.parts)
        floor = max(total.far_point(centre, -1) - 2 * claim, 0.0)
        margin = (amount - floor) / 8
        total = CappedTotal(lines, amount - floor + margin)
    for _ in range(12):
        if not total.least < amount < total.greatest:
            return total, None, amount + margin / 2
        saddle = total.centred(amount, theta * total.cap)
        if saddle is None or abs(saddle.theta - theta * total.cap) < 3:
            break
        theta = saddle.theta / total.cap
        margin = min(margin, 4 / theta) if theta > 0 else margin
        total = CappedTotal(lines, amount - floor + margin, theta)
    else:
        saddle = total.centred(amount, theta * total.cap)
    return total, saddle, amount + margin / 2


def _without_atom(pgf: Pgf) -> Pgf:
    """The pgf less a mass that was added at zero, which would hold every tilt back."""
    atom, rest = pgf.expression.as_independent(z, as_Add=True)
    if atom == 0 or rest.is_Add or pgf.polynomial is not None:
        return pgf
    base = pgf.with_expression(rest)
    with balls.precision(128):
        return base if balls.number(atom, pgf.values) > 0 and base.at(arb(0)) > 0 else pgf
