"""Claim files: a derivation as steps in TOML, and the verdict on each."""

import math
import numbers
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from symagg import limits
from symagg.errors import InputError, LimitError, excerpt
from symagg.io.text import as_path
from symagg.io.toml import Section, choice, located, read_toml
from symagg.prover.statement import (
    CHECKED,
    KINDS,
    PROVED,
    REFUTED,
    Case,
    Statement,
    Verdict,
    split_definition,
)
from symagg.prover.worker import judge

CAUSES = ("transcription", "misprint", "numerical")
_CONTEXT = ("define", "assume", "sequences")
_Context = Mapping[str, tuple[str, ...]]
_RANGE = re.compile(r"\s*(-?\d{1,9})\s*\.\.\s*(-?\d{1,9})\s*")
_MOST_WORKERS = 4
_LONGEST_WAIT = 10**6  # seconds; timers overflow somewhere beyond


@dataclass(frozen=True)
class Step:
    """What a step defines and assumes holds for its own claim, or else for the later steps.

    A step with a name and no claim opens a section, and ends the last section's assumptions.
    """

    name: str
    text: str
    context: _Context
    statement: Statement | None = None
    wrong: Statement | None = None  # a faulty form of the claim, which must be refuted
    cause: str = ""  # what probably made it so: one of CAUSES

    def statements(self) -> list[tuple[str, Statement]]:
        """What is to be judged, by name."""
        named = ((self.name, self.statement), (f"{self.name}, wrong form", self.wrong))
        return [(name, statement) for name, statement in named if statement is not None]


@dataclass(frozen=True)
class Derivation:
    path: Path
    notation: Mapping[str, str]
    steps: tuple[Step, ...]  # the first has the title and the introduction
    errata: str = ""  # what the page of wrong formulas should say first


@dataclass(frozen=True)
class Result:
    """The verdict on one claim of a file."""

    path: Path
    name: str
    expected: str
    verdict: Verdict

    @property
    def passed(self) -> bool:
        """Whether the verdict is the expected one. A proof also meets a request for a check."""
        return self.verdict.status in (self.expected, PROVED if self.expected == CHECKED else None)


def read_derivations(paths: Iterable[Any]) -> list[Derivation]:
    """Each file, and each TOML file in or below each folder."""
    files: list[Path] = []
    for path in map(as_path, paths):
        found = [path]
        if path.is_dir():
            below = (file.relative_to(path) for file in path.rglob("*.toml"))
            found = sorted(
                path / file for file in below if not re.search(r"(^|/)\.", file.as_posix())
            )
        if not found:
            raise InputError(f"the folder {path} has no claim files (*.toml)")
        files += found
    return [_derivation(file) for file in dict.fromkeys(files)]


def results(derivations: list[Derivation], seconds: Any) -> Iterator[Result]:
    """The verdicts in order, as they come. Several claims are judged at a time."""
    seconds = checked_seconds(seconds)

    def result(path: Path, name: str, statement: Statement) -> Result:
        with located(f"{path}: {name}"):
            return Result(path, name, statement.expect, judge(statement, seconds))

    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_WORKERS))
    try:
        futures = [
            pool.submit(result, derivation.path, name, statement)
            for derivation in derivations
            for step in derivation.steps
            for name, statement in step.statements()
        ]
        yield from (future.result() for future in futures)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def read_step(table: dict[str, Any], name: str) -> Step:
    """A step that stands alone."""
    return _step(Section(table), name, dict.fromkeys(_CONTEXT, ()))


def checked_seconds(seconds: Any) -> float:
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real) or not float(seconds) > 0:
        raise InputError(
            f"the time limit must be a positive number of seconds, not {excerpt(seconds)}"
        )
    return min(float(seconds), _LONGEST_WAIT)


def texts(value: Any, key: str) -> tuple[str, ...]:
    """One text, or a list of them."""
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{key} must be text or a list of texts, not {excerpt(value)}")
    return tuple(items)


def read_cases(table: Any) -> dict[str, tuple[Case, ...]]:
    """The values of each variable: a list, a range such as "0..9", or one number."""
    if not isinstance(table, Mapping):
        raise InputError(f'write cases as {{ n = "0..9", q = [0.1, "1/3"] }}, not {excerpt(table)}')
    cases = {}
    for name, given in table.items():
        if isinstance(given, str) and (ends := _RANGE.fullmatch(given)):
            given = range(int(ends[1]), int(ends[2]) + 1)
        cases[str(name)] = given if isinstance(given, list | tuple | range) else [given]
        if not cases[str(name)]:
            raise InputError(f"there is no case of {excerpt(name)}")
    if math.prod(map(len, cases.values())) > limits.CLAIM_CASES:
        raise LimitError(f"a claim may have at most {limits.CLAIM_CASES} cases")
    return {name: tuple(map(_case, values)) for name, values in cases.items()}


