"""The losses that are passed once in so many years: by the total (AEP) and by one claim (OEP)."""

from collections.abc import Sequence
from fractions import Fraction

from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import Distribution
from symagg.errors import InputError, UnsupportedError
from symagg.io.formatting import grouped
from symagg.io.results.answers import Answer, digits_of, level_in_words
from symagg.io.results.display import Table

USUAL_PERIODS = ("10", "50", "100", "200", "250", "1000")
CURVES = ("aep", "oep")
_MEANING = {
    "aep": "AEP is for the year's total.",
    "oep": "OEP is for its largest claim or event, before any aggregate terms.",
}


def exceedance_curves(total: Distribution, notes: list[str]) -> dict[str, Distribution]:
    """The distribution behind each curve. `notes` gains the reason if there is no OEP."""
    try:
        largest = total.model.largest_claim()
    except UnsupportedError as refusal:
        notes.append(f"no OEP: {refusal}")
        return {"aep": total}
    if total._request.step is not None:
        notes.append("the OEP is that of the claims as they are, before the step moves them")
    return {"aep": total, "oep": largest}


def return_periods(total: Distribution, periods: Sequence[str], notes: list[str]) -> list[Answer]:
    """Both curves at each period T, which is the level 1 - 1/T."""
    levels = [_level(period) for period in periods]
    curves = exceedance_curves(total, notes)
    return [
        Answer(
            name,
            period,
            curve.result("quantile", level),
            digits_of(curve),
            query=(curve, "quantile", level),
        )
        for period, level in zip(periods, levels, strict=True)
        for name, curve in curves.items()
    ]


def return_period_table(answers: Sequence[Answer], with_errors: bool = True) -> Table:
    """A row for each period, with the two curves side by side."""
    by_period: dict[str, dict[str, Answer]] = {}
    for found in answers:
        by_period.setdefault(str(found.at), {})[found.measure] = found
    names = list(dict.fromkeys(found.measure for found in answers))
    header, rows = ["return period", "level"], []
    for name in names:
        header += [name.upper(), "error"] if with_errors else [name.upper()]
    for period, curves in by_period.items():
        row = [grouped(period), level_in_words(str(_level(period)))]
        for name in names:
            row += curves[name].shown() if with_errors else [curves[name].brief()]
        rows.append(row)
    return Table("", header, rows, [" ".join(_MEANING[name] for name in names)])


def _level(period: str) -> Fraction:
    years = as_fraction(period, "a return period")
    if years <= 1:
        raise InputError(
            f"a return period is a number of years above 1, such as 200, not {show(years)}"
        )
    return 1 - 1 / years
