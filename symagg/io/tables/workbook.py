"""The sheets of an xlsx workbook as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from functools import cache
from itertools import islice
from typing import Any

import openpyxl
from openpyxl.utils.escape import unescape

from symagg import limits
from symagg.errors import InputError, LimitError, SymaggError, unknown
from symagg.io.tables.grid import TYPED, UNCALCULATED, Grid, packed
from symagg.io.tables.headers import letters
from symagg.io.tables.notation import narrowed

_UNPACKED_RATIO = 4  # of the limit on a file's size, for a workbook once it is unzipped
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row\b(?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_ASKS_TO_RECALCULATE = re.compile(rb'\bfullCalcOnLoad="(1|true)"')
# Strict Open XML differs from the usual kind, as far as cells go, in its namespaces alone.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}


class Workbook:
    def __init__(self, data: bytes) -> None:
        self._books: dict[bool, Any] = {}
        with _reading(), zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
            if unpacked > _UNPACKED_RATIO * limits.TABLE_FILE_BYTES:
                raise LimitError("the workbook is too large once unpacked; save the sheet as CSV")
            names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            properties = b"".join(map(archive.read, names))
            self._data = _in_usual_namespaces(archive) if _STRICT in properties else data
        self._may_be_uncalculated = bool(_ASKS_TO_RECALCULATE.search(properties))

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

    def preview(self, name: str, rows: int) -> Grid:
        """The sheet's first rows."""
        with _reading():
            texts = (list(map(_text, cells)) for cells, _ in islice(self._results(name), rows))
            return packed(enumerate(texts, 1), sheet=name)

    def grid(self, name: str) -> Grid:
        """Programs that cannot calculate save 0 for each formula, and ask for a recalculation.

        So in such a workbook, a column whose formulas all give 0 has not been calculated.
        """
        zeros: set[int] = set()
        calculated: set[int] = set()

        def texts(uncalculated: set[int]) -> Iterator[list[str]]:
            for cells, formulas in self._results(name):
                row = list(map(_text, cells))
                for i in formulas if self._may_be_uncalculated else ():
                    (zeros if cells[i].value == 0 else calculated).add(i)
                    row[i] = UNCALCULATED if i in uncalculated else row[i]
                yield row

        with _reading():
            grid = packed(enumerate(texts(set()), 1), sheet=name)
            if zeros - calculated:
                grid = packed(enumerate(texts(zeros - calculated), 1), sheet=name)
            with self._book(False)[name]._get_source() as source:  # rows' properties are not read
                grid.hidden = tuple(map(int, _HIDDEN_ROW.findall(source.read())))
        grid.doubtful_zeros = tuple(zeros & calculated)
        return grid

    def _results(self, name: str) -> Iterator[tuple[Sequence[Any], list[int]]]:
        """Each row's cells, and which are formulas. Those give their saved result, if any."""
        results: Iterator[tuple[int, Any]] | None = None
        for index, cells in enumerate(self._rows(name, False)):
            if formulas := [i for i, cell in enumerate(cells) if cell.data_type == "f"]:
                results = results or enumerate(self._rows(name, True))
                saved = next(row for i, row in results if i == index)
                cells = [
                    cell if result.value is None and result.data_type == "n" else result
                    for cell, result in zip(cells, saved, strict=True)
                ]
            yield cells, formulas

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


def _in_usual_namespaces(archive: zipfile.ZipFile) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            content = archive.read(name)
            for strict, usual in _USUAL_NAMESPACES.items():
                usual = b"http://schemas.openxmlformats.org/" + usual
                content = content.replace(_STRICT + strict, usual)
            copy.writestr(name, content)
    return file.getvalue()


def _text(cell: Any) -> str:
    value = cell.value
    if cell.data_type == "f":
        return UNCALCULATED
    if type(value) not in (int, float):
        text = "" if value is None else unescape(str(value))  # _x000D_ is a carriage return
        return narrowed(text).replace("\0", "").lstrip(TYPED)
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
