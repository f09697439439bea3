"""How models and results show in a notebook."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from symagg.distributions.distribution import Distribution
from symagg.errors import SymaggError
from symagg.io.formatting import amount, grouped
from symagg.io.markup import tag
from symagg.io.results.answers import BRIEF_DIGITS, answers_table, summary
from symagg.io.results.comparison_text import comparison_tables
from symagg.io.results.display import Table
from symagg.io.results.prices import price_tables
from symagg.models.model import Model

if TYPE_CHECKING:
    from symagg.analysis.comparison import Comparison
    from symagg.analysis.programme import Prices

_LONGEST_FORMULA = 24  # characters; a longer exact number is shown as a decimal
_MOST_ROWS = 30  # of a result by name; pandas shows the rest


def tables_html(tables: Iterable[Table]) -> str:
    parts = (
        part
        for table in tables
        for part in (tag("p", tag("b", table.title)) if table.title else "", table.html())
    )
    # Jupyter aligns every cell right, and MathJax would read a user's dollar signs as mathematics.
    style = tag("style", ".symagg table .words { text-align: left }")
    return str(tag("div", style, *parts, class_="symagg tex2jax_ignore mathjax_ignore"))


def model_html(model: Model) -> str:
    """The model in words, and the tables that it was read from. No distribution is computed."""
    from symagg.io.results.model_words import model_tables

    sources = Table("", [], [], [f"Read from {source}" for source in model.sources])
    return tables_html([*model_tables(model), sources])


def distribution_html(distribution: Distribution) -> str:
    """The summary that `symagg run` prints, and the method."""
    reason = f"; {distribution.reason}" if distribution.reason else ""
    method = f"Method: {distribution.method}{reason}. Errors: {distribution.error_kind}."
    heading = Table("", [], [], [repr(distribution).strip("<>")])
    try:
        body = [answers_table(summary(distribution)), Table("", [], [], [method])]
    except SymaggError as error:
        body = [Table("", [], [], [f"No summary: {error}"])]
    return tables_html([heading, *body])


def comparison_html(comparison: "Comparison") -> str:
    return tables_html(comparison_tables(comparison))


def prices_html(prices: "Prices") -> str:
    return tables_html(price_tables(prices))


def by_name_html(values: Mapping[Any, Any]) -> str:
    """An allocation, sensitivities or covariances. Of many numbers, the largest are shown."""
    names, notes = list(values), []
    if len(names) > _MOST_ROWS:
        are_floats = all(isinstance(value, float) for value in values.values())
        if are_floats:
            names.sort(key=lambda name: -abs(values[name]))
        del names[_MOST_ROWS:]
        which = "largest" if are_floats else "first"
        notes = [f"The {which} {_MOST_ROWS} of {grouped(str(len(values)))}; to_pandas() has all."]
    for name, reason in getattr(values, "without_derivative", {}).items():
        notes.append(f"No derivative in {name}: {reason}.")
    first = values[names[0]] if names else None
    header = ["", *map(str, islice(first, _MOST_ROWS))] if isinstance(first, Mapping) else []
    rows = [[str(name), *map(_cell, _row(values[name]))] for name in names]
    return tables_html([Table("", header, rows, notes)])


def _row(entry: Any) -> list[Any]:
    cells = entry.values() if isinstance(entry, Mapping) else np.asarray(entry, object).ravel()
    return list(islice(cells, _MOST_ROWS))


def _cell(value: Any) -> str:
    is_long_number = getattr(value, "is_number", False) and len(str(value)) > _LONGEST_FORMULA
    if isinstance(value, float) or is_long_number:
        return amount(value, BRIEF_DIGITS)
    return grouped(str(value))
