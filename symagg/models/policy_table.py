"""Columns of amounts, probabilities and counts, checked and made into a table of life policies."""

import math
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from symagg.engines.laws.life_table import LifeTable
from symagg.errors import LimitError
from symagg.models.columns import aligned_columns, require

LEAST_PROBABILITY = 1e-300  # of paying, or of not paying, that floats carry
_PLAINLY_BELOW_ONE = 0.999  # a column below it needs no check of each entry
_DECIMAL_DIGITS = 15  # a float has only one decimal of so many digits
_FLOAT_DIGITS = 17  # and its shortest decimal has at most so many
_EXACT = Context(prec=_FLOAT_DIGITS)
_MOST_POLICIES = 2**53  # floats count exactly up to here


class Rows(NamedTuple):
    """Policies as they were given. A float stands for its shortest decimal."""

    amounts: np.ndarray
    probabilities: np.ndarray
    counts: np.ndarray


def checked_rows(amounts: Any, probabilities: Any, counts: Any) -> Rows:
    """One number fills a column. A row that cannot pay gets the amount 0."""
    given = {"amount": amounts, "probability": probabilities}
    given["count"] = 1 if counts is None else counts
    amount, q, count = aligned_columns(given, "policy", "there are no policies").values()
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
    q = q if q.dtype == object else q.astype(float)
    return Rows(amount.copy(), q, count.astype(np.int64))


def life_table(rows: Rows) -> tuple[LifeTable, Fraction]:
    """The policies, with equal ones merged, and the greatest amount that divides theirs."""
    ticks, unit = _on_lattice(rows.amounts)
    return LifeTable.merged(ticks, rows.probabilities, rows.counts), unit


def _require(good: np.ndarray, column: np.ndarray, name: str, wanted: str) -> None:
    require(good, column, "policy", name, wanted)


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


def _on_lattice(amounts: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """The amounts as whole multiples of their greatest common divisor, and that divisor."""
    ticks, scale = (amounts, 1) if amounts.dtype.kind == "i" else _whole_numbers(amounts)
    divisor = 1 if np.gcd.reduce(ticks[:64]) == 1 else int(np.gcd.reduce(ticks)) or scale
    ticks = ticks if divisor == 1 else ticks // divisor
    return ticks.astype(np.int64) if ticks.max() < 2**62 else ticks, Fraction(divisor, scale)


def _whole_numbers(amounts: np.ndarray) -> tuple[np.ndarray, int]:
    """The amounts times a scale that makes them whole, and that scale."""
    if amounts.dtype == np.float64:
        for scale in (10**places for places in range(_DECIMAL_DIGITS + 1)):
            if amounts.max() >= 10**_DECIMAL_DIGITS / scale:
                break
            ticks = np.rint(amounts * scale)
            if (ticks / scale == amounts).all():
                return ticks.astype(np.int64), scale
        return _long_decimals(amounts)
    scale = math.lcm(*{amount.denominator for amount in amounts})
    return np.array([a.numerator * (scale // a.denominator) for a in amounts], object), scale


def _long_decimals(amounts: np.ndarray) -> tuple[np.ndarray, int]:
    """The same for floats of up to 17 digits, whose multiples are Python's whole numbers."""
    least = float(amounts[amounts > 0].min())
    places = max(_FLOAT_DIGITS - 1 - math.floor(math.log10(least)), 0) + 1
    ticks = [int(Decimal(repr(amount)).scaleb(places, _EXACT)) for amount in amounts.tolist()]
    return np.array(ticks, object), 10**places
