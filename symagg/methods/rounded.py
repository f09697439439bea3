"""Amounts in money, such as 123 456.78, whose own lattice is too long to compute on."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.base.numbers import round_step, show
from symagg.distributions.distribution import LEVELS, LOGARITHM_OF, Distribution
from symagg.errors import AccuracyWarning, LimitError, UnsupportedError, warn
from symagg.methods import table
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.model import Model
from symagg.numerics import balls

TOO_MANY_POINTS = 2**23  # across the bulk of the distribution
TOO_MANY_CENTS = 2**21  # the same, for a unit of 0.01 or less
POINTS = 2**18  # about what the rounded model has there
_NEAR_ZERO = 2**18  # points of the model's own lattice that are always cheap
_NARROW_BAND = 2**16  # lattice points in a large claim
_WORST_SHIFT = 0.02  # of the mean, if every claim were rounded one way
_MASSES = ("pmf", LOGARITHM_OF["pmf"])


def rounded_distribution(model: Model, request: Request) -> Distribution | None:
    """The distribution with amounts rounded to a sensible step; None if they need not be."""
    assert model.unit is not None
    mean, variance, fourth = _cumulants(model, model.unit, "rounding", (1, 2, 4))
    if not 0 < variance < math.inf or not abs(fourth) < math.inf:
        return None
    std, large_claim = math.sqrt(variance), math.sqrt(abs(fourth) / variance)
    width = min(mean + 8 * std, 16 * std) + 4 * large_claim
    if width < (TOO_MANY_POINTS if 100 * model.unit > 1 else TOO_MANY_CENTS) * model.unit:
        return None
    if isinstance(model, Compound) and mean > 12 * std and large_claim < _NARROW_BAND * model.unit:
        return None  # with many claims, tilted windows serve a lattice of any length
    step = round_step(width / POINTS)
    try:
        down, nearest, up = (
            _cumulants(model, step, rule, (1,))[0] for rule in ("down", "rounding", "up")
        )
    except UnsupportedError:
        return None
    if up - down > _WORST_SHIFT * mean:  # many small claims, which are not money to be rounded
        return None
    return RoundedDistribution(model, request, step, abs(nearest - mean), (up - down) / step)


class RoundedDistribution(Distribution):
    """Answers from the model with amounts rounded to `step`; their errors include that rounding.

    Moments, masses and the amounts near zero come from the model's own lattice.
    """

    error_kind = "estimated"

    def __init__(
        self, model: Model, request: Request, step: Fraction, bias: float, moved: float
    ) -> None:
        """Rounding moves `moved` claims on average, and the mean by `bias`."""
        self.model, self.step, self._request = model, step, request
        self._bias, self._moved = bias, moved
        self.rounded = table.build(model, replace(request, step=step, rule="rounding"))
        self.rounded.model = model

    @property
    def method(self) -> str:  # type: ignore[override]
        return self.rounded.method

    @property
    def reason(self) -> str:  # type: ignore[override]
        return f"amounts rounded to multiples of {show(self.step)}; {self.rounded.reason}"

    @cached_property
    def _own(self) -> Distribution:
        return table.build(self.model, replace(self._request, step=self.model.unit))

    def _cumulant(self, order: int) -> float:
        return _cumulants(self.model, self.model.unit, "rounding", (order,))[0]

    @cached_property
    def _mean(self) -> float:
        return self._cumulant(1)

    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        far, values = self._need_rounding(measure, points), np.empty(len(points))
        if not far.all():
            values[~far] = self._own._values(measure, points[~far])
        if far.any():
            values[far] = self.rounded._values(measure, points[far])
            warn(
                f"the amounts are rounded to multiples of {show(self.step)}, since their own unit "
                f"{show(self.model.unit)} needs too many points. The errors allow for that; give a "
                "step to choose another",
                AccuracyWarning,
            )
        return values

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray:
        far, errors = self._need_rounding(measure, points), np.empty(len(points))
        if not far.all():
            errors[~far] = self._own._errors(measure, points[~far])
        if far.any():
            errors[far] = self._rounding_errors(measure, points[far])
            errors[far] += self.rounded._errors(measure, points[far])
        return errors

    def _need_rounding(self, measure: str, points: np.ndarray) -> np.ndarray:
        if measure in (*LEVELS, *_MASSES):
            return np.full(len(points), measure in LEVELS)
        near = _NEAR_ZERO * float(self.model.unit) * (self.step < 2**36 * self.model.unit)
        return np.asarray(points >= near, bool)

    def _rounding_errors(self, measure: str, points: np.ndarray) -> np.ndarray:
        values = self.rounded._values(measure, points)
        if measure in LEVELS:
            return self._shift(values)
        amounts = np.clip(points, 0, 1e300).astype(float)
        shift = self._shift(amounts)
        beside = [self.rounded._values(measure, amounts + side * shift) for side in (-1, 1)]
        changes = [np.subtract(v, values, np.zeros(len(v)), where=v != values) for v in beside]
        return np.abs(changes).max(axis=0)

    def _shift(self, totals: np.ndarray) -> np.ndarray:
        """How far rounding may have moved these totals.

        The bias grows with the number of claims. Each claim moves by at most half a step, so the
        rest is within three standard deviations of their sum, and a few claims more.
        """
        growth = np.maximum(np.where(totals < np.inf, totals, 0) / self._mean, 1)
        return self._bias * growth + float(self.step) / 2 * (3 * np.sqrt(self._moved * growth) + 4)


def _cumulants(model: Model, step: Any, rule: str, orders: tuple[int, ...]) -> list[float]:
    """From the law where it can be built, which is far quicker for a long table."""
    try:
        law = model._law(step, rule)
    except LimitError:
        if step != model.unit:
            raise
        return [float(model.cumulant(order)) for order in orders]
    with balls.precision(96):
        return [float(law.cumulant(k) * balls.rational_ball(step**k)) for k in orders]
