"""The sum of independent models."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import sympy

from symagg.base.numbers import common_unit
from symagg.base.symbols import t
from symagg.engines.lattice.law import Law
from symagg.engines.laws.sum import SumLaw
from symagg.errors import UnsupportedError
from symagg.models.compound import Compound
from symagg.models.model import Model
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import joined


class Sum(Model):
    """What `a + b` gives. Its `parts` are independent, even if the same model is added twice."""

    def __init__(self, parts: Sequence[Model]) -> None:
        self.parts: tuple[Model, ...] = tuple(
            inner for part in parts for inner in (part.parts if isinstance(part, Sum) else [part])
        )
        units = [part.unit for part in self.parts]
        self.unit = None if None in units else common_unit([unit for unit in units if unit])

    def derive(self, *, stable: bool = False) -> Recurrence:
        compounds = [part for part in self.parts if isinstance(part, Compound)]
        if len(compounds) < len(self.parts):
            raise UnsupportedError(
                "only a sum of Compound models has one recurrence; derive each part, and the "
                "total is their convolution"
            )
        return joined([part._derive_in(self.unit, stable) for part in compounds])

    def cumulant(self, order: int) -> sympy.Expr:
        return sympy.Add(*(part.cumulant(order) for part in self.parts))

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.mgf(argument) for part in self.parts))

    def cf(self, argument: Any = t) -> sympy.Expr:
        return sympy.Mul(*(part.cf(argument) for part in self.parts))

    def _law(self, step: Fraction, rule: str) -> Law:
        return SumLaw([part._law(step, rule) for part in self.parts])

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))
