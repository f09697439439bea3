"""Finding the rows of a table that are totals of the others."""

import re

import numpy as np

from symagg.io.tables.rows import Rows

_WORDS = (
    r"(grand|sub|sous)?[ -]?tota(ls?|le|al|ux)|sum|summe|suma|somme|(ins)?gesamt(summe)?|average"
)
_LABEL = re.compile(rf"\W*({_WORDS}|zwischensumme|mean)\W*", re.IGNORECASE)
_MENTION = re.compile(rf"\b({_WORDS})\b", re.IGNORECASE)
# The first four letters of those labels, in small letters, as one number each.
_STARTS = np.frombuffer(b"totagransubtsub-sub soussummsumasum:sum sommgesainsgzwisavermean", "<u4")
_SUM = int.from_bytes(b"sum", "little")
_SMALL_LETTERS = 0x20202020  # the bit that makes each of four ASCII letters small
_LONGEST_LABEL = 20  # bytes
_LABEL_COLUMNS = 4  # a total's label stands in one of the first columns that are not read

_FLOAT_NOISE = 1e-9  # relative; what adding millions of floats may lose
_MOST_ROUNDING = 0.005  # relative; a sum that misses by more is not a rounded one
_TELLING_TOTAL = 50  # smaller whole numbers are sums of their neighbours by chance
_TELLING_DIGITS = 4  # a sum that agrees to so many digits is no chance, however few the rows
_MOST_SUBTOTALS = 1000  # that are followed one by one, each with a pass over the rows
_MOST_NEAR_SUMS = 20  # rows that equal the running sum, whose labels are looked at


def labelled(rows: Rows) -> np.ndarray:
    """Which rows say Total, or the like, in a column that holds none of the numbers."""
    grid, found = rows.grid, np.zeros(len(rows), bool)
    for column in _label_columns(rows):
        starts, lengths = grid.spans(rows.kept, column)
        for _ in range(2 if grid.quoted else 1):
            first = grid.leading(starts, 1).view(np.uint8)
            starts += (first == ord('"')) | (first == ord(" "))
        opening = grid.leading(starts, 4).view("<u4") | _SMALL_LETTERS
        may_be_label = np.isin(opening, _STARTS) | (opening & 0xFFFFFF == _SUM)
        for i in np.flatnonzero(may_be_label & (lengths < _LONGEST_LABEL)):
            found[i] |= bool(_LABEL.fullmatch(grid.cell(rows.kept[i], column)))
    return found


def mentions_total(cells: list[str]) -> bool:
    return any(_MENTION.search(cell) or _LABEL.fullmatch(cell) for cell in cells)


def summing(rows: Rows, columns: dict[str, np.ndarray]) -> np.ndarray:
    """Which rows hold the sum of the amounts above or below, with some other sign of a total.

    Small tables have such sums by chance, as 1, 2, 3 does.
    """
    found = np.zeros(len(rows), bool)
    if len(rows) < 3 or rows.kind.summed is None:
        return found
    columns = {role: _floats(values) for role, values in columns.items()}
    amounts = columns[rows.kind.summed]
    for column in _label_columns(rows):
        found |= _unlabelled_subtotals(amounts, rows.grid.is_blank(rows.kept, column))
    found |= _subtotals_in_a_chain(rows, amounts)
    data = np.flatnonzero(~found) if found.any() else range(len(rows))
    if len(data) >= 3:
        columns = (
            {role: values[~found] for role, values in columns.items()} if found.any() else columns
        )
        for end, neighbour in ((0, 1), (-1, -2)):
            found[data[end]] = _is_grand_total(rows, columns, end, data[end], data[neighbour])
    return found


def _label_columns(rows: Rows) -> list[int]:
    return sorted(set(range(rows.layout.width)) - set(rows.numeric.values()))[:_LABEL_COLUMNS]


def _is_grand_total(
    rows: Rows, columns: dict[str, np.ndarray], end: int, row: int, neighbour: int
) -> bool:
    """Whether the first or the last row is the sum of the others, and not by chance."""
    others = slice(1, None) if end == 0 else slice(None, -1)
    sums = {role: _is_sum(values[end], values[others]) for role, values in columns.items()}
    amounts = columns[str(rows.kind.summed)]
    if not sums[str(rows.kind.summed)]:
        return False
    cells, beside = (rows.grid.row(rows.kept[i])[: rows.layout.width] for i in (row, neighbour))
    is_sparse = sum(map(bool, cells)) < sum(map(bool, beside))
    has_many_digits = len(f"{amounts[end]:.15g}".replace(".", "").strip("0")) >= _TELLING_DIGITS
    has_many_rows = len(amounts) > (3 if all(sums.values()) else 5)
    return mentions_total(cells) or is_sparse or has_many_digits or has_many_rows


