"""De Pril's two-stage recursion: from a law to its transform φ, and from there to its masses.

The second stage is x·f(x) = Σ φ(y)·f(x - y), and a similar one gives the cumulative function of any
order (Viquerat 2010, chapter 3). Terms may cancel, so floats are checked by perturbed reruns.
"""

from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import sympy
from flint import arb

from symagg.base.timings import SECONDS
from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.lattice.law import Law, Route
from symagg.engines.laws.from_least import check_time, logs_from_least, table_from_least
from symagg.kernels.arithmetic import EXACT, Arithmetic, is_zero
from symagg.kernels.binding import Binding
from symagg.kernels.perturbation import RERUNS, Perturbation, perturbed_output
from symagg.kernels.series import Given
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.numerics.scaled import Scaled, split
from symagg.symbolic.recurrences import depril

T = TypeVar("T")


class _DePril:
    """The `Solver` of the method `de-pril`, for any law."""

    def route(self, law: Law, n: int) -> Route:
        size = max(n - law.least, 1)
        seconds = (1 + RERUNS) * size * (SECONDS.numpy_sum + SECONDS.redone_term * size)
        reason = "De Pril's two-stage recursion, checked by reruns"
        run = partial(self.logs, law, n)
        return Route("de-pril", reason, seconds, run, depril.de_pril(), last_resort=True)

    def logs(self, law: Law, n: int, order: int = 0) -> Logs:
        transform = DePrilSeries(law)
        start, size = transform.float_log_start(), n - law.least

        def run(perturb: Perturbation) -> Scaled:
            return floats_from(transform.floats(size, perturb), start, size, order, perturb)

        return logs_from_least(law, n, order, lambda: run, float(start.rad()))

    def table(self, law: Law, n: int, arithmetic: Arithmetic[T], order: int = 0) -> list[T]:
        transform = DePrilSeries(law)
        # A tenth of the terms' cost remains, since FLINT multiplies whole blocks.
        check_time("de-pril", n, max(n - law.least, 0) ** 2 / 20, arithmetic, 1)

        def run(size: int) -> list[T]:
            phi, start = transform.entries(size, arithmetic), transform.start(arithmetic)
            return table_from(phi, start, size, order, arithmetic)

        return table_from_least(law, n, arithmetic, run)


DE_PRIL = _DePril()


def table_from(phi: list, start: Any, n: int, order: int, arithmetic: Arithmetic) -> list:
    """The first n entries of an order, from a transform and f(0)."""
    if arithmetic is not EXACT:
        return [start * value for value in arithmetic.run(bound(phi, order), n)]
    # An entry such as a sum of logarithms is one constant, or the polynomials would be huge.
    names = {c: sympy.Dummy() for c in phi if c.is_Add and not c.has(sympy.exp)}
    found = EXACT.run(bound([names.get(c, c) for c in phi], order), n)
    meanings = {name: c for c, name in names.items()}
    return [start * value.xreplace(meanings) for value in found]


def floats_from(phi: Scaled, log_start: arb, n: int, order: int, perturb: Perturbation) -> Scaled:
    """The same in floats."""
    found = perturbed_output(bound(phi, order), n, perturb)
    with balls.precision(128):
        mantissa, scale = split(log_start.mid().exp())
    return Scaled(found.mantissa * mantissa, found.scale + scale, found.start)


def bound(phi: Any, order: int) -> Binding:
    """Trailing zeros are dropped, which makes this (3.2.14) for a transform that ends."""
    nonzero = phi.mantissa != 0 if isinstance(phi, Scaled) else [not is_zero(c) for c in phi]
    length = int(np.flatnonzero(nonzero).max(initial=0)) + 1
    values = {depril.f0: sympy.S.One, depril.order: sympy.Integer(order)}
    recurrence = replace(depril.from_transform(order > 0), values=values)
    return Binding(recurrence, {"phi": Given(phi[:length])})
