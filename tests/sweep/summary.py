"""How long a summary takes, in units of one bare SciPy evaluation."""

import contextlib
import time
from functools import cache

import numpy as np
from scipy import fft

from tests.sweep.case import Unanswered

USUAL_UNITS = 40  # 99 summaries in 100 are to take no longer
MOST_UNITS = 400  # a summary that takes longer is slow


@cache
def unit_seconds():
    """Spread 26 444 amounts on 2^19 points; then rfft, exp, irfft and cumsum."""
    cells = np.random.default_rng(0).integers(0, 2**12, 26_444)
    times = []
    for _ in range(5):
        start = time.process_time()
        masses = np.bincount(cells, minlength=2**19) / len(cells)
        np.cumsum(fft.irfft(np.exp(100 * (fft.rfft(masses) - 1))))
        times.append(time.process_time() - start)
    return float(np.median(times))


def timed_summary(case, subject):
    """Five quantiles and three expected shortfalls of a new model."""
    start = time.process_time()
    for measure, levels in (("quantile", case.levels), ("expected_shortfall", case.levels[-3:])):
        for level in levels:
            with contextlib.suppress(Unanswered):
                subject.ask(measure, level)
    case.summary_seconds.append(time.process_time() - start)
