"""One self-contained HTML page about a model, for a validator's file."""

import base64
import platform
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import UTC, datetime
from hashlib import sha256
from importlib.metadata import version
from typing import Any

from matplotlib.figure import Figure

import symagg
from symagg.analysis.comparison import compare
from symagg.errors import AccuracyWarning, RangeWarning, SymaggError, UnsupportedError
from symagg.io.formatting import number
from symagg.io.markup import Html, joined, table, tag
from symagg.io.model_files.model_file import ModelFile
from symagg.io.results import plots
from symagg.io.results.answers import USUAL_LEVELS, Answer, answer, moments
from symagg.io.results.plot_points import curves, roughly
from symagg.io.results.report_style import STYLE
from symagg.io.results.typeset import typeset
from symagg.io.results.verdicts import derivable_parts, verdicts
from symagg.models.aggregate_terms import AggregateTerms
from symagg.models.model import Model

_LIBRARIES = ("sympy", "mpmath", "python-flint", "numpy", "scipy", "numba", "matplotlib")
_APPROXIMATIONS = ("normal", "normal-power", "gamma", "wilson-hilferty", "haldane-a")
_MOST_LINES, _MOST_SOURCE = 12, 20_000
_MOMENT_NAMES = {"mean": "Mean", "std": "Standard deviation", "skewness": "Skewness"}
_ERROR_KINDS = {
    "exact": "The values are exact.",
    "certified": "Errors are absolute, and proved by ball arithmetic.",
    "estimated": "Errors are absolute and estimated; they include the rounding of what is shown.",
    "unknown": "This is an approximation, whose error is not known.",
}
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(source: ModelFile, options: dict[str, Any]) -> str:
    """`options` are those of `Model.distribution`. A part that does not apply says why."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AccuracyWarning)
        warnings.simplefilter("always", RangeWarning)
        report = _Report(source, options)
    notices = {str(warning.message): warning.category for warning in caught}
    for message, category in notices.items():
        warnings.warn(message, category, stacklevel=2)
    with roughly():
        return report.page(list(notices))


class _Report:
    def __init__(self, source: ModelFile, options: dict[str, Any]) -> None:
        self.source, self.options = source, options
        self.lattice = {k: v for k, v in options.items() if k in ("step", "discretisation")}
        self.distribution = source.model.distribution(**options)
        self.moments = moments(self.distribution)
        self.quantiles = [answer(self.distribution, "quantile", p) for p in USUAL_LEVELS]
        try:
            self.shortfalls = [answer(self.distribution, "es", p) for p in USUAL_LEVELS]
        except UnsupportedError:
            self.shortfalls = []

    def page(self, notices: list[str]) -> str:
        title = self.source.name or next(iter(self.source.contents)).name
        head = [
            tag("meta", charset="utf-8"),
            tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
            tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
            tag("title", title),
            tag("style", Html(STYLE)),
        ]
        stamp = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC, symagg {symagg.__version__}"
        body = [
            tag(
                "header",
                tag("p", "Distribution of total claims"),
                tag("h1", title),
                tag("p", stamp),
            ),
            self._headline(),
            *[tag("ul", *(tag("li", n) for n in notices), class_="warnings")][: len(notices)],
            _section("Model", self._model),
            _section("Risk measures", self._risk_measures),
            _section("Distribution", self._plots),
            _section("Recursion", self._recursions),
            _section("Round-off", self._round_off),
            _section("Approximations", self._approximations),
            _section("Provenance", self._provenance),
        ]
        parts = tag("head", joined(head, "\n")), tag("body", joined(body, "\n"))
        return f"<!DOCTYPE html>\n{tag('html', *parts, lang='en')}\n"

    def _headline(self) -> Html:
        figures = {_MOMENT_NAMES[found.measure]: found for found in self.moments[:2]}
        for name, found in (
            ("Value at risk", self.quantiles),
            ("Expected shortfall", self.shortfalls),
        ):
            figures |= {f"{name}, 99.5%": one for one in found if one.at == "0.995"}
        cells = (tag("div", tag("dt", k), tag("dd", _headline(v))) for k, v in figures.items())
        return tag("dl", *cells, class_="figures")

    def _model(self) -> Iterator[Html]:
        source = self.source
        lines = source.lines or {"Total": source.model}
        yield table([], [(name, tag("code", repr(m))) for name, m in lines.items()], class_="facts")
        yield from (tag("p", note, class_="aside") for note in (*source.notes, *source.cautions))
        if source.text:
            cut = "\n..." if len(source.text) > _MOST_SOURCE else ""
            yield tag("pre", source.text[:_MOST_SOURCE].strip() + cut)

    def _risk_measures(self) -> Iterator[Html]:
        distribution = self.distribution
        kinds = {"Value at risk": self.quantiles, "Expected shortfall": self.shortfalls}
        kinds = {name: found for name, found in kinds.items() if found}
        rows = (
            [_percent(level), *(text for found in kinds.values() for text in found[i].shown())]
            for i, level in enumerate(USUAL_LEVELS)
        )
        yield _numbers(["Level", *(title for name in kinds for title in (name, "Error"))], rows)
        yield tag(
            "p",
            "Value at risk is the least x with P(S ≤ x) at or above the level; expected shortfall "
            f"is the mean of the quantiles above it. {_ERROR_KINDS[distribution.error_kind]}",
            class_="aside",
        )
        facts = [(_MOMENT_NAMES[found.measure], found.shown()[0]) for found in self.moments]
        facts.append(
            ("Method", "; ".join(filter(None, (distribution.method, distribution.reason))))
        )
        given = [
            f"{k} = {v}"
            for k, v in self.options.items()
            if v not in (None, "auto") and v is not False
        ]
        yield table([], facts + [("Options", ", ".join(given))][: len(given)], class_="facts")
        if 1 < len(self.source.lines) <= _MOST_LINES:
            yield tag("h3", "Each line alone")
            header = ["Line", "Mean", "Value at risk, 99.5%", "Error"]
            yield _numbers(header, [self._alone(*line) for line in self.source.lines.items()])

    def _alone(self, name: str, line: Model) -> list[str]:
        distribution = line.distribution(self.options["method"], **self.lattice)
        return [
            name,
            moments(distribution)[0].shown()[0],
            *answer(distribution, "quantile", "0.995").shown(),
        ]

    def _plots(self) -> Iterator[Html]:
        points = curves(self.distribution)
        yield _image(
            plots.draw_distribution, points, 3.2, "Density, distribution function and tail"
        )

    def _recursions(self) -> Iterator[Html]:
        lines = self.source.lines or {"": self.source.model}
        parts = [(name, *part) for name, line in lines.items() for part in derivable_parts(line)]
        for name, heading, part in parts[:_MOST_LINES]:
            yield from _or_why_not(_recursion(name, heading, part))
        if len(parts) > _MOST_LINES:
            yield tag("p", f"The other {len(parts) - _MOST_LINES} lines are not shown.")
        yield tag(
            "p",
            "g is the pmf of a claim and f that of the total, on a lattice. The figures above come "
            "from the method named there, which may be another route to the same distribution.",
            class_="aside",
        )

    def _round_off(self) -> Iterator[Html]:
        model = self.source.model
        while isinstance(model, AggregateTerms):  # the recursion runs before those terms
            model = model.inner
        diagnosis = model.diagnose(**self.lattice)
        yield tag("p", diagnosis.verdict)
        yield tag(
            "p",
            "This is how the recursion would fare unchecked; the risk measures above have their "
            "own errors. Equation numbers are those of Viquerat's thesis.",
            class_="aside",
        )
        yield table([], diagnosis.rows(), class_="facts")
        if len(diagnosis.amounts):
            yield _image(plots.draw_digits_lost, diagnosis, 2.8, "Digits lost along the recursion")

    def _approximations(self) -> Iterator[Html]:
        found = compare(self.source.model, methods=_APPROXIMATIONS, **self.lattice)
        if not found.columns:
            raise UnsupportedError(next(iter(found.skipped.values())))
        rows = (
            [
                f"P(S {'>' if found.upper[i] else '≤'} {number(amount)})",
                number(found.exact[i], 4),
                *(_relative(column.relative_errors[i]) for column in found.columns),
            ]
            for i, amount in enumerate(found.amounts)
        )
        yield tag("p", "The relative error of each formula that uses only the first moments.")
        yield _numbers(["Tail", "Probability", *(column.method for column in found.columns)], rows)
        if found.half_steps.any():
            yield tag(
                "p", "The lattice's steps are smoothed through their midpoints.", class_="aside"
            )
        yield _image(plots.draw_errors, found, 3.4, "Relative errors of the approximations")

    def _provenance(self) -> Iterator[Html]:
        libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
        rows = [
            (path.name, joined(["SHA-256 ", tag("code", sha256(data).hexdigest())]))
            for path, data in self.source.contents.items()
        ]
        software = f"symagg {symagg.__version__} on Python {platform.python_version()}; {libraries}"
        yield table([], [*rows, ("Versions", software)], class_="facts")


def _recursion(name: str, heading: str, model: Model) -> Iterator[Html]:
    recurrence = model.derive()
    yield tag(
        "h3", ": ".join(filter(None, (name, heading, recurrence.name or "Derived recursion")))
    )
    yield tag("div", typeset(recurrence), class_="scroll")
    for verdict in verdicts(recurrence):
        kind = "verdict holds" if verdict.holds else "verdict"
        yield tag("p", tag("b", verdict.word), f" {verdict.reason}.", class_=kind)


def _section(title: str, parts: Callable[[], Iterator[Html]]) -> Html:
    return tag("section", tag("h2", title), joined(_or_why_not(parts()), "\n"))


def _or_why_not(parts: Iterator[Html]) -> Iterator[Html]:
    try:
        yield from parts
    except SymaggError as error:
        yield tag("p", f"Not shown: {error}.", class_="aside")


def _numbers(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    return tag("div", table(header, rows, class_="numbers"), class_="scroll")


def _image(draw: Callable[[Figure, Any], None], data: Any, height: float, about: str) -> Html:
    figure = Figure((9.6, height), layout="constrained")
    draw(figure, data)
    encoded = base64.b64encode(plots.image(figure, "svg")).decode()
    return tag("img", alt=about, src=f"data:image/svg+xml;base64,{encoded}")


def _headline(found: Answer) -> str:
    """At most six digits, and no more than the error allows, in groups of three."""
    is_exact = found.result.error_kind == "exact"
    value = float(found.result.value if is_exact else found.shown()[0])
    if value == float("inf"):
        return "infinite"
    return f"{float(f'{value:.6g}'):,.15g}".replace(",", "\u202f")


def _percent(level: str) -> str:
    return f"{100 * float(level):g}%"


def _relative(error: float) -> str:
    return "" if error != error else f"{error:+.2%}".replace("-", "−") if error < 100 else "> 9999%"
