"""A total's law, less some atoms, as two nodes in each of many cells.

A cell's mass is a difference of tails, and its mean comes from the stop-loss premiums. Its nodes
have that mass and mean, and the variance of a linear density. A wave of frequency t then errs by
about (t·width)⁴/4000 of the mass. At a jump, a pole or a light atom the variance is wrong. That
shows when the cell is halved, and it is halved again until it does not.
"""

import math
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from symagg.claims.nodes import Nodes
from symagg.distributions import effort
from symagg.distributions.distribution import Distribution
from symagg.engines.continuous.outcomes import SAME_AMOUNT, ragged
from symagg.numerics.logs import EPSILON, Logs, join
from symagg.numerics.quadrature import log_sum

_CELLS_PER_PANEL = 12  # of six steps: cells of half a step, which are then halved
_CELLS_PER_OCTAVE, _CELL_NATS = 16, 0.05  # at least so many, and with no more tilt across each
_NEAREST_OCTAVE = -12  # the octaves on both sides of the centre start at 2^this of it
_UNSEEN_NATS = 40.0  # a tail whose tilted mass is this far below the greatest is one cell
_MISSED_VARIANCE = 1e-10  # of a cell, times its share of the mass, in squared steps
_MOST_HALVINGS, _MOST_HALVED = 10, 256
_NO_MASS = -1e300  # stands for the logarithm of zero where it is subtracted
_CLEAR_MEAN = 1e-2  # of a cell's width: the error up to which the premiums tell its mean


class _Table(NamedTuple):
    """For each cell: its ends, its mass, and how far its mean is from its middle, in widths."""

    lows: np.ndarray
    highs: np.ndarray
    masses: Logs
    leans: np.ndarray

    def rows(self, chosen: np.ndarray) -> "_Table":
        return _Table(
            self.lows[chosen], self.highs[chosen], self.masses[chosen], self.leans[chosen]
        )


