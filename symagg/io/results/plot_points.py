"""Points along a distribution of any kind, chosen to show its body and its tail."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symagg import limits
from symagg.distributions.distribution import Distribution
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.proved_distributions import CertifiedDistribution, ExactDistribution
from symagg.errors import AccuracyWarning, LimitError, RangeWarning, UnsupportedError
from symagg.io.results.return_periods import exceedance_curves
from symagg.methods.bracket import before_terms
from symagg.methods.request import Request

_POINTS = 200
_MOST_ONE_BY_ONE = 10_000  # lattice points, for a method that holds no table of them
_LEAST_LEVEL = 0.01  # its return period looks like one year
_DRAWING_TOLERANCE = 1e-3  # under a pixel
_MOST_MASSES = 150  # beyond that, a lattice's masses are averaged over cells


@dataclass(frozen=True)
class Curves:
    """`heights` at `places` are masses or densities; the cdf is at `amounts`, the sf at `far`."""

    places: np.ndarray
    heights: np.ndarray
    are_masses: bool
    are_averages: bool
    amounts: np.ndarray
    cdf: np.ndarray
    far: np.ndarray
    sf: np.ndarray
    at_zero: float
    is_heavy: bool


@dataclass(frozen=True)
class Exceedance:
    """The return periods, up to the `longest`, and the losses of `aep` and perhaps of `oep`."""

    longest: float
    curves: dict[str, tuple[np.ndarray, np.ndarray]]


@contextmanager
def roughly() -> Iterator[None]:
    """For queries that only choose a range or draw a picture, which need few digits."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.simplefilter("ignore", RangeWarning)
        yield


def in_floats(distribution: Distribution) -> Distribution:
    """The same distribution, in the form that is quick at many points."""
    if isinstance(distribution, ExactDistribution | CertifiedDistribution):
        twin = FloatDistribution(distribution.law, distribution.unit)
        twin.model, twin._request = distribution.model, distribution._request
        return twin
    return distribution


def for_drawing(distribution: Distribution) -> Distribution:
    """The same distribution to the few digits that a picture shows, where that is quicker."""
    if distribution._request == Request() and not before_terms(distribution)._is_table:
        with suppress(UnsupportedError):
            return distribution.model.distribution(tolerance=_DRAWING_TOLERANCE)
    return in_floats(distribution)


@roughly()
def lattice_unit(distribution: Distribution) -> Fraction | None:
    """What divides every total. None if there is a density, or the lattice is too fine to list."""
    with suppress(UnsupportedError):
        distribution.pdf(distribution.quantile(0.6))
        return None
    unit = distribution.unit or distribution.model.unit
    if unit is None:
        return None
    low, high = (float(distribution.quantile(level)) for level in (0.001, 0.999))
    is_table = before_terms(distribution)._is_table
    return (
        unit
        if (high - low) / unit <= (limits.CSV_OUTPUT_ROWS if is_table else _MOST_ONE_BY_ONE)
        else None
    )


def tail_points(distribution: Distribution, mass: float, reach: float) -> list[float]:
    """Where 10^-1, ..., 10^-12 of that mass lies above, up to `reach` times the first point."""
    points: list[float] = []
    for power in range(1, 13):
        try:
            point = float(distribution.quantile(1 - Fraction(mass) / 10**power))
        except (LimitError, UnsupportedError):
            if points:
                break
            raise
        points.append(point)
        if not point < reach * points[0]:
            break
    return points


@roughly()
def curves(distribution: Distribution, up_to: float | None = None) -> Curves:
    distribution = for_drawing(distribution)
    exact_unit = lattice_unit(distribution)
    unit = None if exact_unit is None else float(exact_unit)
    above_zero = float(distribution.sf(0))
    mass = above_zero if above_zero > 1e-9 else 1.0
    is_long = unit is not None and distribution.quantile(1 - mass / 10) > 500 * unit
    tail = tail_points(distribution, mass, 12 if is_long else 60)  # far points cost more there
    low = float(distribution.quantile(1e-4))
    body = [point for point in tail[:4] if point - low <= 3.5 * (tail[0] - low)]
    high = up_to or body[-1]
    low = min(low, 0.0) if low < high / 4 or low >= high else low
    high = high if high > low else low + (unit or 1)
    amounts = _grid(low, high, unit, _MOST_MASSES if unit else _POINTS)
    cdf = distribution.cdf(amounts)
    are_masses = unit is not None and amounts[1] - amounts[0] < 1.5 * unit
    are_averages = False
    if are_masses:
        places, heights = amounts, distribution.pmf(amounts)
    else:
        places = (amounts[1:] + amounts[:-1]) / 2
        try:
            heights = distribution.pdf(places)
        except UnsupportedError:
            heights, are_averages = np.diff(cdf) / np.diff(amounts), True
    end = up_to or max(tail[:8][-1], high)
    is_heavy = end - low > 12 * (tail[0] - low) > 0 and low >= 0
    if is_heavy:
        far = np.geomspace(max(low, min(tail[0], end) / 20, unit or 0), end, _POINTS // 2)
    else:
        far = _grid(low, end, unit, _POINTS // 2)
    at_zero = 1 - above_zero - float(distribution.cdf(-(unit or 1e-300)))
    sf = distribution.sf(far)
    return Curves(
        places, heights, are_masses, are_averages, amounts, cdf, far, sf, at_zero, is_heavy
    )


@roughly()
def exceedance(total: Distribution, longest: float) -> Exceedance:
    """From tail probabilities, which cost less than quantiles and show each atom as a flat."""
    points = {}
    near_the_start = np.geomspace(1e-3, 1, _POINTS // 4)  # where a heavy tail has most periods
    shares = np.union1d(np.linspace(0, 1, _POINTS), near_the_start)[:-1]
    for name, curve in exceedance_curves(for_drawing(total), notes=[]).items():
        low, high = (float(curve.quantile(level)) for level in (_LEAST_LEVEL, 1 - 1 / longest))
        losses = np.unique(low + (high - low) * shares)
        periods = 1 / np.clip(curve.sf(losses), 1 / longest, 1)
        points[name] = np.r_[1, periods, periods[-1], longest], np.r_[low, losses, high, high]
    return Exceedance(longest, points)


def _grid(low: float, high: float, unit: float | None, most: int) -> np.ndarray:
    if unit is None:
        return np.linspace(low, high, most + 1)
    first, last = math.floor(low / unit), math.ceil(high / unit)
    stride = max(math.ceil((last - first) / most), 1)
    return (first + stride * np.arange(max(math.ceil((last - first) / stride), 1) + 1.0)) * unit
