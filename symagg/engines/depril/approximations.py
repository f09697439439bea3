"""Short substitutes for a De Pril transform, each with the f(0) that goes with it."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import arb
from sympy.codegen.cfunctions import log1p

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.codegen.formula import Formula
from symagg.engines.depril.transform import DePrilSeries
from symagg.engines.laws.policies import Policy
from symagg.kernels.arithmetic import BALLS, EXACT, Arithmetic, is_zero
from symagg.numerics import balls
from symagg.symbolic.formulas.depril_approximations import coefficients
from symagg.symbolic.recurrences import depril

UNDER, OVER = -1, 1


class Approximation(PicklesWithoutCaches, ABC):
    """`reach` is where the substitute ends, or None. `side` says whether Γ^t f comes out too small
    or too large for every t from `side_from` on, and is 0 if that is not known."""

    transform: DePrilSeries
    reach: int | None
    side, side_from = 0, 0
    keeps_start = True  # whether f(0) is the true one

    @abstractmethod
    def entries(self, n: int, arithmetic: Arithmetic) -> list:
        """The substitute at 0..n-1."""

    @abstractmethod
    def floats(self, n: int) -> np.ndarray:
        """The same in float64."""

    def start(self, arithmetic: Arithmetic) -> Any:
        """f(0)."""
        return self.transform.start(arithmetic)

    def float_log_start(self) -> arb:
        return self.transform.float_log_start()

    def length(self, n: int) -> int:
        return n if self.reach is None else min(n, self.reach + 1)


class Truncated(Approximation):
    """The transform up to r (3.4.12). With `keep_mass`, what is cut off moves to r (3.7.16)."""

    reach: int

    def __init__(self, transform: DePrilSeries, r: int, keep_mass: bool) -> None:
        self.transform, self.reach, self.keep_mass = transform, r, keep_mass
        if transform.nonnegative:
            self.side, self.side_from = (OVER, 1) if keep_mass else (UNDER, 0)

    def entries(self, n: int, arithmetic: Arithmetic) -> list:
        exact = arithmetic is EXACT
        found = self.transform.entries(self.length(n), arithmetic)
        if self.keep_mass and n > self.reach:
            start = self.start(arithmetic)
            log_start = sympy.expand_log(sympy.log(start), force=True) if exact else start.log()
            found[-1] = -self.reach * sum((c / y for y, c in enumerate(found[1:-1], 1)), log_start)
        return found + [found[0]] * (n - len(found))

    def floats(self, n: int) -> np.ndarray:
        found = self.transform.plain_floats(self.length(n)).floats()
        if self.keep_mass and n > self.reach:
            kept = math.fsum(found[1:-1] / np.arange(1, self.reach))
            found[-1] = -self.reach * (kept + float(self.float_log_start()))
        return np.pad(found, (0, n - len(found)))


class PolicySeries(Approximation):
    """Each policy's log pgf replaced by a polynomial in its severity's pgf."""

    def __init__(self, transform: DePrilSeries, kind: str, order: int) -> None:
        self.transform, self.kind, self.order = transform, kind, order
        self.keeps_start = kind in ("de-pril", "zero")
        ends = [int(lives.sizes[-1]) for lives in transform.lives]
        greatest = [part.policy.claims.greatest for part in transform.others]  # type: ignore[union-attr]
        self.reach = None if None in greatest else order * max([1, *ends, *filter(None, greatest)])
        if kind == "zero":  # a Poisson count with the same chance of none is stochastically larger
            self.side, self.side_from = UNDER, 1
        elif kind == "hipp" and order == 1:  # and one with the same mean is larger in convex order
            self.side, self.side_from = OVER, 2

    def entries(self, n: int, arithmetic: Arithmetic) -> list:
        return self._of_policies([part.policy for part in self.transform.parts], n, arithmetic)[1]

    def start(self, arithmetic: Arithmetic) -> Any:
        if self.keeps_start:
            return super().start(arithmetic)
        logarithm = self._of_policies(
            [part.policy for part in self.transform.parts], 1, arithmetic
        )[0]
        return sympy.exp(logarithm) if arithmetic is EXACT else logarithm.exp()

    def floats(self, n: int) -> np.ndarray:
        found = np.zeros(n)
        if self.transform.others:
            with balls.precision(128):
                others = self._of_policies([p.policy for p in self.transform.others], n, BALLS)
            found += np.array([*map(float, others[1])])
        for sizes, sums in self._life_sums:
            for k, weights in enumerate(sums[1:], 1):
                near = k * sizes < n
                found[k * sizes[near]] += k * sizes[near] * weights[near]
        return found

    def float_log_start(self) -> arb:
        if self.keeps_start:
            return super().float_log_start()
        with balls.precision(128):
            others = self._of_policies([p.policy for p in self.transform.others], 1, BALLS)[0]
            return others + sum(float(sums[0].sum()) for _, sums in self._life_sums)

    @cached_property
    def _life_sums(self) -> list[tuple[np.ndarray, list[np.ndarray]]]:
        """For each table, its sizes and the sum of each coefficient over the policies of a size."""
        formulas = _coefficient_formulas(self.kind, self.order)
        return [
            (
                t.sizes[t.starts],
                [np.add.reduceat(t.counts * f.floats(t.q), t.starts) for f in formulas],
            )
            for t in self.transform.lives
        ]

    def _of_policies(self, policies: list[Any], n: int, arithmetic: Arithmetic) -> tuple[Any, list]:
        """log f(0), and the transform at 0..n-1."""
        zero = arithmetic.evaluate(sympy.S.Zero, {})
        by_claims: dict[int, list[Policy]] = defaultdict(list)
        for policy in policies:
            by_claims[id(policy.claims)].append(policy)
        log_start, total = zero, [zero] * n
        for group in by_claims.values():
            claims = group[0].claims
            positive = 1 - arithmetic.first(claims)  # claims of size 0 count as no claim
            chances = [arithmetic.evaluate(p.probability, {}) * positive for p in group]
            sums = [
                sum(
                    (
                        p.count * arithmetic.evaluate(c, {depril.q: chance})
                        for p, chance in zip(group, chances, strict=True)
                    ),
                    zero,
                )
                for c in coefficients(self.kind, self.order)
            ]
            log_start += sums[0]
            masses = arithmetic.entries(claims, claims.length(n))
            severity = power = [zero, *(mass / positive for mass in masses[1:])]
            for k, weight in enumerate(sums[1:], 1):
                power = _times(power, severity, n, arithmetic) if k > 1 else power
                for y, mass in enumerate(power):
                    if not is_zero(mass):
                        total[y] += y * weight * mass
        return log_start, total


@cache
def _coefficient_formulas(kind: str, order: int) -> list[Formula]:
    return [Formula("coefficient", [depril.q], accurate(c)) for c in coefficients(kind, order)]


def accurate(e: sympy.Expr) -> sympy.Expr:
    """A formula in q that keeps its digits in floats where q is tiny."""
    return e.xreplace({sympy.log(1 - depril.q): log1p(-depril.q)})


def _times(a: list, b: list, n: int, arithmetic: Arithmetic) -> list:
    return arithmetic.convolve(a, b, min(n, len(a) + len(b) - 1))
