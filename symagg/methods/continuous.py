"""A continuous model with no step: the answers are refined until they meet a tolerance."""

from typing import Any

from symagg.base.numbers import common_unit
from symagg.base.parameters import checked_flag, checked_tolerance
from symagg.distributions.distribution import Distribution
from symagg.engines.continuous.components import Component
from symagg.engines.continuous.distribution import ContinuousDistribution
from symagg.engines.lattice.pmf_table import TILTED
from symagg.errors import InputError, UnsupportedError
from symagg.methods.request import Request
from symagg.models.model import Model


def to_tolerance(model: Model, request: Request, tolerance: Any, bracket: Any) -> Distribution:
    if request.exact or request.digits or request.method not in ("auto", TILTED):
        asked = "exact" if request.exact else "digits" if request.digits else request.method
        raise UnsupportedError(f"{asked!r} needs a step for a continuous severity")
    if request.rule != "rounding":
        raise InputError(f"the discretisation {request.rule!r} needs a step")
    tolerance = checked_tolerance(tolerance)
    lines = [
        line
        for line in model._components(tolerance)
        if line.pgf.greatest != 0 and line.greatest > 0
    ]
    if not any(line.pieces for line in lines):
        return _lattice_part(model, lines)
    units = [line.unit for line in lines if line.unit is not None]
    unit = common_unit(units) if units else None
    distribution = ContinuousDistribution(model, lines, unit, tolerance)
    distribution.guaranteed = checked_flag(bracket)
    return distribution


def _lattice_part(model: Model, lines: list[Component]) -> Distribution:
    """A model whose continuous claims never occur."""
    return model.distribution(step=common_unit([line.unit for line in lines if line.unit]))
