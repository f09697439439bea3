"""Model files: TOML, or a table. docs/reference/model-files.md is the reference."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from symagg import limits
from symagg.base.keywords import known_keywords
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.io.model_files.percentages import with_percentages
from symagg.io.model_files.sections import MODEL_KEYS, Reader
from symagg.io.model_files.table_reader import TableReader
from symagg.io.text import as_path, decode, read_bytes
from symagg.io.toml import Section, located, parse_toml
from symagg.models.model import Model, Number

FORMAT = 1  # raised only when a file may hold something that this release would misread
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm")
_TOML = re.compile(rb"(?im)^[ \t]*(?!sep=)[a-z][\w.-]*[ \t]*=")


@dataclass(frozen=True)
class ModelFile:
    """A model with what its file says about it. `contents` starts with the file itself."""

    model: Model
    name: str
    text: str  # empty for a table
    contents: dict[Path, bytes]
    notes: tuple[str, ...]  # how its tables were read, and terms that its lines do not show
    cautions: tuple[str, ...]  # what was left out of them, rounded or assumed
    outline: tuple[str, ...] = ()  # its lines and factors

    def not_an_input(self, output: Any) -> Path:
        """The path to write to, unless that would destroy one of the model's own files."""
        path = as_path(output)
        if path.is_file() and any(path.samefile(source) for source in self.contents):
            raise InputError(f"{path} is read by this model; write to another file")
        return path


@known_keywords("setting")
def load(
    path: str | os.PathLike[str],
    *,
    kind: Literal["policies", "claims", "events", "loans"] | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    scale: Mapping[str, Number] | None = None,
    where: Mapping[str, str | int | Sequence[str | int]] | None = None,
    drop: str | Sequence[str] | None = None,
    skip: int | Sequence[int] | None = None,
    totals: Literal["skip", "keep"] | None = None,
    hidden: Literal["skip", "keep"] | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    count: Number | None = None,
    years: Number | None = None,
    rates: str | os.PathLike[str] | None = None,
    variances: Mapping[str, Number] | None = None,
    excess_std: Literal["refuse", "cap"] | None = None,
) -> Model:
    """The model in a TOML file, or in a table (CSV, TSV or xlsx). Its `sources` say what was read.

    The keywords are settings for tables, and win over those in a model file:

    - `kind` says what the rows are, where the headers leave a doubt.
    - `columns={"amount": "Sum at risk"}` names columns, and `scale={"amount": 1000}` scales them.
    - `where={"Currency": "EUR"}` chooses rows. `drop=["blank", "negative", "zero"]`, `skip=[7]`,
      `totals="skip"` and `hidden="skip"` leave rows out.
    - `sheet`, `decimal`, `delimiter` and `encoding` say how the file was saved.
    - Claims need their expected `count` in a year, or the `years` that they cover, or dates.
    - A census takes a table of `rates` by age, and loans take their sectors' `variances`.
    - `excess_std="cap"` lowers an event's standard deviation to the most that it can have.
    """
    given = {name: value for name, value in locals().items() if value is not None}
    given.pop("path", None)
    return read_model_file(path, given).model


def read_model_file(path: Any, settings: Mapping[str, Any]) -> ModelFile:
    path = as_path(path)
    reader = Reader(tables := TableReader(path.parent, settings))
    name = text = ""
    with located(path):
        is_toml = path.suffix.lower() == ".toml"
        data = read_bytes(path, limits.MODEL_FILE_BYTES if is_toml else limits.TABLE_FILE_BYTES)
        if is_toml or (path.suffix.lower() not in _TABLES and _looks_like_toml(data)):
            text = decode(data, settings.get("encoding"))
            section = Section(with_percentages(parse_toml(text)))
            _check_format(section.take("format", FORMAT))
            name = section.text("name")
            section.allow(["format", "name", *MODEL_KEYS])
            model = reader.model(section)
        else:
            model = tables.alone(path, data)
            model.sources = tuple(tables.sources)
        tables.check_all_taken()
    notes = (*map(str, model.sources), *reader.notes)
    of_tables = (f"{source.file}: {note}" for source in model.sources for note in source.notes)
    contents = {path: data} | tables.contents
    cautions = (*of_tables, *reader.cautions)
    return ModelFile(model, name, text, contents, notes, cautions, (*reader.outline,))


def _looks_like_toml(data: bytes) -> bool:
    return len(data) <= limits.MODEL_FILE_BYTES and bool(_TOML.search(data.replace(b"\0", b"")))


def _check_format(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format must be a whole number such as {FORMAT}, not {excerpt(version)}")
    if version > FORMAT:
        raise UnsupportedError(
            f"the file is in format {version}, and this symagg reads up to format {FORMAT}; "
            "upgrade symagg"
        )
