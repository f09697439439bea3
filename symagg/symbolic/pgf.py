"""A probability generating function with its parameters' values, and what follows from it alone."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy
from flint import arb, arb_series, ctx, fmpq, fmpq_poly

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.errors import InputError, LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.symbolic.derivatives import factorial_moment
from symagg.symbolic.radius import radius_of

_SPARE_TERMS = 8  # a removable singularity uses up terms of a series
_SEARCHED_TERMS = 4096  # zero coefficients, after which a formula is taken to have no others


@dataclass(frozen=True)
class Pgf:
    """An expression in z, whose other symbols have `values`.

    The two stay apart because (1 - p)**n must never be multiplied out for n = 10**22.
    """

    expression: sympy.Expr
    items: tuple[tuple[sympy.Expr, sympy.Expr], ...]

    def __reduce__(self) -> tuple:
        return Pgf, (self.expression, self.items)  # FLINT's polynomials do not pickle

    @cached_property
    def values(self) -> dict[sympy.Expr, sympy.Expr]:
        return dict(self.items)

    def with_expression(self, expression: sympy.Expr) -> "Pgf":
        return Pgf(expression, self.items)

    def is_constant(self, e: sympy.Expr) -> bool:
        """Whether a part of the formula is free of z."""
        return not _has_z(e)

    def exact(self, expression: sympy.Expr | None = None) -> sympy.Expr:
        """The pgf, or another expression in its parameters, with the values put in."""
        return substitute(self.expression if expression is None else expression, self.values)

    def at(self, point: Any) -> Any:
        """The value at a ball, or at a series of balls."""
        return balls.evaluate(self.expression, {**balls.enclose(self.values), z: point})

    def taylor(self, point: arb, n: int) -> list[arb]:
        """The first n Taylor coefficients about a point."""
        if self.polynomial is not None:
            return self._polynomial_taylor(point, n)
        for spare in (0, _SPARE_TERMS, 16 * _SPARE_TERMS):
            with balls.precision(ctx.prec, n + spare):
                found = balls.coefficients(self.at(arb_series([point, 1])), n)
            if all(c.is_finite() for c in found):
                break
        return found

    @cached_property
    def polynomial(self) -> fmpq_poly | None:
        """The pgf multiplied out, if it is a table or a terminating hypergeometric series."""
        e = self.expression
        if not _may_multiply_out(e) or self.greatest is None:
            return None
        if self.greatest > limits.COUNT_TABLE:
            raise LimitError(f"the pgf is a polynomial of degree above {limits.COUNT_TABLE}")
        return _rational_polynomial(e, self.values)

    @cached_property
    def least(self) -> int:
        """The least count with positive probability."""
        if not _may_multiply_out(self.expression):
            with balls.precision(128):
                if self.at(arb(0)) > 0:
                    return 0
        return self._valuation(self.expression)

    @cached_property
    def greatest(self) -> int | None:
        """The greatest count, or None if the pgf is not a polynomial."""
        return self._degree(self.expression)

    def derivative_at_one(self, order: int) -> sympy.Expr:
        """The falling factorial moment, in closed form; oo if it does not exist."""
        value = factorial_moment(self.expression, self._with_values, order)
        if value is not None:
            return value
        derivative = _derivative(self.expression, order)
        value = substitute(derivative, {**self.values, z: sympy.S.One})
        if not value.has(sympy.nan, sympy.zoo, sympy.oo) and not self._diverges(value):
            return value
        if derivative.has(sympy.hyper):
            return sympy.oo
        value = sympy.limit(self.exact(derivative), z, 1, "-")
        return sympy.oo if value.has(sympy.oo, -sympy.oo, sympy.zoo) else value

    def moment_balls(self, order: int) -> list[arb]:
        """The falling factorial moments of orders 1..order, which may be +inf."""
        series = self.taylor(arb(1), order + 1)
        return [
            c * math.factorial(n) if c.is_finite() else balls.evaluate(self.derivative_at_one(n))
            for n, c in enumerate(series)
            if n
        ]

    @cached_property
    def radius(self) -> float:
        """A lower bound, near the truth, of the radius of convergence; at least 1."""
        return math.inf if self.greatest is not None else radius_of(self.expression, self.values)

    def _with_values(self, e: sympy.Expr, more: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
        return substitute(e, {**self.values, **more})

    def _polynomial_taylor(self, point: arb, n: int) -> list[arb]:
        from flint import arb_poly

        polynomial = arb_poly(self.polynomial)
        if not point.is_zero() and n > 8:
            polynomial = polynomial(arb_poly([point, 1]))
        elif not point.is_zero():
            found = []
            for j in range(n):
                found.append(polynomial(point) / math.factorial(j))
                polynomial = polynomial.derivative()
            return found
        found = polynomial.coeffs()[:n]
        return found + [arb(0)] * (n - len(found))

    def _diverges(self, value: sympy.Expr) -> bool:
        return value.has(sympy.hyper) and value.is_number and not balls.number(value).is_finite()

    def _is_zero(self, e: sympy.Expr) -> bool:
        value = self.values.get(e, e)
        return not value if value.is_Rational else bool(balls.number(e, self.values).is_zero())

    def _whole(self, e: sympy.Expr) -> int | None:
        negated, rest = e.as_coeff_Mul()
        if negated == -1 and rest in self.values:  # as a negative binomial's exponent is
            value = self.values[rest]
            return -int(value) if value.is_Integer else None
        value = self.exact(e)
        return int(value) if value.is_Integer else None

    def _valuation(self, e: sympy.Expr) -> int:
        if e.is_Mul and _has_z(e):
            return sum(self._valuation(factor) for factor in e.args if _has_z(factor))
        if e.is_Pow and not _has_z(e.exp):
            order = self._valuation(e.base)
            return int(self.exact(e.exp) * order) if order else 0
        part, n = self.with_expression(e), 2
        while n <= max(_SEARCHED_TERMS, 2 * (part.greatest or 0)):
            found = balls.settle(lambda n=n: part.taylor(arb(0), n), 8)  # type: ignore[misc]
            if (
                index := next((i for i, c in enumerate(found) if not c.is_zero()), None)
            ) is not None:
                return index
            n *= 8
        raise UnsupportedError(f"the first {_SEARCHED_TERMS} coefficients of {e} are all zero")

    def _degree(self, e: sympy.Expr) -> int | None:
        if not _has_z(e) or e == z:
            return int(e == z)
        if e.is_Mul and self._is_zero(_constant_factor(e)):
            return 0
        if e.is_Add or e.is_Mul:
            degrees = [self._degree(part) for part in e.args]
            known = [degree for degree in degrees if degree is not None]
            return None if None in degrees else max(known) if e.is_Add else sum(known)
        if isinstance(e, sympy.hyper):
            ends = [-n for a in e.ap if (n := self._whole(a)) is not None and n <= 0]
            inner, power = self._degree(e.argument), min(ends, default=None)
        elif e.is_Pow and not _has_z(e.exp):
            inner, power = self._degree(e.base), self._whole(e.exp)
        else:
            return 0 if all(self._degree(part) == 0 for part in e.args) else None
        if 0 in (inner, power):
            return 0
        return None if inner is None or power is None or power < 0 else inner * power


def substitute(e: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    """Put values into an expression. Terminating series are summed, and huge powers refused."""
    if e in values:
        return values[e]
    if not e.args:
        return e
    if isinstance(e, sympy.hyper):
        upper, lower = ([substitute(a, values) for a in side] for side in (e.ap, e.bq))
        return _hypergeometric(upper, lower, substitute(e.argument, values))
    parts = [substitute(part, values) for part in e.args]
    if e.is_Pow and parts[1].is_Rational:
        number = parts[0].as_coeff_Mul()[0]
        size = math.log2(max(abs(number.p), number.q)) if number.is_Rational and number else 0
        if size * abs(parts[1]) > limits.EXACT_POWER_BITS:
            raise LimitError(
                f"the exact value of {e} has more than {limits.EXACT_POWER_BITS} bits; "
                "ask for a number of digits instead"
            )
    return e.func(*parts)


def leading_term(e: sympy.Expr, origin: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr]:
    """The c and m with e ~ c·(z - origin)^m."""
    step = sympy.Dummy("step", positive=True)
    moved = e.xreplace({z: origin + step})
    derivative = moved
    for order in range(_SPARE_TERMS):
        value = derivative.xreplace({step: sympy.S.Zero})
        if value.has(sympy.nan, sympy.zoo):
            break
        if sympy.expand(value) != 0:
            return value / math.factorial(order), sympy.Integer(order)
        derivative = derivative.diff(step)
    try:
        return moved.leadterm(step)
    except (ValueError, NotImplementedError, sympy.PoleError):
        raise InputError(f"not a pgf: {e} has no power series in z") from None


@lru_cache(maxsize=512)
def _derivative(e: sympy.Expr, order: int) -> sympy.Expr:
    return _derivative(e, order - 1).diff(z) if order else e


def _hypergeometric(upper: list[Any], lower: list[Any], argument: sympy.Expr) -> sympy.Expr:
    ends = [-a for a in upper if a.is_Integer and a <= 0]
    if argument == 0:
        return sympy.S.One
    if not ends:
        return sympy.hyper(upper, lower, argument)
    terms = _series_terms(upper, lower, min(ends))
    if (
        all(c.is_Rational for c in terms)
        and (inner := _rational_polynomial(argument, {})) is not None
    ):
        # Multiplied out, so that the terms of a series in 1 - z do not alternate.
        table = fmpq_poly([fmpq(c.p, c.q) for c in terms])(inner).coeffs()
        return sympy.Add(*(sympy.Rational(int(c.p), int(c.q)) * z**n for n, c in enumerate(table)))
    return sympy.Add(*(c * argument**n for n, c in enumerate(terms)))


def _series_terms(upper: list[Any], lower: list[Any], degree: int) -> list[sympy.Expr]:
    terms = [sympy.S.One]
    for n in range(degree):
        ratio = sympy.Mul(*(a + n for a in upper)) / sympy.Mul(*(b + n for b in [*lower, 1]))
        terms.append(terms[-1] * ratio)
    return terms


def _rational_polynomial(e: sympy.Expr, values: Mapping[Any, Any]) -> fmpq_poly | None:
    if e == z:
        return fmpq_poly([0, 1])
    if not _has_z(e):
        value = substitute(e, values)
        return fmpq_poly([fmpq(value.p, value.q)]) if value.is_Rational else None
    if isinstance(e, sympy.hyper):
        inner = _rational_polynomial(e.argument, values)
        upper, lower = ([substitute(a, values) for a in side] for side in (e.ap, e.bq))
        ends = [-a for a in upper if a.is_Integer and a <= 0]
        if inner is None or not ends or not all(a.is_Rational for a in (*upper, *lower)):
            return None
        return fmpq_poly([fmpq(c.p, c.q) for c in _series_terms(upper, lower, min(ends))])(inner)
    if e.is_Pow:
        base, exponent = _rational_polynomial(e.base, values), substitute(e.exp, values)
        whole = exponent.is_Integer and exponent >= 0
        return base ** int(exponent) if base is not None and whole else None
    if e.is_Add:
        monomials = [term.as_coeff_Mul() for term in e.args]
        if all(
            c.is_Rational and (m in (1, z) or (m.is_Pow and m.base == z and m.exp.is_Integer))
            for c, m in monomials
        ):
            table = {0 if m == 1 else int(m.as_base_exp()[1]): fmpq(c.p, c.q) for c, m in monomials}
            return fmpq_poly([table.get(n, 0) for n in range(max(table) + 1)])
    parts: list[Any] = [_rational_polynomial(part, values) for part in e.args]
    if any(part is None for part in parts) or not (e.is_Add or e.is_Mul):
        return None
    return sum(parts) if e.is_Add else math.prod(parts)


# What depends on the formula alone is found once, for all values of its parameters.
@lru_cache(maxsize=4096)
def _has_z(e: sympy.Expr) -> bool:
    return e.has(z)


@lru_cache(maxsize=512)
def _constant_factor(e: sympy.Expr) -> sympy.Expr:
    return e.as_independent(z, as_Add=False)[0]


@lru_cache(maxsize=512)
def _may_multiply_out(e: sympy.Expr) -> bool:
    """Whether it is a table, or has a hypergeometric series, which may terminate."""
    if e.is_Add and all(term.as_independent(z)[1].as_base_exp()[0] in (1, z) for term in e.args):
        return True
    return e.has(sympy.hyper)
