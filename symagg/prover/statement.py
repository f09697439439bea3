"""A statement and a verdict, as plain text: both cross between processes without SymPy."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from symagg.errors import InputError, excerpt

KINDS = ("identity", "inequality", "recursion", "series", "limit")
PROVED, CHECKED, REFUTED, UNDECIDED = "proved", "checked", "refuted", "undecided"

Case = str | tuple[str, ...]  # a number, or the entries of a sequence from index 0

_NAME = r"[^\W\d]\w*"
_HEAD = re.compile(rf"\s*({_NAME})\s*(?:\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\))?\s*")
_RELATION = re.compile(r"(<=|>=|==|!=|[<>=≤≥≠])")
_SPELLINGS = {"==": "=", "≤": "<=", "≥": ">=", "≠": "!="}


@dataclass(frozen=True)
class Statement:
    kind: str
    text: str
    pgf: str = ""  # of a recursion
    define: tuple[str, ...] = ()
    assume: tuple[str, ...] = ()
    sequences: tuple[str, ...] = ()
    cases: Mapping[str, tuple[Case, ...]] = field(default_factory=dict)
    expect: str = PROVED


@dataclass(frozen=True)
class Counterexample:
    """Values at which the two sides differ. A rounded side ends in three dots."""

    values: Mapping[str, str]
    left: str
    right: str

    def __str__(self) -> str:
        at = ", ".join(f"{name} = {value}" for name, value in self.values.items())
        sides = f"the left side is {self.left} and the right side is {self.right}"
        return f"at {at}, {sides}" if at else sides


@dataclass(frozen=True)
class Verdict:
    """`status` is proved, checked, refuted or undecided. Only a proved verdict is true."""

    status: str
    detail: str = ""
    counterexample: Counterexample | None = None
    formula: str | None = None  # the right one, where it could be derived

    def __bool__(self) -> bool:
        return self.status == PROVED

    def __str__(self) -> str:
        reasons = "; ".join(str(part) for part in (self.detail, self.counterexample) if part)
        if self.formula is None:
            return f"{self.status}: {reasons}"
        gap = "\n" if "\n" in self.formula else " "
        return f"{self.status}: {reasons}\nThe right formula is:{gap}{self.formula}"

    __repr__ = __str__


class Undecidable(Exception):
    """A method does not apply to a statement. Another may."""


def split_relation(text: str) -> tuple[list[str], list[str]]:
    """The sides of a chain such as `a < b <= c`, and the signs between them."""
    parts = _RELATION.split(text)
    return parts[::2], [_SPELLINGS.get(sign, sign) for sign in parts[1::2]]


def split_definition(text: str) -> tuple[str, tuple[str, ...], str]:
    """The name, the arguments and the body of `name(a, b) = body`."""
    head, equals, body = text.partition("=")
    match = _HEAD.fullmatch(head)
    if not (equals and match):
        raise InputError(f"write a definition as 'p = 1 - q' or 'h(x) = x^2', not {excerpt(text)}")
    return match[1], tuple(re.findall(_NAME, match[2] or "")), body


def split_limit(text: str) -> list[str]:
    """The expression, its limit, the variable and the point of `e -> value as x -> point`."""
    parts = re.split(r"->|→|\bas\b", text)
    if len(parts) != 4 or not re.fullmatch(_NAME, parts[2].strip()):
        raise InputError(
            f"write a limit as '(1 + a/n)^n -> exp(a) as n -> oo', not {excerpt(text)}"
        )
    return parts


def split_assumption(text: str) -> tuple[bool, str]:
    """Whether an assumption starts with the word `integer`, and the rest of it."""
    rest, count = re.subn(r"^\s*integer\s", "", text)
    return bool(count), rest


def names_in(text: str) -> list[str]:
    """The names in a formula, in order of first appearance."""
    return list(dict.fromkeys(re.findall(rf"\b{_NAME}", text)))
