"""The method `mixed`: Pesonen's (1967) normal small claims and simulated large ones."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.numbers import as_fraction
from symagg.base.parameters import real_option
from symagg.claims.claim_size import ClaimSize
from symagg.codegen.formula import Formula
from symagg.distributions.distribution import Distribution
from symagg.distributions.empirical import SampleDistribution
from symagg.errors import unknown
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.methods.simulation import SAMPLES, Simulation, on_lattice
from symagg.models.decomposition import band, claim_above, split
from symagg.models.model import Model
from symagg.symbolic.formulas import pesonen

_RULES = ("skewness", "interval")
_LARGE_SHARE = 0.01  # of the claims above ξ, those that lie above η
_RARE_CLAIM = 0.001  # the expected number of claims above the first ξ that is tried


def build(
    model: Model,
    request: Request,
    *,
    samples: Any = SAMPLES,
    seed: Any = 0,
    rule: Any = "skewness",
    tolerance: Any = 0.01,
) -> Distribution:
    """§6: claims up to ξ are normal in total, and those up to η and beyond it are simulated."""
    requirements.without_step(model, request)
    if rule not in _RULES:
        raise unknown("rule", rule, _RULES)
    compound, expected = requirements.needs_poisson(model, request.method)
    simulation, size = Simulation(samples, seed), requirements.claim_size(compound)
    tolerance = real_option(tolerance, "tolerance", 1e-12, 0.5)
    small = _normal_up_to(size, float(expected), rule, tolerance)
    beyond = size.float_moments(0, small)[0]
    large = max(small, claim_above(size, _LARGE_SHARE * beyond)) if beyond else small
    _, mean, square = (float(expected) * m for m in size.float_moments(2, high=small))
    totals = np.maximum(simulation.rng.normal(mean, math.sqrt(square), simulation.size), 0.0)
    bands = [band(size, small, large), band(size, large, None)]
    if weighted := [(severity, chance) for severity, chance in bands if severity is not None]:
        totals = totals + split(expected, weighted)._draw(simulation)
    totals = totals if square else on_lattice(totals, model.unit)
    reason = f"normal up to claims of {float(small):g}, and above them {simulation}"
    distribution = SampleDistribution(model, totals, request.method, reason, faithful=False)
    distribution.thresholds = float(small), float(large)  # type: ignore[attr-defined]
    return distribution


def _normal_up_to(size: ClaimSize, expected: float, rule: str, error: float) -> Fraction:
    """The greatest ξ, of a sequence that falls by a tenth at each step, that passes the test."""
    skewness = sympy.Symbol("skewness")
    normal_error = Formula("normal_error", [skewness], pesonen.normal_error(skewness))
    ratio, needed = pesonen.interval_rule()
    needed = float(needed.subs(pesonen.epsilon, error))

    def passes(top: Fraction) -> bool:
        if rule == "interval":
            return (
                expected * size.float_moments(0, Fraction(ratio.p, ratio.q) * top, top)[0] >= needed
            )
        _, _, second, third = (expected * m for m in size.float_moments(3, high=top))
        return second > 0 and normal_error.floats(third / second / math.sqrt(second)) < error

    top = claim_above(size, _RARE_CLAIM / max(expected, 1.0))
    top = top if top <= size.greatest else as_fraction(size.greatest, "a claim")
    while expected * size.float_moments(0, Fraction(0), top)[0] >= 1:
        if passes(top):
            return top
        top = Fraction(f"{float(top) * 0.9:.3g}")
    return Fraction(0)
