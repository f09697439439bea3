"""A measure of any mass as one claim that can join a total."""

import math
from fractions import Fraction

from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import Mass
from symagg.errors import UnsupportedError
from symagg.models.model import Model
from symagg.models.severities.continuous import severity_of


def single_claim(measure: ClaimSize) -> tuple[Mass, Model | None]:
    """The measure's mass, and one claim whose law is in proportion to it, if it has any mass."""
    if not measure:
        return Fraction(0), None
    if measure.segments or measure.atoms.gathered:
        # The claim is divided by the very number that multiplies it later, so a float will do.
        if (in_floats := measure.float_moments(0)[0]) == math.inf:
            raise UnsupportedError("it involves the mean of a claim that has none")
        mass: Mass = Fraction(in_floats)
    else:
        mass = measure.exact_mass()
    if mass == 0:
        return Fraction(0), None
    return mass, severity_of(measure.scaled(1 / mass), "a weighted claim")._as_model()
