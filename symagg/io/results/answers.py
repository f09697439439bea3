"""A distribution's answers as rows, which the terminal, JSON, notebooks and reports all show."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction

from symagg.base.numbers import as_fraction
from symagg.distributions.distribution import Distribution, Result
from symagg.errors import UnsupportedError
from symagg.io.formatting import in_full, justified, number

USUAL_LEVELS = ("0.5", "0.9", "0.99", "0.995", "0.999")
_MOMENTS = ("mean", "std", "skewness")
BRIEF_DIGITS = 8  # the most that a summary shows of a float


@dataclass(frozen=True)
class Answer:
    """`measure` is the name of its flag, and `at` is as typed; a moment has none."""

    measure: str
    at: str | None
    result: Result
    digits: int | None = None

    def shown(self, most: int = BRIEF_DIGITS) -> tuple[str, str]:
        """The value and its error, for people."""
        if self.at is None:
            return number(self.result.value, self.digits or BRIEF_DIGITS), ""
        value, error = justified(self.result.value, self.result.error, self.digits, most)
        return value, error or "unknown"

    def as_json(self) -> dict[str, str | None]:
        value, error = in_full(self.result.value, self.result.error, self.digits)
        return {
            "measure": self.measure,
            "at": self.at,
            "value": value,
            "error": error,
            "error_kind": self.result.error_kind,
        }


def answer(distribution: Distribution, measure: str, at: str) -> Answer:
    result = distribution.result(measure, point(measure, at))
    return Answer(measure, at, result, getattr(distribution, "digits", None))


def point(measure: str, at: str) -> str | Fraction:
    """What was typed, still exact. A level may be a percentage."""
    if measure in ("quantile", "es") and at.endswith("%"):
        return as_fraction(at[:-1], "a probability level") / 100
    return at


def moments(distribution: Distribution) -> list[Answer]:
    """The mean, standard deviation and skewness, as far as they exist."""
    answers, digits = [], getattr(distribution, "digits", None)
    for moment in _MOMENTS:
        with suppress(UnsupportedError):
            result = Result(getattr(distribution, moment)(), None, distribution.error_kind)
            answers.append(Answer(moment, None, result, digits))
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
