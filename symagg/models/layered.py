"""A total of which some parts of each claim pass through aggregate terms, and the rest does not."""

import math
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import common_unit, show
from symagg.base.parameters import TIGHTEST_TOLERANCE, checked_order
from symagg.claims.payment import IN_FULL, Payment
from symagg.distributions.support import Support
from symagg.engines.joint.total import JointTotal, paid
from symagg.engines.lattice.law import Law
from symagg.errors import AccuracyWarning, UnsupportedError, warn
from symagg.models.aggregate_terms import AggregateTerms
from symagg.models.lowering import Sampler
from symagg.models.model import Model
from symagg.models.terms import Terms

if TYPE_CHECKING:
    from symagg.engines.continuous.components import Component
    from symagg.models.maxima import Maximum

_EXACT_POINTS = 500  # of the covered total before its last bend; beyond them a cumulant is a float
_SHORT_TABLE = 1000  # amounts; a longer table is not taken through exact arithmetic unasked
_SHORT_REACH = 1200  # lattice points: the recursion in two indices takes their square
_REACH_DEVIATIONS = 10  # above the mean, as far as the usual queries go
_SIX_DIGITS = 1e-6


class Cover(NamedTuple):
    """`covered` of each claim is summed, and `kept` of that sum joins the total."""

    covered: Payment
    kept: Payment
    slope: Fraction  # of `kept`, where no aggregate term binds


class Layered(Model):
    """The sum of `direct` for each claim of the model `claims`, and of what each cover keeps."""

    _builder = "joint"

    def __init__(self, claims: Model, direct: Payment, covers: Sequence[Cover], label: str) -> None:
        self.claims, self.direct, self.covers, self._label = claims, direct, tuple(covers), label
        units = [part.unit for part in self._summands]
        units += [self._claim_unit] if claims.unit else []  # the recursion counts these
        self.unit = None if None in units else common_unit([unit for unit in units if unit])

    def cumulant(self, order: int) -> sympy.Expr:
        """Exact on a short lattice, and else a float."""
        if checked_order(order) == 1:
            return sympy.Add(*(part.cumulant(1) for part in self._summands))
        if order not in self._cumulants:
            self._cumulants[order] = self._higher_cumulant(order)
        return self._cumulants[order]

    def _higher_cumulant(self, order: int) -> sympy.Expr:
        from symagg.engines.joint.moments import float_cumulant

        total = self._joint()
        if self._has_short_tables and total.last.low < _EXACT_POINTS * self._claim_unit:
            assert self.unit is not None
            return (
                self._law(self.unit, "rounding").exact_cumulant(order) * sympy.S(self.unit) ** order
            )
        linear = [self._linear.cumulant(j) for j in range(1, order + 1)]
        if linear[-1] is sympy.oo:
            return sympy.oo
        value, error = float_cumulant(total, linear)
        scale = (
            abs(value) if order == 2 else max(abs(value), float(self.cumulant(2)) ** (order / 2))
        )
        if error > _SIX_DIGITS * scale:
            warn(f"the cumulant of order {order} has an error of {error:.2g}", AccuracyWarning)
        return sympy.Float(value)

    @cached_property
    def _summands(self) -> list[Model]:
        """The terms of the sum. They depend on each other, so only their means and ends add up."""
        each = [self._of_each(cover.covered) for cover in self.covers]
        kept = (
            AggregateTerms(total, cover.kept, Terms(), self._label)
            for total, cover in zip(each, self.covers, strict=True)
        )
        return [self._of_each(self.direct), *kept]

    @cached_property
    def _linear(self) -> Model:
        """The total, less a constant, if the aggregate terms were always on their last stretch."""
        ((covered, kept, _),), direct = self.covers, self.direct
        slope, bends = kept.stretches[-1].slope, [*direct.bends, *covered.bends]
        return self._of_each(Payment.of(lambda loss: direct(loss) + slope * covered(loss), bends))

    def _of_each(self, payment: Payment) -> Model:
        return (
            self.claims if payment == IN_FULL else self.claims._per_claim(payment, "with_terms()")
        )

    def _joint(self) -> JointTotal:
        """The form that the engine of two sums takes."""
        if len(self.covers) > 1:
            raise UnsupportedError(
                f"{len(self.covers)} layers with aggregate terms of their own depend on each "
                "other, and their joint distribution is simulated; use the method 'simulation'"
            )
        lines = [(c.count._numeric, c.severity._size()) for c in self.claims._compounds()]
        for _, size in lines:
            size.require_numbers()
        return JointTotal(lines, self.direct, self.covers[0].covered, self.covers[0].kept)

    @cached_property
    def _has_short_tables(self) -> bool:
        lines = self._joint().lines
        is_table = not any(size.segments for _, size in lines)
        return is_table and sum(len(size.atoms) for _, size in lines) <= _SHORT_TABLE

    @cached_property
    def _claim_unit(self) -> Fraction:
        unit = self.claims.unit or Fraction(1)
        return common_unit([self.direct.unit_on(unit), self.covers[0].covered.unit_on(unit)])

    @cached_property
    def _has_short_lattice(self) -> bool:
        if not self._has_short_tables:
            return False
        mean, variance = (float(self.claims.cumulant(order)) for order in (1, 2))
        reach = mean + _REACH_DEVIATIONS * math.sqrt(variance) + float(self._joint().last.low)
        return min(reach, self.claims._support().greatest) <= _SHORT_REACH * self._claim_unit

    def _law(self, step: Fraction, rule: str) -> Law:
        from symagg.engines.joint.law import JointLaw

        total = self._joint()
        has_density = any(size.segments for _, size in total.lines)
        if self.unit is None or has_density or self.unit % step:
            raise UnsupportedError(
                "net of a layer with aggregate terms, claims are not rounded to a lattice; drop "
                f"the step of {show(step)}"
            )
        return JointLaw(total, step)

    def _support(self) -> Support:
        """The total's ends, or bounds on them if a franchise makes a larger claim leave less."""
        direct = self._summands[0]._support()
        least, greatest = direct.least, direct.greatest
        for covered, kept, _ in self.covers:
            ends = self._of_each(covered)._support()
            least += float(paid(kept, np.array([ends.least]))[0])
            if ends.greatest < math.inf:
                greatest += float(paid(kept, np.array([ends.greatest]))[0])
            else:
                greatest += math.inf if kept.greatest is None else float(kept.greatest)
        return Support(least, greatest, self._log_least_mass(least), self.claims._support().scale)

    def _log_least_mass(self, least: float) -> float:
        """Known where the total is 0 only if R and T both are, as their plain sum then is."""
        (covered, kept, _), direct = self.covers[0], self.direct
        shows_covered = kept.stretches[0].slope > 0 or all(s.at(s.low) or s.slope for s in direct)
        if len(self.covers) > 1 or not shows_covered or least > 0:
            return -math.inf
        both = Payment.of(lambda x: direct(x) + covered(x), [*direct.bends, *covered.bends])
        support = self._of_each(both)._support()
        return support.log_least_mass if support.least == 0 else -math.inf

    def _components(self, tolerance: float) -> "list[Component]":
        from symagg.engines.continuous.total_component import TotalComponent

        if self._has_short_lattice:
            return super()._components(tolerance)
        self._joint()  # refuses a total that only simulation gives
        return [TotalComponent(self.distribution(tolerance=max(tolerance / 2, TIGHTEST_TOLERANCE)))]

    def _maxima(self) -> "list[Maximum]":
        """As under any aggregate terms, a claim counts with its terms for each claim alone."""
        payments = [self.direct, *(cover.covered for cover in self.covers)]
        slopes = [Fraction(1), *(cover.slope for cover in self.covers)]
        each = Payment.of(
            lambda loss: sum(
                (s * p(loss) for s, p in zip(slopes, payments, strict=True)), Fraction(0)
            ),
            [bend for payment in payments for bend in payment.bends],
        )
        return self._of_each(each)._maxima()

    def _draw(self, sampler: Sampler) -> np.ndarray:
        payments = [self.direct, *(cover.covered for cover in self.covers)]
        lines = self.claims._compounds()
        totals = np.zeros((len(payments), sampler.size))
        for line in lines:
            totals += sampler.payments(line.count, line.severity, payments)
        direct, *covered = totals
        pairs = zip(self.covers, covered, strict=True)
        return direct + sum(paid(cover.kept, sums) for cover, sums in pairs)

    def _check_known_beyond_moments(self) -> None:
        self.claims._check_known_beyond_moments()

    def _key(self) -> Hashable:
        return self.claims, self.direct, self.covers

    @cached_property
    def _cumulants(self) -> dict[int, sympy.Expr]:
        return {}

    def __repr__(self) -> str:
        return self._label


