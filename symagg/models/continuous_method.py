"""A continuous model with no step: the answers are refined until they meet a tolerance."""

from copy import copy
from fractions import Fraction
from functools import partial
from typing import Any

from symagg.errors import InputError, UnsupportedError
from symagg.models.compound import Compound
from symagg.models.continuous import ContinuousSeverity
from symagg.models.count_families import Binomial
from symagg.models.discrete import Discrete, common_unit
from symagg.models.methods import Request
from symagg.models.model import Model
from symagg.models.severity_combinations import parts_of
from symagg.models.sum import Sum
from symagg.numeric.distribution import Distribution
from symagg.numeric.lines import ClaimLine, LatticeLine, Line
from symagg.numeric.pmf_table import TILTED
from symagg.numeric.refined_distribution import RefinedDistribution
from symagg.symbolic.numbers import as_fraction, show

TOLERANCE = 5e-7  # half a unit in the sixth significant digit, whatever the first
_TIGHTEST = 1e-11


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
    distribution = RefinedDistribution(model, lines, unit, tolerance)
    distribution.guaranteed = checked_flag(bracket)
    return distribution


def checked_tolerance(tolerance: Any) -> float:
    value = TOLERANCE if tolerance is None else as_fraction(tolerance, "tolerance")
    if not _TIGHTEST <= float(value) <= 0.1:
        raise InputError(f"tolerance must be from {_TIGHTEST:g} to 0.1, not {show(value)}")
    return float(value)


def checked_flag(bracket: Any) -> bool:
    if bracket not in (True, False):
        raise InputError(f"bracket must be true or false, not {bracket!r}")
    return bool(bracket)


def lines_of(model: Model, tolerance: float) -> list[Line]:
    """The independent parts of a model."""
    from symagg.models.aggregate_terms import AggregateTerms
    from symagg.models.individual import Individual

    if isinstance(model, Compound) and isinstance(model.severity, ContinuousSeverity | Discrete):
        if isinstance(model.severity, Discrete):
            model.severity._claims(model.unit or Fraction(1), "rounding")  # names a free parameter
        pieces, atoms = parts_of(model.severity)
        return [ClaimLine(model.count._numeric, pieces, atoms, common_unit(atoms))]
    if isinstance(model, Sum):
        return [line for part in model.parts for line in lines_of(part, tolerance)]
    if model.unit is not None:
        return [LatticeLine(partial(model._law, rule="rounding"), model.unit)]
    if isinstance(model, Individual):
        lives = copy(model)
        lives._others, lives.unit = [], model._life_unit
        others = [Compound(Binomial(count, q), severity) for q, severity, count in model._others]
        return lines_of(Sum([lives, *others]), tolerance)
    if isinstance(model, AggregateTerms):
        return [model._line(max(tolerance / 5, _TIGHTEST))]
    model._law(Fraction(1), "rounding")  # names a parameter that has no value
    raise UnsupportedError(f"{model!r} needs a step")


def _lattice_part(model: Model, lines: list[Line]) -> Distribution:
    """A model whose continuous claims never occur."""
    return model.distribution(step=common_unit([line.unit for line in lines if line.unit]))
