"""The cumulant generating function of a total, in numbers: tilted cumulants and saddlepoints."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np
import sympy
from flint import acb, acb_poly, arb, arb_poly, arb_series, ctx

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.symbols import z
from symagg.claims.transforms import ClaimTransform, ClosedTransform
from symagg.codegen.formula import Formula
from symagg.distributions.support import Support
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import centred_on
from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.symbolic.pgf import Pgf

BITS = (128, 256, 1024, 4096)  # the precisions tried in turn
_CENTRED = 1e-13  # of the tilted deviation: a mean this near its aim is as near as floats tell
_LAST_BITS = 16 * EPSILON  # a relative change of θ that is only rounding


class Part(Protocol):
    """One of the independent parts of a total."""

    @property
    def bound(self) -> float:
        """The generating function is finite below this, and 0 means a heavy tail."""

    def cumulants(self, theta: float, order: int) -> np.ndarray:
        """K(θ) and its derivatives up to that order; NaN if they are out of reach."""


@dataclass
class CompoundPart(PicklesWithoutCaches):
    """A count of claims, whose transform is that of their atoms plus that of the rest."""

    pgf: Pgf
    atoms: ClosedTransform
    spread: ClaimTransform | None
    claim_bound: float
    claim_scale: float

    def claim(self, point: Any) -> Any:
        return self.atoms.at(point) + (self.spread.at(point) if self.spread else 0)

    @cached_property
    def bound(self) -> float:
        radius = self.pgf.radius
        if radius == math.inf or self.claim_bound == 0:
            return self.claim_bound
        if radius == 1:
            return 0.0

        def converges(theta: float) -> bool:
            with balls.precision(BITS[1]):
                return bool(self.claim(arb(theta)) <= radius)

        low, high = 0.0, min(math.log(radius) / self.claim_scale, self.claim_bound)
        while high < self.claim_bound and converges(high):
            low, high = high, min(2 * high, self.claim_bound)
        while high - low > 1e-9 * high:
            middle = (low + high) / 2
            low, high = (middle, high) if converges(middle) else (low, middle)
        return high if high == self.claim_bound else low

    def count(self, derivative: bool = False) -> Callable[[Any], Any]:
        """The pgf, or its derivative, as a function of a real or complex ball."""
        if (polynomial := self.pgf.polynomial) is not None:
            return _polynomial_function(polynomial.derivative() if derivative else polynomial)
        function = balls.compiled(self.slope.expression if derivative else self.pgf.expression)
        values = balls.enclose(self.pgf.values)
        return lambda point: function({**values, z: point})

    def count_in_floats(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pgf and its derivative."""
        if self.pgf.polynomial is not None:
            table = np.polynomial.Polynomial([float(c) for c in self.pgf.polynomial.coeffs()])
            return table(points), table.deriv()(points)
        values = self.pgf.values
        formula = Formula("pgf", [z, *values], [self.pgf.expression, self.slope.expression])
        return formula.floats(points, *map(float, values.values()))

    @cached_property
    def slope(self) -> Pgf:
        return self.pgf.with_expression(sympy.powsimp(self.pgf.expression.diff(z)))

    def cumulants(self, theta: float, order: int) -> np.ndarray:
        theta = theta or 2.0**-80 / self.claim_scale  # many formulas are 0/0 at zero
        for bits in BITS:
            with balls.precision(bits, order + 1):
                found = self._log_series(theta)
                if found and all(_is_sharp(c, found[2], j) for j, c in enumerate(found)):
                    return np.array([float(c) * math.factorial(j) for j, c in enumerate(found)])
        return np.full(order + 1, np.nan)

    def _log_series(self, theta: float) -> list[arb]:
        claim = self.claim(arb_series([theta, 1]))
        if self.pgf.polynomial is None:
            total = self.pgf.at(claim)
        else:
            first, *rest = balls.coefficients(claim, ctx.cap)
            total = balls.compose(self.pgf.taylor(first, ctx.cap), rest)
        is_positive = balls.coefficients(total, 1)[0] > 0
        return balls.coefficients(total.log(), ctx.cap) if is_positive else []


