"""Guaranteed bounds on a continuous total, from rounding every claim down and up."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import LEVELS, Distribution, _measure, _points, _shaped
from symagg.distributions.real_line import RealLineDistribution
from symagg.errors import UnsupportedError

_POINTS = 2**16  # at least, up to the largest amount of a query
_NOT_MONOTONE = ("pmf", "logpmf", "pdf", "logpdf")


def exact_levels(levels: np.ndarray) -> np.ndarray:
    """A float stands for its shortest decimal, which matters to the chance above 0.999999999."""
    return np.array([as_fraction(level, "a level") for level in levels.tolist()], object)


class Bracketed(RealLineDistribution):
    """With `guaranteed`, an error is the distance to the far end of the bracket."""

    guaranteed = False

    def bracket(self, measure: str, at: Any, step: Any = None) -> tuple[Any, Any]:
        """A lower and an upper bound of a query. They are about a step apart for each claim."""
        measure = _measure(measure)
        points, shape = _points(measure, at)
        low, high = self._bounds(measure, points, step)
        return _shaped(low, shape), _shaped(high, shape)

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray | None:
        if not self.guaranteed or measure in _NOT_MONOTONE:
            return super()._errors(measure, points)
        values, (low, high) = self._values(measure, points), self._bounds(measure, points, None)
        finite = np.isfinite(values)
        values = np.where(finite, values, 0.0)
        return np.where(finite, np.maximum(values - low, high - values), 0.0)

    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return super()._at_levels(measure, exact_levels(levels))

    def _bounds(self, measure: str, points: np.ndarray, step: Any) -> tuple[np.ndarray, np.ndarray]:
        if measure in _NOT_MONOTONE:
            raise UnsupportedError(f"rounding claims down and up does not bound the {measure}")
        if step is None:
            amounts = self._at_levels("quantile", points)[0] if measure in LEVELS else points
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
