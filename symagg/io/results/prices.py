"""The prices of a programme's layers, and its gross, ceded and net totals, as rows and tables."""

import re
from typing import TYPE_CHECKING

from symagg.distributions.estimate import Result
from symagg.io.formatting import grouped, percentage
from symagg.io.results.answers import Answer, digits_of, level_in_words, proportion
from symagg.io.results.display import Table, as_text, sentence

if TYPE_CHECKING:
    from symagg.analysis.programme import Prices

_LAYER_COLUMNS = {
    "expected-loss": "expected loss",
    "std": "std",
    "premium": "premium",
    "rate-on-line": "rate on line",
    "attachment": "attachment",
    "exhaustion": "exhaustion",
}
_SHARES = ("rate-on-line", "attachment", "exhaustion")
_BESIDE_XS = re.compile(r"[\d.]+(?= xs )|(?<= xs )[\d.]+")
_AT_A_LEVEL = ("quantile", "es")
_MEANING = (
    "The premium, with the reinstatement premiums that it can expect, pays the expected loss; it "
    "has no loading. Attachment is the chance that the layer pays anything, and exhaustion that "
    "its aggregate cover is used up or, if it has no such limit, that one claim takes all of it."
)


def layer_answers(prices: "Prices") -> list[Answer]:
    return [
        Answer(measure, None, result, _digits(prices), {"layer": layer})
        for layer, row in prices.layers.items()
        for measure, result in row.items()
    ]


def side_answers(prices: "Prices") -> list[Answer]:
    """A side's expected loss is its `mean`, as in a summary."""

    def one(side: str, measure: str, result: Result) -> Answer:
        if measure not in _AT_A_LEVEL:
            name = "mean" if measure == "expected-loss" else measure
            return Answer(name, None, result, _digits(prices), {"side": side})
        query = prices.distributions[side], measure, proportion(level)
        return Answer(measure, level, result, _digits(prices), {"side": side}, query)

    level = str(prices.level)
    return [one(side, *cell) for side, row in prices.totals.items() for cell in row.items()]


def price_tables(prices: "Prices") -> tuple[Table, Table]:
    """The layers, and then gross, ceded and net."""
    level = level_in_words(str(prices.level))
    sides = {"mean": "mean", "std": "std", "quantile": f"VaR {level}", "es": f"TVaR {level}"}
    notes = [*map(sentence, prices.notes)]
    return (
        _table("Layers", "layer", _LAYER_COLUMNS, layer_answers(prices), [_MEANING]),
        _table("Gross, ceded and net", "side", sides, side_answers(prices), notes),
    )


def prices_text(prices: "Prices") -> str:
    return as_text(price_tables(prices))


def _table(
    title: str, label: str, columns: dict[str, str], answers: list[Answer], notes: list[str]
) -> Table:
    cells: dict[str, dict[str, str]] = {}
    for found in answers:
        cells.setdefault(found.labels[label], {})[found.measure] = _cell(found)
    measures = [measure for measure in columns if any(measure in row for row in cells.values())]
    rows = [
        [_in_groups(name), *(row.get(measure, "") for measure in measures)]
        for name, row in cells.items()
    ]
    return Table(title, [label, *(columns[measure] for measure in measures)], rows, notes)


def _in_groups(name: str) -> str:
    """As in 1,000,000 xs 500,000."""
    return _BESIDE_XS.sub(lambda amount: grouped(amount[0]), name)


def _cell(found: Answer) -> str:
    is_float = isinstance(found.result.value, float)
    if found.measure in _SHARES and is_float:
        return percentage(found.brief().replace(",", ""))
    return found.brief()


def _digits(prices: "Prices") -> int | None:
    return digits_of(next(iter(prices.distributions.values())))
