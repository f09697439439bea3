"""Where a table's header is, and which column has which role."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise, zip_longest

from symagg.errors import InputError, excerpt
from symagg.io.tables.grid import Grid
from symagg.io.tables.headers import letters, perspective
from symagg.io.tables.kinds import Kind, is_known_header
from symagg.io.tables.notation import is_number, is_unit
from symagg.io.tables.settings import Settings, remedy

HEAD = 200  # the rows among which the header must be
_SHOWN_HEADERS = 12  # in the message that no header fits
_UNIT_WORDS = re.compile(
    r"years?|yrs?|#|no\.?|n/a|number|count|date|text|per (cent|mille|year|1000)|1/(year|yr)|p\.a\."
)


@dataclass(frozen=True)
class Layout:
    """The data start at row `start`. Each role has the columns that fit it best."""

    start: int
    header: list[str]
    candidates: dict[str, list[int]]
    width: int
    leads_numbers: bool

    @property
    def merit(self) -> tuple[bool, ...]:
        return self.leads_numbers, bool(self.header), self.width > 1

    def header_of(self, role: str) -> str:
        """The header of the role's first column, or nothing."""
        index = self.candidates.get(role, [len(self.header)])[0]
        return "".join(self.header[index : index + 1])

    def describe(self, index: int) -> str:
        """A column for a message, by its number and header."""
        return f"{index + 1} ({excerpt(''.join(self.header[index : index + 1]))})"

    def either(self, role: str, first: int, second: int) -> InputError:
        """The question which of two columns has the role."""
        first, second = sorted((first, second))
        return InputError(
            f"columns {self.describe(first)} and {self.describe(second)} could both be the {role}; "
            f"choose one, as with {remedy('columns', first + 1, role)}"
        )

    def columns(self) -> dict[str, int]:
        for role, indices in self.candidates.items():
            if len(indices) > 1 and role != "id":  # any column of names will do
                raise self.either(role, *indices[:2])
        columns = {role: indices[0] for role, indices in self.candidates.items()}
        if len(set(columns.values())) < len(columns):
            raise InputError("one column is named for two roles")
        return columns


def find_layout(grid: Grid, kind: Kind, settings: Settings) -> Layout | None:
    """The first header that stands above numbers; failing that, the first header at all."""
    found: list[Layout] = []
    above: list[str] = []
    for (row, cells), (next_row, below) in pairwise(chain(head(grid, settings), [(0, [])])):
        candidates = _candidates(cells, kind, settings)
        has_needed = all(role.name in candidates for role in kind.needed)
        indices = [candidates[role.name][0] for role in kind.needed if has_needed and role.values]
        if has_needed and not _has_number(cells, indices):
            leads_numbers = _has_number(below, indices)
            if _are_units(below):
                units = zip_longest(cells, below[: len(cells)], fillvalue="")
                cells = [f"{name} ({unit})" if _unit(unit) else name for name, unit in units]
                row, leads_numbers = next_row, True
            found.append(Layout(row + 1, cells, candidates, len(cells), leads_numbers))
            if found[-1].leads_numbers:
                return found[-1]
        elif _is_headless_start(cells, kind, settings):
            return found[-1] if found else _headless(row, cells, above, kind, settings)
        above = cells
    return found[0] if found else None


def head(grid: Grid, settings: Settings) -> Iterator[tuple[int, list[str]]]:
    """The first rows that hold anything."""
    for row in range(min(len(grid), HEAD)):
        cells = grid.row(row)
        is_comment = cells[0].startswith("#") and not any(map(is_known_header, cells[1:]))
        if any(cells) and not is_comment and grid.lines[row] not in settings.skip:
            yield row, cells


def columns_headed(name: str, cells: list[str]) -> list[int]:
    """The columns with this header, exactly or else in any case and spacing."""
    same = [i for i, cell in enumerate(cells) if cell == name.strip()]
    return same or [i for i, cell in enumerate(cells) if letters(cell) == letters(name)]


