"""Where a table's header is, and which column has which role."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, pairwise, zip_longest
from typing import NamedTuple

from symagg.errors import InputError, excerpt
from symagg.io.tables.grid import Grid
from symagg.io.tables.headers import letters, role_of
from symagg.io.tables.notation import is_number, is_unit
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
    found: list[Layout] = []
    above: list[str] = []
    for (row, cells), (next_row, below) in pairwise(chain(head(grid, settings), [(0, [])])):
        candidates = _candidates(cells, roles, settings)
        indices = [candidates[role][0] for role in roles.needed if role in candidates]
        if len(indices) == len(roles.needed) and not _has_number(cells, indices):
            leads_numbers = _has_number(below, indices)
            if _are_units(below):
                units = zip_longest(cells, below[: len(cells)], fillvalue="")
                cells = [f"{name} ({unit})" if unit else name for name, unit in units]
                row, leads_numbers = next_row, True
            found.append(Layout(row + 1, cells, candidates, len(cells), leads_numbers))
            if found[-1].leads_numbers:
                return found[-1]
        elif _is_headless_start(cells, roles, settings):
            return found[-1] if found else _headless(row, cells, above, roles, settings)
        above = cells
    return found[0] if found else None


def head(grid: Grid, settings: Settings) -> Iterator[tuple[int, list[str]]]:
    """The first rows that hold anything."""
    for row in range(min(len(grid), HEAD)):
        cells = grid.row(row)
        is_comment = cells[0].startswith("#") and not any(map(role_of, cells[1:]))
        if any(cells) and not is_comment and grid.lines[row] not in settings.skip:
            yield row, cells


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


def _are_units(cells: list[str]) -> bool:
    """Whether the row is a second line of the header, such as `EUR, %`."""
    units = [cell.strip("()[]-").casefold() for cell in cells]
    return any(units) and all(map(is_unit, units))


def _has_number(cells: list[str], indices: list[int]) -> bool:
    return any(is_number(cells[i]) for i in indices if i < len(cells))


def _is_headless_start(cells: list[str], roles: Roles, settings: Settings) -> bool:
    """Numbers in the columns that are given by number, or in a plain list."""
    numbered = [settings.columns.get(role) for role in roles.needed]
    if numbered == [None] and len(cells) == 1:
        return is_number(cells[0])
    indices = [column - 1 for column in numbered if isinstance(column, int)]
    return len(indices) == len(numbered) and _has_number(cells, indices)


def _headless(
    start: int, cells: list[str], above: list[str], roles: Roles, settings: Settings
) -> Layout:
    """A table with no known header. One line of text above a plain list is its header."""
    numbered = {role: [c - 1] for role, c in settings.columns.items() if isinstance(c, int)}
    wanted = {role: numbered[role] for role in (*roles.needed, *roles.optional) if role in numbered}
    header = above if len(above) == len(cells) else []
    return Layout(start, header, {roles.needed[0]: [0]} | wanted, len(cells), True)
