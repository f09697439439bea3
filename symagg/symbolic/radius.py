"""The radius of convergence of a pgf.

A series with no negative coefficient has its first singularity on the positive axis (Pringsheim).
Most counts have only the zeros of linear factors there. For any other, the radius is as far as its
formula stays finite on a chain of balls from 1.
"""

import math
from functools import lru_cache

import sympy
from flint import arb

from symagg.base.symbols import z
from symagg.numerics import balls

_SLACK = 1e-7  # by which the radius may fall short, as a share of its excess over 1
_MOST_STEPS = 400  # doublings to beyond 1e100, or the quarterings that close in


def radius_of(pgf: sympy.Expr, values: dict[sympy.Expr, sympy.Expr]) -> float:
    """A lower bound that is near the truth, and at least 1."""
    if _is_entire(pgf):
        return math.inf
    with balls.precision(96):
        known = balls.enclose(values)
        return _of_linear_factors(pgf, known) or _by_steps(pgf, known)


def _of_linear_factors(pgf: sympy.Expr, known: balls.Environment) -> float | None:
    radius = math.inf
    for formulas in _linear_singularities(pgf) or ():
        start, slope, power = (balls.evaluate(formula, known) for formula in formulas)
        if slope.is_zero() or (power.is_integer() and power >= 0):
            continue
        beyond = -start / slope - 1
        if beyond > 0:
            radius = min(radius, math.nextafter(1 + float(beyond) * (1 - _SLACK), 1))
        elif not beyond < 0:
            return None
    return radius if radius < math.inf else None


def _by_steps(pgf: sympy.Expr, known: balls.Environment) -> float:
    reached, step = 1.0, 0.25
    for _ in range(_MOST_STEPS):
        stretch = arb(reached + step / 2, step * 0.5001)  # so that rounding leaves no gap
        if balls.evaluate(pgf, {**known, z: stretch}).is_finite():
            reached, step = reached + step, step * 2
        elif (step := step / 4) < max(_SLACK * (reached - 1), 1e-15):
            break
    return reached


@lru_cache(maxsize=512)
def _linear_singularities(e: sympy.Expr) -> tuple[tuple[sympy.Expr, ...], ...] | None:
    """The a, b and c of each (a + b·z)^c, a logarithm counting as c = -1. None if there is more."""
    if _is_entire(e):
        return ()
    if isinstance(e, sympy.log) or (e.is_Pow and e.base.has(z) and not e.exp.has(z)):
        base, power = (e.args[0], sympy.S.NegativeOne) if isinstance(e, sympy.log) else e.args
        slope = base.diff(z)
        return None if slope.has(z) else ((base.xreplace({z: sympy.S.Zero}), slope, power),)
    if not (e.is_Add or e.is_Mul or isinstance(e, sympy.exp)):
        return None
    parts = [_linear_singularities(part) for part in e.args]
    return None if None in parts else tuple(factor for part in parts for factor in part or ())


@lru_cache(maxsize=512)
def _is_entire(e: sympy.Expr) -> bool:
    if not e.has(z) or e == z:
        return True
    if isinstance(e, sympy.hyper):
        return len(e.ap) <= len(e.bq) and _is_entire(e.argument)
    if e.is_Pow and e.base.has(z) and not (e.exp.is_Integer and e.exp > 0):
        return False
    return not isinstance(e, sympy.log | sympy.LambertW | sympy.besselk) and all(
        map(_is_entire, e.args)
    )
