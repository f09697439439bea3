"""What the methods that work at any real amount share: the ends, quantiles, errors and warnings."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from symagg.base.caching import PicklesWithoutCaches
from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import LEVELS, LOGARITHM_OF, Distribution, float_if_it_fits
from symagg.errors import AccuracyWarning, RangeWarning, UnsupportedError, warn
from symagg.numerics.logs import EPSILON, PROMISE, Logs

PLAIN = {logarithm: measure for measure, logarithm in LOGARITHM_OF.items()}
_LARGEST = 1e300


@dataclass(frozen=True)
class Extent:
    """Where a total lies."""

    least: float
    greatest: float
    log_least_mass: float  # log P(S = least)
    scale: float  # a typical distance from the least total, finite even if the mean is not


class WithModelMoments(PicklesWithoutCaches, Distribution):
    """A distribution whose moments are its model's own."""

    def _cumulant(self, order: int) -> float:
        if order not in self._cumulants:
            self._cumulants[order] = float_if_it_fits(self.model.cumulant(order))
        return self._cumulants[order]

    @cached_property
    def _cumulants(self) -> dict[int, float]:
        return {}


class RealLineDistribution(WithModelMoments):
    """A subclass gives the logarithms of pdf, cdf, sf and stop-loss strictly inside the extent."""

    tolerance = PROMISE  # the relative error above which an estimated answer warns

    def __init__(self, model: Any, extent: Extent, method: str) -> None:
        self.model, self._extent, self.method = model, extent, method

    @abstractmethod
    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        """A measure between the least and the greatest total."""

    def _doubt(self, measure: str, x: np.ndarray) -> str | None:
        """Why an approximation is out of its range at some of these amounts, if it is."""
        return None

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        return (x > self._extent.least) & (x < self._extent.greatest)

    def _logs(self, measure: str, points: np.ndarray) -> Logs:
        x, extent = points.astype(float), self._extent
        logs = Logs.full(len(x), -np.inf)
        below, above = x <= extent.least, x >= extent.greatest
        if measure == "stop_loss":
            if self.mean() == np.inf:
                return Logs(np.where(x < np.inf, np.inf, -np.inf), logs.errors)
            logs[below] = Logs.of(np.maximum(self.mean() - x[below], 0.0), 2 * EPSILON)
        elif measure != "pdf":
            logs[x == extent.least] = Logs.full(1, extent.log_least_mass).rounded()
            if measure != "pmf":
                logs[above] = Logs.full(1, 0.0)
            if measure == "sf":
                with np.errstate(divide="ignore"):
                    logs = Logs(np.log(-np.expm1(logs.values)), np.full(len(x), 4 * EPSILON))
        inside = self._is_inside(measure, x)
        if inside.any():
            logs[inside] = self._inside(measure, points[inside])
        if measure in ("cdf", "sf"):
            np.minimum(logs.values, 0.0, out=logs.values)
        return logs

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        plain = PLAIN.get(measure, measure)
        if measure in LEVELS:
            values, errors = self._at_levels(measure, points)
            accurate = errors <= self.tolerance * values
            amounts = self._at_levels("quantile", points)[0]
        else:
            logs = self._logs(plain, points)
            values = logs.values if measure in PLAIN else np.exp(logs.values)
            accurate, amounts = logs.accurate(self.tolerance), points.astype(float)
        if self.error_kind == "estimated" and not accurate.all():
            at = float(points[~accurate][0])
            warn(
                f"{measure}({at:g}) misses the relative error of {self.tolerance:g} by the method "
                f"{self.method!r}; error({measure!r}, {at:g}) gives the error reached",
                AccuracyWarning,
            )
        amounts = amounts[self._is_inside(plain, amounts)]
        if len(amounts) and (doubt := self._doubt(plain, amounts)):
            warn(doubt, RangeWarning)
        return values

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray | None:
        if self.error_kind == "unknown":
            return None
        if measure in LEVELS:
            return self._at_levels(measure, points)[1]
        logs = self._logs(PLAIN.get(measure, measure), points)
        with np.errstate(all="ignore"):
            if measure in PLAIN:
                return -np.log1p(-np.minimum(logs.errors, 1.0))
            sizes = np.where(logs.values < np.inf, np.exp(logs.values), 0.0)
            return np.where(logs.errors < np.inf, sizes * (logs.errors + EPSILON), np.inf)

    @cached_property
    def _quantiles(self) -> dict[Any, tuple[Any, float]]:
        return {}

    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self._quantiles) > 100_000:
            self._quantiles.clear()
        found = []
        for level in levels.tolist():
            if level not in self._quantiles:
                self._quantiles[level] = self._quantile(float(level), _tail(level))
            x, error = self._quantiles[level]
            if measure != "quantile" and level < 1:
                excess = self._logs("stop_loss", np.array([x]))
                share = math.exp(excess.values[0]) / _tail(level)
                # The shortfall is stationary in the quantile, so that error hardly carries over.
                error = min(error, self.tolerance * error) + 4 * EPSILON * x
                x, error = x + share, error + (share * excess.errors[0] if share < np.inf else 0)
            found.append((float(x), error))
        return np.array(found).reshape(-1, 2)[:, 0], np.array(found).reshape(-1, 2)[:, 1]

    def _quantile(self, below: float, above: float) -> tuple[Any, float]:
        """The amount with these chances below and above it, and its error."""
        least, greatest = self._extent.least, self._extent.greatest
        if below == 0 or math.log(below) <= self._extent.log_least_mass or above == 0:
            return (least if above else greatest), 0.0
        measure, sign, chance = ("cdf", 1, below) if below < above else ("sf", -1, above)

        def excess(x: Any) -> float:
            logarithm = self._logs(measure, np.array([x])).values[0]
            return sign * max(logarithm - math.log(chance), -1e4)

        return self._root(
            excess, *self._bracket(excess, sign * NormalDist().inv_cdf(chance)), measure, chance
        )

    def _root(
        self, excess: Callable[[Any], float], low: Any, high: Any, measure: str, chance: float
    ) -> tuple[Any, float]:
        """A quantile, with the width over which the tail's error leaves it open."""
        from scipy.optimize import brentq

        x = brentq(excess, low, high, xtol=1e-300, rtol=8 * EPSILON, maxiter=2000, disp=False)
        if self.error_kind == "unknown":
            return x, 0.0
        width = 16 * EPSILON * x
        while width < x:
            ends = self._logs(measure, np.array([x - width, x + width]))
            gaps = ends.values - math.log(chance)
            if gaps[0] * gaps[1] < 0 and (np.abs(gaps) > ends.errors).all():
                break
            width *= 4
        return x, width

    def _bracket(self, excess: Callable[[Any], float], score: float) -> tuple[float, float]:
        """Amounts on both sides of the root, sought from the normal quantile with this score."""
        least, greatest = self._extent.least, self._extent.greatest
        x, step = least + self._extent.scale, self._extent.scale
        if float(self._cumulant(2)) < np.inf:
            mean, std = self.mean(), float(self._cumulant(2) ** 0.5)
            x = min(max(mean + score * std, (least + mean) / 2), (mean + greatest) / 2)
            step = std * max(abs(score), 1) / 4
        rising, shrink = excess(x) < 0, 0.5
        while x < _LARGEST:
            if rising:
                following = min(x + step, greatest)
            else:
                following = max(x - step, least + (x - least) * shrink)
                shrink *= 0.5 if following > x - step else 1
            if (excess(following) < 0) != rising or following == least:
                return min(x, following), max(x, following)
            x, step = following, 2 * step if step < 1e3 * self._extent.scale else 32 * step
        raise UnsupportedError(f"the quantile is above {_LARGEST:g}")


def _tail(level: Any) -> float:
    """1 - level, where a float stands for its shortest decimal."""
    return float(1 - as_fraction(level, "a probability level"))
