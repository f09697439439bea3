"""Survival in closed form, for rational masses on a lattice.

By the formula of Picard and Lefèvre, survival with a capital u is a sum over the points k ≤ u:

    Σ_k [z^k] exp(rate·(k - u)·(G(z) - 1)) · survival with no capital and u - k more premiums

The first factor is a compound Poisson mass at a negative time, so the terms alternate. That ruins
floats and costs exact numbers nothing. With no horizon, the second factor is 1 - rate·E[X].
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import sympy
from flint import fmpq, fmpq_series

from symagg.numerics.precision import precision


def survival(
    masses: Sequence[sympy.Rational],
    mean: sympy.Rational,
    rate: sympy.Rational,
    capital: Fraction,
    premiums: Fraction | None,
) -> sympy.Expr:
    """Amounts are in lattice steps, and `rate` is the expected claims for each step of premiums.

    `premiums` are those up to the horizon, or None if there is none.
    """
    positive = [fmpq(0), *map(_as_fmpq, masses[1:])]
    decay = rate * (masses[0] - 1)  # the logarithm of no claim, in a unit of time

    def scaled_masses(time: Fraction, last: int) -> list[fmpq]:
        """The total's masses up to `last`, over exp(decay·time)."""
        with precision(64, last + 1):
            exponent = fmpq_series(positive[: last + 1]) * (_as_fmpq(rate) * _as_fmpq(time))
            found = exponent.exp().coeffs() if exponent.coeffs() else [fmpq(1)]
        return found + [fmpq(0)] * (last + 1 - len(found))

    def from_nothing(time: Fraction) -> fmpq:
        """The ballot theorem's E[(time - S)+]/time, over exp(decay·time)."""
        found = scaled_masses(time, math.floor(time))
        return sum((mass * (1 - n / _as_fmpq(time)) for n, mass in enumerate(found)), fmpq(0))

    points = range(math.floor(capital) + 1)
    weights = {capital - k: scaled_masses(k - capital, k)[k] for k in points}
    if premiums is None:
        terms = (_as_sympy(w) * sympy.exp(-decay * _as_sympy(gap)) for gap, w in weights.items())
        return (1 - rate * mean) * sympy.Add(*terms)
    total = sum((w * from_nothing(premiums + gap) for gap, w in weights.items()), fmpq(0))
    return _as_sympy(total) * sympy.exp(decay * _as_sympy(premiums))


def _as_fmpq(number: Fraction | sympy.Rational) -> fmpq:
    return fmpq(int(number.numerator), int(number.denominator))


def _as_sympy(number: Fraction | fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.numerator), int(number.denominator))
