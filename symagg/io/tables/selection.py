"""Which rows are data: those that the settings choose, less titles, remarks and blank cells."""

import re
from itertools import takewhile

import numpy as np

from symagg.errors import InputError, excerpt, unknown
from symagg.io.tables import totals
from symagg.io.tables.faults import Faults
from symagg.io.tables.grid import UNCALCULATED
from symagg.io.tables.headers import letters
from symagg.io.tables.layout import columns_headed, head
from symagg.io.tables.notation import is_number
from symagg.io.tables.rows import Rows, counted, listed, listed_lines
from symagg.io.tables.settings import remedy

_ERROR_CELL = re.compile(r"#+$|#[A-Z/0]+[!?]|#N/?[AV]|#\d")  # or a policy such as #17
_RULE = re.compile(r"[-=_`]{4,}|```")
_NOTE = re.compile(r"\*|(source|notes?|quelle)\b", re.IGNORECASE)
_WORDS = re.compile(r"[^\W\d]{2,}\W+(\S+\s+)*?[^\W\d]{2,}")
_BLANKS = ("", "-", "–", "na", "n/a", "nan", "null", "none")  # how programs write a missing value


def check_titles(rows: Rows) -> None:
    """No row above the header may look like data."""
    grid, start = rows.grid, rows.layout.start
    for row, cells in takewhile(lambda pair: pair[0] < start, head(grid, rows.settings)):
        texts = ["".join(cells[i : i + 1]) for i in rows.numeric.values()]
        if all(re.match(r"\W{0,2}\d", text) and not _WORDS.search(text) for text in texts):
            raise InputError(
                f"line {grid.lines[row]} is neither a title nor data under the header; "
                f"correct it, or leave it out with {remedy('skip', int(grid.lines[row]))}"
            )


def choose(rows: Rows) -> None:
    """Keep the filled rows that `skip`, `hidden` and `where` allow."""
    settings = rows.settings
    rows.keep(rows.grid.is_filled(rows.layout.start))
    if settings.skip:
        rows.leave_out(np.isin(rows.lines, settings.skip))
    if rows.grid.hidden:
        _settle_hidden(rows)
    for header, wanted in settings.where.items():
        if not (indices := columns_headed(header, rows.layout.header)):
            raise unknown("column", header, filter(None, rows.layout.header))
        keep_where(rows, indices[0], wanted)


def keep_where(rows: Rows, index: int, wanted: tuple[str, ...]) -> None:
    """Keep the rows that have one of these texts in that column, in any letter case."""
    header, (labels, codes) = rows.layout.header[index], rows.labels(index)
    folded = [label.casefold() for label in labels]
    for text in wanted:
        if text.casefold() not in folded:
            has = listed(map(excerpt, labels))
            raise InputError(
                f"no row has {excerpt(text)} in column {excerpt(header)}; it has {has}"
            )
    matches = np.isin(folded, [text.casefold() for text in wanted])[codes]
    if others := int(np.count_nonzero(~matches)):
        chosen = " or ".join(map(excerpt, wanted))
        rows.notes.append(f"left out {counted(others, 'row')} whose {header} is not {chosen}")
    rows.keep(matches)


def _settle_hidden(rows: Rows) -> None:
    is_hidden = np.isin(rows.lines, rows.grid.hidden)
    if rows.settings.hidden == "skip":
        rows.leave_out(is_hidden, "hidden in the sheet")
    elif rows.settings.hidden is None and (lines := rows.lines[is_hidden].tolist()):
        rows.notes.append(
            f"counted {counted(len(lines), 'row')} hidden or filtered out in the sheet "
            f"({listed_lines(lines)}); leave such rows out with {remedy('hidden', 'skip')}"
        )


def settle_unread(rows: Rows, faults: Faults) -> None:
    """Keep the rows that are all numbers. Others are remarks or totals, dropped, or faults."""
    unread = {role: column.unread for role, column in rows.columns.items()}
    if not any(flags.any() for flags in unread.values()):
        return
    is_empty, is_remark, is_total = _sort_text_rows(rows, list(unread.values()))
    if rows.settings.totals == "skip":
        is_remark, is_total = is_remark | is_total, np.zeros_like(is_total)
    is_data = ~(is_empty | is_remark)
    # A row is dropped for a blank that it needs, never for a blank deviation or count.
    needed = {role.name for role in rows.kind.needed}
    blank = {r: _blank(rows, r, flags & is_data & (r in needed)) for r, flags in unread.items()}
    is_dropped = np.logical_or.reduce(list(blank.values())) & ("blank" in rows.settings.drop)
    for role, flags in unread.items():
        bad = flags & is_data & ~is_dropped
        if bad.any():
            check_widths(rows, rows.kept[bad])
            _report_unread(rows, faults, role, bad, blank[role], is_total)
    rows.left_out += rows.lines[is_remark].tolist()
    stays = ~np.logical_or.reduce(list(unread.values())) | is_dropped
    rows.keep(stays)
    roles = [role for role, flags in blank.items() if flags.any()]
    rows.leave_out(is_dropped[stays], f"with a blank {' or '.join(roles)}")


