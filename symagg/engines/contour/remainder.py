"""The transform of a total on the event that at least two of its claims are not atoms.

The other events carry the jumps of the distribution function and of its density, which no
quadrature of a characteristic function resolves. They are summed directly instead.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy
from flint import acb, arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.claim_size import ClaimSize
from symagg.engines.saddlepoint.compound_cgf import BITS, CompoundPart
from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.numerics.balls import ball

_FADED = 0.1  # a claim's transform, relative to its peak, below which it cannot revive a total's
_RIGHT_BITS = 80  # of the transform at a real point, by which every ordinate is divided
_KEPT_POINTS = 100_000


class Remainder(PicklesWithoutCaches):
    """A defective law with a continuous density. Balls are at FLINT's current precision.

    `sizes` holds each part's continuous claims, and `unit` divides every atom, or is None if
    there is none but zero.
    """

    def __init__(
        self,
        parts: Sequence[CompoundPart],
        sizes: Sequence[ClaimSize],
        total_mean: sympy.Expr,
        unit: float | None,
    ) -> None:
        self.parts, self.sizes, self.total_mean, self.unit = parts, sizes, total_mean, unit
        self.bound = min(part.bound for part in parts)

    def effort(self, theta: float) -> float:
        """The work of one ordinate in floats, where a formula has 1."""
        return max(part.spread.effort(theta) for part in self.parts if part.spread)

    def log_at(self, theta: float) -> tuple[float, int]:
        """The log of the transform at a real point, and the bits that it takes; inf if none do."""
        if theta not in self._known:
            if len(self._known) > _KEPT_POINTS:
                self._known.clear()
            self._known[theta] = math.inf, BITS[-1]
            for bits in BITS:
                with balls.precision(bits):
                    point = arb(theta)
                    transforms = [[p.spread.at(point) if p.spread else arb(0)] for p in self.parts]
                    (value,) = self._combined([point], transforms)
                    if value > 0 and value.rel_accuracy_bits() >= _RIGHT_BITS:
                        self._known[theta] = float(value.log()), bits
                        break
        return self._known[theta]

    def along(self, theta: float, frequencies: list[arb]) -> list[acb]:
        """The transform at θ + iu."""
        transforms = [
            part.spread.along(theta, frequencies) if part.spread else [acb(0)] * len(frequencies)
            for part in self.parts
        ]
        return self._combined([acb(theta, u) for u in frequencies], transforms)

    def along_in_floats(self, theta: float, frequencies: np.ndarray) -> np.ndarray:
        """The transform at θ + iu over that at θ: quickly, with no care for cancellation."""
        points, row = theta + 1j * frequencies, (1, 1, 0)
        with np.errstate(all="ignore"):
            try:
                for part in self.parts:
                    atoms = part.atoms.floats(points)
                    transform = part.spread.floats(points) if part.spread else 0
                    counts = (
                        part.count_in_floats(atoms + transform)[0],
                        *part.count_in_floats(atoms),
                    )
                    row = _joined(row, *counts, transform)
            except UnsupportedError:
                return np.full(len(points), np.nan)
            return (row[0] - row[1] - row[2]) * np.exp(-self.log_at(theta)[0])

    def mass(self) -> arb:
        """The transform at zero."""
        return 1 - self._direct(arb(0))

    def mean(self) -> arb:
        """The transform's slope at zero, by a step so short that it costs no accuracy."""
        if self.total_mean is sympy.oo:
            return arb.pos_inf()
        with balls.precision(BITS[2]):
            step = -(arb(2) ** -400) / max(part.claim_scale for part in self.parts)
            return ball(self.total_mean) - (self._direct(step) - self._direct(arb(0))) / step

    def revivals(self, theta: float) -> tuple[np.ndarray, np.ndarray]:
        """Frequencies, and how far the transform may rise again there, relative to its peak.

        Claims of nearly one size give a density like a comb, whose transform dies out and then
        returns. That takes a claim's transform which turns back before it has faded, or atoms.
        """
        scales = [part.claim_scale for part in self.parts]
        frequencies = 2.0 ** np.arange(-1, 15 + math.log2(max(scales) / min(scales)), 0.25)
        frequencies /= max(scales)
        damping, largest = np.zeros(len(frequencies)), np.zeros(len(frequencies))
        turns_back = np.zeros(len(frequencies), bool)
        for part in self.parts:
            if part.spread is None:
                continue
            point = arb(theta)
            transform, claim = part.spread.at(point), part.claim(point)
            if not transform > 0:
                continue
            claims = float(claim * part.count(derivative=True)(claim) / part.count()(claim))
            line = part.spread.along(theta, [arb(u) for u in frequencies.tolist()])
            values = np.array([complex(value / transform) for value in line])
            sizes = np.minimum(np.abs(values), 1.0)
            damping += claims * np.log1p(-float(transform / claim) * (1 - sizes) * (1 - 1e-15))
            largest = np.maximum(largest, sizes)
            has_turned = np.logical_or.accumulate(np.diff(values.real, prepend=1.0) > 1e-6)
            turns_back |= has_turned & (sizes > _FADED)
        harmonic = 1.2 * 2 * math.pi / self.unit if self.unit else 0.0
        heights = np.where(turns_back, 1.0, np.where(frequencies < harmonic, largest**2, 0.0))
        return frequencies, heights * np.exp(damping)

    @cached_property
    def _known(self) -> dict[float, tuple[float, int]]:
        return {}

    def _direct(self, near_zero: arb) -> arb:
        """The transform of the other events, to first order in its argument."""
        transforms = [
            [mass + (near_zero * mean if near_zero < 0 else 0)]
            for mass, mean in (size.moments(1) for size in self.sizes)
        ]
        ((_, none, one),) = self._terms([near_zero], transforms)
        return none + one

    def _combined(self, points: list[Any], transforms: list[list[Any]]) -> list[Any]:
        return [whole - none - one for whole, none, one in self._terms(points, transforms)]

    def _terms(self, points: list[Any], transforms: list[list[Any]]) -> list[tuple[Any, Any, Any]]:
        """Π P(D + C), and its terms of degree 0 and 1 in the continuous transforms C."""
        rows = [(1, 1, 0)] * len(points)
        for part, transform in zip(self.parts, transforms, strict=True):
            count, slope = part.count(), part.count(derivative=True)
            if part.atoms.expression.is_number:
                atoms = part.atoms.at(arb(0))
                bases = [(atoms, *part.pgf.taylor(atoms, 2))] * len(points)
            else:
                bases = [(d, count(d), slope(d)) for d in map(part.atoms.at, points)]
            rows = [
                _joined(row, count(d + c), base, rate, c)
                for row, (d, base, rate), c in zip(rows, bases, transform, strict=True)
            ]
        return rows


def _joined(row: Any, count: Any, base: Any, rate: Any, transform: Any) -> tuple[Any, Any, Any]:
    """The product and its two terms after one more part, from P(D + C), P(D), P′(D) and C."""
    whole, none, one = row
    return whole * count, none * base, one * base + none * rate * transform
