"""What each line of a portfolio needs alone, and what it contributes to the whole."""

import heapq
import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Result
from symagg.errors import LimitError, UnsupportedError
from symagg.io.formatting import amount, grouped, percentage
from symagg.io.results.answers import Answer, answer, level_in_words, moments
from symagg.io.results.display import Table, sentence
from symagg.io.results.queries import by_line
from symagg.models.composite import Composite
from symagg.models.events import Events
from symagg.models.loans import Loans
from symagg.models.model import Model
from symagg.models.portfolio import Portfolio

FEW_LINES = 20  # so many are all shown, and each is also computed alone
LARGEST = 10  # of more lines than that, so many are shown
_COLUMNS = {
    "mean": "mean",
    "quantile": "VaR alone",
    "es": "TVaR alone",
    "allocation": "allocation",
    "diversification": "diversification",
}


@dataclass(frozen=True)
class Breakdown:
    """Answers that each name their line, the table that shows them, and what they leave out."""

    answers: list[Answer]
    table: Table
    notes: list[str]


def breakdown(
    total: Distribution, options: Mapping[str, Any], level: str, top: int | None = None
) -> Breakdown | None:
    """None unless the model has several lines, obligors or events. `options` made `total`.

    Aggregate terms on the whole belong to no line, so the lines are those before such terms.
    """
    model = total.model
    while (book := _book_in(model)) is None and model.gross is not None:
        model = model.gross
    if book is None or _size(book) < 2:
        return None
    is_gross = model is not total.model
    whole = model.distribution(**options) if is_gross else total
    notes: list[str] = []
    try:
        shares = by_line(whole, "allocation", level)
    except (LimitError, UnsupportedError) as refusal:
        shares, notes = [], [sentence(f"no allocation: {refusal}")]
    if isinstance(book, Portfolio) and _size(book) <= FEW_LINES and top is None:
        answers, table = _each_line(book, whole, options, level, shares, notes)
    else:
        answers, table = _largest(book, whole, level, shares, top or LARGEST)
    if is_gross:
        answers = [replace(one, labels={**one.labels, "side": "gross"}) for one in answers]
        notes.append("Aggregate terms belong to no line, so these figures are before the cover.")
    title = f"{table.title} at {level_in_words(level)}{', gross' if is_gross else ''}"
    return Breakdown(answers, replace(table, title=title, notes=[*table.notes, *notes]), notes)


def largest(answers: Sequence[Answer], count: int) -> list[Answer]:
    """The answers with the greatest values, in falling order."""
    return heapq.nlargest(count, answers, key=lambda one: float(one.result.value))


def _book_in(model: Model) -> Portfolio | Events | None:
    while isinstance(model, Composite):
        if isinstance(model, Portfolio | Events):
            return model
        model = model._expanded
    return None


def _size(book: Portfolio | Events) -> int:
    return len(book.losses if isinstance(book, Events | Loans) else book.lines)


def _each_line(
    book: Portfolio,
    whole: Distribution,
    options: Mapping[str, Any],
    level: str,
    shares: Sequence[Answer],
    notes: list[str],
) -> tuple[list[Answer], Table]:
    allocated = {one.labels["line"]: one for one in shares}
    lines: dict[str, dict[str, Answer]] = {}
    for line in book.lines:
        row = lines[str(line)] = {}
        try:
            row |= _alone(book.alone(line).distribution(**options), level)
        except (LimitError, UnsupportedError) as refusal:
            notes.append(f"{line} alone: {refusal}.")
        if str(line) in allocated:
            row["allocation"] = allocated[str(line)]
            row |= _diversification([row.get("es")], row["allocation"])
    together = _alone(whole, level)
    if shares and "es" in together:
        together["allocation"] = replace(together["es"], measure="allocation", query=None)
    together |= _diversification([row.get("es") for row in lines.values()], together.get("es"))
    named = [*lines.items(), ("all together", together)]
    measures = [measure for measure in _COLUMNS if any(measure in row for _, row in named)]
    rows = [[name, *(row[m].brief() if m in row else "" for m in measures)] for name, row in named]
    meaning = (
        "The allocation is each line's share of the TVaR (expected shortfall) of all together. "
        "Diversification is the TVaR alone, less that share."
    )
    answers = [
        replace(one, labels={"line": name}) for name, row in lines.items() for one in row.values()
    ]
    header = ["line", *(_COLUMNS[measure] for measure in measures)]
    table = Table("Lines", header, rows, [meaning] if shares else [])
    return [*answers, *together.values()], table


def _alone(distribution: Distribution, level: str) -> dict[str, Answer]:
    answers = [*moments(distribution, ["mean"]), answer(distribution, "quantile", level)]
    with suppress(UnsupportedError):
        answers.append(answer(distribution, "es", level))
    return {one.measure: one for one in answers}


def _diversification(alone: Sequence[Answer | None], together: Answer | None) -> dict[str, Answer]:
    """The sum of some shortfalls less another, in floats; nothing unless all are finite."""
    results = [one.result for one in (*alone, together) if one is not None]
    values = [float(result.value) for result in results]
    if together is None or len(values) <= len(alone) or not all(map(math.isfinite, values)):
        return {}
    value = math.fsum([*values[:-1], -values[-1]])
    if any(result.error is None for result in results):
        saving = Result(value, None, "unknown")
    else:
        errors = (float(result.error) for result in results)
        saving = Result(value, math.fsum([*errors, *map(math.ulp, values)]), "estimated")
    return {"diversification": Answer("diversification", together.at, saving)}


def _largest(
    book: Portfolio | Events, whole: Distribution, level: str, shares: Sequence[Answer], count: int
) -> tuple[list[Answer], Table]:
    noun = "event" if isinstance(book, Events) else "obligor" if isinstance(book, Loans) else "line"
    if not shares:
        return [], Table("Largest contributors", [], [])
    shown, shortfall = largest(shares, count), answer(whole, "es", level)
    all_of_it = float(shortfall.result.value)

    def share(value: Any) -> str:
        return percentage(float(value) / all_of_it, 3) if 0 < all_of_it < math.inf else ""

    rows = [[one.labels["line"], one.brief(), share(one.result.value)] for one in shown]
    if others := len(shares) - len(shown):
        rest = sum_of(shares, without=shown)
        rows.append([f"the other {grouped(str(others))}", amount(rest), share(rest)])
    rows.append(["all together", shortfall.brief(), share(all_of_it)])
    meaning = f"The allocation is each {noun}'s share of the TVaR (expected shortfall)."
    if [one.labels["line"] for one in shares[:2]] == ["0", "1"]:
        meaning += " They are numbered from 0, in the table's order."
    return shown, Table("Largest contributors", [noun, "allocation", "share"], rows, [meaning])


def sum_of(answers: Iterable[Answer], without: Iterable[Answer]) -> float:
    left_out = set(map(id, without))
    return math.fsum(float(one.result.value) for one in answers if id(one) not in left_out)
