"""A continuous total to a tolerance: windows are opened and refined as queries need them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from statistics import NormalDist
from typing import Any

import numpy as np

from symagg.base.caching import cached_property
from symagg.distributions.bracket import Bracketed
from symagg.distributions.quantile import QuantileSearch
from symagg.distributions.real_line import Extent
from symagg.engines.continuous.capped_total import CappedTotal
from symagg.engines.continuous.components import Component
from symagg.engines.continuous.window import MOST_POINTS, SpectralWindow
from symagg.engines.lattice.float_distribution import FloatDistribution
from symagg.engines.lattice.pmf_table import TILTED
from symagg.engines.laws.sum import SumLaw
from symagg.errors import LimitError
from symagg.numerics.logs import Logs

_KEPT_WINDOWS = 12
_LARGEST = 1e300
_TABLE_POINTS = 2**22


class ContinuousDistribution(Bracketed):
    """`unit` divides every atom of the total; it is None if the only atom is at zero."""

    error_kind = "estimated"

    def __init__(
        self, model: Any, lines: Sequence[Component], unit: Fraction | None, tolerance: float
    ) -> None:
        self.lines, self.atom_unit, self.tolerance = lines, unit, tolerance
        least = sum(line.pgf.least * line.least for line in lines)
        greatest = sum(line.greatest * (line.pgf.greatest or math.inf) for line in lines)
        at_least = sum(line.log_no_claims for line in lines)
        super().__init__(model, Extent(least, greatest, at_least, 1.0), TILTED)
        if unit is not None and at_least == -math.inf:
            at_least = float(self._masses(np.array([least])).values[0])
            self._extent = Extent(least, greatest, at_least, 1.0)
        self.reason = f"the continuous model, refined to a relative {tolerance:g}"

    def _cumulant(self, order: int) -> float:
        if order > 1:
            return super()._cumulant(order)
        return sum(line.mean for line in self.lines)

    def _is_inside(self, measure: str, x: np.ndarray) -> np.ndarray:
        inside = super()._is_inside(measure, x)
        if measure == "pmf":
            return inside | (x == self._extent.greatest) & (x < np.inf)
        return inside | (x == 0) & (self._extent.least == 0) if measure == "pdf" else inside

    def _inside(self, measure: str, points: np.ndarray) -> Logs:
        key = (measure, points.astype(float).tobytes())
        if key not in self._answers:  # so that a value and its error belong together
            if sum(map(len, self._answers.values())) > 2**20:
                self._answers.clear()
            amounts, back = np.unique(points.astype(float), return_inverse=True)
            if measure == "pmf":
                found = self._masses(amounts)
            elif measure == "pdf":
                found = self._densities(amounts)
            else:
                found = self._refined(measure, amounts, self.tolerance / 2)
            self._answers[key] = found[back]
        return self._answers[key].copy()

    @cached_property
    def _answers(self) -> dict[tuple[str, bytes], Logs]:
        return {}

    @cached_property
    def _windows(self) -> list[SpectralWindow]:
        return []

    @cached_property
    def _atoms(self) -> FloatDistribution | None:
        """The defective distribution of totals with no continuous claim, less a constant factor."""
        unit = self.atom_unit
        if unit is None or any(a.unit is None and a.log_no_claims == -np.inf for a in self.lines):
            return None
        laws = [line.atom_law(unit) for line in self.lines if line.unit is not None]
        return FloatDistribution(laws[0] if len(laws) == 1 else SumLaw(laws), unit)

    def _masses(self, amounts: np.ndarray) -> Logs:
        if self._atoms is None:
            return Logs.full(len(amounts), -np.inf)
        if amounts.max() > _TABLE_POINTS * self._atoms.unit:
            return self._sparse_masses(amounts)
        others = sum(line.log_no_claims for line in self.lines if line.unit is None)
        return self._atoms._logs("pmf", amounts) * Logs.full(1, others)

    def _sparse_masses(self, amounts: np.ndarray) -> Logs:
        """From the windows' lists of atoms, where the atoms' lattice is too fine for a table."""
        result = Logs.full(len(amounts), -np.inf)
        for i, amount in enumerate(amounts.tolist()):
            window = self._opened(amount)
            if any(len(t.part.atoms) and not t.apart for t in window.transforms):
                raise LimitError("the atoms of this model have too many totals; give a step")
            result[i : i + 1] = window.estimate("pmf", np.array([amount])).logs
        return result

    def _densities(self, amounts: np.ndarray) -> Logs:
        """Zero where no number of claims can make the total; at 0, the limit from the right."""
        result = Logs.full(len(amounts), -np.inf)
        pieces = [piece for line in self.lines for piece in line.pieces]
        smallest = min(line.least_positive for line in self.lines)
        largest = max(line.greatest for line in self.lines)
        possible = amounts >= min((piece.start for piece in pieces), default=np.inf)
        possible &= (np.floor(amounts / largest) + 1) * smallest <= amounts
        if amounts[0] == 0 and possible[0]:
            result[:1], possible[0] = self._density_at_zero(), False
        result[possible] = self._refined("pdf", amounts[possible], self.tolerance / 2)
        return result

    def _density_at_zero(self) -> Logs:
        """Near zero the density is a power of the amount, so two tiny amounts tell its limit."""
        scale = min(piece.width for line in self.lines for piece in line.pieces)
        near = self._refined(
            "pdf", min(scale, 1.0) * np.array([1e-120, 1e-100]), self.tolerance / 2
        )
        rise = near.values[0] - near.values[1]
        return near[:1] if abs(rise) < self.tolerance else Logs.full(1, math.copysign(np.inf, rise))

    def _refined(self, kind: str, amounts: np.ndarray, tolerance: float) -> Logs:
        """At ascending amounts. Each window is refined for the greatest that is still wanting."""
        result, pending = Logs.unknown(len(amounts)), np.ones(len(amounts), bool)

        def consult(window: SpectralWindow) -> np.ndarray:
            """Take what the window has, and give the errors that refining it would leave."""
            floors = np.full(len(amounts), np.inf)
            where = np.flatnonzero(pending & (amounts >= window.bottom) & (amounts <= window.reach))
            if len(where):
                found = window.estimate(kind, amounts[where])
                lost = (result.errors[where] >= 1) & (found.logs.values < result.values[where])
                result.errors[where[lost]] = np.inf  # a lost value is a bound, and this is tighter
                result.improve(where, found.logs)
                pending[where], floors[where] = ~result[where].accurate(tolerance), found.floor
            return floors

        last = amounts.max(initial=0)
        floors = {w: consult(w) for w in sorted(self._windows, key=lambda w: abs(w.amount - last))}
        while pending.any():
            i = int(np.flatnonzero(pending)[-1])
            suited = (w for w in floors if self._suits(w, amounts[i], floors[w][i], tolerance))
            window = next(suited, None) or self._opened(float(amounts[i]))
            floors[window] = floors[window] if window in floors else consult(window)
            while (
                pending[i]
                and 0 < window.n < MOST_POINTS
                and result.errors[i] > 3 * floors[window][i]
            ):
                far = result.errors[i] > 300 * tolerance
                window.refine(min(window.n * (4 if far else 2), MOST_POINTS))
                floors[window] = consult(window)
            pending[i] = False
            floors = {w: floors[w] for w in self._windows}
        return result

    def _suits(self, window: SpectralWindow, amount: float, floor: float, tolerance: float) -> bool:
        least = self._extent.least
        near = abs(amount - window.amount) <= window.std / 4 and floor < np.inf
        return (near or floor < tolerance / 4) and amount - least > 0.6 * (window.amount - least)

    def _opened(self, amount: float) -> SpectralWindow:
        if not 1 / _LARGEST < amount < _LARGEST:
            raise LimitError(
                f"the amount {amount:g} is outside 1e±300, where a continuous model works"
            )
        unit = float(self.atom_unit) if self.atom_unit else None
        self._windows.append(SpectralWindow(self.lines, unit, amount, self.mean(), self.tolerance))
        while (
            len(self._windows) > _KEPT_WINDOWS or sum(w.n for w in self._windows[:-1]) > MOST_POINTS
        ):
            del self._windows[0]
        return self._windows[-1]

    def _quantile(self, below: float, above: float) -> tuple[Any, float]:
        least, greatest = self._extent.least, self._extent.greatest
        if below == 0 or above == 0 or math.log(below) * (1 + 1e-15) <= self._extent.log_least_mass:
            return (least if above else greatest), 0.0
        search = QuantileSearch(self._at_point, self.atom_unit, least, greatest, self.tolerance)
        return search.run(below, above, self._guess(below, above))

    def _at_point(self, kind: str, x: float, tolerance: float) -> tuple[float, float]:
        if kind == "pmf":  # only as well as the open windows know it
            windows = (w for w in self._windows if w.bottom <= x <= w.reach)
            masses = [window.estimate(kind, np.array([x])).logs for window in windows]
            found = min(masses, key=lambda mass: mass.errors[0], default=Logs.unknown(1))
        else:
            found = self._refined(kind, np.array([x]), tolerance)
        return float(found.values[0]), float(found.errors[0])

    def _guess(self, below: float, above: float) -> float:
        """From the one large claim that the level allows, and the bulk of the smaller ones."""
        lines = [line for line in self.lines if line.pieces]

        def is_rare(cap: float) -> bool:
            expected = sum(min(a.count_mean, 1e30) * float(a.beyond(cap, 0)[0]) for a in lines)
            return expected < -math.log1p(-min(above, 0.5))

        typical = max(float(line.claim_mean) for line in lines)
        low = high = math.log2(typical) if 0 < typical < math.inf else 0.0
        stride = 4.0
        while high < 990 and not is_rare(2**high):
            low, high, stride = high, min(high + stride, 990), 2 * stride
        while low > high - 16 and is_rare(2**low):  # a rare claim may be any claim at all
            low -= 4
        while high - low > 0.05:
            middle = (low + high) / 2
            low, high = (low, middle) if is_rare(2**middle) else (middle, high)
        large, (least, greatest) = 2**high, (self._extent.least, self._extent.greatest)
        total = CappedTotal(lines, large)
        bulk, guess = total.saddle(0.0), large
        if bulk is not None and bulk.mean > total.least / large:
            score = NormalDist().inv_cdf(max(min(below, above), 1e-300))
            room = bulk.mean - total.least / large
            fall = room * math.expm1(max(score * bulk.std / room, -3))
            guess *= bulk.mean + (max(-score * bulk.std, 1) if above < below else fall)
        guess += sum(
            min(line.mean, 1e3 * guess + 1e6 * line.least_positive)
            for line in self.lines
            if not line.pieces
        )
        if least < guess < greatest:
            return guess
        return (least + greatest) / 2 if greatest < math.inf else least + large
