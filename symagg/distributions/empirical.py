"""The empirical distribution of simulated totals, with standard errors."""

from collections.abc import Callable
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.claims.payment import Payment
from symagg.distributions.distortions import Distortion
from symagg.distributions.estimate import Estimate, Result
from symagg.distributions.measures import LEVELS, as_floats, measure_named, points_of, shaped
from symagg.distributions.payment import paid_for
from symagg.distributions.premiums import Corners, is_infinite
from symagg.distributions.real_line import WithModelMoments
from symagg.distributions.support import Support
from symagg.numerics.sums import dot

_FEW = 10  # totals in a tail, below which a standard error says little
_TIE = 2.0**-44  # a sum of claims at a limit misses the multiple of that limit by less than this


class Totals(np.ndarray):
    """The simulated totals in the order drawn. Called, it is the query `sample`."""

    draw: Callable[..., np.ndarray]

    def __call__(self, size: int, rng: Any = None, *, seed: Any = None) -> np.ndarray:
        return self.draw(size, rng, seed=seed)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = np.asarray(array)  # what is computed from the totals is an ordinary array
        return plain if plain.ndim else plain[()]

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class SampleDistribution(WithModelMoments):
    """`sample` holds the totals in the order drawn. Moments are the model's own, not estimates.

    If the sample is of an approximation to the model, its standard errors are not its errors.
    """

    def __init__(self, model: Any, sample: np.ndarray, method: str, reason: str, faithful: bool):
        self.model, self._totals, self.method, self.reason = model, sample, method, reason
        self.error_kind = "estimated" if faithful else "unknown"
        self.unit = model.unit if faithful else None
        self._support = Support(float(sample.min()), float(sample.max()))

    @property
    def sample(self) -> Totals:  # type: ignore[override]
        totals = self._totals.view(Totals)
        totals.draw = super().sample
        return totals

    def standard_error(self, measure: str, at: Any) -> Any:
        """The sampling error of a query, as in `standard_error("sf", 300)`."""
        measure = measure_named(measure)
        points, shape = points_of(measure, at)
        errors = super()._unwarned(measure, points)[0].errors
        assert errors is not None
        return shaped(errors, shape)

    def _paid(self, model: Any, payment: Payment) -> "SampleDistribution":
        """The sample of `model`, which is a payment for this total."""
        paid = paid_for(self._totals, payment, self.unit and payment.unit_on(self.unit))
        reason = f"{self.reason}; then the aggregate terms"
        return SampleDistribution(model, paid, self.method, reason, self.error_kind != "unknown")

    def _unwarned(self, measure: str, points: np.ndarray) -> tuple[Estimate, np.ndarray]:
        found, amounts = super()._unwarned(measure, points)
        return Estimate(found.values) if self.error_kind == "unknown" else found, amounts

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        amounts, size = as_floats(at), len(self._totals)
        if measure == "pdf":
            raise self._lacks(measure)
        if measure == "stop_loss":
            return self._excess(amounts)
        hits = self._at_most(amounts)
        if measure == "sf":
            hits = size - hits
        elif measure == "pmf":
            hits = hits - self._below(amounts)
        smoothed = (hits + 1) / (size + 2)  # so that an event never seen has an error too
        is_certain = (amounts < 0) | (amounts == np.inf)
        errors = np.where(is_certain, 0.0, np.sqrt(smoothed * (1 - smoothed) / size))
        return Estimate(hits / size, errors)

    def _log_estimate(self, measure: str, at: np.ndarray) -> Estimate:
        """A standard error carries over to first order."""
        found = self._estimate(measure, at)
        with np.errstate(divide="ignore", invalid="ignore"):
            errors = np.nan_to_num(found.errors / found.values, posinf=np.inf)
            return Estimate(np.log(found.values), errors)

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        totals, size, below = self._sorted, len(self._totals), levels.astype(float)
        rank = np.searchsorted(np.arange(1, size + 1) / size, below)
        # The order statistics two standard errors of the rank away, and a quarter of their gap.
        reach = np.ceil(2 * np.sqrt(size * below * (1 - below))).astype(int) + 1
        low, high = (totals[np.clip(rank + way * reach, 0, size - 1)] for way in (-1, 1))
        return Estimate(totals[rank], np.where(rank + reach < size, (high - low) / 4, np.inf))

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        """To first order the quantile's sampling error does not carry over."""
        above = 1 - levels.astype(float)
        excess, has_tail = self._excess(quantiles.values), above * len(self._totals) >= 1
        above = np.where(above > 0, above, np.inf)
        with np.errstate(invalid="ignore"):
            errors = np.where(has_tail, excess.errors / above, np.inf)
            added = np.where(excess.values < np.inf, excess.values / above, np.inf)
        return Estimate(quantiles.values + added, errors)

    def _stop_loss_variances(self, deductibles: np.ndarray) -> Estimate:
        found = []
        for deductible in as_floats(deductibles).tolist():
            paid = np.maximum(self._sorted, min(deductible, self._support.greatest))
            found.append(self._mean_of(np.square(paid - paid.mean()), power=2))
        return Estimate(*np.array(found).reshape(-1, 2).T)

    def _distorted_mean(self, distortion: Distortion) -> Result:
        """A weighted sum of the ordered totals.

        Its standard error is that of the mean of their influences: each gap between two totals
        counts with the slope of g, for all the totals above it.
        """
        if is_infinite(self, distortion):
            return self._result(np.inf, 0.0)
        totals, size = self._sorted, len(self._totals)
        with np.errstate(divide="ignore"):
            heights = np.exp(distortion.logs(np.log(np.arange(size, -1, -1) / size)))
        value = totals[0] + dot(heights[1:-1], np.diff(totals))
        slopes = (heights[:-2] - heights[2:]) * size / 2
        influences = np.append(0.0, np.cumsum(slopes * np.diff(totals)))
        # That needs g(s)²/s to be small where the sample ends; else the tail beyond it dominates.
        is_known = self._has_moment(2) and distortion.exponent > 0.5
        error = self._mean_of(influences, power=0)[1] if is_known else np.inf
        return self._result(float(value), error)

    def _expectation(self, corners: Corners) -> Result:
        amounts, values = np.array(corners, float).T
        return self._result(*self._mean_of(np.interp(self._totals, amounts, values), power=0))

    def _draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return generator.choice(self._totals, size)

    def _result(self, value: float, error: float) -> Result:
        return Result(value, None if self.error_kind == "unknown" else error, self.error_kind)

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        if measure in ("pmf", "cdf"):
            return None
        at, size = as_floats(amounts), len(self._totals)
        beyond = size - (self._below(at) if measure in LEVELS else self._at_most(at))
        thin = (beyond < _FEW) & (at < np.inf)
        if not thin.any():
            return None
        return (
            f"the tail beyond {at[thin][0]:g} rests on fewer than {_FEW} of the {size} simulated "
            "totals; ask for more samples"
        )

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self._totals)

    def _at_most(self, amounts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._sorted, amounts * (1 + _TIE), "right")

    def _below(self, amounts: np.ndarray) -> np.ndarray:
        return np.searchsorted(self._sorted, amounts * (1 - _TIE))

    def _mean_of(self, values: np.ndarray, power: int) -> tuple[float, float]:
        """The mean of values that grow like a power of the total, and its standard error."""
        if power and self._cumulant(power) == np.inf:  # a sample cannot show an infinite moment
            return np.inf, 0.0
        if power and self._cumulant(2 * power) == np.inf:
            return float(values.mean()), np.inf
        return float(values.mean()), float(values.std(ddof=1)) / len(values) ** 0.5

    def _excess(self, at: np.ndarray) -> Estimate:
        """The mean excess over each amount."""
        totals, size = self._sorted, len(self._totals)
        means, errors = np.zeros(len(at)), np.zeros(len(at))
        for i, x in enumerate(at.tolist()):
            if x == np.inf:
                continue
            if x == -np.inf or self._cumulant(1) == np.inf:
                means[i] = np.inf
                continue
            excess = totals[np.searchsorted(totals, x, "right") :] - x
            means[i] = excess.sum() / size
            squares = np.square(excess - means[i]).sum() + (size - len(excess)) * means[i] ** 2
            is_known = len(excess) and self._cumulant(2) < np.inf
            errors[i] = np.sqrt(squares / (size - 1) / size) if is_known else np.inf
        return Estimate(means, errors)
