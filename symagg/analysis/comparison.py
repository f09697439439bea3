"""The true distribution beside its approximations, in the manner of Pentikäinen (1987)."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.base.parameters import as_list
from symagg.base.tabular import ByName
from symagg.distributions.distribution import Distribution
from symagg.distributions.measures import measure_named, points_of
from symagg.distributions.payment import before_terms
from symagg.errors import InputError, RangeWarning, SymaggError, UnsupportedError, excerpt
from symagg.methods.table import ROWS, checked_request
from symagg.models.model import Model

DEVIATIONS = (-2, -1.5, -1, 1, 2, 3, 4)
LEVELS = ("0.9", "0.95", "0.99", "0.995", "0.999")
_MEASURES = ("tail", "quantile", "expected_shortfall")


@dataclass(frozen=True, eq=False)
class Column:
    """One method's values. A relative error is NaN where the exact value is 0."""

    method: str
    values: np.ndarray
    relative_errors: np.ndarray
    diagnostics: dict[str, float]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Tail probabilities at `amounts`: P(S > x) where `upper`, else P(S ≤ x).

    On a lattice, `exact` follows the broken line through the midpoints of the cdf's steps, and
    `half_steps` is half the step there, relative to the tail.

    If `measure` is not `tail`, the values are that measure at `levels`, with no smoothing, and
    `amounts` are the exact quantiles.
    """

    statistics: dict[str, float]
    reference: Distribution
    amounts: np.ndarray
    standardised: np.ndarray
    upper: np.ndarray
    exact: np.ndarray
    half_steps: np.ndarray
    columns: tuple[Column, ...]
    skipped: dict[str, str]
    measure: str = "tail"
    levels: np.ndarray | None = None

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each amount or level, and a column for each method."""
        values = {"exact": self.exact} | {column.method: column.values for column in self.columns}
        table = ByName(values).to_pandas().T
        table.index = self.amounts if self.levels is None else self.levels
        return table.rename_axis("amount" if self.levels is None else "level")

    def plot(self, path: Any = None, *, title: str | None = None) -> Any:
        """Draw each method's relative errors, and return the Matplotlib figure."""
        from symagg.io.results.plots import plot_errors

        return plot_errors(self, path, title=title)

    def __repr__(self) -> str:
        from symagg.io.results.comparison_text import comparison_text

        return comparison_text(self)

    def _repr_html_(self) -> str:
        from symagg.io.results.notebook import comparison_html

        return comparison_html(self)


def compare(
    model: Model,
    *,
    step: Any = None,
    discretisation: str = "rounding",
    methods: Sequence[str] | None = None,
    at: Any = None,
    measure: str = "tail",
) -> Comparison:
    """The model's exact tails beside those of every approximation that applies, or of `methods`.

    `at` lists the amounts; by default they lie from 2 deviations below the mean to 4 above. With
    `measure="quantile"` or `"expected_shortfall"` that is compared, and `at` lists the levels.
    """
    if not isinstance(model, Model):
        raise InputError(f"compare takes a model, such as a Compound, not {excerpt(model)}")
    names, measure = _method_names(methods), measure_named(measure, _MEASURES)
    reference = model.distribution(step=step, discretisation=discretisation)
    statistics, unit = _statistics(reference), _unit_of_steps(reference)
    mean, std = statistics["mean"], statistics["std"]
    if measure == "tail":
        usual = [mean + x * std for x in DEVIATIONS if mean + x * std > 0]
        amounts, levels = np.array(usual) if at is None else _amounts(at), None
        upper = amounts >= mean
        steps = _half_steps(reference, unit, amounts, upper)
        values_of = partial(smoothed_tails, unit=unit, amounts=amounts, upper=upper)
    else:
        exact_levels = _levels(LEVELS if at is None else at)
        amounts, levels = reference.quantile(exact_levels), exact_levels.astype(float)
        upper, steps = amounts >= mean, np.zeros(len(levels))
        values_of = methodcaller(measure, exact_levels)  # type: ignore[assignment]
    exact, columns, skipped = values_of(reference), [], {}
    for name in names:
        solve = partial(model.distribution, name, step=step, discretisation=discretisation)
        try:
            columns.append(_column(name, solve, values_of, exact))
        except SymaggError as error:
            skipped[name] = str(error)
    at_amounts = (amounts, (amounts - mean) / std, upper, exact, steps)
    return Comparison(statistics, reference, *at_amounts, tuple(columns), skipped, measure, levels)


