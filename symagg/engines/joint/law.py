"""R + kept(T) on the claims' own lattice, by the recursion in two indices.

The joint pgf of X = R + T and T is P(G(z, w)). No total has T above X, so for X below some width
the substitution z → w^width keeps every pair (x, t) apart, at the index x·width + t. The pgf is
then that of an ordinary compound total, and its proved recursion is the one in two indices:

    f(x, t) = Σ (a + b·y/x)·g(y, c)·f(x - y, t - c)

for Panjer's class, and likewise for every other count. derivations/net.toml has the identities.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.numbers import common_unit
from symagg.claims.atoms import AtomClaims
from symagg.claims.masses import Mass
from symagg.engines.joint import moments
from symagg.engines.joint.total import JointTotal
from symagg.engines.lattice.law import Law, Route
from symagg.engines.lattice.pmf_table import tabulate
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.laws.sum import SumLaw
from symagg.errors import LimitError
from symagg.kernels.arithmetic import BALLS, EXACT, Arithmetic, is_zero
from symagg.numerics.logs import Logs


class JointLaw(Law):
    """It counts `unit`s, which divide every total."""

    methods = ("recursion",)

    def __init__(self, total: JointTotal, unit: Fraction) -> None:
        tables = [size.atoms.table.items() for _, size in total.lines]
        paid = [[(total.direct(x), total.covered(x), mass) for x, mass in rows] for rows in tables]
        self.total, self.unit = total, unit
        self.claim_unit = common_unit([part for rows in paid for row in rows for part in row[:2]])
        self.lines = [
            [(int(r / self.claim_unit), int(y / self.claim_unit), mass) for r, y, mass in rows]
            for rows in paid
        ]
        self.bend = math.ceil(total.last.low / self.claim_unit)
        direct, covered = self._direct, self._law_of(lambda _, y: y)
        self.least, self.greatest = self._point(direct.least, covered.least), None
        is_bounded = covered.greatest is not None or not total.last.slope
        if direct.greatest is not None and is_bounded:
            most = self.bend if covered.greatest is None else covered.greatest
            self.greatest = self._point(direct.greatest, most)
        if any(a[0] > b[0] for rows in self.lines for a, b in pairwise(rows)):
            self._find_ends()

    def exact(self, n: int, method: str = "auto") -> list[sympy.Expr]:
        return self._table(n, EXACT)

    def balls(self, n: int, method: str = "auto") -> list[arb]:
        return self._table(n, BALLS)

    def routes(self, n: int) -> list[Route]:
        width = self._width(n)
        seconds = self._joint(width).table_seconds(width**2)
        return [Route("recursion", "the recursion in two indices", seconds, lambda: self._logs(n))]

    def ball_seconds(self, n: int, bits: int) -> float:
        width = self._width(n)
        return self._joint(width).ball_seconds(width**2, bits)

    def support(self, n: int) -> np.ndarray:
        width, possible = self._width(n), np.zeros(n, bool)
        joint = self._joint(width).support(width**2)
        for direct, covered, points in self._columns(n, width):
            possible[points] |= joint[(direct + covered) * width + covered]
        direct, points = self._beyond_bend(n)
        if len(direct):
            possible[points] |= self._direct.support(len(direct))
        return possible

    def cumulant(self, order: int) -> arb:
        return self._cumulant(order, BALLS)

    def exact_cumulant(self, order: int) -> sympy.Expr:
        return sympy.expand(self._cumulant(order, EXACT))

    def _table(self, n: int, arithmetic: Arithmetic) -> list:
        width, terms = self._width(n), [[] for _ in range(n)]  # type: tuple[int, list[list]]
        joint = _masses(self._joint(width), width**2, arithmetic)
        rest, rest_points = self._beyond_bend(n)
        for point, mass in zip(
            rest_points, _masses(self._direct, len(rest), arithmetic), strict=True
        ):
            terms[point].append(mass)
        for direct, covered, points in self._columns(n, width):
            for r, point in zip(direct.tolist(), points.tolist(), strict=True):
                if not is_zero(mass := joint[(r + covered) * width + covered]):
                    terms[point].append(mass)
                    if r < len(rest):
                        terms[rest_points[r]].append(-mass)
        possible = self.support(n) if len(rest) else np.ones(n, bool)
        add = (lambda row: sympy.Add(*row)) if arithmetic is EXACT else lambda row: sum(row, arb(0))
        return [add(row if can else []) for row, can in zip(terms, possible, strict=True)]

    def _logs(self, n: int) -> Logs:
        width, table = self._width(n), Logs.full(n, -np.inf)
        joint = _float_masses(self._joint(width), width**2)
        rest, rest_points = self._beyond_bend(n)
        before_bend = Logs.full(len(rest), -np.inf)
        for direct, covered, points in self._columns(n, width):
            column = joint[(direct + covered) * width + covered]
            table[points] += column
            before_bend += column[: len(rest)]
        if len(rest):
            table[rest_points] += _float_masses(self._direct, len(rest)) - before_bend
        return table

    def _columns(self, n: int, width: int) -> Iterator[tuple[np.ndarray, int, np.ndarray]]:
        """For each listed value of T: those of R that keep the total below n, and the totals."""
        for covered in range(self._listed(n)):
            points = np.arange(self._point(0, covered), n, self._stride)
            yield np.arange(len(points)), covered, points

    def _beyond_bend(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """If `kept` ends flat, the values of T that are not listed all give the same total."""
        is_flat = not self.total.last.slope
        points = np.arange(self._point(0, self.bend) if is_flat else n, n, self._stride)
        return np.arange(len(points)), points

    def _listed(self, n: int) -> int:
        """How many values of T are summed one by one."""
        most = self.total.kept.largest_loss((n - 1) * self.unit)
        return self.bend if most is None else math.floor(most / self.claim_unit) + 1

    def _width(self, n: int) -> int:
        """Above every X that a total below n needs. X grows with T, since `kept` grows slower."""
        most = self._listed(n) - 1
        width = max((n - 1 - self._point(0, t)) // self._stride + t for t in (0, most)) + 1
        if width**2 > limits.GRID_POINTS:
            raise LimitError(
                f"the joint distribution of the retained and the ceded claims needs {width} by "
                f"{width} lattice points, above the limit of {limits.GRID_POINTS}; drop exact and "
                "digits, or give amounts in a larger unit"
            )
        return width

    def _joint(self, width: int) -> Law:
        # A claim beyond the table stands at its end, whatever part of it is covered.
        return self._law_of(lambda r, y: min((r + y) * width + y, width**2))

    @cached_property
    def _direct(self) -> Law:
        return self._law_of(lambda r, _: r)

    @cached_property
    def _stride(self) -> int:
        """The points of the total in one of R. R may be always 0, and then any stride serves."""
        return math.ceil(self.claim_unit / self.unit)

    def _point(self, direct: int, covered: int) -> int:
        return direct * self._stride + int(self.total.kept(covered * self.claim_unit) / self.unit)

    def _law_of(self, size_of: Callable[[int, int], int]) -> Law:
        laws = []
        for (pgf, _), rows in zip(self.total.lines, self.lines, strict=True):
            table: dict[int, Mass] = {}
            for direct, covered, mass in rows:
                size = size_of(direct, covered)
                table[size] = table[size] + mass if size in table else mass
            laws.append(
                CompoundLaw(pgf, AtomClaims(sorted(table), [table[s] for s in sorted(table)]))
            )
        return laws[0] if len(laws) == 1 else SumLaw(laws)

    def _cumulant(self, order: int, arithmetic: Arithmetic) -> Any:
        last, ratio = self.total.last, self.claim_unit / self.unit
        per_covered = last.slope * ratio
        scale = per_covered.denominator
        linear = self._law_of(lambda r, y: int((r * self._stride + y * per_covered) * scale))
        of_order = linear.exact_cumulant if arithmetic is EXACT else linear.cumulant
        known = [of_order(j) / scale**j for j in range(1, order + 1)]
        if known[-1] is sympy.oo or (arithmetic is BALLS and not known[-1].is_finite()):
            return known[-1]
        lines = []
        for (pgf, _), rows in zip(self.total.lines, self.lines, strict=True):
            weights = [[Fraction(0)] * self.bend for _ in range(order)]
            for direct, covered, mass in rows:
                for j in range(order if covered < self.bend else 0):
                    weights[j][covered] += (
                        mass * (direct * self._stride + covered * per_covered) ** j
                    )
            lines.append((pgf, weights))
        gaps = [self._point(0, t) - per_covered * t for t in range(self.bend)]
        return moments.cumulants(lines, known, gaps, last.shift / self.unit, arithmetic)[-1]

    def _find_ends(self) -> None:
        """Under a franchise a larger claim can leave less, so R and T have their ends apart."""
        n = 2 * self.least + 1
        while not (possible := self.support(n)).any():
            n *= 2
        self.least = int(possible.argmax())
        if self.greatest is not None:
            self.greatest = int(np.flatnonzero(self.support(self.greatest + 1))[-1])


def _masses(law: Law, n: int, arithmetic: Arithmetic) -> list:
    return arithmetic.padded(law.masses(law.length(n), arithmetic) if n else [], n)


def _float_masses(law: Law, n: int) -> Logs:
    table, length = Logs.full(n, -np.inf), law.length(n)
    table[:length] = tabulate(law, length)[:length]
    return table
