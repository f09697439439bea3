"""What the lattice methods need to know about a severity."""

from abc import abstractmethod

import numpy as np
import sympy
from flint import arb

from symagg.kernels.series import Series


class Claims(Series):
    """The masses of claim sizes on 0, 1, 2, ..., counted in lattice units, with tails and moments.

    `least` and `greatest` have mass. If the claims are not `certified`, their `beyond` and
    `moment` are as good as floats, with radius zero.
    """

    least_positive: int  # the least size above 0 that has mass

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

    def ball(self, index: int) -> arb:
        """Where only floats are known, a mass at 0 near 1 is taken from its complement."""
        if index == self.least == 0 and not self.certified and self.beyond(0) < 0.5:
            return 1 - self.beyond(0).mid()
        return super().ball(index)

    def atoms(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """The positive sizes below n that have mass, and the logarithms of those masses."""
        logs = self.floats(self.length(n)).logs()
        sizes = np.flatnonzero(logs[1:] > -np.inf) + 1
        return sizes, logs[sizes]

    def atom_balls(self, sizes: np.ndarray) -> list[arb]:
        """Enclosures of the masses at some sizes, which ascend."""
        masses = self.balls(int(sizes[-1]) + 1)
        return [masses[size] for size in sizes]
