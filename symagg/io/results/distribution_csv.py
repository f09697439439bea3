"""A distribution as a CSV table. It holds only numbers, so a spreadsheet has nothing to run."""

import csv
import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from symagg import limits
from symagg.base.numbers import as_fraction, round_step, show
from symagg.base.parameters import as_list
from symagg.base.tabular import ByName
from symagg.distributions.distribution import Distribution
from symagg.errors import LimitError, UnsupportedError
from symagg.io.atomic import atomic_file
from symagg.io.formatting import in_full
from symagg.io.results.plot_points import in_floats, lattice_unit, roughly, tail_points

_ENOUGH_ROWS = 100_000  # past the 99.9% quantile, a lattice's table stops here
_SMOOTH_ROWS = 1_000


def write_distribution(distribution: Distribution, path: Any, *, at: Any = None) -> None:
    """Write amount, pmf or pdf, cdf and sf, each with its error where one is known.

    `at` lists the amounts. By default they cover the distribution; the last sf is the mass beyond.
    """
    columns = _table(distribution, at)
    with atomic_file(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(zip(*columns.values(), strict=True))


def distribution_frame(distribution: Distribution, *, at: Any = None) -> Any:
    """The same table as a DataFrame of floats, indexed by the amount."""
    amounts, _, measures = _plan(distribution, at)
    columns = ByName()
    for measure in measures:
        with suppress(UnsupportedError):
            result = distribution.result(measure, amounts)
            columns[measure] = result.value
            if result.error is not None:
                columns[f"{measure}_error"] = result.error
    frame = columns.to_pandas().T
    frame.index = amounts.astype(float)
    return frame.rename_axis("amount")


def _table(distribution: Distribution, at: Any) -> dict[str, Iterable[str]]:
    amounts, labels, measures = _plan(distribution, at)
    columns: dict[str, Iterable[str]] = {"amount": labels}
    for measure in measures:
        with suppress(UnsupportedError):
            columns |= _columns(distribution, measure, amounts)
    if len(columns) == 1:
        raise distribution._lacks("cdf")
    return columns


def _plan(distribution: Distribution, at: Any) -> tuple[np.ndarray, Iterable[str], list[str]]:
    """The amounts, the same as text, and the measures."""
    unit = lattice_unit(in_floats(distribution))
    measures = ["pmf" if unit else "pdf", "cdf", "sf"]
    if at is None:
        return *_default_amounts(distribution, unit), measures
    _check_rows(len(at) if hasattr(at, "__len__") else 0)
    amounts = np.array([as_fraction(x, "an amount") for x in as_list(at, "at")], object)
    return amounts, list(map(show, amounts)), measures


@roughly()
def _default_amounts(
    distribution: Distribution, unit: Fraction | None
) -> tuple[np.ndarray, Iterable[str]]:
    quick = in_floats(distribution)
    tail = tail_points(quick, 1.0, 1000)
    low, usual = float(quick.quantile(1e-12 if unit else 1e-4)), tail[:3][-1]
    if unit is None:
        high = tail[:4][-1] if tail[:4][-1] > low else max(tail[-1], low + 1)
        step = round_step((high - low) / _SMOOTH_ROWS)
    else:
        high, step = max(x for x in tail if x <= max(usual, low + _ENOUGH_ROWS * unit)), unit
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    first = 0 if 0 < first < (last - first) / 2 else first
    _check_rows(last - first + 1)
    points = range(first, last + 1)
    labels = (show(k * step) if step.denominator > 1 else str(k * step.numerator) for k in points)
    if abs(last) < 2**40:
        return np.arange(first, last + 1) * float(step.numerator) / step.denominator, labels
    return np.array([k * step for k in points], object), labels


def _check_rows(rows: int) -> None:
    if rows > limits.CSV_OUTPUT_ROWS:
        raise LimitError(
            f"the table would have {rows} rows, above the limit of {limits.CSV_OUTPUT_ROWS}; "
            "give a larger step, or fewer amounts"
        )


def _columns(distribution: Distribution, measure: str, amounts: np.ndarray) -> dict[str, Any]:
    values, errors = getattr(distribution, measure)(amounts), distribution.error(measure, amounts)
    if values.dtype == object:
        digits = getattr(distribution, "digits", None)
        pairs = [in_full(value, error, digits) for value, error in zip(values, errors, strict=True)]
        # In brackets, an exact value such as -exp(-4) + 1 is text to a spreadsheet.
        texts = [f"({value})" if value.startswith("-") else value for value, _ in pairs]
        return {measure: texts, f"{measure}_error": [error for _, error in pairs]}
    texts = list(map(repr, values.tolist()))
    bounds = [] if errors is None else [f"{error:.2g}" for error in (1.05 * errors).tolist()]
    small = np.flatnonzero((values >= 0) & (values < 1e-280))
    with (
        suppress(UnsupportedError),
        roughly(),
    ):  # below the float range, the logarithm has the value
        for i in small[getattr(distribution, f"log{measure}")(amounts[small]) > -np.inf]:
            result = distribution.result(measure, amounts[i])
            texts[i], bound = in_full(result.value, result.error)
            bounds[i : i + 1] = [bound] if bound else []
    return {measure: texts} | ({} if errors is None else {f"{measure}_error": bounds})
