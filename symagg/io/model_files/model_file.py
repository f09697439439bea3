"""Model files: TOML, or a table of policies. docs/model-files.md is the reference."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from symagg import limits
from symagg.errors import InputError, UnsupportedError, excerpt
from symagg.io.model_files.sections import MODEL_KEYS, Reader, life_policies
from symagg.io.text import as_path, decode, read_bytes
from symagg.io.toml import Section, located, parse_toml
from symagg.models.model import Model

FORMAT = 1  # raised only when a file may hold something that this release would misread
_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm")
_TOML = re.compile(rb"(?im)^[ \t]*(?!sep=)[a-z][\w.-]*[ \t]*=")


@dataclass(frozen=True)
class ModelFile:
    """A model with what its file says about it. `contents` starts with the file itself."""

    model: Model
    name: str
    text: str  # empty for a table
    lines: dict[str, Model]
    contents: dict[Path, bytes]
    notes: tuple[str, ...]  # how its tables were read, and terms that its lines do not show
    cautions: tuple[str, ...]  # what was left out of them, or rounded

    def description(self) -> str:
        parts = [f"{name}: {line!r}" for name, line in self.lines.items()] or [repr(self.model)]
        return "\n".join(filter(None, [self.name, *parts, *self.notes]))

    def not_an_input(self, output: Any) -> Path:
        """The path to write to, unless that would destroy one of the model's own files."""
        path = as_path(output)
        if path.is_file() and any(path.samefile(source) for source in self.contents):
            raise InputError(f"{path} is read by this model; write to another file")
        return path


def load(path: Any, **settings: Any) -> Model:
    """The model in a TOML file, or in a table of policies (CSV, TSV or xlsx).

    Keywords are settings for reading tables, such as `decimal=","`, `sheet="2026"` or
    `columns={"amount": "Sum at risk"}`.
    """
    return read_model_file(path, settings).model


def read_model_file(path: Any, settings: Mapping[str, Any]) -> ModelFile:
    path = as_path(path)
    if settings:
        from symagg.io.tables.settings import checked_settings

        checked_settings(settings)
    with located(path):
        is_toml = path.suffix.lower() == ".toml"
        data = read_bytes(path, limits.MODEL_FILE_BYTES if is_toml else limits.TABLE_FILE_BYTES)
        reader, name, text = Reader(path.parent, settings), "", ""
        if is_toml or (path.suffix.lower() not in _TABLES and _looks_like_toml(data)):
            section = Section(parse_toml(text := decode(data, settings.get("encoding"))))
            _check_format(section.take("format", FORMAT))
            name = section.text("name")
            section.allow(["format", "name", *MODEL_KEYS])
            model = reader.model(section)
        else:
            model = life_policies(reader.table(path, data, "policies", {}))
    contents = {path: data} | reader.contents
    remarks = tuple(reader.notes), tuple(reader.cautions)
    return ModelFile(model, name, text, reader.lines, contents, *remarks)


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
