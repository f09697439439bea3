"""A float64 table of a law's pmf, by the cheapest routes that keep the accuracy promise."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from symagg import limits
from symagg.errors import LimitError
from symagg.numeric.certified import BallTable
from symagg.numeric.law import Law, Route
from symagg.numeric.logs import PROMISE, Logs
from symagg.numeric.tiling import Tiling
from symagg.symbolic import balls

TABLE_TOLERANCE = 0.8 * PROMISE  # sums of the masses add a little error of their own
TILTED = "tilted-fft"
_RESCUE_SECONDS = 120.0  # predicted; what is spent on improving values that are nearly right


def tabulate(law: Law, n: int, method: str, note: Callable[[Route, int], None]) -> Logs:
    """The masses at 0..n-1. `note` hears of each route that ran, and how many points it settled.

    The named method goes first. A point that it cannot get right is left to the next route.
    """
    if n > limits.GRID_POINTS:
        raise LimitError(
            f"this needs {n} lattice points, above the limit of {limits.GRID_POINTS}; "
            "give a larger step, or amounts in a larger unit"
        )
    table = Logs.unknown(n)
    table.errors[: law.least] = 0.0
    pending = np.arange(min(n, law.least), n)
    tried: set[str] = set()
    while len(pending):
        size = int(pending[-1]) + 1
        routes = [route for route in candidates(law, pending, method) if route.reason not in tried]
        hopeless = not np.isfinite(table.errors[pending]).all()
        allowed = limits.PREDICTED_SECONDS if hopeless else _RESCUE_SECONDS
        routes = [route for route in routes if route.seconds <= allowed]
        if not routes:
            if hopeless:
                raise LimitError(
                    f"no method reaches lattice point {size - 1} within the predicted time limit "
                    f"of {limits.PREDICTED_SECONDS} s; give a larger step"
                )
            break
        route = min(routes, key=lambda r: (bool(tried) or r.method != method, r.seconds))
        found = route.run()
        if not tried and len(found) == n:
            found[: law.least] = table[: law.least]
            table = found
        else:
            table.improve(pending, found[pending])
        failed = np.flatnonzero(~table.accurate(TABLE_TOLERANCE))
        if len(failed) and not tried:
            impossible = failed[~law.support(int(failed[-1]) + 1)[failed]]
            table[impossible] = Logs.full(len(impossible), -np.inf)
            failed = np.setdiff1d(failed, impossible, assume_unique=True)
        note(route, len(pending) - len(failed))
        tried.add(route.reason)
        pending = failed
    return table


def candidates(law: Law, points: np.ndarray, method: str) -> list[Route]:
    """Every route to the masses at ascending points. Each fills a table up to the last point."""
    n = int(points[-1]) + 1
    routes = law.routes(n)
    # Even setting up the windows takes a few passes over the claims.
    if method == TILTED or 30 * law.saddle_seconds(n) < min(route.seconds for route in routes):
        seconds = Tiling(law.capped(n).without_atom()[0]).seconds(points)
    else:
        seconds = 1e-3 + 100 * law.saddle_seconds(n) + 1e-6 * n
    routes.append(
        Route(TILTED, "Esscher-tilted FFT windows", seconds, partial(_by_windows, law, points))
    )
    if law.certified:
        seconds = 0.01 + 8 * law.ball_seconds(n, 256)
        routes.append(
            Route(
                law.methods[0],
                "ball arithmetic at raised precision",
                seconds,
                partial(_by_balls, law, points),
            )
        )
    return [route for route in routes if math.isfinite(route.seconds)]


def _by_windows(law: Law, points: np.ndarray) -> Logs:
    table = Logs.unknown(int(points[-1]) + 1)
    base, atom = law.capped(len(table)).without_atom()
    points = points if atom.is_zero() else points[points > 0]
    table[points] = Tiling(base).logs(points)
    return table


def _by_balls(law: Law, points: np.ndarray) -> Logs:
    table = Logs.unknown(int(points[-1]) + 1)
    try:
        masses = BallTable(law).masses(points, 50)
    except LimitError:
        return table
    with balls.precision(96):
        table[points] = Logs.of_balls(masses)
    return table
