"""A severity in numbers."""

import math
from dataclasses import dataclass

import sympy
from flint import arb

from symagg.base.caching import cached_property
from symagg.base.symbols import t, z
from symagg.claims.claim_size import Spread
from symagg.claims.transforms import (
    AtomTransform,
    ClaimTransform,
    ClosedTransform,
    IntegratedTransform,
)
from symagg.errors import InputError, UnsupportedError
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.pgf import PgfSeverity
from symagg.models.severities.severity import Severity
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


def _evaluable(number: sympy.Expr) -> sympy.Expr:
    return sympy.Rational(number.evalf(40)) if number.has(sympy.Float) else number
