"""Users' numbers as exact SymPy numbers. Text is parsed here and never evaluated."""

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy

from symagg import limits
from symagg.errors import InputError, LimitError, excerpt

_DECIMAL = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,9})?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?")


def as_fraction(value: Any, name: str) -> Fraction:
    """A finite number, exactly: a float by its shortest repr, text as a decimal or a fraction."""
    if type(value) in (Fraction, int):
        return Fraction(value)
    if type(value) is float and math.isfinite(value):
        return Fraction(*Decimal(repr(value)).as_integer_ratio())
    if isinstance(value, bool):
        raise InputError(f"{name} must be a number, not {value}")
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, str | Decimal | numbers.Real) or type(value).__name__ == "fmpq":
        return _from_text(str(value), name)
    raise InputError(f"{name} must be a number, not {excerpt(value)}")


def exact(value: Any, name: str) -> sympy.Expr:
    """A number as a SymPy rational. A SymPy expression passes, with its floats made exact."""
    if not isinstance(value, sympy.Expr):
        number = as_fraction(value, name)
        return sympy.Rational.from_coprime_ints(number.numerator, number.denominator)
    if value.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo) or (
        value.is_number and value.is_real is False
    ):
        raise InputError(f"{name} must be a finite real number, not {value}")
    floats = value.atoms(sympy.Float)
    return value.xreplace({number: exact(_shortest(number), name) for number in floats})


def show(number: sympy.Expr | Fraction) -> str:
    """A number as a user would type it: a short decimal where there is one."""
    if isinstance(number, sympy.Expr) and not number.is_Rational:
        return str(number)
    numerator, denominator = int(number.numerator), int(number.denominator)
    decimal = Decimal(numerator) / Decimal(denominator)
    if Fraction(decimal) == Fraction(numerator, denominator):
        return f"{decimal:f}" if abs(decimal.adjusted()) < 15 else f"{decimal.normalize():e}"
    short = max(abs(numerator), denominator) < 10**18
    return f"{numerator}/{denominator}" if short else f"{decimal:.17g}"


def _shortest(number: sympy.Float) -> str:
    return repr(float(number)) if number._prec <= 53 and float(number) else str(number)


def _from_text(text: str, name: str) -> Fraction:
    if len(text) > limits.NUMBER_DIGITS:
        raise LimitError(f"{name} has more than {limits.NUMBER_DIGITS} digits")
    match = _NUMBER.fullmatch(text.strip())
    if not match:
        raise InputError(
            f"{name} must be a finite number such as 0.15, 1e6 or '3/20', not {excerpt(text)}"
        )
    top, bottom = (Decimal(part or 1) for part in match.groups())
    if max(abs(top.adjusted()), abs(bottom.adjusted())) > limits.NUMBER_DIGITS:
        raise LimitError(f"{name} {excerpt(text)} is beyond 1e±{limits.NUMBER_DIGITS}")
    if not bottom:
        raise InputError(f"{name} {excerpt(text)} divides by zero")
    return Fraction(top) / Fraction(bottom)


def common_unit(amounts: Mapping[Fraction, Any] | list[Fraction]) -> Fraction:
    """The greatest amount that divides all of these; 1 if they are all zero."""
    top = math.gcd(*(amount.numerator for amount in amounts))
    return Fraction(top or 1, math.lcm(*(amount.denominator for amount in amounts)))


def round_step(least: float) -> Fraction:
    """The first of ..., 0.5, 1, 2, 5, 10, ... that is no less."""
    decade = Fraction(10) ** math.floor(math.log10(least))
    return next(m * decade for m in (1, 2, 5, 10) if m * decade >= least * (1 - 1e-12))
