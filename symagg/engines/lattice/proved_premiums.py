"""Distortion premiums and the means of piecewise linear functions, as sums over a lattice.

The premium is unit·Σ g(P(S > k)) over k = 0, 1, 2, ... With no greatest total the sum is cut off.
Chernoff's bound P(S > k) ≤ exp(K(θ) - θk), and a bound of g by a power, then make what is left
out at most a geometric series.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from flint import arb

from symagg.distributions.distortions import Distortion
from symagg.distributions.premiums import Corners, value_at
from symagg.engines.lattice.law import Law
from symagg.errors import UnsupportedError
from symagg.numerics import balls

Lookup = Callable[[str, int], Any]  # a measure at a point inside the support
_TILTS = [2.0 ** (-power / 2) for power in range(-8, 60)]  # the best is within a factor √2 of one
_BOUND_BITS = 96


def expectation_reach(law: Law, unit: Fraction, corners: Corners) -> int:
    """The point from which on the function is level, or no total occurs."""
    last = max(math.ceil(corners[-1][0] / unit), law.least)
    return last if law.greatest is None else min(last, law.greatest)


def expectation_terms(
    law: Law, unit: Fraction, corners: Corners, lookup: Lookup, number: Callable[[Fraction], Any]
) -> list:
    """Those of Σ f(k·unit)·P(S = k), with the level end as one."""
    last = expectation_reach(law, unit, corners)
    values = {k: value_at(corners, k * unit) for k in range(law.least, last + 1)}
    terms = [number(values[k]) * lookup("pmf", k) for k in range(law.least, last) if values[k]]
    if last == law.least:
        return [number(values[last])]
    return [*terms, number(values[last]) * lookup("sf", last - 1)] if values[last] else terms


def cut_off(law: Law, distortion: Distortion, log_allowed: float) -> tuple[int, arb]:
    """How many terms to sum so that the rest is below exp(log_allowed), and a bound on the rest."""
    with balls.precision(_BOUND_BITS):
        factor, power = distortion.power_bound()
        log_factor, rough_power = float(factor.log()), float(power)

    def terms_needed(theta: float) -> float:
        saddle, rate = law.saddle(theta), rough_power * theta
        if saddle is None or not math.isfinite(saddle.log_mgf):
            return math.inf
        start = log_factor + rough_power * saddle.log_mgf - math.log(-math.expm1(-rate))
        return (start - log_allowed) / rate

    needed, theta = min((terms_needed(theta), theta) for theta in _TILTS)
    with balls.precision(_BOUND_BITS):
        tilt = law.tilt(theta) if needed < math.inf else None
        if tilt is None:
            raise UnsupportedError(
                "no digits can be proved for this premium, since the tail of the total has no "
                "known bound; drop digits, or put a limit on the claims"
            )
        count = max(math.ceil(needed), law.least + 1)
        first = factor * (power * (tilt.log_mgf + tilt.error - arb(theta) * count)).exp()
        return count, (first / -(-power * theta).expm1()).upper()
