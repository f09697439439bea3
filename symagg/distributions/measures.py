"""The names of the measures, and the amounts and levels that users ask them at."""

from decimal import Context, Decimal
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.errors import InputError, unknown

LOGARITHM_OF = {
    "pmf": "logpmf",
    "pdf": "logpdf",
    "cdf": "logcdf",
    "sf": "logsf",
    "stop_loss": "log_stop_loss",
}
PLAIN = {logarithm: measure for measure, logarithm in LOGARITHM_OF.items()}
LEVELS = ("quantile", "expected_shortfall")
MEASURES = (*LOGARITHM_OF, *PLAIN, *LEVELS, "stop_loss_variance")
# Those that move one way as the total grows, so that smaller and greater totals bound them.
MONOTONE = ("cdf", "logcdf", "sf", "logsf", "stop_loss", "log_stop_loss", *LEVELS)

# Above this level, 1 - level in floats is off by more than 1e-14 of the decimal's complement.
_NEARLY_ONE = 0.99
_EXACT = Context(prec=20)


def measure_named(name: Any, known: tuple[str, ...] = MEASURES) -> str:
    """A measure's own name, from that or from its flag on the command line."""
    measure = "expected_shortfall" if str(name) == "es" else str(name).replace("-", "_")
    if measure not in known:
        raise unknown("measure", name, known)
    return measure


def points_of(measure: str, at: Any) -> tuple[np.ndarray, tuple[int, ...]]:
    """A query's points as a flat array, and their shape.

    They are int64, float64, or objects: Fractions and infinities. Levels lie in [0, 1].
    """
    name = "a probability level" if measure in LEVELS else "an amount"
    if isinstance(at, range):
        at = np.arange(at.start, at.stop, at.step)
    try:
        array = np.asarray(at)
    except ValueError:
        raise InputError(f"{name} must be a number, or an array with rows of one length") from None
    points = array.ravel()
    if points.dtype.kind == "i":
        points = points.astype(np.int64, copy=False)
    elif points.dtype != np.float64:
        points = objects([_point(item, name) for item in points])
    elif np.isnan(points).any():
        raise InputError(f"{name} must be a number, not NaN")
    if measure in LEVELS and len(points) and not (points.min() >= 0 and points.max() <= 1):
        bad = points.min() if points.min() < 0 else points.max()
        raise InputError(f"{name} must be from 0 to 1, such as 0.995, not {as_float(bad):g}")
    return points, array.shape


def shaped(values: np.ndarray, shape: tuple[int, ...]) -> Any:
    """Flat answers in the shape of the question; one number for one point."""
    return values.reshape(shape) if shape else values.item(0)


def chances(levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chances below and above each level's quantile. A float stands for its shortest repr."""
    below, above = levels.astype(float), (1 - levels).astype(float)
    if levels.dtype == float:
        near = np.flatnonzero(levels > _NEARLY_ONE)
        above[near] = [_EXACT.subtract(1, Decimal(repr(p))) for p in levels[near].tolist()]
    return below, above


def as_floats(points: np.ndarray) -> np.ndarray:
    """Amounts in float64; those beyond its range are infinite."""
    if points.dtype != object:
        return points.astype(float)
    return np.array([as_float(point) for point in points], float)


def as_float(number: Any) -> float:
    try:
        return float(number)
    except OverflowError:
        return np.inf if number > 0 else -np.inf


def objects(values: list) -> np.ndarray:
    """A flat array that holds these numbers as they are."""
    array = np.empty(len(values), object)
    array[:] = values
    return array


def _point(item: Any, name: str) -> Any:
    if str(item).lstrip("+-") in ("inf", "oo"):
        return -np.inf if str(item).startswith("-") else np.inf
    return as_fraction(str(item) if isinstance(item, np.str_) else item, name)
