"""The payment for a lattice total, dressed as one claim so that every arithmetic applies to it."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.claims.atoms import lattice_shares
from symagg.claims.lattice_claims import Claims
from symagg.claims.payment import Payment
from symagg.distributions.payment_moments import PaymentMoments, excess_over
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, PROMISE, Logs, join
from symagg.numerics.power_series import moment_from_cumulants
from symagg.numerics.scaled import Scaled
from symagg.symbolic.pgf import Pgf

_BALL_SECONDS = 1.0  # predicted; floats need the mean too, and must not wait longer for it
_LEAST_BITS = 192  # one table at this precision serves all that floats ask of it
_LOG_UNDERFLOW = -700.0  # a mass below this cannot matter to a sum of floats


def paid_law(
    law: Law, unit: Fraction, payment: Payment, step: Fraction, rule: str, must_prove: bool = False
) -> Law:
    """The payment for a total that counts `unit`s, as a law that counts `step`s."""
    bends = (bend / unit for bend in payment.bends)
    in_steps = Payment.of(lambda point: payment(point * unit) / step, bends)
    return CompoundLaw(Pgf(z, ()), PaymentClaims(law, in_steps, rule, must_prove))


class PaymentClaims(Claims):
    """`payment` takes the law's points to steps, and `rule` moves those to whole ones.

    The last stretch has a whole slope, so that from `bend` on all totals move alike.
    """

    def __init__(self, law: Law, payment: Payment, rule: str, must_prove: bool) -> None:
        self.law, self.payment, self.rule = law, payment, rule
        self.total = FloatDistribution(law, Fraction(1))
        last = payment.stretches[-1]
        assert last.slope == int(last.slope), "the caller chooses a unit that makes it whole"
        self.bend, self.slope = math.floor(last.low) + 1, int(last.slope)
        is_quick = must_prove or law.ball_seconds(self._reach_below_bend, 128) < _BALL_SECONDS
        self.certified = law.certified and is_quick
        self.least = self._moves(law.least)[0][0]
        self.least_positive = max(self.least, 1)
        top = law.greatest if self.slope or law.greatest is not None else self.bend
        self.greatest = None if top is None else self._moves(top)[-1][0]
        self.relative_error = 4 * EPSILON

    def floats(self, n: int) -> Scaled:
        sizes, logs = self._outcomes(*self._reach(n))
        masses = np.full(n, -np.inf)
        np.logaddexp.at(masses, sizes[sizes < n], logs.values[sizes < n])
        return Scaled.from_logs(masses)

    def balls(self, n: int) -> list[arb]:
        return self._gathered(n, self._total_balls, balls.rational_ball)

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
            return self._float_moment(order)
        masses = self._total_balls(self._reach_below_bend)
        return self._moment(order, masses, self.law.cumulant, balls.rational_ball)

    def exact_moment(self, order: int) -> sympy.Expr:
        if self.slope and self.law.exact_cumulant(order) is sympy.oo:
            return sympy.oo
        masses = self.law.exact(self._reach_below_bend)
        return self._moment(order, masses, self.law.exact_cumulant, sympy.S)

    def _moment(self, order: int, masses: list, cumulant: Callable, number: Callable) -> Any:
        """As if the last stretch held everywhere, corrected for the totals below it.

        The terms may cancel, which only exact numbers and balls can afford.
        """
        cumulants = [cumulant(j) * self.slope**j if self.slope else 0 for j in range(1, order + 1)]
        total = number(Fraction(0))
        for shift, share in self._shifts:
            moved = [cumulants[0] + number(Fraction(shift)), *cumulants[1:]]
            total += number(Fraction(share)) * moment_from_cumulants(moved)
        pairs = zip(masses, self._corrections(order), strict=True)
        corrections = [mass * number(factor) for mass, factor in pairs]
        return sympy.Add(total, *corrections) if number is sympy.S else sum(corrections, total)

    def _corrections(self, order: int) -> list[Fraction]:
        """For each total below the last stretch, its size to that power less the stretch's."""
        if ("corrections", order) not in self._known:
            self._known["corrections", order] = [
                Fraction(sum(p * size**order for size, p in self._moves(j)))
                - sum(p * (self.slope * j + shift) ** order for shift, p in self._shifts)
                for j in range(self._reach_below_bend)
            ]
        return self._known["corrections", order]

    def _total_balls(self, n: int) -> list[arb]:
        """Kept, since even the mass at 0 needs the total's table up to the deductible."""
        bits, masses = self._known.get("balls", (0, []))
        if bits < ctx.prec or len(masses) < n:
            bits = max(bits, ctx.prec, _LEAST_BITS)
            with balls.precision(bits):
                masses = self.law.balls(max(n, len(masses)))
            self._known["balls"] = bits, masses
        return masses[:n]

    def _float_moment(self, order: int) -> arb:
        """From the moments about the mean, so that a variance that follows keeps its digits."""
        centre = self._about(0.0, 1)
        central = [1.0, *(self._about(centre, k) for k in range(1, order + 1))]
        with balls.precision(64 * (order + 1)):
            terms = (
                math.comb(order, k) * arb(centre) ** (order - k) * moment
                for k, moment in enumerate(central)
            )
            return sum(terms, arb(0)).mid()

    def _about(self, centre: float, order: int) -> float:
        """E[(size - centre)^order]: as if totals stopped at `bend`, plus what the excess adds."""
        if (centre, order) not in self._known:
            count = self._reach_below_bend
            sizes, logs = self._outcomes(count, count == self.bend)
            moment = float(np.sum(np.exp(logs.values) * (sizes - centre) ** order))
            for k in range(1, order + 1) if self.slope else ():
                at_bend = self._moves(self.bend)
                rest = sum(float(p) * (size - centre) ** (order - k) for size, p in at_bend)
                moment += math.comb(order, k) * rest * self.slope**k * self._excess_moment(k)
            self._known[centre, order] = moment
        return self._known[centre, order]

    def _excess_moment(self, order: int) -> float:
        """E[((S - bend)+)^order]."""
        cumulants = [self._excess.cumulant(k) for k in range(1, order + 1)]
        if cumulants[0].value:
            self._allow_for(cumulants[0].error / cumulants[0].value)
        return moment_from_cumulants([cumulant.value for cumulant in cumulants])

    @cached_property
    def _excess(self) -> PaymentMoments:
        return PaymentMoments(self.total, excess_over(Fraction(self.bend)), PROMISE)

    @cached_property
    def _known(self) -> dict[Any, Any]:
        return {}

    def _outcomes(self, count: int, has_rest: bool) -> tuple[np.ndarray, Logs]:
        """The sizes that the totals below `count` move to, with their chances.

        With `has_rest`, all further totals are taken to move like `count` itself.
        """
        logs = self.total._logs("pmf", np.arange(count))
        if has_rest:
            logs = join(logs, self.total._logs("sf", np.array([count - 1])))
        # The worst and not the mean: a total holds one such claim, so errors do not average out.
        self._allow_for(logs.errors[logs.values > _LOG_UNDERFLOW].max(initial=0.0))
        points, sizes, shares = self._all_moves(len(logs))
        return sizes, logs[points] * Logs.of(shares)

    def _all_moves(self, count: int) -> tuple[np.ndarray, ...]:
        """The `_moves` of 0..count-1, as points, sizes and shares.

        On a stretch of slope p/q, the point q further on moves p sizes further.
        """
        parts = [(np.zeros(1, np.int64), np.zeros(1, np.int64), np.ones(1))]
        for stretch in self.payment:
            first = math.floor(stretch.low) + 1
            stop = count if stretch.high is None else min(count, math.floor(stretch.high) + 1)
            rise, period = stretch.slope.as_integer_ratio()
            starts = range(first, min(stop, first + period))
            moves = [(j, size, float(p)) for j in starts for size, p in self._moves(j)]
            if not moves:
                continue
            points, sizes, shares = (np.array(column) for column in zip(*moves, strict=True))
            if first + period < stop:
                repeats = np.arange(-((first - stop) // period))[:, None]
                points, sizes = (
                    (points + period * repeats).ravel(),
                    (sizes + rise * repeats).ravel(),
                )
                shares = np.tile(shares, len(repeats))
            parts.append((points[points < stop], sizes[points < stop], shares[points < stop]))
        return tuple(np.concatenate(column) for column in zip(*parts, strict=True))

    def _tails(self, n: int) -> tuple[arb, arb]:
        """P(X > n) and E[(X - n)+]: sums up to the last stretch, and the total's own tails then."""
        far = max(n, self._moves(self.bend)[-1][0])
        mass, excess = Logs.full(1, -np.inf), Logs.full(1, -np.inf)
        if far > n:
            sizes, logs = self._outcomes(*self._reach(self.length(far + 1)))
            if (between := (sizes > n) & (sizes <= far)).any():
                mass = logs[between].cumulative()[-1:]
                excess = (logs[between] * Logs.of(sizes[between] - float(n))).cumulative()[-1:]
        for shift, share in self._shifts if self.slope else ():
            point = np.array([Fraction(far - shift, self.slope)], object)
            above, premium = (self.total._logs(kind, point) for kind in ("sf", "stop_loss"))
            weights = Logs.of(np.array([share, share * (far - n), share * self.slope], float))
            mass, excess = mass + above * weights[:1], excess + above * weights[1:2]
            excess = premium if premium.values[0] == np.inf else excess + premium * weights[2:]
        for found in (mass, excess):
            self._allow_for(found.errors[found.values > _LOG_UNDERFLOW].max(initial=0.0))
        with balls.precision(96):
            return _ball(mass), _ball(excess)

    def _allow_for(self, relative_error: float) -> None:
        self.relative_error = max(self.relative_error, float(relative_error))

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
        if point not in self._known_moves:
            self._known_moves[point] = lattice_shares(self.payment(Fraction(point)), self.rule)
        return self._known_moves[point]

    @cached_property
    def _known_moves(self) -> dict[int, list[tuple[int, Any]]]:
        return {}


def _ball(number: Logs) -> arb:
    """One number with its error."""
    logarithm, error = float(number.values[0]), float(number.errors[0])
    if math.isinf(logarithm):
        return arb.pos_inf() if logarithm > 0 else arb(0)
    return arb(logarithm).exp() * arb(1, min(error, 1.0))
