"""E[Y·m(x - Y)] for each of many gamma or beta losses, where Y is the payment for the loss.

The measure m of the rest of the total is tabulated once. Each row's range is cut where the payment
bends and where m jumps. Each piece is summed by the double-exponential rule (Takahasi and Mori,
1974), which a pole at an end does not disturb, with more nodes until two rules agree.
"""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import numpy as np

from symagg.analysis.variants import Variants
from symagg.claims.mixtures.components import Betas, Gammas
from symagg.claims.payment import Stretch
from symagg.errors import UnsupportedError
from symagg.models.marked_claims import MarkedRandomLosses
from symagg.numerics.uncertain import Uncertain

_FIRST_POINTS, _MOST_POINTS = 512, 2**17  # of the table
_NARROWEST = 1e-13  # relative: a cell of the table that holds a jump is cut down to this
_JUMP_WIDTH = 1e-8  # relative: a rise within no more than this is a jump
_LEAST_SHARE = 1e-4  # of the tolerance: a cell that can add no more to any row's error stays
_FULL_SHARE, _ROUGH = 1e-3, 1e-3  # below the first, a point's tolerance grows, up to the second
_MOST_JUMPS = 8  # at which the rows are cut; lesser ones show in the errors
_FIRST_NODES, _MOST_NODES = 32, 2**12  # in one piece of one row
_NODES_AT_ONCE = 2**20
_DEVIATIONS, _DECAYS = 12, 70  # a row's range, beyond which it has under 1e-25 of its mass
_END_NATS = 40.0  # the rule reaches so near to an end that no more than exp(-this) is left out


def of_random_losses(
    marked: MarkedRandomLosses, variants: Variants, measure: str, x: Fraction
) -> Uncertain:
    if not variants.is_refined:
        raise UnsupportedError("events with random losses are allocated with no step; drop it")
    rows, found = _Rows(marked), Uncertain.of(np.zeros(len(marked.means)))
    table = None if measure == "pmf" else _Table(marked, variants, measure, x, rows.highs.max())
    for stretch in marked.payment:
        if not stretch.slope and stretch.shift:
            height = variants.shifted(marked.rest, measure, x, np.array([float(stretch.shift)]))
            chance = rows.integrals(np.ones_like, *_ends(stretch), variants.tolerance)
            found = found + chance * height * float(stretch.shift)
        elif stretch.slope and table is not None:
            found = found + _where_rising(rows, table, stretch, variants.tolerance)
            if measure == "pdf":
                found = found + _beside_atoms(rows, marked, variants, stretch, float(x))
    return found * Uncertain.of(marked.weights)


def _ends(stretch: Stretch) -> tuple[float, float]:
    return float(stretch.low), np.inf if stretch.high is None else float(stretch.high)


def _where_rising(rows: "_Rows", table: "_Table", stretch: Stretch, tolerance: float) -> Uncertain:
    (low, high), slope, shift = _ends(stretch), float(stretch.slope), float(stretch.shift)

    def weighted(losses: np.ndarray) -> np.ndarray:
        return (shift + slope * losses) * table.at(shift + slope * losses)

    jumps = (table.jumps - shift) / slope
    cuts = [low, *jumps[(jumps > low) & (jumps < high)], high]
    found = sum(rows.integrals(weighted, *ends, tolerance) for ends in pairwise(cuts))
    return Uncertain.of(1.0, table.error) * found


def _beside_atoms(
    rows: "_Rows", marked: MarkedRandomLosses, variants: Variants, stretch: Stretch, x: float
) -> Uncertain:
    """The rest's atoms meet each row's own density."""
    atoms = np.append(variants.distribution(marked.rest)._atoms_between(0.0, x), 0.0)
    losses, (low, high) = (x - atoms - float(stretch.shift)) / float(stretch.slope), _ends(stretch)
    inside = (losses > low) & (losses <= high)
    masses = variants.read(marked.rest, "pmf", atoms[inside]) * (x - atoms[inside])
    found = Uncertain.of(np.zeros(len(rows.highs)))
    for i, loss in enumerate(losses[inside]):
        found = found + masses[i : i + 1] * (rows.densities(loss) / float(stretch.slope))
    return found


