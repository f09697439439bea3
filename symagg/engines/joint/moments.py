"""The moments of R + kept(T), from those of the total that it would be if `kept` never bent.

Let Z = R + slope·T with the last slope of `kept`, so that the total is Z + e(T), and e is constant
from the last bend on. Only the values of T before that bend need a correction, and each needs
E[Z^j; T = t]. Those are the derivatives at s = 0 of P(E[exp(s·z)·w^y]), as series in w.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.claims.atoms import AtomClaims
from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import as_expression
from symagg.claims.payment import Payment
from symagg.engines.joint.total import (
    JointTotal,
    capped,
    lattice_masses,
    paid,
    scattered,
    split_to_points,
    stretches_of,
)
from symagg.engines.joint.transform import most_claims
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.saddlepoint.cgf import TINY
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.kernels.arithmetic import BALLS, Arithmetic, is_zero
from symagg.numerics import balls
from symagg.numerics.power_series import compose, cumulants_from_moments, moment_from_cumulants
from symagg.numerics.richardson import LEVELS_NEEDED, limit_of_steps
from symagg.symbolic.pgf import Pgf

_FIRST_POINTS = 8  # before the last bend
_MOST_WORK = 2**17  # points times powers of the claims' series: about half a second
_SETTLED = 1e-8  # of the standard deviation's power: two digits beyond the default tolerance
_BITS = 256  # raw moments of a million claims cancel to cumulants, and keep a float's digits

# For each power j from 0, E[z^j; y = t] of one claim at each point t of T before the last bend.
Weights = list[list[Any]]


def cumulants(
    lines: Sequence[tuple[Pgf, Weights]],
    linear: Sequence[Any],
    gaps: Sequence[Fraction],
    shift: Fraction,
    arithmetic: Arithmetic,
    most_covered: float = math.inf,
) -> list[Any]:
    """The total's cumulants, from those of Z in `linear`. `gaps` are e(t), which ends as `shift`.

    The weights are exact numbers, and the results are in the arithmetic. More than `most_covered`
    covered claims in a line are left out.
    """
    order = len(linear)
    mixed = _mixed_moments(lines, order, len(gaps), arithmetic, most_covered)
    shifted = [linear[0] + _number(shift, arithmetic), *linear[1:]]
    moments = []
    for k in range(1, order + 1):
        moment = moment_from_cumulants(shifted[:k])
        for j in range(k):
            changes = (math.comb(k, j) * (gap ** (k - j) - shift ** (k - j)) for gap in gaps)
            pairs = zip(changes, mixed[j].entries, strict=True)
            moment += sum(_number(change, arithmetic) * entry for change, entry in pairs if change)
        moments.append(moment)
    return cumulants_from_moments(moments)


def float_cumulant(total: JointTotal, linear: Sequence[sympy.Expr]) -> tuple[float, float]:
    """The cumulant of the last order and its error, extrapolated from ever finer lattices of T."""
    last, order = total.last, len(linear)
    unit = total.kink_unit(of_claims=False)
    step = unit * Fraction(2) ** math.floor(math.log2(last.low / unit / _FIRST_POINTS))
    uncovered = total.covered.largest_loss(Fraction(0))
    most = 1 + max(
        most_claims(
            CountFunction(pgf, arb(0)),
            size.float_moments(0, uncovered)[0] if uncovered is not None else 0.0,
        )
        for pgf, size in total.lines
    )
    steps, found = [], []
    while True:
        count = math.ceil(last.low / step)
        lines = [(pgf, _weights(total, size, step, count, order)) for pgf, size in total.lines]
        gaps = [total.kept(t * step) - last.slope * t * step for t in range(count)]
        with balls.precision(_BITS):
            values = cumulants(lines, [*map(balls.ball, linear)], gaps, last.shift, BALLS, most)
            found.append(float(values[-1]))
            scale = float(abs(values[1]) ** arb(order / 2)) if values[1] > 0 else 0.0
        steps.append(float(step))
        step /= 2
        if len(steps) >= LEVELS_NEEDED:
            value, error = map(float, limit_of_steps(steps, np.array(found)))
            if (
                error <= _SETTLED * max(scale, abs(value))
                or 2 * count * min(2 * count, most) > _MOST_WORK
            ):
                return value, error


def _weights(total: JointTotal, size: ClaimSize, step: Fraction, count: int, order: int) -> Weights:
    slope, covered = total.last.slope, capped(total.covered, count * step)
    linear = Payment.of(
        lambda loss: total.direct(loss) + slope * covered(loss),
        [*total.direct.bends, *covered.bends],
    )
    powers, atoms = np.arange(order)[:, None], size.atoms.amounts
    amounts, moments = [paid(covered, atoms)], [size.atoms.masses * paid(linear, atoms) ** powers]
    for own, layer in stretches_of(linear, covered):
        inside = size.continuous.between(own.low, own.high)
        if inside and layer.slope:
            payments, masses = lattice_masses(inside.mapped(covered), step)
            losses = (payments - float(layer.shift)) / float(layer.slope)
            amounts.append(payments)
            moved = masses * (float(own.shift) + float(own.slope) * losses) ** powers
            # With the true totals, the lattice's errors do not grow with the constant in e.
            true = inside.mapped(linear).float_moments(order - 1)
            moments.append(moved * (true / np.maximum(moved.sum(axis=1), TINY))[:, None])
        elif inside and layer.shift < count * step:
            amounts.append(np.array([float(layer.shift)]))
            moments.append(np.array(inside.mapped(linear).float_moments(order - 1))[:, None])
    positions = np.concatenate(amounts) / float(step)
    rows, points, shares = split_to_points(positions, scattered(size, len(positions)))
    table = np.concatenate(moments, axis=1)[:, rows] * shares
    return [[*map(Fraction, np.bincount(points, row, count)[:count].tolist())] for row in table]


class _Series:
    """A truncated series in w, with the operations that Faà di Bruno's formula uses."""

    def __init__(self, entries: list, arithmetic: Arithmetic) -> None:
        self.entries, self.arithmetic = entries, arithmetic

    def __add__(self, other: Any) -> "_Series":
        if not isinstance(other, _Series):
            return _Series([self.entries[0] + other, *self.entries[1:]], self.arithmetic)
        return _Series(
            [a + b for a, b in zip(self.entries, other.entries, strict=True)], self.arithmetic
        )

    def __mul__(self, other: Any) -> "_Series":
        if not isinstance(other, _Series):
            return _Series([entry * other for entry in self.entries], self.arithmetic)
        product = self.arithmetic.convolve(self.entries, other.entries, len(self.entries))
        return _Series(product, self.arithmetic)

    __radd__, __rmul__ = __add__, __mul__


