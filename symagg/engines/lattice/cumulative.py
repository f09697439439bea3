"""Cumulative functions and tails of any order, and the variance of a stop-loss payment.

The sums run over the points of the distribution's lattice. Equation numbers are Viquerat's (2010).
"""

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.distributions.estimate import Estimate, LogEstimate, certified, exact
from symagg.engines.lattice.law import FAR, Law, Solver
from symagg.errors import InputError, LimitError
from symagg.kernels.arithmetic import BALLS, EXACT
from symagg.numerics import balls
from symagg.numerics.logs import Logs, join
from symagg.symbolic.formulas import cumulative as identities

MOST_ORDER = 1000
_CLOSED_ORDER = 10  # up to here the moments give the end value sooner than a table does
_FLOAT_BITS = 128  # for identities on floats, which then add no rounding of their own
_RIGHT_BITS = 50  # of a ball that is to stand for a float
_LONGEST_CLAIM = 2**20  # points; with longer claims a tail is too heavy to be summed to its end
_SETTLED = 1e-12  # a relative change by which a longer sum makes no difference

Gamma = Callable[[int, int], Any]  # Γ^order f at a lattice point


def cumulative_order(order: Any) -> int:
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order < 0:
        raise InputError(f"the order must be a whole number from 0 up, not {order!r}")
    if order > MOST_ORDER:
        raise LimitError(f"the order {order} is above the limit of {MOST_ORDER}")
    return int(order)


def shortfall_moment(power: int, gamma: Gamma, deductible: Fraction, number: Callable) -> Any:
    """E[(d - S)+^power] in lattice units, from the cumulative functions."""
    point = math.floor(deductible)
    sums = (gamma(order, point - order + 1) for order in range(1, power + 2))
    return identities.partial_moment(power)(number(deductible - point), *sums)


def float_cumulative(distribution: Any, order: int, n: int) -> Logs:
    """Γ^order f at 0..n-1, by the recursion of that order if one was asked for."""
    law, solver = distribution.law, _solver_of(distribution)
    found = solver.logs(law, n, order) if solver else Logs.unknown(n)
    if not found.accurate().all():
        sums, top = Logs.full(n, -np.inf), law.length(n)
        sums[law.least : top] = distribution._evaluated("pmf", np.arange(min(law.least, n), top))
        for _ in range(order):
            sums = sums.cumulative()
        found.improve(np.arange(n), sums)
    return found


def _solver_of(distribution: Any) -> Solver | None:
    """The named recursion that the user asked for, if it gives cumulative functions itself."""
    law = distribution.law
    return law.solvers.get(distribution.requested) if law.least != law.greatest else None


class Sums:
    """In ball arithmetic, by identities that may cancel: the precision makes up for it."""

    def __init__(self, distribution: Any) -> None:
        self.distribution, self.solver = distribution, _solver_of(distribution)
        self.law: Law = distribution.law

    def cumulative(self, order: int, points: np.ndarray) -> Estimate:
        return self.solve(order, points, lambda gamma: [gamma(order, x) for x in points.tolist()])

    def tail(self, order: int, points: np.ndarray) -> Estimate:
        return self.solve(order, points, lambda gamma: self.tails(order, points, gamma))

    def variance(self, deductibles: list[Fraction]) -> Estimate:
        points = np.array([math.floor(d) for d in deductibles], np.int64)
        return self.solve(
            3, points, lambda gamma: [self.variance_at(d, gamma) for d in deductibles]
        )

    def tails(self, order: int, points: np.ndarray, gamma: Gamma) -> list:
        cumulants = [self.cumulant(j) for j in range(1, order)]
        if not self.law.cumulant(order - 1).is_finite():
            return [cumulants[-1]] * len(points)
        top = math.inf if self.law.greatest is None else self.law.greatest - order
        return [
            (-1) ** order * (gamma(order, x) - identities.whole_sum(order, x, cumulants))
            if x <= top
            else self.number(Fraction(0))
            for x in points.tolist()
        ]

    def variance_at(self, deductible: Fraction, gamma: Gamma) -> Any:
        if deductible == self.law.greatest:
            return self.number(Fraction(0))
        if not self.law.cumulant(2).is_finite():
            return self.cumulant(2)
        moments = (shortfall_moment(power, gamma, deductible, self.number) for power in (1, 2))
        rest = self.number(deductible), self.cumulant(1), self.cumulant(2)
        return identities.excess_variance()(*moments, *rest) * self.number(
            self.distribution.unit**2
        )

    def number(self, value: Fraction) -> Any:
        return balls.rational_ball(value)

    def cumulant(self, order: int) -> Any:
        return self.law.cumulant(order)

    def table(self, order: int, n: int) -> Any:
        if self.solver:
            return self.solver.table(self.law, n, BALLS, order)
        return _summed(self.proof().sums[0], order, n, arb(0))

    def proof(self) -> Any:
        return self.distribution._table

    def solve(self, order: int, points: np.ndarray, compute: Callable[[Gamma], list]) -> Estimate:
        return certified(self.enclose(order, points, compute, self.distribution._bits))

    def enclose(self, order: int, points: np.ndarray, compute: Callable, bits: int) -> list[arb]:
        n = self.length(order, points)
        size = self.law.length(n)
        return self.proof().refined(size, lambda: compute(self.gamma(n)), bits)

    def length(self, order: int, points: np.ndarray) -> int:
        """How long a table must be; the moments serve from the greatest total on."""
        if self.law.greatest is not None and order <= _CLOSED_ORDER:
            points = points[points < min(self.law.greatest + order, FAR)]
        n = int(points.max(initial=0)) + 1
        if n > limits.GRID_POINTS:
            raise LimitError(
                f"this needs {n} lattice points, above the limit of {limits.GRID_POINTS}"
            )
        return n

    def gamma(self, n: int) -> Gamma:
        tables: dict[int, Any] = {}

        def at(order: int, x: int) -> Any:
            if x < self.law.least:
                return self.number(Fraction(0))
            if x >= n:
                found = identities.whole_sum(order, x, [self.cumulant(j) for j in range(1, order)])
                return found + self.number(Fraction(0))
            if order not in tables:
                tables[order] = self.table(order, n)
            return tables[order][x]

        return at


