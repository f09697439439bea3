"""The payment for a lattice total, dressed as one claim so that every arithmetic applies to it."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.claims.lattice_claims import Claims
from symagg.claims.payment import Payment
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs, join
from symagg.numerics.power_series import moment_from_cumulants
from symagg.numerics.quadrature import ball_of_log, log_sum
from symagg.numerics.scaled import Scaled

_BALL_SECONDS = 1.0
Shares = Callable[[Fraction], list[tuple[int, Any]]]


class PaymentClaims(Claims):
    """`payment` takes the law's points to steps, and `shares` moves those to whole ones.

    The last stretch has a whole slope, so that from `bend` on all totals move alike.
    """

    def __init__(self, law: Law, payment: Payment, shares: Shares, must_prove: bool) -> None:
        self.law, self.payment, self.shares = law, payment, shares
        self.total = FloatDistribution(law, Fraction(1))
        last = payment.stretches[-1]
        self.bend, self.slope = math.floor(last.low) + 1, int(last.slope)
        # Floats need the mean too, and must not wait for a long table of balls to get it.
        is_quick = must_prove or law.ball_seconds(self._reach_below_bend, 128) < _BALL_SECONDS
        self.certified = law.certified and is_quick
        self.least = self._moves(law.least)[0][0]
        self.least_positive = max(self.least, 1)
        top = law.greatest if self.slope or law.greatest is not None else self.bend
        self.greatest = None if top is None else self._moves(top)[-1][0]
        self.relative_error = 4 * EPSILON

    def floats(self, n: int) -> Scaled:
        count, has_rest = self._reach(n)
        logs = self.total._logs("pmf", np.arange(count))
        logs = join(logs, self.total._logs("sf", np.array([count - 1]))) if has_rest else logs
        moves = [(size, j, p) for j in range(len(logs)) for size, p in self._moves(j) if size < n]
        sizes, points, shares = np.array(moves, float).reshape(-1, 3).T
        masses = np.full(n, -np.inf)
        np.logaddexp.at(masses, sizes.astype(int), logs.values[points.astype(int)] + np.log(shares))
        # The worst and not the mean: a total holds one such claim, so errors do not average out.
        worst = logs.errors[logs.values > -700].max(initial=0.0)
        self.relative_error = max(self.relative_error, float(worst))
        return Scaled.from_logs(masses)

    def balls(self, n: int) -> list[arb]:
        return self._gathered(n, self.law.balls, balls.rational_ball)

    def exact(self, n: int) -> list[sympy.Expr]:
        return self._gathered(n, self.law.exact, sympy.S)

    def beyond(self, n: int) -> arb:
        return self._tails(n)[0]

    def excess(self, n: int) -> arb:
        return self._tails(n)[1]

    def moment(self, order: int) -> arb:
        if self.slope and not self.law.cumulant(order).is_finite():
            return arb.pos_inf()
        if not self.certified:
            masses = self.total.pmf(np.arange(self._reach_below_bend))
            return self._moment(
                order, [*map(arb, masses)], self.law.cumulant, balls.rational_ball
            ).mid()
        masses = self.law.balls(self._reach_below_bend)
        return self._moment(order, masses, self.law.cumulant, balls.rational_ball)

    def exact_moment(self, order: int) -> sympy.Expr:
        if self.slope and self.law.exact_cumulant(order) is sympy.oo:
            return sympy.oo
        masses = self.law.exact(self._reach_below_bend)
        return self._moment(order, masses, self.law.exact_cumulant, sympy.S)

    def _moment(self, order: int, masses: list, cumulant: Callable, number: Callable) -> Any:
        """As if the last stretch held everywhere, corrected for the totals below it."""
        cumulants = [cumulant(j) * self.slope**j if self.slope else 0 for j in range(1, order + 1)]
        total = number(Fraction(0))
        for shift, share in self._shifts:
            moved = [cumulants[0] + number(Fraction(shift)), *cumulants[1:]]
            total += number(Fraction(share)) * moment_from_cumulants(moved)
        corrections = []
        for j, mass in enumerate(masses):
            true = sum(p * size**order for size, p in self._moves(j))
            linear = sum(p * (self.slope * j + shift) ** order for shift, p in self._shifts)
            corrections.append(mass * number(Fraction(true - linear)))
        return sympy.Add(total, *corrections) if number is sympy.S else sum(corrections, total)

    def _tails(self, n: int) -> tuple[arb, arb]:
        """Sums over a table up to the last stretch, and the total's own tails after that."""
        far = max(n, self._moves(self.bend)[-1][0])
        logs = self.floats(self.length(far + 1)).logs()[n + 1 :] if far > n else np.zeros(0)
        mass = Logs.full(1, log_sum(logs))
        excess = Logs.full(1, log_sum(logs + np.log(np.arange(1, len(logs) + 1))))
        for shift, share in self._shifts if self.slope else ():
            point = np.array([Fraction(far - shift, self.slope)], object)
            above, premium = (self.total._logs(kind, point) for kind in ("sf", "stop_loss"))
            weights = Logs.of(np.array([share, share * (far - n), share * self.slope], float))
            mass, excess = mass + above * weights[:1], excess + above * weights[1:2]
            excess = premium if premium.values[0] == np.inf else excess + premium * weights[2:]
        with balls.precision(96):
            return ball_of_log(mass.values[0]), ball_of_log(excess.values[0])

    def _gathered(self, n: int, table: Callable[[int], list], number: Callable) -> list:
        count, has_rest = self._reach(n)
        masses = table(count)
        masses = [*masses, 1 - sum(masses[1:], masses[0])] if has_rest else masses
        gathered = [number(Fraction(0))] * n
        for j, mass in enumerate(masses):
            for size, share in self._moves(j):
                if size < n:
                    gathered[size] += mass * number(Fraction(share))
        return gathered

    def _reach(self, n: int) -> tuple[int, bool]:
        """How many totals reach the sizes below n; and whether all further ones do too."""
        loss, top = self.payment.largest_loss(Fraction(n)), self.law.greatest
        count = self.bend if loss is None else math.floor(loss) + 1
        if top is not None and top < count:
            return top + 1, False
        if count > limits.GRID_POINTS:
            raise LimitError(f"these terms need {count} lattice points; give a larger step")
        return count, loss is None

    @property
    def _reach_below_bend(self) -> int:
        return self.bend if self.law.greatest is None else min(self.bend, self.law.greatest + 1)

    @cached_property
    def _shifts(self) -> list[tuple[int, Any]]:
        return [(size - self.slope * self.bend, p) for size, p in self._moves(self.bend)]

    def _moves(self, point: int) -> list[tuple[int, Any]]:
        return self.shares(self.payment(Fraction(point)))
