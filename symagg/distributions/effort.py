"""Asking a distribution for thousands of values, of which a few may be far dearer than the rest.

An engine that builds on another total needs its tail at many amounts, and carries each value's
error along. Within `limited()` a method spends little on the amounts that are hard, such as those
next to a pole, and reports the errors that it has reached. The setting passes through any wrapper.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_IS_LIMITED = ContextVar("effort_is_limited", default=False)


@contextmanager
def limited() -> Iterator[None]:
    token = _IS_LIMITED.set(True)
    try:
        yield
    finally:
        _IS_LIMITED.reset(token)


def is_limited() -> bool:
    return _IS_LIMITED.get()
