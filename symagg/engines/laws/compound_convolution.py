"""A compound pmf as Σ P(N = j)·g^{*j} (Viquerat 1.30): slow, but nothing in it cancels.

Claims of size 0 are thinned out of the count first, so that the sum ends. It is then a polynomial
in the claims' pgf, which Horner's rule evaluates. A count that is a power of a polynomial, as the
binomial is, takes repeated squaring instead.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import sympy
from flint import arb, arb_poly, fmpq_mpoly

from symagg.base.progress import progress
from symagg.base.timings import SECONDS
from symagg.claims.atoms import AtomClaims
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.ball_table import BallTable
from symagg.engines.lattice.law import Law, Route
from symagg.errors import UnsupportedError
from symagg.kernels.convolution import SPARSE_COST, Positive, power_seconds, product_seconds
from symagg.numerics import balls
from symagg.numerics.exact_ring import ExactRing
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.scaled import Scaled
from symagg.numerics.sparse import SparseSeries
from symagg.symbolic.pgf import Pgf

_LONGEST_BASE = 1000  # the degree of a polynomial whose powers are still taken by squaring
_COUNT_BITS = 56  # of the count's masses: right to their last bit as floats


@dataclass(frozen=True)
class SumOfPowers:
    """`law_of` gives the law of a pgf on other claims, from which the count's masses come."""

    pgf: Pgf
    claims: Claims
    law_of: Callable[[Pgf, Claims], Law]

    def route(self, n: int) -> Route:
        size = self.claims.length(n)
        atoms = self.claims.atom_count(size)
        if power := as_power(self.pgf):
            seconds, run = min(power_seconds(atoms, power[1], n)), partial(self._squared, *power, n)
            return Route("convolution", "a convolution power", seconds, run)
        each = product_seconds(min(size, SPARSE_COST * atoms), n // 2) + SECONDS.stage
        seconds, reason = self._terms(n) * each + 2 * SECONDS.table, "the sum of convolution powers"
        return Route("convolution", reason, seconds, lambda: self._floats(n).logs(n))

    def exact(self, n: int) -> list[sympy.Expr]:
        masses = self.claims.exact(self.claims.length(n))
        counts = self._thinned(masses[0]).exact(self._terms(n))
        ring = ExactRing([*counts, *masses])
        sizes = [(y, ring.element(mass)) for y, mass in enumerate(masses) if y and mass != 0]
        zero = ring.element(sympy.S.Zero)
        total = [zero] * n
        for count in reversed(counts):
            moved = (
                sum((mass * total[x - y] for y, mass in sizes if y <= x), zero) for x in range(1, n)
            )
            total = [ring.element(count), *moved]
        return [*map(ring.expression, total)]

    def balls(self, n: int) -> list[arb]:
        masses = self.claims.balls(self.claims.length(n))
        positive, total = arb_poly([0, *masses[1:]]), arb_poly()
        for count in reversed(self.pgf.taylor(masses[0], self._terms(n))):
            total = (total * positive).truncate(n) + count
        return total.coeffs() + [arb(0)] * (n - total.length())

    def sparse(self, series: SparseSeries) -> fmpq_mpoly:
        if not isinstance(self.claims, AtomClaims):
            raise UnsupportedError("only a table of claims has outcomes to list")
        terms = self._terms(series.n)
        series.spend(terms**3 / 64)  # the count's own rationals, which lengthen with each term
        counts = self._thinned(self.claims.exact(1)[0]).exact(terms)
        atoms = zip(self.claims.sizes, self.claims.masses, strict=True)
        positive, total = series.of(atom for atom in atoms if atom[0]), series.of([])
        for count in reversed(counts):
            total = series.times(total, positive) + series.of([(0, count)])
        return total

    def _terms(self, n: int) -> int:
        """How many numbers of positive claims can give a total below n."""
        most = (n - 1) // self.claims.least_positive
        return 1 + (most if self.pgf.greatest is None else min(most, self.pgf.greatest))

    def _thinned(self, origin: sympy.Expr) -> Law:
        """The law whose masses are the pgf's Taylor coefficients about the claims' mass at 0."""
        one = sympy.S.One
        claims = AtomClaims([0, 1], [origin, one]) if origin != 0 else AtomClaims([1], [one])
        return self.law_of(self.pgf, claims)

    def _squared(self, base: Pgf, exponent: int, n: int) -> Logs:
        return SumOfPowers(base, self.claims, self.law_of)._floats(n).power(exponent, n).logs(n)

    def _floats(self, n: int) -> Positive:
        claims, terms = self.claims, self._terms(n)
        with balls.precision(256):
            mantissa, exponent = claims.ball(0).mid().man_exp()
        thinned = self._thinned(int(mantissa) * sympy.S(2) ** int(exponent))
        counts = Scaled.from_balls(BallTable(thinned).masses(np.arange(terms), _COUNT_BITS))
        masses = claims.floats(claims.length(n))
        # Horner's rule on G - g(0) = z·H keeps every entry a plain product.
        shifted = Scaled.from_parts(masses.mantissa[1:], masses.scale[1:])
        factor = Positive(shifted, claims.relative_error)
        total = Positive(Scaled.from_parts(counts.mantissa[-1:], counts.scale[-1:]), EPSILON)
        with progress(terms, "convolution") as done:
            for j in reversed(range(terms - 1)):
                product = total.times(factor, max(1, n - 1 - j * claims.least_positive))
                mantissas = np.append(counts.mantissa[j], product.entries.mantissa)
                scales = np.append(counts.scale[j], product.entries.scale)
                total = Positive(Scaled.from_parts(mantissas, scales), product.error)
                done(terms - j)
        # The steps' roundings are independent; only the claims' own errors add up in full.
        systematic = (terms - 1) * claims.relative_error
        roundings = total.error - systematic + EPSILON * terms
        return Positive(total.entries, systematic + 3 * roundings / math.sqrt(terms) + EPSILON)


def as_power(pgf: Pgf) -> tuple[Pgf, int] | None:
    """The base and exponent of a pgf that is a whole power of a polynomial with no minus sign."""
    e = pgf.expression
    if not e.is_Pow or not pgf.greatest or not pgf.is_constant(e.exp):
        return None
    base, exponent = pgf.with_expression(e.base), pgf.exact(e.exp)
    degree = base.greatest
    if not exponent.is_Integer or degree is None or degree > _LONGEST_BASE:
        return None
    coefficients = balls.settle(lambda: base.taylor(arb(0), degree + 1), 8)
    return (base, int(exponent)) if all(c >= 0 for c in coefficients) else None
