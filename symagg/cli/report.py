"""`symagg report`: one HTML page for a validator's file."""

import argparse
import sys

from symagg.cli import shared
from symagg.cli.output import say_failures, working
from symagg.io.atomic import write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", default="report.html", help="by default, report.html"
    )
    shared.add_side(parser)
    shared.add_method(parser)
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    from symagg.io.results.report import report

    options = shared.method_options(arguments)
    source = shared.model_file(arguments)
    path = source.not_an_input(arguments.output)
    with working("writing the report"):
        page = report(source, options, shared.notes(source, arguments))
    write_text(path, page.html)
    print(f"wrote {path}", file=sys.stderr)
    return say_failures(page.failures)
