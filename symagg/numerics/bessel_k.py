"""The modified Bessel function K near a positive point u, from its differential equation.

Bessel's equation w²·K″ + w·K′ = (w² + ν²)·K at w = u + t gives each Taylor coefficient from the
four before it. The series converges for |t| < u.
"""

from typing import Any

import numpy as np
from flint import arb

from symagg.numerics.tracked import EPSILON, Tracked

_SERIES_REACH = 0.25  # of the distance over which K changes by its own size
_SERIES_TERMS = 32  # the last is then below 4^-32 of the first
_SCIPY_ERROR = 8000 * EPSILON  # against mpmath, kve errs by up to 700 roundings, near 2


def taylor_balls(order: arb, point: arb, count: int) -> list[arb]:
    """The first Taylor coefficients of K about a point."""
    slope = -(point.bessel_k(order - 1) + point.bessel_k(order + 1)) / 2
    return _taylor(order, point, point.bessel_k(order), slope, count, unit=1)


def log_ratio(order: float, point: float, step: Tracked) -> Tracked:
    """log(K(point + step)/K(point)), up to a multiple of 2πi, accurate also for a tiny step."""
    from scipy.special import kve

    def decay(at: Any) -> Any:  # -K′/K
        return (kve(order - 1, at) + kve(order + 1, at)) / (2 * kve(order, at))

    moved = point + step.value
    with np.errstate(all="ignore"):
        value = np.log(kve(order, moved) / kve(order, point)) - step.value
        size = np.ones(len(value))  # of the terms that make up the value
        unit = _SERIES_REACH * min(point, 1 / decay(point))
        near = np.abs(step.value) < unit
        terms = _taylor(order, point, 1.0, -decay(point), _SERIES_TERMS, unit)
        change = np.polyval([*terms[:0:-1], 0.0], step.value[near] / unit)
        value[near], size[near] = 2 * np.arctanh(change / (2 + change)), np.abs(change)
        error = np.abs(decay(moved)) * step.error + _SCIPY_ERROR * size + EPSILON * np.abs(value)
    # Beyond the imaginary axis lie K's zeros and its branch cut.
    known = np.isfinite(value) & np.isfinite(error) & (moved.real > 0)
    return Tracked(np.where(known, value, 0), np.where(known, error, np.inf))


def _taylor(order: Any, point: Any, value: Any, slope: Any, count: int, unit: Any) -> list[Any]:
    """The coefficients in t/unit of the solution with this value and slope."""
    ratio = unit / point
    terms = [0, 0, value, slope * unit]
    for n in range(count - 2):
        oldest, older, old, last = terms[-4:]
        total = (unit**2 + (order**2 - n**2) * ratio**2) * old
        total += unit**2 * ratio * (2 * older + ratio * oldest)
        total -= (n + 1) * (2 * n + 1) * ratio * last
        terms.append(total / ((n + 1) * (n + 2)))
    return terms[2 : count + 2]
