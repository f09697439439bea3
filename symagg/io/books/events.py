"""An event loss table as a model."""

from typing import Literal

import numpy as np

from symagg.base.numbers import show
from symagg.errors import InputError, excerpt
from symagg.io.books.arrays import as_decimals, first_repeat, floats, names
from symagg.io.tables import kinds
from symagg.io.tables.faults import Faults
from symagg.io.tables.files import TableFile
from symagg.io.tables.headers import letters
from symagg.io.tables.kinds import Kind
from symagg.io.tables.rows import Rows, counted, listed_lines
from symagg.io.tables.settings import remedy
from symagg.io.tables.table import Table, read_table
from symagg.models.events import Events
from symagg.models.model import Model

_ROUNDING = 1e-12  # relative; a deviation this near its greatest value is that value
_DEVIATIONS = ("std", "std-independent", "std-correlated")


def events_model(file: TableFile) -> tuple[Model, Table]:
    table = read_table(file, _kind(file))
    columns, settings = table.columns, file.settings
    std, exposure = _deviations(table), columns.get("exposure")
    if std is not None and exposure is not None:
        _check_betas(table.rows, floats(columns["amount"]), floats(std), floats(exposure))
    rates = columns["rate"] if settings.years is None else _rates_from_years(table)
    ids = _ids(table.rows)
    excess_std: Literal["refuse", "cap"] = "cap" if settings.excess_std == "cap" else "refuse"
    return Events(rates, columns["amount"], std, exposure, ids=ids, excess_std=excess_std), table


def _kind(file: TableFile) -> Kind:
    """Only the roles that matter: an exposure needs a deviation, and a total needs no parts."""
    years, kind = file.settings.years, kinds.EVENTS
    found = file.preview(kind)
    if found and years:
        raise InputError("the table has its own rates, so it takes no years")
    if not found and not file.settings.columns.get("rate"):
        found = file.preview(kinds.SIMULATED_EVENTS)
        if found and not years:
            raise InputError(
                "no header names the rate column. Give its header or number with "
                f"{remedy('columns', 'HEADER', 'rate')}; or, if these are the events of many "
                f"simulated years, give their number with {remedy('years', 'N')}"
            )
        kind = kinds.SIMULATED_EVENTS if years else kind
    has = found[1].candidates.keys() if found else set()
    if "std" in has:
        unneeded = set(_DEVIATIONS[1:])
    else:
        unneeded = set() if has & set(_DEVIATIONS) else {"exposure"}
    return kind.without(unneeded - file.settings.columns.keys())


def _deviations(table: Table) -> np.ndarray | None:
    """The independent and the correlated parts add up, as RMS defines them."""
    if "std" in table.columns:
        return table.columns["std"]
    parts = [table.columns[role] for role in _DEVIATIONS if role in table.columns]
    if len(parts) < 2:
        return parts[0] if parts else None
    table.rows.notes.append("each standard deviation is its independent plus its correlated part")
    return as_decimals(floats(parts[0]) + floats(parts[1]))


def _rates_from_years(table: Table) -> np.ndarray:
    years = table.rows.settings.years
    assert years is not None
    if "year" in table.rows.indices:
        seen = len(table.rows.labels(table.rows.indices["year"])[0])
        if seen > years:
            raise InputError(f"the table has {seen} different years, more than {show(years)}")
    table.rows.notes.append(
        f"each event occurs a Poisson number of times, once in {show(years)} years"
    )
    return np.full(len(table.rows), float(1 / years))


def _check_betas(rows: Rows, losses: np.ndarray, std: np.ndarray, exposure: np.ndarray) -> None:
    """No loss on 0..exposure has a variance above loss × (exposure − loss)."""
    faults = Faults(rows)
    faults.add(
        losses > exposure,
        lambda i: f"{rows.cell(i, 'amount')} is above the exposure of {rows.text(i, 'exposure')}",
    )
    faults.refuse()
    greatest = np.sqrt(losses) * np.sqrt(exposure - losses)
    excessive = std > greatest * (1 + _ROUNDING)
    if rows.settings.excess_std == "cap":
        if lines := rows.lines[excessive].tolist():
            rows.notes.append(
                f"lowered {counted(len(lines), 'standard deviation')} to the most that the "
                f"exposure allows: {listed_lines(lines)}"
            )
        return
    role = next(role for role in _DEVIATIONS if role in rows.indices)
    faults.add(
        excessive,
        lambda i: (
            f"{rows.place(i, role)}: the standard deviation {std[i]:.12g} is above "
            f"{greatest[i]:.6g}, the most that a loss of mean {losses[i]:.12g} and exposure "
            f"{exposure[i]:.12g} can have"
        ),
        hint=f"lower such deviations to that with {remedy('excess-std', 'cap')}",
    )
    faults.refuse()


def _ids(rows: Rows) -> np.ndarray | None:
    """The parts of one event occur together, so they must not be read as independent events."""
    ids = names(rows)
    if ids is None or not (repeat := first_repeat(ids)):
        return ids
    header = letters(rows.layout.header_of("id"))
    is_label = ids.dtype.kind != "i" and not header.endswith("id")  # such as Flood, for many events
    if (is_label or not header.startswith("event")) and not rows.is_named("id"):
        return None
    if "year" in rows.indices:  # an event may come again in another simulated year
        years = rows.labels(rows.indices["year"])[1]
        repeat = first_repeat(np.unique(ids, return_inverse=True)[1] * len(ids) + years)
        if not repeat:
            return None
    raise _listed_twice(rows, *repeat)


def _listed_twice(rows: Rows, first: int, second: int) -> InputError:
    one, other = (rows.grid.row(rows.kept[i]) for i in (first, second))
    differing = (i for i in rows.other_columns if one[i : i + 1] != other[i : i + 1])
    choose = ""
    if (index := next(differing, len(one))) < len(one):
        choose = (
            f", or choose one part with {remedy('where', one[index], rows.layout.header[index])}"
        )
    return InputError(
        f"lines {rows.lines[first]} and {rows.lines[second]} are both the event "
        f"{excerpt(rows.text(first, 'id'))}. Add up each event's losses in one row{choose}; if the "
        f"rows are separate events, give {remedy('columns', 'none', 'id')}"
    )
