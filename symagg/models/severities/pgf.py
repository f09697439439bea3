"""A lattice severity given by its pgf G. A total of such claims is a count with pgf P(G(z))."""

import copy
import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.numbers import as_fraction, exact, show
from symagg.base.parameters import as_argument
from symagg.base.symbols import t, z
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import End
from symagg.claims.lattice_claims import Claims
from symagg.claims.masses import as_mass
from symagg.claims.payment import Payment
from symagg.claims.transforms import ClosedTransform
from symagg.errors import InputError, UnsupportedError
from symagg.models.counts.count import Count
from symagg.models.counts.tilt import check_factor, tilted_count
from symagg.models.counts.user_pgf import count_from_pgf
from symagg.models.severities.severity import Number, Severity
from symagg.numerics import balls
from symagg.numerics.power_series import compose
from symagg.symbolic.pgf import Pgf

_LONGEST_TABLE = 2000  # of exact masses, whose formulas grow with the amount


class PgfSeverity(Severity):
    """What `Discrete.from_pgf` returns."""

    unit: Fraction

    def __init__(self, pgf: Any, unit: Any, parameters: Mapping[str, Any]) -> None:
        self.sizes = count_from_pgf(pgf, parameters)
        self.unit = as_fraction(unit, "unit")
        if self.unit <= 0:
            raise InputError(f"unit must be positive, not {show(self.unit)}")

    def _size(self) -> ClaimSize:
        return _PgfSize(self.sizes, self.unit)

    def quantile(self, level: Any) -> Any:
        return self.distribution().quantile(level)

    def limited_mean(self, limit: Any) -> Any:
        means = [self.with_terms(limit=top).mean() if top else 0.0 for top in np.ravel(limit)]
        return np.reshape(means, np.shape(limit)) if np.ndim(limit) else means[0]

    def shifted(self, by: Number) -> Severity:
        steps = as_fraction(by, "the shift") / self.unit
        if steps.denominator != 1 or steps < 0:
            return super().shifted(by)
        return PgfSeverity(z ** int(steps) * self.sizes.pgf(z), self.unit, {})

    def _floats(self, measure: str, at: Any, below: float, above: float) -> Any:
        return getattr(self.distribution(), measure)(at)

    def _tilted(self, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
        factor = sympy.exp(theta * self.unit)
        check_factor(self.sizes, factor, theta)
        moved = copy.copy(self)
        moved.sizes = tilted_count(self.sizes, factor)
        return moved, self.mgf(theta)

    def _transforms(self) -> tuple[ClosedTransform, None]:
        return ClosedTransform(self.mgf(t).xreplace({t: z})), None

    def moment(self, order: int) -> sympy.Expr:
        factorial = [self.sizes.factorial_moment(j) for j in range(1, order + 1)]
        if sympy.oo in factorial:
            return sympy.oo
        return (
            compose(factorial, [1] * order)[-1] * exact(self.unit, "unit") ** order
            if order
            else sympy.S.One
        )

    def mgf(self, argument: Any = t) -> sympy.Expr:
        return self.sizes.pgf(sympy.exp(as_argument(argument) * exact(self.unit, "unit")))

    def cf(self, argument: Any = t) -> sympy.Expr:
        return self.mgf(t).subs(t, sympy.I * as_argument(argument))

    def mgf_bound(self) -> sympy.Expr:
        radius = self.sizes._numeric.radius
        return (
            sympy.oo
            if radius == float("inf")
            else sympy.log(exact(radius, "radius")) / exact(self.unit, "unit")
        )

    def _inside(self, count: Pgf) -> Pgf:
        """The pgf of the total, in units. A name that both pgfs use gets a suffix in this one."""
        own = self.sizes._formula
        taken = {symbol.name for symbol in count.values}
        renames = {
            s: sympy.Symbol(f"{s.name}_claim", **s.assumptions0)
            for s in own.values
            if s.name in taken
        }
        items = tuple((renames.get(symbol, symbol), value) for symbol, value in own.items)
        return Pgf(
            count.expression.xreplace({z: own.expression.xreplace(renames)}), count.items + items
        )

    def _claims(self, step: Fraction, rule: str) -> Claims:
        raise UnsupportedError(
            f"a severity given by its pgf works in a Compound, on a step that divides its unit "
            f"{show(self.unit)}"
        )

    def __repr__(self) -> str:
        text = repr(self.sizes).replace("Count", "Discrete", 1)
        return text if self.unit == 1 else f"{text[:-1]}, unit={show(self.unit)})"


class _PgfSize(ClaimSize):
    """What a pgf tells of its claims without listing them."""

    def __init__(self, sizes: Count, unit: Fraction) -> None:
        self.sizes, self.unit, self.segments = sizes, unit, ()

    @property
    def atoms(self) -> Atoms:  # type: ignore[override]
        return self._atoms_up_to(None)

    def between(self, low: Fraction, high: End) -> ClaimSize:
        return ClaimSize((), self._atoms_up_to(high).between(low, high))

    def mapped(self, payment: Payment) -> ClaimSize:
        if payment.greatest is None or self.greatest < math.inf:
            return ClaimSize((), self.atoms.mapped(payment))
        listed = self._atoms_up_to(payment.bends[-1])
        beyond = Atoms({payment.greatest: as_mass(1 - listed.exact_moment(0))})
        return ClaimSize((), Atoms.join([listed.mapped(payment), beyond]))

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return float(self.unit) * self.sizes.distribution().quantile(rng.random(count))

    def _atoms_up_to(self, amount: End) -> Atoms:
        ends = [self.sizes._numeric.greatest, None if amount is None else amount // self.unit]
        last = min((end for end in ends if end is not None), default=math.inf)
        if last > _LONGEST_TABLE:
            raise UnsupportedError(
                "a severity given by its pgf can be mixed, spliced or cut by terms only where that "
                f"leaves at most {_LONGEST_TABLE} amounts; give it a limit first"
            )
        masses = self.sizes.distribution(exact=True).pmf(np.arange(max(last, 0) + 1))
        return Atoms({k * self.unit: as_mass(mass) for k, mass in enumerate(masses) if mass != 0})

    @property
    def least(self) -> float:  # type: ignore[override]
        return float(self.sizes._numeric.least * self.unit)

    @property
    def greatest(self) -> float:  # type: ignore[override]
        top = self.sizes._numeric.greatest
        return math.inf if top is None else float(top * self.unit)

    @property
    def typical(self) -> float:  # type: ignore[override]
        with balls.precision(128):
            mean = self.sizes._numeric.moment_balls(1)[0]
            if not (mean.is_finite() and mean > 0):
                return 1.0
            return float(mean / (1 - self.mass_at(0.0))) * float(self.unit)

    def require_numbers(self) -> None:
        self.sizes._numeric  # noqa: B018 - refuses free parameters by name

    def mass_at(self, amount: float) -> arb:
        size = round(amount / self.unit)
        return self.sizes._numeric.taylor(arb(0), size + 1)[size]

    def __bool__(self) -> bool:
        return True

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _PgfSize) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    @property
    def _identity(self) -> tuple[Pgf, Fraction]:
        return self.sizes._formula, self.unit
