"""Raw mode: a recursion at a precision that the user picks, with nothing checked or repaired."""

import math
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import gmpy2
import mpmath
import numpy as np

from symagg import limits
from symagg.base.numbers import as_fraction, show
from symagg.base.timings import SECONDS
from symagg.engines.depril.raw_run import METHODS, Precision, RawRecursion
from symagg.engines.lattice.cumulative import cumulative_order
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.errors import InputError, LimitError, UnsupportedError, unknown
from symagg.methods.lattice import lattice_law
from symagg.methods.table import checked_request
from symagg.models.model import Model

DIRECTIONS = ("forward", "backward", "combined")
USUAL_TAIL = 1e-12  # where a run over an unbounded support ends, unless told otherwise
HEAVY = 2**14  # lattice points; how far such a run follows claims that are longer still


@dataclass(frozen=True)
class RawRun:
    """UNCHECKED values of a recursion, as mpmath numbers. Any of them may have no right digit.

    A combined run is forward up to the amount `joined_at`, where its two directions agree to
    `agreeing_digits`, and backward beyond it.
    """

    recursion: str
    bits: int
    direction: str
    amounts: np.ndarray = field(repr=False)
    values: list = field(repr=False)
    joined_at: float | None = None
    agreeing_digits: float | None = None

    def __repr__(self) -> str:
        return (
            f"<UNCHECKED: {self.recursion}, {self.direction} at {self.bits} bits, "
            f"{len(self.values)} values>"
        )


def raw_recursion(
    model: Model,
    bits: Any,
    *,
    method: str = "recursion",
    order: int = 0,
    direction: str = "forward",
    coefficient_bits: Any = None,
    up_to: Any = None,
    level: Any = None,
    step: Any = None,
    discretisation: str = "rounding",
) -> RawRun:
    """The run ends at the amount `up_to`, or where its own running sum reaches `level`."""
    short = None if coefficient_bits is None else checked_bits(coefficient_bits, "coefficient_bits")
    precision = Precision(checked_bits(bits, "bits"), short)
    if short and short > precision.bits:
        raise InputError("coefficient_bits must not be more than bits")
    if direction not in DIRECTIONS:
        raise unknown("direction", direction, DIRECTIONS)
    law, unit = law_with_recursion(model, method, step, discretisation)
    forward = RawRecursion(law, method, cumulative_order(order))
    if direction != "forward" and (method == "de-pril" or (up_to, level) != (None, None)):
        raise InputError(f"a {direction} run covers the whole support, and not by de-pril")
    if level is not None and (order or not 0 < (level := as_fraction(level, "level")) < 1):
        raise InputError("level must be strictly between 0 and 1, and is for order 0")
    backward = None if direction == "forward" else forward.backward()
    n = last_point(law, unit, up_to, min(USUAL_TAIL, (1 - (level or 0)) / 1000)) - law.least + 1
    if (
        n * (precision.bits + 1000) > limits.TABLE_BITS
        or 2 * SECONDS.ball_term * forward.terms(n) > limits.PREDICTED_SECONDS
    ):
        raise LimitError(
            f"{n} lattice points at {precision.bits} bits are beyond the size limit; give up_to"
        )
    meeting: tuple = ()
    with precision.context():
        values = _until(forward.entries(n, precision), level) if direction != "backward" else []
        if backward:
            falling = [*backward.entries(n, precision)][::-1]
            cut, digits = _meeting(values, falling) if values else (-1, 0.0)
            meeting = (float((law.least + cut) * unit), digits) if values else ()
            values = values[: cut + 1] + falling[cut + 1 :]
    amounts = (law.least + np.arange(len(values))) * float(unit)
    return RawRun(forward.name, precision.bits, direction, amounts, [*map(_mpf, values)], *meeting)


def checked_bits(bits: Any, name: str) -> int:
    number = as_fraction(bits, name)
    if number.denominator != 1 or not 4 <= number <= limits.WORKING_BITS:
        raise InputError(
            f"{name} must be a whole number from 4 to {limits.WORKING_BITS}, not {show(number)}"
        )
    return int(number)


def law_with_recursion(model: Model, method: str, step: Any, rule: str) -> tuple[Law, Fraction]:
    if method not in METHODS:
        raise unknown("recursion", method, METHODS)
    if model._of_total() is not None:
        raise UnsupportedError(
            "a recursion gives the total before its aggregate terms; drop aggregate_deductible, "
            "aggregate_limit and reinstatements to study it"
        )
    law, unit = lattice_law(model, checked_request(method, False, None, step, rule, {}))
    if law.least == law.greatest:
        raise UnsupportedError(
            f"the total is always {show(law.least * unit)}, so no recursion runs"
        )
    return law, unit


def last_point(law: Law, unit: Fraction, up_to: Any, tail: Any = USUAL_TAIL) -> int:
    """Where a run ends: at `up_to`, else with the support, else where `tail` is left."""
    if up_to is not None:
        last = math.floor(as_fraction(up_to, "up_to") / unit)
        if last < law.least:
            raise InputError(f"up_to must be at least the least total, {show(law.least * unit)}")
        return last if law.greatest is None else min(last, law.greatest)
    point = law.greatest or far_quantile(law, tail)
    if point is None:
        raise LimitError("the tail goes on beyond the size limit; give up_to or a larger step")
    return point


def far_quantile(law: Law, tail: Any = USUAL_TAIL) -> int | None:
    """A lattice point with at most that probability beyond it; None if that is far out."""
    most = law.least + (limits.CERTIFIED_POINTS if law.capped(HEAVY) is law else HEAVY)
    distribution = FloatDistribution(law, Fraction(1))
    mean, std = distribution.mean(), distribution.std()
    point, stride = (int(mean + 6 * std), int(std)) if std < math.inf else (law.least, 0)
    while point <= most and distribution.sf(point) > tail:
        point, stride = point + stride + 1, stride + stride // 2 + 1
    return None if point > most else min(point, law.greatest or point)


def _until(entries: Any, level: Fraction | None) -> list:
    values, total = [], gmpy2.mpfr(0)
    for value in entries:
        values.append(value)
        if level is not None and (total := total + value) >= gmpy2.mpq(level):
            break
    return values


def _meeting(rising: list, falling: list) -> tuple[int, float]:
    """Where the two directions agree best, and to how many digits."""
    gaps = [
        abs(a / b - 1) if a > 0 and b > 0 else math.inf
        for a, b in zip(rising, falling, strict=True)
    ]
    best = min(range(len(gaps)), key=gaps.__getitem__)
    unit = gmpy2.div_2exp(gmpy2.mpfr(1), gmpy2.get_context().precision)
    return best, max(-float(gmpy2.log10(gmpy2.mpfr(max(gaps[best], unit), 53))), 0.0)


def _mpf(value: Any) -> Any:
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(*map(int, value.as_mantissa_exp())))
