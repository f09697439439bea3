import datetime
import io
import zipfile

import openpyxl
import pytest

from symagg import InputError, LimitError, limits
from symagg.io.tables import kinds
from symagg.io.tables.files import open_file
from symagg.io.tables.settings import checked_settings
from symagg.io.tables.table import read_table

HEADER = ["Sum insured", "q"]


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    for cell, number_format in dict(formats).items():
        sheet[cell].number_format = number_format
    book.save(file := io.BytesIO())
    return file.getvalue()


def read(data, **settings):
    table = read_table(open_file(data, checked_settings(settings)), kinds.POLICIES)
    return [column.tolist() for column in table.columns.values()]


def test_numbers_and_text_below_a_title_on_a_later_sheet():
    rows = [
        ["Life book"],
        [],
        [None, *HEADER],
        [None, 1.234, 0.1 + 0.2],
        [],
        [None, "2.000 €", "0,5"],
    ]
    assert read(workbook(Cover=[["Read me"]], Data=rows)) == [[1.234, 2000], [0.3, 0.5]]


def test_a_number_does_not_settle_the_mark_of_text():
    with pytest.raises(InputError, match=r"sheet 'Data', cell A2.*ambiguous"):
        read(workbook(Data=[HEADER, ["1.234", 0.5]]))


def test_a_percentage_is_scaled_once():
    rows = [["amount", "q (%)"], [1, 0.015], [2, 1.5], [4, 15]]
    data = workbook({"B2": "0.0%", "B4": '0"‰"'}, Data=rows)
    assert read(data)[1] == [0.015] * 3


def test_two_sheets_need_a_choice():
    data = workbook(Old=[HEADER, [1, 0.1]], New=[HEADER, [2, 0.1]])
    with pytest.raises(InputError, match=r"'Old', 'New'.*--sheet"):
        read(data)
    assert read(data, sheet="new")[0] == read(data, sheet=2)[0] == [2]
    with pytest.raises(InputError, match="did you mean 'New'"):
        read(data, sheet="Neww")


@pytest.mark.parametrize("value", [True, datetime.date(2026, 1, 2), "=1+1", "#DIV/0!"])
def test_other_cells_are_refused(value):
    with pytest.raises(InputError, match=r"cell A3 \(amount\).*not a number"):
        read(workbook(Data=[HEADER, [1, 0.1], [value, value]]))


def test_damaged_old_and_oversized_workbooks(monkeypatch):
    data = workbook(Data=[HEADER, [1, 0.1]])
    for content, words in (
        (data[:-200], "not a readable"),
        (b"\xd0\xcf\x11\xe0...", "xls workbook"),
    ):
        with pytest.raises(InputError, match=words):
            read(content)
    monkeypatch.setattr(limits, "TABLE_FILE_BYTES", 100)
    with pytest.raises(LimitError, match="once unpacked"):
        read(data)


def edited(data, *replacements):
    """The workbook with these replacements in its XML."""
    source = zipfile.ZipFile(io.BytesIO(data))
    with zipfile.ZipFile(file := io.BytesIO(), "w") as saved:
        for name in source.namelist():
            content = source.read(name).replace(b"<v />", b"<v/>").replace(b"<v></v>", b"<v/>")
            for old, new in replacements:
                content = content.replace(old, new)
            saved.writestr(name, content)
    return file.getvalue()


def notes(data, **settings):
    table = read_table(open_file(data, checked_settings(settings)), kinds.POLICIES)
    return " ".join(table.source("").notes)


def test_a_formula_gives_its_saved_result():
    data = workbook(Data=[HEADER, [5, 0.1], ["=A2*2", 0.2]])
    assert read(edited(data, (b"<v/>", b"<v>10</v>")))[0] == [5, 10]


def test_zeros_saved_for_formulas_that_were_never_calculated():
    data = edited(workbook(Data=[HEADER, ["=2*3", 0.1], ["=1-1", 0.2]]), (b"<v/>", b"<v>0</v>"))
    with pytest.raises(InputError, match=r"(?s)cell A2.*no saved result.*recalculate"):
        read(data)
    assert read(edited(data, (b'fullCalcOnLoad="1"', b"")))[0] == [0, 0]
    calculated = edited(data, (b"2*3</f><v>0", b"2*3</f><v>6"))
    assert read(calculated)[0] == [6, 0] and "recalculated" in notes(calculated)


def test_hidden_rows_are_counted_with_a_note_or_left_out():
    rows = [HEADER, [1, 0.1], [2, 0.1], [4, 0.1]]
    data = edited(workbook(Data=rows), (b'<row r="3"', b'<row r="3" hidden="1"'))
    assert read(data)[0] == [1, 2, 4] and "--hidden skip" in notes(data)
    assert read(data, hidden="skip")[0] == [1, 4] and "line 3" in notes(data, hidden="skip")
    assert notes(data, hidden="keep") == ""


def test_escapes_in_a_header_and_strict_open_xml():
    data = workbook(Data=[["Sum_x000D_\ninsured", "q"], [1, 0.1]])
    usual, strict = b"http://schemas.openxmlformats.org/", b"http://purl.oclc.org/ooxml/"
    renamed = edited(
        data,
        (usual + b"spreadsheetml/2006/main", strict + b"spreadsheetml/main"),
        (usual + b"officeDocument/2006/relationships", strict + b"officeDocument/relationships"),
        (b"<workbook ", b'<workbook conformance="strict" '),
    )
    assert read(data) == read(renamed) == [[1], [0.1]]
