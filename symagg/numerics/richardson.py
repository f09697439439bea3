"""The limit of values from ever finer lattices, whose errors fall with the square of the step."""

from collections.abc import Sequence

import numpy as np

LEVELS_NEEDED = 4  # they give three extrapolated values, and so two changes to judge by
_NEAR_SIXTEEN = 2.5  # a ratio this near to it is seldom met by chance


def limit_of_steps(steps: Sequence[float], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Richardson's limit of the rows of `values`, and its error. Each step is about half the last.

    If the extrapolated values converge at least in proportion to the step, what is left is no more
    than the last change. The error is twice that, plus a quarter of the change before it, since one
    change can be small by chance. Where the changes fall by about 16, as the fourth power of the
    step does, what is left is a fifteenth of the last; the error is then five times that.
    """
    squares = np.square(steps[-LEVELS_NEEDED:]).reshape(-1, *[1] * (values.ndim - 1))
    last = values[-LEVELS_NEEDED:]
    limits = last[1:] + np.diff(last, axis=0) * squares[1:] / -np.diff(squares, axis=0)
    earlier, latest = np.diff(limits, axis=0)
    is_fourth_order = np.abs(earlier - 16 * latest) < _NEAR_SIXTEEN * np.abs(latest)
    cautious = 2 * np.abs(latest) + np.abs(earlier) / 4
    return limits[-1], np.where(is_fourth_order, np.abs(latest) / 3, cautious)
