"""The independent parts of a continuous total, and their claims up to a cap as weighted nodes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.symbols import z
from symagg.claims.atoms import AtomClaims
from symagg.claims.segment import Segment
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.saddlepoint.count_function import CountFunction
from symagg.errors import LimitError
from symagg.numerics import balls
from symagg.numerics.quadrature import Panels, ball_of_log, gauss
from symagg.symbolic.pgf import Pgf

_NODES = 16
_NEGLIGIBLE = 70.0  # nats below the largest panel


@dataclass
class Nodes:
    """Masses at amounts, as logarithms. `spans` are the widths over which the density is smooth."""

    amounts: np.ndarray
    logs: np.ndarray
    spans: np.ndarray

    def __len__(self) -> int:
        return len(self.amounts)

    @staticmethod
    def join(parts: Sequence["Nodes"]) -> "Nodes":
        fields = ("amounts", "logs", "spans")
        return Nodes(*(np.concatenate([[], *(getattr(p, f) for p in parts)]) for f in fields))


class Component(PicklesWithoutCaches, ABC):
    """A count of claims. A claim is 0 with the probability `origin`, an atom, or in a piece."""

    pgf: Pgf
    pieces: Sequence[Segment] = ()
    origin: sympy.Expr = sympy.S.Zero
    unit: Fraction | None  # divides the atoms; None if there are none beside `origin`
    least: float  # of the claims; and of the positive ones
    least_positive: float
    greatest: float

    @abstractmethod
    def atoms(self, cap: float) -> Nodes:
        """The atoms up to a cap."""

    @abstractmethod
    def beyond(self, cap: float, order: int) -> list[arb]:
        """P(X > cap), and for order 1 also E[X; X > cap]."""

    @abstractmethod
    def atom_law(self, unit: Fraction) -> Law:
        """The defective law of the total with no claim in a piece, if there are positive atoms."""

    @cached_property
    def count_mean(self) -> float:
        with balls.precision(96):
            return float(self.pgf.moment_balls(1)[0])

    @property
    def mean(self) -> float:
        return self.count_mean * float(self.claim_mean)

    @cached_property
    def claim_mean(self) -> arb:
        return self.beyond(0.0, 1)[1]

    def count_function(self, pgf: Pgf) -> CountFunction:
        if pgf not in self._counts:
            origin = balls.settle(lambda: [balls.evaluate(self.origin)], 128)[0]
            self._counts[pgf] = CountFunction(pgf, origin)
        return self._counts[pgf]

    @cached_property
    def slope(self) -> Pgf:
        return self.pgf.with_expression(sympy.powsimp(self.pgf.expression.diff(z)))

    @cached_property
    def log_no_claims(self) -> float:
        """log P(every claim is in `origin`)."""
        return self.log_at_origin(self.pgf)

    def log_at_origin(self, pgf: Pgf) -> float:
        if pgf not in self._at_origin:
            found = balls.settle(lambda: pgf.taylor(balls.evaluate(self.origin), 1))[0]
            with balls.precision(96):
                self._at_origin[pgf] = float(found.log()) if found > 0 else -math.inf
        return self._at_origin[pgf]

    @cached_property
    def _counts(self) -> dict[Pgf, CountFunction]:
        return {}

    @cached_property
    def _at_origin(self) -> dict[Pgf, float]:
        return {}


class CompoundComponent(Component):
    """A compound total."""

    def __init__(self, pgf: Pgf, size: Any, atoms: Any = None, unit: Any = None) -> None:
        pieces = size
        if atoms is None:
            size.require_numbers()
            pieces, unit = size.segments, size.atoms.unit
            atoms = {amount: sympy.S(mass) for amount, mass in size.atoms.table.items()}
        self.pgf, self.pieces, self.table = pgf, pieces, dict(sorted(atoms.items()))
        self.origin = self.table.pop(Fraction(0), sympy.S.Zero)
        self.unit = unit if self.table else None
        ends = [*map(float, self.table), *(end for p in pieces for end in (p.start, p.end))]
        self.least_positive, self.greatest = min(ends, default=0.0), max(ends, default=0.0)
        self.least = self.least_positive if self.origin == 0 else 0.0

    def atoms(self, cap: float) -> Nodes:
        amounts, logs, _ = self._atoms
        count = np.searchsorted(amounts, cap, "right")
        return Nodes(amounts[:count], logs[:count], np.zeros(count))

    def beyond(self, cap: float, order: int) -> list[arb]:
        amounts, _, tails = self._atoms

        def compute() -> list[arb]:
            parts = [piece.moments(order, Fraction(cap)) for piece in self.pieces]
            atoms = tails[np.searchsorted(amounts, cap, "right")]
            return [sum((part[k] for part in parts), atoms[k]) for k in range(order + 1)]

        return balls.settle(compute, 56)

    def atom_law(self, unit: Fraction) -> Law:
        table = ({Fraction(0): self.origin} if self.origin != 0 else {}) | self.table
        return CompoundLaw(self.pgf, AtomClaims([int(a / unit) for a in table], [*table.values()]))

    @cached_property
    def _atoms(self) -> tuple[np.ndarray, np.ndarray, list[tuple[arb, arb]]]:
        """The positive atoms' amounts and log masses, and the mass and mean from each one on."""
        masses = balls.settle(lambda: [*map(balls.evaluate, self.table.values())])
        tails = [(arb(0), arb(0))]
        with balls.precision(128):
            for amount, mass in zip(reversed(self.table), reversed(masses), strict=True):
                tails.append(
                    (tails[-1][0] + mass, tails[-1][1] + mass * balls.rational_ball(amount))
                )
            logs = [float(mass.log()) for mass in masses]
        return np.array([*self.table], float), np.array(logs), tails[::-1]


