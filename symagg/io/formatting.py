"""Numbers and tables as text. A printed error always covers the printed value."""

from collections.abc import Sequence
from decimal import MAX_EMAX, MIN_EMIN, ROUND_UP, Context, Decimal
from fractions import Fraction
from typing import Any

import mpmath
import sympy

FLOAT_DIGITS = 12  # the most that text shows of a float with an error
UNKNOWN_DIGITS = 6  # for a value whose error is not known
_GUARD_DIGITS = 3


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


def table(rows: Sequence[Sequence[str]], right: Sequence[int] = ()) -> str:
    """Plain columns, aligned left unless listed in `right`. A very long cell just overflows."""
    widths = [
        max((len(cell) for cell in column if len(cell) <= 60), default=0)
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
