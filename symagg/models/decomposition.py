"""Pesonen's lemma: a compound Poisson total splits wherever its severity does."""

from fractions import Fraction

import sympy

from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import End
from symagg.models.compound import Compound
from symagg.models.counts.count import poisson_mean
from symagg.models.counts.families import Poisson
from symagg.models.model import Model
from symagg.models.severities.combinations import Mixture
from symagg.models.severities.continuous import severity_of
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum
from symagg.symbolic.formulas import pesonen

_FLOAT_POWERS = 1000  # of two, that floats reach
_POWER_RESOLUTION = 0.002  # 0.14% of an amount
_ABOVE_ROUNDING = 1.001  # so that keeping four digits cannot lower an amount


def decomposed(model: Compound) -> Model:
    """One compound Poisson model for each component of a mixture, or each amount of a table."""
    mean = poisson_mean(model.count)
    if mean is None:
        return Model.decompose(model)
    severity = model.severity
    if isinstance(severity, Mixture):
        return split(mean, list(zip(severity.components, severity.weights, strict=True)))
    if isinstance(severity, Discrete):
        amounts = [Discrete([amount], [1]) for amount in severity.amounts]
        return split(mean, list(zip(amounts, severity.probabilities, strict=True)))
    return Sum([model])


def split(mean: sympy.Expr, weighted: list[tuple[Severity, sympy.Expr]]) -> Sum:
    means = pesonen.component_means([weight for _, weight in weighted])
    counts = [Poisson(own.xreplace({pesonen.n: mean})) for own in means]
    return Sum([Compound(c, severity) for c, (severity, _) in zip(counts, weighted, strict=True)])


def band(size: ClaimSize, low: Fraction, high: End) -> tuple[Severity | None, sympy.Expr]:
    """The claims above low and up to high, as a severity of their own, and their chance."""
    inside = size.between(low, high)
    chance = Fraction(inside.float_moments(0)[0])
    if chance == 0:
        return None, sympy.S.Zero
    return severity_of(inside.scaled(1 / chance), "a band of claims"), sympy.Rational(chance)


def claim_above(size: ClaimSize, chance: float) -> Fraction:
    """A round amount that claims exceed with at most this chance, within 0.3% of the least one."""

    def is_enough(power: float) -> bool:
        return size.float_moments(0, Fraction(2**power))[0] <= chance

    low, high = -4.0, 4.0  # powers of two
    while high < _FLOAT_POWERS and not is_enough(high):
        low, high = high, min(2 * high, _FLOAT_POWERS)
    while low > -_FLOAT_POWERS and is_enough(low):
        low, high = max(2 * low, -_FLOAT_POWERS), low
    while high - low > _POWER_RESOLUTION:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return Fraction(f"{2**high * _ABOVE_ROUNDING:.4g}")
