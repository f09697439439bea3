"""From a De Pril transform to the pmf, or to a cumulative function, in every arithmetic."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.lattice.law import Law, Route
from symagg.kernels.binding import Binding
from symagg.kernels.object_run import run_balls, run_exact
from symagg.kernels.perturbation import RERUNS, Perturbation, checked, shaken_output
from symagg.kernels.series import Given
from symagg.numerics import balls
from symagg.numerics.logs import Logs, join
from symagg.numerics.scaled import Scaled, split
from symagg.symbolic.recurrences import depril


def transform_route(law: Law, n: int) -> Route:
    """De Pril's two stages in float64."""
    size = max(n - law.least, 1)
    seconds = 0.05 + (1 + RERUNS) * size * (1e-6 + 1e-10 * size)
    reason = "De Pril's two-stage recursion, checked by shaken reruns"
    return Route("de-pril", reason, seconds, partial(logs_by_transform, law, n), depril.de_pril())


def exact_by_transform(law: Law, n: int, order: int = 0) -> list[sympy.Expr]:
    transform = DePrilSeries(law)

    def run(size: int) -> list[sympy.Expr]:
        return exact_from(transform.exact(size), transform.exact_start(), size, order)

    return from_least(law, n, run, sympy.S.Zero)


def balls_by_transform(law: Law, n: int, order: int = 0) -> list[arb]:
    transform = DePrilSeries(law)

    def run(size: int) -> list[arb]:
        return balls_from(transform.balls(size), transform.ball_start(), size, order)

    return from_least(law, n, run, arb(0))


def logs_by_transform(law: Law, n: int, order: int = 0) -> Logs:
    transform = DePrilSeries(law)
    start, size = transform.float_log_start(), n - law.least

    def run(shake: Perturbation) -> Scaled:
        return floats_from(transform.floats(size, shake), start, size, order, shake)

    return checked_from_least(law, n, order, run, float(start.rad()))


def exact_from(phi: list[sympy.Expr], start: sympy.Expr, n: int, order: int) -> list[sympy.Expr]:
    """The first n entries of order t from a transform and f(0): the embedded recursion."""
    # An entry such as a sum of logarithms is one constant, or the polynomials would be huge.
    names = {c: sympy.Dummy() for c in phi if c.is_Add and not c.has(sympy.exp)}
    found = run_exact(bound([names.get(c, c) for c in phi], order), n)
    meanings = {name: c for c, name in names.items()}
    return [start * value.xreplace(meanings) for value in found]


def balls_from(phi: list[arb], start: arb, n: int, order: int) -> list[arb]:
    return [start * value for value in run_balls(bound(phi, order), n)]


def floats_from(phi: Scaled, log_start: arb, n: int, order: int, shake: Perturbation) -> Scaled:
    found = shaken_output(bound(phi, order), n, shake)
    with balls.precision(128):
        mantissa, scale = split(log_start.mid().exp())
    return Scaled(found.mantissa * mantissa, found.scale + scale, found.start)


def from_least(law: Law, n: int, run: Callable[[int], list], zero: Any) -> list:
    """n entries of a law, from a run that starts at its least total."""
    if law.least == law.greatest or n <= law.least:
        return [zero + int(x == law.least) for x in range(n)]
    return [zero] * law.least + run(n - law.least)


def checked_from_least(
    law: Law, n: int, order: int, run: Callable[[Perturbation], Scaled], error: float = 0.0
) -> Logs:
    """The same in floats, with errors."""
    if law.least == law.greatest or n <= law.least:
        return Logs(np.where(np.arange(n) == law.least, 0.0, -math.inf), np.zeros(n))
    possible = np.ones(n, bool) if order else law.support(n)
    return join(Logs.full(law.least, -np.inf), checked(run, possible[law.least :], error))


def bound(phi: Any, order: int) -> Binding:
    """Trailing zeros are dropped, which makes this (3.2.14) for a transform that ends."""
    nonzero = phi.mantissa != 0 if isinstance(phi, Scaled) else [not c == 0 for c in phi]  # noqa: SIM201
    length = int(np.flatnonzero(nonzero).max(initial=0)) + 1
    values = {depril.f0: sympy.S.One, depril.order: sympy.Integer(order)}
    recurrence = replace(depril.from_transform(order > 0), values=values)
    return Binding(recurrence, {"phi": Given(phi[:length])})
