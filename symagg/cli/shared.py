"""The arguments that several commands take."""

import argparse
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from symagg.base.numbers import as_fraction
from symagg.cli.output import say_notes, working
from symagg.errors import InputError, excerpt
from symagg.io.model_files.model_file import ModelFile, read_model_file
from symagg.io.printable import printable
from symagg.io.toml import choice, folded
from symagg.methods.request import RULES
from symagg.methods.table import METHODS
from symagg.models.terms import SIDES

if TYPE_CHECKING:
    from symagg.models.counts.count import Count
    from symagg.models.model import Model

_TABLE_FLAGS = {
    "decimal": ("MARK", "the decimal mark: point or comma"),
    "delimiter": ("CHARACTER", "what separates the columns, such as ';' or tab"),
    "encoding": ("NAME", "the code page, such as cp1250"),
    "sheet": ("NAME", "the sheet of a workbook"),
    "totals": ("{skip,keep}", "what to do with rows that look like totals"),
    "hidden": ("{skip,keep}", "what to do with rows that a sheet hides"),
    "kind": ("KIND", "what the rows are: policies, claims, events or loans"),
    "count": ("N", "for claims: their expected number in a year"),
    "years": ("N", "for claims or simulated events: the years that the table covers"),
    "rates": ("FILE", "for a census: the table of rates by age"),
    "excess-std": ("{refuse,cap}", "for events: what to do with an impossible standard deviation"),
}
# Each setting that is a table, with the flag that gives one entry of it.
_TABLE_PAIRS = {
    "columns": ("column", "ROLE=HEADER", "name a column, as in amount='Sum at risk'"),
    "scale": ("scale", "ROLE=FACTOR", "multiply a column, as in probability=0.001"),
    "where": ("where", "HEADER=VALUE", "use only the rows that have this value"),
    "variances": ("variance", "SECTOR=V", "for loans: a sector's variance, as in CreditRisk+"),
}


def add_model(parser: argparse.ArgumentParser, *, or_pgf: bool = False) -> None:
    """MODEL and the settings for its tables; with `or_pgf`, also --pgf and --parameter."""
    about = "a TOML model file, or a table of policies, claims, events or loans"
    parser.add_argument("model", metavar="MODEL", nargs="?" if or_pgf else None, help=about)
    if or_pgf:
        add_pgf(parser)
    group = parser.add_argument_group("reading tables")
    for flag, metavar, about in _TABLE_PAIRS.values():
        _add_pairs(group, f"--{flag}", metavar, about)
    group.add_argument(
        "--drop",
        nargs="+",
        action="extend",
        metavar="WHAT",
        help="leave out the rows whose amount is blank, negative or zero",
    )
    group.add_argument(
        "--skip", nargs="+", action="extend", type=int, metavar="LINE", help="lines to leave out"
    )
    for name, (metavar, about) in _TABLE_FLAGS.items():
        group.add_argument(f"--{name}", metavar=metavar, help=about)


