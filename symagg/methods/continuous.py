"""A continuous model with no step: the answers are refined until they meet a tolerance."""

from copy import copy
from fractions import Fraction
from functools import partial
from typing import Any

from symagg.base.numbers import common_unit
from symagg.base.parameters import TIGHTEST_TOLERANCE, checked_flag, checked_tolerance
from symagg.distributions.distribution import Distribution
from symagg.engines.continuous.components import Component, CompoundComponent, LatticeComponent
from symagg.engines.continuous.distribution import ContinuousDistribution
from symagg.engines.lattice.pmf_table import TILTED
from symagg.errors import InputError, UnsupportedError
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.families import Binomial
from symagg.models.model import Model
from symagg.models.severities.combinations import parts_of
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.sum import Sum


def to_tolerance(model: Model, request: Request, tolerance: Any, bracket: Any) -> Distribution:
    if request.exact or request.digits or request.method not in ("auto", TILTED):
        asked = "exact" if request.exact else "digits" if request.digits else request.method
        raise UnsupportedError(f"{asked!r} needs a step for a continuous severity")
    if request.rule != "rounding":
        raise InputError(f"the discretisation {request.rule!r} needs a step")
    tolerance = checked_tolerance(tolerance)
    lines = [
        line for line in lines_of(model, tolerance) if line.pgf.greatest != 0 and line.greatest > 0
    ]
    if not any(line.pieces for line in lines):
        return _lattice_part(model, lines)
    units = [line.unit for line in lines if line.unit is not None]
    unit = common_unit(units) if units else None
    distribution = ContinuousDistribution(model, lines, unit, tolerance)
    distribution.guaranteed = checked_flag(bracket)
    return distribution


def lines_of(model: Model, tolerance: float) -> list[Component]:
    """The independent parts of a model."""
    from symagg.models.aggregate_terms import AggregateTerms
    from symagg.models.individual import Individual

    if isinstance(model, Compound) and isinstance(model.severity, ContinuousSeverity | Discrete):
        if isinstance(model.severity, Discrete):
            model.severity._claims(model.unit or Fraction(1), "rounding")  # names a free parameter
        pieces, atoms = parts_of(model.severity)
        return [CompoundComponent(model.count._numeric, pieces, atoms, common_unit(atoms))]
    if isinstance(model, Sum):
        return [line for part in model.parts for line in lines_of(part, tolerance)]
    if model.unit is not None:
        return [LatticeComponent(partial(model._law, rule="rounding"), model.unit)]
    if isinstance(model, Individual):
        lives = copy(model)
        lives._others, lives.unit = [], model._life_unit
        others = [Compound(Binomial(count, q), severity) for q, severity, count in model._others]
        return lines_of(Sum([lives, *others]), tolerance)
    if isinstance(model, AggregateTerms):
        return [model._line(max(tolerance / 5, TIGHTEST_TOLERANCE))]
    model._law(Fraction(1), "rounding")  # names a parameter that has no value
    raise UnsupportedError(f"{model!r} needs a step")


def _lattice_part(model: Model, lines: list[Component]) -> Distribution:
    """A model whose continuous claims never occur."""
    return model.distribution(step=common_unit([line.unit for line in lines if line.unit]))
