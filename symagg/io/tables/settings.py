"""The settings that settle how a table is read. They are TOML keys, flags and keywords alike."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from symagg.base.numbers import as_fraction
from symagg.errors import InputError, excerpt
from symagg.io.toml import Section, choice

ROLES = ("amount", "probability", "count")
_MARKS = {"point": ".", "comma": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Settings:
    """A column is a header's text, a number from 1, or None for a role that the table lacks."""

    columns: dict[str, str | int | None] = field(default_factory=dict)
    scale: dict[str, Fraction] = field(default_factory=dict)
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    skip: tuple[int, ...] = ()
    totals: str | None = None


KEYS = tuple(setting.name for setting in fields(Settings))


def checked_settings(*layers: Mapping[str, Any]) -> Settings:
    """Later layers win, role by role."""
    found: dict[str, Any] = {"columns": {}, "scale": {}}
    for layer in layers:
        section = Section(dict(layer))
        section.allow(KEYS)
        for key, value in section.entries.items():
            checked = _CHECKS[key](value)
            found[key] = found[key] | checked if isinstance(checked, dict) else checked
    return Settings(**found)


def remedy(key: str, value: str | int, role: str | None = None) -> str:
    """A setting as a flag and as a line of a model file, for messages."""
    typed = f'"{value}"' if isinstance(value, str) and key != "scale" else value
    if role is None:
        return f"--{key} {value} ({key} = {typed} in a model file)"
    flag = "column" if key == "columns" else key
    return f"--{flag} {role}={value} ({key}.{role} = {typed} in a model file)"


def _by_role(given: Any) -> dict[str, Any]:
    return {choice("column", role, ROLES): v for role, v in Section(given).entries.items()}


def _column(value: Any) -> str | int | None:
    if value is None or value is False or str(value).casefold() == "none":
        return None
    if isinstance(value, str) and not (value.isdecimal() and len(value) < 4):
        return value
    return _from_one(value, "a column")


def _factor(value: Any) -> Fraction:
    factor = as_fraction(value, "a scale")
    if not 1e-100 < factor < 1e100:
        raise InputError(f"a scale must be a positive factor such as 0.001, not {excerpt(value)}")
    return factor


def _from_one(value: Any, what: str) -> int:
    number = as_fraction(value, what)
    if number.denominator != 1 or not 1 <= number < 2**31:
        raise InputError(f"{what} is numbered from 1 up, not {excerpt(value)}")
    return int(number)


def _delimiter(value: Any) -> str:
    mark = _DELIMITERS.get(str(value).casefold(), value)
    if not (isinstance(mark, str) and len(mark) == 1 and mark.isascii()) or mark in '"\n\r\0':
        raise InputError(f"the delimiter must be one character or tab, not {excerpt(value)}")
    return mark


_CHECKS: dict[str, Any] = {
    "columns": lambda given: {role: _column(v) for role, v in _by_role(given).items()},
    "scale": lambda given: {role: _factor(v) for role, v in _by_role(given).items()},
    "decimal": lambda v: v if v in (".", ",") else _MARKS[choice("decimal mark", v, _MARKS)],
    "delimiter": _delimiter,
    "encoding": str,
    "sheet": str,
    "skip": lambda v: tuple(
        _from_one(line, "a line") for line in (v if isinstance(v, list | tuple | range) else [v])
    ),
    "totals": lambda v: choice("setting for totals", v, ("skip", "keep")),
}
