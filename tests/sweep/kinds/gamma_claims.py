"""Gamma claims, whose far tails have an oracle of their own."""

from functools import partial

from symagg.testing.grammar import CURRENCIES, draw_amount
from symagg.testing.recipes import call
from tests.sweep.registry import kind, query
from tests.sweep.twin.series import GammaSeries


@kind(weight=4)
def gamma_claims(rng):
    mean = rng.choice((0.01, 0.7, 4, 30, 1000))
    counts = [
        call("Poisson", mean=mean),
        call("NegativeBinomial", mean=min(mean, 100), shape=rng.choice((0.5, 3, 40))),
        call("Binomial", trials=rng.choice((1, 2, 10, 500)), prob=rng.choice((0.02, 0.5, 0.99))),
    ]
    scale = draw_amount(rng, rng.choice(CURRENCIES))
    claim = call("Gamma", rng.choice((0.1, 0.5, 1, 2.5, 20, 500)), scale)
    return call("Compound", rng.choice(counts), claim)


@query(kinds=("gamma_claims",))
def far_tails(case):
    count, claim = case.recipe.arguments
    series = GammaSeries.of(count.name, count.keywords, *claim.arguments)
    shape, scale = claim.arguments
    mean = max(series.count.mean(), 1) * shape * scale
    std = scale * (max(series.count.mean(), 1) * shape + series.count.var() * shape**2) ** 0.5
    right = mean + case.rng.choice((10, 25)) * std
    left = max(mean - 10 * std, mean * case.rng.choice((1e-6, 0.01, 0.2)))
    for measure, amount in (("sf", right), ("pdf", right), ("cdf", left), ("pdf", mean)):
        at = float(f"{amount:.4g}")
        case.judge(partial(case.total.ask, measure, at), partial(getattr(series, measure), at))
