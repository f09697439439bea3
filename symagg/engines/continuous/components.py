"""Components that are a count of like claims."""

import math
from abc import abstractmethod
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.caching import cached_property
from symagg.base.symbols import z
from symagg.claims.claim_size import ClaimSize
from symagg.claims.nodes import Nodes
from symagg.engines.continuous.capped_claims import CappedClaims
from symagg.engines.continuous.combs import roundness
from symagg.engines.continuous.interface import Capped, Component, LargeClaims
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.quadrature import ball_of_log, log_sum
from symagg.symbolic.pgf import Pgf

ONE_CLAIM = Pgf(z, ())
_LINEAR_BITS = 160  # a chance of a large claim below 2^-this acts linearly, for counts up to 2^60
_BITS = 96  # for numbers that end as floats


class CountedClaims(Component):
    """A claim is zero with the probability `origin`, or else an atom, or from a density."""

    pgf: Pgf

    def _place(self, least: float, least_claim: float, greatest: float, has_density: bool) -> None:
        """Set the ends of the total from those of a claim."""
        most = math.inf if self.pgf.greatest is None else self.pgf.greatest
        self.least, self.greatest = self.pgf.least * least, most and greatest and most * greatest
        self.least_claim, self.greatest_claim = least_claim, greatest
        self.most_from_density = most if has_density else 0

    @property
    @abstractmethod
    def origin(self) -> arb: ...

    @abstractmethod
    def atoms(self, cap: float) -> tuple[np.ndarray, np.ndarray]:
        """The positive atoms up to a cap: their ascending amounts, and their log masses."""

    @abstractmethod
    def beyond(self, cap: float) -> tuple[arb, arb, float]:
        """P(X > cap), E[X; X > cap], and their relative error."""

    @abstractmethod
    def density(self, cap: float, theta: float, widest: float = math.inf) -> tuple[Nodes, float]:
        """The density up to a cap, as `Segment.nodes` gives it, and the claims' relative error."""

    @abstractmethod
    def density_end(self, cap: float) -> float:
        """The greatest claim from a density under a cap; 0 if there is none."""

    @abstractmethod
    def claim_measure(self, order: int, side: int, at: np.ndarray, cap: float) -> Logs:
        """The density up to a cap (order 0), its mass on one side (1), or its premium there (2)."""

    @abstractmethod
    def end_masses(self, cap: float, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density's ends under a cap; for each, about its log mass within each width of it."""

    def roundness(self, amounts: np.ndarray) -> np.ndarray:
        return roundness(amounts, self.atom_unit)

    @cached_property
    def count_mean(self) -> arb:
        with balls.precision(3 * _LINEAR_BITS):
            return self.pgf.moment_balls(1)[0]

    @cached_property
    def claim_mean(self) -> arb:
        return self.beyond(0.0)[1]

    @property
    def mean(self) -> float:
        return float(self.count_mean) * float(self.claim_mean)

    @cached_property
    def log_least_mass(self) -> float:
        if self.least == 0:
            return self.log_at_origin(self.pgf)
        amounts, logs = self.atoms(self.least_claim)
        if not len(amounts):
            return -math.inf
        count = self.pgf.least
        return (
            _log(balls.settle(lambda: self.pgf.taylor(arb(0), count + 1)[-1:])[0]) + count * logs[0]
        )

    def expected_above(self, amount: float) -> float:
        if amount >= self.greatest_claim:
            return 0.0
        return min(float(self.count_mean), 2.0**100) * float(self.beyond(amount)[0])

    def large_claims(self, cap: float) -> LargeClaims:
        mass, large, error = self.beyond(cap) if cap < self.greatest_claim else (arb(0), arb(0), 0)
        if not mass > 0:
            return LargeClaims(0.0, -math.inf, math.log(self.mean or 1e-300), -math.inf, 0.0)
        claim_mean, count_mean = self.claim_mean, self.count_mean
        with balls.precision(3 * _LINEAR_BITS):
            # From midpoints: the parts then cancel exactly, whatever their own small errors.
            lift = (2.0**-_LINEAR_BITS / mass).max(1).mid() if count_mean < 2**60 else arb(1)
            none, slope = self.pgf.taylor((1 - mass.mid() * lift).max(0).mid(), 2)
            small = (claim_mean.mid() - large.mid()).max(0) if large.is_finite() else arb(0)
            if count_mean.is_finite() and large.is_finite():
                if_some = (count_mean - slope) / lift * small + count_mean * large.mid()
            else:
                if_some = arb.pos_inf()
            found = [_log(ball) for ball in (none, (1 - none) / lift, slope * small, if_some)]
        return LargeClaims(found[0], found[1], found[2], found[3], error + 64 * EPSILON)

    def count_function(self, pgf: Pgf) -> CountFunction:
        if pgf not in self._count_functions:
            self._count_functions[pgf] = CountFunction(pgf, self.origin)
        return self._count_functions[pgf]

    def log_at_origin(self, pgf: Pgf) -> float:
        """log P(every claim is zero), for this count or one that is derived from it."""
        with balls.precision(3 * _LINEAR_BITS):
            return _log(pgf.taylor(self.origin, 1)[0])

    @cached_property
    def slope(self) -> Pgf:
        """P′, which counts the other claims beside one that is singled out."""
        return self.pgf.with_expression(derivative(self.pgf.expression))

    def _capped(self, cap: float, theta: float) -> Capped:
        return CappedClaims(self, self.pgf, cap, theta)

    @cached_property
    def _count_functions(self) -> dict[Pgf, CountFunction]:
        return {}


class CompoundComponent(CountedClaims):
    """A compound total."""

    def __init__(self, pgf: Pgf, size: ClaimSize) -> None:
        size.require_numbers()
        if len(size.atoms) > limits.TABLE_ROWS:
            raise LimitError(
                f"the claims have {len(size.atoms)} different amounts, above the limit of "
                f"{limits.TABLE_ROWS}; round them, so that equal ones merge"
            )
        self.pgf, self.size = pgf, size
        first = np.searchsorted(size.atoms.amounts, 0, "right")
        self._amounts, self._logs = size.atoms.amounts[first:], size.atoms.log_masses[first:]
        self.atom_unit = size.atoms.unit if len(self._amounts) else None
        self.is_atomic = not size.segments
        self.density_start = size.continuous.least
        least_claim = min(self.density_start, self._amounts.min(initial=math.inf))
        self._place(size.least, float(least_claim), size.greatest, bool(size.segments))

    @cached_property
    def origin(self) -> arb:
        return balls.settle(lambda: [self.size.mass_at(0.0)], 2 * _LINEAR_BITS)[0]

    @cached_property
    def _density_error(self) -> float:
        densities = [segment.density for segment in self.size.segments]
        return max((d.epsilon + EPSILON * d.magnitude for d in densities), default=0.0)

    @cached_property
    def typical_claim(self) -> float:
        mean = float(self.claim_mean) / max(1 - float(self.origin), EPSILON)
        return min(mean, self.greatest_claim) if 0 < mean < math.inf else self.size.typical

    def atoms(self, cap: float) -> tuple[np.ndarray, np.ndarray]:
        count = np.searchsorted(self._amounts, cap, "right")
        return self._amounts[:count], self._logs[:count]

    def roundness(self, amounts: np.ndarray) -> np.ndarray:
        return self._roundness[: len(amounts)]

    def beyond(self, cap: float) -> tuple[arb, arb, float]:
        first = np.searchsorted(self._amounts, cap, "right")
        amounts, logs = self._amounts[first:], self._logs[first:]
        mass, mean = balls.settle(lambda: self.size.continuous.moments(1, Fraction(cap)), 56)
        with balls.precision(_BITS):
            if len(amounts):
                mass += ball_of_log(log_sum(logs))
                mean += ball_of_log(log_sum(logs + np.log(amounts)))
            return mass, mean, self._density_error

    def density(self, cap: float, theta: float, widest: float = math.inf) -> tuple[Nodes, float]:
        segments = (segment for segment in self.size.segments if segment.start < cap)
        nodes = [s.nodes(min(cap - s.start, s.width), theta, widest) for s in segments]
        return Nodes.join(nodes), self._density_error

    def density_end(self, cap: float) -> float:
        return max((min(s.end, cap) for s in self.size.segments if s.start < cap), default=0.0)

    def claim_measure(self, order: int, side: int, at: np.ndarray, cap: float) -> Logs:
        logs = np.full(len(at), -np.inf)
        for segment in (segment for segment in self.size.segments if segment.start < cap):
            if order:
                own = segment.log_tails(at - segment.start, side > 0, cap - segment.start)[
                    order - 1
                ]
            else:
                own = segment.log_density(np.where(at < cap, at, -1.0))
            logs = np.logaddexp(logs, own)
        return Logs(logs, np.full(len(at), self._density_error))

    def end_masses(self, cap: float, widths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ends, logs = [], []
        for segment in self.size.segments:
            inside = np.minimum(widths, segment.width / 2)
            for end, side in ((segment.start, 1), (segment.end, -1)):
                if end < cap:
                    ends.append(end)
                    logs.append(segment.log_density(end + side * inside) + np.log(inside))
        return np.array(ends), np.reshape(logs, (len(ends), len(widths)))

    def atom_law(self, unit: Fraction) -> Law:
        return CompoundLaw(self.pgf, self.size.atoms.on_lattice(unit, "rounding"))

    @cached_property
    def _roundness(self) -> np.ndarray:
        return roundness(self._amounts, self.atom_unit)


@lru_cache(maxsize=512)
def derivative(expression: sympy.Expr) -> sympy.Expr:
    return sympy.powsimp(expression.diff(z))


def _log(ball: arb) -> float:
    with balls.precision(_BITS):
        if not ball > 0:
            return -math.inf
        return float(ball.mid().log()) if ball.is_finite() else math.inf
