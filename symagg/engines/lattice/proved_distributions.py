"""Lattice distributions whose answers are proved: exactly, or to a number of digits."""

import math
from abc import abstractmethod
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import accumulate
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import arb, ctx

from symagg.base.numbers import as_fraction
from symagg.distributions.distortions import Distortion
from symagg.distributions.estimate import Estimate, Result, certified, exact
from symagg.distributions.measures import LOGARITHM_OF, PLAIN, objects
from symagg.distributions.premiums import Corners, is_infinite
from symagg.engines.lattice.ball_table import TYPICAL_POINTS, BallTable
from symagg.engines.lattice.cumulative import ExactSums, Sums
from symagg.engines.lattice.distribution import LatticeDistribution
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.float_engine import Enough
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.proved_premiums import cut_off, expectation_reach, expectation_terms
from symagg.engines.lattice.quantiles import quantile_points
from symagg.engines.lattice.ties import least_point, reaches
from symagg.errors import UnsupportedError
from symagg.kernels.arithmetic import EXACT
from symagg.numerics import balls

_NO_POINTS = np.zeros(0, np.int64)


class ProvedDistribution(LatticeDistribution):
    """Queries in terms of sums of masses, for any arithmetic in which subtracting is safe."""

    _arithmetic: str

    def __init__(self, law: Law, unit: Fraction, method: str) -> None:
        super().__init__(law, unit)
        self.requested = method if method in law.methods else "auto"
        self._table = BallTable(law, self.requested)
        self._points_at: dict[Fraction, int | None] = {
            Fraction(0): law.least,
            Fraction(1): law.greatest,
        }

    @property
    def reason(self) -> str:  # type: ignore[override]
        return self._rounding + self._arithmetic

    @abstractmethod
    def _number(self, value: Fraction | float) -> Any:
        """A rational, or an infinity, in this arithmetic."""

    @abstractmethod
    def _lookup(self, kind: str, point: int) -> Any:
        """`pmf`, `cdf`, `sf` or `stop_loss` at a point inside the support, from the table."""

    @abstractmethod
    def _finished(self, points: np.ndarray, compute: Callable[[], list], measure: str) -> Estimate:
        """Tabulate far enough for these points, and give `compute`'s values and their errors."""

    def _at_amounts(self, measure: str, amounts: np.ndarray) -> Estimate:
        kind, places = PLAIN.get(measure, measure), self._places(amounts)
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

    def _log_estimate(self, measure: str, at: np.ndarray) -> Estimate:
        """The logarithm of a number near 1 needs more of its digits, so it is proved apart."""
        if measure == "pdf":
            return self._estimate(measure, at)
        return self._at_amounts(LOGARITHM_OF[measure], at)

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        points = self._proved_points(levels)
        return self._finished(_NO_POINTS, lambda: [*map(self._amount, points)], "quantile")

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        points = self._proved_points(levels)

        def value(point: int | None, level: Any) -> Any:
            if point is None or level == 1:
                return self._amount(point)
            above = 1 - as_fraction(level, "a probability level")
            return self._amount(point) + self._premium(point) / self._number(above)

        needed = np.array([x for x in points if x not in (None, self.law.greatest)], np.int64)
        return self._finished(
            needed, lambda: [*map(value, points, levels.tolist())], "expected_shortfall"
        )

    def _proved_points(self, levels: np.ndarray) -> list[int | None]:
        """The floats' quantiles, moved until this arithmetic confirms them."""
        wanted = [as_fraction(level, "a probability level") for level in levels.tolist()]
        least, greatest = self.law.least, self.law.greatest
        if least == greatest:
            return [least] * len(wanted)
        new = [level for level in dict.fromkeys(wanted) if level not in self._points_at]
        guesses = quantile_points(self._engine, objects(new))[0].tolist()
        for level, guess in zip(new, guesses, strict=True):
            self._points_at[level] = least_point(partial(reaches, self._table, level=level), guess)
        return [self._points_at[level] for level in wanted]

    def _expectation(self, corners: Corners) -> Result:
        def total() -> list:
            terms = expectation_terms(self.law, self.unit, corners, self._lookup, self._number)
            return [self._sum(terms)]

        last = expectation_reach(self.law, self.unit, corners)
        return self._one(self._finished(np.array([max(last - 1, 0)]), total, "expect"))

    def _distorted_mean(self, distortion: Distortion) -> Result:
        if distortion.is_identity:
            return self._one(self._at_amounts("stop_loss", np.zeros(1)))
        if is_infinite(self, distortion):
            infinite = self._finished(_NO_POINTS, lambda: [self._amount(None)], "quantile")
            return self._one(infinite)
        count, rest = self._cut_off(distortion)

        def total() -> list:
            tails = (self._lookup("sf", k) for k in range(self.law.least, count))
            terms = [self._number(Fraction(self.law.least)), rest]
            terms += [self._distorted(distortion, tail) for tail in tails]
            return [self._sum(terms) * self._number(self.unit)]

        return self._one(self._finished(np.array([max(count - 1, 0)]), total, "premium"))

    @abstractmethod
    def _cut_off(self, distortion: Distortion) -> tuple[int, Any]:
        """How many terms of a distortion premium to sum, and what stands for the rest."""

    @abstractmethod
    def _distorted(self, distortion: Distortion, tail: Any) -> Any:
        """g(tail)."""

    @abstractmethod
    def _sum(self, terms: list) -> Any:
        """In this arithmetic."""

    def _one(self, found: Estimate) -> Result:
        assert found.errors is not None
        return Result(found.values[0], found.errors[0], self.error_kind)

    def _draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return FloatDistribution(self.law, self.unit)._draw(generator, size)

    def _has_moment(self, order: int) -> bool:
        with balls.precision(64):
            return self.law.greatest is not None or self.law.cumulant(order).is_finite()

    def _amount(self, point: int | None) -> Any:
        return self._number(math.inf if point is None else point * self.unit)

    def _premium(self, deductible: int | Fraction) -> Any:
        point = math.floor(deductible)
        if self.law.greatest is not None and point >= self.law.greatest:
            return self._number(Fraction(0))
        start, slope = (point, self._lookup("sf", point)) if point >= self.law.least else (0, 1)
        premium = (
            self._lookup("stop_loss", start) - self._number(Fraction(deductible - start)) * slope
        )
        return premium * self._number(self.unit)


