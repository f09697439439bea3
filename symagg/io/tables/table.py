"""A table's columns as exact numbers, or a message that names the cell and the remedy."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import takewhile

import numpy as np

from symagg.errors import InputError, excerpt
from symagg.io.tables import totals
from symagg.io.tables.columns import Column
from symagg.io.tables.grid import Grid
from symagg.io.tables.headers import letters, may_be_count, scale_of
from symagg.io.tables.layout import Layout, Roles, head
from symagg.io.tables.notation import is_number
from symagg.io.tables.settings import Settings, remedy
from symagg.io.tables.sources import open_table

KINDS = {
    "policies": Roles(("amount", "probability"), ("count",)),
    "severity": Roles(("amount", "probability")),
    "claims": Roles(("amount",), ("count",)),
}

_MARKS = {".": "point", ",": "comma"}
_RANGES = {
    "amount": ("zero or positive", lambda v: v >= 0),
    "probability": ("from 0 to 1", lambda v: (v >= 0) & (v <= 1)),
    "count": ("a whole number from 0 up", lambda v: (v >= 0) & (v % 1 == 0)),
}
_ERROR_CELL = re.compile(r"#+$|#[A-Z/0]+[!?]|#N/?[AV]|#\d")  # or a policy such as #17
_NOTE = re.compile(r"\*|(source|notes?|quelle)\b", re.IGNORECASE)
_WORDS = re.compile(r"[^\W\d]{2,}\W+(\S+\s+)*?[^\W\d]{2,}")


@dataclass(frozen=True)
class Table:
    """`note` says what was read, and `cautions` what was left out or rounded."""

    columns: dict[str, np.ndarray]
    note: str
    cautions: tuple[str, ...]


def read_table(data: bytes, roles: Roles, settings: Settings) -> Table:
    for role in (settings.columns.keys() | settings.scale.keys()) & set(roles.needed):
        if settings.columns.get(role, role) is None:
            raise InputError(f"the table needs a column for the {role}")
    return _Reading(*open_table(data, roles, settings), roles, settings).table()


class _Reading:
    def __init__(self, grid: Grid, layout: Layout, roles: Roles, settings: Settings) -> None:
        self.grid, self.layout, self.roles, self.settings = grid, layout, roles, settings
        self.indices = layout.columns()
        self.rows = np.arange(layout.start, len(grid))
        self.columns: dict[str, Column] = {}
        self.left_out: list[int] = []

    def table(self) -> Table:
        grid = self.grid
        self._check_header()
        self._keep(grid.is_filled(self.layout.start))
        if self.settings.skip:
            self._leave_out(np.isin(grid.lines[self.rows], self.settings.skip))
        self.columns = {role: Column(grid, self.rows, i) for role, i in self.indices.items()}
        self._settle_totals(totals.labelled(grid, self.rows, self.layout.width, self._used))
        self._settle_unread()
        if not len(self.rows):
            raise InputError("the table has no rows of data")
        self._check_widths()
        values = {
            role: column.values(self._decimal_mark(role), self._scale(role))
            for role, column in self.columns.items()
        }
        kept = self._settle_totals(totals.summing(grid, self.rows, values, self.layout.width))
        values = {role: column[kept] for role, column in values.items()}
        for role, column in values.items():
            self._check_values(role, column)
        return Table(values, self._note(), tuple(self._cautions()))

    @property
    def _used(self) -> set[int]:
        return set(self.indices.values())

    def _header(self, role: str) -> str:
        return "".join(self.layout.header[self.indices[role] : self.indices[role] + 1])

    def _cell(self, i: int, role: str) -> str:
        """A cell's place and text, for a message."""
        row, index = self.rows[i], self.indices[role]
        return f"{self.grid.place(row, index)} ({role}): {excerpt(self.grid.cell(row, index))}"

    def _keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self.rows = self.rows[wanted]
            for column in self.columns.values():
                column.keep(wanted)

    def _leave_out(self, unwanted: np.ndarray) -> None:
        self.left_out += self.grid.lines[self.rows[unwanted]].tolist()
        self._keep(~unwanted)

    def _check_header(self) -> None:
        """No data above the header, and no column of counts overlooked."""
        grid, layout, named = self.grid, self.layout, self.settings.columns
        for row, cells in takewhile(lambda pair: pair[0] < layout.start, head(grid, self.settings)):
            texts = ["".join(cells[i : i + 1]) for i in self._used]
            if all(re.match(r"\W{0,2}\d", text) and not _WORDS.search(text) for text in texts):
                raise InputError(
                    f"line {grid.lines[row]} is neither a title nor data under the header; "
                    f"correct it, or leave it out with {remedy('skip', int(grid.lines[row]))}"
                )
        if "count" not in self.roles.optional or "count" in self.indices:
            return
        if named.get("count") is not None:
            raise InputError(f"no header names the count column {excerpt(named['count'])}")
        for index, header in enumerate(layout.header):
            if "count" not in named and index not in self._used and may_be_count(header):
                below = [cells for row, cells in head(grid, self.settings) if row >= layout.start]
                if any(is_number("".join(cells[index : index + 1])) for cells in below):
                    raise self._count_in_doubt(index)

    def _count_in_doubt(self, index: int) -> InputError:
        return InputError(
            f"column {index + 1} ({excerpt(self.layout.header[index])}) may count the policies or "
            f"claims in each row. If it does, give {remedy('columns', index + 1, 'count')}; if "
            "not, give none in place of the number"
        )

    def _settle_unread(self) -> None:
        """Rows that are not numbers must be blank, notes, repeated headers or totals."""
        unread = np.logical_or.reduce([column.unread for column in self.columns.values()])
        last = int(np.flatnonzero(~unread).max(initial=-1))
        header = [letters(cell) for cell in self.layout.header if cell]
        is_below_gap = False
        for i in np.flatnonzero(unread).tolist():
            row = self.rows[i]
            cells = [cell for cell in self.grid.row(row) if cell]
            if i > last >= 0:
                is_below_gap |= not cells or row > self.rows[i - 1] + 1
            if not cells or [letters(cell) for cell in cells] == header:
                continue
            has_numbers = any(not column.unread[i] for column in self.columns.values())
            if has_numbers or not _is_remark(cells[0], i > last, is_below_gap):
                self._excuse_total(i, cells)
            self.left_out.append(int(self.grid.lines[row]))
        self._keep(~unread)

    def _excuse_total(self, i: int, cells: list[str]) -> None:
        is_total = totals.mentions_total(cells)
        if is_total and self.settings.totals == "skip":
            return
        role = next(role for role, column in self.columns.items() if column.unread[i])
        line = int(self.grid.lines[self.rows[i]])
        self._check_widths(slice(i, i + 1))
        row, index = self.rows[i], self.indices[role]
        fault = f"{self._cell(i, role)} is not a number"
        if not self.grid.cell(row, index):
            fault = f"{self.grid.place(row, index)} ({role}) is empty"
        advice = f"correct it, or leave the line out with {remedy('skip', line)}"
        if is_total:
            advice = f"the row looks like totals, so leave it out with {remedy('totals', 'skip')}"
        raise InputError(f"{fault}; {advice}")

    def _settle_totals(self, suspects: np.ndarray) -> np.ndarray | slice:
        """The rows that stay."""
        if self.settings.totals == "keep" or not suspects.any():
            return slice(None)
        if self.settings.totals is None:
            raise InputError(
                f"{self._cell(int(suspects.argmax()), 'amount')} looks like a total of other rows. "
                f"Leave such rows out with {remedy('totals', 'skip')}, or give keep for data"
            )
        self._leave_out(suspects)
        return ~suspects

    def _check_widths(self, part: slice = slice(None)) -> None:
        """A row that outruns the header has a split cell, such as an unquoted 1,234."""
        grid, width, rows = self.grid, self.layout.width, self.rows[part]
        if grid.sheet is not None:
            return
        named = max((i + 1 for i, name in enumerate(self.layout.header) if name), default=width)
        named = named if grid.delimiter == "," else width
        if grid.widths.max() <= named:
            return
        counts = grid.widths[rows]
        longer = rows[counts > named]
        ends = grid.cuts[grid.firsts[longer + 1]] - grid.cuts[grid.firsts[longer] + named]
        filled = ends > counts[counts > named] - named
        for row in longer[filled].tolist():
            extra = [(i, cell) for i, cell in enumerate(grid.row(row)) if i >= named and cell]
            if extra and (extra[-1][0] >= width or is_number(extra[0][1])):
                raise InputError(
                    f"{grid.place(row, extra[0][0])}: {excerpt(extra[0][1])} has no header, so a "
                    f"number may be split at {grid.delimiter!r}; put such numbers in quotes, or "
                    "give the column a header"
                )

    def _decimal_mark(self, role: str) -> str | None:
        """The setting, or what the column shows, or what the other columns show."""
        column, mark = self.columns[role], self.settings.decimal
        shown = _marks_shown(column)
        if mark is not None:
            for other, i in shown.items():
                if other != mark:
                    raise InputError(
                        f"{self._cell(i, role)} is not a number with a decimal {_MARKS[mark]}"
                    )
            return mark
        if len(shown) > 1:
            raise InputError(
                f"{self._cell(shown[','], role)} is written for a decimal comma, but "
                f"{self._cell(shown['.'], role)} for a decimal point; write them alike"
            )
        doubtful = column.examples(lambda style: style.is_ambiguous)
        marks = set(shown)
        if doubtful and not marks:
            marks = {mark for other in self.columns.values() for mark in _marks_shown(other)}
            if not marks and self.grid.delimiter == "," and self._all_fit_a_point():
                marks = {"."}
        if doubtful and len(marks) != 1:
            raise InputError(
                f"{self._cell(doubtful[0][0], role)} is ambiguous, since its mark may be for "
                f"decimals or for thousands. Give the decimal mark, point or comma, as with "
                + remedy("decimal", "point")
            )
        return next(iter(marks), None)

    def _all_fit_a_point(self) -> bool:
        """Between commas, 1.234 is what any program writes for a decimal; "1,234" is not."""
        return not any(
            column.examples(lambda style: style.is_ambiguous and not style.places_under("."))
            for column in self.columns.values()
        )

    def _scale(self, role: str) -> Fraction:
        if role in self.settings.scale:
            return self.settings.scale[role]
        scale = scale_of(self._header(role))
        if scale is None or (scale != 1 and role != "probability"):
            raise InputError(
                f"the header {excerpt(self._header(role))} suggests that the {role} is scaled; "
                f"give the factor, even if it is 1, with {remedy('scale', 'FACTOR', role)}"
            )
        return scale

    def _check_values(self, role: str, values: np.ndarray) -> None:
        examples = self.columns[role].examples(lambda style: style.currency or style.power)
        currencies = list({s.currency: i for i, s in reversed(examples) if s.currency}.values())
        if len(currencies) > 1:
            cells = " and ".join(self._cell(i, role) for i in sorted(currencies)[:2])
            raise InputError(f"{cells} are in different currencies; convert them to one")
        for i, style in examples:
            if (style.currency and role != "amount") or (style.power and role != "probability"):
                raise InputError(f"{self._cell(i, role)} has a sign that does not fit the column")
        description, allows = _RANGES[role]
        if not (good := allows(values)).all():
            i = int(np.argmin(good))
            hint = f"; if the column is in percent, give {remedy('scale', '0.01', role)}"
            is_percent = role == "probability" and 1 < values[i] <= 100
            raise InputError(
                f"{self._cell(i, role)} must be {description}{hint * bool(is_percent)}"
            )
        is_serial = role == "count" and letters(self._header(role)) in ("n", "number", "num")
        if is_serial and role not in self.settings.columns and _look_like_names(values):
            raise self._count_in_doubt(self.indices[role])

    def _note(self) -> str:
        sources = (
            f"{role} from column {excerpt(self._header(role) or index + 1)}"
            for role, index in self.indices.items()
        )
        return f"{len(self.rows)} row{'s' * (len(self.rows) > 1)}, {', '.join(sources)}"

    def _cautions(self) -> Iterator[str]:
        if lines := sorted(self.left_out):
            listed = ", ".join(map(str, lines[:10])) + ", ..." * (len(lines) > 10)
            yield f"left out line{'s' * (len(lines) > 1)} {listed}"
        if any(column.is_rounded for column in self.columns.values()):
            yield "decimals of more than 15 digits are read as floats"


def _is_remark(text: str, is_below_data: bool, is_below_gap: bool) -> bool:
    """Whether a row that has no numbers, and starts with this text, is a comment or a footnote."""
    if text.startswith(("#", "//")):
        return not _ERROR_CELL.match(text)
    return is_below_data and bool(_NOTE.match(text) or (is_below_gap and _WORDS.search(text)))


def _marks_shown(column: Column) -> dict[str, int]:
    """The decimal marks that cells show, each with the first row to show it."""
    return {str(style.mark): i for i, style in reversed(column.examples(lambda style: style.mark))}


def _look_like_names(numbers: np.ndarray) -> bool:
    """Whether a column headed Number may hold policy numbers."""
    is_sequence = len(numbers) > 2 and (np.diff(numbers) == 1).all()
    is_long = len(numbers) > 1 and numbers.min() >= 1000 and (numbers % 10).any()
    return bool(is_sequence or (is_long and len(np.unique(numbers)) == len(numbers)))
