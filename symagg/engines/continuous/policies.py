"""Policies that each pay one amount or nothing, as one component."""

from fractions import Fraction
from functools import partial

from symagg.engines.continuous.components import LatticeComponent
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.life_table import LifeTable


class PolicyComponent(LatticeComponent):
    def __init__(self, table: LifeTable, unit: Fraction) -> None:
        super().__init__(partial(_law, table, unit), unit)


def _law(table: LifeTable, unit: Fraction, step: Fraction) -> LifeLaw:
    return LifeLaw(table.resized(table.sizes * int(unit / step)))
