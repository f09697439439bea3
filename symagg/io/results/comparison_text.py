"""A comparison of approximations as text, as tables and as JSON."""

import math
import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from symagg.io.formatting import amount, number, table
from symagg.io.results.display import Table

if TYPE_CHECKING:
    from symagg.analysis.comparison import Comparison

_WIDTH = 100
_AT_LEVELS = {"quantile": "value at risk", "expected_shortfall": "expected shortfall"}


def comparison_text(found: "Comparison") -> str:
    """A row for each method: its values, then its errors, then its diagnostics."""
    rows = [*_values(found), [""], ["error, %"], *_errors(found)]
    parts = [
        "\n".join(_about(found)),
        _aligned(rows),
        _aligned(_diagnostics(found)),
        _listed("Warnings", _notes(found)),
        _listed("Left out", _by_cause(found.skipped)),
    ]
    return "\n\n".join(part for part in parts if part)


def comparison_tables(found: "Comparison") -> list[Table]:
    """The same, for a notebook."""
    values, diagnostics = _values(found), _diagnostics(found)
    tables = [
        Table("Values", values[0], values[1:], _about(found)),
        Table("Errors, %", values[0], _errors(found)),
        Table("", diagnostics[0] if diagnostics else [], diagnostics[1:]),
        Table("Warnings", [], [], list(_notes(found))),
        Table("Left out", [], [], _by_cause(found.skipped)),
    ]
    return [one for one in tables if one.rows or one.notes]


def _about(found: "Comparison") -> list[str]:
    statistics = ", ".join(f"{_label(n)} {amount(v)}" for n, v in found.statistics.items())
    smoothing = ", smoothed through the midpoints of its steps" if found.half_steps.any() else ""
    return [statistics, f"exact: by {found.reference.method}{smoothing}"]


def _values(found: "Comparison") -> list[list[str]]:
    def shown(value: float) -> str:
        return _probability(value) if found.levels is None else amount(value)

    return [
        *_headings(found),
        ["exact", *map(shown, found.exact)],
        *([column.method, *map(shown, column.values)] for column in found.columns),
    ]


def _errors(found: "Comparison") -> list[list[str]]:
    rows = [[column.method, *map(_percent, column.relative_errors)] for column in found.columns]
    if found.half_steps.any():
        rows.append(["half a step", *(f"{100 * share:.2f}" for share in found.half_steps)])
    return rows


def _headings(found: "Comparison") -> list[list[str]]:
    if found.levels is not None:
        return [[_AT_LEVELS[found.measure], *(f"{100 * level:.10g}%" for level in found.levels)]]
    return [
        ["deviations", *(number(x, 3) for x in found.standardised)],
        ["amount", *map(amount, found.amounts)],
        ["tail", *("above" if upper else "below" for upper in found.upper)],
    ]


def comparison_json(found: "Comparison") -> dict[str, Any]:
    """Numbers are strings, as in every command's JSON; an error that is not defined is null."""

    def full(value: float) -> str | None:
        return None if math.isnan(value) else repr(float(value))

    places = found.amounts if found.levels is None else found.levels
    measures = ["sf" if upper else "cdf" for upper in found.upper]
    if found.levels is not None:
        measures = ["quantile" if found.measure == "quantile" else "es"] * len(places)
    points = zip(measures, places, found.standardised, found.exact, found.half_steps, strict=True)
    return {
        "method": found.reference.method,
        "statistics": {name: full(value) for name, value in found.statistics.items()},
        "points": [
            {
                "measure": measure,
                "at": full(at),
                "deviations": full(deviations),
                "exact": full(exact),
                "half_step": full(half_step),
            }
            for measure, at, deviations, exact, half_step in points
        ],
        "approximations": [
            {
                "method": column.method,
                "values": [*map(full, column.values)],
                "relative_errors": [*map(full, column.relative_errors)],
                "diagnostics": {name: full(v) for name, v in column.diagnostics.items()},
                "warnings": list(column.notes),
            }
            for column in found.columns
        ],
        "skipped": found.skipped,
    }


def _diagnostics(found: "Comparison") -> list[list[str]]:
    columns = [column for column in found.columns if "measure_1" in column.diagnostics]
    names = ("h", "measure_1", "measure_2", "indicator")
    rows = [
        [c.method, *(number(c.diagnostics[n], 3) if n in c.diagnostics else "" for n in names)]
        for c in columns
    ]
    return [["diagnostics", *map(_label, names)], *rows] if rows else []


def _notes(found: "Comparison") -> Iterable[str]:
    for column in found.columns:
        if causes := [note.partition(f"{column.method!r}: ")[2] or note for note in column.notes]:
            yield f"{column.method}: {'; '.join(causes)}"


def _by_cause(skipped: dict[str, str]) -> list[str]:
    methods: dict[str, list[str]] = {}
    for method, message in skipped.items():
        cause = message.removeprefix(f"the method {method!r} does not apply: ")
        methods.setdefault(cause.replace(f"the method {method!r}", "it"), []).append(method)
    return [f"{', '.join(names)}: {cause}" for cause, names in methods.items()]


def _listed(heading: str, items: Iterable[str]) -> str:
    lines = [textwrap.fill(f"- {item}", _WIDTH, subsequent_indent="  ") for item in items]
    return "\n".join([f"{heading}:", *lines]) if lines else ""


def _aligned(rows: list[list[str]]) -> str:
    width = len(rows[0]) if rows else 0
    return table([row + [""] * (width - len(row)) for row in rows], right=range(1, width))


def _label(name: str) -> str:
    return name.replace("_", " ")


def _probability(value: float) -> str:
    return f"{value:#.4g}" if abs(value) >= 1e-4 else f"{value:.3e}" if value else "0"


def _percent(error: float) -> str:
    if math.isnan(error):
        return "-"
    return f"{100 * error:+z.2f}" if abs(error) < 1000 else f"{100 * error:+.1e}"
