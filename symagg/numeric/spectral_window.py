"""A continuous total near one amount, from its tilted Fourier series on ever finer grids.

Totals with no continuous claim are atoms, and those with exactly one have that claim's jumps and
poles; both are summed directly. The series serves the rest, which is smoother. It is summed under
four smooth cut-offs, each twice the last: their differences give the error, and at a kink, where
they shrink by a constant ratio, the limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import mul

import numpy as np

from symagg.errors import UnsupportedError
from symagg.numeric.capped_total import focused
from symagg.numeric.line_transform import LineTransform
from symagg.numeric.lines import Line
from symagg.numeric.logs import EPSILON, Logs
from symagg.numeric.panels import gauss

MOST_POINTS = 2**20
_MOST_ATOMS = 2**22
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
        self, lines: Sequence[Line], unit: float | None, amount: float, mean: float
    ) -> None:
        self.amount, self.unit, self.mean = amount, unit, mean
        self.total, saddle, self.reach = focused(lines, amount)
        self.n, self.std, self.bottom = 0, 0.0, self.total.greatest
        self.side, self.transforms, self._may_hide = 1, [], True
        if saddle is None:
            if amount < self.total.greatest and self.total.saddle(-1.0) is not None:
                raise UnsupportedError(f"no tilt centres the total on {amount:g}")
            self.bottom = min(self.bottom, amount)
            return
        top, cap = self.total.far_point(saddle, 1), self.total.cap
        if top > 400 * amount:  # a count with a long tail must be damped
            saddle = self.total.saddle(min(saddle.theta, 0) - 3 * cap / amount) or saddle
            top = self.total.far_point(saddle, 1)
        self.theta, self.std = saddle.theta / cap, saddle.std * cap
        self.side = 1 if (self.theta or amount - saddle.mean * cap) > 0 else -1
        self.bottom, top = min(self.total.far_point(saddle, -1), amount), max(top, amount)
        self.reach, self.period = min(self.reach, top), 1.2 * (top - self.bottom)
        self.seam = self.bottom - self.period / 12
        apart = unit is not None and self.period / unit < _MOST_ATOMS
        self.transforms = [LineTransform(part, self.theta, apart) for part in self.total.parts]
        self.log_mgf = sum(transform.log_mgf for transform in self.transforms)
        step = min(self.std, amount - self.total.least) / 64
        self.refine(min(max(1024, 2 ** math.ceil(math.log2(self.period / step))), 2**16))

    def refine(self, n: int) -> None:
        """Take a grid of n points."""
        self.n = n
        self._rest, self._noise = self._series(rough=False)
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
        sizes = np.maximum(values, np.maximum(error + noise, 1e-300))  # what is lost comes back so
        scale = self.log_mgf - self.theta * amounts + (order - 1) * math.log(self.period)
        inexact = sum(t.error for t in self.transforms) + 8 * EPSILON * abs(self.theta) * amounts
        with np.errstate(invalid="ignore"):
            full, floor = (
                self._completed(
                    kind, Logs(np.log(sizes) + scale, np.nan_to_num(e / sizes) + inexact), amounts
                )
                for e in (error + noise, noise)
            )
        return Estimate(full, floor.errors)

    def _completed(self, kind: str, capped: Logs, amounts: np.ndarray) -> Logs:
        """A measure of the whole total, from the capped one's on the side of the tilt."""
        if kind in ("pdf", "pmf"):
            if kind == "pmf" and self.transforms:
                capped.values += 2 * math.log(self.period)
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
        share = np.arange(self.n // 2) / (self.n // 2)
        cutoffs = np.exp(-36 * np.minimum(share[:, None] * _CUTOFFS, 2) ** 8)
        cutoffs[:, :-1] = np.diff(cutoffs)
        sums, gains = self._integrated(self._rest[:, None] * cutoffs, amounts, order)
        value, (first, second, third) = sums[:, -1].real, sums[:, :-1].T
        # Errors at different frequencies are all but independent.
        spread = self._noise * cutoffs[:, -1] * gains
        noise = 8 * np.linalg.norm(spread)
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
        return value, error + np.maximum(hidden - noise, 0), np.full(len(amounts), noise)

    def _integrated(
        self, series: np.ndarray, amounts: np.ndarray, order: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Series integrated `order` times from the seam, untilted; and the size of each factor."""
        rates = self.side * (self.theta * self.period + 2j * np.pi * np.arange(len(series)))
        decay, rates[0] = abs(rates[0]), 1.0
        places = amounts / self.period
        terms = 2 * series / rates[:, None] ** order
        terms[0] = 0
        sums, gains = _waves(terms, places), 2 / np.abs(rates) ** order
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
        places, none, ones, noise = self._atom_tables
        values = self._atom_sums(places, none, amounts, order)
        for transform, weights in zip(self.transforms, ones, strict=True):
            kept = weights > 0
            if order < 0 or not kept.any():
                continue
            for rows in np.array_split(
                np.arange(len(amounts)), 1 + len(amounts) * kept.sum() // 2**16
            ):
                gaps = amounts[rows, None] - places[kept]
                gaps[np.abs(gaps) <= 4 * EPSILON * places[kept]] = 0
                claims = transform.one_claim(gaps.ravel(), self.side, order).reshape(gaps.shape)
                values[rows] += claims @ weights[kept] * self.period ** (1 - order)
        finite = np.where(values < np.inf, values, 0)
        return values, 1e-13 * finite + noise * (self.period / self.std) ** (1 - max(order, 0))

    def _atom_sums(
        self, places: np.ndarray, masses: np.ndarray, amounts: np.ndarray, order: int
    ) -> np.ndarray:
        values = np.zeros(len(amounts))
        places, masses = places[masses > 0], masses[masses > 0]
        for i, amount in enumerate(amounts if order and len(places) else ()):
            gaps = self.side * (places - amount)
            at = np.abs(gaps) <= 4 * EPSILON * amount
            counted = at if order < 0 else (gaps > 0) & ~at | at & (self.side < 0)
            terms = masses[counted] * np.exp(-abs(self.theta) * gaps[counted])
            values[i] = terms @ (gaps[counted] / self.period) if order == 2 else terms.sum()
        if self.side < 0 and order > 0:  # the mass at zero, which may lie outside the window
            at_zero = sum(line.log_no_claims for line in self.total.lines) - self.log_mgf
            exponents = np.minimum(at_zero + self.theta * amounts, 700)
            values += np.exp(exponents) * (amounts / self.period) ** (order - 1)
        return values

    @cached_property
    def _atom_tables(self) -> tuple[np.ndarray, np.ndarray, list[np.ndarray], float]:
        """Lattice totals, their tilted masses alone and beside one claim of each line, and noise."""
        if self.unit is None or not any(t.apart for t in self.transforms):
            n, unit, first = 1, 0.0, 0
        else:
            unit, widest = self.unit, max(part.greatest for part in self.total.parts)
            first = math.floor(max(self.bottom - min(widest, self.period), 0) / unit)
            n = 2 ** math.ceil(math.log2((self.bottom + self.period) / unit - first + 2))
        parts = [t.atom_parts(t.on_lattice(unit, n)) for t in self.transforms]
        nones = [none.value for none, _ in parts]
        spectra = [math.prod(nones)]
        spectra += [
            one.value * math.prod(nones[:i] + nones[i + 1 :]) for i, (_, one) in enumerate(parts)
        ]
        noise = 0.0 if n == 1 else 2 * sum(np.mean(a.error + b.error) for a, b in parts)
        tables = []
        for spectrum in spectra:
            flat = np.broadcast_to(np.conj(spectrum), n // 2 + 1)
            table = np.roll(np.fft.irfft(flat, n), -first) if n > 1 else flat.real.copy()
            tables.append(np.where(table > noise / math.sqrt(n), table, 0.0))
        places = (first + np.arange(n)) * unit
        # The mass at zero is known apart, unless lattice lines hold it among their atoms.
        at_zero = sum(t.part.line.log_at_origin(t.part.pgf) for t in self.transforms)
        if first == 0 and at_zero > -math.inf:
            tables[0][0] = 0.0
        return places, tables[0], tables[1:], noise * math.sqrt(n)


def _waves(terms: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Σ terms[k]·exp(-2πik·place) for each column; k splits into two small factors."""
    inner = 1 << (len(terms).bit_length() // 2)
    outer, turns = len(terms) // inner, places % 1
    blocks = terms.reshape(outer, inner, -1).transpose(1, 0, 2).reshape(inner, -1)
    sums = []
    for part in np.array_split(turns, 1 + len(turns) * inner // 2**18):
        fine = np.exp(-2j * np.pi * (np.outer(part, np.arange(inner)) % 1))
        coarse = np.exp(-2j * np.pi * (np.outer(part * inner % 1, np.arange(outer)) % 1))
        sums.append(np.einsum("po,poc->pc", coarse, (fine @ blocks).reshape(len(part), outer, -1)))
    return np.concatenate(sums)


def _decayed(rate: float, lengths: np.ndarray, order: int) -> np.ndarray:
    """∫ u^(order - 1)·exp(-rate·u) from 0 to each length."""
    if rate > 2:
        steps = rate * lengths
        return (-np.expm1(-steps) - (order - 1) * steps * np.exp(-steps)) / rate**order
    nodes, weights = (part.astype(float) for part in gauss(16))
    u = lengths * nodes
    return lengths * ((u ** (order - 1) * np.exp(-rate * u)) @ weights)[:, None]
