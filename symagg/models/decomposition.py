"""Pesonen's lemma: a compound Poisson total splits wherever its severity does."""

from dataclasses import replace
from fractions import Fraction

import sympy
from flint import arb

from symagg.claims.density import End
from symagg.models.compound import Compound
from symagg.models.counts.count import poisson_mean
from symagg.models.counts.families import Poisson
from symagg.models.model import Model
from symagg.models.severities.combinations import Mixture, Parts, restricted
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum
from symagg.numerics import balls
from symagg.numerics.balls import ball, rounded
from symagg.symbolic.formulas import pesonen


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


def band(parts: Parts, low: Fraction, high: End) -> tuple[Severity | None, sympy.Expr]:
    """The claims above low and up to high, as a severity of their own, and their chance."""
    pieces, atoms = restricted(parts, low, high)
    atoms = {amount: rounded(sympy.S(mass)) for amount, mass in atoms.items()}
    chance = sympy.Rational(partial_moments((pieces, {}), 0)[0]) + sympy.Add(*atoms.values())
    if chance == 0:
        return None, chance
    atoms = {amount: mass / chance for amount, mass in atoms.items()}
    if not pieces:
        return Discrete(atoms), chance
    pieces = [replace(piece, weight=piece.weight / chance) for piece in pieces]
    return ContinuousSeverity(pieces, atoms, "a band of claims"), chance


def partial_moments(
    parts: Parts, order: int, low: Fraction = Fraction(-1), high: End = None
) -> list[float]:
    """E[X^k; low < X ≤ high] for k from 0 to `order`."""
    inside = [(a, m) for a, m in parts[1].items() if a > low and (high is None or a <= high)]

    def moments() -> list[arb]:
        rows = [piece.moments(order, low, high) for piece in parts[0]]
        return [sum((row[k] for row in rows), arb(0)) for k in range(order + 1)]

    with balls.precision(64):
        masses = [(float(a), float(m if m.is_Rational else ball(m))) for a, m in inside]
    found = balls.settle(moments, 56)
    return [float(m) + sum(mass * a**k for a, mass in masses) for k, m in enumerate(found)]


def claim_above(parts: Parts, chance: float) -> Fraction:
    """An amount that claims exceed with at most this chance, within 0.3% of the least one."""

    def is_enough(power: float) -> bool:
        return partial_moments(parts, 0, Fraction(2**power))[0] <= chance

    low, high = -4.0, 4.0
    while high < 1000 and not is_enough(high):
        low, high = high, min(2 * high, 1000)
    while low > -1000 and is_enough(low):
        low, high = max(2 * low, -1000), low
    while high - low > 0.002:
        middle = (low + high) / 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return Fraction(f"{2**high * 1.001:.4g}")
