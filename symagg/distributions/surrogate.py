"""The distribution of another, simpler total, given as an approximation to a model's."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate, LogEstimate
from symagg.distributions.measures import as_floats
from symagg.distributions.support import Support
from symagg.numerics.logs import Logs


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
    valid_from: float = -math.inf
    error_kind = "unknown"

    def __post_init__(self) -> None:
        support = self.simpler._support
        if self.shift:
            support = Support(support.least + self.shift, support.greatest + self.shift)
        else:
            self.unit = self.simpler.unit
        self._support = replace(support, greatest=math.inf) if self.escaped else support

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        logs = self.simpler._logs(measure, as_floats(at) - self.shift if self.shift else at)
        if measure == "stop_loss" and self.escaped:
            logs = logs + Logs.of(np.full(len(at), self.escaped))
        return LogEstimate(logs, has_errors=False)

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        return Estimate(self.simpler._quantiles(levels).values + self.shift)

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        found = super()._shortfalls(levels, quantiles)
        if self.escaped:
            found.values[levels == 1] = math.inf
        return found

    def _cumulant(self, order: int) -> Any:
        return self.simpler._cumulant(order) + (self.shift + self.escaped) * (order == 1)

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        if (amounts < self.valid_from).any():
            return f"the method {self.method!r} holds from {self.valid_from:g} on, not below"
        return None
