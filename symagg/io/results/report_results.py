"""The report's sections of figures. Each says which method gave them, and what confirms them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from symagg.analysis.programme import has_layers, on_side, price
from symagg.base.caching import cached_property
from symagg.distributions.distribution import Distribution
from symagg.errors import UnsupportedError
from symagg.io.formatting import FLOAT_DIGITS, amount, percentage
from symagg.io.markup import Html, aside, tag
from symagg.io.results import checks, plots
from symagg.io.results.answers import (
    CAPITAL_LEVEL,
    USUAL_LEVELS,
    Answer,
    answer,
    level_in_words,
    moments,
)
from symagg.io.results.display import Table, sentence
from symagg.io.results.family_words import listed
from symagg.io.results.lines import breakdown
from symagg.io.results.model_words import side_of
from symagg.io.results.plot_points import Curves, curves, exceedance, roughly
from symagg.io.results.prices import price_tables, side_answers
from symagg.io.results.report_parts import facts, plot, side_by_side, titled
from symagg.io.results.return_periods import USUAL_PERIODS, return_period_table, return_periods
from symagg.models.model import Model
from symagg.models.terms import SIDES

_NAMES = {
    "mean": "Mean",
    "std": "Standard deviation",
    "skewness": "Skewness",
    "quantile": "VaR",
    "es": "TVaR",
}
_ERROR_KINDS = {
    "exact": "The values are exact.",
    "certified": "Errors are absolute, and proved by ball arithmetic.",
    "guaranteed": "Errors are absolute, and reach to guaranteed bounds.",
    "estimated": "Errors are absolute and estimated; they include the rounding of what is shown.",
    "unknown": "This is an approximation, whose error is not known.",
}
_BOUNDS_WIDTH = 5e-3  # relative: ten such pairs of bounds take as long as one of `run --check`
_LEAST_ATOM = 1e-4  # a lighter atom changes no level that the report shows
_OFTEN_NO_CLAIM = 0.01  # otherwise many claims share out the atoms, which are slow to list
_MOST_ATOMS, _MOST_CANDIDATES = 8, 200


class Results:
    """`options` are those of `Model.distribution`. `checked` gathers the answers with bounds."""

    def __init__(self, model: Model, options: Mapping[str, Any]) -> None:
        self.model, self.options = model, options
        self.total = model.distribution(**options)
        self.checked: list[Answer] = []
        self._moments = moments(self.total)
        self._measures = [answer(self.total, "quantile", level) for level in USUAL_LEVELS]
        with suppress(UnsupportedError):
            self._measures += [answer(self.total, "es", level) for level in USUAL_LEVELS[2:]]

    def headline(self) -> Html:
        figures = [*self._moments[:2], *(one for one in self._measures if one.at == CAPITAL_LEVEL)]
        cells = (tag("div", tag("dt", _name(one)), tag("dd", _decimal(one))) for one in figures)
        return tag("dl", *cells, class_="figures")

    def risk_measures(self) -> Iterator[Html]:
        yield from self._with_bounds(self._measures)
        yield aside(
            "VaR, the value at risk, is the least total that is passed with no more than the "
            "remaining probability. TVaR, the expected shortfall, is the mean of the VaRs above "
            f"the level. {_ERROR_KINDS[self.total.error_kind]}"
        )
        given = [f"{name} = {value}" for name, value in self.options.items() if _is_given(value)]
        rows = [(_NAMES[one.measure], one.shown()[0]) for one in self._moments]
        rows.append(("Method", "; ".join(filter(None, (self.total.method, self.total.reason)))))
        yield facts([*rows, *([("Options", ", ".join(given))] if given else [])])

    def reinsurance(self) -> Iterator[Html]:
        if (side := _side(self.model)) is None:
            return
        prices = price(self.model, level=CAPITAL_LEVEL, **self.options)
        yield from titled(price_tables(prices))
        yield _methods(prices.distributions.items())
        quantiles = [
            one
            for one in side_answers(prices)
            if one.measure == "quantile" and one.labels["side"] != side
        ]
        yield from self._with_bounds(quantiles, only_bounded=True)

    def lines(self) -> Iterator[Html]:
        if found := breakdown(self.total, self.options, CAPITAL_LEVEL):
            yield from titled([found.table])
            queries = ((one.labels.get("line", "all together"), one.query) for one in found.answers)
            yield _methods((name, query[0]) for name, query in queries if query)

    def return_periods(self) -> Iterator[Html]:
        notes: list[str] = []
        answers = return_periods(self.total, USUAL_PERIODS, notes)
        table = return_period_table(answers, with_errors=False).html()
        methods = _methods((one.measure.upper(), one.query[0]) for one in answers if one.query)
        points = exceedance(self.total, float(USUAL_PERIODS[-1]))
        yield side_by_side(
            tag("div", table, *(aside(sentence(note)) for note in notes), methods),
            plot(plots.draw_exceedance, points, "Loss by return period"),
        )

    def distribution(self) -> Iterator[Html]:
        yield side_by_side(
            plot(plots.draw_density, self._curves, "The density or the masses of the total"),
            plot(plots.draw_cdf, self._curves, "The distribution function"),
            plot(plots.draw_tail, self._curves, "The tail, on a logarithmic scale"),
        )
        if not self._curves.are_masses and (rows := _atoms(self.total)):
            meaning = "The likeliest single totals. Each has a probability of its own."
            yield from titled([Table("Atoms", ["total", "probability"], rows, [meaning])])

    @cached_property
    def _curves(self) -> Curves:
        return curves(self.total)

    def _with_bounds(self, answers: Sequence[Answer], only_bounded: bool = False) -> Iterator[Html]:
        notes: list[str] = []
        answers = checks.with_bounds(answers, notes, _BOUNDS_WIDTH)
        bounded = [one for one in answers if one.check]
        self.checked += bounded
        header = [
            "measure",
            "value",
            "error",
            *(("at least", "at most", "check") if bounded else ()),
        ]
        rows = [
            [_name(one), *one.shown(), *(one.bounds() if bounded else ())]
            for one in (bounded if only_bounded else answers)
        ]
        if routes := checks.routes(bounded):
            notes.insert(0, f"the bounds are guaranteed, and come from {listed(routes)}")
        yield Table("", header, rows, [*map(sentence, dict.fromkeys(notes))]).html()


def _side(model: Model) -> str | None:
    """None where the terms are no reinsurance, as when one line of several has a policy limit."""
    if not has_layers(model):
        return None
    return side_of(model) or next((side for side in SIDES if _is_on(model, side)), None)


def _is_on(model: Model, side: str) -> bool:
    with suppress(UnsupportedError):
        return on_side(model, side) == model
    return False


def _atoms(total: Distribution) -> list[list[str]]:
    """The heaviest, in the order of their amounts."""
    with roughly(), suppress(UnsupportedError):
        heavy = np.zeros(0)
        if has_layers(total.model) or total.pmf(0) > _OFTEN_NO_CLAIM:
            with total._answering("pmf"):
                heavy = total._atoms_between(0.0, np.inf)
        amounts = np.union1d([0.0], heavy[:_MOST_CANDIDATES])
        masses = np.asarray(total.pmf(amounts), float)
        heaviest = np.sort(np.argsort(-masses)[:_MOST_ATOMS])
        return [
            [amount(amounts[i], FLOAT_DIGITS), percentage(masses[i])]
            for i in heaviest
            if masses[i] >= _LEAST_ATOM
        ]
    return []


def _methods(totals: Iterable[tuple[str, Distribution]]) -> Html:
    names: dict[str, dict[str, None]] = {}
    for name, total in totals:
        names.setdefault(total.method, {})[name] = None
    by_method = (f"{method}, for {listed([*those])}" for method, those in names.items())
    return aside(f"Method: {'; '.join(by_method)}.") if names else Html()


def _name(found: Answer) -> str:
    level = level_in_words(found.at) if found.at else None
    return " ".join(filter(None, [found.labels.get("side"), _NAMES[found.measure], level]))


def _decimal(found: Answer) -> str:
    """A headline has no room for an exact number."""
    value, error = float(found.result.value), found.result.error
    rough = replace(found.result, value=value, error=error and float(error))
    return "infinite" if value == np.inf else Answer(found.measure, found.at, rough).brief()


def _is_given(option: Any) -> bool:
    return option not in (None, "auto") and option is not False
