"""When a kernel is worth compiling.

NumPy runs every kernel at once but slowly; Numba's code is quick once it exists. A job waits for
the compiler only if it would take longer without. But a compiled kernel also serves all later jobs,
so the time that this process has lost for want of one counts against the wait.
"""

from collections import Counter

_NOTICEABLE = 0.02  # seconds; a smaller loss is within the error of the predictions
_SWEEP = 5  # each time that a job of one size comes back, so many times more of them are expected
_MOST_RETURNS = 4  # by then the least noticeable loss outweighs any wait


class _Losses:
    def __init__(self) -> None:
        self.seconds = 0.0
        self.jobs: Counter[int] = Counter()


_losses = _Losses()


def weighed(compile_seconds: float) -> float:
    """What a wait for the compiler counts for, in a choice of the least predicted time."""
    return max(compile_seconds - _losses.seconds, 0.0)


def note_lost(seconds: float) -> None:
    """Some work takes so much longer than it would with its kernel compiled."""
    if seconds > _NOTICEABLE:
        _losses.seconds += seconds


def note_compiled(compile_seconds: float) -> None:
    """That wait has made up for as much lost time."""
    _losses.seconds = max(_losses.seconds - compile_seconds, 0.0)


class job:
    """Work on so many lattice points. Its losses count for more if it is part of a sweep."""

    def __init__(self, size: int) -> None:
        self.size = size

    def __enter__(self) -> None:
        self.before = _losses.seconds

    def __exit__(self, *_: object) -> None:
        if (lost := _losses.seconds - self.before) > 0:
            _losses.seconds += lost * (_SWEEP ** _losses.jobs[self.size] - 1)
            _losses.jobs[self.size] = min(_losses.jobs[self.size] + 1, _MOST_RETURNS)
