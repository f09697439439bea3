"""One line's tilted characteristic function, split by how many of its claims are continuous."""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from symagg.engines.continuous.components import CappedComponent, Nodes
from symagg.engines.saddlepoint.cgf import TILT_BITS
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON
from symagg.numerics.quadrature import ball_of_log, log_sum
from symagg.numerics.tracked import Tracked
from symagg.symbolic.pgf import Pgf

_ORDERS = 16  # of Taylor's series about a grid point
_PANEL_STEPS = 6  # the widest panel on which Gauss's rule follows the fastest wave


@dataclass
class _Point:
    """The logarithm of a pgf where the positive claims have the tilted mass `size`."""

    log: float
    function: CountFunction | None
    size: arb | None


@dataclass
class Split:
    """Transforms: of everything, of no continuous claim, and of exactly one; and their error."""

    whole: np.ndarray
    none: np.ndarray | float
    one: np.ndarray | float
    error: np.ndarray

    def __mul__(self, other: "Split") -> "Split":
        one = self.one * other.none + self.none * other.one
        error = self.error * other.size + other.error * self.size
        return Split(self.whole * other.whole, self.none * other.none, one, error)

    @property
    def size(self) -> np.ndarray:
        return np.maximum(np.abs(self.whole), np.abs(self.none) + np.abs(self.one))


