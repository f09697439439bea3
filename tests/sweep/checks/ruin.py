"""Ruin: against the closed form for exponential claims, and between its own bounds for any."""

from functools import partial

from symagg.testing.grammar import CURRENCIES, draw_amount, draw_severity
from symagg.testing.recipes import call
from tests.sweep.registry import kind, law, query
from tests.sweep.twin.approx import Approx
from tests.sweep.twin.ruin import exponential_ruin


@kind(weight=2)
def poisson_arrivals(rng):
    typical = rng.choice(CURRENCIES)
    model = call("Compound", call("Poisson", rng.choice((0.2, 3, 40))), draw_severity(rng, typical))
    if rng.random() < 0.5:
        return model.with_terms(limit=draw_amount(rng, 5 * typical))  # which keeps the mean finite
    return call("Compound", model.arguments[0], call("Exponential", draw_amount(rng, typical)))


def ruin(case, capital, loading, horizon):
    def query(distribution):
        found = distribution.model.ruin(loading, horizon).result(capital)
        return found.value, found.error

    return case.total.answer(f"model.ruin({loading}, {horizon}).result({capital})", query)


@query(kinds=("poisson_arrivals",))
def ruin_of_exponential_claims(case):
    if case.recipe.name != "Compound":
        return
    (rate,), (mean,) = (part.arguments for part in case.recipe.arguments)
    for horizon in (None, case.rng.choice((0.5, 2))):
        capital, loading = mean * case.rng.choice((0, 0.7, 6)), case.rng.choice((0.05, 0.4))
        oracle = partial(exponential_ruin, rate, mean, capital, loading, horizon)
        case.judge(partial(ruin, case, capital, loading, horizon), oracle)


@law(kinds=("poisson_arrivals",))
def ruin_with_no_capital_follows_from_the_total(case):
    """By the ballot theorem, it is E[min(S, premiums)]/premiums within one period."""

    def ballot():
        mean = case.total.ask("mean")
        premiums = 1.25 * mean.value
        return (mean - case.total.ask("stop_loss", premiums)) * Approx(1 / premiums)

    if case.total.ask("mean").value > 0:
        case.judge(partial(ruin, case, 0, 0.25, 1), ballot)
        case.judge(partial(ruin, case, 0, 0.25, None), lambda: Approx(0.8))