def no_header(grids: list[Grid], kind: Kind, settings: Settings) -> InputError:
    """The error that shows the row which comes nearest to being the header."""
    rows = [(grid, row, cells) for grid in grids for row, cells in head(grid, settings)]
    if not rows:
        return InputError("the table is empty")

    def nearness(entry: tuple[Grid, int, list[str]]) -> tuple[int, int]:
        cells = entry[2]
        texts = sum(bool(cell) and not is_number(cell) for cell in cells)
        return len(_candidates(cells, kind, settings)), min(texts, 3)

    grid, row, cells = max(rows, key=nearness)
    found = _candidates(cells, kind, settings)
    role = next((role for role in kind.needed if role.name not in found), kind.needed[0]).name
    named = settings.columns.get(role)
    shown = ", ".join(excerpt(cell, 30) for cell in cells[:_SHOWN_HEADERS])
    return InputError(
        f"no header names the {role} column{f' {excerpt(named)}' if named else ''}; line "
        f"{grid.lines[row]} has {shown}. "
        f"Give its header or number with {remedy('columns', 'HEADER', role)}"
    )


def _candidates(cells: list[str], kind: Kind, settings: Settings) -> dict[str, list[int]]:
    """For each role, the columns that the settings name, or else those with its surest header."""
    found = {}
    for name in kind.roles:
        column = settings.columns.get(name)
        if isinstance(column, int):
            found[name] = [column - 1] if column <= len(cells) else []
        elif column is not None:
            found[name] = columns_headed(column, cells)
    taken = {i for indices in found.values() for i in indices}
    free = [i for i, cell in enumerate(cells) if i not in taken and re.search(r"[^\W\d]", cell)]
    for name, role in kind.roles.items():
        if name in settings.columns:
            continue
        ranks = {i: rank for i in free if (rank := role.rank(cells[i])) is not None}
        if role.by_perspective and found.get("amount"):
            ranks = _in_perspective(ranks, cells, perspective(cells[found["amount"][0]]))
        found[name] = [i for i, rank in ranks.items() if rank == min(ranks.values())]
        free = [i for i in free if i not in found[name]]
    return {name: found[name] for name in kind.roles if found.get(name)}


def _in_perspective(ranks: dict[int, int], cells: list[str], wanted: str) -> dict[int, int]:
    """A gross loss goes with the gross deviation, never with the ground-up one."""
    for view in (wanted, ""):
        if fitting := {i: rank for i, rank in ranks.items() if perspective(cells[i]) == view}:
            return fitting
    return {} if wanted else ranks


def _unit(cell: str) -> str:
    """A cell in a row of units, where a dash stands for none."""
    return cell.strip("()[]-–— ").casefold()


def _are_units(cells: list[str]) -> bool:
    """Whether the row is a second line of the header, such as `EUR, %`."""
    return any(cells) and all(is_unit(u) or _UNIT_WORDS.fullmatch(u) for u in map(_unit, cells))


def _has_number(cells: list[str], indices: list[int]) -> bool:
    return any(is_number(cells[i]) for i in indices if i < len(cells))


def _is_headless_start(cells: list[str], kind: Kind, settings: Settings) -> bool:
    """Numbers in the columns that are given by number, or in a plain list."""
    numbered = [settings.columns.get(role.name) for role in kind.needed]
    if numbered == [None] and len(cells) == 1:
        return is_number(cells[0])
    indices = [column - 1 for column in numbered if isinstance(column, int)]
    return len(indices) == len(numbered) and _has_number(cells, indices)


def _headless(
    start: int, cells: list[str], above: list[str], kind: Kind, settings: Settings
) -> Layout:
    """A table with no known header. One line of text above a plain list is its header."""
    numbered = {role: [c - 1] for role, c in settings.columns.items() if isinstance(c, int)}
    wanted = {role: numbered[role] for role in kind.roles if role in numbered}
    header = above if len(above) == len(cells) else []
    return Layout(start, header, {kind.needed[0].name: [0]} | wanted, len(cells), True)
