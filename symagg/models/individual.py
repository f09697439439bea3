"""The individual model: independent policies, each with at most one claim."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from symagg import limits
from symagg.base.numbers import common_unit
from symagg.base.parameters import PROBABILITY, WHOLE, checked_order
from symagg.base.symbols import t
from symagg.engines.lattice.law import Law
from symagg.engines.laws.individual import IndividualLaw
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.policies import Policy
from symagg.errors import InputError, LimitError, SymaggError, excerpt
from symagg.models.compound import Compound
from symagg.models.counts.families import Binomial
from symagg.models.model import Model
from symagg.models.policy_table import life_table, moved_sizes
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.severities.severity import Severity
from symagg.symbolic.recurrences import depril
from symagg.symbolic.recurrences.recurrence import Recurrence

# A claim probability, a severity and a number of policies.
Class = tuple[sympy.Expr, Severity, sympy.Expr]


class Individual(Model):
    """Independent policies, in classes of `(probability, severity, count)`, or without the count.

    A policy has a claim with that probability, and then its size has that severity, which may be
    a plain amount. `Individual.life` takes whole columns of such amounts.
    """

    def __init__(self, classes: Iterable[Any]) -> None:
        if isinstance(classes, str | dict) or not hasattr(classes, "__iter__"):
            raise InputError(
                f"Individual takes a list of (probability, severity, count), not {excerpt(classes)}"
            )
        checked = [_checked_class(given, i) for i, given in enumerate(classes, 1)]
        if not checked:
            raise InputError("there are no policies")
        lives, others = [(0, 0, 0)], []
        for q, severity, count in checked:
            if _is_life(q, severity, count):
                lives.append((severity.amounts[0], q, count))  # type: ignore[attr-defined]
            elif q != 0 and count != 0:
                others.append((q, severity, count))
        amounts, probabilities, counts = zip(*lives, strict=True)
        self._set(amounts, probabilities, counts, others)

    @classmethod
    def life(cls, amounts: Any, probabilities: Any, counts: Any = None) -> "Individual":
        """Policies that each pay an amount with a probability, or nothing.

        Each argument is a list, an array, a data frame's column, or one number for all rows.
        `counts` says how many policies a row stands for.
        """
        model = cls.__new__(cls)
        model._set(amounts, probabilities, counts, [])
        return model

    def _set(self, amounts: Any, probabilities: Any, counts: Any, others: list[Class]) -> None:
        self._lives, self._life_unit = life_table(amounts, probabilities, counts)
        self._others = others
        units = [severity.unit for _, severity, _ in others]
        units += [self._life_unit] if len(self._lives) else []
        self.unit = None if None in units else common_unit([unit for unit in units if unit])

    def derive(self, *, stable: bool = False) -> Recurrence:
        """Dhaene and Vandebroek's recursion for one class. The classes add their terms in f."""
        classes = len(self._lives) + len(self._others)
        if classes != 1:
            name = f"{depril.dhaene_vandebroek().name}, with one v and one term of f for each class"
            return replace(depril.dhaene_vandebroek(), name=name)
        probability, _, count = self._classes()[0]
        values = {depril.q: probability, depril.n: count}
        return replace(
            depril.dhaene_vandebroek(), values={n: v for n, v in values.items() if n != v}
        )

    def cumulant(self, order: int) -> sympy.Expr:
        lives = self._lives.exact_cumulant(checked_order(order)) * self._life_unit**order
        others = (_compound(*other).cumulant(order) for other in self._others)
        return sympy.Add(sympy.Rational(lives.numerator, lives.denominator), *others)

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.mgf(argument) for part in self._compounds()))

    def cf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.cf(argument) for part in self._compounds()))

    def _classes(self) -> list[Class]:
        """Every class as exact objects, the life policies first."""
        if len(self._lives) > limits.COUNT_TABLE:
            raise LimitError(
                f"a formula for {len(self._lives)} classes of policies is beyond the limit of "
                f"{limits.COUNT_TABLE}"
            )
        lives = [
            (
                sympy.Rational(int(q.p), int(q.q)),
                Discrete({size * self._life_unit: 1}),
                sympy.S(count),
            )
            for size, q, count in self._lives.exact_classes()
        ]
        return [*lives, *self._others]

    def _compounds(self) -> list[Compound]:
        """Every class as a compound binomial model."""
        return [_compound(*one) for one in self._classes()]

    def _law(self, step: Fraction, rule: str) -> Law:
        lives, others, ratio = self._lives, self._others, self._life_unit / step
        if rule == "mean-preserving" and ratio.denominator != 1:
            lives, others = lives[:0], self._classes()  # an amount splits over two points
        else:
            rule_for_lives = "down" if ratio.denominator == 1 else rule
            lives = lives.resized(moved_sizes(lives.sizes, ratio, rule_for_lives))
        by_pgf = [
            _compound(*one)._law(step, rule) for one in others if isinstance(one[1], PgfSeverity)
        ]
        others = [one for one in others if not isinstance(one[1], PgfSeverity)]
        shared = {id(severity): severity for _, severity, _ in others}
        claims = {key: severity._claims(step, rule) for key, severity in shared.items()}
        for q, _, count in others:
            if free := sorted(map(str, q.free_symbols | count.free_symbols)):
                raise InputError(f"the policies need a value for {', '.join(free)} to give numbers")
        policies = [Policy(q, claims[id(severity)], int(count)) for q, severity, count in others]
        return IndividualLaw(LifeLaw(lives), policies, by_pgf)

    def __repr__(self) -> str:
        policies = int(self._lives.counts.sum()) + sum(count for *_, count in self._others)
        classes = len(self._lives) + len(self._others)
        return (
            f"Individual({policies} polic{'y' if policies == 1 else 'ies'} "
            f"in {classes} class{'' if classes == 1 else 'es'})"
        )


def _checked_class(given: Any, number: int) -> Class:
    try:
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise InputError(
                "give (probability, severity) or (probability, severity, count), "
                f"not {excerpt(given)}"
            )
        q, severity, count = (*given, 1)[:3]
        return (
            PROBABILITY.checked(q, "the probability"),
            severity if isinstance(severity, Severity) else Discrete([severity], [1]),
            WHOLE.checked(count, "the count"),
        )
    except SymaggError as error:
        raise type(error)(f"class {number}: {error}") from None


def _is_life(q: sympy.Expr, severity: Severity, count: sympy.Expr) -> bool:
    """Whether the class fits the table of life policies, which works in floats."""
    fixed = isinstance(severity, Discrete) and severity.unit and len(severity.amounts) == 1
    numeric = q.is_Rational and count.is_Integer and count < 2**40
    return bool(fixed and numeric and (q * (1 - q) == 0 or q * (1 - q) > 1e-299))


def _compound(q: sympy.Expr, severity: Severity, count: sympy.Expr) -> Compound:
    return Compound(Binomial(count, q), severity)
