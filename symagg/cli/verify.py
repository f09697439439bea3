"""`symagg verify`: an honest verdict on each claim."""

import argparse
import json
import re
from dataclasses import asdict
from pathlib import Path
from textwrap import indent

from symagg import limits
from symagg.errors import InputError
from symagg.io.derivations import file as derivation_file
from symagg.io.derivations import pages
from symagg.io.derivations.file import Result
from symagg.prover.statement import CHECKED, KINDS, PROVED, UNDECIDED, Statement
from symagg.prover.worker import judge

_EXAMPLES = {
    "identity": "Sum(k, (k, 1, n)) = n*(n + 1)/2",
    "inequality": "exp(u) >= 1 + u",
    "recursion": "lam/x*Sum(y*g(y)*f(x-y), (y, 1, x))",
    "series": "log(1 + s) = s - s^2/2 + O(s^3)",
    "limit": "(1 + a/n)^n -> exp(a) as n -> oo",
}
_WRONG, _OPEN = 1, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", metavar="PATH", help="a claim file, or a folder of them"
    )
    one = parser.add_argument_group("one claim, instead of files")
    one.add_argument("--pgf", metavar="EXPR", help="the count's pgf in z, for --recursion")
    for kind, example in _EXAMPLES.items():
        one.add_argument(f"--{kind}", metavar="EXPR", help=f"such as '{example}'")
    one.add_argument(
        "--assume", action="append", default=[], metavar="COND", help="such as '0 < q < 1'"
    )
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
    if arguments.assume if arguments.paths else arguments.pages:
        raise InputError("--assume is for one claim, and --pages is for claim files")
    results = _files(arguments) if arguments.paths else [_single(arguments, kinds[0])]
    if arguments.json:
        print(json.dumps({"claims": [_record(result) for result in results]}, indent=2))
    missed = {result.verdict.status for result in results if not result.passed}
    return _WRONG if missed - {CHECKED, UNDECIDED} else _OPEN if missed else 0


def _single(arguments: argparse.Namespace, kind: str) -> Result:
    statement = Statement(
        kind, getattr(arguments, kind), arguments.pgf or "", assume=tuple(arguments.assume)
    )
    verdict = judge(statement, derivation_file.checked_seconds(arguments.time_limit))
    if not arguments.json:
        print(verdict)
    return Result(Path(), kind, PROVED, verdict)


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
