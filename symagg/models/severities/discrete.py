"""Severities on a lattice: a table of amounts, or a rational or other pgf."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy

from symagg.base.numbers import common_unit, show
from symagg.base.parameters import as_argument, as_list, number_or_expression, probability_table
from symagg.base.symbols import t
from symagg.claims.atoms import AtomClaims, lattice_shares
from symagg.errors import InputError, LimitError
from symagg.models.severities.severity import Severity


class Discrete(Severity):
    """A table of claim sizes: `Discrete({1: "1/2", 2: 0.5})` or `Discrete(amounts, probabilities)`.

    Amounts are in money. The lattice's `unit` is the greatest amount that divides them all.
    """

    def __init__(self, amounts: Any, probabilities: Any = None) -> None:
        if probabilities is None:
            if not hasattr(amounts, "items"):
                raise InputError("Discrete takes a mapping, or amounts and probabilities")
            pairs = list(amounts.items())
            amounts, probabilities = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
        amounts, probabilities = (
            as_list(amounts, "amounts"),
            as_list(probabilities, "probabilities"),
        )
        if len(amounts) != len(probabilities):
            raise InputError(
                f"there are {len(amounts)} amounts but {len(probabilities)} probabilities"
            )
        table: dict[Any, Any] = {}
        for given, probability in zip(amounts, probability_table(probabilities), strict=True):
            amount = number_or_expression(given, "an amount")
            if amount.numerator < 0 if isinstance(amount, Fraction) else amount.is_negative:
                raise InputError(f"an amount must not be negative, but one is {show(amount)}")
            if probability != 0:
                table[amount] = table[amount] + probability if amount in table else probability
        rational = all(isinstance(amount, Fraction) for amount in table)
        self._table = dict(sorted(table.items(), key=lambda pair: pair[0])) if rational else table
        self.unit = common_unit(self._table) if rational else None

    @staticmethod
    def from_pgf(pgf: Any, /, *, unit: Any = 1, **parameters: Any) -> Severity:
        """Claim sizes of 0, 1, 2, ... units with this pgf in z, such as a phase-type one."""
        from symagg.models.severities.pgf import PgfSeverity

        return PgfSeverity(pgf, unit, parameters)

    @cached_property
    def amounts(self) -> tuple[sympy.Expr, ...]:
        """The sizes that have mass, ascending."""
        return tuple(map(_expression, self._table))

    @cached_property
    def probabilities(self) -> tuple[sympy.Expr, ...]:
        """Their probabilities."""
        return tuple(map(_expression, self._table.values()))

    def moment(self, order: int) -> sympy.Expr:
        return _expression(sum(p * amount**order for amount, p in self._table.items()))

    def mgf(self, argument: Any = t) -> sympy.Expr:
        at = as_argument(argument)
        pairs = zip(self.amounts, self.probabilities, strict=True)
        return sympy.Add(*(p * sympy.exp(amount * at) for amount, p in pairs))

    def _claims(self, step: Fraction, rule: str) -> AtomClaims:
        for value in (*self._table, *self._table.values()):
            if not isinstance(value, Fraction) and not value.is_number:
                raise InputError(f"the severity needs a value for {value} to give numbers")
        masses: dict[int, Any] = {}
        for amount, probability in self._table.items():
            for size, share in lattice_shares(amount if step == 1 else amount / step, rule):
                mass = probability if share == 1 else probability * share
                masses[size] = masses[size] + mass if size in masses else mass
        sizes = sorted(masses)
        if sizes[-1] >= 2**53:
            raise LimitError(
                f"the largest claim is beyond 2^53 steps of {show(step)}; give a larger step"
            )
        return AtomClaims(sizes, [masses[size] for size in sizes])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Discrete) and self._table == other._table

    def __hash__(self) -> int:
        return hash(frozenset(self._table.items()))

    def __repr__(self) -> str:
        def typed(value: Any) -> str:
            return (
                repr(text) if "/" in (text := show(value)) and isinstance(value, Fraction) else text
            )

        shown = [
            f"{typed(a)}: {typed(p)}"
            for (a, p), _ in zip(self._table.items(), range(12), strict=False)
        ]
        more = f", ... ({len(self._table)} amounts)" if len(self._table) > len(shown) else ""
        return f"Discrete({{{', '.join(shown)}{more}}})"


def _expression(value: Any) -> sympy.Expr:
    return (
        value
        if isinstance(value, sympy.Expr)
        else sympy.Rational(value.numerator, value.denominator)
    )
