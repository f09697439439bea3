"""Esscher's transform of a severity: its density times exp(θx), rescaled to a total of 1."""

import copy
from dataclasses import replace
from typing import Any

import sympy

from symagg.base.numbers import show
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import as_mass
from symagg.claims.tilted_density import TiltedDensity
from symagg.errors import InputError, UnsupportedError
from symagg.models.counts.tilt import (
    check_factor,
    tilted_count,
)
from symagg.models.severities.combinations import Mixture
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.families import Exponential, Gamma, InverseGaussian
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.severities.severity import Severity
from symagg.numerics.balls import rounded

LONGEST_EXACT = 256  # a longer table is tilted in numbers: its exact entries grow with its length


def tilted_severity(severity: Severity, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
    """The tilted severity, and E[exp(θX)]."""
    if isinstance(severity, PgfSeverity):
        factor = sympy.exp(theta * severity.unit)
        check_factor(severity.sizes, factor, theta)
        moved = copy.copy(severity)
        moved.sizes = tilted_count(severity.sizes, factor)
        return moved, severity.mgf(theta)
    if isinstance(severity, Discrete):
        return _tilted_table(severity, theta)
    if not isinstance(severity, ContinuousSeverity):
        raise UnsupportedError(f"{severity!r} has neither a table nor a density to tilt")
    if not theta.is_negative:
        bound = severity.mgf_bound()
        if (bound == 0 and theta.is_positive) or (theta - bound).is_nonnegative:
            raise InputError(
                f"no tilt by {show(theta)} exists: the moment generating function of {severity!r} "
                + (f"ends at {show(bound)}" if bound else "is infinite for every positive argument")
            )
    if type(severity) is Mixture:
        pairs = [(c, w) for c, w in zip(severity.components, severity.weights, strict=True) if w]
        found = [(*tilted_severity(component, theta), weight) for component, weight in pairs]
        total = sympy.Add(*(factor * weight for _, factor, weight in found))
        return Mixture([f[0] for f in found], [f[1] * f[2] / total for f in found]), total
    if (named := _tilted_family(severity, theta)) is not None:
        return named, severity.mgf(theta)
    return _tilted_density(severity, theta)


def _tilted_family(severity: Any, theta: sympy.Expr) -> Severity | None:
    given = getattr(severity, "parameters", {})
    if type(severity) is Exponential:
        return Exponential(given["mean"] / (1 - theta * given["mean"]))
    if type(severity) is Gamma:
        return Gamma(given["shape"], given["scale"] / (1 - theta * given["scale"]))
    if type(severity) is InverseGaussian:
        root = sympy.sqrt(1 - theta / severity.mgf_bound())
        return InverseGaussian(given["mean"] / root, given["shape"])
    return None


def _tilted_table(severity: Discrete, theta: sympy.Expr) -> tuple[Discrete, sympy.Expr]:
    pairs = zip(severity.amounts, severity.probabilities, strict=True)
    weights = [mass * sympy.exp(theta * amount) for amount, mass in pairs]
    if len(weights) > LONGEST_EXACT and all(weight.is_number for weight in weights):
        weights = [rounded(weight) for weight in weights]
    total = sympy.Add(*weights)
    masses = (as_mass(weight / total) for weight in weights)
    return Discrete._of(Atoms(dict(zip(severity._table, masses, strict=True)))), total


def _tilted_density(severity: ContinuousSeverity, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
    segments = []
    for segment in severity._pieces:
        density = TiltedDensity.of(
            segment.density, segment.low, segment.high, theta * segment.scale
        )
        weight = segment.weight * sympy.exp(theta * segment.shift) * density.normaliser
        segments.append(replace(segment, density=density, weight=weight))
    atoms = {amount: mass * sympy.exp(theta * amount) for amount, mass in severity._atoms.items()}
    total = sympy.Add(*(segment.weight for segment in segments), *atoms.values())
    size = ClaimSize(segments, Atoms(atoms)).scaled(1 / total)
    return ContinuousSeverity(size, f"{severity!r} tilted by {show(theta)}"), total
