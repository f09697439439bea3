"""What a kernel reads: a series on 0, 1, 2, ..., in each arithmetic."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches
from symagg.numerics.logs import EPSILON
from symagg.numerics.scaled import Scaled


class Series(PicklesWithoutCaches, ABC):
    """Its entries may have either sign, and need not sum to 1.

    Balls are computed at FLINT's current precision.
    """

    least: int = 0  # no entry before this one is nonzero
    greatest: int | None  # nor any after this one; None if the series does not end
    relative_error: float  # of `floats`: the mean, weighted by size, of their relative errors
    certified: bool = True  # False if only `floats` works

    @abstractmethod
    def floats(self, n: int) -> Scaled:
        """The entries at 0..n-1, each to a small relative error. n is at most greatest + 1."""

    @abstractmethod
    def balls(self, n: int) -> list[arb]:
        """Enclosures of the entries at 0..n-1; an entry of zero is an exact zero."""

    @abstractmethod
    def exact(self, n: int) -> list[sympy.Expr]:
        """The entries at 0..n-1 in closed form."""

    def ball(self, index: int) -> arb:
        """One entry; as good as its float, if the series is not certified."""
        if index < self.least:
            return arb(0)
        if self.certified:
            return self.balls(index + 1)[index]
        entries = self.floats(index + 1)
        return arb(float(entries.mantissa[index])) * arb(2) ** int(entries.scale[index])

    def atom_count(self, n: int) -> int:
        """About how many entries below n are not zero."""
        return self.length(n)

    def length(self, n: int) -> int:
        """How many entries matter to results below n."""
        return n if self.greatest is None else min(n, self.greatest + 1)


class Given(Series):
    """Entries already computed, in the one arithmetic that will be asked for."""

    def __init__(self, entries: Any, relative_error: float = EPSILON) -> None:
        self.entries, self.greatest = entries, len(entries) - 1
        self.relative_error, self.certified = relative_error, not isinstance(entries, Scaled)

    def floats(self, n: int) -> Scaled:
        return self.entries[:n]

    def balls(self, n: int) -> list[arb]:
        return self.entries[:n]

    def exact(self, n: int) -> list[sympy.Expr]:
        return self.entries[:n]

    def atom_count(self, n: int) -> int:
        if isinstance(self.entries, Scaled):
            return int(np.count_nonzero(self.entries.mantissa[:n]))
        return self.length(n)
