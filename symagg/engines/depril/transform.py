"""The De Pril transform of a lattice law, as the sum of those of its independent parts.

The transform φ has the generating function z·F′(z)/F(z), for the law's pgf F. A life policy's is in
closed form, and any other part's comes from a derived recursion (Viquerat 2010, chapter 3).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.symbols import y
from symagg.codegen.formula import Formula
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.laws.compound_recursion import known_entries
from symagg.engines.laws.from_least import FromLeast
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.life_table import LifeTable
from symagg.engines.laws.policies import Policy, as_policy, independent_parts, life_policies
from symagg.kernels.arithmetic import EXACT, Arithmetic, is_zero
from symagg.kernels.binding import Binding
from symagg.kernels.perturbation import Perturbation, perturbed_output, unperturbed
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.scaled import Scaled
from symagg.symbolic.formulas import depril_forms
from symagg.symbolic.recurrences import depril

_UNFELT = 1e-20  # a class whose term is this small beside the largest changes no sum
_CELLS = 2**20  # entries of one block of a matrix

Terms = tuple[np.ndarray, np.ndarray, np.ndarray]  # places, mantissas and scales, to be summed


@dataclass(frozen=True)
class Part:
    """`count` times the output of a bound recurrence."""

    law: Law | None
    binding: Binding
    count: int = 1
    policy: Policy | None = None

    @classmethod
    def of(cls, law: Law) -> "Part":
        if policy := as_policy(law):
            return cls.of_policy(policy, law)
        if isinstance(law, CompoundLaw) and law.least == 0 and law.pgf.polynomial is None:
            values = law.pgf.values | known_entries(law.claims)
            if recurrence := depril.compound_transform(law.pgf.expression, values):
                return cls(law, Binding(recurrence, {"g": law.claims}))
        return cls(law, Binding(depril.to_transform(), {"g": FromLeast(law)}))

    @classmethod
    def of_policy(cls, policy: Policy, law: Law | None = None) -> "Part":
        recurrence = replace(depril.policy_transform(), values=policy.values)
        return cls(law, Binding(recurrence, {"g": policy.claims}), policy.count, policy)

    @cached_property
    def nonnegative(self) -> bool:
        """Whether the transform provably has no negative entry."""
        return self.policy is None and self.binding.recurrence.stable

    def start(self) -> arb:
        """The mass of the least total, at FLINT's current precision."""
        if self.policy:
            chance = balls.evaluate(self.policy.probability)
            return (1 - chance + chance * self.policy.claims.ball(0)) ** self.count
        origin = self.binding.inputs["g"].ball(0)
        if isinstance(self.law, CompoundLaw) and self.binding.inputs["g"] is self.law.claims:
            return self.law.pgf.taylor(origin, 1)[0]
        return origin


class DePrilSeries(PicklesWithoutCaches):
    """φ(0), φ(1), ... of a law's total less its least value, with φ(0) = 0."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.lives = [p.lives for p in independent_parts(law) if isinstance(p, LifeLaw)]

    @cached_property
    def others(self) -> list[Part]:
        """The parts besides the tables of life policies."""
        return [Part.of(p) for p in independent_parts(self.law) if not isinstance(p, LifeLaw)]

    @cached_property
    def parts(self) -> list[Part]:
        """All parts, as exact objects."""
        lives = (policy for table in self.lives for policy in life_policies(table))
        return [*map(Part.of_policy, lives), *self.others]

    @property
    def nonnegative(self) -> bool:
        return not self.lives and all(part.nonnegative for part in self.others)

    def entries(self, n: int, arithmetic: Arithmetic) -> list:
        total = [arithmetic.zero] * n
        for part in self.parts:
            for place, value in enumerate(arithmetic.run(part.binding, n)):
                if not is_zero(value):
                    total[place] += part.count * value
        return total

    def floats(self, n: int, perturb: Perturbation) -> Scaled:
        terms = [terms for lives in self.lives for terms in _life_terms(lives, n, perturb)]
        for part in self.others:
            found = perturbed_output(part.binding, n, perturb)
            terms.append((np.arange(n), part.count * found.mantissa, found.scale))
        return _gathered(terms, n)

    def plain_floats(self, n: int) -> Scaled:
        """The unperturbed entries, which are kept for the next call."""
        if not self._kept or len(self._kept[0]) < n:
            self._kept[:] = [
                self.floats(max(n, 2 * len(self._kept[0]) if self._kept else 0), unperturbed)
            ]
        return self._kept[0][:n]

    @cached_property
    def _kept(self) -> list[Scaled]:
        return []

    def start(self, arithmetic: Arithmetic) -> Any:
        """The mass of the least total."""
        if arithmetic is EXACT:
            return sympy.Mul(*(p.exact(p.least + 1)[-1] for p in independent_parts(self.law)))
        return math.prod((part.start() for part in self.parts), start=arb(1))

    def float_log_start(self) -> arb:
        """Its logarithm, as good as floats can tell."""
        with balls.precision(256):
            total = sum((part.start().log() for part in self.others), arb(0))
            for lives in self.lives:
                logs = np.where(lives.q < 0.5, np.log1p(-np.minimum(lives.q, 0.5)), np.log(lives.p))
                found = float((lives.counts * logs).sum())
                total += arb(found, 4 * EPSILON * abs(found))
            return total


@cache
def _life_formula() -> Formula:
    return Formula("life_transform", [y, depril_forms.odds], depril_forms.life_transform())


def _life_terms(lives: LifeTable, n: int, perturb: Perturbation) -> Iterator[Terms]:
    """For each size, its entries at that size's multiples; the top odds' powers carry the scale."""
    all_odds = perturb(lives.q / lives.p)
    for first, stop in zip(lives.starts, [*lives.starts[1:], len(lives)], strict=True):
        size = int(lives.sizes[first])
        if size >= n:
            return
        claims = np.arange(1, (n - 1) // size + 1)
        odds, counts = all_odds[first:stop], lives.counts[first:stop]
        top = float(odds.max())
        sums, done = np.zeros(len(claims)), 0
        while done < len(claims):
            felt = (odds / top) ** (done + 1) * counts > _UNFELT
            odds, counts = odds[felt], counts[felt]
            block = claims[done : done + max(1, min(8 + done, _CELLS // len(odds)))]
            terms = _life_formula().floats(block[:, None], odds / top)
            sums[done : done + len(block)] = (terms * counts).sum(axis=1)
            done += len(block)
        fraction, exponent = math.frexp(top)
        powers = Scaled.from_logs(claims * math.log(fraction))
        mantissas = perturb(size * sums * powers.mantissa, EPSILON * (1 + claims))
        yield size * claims, mantissas, powers.scale + exponent * claims


def _gathered(terms: list[Terms], n: int) -> Scaled:
    lowest = np.iinfo(np.int64).min // 2
    total, top = np.zeros(n), np.full(n, lowest)
    for places, mantissas, scales in terms:
        sizes = np.where(mantissas != 0, scales + np.frexp(mantissas)[1], lowest)
        top[places] = np.maximum(top[places], sizes)
    for places, mantissas, scales in terms:
        total[places] += Scaled(mantissas, scales - top[places], places).floats()
    return Scaled.from_parts(total, np.where(total != 0, top, 0))
