"""Writing a file so that it appears whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from symagg.errors import InputError
from symagg.io.text import as_path


@contextmanager
def atomic_file(path: Any) -> Iterator[TextIO]:
    """A UTF-8 text file that replaces `path` only if the block ends without an error."""
    path = as_path(path)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            with path.open("w", encoding="utf-8", newline="") as file:
                yield file
            return
        target = path.resolve()  # write through a link
        partial = target.with_name(f".{target.name[:40]}.{os.urandom(6).hex()}.partial")
        try:
            with partial.open("x", encoding="utf-8", errors="replace", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_text(path: Any, text: str) -> None:
    with atomic_file(path) as file:
        file.write(text)
