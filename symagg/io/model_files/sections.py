"""The sections of a model file that each give a model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import symagg
from symagg.errors import InputError, excerpt
from symagg.io.model_files.families import FamilyReader
from symagg.io.model_files.table_reader import TableReader
from symagg.io.model_files.terms import with_terms
from symagg.io.toml import Section, located
from symagg.models.compound import Compound
from symagg.models.model import Model
from symagg.models.sum import Sum

_MODELS = ("count", "policies", "claims", "events", "loans", "class", "cumulants", "line")
MODEL_KEYS = (*_MODELS, "severity", "terms")


class Reader:
    """Builds models from sections, and keeps what it learns about the file on the way."""

    def __init__(self, tables: TableReader) -> None:
        self.tables = tables
        self.lines: dict[str, Model] = {}
        self.notes: list[str] = []
        self.cautions: list[str] = []
        self.families = FamilyReader(tables, self.cautions)

    def model(self, section: Section) -> Model:
        section.allow(MODEL_KEYS)
        earlier_sources = len(self.tables.sources)
        builders: dict[str, Callable[[Section], Model]] = {
            "count": self._compound,
            "policies": partial(self._book, key="policies"),
            "claims": partial(self._book, key="claims"),
            "events": partial(self._book, key="events"),
            "loans": partial(self._book, key="loans"),
            "class": self._classes,
            "cumulants": _cumulants,
            "line": self._lines,
        }
        is_one_claim = "severity" in section and not any(key in section for key in _MODELS)
        kind = "count" if is_one_claim else section.kind(_MODELS)
        if "severity" in section and kind != "count":
            raise InputError(f"give either {kind!r} or 'severity', not both")
        model = builders[kind](section)
        model.sources = tuple(self.tables.sources[earlier_sources:])
        for entries in section.tables("terms"):
            if entries != {}:
                with located("[terms]"):
                    model = with_terms(model, Section(entries))
                if kind == "line":
                    listed = ", ".join(f"{key} = {value}" for key, value in entries.items())
                    self.notes.append(f"Terms on all these lines: {listed}")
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
        return Compound(count, section.within("severity", self.families.severity))

    def _book(self, section: Section, key: str) -> Model:
        """A table's name, a section with the key `table` and its settings, or a few rows."""

        def build(book: Section) -> Model:
            if key == "policies" and book.kind(["table", "amounts"]) == "amounts":
                return book.call(symagg.Individual.life)
            return self.tables.model(book, key)

        if isinstance(name := section.entries[key], str):
            section.entries[key] = {"table": name}
        return section.within(key, build)

    def _classes(self, section: Section) -> Model:
        def build(one: Section) -> tuple[Any, ...]:
            one.allow(["name", "probability", "count", "amount", "severity"])
            if one.kind(["amount", "severity"]) == "amount":
                claim = one.take("amount")
            else:
                claim = one.within("severity", self.families.severity)
            return one.need("probability"), claim, one.take("count", 1)

        return symagg.Individual(section.each("class", build))

    def _lines(self, section: Section) -> Model:
        def add(line: Section) -> None:
            name = line.text("name", f"line {len(self.lines) + 1}")
            if name in self.lines:
                raise InputError(f"two lines are named {excerpt(name)}")
            line.allow([key for key in (*MODEL_KEYS, "name") if key != "line"])
            self.lines[name] = self.model(line)

        section.each("line", add)
        parts = list(self.lines.values())
        return Sum(parts) if len(parts) > 1 else parts[0]


def _cumulants(section: Section) -> Model:
    if isinstance(values := section.entries["cumulants"], list):
        return symagg.Cumulants(values)
    return section.within("cumulants", lambda statistics: statistics.call(symagg.Cumulants))
