"""The derivative of a claim's law in a parameter, as a difference of two positive measures.

The severity is built again with a symbol for the parameter, and SymPy differentiates it. Inside a
segment the density f changes by f·s, where s is the score. That is split smoothly, as
s = (exp(asinh s) - exp(-asinh s))/2. An end that moves adds or removes an atom's worth of mass.
"""

from collections.abc import Hashable
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import Density, x
from symagg.claims.formula_density import FormulaDensity
from symagg.claims.masses import Mass, as_expression, as_mass
from symagg.claims.segment import Segment
from symagg.codegen.formula import Formula
from symagg.errors import UnsupportedError
from symagg.models.derivatives.change import (
    Change,
    Derivative,
    Derivatives,
    Speed,
    attempt,
    signed_claims,
    times_speed,
)
from symagg.models.severities.severity import Severity

_DIGITS = 25  # of a derivative that has no exact value
Signed = list[tuple[int, ClaimSize]]


def of_severity(severity: Severity) -> Derivatives:
    """For one claim before any terms: the terms have no parts, and only the claim."""
    return {name: attempt(_derivative, severity, name) for name in severity._parameters()}


class _ScoreDensity(Density):
    """exp(asinh(s)) times a density, for a score s that is a formula in x."""

    def __init__(self, segment: Segment, score: Formula, arguments: tuple[float, ...]) -> None:
        self.base, self.low, self.high = segment.density, segment.low, segment.high
        self.score, self.arguments = score, arguments

    def log_density(self, points: np.ndarray) -> np.ndarray:
        logs, scores = self.base.log_density(points), self.score.floats(points, *self.arguments)
        with np.errstate(invalid="ignore"):
            weighted = logs + np.arcsinh(scores)
        # A score overflows only where the density has long since vanished, or is at its pole.
        return np.where(np.isfinite(weighted), weighted, logs)

    @property
    def magnitude(self) -> float:
        return self.base.magnitude

    @property
    def knots(self) -> ArrayLike:
        return self.base.knots

    def mgf_bound(self) -> sympy.Expr:
        return self.base.mgf_bound()

    @property
    def _identity(self) -> Hashable:
        return self.base, self.low, self.high, self.score.results, self.arguments


class _Parameter:
    def __init__(self, value: sympy.Expr) -> None:
        self.value = value
        self.symbol = sympy.Symbol("theta_", **{"positive" if value > 0 else "real": True})

    def at(self, e: Any) -> sympy.Expr:
        return as_expression(e).xreplace({self.symbol: self.value})

    def rate(self, e: Any) -> sympy.Expr:
        return self.at(as_expression(e).diff(self.symbol))


def _derivative(severity: Severity, name: str) -> Derivative:
    theta = _Parameter(severity._parameters()[name])
    size, symbolic = severity._size(), severity._with_parameter(name, theta.symbol)._size()
    formulas = [s for s in symbolic.segments if theta.at(s.low) < theta.at(s.high)]
    if len(formulas) != len(size.segments) or symbolic.atoms.gathered:
        raise UnsupportedError("the severity changes its form at this value")
    masses = [(at, theta.rate(mass)) for at, mass in symbolic.atoms.listed.items()]
    changed: Signed = [one for at, rate in masses for one in _signed(rate, _atom(at))]
    for block, numeric in zip(symbolic.atoms.blocks, size.atoms.blocks, strict=True):
        rate = theta.rate(block.factor) / as_expression(numeric.factor)
        changed += _signed(rate, ClaimSize((), Atoms(blocks=(numeric,))))
    moved: Signed = []
    for segment, formula in zip(size.segments, formulas, strict=True):
        changed += _signed(theta.rate(formula.weight) / segment.weight, ClaimSize([segment]))
        changed += _inside(segment, formula, theta) + _at_the_ends(segment, formula, theta)
        moved += _moved(segment, formula, theta)
    changes: list[Change] = signed_claims((), changed) + signed_claims((), moved, moves=True)
    return [replace(change, in_floats=bool(size.segments)) for change in changes]


def _inside(segment: Segment, formula: Segment, theta: _Parameter) -> Signed:
    density = formula.density
    if not any(value.has(theta.symbol) for value in density.parameters):
        return []
    if not isinstance(density, FormulaDensity):
        raise UnsupportedError("the density has no formula to differentiate")
    # The wider the score, the less its two parts cancel; in relative changes it is rarely narrow.
    widening = max(abs(_number(theta.value)), Fraction(1))
    moving = tuple(symbol for symbol, value in density.values.items() if value.has(theta.symbol))
    score = _score(density.formula, tuple(density.values), moving)
    values = [float(_number(theta.at(value))) for value in density.values.values()]
    rates = [float(widening * _number(theta.rate(density.values[symbol]))) for symbol in moving]
    inner_point = float(segment.low) + min(segment.width / float(segment.scale), 2.0) / 2
    if np.isnan(score.floats(inner_point, *values, *rates)):
        raise UnsupportedError("the density's formula has no derivative at this value")
    found: Signed = []
    for sign in (1, -1):
        part = _ScoreDensity(segment, score, (*values, *(sign * rate for rate in rates)))
        weighted = segment.with_density(part, as_expression(1 / (2 * widening)))
        found.append((sign, ClaimSize([weighted])))
    return found


@lru_cache(maxsize=256)
def _score(density: sympy.Expr, symbols: tuple, moving: tuple) -> Formula:
    """The derivative of the log density: in x, the parameters, and the moving ones' rates."""
    logarithm = sympy.expand_log(sympy.log(density), force=True)
    rates = [sympy.Symbol(f"rate_of_{symbol.name}") for symbol in moving]
    terms = (rate * logarithm.diff(symbol) for rate, symbol in zip(rates, moving, strict=True))
    return Formula("score", [x, *symbols, *rates], sympy.Add(*terms))


def _at_the_ends(segment: Segment, formula: Segment, theta: _Parameter) -> Signed:
    found: Signed = []
    for side, end, amount in zip((-1, 1), (formula.low, formula.high), segment.ends, strict=True):
        if amount is not None and (speed := theta.rate(end)) != 0:
            height = segment.weight * segment.density.formula_at(theta.at(end))
            if not height.is_finite:
                raise UnsupportedError("it moves an end at which the density is infinite")
            found += _signed(side * speed * height, _atom(amount))
    return found


def _moved(segment: Segment, formula: Segment, theta: _Parameter) -> Signed:
    """Claims of shift + scale·u move if either does."""
    stretching = _number(theta.rate(formula.scale) / segment.scale)
    level = _number(theta.rate(formula.shift)) - stretching * segment.affine[1]
    return times_speed(ClaimSize([segment]), Speed(Fraction(0), None, level, stretching))


def _atom(amount: Fraction) -> ClaimSize:
    return ClaimSize((), Atoms({amount: Fraction(1)}))


def _signed(factor: sympy.Expr, size: ClaimSize) -> Signed:
    """Exact where the measure is, so that a lattice keeps its exact mode."""
    number = _number(factor)
    if not number:
        return []
    sign = 1 if number > 0 else -1
    is_exact = not size.segments and not factor.atoms(sympy.Function) - factor.atoms(sympy.exp)
    mass: Mass = as_mass(sign * factor) if is_exact else abs(number)
    return [(sign, size.scaled(mass))]


def _number(e: sympy.Expr) -> Fraction:
    value = e if e.is_Rational else sympy.N(e, _DIGITS)
    if not (value.is_Number and value.is_finite):
        raise UnsupportedError("the severity's formula has no derivative at this value")
    rational = sympy.Rational(value)
    return Fraction(rational.p, rational.q)
