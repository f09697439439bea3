"""A SciPy distribution as a severity."""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symagg.base.caching import cached_property
from symagg.base.numbers import exact
from symagg.claims.density import NEAREST, STEADY_POWER, Density
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.models.severities.continuous import ContinuousSeverity, whole_size
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity

_LONGEST_TABLE = 2_000_000
_DISCRETE_CLASSES = {"rv_discrete", "DiscreteDistribution"}
# Many a logpdf is the logarithm of a pdf, which has few digits as it underflows. That happens
# this far below 1; or below the bulk's density, where a scale is applied afterwards.
_UNDERFLOW = (-770.0, -660.0)


def from_scipy(distribution: Any) -> Severity:
    classes = {base.__name__ for base in type(getattr(distribution, "dist", distribution)).__mro__}
    if classes & _DISCRETE_CLASSES:
        return _discrete_scipy(distribution)
    if not hasattr(distribution, "support") or not hasattr(distribution, "logpdf"):
        raise InputError(f"give a frozen SciPy distribution, not {excerpt(distribution)}")
    density = _ScipyDensity(distribution, *_scipy_support(distribution))
    label = f"Severity.from_scipy({_scipy_name(distribution)})"
    return ContinuousSeverity(whole_size(density), label)


class _ScipyDensity(Density):
    """Where SciPy's floats give out, a tail that ends as a power goes on as that power."""

    epsilon = 2e-15

    def __init__(self, distribution: Any, low: float, high: float) -> None:
        self.distribution, self._power_tail = distribution, (math.inf, 0.0, 0.0)
        self.low = exact(low, "low")
        self.high = sympy.oo if high == math.inf else exact(high, "high")
        if high == math.inf:
            points, logs = self._far_points
            before, power = np.diff(logs) / np.diff(np.log(points))
            if abs(power - before) < STEADY_POWER:
                self._power_tail = points[-1], logs[-1], power

    def log_density(self, points: np.ndarray) -> np.ndarray:
        start, height, power = self._power_tail
        with np.errstate(all="ignore"):
            logs = np.asarray(self.distribution.logpdf(points), float)
            if (beyond := points > start).any():
                logs = np.where(beyond, height + power * np.log(points / start), logs)
        # Far from the bulk a factor overflows while another vanishes. A NaN anywhere else would
        # leave the mass short of 1, which is refused.
        return np.where(np.isnan(logs), -np.inf, logs)

    @cached_property
    def knots(self) -> ArrayLike:  # type: ignore[override]
        inverse = getattr(self.distribution, "ppf", None) or self.distribution.icdf
        with np.errstate(all="ignore"):
            points = inverse(np.linspace(0.02, 0.98, 7))
        margin = 2 * NEAREST  # a pole can hold most of the mass closer to an end than floats go
        return points[
            (points > float(self.low) * (1 + margin) + 1e-250)
            & (points < float(self.high) * (1 - margin))
        ]

    @cached_property
    def magnitude(self) -> float:  # type: ignore[override]
        """From how much the density's logarithm jitters between neighbouring points."""
        if not np.size(self.knots):
            return 1.0
        points = np.multiply.outer(self.knots, 1 + np.arange(24) * 2.0**-36)
        jitter = np.abs(np.diff(self.log_density(points), 3)).mean(axis=1)
        return 1 + float(np.median(np.nan_to_num(jitter))) * 2.0**52

    @property
    def _identity(self) -> Hashable:
        """A frozen distribution of SciPy's own is its name and its arguments."""
        family = type(getattr(self.distribution, "dist", None))
        is_named = family.__module__.startswith("scipy.") and family.__name__.endswith("_gen")
        return _scipy_name(self.distribution) if is_named else id(self.distribution)

    def _is_known(self, logs: np.ndarray) -> np.ndarray:
        known = super()._is_known(logs)
        for level in (0.0, np.max(self.log_density(np.asarray(self.knots)), initial=-np.inf)):
            known &= (logs < level + _UNDERFLOW[0]) | (logs > level + _UNDERFLOW[1])
        return known


def _scipy_support(distribution: Any) -> tuple[float, float]:
    try:
        low, high = map(float, distribution.support())
    except (TypeError, ValueError):
        raise InputError(
            "give one SciPy distribution with its parameters, such as scipy.stats.gamma(2, scale=3)"
        ) from None
    if math.isnan(low):
        raise InputError(f"the parameters of {_scipy_name(distribution)} are not valid")
    if low < 0:
        raise InputError(
            f"a claim is never negative, but {_scipy_name(distribution)} starts at {low:g}"
        )
    return low, high


def _discrete_scipy(distribution: Any) -> Severity:
    low, high = _scipy_support(distribution)
    amounts = getattr(getattr(distribution, "dist", distribution), "xk", None)
    if amounts is None and not high - low <= _LONGEST_TABLE:
        raise UnsupportedError(
            f"{_scipy_name(distribution)} has too many values for a table; "
            "give its pgf to Discrete.from_pgf"
        )
    amounts = np.arange(low, high + 1) if amounts is None else amounts + (low - amounts.min())
    return Discrete(amounts, distribution.pmf(amounts))


def _scipy_name(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return type(distribution).__name__
    keywords: Mapping[str, Any] = distribution.kwds
    given = [*map(str, distribution.args), *(f"{name}={v}" for name, v in keywords.items())]
    return f"{distribution.dist.name}({', '.join(given)})"
