"""The net of a layer with aggregate terms, for tables and for one or two claims with a density."""

from fractions import Fraction
from functools import partial

from scipy import stats

from symagg.testing.grammar import CURRENCIES
from symagg.testing.recipes import Money, call
from tests.sweep.registry import kind, query
from tests.sweep.twin.approx import Approx
from tests.sweep.twin.net import Layer, net_masses, net_tail


@kind(weight=1.5)
def net_of_layer(rng):
    currency = rng.choice(CURRENCIES)

    def money(*multiples):
        return Money(f"{currency * rng.choice(multiples):.12g}")

    claim, trials = call("Gamma", rng.choice((1, 2, 5)), money(2, 5)), 2
    if rng.random() < 0.5:
        table = {money(1, 2): 0.5, money(4, 5, 7): 0.3, money(10, 13, 30): 0.2}
        claim, trials = call("Discrete", table), rng.choice((1, 3, 6))
    terms = {"deductible": money(0, 2, 5), "limit": money(4, 10), "share": rng.choice((1, 1, 0.5))}
    aggregate = {"aggregate_deductible": money(1, 3, 6), "aggregate_limit": money(4, 12)}
    terms |= dict(rng.sample(sorted(aggregate.items()), rng.choice((1, 2))))
    count = call("Binomial", trials=trials, prob=rng.choice((0.3, 0.9)))
    return call("Compound", count, claim).with_terms(**terms, side="net")


@query(kinds=("net_of_layer",))
def net_tails(case):
    count, claim = case.recipe.arguments[0].arguments
    trials = count.keywords["trials"]
    chances = stats.binom.pmf(range(trials + 1), trials, count.keywords["prob"])
    terms = {name: value for name, value in case.recipe.keywords.items() if name != "side"}

    def tail(x):
        if claim.name == "Gamma":
            shape, scale = claim.arguments
            return net_tail(Layer(**terms), chances, stats.gamma(shape, scale=scale), x)
        layer = Layer(**{name: _exact(value) for name, value in terms.items()})
        table = {_exact(amount): mass for amount, mass in claim.arguments[0].items()}
        found = sum(p for net, p in net_masses(layer, chances, table).items() if net > _exact(x))
        return Approx(found, 1e-13 * found)

    for amount in case.amounts[:3]:
        case.judge(partial(case.total.ask, "sf", amount), partial(tail, amount))


def _exact(number):
    return Fraction(repr(float(number)))
