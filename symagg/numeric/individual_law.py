"""The law of a portfolio of policies."""

from collections.abc import Sequence
from dataclasses import dataclass

import sympy

from symagg.numeric.claims import Claims
from symagg.numeric.compound_law import CompoundLaw
from symagg.numeric.life_law import LifeLaw
from symagg.numeric.sum_law import SumLaw
from symagg.symbolic.pgf import Pgf


@dataclass(frozen=True)
class PolicyClass:
    pgf: Pgf
    probability: sympy.Expr
    claims: Claims
    count: int


class IndividualLaw(SumLaw):
    def __init__(self, life: LifeLaw, classes: Sequence[PolicyClass]) -> None:
        super().__init__([life, *(CompoundLaw(c.pgf, c.claims) for c in classes)])
