"""The query interface that every method's result shares.

A method supplies a few primitive measures with their errors, and never warns. Logarithms, expected
shortfall, warnings and results are derived from those here, once.
"""

from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.parameters import checked_order
from symagg.base.threads import Lock
from symagg.distributions import derived
from symagg.distributions.estimate import Estimate, Result, beyond_floats, float_if_it_fits
from symagg.distributions.measures import (
    LEVELS,
    LOGARITHM_OF,
    PLAIN,
    as_float,
    measure_named,
    points_of,
    shaped,
)
from symagg.distributions.support import Support
from symagg.errors import AccuracyWarning, RangeWarning, UnsupportedError, warn
from symagg.numerics.logs import Logs

_NEAR_UNDERFLOW = 1e-280  # below this, the error of a float has lost digits


class Distribution(ABC):
    """The distribution of total claims. Each query takes a number or an array of them.

    `method` names the method, `reason` says why it was chosen, and `error_kind` is `exact`,
    `certified`, `estimated` or `unknown`. `unit` divides every total, if they are on a lattice.
    """

    method: str
    error_kind: str
    reason: str = ""
    model: Any = None
    unit: Fraction | None = None
    tolerance: float | None = None  # the relative error above which an answer warns
    _support = Support(-np.inf, np.inf)

    _is_guaranteed = False
    _turn: Lock

    def __new__(cls, *_: Any, **__: Any) -> Any:
        distribution = super().__new__(cls)
        distribution._turn = Lock()  # engines keep tables and windows, so threads take turns
        return distribution

    def _estimate(self, measure: str, at: np.ndarray) -> Estimate:
        """pmf, pdf, cdf, sf or stop_loss at the points of `points_of`.

        Raise `self._lacks(measure)` for a measure that the method lacks.
        """
        return Estimate(self._values(measure, at), lambda: self._errors(measure, at))

    def _quantiles(self, levels: np.ndarray) -> Estimate:
        """The least amounts at which the cdf reaches these levels."""
        return self._estimate("quantile", levels)

    def _values(self, measure: str, points: np.ndarray) -> Any:
        return self._unwarned(measure, points)[0].values

    def _errors(self, measure: str, points: np.ndarray) -> Any:
        return self._unwarned(measure, points)[0].errors

    @abstractmethod
    def _cumulant(self, order: int) -> Any:
        """A cumulant, in the number type of this distribution's answers."""

    def _logs(self, measure: str, at: np.ndarray) -> Logs:
        """A primitive measure in the form for further arithmetic in floats."""
        return self._estimate(measure, at).logs()

    def _log_estimate(self, measure: str, at: np.ndarray) -> Estimate:
        return self._estimate(measure, at).logarithm()

    def _shortfalls(self, levels: np.ndarray, quantiles: Estimate) -> Estimate:
        return derived.shortfalls(self, levels, quantiles)

    def _stop_loss_variances(self, deductibles: np.ndarray) -> Estimate:
        return derived.stop_loss_variances(self, deductibles)

    def _doubt(self, measure: str, amounts: np.ndarray) -> str | None:
        """Why an approximation is out of its range at some of these amounts, if it is."""
        return None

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
        return self._query("stop_loss_variance", deductible)

    def cumulative(self, order: int, x: Any) -> Any:
        """Γ^order f(x): the pmf summed `order` times from the left."""
        return self._on_lattice().cumulative(order, x)

    def tail(self, order: int, x: Any) -> Any:
        """Λ^order f(x): the pmf summed `order` times from the right."""
        return self._on_lattice().tail(order, x)

    def error(self, measure: str, at: Any) -> Any:
        """The absolute error of a query, as in `error("sf", 300)`; None where none is known."""
        measure = measure_named(measure)
        points, shape = points_of(measure, at)
        with self._turn:
            errors = self._errors(measure, points)
        return None if errors is None else shaped(errors, shape)

    def result(self, measure: str, at: Any) -> Result:
        """One query's value and error together, as in `result("sf", 300)`."""
        measure = measure_named(measure)
        points, shape = points_of(measure, at)
        with self._turn:
            result = self._as_result(self._answer(measure, points), shape)
            is_tiny = isinstance(result.value, float) and 0 <= result.value < _NEAR_UNDERFLOW
            if is_tiny and measure in LOGARITHM_OF:
                logarithm = self._as_result(self._log_estimate(measure, points), shape)
                if logarithm.value > -np.inf:
                    return beyond_floats(logarithm)
        return result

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

    def plot(self, path: Any = None, *, title: str | None = None, up_to: Any = None) -> Any:
        """Draw the density, cdf and log tail as far as `up_to`, and return the Matplotlib figure.

        With `path`, the figure is saved as PNG, SVG or PDF; otherwise pyplot has it.
        """
        from symagg.io.results.plots import plot_distribution

        return plot_distribution(self, path, title=title, up_to=up_to)

    def to_csv(self, path: Any, *, at: Any = None) -> None:
        """Write a table at the amounts `at`, or over the whole distribution."""
        from symagg.io.results.distribution_csv import write_distribution

        write_distribution(self, path, at=at)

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
        points, shape = points_of(measure, at)
        with self._turn:
            return shaped(self._answer(measure, points).values, shape)

    def _answer(self, measure: str, points: np.ndarray) -> Estimate:
        """What the user asked for, with the warnings that are due."""
        found, amounts = self._unwarned(measure, points)
        self._warn_if_missed(measure, points, found)
        if len(points) and (doubt := self._doubt(PLAIN.get(measure, measure), amounts)):
            warn(doubt, RangeWarning)
        return found

    def _unwarned(self, measure: str, points: np.ndarray) -> tuple[Estimate, np.ndarray]:
        """Any measure, and the amounts that it rests on."""
        if type(self)._values is not Distribution._values:
            return self._estimate(measure, points), points
        if measure in LEVELS:
            quantiles = self._quantiles(points)
            found = quantiles if measure == "quantile" else self._shortfalls(points, quantiles)
            return found, quantiles.values
        if measure == "stop_loss_variance":
            return self._stop_loss_variances(points), points
        if measure in PLAIN:
            return self._log_estimate(PLAIN[measure], points), points
        return self._estimate(measure, points), points

    def _warn_if_missed(self, measure: str, points: np.ndarray, found: Estimate) -> None:
        if self.tolerance is None or self.error_kind == "unknown":
            return
        missed = found.misses(self.tolerance)
        if missed.any():
            at = f"{as_float(points[missed][0]):.15g}"
            others = f" and {missed.sum() - 1} more" if missed.sum() > 1 else ""
            warn(
                f"{measure}({at}){others} misses the relative error of {self.tolerance:g} by the "
                f"method {self.method!r}; error({measure!r}, {at}) gives the error reached",
                AccuracyWarning,
            )

    def _as_result(self, found: Estimate, shape: tuple[int, ...]) -> Result:
        errors = None if found.errors is None else shaped(found.errors, shape)
        return Result(shaped(found.values, shape), errors, self.error_kind)

    def _on_lattice(self) -> "Distribution":
        """The same distribution as a table on its lattice."""
        raise self._not_a_table()

    def _not_a_table(self) -> UnsupportedError:
        return UnsupportedError(
            "this needs the true distribution on a lattice: a method such as auto, and a step "
            "if the severity is continuous"
        )

    def _lacks(self, measure: str) -> UnsupportedError:
        return UnsupportedError(f"the method {self.method!r} gives no {measure} for this model")


def _cumulant_symbols(order: int) -> tuple[sympy.Symbol, ...]:
    return sympy.symbols(f"kappa1:{order + 1}")


_points, _shaped = points_of, shaped
