"""A window's atoms, which are summed directly and taken out of its series."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from symagg.base.caching import cached_property
from symagg.engines.continuous.fourier import Grid, transform
from symagg.engines.continuous.frames import Frame
from symagg.engines.continuous.interface import Tilted
from symagg.engines.continuous.outcomes import DEPTH, SAME_AMOUNT, Tables, summed
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.tracked import Tracked, product, total

UNSEEN_MASS = 1e-13  # of a tilted law: atoms with less are left to the series
_EXACT_MULTIPLES = 2**48  # of a unit, up to which a float sum still tells the nearest one
_WHOLE_NOISE = math.exp(30 - DEPTH)  # what a whole list lacks: at most e^30 outcomes, that light
_TERMS_AT_ONCE = 2**16
_ROUNDING = 64 * EPSILON  # of the sum of a list's masses


class ListedAtoms:
    """Tilted masses at ascending places. `unlisted` bounds the mass that is missing or wrong."""

    def __init__(self, places: np.ndarray, logs: np.ndarray, unlisted: float) -> None:
        self.places, self.logs, self.unlisted = places, logs, unlisted
        self._known_sums: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def masses(self) -> np.ndarray:
        return np.exp(self.logs)

    def heaviest(self, count: int) -> "ListedAtoms":
        least = np.sort(self.masses)[-count - 1] if len(self) > count else 0.0
        kept = self.masses > max(least, UNSEEN_MASS / count)
        return ListedAtoms(self.places[kept], self.logs[kept], math.inf)

    def spectrum(self, grid: Grid) -> Tracked:
        """A place is rounded otherwise than the claims that add up to it, which turns its wave."""
        value, error = transform(self.places, self.masses, grid)
        turning = 4 * EPSILON * grid.radians * (self.masses * self.places).sum() / grid.step
        return Tracked(value + self.masses.sum(), error + turning)

    def measure(self, order: int, side: int, frame: Frame, amounts: np.ndarray) -> np.ndarray:
        """The mass at each amount (order -1), or the integrals of `Series.integral` (1 and 2)."""
        return self._measure(order, side, frame, amounts, SAME_AMOUNT * amounts)

    def _measure(
        self, order: int, side: int, frame: Frame, amounts: np.ndarray, slack: np.ndarray
    ) -> np.ndarray:
        if not len(self) or order == 0:
            return np.zeros(amounts.shape)
        passed = np.searchsorted(self.places, amounts + slack, "right")
        if order < 0:
            is_at = (passed > 0) & (self.places[passed - 1] >= amounts - slack)
            return np.where(is_at, self.masses[passed - 1], 0.0)
        masses, premiums = self._sums(side, frame)
        logs = masses[passed]
        if order == 2:
            nearest = self.places[np.clip(passed - (side < 0), 0, len(self) - 1)]
            with np.errstate(divide="ignore"):
                logs = np.logaddexp(premiums[passed], logs + np.log(np.abs(nearest - amounts)))
            logs -= math.log(frame.period)
        return np.exp(logs + frame.theta * (amounts - frame.amount))

    def _sums(self, side: int, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
        """By the number of atoms passed: the untilted log mass on one side, and its log premium."""
        if side not in self._known_sums:
            inwards = slice(None, None, -side)
            logs = (self.logs - frame.theta * (self.places - frame.amount))[inwards]
            masses = _running_log_sums(logs)
            with np.errstate(divide="ignore"):
                premiums = _running_log_sums(masses[:-1] + np.log(np.diff(self.places))[inwards])
            masses, premiums = np.r_[-np.inf, masses], np.r_[-np.inf, -np.inf, premiums]
            self._known_sums[side] = masses[inwards], premiums[inwards]
        return self._known_sums[side]


class PairedAtoms(ListedAtoms):
    """Sums of a short and a long list, which are never multiplied out. Each amount then costs a
    search of the long list for every entry of the short one. `places` holds the heaviest alone.
    """

    def __init__(self, pairs: list[tuple[ListedAtoms, ListedAtoms]], mass: float) -> None:
        self.pairs = pairs
        listed = sum(short.masses.sum() * long.masses.sum() for short, long in pairs)
        short, long = pairs[0]
        first = short.logs.argmax()
        places, logs = long.places + short.places[first], long.logs + short.logs[first]
        super().__init__(places, logs, abs(mass - listed) + _ROUNDING * mass)

    def spectrum(self, grid: Grid) -> Tracked:
        return total(*(product([a.spectrum(grid), b.spectrum(grid)]) for a, b in self.pairs))

    def measure(self, order: int, side: int, frame: Frame, amounts: np.ndarray) -> np.ndarray:
        values = np.zeros(len(amounts))
        for short, long in self.pairs:
            for rows in batches(len(amounts), len(short)):
                at = amounts[rows, None]
                terms = long._measure(order, side, frame, at - short.places, SAME_AMOUNT * at)
                values[rows] += (terms * short.masses).sum(axis=1)
        return values


NO_ATOMS = ListedAtoms(np.zeros(0), np.zeros(0), math.inf)


def log_atom_mass(parts: Sequence[Tilted], beside: Tilted | None = None) -> float:
    """Of the totals with no claim from a density; or with one, from the part `beside`."""
    return sum(part.log_atom_mass(part is beside) for part in parts)


def listed(
    parts: Sequence[Tilted], unit: Fraction | None, budget: int, beside: Tilted | None = None
) -> ListedAtoms:
    """The heaviest of those totals, by listing the outcomes."""
    tables = [table for part in parts for table in part.atom_tables(budget, part is beside)]
    table = summed(tables, budget)
    places = table.places
    if unit and len(places) and places[-1] < _EXACT_MULTIPLES * unit:
        places = multiples(np.rint(places / float(unit)), unit)
    if table.is_whole:
        return ListedAtoms(places, table.logs, _WHOLE_NOISE)
    mass = math.exp(log_atom_mass(parts, beside))
    return ListedAtoms(places, table.logs, abs(mass - np.exp(table.logs).sum()) + _ROUNDING * mass)


def paired(parts: Sequence[Tilted], budgets: tuple[int, int]) -> ListedAtoms:
    """More of them, by parting the outcomes of the part that has most into two lists."""
    richest = max(parts, key=lambda part: entropy(part.atom_counts))
    others = [Tables.point(0.0, 0.0)]
    others += [
        t for part in parts if part is not richest for t in part.atom_tables(budgets[0], False)
    ]
    pairs = []
    for short, long in richest.atom_pairs(budgets):
        tables = summed([*others, *short], budgets[0]), summed(long, budgets[1])
        if all(len(table.places) for table in tables):
            first, second = (ListedAtoms(table.places, table.logs, math.inf) for table in tables)
            pairs.append((first, second))
    return PairedAtoms(pairs, math.exp(log_atom_mass(parts))) if pairs else NO_ATOMS


def entropy(counts: np.ndarray) -> float:
    """Of Poisson counts with these means: the logarithm of the number of outcomes that matter."""
    few = np.clip(counts, 1e-300, 1)
    return float((few * (1 - np.log(few)) + np.log(np.maximum(counts, 1)) / 2).sum())


def batches(rows: int, columns: int) -> list[np.ndarray]:
    """The rows of a table, so many at a time that it fits in the cache."""
    return np.array_split(np.arange(rows), min(1 + rows * columns // _TERMS_AT_ONCE, rows))


def on_lattice(
    parts: Sequence[Tilted], unit: Fraction, frame: Frame, beside: Tilted | None = None
) -> ListedAtoms:
    """All of those totals, by an FFT on their own lattice."""
    points = lattice_points(unit, frame, beside is not None)
    grid = Grid(points * float(unit), points)
    spectrum = product([part.atom_spectrum(grid, part is beside) for part in parts])
    first = math.floor(_lattice_start(frame, beside is not None) / unit)
    masses = np.roll(np.fft.irfft(spectrum.value.conj(), points), -first % points)
    # The errors at different frequencies are all but independent, so each mass has 1/√n of them.
    noise = 2 * float(spectrum.error.mean())
    kept = np.flatnonzero(masses > noise / math.sqrt(points))
    dropped = np.abs(masses).sum() - masses[kept].sum()
    unlisted = dropped + noise * math.log(points) + frame.outside
    return ListedAtoms(multiples(first + kept, unit), np.log(masses[kept]), unlisted)


def lattice_points(unit: Fraction, frame: Frame, beside_one: bool = False) -> int:
    """How many points of the atoms' lattice span the window, as a power of two."""
    if frame.top > _EXACT_MULTIPLES * unit:
        return _EXACT_MULTIPLES
    count = (frame.top - _lattice_start(frame, beside_one)) / unit + 3
    return 1 << math.ceil(math.log2(count))


def multiples(counts: np.ndarray, unit: Fraction) -> np.ndarray:
    """The floats nearest to these multiples, where the unit is a decimal of a few digits."""
    return counts * float(unit.numerator) / float(unit.denominator)


def _lattice_start(frame: Frame, beside_one: bool) -> float:
    return max(frame.bottom - frame.total.cap * beside_one, 0.0)


def _running_log_sums(logs: np.ndarray) -> np.ndarray:
    return Logs(logs, np.zeros(len(logs))).cumulative().values if len(logs) > 1 else logs
