"""A lock that survives forks, and array work in blocks that are shared among the cores."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from threading import RLock, Thread
from typing import TypeVar
from weakref import WeakSet

T = TypeVar("T")
_MOST_THREADS = 4  # more would only wait for the interpreter's lock between NumPy's calls


class Lock:
    """A re-entrant lock that is free again in a forked child, and in a pickled copy.

    `if_abandoned` runs in a child if another thread held the lock at the time of the fork.
    """

    def __init__(self, if_abandoned: Callable[[], None] | None = None) -> None:
        self._if_abandoned = if_abandoned
        self._renew()
        _LOCKS.add(self)

    def __enter__(self) -> None:
        self.acquire()

    def __exit__(self, *_: object) -> None:
        self.release()

    def __reduce__(self) -> tuple:
        return Lock, (self._if_abandoned,)

    def _renew(self) -> None:
        lock = RLock()
        self.acquire, self.release = lock.acquire, lock.release

    def _after_fork(self) -> None:
        if self.acquire(blocking=False):
            self.release()
            return
        self._renew()
        if self._if_abandoned:
            self._if_abandoned()


def _free_abandoned_locks() -> None:
    for lock in list(_LOCKS):
        lock._after_fork()


_LOCKS: WeakSet[Lock] = WeakSet()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_abandoned_locks)


def over_blocks(work: Callable[[slice], T], length: int, size: int) -> list[T]:
    """`work` on each block of `size` entries, with the results and the first error in order.

    It must keep to NumPy: FLINT's and mpmath's precision belong to the calling thread. No thread
    outlives the call, so the process can fork afterwards.
    """
    blocks = [slice(start, min(start + size, length)) for start in range(0, length, size)]
    threads = min(_thread_count(), len(blocks) // 2) if len(blocks) > 3 else 1
    if threads == 1:
        return [work(block) for block in blocks]
    results: dict[int, T] = {}
    errors: dict[int, BaseException] = {}
    pending = deque(enumerate(blocks))

    def serve() -> None:
        with suppress(IndexError):  # nothing is pending
            while not errors:
                index, block = pending.popleft()
                try:
                    results[index] = work(block)
                except BaseException as error:
                    errors[index] = error

    # The context carries NumPy's error state.
    helpers = [Thread(target=copy_context().run, args=(serve,)) for _ in range(threads - 1)]
    for helper in helpers:
        helper.start()
    try:
        serve()
    finally:
        pending.clear()
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(blocks))]


def _thread_count() -> int:
    """Dask and joblib set OMP_NUM_THREADS in workers that must not use every core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(asked) if asked.isdecimal() and int(asked) else _MOST_THREADS
    return min(cores or 1, allowed, _MOST_THREADS)
