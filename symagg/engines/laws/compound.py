"""The law of a random number of claims: the coefficients of P(G(z)), for the count's pgf P and the
claims' G.

They come from the recursion that is derived from P, from a sum of convolution powers, or from
FLINT's power series. A large total is reached through its transform under a tilt.
"""

import math
from collections.abc import Callable

import numpy as np
import sympy
from flint import arb, fmpq_mpoly

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.base.timings import SECONDS
from symagg.claims.atoms import AtomClaims, CappedClaims
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import Law, Route, Tilt, Truncation
from symagg.engines.laws.compound_convolution import SumOfPowers, as_power
from symagg.engines.laws.compound_recursion import CompoundRecursion
from symagg.engines.laws.compound_tilt import CompoundTilt, CompoundTilts
from symagg.engines.saddlepoint.cgf import Saddle
from symagg.engines.saddlepoint.search import Saddles
from symagg.errors import LimitError
from symagg.kernels import flint_series
from symagg.kernels.arithmetic import BALLS, EXACT, Arithmetic
from symagg.numerics import balls
from symagg.numerics.power_series import compound_cumulants, cumulants_from_moments
from symagg.numerics.scaled import split
from symagg.numerics.sparse import SparseSeries
from symagg.numerics.sumsets import compound_support
from symagg.symbolic.derivatives import factorial_cumulants, last_derivative
from symagg.symbolic.pgf import Pgf
from symagg.symbolic.recurrences.first_order import degree_bound

POWER_SERIES = "power-series"  # the name under which FLINT's series are reported
_FEW_SIZES = 12  # of claims; up to here the exact kernel beats FLINT's series
_SHORT_EXPONENT = 700  # claim sizes; FLINT's exp of a longer series is no longer term by term
_CAP_SLACK = 4  # claims up to this many times the last total are kept, which saves a new law
_LONGEST_MIRROR = 10_000  # points of one policy's payment, which are found exactly
_RAREST_BITS = 2**15  # a claim rarer than 2^-this is taken to come alone
_COPIES = sympy.Symbol("claims", integer=True, positive=True)


