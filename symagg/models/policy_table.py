"""Columns of amounts, probabilities and counts, checked and made into a table of life policies."""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from symagg.base.numbers import as_fraction, show
from symagg.engines.laws.life_table import LifeTable
from symagg.errors import InputError, LimitError, SymaggError, excerpt

LEAST_PROBABILITY = 1e-300  # of paying, or of not paying, that floats carry
_PLAINLY_BELOW_ONE = 0.999  # a column below it needs no check of each entry
_MOST_POLICIES = 2**53  # floats count exactly up to here


def life_table(amounts: Any, probabilities: Any, counts: Any) -> tuple[LifeTable, Fraction]:
    """The policies, and the greatest amount that divides theirs. One number fills a column."""
    given = {"amount": amounts, "probability": probabilities}
    given["count"] = 1 if counts is None else counts
    columns = {name: _column(values, name) for name, values in given.items()}
    lengths = {name: len(column) for name, column in columns.items() if column.ndim}
    if len(set(lengths.values())) > 1:
        listed = ", ".join(f"{length} for {name}" for name, length in lengths.items())
        raise InputError(f"the columns differ in their number of entries: {listed}")
    amount, q, count = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
    if not len(amount):
        raise InputError("there are no policies")
    _require(amount >= 0, amount, "amount", "zero or positive")
    least = LEAST_PROBABILITY
    if not least <= q.min() <= q.max() < _PLAINLY_BELOW_ONE:
        _require((q >= 0) & (q <= 1), q, "probability", "from 0 to 1")
        _require((q == 0) | (q >= least), q, "probability", f"0 or at least {least}")
        _require((q == 1) | (1 - q >= least), q, "probability", f"1 or at least {least} below it")
        amount = np.where(q > 0, amount, 0)
    if counts is not None:
        _require((count >= 0) & (count % 1 == 0), count, "count", "a whole number from 0 up")
        if count.max() > _MOST_POLICIES or count.sum(dtype=float) > _MOST_POLICIES:
            raise LimitError(
                "there are more than 2^53 policies; use Compound with a Binomial count"
            )
        amount = np.where(count > 0, amount, 0)
    ticks, unit = _on_lattice(amount)
    q = q if q.dtype == object else q.astype(float, copy=False)
    return LifeTable.merged(ticks, q, count.astype(np.int64)), unit


def moved_sizes(sizes: np.ndarray, ratio: Fraction, rule: str) -> np.ndarray:
    """sizes·ratio as whole numbers, by `down`, `up` or `rounding`, which sends a tie down."""
    top, bottom = ratio.numerator, ratio.denominator
    largest = int(sizes.max(initial=0))
    if largest * ratio >= 2**53:
        raise LimitError("the largest amount is beyond 2^53 lattice steps; give a larger step")
    if 2 * (largest + 1) * top + 2 * bottom >= 2**62:
        sizes = sizes.astype(object)
    lift = {"down": 0, "up": 2 * bottom - 1, "rounding": bottom - 1}[rule]
    return ((2 * top * sizes + lift) // (2 * bottom)).astype(np.int64)


def _column(values: Any, name: str) -> np.ndarray:
    """int64 or float64 where that is exact, else Fractions as objects."""
    if isinstance(values, dict | set | bytes):
        raise InputError(f"the {name} column must be a list of numbers, not {excerpt(values)}")
    if hasattr(values, "to_numpy"):
        values = values.to_numpy()
    elif hasattr(values, "__iter__") and not isinstance(values, str | np.ndarray):
        values = list(values)
        kinds = set(map(type, values))
        plain = kinds <= {int, float, np.int64, np.float64} and (
            kinds <= {float, np.float64} or max(map(abs, values), default=0) < 2**53
        )
        values = np.array(values) if plain else np.fromiter(values, object, len(values))
    if np.ma.is_masked(values):
        raise InputError(f"the {name} column has masked entries")
    column = np.asarray(values)
    if column.ndim > 1:
        raise InputError(f"the {name} column must be flat, not of shape {column.shape}")
    if column.dtype.kind == "f":
        if column.dtype != np.float64:  # each keeps its own shortest decimal
            distinct, back = np.unique(column, return_inverse=True)
            column = distinct.astype(str).astype(float)[back].reshape(column.shape)
        _require(np.isfinite(column.ravel()), column.ravel(), name, "a finite number")
        return column
    if column.dtype.kind in "iu" and column.max(initial=0) < 2**63:
        return column.astype(np.int64, copy=False)
    return _fractions(column.ravel().tolist(), name).reshape(column.shape)


def _fractions(values: list, name: str) -> np.ndarray:
    result, known = np.empty(len(values), object), {}
    for i, value in enumerate(values):
        try:
            key = (type(value), value if isinstance(value, str | int | float) else id(value))
            if key not in known:
                known[key] = as_fraction(value, f"the {name}")
            result[i] = known[key]
        except SymaggError as error:
            raise type(error)(f"policy {i + 1}: {error}") from None
    return result


def _require(good: np.ndarray, column: np.ndarray, name: str, wanted: str) -> None:
    if not good.all():
        i = int(np.argmin(good))
        shown = show(column[i]) if column.dtype == object else column[i].item()
        raise InputError(f"policy {i + 1}: the {name} must be {wanted}, not {shown}")


def _on_lattice(amounts: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """The amounts as whole multiples of their greatest common divisor, and that divisor."""
    ticks, scale = (amounts, 1) if amounts.dtype.kind == "i" else _whole_numbers(amounts)
    divisor = 1 if np.gcd.reduce(ticks[:64]) == 1 else int(np.gcd.reduce(ticks)) or scale
    ticks = ticks if divisor == 1 else ticks // divisor
    return ticks.astype(np.int64) if ticks.max() < 2**62 else ticks, Fraction(divisor, scale)


def _whole_numbers(amounts: np.ndarray) -> tuple[np.ndarray, int]:
    """The amounts times a scale that makes them whole, and that scale."""
    if amounts.dtype == np.float64:
        for scale in (10**places for places in range(16)):
            if amounts.max() >= 1e15 / scale:  # up to 15 digits, a float has only one decimal
                break
            ticks = np.rint(amounts * scale)
            if (ticks / scale == amounts).all():
                return ticks.astype(np.int64), scale
        distinct, back = np.unique(amounts, return_inverse=True)
        ticks, scale = _whole_numbers(_fractions(distinct.tolist(), "amount"))
        return ticks[back], scale
    scale = math.lcm(*{amount.denominator for amount in amounts})
    return np.array([a.numerator * (scale // a.denominator) for a in amounts], object), scale
