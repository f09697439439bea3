"""Array work shared among the cores, in blocks that do not depend on how many cores there are."""

import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from threading import Thread
from typing import TypeVar

T = TypeVar("T")
_MOST_THREADS = 4  # more would only wait for the interpreter's lock between NumPy's calls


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
