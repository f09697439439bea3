"""The method `mixed`: Pesonen's (1967) normal small claims and simulated large ones."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.numbers import as_fraction
from symagg.base.parameters import real_option
from symagg.codegen.formula import Formula
from symagg.distributions.distribution import Distribution
from symagg.distributions.empirical import SampleDistribution
from symagg.errors import unknown
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.methods.simulation import SAMPLES, Simulation, on_lattice
from symagg.models.claim import Claim
from symagg.models.decomposition import band, claim_above, partial_moments, split
from symagg.models.model import Model
from symagg.models.severities.combinations import Parts, parts_of
from symagg.symbolic.formulas import pesonen

_RULES = ("skewness", "interval")
_LARGE_SHARE = 0.01  # of the claims above ξ, those that lie above η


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
    simulation, claim, parts = (
        Simulation(samples, seed),
        Claim(compound.severity),
        parts_of(compound.severity),
    )
    small = _normal_up_to(
        claim, parts, float(expected), rule, real_option(tolerance, "tolerance", 1e-12, 0.5)
    )
    beyond = partial_moments(parts, 0, small)[0]
    large = max(small, claim_above(parts, _LARGE_SHARE * beyond)) if beyond else small
    _, mean, square = (float(expected) * m for m in partial_moments(parts, 2, high=small))
    totals = np.maximum(simulation.rng.normal(mean, math.sqrt(square), simulation.size), 0.0)
    bands = [band(parts, small, large), band(parts, large, None)]
    if weighted := [(severity, chance) for severity, chance in bands if severity is not None]:
        totals = totals + split(expected, weighted)._draw(simulation)
    totals = totals if square else on_lattice(totals, model.unit)
    reason = f"normal up to claims of {float(small):g}, and above them {simulation}"
    distribution = SampleDistribution(model, totals, request.method, reason, faithful=False)
    distribution.thresholds = float(small), float(large)  # type: ignore[attr-defined]
    return distribution


def _normal_up_to(claim: Claim, parts: Parts, expected: float, rule: str, error: float) -> Fraction:
    """The greatest ξ, of a sequence that falls by a tenth at each step, that passes the test."""
    skewness = sympy.Symbol("skewness")
    normal_error = Formula("normal_error", [skewness], pesonen.normal_error(skewness))
    ratio, needed = pesonen.interval_rule()
    needed = float(needed.subs(pesonen.epsilon, error))

    def passes(top: Fraction) -> bool:
        if rule == "interval":
            return (
                expected * partial_moments(parts, 0, Fraction(ratio.p, ratio.q) * top, top)[0]
                >= needed
            )
        _, _, second, third = (expected * m for m in partial_moments(parts, 3, high=top))
        return second > 0 and normal_error.floats(third / second / math.sqrt(second)) < error

    top = claim_above(parts, 0.001 / max(expected, 1.0))
    top = top if top <= claim.ends[1] else as_fraction(claim.ends[1], "a claim")
    while expected * partial_moments(parts, 0, Fraction(0), top)[0] >= 1:
        if passes(top):
            return top
        top = Fraction(f"{float(top) * 0.9:.3g}")
    return Fraction(0)
