"""Event loss tables, limits profiles, and the families that people state by their moments."""

import math

from symagg.testing.grammar import CURRENCIES, draw_amount, draw_count, draw_severity
from symagg.testing.recipes import Money, call
from tests.sweep.registry import kind


def under_terms(rng, gross, claim):
    layer = {"deductible": draw_amount(rng, claim, (0.1, 1)), "limit": draw_amount(rng, claim)}
    in_aggregate = {"aggregate_deductible": draw_amount(rng, claim, (0.5, 2))}
    terms = rng.choice(({}, {}, layer, in_aggregate, layer | in_aggregate))
    return gross.with_terms(**terms) if terms else gross


@kind(weight=4)
def events(rng):
    claim, rows = rng.choice(CURRENCIES), range(rng.choice((1, 3, 8)))
    rates = [rng.choice((0.002, 0.05, 0.4, 2)) for _ in rows]
    losses = [draw_amount(rng, claim) for _ in rows]
    ratios = [rng.choice((1.5, 5, 40)) for _ in rows]
    shares = [round(rng.choice((0, 0.1, 0.4, 0.4, 0.8)) * math.sqrt(r - 1), 2) for r in ratios]
    stds = [loss.times(share) for loss, share in zip(losses, shares, strict=True)]
    exposures = [loss.times(ratio) for loss, ratio in zip(losses, ratios, strict=True)]
    columns = rng.choice(((), (stds,), (stds, exposures), (stds, exposures)))
    return under_terms(rng, call("Events", rates, losses, *columns), claim)


@kind(weight=2)
def limits_profile(rng):
    claim, bands = rng.choice(CURRENCIES), range(rng.choice((2, 4)))
    counts = [rng.choice((0.1, 1, 6)) for _ in bands]
    limits = [draw_amount(rng, claim, (0.5, 2, 5, 20)) for _ in bands]
    deductibles = [draw_amount(rng, claim, (0, 0, 0.1)) for _ in bands]
    profile = call("LimitsProfile", draw_severity(rng, claim), counts, limits, deductibles)
    return under_terms(rng, profile, claim)


@kind(weight=4)
def further_families(rng):
    claim = rng.choice(CURRENCIES)
    scale, shape = draw_amount(rng, claim), rng.choice((0.4, 1.5, 3.5))
    severity = rng.choice(
        [
            call("Beta", shape, rng.choice((0.6, 2, 30)), Money(0), scale),
            call("Pert", scale.times(0.5), scale, scale.times(rng.choice((1, 4)))),
            call("Frechet", shape, scale),
            call("Mbbefd", rng.choice((0.2, 3.5)), rng.choice((4, 30)), scale),
        ]
    )
    count = draw_count(rng, rng.choice((0.5, 3, 20)))
    return under_terms(rng, call("Compound", count, severity), claim)
