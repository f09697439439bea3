"""The report's sections on other routes: the approximations, the recursion and its round-off."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from symagg.analysis.comparison import compare
from symagg.distributions.distribution import Distribution
from symagg.errors import UnsupportedError
from symagg.io.formatting import amount, number
from symagg.io.markup import Html, aside, tag
from symagg.io.results import plots
from symagg.io.results.display import Table
from symagg.io.results.plot_points import lattice_unit
from symagg.io.results.report_parts import facts, plot, side_by_side
from symagg.io.results.typeset import typeset
from symagg.io.results.verdicts import derivable_parts, verdicts
from symagg.models.aggregate_terms import AggregateTerms
from symagg.models.model import Model
from symagg.symbolic.recurrences.recurrence import Recurrence

_APPROXIMATIONS = ("normal", "normal-power", "gamma", "wilson-hilferty", "haldane-a")
_MOST_RECURSIONS = 12
_HOPELESS = 100  # a relative error beyond this is shown only as that


def approximations(model: Model, lattice: Mapping[str, Any]) -> Iterator[Html]:
    """`lattice` holds the step and its rule, if any."""
    found = compare(model, methods=_APPROXIMATIONS, **lattice)
    if not found.columns:
        return
    rows = [
        [
            f"P(S {'>' if found.upper[i] else '≤'} {amount(x)})",
            number(found.exact[i], 4),
            *(_relative(column.relative_errors[i]) for column in found.columns),
        ]
        for i, x in enumerate(found.amounts)
        if found.exact[i] > 0
    ]
    header = ["tail", "probability", *(column.method for column in found.columns)]
    smoothed = ["The lattice's steps are smoothed through their midpoints."]
    yield tag("p", "The relative error of each formula that uses only the first moments.")
    yield Table("", header, rows, smoothed if found.half_steps.any() else []).html()
    yield side_by_side(plot(plots.draw_errors, found, "Relative errors of the approximations"))


def recursions(total: Distribution) -> Iterator[Html]:
    """A verdict is shown only on a recursion that gave the figures."""
    parts, derived = derivable_parts(total.model), []
    for heading, part in parts[:_MOST_RECURSIONS]:
        with suppress(UnsupportedError):
            derived.append((heading, part.derive()))
    if not derived:
        return
    is_the_route = total.method == "recursion"
    if is_the_route:
        yield tag("p", "The risk measures come from this recursion.")
    else:
        yield tag(
            "p",
            f"The figures in this report come from the method {total.method}, not from this "
            "recursion. It is here for a validator who wants to compute them again on a lattice.",
        )
    for heading, recurrence in derived:
        yield from _recursion(heading, recurrence, is_the_route)
    others = f" The other {len(parts) - len(derived)} parts are not shown."
    yield aside(
        "g is the pmf of a claim and f that of the total." + others * (len(derived) < len(parts))
    )


def round_off(total: Distribution, lattice: Mapping[str, Any]) -> Iterator[Html]:
    model = total.model
    while isinstance(model, AggregateTerms):  # the recursion runs before those terms
        model = model.inner
    if lattice_unit(total) is None:
        return
    diagnosis = model.diagnose(**lattice)
    yield tag("p", diagnosis.verdict)
    yield aside(
        "This is how the recursion would fare unchecked; the figures have their own errors."
    )
    if diagnosis.cancels:
        yield facts(diagnosis.rows())
    if diagnosis.cancels and len(diagnosis.amounts):
        yield side_by_side(plot(plots.draw_digits_lost, diagnosis, "Digits lost to round-off"))


def _recursion(heading: str, recurrence: Recurrence, is_the_route: bool) -> Iterator[Html]:
    yield tag("h3", ": ".join(filter(None, (heading, recurrence.name or "Derived recursion"))))
    yield tag("div", typeset(recurrence), class_="scroll")
    for verdict in verdicts(recurrence) if is_the_route else ():
        kind = "verdict holds" if verdict.holds else "verdict"
        yield tag("p", tag("b", verdict.word), f" {verdict.reason}.", class_=kind)


def _relative(error: float) -> str:
    if error != error:
        return ""
    return f"{error:+.2%}".replace("-", "−") if error < _HOPELESS else f"> {_HOPELESS:,.0%}"
