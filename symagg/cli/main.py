"""The `symagg` command. A command is a module with add_arguments(parser) and run(arguments)."""

import argparse
import gc
import io
import os
import re
import sys
import warnings
from contextlib import redirect_stdout
from importlib import import_module
from typing import Any, TextIO, cast

from symagg import __version__
from symagg.cli.output import say
from symagg.errors import AccuracyWarning, RangeWarning, SymaggError, unknown
from symagg.io.printable import printable

COMMANDS = {
    "init": "write a starter model file",
    "run": "value at risk, expected shortfall, return periods, allocation and more",
    "price": "each layer's premium, and the gross, ceded and net totals",
    "derive": "the proved recursion of a model or a pgf",
    "compare": "exact values beside every applicable approximation",
    "diagnose": "where a recursion turns unstable, and the precision that it needs",
    "verify": "prove or refute mathematical statements",
    "export": "a self-contained kernel in C, Python or R",
    "report": "one HTML page for a validator's file",
}
REFUSED, FAULT, INTERRUPTED = 2, 4, 130
_NEGATIVE_NUMBER = re.compile(r"-(\.?\d|inf$|oo$)")  # argparse takes -1e3 and -1/2 for flags


class _WithoutControls:
    """A stream to which no name in a user's file can send a control character."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(printable(text, keep="\n\t"))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def main(argv: list[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), redirect_stdout(cast(TextIO, _WithoutControls(sys.stdout))):
            warnings.showwarning = _show_warning
            for category in (AccuracyWarning, RangeWarning):  # they are part of the answer
                warnings.simplefilter("default", category)
            status = _dispatch(argv)
            sys.stdout.flush()  # so that a closed pipe is seen here
            return status
    except SymaggError as error:
        return _refuse(str(error))
    except BrokenPipeError:  # as in `symagg run ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _refuse("the job needs more memory than this machine has; give a larger step")
    except KeyboardInterrupt:
        print("symagg: interrupted", file=sys.stderr)
        return INTERRUPTED
    except Exception as fault:
        if os.environ.get("SYMAGG_TRACEBACK"):
            raise
        say(
            "error",
            f"this is a fault in symagg, not in your model ({type(fault).__name__}: {fault}). "
            "Please report it with the model; set SYMAGG_TRACEBACK=1 to see where it arose",
        )
        return FAULT


def _dispatch(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="symagg", description="The distribution of aggregate insurance claims."
    )
    parser.add_argument("--version", action="version", version=f"symagg {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    parsers = {
        name: commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for name, summary in COMMANDS.items()
    }
    if not argv or argv[0].startswith("-"):
        parser.parse_args(argv)
    if argv[0] not in COMMANDS:
        raise unknown("command", argv[0], COMMANDS)
    module = _imported(f"symagg.cli.{argv[0]}")  # only the one that runs, to start quickly
    parsers[argv[0]]._negative_number_matcher = _NEGATIVE_NUMBER
    module.add_arguments(parsers[argv[0]])
    sys.set_int_max_str_digits(0)  # exact results are long
    arguments, extra = parser.parse_known_args(argv)
    if extra and extra[0].startswith("--"):
        flags = re.findall(r"--[\w-]+", parsers[argv[0]].format_usage())
        raise unknown("flag", extra[0].partition("=")[0], flags)
    return module.run(parser.parse_args(argv) if extra else arguments)


def _imported(name: str) -> Any:
    """SymPy's many objects live to the end, so the collector need never look at them."""
    if "sympy" in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _refuse(message: str) -> int:
    say("error", message)
    return REFUSED


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say("warning", message)
