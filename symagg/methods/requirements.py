"""What a method may ask of a model beyond its lowerings, where a paper defines it for one kind."""

from typing import TYPE_CHECKING

import sympy

from symagg.claims.claim_size import ClaimSize
from symagg.errors import UnsupportedError, excerpt
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.count import poisson_mean
from symagg.models.model import Model

if TYPE_CHECKING:
    from symagg.engines.saddlepoint.compound_cgf import SumCgf


def single_compound(model: Model, method: str) -> Compound:
    compounds = model._compounds()
    if len(compounds) != 1:
        raise UnsupportedError(f"the method {method!r} needs one Compound model")
    compounds[0].count._numeric  # noqa: B018 - refuses a count that has no numbers
    return compounds[0]


def claim_size(compound: Compound) -> ClaimSize:
    """Its severity in numbers."""
    size = compound.severity._size()
    size.require_numbers()
    return size


def has_density_above_zero(size: ClaimSize) -> bool:
    """Whether the claims have a density, and no atom but zero."""
    return bool(size.segments) and not size.atoms.amounts.any()


def needs_poisson(model: Model, method: str) -> tuple[Compound, sympy.Expr]:
    """The one compound model, and its Poisson mean."""
    compound = single_compound(model, method)
    if (mean := poisson_mean(compound.count)) is None:
        raise UnsupportedError(
            f"the method {method!r} needs a Poisson count, not {compound.count!r}"
        )
    return compound, mean


def light_tailed_cgf(model: Model, method: str) -> "SumCgf":
    """The cumulant generating function of a total that a tilt can move."""
    cgf = model._cgf()
    if cgf.support.least == cgf.support.greatest:
        raise UnsupportedError(f"the total is always {cgf.support.least:g}, so no tilt can move it")
    if cgf.bound == 0:
        raise UnsupportedError(
            f"the method {method!r} needs a moment generating function, and "
            f"{excerpt(model, 200)} has a heavy tail; limit the claims, or use the method "
            "'inversion'"
        )
    return cgf


def without_step(model: Model, request: Request) -> None:
    """Refuse the lattice that a method on the real line does not have."""
    if request.step is not None and (model.unit is None or model.unit % request.step):
        raise UnsupportedError(f"the method {request.method!r} uses no lattice; drop the step")
