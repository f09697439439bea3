"""The measures of every distribution, against the twin."""

from functools import partial

from tests.sweep.case import Unanswered
from tests.sweep.registry import query
from tests.sweep.twin.approx import Abstain


def against_twin(case, measure, *at):
    case.judge(partial(case.total.ask, measure, *at), lambda: getattr(case.twin, measure)(*at))


def at_level(case, measure, level):
    """symagg's quantile only tells the twin in which window to start its own search."""

    def oracle():
        return getattr(case.twin, measure)(level, near=case.total.ask("quantile", level).value)

    case.judge(partial(case.total.ask, measure, level), oracle)


@query()
def quantile(case):
    for level in case.levels:
        at_level(case, "quantile", level)


@query()
def expected_shortfall(case):
    for level in case.levels[-3:]:
        at_level(case, "expected_shortfall", level)


@query()
def probabilities(case):
    for amount in case.amounts:
        against_twin(case, case.rng.choice(("cdf", "sf")), amount)


@query()
def stop_loss(case):
    for amount in case.rng.sample(case.amounts, min(2, len(case.amounts))):
        against_twin(case, "stop_loss", amount)


@query()
def moments(case):
    against_twin(case, "mean")
    against_twin(case, "std")


@query()
def atoms(case):
    """The mass of an atom, and the tail at it and just above it."""
    try:
        places = case.twin.heaviest_atoms(case.total.ask("quantile", case.levels[-1]).value, 4)
    except (Abstain, Unanswered):
        return
    for place in case.rng.sample(places, min(2, len(places))):
        against_twin(case, "pmf", place)
        against_twin(case, "sf", float(f"{place * case.rng.choice((1, 1, 1.003)):.15g}"))
