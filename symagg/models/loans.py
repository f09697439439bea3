"""CreditRisk+: a portfolio whose lines are obligors, held as arrays."""

from collections.abc import Hashable, Iterator, Mapping
from copy import copy
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import as_fraction
from symagg.base.parameters import NONNEGATIVE, SUM_TOLERANCE
from symagg.claims.atom_block import AtomBlock, as_ticks, exact_sum
from symagg.claims.atom_table import Atoms
from symagg.claims.payment import Payment
from symagg.errors import InputError, excerpt, unknown
from symagg.models.columns import MOST_LISTED_ROWS, aligned_columns, checked_names, require
from symagg.models.compound import Compound
from symagg.models.counts.families import Poisson
from symagg.models.factors import count_under
from symagg.models.marked_claims import Lines, Marked, MarkedAmounts
from symagg.models.model import Model
from symagg.models.portfolio import OWN, Portfolio
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.families import Gamma
from symagg.models.sum import Sum

if TYPE_CHECKING:
    from symagg.models.derivatives.change import Derivatives

_EXACT_ROWS = 200  # up to so many obligors, products of the columns are exact fractions
_DECIMAL_DIGITS = 15  # a product of decimals with no more digits is found again from its float
_ROW = "obligor"


class Loans(Portfolio):
    """What `Portfolio.from_loans` gives. A line is built as a model only if it is asked for."""

    def __init__(
        self,
        exposures: Any,
        probabilities: Any,
        lgd: Any,
        sectors: Mapping[Any, Any] | None,
        variances: Mapping[Any, Any] | None,
        names: Any,
    ) -> None:
        variances = _checked_variances(sectors or {}, variances or {})
        given = {"exposure": exposures, "default probability": probabilities}
        given["loss given default"] = lgd
        given |= {f"weight on {name!r}": column for name, column in (sectors or {}).items()}
        columns = aligned_columns(given, _ROW, "there are no loans")
        for name, column in columns.items():
            if name == "exposure":
                require(column >= 0, column, _ROW, name, "zero or positive")
            else:
                require((column >= 0) & (column <= 1), column, _ROW, name, "from 0 to 1")
        exposure, self.probabilities, lost_share, *weights = _in_one_arithmetic(columns)
        self.names = checked_names(names, len(exposure), _ROW)
        self.losses = _product(exposure, lost_share)
        self.weights = _with_own_weights(dict(zip(variances, weights, strict=True)), len(exposure))
        for sector in [sector for sector, variance in variances.items() if variance == 0]:
            self.weights[OWN] = self.weights[OWN] + self.weights.pop(sector)
        self.factors = {name: Gamma(1 / v, v) for name, v in variances.items() if v != 0}

    @cached_property
    def lines(self) -> Mapping[Hashable, Model]:  # type: ignore[override]
        return _ByRow(self.names, self._line)

    @cached_property
    def loadings(self) -> Mapping[Hashable, Any]:  # type: ignore[override]
        return _ByRow(self.names, self._loadings)

    @cached_property
    def _streams(self) -> Any:  # type: ignore[override]
        return Portfolio(dict(self.lines), self.factors, self.loadings)._streams

    def _line(self, row: int) -> Model:
        return Compound(Poisson(self.probabilities[row]), Discrete([self.losses[row]], [1]))

    def _loadings(self, row: int) -> dict[Hashable, sympy.Expr]:
        weights = {name: as_fraction(self.weights[name][row], "a weight") for name in self.factors}
        return {name: sympy.Rational(weight) for name, weight in weights.items() if weight}

    @cached_property
    def rates(self) -> dict[Hashable, np.ndarray]:
        """For each factor, and for OWN, each obligor's expected defaults that load on it."""
        return {name: _product(self.probabilities, w) for name, w in self.weights.items()}

    @cached_property
    def _blocks(self) -> dict[Hashable, Compound]:
        return {name: self._block(name, rates) for name, rates in self.rates.items() if rates.any()}

    def _block(self, factor: Hashable, rates: np.ndarray) -> Compound:
        if rates.dtype == object:
            mean = rates.sum()
            severity = Discrete(self.losses, rates / mean)
        else:
            ticks, tick = as_ticks(rates)
            mean = exact_sum(ticks) * (tick or 1)
            severity = Discrete._of(Atoms(blocks=(AtomBlock.of(self.losses, rates),)))
        return Compound(count_under(self.factors.get(factor), sympy.Rational(mean)), severity)

    def _expand(self) -> Model:
        blocks: list[Model] = [*self._blocks.values()] or [self._line(0)]  # none can default
        return blocks[0] if len(blocks) == 1 else Sum(blocks)

    @property
    def _independent_lines(self) -> dict[Hashable, Model]:  # type: ignore[override]
        return {}

    def _lines(self) -> Lines:
        claims: list[tuple[Any, Marked]] = []
        for factor in self._blocks:
            rows = np.flatnonzero(self.rates[factor])
            rest = self._given_a_claim(factor)
            claims.append((rows, MarkedAmounts(rest, self.rates[factor][rows], self.losses[rows])))
        return Lines(self.names, claims)

    def _derivatives(self) -> "Derivatives":
        """In the sectors' variances; and for a short book, in each obligor's numbers too."""
        from symagg.models.derivatives.portfolios import of_factors

        if len(self.names) > MOST_LISTED_ROWS:
            return of_factors(self)
        return Portfolio(dict(self.lines), self.factors, self.loadings)._derivatives()

    def _per_claim(self, payment: Payment, label: str) -> Model:
        paid = Loans.__new__(Loans)
        for name in ("probabilities", "names", "weights", "factors"):
            setattr(paid, name, copy(getattr(self, name)))
        distinct, back = np.unique(self.losses, return_inverse=True)
        amounts = [payment(as_fraction(loss, "a loss")) for loss in distinct.tolist()]
        paid.losses = np.array(amounts, self.losses.dtype)[back]
        return paid

    def _key(self) -> Hashable:
        columns = (self.losses, self.probabilities, *self.weights.values())
        rows = tuple(tuple(c) if c.dtype == object else c.tobytes() for c in columns)
        return rows, tuple(self.factors.items()), tuple(self.names)

    def __repr__(self) -> str:
        obligors, sectors = len(self.names), len(self.factors)
        return (
            f"Portfolio({obligors} obligor{'s' * (obligors != 1)} "
            f"in {sectors} sector{'s' * (sectors != 1)})"
        )


