"""The methods that give the true distribution: on a lattice, or refined to a tolerance."""

from fractions import Fraction
from typing import Any

from symagg.base.numbers import show
from symagg.distributions.distribution import Distribution
from symagg.engines.lattice.law import Law
from symagg.engines.lattice.pmf_table import TILTED
from symagg.errors import InputError, UnsupportedError
from symagg.methods import continuous
from symagg.methods.request import Request
from symagg.models.model import Model


def build(
    model: Model, request: Request, *, tolerance: Any = None, bracket: bool = False
) -> Distribution:
    if model.unit is None and request.step is None:
        return continuous.to_tolerance(model, request, tolerance, bracket)
    is_free = request.step is None and not (request.exact or request.digits)
    if is_free and request.method in ("auto", TILTED):
        found = continuous.in_real_amounts(model, request, tolerance, bracket)
        if found is not None:
            return found
    if tolerance is not None or bracket:
        raise InputError(
            "tolerance and bracket are for a continuous model, or real amounts, with no step"
        )
    law, unit = lattice_law(model, request)
    if request.method == TILTED:
        request.floats_only()
    elif request.method not in ("auto", *law.methods):
        raise UnsupportedError(
            f"the method {request.method!r} does not apply to this model; "
            f"use auto, {', '.join(law.methods)} or {TILTED}"
        )
    distribution = lattice_distribution(law, unit, request)
    if unit != model.unit:
        distribution._rounding = (
            f"the answers are those of the model with its claims rounded to multiples of "
            f"{show(unit)}; "
        )
    return distribution


def lattice_law(model: Model, request: Request) -> tuple[Law, Fraction]:
    """The model's law on the lattice that the request asks for, and that lattice's unit."""
    unit, step = model.unit, request.step
    if step is not None and (unit is None or (unit / step).denominator != 1):
        unit = step  # a step that divides the model's unit would only add zeros
    if unit is None:
        raise InputError(f"the method {request.method!r} needs a step for a continuous severity")
    law = model._law(unit, request.rule)
    if request.method == "de-pril":
        from symagg.engines.depril.run import DE_PRIL

        law = law.offered(request.method, DE_PRIL)
    return law, unit


def lattice_distribution(law: Law, unit: Fraction, request: Request) -> Distribution:
    if request.exact or request.digits:
        from symagg.engines.lattice.proved_distributions import (
            CertifiedDistribution,
            ExactDistribution,
        )

        if request.digits:
            return CertifiedDistribution(law, unit, request.method, request.digits)
        return ExactDistribution(law, unit, request.method)
    from symagg.engines.lattice.float_distribution import FloatDistribution

    return FloatDistribution(law, unit, request.method)
