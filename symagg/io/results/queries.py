"""The answers to the queries that take more than a point, or give more than a number."""

from collections.abc import Mapping, Sequence
from typing import Any

from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Result
from symagg.errors import InputError, excerpt
from symagg.io.results.answers import Answer, digits_of, proportion
from symagg.models.model import Model


def by_line(total: Distribution, measure: str, at: str) -> list[Answer]:
    """The `allocation` at a level, or the `conditional-mean` at an amount: a row for each line."""
    result = total.result(measure, proportion(at) if measure == "allocation" else at)
    return [
        Answer(measure, at, own, digits_of(total), {"line": str(line)})
        for line, own in _split(result).items()
    ]


def sensitivities(total: Distribution, of: str, at: str, notes: list[str]) -> list[Answer]:
    """A row for each parameter. `notes` gains the reasons why any has no derivative."""
    result = total.result("sensitivity", of, proportion(at))
    for parameter, reason in result.value.without_derivative.items():
        notes.append(f"no derivative in {parameter}: {reason}")
    return [
        Answer("sensitivity", at, own, digits_of(total), {"of": of, "parameter": str(parameter)})
        for parameter, own in _split(result).items()
    ]


def distortion_premium(total: Distribution, distortion: str, parameter: str) -> Answer:
    result = total.result("distortion_premium", distortion, parameter)
    labels = {"distortion": distortion}
    return Answer("distortion-premium", parameter, result, digits_of(total), labels)


def expectation(total: Distribution, corners: Sequence[str]) -> Answer:
    """The mean of the function whose corners are typed as AMOUNT=VALUE."""
    points = []
    for corner in corners:
        amount, equals, value = corner.partition("=")
        if not equals:
            raise InputError(
                f"--expect takes AMOUNT=VALUE, as in 500=10 900=70, not {excerpt(corner)}"
            )
        points.append((amount, proportion(value)))
    return Answer("expect", " ".join(corners), total.result("expect", points), digits_of(total))


def ruin(
    model: Model, capitals: Sequence[str], loading: str, horizon: str | None, mode: Mapping
) -> list[Answer]:
    """The probability of ruin for each capital. `mode` holds `exact`, `digits` or `tolerance`."""
    from symagg.analysis.ruin import Ruin

    process = Ruin(model, proportion(loading), horizon, **mode)
    labels = {"loading": loading} | ({} if horizon is None else {"horizon": horizon})
    digits = process._request.digits
    return [Answer("ruin", at, process.result(at), digits, labels) for at in capitals]


def _split(result: Result) -> dict[Any, Result]:
    errors = result.error or {}
    return {
        name: Result(value, errors.get(name), result.error_kind)
        for name, value in result.value.items()
    }
