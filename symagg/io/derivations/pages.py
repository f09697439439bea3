"""Derivations and their verdicts as Markdown pages with LaTeX."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from symagg.errors import InputError
from symagg.io.atomic import write_text
from symagg.io.derivations import latex
from symagg.io.derivations.file import Derivation, Result, Step
from symagg.io.toml import located
from symagg.prover.statement import CHECKED, PROVED, REFUTED, UNDECIDED, Statement, Verdict

ERRATA = "errata.md"
_MARK = "<!-- Written by `symagg verify --pages`. Edit the claim files instead. -->"
_CAUSES = {
    "transcription": "Probably the transcription",
    "misprint": "Probably a misprint, or a condition left out",
    "numerical": "A numerical error",
    "": "Cause not stated",
}


class _Erratum(NamedTuple):
    cause: str
    heading: list[str]  # of its derivation
    blocks: list[str]


def summary(results: Iterable[Result]) -> str:
    """How many claims have each verdict, and how many of those were not expected."""
    counts = Counter((result.verdict.status, result.passed) for result in results)
    good = [f"{counts[PROVED, True]} proved", f"{counts[CHECKED, True]} checked"]
    words = {PROVED: "proved but expected to fail", CHECKED: "only checked"}
    bad = [
        f"{counts[status, False]} {words.get(status, status)}"
        for status in (REFUTED, PROVED, CHECKED, UNDECIDED)
        if counts[status, False]
    ]
    text = ", ".join([*good, f"{counts[REFUTED, True]} refuted as expected"])
    return f"{text}; not as expected: {', '.join(bad)}" if bad else text


def pages(derivations: list[Derivation], results: list[Result]) -> dict[Path, str]:
    """A page beside each file, and for each folder a page of all its wrong formulas."""
    found: dict[Path, list[str]] = {}
    errata: dict[Path, list[_Erratum]] = {}
    for derivation in derivations:
        own = [result for result in results if result.path == derivation.path]
        with located(derivation.path):
            found[derivation.path.with_suffix(".md")], faults = _rendered(derivation, own)
        if faults:
            errata.setdefault(derivation.path.with_name(ERRATA), []).extend(faults)
    for path, faults in errata.items():
        if path in found:
            raise InputError(f"{path} is the page of wrong formulas; rename the file errata.toml")
        notes = [_prose(d.errata) for d in derivations if d.path.parent == path.parent]
        found[path] = _errata_page(notes, faults)
    return {
        path: "\n\n".join([_MARK, *filter(None, blocks)]) + "\n" for path, blocks in found.items()
    }


def write_pages(texts: Mapping[Path, str]) -> None:
    for path in texts:
        if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
            raise InputError(f"{path} is not a page that symagg wrote, so it is left as it is")
    for path, text in texts.items():
        write_text(path, text)


def _errata_page(notes: list[str], errata: list[_Erratum]) -> list[str]:
    """By probable cause, and within that by derivation."""
    groups = {title: [e for e in errata if e.cause == cause] for cause, title in _CAUSES.items()}
    groups = {title: group for title, group in groups.items() if group}
    count = f"{len(errata)} in all, each with a counterexample and its correction."
    page = ["# Formulas that are wrong as transcribed", *notes, count]
    has_causes = any(erratum.cause for erratum in errata)
    if has_causes:
        page.append("\n".join(f"- {title}: {len(group)}" for title, group in groups.items()))
    for title, group in groups.items():
        page += [f"# {title}"] if has_causes else []
        for heading, own in itertools.groupby(group, key=lambda erratum: erratum.heading):
            page += [*heading, *(block for erratum in own for block in erratum.blocks)]
    return page


def _rendered(derivation: Derivation, results: list[Result]) -> tuple[list[str], list[_Erratum]]:
    head, *steps = derivation.steps
    notation, verdicts = derivation.notation, (result.verdict for result in results)
    page = [f"# {_line(head.name)}", _prose(head.text), f"*Claims: {summary(results)}.*"]
    page += _context(head, notation)
    link = quote(derivation.path.with_suffix(".md").name)
    heading = [f"## {_line(head.name)}", f"The notation is that of [the derivation]({link})."]
    faults = []
    for step in steps:
        if step.statement is None:
            page += [f"## {_line(step.name)}" if step.name else "", _prose(step.text)]
            page += _context(step, notation)
            continue
        blocks = [f"### {_line(step.name)}", _prose(step.text), *_context(step, notation)]
        if step.statement.pgf and "".join(step.statement.pgf.split()) != "P(z)":
            blocks.append(_display("P(z) = " + latex.formula(step.statement.pgf, notation)))
        right = _judged(step.statement, next(verdicts), notation)
        if step.wrong is not None:
            wrong = _judged(step.wrong, next(verdicts), notation)
            right = ["As transcribed:", *wrong, "Corrected:", *right]
            faults.append(_Erratum(step.cause, heading, [*blocks, *right]))
        page += [*blocks, *right]
    return page, faults


def _context(step: Step, notation: Mapping[str, str]) -> Iterator[str]:
    if names := step.context["sequences"]:
        listed = ", ".join(f"${latex.formula(name, notation)}$" for name in names)
        yield f"Any sequence, whose capital is its generating function: {listed}."
    for definition in step.context["define"]:
        name, _, body = definition.partition("=")
        yield _display(" := ".join(latex.formula(side, notation) for side in (name, body)))
    if assumed := step.context["assume"]:
        yield f"Assume {', '.join(f'${latex.assumption(a, notation)}$' for a in assumed)}."


def _judged(statement: Statement, verdict: Verdict, notation: Mapping[str, str]) -> list[str]:
    text = statement.text
    if statement.kind == "recursion" and "=" not in text:
        text = f"f(x) = {text}"
    typeset = latex.limit if statement.kind == "limit" else latex.relation
    status, _, reason = str(verdict).partition("\n")[0].partition(": ")
    stop = "" if reason.endswith("...") else "."
    return [_display(typeset(text, notation)), f"**{status.title()}**: {_line(reason)}{stop}"]


def _display(formula: str) -> str:
    return f"$$\n{formula}\n$$"


def _line(text: str) -> str:
    return _prose(" ".join(text.split()))


def _prose(text: str) -> str:
    """Paragraphs of plain text, in which nothing is markup."""
    escaped = re.sub(r"([\\`*\[\]$|~#])|(?<!\w)_|_(?!\w)", r"\\\g<0>", text.strip())
    escaped = escaped.replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"^[ \t]*([-+=>]?)", lambda m: m[1] and "\\" + m[1], escaped, flags=re.MULTILINE)
