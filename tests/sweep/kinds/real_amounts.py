"""Amounts in cents, whose own lattice is too long to fill."""

from symagg.testing.grammar import draw_amount
from symagg.testing.recipes import Money, call
from tests.sweep.registry import kind


def in_cents(rng, size, sigma):
    return [Money(round(rng.lognormvariate(10, sigma), 2)) for _ in range(size)]


@kind(weight=2)
def many_real_claims(rng):
    mean = rng.choice((100, 1000, 30_000))
    claims = call("Severity.from_claims", in_cents(rng, 120, rng.choice((0.5, 1.5))))
    gross = call("Compound", call("Poisson", mean), claims)
    limited = gross.with_terms(limit=draw_amount(rng, 1e5))
    ceded = gross.with_terms(aggregate_deductible=draw_amount(rng, 2e4 * mean, (1, 1.2)))
    return rng.choice((gross, gross, limited, ceded))


@kind(weight=2)
def few_real_claims(rng):
    amounts = in_cents(rng, rng.choice((2, 3, 4)), 1.5)
    count = call("Poisson", rng.choice((0.1, 0.5, 2)))
    chances = [rng.choice((0.002, 0.05, 0.4)) for _ in amounts]
    gross = rng.choice(
        (
            call("Compound", count, call("Severity.from_claims", amounts)),
            call("Individual.life", amounts, chances, [rng.choice((1, 5, 20)) for _ in amounts]),
        )
    )
    layer = gross.with_terms(aggregate_deductible=Money(1e4), aggregate_limit=Money(1e5))
    beside = gross + call("Compound", count, call("Gamma", 2, Money(1e4)))
    return rng.choice((gross, gross, layer, beside))
