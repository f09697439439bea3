"""A model taken apart for the methods that work from its transforms or its random variables."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.numbers import as_fraction
from symagg.base.symbols import t, z
from symagg.claims.claim_size import Spread
from symagg.claims.transforms import (
    AtomTransform,
    ClaimTransform,
    ClosedTransform,
    IntegratedTransform,
)
from symagg.distributions.real_line import Extent
from symagg.engines.saddlepoint.compound_cgf import CompoundPart, LivesPart, SumCgf
from symagg.errors import InputError, UnsupportedError
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.count import Count, poisson_mean
from symagg.models.counts.families import Binomial
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.severities.severity import Severity
from symagg.models.sum import Sum
from symagg.numerics import balls
from symagg.numerics.balls import ball


@dataclass
class Claim:
    """A severity whose parameters are all numbers, as its atoms and its continuous part."""

    severity: Severity

    def __post_init__(self) -> None:
        if not isinstance(self.severity, Discrete | PgfSeverity | ContinuousSeverity):
            raise UnsupportedError(f"{self.severity!r} has neither a table nor a density")
        if isinstance(self.severity, PgfSeverity):
            self.severity.sizes._numeric  # noqa: B018 - refuses free parameters by name
        for piece in self.spread.pieces:
            piece.integrand()  # likewise
        numbers = (*self.atoms, *self.atoms.values())
        if free := sorted({symbol.name for number in numbers for symbol in number.free_symbols}):
            raise InputError(f"the severity needs a value for {', '.join(free)} to give numbers")

    @cached_property
    def atoms(self) -> dict[sympy.Expr, sympy.Expr]:
        """Their masses by amount; empty for a severity that is given by its pgf."""
        severity = self.severity
        if isinstance(severity, Discrete):
            return dict(zip(severity.amounts, severity.probabilities, strict=True))
        table = severity._atoms if isinstance(severity, ContinuousSeverity) else {}
        return {sympy.Rational(amount): sympy.S(mass) for amount, mass in table.items()}

    @cached_property
    def spread(self) -> Spread:
        is_continuous = isinstance(self.severity, ContinuousSeverity)
        return Spread(self.severity._pieces if is_continuous else ())  # type: ignore[attr-defined]

    @cached_property
    def ends(self) -> tuple[float, float]:
        if isinstance(self.severity, PgfSeverity):
            sizes, unit = self.severity.sizes._numeric, self.severity.unit
            top = math.inf if sizes.greatest is None else sizes.greatest * unit
            return float(sizes.least * unit), float(top)
        amounts = [float(amount) for amount in self.atoms]
        amounts += [end for piece in self.spread.pieces for end in (piece.start, piece.end)]
        return min(amounts), max(amounts)

    @cached_property
    def scale(self) -> float:
        """The mean of a positive claim, or a median if that is infinite."""
        with balls.precision(128):
            mean = ball(self.severity.moment(1))
            if mean.is_finite():
                return float(mean / (1 - self.mass_at(0.0))) if mean > 0 else 1.0
        return max(
            (p.start + b for p, b in zip(self.spread.pieces, self.spread.bulks, strict=True)),
            default=1.0,
        )

    def mass_at(self, amount: float) -> arb:
        if isinstance(self.severity, PgfSeverity):
            sizes = self.severity.sizes._numeric
            size = round(amount / self.severity.unit)
            return sizes.taylor(arb(0), size + 1)[size]
        return sum((ball(m) for a, m in self.atoms.items() if float(a) == amount), arb(0))

    def transforms(self) -> tuple[ClosedTransform, ClaimTransform | None]:
        """Those of the atoms and of the continuous part."""
        if isinstance(self.severity, PgfSeverity):
            return ClosedTransform(self.severity.mgf(t).xreplace({t: z})), None
        atoms = AtomTransform({amount: _evaluable(mass) for amount, mass in self.atoms.items()})
        if not self.spread.pieces:
            return atoms, None
        try:
            whole = self.severity.mgf(t).xreplace({t: z})
        except UnsupportedError:
            return atoms, IntegratedTransform(self.spread)
        if whole.has(sympy.Integral):
            return atoms, IntegratedTransform(self.spread)
        closed = whole - atoms.expression
        closed = sympy.hyperexpand(closed) if closed.has(sympy.hyper) else closed
        # Special functions of complex balls are far slower than the quadrature.
        functions = {type(f) for f in closed.atoms(sympy.Function) if f.has(z)}
        is_quick = functions <= {sympy.exp} and closed.free_symbols == {z}
        return atoms, ClosedTransform(closed) if is_quick else IntegratedTransform(self.spread)


def summands(model: Model, method: str, keep_lives: bool = False) -> Iterator[Any]:
    """The independent Compound models of a total; with `keep_lives`, also tables of policies."""
    if isinstance(model, Sum):
        for part in model.parts:
            yield from summands(part, method, keep_lives)
    elif isinstance(model, Individual):
        if not keep_lives:
            yield from model._compounds()
            return
        lives = model._lives
        if len(lives):
            amounts = lives.sizes.astype(float) * model._life_unit.numerator
            amounts /= model._life_unit.denominator
            yield LivesPart(amounts, lives.q, lives.p, lives.counts.astype(float))
        yield from (Compound(Binomial(count, q), claim) for q, claim, count in model._others)
    elif isinstance(model, Compound):
        model.count._numeric  # noqa: B018 - refuses a count that has no numbers
        yield model
    else:
        raise UnsupportedError(
            f"the method {method!r} needs a model of counts and severities, "
            f"not one of the kind {type(model).__name__}"
        )


def single_compound(model: Model, method: str) -> Compound:
    if not isinstance(model, Compound):
        raise UnsupportedError(f"the method {method!r} needs one Compound model")
    model.count._numeric  # noqa: B018 - refuses a count that has no numbers
    return model


def compound_part(model: Compound, claim: Claim | None = None) -> CompoundPart:
    claim = claim or Claim(model.severity)
    bound = float(model.severity.mgf_bound()) if claim.ends[1] == math.inf else math.inf
    return CompoundPart(model.count._numeric, *claim.transforms(), bound, claim.scale)


def generating(model: Model, method: str) -> SumCgf:
    """The cumulant generating function of a total with a light tail."""
    parts = []
    for one in summands(model, method, keep_lives=True):
        if isinstance(one, Compound) and is_zero(one):
            continue
        parts.append(compound_part(one) if isinstance(one, Compound) else one)
        if parts[-1].bound == 0:
            raise UnsupportedError(
                f"the method {method!r} needs a moment generating function, and {one!r} has a "
                "heavy tail; limit the claims, or use the method 'inversion'"
            )
    whole = extent(model, method)
    if whole.least == whole.greatest:
        raise UnsupportedError(f"the total is always {whole.least:g}, so no tilt can move it")
    return SumCgf(parts, whole)


def extent(model: Model, method: str) -> Extent:
    least, greatest, log_mass, scale = Fraction(0), 0.0, 0.0, 0.0
    for one in summands(model, method, keep_lives=True):
        if isinstance(one, LivesPart):
            sure, sums = one.p == 0, one.amounts * one.counts
            least += as_fraction(float(sums[sure].sum()), "an amount")
            greatest, scale = greatest + sums.sum(), scale + sums @ one.q
            logs = np.where(one.q < 0.5, np.log1p(-one.q * (one.q < 0.5)), np.log(one.p + sure))
            log_mass += one.counts @ logs
        elif not is_zero(one):
            pgf, claim = one.count._numeric, Claim(one.severity)
            least += pgf.least * as_fraction(claim.ends[0], "an amount")
            top = math.inf if pgf.greatest is None else pgf.greatest
            is_finite = top * claim.ends[1] < math.inf
            greatest += (
                float(top * as_fraction(claim.ends[1], "a claim")) if is_finite else math.inf
            )
            log_mass += _log_least_mass(one.count, claim)
            scale += claim.scale * min(max(float(pgf.moment_balls(1)[0]), 1.0), 1e18)
    return Extent(float(least), float(greatest), float(log_mass), float(scale) or 1.0)


def needs_poisson(model: Model, method: str) -> tuple[Compound, sympy.Expr]:
    compound = single_compound(model, method)
    if (mean := poisson_mean(compound.count)) is None:
        raise UnsupportedError(
            f"the method {method!r} needs a Poisson count, not {compound.count!r}"
        )
    return compound, mean


def without_step(model: Model, request: Request) -> None:
    """Refuse the modes and the lattice that a method on the real line does not have."""
    request.floats_only()
    if request.step is not None and (model.unit is None or model.unit % request.step):
        raise UnsupportedError(f"the method {request.method!r} uses no lattice; drop the step")


def is_zero(model: Compound) -> bool:
    return model.count._numeric.greatest == 0 or Claim(model.severity).ends[1] == 0


def _log_least_mass(count: Count, claim: Claim) -> float:
    pgf = count._numeric

    def log_mass() -> list[arb]:
        claims = pgf.least if claim.ends[0] else 0
        atom = claim.mass_at(claim.ends[0] if claims else 0.0)
        if atom.is_zero() and pgf.least:
            return [arb(0)]
        if not claims:
            return pgf.taylor(atom, 1)
        return [
            atom**claims * (1 if claims == pgf.greatest else pgf.taylor(arb(0), claims + 1)[-1])
        ]

    (mass,) = balls.settle(log_mass, 256)
    with balls.precision(320):
        return float(mass.log()) if mass > 0 else -math.inf


def _evaluable(number: sympy.Expr) -> sympy.Expr:
    return sympy.Rational(number.evalf(40)) if number.has(sympy.Float) else number
