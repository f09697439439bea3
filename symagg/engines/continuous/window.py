"""A continuous total near one amount, from its tilted Fourier series on ever finer grids.

Totals with no continuous claim are atoms, and those with exactly one have that claim's jumps and
poles; both are summed directly. The series serves the rest, which is smoother. It is summed under
four smooth cut-offs, each twice the last: their differences give the error, and at a kink, where
they shrink by a constant ratio, the limit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from operator import mul

import numpy as np

from symagg.engines.continuous.atom_totals import Table, atom_totals
from symagg.engines.continuous.capped_total import focused
from symagg.engines.continuous.component_transform import LineTransform
from symagg.engines.continuous.components import Component
from symagg.errors import UnsupportedError
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.quadrature import gauss

MOST_POINTS = 2**20
_CUTOFFS = np.array([8.0, 4.0, 2.0, 1.0])
ORDERS = {"pmf": -1, "pdf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}


@dataclass
class Estimate:
    """Values; the part of their relative errors that a finer grid would not lessen is `floor`."""

    logs: Logs
    floor: np.ndarray


class SpectralWindow:
    """Serves amounts from `bottom` to `reach`. `unit` divides every atom."""

    def __init__(
        self,
        lines: Sequence[Component],
        unit: float | None,
        amount: float,
        mean: float,
        tolerance: float,
    ) -> None:
        self.amount, self.mean = amount, mean
        self.total, saddle, self.reach = focused(lines, amount)
        self.n, self.std, self.bottom = 0, 0.0, self.total.greatest
        self.side, self.transforms, self._may_hide = 1, [], True
        if saddle is None:
            if self.total.least < amount < self.total.greatest:
                raise UnsupportedError(f"no tilt centres the total on {amount:g}")
            self.bottom = min(self.bottom, amount)
            return
        top, cap = self.total.far_point(saddle, 1), self.total.cap
        if top > (8 if tolerance > 1e-8 else 400) * amount:
            # Damping costs a digit or so, and shortens the period that a long tail would need.
            saddle = self.total.saddle(saddle.theta - 3 * cap / amount) or saddle
            top = self.total.far_point(saddle, 1)
        self.theta, self.std = saddle.theta / cap, saddle.std * cap
        self.side = 1 if (self.theta or amount - saddle.mean * cap) > 0 else -1
        self.bottom, top = min(self.total.far_point(saddle, -1), amount), max(top, amount)
        self.reach, self.period = min(self.reach, top), 1.2 * (top - self.bottom)
        self.seam = self.bottom - self.period / 12
        for apart in (True, False):
            self.transforms = [LineTransform(part, self.theta, apart) for part in self.total.parts]
            if found := atom_totals(self.transforms, unit, self.bottom, self.period):
                self._keep(*found)
                break
        self.log_mgf = sum(transform.log_mgf for transform in self.transforms)
        step = min(self.std, amount - self.total.least) / 64
        self.refine(min(max(1024, 2 ** math.ceil(math.log2(self.period / step))), 2**16))

    def refine(self, n: int) -> None:
        """Take a grid of n points."""
        self.n = n
        powers = (np.arange(n // 2) / (n // 2)) ** 8
        cutoffs = np.exp(-np.minimum(36 * np.outer(powers, _CUTOFFS**8), 100))
        cutoffs[:, :-1] = np.diff(cutoffs)
        series, errors = self._series(rough=False)
        self._rest, self._noise = series[:, None] * cutoffs, errors * cutoffs[:, -1]
        if self._may_hide:  # otherwise the coarser grid's check stands
            self._rough, self._may_hide = self._series(rough=True)[0], False

    def estimate(self, kind: str, amounts: np.ndarray) -> Estimate:
        order = ORDERS[kind]
        if not self.transforms:  # only large claims reach this far
            empty = Logs.full(len(amounts), -np.inf)
            return Estimate(self._completed(kind, empty, amounts), empty.errors)
        direct, doubt = self._direct(amounts, order)
        rest, error, noise = self._smooth(amounts, order) if order >= 0 else (0.0, 0.0, 0.0)
        values, noise = direct + rest, noise + doubt
        sizes = np.maximum(values, error + noise)  # a value that is lost comes back as its error
        scale = (
            self.log_mgf
            - self.theta * amounts
            + (0 if order < 0 else order - 1) * math.log(self.period)
        )
        inexact = sum(t.error for t in self.transforms) + 8 * EPSILON * abs(self.theta) * amounts
        with np.errstate(all="ignore"):
            logs = np.log(sizes) + scale
            errors = [
                np.where(sizes > 0, np.nan_to_num(e / sizes) + inexact, 0)
                for e in (error + noise, noise)
            ]
        full, floor = (self._completed(kind, Logs(logs, e), amounts) for e in errors)
        return Estimate(full, floor.errors)

    def _completed(self, kind: str, capped: Logs, amounts: np.ndarray) -> Logs:
        """A measure of the whole total, from the capped one's on the side of the tilt."""
        if kind in ("pdf", "pmf"):
            return capped.rounded()
        if self.side < 0:
            if kind == "stop_loss":
                return (capped + Logs.of(np.array([self.mean]), 4 * EPSILON)) - Logs.of(amounts)
            return capped.rounded() if kind == "cdf" else capped.complement()
        none, some, mean = (self.total.large_claims[np.full(len(amounts), i)] for i in range(3))
        if kind == "stop_loss":
            return capped + (mean - some * Logs.of(amounts) if some.values[0] > -np.inf else some)
        return none - capped if kind == "cdf" else some + capped

    def _series(self, rough: bool) -> tuple[np.ndarray, np.ndarray]:
        """The Fourier coefficients of totals with two or more continuous claims; their errors."""
        if sum(2 if p.pgf.greatest is None else p.pgf.greatest for p in self.total.parts) < 2:
            return np.zeros(self.n // 2, complex), np.zeros(self.n // 2)
        step = self.period / self.n
        split = reduce(mul, (t.on_grid(step, self.n, rough=rough) for t in self.transforms))
        return split.whole - split.none - split.one + 0j, split.error

    def _smooth(self, amounts: np.ndarray, order: int) -> tuple[np.ndarray, ...]:
        """The series' part, with lengths in periods: its value, truncation error and noise."""
        sums, gains = self._integrated(self._rest, amounts, order)
        value, (first, second, third) = sums[:, -1].real, sums[:, :-1].T
        # Errors at different frequencies are all but independent, except that they add up at atoms.
        spread, nearness = self._noise * gains, 1 + self._steps_to_atoms(amounts) / 4
        noise = 8 * np.linalg.norm(spread) + spread.sum() / (2 * nearness**3)
        with np.errstate(all="ignore"):
            # Complex differences are envelopes, which no lucky phase makes small.
            ratio = np.where(np.abs(third) > noise, third / second, 0)
            rate, drift = np.minimum(np.abs(ratio), 0.97), np.abs(ratio - second / first)
            error = np.abs(third) / (1 - rate)
            # A kink just off the amount shows as drift, and costs that power of its distance.
            power = np.minimum(-np.log2(rate), 1)
            limit_error = 8 * error * drift**power / (1 - rate)
            better = (limit_error < error) & (rate > 0.05) & (rate < 0.97)
            value = np.where(better, value + (third * ratio / (1 - ratio)).real, value)
        # Claims that are all too narrow for the grid could hide a comb that no cut-off has met.
        count, error = len(self._rough), np.where(better, limit_error, error)
        bell = self._rough * np.exp(-36 * (np.arange(count) / count) ** 2)
        hidden = np.abs(self._integrated(bell[:, None], amounts, 0)[0][:, 0].real) / count**order
        self._may_hide |= bool((hidden > 1e-3 * error + noise).any())
        return value, error + np.maximum(hidden - noise, 0), noise

    def _steps_to_atoms(self, amounts: np.ndarray) -> np.ndarray:
        places = np.concatenate([[0], self._atom_tables[0][0].places, [np.inf]])
        after = np.searchsorted(places, amounts, "right")
        gaps = np.minimum(amounts - places[after - 1], places[after] - amounts)
        return gaps / self.period * self.n

    def _integrated(
        self, series: np.ndarray, amounts: np.ndarray, order: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Series integrated `order` times from the seam, untilted; and the size of each factor."""
        rates = self.side * (self.theta * self.period + 2j * np.pi * np.arange(len(series)))
        decay, rates[0] = abs(rates[0]), 1.0
        places = amounts / self.period
        factors = 2 / rates**order
        terms = series * factors[:, None]
        terms[0] = 0
        sums, gains = _waves(terms, places), np.abs(factors)
        if not order:
            return sums + series[0].real, gains
        seam = self.seam / self.period
        lengths = (seam + 1 - places if self.side > 0 else places - seam)[:, None]
        at_seam = _waves(terms, np.array([seam]))
        if order == 2:
            at_seam = at_seam + lengths * _waves(terms * rates[:, None], np.array([seam]))
        level = _decayed(decay, lengths, order)
        gains[0] = level.max()
        return sums - np.exp(-decay * lengths) * at_seam + level * series[0].real, gains

    def _direct(self, amounts: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
        """The part of totals with at most one continuous claim, and its error."""
        (none, *ones), noise = self._atom_tables
        values = (
            _weighted(none, amounts, partial(self._no_claim, order=order)) if order else 0 * amounts
        )
        for transform, table in zip(self.transforms, ones, strict=True) if order >= 0 else ():
            claim = partial(transform.one_claim, side=self.side, order=order)
            values += _weighted(table, amounts, claim) * self.period ** (1 - order)
        if self.side < 0 and order > 0:  # the mass at zero, which may lie outside the window
            at_zero = sum(line.log_no_claims for line in self.total.lines) - self.log_mgf
            exponents = np.minimum(at_zero + self.theta * amounts, 700)
            values += np.exp(exponents) * (amounts / self.period) ** (order - 1)
        finite = np.where(values < np.inf, values, 0)
        return values, 1e-13 * finite + noise * (self.period / self.std) ** (1 - max(order, 0))

    def _no_claim(self, gaps: np.ndarray, order: int) -> np.ndarray:
        """What an atom contributes to an amount that far above it."""
        counted = gaps == 0 if order < 0 else gaps < 0 if self.side > 0 else gaps >= 0
        sizes = np.abs(gaps) / self.period if order == 2 else 1.0
        return counted * np.exp(-np.abs(self.theta * gaps)) * sizes

    def _keep(self, tables: list[Table], noise: float) -> None:
        if all(part.line.log_at_origin(part.pgf) > -np.inf for part in self.total.parts):
            places, masses = tables[0]  # the mass at zero is known apart
            tables[0] = Table(places[places > 0], masses[places > 0])
        self._atom_tables = [self._gathered(*table) for table in tables], noise

    def _gathered(self, places: np.ndarray, masses: np.ndarray) -> Table:
        """Atoms past every amount that is served act as one, at their untilted mean."""
        count = int(np.searchsorted(places, self.reach * (1 + 1e-12), "right"))
        if self.side < 0 or count == len(places):
            return Table(places[:count], masses[:count])
        gaps = places[count:] - places[count]
        weights = masses[count:] * np.exp(-self.theta * gaps)
        mean = weights @ gaps / weights.sum()
        mass = weights.sum() * math.exp(self.theta * mean)
        return Table(
            np.append(places[:count], places[count] + mean), np.append(masses[:count], mass)
        )


def _weighted(table: Table, amounts: np.ndarray, function: Callable) -> np.ndarray:
    """Σ mass·function(amount - place) for each amount."""
    (places, masses), sums = table, []
    if not len(places):
        return np.zeros(len(amounts))
    for part in np.array_split(amounts, min(1 + len(amounts) * len(places) // 2**16, len(amounts))):
        gaps = part[:, None] - places
        gaps[np.abs(gaps) <= 4 * EPSILON * places] = 0
        sums.append(function(gaps.ravel()).reshape(gaps.shape) @ masses)
    return np.concatenate(sums)


def _waves(terms: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Σ terms[k]·exp(-2πik·place) for each column; k splits into two small factors."""
    inner = 1 << (len(terms).bit_length() // 2)
    outer, turns = len(terms) // inner, places % 1
    blocks = terms.reshape(outer, -1)
    sums = []
    for part in np.array_split(turns, 1 + len(turns) * inner // 2**18):
        fine = np.exp(-2j * np.pi * (np.outer(part, np.arange(inner)) % 1))
        coarse = np.exp(-2j * np.pi * (np.outer(part * inner % 1, np.arange(outer)) % 1))
        sums.append(np.einsum("pi,pic->pc", fine, (coarse @ blocks).reshape(len(part), inner, -1)))
    return np.concatenate(sums)


def _decayed(rate: float, lengths: np.ndarray, order: int) -> np.ndarray:
    """∫ u^(order - 1)·exp(-rate·u) from 0 to each length."""
    if rate > 2:
        steps = rate * lengths
        return (-np.expm1(-steps) - (order - 1) * steps * np.exp(-steps)) / rate**order
    nodes, weights = (part.astype(float) for part in gauss(16))
    u = lengths * nodes
    return lengths * ((u ** (order - 1) * np.exp(-rate * u)) @ weights)[:, None]
