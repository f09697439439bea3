"""The distribution of a model's largest single claim: the occurrence exceedance curve.

The parts of a total are independent, so their cdfs multiply; models/maxima.py has each one's.
Moments and stop-loss premiums are integrals of the tails.
"""

import math
from collections.abc import Sequence

import numpy as np

from symagg.base.numbers import common_unit
from symagg.base.parameters import TOLERANCE
from symagg.claims.claim_quantiles import amounts_exceeded, claim_quantiles
from symagg.distributions.integrals import Integral, tail_integral
from symagg.distributions.measures import as_floats
from symagg.distributions.real_line import RealLineDistribution
from symagg.distributions.support import Support
from symagg.models.maxima import Maximum
from symagg.models.model import Model
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.power_series import cumulants_from_moments

_TIE = 1e-13  # relative: the search takes a probability this near to the level as reaching it


class _Joined(Maximum):
    """The largest of independent maxima."""

    def __init__(self, parts: Sequence[Maximum]) -> None:
        self.parts = parts
        self.least = max((part.least for part in parts), default=0.0)
        self.greatest = max((part.greatest for part in parts), default=0.0)
        self.typical = max((part.typical for part in parts), default=1.0)
        steps = [part.steps for part in parts if part.steps is not None]
        units = [part.unit for part in parts if part.unit is not None]
        if len(steps) == len(parts):
            self.steps = np.unique(np.concatenate([[0.0], *steps]))
        elif len(units) == len(parts):
            self.unit = common_unit(units)

    def logs(self, measure: str, at: np.ndarray) -> Logs:
        """Part by part, in sums of positive terms, so that both tails keep their digits."""
        if len(self.parts) == 1:
            return self.parts[0].logs(measure, at)
        cdf, found = Logs.full(len(at), 0.0), Logs.full(len(at), -np.inf)
        if measure == "pmf":
            found.values[at == 0] = 0.0
        for part in self.parts:
            own_cdf = part.logs("cdf", at)
            if measure == "sf":
                found = found + cdf * part.logs("sf", at)
            elif measure == "pdf":
                found = found * own_cdf + cdf * part.logs("pdf", at)
            elif measure == "pmf":
                found = found * own_cdf + _below(cdf, found) * part.logs("pmf", at)
            cdf = cdf * own_cdf
        return cdf if measure == "cdf" else found

    def has_moment(self, order: int) -> bool:
        return all(part.has_moment(order) for part in self.parts)


def _below(cdf: Logs, mass: Logs) -> Logs:
    """P(M < x). Where it cancels, the mass beside it is the greater term by far."""
    below = cdf - mass
    below[cdf.values == -np.inf] = Logs.full(1, -np.inf)
    return below


class LargestClaim(RealLineDistribution):
    """What `Model.largest_claim` returns. With no claim, the largest is 0."""

    error_kind = "estimated"
    tolerance = TOLERANCE
    reason = "the largest claim, from the counts' pgfs at the claims' cdf"

    def __init__(self, model: Model) -> None:
        self._law = law = _Joined(model._maxima())
        at_least = float(law.logs("cdf", np.array([law.least])).values[0])
        super().__init__(model, Support(law.least, law.greatest, at_least, law.typical), "pgf")
        self.unit = law.unit

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        support = self._support
        if measure == "stop_loss":
            return super()._is_inside(measure, x)
        return (x >= support.least) & (x <= support.greatest) & (x < np.inf)

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        at = as_floats(points)
        if measure != "stop_loss":
            return self._law.logs(measure, at)
        if self._law.steps is not None:
            return self._step_premiums(self._law.steps, at)
        found = [self._integral("sf", low, math.inf, (1,)) for low in at.tolist()]
        values, errors = np.array([(one.values[0], one.errors[0]) for one in found]).T
        logs = Logs.of(values)
        logs.errors += np.divide(errors, values, np.ones(len(at)), where=values > 0)
        return logs

    def _step_premiums(self, steps: np.ndarray, at: np.ndarray) -> Logs:
        """The area under a tail that is level between the amounts."""
        heights = self._law.logs("sf", steps[:-1])
        areas = (heights * Logs.of(np.diff(steps), EPSILON))[::-1].cumulative()[::-1]
        after = np.searchsorted(steps, at, "right")
        later = areas[np.minimum(after, len(areas) - 1)]
        later[after == len(areas)] = Logs.full(1, -np.inf)
        return heights[after - 1] * Logs.of(steps[after] - at, EPSILON) + later

    def _search(self, below: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        amounts, is_low = np.empty(len(below)), below <= 0.5
        amounts[is_low] = claim_quantiles(self._law, below[is_low])  # type: ignore[arg-type]
        if not is_low.all():
            amounts[~is_low] = amounts_exceeded(self._law, above[~is_low])  # type: ignore[arg-type]
        # Away from the atoms, the error of the smaller tail leaves that much room at the density.
        tails = self._law.logs("sf", amounts)
        tails[is_low] = self._law.logs("cdf", amounts[is_low])
        is_atom = self._law.logs("pmf", amounts).values > -np.inf
        with np.errstate(all="ignore"):
            room = np.exp(tails.values - self._law.logs("pdf", amounts).values)
            errors = np.fmin(room * (tails.errors + _TIE), amounts) + 2 * EPSILON * amounts
        return amounts, np.where(is_atom, 0.0, errors)

    def _cumulant(self, order: int) -> float:
        if order not in self._cumulants:
            self._cumulants[order] = self._computed_cumulant(order)
        return self._cumulants[order]

    def _computed_cumulant(self, order: int) -> float:
        if not self._law.has_moment(order):
            return math.inf
        least = self._support.least
        centre, powers = least if order == 1 else self._cumulant(1), range(1, order + 1)
        if (steps := self._law.steps) is not None:
            # By parts, each stretch between two amounts counts with its tail away from the centre.
            edges = np.unique(np.append(steps, centre))
            lows, gaps = edges[:-1], edges - centre
            above, below = (np.exp(self._law.logs(tail, lows).values) for tail in ("sf", "cdf"))
            heights = np.where(lows >= centre, above, -below)
            moments = [float(heights @ np.diff(gaps**k)) for k in powers]
        else:
            upper = self._integral("sf", centre, math.inf, powers).values
            lower = self._integral("cdf", least, centre, powers).values
            moments = (upper + (-1.0) ** np.array(powers) * lower).tolist()
        return least + moments[0] if order == 1 else float(cumulants_from_moments(moments)[-1])

    def _integral(self, tail: str, low: float, high: float, powers: Sequence[int]) -> Integral:
        scale = max(self._law.typical, low)
        return tail_integral(self, tail, low, high, powers=powers, scale=scale)

    def __repr__(self) -> str:
        return f"<Distribution of the largest claim of {self.model!r}>"