class ExactSums(Sums):
    def number(self, value: Fraction) -> sympy.Expr:
        return sympy.Rational(value.numerator, value.denominator)

    def cumulant(self, order: int) -> sympy.Expr:
        return self.law.exact_cumulant(order)

    def table(self, order: int, n: int) -> list[sympy.Expr]:
        if self.solver:
            return self.solver.table(self.law, n, EXACT, order)
        size = self.law.length(n)
        return _summed(
            self.law.masses(size, EXACT, self.distribution.requested), order, n, sympy.S.Zero
        )

    def solve(self, order: int, points: np.ndarray, compute: Callable[[Gamma], list]) -> Estimate:
        return exact([*map(sympy.expand, compute(self.gamma(self.length(order, points))))])


class FloatSums(Sums):
    """The identities first, with the floats as balls; where they cancel, sums of positive terms."""

    def cumulative(self, order: int, points: np.ndarray) -> Estimate:
        n = self.length(order, points)
        found, inside = Logs.full(len(points), -np.inf), (points >= 0) & (points < n)
        found[inside] = float_cumulative(self.distribution, order, n)[points[inside]]
        beyond = points[points >= n].tolist()
        found[points >= n] = self.logs(n, lambda gamma: [gamma(order, x) for x in beyond])
        return LogEstimate(found)

    def tail(self, order: int, points: np.ndarray) -> Estimate:
        return LogEstimate(self.tail_logs(order, points))

    def variance(self, deductibles: list[Fraction]) -> Estimate:
        points = np.array([math.floor(d) for d in deductibles], np.int64)
        found = self.logs(
            self.length(3, points), lambda gamma: [self.variance_at(d, gamma) for d in deductibles]
        )
        pending = np.flatnonzero(~found.accurate())
        if len(pending):
            tails = [_Balls(self.tail_logs(order, points[pending])) for order in (1, 2, 3)]

            def from_above(j: int, i: int) -> arb:
                gap, sums = self.number(1 + int(points[i]) - deductibles[i]), [t[j] for t in tails]
                first, second = (identities.partial_moment(k)(gap, *sums[: k + 1]) for k in (1, 2))
                return (second - first * first) * self.number(self.distribution.unit**2)

            found.improve(
                pending,
                self.logs(0, lambda _: [from_above(*p) for p in enumerate(pending.tolist())]),
            )
        return LogEstimate(found)

    def tail_logs(self, order: int, points: np.ndarray) -> Logs:
        if order == 1 or (order == 2 and (points >= self.law.least).all()):
            return self.distribution._at_points(("sf", "stop_loss")[order - 1], points + order - 1)
        found = self.logs(self.length(order, points), lambda g: self.tails(order, points, g))
        pending = np.flatnonzero(~found.accurate() & (points >= self.law.least))
        if len(pending) and self.law.capped(_LONGEST_CLAIM) is self.law:
            found.improve(pending, self.summed_tail(order, points[pending]))
        pending = np.flatnonzero(~found.accurate())
        if len(pending) and self.law.certified:
            proved, rest = _Proved(self.distribution), points[pending]
            enclosures = proved.enclose(
                order, rest, lambda g: proved.tails(order, rest, g), _RIGHT_BITS
            )
            found.improve(pending, self.logs(0, lambda _: enclosures))
        return found

    def summed_tail(self, order: int, points: np.ndarray) -> Logs:
        """Sums of stop-loss premiums, from so far out that a start further out changes nothing."""
        first, reach, before = int(points.min()), 64, None
        while (stop := int(points.max()) + reach) - first < limits.GRID_POINTS // 10:
            sums = self.distribution._at_points("stop_loss", np.arange(first + 1, stop + 1))[::-1]
            for _ in range(order - 2):
                sums = join(Logs.full(1, -np.inf), sums[:-1].cumulative())
            found = sums[stop - 1 - points]
            if before is not None and np.allclose(found.values, before, rtol=0, atol=_SETTLED):
                return found
            reach, before = 2 * reach + self.law_deviation(), found.values
        return Logs.unknown(len(points))

    def law_deviation(self) -> int:
        with balls.precision(_FLOAT_BITS):
            return int(float(self.law.cumulant(2).sqrt()))

    def table(self, order: int, n: int) -> "_Balls":
        return _Balls(float_cumulative(self.distribution, order, n))

    def logs(self, n: int, compute: Callable[[Gamma], list]) -> Logs:
        with balls.precision(_FLOAT_BITS):
            return Logs.of_balls(compute(self.gamma(n)))


class _Proved(Sums):
    """Ball arithmetic for the points that floats cannot get right."""

    def proof(self) -> Any:
        return self.distribution._engine.proof


class _Balls:
    """Logarithms with errors, read as balls."""

    def __init__(self, logs: Logs) -> None:
        self.logs = logs

    def __getitem__(self, i: int) -> arb:
        value, error = float(self.logs.values[i]), float(self.logs.errors[i])
        if error == math.inf:
            return arb(0, math.inf)
        return arb(0) if value == -math.inf else arb(value).exp() * arb(1, error)


def _summed(masses: list, order: int, n: int, zero: Any) -> list:
    sums = masses[:n] + [zero] * (n - len(masses))
    for _ in range(order):
        sums = [*accumulate(sums)]
    return sums
