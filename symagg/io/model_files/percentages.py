"""Shares written as percentages, such as `share = "25%"`."""

from fractions import Fraction
from typing import Any

from symagg.base.numbers import as_fraction
from symagg.errors import LimitError
from symagg.io.toml import folded

# Only these keys hold shares. Elsewhere "100%" is refused, since a limit of 1 is not what it means.
_SHARES = {
    "share", "inflation", "reinstatement-rates", "probability", "probabilities", "prob", "zero",
    "weight", "weights", "spike-weights", "cv", "loadings", "lgd",
}  # fmt: skip
_USERS_NAMES = {"columns", "where"}  # tables whose values are text from the user's own table


def with_percentages(entries: dict[str, Any]) -> dict[str, Any]:
    """A file's tables, with the percentages in them as exact numbers."""
    try:
        return _converted(entries, None)
    except RecursionError:
        raise LimitError("the file has tables nested too deeply") from None


def as_share(text: str, name: str) -> Fraction:
    """A decimal, a fraction or a percentage."""
    number = text.rstrip().removesuffix("%")
    return as_fraction(number, name) / (1 if number == text.rstrip() else 100)


def _converted(value: Any, share: str | None) -> Any:
    """`share` is the key of shares that the value is under, if any."""
    if isinstance(value, list):
        return [_converted(entry, share) for entry in value]
    if isinstance(value, dict):
        return {key: _under(folded(key), entry, share) for key, entry in value.items()}
    if share and isinstance(value, str) and value.rstrip().endswith("%"):
        return as_share(value, share)
    return value


def _under(key: str, value: Any, share: str | None) -> Any:
    if key in _USERS_NAMES and not share:
        return value
    return _converted(value, key if key in _SHARES else share)
