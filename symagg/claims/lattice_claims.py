"""What the lattice methods need to know about a severity."""

from abc import ABC, abstractmethod

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches
from symagg.numerics.scaled import Scaled


class Claims(PicklesWithoutCaches, ABC):
    """Claim sizes on 0, 1, 2, ..., counted in lattice units.

    Balls are computed at FLINT's current precision. Claims that have floats only set `certified`
    to False; their `beyond` and `moment` are then as good as floats, with radius zero.
    """

    least: int  # the least size with positive mass, which may be 0
    least_positive: int  # the least positive such size
    greatest: int | None  # the greatest, or None if there is none
    relative_error: float  # of `floats`: the mean, weighted by mass, of their relative errors
    certified: bool = True

    @abstractmethod
    def floats(self, n: int) -> Scaled:
        """The masses at 0..n-1, each to a small relative error. n is at most greatest + 1."""

    @abstractmethod
    def balls(self, n: int) -> list[arb]:
        """Enclosures of the masses at 0..n-1; a mass of zero is an exact zero."""

    @abstractmethod
    def exact(self, n: int) -> list[sympy.Expr]:
        """The masses at 0..n-1 in closed form."""

    @abstractmethod
    def beyond(self, n: int) -> arb:
        """P(X > n), to a small relative error."""

    @abstractmethod
    def excess(self, n: int) -> arb:
        """E[(X - n)+], to a small relative error; +inf if the mean is infinite."""

    @abstractmethod
    def moment(self, order: int) -> arb:
        """E[X^order]; +inf if it does not exist."""

    @abstractmethod
    def exact_moment(self, order: int) -> sympy.Expr:
        """E[X^order] in closed form, or oo. Raises UnsupportedError if there is no closed form."""

    def atoms(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The positive sizes below n that have mass, and the logarithms of those masses."""
        logs = self.floats(self.length(n)).logs()
        sizes = np.flatnonzero(logs[1:] > -np.inf) + 1
        return sizes, logs[sizes]

    def atom_balls(self, sizes: np.ndarray) -> list[arb]:
        """Enclosures of the masses at some sizes, which ascend."""
        masses = self.balls(int(sizes[-1]) + 1)
        return [masses[size] for size in sizes]

    def atom_count(self, n: int) -> int:
        """About how many sizes below n have mass."""
        return self.length(n)

    def length(self, n: int) -> int:
        """How many masses matter to totals below n."""
        return n if self.greatest is None else min(n, self.greatest + 1)
