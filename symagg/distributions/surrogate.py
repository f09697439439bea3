"""The distribution of another, simpler total, given as an approximation to a model's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from symagg.distributions.distribution import LEVELS, Distribution
from symagg.errors import RangeWarning, warn


@dataclass(repr=False, eq=False)
class Surrogate(Distribution):
    """The simpler total plus `shift`. Its moments are its own.

    `escaped` is a part of the mean that lies beyond every amount, so it adds to every premium
    and to no other moment. Below `valid_from`, the answers say nothing about the model.
    """

    simpler: Distribution
    method: str
    reason: str
    shift: float = 0.0
    escaped: float = 0.0
    valid_from: float = -np.inf
    error_kind = "unknown"

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        if measure in LEVELS:
            values = self.simpler._values(measure, points).astype(float) + self.shift
            amounts = self.simpler._values("quantile", points).astype(float) + self.shift
        else:
            amounts = points.astype(float)
            values = self.simpler._values(measure, amounts - self.shift if self.shift else points)
        if (amounts < self.valid_from).any():
            message = f"the method {self.method!r} holds from {self.valid_from:g} on, not below"
            warn(message, RangeWarning)
        if not self.escaped:
            return values
        with np.errstate(divide="ignore"):
            if measure == "expected_shortfall":
                return values + self.escaped / (1 - points.astype(float))
            if measure == "log_stop_loss":
                return np.logaddexp(values, np.log(self.escaped))
        return values + self.escaped * (measure == "stop_loss")

    def _cumulant(self, order: int) -> Any:
        return self.simpler._cumulant(order) + (self.shift + self.escaped) * (order == 1)