def add_pgf(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--pgf", metavar="EXPR", help="a count's pgf, as a formula in z")
    _add_pairs(parser, "--parameter", "NAME=VALUE", "the value of a parameter of the pgf")


def add_side(parser: argparse.ArgumentParser) -> None:
    about = "before the terms, what they pay, or the rest; by default as the file says"
    parser.add_argument("--side", metavar="{gross,ceded,net}", help=about)


def add_step(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--step", metavar="H", help="move claims to multiples of H")
    parser.add_argument(
        "--discretisation", metavar="RULE", help=f"how --step moves them: {', '.join(RULES)}"
    )


def add_method(parser: argparse.ArgumentParser) -> None:
    """Everything that `Model.distribution` takes."""
    parser.add_argument("--method", metavar="NAME", default="auto", help=", ".join(METHODS))
    _add_pairs(parser, "--option", "NAME=VALUE", "an option of the method, as in seed=1")
    add_step(parser)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--exact", action="store_true", help="answer in exact numbers")
    mode.add_argument("--digits", metavar="N", help="answer to N proved digits")


def model_file(arguments: argparse.Namespace, *, says_columns: bool = False) -> ModelFile:
    """Its notes go to stderr. A command that prints no description of it `says_columns` too."""
    given = vars(arguments)
    settings = {name: given[name.replace("-", "_")] for name in (*_TABLE_FLAGS, "skip", "drop")}
    for name, (flag, *_) in _TABLE_PAIRS.items():
        settings[name] = _pairs(given[flag], f"--{flag}") or None
    with working("reading the model"):
        settings = {name: value for name, value in settings.items() if value is not None}
        source = read_model_file(arguments.model, settings)
        if given.get("side") is not None:
            source = _on_side(source, choice("side", arguments.side, SIDES))
    say_notes([*(source.model.sources if says_columns else ()), *notes(source, arguments)])
    return source


def _on_side(source: ModelFile, side: str) -> ModelFile:
    from symagg.analysis.programme import has_layers, on_side

    if not has_layers(source.model):
        if side == "ceded":
            raise InputError("nothing is ceded: the model has no [terms]")
        return source
    model = on_side(source.model, side)
    if side == "gross" and model.gross is not None and model.gross == model:
        model = model.gross  # terms that change nothing would only add idle parameters
    return replace(source, model=model)


def title(source: ModelFile) -> str:
    return printable(source.name)


def description(source: ModelFile, arguments: argparse.Namespace) -> str:
    """What a summary is about."""
    parts = [source.name, *(source.outline or [repr(source.model)]), *source.notes]
    if getattr(arguments, "side", None):
        parts.append(f"Shown: the {choice('side', arguments.side, SIDES)} side")
    if getattr(arguments, "largest_claim", False):
        parts.append("Shown: the largest single claim")
    return "\n".join(printable(part) for part in parts if part)


def provenance(
    source: ModelFile, arguments: argparse.Namespace, more_notes: Iterable[str] = ()
) -> dict[str, list]:
    """The keys `sources` and `notes` of the JSON."""
    return {
        "sources": [read.as_json() for read in source.model.sources],
        "notes": list(dict.fromkeys([*notes(source, arguments), *more_notes])),
    }


def notes(source: ModelFile, arguments: argparse.Namespace) -> list[str]:
    """What was left out, rounded or assumed on the way from the user's files to the answers."""
    step, unit = getattr(arguments, "step", None), source.model.unit
    size = 0 if step is None else as_fraction(step, "step")
    if size <= 0 or (unit and unit % size == 0):
        return list(source.cautions)
    rounded = (
        f"claims are rounded to multiples of {step}; the answers are those of the rounded model"
    )
    return [*source.cautions, rounded]


def model(arguments: argparse.Namespace) -> "Model":
    return model_file(arguments).model


def model_or_count(arguments: argparse.Namespace) -> "Model | Count":
    """The model in MODEL, or the count that --pgf gives."""
    if (arguments.model is None) == (arguments.pgf is None):
        raise InputError("give either a model file or --pgf")
    if arguments.pgf is not None:
        return count(arguments)
    if arguments.parameter:
        raise InputError("--parameter goes with --pgf; a model file holds its own parameters")
    return model(arguments)


def count(arguments: argparse.Namespace) -> "Count":
    from symagg.models.counts.count import Count

    return Count.from_pgf(arguments.pgf, **_pairs(arguments.parameter, "--parameter"))


def step_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords `step` and `discretisation`, where they were given."""
    options = {} if arguments.step is None else {"step": arguments.step}
    if arguments.discretisation is not None:
        if not options:
            raise InputError("--discretisation needs --step")
        options["discretisation"] = choice("discretisation", arguments.discretisation, RULES)
    return options


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `Model.distribution`."""
    own = {
        folded(name).replace("-", "_"): _option_value(value)
        for name, value in _pairs(arguments.option, "--option").items()
    }
    for name in ("method", "exact", "digits", "step", "discretisation"):
        if name in own:
            raise InputError(f"give {name} as --{name}, not through --option")
    method = choice("method", arguments.method, METHODS)
    shared = {"method": method, "exact": arguments.exact, "digits": arguments.digits}
    return shared | step_options(arguments) | own


def chooses_method(arguments: argparse.Namespace) -> bool:
    """Whether any flag of `add_method` was given."""
    return method_options(arguments) != {"method": "auto", "exact": False, "digits": None}


def _add_pairs(parser: Any, flag: str, metavar: str, about: str) -> None:
    parser.add_argument(flag, action="append", default=[], metavar=metavar, help=about)


def _pairs(given: list[str], flag: str) -> dict[str, str]:
    pairs = {}
    for pair in given:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes NAME=VALUE, not {excerpt(pair)}")
        if name in pairs:
            raise InputError(f"{flag} gives {excerpt(name)} twice")
        pairs[name] = value
    return pairs


def _option_value(text: str) -> Any:
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        return int(value) if (value := float(text)).is_integer() and value < 2**53 else value
    return {"true": True, "false": False}.get(text.casefold(), text)
