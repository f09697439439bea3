"""A distribution's answers as rows, which the terminal, JSON, notebooks and reports all show."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Result
from symagg.errors import UnsupportedError
from symagg.io import formatting
from symagg.io.formatting import (
    UNKNOWN_DIGITS,
    amount,
    grouped,
    in_full,
    justified,
    number,
    whole_digits,
)
from symagg.io.results.display import Table

if TYPE_CHECKING:
    from symagg.analysis.check import Check

USUAL_LEVELS = ("0.5", "0.9", "0.99", "0.995", "0.999")
CAPITAL_LEVEL = "0.995"  # one year in 200, as in Solvency II
BRIEF_DIGITS = 8  # the most that a summary shows of a float
_MOMENTS = ("mean", "std", "skewness")
_VERDICTS = {True: "agrees", False: "DISAGREES", None: "approximate"}


@dataclass(frozen=True)
class Answer:
    """`measure` is the name of its flag, and `at` is as typed; a moment has none.

    `labels` say whose answer it is, as in {"line": "Motor"}. `query` is the distribution, measure
    and point that gave it, if it is of a kind that has bounds.
    """

    measure: str
    at: str | None
    result: Result
    digits: int | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    query: tuple[Distribution, str, Any] | None = None
    check: "Check | None" = None

    def shown(self, most: int = BRIEF_DIGITS) -> tuple[str, str]:
        """The value and its error, for people."""
        if self.at is None and self.result.error is None:
            return grouped(number(self.result.value, self.digits or most)), ""
        value, error = justified(self.result.value, self.result.error, self.digits, most)
        return grouped(value), grouped(error or "unknown")

    def brief(self) -> str:
        """The value alone: six digits or those before the point, as far as its error allows."""
        value = self.result.value
        if isinstance(value, float) and self.result.error == 0:
            return amount(value, BRIEF_DIGITS)
        return self.shown(max(UNKNOWN_DIGITS, whole_digits(value)))[0]

    def bounds(self) -> tuple[str, str, str]:
        """The independent bounds and the verdict, for people."""
        if self.check is None:
            return "", "", "" if self.at is None else "no bounds"
        low, high = formatting.outwards(self.check.low, self.check.high, BRIEF_DIGITS)
        return grouped(low), grouped(high), _VERDICTS[self.check.agrees]

    def as_json(self) -> dict[str, Any]:
        value, error = in_full(self.result.value, self.result.error, self.digits)
        row: dict[str, Any] = {
            "measure": self.measure,
            "at": self.at,
            **self.labels,
            "value": value,
            "error": error,
            "error_kind": self.result.error_kind,
        }
        if (check := self.check) is not None:
            low, high = repr(check.low), repr(check.high)
            row["check"] = {"low": low, "high": high, "agrees": check.agrees, "route": check.route}
        return row


def answer(distribution: Distribution, measure: str, at: str) -> Answer:
    where = proportion(at) if measure in ("quantile", "es") else at
    result, query = distribution.result(measure, where), (distribution, measure, where)
    return Answer(measure, at, result, digits_of(distribution), query=query)


def proportion(text: str) -> str | Fraction:
    """What was typed, still exact. It may be a percentage."""
    if not text.endswith("%"):
        return text
    share = as_fraction(text[:-1], "a percentage") / 100
    return show(share) if as_fraction(show(share), "a share") == share else share  # for messages


def level_in_words(level: str) -> str:
    """As in 99.5%."""
    return formatting.percentage(as_fraction(proportion(level), "a level"), formatting.FLOAT_DIGITS)


def digits_of(distribution: Distribution) -> int | None:
    return getattr(distribution, "digits", None)


def moments(distribution: Distribution, names: Sequence[str] = _MOMENTS) -> list[Answer]:
    """The mean, standard deviation and skewness, as far as they exist."""
    answers = []
    for moment in names:
        with suppress(UnsupportedError):
            result = Result(getattr(distribution, moment)(), None, distribution.error_kind)
            answers.append(Answer(moment, None, result, digits_of(distribution)))
    return answers


def summary(distribution: Distribution) -> list[Answer]:
    """Moments, quantiles and expected shortfalls, as far as the method gives them."""
    answers = moments(distribution)
    refusals = []
    for measure, levels in (("quantile", USUAL_LEVELS), ("es", USUAL_LEVELS[2:])):
        for level in levels:
            try:
                answers.append(answer(distribution, measure, level))
            except UnsupportedError as error:
                refusals.append(error)
    if all(found.at is None for found in answers):
        raise refusals[0]
    return answers


def answers_table(answers: Sequence[Answer], most: int = BRIEF_DIGITS) -> Table:
    """A row for each answer, with columns for whatever labels and bounds any of them has."""
    labels = list(dict.fromkeys(label for found in answers for label in found.labels))
    is_checked = any(found.check for found in answers)
    header = ["measure", "at", *labels, "value", "error"]
    header += ["at least", "at most", "check"] if is_checked else []
    rows = [
        [
            found.measure,
            found.at or "",
            *(found.labels.get(label, "") for label in labels),
            *found.shown(most),
            *(found.bounds() if is_checked else ()),
        ]
        for found in answers
    ]
    return Table("", header, rows, labels=len(header))
