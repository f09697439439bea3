"""What a contract pays for a loss: a piecewise linear function that never falls."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple


class Stretch(NamedTuple):
    """For a loss above `low`, up to and with `high`, the payment is shift + slope·loss."""

    low: Fraction
    high: Fraction | None
    slope: Fraction
    shift: Fraction

    def at(self, loss: Fraction) -> Fraction:
        return self.shift + self.slope * loss


@dataclass(frozen=True)
class Payment:
    """The stretches follow each other from 0 on. No loss brings no payment."""

    stretches: tuple[Stretch, ...]

    @classmethod
    def of(cls, function: Callable[[Fraction], Fraction], bends: Iterable[Fraction]) -> "Payment":
        """From a function that is linear between its bends."""
        stretches: list[Stretch] = []
        for low, high in pairwise([*sorted({Fraction(0), *bends}), None]):
            assert low is not None
            length = Fraction(1) if high is None else high - low
            far, paid = low + length, function(low + length)
            slope = 2 * (paid - function(far - length / 2)) / length
            stretch = Stretch(low, high, slope, paid - slope * far)
            if stretches and stretches[-1][2:] == stretch[2:]:
                stretch = stretch._replace(low=stretches.pop().low)
            stretches.append(stretch)
        return cls(tuple(stretches))

    def __call__(self, loss: Fraction) -> Fraction:
        if loss <= self.stretches[0].low:
            return Fraction(0)
        return self.stretches[bisect_left(self.bends, loss) - 1].at(loss)

    def __iter__(self) -> Iterator[Stretch]:
        return iter(self.stretches)

    @property
    def bends(self) -> list[Fraction]:
        return [stretch.low for stretch in self]

    @property
    def is_proportional(self) -> bool:
        return len(self.stretches) == 1 and not self.stretches[0].shift

    @property
    def greatest(self) -> Fraction | None:
        last = self.stretches[-1]
        return None if last.slope else last.shift

    def then(self, other: "Payment") -> "Payment":
        """What the other pays of this payment."""
        reached = (self.largest_loss(bend) for bend in other.bends)
        bends = [*self.bends, *(loss for loss in reached if loss is not None)]
        return Payment.of(lambda loss: other(self(loss)), bends)

    def unit_on(self, unit: Fraction) -> Fraction:
        """An amount that divides the payment for every multiple of `unit`."""
        firsts = (stretch.at((stretch.low // unit + 1) * unit) for stretch in self)
        amounts = [*firsts, *(stretch.slope * unit for stretch in self)]
        top = math.gcd(*(amount.numerator for amount in amounts))
        return Fraction(top or 1, math.lcm(*(amount.denominator for amount in amounts)))

    def largest_loss(self, payment: Fraction) -> Fraction | None:
        """The greatest loss that is paid at most this much; None if every loss is."""
        for stretch in self:
            if stretch.at(stretch.low) > payment:
                return stretch.low
            if stretch.slope and (stretch.high is None or stretch.at(stretch.high) > payment):
                return (payment - stretch.shift) / stretch.slope
        return None


IN_FULL = Payment((Stretch(Fraction(0), None, Fraction(1), Fraction(0)),))
