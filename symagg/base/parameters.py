"""Parameter ranges, and the checks that hold a user's value against them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.base.numbers import as_fraction, exact, show
from symagg.errors import InputError, LimitError, excerpt

TOLERANCE = 5e-7  # half a unit in the sixth significant digit, whatever the first
TIGHTEST_TOLERANCE = 1e-11

# Floats such as 1/3 cannot sum to 1 exactly. A sum this near is scaled to 1; any other is refused.
SUM_TOLERANCE = Fraction(1, 10**13)


@dataclass(frozen=True)
class Range:
    """The values that a parameter may take."""

    description: str
    allows: Callable[[sympy.Expr], Any]
    proportion: bool = False
    whole: bool = False

    def checked(self, value: Any, name: str) -> sympy.Expr:
        """The exact value. A symbol passes unless its assumptions rule it out."""
        number = exact(value, name)
        if self.allows(number) is False or (self.whole and number.is_integer is False):
            raise InputError(f"{name} must be {self.description}, not {show(number)}")
        return number

    def symbol(self, name: str) -> sympy.Symbol:
        """The parameter's symbol in derivations, which treat the general, interior case."""
        return _positive_symbol(name, self.whole)


@cache
def _positive_symbol(name: str, whole: bool) -> sympy.Symbol:
    return sympy.Symbol(name, positive=True, **({"integer": True} if whole else {}))


def _both(a: bool | None, b: bool | None) -> bool | None:
    return False if a is False or b is False else a and b


def _above_zero(number: sympy.Expr, strictly: bool) -> bool | None:
    """A rational is compared directly: SymPy's assumptions take longer than a small model."""
    if number.is_Rational:
        return number.p > 0 if strictly else number.p >= 0
    return number.is_positive if strictly else number.is_nonnegative


def _below_one(number: sympy.Expr, strictly: bool) -> bool | None:
    if number.is_Rational:
        return number.p < number.q if strictly else number.p <= number.q
    return (1 - number).is_positive if strictly else (1 - number).is_nonnegative


def _proportion(description: str, *, above_zero: bool, below_one: bool) -> Range:
    return Range(
        description, lambda v: _both(_above_zero(v, above_zero), _below_one(v, below_one)), True
    )


POSITIVE = Range("positive", lambda v: _above_zero(v, strictly=True))
NONNEGATIVE = Range("zero or positive", lambda v: _above_zero(v, strictly=False))
WHOLE = Range("a whole number from 0 up", lambda v: _above_zero(v, strictly=False), whole=True)
PROBABILITY = _proportion("from 0 to 1", above_zero=False, below_one=False)
ABOVE_ZERO_TO_ONE = _proportion("above 0 and at most 1", above_zero=True, below_one=False)
ZERO_TO_BELOW_ONE = _proportion("at least 0 and below 1", above_zero=False, below_one=True)
STRICTLY_BETWEEN = _proportion("strictly between 0 and 1", above_zero=True, below_one=True)


def number_or_expression(value: Any, name: str) -> Fraction | sympy.Expr:
    """A Fraction where the value is rational, which keeps long tables quick."""
    number = exact(value, name) if isinstance(value, sympy.Expr) else as_fraction(value, name)
    return Fraction(number.p, number.q) if isinstance(number, sympy.Rational) else number


def as_list(values: Any, name: str) -> list:
    """A sequence, array or data frame column as a list."""
    if isinstance(values, str | bytes | dict | set) or not hasattr(values, "__iter__"):
        raise InputError(f"{name} must be a list of numbers, not {excerpt(values)}")
    values = values.to_numpy() if hasattr(values, "to_numpy") else values
    is_short_float = getattr(values, "dtype", None) in ("float32", "float16")  # keep their own repr
    return values.tolist() if hasattr(values, "tolist") and not is_short_float else list(values)


def probability_table(values: Sequence[Any]) -> list[Fraction | sympy.Expr]:
    """Exact probabilities that sum to 1."""
    table = [number_or_expression(value, "a probability") for value in values]
    if not table:
        raise InputError("there are no probabilities")
    for p in table:
        if p.numerator < 0 if isinstance(p, Fraction) else p.is_negative:
            raise InputError(f"a probability must not be negative, but one is {show(p)}")
    total = _total(table)
    if total == 1:
        return table
    if isinstance(total, Fraction) and abs(total - 1) <= SUM_TOLERANCE:
        return [p / total for p in table]
    if isinstance(total, Fraction) or sympy.simplify(total) != 1:
        raise InputError(f"the probabilities sum to {show(total)}, not 1")
    return table


def _total(table: list[Fraction | sympy.Expr]) -> Fraction | sympy.Expr:
    """Summed by denominator, since long tables have few."""
    numerators: dict[int, int] = {}
    for p in table:
        if isinstance(p, Fraction):
            numerators[p.denominator] = numerators.get(p.denominator, 0) + p.numerator
    rational = sum((Fraction(top, bottom) for bottom, top in numerators.items()), Fraction(0))
    return sum((p for p in table if not isinstance(p, Fraction)), rational)


def checked_tolerance(tolerance: Any) -> float:
    value = TOLERANCE if tolerance is None else as_fraction(tolerance, "tolerance")
    if not TIGHTEST_TOLERANCE <= float(value) <= 0.1:
        raise InputError(f"tolerance must be from {TIGHTEST_TOLERANCE:g} to 0.1, not {show(value)}")
    return float(value)


def checked_flag(bracket: Any) -> bool:
    if bracket not in (True, False):
        raise InputError(f"bracket must be true or false, not {bracket!r}")
    return bool(bracket)


def whole_option(value: Any, name: str, least: int, most: int) -> int:
    number = as_fraction(value, name)
    if number.denominator != 1 or number < least:
        raise InputError(f"{name} must be a whole number from {least} up, not {show(number)}")
    if number > most:
        raise LimitError(f"{name} is {show(number)}, above the limit of {most}")
    return int(number)


def real_option(value: Any, name: str, least: float, most: float) -> float:
    number = as_fraction(value, name)
    if not least * (1 - 1e-15) <= number <= most * (1 + 1e-15):
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {show(number)}")
    return float(number)


def as_argument(argument: Any) -> sympy.Expr:
    """The argument of a generating function: a number, or any SymPy expression."""
    return argument if isinstance(argument, sympy.Expr) else exact(argument, "the argument")


def checked_order(order: Any) -> int:
    """The order of a moment or cumulant, as a whole number within the limit."""
    if isinstance(order, bool) or not isinstance(order, int | np.integer) or order < 1:
        raise InputError(f"the order must be a whole number from 1 up, not {order!r}")
    if order > limits.SERIES_ORDER:
        raise LimitError(f"the order {order} is above the limit of {limits.SERIES_ORDER}")
    return int(order)
