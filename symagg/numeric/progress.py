"""A progress bar for long jobs, shown only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

DELAY = 1.0  # seconds before a bar appears


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[int], None]]:
    """Yields a function that takes how much is done."""
    began = time.monotonic()
    bars: list[Any] = []

    def update(done: int) -> None:
        if not bars and time.monotonic() - began > DELAY and sys.stderr and sys.stderr.isatty():
            from tqdm import tqdm

            bars.append(tqdm(total=total, initial=done, desc=label, leave=False, unit_scale=True))
        for bar in bars:
            bar.update(done - bar.n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()
