"""A total on the event that no claim exceeds a cap.

A larger claim puts the total beyond the amounts in question anyway, and the part of such totals is
known in closed form. Capped claims have every exponential moment, so a heavy tail can be tilted
like a light one.
"""

import math
from collections.abc import Sequence

import numpy as np

from symagg.base.caching import cached_property
from symagg.engines.continuous.interface import Component
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import chernoff_end
from symagg.numerics.logs import Logs
from symagg.numerics.quadrature import log_sum

OUTSIDE_NATS = 36.0  # what lies beyond an end of a window is below exp(-this), a float's rounding
_NEAR_LEAST = 6.0  # deviations: a law that is this near its least total reaches it


class CappedTotal:
    """A `Cgf` in units of the cap. The panels of its densities suit tilts near `theta`."""

    def __init__(self, components: Sequence[Component], cap: float, theta: float = 0.0) -> None:
        self.components, self.cap, self.theta = components, cap, theta
        self.parts = [component.capped(cap, theta) for component in components]
        self.zero_apart = 0.0  # a mass that was added at zero, which would hold every tilt back
        if len(self.parts) == 1 and (found := self.parts[0].without_added_zero()):
            self.parts[0], self.zero_apart = found
        self.least_amount = sum(component.least for component in components)
        self.greatest_amount = sum(part.greatest for part in self.parts)
        self.least, self.greatest = self.least_amount / cap, self.greatest_amount / cap
        self.seen: list[Saddle] = []

    def saddle(self, theta: float) -> Saddle | None:
        found = Saddle.of_sum(theta, (part.saddle(theta) for part in self.parts))
        if found:
            self.seen.append(found)
        return found

    def end(self, saddle: Saddle, side: int) -> float:
        """The amount at which the tilted total ends on one side, by Chernoff's bound."""
        if side < 0 and saddle.mean - self.least < _NEAR_LEAST * saddle.std:
            return self.least_amount
        end = chernoff_end(self, saddle, OUTSIDE_NATS, side) * self.cap
        return min(max(end, self.least_amount), self.greatest_amount)

    def beyond(self, saddle: Saddle, amount: float, side: int) -> tuple[float, float]:
        """The least bound on the tilted log mass beyond an amount that a tilt seen so far gives.

        The second number is that tilt.
        """
        bounds = [
            (other.log_mgf - saddle.log_mgf - stride * amount / self.cap, other.theta)
            for other in self.seen
            if side * (stride := other.theta - saddle.theta) > 0
        ]
        return min(bounds, default=(0.0, saddle.theta))

    @cached_property
    def large_claims(self) -> Logs:
        """P(no claim exceeds the cap), P(one does), and E[S; one does]. Nothing cancels."""
        rows = np.array([part.large_claims for part in self.parts])
        none, some, mean_if_none, mean_if_some, errors = rows.T
        none_before = np.append(0.0, np.cumsum(none)[:-1])
        none_after = np.append(np.cumsum(none[::-1])[-2::-1], 0.0)
        some_before = np.append(-np.inf, np.logaddexp.accumulate(some + none_before)[:-1])
        some_after = np.append(np.logaddexp.accumulate((some + none_after)[::-1])[-2::-1], -np.inf)
        some_other = np.logaddexp(some_before, none_before + some_after)
        beside = np.where(some_other > -np.inf, mean_if_none, 0.0) + some_other
        mean = log_sum(np.append(mean_if_some, beside))
        values = np.array([none.sum(), log_sum(some + none_before), mean])
        none_error = float(errors @ np.minimum(-none, 1 / np.finfo(float).eps))
        error = float(errors @ np.exp(some - values[1])) if values[1] > -math.inf else 0.0
        return Logs(values, np.array([none_error, error, errors.max()])).rounded()