class Cells:
    """`places` and `log_masses` are the atoms that are left out, beside the one at zero.

    With `is_rough`, the total spends little on amounts that are hard for it.
    """

    def __init__(
        self,
        total: Distribution,
        places: np.ndarray,
        log_masses: np.ndarray,
        theta: float,
        *,
        is_rough: bool,
    ) -> None:
        self.is_rough = is_rough
        self.total, self.places, self.theta = total, places, theta
        self.atoms = Logs(log_masses, np.full(len(places), 4 * EPSILON))
        self._known: dict[str, tuple[np.ndarray, Logs]] = {}

    def nodes(self, start: float, centre: float, end: float, widest: float) -> tuple[Nodes, float]:
        """From start to end, and the relative error that they leave in a tail of a sum."""
        width = widest / _CELLS_PER_PANEL
        if self.theta:
            width = min(width, _CELL_NATS / abs(self.theta))
        octaves = self._octaves(start, min(max(centre, start), end), end)
        counts = np.maximum(np.ceil(np.diff(octaves) / width), _CELLS_PER_OCTAVE).astype(np.intp)
        rows, within = ragged(counts)
        inner = octaves[rows] + np.diff(octaves)[rows] * within / counts[rows]
        edges = np.unique(np.concatenate([[start], inner, octaves[-1:], [end]]))
        cells = self._table(edges[:-1], edges[1:])
        tables = [cells] if width == math.inf else self._halved(cells, width)
        nodes = Nodes.join([_two_nodes(table) for table in tables])
        return nodes, self._tail_error(edges) + self._missed_mass(nodes, start, end)

    def _halved(self, cells: _Table, width: float) -> list[_Table]:
        """Every cell is halved, and then those whose halves show that its variance was wrong."""
        log_total = max(np.logaddexp.reduce(self._tilted_logs(cells)), _NO_MASS)
        done = []
        for _ in range(_MOST_HALVINGS):
            middles = (cells.lows + cells.highs) / 2
            halves = self._table(np.append(cells.lows, middles), np.append(middles, cells.highs))
            missed = _missed_variances(cells, halves) * np.exp(self._tilted_logs(cells) - log_total)
            missed *= np.minimum((cells.highs - cells.lows) / width, 1) ** 2
            least = np.sort(missed)[-_MOST_HALVED - 1] if len(missed) > _MOST_HALVED else 0.0
            again = np.tile(missed > max(_MISSED_VARIANCE, least), 2)
            done.append(halves.rows(~again))
            cells = halves.rows(again)
            if not again.any():
                break
        return [*done, cells]

    def _tilted_logs(self, cells: _Table) -> np.ndarray:
        return cells.masses.values + self.theta * (cells.lows + cells.highs) / 2

    def masses_between(
        self, lows: np.ndarray, highs: np.ndarray, *, as_found: bool = False
    ) -> Logs:
        """With `as_found`, the tails are taken for exact, so that fewer differences are lost."""
        lows, highs = np.broadcast_arrays(lows, highs)
        return _less(self._whole_masses(lows, highs, as_found), self._atom_sums(lows, highs, None))

    def premiums_between(self, lows: np.ndarray, highs: np.ndarray, *, about_start: bool) -> Logs:
        """The mass of each interval, times its mean distance from the start or else the end."""
        lows, highs = np.broadcast_arrays(lows, highs)
        (first, last), widths = self._at_ends("stop_loss", lows, highs), Logs.of(highs - lows)
        tails, layers = self._at_ends("sf", lows, highs), _less(first, last)
        whole = (
            _less(layers, tails[1] * widths) if about_start else _less(tails[0] * widths, layers)
        )
        return _less(whole, self._atom_sums(lows, highs, lows if about_start else highs))

    def _octaves(self, start: float, centre: float, end: float) -> np.ndarray:
        """Edges whose distances from the centre double, as far as the tilted law has mass."""
        found, best = [centre], -math.inf
        for side, kind, stop in ((1, "sf", end), (-1, "cdf", start)):
            distance = (centre - start) * 2.0**_NEAREST_OCTAVE or end - start
            edge, log_tail = centre, 0.0
            while (
                edge != stop
                and log_tail + max(self.theta * edge, self.theta * stop) > best - _UNSEEN_NATS
            ):
                inner, log_inner = edge, log_tail
                edge = min(centre + distance, end) if side > 0 else max(centre - distance, start)
                found.append(edge)
                log_tail = self._logs(kind, np.array([edge])).values[0]
                if log_tail < log_inner - 1e-3 and inner != centre:
                    mass = log_inner + math.log(-math.expm1(log_tail - log_inner))
                    best = max(best, mass + min(self.theta * inner, self.theta * edge))
                distance *= 2
        return np.unique(found)

    def _table(self, lows: np.ndarray, highs: np.ndarray) -> _Table:
        masses, widths = self.masses_between(lows, highs), highs - lows
        if (is_lost := masses.errors >= 1).any():
            # Neighbours share an edge, so their errors cancel, and leaving them out would add up.
            found = self.masses_between(lows[is_lost], highs[is_lost], as_found=True)
            masses.values[is_lost] = np.where(found.errors < 1, found.values, -np.inf)
        leans, is_clear = np.zeros(len(lows)), np.zeros(len(lows), bool)
        with np.errstate(all="ignore"):
            if self.total._cumulant(1) < np.inf:
                premiums = self.premiums_between(lows, highs, about_start=True)
                leans = np.exp(premiums.values - masses.values) / widths - 0.5
                is_clear = premiums.errors * (leans + 0.5) + masses.errors < _CLEAR_MEAN
            if not is_clear.all() and len(lows) > 2:  # far to the left; use the density's slope
                order = np.argsort(lows)
                slopes = np.empty(len(lows))
                heights = (masses.values - np.log(widths))[order]
                slopes[order] = np.gradient(heights, (lows + widths / 2)[order])
                leans = np.where(is_clear, leans, np.tanh(slopes * widths / 6) / 2)
        return _Table(lows, highs, masses, np.where(np.isfinite(leans), leans, 0).clip(-0.5, 0.5))

    def _whole_masses(self, lows: np.ndarray, highs: np.ndarray, as_found: bool) -> Logs:
        """From the tail in which the difference keeps its digits."""
        above = self._at_ends("sf", lows, highs, as_found)
        masses, left = _less(*above), above[1].values > math.log(0.5)
        if left.any():
            below = self._at_ends("cdf", lows[left], highs[left], as_found)
            masses[left] = _less(below[1], below[0])
        return masses

    def _logs(self, kind: str, amounts: np.ndarray) -> Logs:
        """Each amount is asked once, so that the errors of neighbouring cells cancel exactly."""
        known, logs = self._known.get(kind) or (np.zeros(0), Logs.full(0, 0.0))
        if len(new := np.setdiff1d(amounts, known)):
            with effort.limited() if self.is_rough else nullcontext():
                logs = join(logs, self.total._logs(kind, new))
            order = np.argsort(known := np.append(known, new))
            known, logs = self._known[kind] = known[order], logs[order]
        return logs[np.searchsorted(known, amounts)]

    def _at_ends(
        self, kind: str, lows: np.ndarray, highs: np.ndarray, as_found: bool = False
    ) -> tuple[Logs, Logs]:
        logs = self._logs(kind, np.append(lows, highs))
        if as_found:
            logs = Logs(logs.values, np.where(logs.errors < 1, 0, logs.errors))
        return logs[: len(lows)], logs[len(lows) :]

    def _atom_sums(self, lows: np.ndarray, highs: np.ndarray, about: np.ndarray | None) -> Logs:
        """The atoms' mass in each interval, or that times their distances from an amount."""
        bounds = np.array([lows, highs]) * (1 + SAME_AMOUNT)
        firsts, stops = np.searchsorted(self.places, bounds, "right")
        rows, within = ragged(np.maximum(stops - firsts, 0))
        atoms, sums = firsts[rows] + within, np.full(len(lows), -np.inf)
        distances = 1.0 if about is None else np.abs(self.places[atoms] - about[rows])
        with np.errstate(divide="ignore"):
            np.logaddexp.at(sums, rows, self.atoms.values[atoms] + np.log(distances))
        return Logs(sums, np.zeros(len(sums))).rounded()

    def _missed_mass(self, nodes: Nodes, start: float, end: float) -> float:
        """The share by which the nodes miss the whole mass, through cells that were lost."""
        whole = self.masses_between(np.array([start]), np.array([end]))
        if whole.values[0] == -np.inf or whole.errors[0] >= 1:
            return 0.0
        return abs(math.expm1(log_sum(nodes.logs) - whole.values[0]))

    def _tail_error(self, edges: np.ndarray) -> float:
        """A tail of a sum is a mean of this total's tails, so it has the mean of their errors."""
        tails = self._at_ends("sf" if self.theta >= 0 else "cdf", edges[:-1], edges[1:])[0]
        logs = tails.values + self.theta * edges[:-1] + np.log(np.diff(edges))
        weights = np.exp(logs - max(logs.max(), _NO_MASS))
        return (
            float(weights @ np.minimum(tails.errors, 1) / max(weights.sum(), 1)) + _MISSED_VARIANCE
        )


