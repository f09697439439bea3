"""Moments and cumulants of a compound total, by composing formal power series."""

import math
from collections.abc import Sequence
from typing import Any


def moment_from_cumulants(cumulants: Sequence[Any]) -> Any:
    """The raw moment of the last order: a coefficient of exp(cumulant generating function)."""
    return compose([1] * len(cumulants), cumulants)[-1]


def cumulants_from_moments(moments: Sequence[Any]) -> list[Any]:
    """The derivatives of log(moment generating function) at 0."""
    logarithm = [(-1) ** n * math.factorial(n) for n in range(len(moments))]
    return compose(logarithm, moments)


def compound_cumulants(factorial_cumulants: Sequence[Any], moments: Sequence[Any]) -> list[Any]:
    """The cumulants of a total, whose cgf is log P(M(t)), from the count's and a claim's."""
    return compose(factorial_cumulants, moments)


def compose(outer: Sequence[Any], inner: Sequence[Any]) -> list[Any]:
    """The derivatives 1..n of F(U(t)) at 0, from those of F at U(0) and of U at 0.

    The numbers may be SymPy expressions, balls, fractions or floats.
    """
    n = len(inner)
    result: list[Any] = [0] * n
    power = list(inner)  # the derivatives of (U - U(0))^j/j!
    for j in range(1, n + 1):
        for i in range(j - 1, n):
            result[i] += outer[j - 1] * power[i]
        # The next power's derivative is this power times U′, and Leibniz's rule gives the rest.
        power = [
            sum(math.comb(i, m) * power[m - 1] * inner[i - m] for m in range(j, i + 1))
            for i in range(n)
        ]
    return result
