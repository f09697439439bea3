"""Policies that each pay one amount or nothing, held as arrays."""

from collections.abc import Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction
from symagg.base.parameters import checked_order
from symagg.base.symbols import t
from symagg.claims.payment import Payment
from symagg.engines.lattice.law import Law
from symagg.engines.laws.individual import IndividualLaw
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.policies import Policy
from symagg.errors import InputError, LimitError
from symagg.models.compound import ONE_CLAIM, Compound
from symagg.models.counts.families import Binomial
from symagg.models.lowering import Sampler
from symagg.models.marked_claims import Marked, MarkedPolicies, marked_in_sum
from symagg.models.model import Model
from symagg.models.policy_table import LEAST_PROBABILITY, checked_rows, life_table, moved_sizes
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity

if TYPE_CHECKING:
    from symagg.distributions.support import Support
    from symagg.engines.continuous.interface import Component
    from symagg.engines.saddlepoint.compound_cgf import SumCgf
    from symagg.models.maxima import Maximum

FEW_CLASSES = 8  # so few are quicker as a compound binomial model each than as a table

# A claim probability, a severity and a number of policies.
Class = tuple[sympy.Expr, Severity, sympy.Expr]


class Lives(Model):
    """The life policies of an `Individual` model. Equal ones are one class of the `table`."""

    unit: Fraction

    def __init__(self, amounts: Any, probabilities: Any, counts: Any) -> None:
        self.rows = checked_rows(amounts, probabilities, counts)
        self.table, self.unit = life_table(self.rows)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def amounts(self) -> np.ndarray:
        """Each class's amount, as a float."""
        return self.table.sizes.astype(float) * self.unit.numerator / self.unit.denominator

    def classes(self) -> list[Class]:
        """Every class as exact objects."""
        if len(self) > limits.COUNT_TABLE:
            raise LimitError(
                f"a formula for {len(self)} classes of policies is beyond the limit of "
                f"{limits.COUNT_TABLE}"
            )
        return [
            (sympy.Rational(int(q.p), int(q.q)), Discrete({size * self.unit: 1}), sympy.S(count))
            for size, q, count in self.table.exact_classes()
        ]

    def cumulant(self, order: int) -> sympy.Expr:
        value = self.table.exact_cumulant(checked_order(order)) * self.unit**order
        return sympy.Rational(value.numerator, value.denominator)

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.mgf(argument) for part in self._compounds()))

    def cf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.cf(argument) for part in self._compounds()))

    def _law(self, step: Fraction, rule: str) -> Law:
        return self.law_beside([], step, rule)

    def law_beside(self, others: list[Class], step: Fraction, rule: str) -> Law:
        """One law for these policies and other classes, so that one recursion can run over all."""
        table, ratio = self.table, self.unit / step
        if rule == "mean-preserving" and ratio.denominator != 1:
            table, others = table[:0], [*self.classes(), *others]  # an amount splits in two
        else:
            rule_for_lives = "down" if ratio.denominator == 1 else rule
            table = table.resized(moved_sizes(table.sizes, ratio, rule_for_lives))
        by_pgf, policies, claims = [], [], {}
        for q, severity, count in others:
            if severity._inside(ONE_CLAIM) is not None:
                by_pgf.append(as_compound(q, severity, count)._law(step, rule))
                continue
            if severity not in claims:
                claims[severity] = severity._claims(step, rule)
            if free := sorted(map(str, q.free_symbols | count.free_symbols)):
                raise InputError(f"the policies need a value for {', '.join(free)} to give numbers")
            policies.append(Policy(q, claims[severity], int(count)))
        return IndividualLaw(LifeLaw(table), policies, by_pgf)

    def _components(self, tolerance: float) -> "list[Component]":
        from symagg.engines.continuous.policies import PolicyComponent

        return [PolicyComponent(self.table, self.unit)] if len(self) else []

    def _cgf(self) -> "SumCgf":
        from symagg.engines.saddlepoint.compound_cgf import LivesPart, SumCgf

        return SumCgf([LivesPart(*self._columns)] if len(self) else [], self._support())

    def _support(self) -> "Support":
        from symagg.models.supports import of_policies

        return of_policies(*self._columns)

    def _is_always_zero(self) -> bool:
        return not len(self)

    def _compounds(self) -> list[Compound]:
        return [as_compound(*one) for one in self.classes()]

    def _maxima(self) -> "list[Maximum]":
        from symagg.models.maxima import OfPolicies

        return [OfPolicies(*self._columns)] if len(self) else []

    def _draw(self, sampler: Sampler) -> np.ndarray:
        return sampler.policies(self.amounts, self.table.q, self.table.counts.astype(float))

    def _marked_claims(self) -> list[Marked]:
        if len(self) > FEW_CLASSES:
            return [MarkedPolicies((), self)]
        return [marked for _, marked in marked_in_sum(self._compounds())]

    def without_one_of(self, row: int) -> "Lives":
        counts = self.rows.counts.copy()
        counts[row] -= 1
        return Lives(self.rows.amounts, self.rows.probabilities, counts)

    def _per_claim(self, payment: Payment, label: str) -> "Lives":
        amounts, back = np.unique(self.rows.amounts, return_inverse=True)
        paid = [payment(as_fraction(amount, "an amount")) for amount in amounts.tolist()]
        return Lives(np.array(paid, object)[back], self.rows.probabilities, self.rows.counts)

    def _tilted(self, theta: sympy.Expr) -> "Lives":
        """In floats, for a table that is too long for exact probabilities."""
        amounts, q, counts = self.rows
        with np.errstate(divide="ignore"):
            claim = np.log(q.astype(float)) + float(theta) * amounts.astype(float)
            chances = np.exp(claim - np.logaddexp(claim, np.log((1 - q).astype(float))))
        return Lives(amounts, np.where(chances < LEAST_PROBABILITY, 0.0, chances), counts)

    @property
    def _columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.amounts, self.table.q, self.table.p, self.table.counts.astype(float)

    def _key(self) -> Hashable:
        return tuple((size * self.unit, q, n) for size, q, n in self.table.exact_classes())

    def __hash__(self) -> int:
        return hash((self.table.q.tobytes(), self.table.counts.tobytes()))  # quicker than the key

    def __repr__(self) -> str:
        return f"{int(self.table.counts.sum())} life policies"


def as_compound(q: sympy.Expr, severity: Severity, count: sympy.Expr) -> Compound:
    """A class of policies as a compound binomial model."""
    return Compound(Binomial(count, q), severity)
