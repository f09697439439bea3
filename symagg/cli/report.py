"""`symagg report`: one HTML page for a validator's file."""

import argparse
import sys

from symagg.cli import shared
from symagg.io.atomic import write_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="FILE", default="report.html", help="by default, report.html"
    )
    shared.add_method(parser)
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    from symagg.io.results.report import report_html

    options = shared.method_options(arguments)
    source = shared.model_file(arguments)
    path = source.not_an_input(arguments.output)
    write_text(path, report_html(source, options))
    print(f"wrote {path}", file=sys.stderr)
    return 0
