"""The cells of a table as offsets into one buffer, so that NumPy can read a whole column."""

import csv
import io
import re
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.threads import over_blocks
from symagg.errors import InputError, LimitError

TYPED = "\x01"  # starts a cell that a workbook holds as a number, whatever the locale
UNCALCULATED = "a formula with no saved result"  # stands in the cell of such a formula
_BLOCK = 2**19  # bytes that one thread searches at a time
_LONGEST_LABEL = 120  # bytes of a cell that tell it from others
_NEWLINE = ord("\n")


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
    hidden: tuple[int, ...] = ()  # the lines that a sheet does not show
    doubtful_zeros: tuple[int, ...] = ()  # the columns whose zeros may be uncalculated formulas

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def widths(self) -> np.ndarray:
        """The number of cells in each row."""
        return np.subtract(self.firsts[1:], self.firsts[:-1], dtype=np.int32)

    def is_filled(self, start: int) -> np.ndarray:
        """Which rows from that one on have more than delimiters."""
        return np.diff(self.cuts.take(self.firsts[start:])) > self.widths[start:]

    def spans(self, rows: np.ndarray, column: int) -> tuple[np.ndarray, np.ndarray]:
        """Where the cells of a column start, and their lengths; 0 where a row is too short."""
        if len(rows) and rows[-1] - rows[0] < len(rows) and column < self._width(rows[0], rows[-1]):
            firsts = self.firsts[rows[0] : rows[-1] + 2]  # a regular block needs no look-ups
            cuts, width = self.cuts[firsts[0] + column : firsts[-1] + 1], firsts[1] - firsts[0]
            starts = np.add(cuts[:-1:width], 1, dtype=np.int64)
            return starts, cuts[1::width] - starts
        cells, last = self.firsts[rows] + column, self.firsts[rows + 1] - 1
        present = cells <= last
        np.minimum(cells, last, out=cells)
        starts = np.add(self.cuts[cells], 1, dtype=np.int64)
        return starts, (self.cuts[cells + 1] - starts) * present

    def leading(self, starts: np.ndarray, size: int) -> np.ndarray:
        """So many bytes from each of these offsets, as one item; zeros past the end."""
        data = self.data
        if len(starts) and starts.max() + size > len(data):
            data, starts = data[starts.min() :] + bytes(size), starts - starts.min()
        anywhere = np.ndarray(max(len(data) - size + 1, 0), f"V{size}", data, strides=(1,))
        return anywhere[starts]

    def texts(self, rows: np.ndarray, column: int) -> np.ndarray:
        """The cells of a column as an array of UTF-8 bytes, without quotes or padding."""
        starts, lengths = self.spans(rows, column)
        size = int(np.clip(lengths.max(initial=0), 1, _LONGEST_LABEL))
        cells = self.leading(starts, size).view(np.uint8).reshape(-1, size)
        cells *= np.arange(size) < lengths[:, None]
        return np.char.strip(cells.view(f"S{size}").ravel(), f' \t"{TYPED}'.encode())

    def is_blank(self, rows: np.ndarray, column: int) -> np.ndarray:
        _, lengths = self.spans(rows, column)
        blank = lengths == 0
        short = np.flatnonzero((lengths > 0) & (lengths <= 2))  # room for a space, or two quotes
        blank[short] = self.texts(rows[short], column) == b""
        return blank

    def _width(self, first: int, last: int) -> int:
        """The number of cells in each of these rows, or 0 if they differ."""
        widths = self.widths[first : last + 1]
        return int(widths[0]) if (widths == widths[0]).all() else 0

    def row(self, row: int) -> list[str]:
        cuts = self.cuts[self.firsts[row] : self.firsts[row + 1] + 1].tolist()
        return [self.text(a + 1, b - a - 1).lstrip(TYPED) for a, b in pairwise(cuts)]

    def cell(self, row: int, column: int) -> str:
        return "".join(self.row(row)[column : column + 1])

    def text(self, start: int, length: int) -> str:
        text = self.data[start : start + length].decode().strip()
        if self.quoted and len(text) > 1 and text[0] == text[-1] == '"':
            return text[1:-1].replace('""', '"').strip()
        return text

    def place(self, row: int, column: int) -> str:
        if self.sheet is None:
            return f"line {self.lines[row]}, column {column + 1}"
        from openpyxl.utils import get_column_letter

        return f"sheet {self.sheet!r}, cell {get_column_letter(column + 1)}{self.lines[row]}"


def split(text: bytes, delimiter: str) -> Grid:
    """The grid of delimited UTF-8 text. With no delimiter, each line is one cell."""
    data = text if text.endswith(b"\n") else text + b"\n"
    characters = np.frombuffer(data, np.uint8)
    cuts, is_newline = _places(characters, f"\n{delimiter}")
    lines = np.arange(1, np.count_nonzero(is_newline), dtype=np.int32)
    check_rows(len(lines))
    if quoted := b'"' in text:
        quotes = _places(characters, '"')[0][1:]
        # Counting quotes is enough if they only enclose whole cells, or are doubled.
        beside = characters.take(np.concatenate((quotes[::2] - 1, quotes[1::2] + 1)))
        if len(quotes) % 2 or not np.isin(beside, list(f'\n"{delimiter}'.encode())).all():
            return packed(_records(text.decode(), delimiter), delimiter=delimiter)
        outside = ~np.logical_xor.accumulate(characters == ord('"'))[cuts]
        lines = lines[outside[is_newline][:-1]]
        cuts, is_newline = cuts[outside], is_newline[outside]
    return Grid(data, cuts, np.flatnonzero(is_newline), lines, delimiter, quoted=quoted)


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
            f"the table has more than {limits.TABLE_ROWS} rows; group equal rows with a count"
        )


def _places(characters: np.ndarray, wanted: str) -> tuple[np.ndarray, np.ndarray]:
    """Where the one or two wanted characters are, and which end a line. So does a first, -1."""

    def places(part: slice) -> tuple[np.ndarray, np.ndarray]:
        block = characters[part]
        found = np.flatnonzero((block == ord(wanted[0])) | (block == ord(wanted[-1])))
        return np.add(found, part.start, dtype=np.int32), block.take(found) == _NEWLINE

    first = np.array([-1], np.int32), np.array([True])
    offsets, are_ends = zip(first, *over_blocks(places, len(characters), _BLOCK), strict=True)
    return np.concatenate(offsets), np.concatenate(are_ends)


def _records(text: str, delimiter: str) -> Iterable[tuple[int, list[str]]]:
    """The slow way, for stray quotes such as that in `5" pipe`, and for padded ones."""
    mark = delimiter or "\0"
    edge = re.escape(mark) + r"\n"
    unpadded = re.sub(rf'(?<=[^"{edge} ]") +(?=[{edge}]|$)', "", text)
    reader = csv.reader(io.StringIO(unpadded), delimiter=mark, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {line}: a cell starts with a quotation mark but does not end with one"
        ) from None
