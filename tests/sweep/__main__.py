"""Holds symagg against independent oracles and laws, on random models."""

import argparse
import contextlib
import multiprocessing
import sys
import time
from collections import Counter
from functools import partial

import numpy as np

from tests.sweep.case import FAULTS, NOT_JUDGED, OUTCOMES, RIGHT, WRONG
from tests.sweep.examine import drawn, examine
from tests.sweep.registry import loaded
from tests.sweep.shrink import shrunk
from tests.sweep.summary import USUAL_UNITS, unit_seconds


def parsed(arguments):
    kinds, checks = loaded()
    parser = argparse.ArgumentParser(prog="python -m tests.sweep", description=__doc__)
    add = parser.add_argument
    add("--models", type=int, default=100, help="how many models to draw")
    add("--seed", type=int, default=0)
    add("--jobs", type=int, default=1, help="how many processes to use")
    add("--minutes", type=float, default=np.inf, help="stop early, and print the counts so far")
    add("--seconds", type=float, default=30, help="the limit of CPU time for each model")
    add("--only", type=int, nargs="+", metavar="INDEX", help="run these models of the seed")
    add("--matching", default="", metavar="TEXT", help="run the models whose code holds this text")
    add("--kind", choices=kinds, help="draw this kind of model alone")
    add("--check", choices=checks, nargs="+", metavar="NAME", help="run these checks alone")
    add("--shrink", action="store_true", help="cut each failing model down before showing it")
    add("--verbose", action="store_true", help="show every failure, and what is not judged")
    return parser.parse_args(arguments)


def examined(options, index):
    case = drawn(options.seed, index, options.kind)
    report = examine(case, index, options.seconds, options.check)
    return shrunk(case, report, options.seconds) if options.shrink else report


def reports(options):
    indices = [
        index
        for index in options.only or range(options.models)
        if options.matching in repr(drawn(options.seed, index, options.kind).recipe)
    ]
    if options.jobs == 1:
        yield from map(partial(examined, options), indices)
        return
    with multiprocessing.Pool(options.jobs) as pool:
        yield from pool.imap_unordered(partial(examined, options), indices)


def show_failures(report, verbose):
    """The first verdict of each outcome, since one fault often spoils many answers."""
    quiet = {RIGHT} if verbose else {RIGHT, NOT_JUDGED}
    for verdict in report.verdicts:
        if verdict.outcome not in quiet:
            print(f"# model {report.index}, {verdict.outcome}, {verdict.check}: {verdict.detail}")
            print(verdict.code, flush=True)
            quiet |= set() if verbose else {verdict.outcome}


def show_counts(done):
    laws = {name for name, check in loaded()[1].items() if check.is_law}
    verdicts = [verdict for report in done for verdict in report.verdicts]
    rows = {
        "queries": Counter(v.outcome for v in verdicts if v.check not in laws),
        "laws": Counter(v.outcome for v in verdicts if v.check in laws),
        "models": Counter(o for report in done for o in {v.outcome for v in report.verdicts}),
    }
    rows["models"][RIGHT] = sum(
        all(v.outcome in (RIGHT, NOT_JUDGED) for v in report.verdicts) for report in done
    )
    print(f"\n{len(done)} models, {sum(report.seconds for report in done):.0f} CPU-seconds")
    print(" " * 8 + "".join(f"{outcome:>12}" for outcome in OUTCOMES))
    for name, counts in rows.items():
        print(f"{name:8}" + "".join(f"{counts[outcome]:12}" for outcome in OUTCOMES))
    queries = rows["queries"]
    print(f"judged: {(queries[RIGHT] + queries[WRONG]) / max(queries.total(), 1):.1%} of queries")
    units = np.array([report.summary_units for report in done])
    print(
        f"a summary, in units of {1000 * unit_seconds():.0f} ms: median {np.median(units):.1f}, "
        f"99th percentile {np.quantile(units, 0.99):.0f}, worst {units.max():.0f}; "
        f"{np.mean(units <= USUAL_UNITS):.1%} within {USUAL_UNITS}"
    )
    for report in sorted(done, key=lambda report: -report.summary_units)[:5]:
        if report.summary_units > USUAL_UNITS:
            print(f"# model {report.index}, {report.summary_units:.0f} units\n{report.model}")


def main(arguments=None):
    """The exit status is 1 after a wrong answer or a traceback, and 2 if no model ran."""
    options, done = parsed(arguments), []
    deadline = time.monotonic() + 60 * options.minutes
    print("import symagg as sa; from scipy import stats")
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(reports(options)) as stream:
        for report in stream:
            done.append(report)
            show_failures(report, options.verbose)
            if time.monotonic() > deadline:
                break
    if not done:
        print("no model ran")
        return 2
    show_counts(done)
    return int(any(verdict.outcome in FAULTS for report in done for verdict in report.verdicts))


if __name__ == "__main__":
    sys.exit(main())
