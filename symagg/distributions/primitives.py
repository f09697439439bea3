"""What a method supplies, and how every other measure and every warning follows from that.

A method gives the pmf, pdf, cdf, sf, stop-loss premium and quantile, with their errors, and never
warns. So distributions can be built on each other, and the user hears only of what was asked.
"""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.payment import Payment
from symagg.distributions import derived, premiums, sampling, self_checks
from symagg.distributions.distortions import Distortion
from symagg.distributions.estimate import Estimate, Result, float_if_it_fits
from symagg.distributions.measures import LEVELS, MONOTONE, PLAIN, as_float
from symagg.distributions.support import Support
from symagg.errors import AccuracyWarning, RangeWarning, UnsupportedError
from symagg.numerics.logs import Logs


class Primitives(PicklesWithoutCaches, ABC):
    method: str
    error_kind: str
    reason: str = ""
    model: Any = None
    unit: Fraction | None = None
    tolerance: float | None = None  # the relative error above which an answer warns
    _support = Support(-math.inf, math.inf)
    _request: Any = None  # the checked arguments of `Model.distribution`
    _rounding = ""  # how `reason` begins, if the user's step has moved the claims
    _is_table = False  # whether it is the true distribution on a lattice

    # What every method supplies.

    @abstractmethod
    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        """pmf, pdf, cdf, sf or stop_loss, at the points that `points_of` gives.

        Raise `self._lacks(measure)` for a measure that the method lacks.
        """

    @abstractmethod
    def _quantiles(self, levels: np.ndarray) -> Estimate:
        """The least amounts at which the cdf reaches these levels."""

    @abstractmethod
    def _cumulant(self, order: int) -> Any:
        """A cumulant, in the number type of this distribution's answers."""

    # What follows in floats. A method with another arithmetic, or a better way, overrides these.

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        """A primitive measure in the form for further arithmetic."""
        return self._estimate(measure, at).logs()

    def _rough_logs(self, measure: str, at: np.ndarray) -> Logs:
        """The same to a digit or two, for a method that is much quicker that way."""
        return self._logs(measure, at)

    def _log_estimate(self, measure: str, at: np.ndarray) -> Estimate:
        return self._checked(measure, at).logarithm()

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        return derived.shortfalls(self, levels, quantiles)

    def _stop_loss_variances(self, deductibles: np.ndarray) -> Estimate:
        return derived.stop_loss_variances(self, deductibles)

    def _distorted_mean(self, distortion: Distortion) -> Result:
        return premiums.distorted_mean(self, distortion)

    def _expectation(self, corners: premiums.Corners) -> Result:
        return premiums.expectation(self, corners)

    def _draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        return sampling.by_inversion(self, generator, size)

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> Any:
        """A formula in the cumulants of orders 1, 2, ..., in the number type of the answers."""
        used = formula.free_symbols
        values = {c: self._cumulant(i) for i, c in enumerate(cumulants, 1) if c in used}
        return float_if_it_fits(
            formula.xreplace({c: sympy.Float(v, 30) for c, v in values.items()})
        )

    def _has_moment(self, order: int) -> bool:
        return bool(self._cumulant(order) != math.inf)

    def _mean_range(self) -> tuple[float, float] | None:
        """Bounds on the mean that cost next to nothing; None if answers are not checked by it."""
        return None

    def _atoms_between(self, low: float, high: float) -> np.ndarray:
        """The heavier atoms above low and up to high, ascending, as far as they are known."""
        return np.zeros(0)

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        """Why an approximation is out of its range at some of these amounts, if it is."""
        return None

    def _of_total(self) -> "tuple[Primitives, Payment] | None":
        """If this is a continuous payment for another total: that total, and the payment."""
        return None

    def _on_lattice(self) -> Any:
        """The same distribution as a table on its lattice."""
        raise self._not_a_table()

    # From those to an answer.

    def _answer(self, measure: str, points: np.ndarray, due: list[Warning]) -> Estimate:
        """What the user asked for. The warnings that go with it are added to `due`."""
        found, amounts = self._unwarned(measure, points)
        if self._has_promise and (missed := found.misses(self.tolerance or 0)).any():
            others = f" and {missed.sum() - 1} more" if missed.sum() > 1 else ""
            due.append(self._miss(measure, f"{as_float(points[missed][0]):.15g}", others))
        if len(points) and (doubt := self._doubt(PLAIN.get(measure, measure), amounts)):
            due.append(RangeWarning(doubt))
        return found

    def _unwarned(self, measure: str, points: np.ndarray) -> tuple[Estimate, np.ndarray]:
        """Any measure, and the amounts that it rests on."""
        if measure in LEVELS:
            quantiles = self._checked("quantile", points)
            if measure == "quantile":
                return quantiles, quantiles.values
            found = self_checks.checked(
                self, measure, points, lambda: self._shortfalls(points, quantiles)
            )
            return found, quantiles.values
        if measure == "stop_loss_variance":
            return self._stop_loss_variances(points), points
        if measure in PLAIN:
            return self._log_estimate(PLAIN[measure], points), points
        return self._checked(measure, points), points

    def _checked(self, measure: str, points: np.ndarray) -> Estimate:
        def estimate() -> Estimate:
            if measure == "quantile":
                return self._quantiles(points)
            return self._estimate(measure, points)

        return self_checks.checked(self, measure, points, estimate)

    @property
    def _has_promise(self) -> bool:
        return self.tolerance is not None and self.error_kind != "unknown"

    def _miss(self, measure: str, at: str, others: str = "") -> Warning:
        promise = f"the relative error of {self.tolerance:g}" if self.tolerance else "its digits"
        return AccuracyWarning(
            f"{measure}({at}){others} misses {promise} by the method {self.method!r}; "
            "its reported error says by how much"
        )

    # Guaranteed bounds.

    def _bounds(
        self, measure: str, points: np.ndarray, step: Fraction | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        from symagg.methods.bracket import bounds

        return bounds(self, measure, points, step)

    @cached_property
    def _rounded_totals(self) -> dict[Any, Any]:
        """What `_bounds` keeps from one query to the next."""
        return {}

    def _guarantee(self) -> None:
        """Make each error the distance to the further of the guaranteed bounds."""
        self.error_kind = "guaranteed"

    @property
    def _is_guaranteed(self) -> bool:
        return self.error_kind == "guaranteed"

    def _reported(self, measure: str, points: np.ndarray, found: Estimate) -> Result:
        """With flat arrays of values and errors."""
        if not self._is_guaranteed or measure not in MONOTONE:
            return Result(found.values, found.errors, self._own_error_kind)
        low, high = self._bounds(measure, points)
        finite = np.isfinite(found.values)
        values = np.where(finite, found.values, 0.0)
        errors = np.where(finite, np.maximum(values - low, high - values), 0.0)
        return Result(found.values, errors, self.error_kind)

    @property
    def _own_error_kind(self) -> str:
        """The kind of the errors that no bracket gives."""
        return "estimated" if self._is_guaranteed else self.error_kind

    def _lacks(self, measure: str) -> UnsupportedError:
        return UnsupportedError(f"the method {self.method!r} gives no {measure} for this model")

    def _not_a_table(self) -> UnsupportedError:
        return UnsupportedError(
            "this needs the true distribution on a lattice: a method such as auto, and a step "
            "if the severity is continuous"
        )
