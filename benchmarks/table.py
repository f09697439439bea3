"""The benchmark table: symagg beside its peers, with each side's accuracy.

    python benchmarks/table.py [ROW ...]     # rows A to G, M, and `scaling`; all by default

Times run from the model to the answer, with kernels warm and imports left out.
"""

import itertools
import os
import platform
import subprocess
import sys
from fractions import Fraction
from functools import partial
from pathlib import Path

import mpmath
import numpy as np
import peers
import workloads as work
from timing import best_in_turn, best_seconds, peak_megabytes, report, verdict

ROOT = Path(__file__).parent.parent


def certified_logs(model, points, **options):
    unit = options.get("step", 1)
    return (
        model.distribution(digits=15, **options)
        .logpmf([int(x) * unit for x in points])
        .astype(float)
    )


def samples(last):
    return np.unique(np.r_[np.linspace(0, last, 201), np.geomspace(1, last, 60)].astype(int))


def accuracy(name, logs, truth):
    miss = np.abs(np.nan_to_num(logs, nan=np.inf) - truth)
    right = miss <= 1e-10 + np.where(truth < -708, -1e-14 * truth, 0)
    worst = f"; worst error of a logarithm {miss.max():.1g}" if miss.max() < 1 else ""
    print(f"    {name} has ten digits at {right.sum()} of {len(truth)} certified points{worst}")


def beside(row, ours, peer, measure, points, truth, at_most):
    try:
        name = f"{peer} {peers.version(peer)}" if peer.islower() else peer
        seconds, masses = measure()
    except peers.Missing as missing:
        print(f"{row}: SKIPPED against {missing}, which is not installed")
        return
    report(row, ours, name, seconds, at_most)
    with np.errstate(all="ignore"):
        accuracy(name, np.log(masses[np.minimum(points, len(masses) - 1)]), truth)


def memory(row, function, at_most):
    used = peak_megabytes(f"from workloads import *; {function}()")
    print(f"{row}: peak memory {used:.0f} MB, target under {at_most}: {verdict(used < at_most)}")


def row_a():
    points = samples(work.A_POINTS - 1)
    recursion = partial(work.row_a, method="recursion")
    ours, by_recursion, fft = best_in_turn(work.row_a, recursion, peers.bare_fft)
    truth = certified_logs(work.poisson_model(), points)
    beside("A", ours, "a bare SciPy FFT", lambda: (fft, peers.bare_fft()), points, truth, 1 / 2)
    beside("A", ours, "aggregate", peers.aggregate_stages, points, truth, 1 / 5)
    accuracy("symagg", work.row_a()[points], truth)
    report("A by the recursion", by_recursion, "a bare SciPy FFT", fft, 1)
    accuracy("the recursion", recursion()[points], truth)
    memory("A", "row_a", 500)


def row_b():
    from individual import algorithm_3

    report(
        "B",
        best_seconds(work.row_b, 15),
        "Algorithm 3 on gmpy2",
        best_seconds(algorithm_3, 1),
        1 / 50,
    )
    points = samples(100_000)
    accuracy("symagg", work.row_b()[points], certified_logs(work.binomial_model(), points))


def lognormal_row(row, ours, step, log2):
    points = samples(2**log2 - 1)
    truth, seconds = (
        certified_logs(work.lognormal_model(), points, step=step),
        best_seconds(ours, 15),
    )
    others = [("aggregate", peers.aggregate_lognormal, 1), ("gemact", peers.gemact_lognormal, 1)]
    for peer, measure, at_most in [("actuar", peers.actuar_lognormal, 1 / 300)] * (
        row == "C"
    ) + others:
        beside(row, seconds, peer, partial(measure, float(step), log2), points, truth, at_most)
    accuracy("symagg", np.log(ours()[points]), truth)


def row_c():
    lognormal_row("C", work.row_c, Fraction(1, 2), 16)


def row_d():
    lognormal_row("D", work.row_d, Fraction(1, 32), 20)
    memory("D", "row_d", 1000)


def row_e():
    from individual import million_policies

    million_policies()


def row_f():
    report("F", best_seconds(work.row_f, 15), "row A", best_seconds(work.row_a, 15), 1)
    quantile, sf = work.row_f()
    placed = contour_sf(int(quantile)) <= 0.005 < contour_sf(int(quantile) - 1)
    print(f"    by a 40-digit contour integral the quantile is {'right' if placed else 'WRONG'}")
    print(
        f"    sf = {sf:.3g} has a relative error of {float(abs(sf / contour_sf(work.FAR) - 1)):.1g}"
    )


def contour_sf(x):
    """Row F's sf by Cauchy's formula through the saddle point; a table of 1e8 balls is too long."""
    with mpmath.workdps(40):
        masses = [mpmath.mpf(p.numerator) / p.denominator for p in reversed(work.STAGES.values())]

        def exponent(s):
            return 10**6 * (mpmath.polyval([*masses, 0], mpmath.exp(s)) - 1) - s * x

        theta = mpmath.findroot(lambda s: mpmath.diff(exponent, s), (1e-5, 2e-4), solver="anderson")
        step = 1e-6 / 3  # a period of 160 deviations
        nodes = (theta + 1j * step * j for j in range(-300, 301))
        return (
            mpmath.fsum(mpmath.exp(exponent(s)) / mpmath.expm1(s) for s in nodes).real
            * step
            / (2 * mpmath.pi)
        )


def row_g():
    def process(*arguments):
        return best_seconds(
            partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True),
            9,
        )

    ours = process("-m", "symagg", "run", str(ROOT / "examples" / "motor.toml"))
    report("G", ours, "import sympy", process("-c", "import sympy"), 2)


def row_m():
    seeds = itertools.count(1)
    ours, unit = best_in_turn(lambda: work.row_m(next(seeds)), work.bare_evaluation)
    report("M", ours, "one bare evaluation", unit, 4)
    proved = [model.distribution(digits=15).quantile(0.995) for model in work.small_models(0)]
    right = sum(a == b for a, b in zip(work.row_m(0), proved, strict=True))
    print(f"    {right} of {len(proved)} quantiles equal the certified ones")
    used = peak_megabytes("from workloads import *; row_m(0)")
    print(f"M: peak memory {used:.0f} MB, target under 500: {verdict(used < 500)}")


def scaling():
    for row in "abcd":
        function = getattr(work, f"row_{row}")
        small, large = (best_seconds(partial(function, scale), 3) for scale in (1, 10))
        report(f"{row.upper()} at ten times the points", large, "as above", small, 15)
        small, large = (
            peak_megabytes(f"from workloads import *; row_{row}({scale})") for scale in (1, 10)
        )
        met = verdict(large <= 10 * small)
        print(f"    peak memory {large:.0f} MB against {small:.0f} MB, at most 10 times: {met}")


ROWS = dict(zip("ABCDEFGM", (row_a, row_b, row_c, row_d, row_e, row_f, row_g, row_m), strict=True))

if __name__ == "__main__":
    print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
    for name in sys.argv[1:] or [*ROWS, "scaling"]:
        {**ROWS, "scaling": scaling}[name]()
