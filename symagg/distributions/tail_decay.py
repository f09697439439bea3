"""What is left of an integral over an endless range, from how fast its integrand falls."""

import math

import numpy as np

from symagg.numerics.logs import Logs

_STEADY = 1e-7  # a change in a tail's exponent that rounding alone may cause


class Decay:
    """How fast an integrand over an endless range falls, as a power of the distance.

    If it went on falling like distance^-(1 + rate), the rest would be integrand·distance/rate.
    A tail that gets lighter leaves less than that, and a power tail settles on it. So the error is
    four times what the last change of the rate did to the rest, and at most the rest itself.
    """

    def __init__(self, origin: float) -> None:
        self.origin = origin
        self.places: list[float] = []  # log distances
        self.sizes: list[np.ndarray] = []  # log(integrand·distance), for each power
        self.noise = 0.0

    @property
    def is_known(self) -> bool:
        return len(self.places) >= 3

    @property
    def is_growing(self) -> bool:
        return self.is_known and bool((self.sizes[-1] > self.sizes[-2] - _STEADY).all())

    def note(self, amount: float, height: Logs, log_slopes: np.ndarray) -> None:
        self.places.append(math.log(abs(amount - self.origin)))
        self.sizes.append(height.values[0] + log_slopes + self.places[-1])
        self.noise = float(height.errors[0])

    def rest(self) -> tuple[np.ndarray, np.ndarray]:
        """For each power, the rest and its error."""
        unknown = np.full(len(self.sizes[-1]) if self.sizes else 1, np.inf)
        if not self.is_known:
            return np.zeros(len(unknown)), unknown
        spans = np.diff(self.places[-3:])
        before, rate = -np.diff(self.sizes[-3:], axis=0) / spans[:, None]
        change = np.abs(rate - before) + 2 * self.noise / spans[-1]
        with np.errstate(all="ignore"):
            rest = np.where(rate > _STEADY, np.exp(self.sizes[-1]) / rate, 0.0)
            share = 4 * change / rate + self.noise
            share = np.where(rate > before, np.minimum(share, 1.0), share)
            return rest, np.where(rate > _STEADY, rest * share, unknown)
