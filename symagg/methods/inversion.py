"""The method `inversion`: the distribution from the characteristic function."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import sympy
from flint import arb

from symagg import limits
from symagg.base.numbers import common_unit
from symagg.base.parameters import real_option, whole_option
from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import as_expression
from symagg.distributions.distribution import Distribution
from symagg.engines.classical.seal_inversion import SealDistribution, Settings
from symagg.engines.contour.distribution import Event, InversionDistribution
from symagg.engines.contour.integral import Contours
from symagg.engines.contour.remainder import Remainder
from symagg.engines.lattice.pmf_table import TILTED
from symagg.engines.saddlepoint.compound_cgf import CompoundPart
from symagg.errors import InputError, UnsupportedError, unknown
from symagg.methods import lattice, requirements
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.count import Count, panjer_parameters, poisson_mean
from symagg.models.counts.tilt import tilted_count
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.sum import Sum
from symagg.numerics import balls
from symagg.numerics.balls import rounded
from symagg.numerics.logs import PROMISE, Logs

_RULES = ("saddlepoint", "seal")
_FIVE_DECIMALS = 5e-6


def build(
    model: Model,
    request: Request,
    *,
    tolerance: Any = None,
    rule: Any = "saddlepoint",
    cutoff: Any = None,
    panels: Any = None,
    extrapolate: Any = False,
) -> Distribution:
    if rule not in _RULES:
        raise unknown("rule", rule, _RULES)
    if tolerance is not None:
        tolerance = real_option(tolerance, "tolerance", 1e-14, 0.1)
    if rule == "seal":
        requirements.without_step(model, request)
        return _by_seals_rules(model, _settings(tolerance, cutoff, panels, extrapolate))
    if cutoff is not None or panels is not None or extrapolate:
        raise InputError("cutoff, panels and extrapolate are options of rule='seal'")
    if model.unit is None and request.step is None:
        return _by_contours(model, tolerance or PROMISE)
    # On a lattice the same integral runs round a circle, where the trapezoidal rule is an FFT.
    return lattice.build(model, replace(request, method=TILTED, options={}))


def _by_contours(model: Model, tolerance: float) -> Distribution:
    support = model._support()
    compounds = [one for one in model._compounds() if one._support().greatest]
    parts = [compound._cgf_part() for compound in compounds]
    units = [unit for compound in compounds if (unit := _atom_unit(compound))]
    unit = common_unit(units) if units else None
    densities = [compound.severity._size().continuous for compound in compounds]
    contours = None
    if sum(min(p.pgf.greatest or 2, 2) for p in parts if p.spread) > 1:
        law = Remainder(parts, densities, model.cumulant(1), float(unit) if unit else None)
        least = max(support.least, 2 * min(density.least for density in densities))
        contours = Contours(law, least, support.greatest, support.scale)
    events = _events(compounds, parts)
    return InversionDistribution(model, support, events, contours, unit, tolerance)


def _atom_unit(compound: Compound) -> Fraction | None:
    """What divides the claims that have mass; None if only zero has any."""
    if compound.unit:
        return compound.unit
    atoms = compound.severity._size().atoms
    if not atoms.are_rational:
        amount = next(amount for amount in atoms.table if not isinstance(amount, Fraction))
        raise UnsupportedError(f"the claim size {amount} lies on no lattice; give a step")
    return atoms.unit if atoms.amounts.any() else None


def _events(compounds: list[Compound], parts: list[CompoundPart]) -> list[Event]:
    """No continuous claim in any part; and, for each part, just one there and none elsewhere."""
    rows = list(zip(compounds, parts, strict=True))
    quiet = [_atoms_only(*row, beside_one=False) for row in rows]
    choices: list[tuple[list, ClaimSize | None]] = [(quiet, None)]
    for i, (compound, part) in enumerate(rows):
        if density := compound.severity._size().continuous:
            beside = _atoms_only(compound, part, beside_one=True)
            choices.append(([*quiet[:i], beside, *quiet[i + 1 :]], density))
    events = []
    for choice, claim in choices:
        with balls.precision(128):
            weight = Logs.of_balls([math.prod((chance for chance, _ in choice), start=arb(1))])
        if weight.values[0] > -math.inf:
            models = [model for _, model in choice if model is not None]
            atoms = models[0] if len(models) == 1 else Sum(models)
            events.append(Event(weight, atoms.distribution() if models else None, claim))
    return events


def _atoms_only(model: Compound, part: CompoundPart, beside_one: bool) -> tuple[arb, Model | None]:
    """P(D) or P′(D) for the atoms' transform D, as a weight and a model; None if it is always 0."""
    size = model.severity._size()
    if not size.segments:
        return arb(1), model

    def chance() -> list[arb]:
        return [part.pgf.taylor(size.atoms.moments(0)[0], 2)[beside_one]]

    (weight,) = balls.settle(chance)
    has_other_claims = not (beside_one and part.pgf.greatest == 1)
    if not (size.atoms.amounts.any() and weight > 0 and has_other_claims):
        return weight, None
    masses = {amount: rounded(as_expression(mass)) for amount, mass in size.atoms.table.items()}
    share = sympy.Add(*masses.values())
    count = model.count
    if beside_one and poisson_mean(count) is None:
        count = Count(part.slope, f"the others of {count!r}", count._proportions)
    atoms = Discrete({amount: mass / share for amount, mass in masses.items()})
    return weight, Compound(tilted_count(count, share), atoms)


def _settings(tolerance: float | None, cutoff: Any, panels: Any, extrapolate: Any) -> Settings:
    if cutoff is not None:
        cutoff = real_option(cutoff, "cutoff", 1e-300, 1e300)
    if panels is not None:
        panels = whole_option(panels, "panels", 1, limits.QUADRATURE_PANELS)
        if panels & (panels - 1):
            raise InputError(f"panels must be a power of two, as they are halved, not {panels}")
    if not isinstance(extrapolate, bool):
        raise InputError("extrapolate must be true or false")
    return Settings(tolerance or _FIVE_DECIMALS, cutoff, panels, extrapolate)


def _by_seals_rules(model: Model, settings: Settings) -> Distribution:
    compound = requirements.single_compound(model, "inversion with rule='seal'")
    found, size = panjer_parameters(compound.count), requirements.claim_size(compound)
    if found is None or found[2] != 0 or found[0] < 0 or not compound._support().greatest:
        raise UnsupportedError(
            f"Seal's rule needs a Poisson or negative binomial count, not {compound.count!r}"
        )
    if not requirements.has_density_above_zero(size) or model.cumulant(1) is sympy.oo:
        raise UnsupportedError("Seal's rule needs claims with a density and a mean; drop the rule")
    mean = compound.count.mean()
    excess = compound.count.factorial_moment(2) - mean**2  # of the variance over the mean
    count = float(mean), float(mean**2 / excess) if found[0] else math.inf
    return SealDistribution(model, model._support(), compound._cgf_part(), count, settings)
