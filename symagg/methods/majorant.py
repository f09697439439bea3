"""The method `majorant`: Pesonen's (1967) simple total with a more dangerous tail."""

import math
from fractions import Fraction
from typing import Any

from symagg.base.numbers import as_fraction, show
from symagg.distributions.distribution import Distribution
from symagg.distributions.surrogate import Surrogate
from symagg.errors import InputError, RangeWarning, UnsupportedError, warn
from symagg.methods import requirements
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.families import Fixed, Poisson
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.numerics.balls import rounded


def build(model: Model, request: Request, *, largest: Any = None) -> Distribution:
    """§7: one claim of the largest size, and as many more on average as keep the mean."""
    requirements.without_step(model, request)
    compound, _ = requirements.needs_poisson(model, request.method)
    claims = requirements.claim_size(compound)
    if not 0 < claims.greatest < math.inf:
        raise UnsupportedError("the majorant needs a largest claim above zero; limit the claims")
    top = as_fraction(claims.greatest if largest is None else largest, "largest")
    if float(top) < claims.greatest:
        raise InputError(f"largest is {show(top)}, but a claim may be {claims.greatest:g}")
    atoms = {} if compound._has_severity_by_pgf else claims.atoms.table
    if largest is None:  # the amount itself, where its float is not
        top = next((a for a in atoms if isinstance(a, Fraction) and float(a) == float(top)), top)
    mean, size = rounded(compound.cumulant(1)), Discrete({top: 1})
    is_proved = not claims.segments and sum(map(bool, atoms)) == 1
    reason = "Pesonen's majorant: " + (
        "proved for claims of one size"
        if is_proved
        else "a conjecture, as it is proved only for claims of one size"
    )
    if not is_proved:
        warn(reason, RangeWarning)
    simpler = Compound(Poisson(mean / top), size) + Compound(Fixed(1), size)
    return Surrogate(simpler.distribution(), request.method, reason, valid_from=float(mean + top))
