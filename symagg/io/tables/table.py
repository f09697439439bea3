"""A table's columns as exact numbers, or a message that names the cell and the remedy."""

from dataclasses import dataclass

import numpy as np

from symagg.base.sources import Source
from symagg.errors import InputError
from symagg.io.tables import doubts, selection, totals, versions
from symagg.io.tables.faults import Faults
from symagg.io.tables.files import TableFile
from symagg.io.tables.kinds import Kind
from symagg.io.tables.rows import Rows, listed_lines
from symagg.io.tables.settings import remedy
from symagg.io.tables.values import check_values, read_values

Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Table:
    """The values of each role that holds numbers. `rows` has the labels, places and notes."""

    columns: Columns
    rows: Rows

    def source(self, file: str) -> Source:
        rows = self.rows
        used = {role: rows.layout.header_of(role) or i + 1 for role, i in rows.indices.items()}
        notes = [f"left out {listed_lines(sorted(rows.left_out))}"] if rows.left_out else []
        if any(column.is_rounded for column in rows.columns.values()):
            notes.append("decimals of more than 15 digits are read as floats")
        if set(rows.grid.doubtful_zeros) & set(rows.numeric.values()):
            notes.append("some formulas give 0, and the workbook asks to be recalculated")
        return Source(file, rows.kind.name, len(rows), used, (*notes, *rows.notes))


def read_table(file: TableFile, kind: Kind) -> Table:
    settings = file.settings
    for role in kind.needed:
        if settings.columns.get(role.name, role.name) is None:
            raise InputError(f"the table needs a column for the {role.name}")
    rows = Rows(*file.whole(kind), kind, settings)
    selection.check_titles(rows)
    doubts.check_headers(rows)
    selection.choose(rows)
    versions.choose_one(rows)
    rows.read_numbers()
    _settle_totals(rows, totals.labelled(rows))
    faults = Faults(rows)
    selection.settle_unread(rows, faults)
    try:
        columns = _columns(rows)
        for name, values in columns.items():
            check_values(rows, name, values, faults)
    finally:
        faults.refuse()  # a bad cell comes before any doubt, since it may be the cause
    doubts.check_values(rows, columns)
    return Table(columns, rows)


def _columns(rows: Rows) -> Columns:
    """The values, less the rows that are totals and those that the settings drop."""
    _require_data(rows)
    selection.check_widths(rows, rows.kept)
    columns, summed = read_values(rows), rows.kind.summed
    if summed is None:
        return columns
    columns = _without(columns, _settle_totals(rows, totals.summing(rows, columns)))
    for drop, test in (("negative", np.less), ("zero", np.equal)):
        if drop in rows.settings.drop:
            unwanted = test(columns[summed], 0)
            rows.leave_out(unwanted, f"with a {drop} {summed}")
            columns = _without(columns, unwanted)
    _require_data(rows)
    return columns


def _settle_totals(rows: Rows, suspects: np.ndarray) -> np.ndarray:
    """Leave out the rows that look like totals, or keep them, or ask. Says which are gone."""
    if rows.settings.totals == "keep" or not suspects.any():
        return np.zeros_like(suspects)
    if rows.settings.totals is None:
        first, *others = np.flatnonzero(suspects).tolist()
        likewise = f", as in {listed_lines(rows.lines[others].tolist())}" if others else ""
        raise InputError(
            f"{rows.cell(first, rows.kind.summed or next(iter(rows.numeric)))} looks like a total "
            f"of other rows{likewise}. Leave such rows out with {remedy('totals', 'skip')}, or "
            "give keep for data"
        )
    rows.leave_out(suspects)
    return suspects


def _without(columns: Columns, gone: np.ndarray) -> Columns:
    return {role: values[~gone] for role, values in columns.items()} if gone.any() else columns


def _require_data(rows: Rows) -> None:
    if not len(rows):
        raise InputError("the table has no rows of data")
