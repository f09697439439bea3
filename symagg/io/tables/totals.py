"""Finding the rows of a table that are totals of the others."""

import re

import numpy as np

from symagg.io.tables.grid import Grid

_WORDS = (
    r"(grand|sub|sous)?[ -]?tota(ls?|le|al|ux)|sum|summe|suma|somme|(ins)?gesamt(summe)?|average"
)
_LABEL = re.compile(rf"\W*({_WORDS}|zwischensumme|mean)\W*", re.IGNORECASE)
_MENTION = re.compile(rf"\b({_WORDS})\b", re.IGNORECASE)
# The first four letters of those labels, in small letters, as one number each.
_STARTS = np.frombuffer(b"totagransubtsub-sub soussummsumasum:sum sommgesainsgzwisavermean", "<u4")
_SUM = int.from_bytes(b"sum", "little")


def labelled(grid: Grid, rows: np.ndarray, width: int, used: set[int]) -> np.ndarray:
    """Which rows say Total, or the like, in a column that is not read."""
    found = np.zeros(len(rows), bool)
    for column in sorted(set(range(width)) - used)[:4]:
        starts, lengths = grid.spans(rows, column)
        for _ in range(2 if grid.quoted else 1):
            first = grid.leading(starts, 1).view(np.uint8)
            starts += (first == ord('"')) | (first == ord(" "))
        words = grid.leading(starts, 4).view("<u4") | 0x20202020
        near = (np.isin(words, _STARTS) | (words & 0xFFFFFF == _SUM)) & (lengths < 20)
        for i in np.flatnonzero(near):
            found[i] |= bool(_LABEL.fullmatch(grid.cell(rows[i], column)))
    return found


def mentions_total(cells: list[str]) -> bool:
    return any(_MENTION.search(cell) or _LABEL.fullmatch(cell) for cell in cells)


def summing(grid: Grid, rows: np.ndarray, values: dict[str, np.ndarray], width: int) -> np.ndarray:
    """Which rows hold the sum of the amounts above or below, with some other sign of a total.

    Small tables have such sums by chance, as 1, 2, 3 does.
    """
    amounts = _floats(values["amount"])
    found = np.zeros(len(rows), bool)
    if len(rows) < 3:
        return found
    for end, others in ((0, slice(1, None)), (-1, slice(None, -1))):
        if not _is_sum(amounts[end], amounts[others]):
            continue
        cells, neighbour = (grid.row(rows[i]) for i in (end, end + (1 if end == 0 else -1)))
        all_sums = all(_is_sum(*_parts(_floats(v), end, others)) for v in values.values())
        found[end] = (
            mentions_total(cells)
            or sum(map(bool, cells[:width])) < sum(map(bool, neighbour[:width]))
            or len(rows) > (3 if all_sums else 5)
        )
    if width > len(values):
        found |= _subtotals(grid, rows, amounts)
    return found


def _subtotals(grid: Grid, rows: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Rows such as `Motor total`, whose amount is the sum of those since the last such row."""
    found, start = np.zeros(len(rows), bool), 0
    running = np.cumsum(amounts, dtype=float)
    for _ in range(1000):
        before = running[start:-1] - (running[start - 1] if start else 0)
        sums = np.flatnonzero(np.abs(before - amounts[start + 1 :]) <= 1e-9 * before) + start + 1
        row = next((i for i in sums[:20] if mentions_total(grid.row(rows[i]))), None)
        if row is None:
            break
        found[row], start = True, row + 1
    return found


def _parts(column: np.ndarray, end: int, others: slice) -> tuple[float, np.ndarray]:
    return column[end], column[others]


def _is_sum(total: float, parts: np.ndarray) -> bool:
    """Allows for a total that is shown with fewer decimals than its parts."""
    slack = 0.5 if total > 1e4 else 1e-9 * total
    return bool(
        total > 0 and abs(parts.sum(dtype=float) - total) <= slack and parts.max() < total - slack
    )


def _floats(values: np.ndarray) -> np.ndarray:
    return np.clip(values, -1e200, 1e200).astype(float) if values.dtype == object else values
