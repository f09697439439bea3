"""Terms as piecewise linear functions, read from docs/guides/terms.md, in exact fractions."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

from tests.sweep.twin.approx import Abstain
from tests.sweep.twin.atoms import exact


@dataclass(frozen=True)
class Stretch:
    """A loss above `low`, up to and with `high`, pays shift + slope·loss."""

    low: Fraction
    high: Fraction | float
    shift: Fraction
    slope: Fraction


class Payment:
    """A function that is linear between its bends, and 0 at 0."""

    def __init__(self, function, bends):
        self.function, self.stretches = function, []
        for low, high in pairwise([*sorted({Fraction(0), *bends}), math.inf]):
            right = low + 1 if high == math.inf else high
            middle = (low + right) / 2
            slope = (function(right) - function(middle)) / (right - middle)
            shift, last = function(right) - slope * right, self.stretches[-1:]
            if last and (last[0].shift, last[0].slope) == (shift, slope):
                low = self.stretches.pop().low
            self.stretches.append(Stretch(low, high, shift, slope))

    @property
    def is_proportional(self):
        return len(self.stretches) == 1

    def then(self, outer):
        """This payment, and the outer one of that."""
        bends = [stretch.low for stretch in self.stretches]
        for stretch in self.stretches:
            if stretch.slope:
                bends += [(bend.low - stretch.shift) / stretch.slope for bend in outer.stretches]
        return Payment(lambda x: outer.function(self.function(x)), [b for b in bends if b > 0])

    def losses_needed(self, top):
        """The loss beyond which a rising payment exceeds `top`, or stays as it is."""
        for stretch in self.stretches:
            if stretch.slope and stretch.shift + stretch.slope * stretch.high > top:
                return float((Fraction(top) - stretch.shift) / stretch.slope)
        return float(self.stretches[-1].low)


def payments(
    inflation=0,
    franchise=0,
    deductible=0,
    limit=None,
    layers=None,
    aggregate_deductible=0,
    aggregate_limit=None,
    reinstatements=None,
    share=1,
    side="ceded",
):
    """The payment for each claim, and the payment of their total."""
    growth, franchise, share = 1 + exact(inflation), exact(franchise), exact(share)
    layers = [_Layer(*layer) for layer in layers or [(limit, deductible)]]
    if reinstatements is not None:
        aggregate_limit = (reinstatements + 1) * exact(limit)
    cover = _Layer(aggregate_limit, aggregate_deductible)
    bends = [bend / growth for layer in layers for bend in (franchise, *layer.bends)]

    def covered(loss):
        return sum(layer(growth * loss) for layer in layers) * (growth * loss > franchise)

    def split(gross, paid):
        return {"ceded": share * paid, "net": gross - share * paid, "gross": gross}[side]

    if side == "gross" or cover.bends == [0]:
        return Payment(lambda x: split(growth * x, covered(x)), bends), Payment(Fraction, [])
    each = Payment(covered, bends)
    if side == "net" and each.stretches != Payment(lambda x: growth * x, []).stretches:
        raise Abstain("a net total that needs a joint distribution")
    return each, Payment(lambda total: split(total, cover(total)), cover.bends)


class _Layer:
    def __init__(self, limit, deductible, share=1):
        self.share, self.bends = exact(share), [exact(deductible)]
        if limit is not None:
            self.bends.append(exact(deductible) + exact(limit))

    def __call__(self, loss):
        return self.share * max(min([loss, *self.bends[1:]]) - self.bends[0], Fraction(0))
