"""Esscher's transform of a model: every probability times exp(θx), rescaled to a total of 1.

Tilting a compound total tilts each claim by θ, and the count by the factor E[exp(θX)] a claim.
"""

from typing import Any

import numpy as np
import sympy

from symagg.base.numbers import exact
from symagg.models.compound import Compound
from symagg.models.counts import families as counts
from symagg.models.counts.tilt import TILTED_PARAMETERS, check_factor, tilted_count
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.severities.tilt import LONGEST_EXACT, tilted_severity
from symagg.models.sum import Sum


def tilted(model: Model, theta: Any) -> Model:
    theta = exact(theta, "theta")
    if theta == 0:
        return model
    if isinstance(model, Sum):
        return Sum([tilted(part, theta) for part in model.parts])
    if isinstance(model, Individual):
        return _tilted_policies(model, theta)
    if not isinstance(model, Compound):
        raise model._lacks("tilt")
    severity, factor = tilted_severity(model.severity, theta)
    check_factor(model.count, factor, theta)
    return Compound(tilted_count(model.count, factor), severity)


def _tilted_policies(model: Individual, theta: sympy.Expr) -> Model:
    lives, is_long = model._lives, len(model._lives) > LONGEST_EXACT and theta.is_number
    classes = []
    for q, severity, count in model._others if is_long else model._classes():
        moved, factor = tilted_severity(severity, theta)
        classes.append((TILTED_PARAMETERS[counts.Binomial](factor, count, q)["prob"], moved, count))
    if not is_long:
        return Individual(classes) if classes else model
    with np.errstate(divide="ignore"):
        claim = np.log(lives.q) + float(theta * model._life_unit) * lives.sizes.astype(float)
        chances = np.exp(claim - np.logaddexp(claim, np.log(lives.p)))
    amounts = [int(size) * model._life_unit for size in lives.sizes]
    moved_model = Individual.__new__(Individual)
    moved_model._set(amounts, np.where(chances < 1e-299, 0.0, chances), lives.counts, classes)
    return moved_model
