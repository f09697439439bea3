"""From a file to its grid and layout: the delimiter of a text file, the sheet of a workbook."""

import re
from abc import ABC, abstractmethod
from contextlib import suppress

from symagg.errors import InputError, excerpt
from symagg.io.tables.grid import Grid, split
from symagg.io.tables.kinds import Kind
from symagg.io.tables.layout import HEAD, Layout, find_layout, head, no_header
from symagg.io.tables.notation import narrowed
from symagg.io.tables.settings import Settings, remedy
from symagg.io.text import decode

_DELIMITERS = ("\t", ";", "|", ",", "")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_HEAD_BYTES = 2**17  # room for the rows among which the header must be


class TableFile(ABC):
    """An opened file. `previews` are its first rows, under each delimiter or on each sheet."""

    previews: list[Grid]
    settings: Settings

    def preview(self, kind: Kind) -> tuple[Grid, Layout] | None:
        """The first rows and their layout, if the file has the columns of that kind."""
        found = []
        for grid in self.previews:
            if layout := find_layout(grid, kind, self.settings):
                found.append((grid, layout))
                if all(layout.merit):
                    break
        return max(found, key=lambda pair: pair[1].merit, default=None)

    @abstractmethod
    def whole(self, kind: Kind) -> tuple[Grid, Layout]:
        """Every row of the table of that kind, and its layout."""


def open_file(data: bytes, settings: Settings) -> TableFile:
    """The format is told from the content, since a file's name often misleads."""
    if data.startswith(_OLD_OFFICE):
        raise InputError("this is an xls workbook or has a password; save it as plain xlsx or CSV")
    return _WorkbookFile(data, settings) if data.startswith(_ZIP) else _TextFile(data, settings)


class _TextFile(TableFile):
    def __init__(self, data: bytes, settings: Settings) -> None:
        text, delimiter = _plain_utf8(data, settings.encoding), settings.delimiter
        if stated := re.match(rb'"?sep=([,;|:\t])"?[,;]*(?=\n)', text, re.IGNORECASE):
            text, delimiter = text[stated.end() :], delimiter or stated[1].decode()
        if delimiter == " ":
            text, delimiter = re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^[ \t]+", b"", text)), "\t"
        self.text, self.settings = text, settings
        self.top = b"\n".join(text[:_HEAD_BYTES].split(b"\n", HEAD)[:HEAD]).decode(errors="ignore")
        marks = [delimiter] if delimiter else [mark for mark in _DELIMITERS if mark in self.top]
        self.previews = [self._top_grid(mark) for mark in marks]

    def whole(self, kind: Kind) -> tuple[Grid, Layout]:
        if not (found := self.preview(kind)):
            raise no_header(self.previews, kind, self.settings)
        grid, layout = found
        if not grid.delimiter and self.settings.decimal is None:
            self._refuse_pairs(layout)
        # In a single column, a comma is part of a number.
        return split(self.text, grid.delimiter if layout.width > 1 else ""), layout

    def _refuse_pairs(self, layout: Layout) -> None:
        """A list in which every line has a comma may be two columns."""
        grid, start = self._top_grid(","), layout.start - bool(layout.header)
        rows = [(row, cells) for row, cells in head(grid, self.settings) if row >= start]
        if rows and all(len(cells) > 1 for _, cells in rows):
            row, cells = rows[0]
            raise InputError(
                f"line {grid.lines[row]}: {excerpt(','.join(cells))} may be one column or several. "
                f"For one, give the decimal mark, as with {remedy('decimal', 'comma')}; for "
                f"several, give {remedy('columns', 'NUMBER', 'amount')}"
            )

    def _top_grid(self, delimiter: str) -> Grid:
        """The first lines may end inside quotes, and a wrong delimiter makes quotes look stray."""
        for attempt in (self.top, self.top + '"'):
            with suppress(InputError):
                return split(attempt.encode(), delimiter)
        return split(self.top.replace('"', "").encode(), delimiter)


class _WorkbookFile(TableFile):
    def __init__(self, data: bytes, settings: Settings) -> None:
        from symagg.io.tables.workbook import Workbook

        self.book, self.settings = Workbook(data), settings
        self.previews = [self.book.preview(name, HEAD) for name in self.book.sheets(settings.sheet)]

    def whole(self, kind: Kind) -> tuple[Grid, Layout]:
        layouts = {
            str(grid.sheet): find_layout(grid, kind, self.settings) for grid in self.previews
        }
        found = {name: layout for name, layout in layouts.items() if layout}
        if not found:
            raise no_header(self.previews, kind, self.settings)
        names = [name for name, layout in found.items() if layout.leads_numbers] or list(found)
        if len(names) > 1:
            raise InputError(
                f"the sheets {', '.join(map(excerpt, names[:8]))} each hold such a table; choose "
                f"one with {remedy('sheet', 'NAME')}"
            )
        return self.book.grid(names[0]), found[names[0]]


def _plain_utf8(data: bytes, encoding: str | None) -> bytes:
    is_plain_ascii = data.isascii() and b"\0" not in data and b"\x1a" not in data[-1:]
    if encoding is None and is_plain_ascii:
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    return narrowed(decode(data, encoding)).encode(errors="replace")
