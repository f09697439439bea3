"""The method `step-function`: Pesonen's (1967) claims at a few amounts, with the same mean."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy

from symagg import limits
from symagg.base.numbers import as_fraction, common_unit, show
from symagg.base.parameters import as_list, whole_option
from symagg.claims.claim_size import ClaimSize
from symagg.distributions.distribution import Distribution
from symagg.distributions.surrogate import Surrogate
from symagg.errors import InputError, LimitError, UnsupportedError, unknown
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.families import Poisson
from symagg.models.decomposition import claim_above
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete

_SIDES = {
    "mean": "each step's claims at their mean",
    "lower": "F⁻, whose stop-loss premiums are lower bounds",
    "upper": "F⁺, whose stop-loss premiums are upper bounds",
}
_POINTS = 40
_STEPS_IN_A_CLAIM = 128  # at least, in the lattice that carries the cells' means
_RARE_CLAIM = 1e-6  # the expected number of claims beyond the last point
_ON_A_POINT = 1e-9  # of a unit: no more above a multiple is only rounding


class _Cell(NamedTuple):
    """The claims above low and up to high: their chance, and their part of the mean claim."""

    low: Fraction
    high: Fraction | None
    chance: Fraction
    mean: Fraction


def build(
    model: Model, request: Request, *, points: Any = _POINTS, side: Any = "mean"
) -> Distribution:
    if not isinstance(side, str) or side not in _SIDES:
        raise unknown("side", side, _SIDES)
    compound = requirements.single_compound(model, request.method)
    size = requirements.claim_size(compound)
    if compound.cumulant(1) is sympy.oo:
        raise UnsupportedError("the step function keeps the mean of the total, which is infinite")
    expected = float(compound.count.mean())
    edges = _edges(points, size, compound.unit, expected)
    cells = _cells(size, edges)
    count, step, shift, escaped = compound.count, None, 0.0, 0.0
    masses: dict[Fraction, Fraction] = defaultdict(Fraction)
    if side == "mean":
        unit = common_unit(edges)
        step = request.step or unit / math.ceil(_STEPS_IN_A_CLAIM * unit / Fraction(size.typical))
        masses = {cell.mean / cell.chance: cell.chance for cell in cells}
        if request.step is None and (kept := _on_own_lattice(masses, compound.unit, step)):
            masses, step = kept, None
    elif request.step is not None:
        raise InputError("a step is for side='mean'; the bounds lie on the points themselves")
    elif side == "upper":
        for cell in cells:
            if cell.high is None:
                masses[cell.low] += cell.chance
                escaped = expected * max(float(cell.mean - cell.low * cell.chance), 0.0)
            else:
                masses[cell.high] += cell.mean / cell.high
    else:
        _, rate = requirements.needs_poisson(model, "step-function with side='lower'")
        masses = {cell.low: cell.mean / cell.low for cell in cells if cell.low}
        # Ever more and ever smaller claims, in the limit, are a sure amount.
        shift = expected * float(sum(cell.mean for cell in cells if not cell.low))
        count = Poisson(rate * sympy.Rational(max(sum(masses.values()), 1)))
    paid = sum(masses.values(), Fraction(0))
    whole = max(paid, Fraction(1))
    masses[Fraction(0)] = whole - paid
    table = {amount: mass / whole for amount, mass in masses.items()}
    simpler = Compound(count, Discrete(table)).distribution(
        step=step, discretisation="mean-preserving"
    )
    reason = f"Pesonen's step function on {len(edges)} points: {_SIDES[side]}"
    return Surrogate(simpler, request.method, reason, shift, escaped)


def _on_own_lattice(masses: dict, lattice: Fraction | None, step: Fraction) -> dict | None:
    """The masses, if each cell holds one amount of a lattice that is no finer than the step."""
    if lattice is None or lattice < step:
        return None
    nearest = {round(mean / lattice) * lattice: mean for mean in masses}
    gaps = (abs(point - mean) for point, mean in nearest.items())
    if len(nearest) < len(masses) or max(gaps, default=0) > _ON_A_POINT * lattice:
        return None
    return {point: masses[mean] for point, mean in nearest.items()}


def _cells(size: ClaimSize, edges: list[Fraction]) -> list[_Cell]:
    """Those that hold claims."""
    cells = []
    for low, high in zip([Fraction(0), *edges], [*edges, None], strict=True):
        chance, mean = size.float_moments(1, low, high)
        if chance:
            cells.append(_Cell(low, high, Fraction(chance), Fraction(mean)))
    return cells


def _edges(
    points: Any, size: ClaimSize, lattice: Fraction | None, expected: float
) -> list[Fraction]:
    """The amounts given, or that many round ones, that reach the largest claims."""
    if hasattr(points, "__len__") and not isinstance(points, str):
        edges = [as_fraction(point, "a point") for point in as_list(points, "points")]
        if len(edges) > limits.COUNT_TABLE:
            raise LimitError(f"there are more than {limits.COUNT_TABLE} points")
        if not edges or any(a >= b for a, b in pairwise([Fraction(0), *edges])):
            shown = ", ".join(map(show, edges[:8]))
            raise InputError(f"the points must be positive and ascend, but they are [{shown}]")
        return edges
    number = whole_option(points, "points", 1, limits.COUNT_TABLE)
    top = min(size.greatest, float(claim_above(size, _RARE_CLAIM / max(expected, 1.0)))) or 1.0
    unit = Fraction(f"{min(size.typical, top) * 4 / number:.0e}")
    if lattice:
        unit = lattice * math.ceil(unit / lattice)
    # Evenly spaced near zero, and in geometric progression beyond the mean claim.
    spaced = size.typical * np.sinh(np.linspace(0, np.arcsinh(top / size.typical), number + 1)[1:])
    return sorted(
        {unit * max(1, math.ceil(amount / unit - _ON_A_POINT)) for amount in spaced.tolist()}
    )
