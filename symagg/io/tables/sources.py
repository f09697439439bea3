"""From a file to its grid and layout: the delimiter of a text file, the sheet of a workbook."""

import re
from contextlib import suppress

from symagg.errors import InputError, excerpt
from symagg.io.tables.grid import Grid, split
from symagg.io.tables.layout import HEAD, Layout, Roles, find_layout, head, no_header
from symagg.io.tables.notation import narrowed
from symagg.io.tables.settings import Settings, remedy
from symagg.io.text import decode

_DELIMITERS = ("\t", ";", "|", ",", "")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_table(data: bytes, roles: Roles, settings: Settings) -> tuple[Grid, Layout]:
    """The kind of file is told from its content, since its name often misleads."""
    if data.startswith(_OLD_OFFICE):
        raise InputError("this is an xls workbook or has a password; save it as plain xlsx or CSV")
    if data.startswith(_ZIP):
        return _from_workbook(data, roles, settings)
    return _from_text(_plain_utf8(data, settings.encoding), roles, settings)


def _plain_utf8(data: bytes, encoding: str | None) -> bytes:
    if encoding is None and data.isascii() and b"\0" not in data and b"\x1a" not in data[-1:]:
        return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
    return narrowed(decode(data, encoding)).encode(errors="replace")


def _from_text(text: bytes, roles: Roles, settings: Settings) -> tuple[Grid, Layout]:
    delimiter = settings.delimiter
    if stated := re.match(rb'"?sep=([,;|:\t])"?[,;]*(?=\n)', text, re.IGNORECASE):
        text, delimiter = text[stated.end() :], delimiter or stated[1].decode()
    if delimiter == " ":
        text, delimiter = re.sub(rb"[ \t]+", b"\t", re.sub(rb"(?m)^[ \t]+", b"", text)), "\t"
    top = b"\n".join(text[: 2**17].split(b"\n", HEAD)[:HEAD]).decode(errors="ignore")
    marks = [delimiter] if delimiter else [mark for mark in _DELIMITERS if mark in top]
    grids = [_top_grid(top, mark) for mark in marks]
    found = []
    for grid in grids:
        if layout := find_layout(grid, roles, settings):
            found.append((grid, layout))
            if all(layout.merit):
                break
    if not found:
        raise no_header(grids, roles, settings)
    grid, layout = max(found, key=lambda pair: pair[1].merit)
    if not grid.delimiter and settings.decimal is None:
        _refuse_pairs(_top_grid(top, ","), layout, settings)
    # In a single column, a comma is part of a number.
    return split(text, grid.delimiter if layout.width > 1 else ""), layout


def _refuse_pairs(grid: Grid, layout: Layout, settings: Settings) -> None:
    """A list in which every line has a comma may be two columns."""
    start = layout.start - bool(layout.header)
    rows = [(row, cells) for row, cells in head(grid, settings) if row >= start]
    if rows and all(len(cells) > 1 for _, cells in rows):
        raise InputError(
            f"line {grid.lines[rows[0][0]]}: {excerpt(','.join(rows[0][1]))} may be one column or "
            f"several. For one, give the decimal mark, as with {remedy('decimal', 'comma')}; for "
            f"several, give {remedy('columns', 'NUMBER', 'amount')}"
        )


def _top_grid(top: str, delimiter: str) -> Grid:
    """The first lines may end inside quotes, and a wrong delimiter makes quotes look stray."""
    for attempt in (top, top + '"'):
        with suppress(InputError):
            return split(attempt.encode(), delimiter)
    return split(top.replace('"', "").encode(), delimiter)


def _from_workbook(data: bytes, roles: Roles, settings: Settings) -> tuple[Grid, Layout]:
    from symagg.io.tables.workbook import Workbook

    book = Workbook(data)
    grids = [book.grid(name, HEAD) for name in book.sheets(settings.sheet)]
    found = [(g, layout) for g in grids if (layout := find_layout(g, roles, settings))]
    if not found:
        raise no_header(grids, roles, settings)
    found = [pair for pair in found if pair[1].leads_numbers] or found
    names = [str(grid.sheet) for grid, _ in found]
    if len(names) > 1:
        raise InputError(
            f"the sheets {', '.join(map(excerpt, names[:8]))} each hold such a table; choose one "
            f"with {remedy('sheet', 'NAME')}"
        )
    return book.grid(names[0]), found[0][1]