def _is_sum(total: float, parts: np.ndarray) -> bool:
    """Allows for a total that is rounded, or is the sum of parts before they were rounded."""
    miss = abs(parts.sum(dtype=float) - total)
    if total <= 0 or miss > _MOST_ROUNDING * total:
        return False
    slack = _FLOAT_NOISE * total
    if total >= _TELLING_TOTAL:
        last_place = min(_last_place(np.array([total]), 10**6), max(1, total / 500))
        slack += (last_place + len(parts) * _last_place(parts, 1)) / 2
    return bool(miss <= slack and parts.max() < total - miss - _FLOAT_NOISE * total)


def _last_place(values: np.ndarray, coarsest: int) -> float:
    """The greatest power of ten, up to the coarsest, of which the values are multiples."""
    place = float(coarsest)
    while place > 1e-6 and np.abs(values / place - np.rint(values / place)).max() > 1e-6:
        place /= 10
    return place


def _unlabelled_subtotals(amounts: np.ndarray, is_blank: np.ndarray) -> np.ndarray:
    """Rows that lack a label which the others have, and hold the sum of the block above or below.

    Most of the rows that lack the label must be such sums, or it is just an optional column.
    """
    found, marked = np.zeros(len(amounts), bool), np.flatnonzero(is_blank)
    if not 0 < len(marked) <= len(amounts) / 2 + 1:
        return found
    data = np.where(is_blank, 0.0, amounts)
    blocks = np.add.reduceat(np.append(data, 0), np.concatenate(([0], marked)))
    blocks[0] *= marked[0] > 0  # reduceat gives an empty block its first entry
    sizes = np.diff(np.concatenate(([-1], marked, [len(amounts)]))) - 1
    claimed, place = amounts[marked], _last_place(amounts[marked], 1)

    def agree(sums: np.ndarray | float, parts: np.ndarray | int) -> np.ndarray:
        rounding = np.minimum(place * (parts + 1) / 2, _MOST_ROUNDING * claimed)
        return (claimed > 0) & (np.abs(sums - claimed) <= rounding + _FLOAT_NOISE * claimed)

    is_grand = agree(data.sum(), len(amounts))
    for side in (slice(None, -1), slice(1, None)):
        is_sum = agree(blocks[side], sizes[side])
        of_several = is_sum & (sizes[side] > 1)  # one equal neighbour is no sign
        is_telling = (of_several & ((claimed >= _TELLING_TOTAL) | (is_sum | is_grand).all())).any()
        if is_telling and 2 * np.count_nonzero(is_sum | is_grand) >= len(marked):
            found[marked[is_sum | is_grand]] = True
            break
    return found


def _subtotals_in_a_chain(rows: Rows, amounts: np.ndarray) -> np.ndarray:
    """Rows whose amount is the sum of those since the last such row.

    Each must mention a total, as `Motor total` does, or the chain must run to the table's end.
    """
    running = np.cumsum(amounts, dtype=float)

    def chain(needs_label: bool) -> list[int]:
        found: list[int] = []
        start = 0
        while len(found) < _MOST_SUBTOTALS and start < len(amounts):
            before = running[start:-1] - (running[start - 1] if start else 0)
            equal = np.abs(before - amounts[start + 1 :]) <= _FLOAT_NOISE * before
            sums = (np.flatnonzero(equal)[:_MOST_NEAR_SUMS] + start + 1).tolist()
            if needs_label:
                sums = [i for i in sums if mentions_total(rows.grid.row(rows.kept[i]))]
            else:
                sums = [i for i in sums if i > start + 1 and amounts[i] >= _TELLING_TOTAL]
            if not sums:
                break
            found.append(sums[0])
            start = sums[0] + 1
        return found

    subtotals = chain(needs_label=True) if _label_columns(rows) else []
    if not subtotals and rows.kind.name == "claims":
        unlabelled = chain(needs_label=False)
        reaches_end = len(unlabelled) > 1 and unlabelled[-1] >= len(amounts) - 2
        subtotals = unlabelled if reaches_end else []
    return (
        np.isin(np.arange(len(amounts)), subtotals) if subtotals else np.zeros(len(amounts), bool)
    )


def _floats(values: np.ndarray) -> np.ndarray:
    """Exact values may lie beyond floats, where no total matters."""
    return np.clip(values, -1e200, 1e200).astype(float) if values.dtype == object else values
