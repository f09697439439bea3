"""Observed claims as a severity, and as a year's total with a Poisson count."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import show
from symagg.errors import InputError, excerpt
from symagg.io.books.arrays import first_repeat
from symagg.io.books.period import period_of
from symagg.io.tables import kinds
from symagg.io.tables.files import TableFile
from symagg.io.tables.headers import words
from symagg.io.tables.rows import Rows, counted
from symagg.io.tables.settings import remedy
from symagg.io.tables.table import Table, read_table
from symagg.models.compound import Compound
from symagg.models.counts.families import Poisson
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity

_CLAIM_NUMBER = re.compile(r"(claim|loss) ?(id|no|nr|number|ref|reference)")
_ROWS_SEARCHED = 50_000  # for a repeated claim number; a ledger shows one long before


def observed(claims: Any, unit: Any, notes: list[str], counts: Any = None) -> Severity:
    """The severity of a list of claims. Rounding them to the user's unit gets a note."""
    severity = Severity.from_claims(claims, unit, counts=counts)
    if severity.rounding:
        notes.append(f"{severity.rounding}; the answers are those of the rounded model")
    return severity


def tabulated_severity(file: TableFile) -> tuple[Severity, Table]:
    table = read_table(file, kinds.SEVERITY)
    return Discrete(table.columns["amount"], table.columns["probability"]), table


def claims_severity(file: TableFile, unit: Any = None) -> tuple[Severity, Table]:
    table = read_table(file, kinds.CLAIMS)
    return _severity(table, unit), table


def claims_model(file: TableFile, unit: Any = None) -> tuple[Model, Table]:
    """The expected count is given, or else is the claims' number over the years they cover."""
    count, years = file.settings.count, file.settings.years
    if count and years:
        raise InputError("give either the count or the years, not both")
    table = read_table(file, kinds.CLAIMS if count or years else kinds.DATED_CLAIMS)
    severity = _severity(table, unit)
    return Compound(Poisson(count or _yearly_count(table)), severity), table


def _severity(table: Table, unit: Any) -> Severity:
    _note_repeated_claims(table.rows)
    return observed(table.columns["amount"], unit, table.rows.notes, table.columns.get("count"))


def _note_repeated_claims(rows: Rows) -> None:
    """A ledger has a row for each payment, and a triangle one for each valuation."""
    for index, header in rows.other_columns.items():
        if _CLAIM_NUMBER.fullmatch(words(header.replace("#", " no"))):
            numbers = rows.grid.texts(rows.kept[:_ROWS_SEARCHED], index)
            filled = np.flatnonzero(numbers != b"")
            if repeat := first_repeat(numbers[filled]):
                first, second = rows.lines[filled[list(repeat)]]
                rows.notes.append(
                    f"lines {first} and {second} have the same {excerpt(header)}, but each row "
                    "counts as a claim of its own"
                )


def _yearly_count(table: Table) -> Fraction:
    counts = table.columns.get("count")
    claims = len(table.rows) if counts is None else sum(map(int, counts.tolist()))
    rows, years, other = table.rows, table.rows.settings.years, ""
    if years is None:
        if "date" not in rows.indices:
            raise InputError(
                f"the table reads as {counted(claims, 'claim')}, so it needs their expected number "
                f"in a year. Give it with {remedy('count', 'N')}, or the years that the table "
                f"covers with {remedy('years', 'N')}. If the rows are policies, name their "
                f"probability with {remedy('columns', 'HEADER', 'probability')}"
            )
        period = period_of(rows)
        years, other = period.years, f" ({period}); --years or --count gives another"
    rows.notes.append(
        f"the count is Poisson with mean {float(claims / years):.6g}, from "
        f"{counted(claims, 'claim')} in {_years(years)}{other}"
    )
    return claims / years


def _years(years: Fraction) -> str:
    if years.denominator == 1:
        return counted(int(years), "year")
    return (
        counted(int(12 * years), "month") if 12 % years.denominator == 0 else f"{show(years)} years"
    )
