"""`symagg run`: answers from a model file."""

import argparse
import json
import re
from typing import Any

from symagg.cli import shared
from symagg.io.formatting import FLOAT_DIGITS, table
from symagg.io.results.answers import BRIEF_DIGITS, Answer, answer, summary

QUERIES = {
    "pmf": ("X", "P(S = X)"),
    "pdf": ("X", "the density at X"),
    "cdf": ("X", "P(S <= X)"),
    "sf": ("X", "P(S > X)"),
    "quantile": ("P", "the least x with P(S <= x) >= P, for P such as 0.995 or 99.5%%"),
    "es": ("P", "expected shortfall at level P"),
    "stop-loss": ("D", "E[max(S - D, 0)]"),
}


class _Query(argparse.Action):
    """Collects the queries in the order in which they were typed."""

    def __call__(self, parser: Any, arguments: Any, values: Any, flag: Any = None) -> None:
        arguments.queries = [*arguments.queries, *((self.const, at) for at in values)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Otherwise argparse takes -1e3, -1/2 and -inf for flags.
    parser._negative_number_matcher = re.compile(r"-(\.?\d|inf$|oo$)")
    group = parser.add_argument_group("queries (with none, a summary)")
    for name, (metavar, about) in QUERIES.items():
        group.add_argument(
            f"--{name}", nargs="+", action=_Query, const=name, metavar=metavar, help=about
        )
    parser.set_defaults(queries=[])
    shared.add_method(parser)
    parser.add_argument("--json", action="store_true", help="print full values, as JSON")
    parser.add_argument("--csv", metavar="FILE", help="also write the distribution as a table")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as PNG, SVG or PDF")
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    options = shared.method_options(arguments)
    source = shared.model_file(arguments, says_columns=bool(arguments.queries) or arguments.json)
    if arguments.plot is not None:
        from symagg.io.results.plots import image_format

        image_format(arguments.plot)  # refused before the work, not after it
    distribution = source.model.distribution(**options)
    answers = [answer(distribution, *query) for query in arguments.queries] or summary(distribution)
    if arguments.csv is not None:
        distribution.to_csv(source.not_an_input(arguments.csv))
    if arguments.plot is not None:
        distribution.plot(source.not_an_input(arguments.plot), title=source.name)
    if arguments.json:
        output = {"method": distribution.method, "results": [found.as_json() for found in answers]}
        about = {
            "sources": [read.as_json() for read in source.model.sources],
            "notes": shared.notes(source, arguments),
        }
        print(json.dumps(output | {key: value for key, value in about.items() if value}, indent=2))
        return 0
    if not arguments.queries:
        print(source.description(), end="\n\n")
    print(_table(answers, FLOAT_DIGITS if arguments.queries else BRIEF_DIGITS))
    reason = f"; {distribution.reason}" if distribution.reason and not arguments.queries else ""
    print(f"\nmethod: {distribution.method}{reason}\nerrors: {distribution.error_kind}")
    return 0


def _table(answers: list[Answer], digits: int) -> str:
    rows = [(found.measure, found.at or "", *found.shown(digits)) for found in answers]
    return table([("measure", "at", "value", "error"), *rows])
