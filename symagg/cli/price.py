"""`symagg price`: each layer's price, and the gross, ceded and net totals."""

import argparse
from dataclasses import replace

from symagg.analysis.programme import has_layers, price
from symagg.cli import shared
from symagg.cli.output import print_json, working
from symagg.errors import InputError
from symagg.io.results.answers import CAPITAL_LEVEL, proportion
from symagg.io.results.prices import layer_answers, prices_text, side_answers


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = f"of the value at risk and the expected shortfall (default: {CAPITAL_LEVEL})"
    parser.add_argument("--level", metavar="P", default=CAPITAL_LEVEL, help=about)
    shared.add_method(parser)
    parser.add_argument("--json", action="store_true", help="print full values, as JSON")
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    options = shared.method_options(arguments)
    source = shared.model_file(arguments, says_columns=True)
    if not has_layers(source.model):
        raise InputError(
            f"{arguments.model} has no layer to price; give a model file a section [terms], such "
            "as deductible = 20 and limit = 30 for 30 xs 20"
        )
    with working("pricing the layers"):
        prices = price(source.model, level=proportion(arguments.level), **options)
    prices = replace(prices, level=arguments.level)
    methods = dict.fromkeys(total.method for total in prices.distributions.values())
    answers = [*layer_answers(prices), *side_answers(prices)]
    if arguments.json:
        rows = [found.as_json() for found in answers]
        print_json(
            {"method": next(iter(methods)), "results": rows},
            methods={name: total.method for name, total in prices.distributions.items()},
            **shared.provenance(source, arguments, prices.notes),
        )
        return 0
    kinds = dict.fromkeys(found.result.error_kind for found in answers)
    footer = f"method: {', '.join(methods)}\nerrors: {', '.join(kinds)}; --json lists them"
    print(*filter(None, [shared.title(source), prices_text(prices), footer]), sep="\n\n")
    return 0