def _mixed_moments(
    lines: Sequence[tuple[Pgf, Weights]],
    order: int,
    count: int,
    arithmetic: Arithmetic,
    most: float,
) -> list[_Series]:
    """E[Z^j; T = t] for j below the order. Independent lines join by Leibniz's rule."""
    zero = _Series([arithmetic.zero] * count, arithmetic)
    total = [zero + 1, *[zero] * (order - 1)]
    for pgf, weights in lines:
        claim = [_Series([_number(w, arithmetic) for w in row], arithmetic) for row in weights]
        outer = _pgf_derivatives(pgf, weights[0], order, arithmetic, most)
        own = [outer[0], *compose(outer[1:], claim[1:])]
        total = [
            sum((total[i] * own[j - i] * math.comb(j, i) for i in range(j + 1)), zero)
            for j in range(order)
        ]
    return total


def _pgf_derivatives(
    pgf: Pgf, masses: list, order: int, arithmetic: Arithmetic, most: float
) -> list[_Series]:
    """P, P′, ... at the series of the masses, from Taylor's series of P about the mass at 0."""
    first = next((t for t, mass in enumerate(masses) if t and mass), len(masses))
    terms = int(min((len(masses) - 1) // first, most)) + 1
    # P(mass + w) is the pgf of a total whose claims have these two weights.
    sizes = [0, 1] if masses[0] else [1]
    expanded = CompoundLaw(pgf, AtomClaims(sizes, [masses[0], Fraction(1)][-len(sizes) :]))
    taylor = arithmetic.padded(
        expanded.masses(expanded.length(terms + order), arithmetic), terms + order
    )
    rest = _Series([arithmetic.zero, *(_number(m, arithmetic) for m in masses[1:])], arithmetic)
    derivatives, power = [rest * 0] * order, rest * 0 + 1
    for i in range(terms):
        derivatives = [
            found
            if is_zero(taylor[i + m])
            else found + power * (taylor[i + m] * math.perm(i + m, m))
            for m, found in enumerate(derivatives)
        ]
        power *= rest
    return derivatives


def _number(value: Any, arithmetic: Arithmetic) -> Any:
    if arithmetic is BALLS and isinstance(value, Fraction):
        return balls.rational_ball(value)  # far quicker than by way of SymPy
    return arithmetic.evaluate(as_expression(value))
