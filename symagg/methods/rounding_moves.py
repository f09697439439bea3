"""How far a total can drift when each claim moves to a lattice with its mean kept.

bracket.py has the argument. A part of a sum that has aggregate terms of its own drifts by at most
its greatest slope times the drift of the total before them, and its payment is moved once more. So
there are several groups of moves; each gets a share of the excepted chance, and their drifts add.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from symagg.claims.payment import Payment, Stretch
from symagg.distributions.distribution import Distribution
from symagg.errors import UnsupportedError
from symagg.models.model import Model
from symagg.models.sum import Sum

_ONE_FOR_EACH_CLAIM = Payment((Stretch(Fraction(0), None, Fraction(0), Fraction(1)),))


@dataclass(frozen=True)
class Drift:
    """The sum of the moves exceeds `shift` with at most this chance, and so does its negative.

    `excess` bounds the mean of what either exceeds it by. `std` bounds the sum's standard
    deviation given the claims, if these are not more than were allowed for.
    """

    shift: Fraction
    chance: float
    excess: float
    std: float


@dataclass(frozen=True)
class _Group:
    """Independent moves, each within a range of `width` steps."""

    count: Distribution | None  # None for a single move
    width: Fraction
    last_bend: float = 0.0  # of the payment whose single move it is

    def drift(self, step: Fraction, chance: float) -> Drift:
        size = float(step * self.width)
        if self.count is None:
            return Drift(step * math.ceil(self.width), 0.0, 0.0, size / 2)
        # Half of the chance is for more claims than `most`, each of which moves less than `size`.
        level = np.array([1 - Fraction(chance) / 2], object)
        most = np.maximum(self.count._quantiles(level).values, 1)
        premium = self.count._estimate("stop_loss", most)
        assert premium.errors is not None
        many = size * float(most[0] * chance / 2 + premium.values[0] + premium.errors[0])
        std = size * math.sqrt(most[0]) / 2
        shift = step * math.ceil(std * math.sqrt(2 * math.log(2 / chance)) / step)
        # Beyond t, the integral of exp(-s²/(2·std²)) is at most its value at t times std²/t.
        return Drift(shift, chance, chance / 2 * std * (std / float(shift)) + many, std)


@dataclass(frozen=True)
class Moves:
    groups: tuple[_Group, ...]

    @property
    def is_linear(self) -> bool:
        """Whether the moves simply add to the total, with no aggregate terms in between."""
        return len(self.groups) == 1

    @property
    def last_bend(self) -> float:
        return max(group.last_bend for group in self.groups)

    @property
    def mean_count(self) -> float:
        """How many steps apart rounding down and up would put the totals, on average."""
        return sum(float(g.width) * (g.count._cumulant(1) if g.count else 1) for g in self.groups)

    def drift(self, step: Fraction, chance: float) -> Drift:
        parts = [group.drift(step, chance / len(self.groups)) for group in self.groups]
        shift = sum((part.shift for part in parts), Fraction(0))
        return Drift(shift, chance, sum(p.excess for p in parts), sum(p.std for p in parts))


def moves_of(model: Model) -> Moves | None:
    """None if the model does not say how many claims it has, or their mean is infinite."""
    try:
        moves = Moves(tuple(_groups(model, Fraction(1))))
    except UnsupportedError:
        return None
    return moves if moves.mean_count < math.inf else None


def greatest_slope(payment: Payment) -> Fraction:
    return max(stretch.slope for stretch in payment)


def _groups(model: Model, width: Fraction) -> list[_Group]:
    if (found := model._of_total()) is not None:
        inner, payment = found
        # The total before the terms is on a lattice that the last stretch takes to the step.
        factor = greatest_slope(payment) / (payment.stretches[-1].slope or 1)
        return [_Group(None, width, float(payment.bends[-1])), *_groups(inner, width * factor)]
    parts = model.parts if isinstance(model, Sum) else (model,)
    paid = [part for part in parts if part._of_total() is not None]
    groups = [group for part in paid for group in _groups(part, width)]
    if plain := [part for part in parts if part._of_total() is None]:
        counts = [part._per_claim(_ONE_FOR_EACH_CLAIM, "claims()") for part in plain]
        number = Sum(counts) if len(counts) > 1 else counts[0]
        groups.append(_Group(number.distribution(step=1), width))
    return groups
