"""What the methods that work at any real amount share: the ends of the support, and quantiles."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.distributions import quantile
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate, LogEstimate, float_if_it_fits
from symagg.distributions.measures import as_floats, chances
from symagg.distributions.support import Support, multiples
from symagg.numerics.logs import EPSILON, PROMISE, Logs

_SEARCH_TOLERANCE = 1e-13  # for an approximation, whose tail is taken as it is
_FIRST_LOOKS = np.array([-1.0, 0.0, 1.0, 3.0])  # standard deviations from the mean
_KEPT_QUANTILES = 100_000
# Relative, of log P(S = least), which is a sum of logarithms that are each rounded a few times.
_LEAST_MASS_ERROR = 16 * EPSILON


class WithModelMoments(Distribution):
    """A distribution whose moments are its model's own."""

    def _cumulant(self, order: int) -> float:
        if order not in self._cumulants:
            self._cumulants[order] = float_if_it_fits(self.model.cumulant(order))
        return self._cumulants[order]

    @cached_property
    def _cumulants(self) -> dict[int, float]:
        return {}


class RealLineDistribution(WithModelMoments):
    """A subclass gives the logarithms of pdf, cdf, sf and stop-loss strictly inside the support."""

    tolerance: float = PROMISE

    def __init__(self, model: Any, support: Support, method: str) -> None:
        self.model, self._support, self.method = model, support, method

    @abstractmethod
    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        """A measure between the least and the greatest total."""

    def _doubt_inside(self, measure: str, x: np.ndarray) -> str | None:
        """Why an approximation is out of its range at some of these inner amounts, if it is."""
        return None

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        x = as_floats(amounts)
        x = x[self._is_inside(measure, x)]
        return self._doubt_inside(measure, x) if len(x) else None

    def _mean_range(self) -> tuple[float, float] | None:
        return (float(self._cumulant(1)),) * 2 if self._has_promise else None

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        return (x > self._support.least) & (x < self._support.greatest)

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        return LogEstimate(self._logs(measure, at), has_errors=self.error_kind != "unknown")

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        x = as_floats(at)
        if measure == "stop_loss" and self._cumulant(1) == np.inf:
            return Logs(np.where(x < np.inf, np.inf, -np.inf), np.zeros(len(x)))
        logs = self._at_the_ends(measure, x)
        inside = self._is_inside(measure, x)
        if inside.any():
            logs[inside] = self._inside(measure, at[inside])
        if measure in ("pmf", "cdf", "sf"):
            np.minimum(logs.values, 0.0, out=logs.values)
        return logs

    def _at_the_ends(self, measure: str, x: np.ndarray) -> Logs:
        """The values at and beyond the ends of the support; zeros between them."""
        support, logs = self._support, Logs.full(len(x), -np.inf)
        at_least = Logs.full(1, support.log_least_mass).rounded()
        if measure == "stop_loss":
            below, mean = x <= support.least, float(self._cumulant(1))
            premiums = np.maximum(mean - x[below], 0.0)
            logs[below] = Estimate(premiums, np.full(len(premiums), 4 * EPSILON * mean)).logs()
        elif measure == "sf":
            logs.values[x < support.least] = 0.0
            # If log p has the relative error e, so has 1 - p, or less.
            beyond = Logs.of(-np.expm1(at_least.values), _LEAST_MASS_ERROR)
            logs[(x == support.least) & (x < support.greatest)] = beyond
        elif measure != "pdf":
            if support.log_least_mass > -np.inf:
                at_least.errors += _LEAST_MASS_ERROR * -support.log_least_mass
            logs[x == support.least] = at_least
            if measure == "cdf":
                logs[x >= support.greatest] = Logs.full(1, 0.0)
        return logs

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        """They are kept, so that a value, its error and its shortfall belong together."""
        known, support = self._known_quantiles, self._support
        if len(known) > _KEPT_QUANTILES:
            known.clear()
        below, above = chances(levels)
        with np.errstate(divide="ignore"):
            # 1 - P(S = least) and the chance above keep their digits where the level is near 1.
            in_least = np.where(
                below <= above,
                np.log(below) * (1 + _LEAST_MASS_ERROR) <= support.log_least_mass,
                above * (1 + _LEAST_MASS_ERROR) >= -math.expm1(support.log_least_mass),
            )
        values = np.where(in_least, support.least, float(support.greatest))
        errors = np.zeros(len(levels))
        inner = np.flatnonzero(~in_least & (above > 0))
        keys = list(zip(below[inner].tolist(), above[inner].tolist(), strict=True))
        found = {key: known.get(key) for key in keys}
        if new := sorted(key for key, answer in found.items() if answer is None):
            amounts, doubts = self._search(*np.array(new).T)
            answers = zip(amounts.tolist(), doubts.tolist(), strict=True)
            found.update(zip(new, answers, strict=True))
            known.update(found)
        values[inner], errors[inner] = np.array([found[key] for key in keys]).reshape(-1, 2).T
        return Estimate(values, None if self.error_kind == "unknown" else errors)

    @cached_property
    def _known_quantiles(self) -> dict[tuple[float, float], Any]:
        return {}

    def _search(self, below: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The amounts with these ascending chances below them and these above, and their errors."""
        tolerance = self.tolerance if self._has_promise else _SEARCH_TOLERANCE
        atoms = self._possible_atoms if self._support.atom_unit else None
        first = self._first_looks()
        return quantile.search(self._tail, below, above, self._support, tolerance, first, atoms)

    def _tail(
        self, kind: str, amounts: np.ndarray, tolerances: np.ndarray, log_floors: np.ndarray
    ) -> Logs:
        """As `quantile.Tail`. A method overrides it if fewer digits cost it less."""
        logs = self._logs(kind, amounts)
        return logs if self._has_promise else Logs(logs.values, np.zeros(len(logs)))

    def _rough_logs(self, measure: str, at: np.ndarray) -> Logs:
        x = as_floats(at)
        if measure not in ("cdf", "sf") or not (inside := self._is_inside(measure, x)).any():
            return self._logs(measure, at)
        logs, (amounts, back) = (
            self._at_the_ends(measure, x),
            np.unique(x[inside], return_inverse=True),
        )
        wanted = np.full(len(amounts), quantile.ROUGH), np.full(len(amounts), -np.inf)
        logs[inside] = self._tail(measure, amounts, *wanted)[back]
        return logs

    def _first_looks(self) -> np.ndarray:
        """Ascending amounts in the body of the distribution."""
        least, greatest = self._support.least, self._support.greatest
        mean, std = least + self._support.scale, self._support.scale
        if self._has_moment(2):
            mean, std = float(self._cumulant(1)), float(self._cumulant(2) ** 0.5)
        mean = mean if mean < greatest else (least + greatest) / 2
        amounts = mean + std * _FIRST_LOOKS
        return np.unique(np.clip(amounts, (least + mean) / 2, (mean + greatest) / 2))

    def _possible_atoms(self, lows: np.ndarray, highs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many lie above each low and up to its high, and the middle one."""
        unit = self._support.atom_unit
        assert unit is not None
        first, last = np.floor(np.array([lows, highs]) * (1 + 8 * EPSILON) / float(unit))
        return last - first, multiples(unit, (first + last + 1) // 2)