def _sort_text_rows(rows: Rows, unread: list[np.ndarray]) -> np.ndarray:
    """Which rows are empty or repeat the header, which are remarks, and which mention a total."""
    some_unread, all_unread = np.logical_or.reduce(unread), np.logical_and.reduce(unread)
    last_data = int(np.flatnonzero(~some_unread).max(initial=-1))
    header = [letters(cell) for cell in rows.layout.header if cell]
    is_empty, is_remark, is_total = found = np.zeros((3, len(rows)), bool)
    is_below_gap = False
    for i in np.flatnonzero(some_unread).tolist():
        cells = [cell for cell in rows.grid.row(rows.kept[i]) if cell]
        if i > last_data >= 0:
            is_below_gap |= not cells or rows.kept[i] > rows.kept[i - 1] + 1
        if not cells or (len(cells) == len(header) and list(map(letters, cells)) == header):
            is_empty[i] = True
        elif all_unread[i] and _is_remark(cells[0], i > last_data, is_below_gap):
            is_remark[i] = True
        else:
            is_total[i] = totals.mentions_total(cells)
    return found


def _is_remark(text: str, is_below_data: bool, is_below_gap: bool) -> bool:
    """Whether a row with no numbers that starts with this text is a comment, rule or footnote."""
    if text == UNCALCULATED:
        return False
    if _RULE.fullmatch(text):
        return True
    if text.startswith(("#", "//")):
        return not _ERROR_CELL.match(text)
    return is_below_data and bool(_NOTE.match(text) or (is_below_gap and _WORDS.search(text)))


def _blank(rows: Rows, role: str, among: np.ndarray) -> np.ndarray:
    found = np.zeros(len(rows), bool)
    texts = np.char.lower(rows.grid.texts(rows.kept[among], rows.indices[role]))
    found[among] = np.isin(texts, [blank.encode() for blank in _BLANKS])
    return found


def _report_unread(
    rows: Rows, faults: Faults, role: str, bad: np.ndarray, blank: np.ndarray, total: np.ndarray
) -> None:
    def describe(i: int) -> str:
        if rows.text(i, role):
            return f"{rows.cell(i, role)} is not a number"
        return f"{rows.place(i, role)} is empty"

    is_all_text = len(rows) > 1 and rows.columns[role].unread.all()
    hint = f"if that is not the {role}, name its column with {remedy('columns', 'HEADER', role)}"
    if rows.kind.roles[role] in rows.kind.optional:
        hint += ", or give none"
    hint = hint if is_all_text and not rows.is_named(role) else ""
    others = bad & ~total & ~blank
    if others.any() and rows.text(int(others.argmax()), role) == UNCALCULATED:
        hint = "open the workbook in a spreadsheet program, recalculate it and save it"
    as_total = f"the row looks like totals, so leave it out with {remedy('totals', 'skip')}"
    faults.add(bad & total, describe, hint=as_total)
    faults.add(bad & ~total & blank, describe, drop="blank", hint=hint)
    faults.add(others, describe, hint=hint)


def check_widths(rows: Rows, kept: np.ndarray) -> None:
    """A row that outruns the header has a split cell, such as an unquoted 1,234."""
    grid, width = rows.grid, rows.layout.width
    if grid.sheet is not None:
        return
    headed = width
    if grid.delimiter == ",":  # only a comma can split a number, into a column with no header
        headed = max((i + 1 for i, name in enumerate(rows.layout.header) if name), default=width)
    if grid.widths.max() <= headed:
        return
    longer = kept[grid.widths[kept] > headed]
    extra_bytes = grid.cuts[grid.firsts[longer + 1]] - grid.cuts[grid.firsts[longer] + headed]
    has_more_than_delimiters = extra_bytes > grid.widths[longer] - headed
    for row in longer[has_more_than_delimiters].tolist():
        extra = [(i, cell) for i, cell in enumerate(grid.row(row)) if i >= headed and cell]
        if extra and (extra[-1][0] >= width or is_number(extra[0][1])):
            raise InputError(
                f"{grid.place(row, extra[0][0])}: {excerpt(extra[0][1])} has no header, so a "
                f"number may be split at {grid.delimiter!r}; put such numbers in quotes, or "
                "give the column a header"
            )
