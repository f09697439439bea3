"""The query interface that every method's result shares."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy

from symagg.base.numbers import as_fraction
from symagg.base.parameters import checked_order
from symagg.errors import InputError, UnsupportedError, unknown

LOGARITHM_OF = {"pmf": "logpmf", "pdf": "logpdf", "cdf": "logcdf", "sf": "logsf"}
LOGARITHM_OF["stop_loss"] = "log_stop_loss"
LEVELS = ("quantile", "expected_shortfall")
MEASURES = (*LOGARITHM_OF, *LOGARITHM_OF.values(), *LEVELS)


@dataclass(frozen=True)
class Result:
    """One answer with its absolute error, or None where no error is known.

    A value below the float range is an mpmath number, so nothing underflows.
    """

    value: Any
    error: Any
    error_kind: str


class Distribution(ABC):
    """The distribution of total claims. Each query takes a number or an array of them.

    `method` names the method, `reason` says why it was chosen, and `error_kind` is `exact`,
    `certified`, `estimated` or `unknown`.
    """

    method: str
    error_kind: str
    reason: str = ""
    model: Any = None

    @abstractmethod
    def _values(self, measure: str, points: np.ndarray) -> np.ndarray:
        """A measure at a flat array of int64, float64 or (as objects) Fraction and infinite points.

        Levels lie in [0, 1]. Raise `self._lacks(measure)` for a measure that the method lacks.
        """

    def _errors(self, measure: str, points: np.ndarray) -> np.ndarray | None:
        """The absolute errors of `_values`, if the method knows them."""
        return None

    @abstractmethod
    def _cumulant(self, order: int) -> Any:
        """A cumulant, in the number type of this distribution's answers."""

    def _statistic(self, formula: sympy.Expr, cumulants: tuple[sympy.Symbol, ...]) -> Any:
        """A formula in the cumulants of orders 1, 2, ..., in the number type of the answers."""
        used = formula.free_symbols
        values = {c: self._cumulant(i) for i, c in enumerate(cumulants, 1) if c in used}
        return float_if_it_fits(
            formula.xreplace({c: sympy.Float(v, 30) for c, v in values.items()})
        )

    def pmf(self, x: Any) -> Any:
        """P(S = x)."""
        return self._query("pmf", x)

    def logpmf(self, x: Any) -> Any:
        """log P(S = x), which holds far below the float range."""
        return self._query("logpmf", x)

    def pdf(self, x: Any) -> Any:
        """The density of the continuous part of S."""
        return self._query("pdf", x)

    def logpdf(self, x: Any) -> Any:
        """The logarithm of the density."""
        return self._query("logpdf", x)

    def cdf(self, x: Any) -> Any:
        """P(S ≤ x)."""
        return self._query("cdf", x)

    def logcdf(self, x: Any) -> Any:
        """log P(S ≤ x)."""
        return self._query("logcdf", x)

    def sf(self, x: Any) -> Any:
        """P(S > x)."""
        return self._query("sf", x)

    def logsf(self, x: Any) -> Any:
        """log P(S > x)."""
        return self._query("logsf", x)

    def quantile(self, p: Any) -> Any:
        """The least x with P(S ≤ x) ≥ p: the value at risk."""
        return self._query("quantile", p)

    def expected_shortfall(self, p: Any) -> Any:
        """The mean of the quantiles above level p: VaR + E[(S - VaR)+]/(1 - p)."""
        return self._query("expected_shortfall", p)

    def stop_loss(self, deductible: Any) -> Any:
        """The stop-loss premium E[(S - deductible)+]."""
        return self._query("stop_loss", deductible)

    def stop_loss_variance(self, deductible: Any) -> Any:
        """The variance of (S - deductible)+."""
        from symagg.engines.lattice.cumulative import stop_loss_variance

        return stop_loss_variance(self, deductible)

    def cumulative(self, order: int, x: Any) -> Any:
        """Γ^order f(x): the pmf summed `order` times from the left."""
        from symagg.engines.lattice.cumulative import cumulative

        return cumulative(self, order, x)

    def tail(self, order: int, x: Any) -> Any:
        """Λ^order f(x): the pmf summed `order` times from the right."""
        from symagg.engines.lattice.cumulative import tail

        return tail(self, order, x)

    def error(self, measure: str, at: Any) -> Any:
        """The absolute error of a query, as in `error("sf", 300)`; None where none is known."""
        measure = _measure(measure)
        points, shape = _points(measure, at)
        errors = self._errors(measure, points)
        return None if errors is None else _shaped(errors, shape)

    def result(self, measure: str, at: Any) -> Result:
        """One query's value and error together, as in `result("sf", 300)`."""
        measure = _measure(measure)
        value, error = self._query(measure, at), self.error(measure, at)
        if isinstance(value, float) and 0 <= value < 1e-280 and measure in LOGARITHM_OF:
            try:
                logarithm = self._query(LOGARITHM_OF[measure], at)
            except UnsupportedError:
                logarithm = -np.inf
            if logarithm > -np.inf:
                relative = self.error(LOGARITHM_OF[measure], at)
                value = mpmath.exp(logarithm)
                error = None if relative is None else value * mpmath.expm1(relative)
        return Result(value, error, self.error_kind)

    def cumulant(self, order: int) -> Any:
        """The cumulant of that order."""
        return self._cumulant(checked_order(order))

    def moment(self, order: int) -> Any:
        """E[S^order]."""
        from symagg.symbolic.derivatives import last_derivative

        cumulants = _cumulant_symbols(checked_order(order))
        top = self._cumulant(order)
        if top == np.inf or top is sympy.oo:
            return top
        return self._statistic(last_derivative([1] * order, cumulants), cumulants)

    def mean(self) -> Any:
        """E[S]."""
        return self._cumulant(1)

    def variance(self) -> Any:
        """E[(S - E[S])²]."""
        return self._cumulant(2)

    def std(self) -> Any:
        """The standard deviation."""
        cumulants = _cumulant_symbols(2)
        return self._statistic(sympy.sqrt(cumulants[1]), cumulants)

    def skewness(self) -> Any:
        """The third cumulant of the standardised total."""
        return self._standardised(3, "skewness")

    def excess_kurtosis(self) -> Any:
        """The fourth cumulant of the standardised total, which is 0 for a normal distribution."""
        return self._standardised(4, "kurtosis")

    def plot(self, *args: Any, **options: Any) -> Any:
        """Draw the density, cdf and log tail, and return the Matplotlib figure."""
        from symagg.io.results.plots import plot_distribution

        return plot_distribution(self, *args, **options)

    def to_csv(self, path: Any, **options: Any) -> None:
        """Write the distribution as a table. The file appears whole or not at all."""
        from symagg.io.results.distribution_csv import write_distribution

        write_distribution(self, path, **options)

    def __repr__(self) -> str:
        return f"<Distribution of {self.model!r} by {self.method}, {self.error_kind}>"

    def _repr_html_(self) -> str:
        from symagg.io.results.notebook import distribution_html

        return distribution_html(self)

    def _standardised(self, order: int, name: str) -> Any:
        variance = self._cumulant(2)
        if variance == 0 or variance == np.inf or variance is sympy.oo:
            state = "zero" if variance == 0 else "infinite"
            raise UnsupportedError(f"the {name} does not exist: the variance is {state}")
        cumulants = _cumulant_symbols(order)
        return self._statistic(cumulants[-1] / cumulants[1] ** sympy.Rational(order, 2), cumulants)

    def _query(self, measure: str, at: Any) -> Any:
        points, shape = _points(measure, at)
        return _shaped(self._values(measure, points), shape)

    def _lacks(self, measure: str) -> UnsupportedError:
        return UnsupportedError(f"the method {self.method!r} gives no {measure} for this model")


