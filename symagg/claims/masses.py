"""Exact probabilities: a Fraction where one is rational, since those are quick, or else SymPy's."""

import math
from fractions import Fraction
from typing import Any, TypeAlias

import sympy
from flint import arb

from symagg.errors import InputError
from symagg.numerics import balls

Mass: TypeAlias = Fraction | sympy.Expr


def as_expression(number: Any) -> sympy.Expr:
    if isinstance(number, sympy.Expr):
        return number
    return sympy.Rational.from_coprime_ints(number.numerator, number.denominator)


def as_mass(number: Any) -> Mass:
    """A SymPy float, which stands for an integral known in floats alone, becomes exact."""
    if not isinstance(number, sympy.Expr):
        return Fraction(number)
    if not number.is_Rational:
        number = number.xreplace({f: sympy.Rational(f) for f in number.atoms(sympy.Float)})
    return Fraction(number.p, number.q) if number.is_Rational else number


def mass_ball(mass: Mass) -> arb:
    """At FLINT's current precision."""
    return balls.ball(mass) if isinstance(mass, sympy.Expr) else balls.rational_ball(mass)


def log_of_mass(mass: Mass) -> float:
    if not isinstance(mass, sympy.Expr) and 1e-300 < mass < 1e300:
        return math.log(mass)
    require_numbers(mass)
    return log_of_ball(balls.settle(lambda: [mass_ball(mass)])[0])


def log_of_ball(ball: arb) -> float:
    with balls.precision(96):
        if not ball > 0:
            return -math.inf
        return float(ball.mid().log()) if ball.is_finite() else math.inf


def require_numbers(*values: Any) -> None:
    """Refuse free parameters by name."""
    expressions = (
        value for value in values if isinstance(value, sympy.Expr) and not value.is_Number
    )
    if free := sorted({symbol.name for e in expressions for symbol in e.free_symbols}):
        raise InputError(f"the severity needs a value for {', '.join(free)} to give numbers")
