"""Masses counted from the least size that has any, so that a recursion can start from them."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.timings import SECONDS
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.pmf_table import tabulate
from symagg.errors import LimitError
from symagg.kernels.arithmetic import EXACT, Arithmetic
from symagg.kernels.perturbation import PerturbedRun, checked
from symagg.kernels.series import Series
from symagg.numerics.logs import PROMISE, Logs, join
from symagg.numerics.scaled import Scaled

T = TypeVar("T")
_TABLE_ERROR = PROMISE / 100  # what a table by convolution keeps on average, weighted by mass


class FromLeast(Series):
    """Of claims, or of a law."""

    least_positive = 1

    def __init__(self, source: Claims | Law) -> None:
        self.source, self.skipped, self.certified = source, source.least, source.certified
        self.greatest = None if source.greatest is None else source.greatest - source.least
        self.relative_error = source.relative_error if isinstance(source, Claims) else _TABLE_ERROR

    def floats(self, n: int) -> Scaled:
        if isinstance(self.source, Claims):
            masses = self.source.floats(n + self.skipped)
            return Scaled.from_parts(masses.mantissa[self.skipped :], masses.scale[self.skipped :])
        logs = tabulate(self.source, n + self.skipped, "convolution")
        return Scaled.from_logs(logs.values[self.skipped :])

    def balls(self, n: int) -> list[arb]:
        return self.source.balls(n + self.skipped)[self.skipped :]

    def exact(self, n: int) -> list[sympy.Expr]:
        return self.source.exact(n + self.skipped)[self.skipped :]


def table_from_least(
    law: Law, n: int, arithmetic: Arithmetic[T], run: Callable[[int], list[T]]
) -> list[T]:
    """n entries of a law, from a run that starts at its least total."""
    if law.least == law.greatest or n <= law.least:
        return [arithmetic.evaluate(sympy.Integer(x == law.least)) for x in range(n)]
    return [arithmetic.zero] * law.least + run(n - law.least)


def logs_from_least(
    law: Law, n: int, order: int, prepare: Callable[[], PerturbedRun], error: float = 0.0
) -> Logs:
    """The same in floats, with errors. `error` is that of the first entry."""
    if law.least == law.greatest or n <= law.least:
        return Logs(np.where(np.arange(n) == law.least, 0.0, -np.inf), np.zeros(n))
    possible = np.ones(n, bool) if order else law.support(n)
    return join(Logs.full(law.least, -np.inf), checked(prepare(), possible[law.least :], error))


def check_time(method: str, n: int, terms: float, arithmetic: Arithmetic, classes: int) -> None:
    """Refuse a recursion of that many terms on balls or rationals, if it would take too long."""
    # A rational lengthens with each step, and with the classes whose denominators it collects.
    words = n * math.sqrt(min(n, classes)) / 16 if arithmetic is EXACT else 0
    if terms * (2 * SECONDS.ball_term + SECONDS.rational_word * words) > limits.PREDICTED_SECONDS:
        raise LimitError(
            f"the method {method!r} is beyond the time limit up to lattice point {n - 1} in "
            "this arithmetic; use auto or float64"
        )
