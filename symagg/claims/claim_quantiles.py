"""The quantiles of one claim, to the last digit.

Positive floats are ordered as the integers with the same bits. So the least float at which the cdf
reaches a level is found by cutting a range of integers, and atoms and gaps need no case of their
own. Each round tries many points, since a claim's tail costs little more at many than at one.
"""

from fractions import Fraction

import numpy as np

from symagg.claims.claim_size import ClaimSize
from symagg.errors import LimitError

_TIE = 3e-14  # relative: a probability this near to the level, as rounding leaves it, reaches it
_POINTS_A_ROUND = 128
_GREATEST_CLAIM = 1e290


def claim_quantiles(size: ClaimSize, levels: np.ndarray) -> np.ndarray:
    """The least amounts whose cdf is at least the levels, which lie from 0 to 1."""
    found = np.where(levels < 1, size.least, size.greatest)
    lower, upper = (levels > 0) & (levels <= 0.5), (levels > 0.5) & (levels < 1)
    if lower.any():
        found[lower] = _least_reaching(size, "cdf", np.log(levels[lower]) - _TIE)
    if upper.any():
        found[upper] = amounts_exceeded(size, complements(levels[upper]))
    return found


def amounts_exceeded(size: ClaimSize, chances: np.ndarray) -> np.ndarray:
    """The least amounts that a claim exceeds with at most these positive chances."""
    return _least_reaching(size, "sf", np.log(chances) + _TIE)


def complements(levels: np.ndarray) -> np.ndarray:
    """1 - level, for each level as the decimal that it was typed as."""
    return np.array([float(1 - Fraction(repr(level))) for level in levels.tolist()])


def _least_reaching(size: ClaimSize, measure: str, targets: np.ndarray) -> np.ndarray:
    def reaches(points: np.ndarray) -> np.ndarray:
        logs = size.logs(measure, points.ravel()).values.reshape(points.shape)
        return logs >= targets[:, None] if measure == "cdf" else logs <= targets[:, None]

    top, growth = min(size.least + size.typical, size.greatest), 4.0
    while top < size.greatest and not reaches(np.array([[top]])).all():
        if top == _GREATEST_CLAIM:
            raise LimitError(f"a quantile of this severity is beyond {_GREATEST_CLAIM:g}")
        top, growth = min(top * growth, size.greatest, _GREATEST_CLAIM), min(growth**2, 1e30)
    ends = np.array([size.least, top]).view(np.int64)
    low, high = np.full(len(targets), ends[0] - 1), np.full(len(targets), ends[1])
    parts, rows = 2 + _POINTS_A_ROUND // len(targets), np.arange(len(targets))
    while (high - low > 1).any():
        stride = np.maximum((high - low) // parts, 1)[:, None]
        tried = np.minimum(low[:, None] + stride * np.arange(1, parts), high[:, None])
        short = (~reaches(tried.view(float)) & (tried < high[:, None])).cumprod(axis=1).sum(axis=1)
        marks = np.column_stack([low, tried, high])
        low, high = marks[rows, short], marks[rows, short + 1]
    return high.view(float)
