"""The errors and warnings that symagg raises on purpose."""

import inspect
import warnings
from collections.abc import Iterable


class SymaggError(ValueError):
    """A request that symagg refuses. The message names the cause."""


class InputError(SymaggError):
    """A model, formula, file or query that is not valid."""


class LimitError(SymaggError):
    """A job beyond a stated size limit."""


class UnsupportedError(SymaggError):
    """A valid request that the chosen method or mode cannot answer."""


class AccuracyWarning(UserWarning):
    """An answer misses the promised accuracy; its reported error says by how much."""


class RangeWarning(UserWarning):
    """An approximation is used outside the range where it is known to work."""


def warn(message: str, category: type[Warning]) -> None:
    """A warning that points at the user's line, however deep the call."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("symagg."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A clause that offers the nearest known word, or nothing if none is near."""
    from difflib import get_close_matches

    near = get_close_matches(word, list(known), n=1)
    return f"; did you mean {near[0]!r}?" if near else ""


def unknown(what: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = list(known)
    hint = suggestion(str(word), names) or f"; choose from {', '.join(names) or 'none'}"
    return InputError(f"unknown {what} {excerpt(word)}{hint}")


def excerpt(value: object, length: int = 60) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= length else text[: length - 3] + "..."
