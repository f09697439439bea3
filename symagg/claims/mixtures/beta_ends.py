"""The last stretch of each of many betas, where its density is a power of the distance to its end.

No polynomial fits a sum of such powers, so they are integrated by rules of their own: Gauss and
Jacobi's at an end, and Gauss's in the logarithm of the distance short of it. Ends that start at the
same amount form a group. One Gauss rule stands for a whole group wherever nothing cuts it.
"""

from collections.abc import Hashable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from symagg.base.caching import cached_property
from symagg.base.numbers import exact
from symagg.claims.density import Density, Rule
from symagg.claims.mixtures.components import Betas
from symagg.claims.mixtures.table import UNFELT_NATS
from symagg.numerics.gauss_rules import RULE_NODES, power_rules, rules_of_groups
from symagg.numerics.quadrature import gauss, positions_within

_PAIRS = 2**15  # of an end and an interval, handled together
_FAINT_NATS = 40.0  # where a power has fallen this far, the rest of an interval adds nothing
_STEP_NATS = 2.0  # what a power may fall across one of Gauss's rules


class BetaEnds(Density):
    """What a table of these betas leaves out, but for the ends that are nothing beside it."""

    has_rule = True
    epsilon = 1e-12

    def __init__(self, betas: Betas, table: Density) -> None:
        self.betas, self.high = betas, exact(betas.greatest, "the greatest amount")
        starts, rows = np.exp(betas.stops), np.arange(len(betas.stops))
        beside = np.minimum(table.log_density(starts), table.log_density(betas.exposures))
        is_high = betas.log_density(rows, betas.exposures - starts) > beside - UNFELT_NATS
        rows = rows[is_high | (betas.betas < 1)]
        self._rows = rows[np.argsort(betas.stops[rows], kind="stable")]
        self._starts, self._ends = np.exp(betas.stops[self._rows]), betas.exposures[self._rows]
        self._firsts = np.flatnonzero(np.diff(self._starts, prepend=-1))
        self._sizes = np.diff(self._firsts, append=len(self._rows))
        self._group_starts = self._starts[self._firsts]
        self._group_ends = np.maximum.reduceat(self._ends, self._firsts)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        amounts, back = np.unique(points, return_inverse=True)
        logs = np.full(len(amounts), -np.inf)
        spans = np.searchsorted(amounts, [self._group_starts, self._group_ends])
        ends = self._members(spans[0] < spans[1])
        first, stop = np.searchsorted(amounts, [self._starts[ends], self._ends[ends]])
        for end, point in _pairs(ends, first, stop):
            own = self.betas.log_density(self._rows[end], self._ends[end] - amounts[point])
            np.logaddexp.at(logs, point, own)
        return logs[back].reshape(points.shape)

    def rules(self, lows: np.ndarray, highs: np.ndarray, widest: float) -> Iterator[Rule]:
        starts, ends = self._group_starts, self._group_ends
        first, stop = np.searchsorted(highs, starts, "right"), np.searchsorted(lows, ends)
        home = np.minimum(first, len(lows) - 1)
        is_whole = (lows[home] <= starts) & (ends <= highs[home]) & (ends - starts <= widest)
        amounts, logs = (column[is_whole].ravel() for column in self._group_rules)
        yield Rule(np.repeat(first[is_whole], RULE_NODES), amounts, logs)
        cut = self._members((first < stop) & ~is_whole)
        first = np.searchsorted(highs, self._starts[cut], "right")
        for end, interval in _pairs(cut, first, np.searchsorted(lows, self._ends[cut])):
            far = self._ends[end] - np.maximum(lows[interval], self._starts[end])
            near = np.maximum(self._ends[end] - highs[interval], 0)
            parts = np.maximum(np.ceil((far - near) / widest), 1).astype(np.intp)
            for pair, part in _pairs(np.arange(len(end)), 0 * parts, parts):
                length = ((far - near) / parts)[pair]
                inner = near[pair] + part * length
                yield from self._rules_between(end[pair], interval[pair], inner, inner + length)

    @property
    def knots(self) -> ArrayLike:
        return np.unique([self._group_starts, self._group_ends])

    @property
    def _identity(self) -> Hashable:
        return self.betas.identity

    def _members(self, chosen: np.ndarray) -> np.ndarray:
        """The ends in some of the groups."""
        group, within = positions_within(self._sizes[chosen])
        return self._firsts[chosen][group] + within

    def _rules_between(
        self, ends: np.ndarray, owners: np.ndarray, near: np.ndarray, far: np.ndarray
    ) -> Iterator[Rule]:
        """Between two distances below each end."""
        at_end, short = near == 0, (near > 0) & (far > near)
        amounts, logs = self._rule_at_end(ends[at_end], far[at_end])
        yield Rule(np.repeat(owners[at_end], RULE_NODES), amounts.ravel(), logs.ravel())
        ends, owners, near, far = ends[short], owners[short], near[short], far[short]
        powers = self.betas.betas[self._rows[ends]]
        depths = np.minimum(np.log1p((far - near) / near), _FAINT_NATS / powers)
        steps = np.ceil(depths * np.maximum(powers / _STEP_NATS, 2)).astype(np.intp)
        pair, step = positions_within(steps)
        (nodes, weights), lengths = gauss(RULE_NODES), (depths / steps)[pair, None]
        distances = far[pair, None] * np.exp(-lengths * (step[:, None] + nodes))
        logs = self.betas.log_density(self._rows[ends[pair], None], distances)
        logs += np.log(distances) + np.log(lengths * weights)
        amounts = self._ends[ends[pair], None] - distances
        yield Rule(np.repeat(owners[pair], RULE_NODES), amounts.ravel(), logs.ravel())

    def _rule_at_end(self, ends: np.ndarray, far: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Amounts and log masses, ends by nodes, from a distance below each end up to it."""
        rows = self._rows[ends, None]
        powers = self.betas.betas[rows]
        nodes, weights = self._power_rules[:, ends]
        distances = far[:, None] * nodes
        logs = self.betas.log_density(rows, distances) - (powers - 1) * np.log(nodes)
        with np.errstate(divide="ignore"):
            logs += np.log(far[:, None]) + np.log(weights / powers)
        return self._ends[ends, None] - distances, logs

    @cached_property
    def _power_rules(self) -> np.ndarray:
        """Jacobi's nodes, and his weights, for each end."""
        batches = np.array_split(self.betas.betas[self._rows], 1 + len(self._rows) // _PAIRS)
        return np.concatenate([power_rules(powers) for powers in batches], axis=1)

    @cached_property
    def _group_rules(self) -> tuple[np.ndarray, np.ndarray]:
        """Amounts and log masses, groups by nodes. A large group is reduced in parts, and again."""
        groups, parts = np.repeat(np.arange(len(self._sizes)), self._sizes), []
        for first in range(0, len(groups), _PAIRS // RULE_NODES):
            ends = np.arange(first, min(first + _PAIRS // RULE_NODES, len(groups)))
            rule = self._rule_at_end(ends, self._ends[ends] - self._starts[ends])
            parts.append((np.unique(groups[ends]), *rules_of_groups(groups[ends], *rule)))
        return rules_of_groups(*map(np.concatenate, zip(*parts, strict=True)))


def _pairs(
    items: np.ndarray, first: np.ndarray, stop: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each item with each whole number from its first up to its stop, some thousands at a time."""
    totals = np.cumsum(np.maximum(stop - first, 0))
    for begin in range(0, int(totals[-1]) if len(totals) else 0, _PAIRS):
        places = np.arange(begin, min(begin + _PAIRS, totals[-1]))
        item = np.searchsorted(totals, places, "right")
        yield items[item], stop[item] - (totals[item] - places)
