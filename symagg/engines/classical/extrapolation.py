"""Seal's (20): extrapolation to the limit from a rule whose panels are halved again and again."""

from collections.abc import Sequence
from functools import cache

import sympy

from symagg.codegen.formula import Formula
from symagg.symbolic.formulas import seal


def next_row(row: list[float], value: float, stages: Sequence[float]) -> list[float]:
    """The table's row for a new result, from the row for half as many panels.

    Stage l removes an error in the width to the power 2l; twice over, that times its logarithm.
    """
    found = [value]
    for stage, coarse in zip(stages, row, strict=False):
        found.append(float(_extrapolation().floats(found[-1], coarse, stage)))
    return found


@cache
def _extrapolation() -> Formula:
    names = sympy.symbols("fine coarse stage")
    return Formula("extrapolation", names, seal.extrapolation(*names))