def float_if_it_fits(number: Any) -> Any:
    """Beyond the float range an mpmath number, since inf says that a moment does not exist."""
    if 1e-300 < abs(value := float(number)) < np.inf:
        return value
    wide = sympy.N(number, 20)
    return mpmath.mpf(wide) if wide.is_Float and wide else value


def _cumulant_symbols(order: int) -> tuple[sympy.Symbol, ...]:
    return sympy.symbols(f"kappa1:{order + 1}")


def _measure(name: str) -> str:
    measure = {"es": "expected_shortfall"}.get(name, str(name).replace("-", "_"))
    if measure not in MEASURES:
        raise unknown("measure", name, MEASURES)
    return measure


def _points(measure: str, at: Any) -> tuple[np.ndarray, tuple[int, ...]]:
    name = "a probability level" if measure in LEVELS else "an amount"
    if isinstance(at, range):
        at = np.arange(at.start, at.stop, at.step)
    array = np.asarray(at)
    points = array.ravel()
    if points.dtype.kind == "i" or points.dtype == np.float64:
        points = points.astype(np.int64 if points.dtype.kind == "i" else np.float64, copy=False)
        if points.dtype.kind == "f" and np.isnan(points).any():
            raise InputError(f"{name} must be a number, not NaN")
    else:
        items = [_point(item, name) for item in points]
        points = np.array(items, dtype=object)
    if measure in LEVELS and len(points) and not (points.min() >= 0 and points.max() <= 1):
        bad = points.min() if points.min() < 0 else points.max()
        raise InputError(f"{name} must be from 0 to 1, such as 0.995, not {float(bad):g}")
    return points, array.shape


def _point(item: Any, name: str) -> Any:
    if str(item).lstrip("+-") in ("inf", "oo"):
        return -np.inf if str(item).startswith("-") else np.inf
    return as_fraction(str(item) if isinstance(item, np.str_) else item, name)


def _shaped(values: np.ndarray, shape: tuple[int, ...]) -> Any:
    return values.reshape(shape) if shape else values.item(0)
