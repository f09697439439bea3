"""Integrals of a cdf or an sf against a polynomial weight, with their errors."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.legendre import legvander

from symagg import limits
from symagg.errors import LimitError
from symagg.numerics.logs import Logs
from symagg.numerics.quadrature import gauss

_MOST_CUTS = 400
_MOST_PANELS = 4000
_NODES = 12


def tail_integral(
    tail: Callable[[np.ndarray], Logs],
    weight: Polynomial,
    low: float,
    high: float,
    unit: Fraction | None,
    is_flat: bool,
    tolerance: float,
) -> np.ndarray:
    """∫ tail d(weight) from low to high, and its absolute error.

    The tail may jump at multiples of `unit`; `is_flat` says that it is constant between them.
    """
    if high <= low:
        return np.zeros(2)
    if high == math.inf:
        total, low = np.zeros(2), max(low, 1e-300)
        for _ in range(24):
            part = tail_integral(tail, weight, low, 1.5 * low, unit, is_flat, tolerance)
            total, low = total + part, 1.5 * low
            if abs(part[0]) <= 1e-3 * tolerance * abs(total[0]):
                return total
        return np.array([total[0], math.inf])
    count = (high - low) / unit if unit else math.inf
    if is_flat and count > limits.GRID_POINTS:
        raise LimitError(f"these terms need {count:.0f} lattice points; give a larger step")
    cuts = np.linspace(low, high, 5)
    if unit and (is_flat or count < _MOST_CUTS):
        multiples = np.arange(math.floor(low / unit), math.ceil(high / unit) + 1) * float(unit)
        cuts = np.unique(np.clip(multiples if is_flat else np.append(multiples, cuts), low, high))
    if is_flat:
        logs = tail((cuts[:-1] + cuts[1:]) / 2)
        terms = np.exp(logs.values) * np.diff(weight(cuts))
        return np.array([terms.sum(), np.abs(terms) @ (np.minimum(logs.errors, 1) + 1e-14)])
    return _adaptive(tail, weight, cuts[:-1], np.diff(cuts), tolerance)


def _adaptive(
    tail: Callable, weight: Polynomial, lows: np.ndarray, widths: np.ndarray, tolerance: float
) -> np.ndarray:
    """Gauss's rule on panels that are halved until the last Legendre coefficients are small."""
    nodes, shares = (part.astype(float) for part in gauss(_NODES))
    last = np.linalg.inv(legvander(2 * nodes - 1, _NODES - 1))[-2:].T
    total, size, count = np.zeros(2), 0.0, 0
    while len(lows):
        points = lows[:, None] + widths[:, None] * nodes
        logs = tail(points.ravel())
        terms = np.exp(logs.values).reshape(points.shape) * weight.deriv()(points) * widths[:, None]
        noises = np.abs(terms) * np.minimum(logs.errors, 1).reshape(points.shape) @ shares
        parts, doubts = terms @ shares, np.abs(terms @ last).max(axis=1)
        count += len(lows)
        done = doubts <= np.maximum(0.1 * tolerance * (size + np.abs(parts).sum()), noises)
        done |= count > _MOST_PANELS
        total += parts[done].sum(), (doubts / 4 + noises)[done].sum()
        size += np.abs(parts[done]).sum()
        lows, widths = lows[~done], widths[~done] / 2
        lows, widths = np.append(lows, lows + widths), np.tile(widths, 2)
    return total
