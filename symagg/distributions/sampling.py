"""Random totals from any distribution, as its quantiles at uniform levels.

A large sample needs few quantiles. The others are read off a monotone cubic through those, in the
log odds of the level. Each stretch is split until the cubic has foretold a new quantile in it.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from symagg.distributions.support import snapped
from symagg.errors import InputError, excerpt

if TYPE_CHECKING:
    from symagg.distributions.primitives import Primitives

_FIRST_LEVELS = 65  # a sample of no more is computed level by level
_TOLERANCE = 1e-6  # of a total's distance from the least, or of the sample's interquartile range
_MIDDLE = 0.3  # a probe further than this from the middle of its stretch shows nothing
_PROBE = 0.382  # off the middle of a stretch, where the errors of a cubic's two ends could cancel


def generator_of(rng: Any, seed: Any = None) -> np.random.Generator:
    if rng is not None and seed is not None:
        raise InputError("give rng or seed, not both")
    name, given = ("rng", rng) if seed is None else ("seed", seed)
    try:
        return np.random.default_rng(given)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a NumPy Generator or a whole number from 0 up, not {excerpt(given)}"
        ) from None


def uniform_levels(generator: np.random.Generator, size: int) -> np.ndarray:
    """Strictly between 0 and 1, where every quantile is finite."""
    return np.maximum(generator.random(size), 2.0**-54)


def by_inversion(
    distribution: "Primitives", generator: np.random.Generator, size: int
) -> np.ndarray:
    levels, back = np.unique(uniform_levels(generator, size), return_inverse=True)
    if len(levels) <= _FIRST_LEVELS:
        return _quantiles(distribution, levels)[back]
    return _ascending_quantiles(distribution, levels)[back]


def _ascending_quantiles(distribution: "Primitives", levels: np.ndarray) -> np.ndarray:
    from scipy.interpolate import PchipInterpolator

    odds = np.log(levels) - np.log1p(-levels)
    wanted = np.searchsorted(odds, np.linspace(odds[0], odds[-1], _FIRST_LEVELS))
    known = np.unique(np.minimum(wanted, len(levels) - 1))
    totals = np.empty(len(levels))
    totals[known] = _quantiles(distribution, levels[known])
    if not np.isfinite(totals[known]).all():  # an approximation may put mass at infinity
        return _quantiles(distribution, levels)
    quartiles = np.interp([0.25, 0.75], levels[known], totals[known])
    bulk, unit = np.ptp(quartiles), distribution.unit
    lows, highs = known[:-1], known[1:]
    while (is_open := (highs - lows > 1) & (totals[lows] < totals[highs])).any():
        lows, highs = lows[is_open], highs[is_open]
        targets = odds[lows] + _PROBE * (odds[highs] - odds[lows])
        probes = np.clip(np.searchsorted(odds, targets), lows + 1, highs - 1)
        foretold = PchipInterpolator(odds[known], totals[known])(odds[probes])
        totals[probes] = _quantiles(distribution, levels[probes])
        known = np.union1d(known, probes)
        place = (odds[probes] - odds[lows]) / (odds[highs] - odds[lows])
        sizes = np.abs(totals[probes])
        allowed = _TOLERANCE * np.maximum(np.minimum(sizes, bulk), sizes / 4)
        is_smooth = (np.abs(foretold - totals[probes]) <= allowed) & (np.abs(place - 0.5) < _MIDDLE)
        # A lattice's steps count, unless they are finer than that.
        split = ~is_smooth | (float(unit or 0) > allowed)
        lows, highs = np.append(lows[split], probes[split]), np.append(probes[split], highs[split])
    found = PchipInterpolator(odds[known], totals[known])(odds)
    found[known] = totals[known]
    between = ~np.isin(found, totals[known])
    found[between] = snapped(found[between], unit)
    return found


def _quantiles(distribution: "Primitives", levels: np.ndarray) -> np.ndarray:
    return distribution._checked("quantile", levels).values.astype(float)
