"""Lattice distributions whose answers are proved: exactly, or to a number of digits."""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from itertools import accumulate
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import arb

from symagg.base.numbers import as_fraction
from symagg.engines.lattice.ball_table import BallTable
from symagg.engines.lattice.distribution import KIND_OF, LatticeDistribution
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.quantiles import least_point, reaches
from symagg.numerics import balls


class _ProvedDistribution(LatticeDistribution):
    """Queries in terms of sums of masses, for any arithmetic in which subtracting is safe."""

    def __init__(self, law: Law, unit: Fraction, method: str) -> None:
        super().__init__(law, unit)
        self.requested = method if method in law.methods else "auto"
        self.method = law.methods[0] if self.requested == "auto" else method
        self._table = BallTable(law, self.requested)

    @abstractmethod
    def _number(self, value: Fraction | float) -> Any:
        """A rational, or an infinity, in this arithmetic."""

    @abstractmethod
    def _lookup(self, kind: str, point: int) -> Any:
        """`pmf`, `cdf`, `sf` or `stop_loss` at a point inside the support, from the table."""

    @abstractmethod
    def _finished(
        self, points: np.ndarray, compute: Callable[[], list], measure: str
    ) -> tuple[np.ndarray, np.ndarray]:
        """Tabulate far enough for these points, and give `compute`'s values and their errors."""

    def _at_amounts(self, measure: str, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        kind, places = KIND_OF[measure], self._places(amounts)
        inside = self._inside(kind, places, amounts)

        def value(i: int) -> Any:
            point = int(places.points[i])
            if kind == "stop_loss":
                if amounts[i] in (np.inf, -np.inf):
                    return self._number(max(0, -amounts[i]))
                return self._premium(
                    point if places.on_lattice[i] else self._ratio(amounts.item(i))
                )
            below = point < self.law.least
            outside = {"pmf": bool(inside[i]), "cdf": not below, "sf": below}[kind]
            computed = inside[i] and self.law.least != self.law.greatest
            return self._lookup(kind, point) if computed else self._number(Fraction(outside))

        return self._finished(
            places.points[inside], lambda: [*map(value, range(len(amounts)))], measure
        )

    def _at_levels(self, measure: str, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        exact = [as_fraction(level, "a probability level") for level in levels.tolist()]
        points = [
            least_point(lambda x, p=level: reaches(self._table, x, p), guess)  # type: ignore[misc]
            if guess is not None and 0 < level < 1
            else guess
            for level, guess in zip(exact, self._quantile_points(levels), strict=True)
        ]

        def value(point: int | None, level: Fraction) -> Any:
            quantile = self._number(math.inf if point is None else point * self.unit)
            if measure == "quantile" or point is None or level == 1:
                return quantile
            return quantile + self._premium(point) / self._number(1 - level)

        needed = [
            x for x in points if x is not None and x != self.law.greatest and measure != "quantile"
        ]
        return self._finished(
            np.array(needed, np.int64), lambda: [*map(value, points, exact)], measure
        )

    def _premium(self, deductible: int | Fraction) -> Any:
        point = math.floor(deductible)
        if self.law.greatest is not None and point >= self.law.greatest:
            return self._number(Fraction(0))
        start, slope = (point, self._lookup("sf", point)) if point >= self.law.least else (0, 1)
        premium = (
            self._lookup("stop_loss", start) - self._number(Fraction(deductible - start)) * slope
        )
        return premium * self._number(self.unit)


class ExactDistribution(_ProvedDistribution):
    """Answers are SymPy numbers: rationals, with constants such as exp(-4) where they arise."""

    error_kind = "exact"
    reason = "exact arithmetic"

    def __init__(self, law: Law, unit: Fraction, method: str = "auto") -> None:
        super().__init__(law, unit, method)
        self._sums: list[list[sympy.Expr]] = [[]]

    def _number(self, value: Fraction | float) -> sympy.Expr:
        return sympy.oo if value == math.inf else sympy.Rational(*value.as_integer_ratio())

    def _lookup(self, kind: str, point: int) -> sympy.Expr:
        order = {"pmf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}[kind]
        while len(self._sums) <= order:
            self._sums.append([*accumulate(self._sums[-1])])
        if kind == "stop_loss":
            return self.law.exact_cumulant(1) - point + (self._sums[2][point - 1] if point else 0)
        return 1 - self._sums[1][point] if kind == "sf" else self._sums[order][point]

    def _finished(
        self, points: np.ndarray, compute: Callable[[], list], measure: str
    ) -> tuple[np.ndarray, np.ndarray]:
        n, size = int(points.max(initial=-1)) + 1, len(self._sums[0])
        if n > size:
            n = max(n, size + size // 4)
            self._sums = [
                self.law.exact(
                    n if self.law.greatest is None else min(n, self.law.greatest + 1),
                    self.requested,
                )
            ]
        values = compute()
        if measure.startswith("log"):
            values = [-sympy.oo if value == 0 else sympy.log(value) for value in values]
        return _objects(values), _objects([sympy.S.Zero] * len(values))

    def _cumulant(self, order: int) -> sympy.Expr:
        return self.law.exact_cumulant(order) * self._number(self.unit**order)

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> sympy.Expr:
        used = formula.free_symbols
        return formula.xreplace(
            {c: self._cumulant(i) for i, c in enumerate(cumulants, 1) if c in used}
        )


class CertifiedDistribution(_ProvedDistribution):
    """Answers are mpmath numbers with `digits` right significant digits, whatever mp.dps is."""

    error_kind = "certified"
    reason = "ball arithmetic at raised precision"

    def __init__(self, law: Law, unit: Fraction, method: str, digits: int) -> None:
        super().__init__(law, unit, method)
        self.digits = digits
        self._bits = math.ceil((digits + 3) * math.log2(10))

    def _number(self, value: Fraction | float) -> arb:
        return arb.pos_inf() if value == math.inf else balls.rational_ball(Fraction(value))

    def _lookup(self, kind: str, point: int) -> arb:
        return self._table.enclose(kind, np.array([point]))[0]

    def _finished(
        self, points: np.ndarray, compute: Callable[[], list], measure: str
    ) -> tuple[np.ndarray, np.ndarray]:
        def enclosures() -> list[arb]:
            found = [
                ball if ball.is_finite() or not self._has_no_mean(measure) else arb.pos_inf()
                for ball in compute()
            ]
            if not measure.startswith("log"):
                return found
            return [arb.neg_inf() if ball.is_zero() else ball.log() for ball in found]

        masses = points if KIND_OF.get(measure) == "pmf" else None
        if masses is not None and measure != "pmf":
            self._table.masses(points, 8)  # finds the zeros, which have no logarithm
        n = int(points.max(initial=0)) + 1
        found = self._table.refined(n, enclosures, self._bits, masses if measure == "pmf" else None)
        return _objects([balls.as_mpf(ball.mid()) for ball in found]), _objects(
            [balls.as_mpf(ball.rad()) for ball in found]
        )

    def _has_no_mean(self, measure: str) -> bool:
        premium = measure.endswith(("stop_loss", "shortfall"))
        return premium and not self.law.cumulant(1).is_finite()

    def _cumulant(self, order: int) -> Any:
        return balls.as_mpf(balls.settle(lambda: [self._cumulant_ball(order)], self._bits)[0].mid())

    def _cumulant_ball(self, order: int) -> arb:
        ball = self.law.cumulant(order)
        return ball * self._number(self.unit**order) if ball.is_finite() else ball

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> Any:
        used = [(i, c) for i, c in enumerate(cumulants, 1) if c in formula.free_symbols]
        settled = {i: self._cumulant(i) for i, _ in used}
        if mpmath.inf in settled.values():
            return mpmath.inf

        def compute() -> list[arb]:
            # A zero must be exact, since a ball around it has no root.
            found = {c: self._cumulant_ball(i) if settled[i] else arb(0) for i, c in used}
            return [balls.evaluate(formula, found)]

        return balls.as_mpf(balls.settle(compute, self._bits)[0].mid())


def _objects(values: list) -> np.ndarray:
    array = np.empty(len(values), object)
    array[:] = values
    return array
