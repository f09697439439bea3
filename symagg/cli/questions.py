"""The flags of `symagg run` that ask for something, and the answers to each."""

import argparse
from collections.abc import Sequence
from typing import Any, NamedTuple

from symagg.distributions.distribution import Distribution
from symagg.errors import InputError
from symagg.io.formatting import amount, grouped
from symagg.io.results import lines, queries
from symagg.io.results.answers import Answer, answer
from symagg.io.results.return_periods import return_periods


class Flag(NamedTuple):
    metavar: str | tuple[str, str]  # a flag takes a pair, or else any number of values
    about: str


FLAGS = {
    "pmf": Flag("X", "P(S = X)"),
    "pdf": Flag("X", "the density at X"),
    "cdf": Flag("X", "P(S <= X)"),
    "sf": Flag("X", "P(S > X)"),
    "quantile": Flag("P", "value at risk at level P, such as 0.995 or 99.5%%"),
    "es": Flag("P", "expected shortfall (TVaR) at level P"),
    "stop-loss": Flag("D", "E[max(S - D, 0)]"),
    "return-period": Flag("T", "the total (AEP) and the largest claim (OEP) of one year in T"),
    "allocation": Flag("P", "each line's share of the expected shortfall at level P"),
    "conditional-mean": Flag("X", "each line's mean, given that the total is X"),
    "sensitivity": Flag(("MEASURE", "AT"), "the derivative in every parameter: quantile 0.995"),
    "distortion-premium": Flag(("NAME", "VALUE"), "wang, proportional-hazard or dual-power"),
    "expect": Flag("X=VALUE", "the mean of the function that joins these points by lines"),
    "ruin": Flag("CAPITAL", "the probability of ruin; needs --loading"),
}
Question = tuple[str, Sequence[str]]  # a flag, and the values after it


class _Collect(argparse.Action):
    """Keeps the questions in the order in which they were typed."""

    def __call__(self, parser: Any, arguments: Any, values: Any, flag: Any = None) -> None:
        arguments.questions = [*arguments.questions, (self.const, values)]


def add_questions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("queries (with none, a summary)")
    for name, (metavar, about) in FLAGS.items():
        count: Any = "+" if isinstance(metavar, str) else len(metavar)
        group.add_argument(
            f"--{name}", nargs=count, action=_Collect, const=name, metavar=metavar, help=about
        )
    parser.set_defaults(questions=[])
    group.add_argument("--loading", metavar="SHARE", help="for --ruin: on premiums, such as 10%%")
    group.add_argument("--horizon", metavar="YEARS", help="for --ruin; by default, for ever")
    group.add_argument("--top", metavar="N", type=int, help="show only the N largest lines")


def check_together(arguments: argparse.Namespace) -> None:
    """Refuse flags that would otherwise be ignored."""
    asked = {flag for flag, _ in arguments.questions}
    if "ruin" in asked and arguments.loading is None:
        raise InputError("--ruin needs the premiums' loading over the mean, as in --loading 10%")
    if "ruin" not in asked and (arguments.loading or arguments.horizon):
        raise InputError("--loading and --horizon go with --ruin CAPITAL")
    if arguments.top is not None and arguments.top < 1:
        raise InputError(f"--top takes a number of lines from 1 up, not {arguments.top}")
    if arguments.top and asked and not asked & {"allocation", "conditional-mean"}:
        raise InputError("--top goes with a summary, --allocation or --conditional-mean")
    of_the_total = asked & {
        "return-period",
        "allocation",
        "conditional-mean",
        "sensitivity",
        "ruin",
    }
    if arguments.largest_claim and of_the_total:
        raise InputError(f"--{min(of_the_total)} is about the total; drop --largest-claim")


def answers_to(
    question: Question, total: Distribution, arguments: argparse.Namespace, notes: list[str]
) -> list[Answer]:
    """`notes` gains whatever the answers leave out."""
    flag, values = question
    match flag:
        case "return-period":
            return return_periods(total, values, notes)
        case "allocation" | "conditional-mean":
            rows = (queries.by_line(total, flag, at) for at in values)
            return [one for row in rows for one in _largest(row, arguments, notes)]
        case "sensitivity":
            return queries.sensitivities(total, values[0], values[1], notes)
        case "distortion-premium":
            return [queries.distortion_premium(total, values[0], values[1])]
        case "expect":
            return [queries.expectation(total, values)]
        case "ruin":
            mode = _mode_for_ruin(total)
            return queries.ruin(total.model, values, arguments.loading, arguments.horizon, mode)
    return [answer(total, flag, at) for at in values]


def _largest(row: list[Answer], arguments: argparse.Namespace, notes: list[str]) -> list[Answer]:
    """A person sees the largest of many lines. A program gets them all, unless it asks for few."""
    if arguments.top is None and (arguments.json or len(row) <= lines.FEW_LINES):
        return row
    shown = lines.largest(row, arguments.top or lines.LARGEST)
    if others := len(row) - len(shown):
        notes.append(
            f"{row[0].measure} at {row[0].at}: the other {grouped(str(others))} add up to "
            f"{amount(lines.sum_of(row, without=shown))}; --top N shows more"
        )
    return shown


def _mode_for_ruin(total: Distribution) -> dict[str, Any]:
    request = total._request
    if (
        request.method != "auto"
        or request.step is not None
        or request.options.keys() - {"tolerance"}
    ):
        raise InputError("ruin has a method of its own; drop --method, --option and --step")
    return {"exact": request.exact, "digits": request.digits, **request.options}