class CompoundLaw(Law):
    methods = ("recursion", "convolution", "de-pril")

    def __init__(self, pgf: Pgf, claims: Claims) -> None:
        self.pgf, self.claims = pgf, claims
        self.certified = claims.certified
        self.least = claims.least and pgf.least * claims.least
        if pgf.greatest is None or claims.greatest is None:
            self.greatest = 0 if 0 in (pgf.greatest, claims.greatest) else None
        else:
            self.greatest = pgf.greatest * claims.greatest

    @cached_property
    def recursion(self) -> CompoundRecursion:
        return CompoundRecursion(self.pgf, self.claims, lambda n: Saddles(self.capped(n)))

    @property
    def float_error(self) -> float:
        return 0.0 if self.certified else self.claims.relative_error

    def method_of(self, n: int, arithmetic: Arithmetic, method: str = "auto") -> str:
        if method != "auto":
            return method
        suits = self._suits_exact_series if arithmetic is EXACT else self._suits_ball_series
        return POWER_SERIES if suits(n) else "recursion"

    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        size = self.claims.length(n)
        _check_exact_size(n, self.claims.atom_count(size))
        method = self.method_of(n, EXACT, method)
        if method == POWER_SERIES:
            return flint_series.compose_exact(self.pgf, self.claims.exact(size), n)
        if method == "convolution":
            return self._powers.exact(n)
        return EXACT.run(self.recursion.shortest, n)

    def balls(self, n: int, method: str = "auto") -> list[arb]:
        method = self.method_of(n, BALLS, method)
        if method == POWER_SERIES:
            return flint_series.compose_balls(self.pgf, self.claims.balls(self.claims.length(n)), n)
        if method == "convolution":
            return self._powers.balls(n)
        return BALLS.run(self.recursion.stablest, n)

    def outcomes(self, series: SparseSeries) -> fmpq_mpoly:
        return self._powers.sparse(series)

    def ball_seconds(self, n: int, bits: int) -> float:
        length = 1 + (bits / 512) ** 1.5  # up to about 512 bits the overhead of a call dominates
        if self._is_short_exponential(n):
            terms = SECONDS.series_exp_term * self.claims.length(n)
            return n * (SECONDS.series_entry + terms) * length
        # The powers of a bounded count cost about as much as four stages of a recursion.
        is_bounded = self.pgf.greatest is not None
        stages = 4 if is_bounded else len(self.recursion.stablest.program.stages)
        terms = SECONDS.ball_term * (self.claims.atom_count(n) if stages == 1 else n)
        return n * stages * (SECONDS.ball_entry + min(terms, SECONDS.ball_blocked_sum)) * length

    def routes(self, n: int) -> list[Route]:
        return [self._powers.route(n), *self.recursion.routes(n)]

    def support(self, n: int) -> np.ndarray:
        sizes = self.claims.atoms(n)[0]
        sizes = np.concatenate([[0], sizes]) if self.claims.least == 0 else sizes
        return compound_support(sizes, self.pgf.least, self.pgf.greatest, n)

    def cumulant(self, order: int) -> arb:
        if self.greatest == 0:
            return arb(0)
        count = self.pgf.moment_balls(order)
        claims = [self.claims.moment(j) for j in range(1, order + 1)]
        if not all(moment.is_finite() for moment in (*count, *claims)):
            return arb.pos_inf()
        return compound_cumulants(cumulants_from_moments(count), claims)[-1]

    def exact_cumulant(self, order: int) -> sympy.Expr:
        if self.greatest == 0:
            return sympy.S.Zero
        return symbolic_cumulant(self.pgf.derivative_at_one, self.claims.exact_moment, order)

    def truncated(self, n: int) -> Truncation | None:
        """No claim exceeds the cap with probability P(1 - beyond); the rest follows from P′."""
        cap = self._cap(n)
        if cap is None:
            return None
        with balls.precision(96):
            # From midpoints: the parts cancel exactly, whatever their own small errors.
            given = self.claims.beyond(cap), self.claims.excess(cap), self.claims.moment(1)
            beyond, excess, mean = (ball.mid() for ball in given)
            errors = [float(ball.rad() / ball.mid()) for ball in given if 0 < ball < math.inf]
        error = max([self.claims.relative_error, *errors])
        rarity = max(0, -split(beyond)[1])  # in bits
        with balls.precision(128 + 2 * min(rarity, _RAREST_BITS)):
            count = self.pgf.moment_balls(1)[0]
            if rarity < _RAREST_BITS:
                value, slope = self.pgf.taylor(1 - beyond, 2)
                chance, large = 1 - value, excess + cap * beyond
                total = (count - slope) * (mean - large) + count * large - n * chance
            else:
                chance, others = count * beyond, self.pgf.moment_balls(2)[1] * mean * beyond
                total = count * excess + others + (cap - n) * chance
            has_mean = count.is_finite() and mean.is_finite()
            return Truncation(self.capped(n), chance, total if has_mean else arb.pos_inf(), error)

    def capped(self, n: int) -> Law:
        cap = self._cap(n)
        return self if cap is None else CompoundLaw(self.pgf, CappedClaims(self.claims, cap))

    def mirrored(self) -> Law | None:
        """For a convolution power, the same power of the base turned round."""
        power = as_power(self.pgf)
        if power is None or self.greatest is None or not isinstance(self.claims, AtomClaims):
            return None
        base, copies = power
        if (top := self.greatest // copies) >= _LONGEST_MIRROR:
            return None
        masses = reversed(CompoundLaw(base, self.claims).exact(top + 1))
        atoms = [(size, mass) for size, mass in enumerate(masses) if mass != 0]
        count = Pgf(z**_COPIES, ((_COPIES, sympy.Integer(copies)),))
        return CompoundLaw(count, AtomClaims(*zip(*atoms, strict=True)))

    def without_atom(self) -> tuple[Law, arb]:
        atom, rest = self.pgf.expression.as_independent(z, as_Add=True)
        if atom == 0 or rest == 0 or self.pgf.polynomial is not None or rest.is_Add:
            return self, arb(0)
        base, near_zero = self.pgf.with_expression(rest), {z: sympy.Rational(1, 1000)}
        is_a_measure = balls.number(rest, self.pgf.values | near_zero) > 0 and base.at(arb(0)) >= 0
        if not is_a_measure:
            return self, arb(0)
        return CompoundLaw(base, self.claims), balls.number(atom, self.pgf.values)

    def saddle_seconds(self, n: int) -> float:
        return SECONDS.saddle + SECONDS.saddle_atom * self.claims.atom_count(n + 1)

    def saddle(self, theta: float) -> Saddle | None:
        return None if self.claims.greatest is None else self._tilts.saddle(theta)

    def tilt(self, theta: float) -> Tilt | None:
        tilt = CompoundTilt(self._tilts, theta)
        return tilt if math.isfinite(tilt.error) else None

    @cached_property
    def _tilts(self) -> CompoundTilts:
        return CompoundTilts(self.pgf, self.claims)

    @property
    def _powers(self) -> SumOfPowers:
        return SumOfPowers(self.pgf, self.claims, CompoundLaw)

    def _cap(self, n: int) -> int | None:
        """The greatest claim to keep for totals up to n; None for all. One size always stays."""
        cap, greatest = max(n, self.claims.least_positive), self.claims.greatest
        keeps_all = greatest is not None and greatest <= max(_CAP_SLACK * max(n, 1), cap)
        return None if keeps_all else cap

    def _suits_exact_series(self, n: int) -> bool:
        size = self.claims.length(n)
        is_quicker = self.claims.atom_count(size) > _FEW_SIZES or self.pgf.polynomial is not None
        return is_quicker and flint_series.composes_exactly(self.pgf, self.claims.exact(size))

    def _suits_ball_series(self, n: int) -> bool:
        """FLINT's products and short exponentials lose no bits; its other series functions do."""
        loses_no_bits = self.pgf.greatest is not None or self._is_short_exponential(n)
        if not loses_no_bits and self.recursion.stablest.stable:
            return False
        with balls.precision(256):
            return flint_series.composes_in_balls(self.pgf, self.claims.ball(0))

    def _is_short_exponential(self, n: int) -> bool:
        """Whether the count is Poisson, and the claims' table short and not too sparse."""
        e, size = self.pgf.expression, self.claims.length(n)
        if size > min(_SHORT_EXPONENT, _FEW_SIZES * self.claims.atom_count(size)):
            return False
        exponent = e.args[0] if isinstance(e, sympy.exp) else None
        return exponent is not None and degree_bound(exponent) == 1 and exponent.is_polynomial(z)


def symbolic_cumulant(
    factorial_moment: Callable[[int], sympy.Expr], moment: Callable[[int], sympy.Expr], order: int
) -> sympy.Expr:
    """A cumulant of the total, from the count's factorial moments and the claims' moments."""
    count = [factorial_moment(j) for j in range(1, order + 1)]
    claims = [moment(j) for j in range(1, order + 1)]
    if count[0] == 0 or claims[0] == 0:
        return sympy.S.Zero
    if sympy.oo in (*count, *claims):
        return sympy.oo
    return last_derivative(factorial_cumulants(count), claims)


def _check_exact_size(n: int, sizes: int) -> None:
    """The rationals grow like n!, and beyond 40 sizes FLINT's series make the cost level off."""
    words = n * math.log2(n + 2) / 32
    seconds = n * min(sizes, 40) * words**1.5 * SECONDS.rational_word
    if n > limits.EXACT_POINTS or seconds > limits.PREDICTED_SECONDS:
        raise LimitError(
            f"exact probabilities up to lattice point {n - 1} are beyond the size limit; "
            "ask for a number of digits instead"
        )