class _Table:
    """m(x - y) for payments y, by straight lines in its logarithm between enough points."""

    def __init__(
        self, marked: MarkedRandomLosses, variants: Variants, measure: str, x: Fraction, top: float
    ) -> None:
        self.end, self.beyond, tolerance = float(x), float(measure == "sf"), variants.tolerance
        reach = max(min(self.end, float(marked.payment(Fraction(top)))), 0.0)
        narrowest_cv = min(float(np.min(marked.stds / marked.means)), 1.0)

        def logs(payments: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """With their errors, which may be the greater the less a point counts."""
            allowed = np.clip(_FULL_SHARE * tolerance / shares, tolerance, _ROUGH)
            found = variants.read_to(marked.rest, measure, self.end - payments, allowed)
            return np.clip(found.values, -700, 700), np.minimum(found.errors, 1.0)

        self.points = np.linspace(0, reach, _FIRST_POINTS + 1)
        self.logs, errors = logs(self.points, np.ones(len(self.points)))
        self.error, open_cells = tolerance + errors.mean(), np.arange(_FIRST_POINTS)
        while len(open_cells):
            lows, highs = self.points[open_cells], self.points[open_cells + 1]
            middles = (lows + highs) / 2
            # About the greatest share of any row's mass that the cell can hold.
            shares = np.minimum((highs - lows) / (narrowest_cv * highs + 1e-300), 1.0)
            found, errors = logs(middles, shares)
            # Once the middle is in the table, a smooth cell is off by a quarter of this.
            misses = np.abs(found - (self.logs[open_cells] + self.logs[open_cells + 1]) / 2)
            is_open = misses > 4 * np.maximum(tolerance, errors)
            is_open &= misses * shares > _LEAST_SHARE * tolerance
            is_open &= (highs - lows > _NARROWEST * reach) & (len(self.points) < _MOST_POINTS)
            beyond_tolerance = np.maximum(np.maximum(misses / 4, errors) - tolerance, 0)
            self.error += float((beyond_tolerance * shares)[~is_open].sum())
            self.points = np.insert(self.points, open_cells + 1, middles)
            self.logs = np.insert(self.logs, open_cells + 1, found)
            firsts = (open_cells + np.arange(len(open_cells)))[is_open]
            open_cells = np.column_stack([firsts, firsts + 1]).ravel()
        rises = np.abs(np.diff(self.logs)) * (np.diff(self.points) <= _JUMP_WIDTH * reach)
        steepest = np.argsort(-rises)[:_MOST_JUMPS]
        self.jumps = np.unique([*self.points[steepest[rises[steepest] > self.error]], self.end])

    def at(self, payments: np.ndarray) -> np.ndarray:
        inside = np.exp(np.interp(payments, self.points, self.logs))
        return np.where(payments > self.end, self.beyond, inside)


class _Rows:
    """The losses' densities, and the range in which each matters."""

    def __init__(self, marked: MarkedRandomLosses) -> None:
        means, stds, self.tops = marked.means, marked.stds, marked.exposures
        ones = np.ones(len(means))
        # `powers`: the mass near the upper end grows as that power of the distance, at the least.
        self.laws: Gammas | Betas
        if self.tops is None:
            self.laws = Gammas(ones, means, stds)
            self.powers, decay_below = ones, 0 * ones
        else:
            self.laws = Betas(ones, means, stds, self.tops)
            self.powers, decay_below = np.minimum(self.laws.betas, 1), stds**2 / (self.tops - means)
        self.lows = np.maximum(means - _DEVIATIONS * stds - _DECAYS * decay_below, 0.0)
        self.highs = means + _DEVIATIONS * stds + _DECAYS * stds**2 / means
        if self.tops is not None:
            self.highs = np.minimum(self.highs, self.tops)

    def densities(self, loss: float) -> np.ndarray:
        found, rows = np.zeros(len(self.highs)), np.flatnonzero(loss < self.highs)
        to_high = np.log(self.highs[rows] - loss)
        found[rows] = np.exp(
            self._log_densities(rows, np.full(len(rows), loss), self.highs[rows], to_high)
        )
        return found

    def integrals(
        self, weight: Callable[[np.ndarray], np.ndarray], low: float, high: float, tolerance: float
    ) -> Uncertain:
        """Of the weight against each row's density, from low to high."""
        lows, highs = np.maximum(self.lows, low), np.minimum(self.highs, high)
        found, pending = Uncertain.of(np.zeros(len(lows))), np.flatnonzero(lows < highs)
        nodes = _FIRST_NODES
        places = np.linspace(-1, 1, nodes + 1)
        while len(pending) and nodes <= _MOST_NODES:
            batches = np.array_split(pending, 1 + len(pending) * len(places) // _NODES_AT_ONCE)
            sums = [self._sums(weight, rows, lows[rows], highs[rows], places) for rows in batches]
            before = found.values[pending]
            after = before / 2 + np.concatenate(sums) * 2 / nodes
            found[pending] = Uncertain(after, np.abs(after - before))
            pending = pending[found.errors[pending] > tolerance * after]
            nodes, places = 2 * nodes, np.linspace(-1, 1, 2 * nodes + 1)[1::2]
        return found

    def _sums(
        self,
        weight: Callable[[np.ndarray], np.ndarray],
        rows: np.ndarray,
        lows: np.ndarray,
        highs: np.ndarray,
        places: np.ndarray,
    ) -> np.ndarray:
        """The terms at some places from -1 to 1, for loss = low + width·logistic(π·sinh t)."""
        reach = np.arcsinh(_END_NATS / (np.pi * self.powers[rows]))
        t = places[:, None] * reach
        odds, log_width = np.pi * np.sinh(t), np.log(highs - lows)
        from_low, to_high = -np.logaddexp(0, -odds), -np.logaddexp(0, odds)
        losses = lows + np.exp(log_width + from_low)
        logs = self._log_densities(rows, losses, highs, log_width + to_high)
        terms = np.exp(logs + log_width + from_low + to_high) * np.pi * np.cosh(t) * reach
        return (terms * weight(losses)).sum(axis=0)

    def _log_densities(
        self, rows: np.ndarray, losses: np.ndarray, highs: np.ndarray, log_to_high: np.ndarray
    ) -> np.ndarray:
        """The distance to `highs` comes as a logarithm, since a pole may sit there."""
        laws, losses = self.laws, np.maximum(losses, 1e-300)
        shares = losses / laws.means[rows]
        if isinstance(laws, Gammas):
            heights = laws.at_mean[rows] + laws.shapes[rows] * (np.log(shares) + 1 - shares)
        else:
            with np.errstate(divide="ignore"):
                to_top = np.logaddexp(np.log(laws.exposures[rows] - highs), log_to_high)
            room = to_top - np.log(laws.exposures[rows] - laws.means[rows])
            heights = laws.heights_at(rows, np.log(shares), room)
        return heights - np.log(losses)
