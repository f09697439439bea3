"""The largest claim of each independent part of a total.

No claim exceeds x with the probability P(F(x)), for the count's pgf P and the claims' cdf F.
"""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.claim_size import ClaimSize
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.quadrature import ball_of_log
from symagg.numerics.tracked import Tracked
from symagg.symbolic.pgf import Pgf

if TYPE_CHECKING:
    from symagg.models.model import Model

_GOOD_IN_FLOATS = 1e-12  # relative; a point with a greater rounding error is done in balls
_LOG_LINEAR = -300.0  # for a log sf below this, two such claims are too rare to count
_LOG_HALF = math.log(0.5)


class _Log(NamedTuple):
    """One entry of a `Logs`."""

    value: float
    error: float


class Maximum(PicklesWithoutCaches, ABC):
    """The law of the largest of some claims, which is 0 if there are none."""

    least: float
    greatest: float
    typical: float  # the size of an ordinary claim
    steps: np.ndarray | None = None  # every amount with mass, if there are no other amounts
    unit: Fraction | None = None  # divides every amount, where they cannot be listed

    @abstractmethod
    def logs(self, measure: str, at: np.ndarray) -> Logs:
        """`cdf`, `sf`, `pmf` or `pdf`, at finite amounts from 0 up."""

    def has_moment(self, order: int) -> bool:
        return True


class OfPolicies(Maximum):
    """Classes of policies with ascending amounts, that pay with the probability q = 1 - p."""

    def __init__(
        self, amounts: np.ndarray, q: np.ndarray, p: np.ndarray, counts: np.ndarray
    ) -> None:
        self.steps, firsts = np.unique(amounts, return_index=True)
        with np.errstate(divide="ignore"):
            log_none = counts * np.where(q < 0.5, np.log1p(-q), np.log(p))
        self._log_none = np.add.reduceat(log_none, firsts)  # at each amount
        self._log_none_from = np.append(np.cumsum(self._log_none[::-1])[::-1], 0.0)
        self.least, self.greatest = float(amounts[p == 0].max(initial=0)), float(amounts[-1])
        self.typical = float(np.median(amounts))
        self._rounding = (len(amounts) + 4) * EPSILON  # relative, of a sum of terms of one sign

    def logs(self, measure: str, at: np.ndarray) -> Logs:
        assert self.steps is not None
        passed = np.searchsorted(self.steps, at, "right")
        log_cdf = self._log_none_from[passed]
        cdf = Logs(log_cdf, np.where(log_cdf > -np.inf, -log_cdf * self._rounding, 0.0))
        if measure == "cdf":
            return cdf
        if measure == "sf":
            return Logs.of(-np.expm1(log_cdf), self._rounding)
        if measure == "pdf":
            return Logs.full(len(at), -np.inf)
        is_amount = self.steps[passed - 1] == at
        some_here = np.where(is_amount, -np.expm1(self._log_none[passed - 1]), at == 0)
        return cdf * Logs.of(some_here, self._rounding)


