"""A claim under one of very many limits, as arrays.

Below x only the policies with a limit above x are left. So the density is the claim's own times a
falling staircase, and each limit has an atom of its share of the claims that reach it.
"""

from collections.abc import Hashable
from fractions import Fraction

import numpy as np
import sympy
from numpy.typing import ArrayLike

from symagg.claims.atom_block import AtomBlock
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import Density
from symagg.claims.segment import Segment
from symagg.numerics.sums import running_sum


def under_limits(size: ClaimSize, limits: np.ndarray, shares: np.ndarray) -> ClaimSize:
    """The limits ascend and are finite, and their shares add up to 1."""
    open_shares = np.append(running_sum(shares[::-1])[::-1], 0.0)  # from each limit on
    segments = []
    for segment in size.between(Fraction(0), Fraction(repr(float(limits[-1])))).segments:
        density = _Staircase(segment, limits, np.log(open_shares[:-1]))
        segments.append(segment.with_density(density, sympy.S.One))
    below = size.atoms.masses * open_shares[np.searchsorted(limits, size.atoms.amounts)]
    amounts, masses = (
        np.append(size.atoms.amounts, limits),
        np.append(below, shares * size.floats("sf", limits)),
    )
    if not masses.any():
        return ClaimSize(segments).normalised()
    total = Fraction(masses.sum()) if segments else Fraction(1)
    return ClaimSize(segments, Atoms.of_block(AtomBlock.of(amounts, masses, total))).normalised()


class _Staircase(Density):
    """A segment's density times the share of the limits that lie above the claim."""

    def __init__(self, segment: Segment, limits: np.ndarray, log_shares: np.ndarray) -> None:
        self.base, self.low, self.high = segment.density, segment.low, segment.high
        scale, shift = map(float, segment.affine)
        self.steps, self.log_shares = (limits[:-1] - shift) / scale, log_shares
        self.epsilon = self.base.epsilon

    def log_density(self, points: np.ndarray) -> np.ndarray:
        shares = self.log_shares[np.searchsorted(self.steps, points, "right")]
        return self.base.log_density(points) + shares

    @property
    def magnitude(self) -> float:
        return self.base.magnitude

    @property
    def knots(self) -> ArrayLike:
        return np.append(self.steps, self.base.knots)

    @property
    def _identity(self) -> Hashable:
        return self.base, self.low, self.high, self.steps.tobytes(), self.log_shares.tobytes()
