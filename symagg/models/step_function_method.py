"""The method `step-function`: Pesonen's (1967) claims at a few amounts, with the same mean."""

import math
from fractions import Fraction
from itertools import pairwise
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.errors import InputError, LimitError, UnsupportedError, unknown
from symagg.models import ingredients
from symagg.models.compound import Compound
from symagg.models.count_families import Poisson
from symagg.models.decomposition import claim_above, partial_moments
from symagg.models.discrete import Discrete, common_unit
from symagg.models.methods import Request
from symagg.models.model import Model
from symagg.models.parameters import as_list
from symagg.models.severity_combinations import Parts, parts_of
from symagg.numeric.distribution import Distribution
from symagg.numeric.stand_in import StandIn
from symagg.symbolic.numbers import as_fraction, show

_SIDES = {
    "mean": "each step's claims at their mean",
    "lower": "F⁻, whose stop-loss premiums are lower bounds",
    "upper": "F⁺, whose stop-loss premiums are upper bounds",
}
_POINTS = 40


def build(
    model: Model, request: Request, *, points: Any = _POINTS, side: Any = "mean"
) -> Distribution:
    request.floats_only()
    if not isinstance(side, str) or side not in _SIDES:
        raise unknown("side", side, _SIDES)
    compound = ingredients.single_compound(model, request.method)
    claim, parts = ingredients.Claim(compound.severity), parts_of(compound.severity)
    if compound.cumulant(1) is sympy.oo:
        raise UnsupportedError("the step function keeps the mean of the total, which is infinite")
    expected = float(compound.count.mean())
    edges = _edges(points, claim, parts, expected)
    # Each cell's ends, its chance, and its part of the mean claim.
    cells = [
        (low, high, *map(Fraction, partial_moments(parts, 1, low, high)))
        for low, high in pairwise([Fraction(0), *edges, None])
    ]
    cells = [cell for cell in cells if cell[2]]
    shift = escaped = 0.0
    count, step, masses = compound.count, None, {}
    if side == "mean":
        unit = common_unit(edges)
        step = request.step or unit / math.ceil(128 * unit / Fraction(claim.scale))
        masses = {mean / chance: chance for _, _, chance, mean in cells}
    elif side == "upper":
        for low, high, chance, mean in cells:
            masses[high or low] = masses.get(high or low, 0) + (mean / high if high else chance)
            escaped += 0.0 if high else expected * max(float(mean - low * chance), 0.0)
    else:
        _, rate = ingredients.needs_poisson(model, "step-function with side='lower'")
        masses = {low: mean / low for low, _, _, mean in cells if low}
        # Ever more and ever smaller claims, in the limit, are a sure amount.
        shift = expected * float(sum(mean for low, _, _, mean in cells if not low))
        count = Poisson(rate * sympy.Rational(max(sum(masses.values()), 1)))
    if request.step is not None and side != "mean":
        raise InputError("a step is for side='mean'; the bounds lie on the points themselves")
    total = max(sum(masses.values()), Fraction(1))
    table = {0: 1 - sum(masses.values()) / total} | {a: m / total for a, m in masses.items()}
    simpler = Compound(count, Discrete(table)).distribution(
        step=step, discretisation="mean-preserving"
    )
    reason = f"Pesonen's step function on {len(edges)} points: {_SIDES[side]}"
    return StandIn(simpler, request.method, reason, shift, escaped)


def _edges(points: Any, claim: ingredients.Claim, parts: Parts, expected: float) -> list[Fraction]:
    """The amounts given, or that many round ones, that reach the largest claims."""
    if hasattr(points, "__len__") and not isinstance(points, str):
        edges = [as_fraction(point, "a point") for point in as_list(points, "points")]
        if len(edges) > limits.COUNT_TABLE:
            raise LimitError(f"there are more than {limits.COUNT_TABLE} points")
        if not edges or any(a >= b for a, b in pairwise([0, *edges])):
            shown = ", ".join(map(show, edges[:8]))
            raise InputError(f"the points must be positive and ascend, but they are [{shown}]")
        return edges
    number = ingredients.whole_option(points, "points", 1, limits.COUNT_TABLE)
    top = min(claim.ends[1], float(claim_above(parts, 1e-6 / max(expected, 1.0)))) or 1.0
    unit = Fraction(f"{min(claim.scale, top) * 4 / number:.0e}")
    if lattice := claim.severity.unit:
        unit = lattice * math.ceil(unit / lattice)
    # Evenly spaced near zero, and in geometric progression beyond the mean claim.
    spread = claim.scale * np.sinh(np.linspace(0, np.arcsinh(top / claim.scale), number + 1)[1:])
    return sorted({unit * max(1, math.ceil(amount / unit - 1e-9)) for amount in spread.tolist()})
