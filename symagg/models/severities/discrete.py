"""Severities on a lattice: a table of amounts, or a rational or other pgf."""

from fractions import Fraction
from itertools import islice
from typing import Any, Self

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import show
from symagg.base.parameters import (
    SUM_TOLERANCE,
    as_list,
    number_or_expression,
    probability_table,
)
from symagg.claims.atom_block import AtomBlock, exact_sum
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import BELOW_ZERO, ClaimSize
from symagg.claims.masses import Mass, as_expression
from symagg.errors import InputError
from symagg.models.severities.severity import Severity

_SHOWN_ROWS = 12
_LONG_TABLE = 2000  # rows of plain numbers, beyond which they are kept as arrays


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
        if (block := _long_table(amounts, probabilities)) is not None:
            self._hold(Atoms.of_block(block))
            return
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
        self._hold(Atoms(table))

    @classmethod
    def _of(cls, atoms: Atoms) -> Self:
        """From atoms whose masses are known to sum to 1."""
        severity = cls.__new__(cls)
        is_certain = atoms.are_rational and len(atoms) == 1  # whatever the formula for its mass
        severity._hold(Atoms(dict.fromkeys(atoms.table, Fraction(1))) if is_certain else atoms)
        return severity

    def _hold(self, atoms: Atoms) -> None:
        self._claim_size, self.unit = ClaimSize((), atoms), atoms.unit

    def _size(self) -> ClaimSize:
        return self._claim_size

    @property
    def _table(self) -> dict[Any, Mass]:
        return self._claim_size.atoms.table

    @staticmethod
    def from_pgf(pgf: Any, /, *, unit: Any = 1, **parameters: Any) -> Severity:
        """Claim sizes of 0, 1, 2, ... units with this pgf in z, such as a phase-type one."""
        from symagg.models.severities.pgf import PgfSeverity

        return PgfSeverity(pgf, unit, parameters)

    @cached_property
    def amounts(self) -> tuple[sympy.Expr, ...]:
        """The sizes that have mass, ascending."""
        return tuple(map(as_expression, self._table))

    @cached_property
    def probabilities(self) -> tuple[sympy.Expr, ...]:
        """Their probabilities."""
        return tuple(map(as_expression, self._table.values()))

    def __repr__(self) -> str:
        def typed(value: Any) -> str:
            return (
                repr(text) if "/" in (text := show(value)) and isinstance(value, Fraction) else text
            )

        atoms = self._claim_size.atoms
        first = atoms
        if atoms.blocks and len(atoms) > _SHOWN_ROWS:
            first = atoms.between(BELOW_ZERO, Fraction(atoms.amounts[_SHOWN_ROWS]))
        shown = [f"{typed(a)}: {typed(p)}" for a, p in islice(first.table.items(), _SHOWN_ROWS)]
        more = f", ... ({len(atoms)} amounts)" if len(atoms) > len(shown) else ""
        return f"Discrete({{{', '.join(shown)}{more}}})"


def _long_table(amounts: Any, probabilities: Any) -> AtomBlock | None:
    """None unless it is long, valid and of plain numbers. The exact reading names any fault."""
    columns = [_plain_numbers(amounts), _plain_numbers(probabilities)]
    if columns[0] is None or columns[1] is None or len(columns[0]) != len(columns[1]):
        return None
    if abs((total := exact_sum(columns[1])) - 1) > SUM_TOLERANCE:
        raise InputError(f"the probabilities sum to {float(total):.15g}, not 1")
    return AtomBlock.of(columns[0], columns[1])


def _plain_numbers(values: Any) -> np.ndarray | None:
    column = values.to_numpy() if hasattr(values, "to_numpy") else values
    is_column = type(column) in (list, tuple, range) or getattr(column, "ndim", 0) == 1
    if not is_column or len(column) <= _LONG_TABLE:
        return None
    if not isinstance(column, np.ndarray) and set(map(type, column)) <= {int, float, np.float64}:
        column = np.array(column)
    if type(column) is not np.ndarray:
        return None
    # Whole numbers of more than 15 digits, and short floats, are read one by one to stay exact.
    greatest = 1e15 if column.dtype.kind in "iu" else 1e290 if column.dtype == np.float64 else None
    if greatest is None or not ((column >= 0) & (column < greatest)).all():
        return None
    return column + 0.0
