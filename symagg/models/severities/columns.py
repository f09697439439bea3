"""Users' columns of numbers as float arrays."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.base.parameters import as_list
from symagg.errors import InputError
from symagg.models.severities.severity import Number

Column = Iterable[Number] | Number
_LEAST, _GREATEST = 1e-270, 1e290  # which leave floats room for the engines
_LISTED_ROWS = 5


def number_column(
    values: Any, name: str, row: str, beside: tuple[int, str] | None = None
) -> np.ndarray:
    """A list, array or data frame column of numbers from 0 up. `row` is what one is called.

    `beside` is the length and the name of another column to match. One number then fills it.
    """
    if beside is not None and (isinstance(values, str) or not np.iterable(values)):
        return np.full(beside[0], number_column([values], name, row)[0])
    column = values.to_numpy() if hasattr(values, "to_numpy") else values
    if np.ma.is_masked(column):
        raise InputError(f"some of the {name} are masked")
    if getattr(column, "ndim", 1) != 1:
        raise InputError(f"the {name} must be one column, not of shape {column.shape}")
    if isinstance(column, np.ndarray) and (column.dtype.kind in "iu" or column.dtype == np.float64):
        numbers = column.astype(float)
    else:
        rows = enumerate(as_list(column, f"the {name}"), 1)
        numbers = np.array(
            [v if type(v) is float else _as_float(v, row, i) for i, v in rows], float
        )
    if beside is not None and len(numbers) != beside[0]:
        raise InputError(f"there are {beside[0]} {beside[1]} but {len(numbers)} {name}")
    faulty = np.flatnonzero(~((numbers == 0) | ((numbers > _LEAST) & (numbers < _GREATEST))))
    if len(faulty):
        first = faulty[0]
        others = f". The same holds for {row_list(faulty[1:])}" if len(faulty) > 1 else ""
        raise InputError(
            f"{row} {first + 1} must be a number from 0 up, not {numbers[first]:g}{others}"
        )
    return numbers + 0.0  # which turns -0.0 into 0


def merged_rows(weights: np.ndarray, *columns: np.ndarray) -> list[np.ndarray]:
    """The weights and the columns, sorted, with the weights of equal rows added."""
    order = np.lexsort(columns[::-1])
    ordered = [column[order] for column in columns]
    differs = np.any([column[1:] != column[:-1] for column in ordered], axis=0)
    firsts = np.flatnonzero(np.append(True, differs))
    return [np.add.reduceat(weights[order], firsts), *(column[firsts] for column in ordered)]


def row_list(rows: np.ndarray) -> str:
    """The first few of some rows, counted from 1."""
    more = f" and {len(rows) - _LISTED_ROWS} more" if len(rows) > _LISTED_ROWS else ""
    listed = ", ".join(str(row + 1) for row in rows[:_LISTED_ROWS])
    return f"{'rows' if len(rows) > 1 else 'row'} {listed}{more}"


def _as_float(value: Any, row: str, number: int) -> float:
    amount: Any = value if type(value) is int else as_fraction(value, f"{row} {number}")
    return float(amount) if abs(amount) < 1e300 else math.inf
