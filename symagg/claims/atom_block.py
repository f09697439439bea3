"""Many amounts with their masses, as arrays: observed claims, or the rows of a long table."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from symagg.base.caching import PicklesWithoutCaches, cached_property
from symagg.claims.masses import Mass, log_of_mass
from symagg.claims.payment import Payment

_WHOLE_FLOATS = 2**53  # every whole number below this is a float
_DECIMAL_DIGITS = 15  # a decimal of this many digits is the shortest one that gives its float
_FLOAT_DIGITS = 17  # and no float needs more than this many
_TRIAL_ROWS = 256  # a decimal place is tried on these few before it is tried on all


@dataclass(frozen=True, eq=False)
class AtomBlock(PicklesWithoutCaches):
    """The masses `weights`·`factor` at the amounts `ticks`·`tick`, which ascend.

    The ticks are whole numbers, so terms apply to them exactly. Amounts of more than 15 digits
    have no `tick`: `ticks` are then the amounts themselves, and terms apply in floats.
    """

    ticks: np.ndarray
    tick: Fraction | None
    weights: np.ndarray
    factor: Mass

    @classmethod
    def of(cls, amounts: np.ndarray, weights: np.ndarray, total: Mass = Fraction(1)) -> "AtomBlock":
        """From rows in any order. Equal amounts merge, and the masses add up to `total`."""
        amounts, weights = _merged(amounts, as_ticks(weights)[0])
        return cls(*as_ticks(amounts), weights, total / exact_sum(weights))

    @classmethod
    def of_ticks(cls, ticks: np.ndarray, tick: Fraction, weights: np.ndarray) -> "AtomBlock":
        """The same from whole multiples of a tick, with masses that add up to 1."""
        return cls._with_rows(ticks, tick, as_ticks(weights)[0], Fraction(1))

    def __len__(self) -> int:
        return len(self.ticks)

    @cached_property
    def amounts(self) -> np.ndarray:
        """The float nearest to each amount."""
        if self.tick is None:
            return self.ticks
        top, bottom = self.tick.as_integer_ratio()
        if max(int(self.ticks.max(initial=1)) * top, bottom) < _WHOLE_FLOATS:
            return self.ticks * top / bottom
        return (_integers(self.ticks) * top / bottom).astype(float)

    @cached_property
    def log_masses(self) -> np.ndarray:
        return np.log(self.weights) + log_of_mass(self.factor)

    @cached_property
    def unit(self) -> Fraction:
        """An amount that divides them all: the greatest, if they have a tick. 0 for zero alone."""
        if self.tick is not None:
            return int(np.gcd.reduce(self.ticks.astype(np.int64))) * self.tick
        least = self.ticks[self.ticks > 0].min(initial=np.inf)
        if least == np.inf:
            return Fraction(0)
        return Fraction(10) ** (math.floor(math.log10(least)) + 1 - _FLOAT_DIGITS)

    def exact_amount(self, row: int) -> Fraction:
        ticks = float(self.ticks[row])
        return Fraction(repr(ticks)) if self.tick is None else int(ticks) * self.tick

    def exact_mass(self, row: int) -> Mass:
        return self.factor * Fraction(float(self.weights[row]))

    def exact_moment(self, order: int) -> Mass:
        if not order:
            return self.factor * exact_sum(self.weights)
        (ticks, step), (weights, share) = map(_as_integers, (self.ticks, self.weights))
        unit = step * (self.tick or 1)
        return self.factor * (int(np.dot(ticks**order, weights)) * unit**order * share)

    def count_up_to(self, amount: Fraction | None) -> int:
        """How many rows have at most this amount; all of them for None."""
        if amount is None:
            return len(self)
        bound = amount if self.tick is None else amount // self.tick
        return int(np.searchsorted(self.ticks, float(max(min(bound, 1e308), -1)), "right"))

    def between(self, low: Fraction, high: Fraction | None) -> "AtomBlock":
        rows = slice(self.count_up_to(low), self.count_up_to(high))
        return replace(self, ticks=self.ticks[rows], weights=self.weights[rows])

    def mapped(self, payment: Payment) -> "AtomBlock":
        tick = None if self.tick is None else payment.unit_on(self.tick)
        if tick is not None and payment(self.exact_amount(-1)) / tick >= _WHOLE_FLOATS:
            tick = None
        losses, paid = self.amounts if tick is None else self.ticks, np.zeros(len(self))
        for stretch in payment:
            first, stop = self.count_up_to(stretch.low), self.count_up_to(stretch.high)
            if first == stop:
                continue
            # From the stretch's first row on, so that no step passes through a larger number.
            start, slope = stretch.at(self.exact_amount(first)), stretch.slope
            if tick is not None and self.tick is not None:
                start, slope = start / tick, slope * self.tick / tick
            rows = losses[first:stop]
            is_kept = tick is None and (stretch.slope, stretch.shift) == (1, 0)
            paid[first:stop] = rows if is_kept else float(start) + float(slope) * (rows - rows[0])
        return self._with_rows(paid, tick, self.weights, self.exact_moment(0))

    def size_biased(self) -> "AtomBlock":
        """Each mass times its amount."""
        return self._with_rows(
            self.ticks, self.tick, self.weights * self.ticks, self.exact_moment(1)
        )

    def on_lattice(self, step: Fraction, rule: str) -> "AtomBlock":
        """The atoms moved to multiples of a step, by the rules of `lattice_shares`."""
        below, rest = self._divided_by(step)
        weights = self.weights
        if rule == "mean-preserving":
            below, weights = np.r_[below, below + 1], np.r_[weights * (1 - rest), weights * rest]
        elif rule != "down":
            below = below + (rest > (0 if rule == "up" else 0.5))
        return self._with_rows(below, step, weights, self.exact_moment(0))

    def _divided_by(self, step: Fraction) -> tuple[np.ndarray, np.ndarray]:
        """The whole steps in each amount, and the fraction of a step that is left."""
        if self.tick is not None:
            top, bottom = (self.tick / step).as_integer_ratio()
            fits = max(int(self.ticks[-1]) * top, top, bottom) < _WHOLE_FLOATS
            scaled = (self.ticks.astype(np.int64) if fits else _integers(self.ticks)) * top
            return (scaled // bottom).astype(float), (scaled % bottom / bottom).astype(float)
        places = self.ticks / float(step)
        below = np.floor(places)
        rest = places - below
        # The division's rounding could put these on the wrong side of a lattice point or a tie.
        is_doubtful = np.abs(2 * places - np.rint(2 * places)) <= 8 * np.spacing(places)
        for row in np.flatnonzero(is_doubtful).tolist():
            below[row], rest[row] = divmod(self.exact_amount(row) / step, 1)
        return below, rest

    @staticmethod
    def _with_rows(
        ticks: np.ndarray, tick: Fraction | None, weights: np.ndarray, total: Mass
    ) -> "AtomBlock":
        """The factor keeps the total exact, whatever the weights lost to rounding."""
        ticks, weights = _merged(ticks, weights)
        return AtomBlock(ticks, tick, weights, total / (exact_sum(weights) or 1))


def as_ticks(numbers: np.ndarray) -> tuple[np.ndarray, Fraction | None]:
    """Decimals as whole multiples of a power of ten; unchanged, with None, if they are too long."""
    largest = float(numbers.max(initial=0))
    if not largest:
        return numbers, Fraction(1)
    first = math.floor(math.log10(largest))
    trial = numbers[:: 1 + len(numbers) // _TRIAL_ROWS]
    for power in range(first, first - _DECIMAL_DIGITS, -1):
        if _ticks_of(trial, power) is not None and (ticks := _ticks_of(numbers, power)) is not None:
            return ticks, Fraction(10) ** power
    return numbers, None


def decimal_sum(numbers: np.ndarray) -> Fraction:
    """The exact sum of short decimals; that of their floats if they are long."""
    ticks, tick = as_ticks(numbers)
    return exact_sum(ticks) * (tick or 1)


def exact_sum(numbers: np.ndarray) -> Fraction:
    """The sum of floats with no rounding: each pass adds up their next bits as whole numbers."""
    total, bits = Fraction(0), 52 - len(numbers).bit_length()
    while len(numbers := numbers[numbers != 0]):
        power = math.frexp(np.abs(numbers).max())[1] - bits
        heads = np.rint(np.ldexp(numbers, -power))
        total += int(heads.sum()) * Fraction(2) ** power
        numbers = numbers - np.ldexp(heads, power)
    return total


def _ticks_of(numbers: np.ndarray, power: int) -> np.ndarray | None:
    """The whole numbers whose multiples of 10^power round to these floats, if there are such."""
    if abs(power) > 22:  # greater powers of ten are not floats
        return None
    up, down = float(10 ** max(-power, 0)), float(10 ** max(power, 0))
    ticks = np.rint(numbers * up / down)
    return ticks if (ticks * down / up == numbers).all() else None


def _merged(amounts: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct amounts that have weight, ascending, and the weight of each."""
    amounts, weights = amounts[weights > 0], weights[weights > 0]
    if not len(amounts):
        return amounts, weights
    if (np.diff(amounts) < 0).any():
        order = np.argsort(amounts)
        amounts, weights = amounts[order], weights[order]
    firsts = np.flatnonzero(np.r_[True, amounts[1:] != amounts[:-1]])
    return amounts[firsts], np.add.reduceat(weights, firsts)


def _integers(whole: np.ndarray) -> np.ndarray:
    """Whole floats as Python's integers, which never overflow."""
    return whole.astype(np.int64).astype(object)


def _as_integers(numbers: np.ndarray) -> tuple[np.ndarray, Fraction]:
    """Floats as whole multiples of one power of two."""
    if (numbers == np.rint(numbers)).all() and numbers.max(initial=0) < _WHOLE_FLOATS:
        return _integers(numbers), Fraction(1)
    fractions, powers = np.frexp(numbers)
    least = int(powers.min())
    shifted = _integers(np.ldexp(fractions, 53)) << (powers - least).astype(object)
    return shifted, Fraction(2) ** (least - 53)
