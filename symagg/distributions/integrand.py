"""What is integrated over a distribution's tail, and what comes of it. integrals.py says how."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from symagg.numerics.logs import Logs

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives


@dataclass(frozen=True)
class Integral:
    """A value for each power, and its absolute error."""

    values: np.ndarray
    errors: np.ndarray

    def __add__(self, other: "Integral") -> "Integral":
        return Integral(self.values + other.values, self.errors + other.errors)

    def __mul__(self, factors: np.ndarray | float) -> "Integral":
        return Integral(self.values * factors, self.errors * np.abs(factors))

    @classmethod
    def zero(cls, size: int = 1) -> "Integral":
        return cls(np.zeros(size), np.zeros(size))


@dataclass(frozen=True)
class Integrand:
    """distortion(measure) d|x - centre|^power, where the distortion works on logarithms."""

    distribution: "Primitives"
    measure: str
    centre: float
    powers: np.ndarray  # a column
    distortion: Callable[[np.ndarray], np.ndarray] | None

    def heights(
        self, amounts: np.ndarray, from_left: np.ndarray | None = None, *, rough: bool = False
    ) -> Logs:
        """The distorted tail; at the indices `from_left`, its limit from the left."""
        ask = self.distribution._rough_logs if rough else self.distribution._logs
        tails = ask(self.measure, amounts).copy()
        if from_left is not None and len(from_left):
            masses = self.distribution._logs("pmf", amounts[from_left])
            here = tails[from_left]
            tails[from_left] = here + masses if self.measure == "sf" else here - masses
        # A tail that is not known is at most 1.
        tails[tails.errors == np.inf] = Logs.full(1, 0.0, 1.0)
        if self.distortion is None:
            return tails
        with np.errstate(all="ignore"):
            # The distortion rises, so the ends of the tail's error give the ends of its own.
            moves = (0.0, np.log1p(tails.errors), np.log1p(-np.minimum(tails.errors, 1)))
            values, high, low = (self.distortion(np.minimum(tails.values + m, 0)) for m in moves)
            errors = np.maximum(np.expm1(high - values), -np.expm1(low - values))
        return Logs(values, np.where(values > -np.inf, errors, 0.0)).rounded()

    def log_slopes(self, amounts: np.ndarray) -> np.ndarray:
        """Of the weight |x - centre|^power, in a row for each power."""
        distances = np.log(np.maximum(np.abs(amounts - self.centre), np.finfo(float).tiny))
        return np.log(self.powers) + (self.powers - 1) * distances

    def weights_between(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        """The growth of the weight, as a sum that does not cancel: (a - b)·Σ a^j·b^(k-1-j)."""
        near, far = np.abs(lows - self.centre), np.abs(highs - self.centre)
        with np.errstate(over="ignore"):
            rows = [sum(near**j * far ** (k - 1 - j) for j in range(k)) for k in self.powers[:, 0]]
            return np.abs(highs - lows) * np.array(rows)
