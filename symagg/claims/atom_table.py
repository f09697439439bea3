"""The amounts at which a claim has mass."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from flint import arb

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.base.numbers import common_unit, show
from symagg.claims.atom_block import AtomBlock
from symagg.claims.atoms import AtomClaims, lattice_shares
from symagg.claims.density import End
from symagg.claims.masses import (
    Mass,
    as_expression,
    as_mass,
    log_of_ball,
    log_of_mass,
    mass_ball,
    require_numbers,
)
from symagg.claims.payment import Payment
from symagg.claims.segment import Segment
from symagg.errors import LimitError, UnsupportedError
from symagg.numerics import balls
from symagg.numerics.logs import Logs

LONGEST_EXACT = 256  # a longer table is tilted in numbers: its exact entries grow with its length
_FEW_ROWS = 64  # up to which exact numbers are about as quick as arrays


@dataclass(frozen=True, eq=False)
class Atoms(PicklesWithoutCaches):
    """Atoms of three kinds, which `amounts`, `masses` and `table` show as one ascending table.

    `listed` ones are exact, and may be symbolic. `blocks` hold many as arrays. Each of `gathered`
    is an amount that has the whole mass of a segment, as a limit has that of the claims above it;
    its formula is built only if `table` is asked for.
    """

    listed: Mapping[Any, Mass] = field(default_factory=dict)
    blocks: tuple[AtomBlock, ...] = ()
    gathered: tuple[tuple[Fraction, Segment], ...] = ()

    @staticmethod
    def of_block(block: AtomBlock) -> "Atoms":
        """A short block is listed, so that terms apply exactly to amounts of any length."""
        atoms = Atoms(blocks=(block,) if len(block) else ())
        return atoms if len(block) > _FEW_ROWS else Atoms(atoms.table)

    @staticmethod
    def join(parts: Iterable["Atoms"]) -> "Atoms":
        parts = list(parts)
        return Atoms(
            _added(row for part in parts for row in part.listed.items()),
            tuple(block for part in parts for block in part.blocks),
            tuple(pair for part in parts for pair in part.gathered),
        )

    def __bool__(self) -> bool:
        return bool(self.listed or self.blocks or self.gathered)

    def __len__(self) -> int:
        return len(self.amounts if self.blocks else self._few_amounts)

    @property
    def amounts(self) -> np.ndarray:
        """Ascending floats. Zero is among them if a claim can be nothing."""
        return self._arrays[0]

    @property
    def log_masses(self) -> np.ndarray:
        return self._arrays[1]

    @cached_property
    def masses(self) -> np.ndarray:
        return np.exp(self.log_masses)

    @cached_property
    def unit(self) -> Fraction | None:
        """An amount that divides them all; None if some are not rational."""
        if not self.are_rational:
            return None
        return common_unit([*self._few_amounts, *(block.unit for block in self.blocks)])

    @property
    def exact_ends(self) -> tuple[Any, Any]:
        """The least and the greatest amount."""
        ends = [block.exact_amount(row) for block in self.blocks for row in (0, -1)]
        ends += self._few_amounts
        return min(ends), max(ends)

    @property
    def are_rational(self) -> bool:
        return all(isinstance(amount, Fraction) for amount in self.listed)

    @cached_property
    def float_error(self) -> float:
        """Relative, of the masses that are integrals known in floats alone; 0 if none is."""
        segments = (segment for _, segment in self.gathered if not segment.density.certified)
        return max((s.error for s in segments if s.exact_moment(0).has(sympy.Float)), default=0.0)

    @cached_property
    def table(self) -> dict[Any, Mass]:
        """The exact masses by exact amount. It is slow for long arrays."""
        rows = [*self._exact_few.items()]
        for block in self.blocks:
            rows += [(block.exact_amount(i), block.exact_mass(i)) for i in range(len(block))]
        table = _added(rows)
        return dict(sorted(table.items(), key=lambda row: row[0])) if self.are_rational else table

    def mass_at(self, amount: float) -> arb:
        """Of the atoms whose nearest float this is, at FLINT's current precision."""
        masses = [mass for at, mass in self._few_balls() if float(at) == amount]
        for block in self.blocks:
            rows = np.flatnonzero(block.amounts == amount).tolist()
            masses += [mass_ball(block.exact_mass(row)) for row in rows]
        return sum(masses, arb(0))

    def exact_mass_at(self, amount: Fraction) -> sympy.Expr:
        total = self._exact_few.get(amount, Fraction(0)) if amount in self._few_amounts else 0
        for block in self.blocks:
            row = block.count_up_to(amount) - 1
            if row >= 0 and block.exact_amount(row) == amount:
                total += block.exact_mass(row)
        return as_expression(total)

    def exact_moment(self, order: int) -> sympy.Expr:
        terms = [mass * amount**order for amount, mass in self._exact_few.items()]
        terms += [block.exact_moment(order) for block in self.blocks]
        rational = sum(term for term in terms if not isinstance(term, sympy.Expr))
        return sympy.Add(as_expression(rational), *(t for t in terms if isinstance(t, sympy.Expr)))

    def moments(self, order: int) -> list[arb]:
        """Of the orders from 0 up, at FLINT's current precision; a block's are good as floats."""
        rows = [(mass_ball(amount), mass) for amount, mass in self._few_balls()]
        found = [sum((m * at**k if k else m for at, m in rows), arb(0)) for k in range(order + 1)]
        for block in self.blocks:
            top = float(block.amounts[-1]) or 1.0
            for k in range(order + 1):
                power_sum = float((block.weights * (block.amounts / top) ** k).sum())
                found[k] += mass_ball(block.factor) * power_sum * arb(top) ** k
        return found

    def log_measure(self, measure: str, at: np.ndarray) -> np.ndarray:
        """The logarithm of `pmf`, `cdf`, `sf`, `stop_loss` or `deficit`, E[(x - X)+]."""
        if not self or measure == "pdf":
            return np.full(at.shape, -np.inf)
        amounts, passed = self.amounts, np.searchsorted(self.amounts, at, "right")
        if measure == "pmf":
            return np.where(amounts[passed - 1] == at, self.log_masses[passed - 1], -np.inf)
        upper = measure in ("sf", "stop_loss")
        masses, premiums = self._upper_sums if upper else self._lower_sums
        if measure in ("cdf", "sf"):
            return masses[passed]
        nearest = amounts[np.clip(passed - (not upper), 0, len(amounts) - 1)]
        with np.errstate(divide="ignore"):
            return np.logaddexp(premiums[passed], masses[passed] + np.log(np.abs(nearest - at)))

    def between(self, low: Fraction, high: End) -> "Atoms":
        """Those above low, up to and with high."""

        def is_inside(amount: Any) -> bool:
            return bool(amount > low and (high is None or amount <= high))

        require_numbers(*self.listed)
        blocks = (block.between(low, high) for block in self.blocks)
        return Atoms(
            {amount: mass for amount, mass in self.listed.items() if is_inside(amount)},
            tuple(filter(len, blocks)),
            tuple(pair for pair in self.gathered if is_inside(pair[0])),
        )

    def mapped(self, payment: Payment) -> "Atoms":
        if not self.are_rational:
            raise UnsupportedError("terms apply to a table only if its amounts are decimals")
        return Atoms(
            _added((payment(amount), mass) for amount, mass in self.listed.items()),
            tuple(block.mapped(payment) for block in self.blocks),
            tuple((payment(amount), segment) for amount, segment in self.gathered),
        )

    def scaled(self, factor: Mass) -> "Atoms":
        """Each mass times a factor."""
        return Atoms(
            {amount: as_mass(mass * factor) for amount, mass in self.listed.items()},
            tuple(replace(block, factor=as_mass(block.factor * factor)) for block in self.blocks),
            tuple((amount, segment.scaled(factor)) for amount, segment in self.gathered),
        )

    def size_biased(self) -> "Atoms":
        """Each mass times its amount."""
        return Atoms(
            {amount: mass * amount for amount, mass in self.listed.items() if amount != 0},
            tuple(filter(len, (block.size_biased() for block in self.blocks))),
            tuple((amount, segment.scaled(amount)) for amount, segment in self.gathered if amount),
        )

    def tilted(self, theta: sympy.Expr) -> "Atoms":
        """Each mass times exp(θ·amount)."""
        masses = {at: mass * sympy.exp(theta * at) for at, mass in self.table.items()}
        if len(masses) > LONGEST_EXACT and all(mass.is_number for mass in masses.values()):
            masses = {at: balls.rounded(mass) for at, mass in masses.items()}
        return Atoms({at: as_mass(mass) for at, mass in masses.items()})

    def on_lattice(self, step: Fraction, rule: str) -> AtomClaims:
        """The amounts in steps. Those between lattice points move by the rule."""
        self.require_numbers()
        rows = [
            (size, mass if share == 1 else mass * share)
            for amount, mass in self._exact_few.items()
            for size, share in lattice_shares(amount if step == 1 else amount / step, rule)
        ]
        ends: list[Any] = [
            *(size for size, _ in rows),
            *(b.exact_amount(-1) / step for b in self.blocks),
        ]
        if max(ends) >= 2**53:
            raise LimitError(
                f"the largest claim is beyond 2^53 steps of {show(step)}; give a larger step"
            )
        for block in (block.on_lattice(step, rule) for block in self.blocks):
            weights, back = np.unique(block.weights, return_inverse=True)
            masses = np.array([block.factor * Fraction(w) for w in weights.tolist()], object)
            rows += zip(block.ticks.astype(np.int64).tolist(), masses[back].tolist(), strict=True)
        masses_by_size = _added(rows)
        sizes = sorted(masses_by_size)
        return AtomClaims(sizes, [masses_by_size[size] for size in sizes])

    def require_numbers(self) -> None:
        require_numbers(*self.listed, *self.listed.values(), *(b.factor for b in self.blocks))
        for _, segment in self.gathered:
            segment.require_numbers()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Atoms):
            return NotImplemented
        if self is other or not (self or other):
            return True
        return hash(self) == hash(other) and self.table == other.table

    def __hash__(self) -> int:
        if not self.are_rational:
            return hash(frozenset(self.listed))
        return hash(self.exact_ends) if self else 0

    @cached_property
    def _few_amounts(self) -> set[Any]:
        return {*self.listed, *(amount for amount, _ in self.gathered)}

    @cached_property
    def _exact_few(self) -> Mapping[Any, Mass]:
        """The listed and the gathered atoms."""
        if not self.gathered:
            return self.listed
        masses = ((amount, as_mass(segment.exact_moment(0))) for amount, segment in self.gathered)
        return _added([*self.listed.items(), *masses])

    def _few_balls(self) -> list[tuple[Any, arb]]:
        listed = [(amount, mass_ball(mass)) for amount, mass in self.listed.items()]
        return listed + [(amount, segment.moments(0)[0]) for amount, segment in self.gathered]

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        if len(self.blocks) == 1 and not self._few_amounts:
            return self.blocks[0].amounts, self.blocks[0].log_masses
        self.require_numbers()
        rows = [(float(amount), log_of_mass(mass)) for amount, mass in self.listed.items()]
        rows += [(float(amount), log_of_ball(segment.mass)) for amount, segment in self.gathered]
        few = np.array(rows).reshape(-1, 2)
        amounts = np.concatenate([few[:, 0], *(block.amounts for block in self.blocks)])
        logs = np.concatenate([few[:, 1], *(block.log_masses for block in self.blocks)])
        order = np.argsort(amounts, kind="stable")
        distinct, firsts = np.unique(amounts[order], return_index=True)
        return distinct, np.logaddexp.reduceat(logs[order], firsts) if len(logs) else logs

    @cached_property
    def _lower_sums(self) -> tuple[np.ndarray, np.ndarray]:
        return _running_sums(np.diff(self.amounts), self.log_masses)

    @cached_property
    def _upper_sums(self) -> tuple[np.ndarray, np.ndarray]:
        masses, premiums = _running_sums(np.diff(self.amounts)[::-1], self.log_masses[::-1])
        return masses[::-1], premiums[::-1]


def _running_sums(gaps: np.ndarray, logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the first 0, 1, ... atoms: their log mass, and their log moment about the last one."""
    masses = _log_cumsum(logs)
    with np.errstate(divide="ignore"):
        moments = _log_cumsum(masses[:-1] + np.log(gaps))
    return np.r_[-np.inf, masses], np.r_[-np.inf, -np.inf, moments]


def _log_cumsum(logs: np.ndarray) -> np.ndarray:
    return Logs(logs, np.zeros(len(logs))).cumulative().values


def _added(rows: Iterable[tuple[Any, Mass]]) -> dict[Any, Mass]:
    table: dict[Any, Mass] = {}
    for amount, mass in rows:
        table[amount] = table[amount] + mass if amount in table else mass
    return table
