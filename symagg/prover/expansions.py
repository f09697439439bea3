"""The coefficients of a power series at a point, by FLINT's series arithmetic."""

import math
from collections.abc import Callable
from typing import Any

import sympy
from flint import arb_series, ctx, fmpq, fmpq_series

from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.numerics.exact_ring import rational
from symagg.prover.arithmetic import LARGEST_EXACT, Value
from symagg.prover.sequences import Point, Series, Z, instantiated, unrolled
from symagg.prover.statement import Undecidable
from symagg.symbolic.parsing import PGF_FUNCTIONS

_SPARE_TERMS = 8  # a removable singularity uses up terms


def expansion(
    series: sympy.Expr, point: Point, length: int, evaluate: Callable[[sympy.Expr, Point], Value]
) -> list[Value]:
    """The first coefficients: exact if the constants, which `evaluate` gives, allow; else balls."""
    leaves: dict[sympy.Symbol, Any] = {Z: [fmpq(0), fmpq(1)]}

    def flattened(e: sympy.Basic) -> sympy.Basic:
        """With each constant, and each arbitrary sequence, as a leaf."""
        if isinstance(e, sympy.Expr) and Z not in e.free_symbols:
            value = evaluate(e, point)
            if isinstance(value, fmpq):
                return rational(value)
        elif isinstance(e, Series) and e.args[1:] == (0, Z):
            value = list(point[e.args[0]])
        elif isinstance(e, Series | sympy.Sum | sympy.Product):
            if (written := unrolled(instantiated(e, point))) == e:
                raise Undecidable
            return flattened(written)
        elif isinstance(e, sympy.besseli):
            return flattened(PGF_FUNCTIONS["besseli"](*e.args))
        else:
            return e.func(*map(flattened, e.args)) if e.args else e
        leaves[leaf := sympy.Dummy()] = value
        return leaf

    flat = flattened(series)
    with balls.precision(ctx.prec, length + _SPARE_TERMS):
        exact = _exact_series(flat, leaves)
        if exact is not None and exact.prec >= length:
            return [*exact.coeffs(), *[fmpq(0)] * length][:length]
        enclosed = {s: arb_series(v) if isinstance(v, list) else v for s, v in leaves.items()}
        return balls.coefficients(in_balls(flat, enclosed), length)


def in_balls(e: sympy.Expr, environment: dict) -> Any:
    try:
        return balls.evaluate(e, environment)
    except (UnsupportedError, ValueError, TypeError, AttributeError, KeyError):
        raise Undecidable from None


def _exact_series(e: sympy.Expr, leaves: dict) -> fmpq_series | None:
    def walk(e: sympy.Expr) -> fmpq_series:
        if e.is_Rational:
            return fmpq_series([fmpq(e.p, e.q)])
        if isinstance(leaves.get(e), list):
            return fmpq_series(leaves[e])
        if e.is_Add:
            return sum(map(walk, e.args))
        if isinstance(e, sympy.exp | sympy.log):
            return getattr(walk(e.args[0]), e.func.__name__)()
        if e.is_Pow and e.exp.is_Integer and 0 < e.exp <= LARGEST_EXACT:
            return walk(e.base) ** int(e.exp)
        if e.is_Pow and not e.exp.is_Integer:
            return (walk(e.base).log() * walk(e.exp)).exp()
        if e.is_Mul or (e.is_Pow and e.exp < 0):  # dividing last cancels leading zeros
            factors = sympy.Mul.make_args(e)
            below = [f for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0]
            above = math.prod((walk(f) for f in factors if f not in below), start=walk(sympy.S.One))
            return above / math.prod(walk(1 / f) for f in below)
        raise ValueError

    try:
        return walk(e)
    except (ValueError, ZeroDivisionError):  # as for the exponential of a nonzero constant term
        return None
