"""Timing and reporting that every benchmark shares."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several runs, after one that warms caches and kernels."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def best_in_turn(*works: Callable[[], object], rounds: int = 15) -> list[float]:
    """The least time of each, run in turn, so that a slow spell of the machine falls on all."""
    times = [[best_seconds(work, 1) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def peak_megabytes(code: str) -> float:
    """The peak resident memory of a new process that runs this code. Linux only."""
    # getrusage would count the memory of the process that forked it.
    peak = "print(next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"
    command, root = [sys.executable, "-c", f"{code}\n{peak}"], Path(__file__).parent
    output = subprocess.run(command, check=True, capture_output=True, text=True, cwd=root).stdout
    return int(output.split()[-1]) * 1024 / 1e6


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"


def report(name: str, ours: float, baseline: str, theirs: float, at_most: float) -> None:
    """Print our time as a ratio to a baseline's, beside the greatest that meets the target."""
    ratio = ours / theirs
    print(
        f"{name}: {ours:.4g} s; {baseline}: {theirs:.4g} s; "
        f"ratio {ratio:.3g}, target at most {at_most:.3g}: {verdict(ratio <= at_most)}",
        flush=True,
    )
