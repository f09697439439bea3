"""The true distribution of a total that needs two or more sums of the same claims."""

from dataclasses import replace
from typing import Any

from symagg.base.parameters import checked_flag, checked_tolerance
from symagg.distributions.distribution import Distribution
from symagg.engines.joint.distribution import JointDistribution
from symagg.errors import InputError, UnsupportedError
from symagg.methods import lattice, simulation
from symagg.methods.request import Request
from symagg.models.layered import Layered
from symagg.models.model import Model

_MOST_LINES = 200  # each takes a transform in two dimensions of its own
_SAMPLES = 1_000_000  # a quantile at 99.5% then has about three digits
_MOST_CLAIMS = 2e8  # simulated in all, which takes some ten seconds


def build(
    model: Model, request: Request, *, tolerance: Any = None, bracket: bool = False
) -> Distribution:
    (layered,) = model._parts()
    assert isinstance(layered, Layered)
    is_plain = request.method == "auto" and request.step is None
    is_plain &= not (request.exact or request.digits)
    if is_plain and (why := _why_simulated(layered)):
        if tolerance is not None or bracket:
            raise UnsupportedError(f"this total is simulated and has no tolerance, since {why}")
        return _simulated(layered, request, why)
    if not is_plain or layered._has_short_lattice:
        if layered.unit is None and request.step is None:
            raise UnsupportedError(
                "net of a layer with aggregate terms, claims with a density take the methods "
                "'auto' and 'simulation' in float64"
            )
        law, unit = lattice.lattice_law(model, request)
        if request.method not in ("auto", *law.methods):
            raise UnsupportedError(
                f"the method {request.method!r} does not apply to this model; use auto or recursion"
            )
        return lattice.lattice_distribution(law, unit, request)
    if request.rule != "rounding":
        raise InputError(f"the discretisation {request.rule!r} needs a step")
    if checked_flag(bracket):
        raise UnsupportedError("no guaranteed bounds are known net of a layer with aggregate terms")
    total = layered._joint()
    support = replace(layered._support(), atom_unit=layered.unit or total.kink_unit(of_claims=True))
    linear_mean = float(layered._linear.cumulant(1))
    return JointDistribution(model, total, support, linear_mean, checked_tolerance(tolerance))


def _why_simulated(model: Layered) -> str | None:
    if len(model.covers) > 1:
        return f"{len(model.covers)} layers have aggregate terms of their own"
    if (lines := len(model.claims._compounds())) > _MOST_LINES:
        return f"a layer with aggregate terms covers {lines} classes of claims"
    return None


def _simulated(model: Layered, request: Request, why: str) -> Distribution:
    claims = sum(float(line.count.mean()) + 1 for line in model.claims._compounds())
    samples = int(min(max(_MOST_CLAIMS / claims, simulation.SAMPLES), _SAMPLES))
    found = simulation.build(model, replace(request, method="simulation"), samples=samples)
    found.reason = f"no exact route is affordable, since {why}: {found.reason}"
    return found
