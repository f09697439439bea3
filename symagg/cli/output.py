"""What the commands print. Results go to stdout, and everything else to stderr."""

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from symagg.base.progress import waiting
from symagg.io.printable import printable

CHECK_FAILED = 1  # an exit status


def say(kind: str, message: object) -> None:
    """A note, a warning or an error."""
    text = printable(str(message), keep="\n")
    print(f"symagg: {kind}: {text}", file=sys.stderr)


def say_notes(notes: Iterable[object]) -> None:
    for note in dict.fromkeys(map(str, notes)):
        say("note", note)


def say_failures(failures: Sequence[str]) -> int:
    """Name each answer that lies outside its bounds, and return the exit status."""
    for failure in failures:
        say("CHECK FAILED", failure)
    if failures:
        say("error", "do not rely on these answers; please report this, with the model")
    return CHECK_FAILED if failures else 0


def print_json(document: dict[str, Any], **unless_empty: Any) -> None:
    more = {key: value for key, value in unless_empty.items() if value}
    print(json.dumps(document | more, indent=2))


@contextmanager
def working(label: str) -> Iterator[None]:
    """A progress line for a long wait. Warnings wait until it is gone, lest they break into it."""
    held: list[warnings.WarningMessage] = []
    try:
        with waiting(label), warnings.catch_warnings(record=True) as held:
            yield
    finally:
        for message in dict.fromkeys(str(warning.message) for warning in held):
            say("warning", message)
