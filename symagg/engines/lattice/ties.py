"""Whether the cdf reaches a level, where floats cannot tell: by rationals, or by balls."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
import sympy
from flint import fmpq

from symagg.engines.lattice.ball_table import BallTable
from symagg.engines.lattice.law import Law
from symagg.errors import LimitError
from symagg.numerics import balls

_FIRST_BITS = 192  # besides the level's own
_SUSPECT_GAP = 2.0**-150  # a cdf this near the level is worth the test of an exact tie
_QUICK_SECONDS = 0.05  # predicted; a table of balls this quick needs no alternative


def reaches(table: BallTable, x: int, level: Fraction, seconds: float = np.inf) -> bool:
    """Whether P(S ≤ x) ≥ level. Raises LimitError if that is predicted to take longer."""
    law = table.law
    if x < law.least or (law.greatest is not None and x >= law.greatest):
        return x >= law.least
    tie = table.ties.get(level)
    if tie is not None and (x >= tie or table.sums[0][tie] > 0):
        return x >= tie
    bits = max(table.bits, _FIRST_BITS + level.denominator.bit_length())
    predicted = law.ball_seconds(x + 1, bits)
    if predicted > _QUICK_SECONDS and (cdf := table.rational_cdf(x)) is not None:
        return bool(cdf >= fmpq(level.numerator, level.denominator))
    if predicted > seconds:
        raise LimitError(f"the cdf at lattice point {x} is too near the level to tell in time")
    while True:  # until the table refuses the precision
        table.prepare(x + 1, bits)
        with balls.precision(table.bits):
            gap = table.enclose("cdf", np.array([x]))[0] - balls.rational_ball(level)
        if gap >= 0 or gap < 0:
            return bool(gap >= 0)
        # The cdf is flat back to the last total that can occur.
        last = next(j for j in range(x, -1, -1) if not table.sums[0][j].is_zero())
        if gap.rad() < _SUSPECT_GAP and _is_tie(law, last, level):
            table.ties[level] = last
            return True
        bits = 2 * table.bits


def least_point(holds: Callable[[int], bool], guess: int) -> int:
    """The least point at which a monotone condition holds, searched outwards from a guess."""
    low, high, step = guess - 1, guess, 1
    while not holds(high):
        low, high, step = high, high + step, 2 * step
    while holds(low):
        low, high, step = low - step, low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _is_tie(law: Law, x: int, level: Fraction) -> bool:
    gap = sympy.Add(*law.exact(x + 1)) - sympy.Rational(level.numerator, level.denominator)
    return bool(gap == 0 or (not gap.is_Rational and sympy.simplify(gap) == 0))
