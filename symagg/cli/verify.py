"""`symagg verify`: an honest verdict on each claim."""

import argparse
import json
import re
from dataclasses import asdict
from pathlib import Path
from textwrap import indent
from typing import Any

from symagg import limits
from symagg.errors import InputError, excerpt
from symagg.io.derivations import file as derivation_file
from symagg.io.derivations import pages
from symagg.io.derivations.file import Result
from symagg.prover.statement import CHECKED, KINDS, UNDECIDED
from symagg.prover.worker import judge

_EXAMPLES = {
    "identity": "Sum(k, (k, 1, n)) = n*(n + 1)/2",
    "inequality": "exp(u) >= 1 + u",
    "recursion": "lam/x*Sum(y*g(y)*f(x-y), (y, 1, x))",
    "series": "log(1 + s) = s - s^2/2 + O(s^3)",
    "limit": "(1 + a/n)^n -> exp(a) as n -> oo",
}
_REPEATABLE = {
    "assume": ("COND", "such as '0 < q < 1' or 'integer n >= 1'"),
    "define": ("DEF", "such as 'p = 1 - q' or 'h(x) = x^2'"),
    "sequences": ("NAMES", "such as g, for an arbitrary g(n) and its generating function G(z)"),
    "cases": ("NAME=VALUES", "such as n=0..9, q=0.1,1/3 or g=[0,0.5,0.5]"),
}
_STEP_KEYS = (*_REPEATABLE, "expect", "wrong")
_WRONG, _OPEN = 1, 3  # exit statuses


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", metavar="PATH", help="a claim file, or a folder of them"
    )
    one = parser.add_argument_group("one claim, instead of files")
    one.add_argument("--pgf", metavar="EXPR", help="the count's pgf in z, for --recursion")
    for kind, example in _EXAMPLES.items():
        one.add_argument(f"--{kind}", metavar="EXPR", help=f"such as '{example}'")
    for key, (metavar, meaning) in _REPEATABLE.items():
        one.add_argument(f"--{key}", action="append", metavar=metavar, help=meaning)
    one.add_argument(
        "--expect", metavar="VERDICT", help="proved, checked (the default with --cases) or refuted"
    )
    one.add_argument("--wrong", metavar="EXPR", help="a faulty form, which must be refuted")
    parser.add_argument(
        "--time-limit",
        type=float,
        default=limits.CLAIM_SECONDS,
        metavar="SECONDS",
        help="for each claim (default %(default)s)",
    )
    parser.add_argument("--pages", action="store_true", help="write a Markdown page for each file")
    parser.add_argument("--json", action="store_true", help="print the verdicts as JSON")
    # A formula may start with a minus sign, which argparse allows in what it takes for a number.
    parser._negative_number_matcher = re.compile(r"-(?!-|h$)")


def run(arguments: argparse.Namespace) -> int:
    kinds = [kind for kind in KINDS if getattr(arguments, kind) is not None]
    if (arguments.pgf is not None) != ("recursion" in kinds):
        raise InputError("--pgf and --recursion go together")
    if len(kinds) + bool(arguments.paths) != 1:
        raise InputError(f"give claim files, or else one of --{', --'.join(KINDS)}")
    for key in _STEP_KEYS if arguments.paths else ():
        if getattr(arguments, key) is not None:
            raise InputError(f"--{key} is for one claim; a claim file has the key {key!r}")
    if arguments.pages and not arguments.paths:
        raise InputError("--pages is for claim files")
    results = _files(arguments) if arguments.paths else _single(arguments, kinds[0])
    if arguments.json:
        print(json.dumps({"claims": [_record(result) for result in results]}, indent=2))
    missed = {result.verdict.status for result in results if not result.passed}
    return _WRONG if missed - {CHECKED, UNDECIDED} else _OPEN if missed else 0


def _single(arguments: argparse.Namespace, kind: str) -> list[Result]:
    """The flags are read as one step of a claim file."""
    given = {key: getattr(arguments, key) for key in (kind, "pgf", *_STEP_KEYS)}
    table = {key: value for key, value in given.items() if value is not None}
    table["sequences"] = re.findall(r"[^,\s]+", ",".join(arguments.sequences or ()))
    table["cases"] = dict(map(_cases, arguments.cases or ()))
    step = derivation_file.read_step(table, kind)
    seconds, results = derivation_file.checked_seconds(arguments.time_limit), []
    for name, statement in step.statements():
        results.append(Result(Path(), name, statement.expect, judge(statement, seconds)))
        if not arguments.json:
            print(f"{'The wrong form is ' * (statement is step.wrong)}{results[-1].verdict}")
    return results


def _cases(text: str) -> tuple[str, Any]:
    name, equals, values = (part.strip() for part in text.partition("="))
    if not (name and equals and values):
        raise InputError(f"write cases as n=0..9, q=0.1,1/3 or g=[0,0.5,0.5], not {excerpt(text)}")
    if re.fullmatch(r"\[[^][]*\](\s*,\s*\[[^][]*\])*", values):
        lists = re.findall(r"\[([^][]*)\]", values)
        return name, [[entry.strip() for entry in entries.split(",")] for entries in lists]
    return name, [value.strip() for value in values.split(",")] if "," in values else values


def _files(arguments: argparse.Namespace) -> list[Result]:
    derivations = derivation_file.read_derivations(arguments.paths)
    results: list[Result] = []
    for result in derivation_file.results(derivations, arguments.time_limit):
        if not arguments.json:
            _report(result, first=not results or results[-1].path != result.path)
        results.append(result)
    if not arguments.json:
        print(f"\n{len(results)} claim{'s' * (len(results) > 1)}: {pages.summary(results)}")
    if arguments.pages:
        pages.write_pages(pages.pages(derivations, results))
    return results


def _report(result: Result, first: bool) -> None:
    if first:
        print(result.path)
    name = "".join(c if c.isprintable() else " " for c in result.name)
    if result.passed:
        print(f"  {result.verdict.status:9} {name}", flush=True)
    else:
        print(f"  {'FAILED':9} {name}, expected {result.expected}")
        print(indent(str(result.verdict), " " * 12), flush=True)


def _record(result: Result) -> dict:
    place = {"file": str(result.path) if result.path.name else None, "name": result.name}
    return {**place, "expected": result.expected, "passed": result.passed, **asdict(result.verdict)}
