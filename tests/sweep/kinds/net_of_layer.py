"""The net of a layer with aggregate terms, for tables and for one or two claims with a density."""

from fractions import Fraction
from functools import partial

from scipy import stats

from symagg.testing.grammar import CURRENCIES
from symagg.testing.recipes import Money, call
from tests.sweep import twin
from tests.sweep.registry import kind, query, twin_of
from tests.sweep.twin.approx import Abstain
from tests.sweep.twin.net import Layer, net_masses, net_tail


@kind(weight=1.5)
def net_of_layer(rng):
    currency = rng.choice(CURRENCIES)

    def money(*multiples):
        return Money(f"{currency * rng.choice(multiples):.12g}")

    claim, trials = call("Gamma", rng.choice((1, 2, 5)), money(2, 5)), 2
    if rng.random() < 0.7:
        table = {money(1, 2): 0.5, money(4, 5, 7): 0.3, money(10, 13, 30): 0.2}
        table = rng.choice((table, table, {money(6, 12): 1}))
        claim, trials = call("Discrete", table), rng.choice((1, 3, 6))
    terms = {"deductible": money(0, 2, 5), "limit": money(4, 10), "share": rng.choice((1, 1, 0.5))}
    aggregate = {"aggregate_deductible": money(1, 3, 6), "aggregate_limit": money(4, 12)}
    terms |= dict(rng.sample(sorted(aggregate.items()), rng.choice((1, 2))))
    count = call("Binomial", trials=trials, prob=rng.choice((0.3, 0.9)))
    return call("Compound", count, claim).with_terms(**terms, side="net")


@twin_of("net_of_layer")
def listed_outcomes(recipe):
    """A table's net total is one claim, whose every outcome is listed."""
    chances, claim, terms = _parts(recipe)
    if claim.name == "Gamma":
        raise Abstain("the twin has only the tail of a net total with a density")
    layer = Layer(**{name: _exact(value) for name, value in terms.items()})
    table = {_exact(amount): mass for amount, mass in claim.arguments[0].items()}
    outcomes = {float(net): mass for net, mass in net_masses(layer, chances, table).items()}
    return twin.Compound(twin.Fixed(1), twin.Discrete(outcomes))


@query(kinds=("net_of_layer",))
def net_tails(case):
    chances, claim, terms = _parts(case.recipe)
    for amount in case.amounts[:2] if claim.name == "Gamma" else ():
        size = stats.gamma(claim.arguments[0], scale=claim.arguments[1])
        oracle = partial(net_tail, Layer(**terms), chances, size, amount)
        case.judge(partial(case.total.ask, "sf", amount), oracle)


def _parts(recipe):
    count, claim = recipe.arguments[0].arguments
    trials = count.keywords["trials"]
    chances = stats.binom.pmf(range(trials + 1), trials, count.keywords["prob"])
    return chances, claim, {name: x for name, x in recipe.keywords.items() if name != "side"}


def _exact(number):
    return Fraction(repr(float(number)))
