"""The individual model: independent policies, each with at most one claim."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symagg.base.parameters import PROBABILITY, WHOLE, number_or_expression
from symagg.claims.atom_table import LONGEST_EXACT
from symagg.claims.payment import Payment
from symagg.engines.lattice.law import Law
from symagg.errors import InputError, SymaggError, excerpt
from symagg.models.columns import MOST_LISTED_ROWS, checked_names
from symagg.models.composite import Composite
from symagg.models.lives import Class, Lives, as_compound
from symagg.models.marked_claims import Lines, Marked, MarkedClaim, MarkedPolicies, marked_in_sum
from symagg.models.model import Model
from symagg.models.policy_table import LEAST_PROBABILITY
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum
from symagg.symbolic.recurrences import depril
from symagg.symbolic.recurrences.recurrence import Recurrence

if TYPE_CHECKING:
    from symagg.models.derivatives.change import Derivatives

_MOST_IN_A_ROW = 2**40  # policies, so that the counts of thousands of rows add up within 2^53


class Individual(Composite):
    """Independent policies, in classes of `(probability, severity, count)`, or without the count.

    A policy has a claim with that probability, and then its size has that severity, which may be
    a plain amount. `Individual.life` takes whole columns of such amounts.
    """

    # A name for each row, in place of its position, in allocations.
    names: Sequence[Hashable] | None = None

    def __init__(self, classes: Iterable[Any]) -> None:
        if isinstance(classes, str | dict) or not hasattr(classes, "__iter__"):
            raise InputError(
                f"Individual takes a list of (probability, severity, count), not {excerpt(classes)}"
            )
        lives, others = [], {}
        for row, given in enumerate(classes):
            q, claim, count = _checked_class(given, row + 1)
            if (amount := _life_amount(q, claim, count)) is not None:
                lives.append((amount, q, count))
            else:
                lives.append((0, 0, 0))  # which keeps each row at its position
                others[row] = (
                    q,
                    claim if isinstance(claim, Severity) else Discrete([claim], [1]),
                    count,
                )
        if not lives:
            raise InputError("there are no policies")
        self._hold(Lives(*zip(*lives, strict=True)), others)

    def _hold(self, lives: Lives, others: dict[int, Class]) -> None:
        """Every row is in `lives`; one with a severity of its own pays nothing there."""
        self._lives = lives
        self._other_rows = {row: (q, s, n) for row, (q, s, n) in others.items() if q * n != 0}
        self._others = _merged(self._other_rows.values())

    @classmethod
    def life(
        cls, amounts: Any, probabilities: Any, counts: Any = None, *, names: Any = None
    ) -> "Individual":
        """Policies that each pay an amount with a probability, or nothing.

        Each argument is a list, an array, a data frame's column, or one number for all rows.
        `counts` says how many policies a row stands for. `names` label the rows in allocations.
        """
        model = cls._of(Lives(amounts, probabilities, counts), {})
        if names is not None:
            model.names = checked_names(names, len(model._lives.rows.amounts), "policy")
        return model

    @classmethod
    def _of(cls, lives: Lives, others: dict[int, Class]) -> "Individual":
        model = cls.__new__(cls)
        model._hold(lives, others)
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

    def _lines(self) -> Lines:
        """A line for each row, as it was given."""
        rows = np.arange(len(self._lives.rows.amounts))
        others = [as_compound(*other) for other in self._others]
        claims: list[tuple[Any, Marked]] = []
        if len(self._lives):
            claims.append((rows, MarkedPolicies(tuple(others), self._lives)))
        merged = {(q, severity): i for i, (q, severity, _) in enumerate(self._others)}
        in_classes = dict(marked_in_sum([*others, self._lives])) if others else {}
        for row, (q, severity, count) in self._other_rows.items():
            if isinstance(marked := in_classes.get(merged[q, severity]), MarkedClaim):
                claims.append((row, replace(marked, weight=q * count)))
        return Lines(range(len(rows)) if self.names is None else self.names, claims)

    def _derivatives(self) -> "Derivatives":
        """Each row as a compound binomial model. A long table has no parameters of its own."""
        from symagg.models.derivatives.totals import of_independent

        rows = self._lives.rows
        if len(rows.amounts) > MOST_LISTED_ROWS:
            return {}
        classes = {
            row: self._other_rows.get(row) or (q, Discrete([amount], [1]), count)
            for row, (amount, q, count) in enumerate(
                zip(*map(np.ndarray.tolist, rows), strict=True)
            )
        }
        names = self.names or range(len(classes))
        return of_independent({names[row]: as_compound(*one) for row, one in classes.items()})

    def _per_claim(self, payment: Payment, label: str) -> Model:
        severities = {severity for _, severity, _ in self._others}
        paid = {loss: loss._under(payment, label) for loss in severities}
        others = {row: (q, paid[loss], n) for row, (q, loss, n) in self._other_rows.items()}
        model = Individual._of(self._lives._per_claim(payment, label), others)
        model.names = self.names
        return model

    def _tilted(self, theta: sympy.Expr) -> Model:
        from symagg.models.counts.tilt import tilted_probability

        def tilted(q: sympy.Expr, severity: Severity, count: sympy.Expr) -> Class:
            severity, factor = severity._tilted(theta)
            return tilted_probability(q, factor), severity, count

        if len(self._lives) > LONGEST_EXACT and theta.is_number:
            others = {row: tilted(*other) for row, other in self._other_rows.items()}
            return Individual._of(self._lives._tilted(theta), others)
        return Individual([tilted(*one) for one in self._classes()]) if self._class_count else self

    def _key(self) -> Hashable:
        return self._lives, frozenset(self._others)

    def __repr__(self) -> str:
        policies = int(self._lives.table.counts.sum()) + sum(count for *_, count in self._others)
        classes = self._class_count
        return (
            f"Individual({policies} polic{'y' if policies == 1 else 'ies'} "
            f"in {classes} class{'' if classes == 1 else 'es'})"
        )


def _checked_class(given: Any, number: int) -> tuple[sympy.Expr, Any, sympy.Expr]:
    """The claim is a severity, or a Fraction if it is a plain amount."""
    try:
        if not isinstance(given, tuple | list) or len(given) not in (2, 3):
            raise InputError(
                "give (probability, severity) or (probability, severity, count), "
                f"not {excerpt(given)}"
            )
        q, severity, count = (*given, 1)[:3]
        return (
            PROBABILITY.checked(q, "the probability"),
            _checked_claim(severity),
            WHOLE.checked(count, "the count"),
        )
    except SymaggError as error:
        raise type(error)(f"class {number}: {error}") from None


def _checked_claim(claim: Any) -> Severity | Fraction:
    if isinstance(claim, Severity):
        return claim
    amount = number_or_expression(claim, "an amount")
    return amount if isinstance(amount, Fraction) and amount >= 0 else Discrete([amount], [1])


def _life_amount(q: sympy.Expr, claim: Severity | Fraction, count: sympy.Expr) -> Any:
    """The one amount that a class pays, if the table of life policies can carry its numbers."""
    if not (q.is_Rational and count.is_Integer and count.p < _MOST_IN_A_ROW):
        return None
    if 0 < min(q.p, q.q - q.p) < q.q * Fraction(10 * LEAST_PROBABILITY):
        return None
    if isinstance(claim, Fraction):
        return claim
    is_fixed = isinstance(claim, Discrete) and claim.unit and len(claim._size().atoms) == 1
    return claim.amounts[0] if is_fixed else None  # type: ignore[attr-defined]


def _merged(classes: Iterable[Class]) -> list[Class]:
    """Classes with the same probability and severity as one."""
    counts: dict[tuple[sympy.Expr, Severity], sympy.Expr] = {}
    for q, severity, count in classes:
        counts[q, severity] = counts.get((q, severity), 0) + count
    return [(q, severity, count) for (q, severity), count in counts.items()]
