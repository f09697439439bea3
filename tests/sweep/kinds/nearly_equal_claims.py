"""Claims of nearly one size, whose totals come in clusters with flat stretches between."""

import math
from collections import Counter
from fractions import Fraction
from functools import partial
from itertools import accumulate

from symagg.testing.grammar import CURRENCIES, draw_amount
from symagg.testing.recipes import LogMoney, Money, call
from tests.sweep.registry import kind, query
from tests.sweep.twin.approx import Approx


@kind(weight=2)
def narrow_density(rng):
    size, spread = draw_amount(rng, rng.choice(CURRENCIES)), rng.choice((1e-2, 1e-3, 1e-5))
    claims = (
        call("Lognormal", LogMoney(math.log(size)), spread),
        call("Uniform", size.times(1 - spread), size),
    )
    return call("Compound", call("Poisson", rng.choice((0.5, 3, 40))), rng.choice(claims))


@kind(weight=1)
def tied_levels(rng):
    """Every number of claims is as likely, so that the cdf meets round levels exactly."""
    most, size = rng.choice((2, 4, 10, 20, 100)), rng.choice((1, 10, 1000))
    count = call("Tabulated", [0] + [1 / most] * most)
    return call("Compound", count, call("Discrete", {Money(size): 0.5, Money(size + 1): 0.5}))


@query(kinds=("tied_levels",))
def quantile_at_a_tie(case):
    count, claim = case.recipe.arguments
    most, size, masses = len(count.arguments[0]) - 1, min(claim.arguments[0]), Counter()
    for claims in range(1, most + 1):
        for larger in range(claims + 1):
            masses[claims * size + larger] += Fraction(math.comb(claims, larger), 2**claims * most)
    totals = sorted(masses)
    cdf = dict(zip(totals, accumulate(masses[total] for total in totals), strict=True))
    for level in (0.25, 0.5, 0.9):
        truth = next(total for total in totals if cdf[total] >= Fraction(str(level)))
        case.judge(partial(case.total.ask, "quantile", level), partial(Approx, truth))
