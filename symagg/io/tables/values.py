"""From a column's cells to its values: the decimal mark, the scale, and the allowed range."""

from fractions import Fraction

import numpy as np

from symagg.errors import InputError, excerpt
from symagg.io.tables.columns import Column
from symagg.io.tables.faults import Faults
from symagg.io.tables.headers import scale_of, spellings
from symagg.io.tables.roles import SHARE, Values
from symagg.io.tables.rows import Rows
from symagg.io.tables.settings import remedy

_MARKS = {".": "point", ",": "comma"}


def read_values(rows: Rows) -> dict[str, np.ndarray]:
    return {
        role: column.values(_decimal_mark(rows, role), _scale(rows, role))
        for role, column in rows.columns.items()
    }


def check_values(rows: Rows, role: str, values: np.ndarray, faults: Faults) -> None:
    wanted = _wanted(rows, role)
    _check_signs(rows, role, wanted)
    bad = ~wanted.allows(values)
    if not bad.any():
        return
    may_be_percent = wanted is SHARE and values.min() >= 0 and values.max() <= 100
    hint = f"if the column is in percent, give {remedy('scale', '0.01', role)}"
    if rows.kind.name == "policies" and "rate" in spellings(rows.layout.header_of(role)):
        hint += "; if it has the yearly rates of events, give --kind events"
    faults.add(
        bad,
        lambda i: f"{rows.cell(i, role)} must be {wanted.description}",
        drop="negative" if role == rows.kind.summed else None,
        hint=hint if may_be_percent else "",
    )


def _wanted(rows: Rows, role: str) -> Values:
    values = rows.kind.roles[role].values
    assert values is not None
    return values


def _check_signs(rows: Rows, role: str, wanted: Values) -> None:
    """One currency at most, and only on money; a percent sign only on a share."""
    examples = rows.columns[role].examples(lambda style: style.currency or style.power)
    firsts = sorted({s.currency: i for i, s in reversed(examples) if s.currency}.values())
    if len(firsts) > 1:
        cells = " and ".join(rows.cell(i, role) for i in firsts[:2])
        raise InputError(f"{cells} are in different currencies; convert them to one")
    for i, style in examples:
        if (style.currency and not wanted.is_money) or (style.power and not wanted.is_share):
            raise InputError(f"{rows.cell(i, role)} has a sign that does not fit the column")


def _scale(rows: Rows, role: str) -> Fraction:
    if role in rows.settings.scale:
        return rows.settings.scale[role]
    header = rows.layout.header_of(role)
    scale = scale_of(header)
    if scale is None or (scale != 1 and not _wanted(rows, role).is_share):
        raise InputError(
            f"the header {excerpt(header)} suggests that the {role} is scaled; "
            f"give the factor, even if it is 1, with {remedy('scale', 'FACTOR', role)}"
        )
    return scale


def _decimal_mark(rows: Rows, role: str) -> str | None:
    """The setting, or what the column shows, or what the other columns show."""
    column, mark = rows.columns[role], rows.settings.decimal
    shown = _marks_shown(column)
    if mark is not None:
        for other, i in shown.items():
            if other != mark:
                raise InputError(
                    f"{rows.cell(i, role)} is not a number with a decimal {_MARKS[mark]}"
                )
        return mark
    if len(shown) > 1:
        raise InputError(
            f"{rows.cell(shown[','], role)} is written for a decimal comma, but "
            f"{rows.cell(shown['.'], role)} for a decimal point; write them alike"
        )
    doubtful = column.examples(lambda style: style.is_ambiguous)
    marks = set(shown)
    if doubtful and not marks:
        marks = {mark for other in rows.columns.values() for mark in _marks_shown(other)}
        if not marks and rows.grid.delimiter == "," and _all_fit_a_point(rows):
            marks = {"."}
    if doubtful and len(marks) != 1:
        raise InputError(
            f"{rows.cell(doubtful[0][0], role)} is ambiguous, since its mark may be for "
            f"decimals or for thousands. Give the decimal mark, point or comma, as with "
            + remedy("decimal", "point")
        )
    return next(iter(marks), None)


def _marks_shown(column: Column) -> dict[str, int]:
    """The decimal marks that cells show, each with the first row to show it."""
    return {str(style.mark): i for i, style in reversed(column.examples(lambda style: style.mark))}


def _all_fit_a_point(rows: Rows) -> bool:
    """Between commas, 1.234 is what any program writes for a decimal; "1,234" is not."""
    return not any(
        column.examples(lambda style: style.is_ambiguous and not style.places_under("."))
        for column in rows.columns.values()
    )