class OfCountedClaims(Maximum):
    """Of a count of claims. A subclass gives the law of one claim."""

    def __init__(self, count: Pgf, least_claim: float, greatest: float, typical: float) -> None:
        self.count, self.greatest, self.typical = count, greatest, typical
        self.least = least_claim if count.least else 0.0

    @abstractmethod
    def claim(self, measure: str, at: np.ndarray) -> Logs: ...

    def logs(self, measure: str, at: np.ndarray) -> Logs:
        above = self.claim("sf", at)
        if measure in ("pmf", "pdf"):
            return self._in_balls(measure, at, above)
        found = self._in_floats(measure, above)
        rest = np.flatnonzero(found.errors == np.inf)
        if len(rest):
            found[rest] = self._in_balls(measure, at[rest], above[rest])
        return found

    def _in_floats(self, measure: str, above: Logs) -> Logs:
        """From log P(1 - sf), by the evaluator that is generated for the pgf; unknown if poor."""
        chances = np.exp(above.values)

        def log_pgf(moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, error = self._function.log_ratio(arb(1), Tracked(-moved + 0j, EPSILON * moved))
            return value.real, error

        with np.errstate(all="ignore"):
            log_cdf, rounding = log_pgf(chances)
            if measure == "sf":
                values, rounding = np.log(-np.expm1(log_cdf)), rounding / np.expm1(-log_cdf)
                carried = above.errors  # 1 - P(1 - s) is concave, so it magnifies no error in s
            else:
                values = np.minimum(log_cdf, 0.0)
                carried = np.abs(log_pgf(chances * (1 + above.errors))[0] - log_cdf)
            is_good = (rounding + carried - above.errors < _GOOD_IN_FLOATS) & np.isfinite(values)
        is_good &= above.values > _LOG_LINEAR
        found = Logs.unknown(len(above))
        found[is_good] = Logs(values, rounding + carried).rounded()[is_good]
        found[above.values == -np.inf] = Logs.full(1, -np.inf if measure == "sf" else 0.0)
        return found

    def _in_balls(self, measure: str, at: np.ndarray, above: Logs) -> Logs:
        below, found = self.claim("cdf", at), Logs.unknown(len(at))
        own = self.claim(measure, at) if measure in ("pmf", "pdf") else Logs.full(len(at), 0.0)
        for i, amount in enumerate(at.tolist()):
            here = (_Log(float(one.values[i]), float(one.errors[i])) for one in (below, above, own))
            found[i : i + 1] = self._at_point(measure, amount, *here)
        return found

    def _at_point(self, measure: str, amount: float, below: _Log, above: _Log, own: _Log) -> Logs:
        """`own` is the claim's mass or density. The smaller tail fixes the pgf's argument."""
        if measure == "pmf" and amount == 0:
            measure, own = "cdf", _Log(0.0, 0.0)  # no claim counts as 0
        if own.value == -np.inf or (own.value == np.inf and below.value > -np.inf):
            return Logs.full(1, own.value)
        is_upper = above.value < _LOG_HALF
        tail = above if is_upper else below
        if max(above.value, own.value if measure == "pmf" else -np.inf) < _LOG_LINEAR:
            if measure == "cdf":
                return Logs.full(1, 0.0, EPSILON)
            if self._log_mean < math.inf:
                one = above if measure == "sf" else own
                return Logs.full(1, one.value + self._log_mean, one.error).rounded()

        def argument() -> arb:
            return 1 - ball_of_log(tail.value).mid() if is_upper else ball_of_log(tail.value).mid()

        def value() -> list[arb]:
            point = argument()
            level, slope = self.count.taylor(point, 2)
            if measure == "pmf":
                before = point - ball_of_log(own.value).mid()
                return [level - self.count.taylor(before if before > 0 else arb(0), 1)[0]]
            return [{"cdf": level, "sf": 1 - level, "pdf": slope}[measure]]

        (number,) = balls.settle(value)
        with balls.precision(128):
            found = Logs.of_balls([number])
            # The tail's error moves P, or P′, by its logarithmic derivative.
            order = int(measure in ("pmf", "pdf"))
            here, further = self.count.taylor(argument(), order + 2)[order:]
            gain = float((order + 1) * further / here * ball_of_log(tail.value)) if here > 0 else 0
        found.errors += own.error + tail.error * (1 if measure == "sf" else np.nan_to_num(gain))
        found.values += own.value if measure == "pdf" and number > 0 else 0.0
        return found

    @cached_property
    def _function(self) -> CountFunction:
        return CountFunction(self.count, arb(0))

    @cached_property
    def _log_mean(self) -> float:
        with balls.precision(128):
            return float(self.count.moment_balls(1)[0].log())


class OfClaims(OfCountedClaims):
    """The claims have a density or a table."""

    def __init__(self, count: Pgf, size: ClaimSize) -> None:
        size.require_numbers()
        super().__init__(count, size.least, size.greatest, size.typical)
        self.size, self.steps = size, None if size.segments else size.atoms.amounts

    def claim(self, measure: str, at: np.ndarray) -> Logs:
        return self.size.logs(measure, at)

    def has_moment(self, order: int) -> bool:
        return self.size.float_moments(order)[order] < math.inf


class OfTotals(OfCountedClaims):
    """Each claim is the total of a model."""

    def __init__(self, count: Pgf, event: "Model") -> None:
        self.total, self.unit = event.distribution(), event.unit
        support, mean = self.total._support, float(self.total.mean())
        typical = mean if 0 < mean < math.inf else support.scale
        super().__init__(count, max(support.least, 0.0), support.greatest, typical)

    def claim(self, measure: str, at: np.ndarray) -> Logs:
        if measure == "pdf" and self.unit is not None:
            return Logs.full(len(at), -np.inf)
        return self.total._logs(measure, at)

    def has_moment(self, order: int) -> bool:
        return self.total.moment(order) < math.inf
