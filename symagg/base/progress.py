"""A progress bar for long jobs, shown only on a terminal."""

import sys
import threading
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
        if not bars and time.monotonic() - began > DELAY and _on_terminal():
            from tqdm import tqdm

            bars.append(tqdm(total=total, initial=done, desc=label, leave=False, unit_scale=True))
        for bar in bars:
            bar.update(done - bar.n)

    try:
        yield update
    finally:
        for bar in bars:
            bar.close()


@contextmanager
def notice(message: str) -> Iterator[None]:
    """Say what is going on, if a step that cannot report its progress takes long."""
    timer = threading.Timer(2 * DELAY, print, [f"symagg: {message}"], {"file": sys.stderr})
    if _on_terminal():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())