def under_layers(model: Model, layers: Sequence[Terms], side: str, label: str) -> Model:
    """What layers on the same claims pay together, or leave. They share their inflation."""
    growth = 1 + layers[0].inflation
    simple = [terms for terms in layers if terms.in_aggregate().is_proportional]
    others = [terms for terms in layers if terms not in simple]
    # A cover takes its whole layer where it can, which leaves the direct payment flat there.
    taken = [Fraction(1) if len(layers) == 1 else terms.share for terms in others]

    def direct(loss: Fraction) -> Fraction:
        ceded = sum((terms.share * terms.covered(loss) for terms in simple), Fraction(0))
        if side == "ceded":
            return ceded
        return loss - ceded - sum(s * t.covered(loss) for s, t in zip(taken, others, strict=True))

    bends = [bend for terms in layers for bend in terms.per_claim(terms.covered).bends]
    each = Payment.of(lambda loss: direct(loss * growth), bends)
    covers = [_cover(terms, share, side) for terms, share in zip(others, taken, strict=True)]
    return Layered(model, each, covers, label) if covers else model._per_claim(each, label)


def _cover(terms: Terms, taken: Fraction, side: str) -> Cover:
    """The cover of this share of a layer. `terms` are for the ceded side."""
    ceded = terms.in_aggregate()

    def kept(total: Fraction) -> Fraction:
        return ceded(total / taken) if side == "ceded" else total - ceded(total / taken)

    covered = terms.per_claim(lambda loss: taken * terms.covered(loss))
    slope = terms.share / taken if side == "ceded" else 1 - terms.share / taken
    return Cover(covered, Payment.of(kept, (taken * bend for bend in ceded.bends)), slope)
