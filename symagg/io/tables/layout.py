"""Where a table's header is, and which column has which role."""

from dataclasses import dataclass
from typing import NamedTuple

from symagg.errors import InputError, excerpt
from symagg.io.tables.grid import Grid
from symagg.io.tables.headers import letters, role_of
from symagg.io.tables.notation import is_number
from symagg.io.tables.settings import Settings, remedy

HEAD = 200  # the rows among which the header must be


class Roles(NamedTuple):
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()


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

    def columns(self) -> dict[str, int]:
        for role, indices in self.candidates.items():
            if len(indices) > 1:
                first, second = (f"{i + 1} ({excerpt(self.header[i])})" for i in indices[:2])
                raise InputError(
                    f"columns {first} and {second} could both be the {role}; choose one, as with "
                    + remedy("columns", indices[0] + 1, role)
                )
        columns = {role: indices[0] for role, indices in self.candidates.items()}
        if len(set(columns.values())) < len(columns):
            raise InputError("one column is named for two roles")
        return columns


def find_layout(grid: Grid, roles: Roles, settings: Settings) -> Layout | None:
    """The first header that stands above numbers; failing that, the first header at all."""
    rows = head(grid, settings)
    found = []
    for i, (row, cells) in enumerate(rows):
        candidates = _candidates(cells, roles, settings)
        if candidates.keys() >= set(roles.needed) and not all(map(is_number, filter(None, cells))):
            indices = [candidates[role][0] for role in roles.needed]
            below = rows[i + 1][1] if i + 1 < len(rows) else []
            found.append(
                Layout(row + 1, cells, candidates, len(cells), _has_number(below, indices))
            )
        if found and found[-1].leads_numbers and not _is_data(cells, found[-1]):
            return found[-1]
        if _is_headless_start(cells, roles, settings):
            return _headless(rows, i, roles, settings)
    return next((layout for layout in found if not _is_data(layout.header, layout)), None)


def head(grid: Grid, settings: Settings) -> list[tuple[int, list[str]]]:
    """The first rows that hold anything."""
    rows = ((row, grid.row(row)) for row in range(min(len(grid), HEAD)))
    return [
        (row, cells)
        for row, cells in rows
        if any(cells)
        and grid.lines[row] not in settings.skip
        and not (cells[0].startswith("#") and not any(map(role_of, cells[1:])))
    ]


def no_header(grids: list[Grid], roles: Roles, settings: Settings) -> InputError:
    """The error that shows the row which comes nearest to being the header."""
    rows = [(grid, row, cells) for grid in grids for row, cells in head(grid, settings)]
    if not rows:
        return InputError("the table is empty")

    def nearness(entry: tuple[Grid, int, list[str]]) -> tuple[int, int]:
        cells = entry[2]
        words = sum(bool(cell) and not is_number(cell) for cell in cells)
        return len(_candidates(cells, roles, settings)), min(words, 3)

    grid, row, cells = max(rows, key=nearness)
    found = _candidates(cells, roles, settings)
    role = next((role for role in roles.needed if role not in found), roles.needed[0])
    named = settings.columns.get(role)
    return InputError(
        f"no header names the {role} column{f' {excerpt(named)}' if named else ''}; line "
        f"{grid.lines[row]} has {', '.join(excerpt(cell, 30) for cell in cells[:12])}. "
        f"Give its header or number with {remedy('columns', 'HEADER', role)}"
    )


def _candidates(cells: list[str], roles: Roles, settings: Settings) -> dict[str, list[int]]:
    named = {}
    for role in (*roles.needed, *roles.optional):
        name = settings.columns.get(role)
        if isinstance(name, int):
            named[role] = [name - 1] if name <= len(cells) else []
        elif name is not None:
            same = [i for i, cell in enumerate(cells) if cell == name.strip()]
            named[role] = same or [i for i, c in enumerate(cells) if letters(c) == letters(name)]
    taken = {i for indices in named.values() for i in indices}
    guesses = [(i, *guess) for i, c in enumerate(cells) if i not in taken and (guess := role_of(c))]
    for role in {*roles.needed, *roles.optional} - settings.columns.keys():
        best = min((rank for _, own, rank in guesses if own == role), default=None)
        named[role] = [i for i, own, rank in guesses if (own, rank) == (role, best)]
    return {role: named[role] for role in (*roles.needed, *roles.optional) if named.get(role)}


def _has_number(cells: list[str], indices: list[int]) -> bool:
    return any(is_number(cells[i]) for i in indices if i < len(cells))


def _is_data(cells: list[str], layout: Layout) -> bool:
    return _has_number(cells, [indices[0] for indices in layout.candidates.values()])


def _is_headless_start(cells: list[str], roles: Roles, settings: Settings) -> bool:
    """Numbers in the columns that are given by number, or in a plain list."""
    numbered = [settings.columns.get(role) for role in roles.needed]
    if numbered == [None] and len(cells) == 1:
        return is_number(cells[0])
    indices = [column - 1 for column in numbered if isinstance(column, int)]
    return len(indices) == len(numbered) and _has_number(cells, indices)


def _headless(
    rows: list[tuple[int, list[str]]], first: int, roles: Roles, settings: Settings
) -> Layout:
    """A table with no known header. One line of text above a plain list is its header."""
    start, cells = rows[first]
    numbered = {role: [c - 1] for role, c in settings.columns.items() if isinstance(c, int)}
    header = rows[first - 1][1] if first else []
    wanted = {role: numbered[role] for role in (*roles.needed, *roles.optional) if role in numbered}
    return Layout(start, header, {roles.needed[0]: [0]} | wanted, len(header or cells), True)
