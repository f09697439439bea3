"""`symagg compare`: exact values beside every applicable approximation."""

import argparse
from typing import Any

from symagg.analysis.comparison import compare
from symagg.cli import shared
from symagg.cli.output import print_json, working
from symagg.io.results.answers import proportion
from symagg.io.results.comparison_text import comparison_json, comparison_text
from symagg.io.toml import choice
from symagg.methods.table import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    compared = parser.add_mutually_exclusive_group()
    about = "the tails at these amounts (default: from 2 deviations below the mean to 4 above)"
    compared.add_argument("--at", nargs="+", action="extend", metavar="X", help=about)
    for flag, measure in (("--quantile", "value at risk"), ("--es", "expected shortfall")):
        about = f"the {measure} at these levels (default: from 90%% to 99.9%%)"
        compared.add_argument(flag, nargs="*", action="extend", metavar="P", help=about)
    about = "only these methods"
    parser.add_argument("--method", nargs="+", action="extend", metavar="NAME", help=about)
    shared.add_side(parser)
    shared.add_step(parser)
    parser.add_argument("--json", action="store_true", help="print full values, as JSON")
    parser.add_argument("--plot", metavar="FILE", help="also draw the errors, as PNG, SVG or PDF")
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    methods = arguments.method and [choice("method", name, METHODS) for name in arguments.method]
    options = shared.step_options(arguments) | _what_to_compare(arguments)
    source = shared.model_file(arguments, says_columns=arguments.json)
    with working("comparing the methods"):
        found = compare(source.model, methods=methods, **options)
        if arguments.plot is not None:
            found.plot(source.not_an_input(arguments.plot), title=source.name)
    if arguments.json:
        print_json(comparison_json(found), **shared.provenance(source, arguments))
    else:
        print(shared.description(source, arguments), comparison_text(found), sep="\n\n")
    return 0


def _what_to_compare(arguments: argparse.Namespace) -> dict[str, Any]:
    for measure, levels in (("quantile", arguments.quantile), ("expected_shortfall", arguments.es)):
        if levels is not None:
            return {"measure": measure, "at": [*map(proportion, levels)] or None}
    return {"at": arguments.at}
