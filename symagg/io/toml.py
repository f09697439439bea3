"""TOML as people type it: any encoding, any letter case in keys, and exact decimals."""

import inspect
import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal, InvalidOperation
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from symagg import limits
from symagg.base.numbers import show
from symagg.errors import InputError, LimitError, SymaggError, excerpt, suggestion, unknown
from symagg.io.text import decode, read_bytes

Built = TypeVar("Built")

_ACCENTS = str.maketrans("óé", "oe")  # of Pólya and Fréchet
_HINTS = {
    r"[^\0-\x7f]\\": "save the file as UTF-8, or name its code page with --encoding",
    r"[“”‘’„]": 'use straight quotes, as in "poisson"',
    r'"[^"]*\\': "write a path with forward slashes, or in single quotes",
    r"=\s*(True|False|TRUE|FALSE)": "write true and false in small letters",
    r"=\s*-?\d+[, ]\d": "write numbers as 1234.5, with no separators and a decimal point",
    r"[=\[,]\s*\d+\s*/\s*\d": 'put a fraction in quotes, as in "1/2"',
    r"\d\s*%": 'put a percentage in quotes, as in "15%", or write it as 0.15',
    r"[=\[,]\s*-?\.\d|\d\.(?!\d)": "put a digit on each side of a decimal point, as in 0.5",
    r"=\s*[A-Za-z]": 'put text in quotes, as in family = "poisson"',
}


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, with keys as typed and decimals as `Decimal`."""
    return parse_toml(decode(read_bytes(path, limits.MODEL_FILE_BYTES)))


def parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\xa0", " "), parse_float=_decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}{_context(text, str(error))}") from None
    except (RecursionError, ValueError):
        raise LimitError("the file has lists nested too deeply, or a number too long") from None


def folded(word: str) -> str:
    """A key or a name in its plain spelling: `Aggregate_Limit` is `aggregate-limit`."""
    return re.sub(r"[\s_-]+", "-", word.strip().casefold())


def choice(what: str, word: Any, known: Iterable[str]) -> str:
    """The known name that the word spells, in any case and with or without hyphens."""
    names = {_letters(name): name for name in known}
    if not isinstance(word, str) or _letters(word) not in names:
        raise unknown(what, folded(word) if isinstance(word, str) else word, names.values())
    return names[_letters(word)]


def by_name(given: Any, key: str, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{key} must be a table such as {{ {example} }}, not {excerpt(given)}")
    return {str(name): value for name, value in given.items()}


def as_typed(entries: Mapping[str, Any]) -> str:
    """Keys and values much as a file has them, for a summary."""

    def typed(value: Any) -> str:
        if isinstance(value, list):
            return f"[{', '.join(map(typed, value))}]"
        if isinstance(value, Mapping):
            return f"{{ {as_typed(value)} }}"
        return show(value) if isinstance(value, Fraction) else str(value)

    return ", ".join(f"{key} = {typed(value)}" for key, value in entries.items())


def same_name(word: Any, name: str) -> bool:
    """Whether the word spells the name, in any case and with or without hyphens."""
    return isinstance(word, str) and _letters(word) == _letters(name)


@contextmanager
def located(place: object) -> Iterator[None]:
    """Start the message of any refusal with where it arose."""
    try:
        yield
    except SymaggError as error:
        raise type(error)(f"{place}: {error}") from None


class Section:
    """One TOML table with folded keys. Reading a key removes it, so that none goes unnoticed."""

    def __init__(self, entries: Any) -> None:
        if not isinstance(entries, dict):
            raise InputError(f"expected a table of keys and values, not {excerpt(entries)}")
        self.entries: dict[str, Any] = {}
        for key, value in entries.items():
            if folded(key) in self.entries:
                raise InputError(f"the key {folded(key)!r} is given twice")
            self.entries[folded(key)] = value

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def take(self, key: str, default: Any = None) -> Any:
        return self.entries.pop(key, default)

    def need(self, key: str) -> Any:
        if key not in self:
            raise InputError(f"the key {key!r} is missing")
        return self.take(key)

    def text(self, key: str, default: str = "") -> str:
        value = self.take(key, default)
        if not isinstance(value, str):
            raise InputError(f"{key} must be text in quotes, not {excerpt(value)}")
        return value

    def named(self, key: str, example: str) -> dict[str, Any]:
        """The table under this key, if any. Its keys are the user's names, and keep their case."""
        return by_name(self.take(key, {}), key, example)

    def tables(self, key: str) -> list[Any]:
        """The entries of `[[key]]`, or the one of `[key]`."""
        value = self.take(key, [])
        return value if isinstance(value, list) else [value]

    def within(self, key: str, build: Callable[["Section"], Built]) -> Built:
        """What is built from `[key]`. A refusal says that it arose there."""
        with located(f"[{key}]"):
            return build(Section(self.take(key)))

    def each(self, key: str, build: Callable[["Section"], Built]) -> list[Built]:
        """What is built from each `[[key]]`."""
        built = []
        for number, entries in enumerate(self.tables(key), 1):
            with located(f"[[{key}]] {number}"):
                built.append(build(Section(entries)))
        if not built:
            raise InputError(f"the list {key!r} is empty")
        return built

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any other key that has not been read."""
        known = list(keys)
        for key in self.entries:
            if key not in known:
                raise unknown("key", key, known)

    def kind(self, kinds: Iterable[str]) -> str:
        """The one key among `kinds` that says what the table describes."""
        kinds = list(kinds)
        found = [key for key in kinds if key in self]
        if len(found) > 1:
            raise InputError(f"give either {found[0]!r} or {found[1]!r}, not both")
        if not found:
            for key in self.entries:
                if suggestion(key, kinds):
                    raise unknown("key", key, kinds)
            raise InputError(f"one of these keys is needed: {', '.join(kinds)}")
        return found[0]

    def call(self, function: Callable[..., Any]) -> Any:
        """Call a function with the keys that are left as its arguments."""
        return function(**self.keywords(function))

    def keywords(self, function: Callable[..., Any]) -> dict[str, Any]:
        """The keys that are left, under the names of the function's arguments."""
        declared = function
        if isinstance(function, type):  # __new__, if it has one, may take anything
            declared = partial(function.__init__, None)  # type: ignore[misc]
        parameters = {folded(p.name): p for p in inspect.signature(declared).parameters.values()}
        self.allow(parameters)
        wanted = [key for key, p in parameters.items() if key in self or p.default is p.empty]
        return {parameters[key].name: self.need(key) for key in wanted}


def _letters(word: str) -> str:
    return folded(word).replace("-", "").replace("ized", "ised").translate(_ACCENTS)


class _Typed(Decimal):
    """A decimal that messages quote as it was typed."""

    __repr__ = Decimal.__str__


def _decimal(text: str) -> Any:
    try:
        return float(text) if text.endswith(("inf", "nan")) else _Typed(text)
    except InvalidOperation:
        raise ValueError(text) from None


def _context(text: str, message: str) -> str:
    """The line at fault, and the likely remedy."""
    number = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    line = line.strip()[:200]
    hints = [hint for pattern, hint in _HINTS.items() if re.search(pattern, line)]
    hints = [] if re.search("twice|overwrite", message) else hints
    return f": {excerpt(line)}" + (f"; {hints[0]}" if hints else "")
