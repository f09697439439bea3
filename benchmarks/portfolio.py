"""Allocations and sensitivities, each as a ratio to one expected shortfall of the same model.

Every run builds its model afresh, and the time of a query includes that of its quantile.
"""

from collections.abc import Callable

import numpy as np
from timing import best_in_turn, report

import symagg as sa

LEVEL = 0.99


def three_lines() -> sa.Model:
    return (
        sa.Compound(sa.Poisson(10), sa.Gamma(2, 1))
        + sa.Compound(sa.NegativeBinomial(mean=4, shape=2), sa.Gamma(5, 1))
        + sa.Compound(sa.Poisson(0.5), sa.Gamma(30, 1))
    )


def twenty_lines() -> sa.Model:
    lines = {}
    for i in range(20):
        count = sa.NegativeBinomial(mean=2 + i, shape=5) if i % 2 else sa.Poisson(2 + i)
        lines[f"line {i}"] = sa.Compound(count, sa.Lognormal(1 + i / 10, 0.5 + i / 40))
    return sa.Portfolio(lines)


def obligors() -> sa.Model:
    rng = np.random.default_rng(0)
    sector = rng.integers(3, size=3000)
    return sa.Portfolio.from_loans(
        rng.uniform(1e3, 1e6, 3000).round(2),
        rng.uniform(0.001, 0.35, 3000).round(6),
        rng.uniform(0.1, 1, 3000).round(4),
        sectors={name: (sector == name) * 1.0 for name in range(3)},
        variances={0: 0.2, 1: 0.3, 2: 0.4},
    )


def compare(
    name: str, build: Callable[[], sa.Model], ask: Callable[[sa.Distribution], object], most: float
) -> None:
    ours, one = best_in_turn(
        lambda: ask(build().distribution()),
        lambda: build().distribution().expected_shortfall(LEVEL),
        rounds=3,
    )
    report(name, ours, "one expected shortfall", one, most)


if __name__ == "__main__":
    compare("allocation to 20 lines", twenty_lines, lambda total: total.allocation(LEVEL), 5)
    compare(
        "all sensitivities of three lines",
        three_lines,
        lambda total: total.sensitivity("expected_shortfall", LEVEL),
        5,
    )
    compare("allocation to 3 000 obligors", obligors, lambda total: total.allocation(LEVEL), 10)