def _column(
    method: str,
    solve: Callable[[], Distribution],
    values_of: Callable[[Distribution], np.ndarray],
    exact: np.ndarray,
) -> Column:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RangeWarning)
        distribution = solve()
        values = values_of(distribution)
    errors = np.divide(values - exact, exact, np.full(len(exact), np.nan), where=exact > 0)
    notes = tuple(dict.fromkeys(str(warning.message) for warning in caught))
    return Column(method, values, errors, getattr(distribution, "diagnostics", {}), notes)


def _unit_of_steps(reference: Distribution) -> Fraction | None:
    """Amounts in cents have a unit too, but their steps are too fine to matter."""
    return reference.unit if before_terms(reference)._is_table else None


def smoothed_tails(
    distribution: Distribution, unit: Fraction | None, amounts: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Tail probabilities, with a lattice's steps smoothed through their midpoints (§6.4).

    Otherwise a continuous formula's error would depend on where an amount falls within a step.
    """
    if unit is None or not _has_steps(distribution):
        return _tails(distribution, amounts, upper)
    below = np.floor(amounts / float(unit))
    share = amounts / float(unit) - below
    before, here, after = (
        _tails(distribution, _points(below + k, unit), upper) for k in (-1, 0, 1)
    )
    return ((1 - share) * before + here + share * after) / 2


def _half_steps(
    reference: Distribution, unit: Fraction | None, amounts: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    if unit is None or not _has_steps(reference):
        return np.zeros(len(amounts))
    nearest = np.round(amounts / float(unit))
    tails = _tails(reference, _points(nearest - upper, unit), upper)
    masses = reference.pmf(_points(nearest, unit))
    return np.divide(masses / 2, tails, np.zeros(len(tails)), where=tails > 0)


def _has_steps(distribution: Distribution) -> bool:
    try:
        before_terms(distribution)._logs("pmf", np.zeros(1))
    except UnsupportedError:
        return False
    return True


def _points(indices: np.ndarray, unit: Fraction) -> np.ndarray:
    return np.array([int(index) * unit for index in indices], dtype=object)


def _tails(distribution: Distribution, amounts: np.ndarray, upper: np.ndarray) -> np.ndarray:
    result = np.empty(len(amounts))
    for query, rows in ((distribution.sf, upper), (distribution.cdf, ~upper)):
        if rows.any():
            result[rows] = query(amounts[rows])
    return result


def _statistics(reference: Distribution) -> dict[str, float]:
    variance = reference.variance()
    if not 0 < variance < math.inf:
        state = "infinite" if variance else "zero"
        raise UnsupportedError(f"there is nothing to compare: the total's variance is {state}")
    names = ("mean", "std", "skewness", "excess_kurtosis")
    return {name: float(getattr(reference, name)()) for name in names}


def _method_names(methods: Any) -> list[str]:
    if methods is None:
        return [name for name, row in ROWS.items() if row.compared]
    names = [methods] if isinstance(methods, str) else as_list(methods, "methods")
    return [*dict.fromkeys(checked_request(n).method for n in names)]


def _amounts(at: Any) -> np.ndarray:
    given = as_list(at, "at") if np.ndim(at) else [at]
    amounts = [as_fraction(amount, "an amount") for amount in given]
    if not amounts or max(map(abs, amounts)) > 1e300:
        raise InputError("at must hold at least one amount, each within the float range")
    return np.array(amounts, dtype=float)


def _levels(at: Any) -> np.ndarray:
    levels = points_of("quantile", as_list(at, "at") if np.ndim(at) else [at])[0]
    if not len(levels) or not (levels.min() > 0 and levels.max() < 1):
        raise InputError("at must hold at least one level, each strictly between 0 and 1")
    return levels
