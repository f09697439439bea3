"""The tables that a model file names, read with its settings and the caller's."""

import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from symagg import limits
from symagg.base.sources import Source
from symagg.errors import InputError
from symagg.io.text import as_path, read_bytes
from symagg.io.toml import Section, folded, located
from symagg.models.model import Model

if TYPE_CHECKING:
    from symagg.io.tables.files import TableFile
    from symagg.io.tables.table import Table

Built = TypeVar("Built")
Builder = Callable[["TableFile"], tuple[Built, "Table"]]

# The settings that only some tables take. One that no table takes is refused, never ignored.
_BELONGS_TO = {
    "kind": ("a table that is given with no model file", ()),
    "count": ("a table of claims that has no [count] beside it", ("claims",)),
    "years": ("a table of events, or of claims with no [count] beside it", ("claims", "events")),
    "excess-std": ("a table of events", ("events",)),
    "variances": ("a table of loans", ("loans",)),
    "rates": ("a table of policies", ("policies",)),
}
# The caller's settings that reach a table of rates. The others, such as `skip`, are the census's.
_FOR_RATES = ("columns", "scale", "decimal", "encoding")


class TableReader:
    """Keeps each file's content, and the record of what was read from it.

    The modules that read tables load on first use, since most model files name none.
    """

    def __init__(self, folder: Path, settings: Mapping[str, Any]) -> None:
        self.folder = folder
        self.settings = {folded(key): value for key, value in settings.items()}
        self.contents: dict[Path, bytes] = {}
        self.sources: list[Source] = []
        self._untaken = self.settings.keys() & _BELONGS_TO.keys()
        if self.settings:
            from symagg.io.tables.settings import checked_settings

            checked_settings(_for_reading(self.settings))

    def alone(self, path: Path, data: bytes) -> Model:
        """The model of a table that is given in place of a model file."""
        from symagg.io.tables.recognition import kind_of

        file = self._opened(data, self.settings)
        kind = "policies" if "rates" in self.settings else kind_of(file)
        self._untaken.discard("kind")
        return self._recorded(path, file, self._builder(kind, Section({})))

    def model(self, section: Section, kind: str) -> Model:
        """The model of the table that the key `table` names: policies, claims, events or loans."""
        return self.read(section, "table", self._builder(kind, section), kind)

    def read(
        self, section: Section, key: str, build: Builder[Built], kind: str | None = None
    ) -> Built:
        """The file's name is relative to the model file, and the other keys are its settings."""
        path = self._path(section.text(key))
        for name in section.entries.keys() & _BELONGS_TO.keys():
            if kind not in _BELONGS_TO[name][1]:
                raise _misplaced(name)
        return self._read(path, build, section.entries, self.settings)

    def check_all_taken(self) -> None:
        for name in sorted(self._untaken):
            raise _misplaced(name)

    def _builder(self, kind: str, section: Section) -> Builder[Model]:
        from symagg.io.books import claims, events, loans, policies

        self._untaken -= {name for name, (_, kinds) in _BELONGS_TO.items() if kind in kinds}
        if kind == "policies" and ("rates" in section or "rates" in self.settings):
            return partial(policies.census_model, rates=self._rates(section.take("rates")))
        if kind == "claims":
            return partial(claims.claims_model, unit=section.take("unit"))
        others: dict[str, Builder[Model]] = {
            "policies": policies.policies_model,
            "events": events.events_model,
            "loans": loans.loans_model,
        }
        return others[kind]

    def _rates(self, given: Any) -> Any:
        from symagg.io.books.policies import Rates

        def build(file: "TableFile") -> tuple[Rates, "Table"]:
            return (rates := Rates(file)), rates.table

        section = Section(given if isinstance(given, dict) else {"table": given or ""})
        name, callers = section.text("table"), self.settings.get("rates")
        path = self._path(name) if callers is None else as_path(callers)
        shared = {key: value for key, value in self.settings.items() if key in _FOR_RATES}
        try:
            return self._read(path, build, section.entries, shared)
        except InputError as error:
            raise InputError(
                f"{error}. Only {', '.join(_FOR_RATES)} reach the rates from a flag; give other "
                'settings in a model file, as in rates = { table = "FILE", skip = 7 }'
            ) from None

    def _path(self, name: str) -> Path:
        if not name:
            raise InputError("the key 'table' is missing")
        path = self.folder / as_path(name)
        # It may have been typed on Windows.
        return path if os.path.exists(path) else self.folder / name.replace("\\", "/")

    def _read(self, path: Path, build: Builder[Built], *layers: Mapping[str, Any]) -> Built:
        with located(path):
            self.contents[path] = read_bytes(path, limits.TABLE_FILE_BYTES)
            return self._recorded(path, self._opened(self.contents[path], *layers), build)

    def _opened(self, data: bytes, *layers: Mapping[str, Any]) -> "TableFile":
        """Later layers of settings win."""
        from symagg.io.tables.files import open_file
        from symagg.io.tables.settings import checked_settings

        return open_file(data, checked_settings(*map(_for_reading, layers)))

    def _recorded(self, path: Path, file: "TableFile", build: Builder[Built]) -> Built:
        built, table = build(file)
        self.sources.append(table.source(path.name))
        return built


def _for_reading(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != "rates"}


def _misplaced(name: str) -> InputError:
    return InputError(f"the setting {name!r} is only for {_BELONGS_TO[name][0]}")
