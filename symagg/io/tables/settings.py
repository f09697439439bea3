"""The settings that settle how a table is read. They are TOML keys, flags and keywords alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from symagg.base.numbers import as_fraction
from symagg.errors import InputError, excerpt
from symagg.io.tables.kinds import ROLE_NAMES
from symagg.io.toml import Section, by_name, choice, folded

KINDS = ("policies", "claims", "events", "loans")  # the tables that are a model by themselves
DROPS = ("blank", "negative", "zero")
_OTHER_ROLE_NAMES = {"loss": "amount", "pd": "probability", "ead": "exposure"}
_FLAGS = {"columns": "column", "variances": "variance"}  # each use of a flag gives one entry
_MARKS = {"point": ".", "comma": ","}
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_LARGEST_FACTOR = 1e100  # and its reciprocal, so that scaled values stay within floats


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
    hidden: str | None = None
    drop: tuple[str, ...] = ()
    where: dict[str, tuple[str, ...]] = field(default_factory=dict)

    # What a table cannot say for itself. Each belongs to one or two kinds of table.
    kind: str | None = None
    count: Fraction | None = None
    years: Fraction | None = None
    excess_std: str | None = None
    variances: dict[str, Fraction] = field(default_factory=dict)


KEYS = tuple(folded(setting.name) for setting in fields(Settings))


def checked_settings(*layers: Mapping[str, Any]) -> Settings:
    """Later layers win, role by role."""
    found: dict[str, Any] = {}
    for layer in layers:
        section = Section(dict(layer))
        section.allow(KEYS)
        for key, value in section.entries.items():
            checked, name = _CHECKS[key](value), key.replace("-", "_")
            found[name] = found.get(name, {}) | checked if isinstance(checked, dict) else checked
    return Settings(**found)


def remedy(key: str, value: str | float | Sequence[str | int], role: str | None = None) -> str:
    """A setting as a flag and as a line of a model file, for messages."""

    def typed(one: str | float) -> str:
        is_text = isinstance(one, str) and key not in ("scale", "count", "years")
        return f'"{one}"' if is_text else str(one)

    values = [value] if isinstance(value, str | int | float) else list(value)
    in_file = typed(values[0]) if len(values) == 1 else f"[{', '.join(map(typed, values))}]"
    in_flag = " ".join(map(str, values))
    if role is None:
        return f"--{key} {in_flag} ({key} = {in_file} in a model file)"
    flag, pair = _FLAGS.get(key, key), f"{role}={in_flag}"
    pair = f'"{pair}"' if " " in pair else pair
    role = role if role.replace("-", "_").isidentifier() else f'"{role}"'
    return f"--{flag} {pair} ({key}.{role} = {in_file} in a model file)"


def _by_role(given: Any) -> dict[str, Any]:
    entries = Section(given).entries.items()
    return {choice("column", _OTHER_ROLE_NAMES.get(r, r), ROLE_NAMES): v for r, v in entries}


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _column(value: Any) -> str | int | None:
    if value is None or value is False or str(value).casefold() == "none":
        return None
    is_column_number = isinstance(value, str) and value.isdecimal() and len(value) < 4  # not 2026
    return (
        value if isinstance(value, str) and not is_column_number else _from_one(value, "a column")
    )


def _positive(value: Any, what: str, example: str) -> Fraction:
    number = as_fraction(value, what)
    if not 1 / _LARGEST_FACTOR < number < _LARGEST_FACTOR:
        raise InputError(f"{what} must be a positive {example}, not {excerpt(value)}")
    return number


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


def _scale(given: Any) -> dict[str, Fraction]:
    factors = _by_role(given).items()
    return {role: _positive(v, "a scale", "factor such as 0.001") for role, v in factors}


def _where(given: Any) -> dict[str, tuple[str, ...]]:
    wanted = by_name(given, "where", 'Currency = "EUR"').items()
    return {header: tuple(map(str, _listed(values))) for header, values in wanted}


def _variances(given: Any) -> dict[str, Fraction]:
    variances = by_name(given, "variances", "Retail = 0.2").items()
    return {name: as_fraction(v, f"the variance of {excerpt(name)}") for name, v in variances}


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "columns": lambda given: {role: _column(v) for role, v in _by_role(given).items()},
    "scale": _scale,
    "decimal": lambda v: v if v in (".", ",") else _MARKS[choice("decimal mark", v, _MARKS)],
    "delimiter": _delimiter,
    "encoding": str,
    "sheet": str,
    "skip": lambda v: tuple(_from_one(line, "a line") for line in _listed(v)),
    "totals": lambda v: choice("setting for totals", v, ("skip", "keep")),
    "hidden": lambda v: choice("setting for hidden rows", v, ("skip", "keep")),
    "drop": lambda v: tuple(choice("kind of row to drop", one, DROPS) for one in _listed(v)),
    "where": _where,
    "kind": lambda v: choice("kind of table", v, KINDS),
    "count": lambda v: _positive(v, "count", "number of claims"),
    "years": lambda v: _positive(v, "years", "number"),
    "excess-std": lambda v: choice("setting for excess-std", v, ("refuse", "cap")),
    "variances": _variances,
}
