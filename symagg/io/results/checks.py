"""Answers beside independent guaranteed bounds."""

from collections.abc import Iterable
from dataclasses import replace

from symagg.analysis.check import check
from symagg.errors import LimitError, UnsupportedError
from symagg.io.results.answers import Answer
from symagg.io.results.plot_points import roughly
from symagg.methods.bracket import WIDTH


def with_bounds(answers: Iterable[Answer], notes: list[str], width: float = WIDTH) -> list[Answer]:
    """The same answers, each with its check. `notes` gains the reasons why any has none."""
    checked = []
    for found in answers:
        try:
            if found.query is not None:
                with roughly():  # the answer has given its own warning
                    found = replace(found, check=check(*found.query, width=width))
            elif found.at is not None:
                notes.append(f"symagg has no independent bounds for {found.measure}")
        except (LimitError, UnsupportedError) as refusal:
            whose = " ".join([*found.labels.values(), found.measure])
            notes.append(f"no bounds for {whose}: {refusal}")
        checked.append(found)
    return checked


def routes(answers: Iterable[Answer]) -> list[str]:
    """Where the bounds came from."""
    return list(dict.fromkeys(found.check.route for found in answers if found.check))


def disagreements(answers: Iterable[Answer]) -> list[str]:
    """A message for each answer that lies outside its bounds."""
    return [
        "{} at {} is {} ± {}, but it must lie from {} to {}".format(
            found.measure, found.at, *found.shown(), *found.bounds()[:2]
        )
        for found in answers
        if found.check is not None and found.check.agrees is False
    ]
