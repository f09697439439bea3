"""Life policies as arrays: each pays one amount or nothing. No policy is a Python object."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.numerics.logs import EPSILON
from symagg.numerics.power_series import cumulants_from_moments

_TICKS = 1e9  # a probability of nine decimals is a whole number of these, below 2^30
_NEAR_ONE = 0.9  # above this, 1 - q in floats loses a digit of q's decimal
_LONG_TABLE = 1000  # classes; a shorter table sorts in no time


@dataclass(eq=False)
class LifeTable(PicklesWithoutCaches):
    """Classes of `counts` policies that each pay `sizes` whole units with probability `q`.

    A float in `q` stands for its shortest decimal, unless `fractions` holds the exact values.
    `p` is 1 - q to full relative accuracy. Sizes ascend.
    """

    sizes: np.ndarray
    q: np.ndarray
    p: np.ndarray
    counts: np.ndarray
    fractions: np.ndarray | None = None
    by_complement: bool = False  # whether it is `p` whose floats stand for their decimals

    @classmethod
    def merged(
        cls, sizes: np.ndarray, probabilities: np.ndarray, counts: np.ndarray
    ) -> "LifeTable":
        """Equal policies become one class, and those that can pay nothing are left out.

        `probabilities` holds float64 numbers, or Fractions as objects.
        """
        paying = (sizes > 0) & (probabilities > 0) & (counts > 0)
        if not paying.all():
            sizes, probabilities, counts = sizes[paying], probabilities[paying], counts[paying]
        sizes, probabilities, counts = _sorted(sizes, probabilities, counts)
        first = run_starts(sizes, probabilities)
        if len(first) < len(sizes):
            counts = np.add.reduceat(counts, first)
            sizes, probabilities = sizes[first], probabilities[first]
        q = probabilities.astype(float, copy=False)
        if probabilities.dtype == object:
            return cls(sizes, q, (1 - probabilities).astype(float), counts, probabilities)
        p, near_one = 1 - q, np.flatnonzero(q > _NEAR_ONE)
        distinct, back = np.unique(q[near_one], return_inverse=True)
        p[near_one] = np.array([float(1 - Decimal(repr(v))) for v in distinct.tolist()])[back]
        return cls(sizes, q, p, counts)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, index: Any) -> "LifeTable":
        fractions = None if self.fractions is None else self.fractions[index]
        return LifeTable(
            self.sizes[index],
            self.q[index],
            self.p[index],
            self.counts[index],
            fractions,
            self.by_complement,
        )

    def resized(self, sizes: np.ndarray) -> "LifeTable":
        """The same policies with other sizes."""
        if (
            np.count_nonzero(np.diff(sizes)) == np.count_nonzero(np.diff(self.sizes))
            and sizes.all()
        ):
            return LifeTable(sizes, self.q, self.p, self.counts, self.fractions)
        return LifeTable.merged(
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

    def complement(self) -> "LifeTable":
        """The policies that pay when these do not."""
        fractions = None if self.fractions is None else 1 - self.fractions
        return LifeTable(self.sizes, self.p, self.q, self.counts, fractions, not self.by_complement)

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
        # Sums of four at a time are as good as exact, and leave less for the slow exact sum.
        total = math.fsum(np.pad(terms, (0, -len(terms) % 4)).reshape(4, -1).sum(axis=0).tolist())
        return arb(total, (4 + 6 * order) * EPSILON * size)

    def _ratios(self) -> Iterator[tuple[int, int]]:
        if self.fractions is not None:
            return (value.as_integer_ratio() for value in self.fractions)
        floats = (self.p if self.by_complement else self.q).tolist()
        ratios = (Decimal(repr(value)).as_integer_ratio() for value in floats)
        return ((b - a, b) for a, b in ratios) if self.by_complement else ratios


def _sorted(sizes: np.ndarray, q: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, ...]:
    """By size and then by probability. Sorting values is far quicker than sorting indices."""
    n, largest = len(sizes), int(sizes.max(initial=0))
    plain = n > _LONG_TABLE and q.dtype != object and largest < 2**32
    if plain and counts.min() == counts.max():
        ticks = np.rint(q * _TICKS)
        if (ticks / _TICKS == q).all():  # as in a mortality table: both fit in one key
            keys = np.sort(sizes << 30 | ticks.astype(np.int64))
            return keys >> 30, (keys & (2**30 - 1)) / _TICKS, counts
    if not plain or n >= 2**31:
        order = np.lexsort((q.astype(float), sizes))
        return sizes[order], q[order], counts[order]
    keys = np.sort(sizes << 31 | np.arange(n))
    order, sizes = keys & (2**31 - 1), keys >> 31
    starts = run_starts(sizes)
    if counts.min() == counts.max() and 100 * len(starts) < n:
        q = q[order]
        for run in np.split(q, starts[1:]):
            run.sort()
        return sizes, q, counts
    order = order[np.lexsort((q[order], sizes))]
    return sizes, q[order], counts[order]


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
