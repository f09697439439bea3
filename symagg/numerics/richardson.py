"""The limit of values from ever finer lattices, whose errors fall with the square of the step."""

from collections.abc import Sequence

import numpy as np

LEVELS_NEEDED = 4  # they give three extrapolated values, and so two changes to judge by


def limit_of_steps(steps: Sequence[float], values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Richardson's limit of the rows of `values`, and its error. Each step is about half the last.

    If the extrapolated values converge at least in proportion to the step, what is left is no more
    than the last change. The error is twice that, plus a quarter of the change before it, since one
    change can be small by chance.
    """
    squares = np.square(steps[-LEVELS_NEEDED:]).reshape(-1, *[1] * (values.ndim - 1))
    last = values[-LEVELS_NEEDED:]
    limits = last[1:] + np.diff(last, axis=0) * squares[1:] / -np.diff(squares, axis=0)
    earlier, latest = np.abs(np.diff(limits, axis=0))
    return limits[-1], 2 * latest + earlier / 4
