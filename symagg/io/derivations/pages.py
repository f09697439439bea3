"""Derivations and their verdicts as Markdown pages with LaTeX."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from urllib.parse import quote

from symagg.errors import InputError
from symagg.io.atomic import write_text
from symagg.io.derivations import latex
from symagg.io.derivations.file import Derivation, Result, Step
from symagg.io.toml import located
from symagg.prover.statement import CHECKED, PROVED, REFUTED, UNDECIDED, Statement, Verdict

ERRATA = "errata.md"
_MARK = "<!-- Written by `symagg verify --pages`. Edit the claim files instead. -->"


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
    errata: dict[Path, list[str]] = {}
    for derivation in derivations:
        own = [result for result in results if result.path == derivation.path]
        with located(derivation.path):
            page, faults = _rendered(derivation, own)
        found[derivation.path.with_suffix(".md")] = page
        if faults:
            errata.setdefault(derivation.path.with_name(ERRATA), []).extend(faults)
    for path, faults in errata.items():
        if path in found:
            raise InputError(f"{path} is the page of wrong formulas; rename the file errata.toml")
        count = sum(block.startswith("### ") for block in faults)
        note = f"{count} in all, each with a counterexample and its correction."
        found[path] = ["# Formulas that are wrong as transcribed", note, *faults]
    return {
        path: "\n\n".join([_MARK, *filter(None, blocks)]) + "\n" for path, blocks in found.items()
    }


def write_pages(texts: Mapping[Path, str]) -> None:
    for path in texts:
        if path.exists() and not path.read_bytes().startswith(_MARK.encode()):
            raise InputError(f"{path} is not a page that symagg wrote, so it is left as it is")
    for path, text in texts.items():
        write_text(path, text)


def _rendered(derivation: Derivation, results: list[Result]) -> tuple[list[str], list[str]]:
    head, *steps = derivation.steps
    notation, verdicts = derivation.notation, (result.verdict for result in results)
    page = [f"# {_line(head.name)}", _prose(head.text), f"*Claims: {summary(results)}.*"]
    page += _context(head, notation)
    faults = []
    for step in steps:
        if step.statement is None:
            page += [f"## {_line(step.name)}" if step.name else "", _prose(step.text)]
            page += _context(step, notation)
            continue
        blocks = [f"### {_line(step.name)}", _prose(step.text), *_context(step, notation)]
        if step.statement.pgf:
            blocks.append(_display("P(z) = " + latex.formula(step.statement.pgf, notation)))
        right = _judged(step.statement, next(verdicts), notation)
        if step.wrong is not None:
            wrong = _judged(step.wrong, next(verdicts), notation)
            right = ["As transcribed:", *wrong, "Corrected:", *right]
            faults += [*blocks, *right]
        page += [*blocks, *right]
    link = quote(derivation.path.with_suffix(".md").name)
    heading = [f"## {_line(head.name)}", f"The notation is that of [the derivation]({link})."]
    return page, [*heading, *faults] if faults else []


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
