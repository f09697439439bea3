"""Guaranteed bounds on a total, from its claims moved to a lattice.

Rounding every claim down, and then up, gives totals below and above the true one. They are about a
step apart for each claim, which is best for few claims.

For many, each claim goes to one of the two lattice points around it, at random and with its mean
kept. Given the claims, the moves are independent, have mean zero, and each lies in a range of one
step h. By Hoeffding's inequality, n of them add up to more than t with a chance of at most
exp(-2t²/(nh²)), and likewise to less than -t. Take for n a number of claims that is hardly ever
exceeded. Then, but for a chance δ, the true total is within t of the lattice total, and t grows
only like √n. So the lattice total, shifted by ±t, bounds each probability up to δ, and each
premium up to the mean of the moves' excess over t.

Aggregate terms never fall as the total rises, so they are applied to the bounding totals.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.numbers import as_fraction
from symagg.claims.payment import Payment
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import (
    LEVELS,
    MONOTONE,
    PLAIN,
    as_float,
    as_floats,
    chances,
    objects,
)
from symagg.distributions.payment import PaymentDistribution, before_terms
from symagg.distributions.primitives import Primitives
from symagg.distributions.shifted import Shifted
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.plain_fft import FftDistribution
from symagg.errors import LimitError, UnsupportedError
from symagg.methods.bracket_step import USUAL_CHANCE, WIDTH, default_steps
from symagg.methods.rounding_moves import Drift, Moves, greatest_slope, moves_of
from symagg.models.model import Model
from symagg.numerics.logs import EPSILON, Logs

_TOLERANCE = 1e-5  # of the lattice totals; their errors are added, and more digits would not show
_EXCEPTED = 1e-4  # δ, as a share of the tail in question
_LOG_LEAST_TAIL = -650.0  # δ must be a float
_LOG_NEAR_CERTAIN = -30.0  # a probability this near to 1 is as good as 1
_FEW_CLAIMS = 30  # below this, Hoeffding's 6·√n steps are more than n
_LEAST_FFT_TAIL = 1e-6  # far above the absolute errors of a plain FFT

Bounds = tuple[np.ndarray, np.ndarray]


def bounds(
    distribution: Primitives, measure: str, points: np.ndarray, step: Fraction | None
) -> Bounds:
    """What `Distribution.bracket` gives."""
    total = before_terms(distribution)
    if step is not None or not total._is_table:
        return by_rounding(distribution, measure, points, step)
    low, high = ends(distribution._unwarned(measure, points)[0])
    if is_on_own_lattice(total):
        return low, high
    # The user's step changed the model. The bounds hold for it both with and without that.
    true_low, true_high = by_rounding(distribution, measure, points, None)
    return np.minimum(low, true_low), np.maximum(high, true_high)


def is_on_own_lattice(table: Primitives) -> bool:
    """Whether no claim of its model had to be moved."""
    model, _ = _without_terms(table.model)
    if model is not table.model:  # its unit is the payment's, so the step is not known
        return table.unit == table.model.unit
    return model.unit is not None and (model.unit / table.unit).denominator == 1


def ends(found: Estimate) -> Bounds:
    """The values less and plus their errors, as floats that are rounded outwards."""
    assert found.errors is not None
    values, errors = as_floats(found.values), as_floats(found.errors)
    if found.values.dtype == object:
        is_float = [_is_float(value) for value in found.values]
        errors = errors + np.where(is_float, 0.0, np.spacing(np.abs(values)))
    errors = np.where(np.isfinite(values) & (errors > 0), errors + 2 * EPSILON * abs(values), 0.0)
    return values - errors, values + errors


def _is_float(number: Any) -> bool:
    if isinstance(number, sympy.Expr):  # SymPy never takes a rational for equal to a float
        return bool(number.is_Rational and Fraction(number.p, number.q) == as_float(number))
    return bool(number == float(number))


def by_rounding(
    distribution: Primitives,
    measure: str,
    points: np.ndarray,
    step: Fraction | None,
    *,
    coarser_than: Fraction | None = None,
    down_and_up: bool = False,
    width: float = WIDTH,
) -> Bounds:
    """Bounds for the distribution's model. The distribution itself only helps to choose a step.

    With `coarser_than`, the step is a multiple of that, and at least twice it.
    """
    if measure not in MONOTONE:
        raise UnsupportedError(f"rounding the claims does not bound the {measure}")
    if distribution._request is None:  # it is not from `Model.distribution`
        raise UnsupportedError("guaranteed bounds are for the distribution of a model's total")
    model, payments = _without_terms(distribution.model)
    model._check_known_beyond_moments()
    kept = distribution._rounded_totals
    if "moves" not in kept:
        kept["moves"] = moves_of(model)
    moves = None if down_and_up else kept["moves"]
    if moves is not None and not _beats_down_and_up(moves):
        moves = None
    steps = np.full(len(points), step)
    if step is None:
        steps = default_steps(distribution, model, payments, moves, measure, points, width)
    if coarser_than is not None:
        steps = objects([coarser_than * max(2, one // coarser_than) for one in steps])
    low, high = np.empty(len(points)), np.empty(len(points))
    for one in set(steps.tolist()):
        key, rows = (one, moves is None), steps == one
        if key not in kept:
            for old in [k for k in kept if k != "moves"][:-1]:  # tables are large
                del kept[old]
            try:
                kept[key] = _RoundedTotal(model, payments, one, moves)
            except (LimitError, UnsupportedError) as refusal:
                message = "this model has no guaranteed bounds, since no lattice can hold its total"
                raise UnsupportedError(message) from refusal
        low[rows], high[rows] = kept[key].bounds(measure, points[rows])
    return low, high


def _beats_down_and_up(moves: Moves) -> bool:
    if moves.mean_count < _FEW_CLAIMS:
        return False
    return 2 * moves.drift(Fraction(1), USUAL_CHANCE).shift < moves.mean_count


@dataclass
class _RoundedTotal:
    """A model before its aggregate terms, on a lattice."""

    model: Model
    payments: list[Payment]  # in the order that they apply
    step: Fraction
    moves: Moves | None  # None for rounding down and up

    def __post_init__(self) -> None:
        unit = self.model.unit
        self.is_moved = unit is None or (unit / self.step).denominator != 1
        rules = ["mean-preserving"] if self.moves else ["down", "up"]
        if unit is not None and not self.is_moved:
            self.step, self.moves, rules = unit, None, ["rounding"]
        self.laws = [self.model._law(self.step, rule) for rule in rules]
        self.accurate = [
            FloatDistribution(law, self.step, tolerance=_TOLERANCE) for law in self.laws
        ]

    def bounds(self, measure: str, points: np.ndarray) -> Bounds:
        """With few claims one plain FFT is quickest, though its errors hide a far tail."""
        if self.is_moved and self.moves is None:
            quick = [
                FftDistribution(law, self.step, None, None, may_grow=False) for law in self.laws
            ]
            for table in quick:
                table.tolerance = _TOLERANCE
            with suppress(LimitError, UnsupportedError):
                if self._serve(quick, PLAIN.get(measure, measure), points):
                    return self._bounds(quick, measure, points)
        return self._bounds(self.accurate, measure, points)

    def _serve(self, quick: Sequence[Distribution], measure: str, points: np.ndarray) -> bool:
        if measure in LEVELS:
            return bool(np.min(chances(points), initial=1) >= _LEAST_FFT_TAIL)
        tails = (self._paid(table, Fraction(0))._logs(measure, points) for table in quick)
        return all(tail.accurate(_TOLERANCE).all() for tail in tails)

    def _bounds(self, tables: Sequence[Distribution], measure: str, points: np.ndarray) -> Bounds:
        plain = PLAIN.get(measure, measure)
        drift = Drift(Fraction(0), 0.0, 0.0, 0.0)
        if self.moves is not None:
            drift = self.moves.drift(self.step, self._excepted(plain, points))
        lower, upper = self._paid(tables[0], -drift.shift), self._paid(tables[-1], drift.shift)
        if plain == "quantile":
            low = self._quantiles(lower, points, -drift.chance)[0]
            return low, self._quantiles(upper, points, drift.chance)[1]
        excess = drift.excess * float(math.prod(map(greatest_slope, self.payments)))
        if plain == "expected_shortfall":
            low, high = (
                ends(lower._unwarned(plain, points)[0])[0],
                ends(upper._unwarned(plain, points)[0])[1],
            )
            with np.errstate(divide="ignore", invalid="ignore"):
                slack = excess / chances(points)[1] if excess else 0.0
                return np.fmax(low - slack, 0.0), high + slack
        if plain == "stop_loss":
            low, high = _widened(lower._logs(plain, points), upper._logs(plain, points), excess)
            if self.moves is not None and self.moves.is_linear and not self.payments:
                closer = self._convex_bounds(points, drift)
                low, high = np.maximum(low, closer[0]), np.minimum(high, closer[1])
        else:
            less, more = (upper, lower) if plain == "cdf" else (lower, upper)
            low, high = _widened(less._logs(plain, points), more._logs(plain, points), drift.chance)
            high = np.minimum(high, 0.0)
        if measure != plain:
            return low, high
        return np.exp(low), np.exp(high) + np.where(high > -np.inf, math.ulp(0.0), 0.0)

    def _convex_bounds(self, points: np.ndarray, drift: Drift) -> Bounds:
        """Of the stop-loss premium, in logarithms.

        Moves of mean zero only raise it, by Jensen's inequality. Given a total within t of the
        deductible, they raise it by at most half their standard deviation; given any other, by at
        most their mean excess over t.
        """
        low, high = _log_ends(self.accurate[0]._logs("stop_loss", points))
        x, reach = as_floats(points), 2 * float(drift.shift + self.step)
        before, after = (
            _log_ends(self.accurate[0]._logs("sf", x + way)) for way in (-reach, reach)
        )
        near = np.exp(_less(before[1], after[0])) + 2 * drift.chance
        return _less(low, np.log(drift.std / 2 * near + drift.excess)), high

    def _excepted(self, measure: str, points: np.ndarray) -> float:
        """A chance δ that is small against every tail in question."""
        if measure in LEVELS:
            below, above = chances(points)
            tails = np.minimum(below, above) if measure == "quantile" else above
            logs = np.log(tails[tails > 0])
        else:
            middle = self._paid(self.accurate[0], Fraction(0))
            own, other = ("cdf", "sf") if measure == "cdf" else ("sf", "cdf")
            logs = middle._logs(own, points).values
            if measure != "stop_loss":
                logs = np.minimum(logs, middle._logs(other, points).values.clip(_LOG_NEAR_CERTAIN))
        least = logs[logs > -np.inf].min(initial=math.log(USUAL_CHANCE / _EXCEPTED))
        return _EXCEPTED * math.exp(max(least, _LOG_LEAST_TAIL))

    def _paid(self, table: Any, shift: Fraction) -> Any:
        total = Shifted(table, shift) if shift else table
        for payment in self.payments:
            total = PaymentDistribution(None, total, payment)
        return total

    def _quantiles(self, total: Primitives, levels: np.ndarray, change: float) -> Bounds:
        if change:
            moved = (as_fraction(p, "a level") + Fraction(change) for p in levels.tolist())
            levels = objects([min(max(level, Fraction(0)), Fraction(1)) for level in moved])
        low, high = ends(total._quantiles(levels))
        return np.maximum(low, 0.0), high


def _without_terms(model: Model) -> tuple[Model, list[Payment]]:
    payments: list[Payment] = []
    while (found := model._of_total()) is not None:
        model, payments = found[0], [found[1], *payments]
    return model, payments


def _widened(less: Logs, more: Logs, slack: float) -> Bounds:
    """The logarithms of one number less a slack and of another plus it, each past its error."""
    log_slack = math.log(slack) if slack else -math.inf
    return _less(_log_ends(less)[0], log_slack), np.logaddexp(_log_ends(more)[1], log_slack)


def _log_ends(logs: Logs) -> Bounds:
    with np.errstate(divide="ignore", invalid="ignore"):
        low = logs.values + np.log1p(-np.minimum(logs.errors, 1.0))
        high = logs.values + np.log1p(logs.errors)
    return low, np.where(logs.errors < np.inf, high, np.inf)


def _less(logs: np.ndarray, other: np.ndarray | float) -> np.ndarray:
    """The logarithm of a difference, or of 0 where that is negative."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(
            logs > other, logs + np.log1p(-np.exp(np.minimum(other - logs, 0))), -np.inf
        )