class _ByRow(Mapping[Hashable, Any]):
    """Something for each name, made from its row on demand."""

    def __init__(self, names: Any, make: Any) -> None:
        self._rows, self._make = {name: row for row, name in enumerate(names)}, make

    def __getitem__(self, name: Hashable) -> Any:
        return self._make(self._rows[name])

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)


def _checked_variances(sectors: Any, variances: Any) -> dict[Hashable, sympy.Expr]:
    for name, given in (("sectors", sectors), ("variances", variances)):
        if not isinstance(given, Mapping):
            raise InputError(f"{name} must be a mapping by sector, not {excerpt(given)}")
    for name in variances.keys() - sectors.keys():
        raise unknown("sector in variances:", name, map(str, sectors))
    for name in sectors.keys() - variances.keys():
        raise InputError(f"the sector {name!r} needs a variance, such as variances={{{name!r}: 1}}")
    return {n: NONNEGATIVE.checked(variances[n], f"the variance of {n!r}") for n in sectors}


def _in_one_arithmetic(columns: dict[str, np.ndarray]) -> list[np.ndarray]:
    """Fractions for a short table, and floats for a long one."""
    if len(columns["exposure"]) > _EXACT_ROWS:
        return [column.astype(float) for column in columns.values()]
    return [
        np.array([as_fraction(entry, name) for entry in column.tolist()], object)
        for name, column in columns.items()
    ]


def _product(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """In floats, 100·0.45 would leave the lattice of whole amounts if it were not rounded."""
    if first.dtype == object or np.isin(second, (0, 1)).all():
        return first * second
    return np.array([float(f"{x:.{_DECIMAL_DIGITS}g}") for x in (first * second).tolist()])


def _with_own_weights(weights: dict[Hashable, np.ndarray], rows: int) -> dict[Hashable, Any]:
    """Each obligor's weights on the sectors, and the rest as its OWN."""
    is_exact = rows <= _EXACT_ROWS
    total = sum(weights.values(), np.full(rows, Fraction(0) if is_exact else 0.0))
    require(total <= 1 + SUM_TOLERANCE, total, _ROW, "sum of the sector weights", "at most 1")
    own = 1 - total if is_exact else np.round(1 - total, _DECIMAL_DIGITS)
    return {OWN: np.where(np.abs(own) <= SUM_TOLERANCE, 0 * own, own), **weights}
