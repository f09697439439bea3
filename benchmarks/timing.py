"""Timing and reporting that every benchmark shares."""

import time
from collections.abc import Callable


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several runs, after one that warms caches and kernels."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(name: str, ours: float, baseline: str, theirs: float, at_most: float) -> None:
    """Print our time as a ratio to a baseline's, beside the greatest ratio that meets the target."""
    ratio = ours / theirs
    verdict = "met" if ratio <= at_most else "MISSED"
    print(
        f"{name}: {ours:.4g} s; {baseline}: {theirs:.4g} s; "
        f"ratio {ratio:.3g}, target at most {at_most:.3g}: {verdict}",
        flush=True,
    )
