"""Where a quantile search starts: from the one large claim that a level allows, and the bulk."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from symagg.distributions.support import Support
from symagg.engines.continuous.capped_total import CappedTotal
from symagg.engines.continuous.interface import Component

_POINTS = 257  # enough that one more look or two settle a quantile between neighbours
_LOWEST_SHARE = 1 / 16  # of the highest amount; lower ones may need a window of their own
_BULK_DEVIATIONS = 4.0  # below the mean
_MOST_DOUBLINGS = 990


def first_amounts(components: Sequence[Component], support: Support, chance: float) -> np.ndarray:
    """Amounts from the body of the total up to one that is exceeded with about this chance."""
    mean, std, large = body_of(components, chance)
    score = -NormalDist().inv_cdf(max(chance, 1e-300))
    top = min(mean + score * std + large, support.greatest)
    lowest = max(
        mean - _BULK_DEVIATIONS * std - support.least, _LOWEST_SHARE * (top - support.least)
    )
    rooms = np.geomspace(lowest, top - support.least, _POINTS + 1)[:-1]
    return np.unique(support.least + rooms)


def body_of(components: Sequence[Component], chance: float) -> tuple[float, float, float]:
    """The mean and deviation of the claims up to one that has this chance; and that claim."""
    large, least = _large_claim(components, chance), sum(c.least for c in components)
    bulk = CappedTotal(components, large).saddle(0.0)
    mean, std = (bulk.mean * large, bulk.std * large) if bulk else (least, large)
    return max(mean, least), std, min(large, max(c.greatest_claim for c in components))


def _large_claim(components: Sequence[Component], chance: float) -> float:
    """Within a factor of two, the amount that claims exceed with this chance."""

    def is_rare(doublings: float) -> bool:
        return sum(c.expected_above(typical * 2**doublings) for c in components) < chance

    typical = max(component.typical_claim for component in components)
    most = _MOST_DOUBLINGS - math.log2(typical)
    low, high = 0.0, 4.0
    while high < most and not is_rare(high):
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) / 2
        low, high = (low, middle) if is_rare(middle) else (middle, high)
    return typical * 2**high
