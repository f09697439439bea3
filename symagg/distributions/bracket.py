"""Guaranteed bounds on a continuous total, from rounding every claim down and up."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import LEVELS, measure_named, points_of, shaped
from symagg.distributions.real_line import RealLineDistribution
from symagg.errors import UnsupportedError

_POINTS = 2**16  # at least, up to the largest amount of a query
_NOT_MONOTONE = ("pmf", "logpmf", "pdf", "logpdf")


class Bracketed(RealLineDistribution):
    """With `guaranteed`, an error is the distance to the far end of the bracket."""

    guaranteed = False

    def bracket(self, measure: str, at: Any, step: Any = None) -> tuple[Any, Any]:
        """A lower and an upper bound of a query. They are about a step apart for each claim."""
        measure = measure_named(measure)
        points, shape = points_of(measure, at)
        low, high = self._bounds(measure, points, step)
        return shaped(low, shape), shaped(high, shape)

    def _guarantee(self) -> None:
        self.guaranteed = True

    def _unwarned(self, measure: str, points: np.ndarray) -> tuple[Estimate, np.ndarray]:
        found, amounts = super()._unwarned(measure, points)
        if self.guaranteed and measure not in _NOT_MONOTONE:
            plain = found

            def errors() -> np.ndarray:
                low, high = self._bounds(measure, points, None)
                finite = np.isfinite(plain.values)
                values = np.where(finite, plain.values, 0.0)
                return np.where(finite, np.maximum(values - low, high - values), 0.0)

            found = Estimate(plain.values, errors)
            found.misses = plain.misses  # type: ignore[method-assign]
        return found, amounts

    def _bounds(self, measure: str, points: np.ndarray, step: Any) -> tuple[np.ndarray, np.ndarray]:
        if measure in _NOT_MONOTONE:
            raise UnsupportedError(f"rounding claims down and up does not bound the {measure}")
        if step is None:
            amounts = self._quantiles(points).values if measure in LEVELS else points
            reach = self._reach(amounts.astype(float))
            step = Fraction(2) ** math.floor(math.log2(reach / _POINTS))
        if step not in self._lattices:
            self._lattices.clear()
            self._lattices[step] = [
                self.model.distribution(step=step, discretisation=rule) for rule in ("down", "up")
            ]
        values = np.array([d._values(measure, points) for d in self._lattices[step]])
        errors = np.array([d._errors(measure, points) for d in self._lattices[step]])
        return (values - errors).min(axis=0), (values + errors).max(axis=0)

    def _reach(self, amounts: np.ndarray) -> float:
        """How far the lattice must run for these amounts."""
        reach = amounts[np.isfinite(amounts)].max(initial=0)
        return reach if reach > 0 else self.mean() if 0 < self.mean() < np.inf else 1.0

    @cached_property
    def _lattices(self) -> dict[Any, list[Distribution]]:
        return {}
