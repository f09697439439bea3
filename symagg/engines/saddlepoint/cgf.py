"""What the saddlepoint search needs of a total S: K(θ) = log E[exp(θS)] and two derivatives."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

TILT_BITS = 192  # θx and K(θ) reach 2^70 and cancel, and a pgf's formula may lose as much again
JUST_BELOW_ZERO = -1e-30  # as good as no tilt; K is finite there, and no formula is 0/0
TINY = 1e-300  # stands in for a zero that is divided by, or whose logarithm is taken


class Saddle(NamedTuple):
    """K at θ, with the mean K′ and the deviation √K″ of the law under Esscher's tilt θ."""

    theta: float
    log_mgf: float
    mean: float
    std: float

    @classmethod
    def of(cls, theta: float, log_mgf: float, mean: float, variance: float) -> "Saddle | None":
        """From K, K′ and K″; None unless all three are finite."""
        if not (math.isfinite(log_mgf) and math.isfinite(mean) and math.isfinite(variance)):
            return None
        return cls(theta, float(log_mgf), float(mean), math.sqrt(max(variance, TINY)))

    @classmethod
    def of_sum(cls, theta: float, parts: Iterable["Saddle | None"]) -> "Saddle | None":
        """Of a sum of independent totals, whose cumulants add up."""
        log_mgf = mean = variance = 0.0
        for part in parts:
            if part is None:
                return None
            log_mgf, mean = log_mgf + part.log_mgf, mean + part.mean
            variance += part.std * part.std
        return cls.of(theta, log_mgf, mean, variance)


class Cgf(Protocol):
    """The ends of the total are in the same unit as the saddles' means."""

    @property
    def least(self) -> float: ...

    @property
    def greatest(self) -> float | None:
        """None or inf if there is no greatest total."""

    def saddle(self, theta: float) -> Saddle | None:
        """None where K is infinite, or beyond the range of floats."""
