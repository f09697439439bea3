"""A whole distribution by an unstable recursion, at a precision that a pilot run has found.

The error at every point is proportional to the rounding unit. So the error of a cheap run at the
greatest total, whose probability is known, tells how many bits are lacking (Viquerat 2010, §2.6).
"""

import math
from dataclasses import dataclass, replace

import gmpy2
import numpy as np

from symagg import limits
from symagg.base.timings import SECONDS
from symagg.engines.depril.raw_run import Precision, RawRecursion, rounded
from symagg.engines.lattice.law import Law
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import Logs, join
from symagg.numerics.scaled import Scaled

PILOT_BITS = 64  # one word: the cheapest numbers
_SMALL_MODEL = 10  # Algorithm 4 pilots with the counts divided by this
_MARGIN_PER_COPY = 13  # bits; Viquerat's fit (2.6.11)


@dataclass(frozen=True)
class Managed:
    """The pmf from the least total on, and the precision that gave it."""

    logs: Logs
    bits: int


@dataclass(frozen=True)
class _Pass:
    values: Scaled
    end_error: float  # log2 of the relative error at the greatest total


def managed(law: Law, algorithm: int = 3, digits: int = 12) -> Managed:
    """Algorithm 2 lengthens every number; 3 keeps coefficients short; 4 pilots a smaller model."""
    recursion, wanted = RawRecursion(law), digits * math.log2(10)
    recursion.backward()  # refuses a law with no known last value
    assert law.greatest is not None and recursion.policies
    policies = sum(policy.count for policy in recursion.policies)
    short = (
        None if algorithm == 2 else max(PILOT_BITS, math.ceil(wanted) + policies.bit_length() + 4)
    )
    n = law.greatest - law.least + 1
    _check_cost(recursion, n, Precision(PILOT_BITS))
    possible = law.support(law.greatest + 1)[law.least :]
    if algorithm == 4 and min(policy.count for policy in recursion.policies) >= 10 * _SMALL_MODEL:
        pilot, lost = None, _extrapolated_loss(recursion)
    else:
        pilot = _run(recursion, n, Precision(PILOT_BITS, short and PILOT_BITS))
        lost = PILOT_BITS + pilot.end_error
    while True:
        bits = math.ceil(max(lost, math.log2(n)) + wanted)
        precision = Precision(max(bits, (short or 0) + 32, PILOT_BITS + 32), short)
        final = _run(recursion, n, precision)
        if pilot is not None:  # the final run shows what the pilot lost at every other point
            lost = max(lost, PILOT_BITS + _worst_gap(pilot.values, final.values, possible))
        floor = math.log2(4 * policies) - short if short else -math.inf
        errors = max(lost - precision.bits, final.end_error, floor)
        if errors <= 1 - wanted:
            logs = np.where(possible, final.values.logs(), -np.inf)
            found = Logs(logs, np.where(possible, 4 * 2.0**errors, 0.0)).rounded()
            return Managed(join(Logs.full(law.least, -np.inf), found), precision.bits)
        lost = precision.bits + errors + (8 if errors < -8 else precision.bits)


def _run(recursion: RawRecursion, n: int, precision: Precision) -> _Pass:
    """Only a ring of long numbers exists at any time; what is stored is a float each."""
    _check_cost(recursion, n, precision)
    mantissas, scales = np.zeros(n), np.zeros(n, np.int64)
    with balls.precision(256):
        last = rounded(recursion.backward().first(), 192)
    with precision.context():
        short = Precision(53).context()
        for x, value in enumerate(recursion.entries(n, precision)):
            scales[x], mantissas[x] = short.frexp(value)
        error = abs(value / last - 1)
        return _Pass(Scaled.from_parts(mantissas, scales), float(gmpy2.log2(gmpy2.mpfr(error, 53))))


def _worst_gap(rough: Scaled, fine: Scaled, possible: np.ndarray) -> float:
    """log2 of the greatest relative difference."""
    with np.errstate(all="ignore"):
        ratios = (rough.logs() - fine.logs())[possible] / math.log(2)
        near = Scaled(rough.mantissa / fine.mantissa, rough.scale - fine.scale, fine.start).floats()
        gaps = np.where(ratios > 4, ratios, np.log2(np.abs(near[possible] - 1)))
    return float(np.nan_to_num(gaps, nan=PILOT_BITS, posinf=PILOT_BITS).max())


def _extrapolated_loss(recursion: RawRecursion) -> float:
    """The bits lost grow in proportion to the number of policies (2.6.12)."""
    assert recursion.policies
    fewer = [replace(p, count=p.count // _SMALL_MODEL) for p in recursion.policies]
    copies = max(p.count / q.count for p, q in zip(recursion.policies, fewer, strict=True))
    n = 1 + sum(p.count * (p.claims.greatest or 0) for p in fewer)
    pilot = _run(RawRecursion(recursion.law, policies=fewer), n, Precision(PILOT_BITS, PILOT_BITS))
    return copies * max(PILOT_BITS + pilot.end_error, 0) + _MARGIN_PER_COPY * (copies - 1)


def _check_cost(recursion: RawRecursion, n: int, precision: Precision) -> None:
    words = precision.bits / 64
    each = SECONDS.ball_term + SECONDS.rational_word * (words if precision.short else words**1.5)
    if (
        n > limits.GRID_POINTS
        or precision.bits > limits.WORKING_BITS
        or recursion.terms(n) * each > limits.PREDICTED_SECONDS
    ):
        raise LimitError(
            f"the whole support has {n} lattice points and needs at least {precision.bits} bits, "
            "beyond the time limit; use the method auto"
        )
