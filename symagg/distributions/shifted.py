"""A lattice total plus a whole number of its steps, which may be negative."""

from fractions import Fraction
from typing import Any

import numpy as np

from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate
from symagg.distributions.measures import objects
from symagg.distributions.support import Support
from symagg.numerics.logs import EPSILON


class Shifted(Distribution):
    """Amounts are shifted in whole steps, so that none falls off its lattice point."""

    error_kind = "estimated"
    _is_table = True

    def __init__(self, total: Distribution, shift: Fraction) -> None:
        assert total.unit is not None and (shift / total.unit).denominator == 1
        self.total, self.shift, self.unit = total, shift, total.unit
        self.method, self.tolerance = "shifted", total.tolerance
        least, greatest = (
            end + float(shift) for end in (total._support.least, total._support.greatest)
        )
        self._support = Support(least, greatest, scale=total._support.scale, atom_unit=total.unit)

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        return self.total._estimate(measure, self._moved(at, -self.shift))

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        found = self.total._quantiles(levels)
        return Estimate(self._moved(found.values, self.shift).astype(float), found.errors)

    def _cumulant(self, order: int) -> Any:
        return self.total._cumulant(order) + float(self.shift) * (order == 1)

    def _moved(self, amounts: np.ndarray, by: Fraction) -> np.ndarray:
        assert self.unit is not None
        if amounts.dtype == object:
            return objects([amount + by for amount in amounts.tolist()])
        steps = amounts / float(self.unit)
        with np.errstate(invalid="ignore"):
            is_on = np.abs(steps - np.rint(steps)) <= 6 * EPSILON * np.abs(steps)
        return (np.where(is_on, np.rint(steps), steps) + int(by / self.unit)) * float(self.unit)
