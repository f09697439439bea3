"""`symagg export`: a self-contained kernel in C, Python or R."""

import argparse
import sys

from symagg.cli import shared
from symagg.io.atomic import write_text
from symagg.io.export.select import EXPORTED, TARGETS, export
from symagg.io.toml import choice
from symagg.methods.table import METHODS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--to", required=True, metavar="|".join(TARGETS), help="the language")
    parser.add_argument("-o", "--output", metavar="FILE", help="write here, not to standard output")
    parser.add_argument("--method", metavar="NAME", default="auto", help=", ".join(EXPORTED))
    parser.add_argument(
        "--order", metavar="N", type=int, help="the order of a series approximation"
    )
    parser.add_argument(
        "--name", default="aggregate", help="the prefix of the functions, as in aggregate_pmf"
    )
    parser.add_argument(
        "--self-test", action="store_true", help="add a test against exact values, run as a program"
    )
    parser.add_argument(
        "--plain", action="store_true", help="the bare recursion, to read, without any safeguard"
    )
    shared.add_model(parser, or_pgf=True)


def run(arguments: argparse.Namespace) -> int:
    if arguments.output is not None and arguments.model is not None and arguments.pgf is None:
        shared.model_file(arguments).not_an_input(arguments.output)
    text = export(
        shared.model_or_count(arguments),
        arguments.to,
        method=choice("method", arguments.method, METHODS),
        name=arguments.name,
        self_test=arguments.self_test,
        order=arguments.order,
        plain=arguments.plain,
    )
    if arguments.output is None:
        sys.stdout.write(text)
    else:
        write_text(arguments.output, text)
    return 0