class ExactDistribution(ProvedDistribution):
    """Answers are SymPy numbers: rationals, with constants such as exp(-4) where they arise."""

    error_kind = "exact"
    _arithmetic = "exact arithmetic"

    def __init__(self, law: Law, unit: Fraction, method: str = "auto") -> None:
        super().__init__(law, unit, method)
        self._running: list[list[sympy.Expr]] = [[]]

    @property
    def method(self) -> str:  # type: ignore[override]
        return self.law.method_of(len(self._running[0]) or TYPICAL_POINTS, EXACT, self.requested)

    def _number(self, value: Fraction | float) -> sympy.Expr:
        return sympy.oo if value == math.inf else sympy.Rational(*value.as_integer_ratio())

    def _lookup(self, kind: str, point: int) -> sympy.Expr:
        order = {"pmf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}[kind]
        while len(self._running) <= order:
            self._running.append([*accumulate(self._running[-1])])
        if kind == "stop_loss":
            return (
                self.law.exact_cumulant(1) - point + (self._running[2][point - 1] if point else 0)
            )
        return 1 - self._running[1][point] if kind == "sf" else self._running[order][point]

    def _finished(self, points: np.ndarray, compute: Callable[[], list], measure: str) -> Estimate:
        n, size = int(points.max(initial=-1)) + 1, len(self._running[0])
        if n > size:
            n = self.law.length(max(n, size + size // 4))
            self._running = [self.law.masses(n, EXACT, self.requested)]
        values = compute()
        if measure.startswith("log"):
            values = [-sympy.oo if value == 0 else sympy.log(value) for value in values]
        return exact(values)

    def _sums(self) -> Sums:
        return ExactSums(self)

    def _cut_off(self, distortion: Distortion) -> tuple[int, sympy.Expr]:
        if self.law.greatest is None:
            raise UnsupportedError(
                "this premium is an endless sum with no closed form; give digits in place of exact"
            )
        return self.law.greatest, sympy.S.Zero

    def _distorted(self, distortion: Distortion, tail: sympy.Expr) -> sympy.Expr:
        return tail if tail in (0, 1) else distortion.exact(tail)

    def _sum(self, terms: list) -> sympy.Expr:
        return sympy.Add(*terms)

    def _cumulant(self, order: int) -> sympy.Expr:
        return self.law.exact_cumulant(order) * self._number(self.unit**order)

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> sympy.Expr:
        used = formula.free_symbols
        return formula.xreplace(
            {c: self._cumulant(i) for i, c in enumerate(cumulants, 1) if c in used}
        )


class CertifiedDistribution(ProvedDistribution):
    """Answers are mpmath numbers with `digits` right significant digits, whatever mp.dps is."""

    error_kind = "certified"
    _arithmetic = "ball arithmetic at raised precision"

    def __init__(self, law: Law, unit: Fraction, method: str, digits: int) -> None:
        super().__init__(law, unit, method)
        self.digits = digits
        self._bits = math.ceil((digits + 3) * math.log2(10))

    @property
    def method(self) -> str:  # type: ignore[override]
        return self._table.method_used

    def _number(self, value: Fraction | float) -> arb:
        return arb.pos_inf() if value == math.inf else balls.rational_ball(Fraction(value))

    def _lookup(self, kind: str, point: int) -> arb:
        return self._table.enclose(kind, np.array([point]))[0]

    def _finished(self, points: np.ndarray, compute: Callable[[], list], measure: str) -> Estimate:
        def enclosures() -> list[arb]:
            found = [
                ball if ball.is_finite() or not self._has_no_mean(measure) else arb.pos_inf()
                for ball in compute()
            ]
            if not measure.startswith("log"):
                return found
            return [arb.neg_inf() if ball.is_zero() else ball.log() for ball in found]

        masses = points if PLAIN.get(measure, measure) == "pmf" else None
        if masses is not None and measure != "pmf":
            self._table.masses(points, 8)  # finds the zeros, which have no logarithm
        n = int(points.max(initial=0)) + 1
        found = self._table.refined(n, enclosures, self._bits, masses if measure == "pmf" else None)
        return certified(found)

    def _sums(self) -> Sums:
        return Sums(self)

    def _cut_off(self, distortion: Distortion) -> tuple[int, arb]:
        if self.law.greatest is not None:
            return self.law.greatest, arb(0)
        # The premium is at least its first term, and at least the median times g(1/2).
        point = self._proved_points(np.array([0.5]))[0] or 0
        tail = self._engine.evaluate("sf", np.array([self.law.least]), Enough()).values
        logs = distortion.logs(np.append(tail, math.log(0.5)))
        log_least = max(logs[0], logs[1] + math.log(point) if point else -math.inf)
        count, rest = cut_off(self.law, distortion, log_least - (self._bits + 8) * math.log(2))
        return count, arb(0).union(rest)

    def _distorted(self, distortion: Distortion, tail: arb) -> arb:
        return distortion.ball(tail)

    def _sum(self, terms: list) -> arb:
        total = sum(terms, arb(0))
        # Terms of both signs may cancel exactly, which no precision would show.
        is_zero = 0 in total and ctx.prec > balls.ZERO_TEST_BITS + self._bits
        return arb(0) if is_zero and total.rad() < arb(2) ** -(ctx.prec // 2) else total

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
