"""A model with no step, from densities or in real amounts: answers are refined to a tolerance."""

from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from symagg.base.numbers import common_unit
from symagg.base.parameters import checked_flag, checked_tolerance
from symagg.distributions.distribution import Distribution
from symagg.engines.continuous.interface import Component
from symagg.engines.lattice.pmf_table import TILTED
from symagg.errors import InputError, UnsupportedError
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.families import Fixed
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete

if TYPE_CHECKING:
    from symagg.engines.continuous.distribution import ContinuousDistribution

# A lattice is too long if the body of the total spans this many points. Cents are taken for real
# amounts sooner, since nobody needs them to the last one.
LONG_LATTICE, LONG_IN_CENTS = 2**23, 2**21
# If claims span fewer points than this, and there are many, the lattice engine's tilted windows
# serve a lattice of any length. Many: a mean of so many deviations, or a body of so many claims.
_SHORT_CLAIM, _MANY_DEVIATIONS, _MANY_CLAIMS = 2**16, 12, 5000
_TINY_CLAIM = 2**10  # points; a long lattice then always has many claims
_RARE = 1e-9  # the chance of a claim that is too rare to count for the body


def to_tolerance(model: Model, request: Request, tolerance: Any, bracket: Any) -> Distribution:
    """For a model that is on no lattice."""
    if request.exact or request.digits or request.method not in ("auto", TILTED):
        asked = "exact" if request.exact else "digits" if request.digits else request.method
        raise UnsupportedError(f"{asked!r} needs a step for a continuous severity")
    tolerance = checked_tolerance(tolerance)
    parts = model._components(tolerance)
    components = [component for component in parts if component.greatest > 0]
    if not components:
        return Compound(Fixed(1), Discrete({0: 1})).distribution()
    if all(component.is_atomic and component.is_of_claims for component in parts):
        # No claim from a density can occur, so this step rounds nothing.
        unit = common_unit([c.atom_unit for c in components if c.atom_unit])
        if not _is_long(components, unit):
            return model.distribution(step=unit)
    return _built(model, components, request, tolerance, bracket)


def in_real_amounts(
    model: Model, request: Request, tolerance: Any, bracket: Any
) -> Distribution | None:
    """For a model whose own lattice is too long to compute on; None if it is not."""
    assert model.unit is not None
    if _has_tiny_claims(model, model.unit):
        return None
    tolerance = checked_tolerance(tolerance)
    components = _components(model, tolerance)
    if not _is_long(components, model.unit):
        return None
    distribution = _built(model, components, request, tolerance, bracket)
    distribution.unit = model.unit
    return distribution


def _components(model: Model, tolerance: float) -> list[Component]:
    return [component for component in model._components(tolerance) if component.greatest > 0]


def _built(
    model: Model, components: list[Component], request: Request, tolerance: float, bracket: Any
) -> "ContinuousDistribution":
    from symagg.engines.continuous.distribution import ContinuousDistribution

    if request.rule != "rounding":
        raise InputError(f"the discretisation {request.rule!r} needs a step")
    distribution = ContinuousDistribution(model, components, tolerance)
    if checked_flag(bracket):
        distribution._guarantee()
    return distribution


def _has_tiny_claims(model: Model, unit: Fraction) -> bool:
    """A first look at a short table, which costs less than its component."""
    if not isinstance(model, Compound) or not isinstance(model.severity, Discrete):
        return False
    atoms = model.severity._size().atoms
    is_table = bool(atoms.listed) and not (atoms.blocks or atoms.gathered)
    return is_table and max(atoms.listed) < _TINY_CLAIM * unit


def _is_long(components: Sequence[Component], unit: Fraction) -> bool:
    from symagg.engines.continuous.outline import body_of
    from symagg.engines.continuous.total_component import LatticeComponent

    step = float(unit)
    if all(component.greatest_claim < _TINY_CLAIM * step for component in components):
        return False
    if all(isinstance(c, LatticeComponent) and c.atom_unit == unit for c in components):
        return False  # they are computed on that lattice in any case
    mean, std, large = body_of(components, _RARE)
    width = min(mean + 8 * std, 16 * std) + 4 * large * (std > 0)
    if width < (LONG_LATTICE if 100 * unit > 1 else LONG_IN_CENTS) * step:
        return False
    typical = min(component.typical_claim for component in components)
    has_many = mean > _MANY_DEVIATIONS * std or width > _MANY_CLAIMS * typical
    return not (has_many and large < _SHORT_CLAIM * step)
