"""When a kernel is worth compiling.

NumPy runs every kernel at once but slowly; Numba's code is quick once it exists. A job waits for
the compiler only if NumPy would take longer than that wait. But a compiled kernel also serves all
later jobs, so the time that this process has lost for want of one counts against the wait.
"""

from symagg.base.timings import SECONDS

_REPEATS = 5  # a job that has come twice is expected this many times: it is part of a sweep


class _LostTime:
    def __init__(self) -> None:
        self.seconds = 0.0
        self.sizes: set[int] = set()


_lost = _LostTime()


def weighed(compile_seconds: float) -> float:
    """What a wait for the compiler counts for, in a choice of the least predicted time."""
    return max(compile_seconds - _lost.seconds, 0.0)


def note_lost(seconds: float, size: int) -> None:
    """A job of that size took so much longer than it would have with its kernel compiled."""
    if seconds > SECONDS.load_kernel:
        _lost.seconds += seconds * (_REPEATS if size in _lost.sizes else 1)
        _lost.sizes.add(size)


def note_compiled(compile_seconds: float) -> None:
    """That wait has made up for as much lost time."""
    _lost.seconds = max(_lost.seconds - compile_seconds, 0.0)
