"""The total R + kept(T), where each claim adds `direct` to R and `covered` to T.

Net of a layer, R is what the layer does not cover, T is what it does, and `kept` is the part of T
that the aggregate terms hand back. R and T depend on each other, so neither's law is enough.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np

from symagg.base.numbers import common_unit
from symagg.claims.claim_size import ClaimSize
from symagg.claims.payment import Payment, Stretch
from symagg.engines.saddlepoint.cgf import TINY
from symagg.numerics import balls
from symagg.symbolic.pgf import Pgf

_ON_A_POINT = 1e-14  # relative: nearer than this, only rounding keeps a position off the lattice
_FEW_ATOMS = 64  # a longer table is taken for a sample, whose amounts no lattice is made to fit


@dataclass(frozen=True)
class JointTotal:
    """`lines` are independent: each is a count and the size of its claims."""

    lines: Sequence[tuple[Pgf, ClaimSize]]
    direct: Payment
    covered: Payment
    kept: Payment

    @property
    def last(self) -> Stretch:
        """From its low end on, `kept` is linear."""
        return self.kept.stretches[-1]

    def unit_on(self, unit: Fraction) -> Fraction:
        """An amount that divides the total, if every claim is a multiple of `unit`."""
        kept_unit = self.kept.unit_on(self.covered.unit_on(unit))
        return common_unit([self.direct.unit_on(unit), kept_unit])

    def kink_unit(self, *, of_claims: bool) -> Fraction:
        """An amount that divides the atoms and kinks that the terms make, or the claims as well."""
        kinks = [*self.direct.bends, *self.covered.bends]
        for _, size in self.lines if of_claims else ():
            kinks += [end for segment in size.segments for end in segment.ends if end is not None]
            kinks += [size.atoms.unit] if size.atoms.amounts.any() and size.atoms.unit else []
        unit = common_unit(kinks)
        return common_unit([self.unit_on(unit), self.covered.unit_on(unit), *self.kept.bends])


@dataclass
class JointClaims:
    """The masses of a claim at whole numbers of steps of R and of T. Rows may repeat."""

    direct: np.ndarray
    covered: np.ndarray
    masses: np.ndarray


def stretches_of(direct: Payment, covered: Payment) -> Iterator[tuple[Stretch, Stretch]]:
    """Both payments, on each interval of losses where neither bends."""
    for low, high in pairwise([*sorted({*direct.bends, *covered.bends}), None]):
        assert low is not None
        first, second = ([s for s in payment if s.low <= low][-1] for payment in (direct, covered))
        yield first._replace(low=low, high=high), second._replace(low=low, high=high)


def on_lattices(
    size: ClaimSize, direct: Payment, covered: Payment, steps: tuple[Fraction, Fraction], last: int
) -> JointClaims:
    """A claim on the lattices of R and T, with both means kept. `covered` must be bounded.

    A direct payment beyond the point `last` stands at that point.
    """
    direct_step, covered_step = steps
    amounts = size.atoms.amounts
    rows = [(paid(direct, amounts), paid(covered, amounts), size.atoms.masses)]
    rows.append((np.zeros(1), np.zeros(1), np.array([TINY])))  # so that no law is empty
    for own, layer in stretches_of(direct, covered):
        inside = size.continuous.between(own.low, own.high)
        if not inside:
            continue
        if layer.slope:
            payments, masses = lattice_masses(inside.mapped(covered), covered_step)
            losses = (payments - float(layer.shift)) / float(layer.slope)
            rows.append((float(own.shift) + float(own.slope) * losses, payments, masses))
        else:
            payments, masses = lattice_masses(inside.mapped(direct), direct_step, last)
            rows.append((payments, np.full(len(masses), float(layer.shift)), masses))
    own_amounts, layer_amounts, masses = map(np.concatenate, zip(*rows, strict=True))
    positions = np.clip(own_amounts / float(direct_step), 0, last)
    chosen, own_points, shares = split_to_points(positions, scattered(size, len(masses)))
    masses, positions = masses[chosen] * shares, layer_amounts[chosen] / float(covered_step)
    is_scattered = scattered(size, len(layer_amounts))[chosen]
    chosen, layer_points, shares = split_to_points(positions, is_scattered)
    return JointClaims(own_points[chosen], layer_points, masses[chosen] * shares)


def lattice_masses(
    size: ClaimSize, step: Fraction, last: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Amounts and masses that keep the mean, except that all beyond `last` stand at it."""
    claims = size.on_lattice(step, "mean-preserving")
    count = claims.length(math.inf if last is None else last + 1)  # type: ignore[arg-type]
    masses = claims.floats(count).floats().copy()
    if claims.greatest is None or claims.greatest >= count:
        masses[-1] += float(balls.settle(lambda: [claims.beyond(count - 1)], 53)[0])
    points = np.flatnonzero(masses)
    return points * float(step), masses[points]


def scattered(size: ClaimSize, rows: int) -> np.ndarray:
    """Of rows that begin with the size's atoms, those that are one of many observed amounts."""
    return np.arange(rows) < (len(size.atoms) if len(size.atoms) > _FEW_ATOMS else 0)


def split_to_points(positions: np.ndarray, is_scattered: Any = False) -> tuple[np.ndarray, ...]:
    """Each position shared among the whole numbers beside it, so that the mean is kept.

    It gives the positions' indices, the numbers and the shares. Two numbers add a variance that
    depends on the position, which for scattered amounts changes erratically with the step. They
    take three, by the quadratic B-spline, which always adds 1/4.
    """
    nearest = np.rint(positions)
    offsets = positions - nearest
    offsets[np.abs(offsets) <= _ON_A_POINT * nearest] = 0
    takes_three = is_scattered & (offsets != 0) & (nearest > 0)
    lower = np.where(takes_three, (0.5 - offsets) ** 2 / 2, np.maximum(-offsets, 0))
    upper = np.where(takes_three, (0.5 + offsets) ** 2 / 2, np.maximum(offsets, 0))
    shares = np.array([lower, 1 - lower - upper, upper])
    sides, indices = np.nonzero(shares)
    return indices, nearest.astype(np.int64)[indices] + sides - 1, shares[sides, indices]


def paid(payment: Payment, losses: np.ndarray) -> np.ndarray:
    """A payment in floats. At a bend it is that of the stretch below."""
    lows, slopes, starts = np.array([(s.low, s.slope, s.at(s.low)) for s in payment], float).T
    which = np.maximum(np.searchsorted(lows, losses, "left") - 1, 0)
    return np.where(losses > 0, starts[which] + slopes[which] * (losses - lows[which]), 0.0)


def capped(payment: Payment, cap: Fraction) -> Payment:
    return payment.then(Payment.of(lambda amount: min(amount, cap), [cap]))
