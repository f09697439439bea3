"""Where a total lies: its ends, the chance of the least one, and a typical size."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from flint import arb

from symagg.base.numbers import as_fraction
from symagg.claims.claim_size import ClaimSize
from symagg.distributions.support import Support
from symagg.numerics import balls
from symagg.symbolic.pgf import Pgf

ALWAYS_ZERO = Support(0.0, 0.0, 0.0, 1.0)
_MOST_TYPICAL_CLAIMS = 1e18  # stands for the mean of a count that has none


def of_compound(count: Pgf, size: ClaimSize) -> Support:
    size.require_numbers()
    smallest, largest = size.least, size.greatest
    if count.greatest == 0 or largest == 0:
        return ALWAYS_ZERO
    greatest = math.inf
    if count.greatest is not None and count.greatest * largest < math.inf:
        greatest = float(count.greatest * _decimal(largest))
    typical_claims = min(max(float(count.moment_balls(1)[0]), 1.0), _MOST_TYPICAL_CLAIMS)
    least = float(count.least * _decimal(smallest))
    return Support(least, greatest, _log_least_mass(count, size), size.typical * typical_claims)


def of_policies(amounts: np.ndarray, q: np.ndarray, p: np.ndarray, counts: np.ndarray) -> Support:
    """Policies that pay with the probability q, and nothing with p = 1 - q."""
    is_sure, sums = p == 0, amounts * counts
    log_no_claim = np.where(q < 0.5, np.log1p(-q * (q < 0.5)), np.log(p + is_sure))
    least, greatest = float(sums[is_sure].sum()), float(sums.sum())
    return Support(least, greatest, float(counts @ log_no_claim), float(sums @ q) or 1.0)


def of_sum(parts: Sequence[Support]) -> Support:
    parts = [part for part in parts if part.greatest]
    return Support(
        float(sum(_decimal(part.least) for part in parts)),
        float(sum(part.greatest for part in parts)),
        float(sum(part.log_least_mass for part in parts)),
        sum(part.scale for part in parts) or 1.0,
    )


def _decimal(amount: float) -> Fraction:
    """Sums and multiples of amounts are exact, so that a query at an end finds it."""
    return as_fraction(amount, "an amount")


def _log_least_mass(count: Pgf, size: ClaimSize) -> float:
    smallest = size.least

    def least_mass() -> list[arb]:
        claims = count.least if smallest else 0
        atom = size.mass_at(smallest if claims else 0.0)
        if atom.is_zero() and count.least:
            return [arb(0)]
        if not claims:
            return count.taylor(atom, 1)
        is_fixed = claims == count.greatest
        return [atom**claims * (1 if is_fixed else count.taylor(arb(0), claims + 1)[-1])]

    (mass,) = balls.settle(least_mass, 256)
    with balls.precision(320):
        return float(mass.log()) if mass > 0 else -math.inf
