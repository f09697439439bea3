"""The sheets of an xlsx workbook as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any

import openpyxl

from symagg import limits
from symagg.errors import InputError, LimitError, SymaggError, unknown
from symagg.io.tables.grid import TYPED, Grid, packed
from symagg.io.tables.headers import letters
from symagg.io.tables.notation import narrowed


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._data, self._books = data, {}  # type: ignore[var-annotated]
        with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > 4 * limits.TABLE_FILE_BYTES:
                raise LimitError("the workbook is too large once unpacked; save the sheet as CSV")

    def sheets(self, wanted: str | None) -> list[str]:
        """The sheet with that name or number, or else every visible one."""
        with _reading():
            sheets = self._book(False).worksheets
        names = [sheet.title for sheet in sheets]
        if wanted is None:
            return [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        found = (
            [name for name in names if name == wanted]
            or [name for name in names if letters(name) == letters(wanted)]
            or [name for number, name in enumerate(names, 1) if str(number) == wanted]
        )
        if not found:
            raise unknown("sheet", wanted, names)
        return found

    def grid(self, name: str, most: int | None = None) -> Grid:
        with _reading():
            return packed(enumerate(islice(self._texts(name), most), 1), sheet=name)

    def _texts(self, name: str) -> Iterator[list[str]]:
        """A formula gives its stored result. Without one it stays text, so it is never blank."""
        results: Iterator[tuple[int, Any]] | None = None
        for index, cells in enumerate(self._rows(name, False)):
            if any(cell.data_type == "f" for cell in cells):
                results = results or enumerate(self._rows(name, True))
                stored = next(row for i, row in results if i == index)
                cells = [
                    cell if result.value is None and result.data_type == "n" else result
                    for cell, result in zip(cells, stored, strict=True)
                ]
            yield [_text(cell) for cell in cells]

    def _rows(self, name: str, results: bool) -> Iterator[Any]:
        sheet = self._book(results)[name]
        sheet.reset_dimensions()  # some programs state them wrongly
        return sheet.iter_rows()

    def _book(self, results: bool) -> Any:
        if results not in self._books:
            self._books[results] = openpyxl.load_workbook(
                io.BytesIO(self._data), read_only=True, data_only=results, keep_links=False
            )
        return self._books[results]


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "f":
        return "a formula with no saved result"
    if type(value) not in (int, float):
        return "" if value is None else narrowed(str(value)).replace("\0", "").lstrip(TYPED)
    text = f"{value:.15g}"  # all that a spreadsheet shows; the rest is the noise of its formulas
    sign, multiplies = _share(cell.number_format)
    return TYPED + (str(Decimal(text).scaleb(2)) if multiplies else text) + sign


@cache
def _share(number_format: str) -> tuple[str, bool]:
    """The percent or per-mille sign that a format shows, and whether it multiplies by 100."""
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format):
        return "%", True
    return "".join(re.findall("(?<![_*])[%‰]", number_format)[:1]), False


@contextmanager
def _reading() -> Iterator[None]:
    """openpyxl has no one error for a damaged file, and warns of styles that do not matter here."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            yield
    except (SymaggError, MemoryError):
        raise
    except Exception:
        raise InputError("not a readable xlsx workbook; save it again as xlsx or CSV") from None
