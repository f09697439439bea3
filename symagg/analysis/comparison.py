"""The true distribution beside its approximations, in the manner of Pentikäinen (1987)."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction
from symagg.base.parameters import as_list
from symagg.distributions.distribution import Distribution
from symagg.errors import InputError, RangeWarning, SymaggError, UnsupportedError, excerpt
from symagg.methods.table import METHODS, checked_request
from symagg.models.model import Model

DEVIATIONS = (-2, -1.5, -1, 1, 2, 3, 4)
# The modules of the method table whose methods approximate, and do so without random numbers.
_APPROXIMATING = ("moments", "esscher", "step_function", "depril")
_NEARLY_EXACT = "truncated-transform"  # it costs as much as the exact recursion, and tells nothing


@dataclass(frozen=True, eq=False)
class Column:
    """One method's probabilities. A relative error is NaN where the exact value is 0."""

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

    def plot(self, path: Any = None, *, title: str | None = None) -> Any:
        """Draw each method's relative errors, and return the Matplotlib figure."""
        from symagg.io.results.plots import plot_errors

        return plot_errors(self, path, title=title)

    def __repr__(self) -> str:
        from symagg.io.results.comparison_text import comparison_text

        return comparison_text(self)


def compare(
    model: Model,
    *,
    step: Any = None,
    discretisation: str = "rounding",
    methods: Sequence[str] | None = None,
    at: Any = None,
) -> Comparison:
    """The model's exact tails beside those of every approximation that applies, or of `methods`.

    `at` lists the amounts; by default they lie from 2 deviations below the mean to 4 above.
    """
    if not isinstance(model, Model):
        raise InputError(f"compare takes a model, such as a Compound, not {excerpt(model)}")
    names = _method_names(methods)
    lattice = {"step": step, "discretisation": discretisation}
    reference = model.distribution(**lattice)
    statistics = _statistics(reference)
    mean, std = statistics["mean"], statistics["std"]
    if at is None:
        amounts = np.array([mean + x * std for x in DEVIATIONS if mean + x * std > 0])
    else:
        amounts = _amounts(at)
    upper, unit = amounts >= mean, getattr(reference, "unit", None)
    exact = smoothed_tails(reference, unit, amounts, upper)
    columns, skipped = [], {}
    for name in names:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", RangeWarning)
                distribution = model.distribution(name, **lattice)
                values = smoothed_tails(distribution, unit, amounts, upper)
        except SymaggError as error:
            skipped[name] = str(error)
            continue
        errors = np.divide(values - exact, exact, np.full(len(exact), np.nan), where=exact > 0)
        notes = tuple(dict.fromkeys(str(warning.message) for warning in caught))
        columns.append(
            Column(name, values, errors, getattr(distribution, "diagnostics", {}), notes)
        )
    steps = _half_steps(reference, unit, amounts, upper)
    standardised = (amounts - mean) / std
    return Comparison(
        statistics, reference, amounts, standardised, upper, exact, steps, tuple(columns), skipped
    )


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
        distribution.pmf(0)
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
        listed = (m for module in _APPROXIMATING for m in METHODS if METHODS[m] == module)
        return [method for method in listed if method != _NEARLY_EXACT]
    names = [methods] if isinstance(methods, str) else as_list(methods, "methods")
    return [*dict.fromkeys(checked_request(n, False, None, None, "up", {}).method for n in names)]


def _amounts(at: Any) -> np.ndarray:
    given = as_list(at, "at") if np.ndim(at) else [at]
    amounts = [as_fraction(amount, "an amount") for amount in given]
    if not amounts or max(map(abs, amounts)) > 1e300:
        raise InputError("at must hold at least one amount, each within the float range")
    return np.array(amounts, dtype=float)
