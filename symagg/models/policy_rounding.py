"""A workable lattice for policies whose amounts are too fine for their own, and what it costs."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from symagg.models.discrete import Discrete
from symagg.numeric.distribution import Distribution
from symagg.numeric.lattice import KIND_OF
from symagg.symbolic.numbers import show

if TYPE_CHECKING:
    from symagg.models.individual import Individual

# The most lattice steps in the largest amount, and in the range of likely totals. A lattice is
# workable if it keeps either. The amounts' own lattice gets the wider limits.
_OWN_LIMITS, _CHOSEN_LIMITS = (2**16, 2**21), (2**14, 2**18)
_DEVIATIONS = 6


@dataclass(frozen=True)
class Rounding:
    """Amounts moved to multiples of `unit`. The other fields describe the move of the total."""

    unit: Fraction
    mean: float
    std: float
    largest: float  # of one claim
    most: float  # if every policy has a claim
    ratio: float  # the largest move of a claim over its rounded amount
    total_mean: float

    def shift(self, amounts: np.ndarray) -> np.ndarray:
        """How far the true total may lie from a rounded one, but for a negligible chance."""
        with np.errstate(all="ignore"):
            claims = np.maximum(amounts / self.total_mean, 1.0)
            likely = abs(self.mean) * claims + _DEVIATIONS * self.std * np.sqrt(claims)
            bound = np.fmin(
                likely + self.largest, self.ratio * np.maximum(amounts, float(self.unit))
            )
        return np.fmin(bound, self.most)

    def __str__(self) -> str:
        return (
            f"amounts are rounded to multiples of {show(self.unit)}, which moves the total by "
            f"{self.mean:.3g} on average, with standard deviation {self.std:.3g}"
        )


def needed_rounding(model: "Individual") -> Rounding | None:
    """None where the amounts' own lattice is workable, or there is none."""
    if model.unit is None or not all(isinstance(s, Discrete) for _, s, _ in model._others):
        return None
    try:
        amounts, chances, counts = _claims_of(model)
    except (TypeError, OverflowError):  # a symbol, or a number beyond floats
        return None
    if not len(amounts):
        return None
    expected = counts * chances
    mean, largest = float((expected * amounts).sum()), float(amounts.max())
    spread = largest * math.sqrt((expected * (amounts / largest) ** 2).sum())
    likely = min(float((counts * amounts).sum()), mean + 10 * spread + largest)
    if model.unit >= min(largest / _OWN_LIMITS[0], likely / _OWN_LIMITS[1]):
        return None
    unit = _round_number(min(largest / _CHOSEN_LIMITS[0], likely / _CHOSEN_LIMITS[1]))
    rounded = np.ceil(amounts / float(unit) - 0.5) * float(unit)
    moves = rounded - amounts
    sizes = np.abs(moves) + 1e-15 * amounts
    with np.errstate(divide="ignore"):
        ratio = float((sizes / rounded).max())
    std = math.sqrt((expected * sizes**2).sum())
    most = float((counts * sizes).sum())
    return Rounding(
        unit, float((expected * moves).sum()), std, float(sizes.max()), most, ratio, mean
    )


class RoundedDistribution(Distribution):
    """The answers of the rounded model, with errors that reach to those of the true one."""

    def __init__(self, inner: Distribution, rounding: Rounding, true_model: "Individual") -> None:
        self._inner, self.rounding, self._true_model = inner, rounding, true_model
        self.error_kind = inner.error_kind

    @property
    def method(self) -> str:  # type: ignore[override]
        return self._inner.method

    @property
    def reason(self) -> str:  # type: ignore[override]
        return f"{self._inner.reason}; {self.rounding}"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._inner, name)

    def cumulative(self, order: int, x: Any) -> Any:
        return self._inner.cumulative(order, x)

    def tail(self, order: int, x: Any) -> Any:
        return self._inner.tail(order, x)

    def stop_loss_variance(self, deductible: Any) -> Any:
        return self._inner.stop_loss_variance(deductible)

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        return self._inner._values(measure, points)

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray | None:
        own, values = self._inner._errors(measure, points), self._values(measure, points)
        if own is None:
            return None
        kind = KIND_OF.get(measure)
        if kind is None:
            return own + self.rounding.shift(values)
        amounts = points.astype(float)
        if kind == "stop_loss":  # what moves is the totals beyond the deductible
            beyond = self._inner.stop_loss(amounts) / np.maximum(self._inner.sf(amounts), 1e-300)
            shift = self.rounding.shift(amounts + np.where(np.isfinite(amounts), beyond, 0.0))
        else:
            shift = self.rounding.shift(amounts)
        with np.errstate(all="ignore"):
            if kind == "pmf":  # the mass of one rounded total stands for that of many true ones
                near = self._inner.cdf(amounts + shift) - self._inner.cdf(amounts - shift * 1.01)
                return own + (np.inf if measure != kind else np.maximum(near, values))
            moved = [self._values(measure, amounts + side * shift) for side in (-1, 1)]
            gaps = [np.where(other == values, 0.0, np.abs(other - values)) for other in moved]
        return own + np.maximum(*gaps)

    def _cumulant(self, order: int) -> float:
        """Of the true amounts."""
        return self._true_model._float_cumulant(order)


def _claims_of(model: "Individual") -> tuple[np.ndarray, ...]:
    """Each possible claim's amount and probability, and the number of policies that may have it."""
    lives = model._lives
    rows = [
        (float(amount), float(q * chance), float(policies))
        for q, severity, policies in model._others
        for amount, chance in zip(severity.amounts, severity.probabilities, strict=True)  # type: ignore[attr-defined]
        if amount != 0
    ]
    own = (lives.amounts(model._life_unit), lives.q, lives.counts)
    return tuple(np.concatenate([column, [row[i] for row in rows]]) for i, column in enumerate(own))


def _round_number(least: float) -> Fraction:
    """The first of 1, 2, 5, 10, 20, ... times a power of ten that is at least this."""
    powers = (Fraction(10) ** power for power in count(math.floor(math.log10(least))))
    return next(lead * power for power in powers for lead in (1, 2, 5) if lead * power >= least)
