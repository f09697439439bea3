"""Life policies as arrays: each pays one amount or nothing. No policy is a Python object."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from symagg.numeric.logs import EPSILON
from symagg.numeric.uncached import PicklesWithoutCaches
from symagg.symbolic.composition import cumulants_from_moments


@dataclass(eq=False)
class Lives(PicklesWithoutCaches):
    """Classes of `counts` policies that each pay `sizes` whole units with probability `q`.

    A float in `q` stands for its shortest decimal, unless `fractions` holds the exact values.
    `p` is 1 - q to full relative accuracy. Sizes ascend.
    """

    sizes: np.ndarray
    q: np.ndarray
    p: np.ndarray
    counts: np.ndarray
    fractions: np.ndarray | None = None

    @classmethod
    def merged(cls, sizes: np.ndarray, probabilities: np.ndarray, counts: np.ndarray) -> "Lives":
        """Equal policies become one class, and those that can pay nothing are left out.

        `probabilities` holds float64 numbers, or Fractions as objects.
        """
        q = probabilities.astype(float, copy=False)
        order = np.flatnonzero((sizes > 0) & (q > 0) & (counts > 0))
        order = order[np.argsort(q[order])]
        keys = sizes[order]
        if keys.max(initial=0) < 2**16:
            keys = keys.astype(np.uint16)  # which NumPy sorts in linear time
        order = order[np.argsort(keys, kind="stable")]
        sizes, probabilities = sizes[order], probabilities[order]
        first = run_starts(sizes, probabilities)
        counts = np.add.reduceat(counts[order], first) if len(first) else counts[:0]
        sizes, probabilities, q = sizes[first], probabilities[first], q[order[first]]
        if probabilities.dtype == object:
            return cls(sizes, q, (1 - probabilities).astype(float), counts, probabilities)
        p, near_one = 1 - q, np.flatnonzero(q > 0.9)
        distinct, back = np.unique(q[near_one], return_inverse=True)
        p[near_one] = np.array([float(1 - Decimal(repr(v))) for v in distinct.tolist()])[back]
        return cls(sizes, q, p, counts)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: Any) -> "Lives":
        fractions = None if self.fractions is None else self.fractions[index]
        return Lives(self.sizes[index], self.q[index], self.p[index], self.counts[index], fractions)

    def resized(self, sizes: np.ndarray) -> "Lives":
        """The same policies with other sizes."""
        if (
            np.count_nonzero(np.diff(sizes)) == np.count_nonzero(np.diff(self.sizes))
            and sizes.all()
        ):
            return Lives(sizes, self.q, self.p, self.counts, self.fractions)
        return Lives.merged(
            sizes, self.q if self.fractions is None else self.fractions, self.counts
        )

    @cached_property
    def starts(self) -> np.ndarray:
        """Where each run of classes of one size begins."""
        return run_starts(self.sizes)

    @cached_property
    def greatest(self) -> int:
        """The total if every policy pays."""
        return whole_dot(self.sizes, self.counts)

    def exact_classes(self) -> Iterator[tuple[int, fmpq, int]]:
        """Each class's size, exact probability and count."""
        chances = (fmpq(*ratio) for ratio in self._ratios())
        return zip(self.sizes.tolist(), chances, self.counts.tolist(), strict=True)

    def exact_cumulant(self, order: int) -> Fraction:
        """A cumulant of the total."""
        coefficients = [int(c) for c in _claim_cumulant(order).all_coeffs()]
        sums: dict[int, int] = defaultdict(int)  # by denominator, since long tables have few
        for size, count, (top, bottom) in zip(
            self.sizes.tolist(), self.counts.tolist(), self._ratios(), strict=True
        ):
            value, power = 0, 1
            for c in coefficients:
                value, power = value * top + c * power, power * bottom
            sums[bottom] += count * size**order * value
        return sum((Fraction(top, bottom**order) for bottom, top in sums.items()), Fraction(0))

    def float_cumulant(self, order: int) -> arb:
        """An enclosure of the same, from the floats alone."""
        # A claim and its absence have the same cumulants beyond the mean, up to sign.
        flipped = (self.p < self.q) & (order > 1)
        rarer = np.where(flipped, self.p, self.q)
        coefficients = np.array(_claim_cumulant(order).all_coeffs(), float)
        weights = self.counts * self.sizes.astype(float) ** order
        terms = weights * np.polyval(coefficients, rarer) * np.where(flipped, (-1) ** order, 1)
        size = float((weights * np.polyval(np.abs(coefficients), rarer)).sum())
        return arb(math.fsum(np.add.reduceat(terms, np.arange(0, len(terms), 4)))) + arb(
            0, (4 + 6 * order) * EPSILON * size
        )

    def _ratios(self) -> Iterator[tuple[int, int]]:
        exact = (
            map(Decimal, map(repr, self.q.tolist())) if self.fractions is None else self.fractions
        )
        return (value.as_integer_ratio() for value in exact)


def run_starts(*keys: np.ndarray) -> np.ndarray:
    """Where any of the keys differs from its entry before."""
    changes = np.arange(len(keys[0])) == 0
    for key in keys:
        changes[1:] |= key[1:] != key[:-1]
    return np.flatnonzero(changes)


def whole_dot(sizes: np.ndarray, counts: np.ndarray) -> int:
    """Σ size·count, without overflow."""
    if sizes.dtype != object and float(sizes.max(initial=0)) * counts.sum(dtype=float) < 2**62:
        return int(sizes.dot(counts))
    return int(sizes.astype(object).dot(counts.astype(object)))


@cache
def _claim_cumulant(order: int) -> sympy.Poly:
    """A cumulant of one claim indicator, all of whose moments are its probability."""
    q = sympy.Poly(sympy.Symbol("q"))
    return cumulants_from_moments([q] * order)[-1]
