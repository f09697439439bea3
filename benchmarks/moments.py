"""The moment methods against SciPy's normal cdf, and Haldane's series against `import sympy`."""

import subprocess
import sys
from functools import partial

import numpy as np
from scipy.special import ndtr
from timing import best_seconds, report

import symagg as sa

POINTS = 1_000_000


def seconds_in_new_process(setup: str, work: str, repeats: int = 3) -> float:
    """The least time of `work` in a fresh interpreter, where nothing is cached."""
    timed = f"import time; {setup}; t = time.perf_counter(); {work}; print(time.perf_counter() - t)"
    runs = (subprocess.check_output([sys.executable, "-c", timed]) for _ in range(repeats))
    return min(map(float, runs))


def main() -> None:
    claims = sa.Discrete({1: 0.6, 2: 0.3, 10: 0.1})
    model = sa.Compound(sa.NegativeBinomial(mean=1000, shape=200), claims)
    scores = np.random.default_rng(1).uniform(-4, 4, POINTS)
    baseline = best_seconds(partial(ndtr, scores), 15)
    for method in ("haldane-a", "wilson-hilferty"):
        distribution = model.distribution(method)
        amounts = distribution.mean() + distribution.std() * scores
        ours = best_seconds(partial(distribution.cdf, amounts), 15)
        report(f"{method}, cdf at a million points", ours, "scipy.special.ndtr", baseline, 3)

    normal = best_seconds(lambda: np.random.default_rng(1).standard_normal(POINTS), 15)
    for method in ("haldane-a", "wilson-hilferty"):
        ours = best_seconds(partial(model.distribution(method).sample, POINTS, seed=1), 15)
        report(f"{method}, a million samples", ours, "NumPy's standard_normal", normal, 3)

    importing = seconds_in_new_process("pass", "import sympy")
    deriving = seconds_in_new_process("import sympy, symagg", "symagg.expansion('haldane', 6)")
    report("Haldane's series to order 6", deriving, "import sympy", importing, 20)


if __name__ == "__main__":
    main()
