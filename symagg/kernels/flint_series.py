"""A compound pmf by FLINT's power series arithmetic, which beats the kernels on long severities."""

from typing import NamedTuple

import sympy
from flint import arb, arb_series, ctx, fmpq, fmpq_poly, fmpq_series

from symagg.base.symbols import z
from symagg.numerics import balls
from symagg.numerics.exact_ring import rational
from symagg.symbolic.pgf import Pgf


def composes_in_balls(pgf: Pgf, origin: arb) -> bool:
    """Whether FLINT has series for the pgf's functions, and none is 0/0 at the claims' origin."""
    if pgf.polynomial is not None:
        return True
    return not pgf.expression.has(sympy.hyper, sympy.besselk) and pgf.at(origin).is_finite()


def compose_balls(pgf: Pgf, masses: list[arb], n: int) -> list[arb]:
    """Enclosures of the first n coefficients of P(G(z))."""
    with balls.precision(ctx.prec, n):
        if pgf.polynomial is None:
            return balls.coefficients(pgf.at(arb_series(masses)), n)
        outer = pgf.taylor(masses[0], min(n, pgf.polynomial.length()))
        return balls.coefficients(balls.compose(outer, masses[1:]), n)


def composes_exactly(pgf: Pgf, masses: list[sympy.Expr]) -> bool:
    """Whether all coefficients but the first are rationals times one constant.

    The formula and the mass at 0 decide that, so a short series of one more claim size tells.
    """
    if not all(mass.is_Rational for mass in masses):
        return False
    try:
        return pgf.polynomial is not None or bool(compose_exact(pgf, [masses[0], sympy.S.One], 3))
    except _NotRational:
        return False


def compose_exact(pgf: Pgf, masses: list[sympy.Expr], n: int) -> list[sympy.Expr]:
    """Those coefficients in closed form."""
    claims = fmpq_poly([fmpq(mass.p, mass.q) for mass in masses])
    if pgf.polynomial is not None:
        total = fmpq_poly()
        for coefficient in reversed(pgf.polynomial.coeffs()[: n if masses[0] == 0 else None]):
            total = total.mul_low(claims, n) + coefficient
        found = _Affine(sympy.S.Zero, sympy.S.One, total)
    else:
        with balls.precision(ctx.prec, n):
            found = _Composer(pgf, claims, n).series(pgf.expression)
    entries = [found.factor * rational(found.series[i]) for i in range(n)]
    return [entries[0] + found.offset, *entries[1:]]


class _NotRational(Exception):
    """The coefficients need more than one constant, or a division by zero."""


class _Affine(NamedTuple):
    """offset + factor·series."""

    offset: sympy.Expr
    factor: sympy.Expr
    series: fmpq_poly

    def without_offset(self) -> tuple[sympy.Expr, fmpq_poly]:
        return self.factor, self.series + _fmpq(self.offset / self.factor)

    def from_one(self) -> tuple[sympy.Expr, fmpq_poly]:
        """The constant term, and the series divided by it."""
        factor, series = self.without_offset()
        if series[0] == 0:
            raise _NotRational
        return factor * rational(series[0]), series / series[0]


class _Composer:
    def __init__(self, pgf: Pgf, claims: fmpq_poly, n: int) -> None:
        self.pgf, self.claims, self.n = pgf, claims, n

    def series(self, e: sympy.Expr) -> _Affine:
        zero, one = sympy.S.Zero, sympy.S.One
        if not e.has(z):
            return _Affine(self.pgf.exact(e), one, fmpq_poly())
        if e == z:
            return _Affine(zero, one, self.claims)
        if e.is_Add:
            parts = [self.series(term) for term in e.args]
            factor = next((part.factor for part in parts if part.series != 0), one)
            moving = (p.series * _fmpq(p.factor / factor) for p in parts if p.series != 0)
            return _Affine(sum(part.offset for part in parts), factor, sum(moving, fmpq_poly()))
        if e.is_Mul:
            constant, rest = e.as_independent(z, as_Add=False)
            result, *others = map(self.series, sympy.Mul.make_args(rest))
            for other in others:
                (a, left), (b, right) = result.without_offset(), other.without_offset()
                result = _Affine(zero, a * b, left.mul_low(right, self.n))
            if (scale := self.pgf.exact(constant)) == 0:
                return _Affine(zero, one, fmpq_poly())
            return _Affine(scale * result.offset, scale * result.factor, result.series)
        if isinstance(e, sympy.exp):
            offset, factor, series = self.series(e.args[0])
            start = sympy.exp(offset + factor * rational(series[0]))
            return _Affine(zero, start, _call((series - series[0]) * _fmpq(factor), "exp"))
        if isinstance(e, sympy.log):
            start, series = self.series(e.args[0]).from_one()
            return _Affine(sympy.log(start), one, _call(series, "log"))
        if not e.is_Pow or e.exp.has(z):
            raise _NotRational
        base, exponent = self.series(e.base), self.pgf.exact(e.exp)
        if exponent.is_Integer and 0 <= exponent < 2**62:
            start, series = base.without_offset()
            first = sympy.Pow(start * rational(series[0]), e.exp, evaluate=False)
            self.pgf.exact(first)  # refuses a power that is too long
            return _Affine(zero, start**exponent, series.pow_trunc(int(exponent), self.n))
        start, series = base.from_one()
        start = self.pgf.exact(sympy.Pow(start, e.exp, evaluate=False))
        return _Affine(zero, start, _call(_call(series, "log") * _fmpq(exponent), "exp"))


def _call(polynomial: fmpq_poly, function: str) -> fmpq_poly:
    result = getattr(fmpq_series(polynomial), function)()
    return fmpq_poly(result.numer().coeffs()) / result.denom()


def _fmpq(number: sympy.Expr) -> fmpq:
    if not number.is_Rational:
        raise _NotRational
    return fmpq(number.p, number.q)
