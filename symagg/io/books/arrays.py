"""Columns as the arrays that models take."""

import numpy as np

from symagg.errors import InputError
from symagg.io.tables.rows import Rows

_DIGITS = 15  # that a float keeps of any decimal
_EXACT_TENS = 22  # the highest power of ten that a float holds exactly


def floats(values: np.ndarray) -> np.ndarray:
    try:
        return values.astype(float, copy=False)
    except OverflowError:
        raise InputError("a number in the table is beyond 1e308") from None


def as_decimals(values: np.ndarray) -> np.ndarray:
    """Sums or products of short decimals without the noise of floats: 3 × 0.1 is 0.3 again."""
    sizes = np.floor(np.log10(np.where(values > 0, values, 1)))
    scales = 10.0 ** np.clip(_DIGITS - 1 - sizes, 0, _EXACT_TENS)
    is_in_range = _DIGITS - 1 - sizes <= _EXACT_TENS
    return np.where(is_in_range, np.rint(values * scales) / scales, values)


def names(rows: Rows) -> np.ndarray | None:
    """The column of ids, if there is one: whole numbers if they all are, and else text."""
    if "id" not in rows.indices:
        return None
    texts = rows.grid.texts(rows.kept, rows.indices["id"])
    is_padded = np.char.startswith(texts, b"0") & (texts != b"0")
    if texts.itemsize <= 18 and np.char.isdigit(texts).all() and not is_padded.any():
        return texts.astype(np.int64)
    return np.char.decode(texts, errors="replace")


def first_repeat(keys: np.ndarray) -> tuple[int, int] | None:
    """The first row whose key an earlier row has, after that earlier row."""
    _, firsts, codes = np.unique(keys, return_index=True, return_inverse=True)
    if len(firsts) == len(keys):
        return None
    later = int((firsts[codes] != np.arange(len(keys))).argmax())
    return int(firsts[codes[later]]), later