class LatticeComponent(Component):
    """Any total on a lattice, taken as one claim."""

    unit: Fraction

    def __init__(self, law_at: Callable[[Fraction], Law], unit: Fraction) -> None:
        self.law_at, law = law_at, law_at(unit)
        self.pgf, self.unit, self.total = Pgf(z, ()), unit, FloatDistribution(law, unit)
        self.least, self.least_positive = float(law.least * unit), float(max(law.least, 1) * unit)
        self.greatest = math.inf if law.greatest is None else float(law.greatest * unit)

    def atoms(self, cap: float) -> Nodes:
        count = math.floor(min(cap, self.greatest) / self.unit + 1e-9) + 1
        if count > limits.GRID_POINTS:
            raise LimitError(f"a part of the model needs {count} lattice points; give a step")
        amounts = np.arange(count) * float(self.unit)
        logs = self.total.logpmf(amounts)
        return Nodes(
            amounts[logs > -np.inf], logs[logs > -np.inf], np.zeros((logs > -np.inf).sum())
        )

    def beyond(self, cap: float, order: int) -> list[arb]:
        return tails_of(self.total, float(math.floor(cap / self.unit + 1e-9) * self.unit), order)

    def atom_law(self, unit: Fraction) -> Law:
        return self.law_at(unit)


def tails_of(total: Any, cap: float, order: int) -> list[arb]:
    """`Component.beyond` from a float distribution."""
    logs = [
        total._logs(kind, np.array([cap])).values[0] for kind in ("sf", "stop_loss")[: order + 1]
    ]
    with balls.precision(96):
        mass, *excess = (ball_of_log(logarithm) for logarithm in logs)
        return [mass, *(premium + mass * cap for premium in excess)]


class CappedComponent:
    """A line's claims up to a cap, on panels that suit a tilt. `pgf` may lack a mass at zero."""

    def __init__(self, line: Component, pgf: Pgf, cap: float, theta: float) -> None:
        self.line, self.pgf, self.cap, self.theta = line, pgf, cap, theta
        self.count, self.atoms = line.count_function(pgf), line.atoms(cap)
        self.pieces = [piece for piece in line.pieces if piece.start < cap]
        self._panels = [self._resolved(piece) for piece in self.pieces]
        self.nodes = Nodes.join([self.atoms, self.continuous()])
        ends = [*self.atoms.amounts[-1:], *(min(piece.end, cap) for piece in self.pieces)]
        self.greatest = max(ends, default=0.0)

    def continuous(self, widest: float = math.inf) -> Nodes:
        """Gauss's nodes on the panels. With `widest`, on those that matter, cut down to it."""
        nodes, weights = (part.astype(float) for part in gauss(_NODES))
        parts = []
        for piece, (panels, lumps) in zip(self.pieces, self._panels, strict=True):
            if widest < math.inf:
                panels = panels[panels.sizes > panels.sizes.max() - _NEGLIGIBLE]
            cuts = np.maximum(np.ceil(panels.widths / widest), 1).astype(np.int64)
            widths = np.repeat(panels.widths / cuts, cuts)[:, None]
            within = np.arange(cuts.sum()) - np.repeat(cuts.cumsum() - cuts, cuts)
            offsets = np.repeat(panels.lows, cuts)[:, None] + widths * (within[:, None] + nodes)
            logs = piece.integrand().log(offsets) + np.log(widths * weights)
            spans = np.repeat(panels.widths, cuts * _NODES)
            logs = np.where(logs < np.inf, logs, -np.inf)
            parts.append(Nodes(piece.start + offsets.ravel(), logs.ravel(), spans))
            centres, logs = lumps.lows + lumps.widths / 2, lumps.logs() - self.theta * lumps.lows
            parts.append(Nodes(piece.start + centres, logs, lumps.widths))
        return Nodes.join(parts)

    def cumulants(self, theta: float, scale: float) -> tuple[float, float, float] | None:
        """log E[exp(θS)], and the mean and variance of S/scale under that tilt."""
        logs = self.nodes.logs + theta * self.nodes.amounts
        top = logs.max(initial=-np.inf)
        if top == -np.inf:
            return self.line.log_at_origin(self.pgf), 0.0, 0.0
        shares, sizes = np.exp(logs - top), self.nodes.amounts / scale
        total = shares.sum()
        count = self.count.cumulants(top + math.log(total))
        if count is None:
            return None
        mean = float(shares @ sizes / total)
        variance = float(shares @ (sizes - mean) ** 2 / total)
        return count[0], count[1] * mean, count[2] * mean * mean + count[1] * variance

    def _resolved(self, piece: Segment) -> tuple[Panels, Panels]:
        reach = np.array([min(self.cap - piece.start, piece.width)])
        return piece.panels(np.zeros(1), reach, self.theta)
