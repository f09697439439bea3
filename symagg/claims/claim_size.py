"""The size of one claim in numbers: atoms, and segments of densities. Every engine reads this."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.atom_table import Atoms
from symagg.claims.density import Density, End
from symagg.claims.derived_densities import SizeBiasedDensity, StepDensity, TailDensity
from symagg.claims.lattice_claims import Claims
from symagg.claims.masses import Mass, as_expression, as_mass
from symagg.claims.payment import Payment, Stretch
from symagg.claims.segment import Segment
from symagg.claims.tilted_density import TiltedDensity
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs

BELOW_ZERO = Fraction(-1)  # as a lower end, it keeps the claims of zero
_ATOMS_ERROR = 8 * EPSILON  # relative, of a running sum of masses, besides that of its logarithm


class ClaimSize(PicklesWithoutCaches):
    """A law on the amounts from zero up. Its mass may be less than 1, or none."""

    def __init__(self, segments: Sequence[Segment] = (), atoms: Atoms | None = None) -> None:
        self.segments, self.atoms = tuple(segments), Atoms() if atoms is None else atoms

    @staticmethod
    def join(parts: Iterable["ClaimSize"]) -> "ClaimSize":
        """The sum of the laws' masses."""
        parts = list(parts)
        segments = [segment for part in parts for segment in part.segments]
        return ClaimSize(segments, Atoms.join(part.atoms for part in parts))

    def __bool__(self) -> bool:
        return bool(self.segments or self.atoms)

    @cached_property
    def continuous(self) -> "ClaimSize":
        """The segments alone."""
        return ClaimSize(self.segments)

    @cached_property
    def least(self) -> float:
        starts = [segment.start for segment in self.segments]
        return float(min([*self.atoms.amounts[:1], *starts], default=math.inf))

    @property
    def exact_least(self) -> Fraction:
        starts = [segment.ends[0] for segment in self.segments]
        return min([*(self.atoms.exact_ends[:1] if self.atoms else ()), *starts])

    @cached_property
    def greatest(self) -> float:
        ends = [segment.end for segment in self.segments]
        return float(max([*self.atoms.amounts[-1:], *ends], default=0.0))

    @cached_property
    def typical(self) -> float:
        """The mean of a positive claim, or about a median if that is infinite."""
        mass, mean = balls.settle(lambda: self.moments(1, Fraction(0)))
        if not mean.is_finite():
            return max(segment.start + segment.bulk for segment in self.segments)
        with balls.precision(128):
            return float(mean / mass) if mean > 0 else 1.0

    def require_numbers(self) -> None:
        """Refuse free parameters by name."""
        for segment in self.segments:
            segment.require_numbers()
        self.atoms.require_numbers()

    def mass_at(self, amount: float) -> arb:
        """At FLINT's current precision."""
        return self.atoms.mass_at(amount)

    def moments(self, order: int, low: Fraction = BELOW_ZERO, high: End = None) -> list[arb]:
        """E[X^k; low < X ≤ high] for k from 0 to `order`, at FLINT's current precision."""
        rows = [segment.moments(order, low, high) for segment in self.segments]
        rows += [self.atoms.between(low, high).moments(order)] if self.atoms else []
        return [sum((row[k] for row in rows), arb(0)) for k in range(order + 1)]

    def float_moments(
        self, order: int, low: Fraction = BELOW_ZERO, high: End = None
    ) -> list[float]:
        return [*map(float, balls.settle(lambda: self.moments(order, low, high), 56))]

    def limited_mean(self, limit: float) -> float:
        """E[min(X, limit)], as the sum of its two positive parts."""
        if limit == math.inf:
            return self.float_moments(1)[1]
        top = Fraction(limit)
        return self.float_moments(1, high=top)[1] + limit * self.float_moments(0, top)[0]

    def exact_moment(self, order: int) -> sympy.Expr:
        """In closed form, or as a float where a density is known in floats alone."""
        parts = (segment.exact_moment(order) for segment in self.segments)
        return sympy.Add(*parts, self.atoms.exact_moment(order))

    def exact_mass(self) -> Mass:
        return as_mass(self.exact_moment(0))

    def logs(self, measure: str, amounts: np.ndarray) -> Logs:
        """At finite amounts: `pmf`, `pdf`, `cdf`, `sf`, `stop_loss` or `deficit`, E[(x - X)+]."""
        values = self.atoms.log_measure(measure, amounts)
        for segment in self.segments if measure != "pmf" else ():
            values = np.logaddexp(values, segment.log_measure(measure, amounts))
        error = max((segment.error for segment in self.segments), default=_ATOMS_ERROR)
        return Logs(values, np.where(values > -np.inf, error, 0.0)).rounded()

    def floats(self, measure: str, amounts: np.ndarray) -> np.ndarray:
        return np.exp(self.logs(measure, amounts).values)

    def between(self, low: Fraction, high: End) -> "ClaimSize":
        """The claims above low, up to and with high."""
        segments = (segment.between(low, high) for segment in self.segments)
        return ClaimSize([s for s in segments if s is not None], self.atoms.between(low, high))

    def mapped(self, payment: Payment) -> "ClaimSize":
        """The payments for these claims. Where the payment is flat, a segment becomes an atom."""
        moved, gathered = [], []
        for stretch in payment if self.segments else ():
            for segment in self.continuous.between(stretch.low, stretch.high).segments:
                if stretch.slope:
                    moved.append(segment.moved(stretch.slope, stretch.shift))
                else:
                    gathered.append((stretch.shift, segment))
        atoms = Atoms.join([self.atoms.mapped(payment), Atoms(gathered=tuple(gathered))])
        return ClaimSize(moved, atoms)

    def shifted(self, amount: Fraction) -> "ClaimSize":
        """Every claim plus an amount, even a claim of zero."""
        shift = Payment((Stretch(BELOW_ZERO, None, Fraction(1), amount),))
        segments = [segment.moved(Fraction(1), amount) for segment in self.segments]
        return ClaimSize(segments, self.atoms.mapped(shift))

    def size_biased(self) -> "ClaimSize":
        """Every mass times its amount, so that the whole mass is the mean."""
        segments = [*map(SizeBiasedDensity.segment_of, self.segments)]
        return ClaimSize(segments, self.atoms.size_biased())

    def tilted(self, theta: sympy.Expr) -> tuple["ClaimSize", sympy.Expr]:
        """Esscher's transform, with the masses times exp(θx) over E[exp(θX)]; and that mean."""
        segments = [TiltedDensity.segment_of(segment, theta) for segment in self.segments]
        atoms = self.atoms.tilted(theta)
        total = sympy.Add(*(segment.weight for segment in segments), atoms.exact_moment(0))
        return ClaimSize(segments, atoms).scaled(1 / total), total

    def equilibrium(self) -> "ClaimSize":
        """The law whose density is P(X > x)/E[X], for a finite mean that is not zero."""
        densities: list[Density] = [TailDensity(segment) for segment in self.segments]
        # Below its start a segment has the tail of an atom there.
        starts = Atoms(gathered=tuple((segment.ends[0], segment) for segment in self.segments))
        if steps := Atoms.join([self.atoms, starts]).between(Fraction(0), None):
            tails = steps.log_measure("sf", np.append(0.0, steps.amounts[:-1]))
            densities.append(StepDensity(steps.amounts, tails, steps.exact_ends[1]))
        weight = as_expression(1 / as_mass(self.exact_moment(1)))
        return ClaimSize([Segment(d, d.low, d.high, weight) for d in densities])

    def scaled(self, factor: Mass) -> "ClaimSize":
        """Every mass times a factor."""
        return ClaimSize([s.scaled(factor) for s in self.segments], self.atoms.scaled(factor))

    def normalised(self) -> "ClaimSize":
        """Scaled to a mass of 1."""
        return self.scaled(1 / self.exact_mass())

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random claims, from the law scaled to a mass of 1."""
        shares = np.append([float(segment.mass) for segment in self.segments], self.atoms.masses)
        kinds = rng.choice(len(shares), count, p=shares / shares.sum()) if len(shares) > 1 else 0
        kinds = np.broadcast_to(kinds, count)
        claims = np.append(np.zeros(len(self.segments)), self.atoms.amounts)[kinds]
        for kind, segment in enumerate(self.segments):
            chosen = kinds == kind
            claims[chosen] = segment.draw(int(chosen.sum()), rng)
        return claims

    def on_lattice(self, step: Fraction, rule: str) -> Claims:
        """The sizes in steps. The rules are `rounding`, `down`, `up` and `mean-preserving`."""
        from symagg.claims.discretised import ContinuousClaims

        claims = self._lattices.get((step, rule))
        if claims is None:
            if self.segments or self.atoms.float_error:
                claims = ContinuousClaims(self.segments, self.atoms, step, rule)
            else:
                claims = self.atoms.on_lattice(step, rule)
            self._lattices = {(step, rule): claims}  # the last alone, since a table can be long
        return claims

    def __eq__(self, other: object) -> bool:
        if type(other) is not ClaimSize:
            return NotImplemented
        return self.segments == other.segments and self.atoms == other.atoms

    def __hash__(self) -> int:
        return hash((self.segments, self.atoms))

    @cached_property
    def _lattices(self) -> dict[tuple[Fraction, str], Claims]:
        return {}