def _case(value: Any) -> Case:
    entries = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(entry, str | numbers.Real | Decimal) for entry in entries):
        raise InputError(f"a case is a number or a list of numbers, not {excerpt(value)}")
    return tuple(map(str, value)) if entries is value else str(value)


def _derivation(path: Path) -> Derivation:
    with located(path):
        top = Section(read_toml(path))
        tables = top.tables("step")
        if not tables:
            raise InputError("a claim file has one or more [[step]] tables, and this has none")
        top.allow(["title", "text", "errata", "notation", "step", *_CONTEXT])
        if len(tables) > limits.CLAIMS_IN_FILE:
            raise LimitError(f"a file may have at most {limits.CLAIMS_IN_FILE} steps")
        steps = [Step(top.text("title", path.stem), top.text("text"), _context(top))]
        shared = dict(steps[0].context)
        for number, table in enumerate(tables, 1):
            with located(f"step {number}"):
                steps.append(step := _step(Section(table), f"step {number}", shared))
            if step.statement is None:
                if step.name:
                    shared["assume"] = steps[0].context["assume"]
                shared = _merged(shared, step.context)
        if all(step.statement is None for step in steps):
            raise InputError(f"no step makes a claim; give one of {', '.join(KINDS)}")
        notation = _notation(top.take("notation", {}))
        return Derivation(path, notation, tuple(steps), top.text("errata"))


def _step(table: Section, unnamed: str, shared: _Context) -> Step:
    step = Step(table.text("name"), table.text("text"), _context(table))
    if not table.entries:
        return step
    kind = table.kind(KINDS)
    keys = [kind, "wrong", "cause", "cases", "expect", "name", "text", *_CONTEXT]
    table.allow([*keys, "pgf"] if kind == "recursion" else keys)
    if "cause" in table and "wrong" not in table:
        raise InputError("'cause' says why a form is wrong, so it needs the key 'wrong'")
    cause = choice("cause", table.text("cause"), CAUSES) if "cause" in table else ""
    if kind == "recursion" and "pgf" not in table:
        raise InputError("a recursion needs the key 'pgf'")
    cases = read_cases(table.take("cases", {}))
    expect = table.take("expect", CHECKED if cases else PROVED)
    statement = Statement(
        kind,
        table.text(kind),
        table.text("pgf"),
        cases=cases,
        expect=choice("expectation", expect, (PROVED, CHECKED, REFUTED)),
        **_merged(shared, step.context),
    )
    wrong = (
        replace(statement, text=table.text("wrong"), expect=REFUTED) if "wrong" in table else None
    )
    return replace(step, name=step.name or unnamed, statement=statement, wrong=wrong, cause=cause)


def _merged(earlier: _Context, later: _Context) -> dict[str, tuple[str, ...]]:
    """Both, without the definitions that a later sequence replaces."""
    taken = {form for name in later["sequences"] for form in (name, name[:1].upper() + name[1:])}
    kept = tuple(text for text in earlier["define"] if split_definition(text)[0] not in taken)
    return {key: (kept if key == "define" else earlier[key]) + later[key] for key in _CONTEXT}


def _context(table: Section) -> dict[str, tuple[str, ...]]:
    context = {key: texts(table.take(key, []), key) for key in _CONTEXT}
    for definition in context["define"]:
        split_definition(definition)
    return context


def _notation(table: Any) -> dict[str, str]:
    """LaTeX for names. It can neither end a formula nor define or link anything."""
    if not isinstance(table, dict):
        raise InputError(f"notation must be a table of names and LaTeX, not {excerpt(table)}")
    for name, latex in table.items():
        plain = isinstance(latex, str) and re.fullmatch(r"[\w\\{}\[\]()^*+\-,;'|# ]{1,200}", latex)
        if not plain or re.search(
            r"\]\(|\\(href|url|.?def|let|input|include|\w*command|html)", latex
        ):
            raise InputError(f"the notation for {excerpt(name)} must be plain LaTeX")
    return table
