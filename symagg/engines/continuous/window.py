"""A capped and tilted total over a range of amounts, from its Fourier series on ever finer grids.

A series converges slowly at atoms and jumps. So the heavier atoms are listed and summed directly,
and if that is not enough, so are the totals with exactly one claim from a density, which have that
density's jumps and poles. The series serves whatever is left. Each refinement takes a finer grid
and a longer list.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from symagg.base.caching import cached_property
from symagg.engines.continuous import atoms
from symagg.engines.continuous.atom_lists import SLOW_POINTS, AtomLists
from symagg.engines.continuous.atoms import UNSEEN_MASS, ListedAtoms
from symagg.engines.continuous.combs import FINEST
from symagg.engines.continuous.fourier import Grid
from symagg.engines.continuous.frames import Frame
from symagg.engines.continuous.outcomes import SAME_AMOUNT
from symagg.engines.continuous.series import Series, Sum
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.tracked import Tracked, product

FIRST_POINTS = 2**11
ORDERS = {"pmf": -1, "pdf": 0, "cdf": 1, "sf": 1, "stop_loss": 2}
_FEW_AMOUNTS = 64  # extrapolation at kinks is for queries of no more amounts
_DIRECT_ERROR = 1e-13  # relative, of a listed mass and of a claim's own tail
_ALL_LISTED = 1e-11  # a total with no density needs no series if less than this is unlisted


class Answer(NamedTuple):
    """`floor` is the part of the relative errors that refinement would not lessen."""

    logs: Logs
    floor: np.ndarray


class _Comb(NamedTuple):
    """The greatest share of a series on a comb, the same times its spacing, and where combs end."""

    share: float = 0.0
    shift: float = 0.0
    end: float = 0.0


class Window:
    """`unit` divides every atom, and `mean` is that of the whole total."""

    def __init__(self, frame: Frame, unit: Fraction | None, mean: float) -> None:
        self.frame, self.unit, self.mean = frame, unit, mean
        self.points, self.first_points = 0, FIRST_POINTS
        self._lists = AtomLists(frame, unit)
        self._series: Series | None = None
        self._comb = _Comb()

    @property
    def is_listed(self) -> bool:
        """Whether every outcome is listed, so that no refinement is left."""
        return self.frame.saddle is None or (self.points > 0 and self._series is None)

    @property
    def atoms(self) -> ListedAtoms:
        return self._lists.alone

    def serves(self, amounts: np.ndarray | float) -> np.ndarray:
        return np.greater_equal(amounts, self.frame.bottom) & (amounts <= self.frame.reach)

    def refine(self, points: int) -> None:
        self.points = points
        self._lists.lengthen(points)
        if (
            not any(part.has_density for part in self.frame.parts)
            and self.atoms.unlisted < _ALL_LISTED
        ):
            self._series = None
            return
        frame, grid = self.frame, Grid(self.frame.period, points)
        value, error = product([part.spectrum(grid) for part in self.frame.parts])
        listed = [self._lists.spectrum_alone(grid)] if len(self.atoms) else []
        for part, table in self._lists.beside_one:
            listed.append(product([table.spectrum(grid), part.claim_spectrum(grid)]))
        for spectrum in listed:
            value, error = value - spectrum.value, error + spectrum.error
        theta, seam = frame.theta * frame.period, frame.seam / frame.period
        self._series = Series(Tracked(value, error), theta, seam)
        self._comb = self._unseen_comb(grid.step, self._series.mass)

    def answer(self, kind: str, amounts: np.ndarray) -> Answer:
        frame, order = self.frame, ORDERS[kind]
        if frame.saddle is None:
            empty = Logs.full(len(amounts), -np.inf)
            empty.errors[(amounts == frame.bottom) & (order < 0)] = np.inf
            return Answer(self._completed(kind, 1, empty, amounts), empty.errors)
        if not self.points:
            self.refine(self.first_points)
        side = int(np.sign(frame.theta)) or (-1 if kind == "cdf" else 1)
        inner = np.minimum(amounts, frame.top)
        direct, doubt = self._direct(order, side, inner)
        rest, truncation, noise = self._rest(order, side, inner)
        noise = noise + doubt + _DIRECT_ERROR * np.where(direct < np.inf, direct, 0)
        sizes = np.maximum(direct + rest, truncation + noise)  # a lost value stands as its error
        scales = self._log_mgf - frame.theta * inner + (order == 2) * math.log(frame.period)
        if order == 0:
            scales -= math.log(frame.period)
        inexact = (
            sum(part.error for part in self.frame.parts) + 8 * EPSILON * abs(frame.theta) * inner
        )
        with np.errstate(all="ignore"):
            logs = np.log(sizes) + scales
            floor = np.where(sizes > 0, noise / sizes + inexact, 0)
            errors = floor + np.where(sizes > 0, truncation / sizes, 0)
        if (unknown := np.isnan(sizes) | ~(errors < np.inf)).any():
            logs[unknown], errors[unknown], floor[unknown] = -np.inf, np.inf, np.inf
        end = frame.total.greatest_amount
        if side > 0 and amounts.max() >= end:
            beyond = amounts >= end if order >= 0 else amounts > end * (1 + SAME_AMOUNT)
            logs[beyond], errors[beyond], floor[beyond] = -np.inf, 0, 0
        found = self._completed(kind, side, Logs(logs, errors), amounts)
        with np.errstate(all="ignore"):
            lessened = (errors - floor) * np.exp(logs - found.values)
        return Answer(found, found.errors - np.where(lessened < np.inf, lessened, 0))

    @cached_property
    def _log_mgf(self) -> float:
        return sum(part.log_mgf for part in self.frame.parts)

    @cached_property
    def _is_atomic(self) -> bool:
        return all(component.is_atomic for component in self.frame.total.components)

    @cached_property
    def _lattice(self) -> float:
        """The unit of a total with no density, where floats can tell its multiples apart."""
        unit = float(self.unit or 0) if self._is_atomic else 0.0
        return unit if unit > 4 * SAME_AMOUNT * self.frame.top else 0.0

    def _unseen_comb(self, step: float, mass: float) -> _Comb:
        """For a series of this mass; `combs.py` gives the argument."""
        parts, period = self.frame.parts, self.frame.period
        spacings = np.unique(np.concatenate([part.comb_spacings(step) for part in parts]))
        spacings = spacings[spacings > max(self._lattice * (1 + SAME_AMOUNT), FINEST * period)]
        if not len(spacings) or mass <= 0:
            return _Comb()
        lined_up, anyway = np.exp(sum(part.comb_bounds(spacings, step) for part in parts))
        unlisted = self.atoms.unlisted
        listed = (
            max(math.exp(atoms.log_atom_mass(parts)) - unlisted, 0) if unlisted < _ALL_LISTED else 0
        )
        shares = np.clip((lined_up - np.maximum(anyway, listed)) / mass, 0, 1)
        if not shares.max() > EPSILON:
            return _Comb()
        end = sum(part.comb_end(spacings[shares > EPSILON].max()) for part in parts)
        return _Comb(float(shares.max()), float((shares * spacings).max()) / period, end)

    def _direct(self, order: int, side: int, amounts: np.ndarray) -> Tracked:
        """The part of the listed totals, with lengths in periods."""
        frame = self.frame
        values, errors = self.atoms.measure(order, side, frame, amounts), np.zeros(len(amounts))
        for part, table in self._lists.beside_one if order >= 0 else ():
            for rows in atoms.batches(len(amounts), len(table)):
                gaps = amounts[rows, None] - table.places
                gaps[np.abs(gaps) <= SAME_AMOUNT * table.places] = 0
                terms = np.reshape(part.claim_measure(order, side, gaps.ravel()), (2, *gaps.shape))
                value, error = (terms * table.masses).sum(axis=2) * frame.period ** (1 - order)
                values[rows] += value
                errors[rows] += error
        if frame.total.zero_apart and side < 0 and order > 0:
            exponents = math.log(frame.total.zero_apart) - self._log_mgf + frame.theta * amounts
            values += np.exp(np.minimum(exponents, 700)) * (amounts / frame.period) ** (order - 1)
        return Tracked(values, errors)

    def _rest(self, order: int, side: int, amounts: np.ndarray) -> Sum:
        """The series' part."""
        series, frame, zeros = self._series, self.frame, np.zeros(len(amounts))
        if series is None:
            return Sum(zeros, zeros, self.atoms.unlisted * (order != 0))
        if order < 0:
            return self._unlisted_masses(series, amounts)
        centres, unit = amounts, self._lattice
        if unit and order == 1:  # a blurred staircase is right at the middle of each stair
            centres = (np.floor(amounts * (1 + SAME_AMOUNT) / unit) + 0.5) * unit
        places = centres / frame.period
        has_few_kinks = not self._is_atomic and self.atoms.unlisted <= UNSEEN_MASS
        if has_few_kinks and self.points >= SLOW_POINTS and len(amounts) <= _FEW_AMOUNTS:
            value, truncation, noise = series.extrapolated(order, side, places)
        else:
            value, truncation, noise = series.integral(order, side, places)
        if centres is not amounts:
            value *= np.exp(frame.theta * (amounts - centres))
        share, shift, end = self._comb
        if share:
            reach = (share, shift, shift / self.points)[order]
            truncation = truncation + reach * series.density_near(places) * (amounts < end)
        return Sum(value, truncation, noise + frame.outside * (self.points if order == 0 else 1))

    def _unlisted_masses(self, series: Series, amounts: np.ndarray) -> Sum:
        """An atom that is not listed has at most twice the error of the cdf there."""
        zeros = np.zeros(len(amounts))
        if self.atoms.unlisted <= UNSEEN_MASS:
            return Sum(zeros, zeros, self.atoms.unlisted)
        truncation = np.minimum(2 * self._rest(1, 1, amounts).truncation, self.atoms.unlisted)
        density, width = self._rest(0, 1, amounts), self._lattice / self.frame.period
        return Sum(density.value * width, truncation, density.noise * width)

    def _completed(self, kind: str, side: int, capped: Logs, amounts: np.ndarray) -> Logs:
        """A measure of the whole total, from the capped one's on one side."""
        if kind in ("pdf", "pmf"):
            return capped.rounded()
        if side < 0:
            if kind == "stop_loss":
                return (capped + Logs.of(np.array([self.mean]), _DIRECT_ERROR)) - Logs.of(amounts)
            return capped.rounded() if kind == "cdf" else capped.complement()
        large = self.frame.total.large_claims
        none, some, mean = large[:1], large[1:2], large[2:]
        if kind == "cdf":
            return none - capped
        if some.values[0] == -np.inf:
            return capped.rounded()
        return capped + (some if kind == "sf" else mean - some * Logs.of(amounts))
