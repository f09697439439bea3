"""Combs: structure in a total that is finer than the grid, though the series seems to have ended.

If most claims are near multiples of one spacing, so are some totals. The spectrum then dies away
and comes back at 2π/spacing, where no cut-off has looked. A comb that holds a share r of the mass
moves the cdf by up to r·spacing·density/2, and r is at most the size of the spectrum there.

Two kinds of spacing are tried. Claims that are narrow for their size, atoms included, can line up
at that size or a fraction of it. And people choose round amounts. Scattered amounts also line up by
chance, but no more beyond the cut-off than in the top octave, which `series.py` allows for.
"""

import math
from fractions import Fraction

import numpy as np

from symagg.base.caching import cached_property
from symagg.engines.continuous.fourier import Grid, transform
from symagg.engines.continuous.outcomes import SAME_AMOUNT
from symagg.numerics.sums import dot

UNSEEN = 4.0  # steps: a comb that is any finer is faded by the series' cut-off
_FRACTIONS = 2.0 ** -np.arange(6)  # of the median claim
_SCANNED, _SCAN = 8, Grid(64.0, 4096)  # in medians: the claims, and a grid that reaches 1/32
# A peak is narrow if, of the mass within a factor of 2, this share lies within a factor of 1.1. A
# flat density has 0.14 there.
_NARROW, _NEAR, _AROUND = 0.4, 1.1, 2.0
FINEST = 1e-12  # of the amounts in question: a finer comb moves no answer
_FADING = 0.4  # a density that is smooth over a span keeps at most exp(-this·(span/spacing)²)


def median(amounts: np.ndarray, shares: np.ndarray) -> float:
    """Of ascending amounts."""
    sums = np.cumsum(shares)
    return float(amounts[np.searchsorted(sums, sums[-1] / 2)])


def roundness(amounts: np.ndarray, unit: Fraction | None) -> np.ndarray:
    """For ascending amounts, the greatest of 1, 5, 10, 50, ... that divides each; or else 0.

    Those numbers are taken in money and in the amounts' own unit, which terms may have scaled.
    """
    found = np.zeros(len(amounts))
    if not len(amounts):
        return found
    finest = max(FINEST * amounts[-1], float(unit or 0) / 10)
    decimal = 10.0 ** math.ceil(math.log10(finest))
    for spacing in {decimal, float(unit) if unit and unit > finest else decimal}:
        rows, factor = np.arange(len(amounts)), 5
        while len(rows):
            multiples = amounts[rows] / spacing
            rows = rows[np.abs(multiples - np.rint(multiples)) <= SAME_AMOUNT * multiples]
            found[rows] = np.maximum(found[rows], spacing)
            spacing, factor = spacing * factor, 10 // factor
    return found


class AtomCombs:
    """How much of some atoms' mass lines up at a spacing. The amounts ascend."""

    def __init__(self, amounts: np.ndarray, shares: np.ndarray, rounds: np.ndarray) -> None:
        self.amounts, self.shares, self.rounds = amounts, shares, rounds
        self.median = median(amounts, shares) if len(amounts) else math.inf

    def spacings(self, step: float) -> np.ndarray:
        found = np.append(self._by_roundness[0], self.median * _FRACTIONS)
        return found[(found > 0) & (found < UNSEEN * step)]

    def lined_up(self, spacings: np.ndarray, step: float) -> tuple[np.ndarray, float]:
        """Bounds on the size of their transform; and the mass on combs that the grid sees."""
        rounds, from_here_on = self._by_roundness
        seen = float(from_here_on[np.searchsorted(rounds, UNSEEN * step)])
        found = from_here_on[np.searchsorted(rounds, spacings * (1 - SAME_AMOUNT))]
        scanned = spacings >= self.median * _FRACTIONS[-1]
        if scanned.any():
            # The band of a spacing reaches halfway to the next one that is tried.
            first = (_SCAN.period * self.median / spacings[scanned] / math.sqrt(2)).astype(np.intp)
            found[scanned] = np.maximum(found[scanned], self._scan[first])
        return np.maximum(found, seen), seen

    @cached_property
    def _by_roundness(self) -> tuple[np.ndarray, np.ndarray]:
        """Each roundness that occurs, and the mass that is at least as round."""
        rounds = np.unique(self.rounds)
        masses = np.bincount(np.searchsorted(rounds, self.rounds), self.shares, len(rounds))
        return rounds, np.append(np.cumsum(masses[::-1])[::-1], 0.0)

    @cached_property
    def _scan(self) -> np.ndarray:
        """The greatest size of the transform from each frequency of the scan on."""
        count = np.searchsorted(self.amounts, _SCANNED * self.median)
        sizes, shares = self.amounts[:count] / self.median, self.shares[:count]
        heights = np.abs(transform(sizes, shares, _SCAN).value + shares.sum())
        between = (
            dot(shares, sizes**2) * (math.pi / _SCAN.period) ** 2 / 2
        )  # a peak can rise so far
        bounds = np.maximum.accumulate(heights[::-1])[::-1] + between + self.shares[count:].sum()
        return np.minimum(bounds, self.shares.sum())


class DensityCombs:
    """The same for the nodes of a density, each with the span over which it is smooth there."""

    def __init__(self, amounts: np.ndarray, shares: np.ndarray, spans: np.ndarray) -> None:
        order = np.argsort(amounts)
        amounts, shares = amounts[order], shares[order]
        below = np.append(0.0, np.cumsum(shares))

        def within(factor: float) -> np.ndarray:
            firsts, stops = np.searchsorted(amounts, [amounts / factor, amounts * factor])
            return below[stops] - below[firsts]

        self.amounts, self.shares, self.spans = amounts, shares, spans[order]
        self.is_narrow = within(_NEAR) > _NARROW * within(_AROUND) + FINEST
        narrow = np.flatnonzero(self.is_narrow & (shares > 0))
        self.median = median(amounts[narrow], shares[narrow]) if len(narrow) else math.inf

    def spacings(self, step: float) -> np.ndarray:
        found = self.median * _FRACTIONS
        return found[found < UNSEEN * step]

    def largest_rough(self, spacing: float) -> float:
        """The largest claim that keeps more than exp(-40) of a comb."""
        return float(self.amounts[_FADING * self.spans**2 < 40 * spacing**2].max(initial=0.0))

    def lined_up(self, spacings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bounds on the size of the transform; and on the part from claims that are not narrow."""
        with np.errstate(over="ignore"):
            kept = self.shares * np.exp(-_FADING * (self.spans / spacings[:, None]) ** 2)
        return kept.sum(axis=1), kept[:, ~self.is_narrow].sum(axis=1)