def grid_transform(amounts: np.ndarray, shares: np.ndarray, step: float, n: int) -> Tracked:
    """Σ share·(exp(it·amount) - 1) at t = 2πk/(n·step), for k below n/2.

    Each amount moves to its grid point, and Taylor's series carries it the rest of the way. So
    claims need not be resolved by the grid, and those far smaller than a step lose no digits.
    """
    places = amounts / step
    nearest = np.rint(places)
    cells, rests = (nearest % n).astype(np.intp), places - nearest
    phases = -2j * np.pi / n * np.arange(n // 2)
    outer = shares * (nearest != 0)
    total = np.fft.rfft(np.bincount(cells, outer, n))[:-1] - outer.sum()
    factor, terms = np.ones(n // 2, complex), shares
    for order in range(1, _ORDERS):
        factor *= phases / order
        terms = terms * rests
        total += factor * np.fft.rfft(np.bincount(cells, terms, n))[:-1]
    total[0] = 0
    return Tracked(
        total.conj(), 4 * EPSILON * (outer.sum() + np.abs(phases) * (shares @ np.abs(rests)))
    )


class LineTransform:
    """`apart` says whether the positive atoms are kept apart, or count as continuous claims."""

    def __init__(self, part: CappedComponent, theta: float, apart: bool) -> None:
        self.part, self.theta = part, theta
        self.apart = apart and bool(len(part.atoms))
        self.log_size = self._log_size(part.nodes)
        self.log_atoms = self._log_size(part.atoms) if self.apart else -math.inf
        self.log_spread = self._log_size(part.continuous()) if self.apart else self.log_size
        self.whole = self._count(part.pgf, self.log_size)
        self.none = self._count(part.pgf, self.log_atoms)
        self.one = self._count(part.line.slope, self.log_atoms)
        self.log_mgf = self.whole.log
        claims = (part.count.cumulants(max(self.log_size, -1e300)) or (0, 0))[1]
        inexact = max((piece.curve.epsilon for piece in part.pieces), default=0.0)
        magnitude = max((piece.curve.magnitude for piece in part.pieces), default=0.0)
        has_claims = self.log_size > -math.inf  # under the cap
        rounded = 2 * abs(self.log_size) if has_claims else 0.0
        self.error = claims * (inexact + EPSILON * (4 + magnitude + rounded))

    def on_grid(self, step: float, n: int, *, rough: bool = False) -> Split:
        """With `rough`, only claims count whose density is too narrow for the grid to see."""
        spread = self.part.continuous(_PANEL_STEPS * step)
        spread = spread if self.apart else Nodes.join([spread, self.part.atoms])
        if self.log_size == -math.inf:
            return Split(np.ones(n // 2), 1.0, 0.0, np.zeros(n // 2))
        shares = self.shares(spread)
        kept = np.exp(-(np.minimum(spread.spans / step, 1e3) ** 2) / 10) if rough else 1.0
        change = grid_transform(spread.amounts, shares * kept, step, n)
        change = Tracked(change.value - shares @ (1 - kept * np.ones(len(shares))), change.error)
        weight, atoms = math.exp(self.log_spread - self.log_size), None
        mixed = Tracked(weight * change.value, weight * change.error)
        if self.apart:
            atoms = grid_transform(self.part.atoms.amounts, self.shares(self.part.atoms), step, n)
            weight = math.exp(self.log_atoms - self.log_size)
            mixed = Tracked(mixed.value + weight * atoms.value, mixed.error + weight * atoms.error)
        whole, none, one = self._at(self.whole, mixed), *self.atom_parts(atoms)
        error = whole.error + none.error + one.error + np.abs(one.value) * change.error
        return Split(whole.value, none.value, one.value * (1 + change.value), error)

    def atom_parts(self, atoms: Tracked | None) -> tuple[Tracked, Tracked]:
        """The atoms' total with no continuous claim, and beside exactly one."""
        return self._at(self.none, atoms), self._at(self.one, atoms, self.log_spread)

    def on_lattice(self, unit: float, n: int) -> Tracked | None:
        """The atoms' transform, less 1, for n multiples of their unit."""
        if not self.apart:
            return None
        cells = np.rint(self.part.atoms.amounts / unit).astype(np.int64) % n
        values = np.fft.rfft(np.bincount(cells, self.shares(self.part.atoms), n)).conj() - 1
        return Tracked(values, np.full(len(values), 4 * EPSILON))

    def atom_counts(self, most: int) -> np.ndarray | None:
        """The weights in `atom_parts` of 0, 1, ... atoms; None if more than `most` may occur."""
        if not self.apart:
            return np.array([[part.value] for part in self.atom_parts(None)])
        _, mean, variance = self.part.count.cumulants(self.log_atoms) or (0, 0, 0)
        count = math.ceil(
            mean + 12 * math.sqrt(max(variance, 0)) + 60 * (1 + variance / max(mean, 1e-300))
        )
        if count > most:
            return None
        with balls.precision(2 * TILT_BITS):
            size, spread = arb(self.log_atoms).exp(), ball_of_log(self.log_spread)
            series = self.part.pgf.taylor(self.part.count.origin, count + 1)
            terms = [c * size**n / arb(self.log_mgf).exp() for n, c in enumerate(series)]
            if not all(term.rad() < 1e-20 for term in terms):
                return None
            beside = [term * n * spread / size for n, term in enumerate(terms)]
            return np.array([[*map(float, terms[:-1])], [*map(float, beside[1:])]])

    def one_claim(self, amounts: np.ndarray, side: int, order: int) -> np.ndarray:
        """A continuous claim's tilted density (order 0), tail (1) or premium (2)."""
        logs, cap = np.full(len(amounts), -np.inf), self.part.cap
        for piece in self.part.pieces:
            if order:
                own = piece.log_tails(amounts - piece.start, side > 0, cap - piece.start)[order - 1]
            else:
                own = piece.log_density(np.where(amounts < cap, amounts, -1.0))
            logs = np.logaddexp(logs, own)
        with np.errstate(over="ignore"):
            values = np.exp(logs + self.theta * amounts - self.log_spread)
        if order and not self.apart and len(atoms := self.part.atoms):
            gaps = side * (atoms.amounts - amounts[:, None])
            counted = gaps > 0 if side > 0 else gaps >= 0
            tilted = np.where(counted, atoms.logs + self.theta * amounts[:, None], -np.inf)
            values += (np.exp(tilted - self.log_spread) * gaps ** (order - 1)).sum(axis=1)
        return values

    def _log_size(self, nodes: Nodes) -> float:
        return log_sum(nodes.logs + self.theta * nodes.amounts)

    def shares(self, nodes: Nodes) -> np.ndarray:
        logs = nodes.logs + self.theta * nodes.amounts
        return np.exp(logs - log_sum(logs)) if len(logs) else logs

    def _count(self, pgf: Pgf, log_size: float) -> _Point:
        if log_size == -math.inf:
            return _Point(self.part.line.log_at_origin(pgf), None, None)
        function = self.part.line.count_function(pgf)
        with balls.precision(TILT_BITS):
            value = function.value(size := arb(log_size).exp())
            return _Point(float(value.log()) if value > 0 else -math.inf, function, size)

    def _at(self, count: _Point, change: Tracked | None, lift: float = 0.0) -> Tracked:
        size = np.exp(count.log + lift - self.log_mgf)
        rounding = EPSILON * (4 + abs(self.log_mgf))
        if count.function is None or change is None or size < 1e-30:
            return Tracked(size * (size >= 1e-30), size * rounding)
        with np.errstate(all="ignore"):
            logs, errors = count.function.log_ratio(count.size, change)
            values = size * np.exp(logs)
            doubt = (
                size * np.exp(logs.real + np.minimum(errors, 3)) * np.minimum(errors + rounding, 1)
            )
        return Tracked(values, doubt)
