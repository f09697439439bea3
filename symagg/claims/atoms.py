"""Claims with finitely many sizes, and plain series dressed as claims."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction
from operator import mul
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx

from symagg.base.caching import cached_property
from symagg.claims.lattice_claims import Claims
from symagg.claims.masses import Mass, as_expression, mass_ball
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.scaled import Scaled


class AtomClaims(Claims):
    """Exact nonzero masses at ascending whole sizes. As a recurrence's input they may be signed."""

    relative_error = EPSILON  # each mass is correctly rounded

    def __init__(self, sizes: Sequence[int], masses: Sequence[Mass]) -> None:
        self.sizes, self.masses = list(sizes), list(masses)
        self.least, self.greatest = self.sizes[0], self.sizes[-1]
        self.least_positive = next((size for size in self.sizes if size), 1)

    @cached_property
    def _scaled(self) -> Scaled:
        if all(isinstance(mass, Fraction) for mass in self.masses):
            try:
                floats = np.array(self.masses, float)
            except OverflowError:
                floats = np.zeros(1)
            if np.abs(floats).min() > 1e-300:
                return Scaled.from_floats(floats)
        return Scaled.from_balls(balls.settle(lambda: [*map(mass_ball, self.masses)]))

    def floats(self, n: int) -> Scaled:
        count = bisect_left(self.sizes, n)
        mantissa, scale = np.zeros(n), np.zeros(n, np.int64)
        mantissa[self.sizes[:count]] = self._scaled.mantissa[:count]
        scale[self.sizes[:count]] = self._scaled.scale[:count]
        return Scaled.from_parts(mantissa, scale) if scale.any() else Scaled.from_floats(mantissa)

    @cached_property
    def _enclosed(self) -> dict[int, list[arb]]:
        return {}

    def _balls(self) -> list[arb]:
        """The masses at FLINT's current precision."""
        if ctx.prec not in self._enclosed:
            self._enclosed.clear()
            self._enclosed[ctx.prec] = [*map(mass_ball, self.masses)]
        return self._enclosed[ctx.prec]

    def balls(self, n: int) -> list[arb]:
        return self._dense(n, mass_ball, arb(0))

    def exact(self, n: int) -> list[sympy.Expr]:
        return self._dense(n, as_expression, sympy.S.Zero)

    def atoms(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        chosen = slice(int(self.least == 0), bisect_left(self.sizes, n))
        return np.array(self.sizes[chosen], np.int64), self._scaled.logs()[chosen]

    def atom_balls(self, sizes: np.ndarray) -> list[arb]:
        return [mass_ball(self.masses[bisect_left(self.sizes, size)]) for size in sizes.tolist()]

    def atom_count(self, n: int) -> int:
        return bisect_left(self.sizes, n)

    def beyond(self, n: int) -> arb:
        return sum(map(mass_ball, self.masses[bisect_right(self.sizes, n) :]), arb(0))

    def excess(self, n: int) -> arb:
        pairs = zip(self.sizes, self.masses, strict=True)
        return sum((mass_ball(mass) * (size - n) for size, mass in pairs if size > n), arb(0))

    def moment(self, order: int) -> arb:
        return sum(map(mul, self._balls(), (size**order for size in self.sizes)), arb(0))

    def exact_moment(self, order: int) -> sympy.Expr:
        pairs = zip(self.sizes, self.masses, strict=True)
        return as_expression(sum(mass * size**order for size, mass in pairs))

    def _dense(self, n: int, convert: Callable[[Mass], Any], zero: Any) -> list:
        dense = [zero] * n
        for size, mass in zip(self.sizes[: bisect_left(self.sizes, n)], self.masses, strict=False):
            dense[size] = convert(mass)
        return dense


class CappedClaims(Claims):
    """The masses of other claims up to a greatest size. The rest is left out, not moved."""

    def __init__(self, whole: Claims, cap: int) -> None:
        self.whole, self.cap, self.greatest = whole, cap, cap
        self.least, self.least_positive = whole.least, whole.least_positive
        self.relative_error, self.certified = whole.relative_error, whole.certified

    def floats(self, n: int) -> Scaled:
        return self.whole.floats(n)

    def balls(self, n: int) -> list[arb]:
        return self.whole.balls(n)

    def exact(self, n: int) -> list[sympy.Expr]:
        return self.whole.exact(n)

    def atoms(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        return self.whole.atoms(self.length(n))

    def atom_balls(self, sizes: np.ndarray) -> list[arb]:
        return self.whole.atom_balls(sizes)

    def atom_count(self, n: int) -> int:
        return self.whole.atom_count(self.length(n))

    def beyond(self, n: int) -> arb:
        """Of the whole claims, so that the mass at 0 can be found from it."""
        return self.whole.beyond(n)

    def excess(self, n: int) -> arb:
        raise NotImplementedError("a defective law has no premiums of its own")

    def moment(self, order: int) -> arb:
        raise NotImplementedError("a defective law has no moments")

    def exact_moment(self, order: int) -> sympy.Expr:
        raise NotImplementedError("a defective law has no moments")


def lattice_shares(position: Any, rule: str) -> list[tuple[int, Any]]:
    """The lattice points that an atom at this many steps moves to, and the share of each.

    Rounding sends a tie down, as the difference of a cdf at the midpoints does.
    """
    below = math.floor(position)
    if position == below or rule == "down":
        return [(below, 1)]
    if rule == "mean-preserving":
        return [(below, below + 1 - position), (below + 1, position - below)]
    return [(below + (rule == "up" or bool(2 * (position - below) > 1)), 1)]
