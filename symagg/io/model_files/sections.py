"""The sections of a model file that each give a model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import symagg
from symagg.errors import InputError, excerpt
from symagg.io.model_files.families import FamilyReader
from symagg.io.model_files.table_reader import TableReader
from symagg.io.model_files.terms import with_terms
from symagg.io.toml import Section, as_typed, located
from symagg.models.compound import Compound
from symagg.models.model import Model
from symagg.models.severities.severity import Severity

_MODELS = (
    "count", "policies", "claims", "events", "loans", "class", "tweedie", "cumulants", "line",
    "profile",
)  # fmt: skip
MODEL_KEYS = (*_MODELS, "severity", "factors", "terms")
_LINE_KEYS = [key for key in MODEL_KEYS if key not in ("line", "factors")]


class Reader:
    """Builds models from sections, and keeps what it learns about the file on the way."""

    def __init__(self, tables: TableReader) -> None:
        self.tables = tables
        self.outline: list[str] = []  # the lines and factors, as the file gives them
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self.families = FamilyReader(tables, self.cautions)

    def model(self, section: Section) -> Model:
        section.allow(MODEL_KEYS)
        earlier_sources, kind = len(self.tables.sources), _kind(section)
        builders: dict[str, Callable[[Section], Model]] = {
            "count": self._compound,
            "policies": partial(self._book, key="policies"),
            "claims": partial(self._book, key="claims"),
            "events": partial(self._book, key="events"),
            "loans": partial(self._book, key="loans"),
            "profile": self._profile,
            "class": self._classes,
            "tweedie": _tweedie,
            "cumulants": _cumulants,
            "line": self._portfolio,
        }
        model = builders[kind](section)
        model.sources = tuple(self.tables.sources[earlier_sources:])
        for entries in section.tables("terms"):
            if entries != {}:
                with located("[terms]"):
                    model = with_terms(model, Section(entries))
                if kind == "line":
                    self.notes += _terms_in_words(Section(entries))
        return model

    def _compound(self, section: Section) -> Model:
        """A count or a severity alone is a model too, with a note lest the other be forgotten."""
        if "count" not in section:
            self.cautions.append("a [severity] with no [count] is the size of one claim")
            return section.within("severity", self.families.severity)._as_model()
        count = section.within("count", self.families.count)
        if "severity" not in section:
            self.cautions.append("a [count] with no [severity] is the number of claims")
            return count._as_model()
        return Compound(count, section.within("severity", self._size_of_an_event))

    def _size_of_an_event(self, section: Section) -> Severity | Model:
        """A severity, or a whole model under the key `total`."""

        def build(total: Section) -> Model:
            total.allow(_LINE_KEYS)
            return self.model(total)

        if "total" not in section:
            return self.families.severity(section)
        section.allow(["total"])
        with self.families.nested():
            return section.within("total", build)

    def _book(self, section: Section, key: str) -> Model:
        """A table's name, a section with the key `table` and its settings, or a few rows."""

        def build(book: Section) -> Model:
            if key == "policies" and book.kind(["table", "amounts"]) == "amounts":
                return book.call(symagg.Individual.life)
            if key == "events" and book.kind(["table", "losses"]) == "losses":
                from symagg.models.events import Events

                return book.call(Events)
            return self.tables.model(book, key)

        return _with_table_key(section, key).within(key, build)

    def _profile(self, section: Section) -> Model:
        from symagg.io.books.profile import profile_model
        from symagg.models.limits_profile import LimitsProfile

        def build(bands: Section) -> Model:
            if bands.kind(["table", "counts"]) == "counts":
                return bands.call(partial(LimitsProfile, severity))
            return self.tables.read(bands, "table", partial(profile_model, severity=severity))

        if "severity" not in section:
            raise InputError("a profile needs a [severity] beside it, which its bands share")
        severity = section.within("severity", self.families.severity)
        return _with_table_key(section, "profile").within("profile", build)

    def _classes(self, section: Section) -> Model:
        def build(one: Section) -> tuple[Any, ...]:
            one.allow(["name", "probability", "count", "amount", "severity"])
            if one.kind(["amount", "severity"]) == "amount":
                claim = one.take("amount")
            else:
                claim = one.within("severity", self.families.severity)
            return one.need("probability"), claim, one.take("count", 1)

        return symagg.Individual(section.each("class", build))

    def _portfolio(self, section: Section) -> Model:
        from symagg.models.portfolio import Portfolio

        lines: dict[str, Model] = {}
        loadings: dict[str, dict[str, Any]] = {}

        def add(line: Section) -> None:
            name = line.text("name", f"line {len(lines) + 1}")
            if name in lines:
                raise InputError(f"two lines are named {excerpt(name)}")
            line.allow([*_LINE_KEYS, "name", "loadings"])
            loadings[name] = line.named("loadings", "weather = 0.4")
            lines[name] = self.model(line)
            loads = f", loading {as_typed(loadings[name])}" if loadings[name] else ""
            self.outline.append(f"{name}: {lines[name]!r}{loads}")

        section.each("line", add)
        factors = self._factors(section)
        portfolio = Portfolio(lines, factors, loadings)
        return portfolio if factors or len(lines) > 1 else lines.popitem()[1]

    def _factors(self, section: Section) -> dict[str, Severity]:
        factors = {}
        for name, entries in section.named("factors", 'weather = { family = "gamma" }').items():
            with located(f"[factors] {excerpt(name)}"):
                factors[name] = self.families.factor(Section(entries))
            self.outline.append(f"Factor {name}: {factors[name]!r}")
        return factors


def _kind(section: Section) -> str:
    """The key that says what the model is."""
    is_one_claim = "severity" in section and not any(key in section for key in _MODELS)
    kind = "count" if is_one_claim else section.kind(_MODELS)
    if "severity" in section and kind not in ("count", "profile"):
        raise InputError(f"give either {kind!r} or 'severity', not both")
    if "factors" in section and kind != "line":
        raise InputError("[factors] are shared by lines; give each [[line]] its loadings on them")
    return kind


def _terms_in_words(terms: Section) -> list[str]:
    """The terms on all of a portfolio's lines, with each layer on a line of its own."""
    layers = [Section(layer) for layer in terms.tables("layers")]
    return [
        f"Terms on all these lines: {as_typed(terms.entries) or 'these layers'}",
        *(
            f"Layer {layer.take('name', number)}: {as_typed(layer.entries)}"
            for number, layer in enumerate(layers, 1)
        ),
    ]


def _with_table_key(section: Section, key: str) -> Section:
    """`events = "elt.csv"` is short for a section with that `table`."""
    if isinstance(name := section.entries[key], str):
        section.entries[key] = {"table": name}
    return section


def _tweedie(section: Section) -> Model:
    from symagg.models.tweedie import Tweedie

    return section.within("tweedie", lambda parameters: parameters.call(Tweedie))


def _cumulants(section: Section) -> Model:
    if isinstance(values := section.entries["cumulants"], list):
        return symagg.Cumulants(values)
    return section.within("cumulants", lambda statistics: statistics.call(symagg.Cumulants))
