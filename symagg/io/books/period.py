"""The period that a list of claims covers, from its column of dates."""

import re
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symagg.errors import InputError
from symagg.io.tables.rows import Rows
from symagg.io.tables.settings import remedy

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = r"(?:[ t]\d\d?:\d\d.*)?"
_YEAR = r"(?P<year>[12]\d{3})"
_SHORT_YEAR = r"(?P<year>[12]\d{3}|\d\d)"
_NAMED_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_FORMS = tuple(
    re.compile(form + _TIME)
    for form in (
        rf"{_YEAR}(?:[-/.](?P<month>\d\d?)(?:[-/.]\d\d?)?)?",
        rf"{_YEAR}(?P<month>\d\d)[0-3]\d",
        rf"(?P<other>\d\d?)[-/.] ?(?P<month>\d\d?)[-/.] ?{_SHORT_YEAR}",
        rf"(?:\d\d?\.?[-/ ]?)?{_NAMED_MONTH}[-/ ]?{_SHORT_YEAR}",
        rf"{_NAMED_MONTH} \d\d?,? {_YEAR}",
    )
)
_SERIAL = re.compile(r"[2-5]\d{4}(\.\d+)?")  # a spreadsheet's number for a day from 1954 to 2064
_SERIAL_ZERO = date(1899, 12, 30)
_CENTURY_TURN = 50  # a year of two digits from here up is in the 1900s
_CLAIMS_IN_AN_EMPTY_END = 3  # a stretch where so many are expected has none one time in twenty
_UNLIKELY_GAP = 1e-6  # the chance below which over a year with no claim shows a wrong date


class Period(NamedTuple):
    """Whole months, numbered from January of the year 0."""

    first: int
    last: int

    @property
    def years(self) -> Fraction:
        return Fraction(self.last - self.first + 1, 12)

    def __str__(self) -> str:
        return " to ".join(f"{m // 12}-{m % 12 + 1:02}" for m in (self.first, self.last))


def period_of(rows: Rows) -> Period:
    """The months from the first claim to the last, or the calendar years if those fit as well."""
    labels, codes = rows.labels(rows.indices["date"])
    dates = [_parsed(label) for label in labels]
    if None in dates:
        first_bad = int(np.array([found is None for found in dates])[codes].argmax())
        raise _no_period(f"{rows.cell(first_bad, 'date')} is not a date")
    years, *readings = np.array(dates).T
    if not readings[0].all():  # some dates are only years
        return _period(12 * years[codes], whole_years=True)
    possible = [months for months in readings if months.min() >= 1 and months.max() <= 12]
    periods = {_period((12 * years + months - 1)[codes]) for months in possible}
    if len(periods) != 1:
        raise _no_period(f"{rows.cell(0, 'date')}: the dates may have the day or the month first")
    return periods.pop()


def _parsed(text: str) -> tuple[int, int, int] | None:
    """The year, and the month if the day comes first and if it comes second; 0 for no month."""
    if _SERIAL.fullmatch(text):
        day = _SERIAL_ZERO + timedelta(float(text))
        return day.year, day.month, day.month
    found = next(filter(None, (form.fullmatch(text.casefold()) for form in _FORMS)), None)
    if not found:
        return None
    year, name = int(found["year"]), found["month"] or "0"
    if year < 100:
        year += 1900 if year >= _CENTURY_TURN else 2000
    month = _MONTHS.index(name) + 1 if name in _MONTHS else int(name)
    other = int(found.groupdict().get("other") or month)
    return (year, month, other) if min(month, other) <= 12 else None


def _period(months: np.ndarray, whole_years: bool = False) -> Period:
    seen = np.unique(months)
    first, last = int(seen[0]), int(seen[-1])
    gaps = np.diff(seen, prepend=first)
    empty, length = int(gaps.max()) - (12 if whole_years else 1), last - first + 1
    if empty > 12 and len(months) * (1 - empty / length) ** len(months) < _UNLIKELY_GAP:
        after = int(seen[gaps.argmax()])
        between = Period(after - int(gaps.max()), after)
        raise _no_period(f"the dates leap from {between}, so some may be wrong")
    calendar = Period(first - first % 12, last - last % 12 + 11)
    longest_empty_end = max(first - calendar.first, calendar.last - last)
    fits_calendar = longest_empty_end * len(months) / length <= _CLAIMS_IN_AN_EMPTY_END
    return calendar if whole_years or fits_calendar else Period(first, last)


def _no_period(cause: str) -> InputError:
    return InputError(f"{cause}; say how many years the claims cover, with {remedy('years', 'N')}")
