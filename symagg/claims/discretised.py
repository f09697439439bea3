"""A continuous severity on a lattice. No float mass is a difference of nearby probabilities."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb, ctx

from symagg.base.caching import cached_property
from symagg.claims.atom_table import Atoms
from symagg.claims.cell_moments import power_sum
from symagg.claims.cells import Cells
from symagg.claims.lattice_claims import Claims
from symagg.claims.segment import Segment
from symagg.errors import LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.scaled import Scaled

_EXACT_TERMS = 2000  # masses in a moment's closed form
_TAIL_BITS = 80  # of a tail, which is then rounded to a float


class ContinuousClaims(Claims):
    """Segments and atoms, moved to multiples of `step` by a rule."""

    def __init__(
        self, segments: Sequence[Segment], atoms: Atoms, step: Fraction, rule: str
    ) -> None:
        self.parts = [Cells(segment, step, rule) for segment in segments]
        self.points = atoms.on_lattice(step, rule) if atoms else None
        self._atoms_error = atoms.float_error
        self.certified = not self._atoms_error and all(s.density.certified for s in segments)
        spans = [(part.least, part.greatest) for part in self.parts]
        spans += [(size, size) for size in self.points.sizes] if self.points else []
        self.least = min(least for least, _ in spans)
        self.least_positive = min((max(a, 1) for a, b in spans if b != 0), default=1)
        ends = [greatest for _, greatest in spans]
        self.greatest = None if None in ends else max(filter(None, ends), default=0)
        if max(self.least, self.greatest or 0) >= 2**53:
            raise LimitError("a claim is beyond 2^53 steps; give a larger step")

    @property
    def relative_error(self) -> float:  # type: ignore[override]
        return 3 * EPSILON + self._atoms_error + sum(part.error for part in self.parts)

    def floats(self, n: int) -> Scaled:
        if n > len(self._known.get("floats", ())):
            size = self.length(max(n, 64))
            tables = [part.floats(size) for part in self.parts]
            if self.points:
                scaled = self.points.floats(size)
                tables.append((scaled.mantissa, scaled.scale))
            self._known["floats"] = _added(tables)
        return self._known["floats"].padded(n)

    def balls(self, n: int) -> list[arb]:
        if not self.certified:
            raise UnsupportedError("this severity is known in floats only")
        bits, masses = self._known.get("balls", (0, []))
        if ctx.prec > bits or n > len(masses):
            tables = [part.balls(n) for part in self.parts]
            tables += [self.points.balls(n)] if self.points else []
            masses = [sum(column[1:], column[0]) for column in zip(*tables, strict=True)]
            if n >= len(self._known.get("balls", (0, []))[1]):
                self._known["balls"] = ctx.prec, masses
        return masses[:n]

    def exact(self, n: int) -> list[sympy.Expr]:
        if not self.certified:
            raise UnsupportedError("this severity is known in floats only, so it is never exact")
        tables = [part.exact(n) for part in self.parts]
        tables += [self.points.exact(n)] if self.points else []
        return [sympy.Add(*column) for column in zip(*tables, strict=True)]

    def beyond(self, n: int) -> arb:
        def compute() -> list[arb]:
            atoms = self.points.beyond(n) if self.points else arb(0)
            return [sum((part.beyond(n) for part in self.parts), atoms)]

        return balls.settle(compute, _TAIL_BITS)[0]

    def excess(self, n: int) -> arb:
        with balls.precision(_TAIL_BITS + 16):
            return self._sum(1, n, _TAIL_BITS) + (self.points.excess(n) if self.points else 0)

    def moment(self, order: int) -> arb:
        found = self._sum(order, 0, ctx.prec) + (self.points.moment(order) if self.points else 0)
        return found if self.certified else found.mid()

    def exact_moment(self, order: int) -> sympy.Expr:
        if not self.moment(order).is_finite():
            return sympy.oo
        if order == 1 and self.certified and self.parts[0].keeps_mean:
            means = [part.segment.exact_moment(1) / part.step for part in self.parts]
            return sympy.Add(*means, self.points.exact_moment(1) if self.points else 0)
        if self.greatest is None or self.greatest > _EXACT_TERMS:
            raise UnsupportedError(
                "the moments of this severity on a lattice have no closed form; ask for digits"
            )
        return sympy.Add(*(p * size**order for size, p in enumerate(self.exact(self.greatest + 1))))

    @cached_property
    def _known(self) -> dict:
        return {}

    def _sum(self, order: int, origin: int, bits: int) -> arb:
        """E[((X - origin)+)^order] over the segments."""
        if self._known.get((order, origin), (0,))[0] < bits:
            found = [power_sum(part, order, origin, bits) for part in self.parts]
            with balls.precision(bits + 16):
                finite = all(ball.is_finite() for ball in found)
                self._known[order, origin] = bits, sum(found, arb(0)) if finite else arb.pos_inf()
        return self._known[order, origin][1]


def _added(tables: list[tuple[np.ndarray, Any]]) -> Scaled:
    """The sum of series of mantissas and powers of two."""
    if not any(np.any(scale) for _, scale in tables):
        return Scaled.from_floats(sum((mantissa for mantissa, _ in tables[1:]), tables[0][0]))
    top = np.max([np.where(mantissa != 0, scale, -(2**62)) for mantissa, scale in tables], axis=0)
    total = sum(np.ldexp(m, np.clip(s - top, -2000, 0).astype(np.int32)) for m, s in tables)
    return Scaled.from_parts(np.asarray(total), np.where(top > -(2**62), top, 0))
