"""The empirical distribution of simulated totals, with standard errors."""

from functools import cached_property
from typing import Any

import numpy as np

from symagg.distributions.distribution import LEVELS, _measure, _points, _shaped
from symagg.distributions.real_line import PLAIN, WithModelMoments
from symagg.errors import RangeWarning, warn

_FEW = 10  # totals in a tail, below which a standard error says little
_TIE = 2.0**-44  # a sum of claims at a limit misses the multiple of that limit by less than this


class SampleDistribution(WithModelMoments):
    """`sample` holds the totals in the order drawn. Moments are the model's own, not estimates.

    If the sample is of an approximation to the model, its standard errors are not its errors.
    """

    def __init__(self, model: Any, sample: np.ndarray, method: str, reason: str, faithful: bool):
        self.model, self.sample, self.method, self.reason = model, sample, method, reason
        self.error_kind = "estimated" if faithful else "unknown"

    def standard_error(self, measure: str, at: Any) -> Any:
        """The sampling error of a query, as in `standard_error("sf", 300)`."""
        measure = _measure(measure)
        points, shape = _points(measure, at)
        return _shaped(self._estimate(measure, points)[1], shape)

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        values, _ = self._estimate(measure, points)
        plain, at, size = PLAIN.get(measure, measure), points.astype(float), len(self.sample)
        beyond = size * (1 - at) if measure in LEVELS else size - self._at_most(at)
        is_tail = plain in ("sf", "stop_loss", *LEVELS)
        if is_tail and (thin := (beyond < _FEW) & (at < np.inf)).any():
            warn(
                f"{measure}({at[thin][0]:g}) rests on fewer than {_FEW} of the {size} simulated "
                "totals; ask for more samples",
                RangeWarning,
            )
        return values

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray | None:
        return self._estimate(measure, points)[1] if self.error_kind == "estimated" else None

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.sample)

    def _at_most(self, amounts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._sorted, amounts * (1 + _TIE), "right")

    def _estimate(self, measure: str, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A measure and its standard error."""
        at, totals, size = points.astype(float), self._sorted, len(self.sample)
        if measure in PLAIN:
            values, errors = self._estimate(PLAIN[measure], points)
            with np.errstate(divide="ignore", invalid="ignore"):
                return np.log(values), np.nan_to_num(errors / values, posinf=np.inf)
        if measure == "pdf":
            raise self._lacks(measure)
        if measure == "stop_loss":
            return self._excess(at)
        if measure in LEVELS:
            return self._at_levels(measure, at)
        hits = self._at_most(at)
        if measure != "cdf":
            hits = size - hits if measure == "sf" else hits - totals.searchsorted(at * (1 - _TIE))
        smoothed = (hits + 1) / (size + 2)  # so that an event never seen has an error too
        is_certain = (at < 0) | (at == np.inf)
        return hits / size, np.where(is_certain, 0.0, np.sqrt(smoothed * (1 - smoothed) / size))

    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        totals, size = self._sorted, len(self.sample)
        rank = np.searchsorted(np.arange(1, size + 1) / size, levels)
        if measure == "quantile":
            # The order statistics two standard errors of the rank away, and a quarter of their gap.
            reach = np.ceil(2 * np.sqrt(size * levels * (1 - levels))).astype(int) + 1
            low, high = (totals[np.clip(rank + way * reach, 0, size - 1)] for way in (-1, 1))
            return totals[rank], np.where(rank + reach < size, (high - low) / 4, np.inf)
        excess, error = self._excess(totals[rank])
        above = np.maximum(1 - levels, 1e-300)
        return totals[rank] + excess / above, np.where(rank + 1 < size, error / above, np.inf)

    def _excess(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean excess over each amount; a sample cannot show an infinite moment."""
        totals, size = self._sorted, len(self.sample)
        means, errors = np.zeros(len(at)), np.zeros(len(at))
        for i, x in enumerate(at.tolist()):
            if x == np.inf:
                continue
            if x == -np.inf or self.mean() == np.inf:
                means[i] = np.inf
                continue
            excess = totals[np.searchsorted(totals, x, "right") :] - x
            means[i] = excess.sum() / size
            squares = np.square(excess - means[i]).sum() + (size - len(excess)) * means[i] ** 2
            is_known = len(excess) and self.variance() < np.inf
            errors[i] = np.sqrt(squares / (size - 1) / size) if is_known else np.inf
        return means, errors
