"""The float64 distribution of a payment for a total, read off the total's own distribution."""

import math
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction, common_unit, show
from symagg.claims.payment import Payment, Stretch
from symagg.distributions import effort
from symagg.distributions.derived import layers
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import as_floats, chances
from symagg.distributions.payment_moments import PaymentMoments, excess_over
from symagg.distributions.primitives import Primitives
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support, snapped
from symagg.errors import AccuracyWarning, LimitError, UnsupportedError, warn
from symagg.numerics.logs import EPSILON, Logs

_ROUNDING = 6 * EPSILON  # a float that misses a possible payment by this share of it is on it
_NEAR_LIMIT = 2**17  # lattice points
_SURELY_PAST = 1e-9  # a relative margin by which a level lies inside the atom at the limit


class PaymentDistribution(RealLineDistribution):
    """`payment` is continuous, so quantiles map straight through it.

    Taking off a deductible loses digits. `sharper` gives the total to more of them, for the
    answers that need it, and `table` gives the payment as a table on its own lattice.
    """

    def __init__(
        self,
        model: Any,
        total: Distribution,
        payment: Payment,
        tolerance: float | None = None,
        sharper: Callable[[], Distribution] | None = None,
        table: Callable[[], Distribution] | None = None,
    ) -> None:
        self.total, self.payment, self.model = total, payment, model
        self.tolerance = tolerance or total.tolerance  # type: ignore[assignment]
        self.error_kind = total._own_error_kind
        self._build_sharper, self._build_table = sharper, table
        self.unit = total.unit and payment.unit_on(total.unit)
        self._rising = [stretch for stretch in payment if stretch.slope]
        self._total_atoms = total.unit or total._support.atom_unit
        atoms = [stretch.shift for stretch in payment if not stretch.slope and stretch.shift]
        atoms += [payment.unit_on(self._total_atoms)] if self._total_atoms else []
        self._support = Support(
            self._paid(total._support.least),
            self._paid(total._support.greatest),
            scale=total._support.scale * float(self._rising[0].slope),
            atom_unit=common_unit(atoms) if atoms else None,
        )

    @property
    def method(self) -> str:  # type: ignore[override]
        return self.total.method

    @property
    def reason(self) -> str:  # type: ignore[override]
        return f"{self.total.reason}; then the aggregate terms"

    @property
    def recurrence(self) -> Any:
        """The recurrence that ran for the total, if one did."""
        return getattr(self.total, "recurrence", None)

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        return self._inside(measure, at)

    def _rough_logs(self, measure: str, at: np.ndarray) -> Logs:
        if measure not in ("cdf", "sf"):
            return self._logs(measure, at)
        return self.total._rough_logs(measure, self._losses(as_floats(at))[0])

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        if measure == "pdf" and self.unit is not None:
            raise UnsupportedError(
                f"payments are multiples of {show(self.unit)}, so they have a pmf and no density"
            )
        payments = as_floats(points)
        losses, slopes = self._losses(payments)
        if measure == "stop_loss":
            return self._premiums(payments, losses)
        exact = self._exact_where_needed(points, losses, slopes)
        logs = self._masses(exact) if measure == "pmf" else self.total._logs(measure, exact).copy()
        if measure == "pdf":
            return logs * Logs.of(1 / slopes)
        for flat in (s for s in self.payment if measure == "pmf" and not s.slope):
            on_it = np.abs(payments - float(flat.shift)) <= _ROUNDING * float(flat.shift)
            if on_it.any():
                logs[on_it] = self._flat_mass(flat)
        return logs

    def _losses(self, payments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The greatest loss that is paid at most each amount, and the payment's slope there.

        Dividing by the slope magnifies a payment's rounding. A loss that misses a possible atom
        by no more than that is put on it.
        """
        lows, slopes, starts = np.array(
            [(s.low, s.slope, s.at(s.low)) for s in self._rising], float
        ).T
        raised = payments * (1 + _ROUNDING)
        which = np.maximum(np.searchsorted(starts, raised, "right") - 1, 0)
        losses = lows[which] + np.maximum(payments - starts[which], 0) / slopes[which]
        if self._total_atoms:
            unit = float(self._total_atoms)
            with np.errstate(invalid="ignore", over="ignore"):
                nearest = np.rint(losses / unit) * unit
                is_on = np.abs(losses - nearest) <= _slack(payments, losses, slopes[which])
            losses = np.where(is_on, nearest, losses)
        losses[payments < 0] = -np.inf
        if self.payment.greatest is not None:
            losses[raised >= float(self.payment.greatest)] = np.inf
        return losses, slopes[which]

    def _exact_where_needed(
        self, points: np.ndarray, losses: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        """On a lattice so fine that floats cannot tell its points apart, losses are Fractions."""
        finite = np.flatnonzero(np.isfinite(losses))
        if self.total.unit is None or not len(finite):
            return losses
        slack = _slack(as_floats(points[finite]), losses[finite], slopes[finite]).max()
        if points.dtype != object and 4 * slack < self.total.unit:
            return losses
        exact = losses.astype(object)
        for i in finite.tolist():
            loss = self.payment.largest_loss(as_fraction(points.item(i), "an amount"))
            exact[i] = np.inf if loss is None else loss
        return exact

    def _flat_mass(self, flat: Stretch) -> Logs:
        """P(low ≤ S ≤ high), from the tail in which the difference keeps its digits."""
        high = math.inf if flat.high is None else float(flat.high)
        if flat.low == 0:
            return self.total._logs("cdf", np.array([high]))
        unit = self.total.unit
        low = flat.low if unit is None else (math.ceil(flat.low / unit) - Fraction(1, 2)) * unit
        ends = np.array([float(low), high])
        above = self.total._logs("sf", ends)
        if above.values[0] < math.log(0.5):
            between = above[:1] - above[1:] if above.values[0] > -np.inf else above[:1]
        else:
            below = self.total._logs("cdf", ends)
            between = below[1:] - below[:1] if below.values[1] > -np.inf else below[1:]
        return between if unit is not None else between + self._masses(ends[:1])

    def _masses(self, losses: np.ndarray) -> Logs:
        try:
            return self.total._logs("pmf", losses).copy()
        except UnsupportedError:  # a smooth approximation has no atoms
            return Logs.full(len(losses), -np.inf)

    def _premiums(self, payments: np.ndarray, losses: np.ndarray) -> Logs:
        result = Logs.of(np.maximum(-payments, 0))
        for stretch in self._rising:
            high = math.inf if stretch.high is None else float(stretch.high)
            inside = (losses < high) & (payments > -np.inf)
            if inside.any():
                lows = np.maximum(losses[inside], float(stretch.low))
                found = layers(self.total, lows, high, self.tolerance).copy()
                found.values += math.log(stretch.slope)
                result[inside] = found if found.values[0] == np.inf else result[inside] + found
        return result

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        below_limit, found = np.arange(len(levels)), None
        if self.total._is_table and self.payment.bends[-1] > _NEAR_LIMIT * (self.total.unit or 0):
            with suppress(LimitError):  # a table as far as the limit may cost more than the search
                found = self._paid_quantiles(self.total, levels)
        if found is None:
            below_limit = np.flatnonzero(~self._is_at_limit(levels))
            found = self._paid_quantiles(self.total, levels[below_limit])
        values = np.full(len(levels), self._support.greatest)
        values[below_limit] = found.values
        if found.errors is None:
            return Estimate(values)
        errors = np.zeros(len(levels))
        errors[below_limit] = found.errors
        may_sharpen = self._build_sharper is not None and not effort.is_limited()
        if may_sharpen and len(missed := below_limit[found.misses(self.tolerance)]):
            again = self._paid_quantiles(self._sharper, levels[missed])
            assert again.errors is not None
            better = again.errors < errors[missed]
            values[missed[better]], errors[missed[better]] = (
                again.values[better],
                again.errors[better],
            )
        return Estimate(values, errors)

    def _is_at_limit(self, levels: np.ndarray) -> np.ndarray:
        """It spares the search in a tail that the payment does not depend on."""
        if self.payment.greatest is None or not len(levels):
            return np.zeros(len(levels), bool)
        past = self.total._rough_logs("sf", np.array([float(self.payment.bends[-1])]))
        surely = math.exp(past.values[0]) * (1 - 2 * min(past.errors[0], 1) - _SURELY_PAST)
        return chances(levels)[1] < surely

    def _paid_quantiles(self, total: Distribution, levels: np.ndarray) -> Estimate:
        losses = total._checked("quantile", levels)
        values = self._all_paid(losses.values)
        if losses.errors is None:
            return Estimate(values)
        errors, unsure = np.zeros(len(values)), (losses.errors > 0) & (values < np.inf)
        low, high = (
            self._all_paid(losses.values[unsure] + side * losses.errors[unsure]) for side in (-1, 1)
        )
        errors[unsure] = np.maximum(values[unsure] - low, high - values[unsure])
        return Estimate(values, errors)

    def _all_paid(self, losses: np.ndarray) -> np.ndarray:
        distinct, back = np.unique(losses, return_inverse=True)
        return np.array([self._paid(loss) for loss in distinct.tolist()])[back]

    def _paid(self, loss: float) -> float:
        """The float nearest to the exact payment, so that a query there finds its atom."""
        if loss == math.inf:
            return math.inf if self.payment.greatest is None else float(self.payment.greatest)
        exact = as_fraction(max(loss, 0), "a loss")
        if self._total_atoms:
            atom = round(exact / self._total_atoms) * self._total_atoms
            exact = atom if abs(atom - exact) <= _ROUNDING * exact else exact
        return float(self.payment(exact))

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        losses = self._losses(as_floats(amounts))[0]
        losses = losses[np.isfinite(losses)]
        return self.total._doubt(measure, losses) if len(losses) else None

    def _atoms_between(self, low: float, high: float) -> np.ndarray:
        first, last = self._losses(np.array([low, high], float))[0].tolist()
        if self.payment.greatest is not None:
            last = min(last, float(self.payment.bends[-1]))
        atoms = np.array([float(stretch.shift) for stretch in self.payment if not stretch.slope])
        if first < last:
            atoms = np.union1d(atoms, self._all_paid(self.total._atoms_between(first, last)))
        return atoms[(atoms > low) & (atoms <= high)]

    def _has_moment(self, order: int) -> bool:
        return self._support.greatest < math.inf or self.total._has_moment(order)

    def _mean_range(self) -> tuple[float, float] | None:
        """The payment's own mean is an answer like any other, so the total's bounds it."""
        inner = self.total._mean_range()
        if inner is None:
            return None
        most = inner[1] * float(max(stretch.slope for stretch in self._rising))
        return self._support.least, min(most, self._support.greatest)

    def _cumulant(self, order: int) -> float:
        value, error, size = self._moments.cumulant(order)
        if self._has_promise and error > self.tolerance * size:
            name = {1: "mean", 2: "variance"}.get(order, f"cumulant of order {order}")
            warn(
                f"the {name} misses the relative error of {self.tolerance:g}: it is "
                f"{value:g} ± {error:.1g}",
                AccuracyWarning,
            )
        return value

    def _stop_loss_variances(self, deductibles: np.ndarray) -> Estimate:
        """The excess over a deductible is another payment for the same total."""
        found = []
        for deductible in as_floats(deductibles).tolist():
            if deductible >= self._support.greatest:
                found.append((0.0, 0.0))
                continue
            floor = as_fraction(max(deductible, 0), "an amount")
            excess = self.payment.then(excess_over(floor))
            found.append(PaymentMoments(self.total, excess, self.tolerance).cumulant(2)[:2])
        values, errors = np.array(found).reshape(-1, 2).T
        return Estimate(values, None if self.error_kind == "unknown" else errors)

    def _draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        if self.payment.greatest is not None:  # it spares the total's tail beyond the limit
            return super()._draw(generator, size)
        return paid_for(self.total._draw(generator, size), self.payment, self.unit)

    def _of_total(self) -> tuple[Primitives, Payment]:
        return self.total, self.payment

    def _on_lattice(self) -> Distribution:
        return self._table if self._build_table else super()._on_lattice()

    @cached_property
    def _moments(self) -> PaymentMoments:
        return PaymentMoments(self.total, self.payment, self.tolerance)

    @cached_property
    def _sharper(self) -> Distribution:
        assert self._build_sharper is not None
        return self._build_sharper()

    @cached_property
    def _table(self) -> Distribution:
        assert self._build_table is not None
        return self._build_table()


def before_terms(distribution: Primitives) -> Primitives:
    """The distribution of the total before all its aggregate terms."""
    while isinstance(distribution, PaymentDistribution):
        distribution = distribution.total
    return distribution


def paid_for(totals: np.ndarray, payment: Payment, unit: Fraction | None = None) -> np.ndarray:
    """A continuous payment for random totals; on multiples of `unit`, where a query finds them."""
    lows, slopes, starts = np.array([(s.low, s.slope, s.at(s.low)) for s in payment], float).T
    which = np.maximum(np.searchsorted(lows, totals, "right") - 1, 0)
    paid = starts[which]
    rising = np.flatnonzero((slopes[which] > 0) & (totals > 0))
    paid[rising] += slopes[which[rising]] * (totals[rising] - lows[which[rising]])
    return snapped(paid, unit)


def _slack(payments: np.ndarray, losses: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """How far the rounding of each payment, and of the division, may have moved its loss."""
    return _ROUNDING * (np.abs(payments) / slopes + np.abs(losses))
