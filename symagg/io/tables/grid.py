"""The cells of a table as offsets into one buffer, so that NumPy can read a whole column."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from symagg.errors import InputError, LimitError
from symagg.io import limits

TYPED = "\x01"  # starts a cell that a workbook holds as a number, whatever the locale
WIDEST = 48  # bytes that may be read from any cell's start
_NEWLINE, _QUOTE = ord("\n"), ord('"')


@dataclass
class Grid:
    """Cell i lies strictly between `cuts[i]` and `cuts[i + 1]`; row r starts at cell `firsts[r]`.

    Both arrays have a last entry that closes them. `lines` numbers the rows as the user sees them.
    """

    data: bytes
    cuts: np.ndarray
    firsts: np.ndarray
    lines: np.ndarray
    delimiter: str = ""
    sheet: str | None = None
    quoted: bool = False

    def __post_init__(self) -> None:
        self.data += bytes(WIDEST + 8)
        self.bytes = np.frombuffer(self.data, np.uint8)

    def __len__(self) -> int:
        return len(self.lines)

    def spans(self, rows: np.ndarray, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Where the cells of a column start, and their lengths; 0 where a row is too short."""
        cells, last = self.firsts[rows] + column, self.firsts[rows + 1] - 1
        present = cells <= last
        np.minimum(cells, last, out=cells)
        starts = self.cuts[cells] + 1
        return starts, (self.cuts[cells + 1] - starts) * present

    def row(self, row: int) -> list[str]:
        cuts = self.cuts[self.firsts[row] : self.firsts[row + 1] + 1].tolist()
        return [
            self.text(self.data[a + 1 : b]).lstrip(TYPED)
            for a, b in zip(cuts, cuts[1:], strict=False)
        ]

    def cell(self, row: int, column: int) -> str:
        return "".join(self.row(row)[column : column + 1])

    def text(self, raw: bytes) -> str:
        text = raw.decode().strip()
        if self.quoted and len(text) > 1 and text[0] == text[-1] == '"':
            return text[1:-1].replace('""', '"').strip()
        return text

    def place(self, row: int, column: int) -> str:
        if self.sheet is None:
            return f"line {self.lines[row]}, column {column + 1}"
        from openpyxl.utils import get_column_letter

        return f"sheet {self.sheet!r}, cell {get_column_letter(column + 1)}{self.lines[row]}"


def split(text: str, delimiter: str) -> Grid:
    """The grid of delimited text. With no delimiter, each line is one cell."""
    data = (text if text.endswith("\n") else text + "\n").encode()
    characters = np.frombuffer(data, np.uint8)
    is_cut = characters == _NEWLINE
    check_rows(np.count_nonzero(is_cut))
    if delimiter:
        is_cut |= characters == ord(delimiter)
    cuts = np.flatnonzero(is_cut)
    is_newline = characters[cuts] == _NEWLINE
    lines = np.arange(np.count_nonzero(is_newline)) + 1
    if quoted := '"' in text:
        is_quote = characters == _QUOTE
        if not _quotes_are_regular(is_quote, is_cut):
            return packed(_records(text, delimiter), delimiter=delimiter)
        outside = ~np.logical_xor.accumulate(is_quote)[cuts]
        lines = np.concatenate(([1], lines[outside[is_newline]][:-1] + 1))
        cuts, is_newline = cuts[outside], is_newline[outside]
    firsts = np.concatenate(([0], np.flatnonzero(is_newline) + 1))
    return Grid(data, np.concatenate(([-1], cuts)), firsts, lines, delimiter, quoted=quoted)


def packed(
    rows: Iterable[tuple[int, Sequence[str]]], delimiter: str = "", sheet: str | None = None
) -> Grid:
    """The grid of rows that are split already, each with its line number."""
    data, firsts, lines = bytearray(), array("q", [0]), array("q")
    for line, cells in rows:
        check_rows(line)
        data += "\0".join(cells).encode(errors="replace") + b"\0"
        firsts.append(firsts[-1] + max(len(cells), 1))
        lines.append(line)
    cuts = np.concatenate(([-1], np.flatnonzero(np.frombuffer(data, np.uint8) == 0)))
    return Grid(bytes(data), cuts, np.array(firsts), np.array(lines), delimiter, sheet)


def check_rows(rows: int) -> None:
    if rows > limits.TABLE_ROWS + 1:
        raise LimitError(
            f"the table has more than {limits.TABLE_ROWS} rows; group equal rows with a count column"
        )


def _quotes_are_regular(is_quote: np.ndarray, is_cut: np.ndarray) -> bool:
    """Whether quotes only enclose whole cells or are doubled, so that counting them is enough."""
    quotes, is_edge = np.flatnonzero(is_quote), is_quote | is_cut
    return bool(
        len(quotes) % 2 == 0 and is_edge[quotes[::2] - 1].all() and is_edge[quotes[1::2] + 1].all()
    )


def _records(text: str, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    """The slow way, for stray quotes such as that in `5" pipe`, and for padded ones."""
    mark = delimiter or "\0"
    unpadded = re.sub(rf'(?<=[^"{re.escape(mark)}\n ]") +(?=[{re.escape(mark)}\n]|$)', "", text)
    reader = csv.reader(io.StringIO(unpadded), delimiter=mark, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line}: a cell starts with a quotation mark but does not end with one; close it, "
            "or remove it"
        ) from None
