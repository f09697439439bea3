"""The method `majorant`: Pesonen's (1967) simple total with a more dangerous tail."""

import math
from fractions import Fraction
from typing import Any

from symagg.errors import InputError, RangeWarning, UnsupportedError, warn
from symagg.models import ingredients
from symagg.models.compound import Compound
from symagg.models.count_families import Fixed, Poisson
from symagg.models.discrete import Discrete
from symagg.models.ingredients import Claim
from symagg.models.methods import Request
from symagg.models.model import Model
from symagg.models.tilting import rounded
from symagg.numeric.distribution import Distribution
from symagg.numeric.stand_in import StandIn
from symagg.symbolic.numbers import as_fraction, show


def build(model: Model, request: Request, *, largest: Any = None) -> Distribution:
    """§7: one claim of the largest size, and as many more on average as keep the mean."""
    ingredients.without_step(model, request)
    compound, _ = ingredients.needs_poisson(model, request.method)
    claim = Claim(compound.severity)
    if not 0 < claim.ends[1] < math.inf:
        raise UnsupportedError("the majorant needs a largest claim above zero; limit the claims")
    top = as_fraction(claim.ends[1] if largest is None else largest, "largest")
    if float(top) < claim.ends[1]:
        raise InputError(f"largest is {show(top)}, but a claim may be {claim.ends[1]:g}")
    if largest is None:  # the amount itself, where its float is not
        top = next(
            (Fraction(a.p, a.q) for a in claim.atoms if a.is_Rational and float(a) == float(top)),
            top,
        )
    mean, size = rounded(compound.cumulant(1)), Discrete({top: 1})
    is_proved = not claim.spread.pieces and sum(map(bool, claim.atoms)) == 1
    reason = "Pesonen's majorant: " + (
        "proved for claims of one size"
        if is_proved
        else "a conjecture, as it is proved only for claims of one size"
    )
    if not is_proved:
        warn(reason, RangeWarning)
    simpler = Compound(Poisson(mean / top), size) + Compound(Fixed(1), size)
    return StandIn(simpler.distribution(), request.method, reason, valid_from=float(mean + top))
