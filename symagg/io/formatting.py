"""Numbers and tables as text. A printed error always covers the printed value."""

import re
from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_FLOOR, ROUND_UP, Context, Decimal
from fractions import Fraction
from typing import Any

import mpmath
import sympy

from symagg.io.printable import printable

FLOAT_DIGITS = 12  # the most that text shows of a float with an error
UNKNOWN_DIGITS = 6  # for a value whose error is not known
_GUARD_DIGITS = 3
_WIDEST_CELL = 60  # characters; a longer one would push the whole table off the screen
_LONG_DECIMAL = re.compile(r"(-?)(\d{5,})(\.\d*)?")  # four digits read well without a comma


def number(value: Any, digits: int = UNKNOWN_DIGITS) -> str:
    """A number to so many significant digits. An exact one is SymPy text, in full."""
    if isinstance(value, sympy.Expr | Fraction):
        return str(value)
    return _text(_context(digits).plus(_decimal(value, digits)))


def justified(
    value: Any, error: Any, digits: int | None = None, most: int = FLOAT_DIGITS
) -> tuple[str, str | None]:
    """A value with no more digits than its error allows, and the error of what is shown."""
    if error is None or isinstance(value, sympy.Expr):
        return number(value, digits or UNKNOWN_DIGITS), None if error is None else "0"
    centre, radius = _decimal(value, digits), _decimal(error)
    if digits is None and radius and radius.is_finite():
        allowed = centre.adjusted() - radius.adjusted()
        digits = min(max(allowed, 2), most)
    return _rounded(centre, radius, digits or 17, 1)


def in_full(value: Any, error: Any, digits: int | None = None) -> tuple[str, str | None]:
    """A value with all its digits, for programs, and its error."""
    if isinstance(value, sympy.Expr):
        return str(value), None if error is None else "0"
    radius = _decimal(0 if error is None else error)
    shown = _rounded(_decimal(value, digits), radius, digits + _GUARD_DIGITS if digits else 17, 2)
    return shown[0], None if error is None else shown[1]


def grouped(text: str) -> str:
    """A long decimal number in groups of three, as in 75,042,957.67. Other text stays as it is."""
    if not (found := _LONG_DECIMAL.fullmatch(text)):
        return text
    sign, whole, fraction = found.groups("")
    return f"{sign}{Decimal(whole):,f}{fraction}"


def amount(value: Any, digits: int = UNKNOWN_DIGITS) -> str:
    """A number for people: so many digits, or all those before the point, in groups."""
    return grouped(number(float(value), max(digits, whole_digits(value))))


def whole_digits(value: Any) -> int:
    """The digits before the decimal point, as far as a float has them."""
    return min(Decimal(float(value)).adjusted() + 1, FLOAT_DIGITS)


def percentage(value: Any, digits: int = 4) -> str:
    """A share or a probability, as in 60.34%."""
    return f"{grouped(number(100 * float(value), digits))}%"


def outwards(low: float, high: float, digits: int) -> tuple[str, str]:
    """Two bounds to so many digits, rounded so that they still hold."""
    return (
        _text(_context(digits, ROUND_FLOOR).plus(_decimal(low))),
        _text(_context(digits, ROUND_CEILING).plus(_decimal(high))),
    )


def table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> str:
    """Plain columns, aligned left unless listed in `right`. A very long cell just overflows."""
    rows = [[printable(cell) for cell in row] for row in rows]
    widths = [
        max((len(cell) for cell in column if len(cell) <= _WIDEST_CELL), default=0)
        for column in zip(*rows, strict=True)
    ]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if i in right else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )


def _rounded(centre: Decimal, radius: Decimal, digits: int, error_digits: int) -> tuple[str, str]:
    shown, upwards = _context(digits).plus(centre), _context(error_digits, ROUND_UP)
    if centre.is_finite():
        radius = upwards.add(radius, _context(8, ROUND_UP).subtract(shown, centre).copy_abs())
    elif radius.is_finite():
        radius = Decimal(0)
    return _text(shown), _text(radius, least_plain=-2)


def _context(digits: int, rounding: str | None = None) -> Context:
    return Context(digits, rounding, MIN_EMIN, MAX_EMAX, traps=[])


def _decimal(value: Any, digits: int | None = None) -> Decimal:
    if isinstance(value, mpmath.mpf):
        return Decimal(mpmath.nstr(value, digits + 20 if digits else 17))
    return Decimal(value if isinstance(value, int) else repr(float(value)))


def _text(value: Decimal, least_plain: int = -4) -> str:
    if not value.is_finite():
        return str(float(value))
    length = len(value.as_tuple().digits)
    value = value.normalize(_context(length))
    if not value:
        return "0"
    return f"{value:f}" if least_plain <= value.adjusted() < max(16, length) else f"{value:e}"
