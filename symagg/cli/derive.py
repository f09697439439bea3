"""`symagg derive`: the proved recursion of a model or a pgf."""

import argparse

from symagg.cli import shared
from symagg.io.verdicts import verdicts

UNDECIDED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--latex", action="store_true", help="print the equations as LaTeX")
    parser.add_argument(
        "--stable", action="store_true", help="prefer a form whose terms cannot cancel"
    )
    shared.add_model(parser, or_pgf=True)


def run(arguments: argparse.Namespace) -> int:
    recurrence = shared.model_or_count(arguments).derive(stable=arguments.stable)
    proof, stability = verdicts(recurrence)
    if arguments.latex:
        print(recurrence.latex())
    else:
        print(f"{recurrence}\n\n{proof}\n{stability}")
    return 0 if proof.holds else UNDECIDED
