"""Draws a model, and runs the checks on it within a time limit."""

import contextlib
import random
import signal
import time
from dataclasses import dataclass

import numpy as np

from tests.sweep.case import SLOW, TRACEBACK, Case, Unanswered, described
from tests.sweep.registry import loaded
from tests.sweep.summary import MOST_UNITS, USUAL_UNITS, timed_summary, unit_seconds


class OutOfTime(BaseException):
    """No `except Exception` may swallow it."""


@dataclass(frozen=True)
class Report:
    index: int
    model: str
    verdicts: list
    summary_units: float
    seconds: float


def drawn(seed, index, kind=None):
    """The model depends on the seed and the index alone, so that it can be drawn again."""
    kinds = list(loaded()[0].values())
    if kind is None:
        weights = [each.weight for each in kinds]
        kind = random.Random(f"kind {seed} {index}").choices(kinds, weights)[0].name
    return Case(loaded()[0][kind].draw(random.Random(f"model {seed} {index}")), kind)


def examine(case, index=0, seconds=None, checks=None):
    """Runs the named checks, or by default each on its share of the models."""
    unit, start = unit_seconds(), time.process_time()
    try:
        with _cpu_limit(seconds):
            _summarise(case, unit)
            for check in loaded()[1].values():
                _run(case, check, checks)
    except OutOfTime:
        case.record(SLOW, case.last_code, f"stopped after {seconds:g} CPU-seconds")
    spent = time.process_time() - start
    units = min(case.summary_seconds, default=spent) / unit
    if units > MOST_UNITS and case.summary_seconds:
        case.check = "summary"
        case.record(SLOW, repr(case.recipe), f"{units:.0f} units at the levels {case.levels}")
    return Report(index, repr(case.recipe), case.verdicts, units, spent)


def _summarise(case, unit):
    case.check = "summary"
    timed_summary(case, case.total)
    if case.summary_seconds[0] > USUAL_UNITS * unit:
        # Kernels may have been compiled. Another currency shares them, but no cached answer.
        timed_summary(case, case.subject(case.recipe.scaled(10)))


def _run(case, check, wanted):
    case.check, case.rng = check.name, random.Random(f"{check.name} {case.recipe!r}")
    is_due = case.rng.random() < check.share
    if check.kinds is not None and case.kind not in check.kinds:
        return
    if check.name in wanted if wanted else is_due:
        try:
            with contextlib.suppress(Unanswered), np.errstate(all="ignore"):
                check.run(case)
        except Exception as raised:
            case.record(TRACEBACK, repr(case.recipe), f"in the sweep itself: {described(raised)}")


@contextlib.contextmanager
def _cpu_limit(seconds):
    if seconds is None or not hasattr(signal, "setitimer"):  # Windows has no such timer
        yield
        return

    def stop(*_):
        raise OutOfTime

    previous = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds, 1)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
