"""Values with their errors: what a method hands to the query interface, and what that hands on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import arb

from symagg.base.caching import cached_property
from symagg.distributions.measures import objects
from symagg.numerics.balls import as_mpf
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.precision import for_user, mp, mp_digits

LEAST_FULL_FLOAT = 1e-300  # below this a float may have lost digits to underflow
_LEAST_FLOAT = 5e-324

OnDemand = np.ndarray | Callable[[], np.ndarray]


@dataclass(frozen=True)
class Result:
    """One answer with its absolute error, or None where no error is known.

    A value below the float range is an mpmath number, so nothing underflows.
    """

    value: Any
    error: Any
    error_kind: str


class Estimate:
    """A measure at a flat array of points, in floats or as objects, with absolute errors.

    The errors are None where the method knows none. Either may be given as a function, if it is
    costly and not always needed.
    """

    def __init__(self, values: OnDemand, errors: OnDemand | None = None) -> None:
        self._values, self._errors = values, errors

    @cached_property
    def values(self) -> np.ndarray:
        return self._values() if callable(self._values) else self._values

    @cached_property
    def errors(self) -> np.ndarray | None:
        return self._errors() if callable(self._errors) else self._errors

    def logs(self) -> Logs:
        """For arithmetic in floats. Errors that are not known count as none."""
        values = self.values.astype(float)
        logs = Logs.of(values)
        if self.errors is not None:
            errors = self.errors.astype(float)
            lost = (values == 0) & (errors > 0)  # as in Logs, such a value stands as its error
            logs[lost] = Logs.of(errors[lost], 1.0)
            logs.errors += np.divide(
                errors, values, np.zeros(len(values)), where=(values > 0) & (values < np.inf)
            )
            logs[errors == np.inf] = Logs(logs.values[errors == np.inf], errors[errors == np.inf])
        return logs

    def logarithm(self) -> "Estimate":
        """The natural logarithms of floats, with their own absolute errors."""
        with np.errstate(divide="ignore"):
            values = np.log(self.values)
        return Estimate(values, None if self._errors is None else self.errors_of_logarithm)

    def errors_of_logarithm(self) -> np.ndarray:
        assert self.errors is not None
        with np.errstate(all="ignore"):
            relative = np.where(self.errors > 0, self.errors / self.values.astype(float), 0.0)
        return _errors_of_logarithms(relative)

    def misses(self, tolerance: float) -> np.ndarray:
        """Which values have a greater relative error than this."""
        if self.errors is None:
            return np.zeros(len(self.values), bool)
        return ~(self.errors <= tolerance * np.abs(self.values))


class LogEstimate(Estimate):
    """Floats that are held as logarithms, so that none underflows.

    `widened` gives the errors to report, for a method whose answers depend on earlier queries.
    """

    def __init__(
        self,
        logs: Logs,
        widened: Callable[[Logs], Logs] | None = None,
        *,
        has_errors: bool = True,
        is_logarithm: bool = False,
    ) -> None:
        self._logs, self._widened = logs, widened
        self._has_errors, self._is_logarithm = has_errors, is_logarithm

    @cached_property
    def values(self) -> np.ndarray:
        return self._logs.values if self._is_logarithm else _exp(self._logs.values)

    @cached_property
    def errors(self) -> np.ndarray | None:
        if not self._has_errors:
            return None
        logs = self.logs()
        if self._is_logarithm:
            return _errors_of_logarithms(logs.errors)
        sizes = np.where(self.values < np.inf, self.values, 0.0)
        relative = np.minimum(logs.errors, 1 / LEAST_FULL_FLOAT) + EPSILON * (logs.errors > 0)
        underflow = np.isfinite(logs.values) & (self.values < LEAST_FULL_FLOAT)
        with np.errstate(over="ignore"):
            errors = sizes * relative + _LEAST_FLOAT * underflow
        return np.where(logs.errors < np.inf, errors, np.inf)

    def logs(self) -> Logs:
        return self._widened(self._logs) if self._widened else self._logs

    def logarithm(self) -> Estimate:
        return LogEstimate(
            self._logs, self._widened, has_errors=self._has_errors, is_logarithm=True
        )

    def misses(self, tolerance: float) -> np.ndarray:
        return ~self._logs.accurate(tolerance)


def exact(values: list[sympy.Expr]) -> Estimate:
    return Estimate(objects(values), objects([sympy.S.Zero] * len(values)))


def certified(enclosures: list[arb]) -> Estimate:
    values = objects([as_mpf(ball.mid()) for ball in enclosures])
    return Estimate(values, objects([as_mpf(ball.rad()) for ball in enclosures]))


def float_if_it_fits(number: Any) -> Any:
    """Beyond the float range an mpmath number, since inf says that a moment does not exist."""
    if LEAST_FULL_FLOAT < abs(value := float(number)) < np.inf:
        return value
    rounded = sympy.N(number, 20)
    return mpmath.mp.make_mpf(rounded._mpf_) if rounded.is_Float and rounded else value


def beyond_floats(logarithm: Result) -> Result:
    """The number of this logarithm, in mpmath, since it is too small for a float."""
    with mp_digits(17):
        value = mp.exp(logarithm.value)
        error = None if logarithm.error is None else value * mp.expm1(logarithm.error)
    return Result(for_user(value), for_user(error), logarithm.error_kind)


def _errors_of_logarithms(relative: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -np.log1p(-np.minimum(relative, 1.0))


@np.errstate(over="ignore")
def _exp(logarithms: np.ndarray) -> np.ndarray:
    return np.exp(logarithms)
