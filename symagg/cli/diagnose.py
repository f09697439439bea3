"""`symagg diagnose`: where a model's recursion turns unstable, and the precision that it needs."""

import argparse

from symagg.cli import shared
from symagg.cli.output import working


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "recursion (the model's own), dhaene-vandebroek or de-pril"
    parser.add_argument("--method", metavar="NAME", default="recursion", help=about)
    about = "of the cumulative function: 0 is the pmf (default), 1 the cdf"
    parser.add_argument("--order", metavar="T", type=int, default=0, help=about)
    parser.add_argument("--bits", metavar="N", default=53, help="the precision; float64 has 53")
    parser.add_argument("--up-to", metavar="X", help="the greatest total to follow it to")
    parser.add_argument("--plot", metavar="FILE", help="draw the digits lost along the recursion")
    shared.add_step(parser)
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in ("method", "order", "bits", "up_to")}
    source = shared.model_file(arguments)
    with working("following the recursion"):
        diagnosis = source.model.diagnose(**options, **shared.step_options(arguments))
        if arguments.plot is not None:
            diagnosis.plot(source.not_an_input(arguments.plot))
    print(diagnosis)
    print("symagg's own answers are not affected: it checks each point and takes another route.")
    return 0
