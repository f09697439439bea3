"""One steady line on a terminal, during any wait of more than two seconds.

Waits nest, and the line shows the outermost and the innermost. A thread redraws it, so it also
appears during a step that cannot report its progress.
"""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from symagg.base.threads import Lock

DELAY = 2.0  # seconds before the line appears
_REDRAW = 0.2  # seconds


class waiting:  # a class, because a generator would cost more than a small query
    """Say what is going on, if the block takes long. Print results after it, not inside it."""

    def __init__(self, label: str) -> None:
        self.label, self._is_shown = label, False
        self.share: float | None = None

    def __enter__(self) -> "waiting":
        self._is_shown = _on_terminal()
        if self._is_shown:
            _line.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        if self._is_shown:
            _line.remove(self)


@contextmanager
def progress(total: int, label: str) -> Iterator[Callable[[int], None]]:
    """A wait that knows its length. Yields a function that takes how much is done."""
    with waiting(label) as wait:

        def update(done: int) -> None:
            wait.share = done / max(total, 1)

        yield update


class _Line:
    def __init__(self) -> None:
        self.lock = Lock()
        self.reset()

    def reset(self) -> None:
        self.waits: list[waiting] = []
        self.began, self.width, self.has_thread = 0.0, 0, False

    def add(self, wait: waiting) -> None:
        with self.lock:
            if not self.waits:
                self.began = time.monotonic()
            self.waits.append(wait)
            if not self.has_thread:
                self.has_thread = True
                threading.Thread(target=self._keep_drawn, daemon=True).start()

    def remove(self, wait: waiting) -> None:
        with self.lock:
            self.waits = [other for other in self.waits if other is not wait]
            if not self.waits:
                self.erase()

    def erase(self) -> None:
        with self.lock:
            if self.width:
                _write(f"\r{' ' * self.width}\r")
                self.width = 0

    def _keep_drawn(self) -> None:
        while True:
            time.sleep(_REDRAW)
            with self.lock:
                if not self.waits:
                    self.has_thread = False
                    return
                if (seconds := time.monotonic() - self.began) > DELAY:
                    self._draw(seconds)

    def _draw(self, seconds: float) -> None:
        outer, inner = self.waits[0], self.waits[-1]
        labels = ": ".join(dict.fromkeys((outer.label, inner.label)))
        share = "" if inner.share is None else f" {inner.share:.0%}"
        text = f"symagg: {seconds:.0f} s, {labels}{share}"
        text = text[: shutil.get_terminal_size().columns - 1]  # a wrapped line cannot be redrawn
        _write(f"\r{text:<{self.width}}")
        self.width = max(self.width, len(text))


def _on_terminal() -> bool:
    try:
        return bool(sys.stderr and sys.stderr.isatty())
    except (AttributeError, ValueError):  # a stand-in for stderr, or a closed one
        return False


def _write(text: str) -> None:
    with suppress(OSError, ValueError):
        print(text, end="", file=sys.stderr, flush=True)


_line = _Line()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_line.reset)  # the line is the parent's
