"""Laws that need no oracle: symagg's answers must agree with each other, within their errors."""

from dataclasses import replace
from functools import partial

from symagg.testing.recipes import Money, call
from tests.sweep.case import PROBABILITIES, Answer
from tests.sweep.registry import law
from tests.sweep.summary import timed_summary
from tests.sweep.twin.approx import Approx

_CONVERSION_ERROR = 1e-11  # relative: a converted logarithm is rounded, which a far tail magnifies


def sample_questions(case):
    level = case.rng.choice(case.levels[-3:])
    questions = [("quantile", level), ("expected_shortfall", level), ("std",)]
    return questions + [("sf", amount) for amount in case.amounts[1:2]]


def same_answers(case, recipe):
    other = case.subject(recipe)
    for question in sample_questions(case):
        case.judge(partial(other.ask, *question), partial(case.total.ask, *question))


@law()
def cdf_and_sf_add_up(case):
    for amount in case.amounts[:2]:
        case.judge(
            partial(case.total.ask, "cdf", amount), lambda x=amount: 1 - case.total.ask("sf", x)
        )


@law()
def cdf_reaches_the_level_at_the_quantile(case):
    level = case.rng.choice(case.levels)

    def cdf(side):
        found = case.total.ask("quantile", level)
        # A float within a few roundings of an atom stands for the atom.
        amount = found.high if side > 0 else found.low * (1 - 1e-13) - 1e-300
        return case.total.ask("cdf", amount)

    case.judge(partial(cdf, 1), lambda: Approx(max(cdf(1).value, level)))
    case.judge(partial(cdf, -1), lambda: Approx(min(cdf(-1).value, level)))


@law()
def stop_loss_at_zero_is_the_mean(case):
    case.judge(partial(case.total.ask, "stop_loss", 0), partial(case.total.ask, "mean"))


@law(share=0.5)
def ceded_and_net_add_up_to_gross(case):
    recipe = case.recipe
    if recipe.name != ".with_terms":
        return

    def mean(side):
        return case.subject(replace(recipe, keywords=recipe.keywords | {"side": side})).ask("mean")

    case.judge(partial(mean, "gross"), lambda: mean("ceded") + mean("net"))


@law(share=0.15)
def a_term_that_cannot_bind_changes_nothing(case):
    """A limit far above an amount leaves the probabilities at it and the quantiles below it."""
    top = case.total.ask("quantile", case.levels[-1]).value
    limit = Money(f"{case.rng.choice((1.5, 10, 1e4)) * max([top, *case.amounts]) or 1:.2g}")
    is_plain = case.kind == "grammar" and not case.has_aggregate_terms
    name = case.rng.choice(("limit", "aggregate_limit")) if is_plain else "aggregate_limit"
    capped = case.subject(case.recipe.with_terms(**{name: limit}))
    for question in [("quantile", 0.995), *(("sf", amount) for amount in case.amounts[-2:])]:
        case.judge(partial(capped.ask, *question), partial(case.total.ask, *question))


@law(share=0.15)
def adding_nothing_changes_nothing(case):
    amount = Money(max(case.amounts, default=0) or 1)
    claim = call("Exponential", amount)
    nothing = [
        call("Compound", call("Poisson", 0), claim),
        call("Compound", call("Poisson", 2), call("Discrete", {0: 1})),
        call("Compound", call("Poisson", 2), claim).with_terms(share=0),
        call("Individual.life", [amount], [0], [3]),
    ]
    same_answers(case, case.recipe + case.rng.choice(nothing))


@law(share=0.15)
def a_change_of_currency_scales_the_answers(case):
    factor = case.rng.choice((1000, 0.001, 7, 0.13))
    other = case.subject(case.recipe.scaled(factor))
    timed_summary(case, other)

    def converted(measure, *at):
        found = case.total.ask(measure, *at)
        scaled = found * Approx(1, _CONVERSION_ERROR) * (1 if measure in PROBABILITIES else factor)
        return Answer(scaled.value, scaled.error, found.code)

    for measure, *at in sample_questions(case):
        moved = [float(Money(x).times(factor)) for x in at] if measure in PROBABILITIES else at
        case.judge(partial(other.ask, measure, *moved), partial(converted, measure, *at))


@law(share=0.15)
def the_order_of_queries_does_not_matter(case):
    fresh, questions = case.subject(case.recipe), sample_questions(case)
    questions += [(measure, amount) for amount in case.amounts[-2:] for measure in ("pmf", "cdf")]
    for question in reversed(questions):
        case.judge(partial(fresh.ask, *question), partial(case.total.ask, *question))
