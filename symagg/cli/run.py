"""`symagg run`: answers from a model file."""

import argparse
from collections.abc import Sequence

from symagg.cli import questions, shared
from symagg.cli.output import print_json, say, say_failures, say_notes, working
from symagg.distributions.distribution import Distribution
from symagg.errors import InputError
from symagg.io.formatting import FLOAT_DIGITS
from symagg.io.model_files.model_file import ModelFile
from symagg.io.results import checks
from symagg.io.results.answers import CAPITAL_LEVEL, Answer, answers_table, summary
from symagg.io.results.display import Table, as_text
from symagg.io.results.lines import breakdown
from symagg.io.results.return_periods import CURVES, return_period_table

NOT_CHECKED = 3  # an exit status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    questions.add_questions(parser)
    shared.add_side(parser)
    parser.add_argument(
        "--largest-claim", action="store_true", help="ask about the largest claim, not the total"
    )
    parser.add_argument(
        "--level", metavar="P", help=f"of a summary's table of lines (default: {CAPITAL_LEVEL})"
    )
    parser.add_argument(
        "--check", action="store_true", help="hold each answer against independent bounds"
    )
    shared.add_method(parser)
    parser.add_argument("--json", action="store_true", help="print full values, as JSON")
    parser.add_argument("--csv", metavar="FILE", help="also write the distribution as a table")
    parser.add_argument("--plot", metavar="FILE", help="also draw it, as PNG, SVG or PDF")
    shared.add_model(parser)


def run(arguments: argparse.Namespace) -> int:
    options, asked = shared.method_options(arguments), arguments.questions
    _check_flags(arguments)
    source = shared.model_file(arguments, says_columns=bool(asked) or arguments.json)
    notes: list[str] = []
    with working("computing the answers"):
        model = source.model
        total = model.largest_claim() if arguments.largest_claim else model.distribution(**options)
        answers = [] if asked else summary(total)
        for question in asked:
            answers += questions.answers_to(question, total, arguments, notes)
        lines = None
        if not (asked or arguments.largest_claim):
            lines = breakdown(total, options, arguments.level or CAPITAL_LEVEL, arguments.top)
            if lines is None and (arguments.level or arguments.top):
                notes.append("the model has no lines for --level or --top to apply to")
        if arguments.check:
            answers = checks.with_bounds(answers, notes)
        _write_files(total, source, arguments)
    say_notes(notes)
    if arguments.json:
        print_json(
            {"method": total.method, "results": [found.as_json() for found in answers]},
            lines=lines and [found.as_json() for found in lines.answers],
            **shared.provenance(source, arguments, [*notes, *(lines.notes if lines else ())]),
        )
    else:
        tables = _tables(answers) if asked else [answers_table(answers)]
        heading = [] if asked else [shared.description(source, arguments)]
        body = as_text([*tables, *([lines.table] if lines else [])])
        print(*heading, body, _footer(total, answers, says_why=not asked), sep="\n\n")
    return _verdict(answers) if arguments.check else 0


def _check_flags(arguments: argparse.Namespace) -> None:
    """Refuse before the work, not after it."""
    questions.check_together(arguments)
    if arguments.level is not None and (arguments.questions or arguments.largest_claim):
        raise InputError("--level is for a summary's table of lines; each query takes its own")
    if arguments.largest_claim and shared.chooses_method(arguments):
        raise InputError(
            "the largest claim has a method of its own; drop --method, --option, --step, --exact "
            "and --digits"
        )
    if arguments.plot is not None:
        from symagg.io.results.figures import image_format

        image_format(arguments.plot)


def _write_files(total: Distribution, source: ModelFile, arguments: argparse.Namespace) -> None:
    if arguments.csv is not None:
        total.to_csv(source.not_an_input(arguments.csv))
    if arguments.plot is None:
        return
    from symagg.io.results.plots import plot_distribution, plot_exceedance

    by_period = any(flag == "return-period" for flag, _ in arguments.questions)
    plot = plot_exceedance if by_period else plot_distribution
    plot(total, source.not_an_input(arguments.plot), title=source.name)


def _tables(answers: Sequence[Answer]) -> list[Table]:
    """Return periods stand side by side, unless their bounds need the room."""
    is_checked = any(found.check for found in answers)
    periods = [found for found in answers if found.measure in CURVES and not is_checked]
    others = [found for found in answers if found.measure not in CURVES or is_checked]
    tables = [answers_table(others, FLOAT_DIGITS)] if others else []
    return tables + ([return_period_table(periods)] if periods else [])


def _footer(total: Distribution, answers: Sequence[Answer], says_why: bool) -> str:
    reason = f"; {total.reason}" if total.reason and says_why else ""
    kinds = dict.fromkeys(found.result.error_kind for found in answers)
    is_ruin_alone = all(found.measure == "ruin" for found in answers)
    lines = [] if is_ruin_alone else [f"method: {total.method}{reason}"]
    lines.append(f"errors: {', '.join(kinds) or total.error_kind}")
    return "\n".join(lines + [f"bounds: {route}" for route in checks.routes(answers)])


def _verdict(answers: Sequence[Answer]) -> int:
    if not any(found.check for found in answers):
        say("error", "none of these answers could be checked")
        return NOT_CHECKED
    return say_failures(checks.disagreements(answers))