def _less(a: Logs, b: Logs) -> Logs:
    """A difference that stays exactly zero where nothing is taken from nothing."""
    found, is_zero = a - b, (a.values == -np.inf) & (a.errors == 0)
    found.values[is_zero], found.errors[is_zero] = -np.inf, 0
    return found


def _variances(leans: np.ndarray) -> np.ndarray:
    """In squared widths: of a linear density with that mean, as far as the nodes stay inside."""
    return np.clip(1 / 12 - leans**2, 0, (0.5 - np.abs(leans)) ** 2)


def _missed_variances(whole: _Table, halves: _Table) -> np.ndarray:
    """By how much the halves of each cell correct its second moment, in its squared width."""
    leans, logs = halves.leans.reshape(2, -1), halves.masses.values.reshape(2, -1)
    with np.errstate(invalid="ignore"):
        shares = np.nan_to_num(np.exp(logs - np.logaddexp(*logs)))
    offsets = (leans + np.array([[-0.5], [0.5]])) / 2 - whole.leans
    variances = (shares * (_variances(leans) / 4 + offsets**2)).sum(axis=0)
    return np.abs(variances - _variances(whole.leans))


def _two_nodes(cells: _Table) -> Nodes:
    widths, deviations = cells.highs - cells.lows, np.sqrt(_variances(cells.leans))
    amounts = cells.lows + widths * (0.5 + cells.leans + np.array([[-1], [1]]) * deviations)
    # No span is known to be narrow, so no cell is taken for the tooth of a comb.
    return Nodes(amounts.ravel(), np.tile(cells.masses.values - math.log(2), 2), amounts.ravel())
