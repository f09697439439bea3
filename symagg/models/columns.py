"""Users' columns of numbers as arrays. A bad entry is named by its row, such as "policy 7"."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import as_list
from symagg.errors import InputError, SymaggError, excerpt

MOST_LISTED_ROWS = 50  # of a table whose rows each get their own sensitivities


def aligned_columns(given: dict[str, Any], row: str, if_empty: str) -> dict[str, np.ndarray]:
    """Flat arrays of one length, by name. One number fills a column."""
    columns = {name: _column(values, row, name) for name, values in given.items()}
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{length} for {name}" for name, length in lengths.items())
        raise InputError(f"the columns differ in their number of entries: {listed}")
    if 0 in lengths.values():
        raise InputError(if_empty)
    filled = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    return dict(zip(columns, filled, strict=True))


def checked_names(names: Any, rows: int, row: str) -> Sequence[Hashable]:
    """A distinct name for each row; by default its position, from 0."""
    if names is None:
        return range(rows)
    names = as_list(names, "names")
    if len(names) != rows:
        raise InputError(f"there are {len(names)} names for {rows} rows")
    if len(set(names)) < rows:
        repeated = Counter(names).most_common(1)[0][0]
        raise InputError(f"each {row} needs a name of its own, but {excerpt(repeated)} is repeated")
    return names


def _column(values: Any, row: str, name: str) -> np.ndarray:
    """int64 or float64 where that is exact, else Fractions as objects."""
    if isinstance(values, dict | set | bytes):
        raise InputError(f"the {name} column must be a list of numbers, not {excerpt(values)}")
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    elif hasattr(values, "__iter__") and not isinstance(values, str | np.ndarray):
        values = list(values)
        kinds = set(map(type, values))
        plain = kinds <= {int, float, np.int64, np.float64} and (
            kinds <= {float, np.float64} or max(map(abs, values), default=0) < 2**53
        )
        values = np.array(values) if plain else np.fromiter(values, object, len(values))
    if np.ma.is_masked(values):
        raise InputError(f"the {name} column has masked entries")
    column = np.asarray(values)
    if column.ndim > 1:
        raise InputError(f"the {name} column must be flat, not of shape {column.shape}")
    if column.dtype.kind == "f":
        if column.dtype != np.float64:  # each keeps its own shortest decimal
            distinct, back = np.unique(column, return_inverse=True)
            column = distinct.astype(str).astype(float)[back].reshape(column.shape)
        require(np.isfinite(column.ravel()), column.ravel(), row, name, "a finite number")
        return column
    if column.dtype.kind in "iu" and column.max(initial=0) < 2**63:
        return column.astype(np.int64, copy=False)
    return fractions(column.ravel().tolist(), row, name).reshape(column.shape)


def fractions(values: list, row: str, name: str) -> np.ndarray:
    result, known = np.empty(len(values), object), {}
    for i, value in enumerate(values):
        try:
            key = (type(value), value if isinstance(value, str | int | float) else id(value))
            if key not in known:
                known[key] = as_fraction(value, f"the {name}")
            result[i] = known[key]
        except SymaggError as error:
            raise type(error)(f"{row} {i + 1}: {error}") from None
    return result


def require(good: np.ndarray, column: np.ndarray, row: str, name: str, wanted: str) -> None:
    if not good.all():
        i = int(np.argmin(good))
        shown = show(column[i]) if column.dtype == object else column[i].item()
        raise InputError(f"{row} {i + 1}: the {name} must be {wanted}, not {shown}")
