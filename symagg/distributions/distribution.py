"""The queries that every method's result answers. primitives.py says what a method supplies."""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from inspect import signature
from numbers import Real
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction, show
from symagg.base.parameters import checked_order, whole_option
from symagg.base.tabular import ByName
from symagg.base.threads import Lock
from symagg.distributions.answering import Answering
from symagg.distributions.distortions import distortion_of
from symagg.distributions.estimate import Result, beyond_floats
from symagg.distributions.measures import (
    LEVELS,
    LOGARITHM_OF,
    MEASURES,
    measure_named,
    points_of,
    shaped,
)
from symagg.distributions.premiums import corners_of
from symagg.distributions.primitives import Primitives
from symagg.distributions.sampling import generator_of
from symagg.errors import AccuracyWarning, InputError, UnsupportedError, excerpt, warn

# Measures that take other arguments than points. The method `_<name>` gives each as a Result.
_OTHER_MEASURES = ("distortion_premium", "expect", "allocation", "conditional_mean", "sensitivity")
_KEPT_RESULTS = 8  # of those, so that a value and its error cost one computation
_NEAR_UNDERFLOW = 1e-280  # below this, the error of a float has lost digits


class Distribution(Primitives):
    """The distribution of total claims. Each query takes a number or an array of them.

    `method` names the method, and `reason` says why it was chosen. `error_kind` is `exact`,
    `certified`, `guaranteed`, `estimated` or `unknown`. `unit` divides every total, or is None.
    """

    _turn: Lock

    def __new__(cls, *_: Any, **__: Any) -> Any:
        distribution = super().__new__(cls)
        distribution._turn = Lock()  # engines keep tables and windows, so threads take turns
        return distribution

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

    def distortion_premium(
        self, distortion: str | Callable[[Any], Any], parameter: Any = None
    ) -> Any:
        """The integral of g(sf) over all amounts.

        g is `"wang"`, `"proportional-hazard"` or `"dual-power"` with its parameter, or your own
        function, which rises from g(0) = 0 to g(1) = 1.
        """
        return self.result("distortion_premium", distortion, parameter).value

    def expect(self, function: Mapping[Any, Any] | Iterable[tuple[Any, Any]]) -> Any:
        """E[f(S)], where f joins the points {amount: value} by lines, and is flat beyond them."""
        return self.result("expect", function).value

    def allocation(self, p: Any) -> ByName:
        """Each line's share of `expected_shortfall(p)`, by name, or else by position."""
        return self.result("allocation", p).value

    def conditional_mean(self, x: Any) -> ByName:
        """E[line | S = x] for each line. They add up to x."""
        return self.result("conditional_mean", x).value

    def sensitivity(self, measure: str, at: Any) -> ByName:
        """The derivative of a query in each parameter, as in `sensitivity("quantile", 0.995)`."""
        return self.result("sensitivity", measure, at).value

    def sample(self, size: int, rng: Any = None, *, seed: Any = None) -> np.ndarray:
        """Random totals, as floats. `rng`, or else `seed`, is a NumPy Generator or a seed."""
        size, generator = whole_option(size, "size", 0, limits.SAMPLES), generator_of(rng, seed)
        with self._answering("sample"):
            return self._draw(generator, size)

    def error(self, measure: str, at: Any, *more: Any) -> Any:
        """The absolute error of a query, as in `error("sf", 300)`; None where none is known.

        The arguments after the name are the query's own: `error("distortion_premium", "wang", 1)`.
        """
        measure = measure_named(measure, (*MEASURES, *_OTHER_MEASURES))
        if measure in _OTHER_MEASURES:
            return self._other(measure, at, *more).error
        points, shape = _one_argument(measure, at, more)
        with self._answering(measure):
            found = self._unwarned(measure, points)[0]
            if self._is_guaranteed:
                return _in_shape(self._reported(measure, points, found), shape).error
            return None if found.errors is None else shaped(found.errors, shape)

    def result(self, measure: str, at: Any, *more: Any) -> Result:
        """One query's value and error together, as in `result("sf", 300)`."""
        measure = measure_named(measure, (*MEASURES, *_OTHER_MEASURES))
        if measure in _OTHER_MEASURES:
            result = self._other(measure, at, *more)
            if not self._keeps_promise(result):
                given = (excerpt(argument) for argument in (at, *more) if argument is not None)
                warn(str(self._miss(measure, ", ".join(given))), AccuracyWarning)
            return result
        points, shape = _one_argument(measure, at, more)
        with self._answering(measure) as due:
            found = self._answer(measure, points, due)
            result = _in_shape(self._reported(measure, points, found), shape)
            is_tiny = isinstance(result.value, float) and 0 <= result.value < _NEAR_UNDERFLOW
            if is_tiny and measure in LOGARITHM_OF:
                found = self._log_estimate(measure, points)
                if found.values[0] > -np.inf:
                    logarithm = self._reported(LOGARITHM_OF[measure], points, found)
                    return beyond_floats(_in_shape(logarithm, shape))
        return result

    def bracket(self, measure: str, at: Any, step: Any = None) -> tuple[Any, Any]:
        """Guaranteed lower and upper bounds of a query, as in `bracket("quantile", 0.995)`.

        They hold for the model itself, whatever the method. They come from its claims moved to
        multiples of `step`; by default the bounds of a quantile are under 0.1% apart.
        """
        measure = measure_named(measure)
        points, shape = points_of(measure, at)
        if step is not None and (step := as_fraction(step, "step")) <= 0:
            raise InputError(f"step must be positive, not {show(step)}")
        with self._answering("bracket"):
            low, high = self._bounds(measure, points, step)
        return shaped(low, shape), shaped(high, shape)

    def cumulant(self, order: int) -> Any:
        """The cumulant of that order."""
        with self._answering("moments"):
            return self._cumulant(checked_order(order))

    def moment(self, order: int) -> Any:
        """E[S^order]."""
        from symagg.symbolic.derivatives import last_derivative

        top = self.cumulant(order)
        if top == np.inf or top is sympy.oo:
            return top
        cumulants = _cumulant_symbols(order)
        with self._answering("moments"):
            return self._statistic(last_derivative([1] * order, cumulants), cumulants)

    def mean(self) -> Any:
        """E[S]."""
        return self.cumulant(1)

    def variance(self) -> Any:
        """E[(S - E[S])²]."""
        return self.cumulant(2)

    def std(self) -> Any:
        """The standard deviation."""
        cumulants = _cumulant_symbols(2)
        with self._answering("moments"):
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

    def plot_exceedance(
        self, path: Any = None, *, title: str | None = None, up_to: Any = 1000
    ) -> Any:
        """Draw the total (AEP) and the largest claim (OEP) by return period, to `up_to` years."""
        from symagg.io.results.plots import plot_exceedance

        return plot_exceedance(self, path, title=title, up_to=up_to)

    def to_pandas(self, *, at: Any = None) -> Any:
        """The table of `to_csv`, as a DataFrame of floats."""
        from symagg.io.results.distribution_csv import distribution_frame

        return distribution_frame(self, at=at)

    def __repr__(self) -> str:
        return f"<Distribution of {self.model!r} by {self.method}, {self.error_kind}>"

    def _repr_html_(self) -> str:
        from symagg.io.results.notebook import distribution_html

        return distribution_html(self)

    def _query(self, measure: str, at: Any) -> Any:
        points, shape = points_of(measure, at)
        with self._answering(measure) as due:
            return shaped(self._answer(measure, points, due).values, shape)

    def _other(self, measure: str, *arguments: Any) -> Result:
        if len(arguments) == 1 and measure != "expect" and isinstance(arguments[0], tuple):
            arguments = arguments[0]
        method = getattr(self, f"_{measure}")
        try:
            signature(method).bind(*arguments)
        except TypeError:
            raise InputError(f"give the arguments that {measure} itself takes") from None
        # An array or a mapping is no key, and a user's function may have changed.
        is_key = all(isinstance(one, str | Real | None) for one in arguments)
        key, kept = (measure, repr(arguments) if is_key else object()), self._kept_results
        with self._answering(measure):
            if key not in kept:
                if len(kept) >= _KEPT_RESULTS:
                    del kept[next(iter(kept))]
                kept[key] = method(*arguments)
            return replace(kept[key], value=copy(kept[key].value), error=copy(kept[key].error))

    @cached_property
    def _kept_results(self) -> dict[Any, Result]:
        return {}

    def _keeps_promise(self, result: Result) -> bool:
        """A result with an entry for each line or parameter has judged those itself."""
        if hasattr(result, "is_accurate"):
            return bool(result.is_accurate)
        return not self._has_promise or result.error <= self.tolerance * abs(result.value)

    def _allocation(self, p: Any) -> Result:
        from symagg.analysis.allocation import allocation

        return allocation(self, p)

    def _conditional_mean(self, x: Any) -> Result:
        from symagg.analysis.allocation import conditional_mean

        return conditional_mean(self, x)

    def _sensitivity(self, measure: str, at: Any) -> Result:
        from symagg.analysis.sensitivity import sensitivity

        return sensitivity(self, measure, at)

    def _distortion_premium(self, distortion: Any, parameter: Any = None) -> Result:
        return self._distorted_mean(distortion_of(distortion, parameter))

    def _expect(self, function: Any) -> Result:
        return self._expectation(corners_of(function))

    def _standardised(self, order: int, name: str) -> Any:
        variance = self.variance()
        if variance == 0 or variance == np.inf or variance is sympy.oo:
            state = "zero" if variance == 0 else "infinite"
            raise UnsupportedError(f"the {name} does not exist: the variance is {state}")
        cumulants = _cumulant_symbols(order)
        formula = cumulants[-1] / cumulants[1] ** sympy.Rational(order, 2)
        with self._answering("moments"):
            return self._statistic(formula, cumulants)

    def _answering(self, what: str) -> Answering:
        return Answering(self._turn, what)


def _one_argument(measure: str, at: Any, more: tuple) -> tuple[np.ndarray, tuple[int, ...]]:
    if more:
        kind = "levels" if measure in LEVELS else "amounts"
        raise InputError(f"{measure} takes one argument; give several {kind} as a list")
    return points_of(measure, at)


def _in_shape(flat: Result, shape: tuple[int, ...]) -> Result:
    errors = None if flat.error is None else shaped(flat.error, shape)
    return Result(shaped(flat.value, shape), errors, flat.error_kind)


def _cumulant_symbols(order: int) -> tuple[sympy.Symbol, ...]:
    return sympy.symbols(f"kappa1:{order + 1}")
