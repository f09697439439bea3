"""The individual model: independent policies, each with at most one claim."""

from collections.abc import Hashable, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy

from symagg.base.parameters import PROBABILITY, WHOLE
from symagg.claims.payment import Payment
from symagg.engines.lattice.law import Law
from symagg.errors import InputError, SymaggError, excerpt
from symagg.models.composite import Composite
from symagg.models.lives import Class, Lives, as_compound
from symagg.models.model import Model
from symagg.models.policy_table import LEAST_PROBABILITY
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum
from symagg.symbolic.recurrences import depril
from symagg.symbolic.recurrences.recurrence import Recurrence

_MOST_IN_A_ROW = 2**40  # policies, so that the counts of thousands of rows add up within 2^53


class Individual(Composite):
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
            if _fits_life_table(q, severity, count):
                lives.append((severity.amounts[0], q, count))  # type: ignore[attr-defined]
            elif q != 0 and count != 0:
                others.append((q, severity, count))
        self._lives, self._others = Lives(*zip(*lives, strict=True)), _merged(others)

    @classmethod
    def life(cls, amounts: Any, probabilities: Any, counts: Any = None) -> "Individual":
        """Policies that each pay an amount with a probability, or nothing.

        Each argument is a list, an array, a data frame's column, or one number for all rows.
        `counts` says how many policies a row stands for.
        """
        return cls._of(Lives(amounts, probabilities, counts), [])

    @classmethod
    def _of(cls, lives: Lives, others: list[Class]) -> "Individual":
        model = cls.__new__(cls)
        model._lives, model._others = lives, _merged(others)
        return model

    @property
    def _is_life(self) -> bool:
        """Whether every policy pays one fixed amount."""
        return not self._others

    @property
    def _class_count(self) -> int:
        return len(self._lives) + len(self._others)

    def _classes(self) -> list[Class]:
        """Every class as exact objects, the life policies first."""
        return [*self._lives.classes(), *self._others]

    def _expand(self) -> Model:
        lives = [self._lives] if len(self._lives) or self._is_life else []
        return Sum([*lives, *(as_compound(*other) for other in self._others)])

    def derive(self, *, stable: bool = False) -> Recurrence:
        """Dhaene and Vandebroek's recursion for one class. The classes add their terms in f."""
        if self._class_count != 1:
            name = f"{depril.dhaene_vandebroek().name}, with one v and one term of f for each class"
            return replace(depril.dhaene_vandebroek(), name=name)
        probability, _, count = self._classes()[0]
        values = {depril.q: probability, depril.n: count}
        return replace(
            depril.dhaene_vandebroek(), values={n: v for n, v in values.items() if n != v}
        )

    def decompose(self) -> Model:
        return Model.decompose(self)

    def _law(self, step: Fraction, rule: str) -> Law:
        return self._lives.law_beside(self._others, step, rule)

    def _derive_in(self, unit: Fraction | None, stable: bool) -> list[Recurrence]:
        return Model._derive_in(self, unit, stable)

    def _per_claim(self, payment: Payment, label: str) -> Model:
        severities = {severity for _, severity, _ in self._others}
        paid = {loss: loss._under(payment, label) for loss in severities}
        others = [(q, paid[severity], count) for q, severity, count in self._others]
        return Individual._of(self._lives._per_claim(payment, label), others)

    def _tilted(self, theta: sympy.Expr) -> Model:
        from symagg.models.counts.tilt import tilted_probability
        from symagg.models.severities.tilt import LONGEST_EXACT, tilted_severity

        in_floats = len(self._lives) > LONGEST_EXACT and theta.is_number
        classes = []
        for q, severity, count in self._others if in_floats else self._classes():
            tilted, factor = tilted_severity(severity, theta)
            classes.append((tilted_probability(q, factor), tilted, count))
        if in_floats:
            return Individual._of(self._lives._tilted(theta), classes)
        return Individual(classes) if classes else self

    def _key(self) -> Hashable:
        return self._lives, frozenset(self._others)

    @property
    def _life_unit(self) -> Fraction:
        return self._lives.unit

    def __repr__(self) -> str:
        policies = int(self._lives.table.counts.sum()) + sum(count for *_, count in self._others)
        classes = self._class_count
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


def _fits_life_table(q: sympy.Expr, severity: Severity, count: sympy.Expr) -> bool:
    """Whether the class pays one amount, with numbers that the table's floats can carry."""
    if not (isinstance(severity, Discrete) and severity.unit and len(severity.amounts) == 1):
        return False
    if not (q.is_Rational and count.is_Integer and count < _MOST_IN_A_ROW):
        return False
    return bool(q in (0, 1) or min(q, 1 - q) > 10 * LEAST_PROBABILITY)


def _merged(classes: list[Class]) -> list[Class]:
    """Classes with the same probability and severity as one."""
    counts: dict[tuple[sympy.Expr, Severity], sympy.Expr] = {}
    for q, severity, count in classes:
        counts[q, severity] = counts.get((q, severity), 0) + count
    return [(q, severity, count) for (q, severity), count in counts.items()]
