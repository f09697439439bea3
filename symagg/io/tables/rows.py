"""A table's rows of data, as they are narrowed down, and the record of those left out."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from symagg.errors import excerpt
from symagg.io.tables.columns import Column
from symagg.io.tables.grid import Grid
from symagg.io.tables.kinds import Kind
from symagg.io.tables.layout import Layout, head
from symagg.io.tables.settings import Settings

MOST_LISTED = 10  # lines in one message or note; the rest are counted


class Rows:
    """Row i of the data is row `kept[i]` of the grid. `indices` gives each role's column."""

    def __init__(self, grid: Grid, layout: Layout, kind: Kind, settings: Settings) -> None:
        self.grid, self.layout, self.kind, self.settings = grid, layout, kind, settings
        self.indices = layout.columns()
        self.numeric = {role: i for role, i in self.indices.items() if kind.roles[role].values}
        self.kept = np.arange(layout.start, len(grid))
        self.columns: dict[str, Column] = {}
        self.left_out: list[int] = []  # lines that need no reason, such as comments
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self.kept)

    def read_numbers(self) -> None:
        self.columns = {role: Column(self.grid, self.kept, i) for role, i in self.numeric.items()}
        for role, column in self.columns.items():
            if self.kind.roles[role].may_be_unlimited:
                column.read_as_zero(self.is_unlimited(role))

    def is_unlimited(self, role: str) -> np.ndarray:
        """Which cells say that there is no limit. Their value is 0, for the caller to replace."""
        texts = np.char.lower(self.grid.texts(self.kept, self.indices[role]))
        return np.isin(texts, [b"unlimited", b"none", b"inf"])

    @property
    def lines(self) -> np.ndarray:
        return self.grid.lines[self.kept]

    @property
    def other_columns(self) -> dict[int, str]:
        """The headers of the columns that have no role."""
        used = set(self.indices.values())
        return {i: header for i, header in enumerate(self.layout.header) if i not in used}

    def is_named(self, role: str) -> bool:
        """Whether the settings say which column has the role, or that none has."""
        return role in self.settings.columns

    def sample(self, index: int) -> list[str]:
        """The filled cells of a column in the first rows of data."""
        rows = (cells for row, cells in head(self.grid, self.settings) if row >= self.layout.start)
        cells = ("".join(cells[index : index + 1]) for cells in rows)
        return [cell for cell in cells if cell]

    def place(self, i: int, role: str) -> str:
        return f"{self.grid.place(self.kept[i], self.indices[role])} ({role})"

    def text(self, i: int, role: str) -> str:
        return self.grid.cell(self.kept[i], self.indices[role])

    def cell(self, i: int, role: str) -> str:
        """A cell's place and text, for a message."""
        return f"{self.place(i, role)}: {excerpt(self.text(i, role))}"

    def labels(self, index: int) -> tuple[list[str], np.ndarray]:
        """The distinct texts of a column, and for each row the number of its own among them."""
        texts = self.grid.texts(self.kept, index)
        if (texts == texts[:1]).all():  # the usual case, which needs no sorting
            distinct, codes = texts[:1], np.zeros(len(texts), np.intp)
        else:
            distinct, codes = np.unique(texts, return_inverse=True)
        return [text.decode(errors="replace") for text in distinct.tolist()], codes

    def keep(self, wanted: np.ndarray) -> None:
        if not wanted.all():
            self.kept = self.kept[wanted]
            for column in self.columns.values():
                column.keep(wanted)

    def leave_out(self, unwanted: np.ndarray, why: str = "") -> None:
        """With a reason, such as "with a blank amount", the rows get a note of their own."""
        lines = self.grid.lines[self.kept[unwanted]].tolist()
        if why and lines:
            self.notes.append(f"left out {counted(len(lines), 'row')} {why}: {listed_lines(lines)}")
        else:
            self.left_out += lines
        self.keep(~unwanted)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def listed(items: Iterable[object]) -> str:
    first = list(islice(items, MOST_LISTED + 1))
    return ", ".join(map(str, first[:MOST_LISTED])) + ", ..." * (len(first) > MOST_LISTED)


def listed_lines(lines: list[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {listed(lines)}"
