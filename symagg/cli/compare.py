"""`symagg compare`: exact values beside every applicable approximation."""

import argparse
import json

from symagg.analysis.comparison import compare
from symagg.cli import shared
from symagg.io.results.comparison_text import comparison_json, comparison_text
from symagg.io.toml import choice
from symagg.methods.table import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, metavar, about in (
        (
            "--at",
            "X",
            "the amounts (default: from 2 standard deviations below the mean to 4 above)",
        ),
        ("--method", "NAME", "only these methods"),
    ):
        parser.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=about)
    shared.add_step(parser)
    parser.add_argument("--json", action="store_true", help="print full values, as JSON")
    parser.add_argument("--plot", metavar="FILE", help="also draw the errors, as PNG, SVG or PDF")
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    methods = arguments.method and [choice("method", name, METHODS) for name in arguments.method]
    options = shared.step_options(arguments)
    source = shared.model_file(arguments)
    found = compare(source.model, methods=methods, at=arguments.at, **options)
    if arguments.plot is not None:
        found.plot(source.not_an_input(arguments.plot), title=source.name)
    if arguments.json:
        print(json.dumps(comparison_json(found), indent=2))
    else:
        print(source.description(), comparison_text(found), sep="\n\n")
    return 0