@dataclass
class LivesPart:
    """Many policies of one amount each, whose cumulants add up in floats."""

    amounts: np.ndarray
    q: np.ndarray
    p: np.ndarray
    counts: np.ndarray
    bound: float = math.inf

    def cumulants(self, theta: float, order: int) -> np.ndarray:
        with np.errstate(divide="ignore"):
            claim, none = np.log(self.q) + theta * self.amounts, np.log(self.p)
        total = np.logaddexp(claim, none)
        found = _bernoulli_cumulants(order).floats(np.exp(claim - total), np.exp(none - total))
        terms = [total, *(c * self.amounts**j for j, c in enumerate(found, 1))]
        return np.array([np.dot(self.counts, term) for term in terms])


class SumCgf:
    """K(θ) = log E[exp(θS)] for a sum of independent parts."""

    def __init__(self, parts: Sequence[Part], support: Support) -> None:
        self.parts, self.support = parts, support

    @cached_property
    def bound(self) -> float:
        """K is finite below this, and 0 means a heavy tail."""
        return min((part.bound for part in self.parts), default=math.inf)

    @cached_property
    def mean(self) -> float:
        return self.cumulants(0.0, 2)[1]

    @cached_property
    def variance(self) -> float:
        return self.cumulants(0.0, 2)[2]

    def cumulants(self, theta: float, order: int) -> np.ndarray:
        return np.sum([part.cumulants(theta, max(order, 2)) for part in self.parts], axis=0)

    @property
    def least(self) -> float:
        return self.support.least

    @property
    def greatest(self) -> float:
        return self.support.greatest

    def saddle(self, theta: float) -> Saddle | None:
        return Saddle.of(theta, *self.cumulants(theta, 2)) if theta < self.bound else None

    def saddlepoint(self, x: float) -> float:
        """The θ with K′(θ) = x."""

        def is_within(saddle: Saddle, share: float) -> bool:
            near = max(share * min(saddle.std, x - self.least), 4 * EPSILON * x)
            return abs(saddle.mean - x) <= near

        std = math.sqrt(self.variance)
        start = Saddle(0.0, 0.0, self.mean, std)
        found = centred_on(self, x, start, lambda one: is_within(one, _CENTRED), scale=std)
        # Near a pole of K, the float next to θ moves the mean by more than that.
        resolved = _LAST_BITS * abs(found.theta) * found.std**2
        if is_within(found, _CENTRED) or abs(found.mean - x) <= resolved:
            return found.theta
        raise UnsupportedError(
            f"no tilt moves the mean of the total to {x:g}: the generating function ends, or "
            "leaves the range of floats, before that"
        )


def _polynomial_function(polynomial: Any) -> Callable[[Any], Any]:
    """Complex balls widen at every step of a long polynomial, so its slope carries the radius."""
    bits = ctx.prec + polynomial.degree() + 1
    with balls.precision(bits):
        table = acb_poly(polynomial)
    real = arb_poly(polynomial)
    slope = real.derivative()

    def function(point: Any) -> Any:
        if isinstance(point, arb):
            return real(point)
        error = arb(0, (slope(point.abs_upper()) * point.rad()).upper())
        with balls.precision(bits):
            return table(point.mid()) + acb(error, error)

    return function


def _is_sharp(coefficient: arb, spread: arb, j: int) -> bool:
    """Whether a Taylor coefficient of K is known well, beside itself or the tilted variance."""
    if coefficient.rel_accuracy_bits() >= 56:
        return True
    size = arb(1) if j == 0 else abs(spread.mid()) ** arb(j / 2)
    return bool(coefficient.rad() < size * 2.0**-56 or coefficient.rad() < 1e-310)


@cache
def _bernoulli_cumulants(order: int) -> Formula:
    """In the chances of a claim and of none, which a tilt moves at the rate of their product."""
    q, p = sympy.symbols("q p")
    found = [q]
    while len(found) < order:
        found.append(sympy.expand((found[-1].diff(q) - found[-1].diff(p)) * q * p))
    return Formula("bernoulli_cumulants", [q, p], found)
