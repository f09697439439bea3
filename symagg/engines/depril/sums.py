"""Cumulative functions from an approximate De Pril transform, and the measures made of them."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.engines.depril import run as depril_run
from symagg.engines.depril.approximations import Approximation
from symagg.engines.lattice.cumulative import shortfall_moment
from symagg.engines.lattice.law import Law
from symagg.errors import LimitError
from symagg.kernels.arithmetic import BALLS, EXACT, Arithmetic
from symagg.kernels.perturbation import unperturbed
from symagg.numerics import balls
from symagg.numerics.scaled import Scaled
from symagg.symbolic.formulas import cumulative as identities

VARIANCE = "stop_loss_variance"
PROBABILITIES = ("pmf", "cdf", "sf")


def top_of(law: Law) -> Any:
    return math.inf if law.greatest is None else law.greatest


def is_inside(law: Law, kind: str, x: Any) -> bool:
    """Whether a measure at x lattice units needs the recursion, or the support's ends settle it."""
    if kind == "pmf":
        return bool(law.least <= x <= top_of(law) and x != math.inf and x % 1 == 0)
    return bool(law.least <= x < top_of(law))


def table_length(law: Law, last: Any, limit: int = limits.GRID_POINTS) -> int:
    """The number of entries from the least total to `last`."""
    n = max(math.floor(last) - law.least, 0) + 1
    if n > limit:
        raise LimitError(f"this needs {n} lattice points, above the limit of {limit}")
    return n


class Sums(ABC):
    """The approximation up to a last lattice point, in one arithmetic and in lattice units."""

    limit = limits.EXACT_POINTS

    def __init__(self, approximation: Approximation, last: Any) -> None:
        self.approximation, self.law = approximation, approximation.transform.law
        self.n = table_length(self.law, last, self.limit)
        self.tables: dict[int, Any] = {}

    @abstractmethod
    def number(self, value: Any) -> Any:
        """A rational or an infinity in this arithmetic."""

    @abstractmethod
    def cumulant(self, order: int) -> Any:
        """A cumulant of the true model."""

    @abstractmethod
    def run(self, order: int) -> Any:
        """The embedded recursion of that order, from the least total on."""

    def table(self, order: int) -> Any:
        if order not in self.tables:
            self.tables[order] = self.run(order)
        return self.tables[order]

    def gamma(self, order: int, x: int) -> Any:
        return self.table(order)[x - self.law.least] if x >= self.law.least else self.number(0)

    def measure(self, kind: str, x: Any) -> Any:
        """A probability, the stop-loss premium (3.5.1) or its variance (3.5.3)."""
        if kind in PROBABILITIES:
            order = int(kind != "pmf")
            outside = self.number(order * (x >= self.law.least))
            value = self.gamma(order, math.floor(x)) if is_inside(self.law, kind, x) else outside
            return 1 - value if kind == "sf" else value
        if x >= top_of(self.law):
            return self.number(0)
        if kind == "stop_loss":
            return self.number(math.inf) if x == -math.inf else self.excess(1, x)
        x = max(x, self.law.least)
        moments = [shortfall_moment(power, self.gamma, x, self.number) for power in (1, 2)]
        rest = self.number(x), self.cumulant(1), self.cumulant(2)
        return identities.excess_variance()(*moments, *rest)

    def excess(self, power: int, x: Fraction) -> Any:
        """E[(S - x)+^power]."""
        shortfall = shortfall_moment(power, self.gamma, x, self.number)
        variance = self.cumulant(2) if power > 1 else 0
        return identities.excess_moment(power)(
            shortfall, self.number(x), self.cumulant(1), variance
        )


class FloatSums(Sums):
    limit = limits.GRID_POINTS

    def __init__(self, approximation: Approximation, last: Any) -> None:
        super().__init__(approximation, last)
        self.cumulants: dict[int, float] = {}

    def number(self, value: Any) -> float:
        return float(value)

    def cumulant(self, order: int) -> float:
        if order not in self.cumulants:
            with balls.precision(128):
                self.cumulants[order] = float(self.law.cumulant(order))
        return self.cumulants[order]

    def run(self, order: int) -> np.ndarray:
        phi = self.approximation.floats(self.approximation.length(self.n))
        if np.isfinite(phi).all():
            start, entries = self.approximation.float_log_start(), Scaled.from_floats(phi)
            found = depril_run.floats_from(entries, start, self.n, order, unperturbed).floats()
            if np.isfinite(found).all():
                return found
        raise LimitError("this approximation overflows float64; use an exact method such as auto")


class ExactSums(Sums):
    arithmetic: Arithmetic = EXACT

    def number(self, value: Any) -> Any:
        return self.arithmetic.evaluate(sympy.S(value), {})

    def cumulant(self, order: int) -> Any:
        return self.law.exact_cumulant(order)

    def back(self, phi: list, start: Any, order: int) -> list:
        return depril_run.table_from(phi, start, self.n, order, self.arithmetic)

    def run(self, order: int) -> list:
        phi = self.approximation.entries(self.approximation.length(self.n), self.arithmetic)
        return self.back(phi, self.approximation.start(self.arithmetic), order)

    def errors(self, order: int, points: list[int]) -> list:
        """The approximation less the truth, as a convolution with exp(ψ) - 1 (Theorem 2)."""
        transform = self.approximation.transform
        phi, start = transform.entries(self.n, self.arithmetic), transform.start(self.arithmetic)
        pairs = zip(self.approximation.entries(self.n, self.arithmetic), phi, strict=True)
        ratio = (
            1
            if self.approximation.keeps_start
            else self.approximation.start(self.arithmetic) / start
        )
        factor = self.back([a - b for a, b in pairs], ratio, 0)
        factor[0] -= 1
        true = self.back(phi, start, order)
        lengths = (max(x - self.law.least + 1, 0) for x in points)
        return [
            sum((factor[y] * true[n - 1 - y] for y in range(n)), self.number(0)) for n in lengths
        ]


class BallSums(ExactSums):
    """At FLINT's current precision."""

    arithmetic = BALLS

    def cumulant(self, order: int) -> Any:
        return self.law.cumulant(order)
