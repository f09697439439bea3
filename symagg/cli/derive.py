"""`symagg derive`: the proved recursion of a model or a pgf."""

import argparse

from symagg.cli import shared
from symagg.cli.output import working
from symagg.io.results.verdicts import derivable_parts, verdicts

UNDECIDED = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--latex", action="store_true", help="print the equations as LaTeX")
    parser.add_argument(
        "--stable", action="store_true", help="prefer a form whose terms cannot cancel"
    )
    shared.add_model(parser, or_pgf=True)


def run(arguments: argparse.Namespace) -> int:
    subject, status = shared.model_or_count(arguments), 0
    for number, (heading, part) in enumerate(derivable_parts(subject)):
        with working("deriving the recursion"):
            recurrence = part.derive(stable=arguments.stable)
            proof, stability = verdicts(recurrence)
        print("\n" * bool(number), end="")
        if heading:
            print(f"% {heading}" if arguments.latex else f"{heading}:")
        print(recurrence.latex() if arguments.latex else f"{recurrence}\n\n{proof}\n{stability}")
        status = status if proof.holds else UNDECIDED
    return status
