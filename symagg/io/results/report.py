"""One self-contained HTML page that documents a model, for a validator's file."""

import platform
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from importlib.metadata import version
from typing import Any

import symagg
from symagg.base.progress import waiting
from symagg.base.sources import Source
from symagg.errors import AccuracyWarning, LimitError, RangeWarning, UnsupportedError
from symagg.io.formatting import grouped
from symagg.io.markup import Html, aside, joined, tag
from symagg.io.model_files.model_file import ModelFile
from symagg.io.results import checks, report_methods
from symagg.io.results.display import Table, sentence
from symagg.io.results.model_words import assumptions, model_tables, side_of
from symagg.io.results.plot_points import roughly
from symagg.io.results.report_parts import bullets, facts, titled
from symagg.io.results.report_results import Results
from symagg.io.results.report_style import STYLE

_LIBRARIES = ("sympy", "mpmath", "python-flint", "numpy", "scipy", "numba", "matplotlib")
_MOST_SOURCE = 20_000  # characters of the model file
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_ROLES = {"id": "Name", "lgd": "Loss given default", "std": "Standard deviation"}
_SUBJECTS = {
    None: "Total claims",
    "gross": "Total claims, gross of the terms",
    "ceded": "What the terms pay",
    "net": "Total claims, net of the terms",
}


@dataclass(frozen=True)
class Report:
    """`failures` name the figures that lie outside their independent bounds."""

    html: str
    failures: list[str]


def report(source: ModelFile, options: Mapping[str, Any], notes: Sequence[str]) -> Report:
    """`options` are those of `Model.distribution`. `notes` say what was assumed or left out."""
    lattice = {name: options[name] for name in ("step", "discretisation") if name in options}
    left_out: list[str] = []

    def sections(parts: dict[str, Iterator[Html]]) -> list[Html]:
        return [_section(title, content, left_out) for title, content in parts.items()]

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        warnings.simplefilter("always", RangeWarning)
        results = Results(source.model, options)
        body = sections(
            {
                "Model": _model(source, notes),
                "Risk measures": results.risk_measures(),
                "Reinsurance": results.reinsurance(),
                "Allocation": results.lines(),
                "Return periods": results.return_periods(),
                "Distribution": results.distribution(),
            }
        )
    notices = {str(warning.message): warning.category for warning in caught}
    for message, category in notices.items():
        warnings.warn(message, category, stacklevel=2)
    with roughly():
        body += sections(
            {
                "Approximations": report_methods.approximations(source.model, lattice),
                "Recursion": report_methods.recursions(results.total),
                "Round-off": report_methods.round_off(results.total, lattice),
                "Provenance": _provenance(source, left_out),
            }
        )
    failures = checks.disagreements(results.checked)
    alerts = [*(f"Check failed: {failure}." for failure in failures), *notices]
    top = [results.headline(), *([bullets(alerts, class_="warnings")] if alerts else [])]
    return Report(_page(source, [*top, *filter(None, body)]), failures)


def _page(source: ModelFile, body: list[Html]) -> str:
    title = source.name or next(iter(source.contents)).name
    head = [
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", title),
        tag("style", Html(STYLE)),
    ]
    stamp = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, symagg {symagg.__version__}"
    subject = _SUBJECTS[side_of(source.model)]
    header = tag("header", tag("p", subject), tag("h1", title), tag("p", stamp))
    parts = tag("head", joined(head, "\n")), tag("body", joined([header, *body], "\n"))
    return f"<!DOCTYPE html>\n{tag('html', *parts, lang='en')}\n"


def _section(title: str, parts: Iterator[Html], left_out: list[str]) -> Html:
    """Nothing, if it has nothing to show. `left_out` gains any part that was beyond a limit."""
    shown = []
    with waiting(title.lower()):
        try:
            for part in parts:
                shown.append(part)
        except LimitError as refusal:
            left_out.append(f"{'Part of ' if shown else ''}{title}: {refusal}.")
        except UnsupportedError:
            pass  # it has no meaning for this model or method
    return tag("section", tag("h2", title), joined(shown, "\n")) if shown else Html()


def _model(source: ModelFile, notes: Sequence[str]) -> Iterator[Html]:
    yield from titled(model_tables(source.model))
    yield from titled(map(_data, source.model.sources))
    yield tag("h3", "Assumptions")
    yield bullets([*assumptions(source.model), *(f"{note}." for note in notes)])


def _data(source: Source) -> Table:
    rows = [
        ("Holds", f"{grouped(str(source.rows))} row{'s' * (source.rows != 1)} of {source.kind}")
    ]
    for role, column in source.columns.items():
        name = _ROLES.get(role) or sentence(role).removesuffix(".")
        rows.append((name, f"from the column “{column}”"))
    return Table(f"Data: {source.file}", [], rows, labels=2)


def _provenance(source: ModelFile, left_out: Sequence[str]) -> Iterator[Html]:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    rows: list[tuple[str, str]] = [
        (path.name, joined(["SHA-256 ", tag("code", sha256(data).hexdigest())]))
        for path, data in source.contents.items()
    ]
    software = f"symagg {symagg.__version__} on Python {platform.python_version()}; {libraries}"
    yield facts([*rows, ("Versions", software)])
    yield from (aside(f"Left out. {reason}") for reason in left_out)
    if source.text:
        cut = "\n..." if len(source.text) > _MOST_SOURCE else ""
        yield tag("h3", "The model file")
        yield tag("pre", source.text[:_MOST_SOURCE].replace("\r\n", "\n").strip() + cut)
