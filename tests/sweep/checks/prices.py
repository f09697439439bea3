"""Distortion premiums, `expect`, the variance of an excess, and samples."""

import math
from functools import partial

import numpy as np

from tests.sweep.registry import law, query
from tests.sweep.twin.approx import Abstain, Approx


def ask(case, measure, *arguments):
    return case.total.ask(measure, *arguments)


@query(share=0.3)
def expect(case):
    """A rise and then a fall, from the twin's stop-loss premiums."""
    if len(case.amounts) < 3:
        return
    amounts, values = case.amounts[:3], (1, 5, 3)

    def oracle():
        premiums = [case.twin.stop_loss(amount) for amount in amounts]
        if math.isinf(premiums[0].value):
            raise Abstain("the mean is infinite")
        slopes = np.diff(values) / np.diff(amounts)
        weights = np.diff(slopes, prepend=0, append=0)
        return Approx(
            values[0] + weights @ [premium.value for premium in premiums],
            np.abs(weights) @ [premium.error + 1e-15 * premium.value for premium in premiums],
        )

    case.judge(partial(ask, case, "expect", dict(zip(amounts, values, strict=True))), oracle)


@query(share=0.15)
def distortion_premium(case):
    """With g(s) = min(1, s/(1 - p)) the premium is the expected shortfall."""
    level = case.rng.choice(case.levels[1:4])

    def premium(distribution):
        found = distribution.result("distortion_premium", lambda s: np.minimum(1, s / (1 - level)))
        return found.value, found.error + 1e-13 * found.value  # 1 - level is rounded

    text = f"result('distortion_premium', lambda s: min(1, s / (1 - {level})))"
    case.judge(
        partial(case.total.answer, text, premium),
        lambda: case.twin.expected_shortfall(level, near=ask(case, "quantile", level).value),
    )


@law(share=0.1)
def dual_power_premiums_combine(case):
    """s² = 2s - (1 - (1 - s)²): the least and the greatest of two totals add up to both."""

    def both():
        least = ask(case, "distortion_premium", "proportional-hazard", 2)
        greatest = ask(case, "distortion_premium", "dual-power", 2)
        return type(least)(
            least.value + greatest.value,
            least.error + greatest.error,
            f"{least.code} + {greatest.code}",
            least.warning or greatest.warning,
        )

    def twice_the_mean():
        mean = ask(case, "stop_loss", 0)
        return Approx(2 * mean.value, 2 * mean.error)

    case.judge(both, twice_the_mean)


@law(share=0.1)
def the_variance_of_an_excess_over_next_to_nothing(case):
    """Taking d off the total changes its standard deviation by at most d."""
    if not case.amounts or not case.amounts[0] > 0:
        return
    deductible = float(f"{1e-8 * case.amounts[0]:.1g}")

    def variance():
        found = ask(case, "variance")
        return Approx(found.value, found.error + (2 * found.value**0.5 + deductible) * deductible)

    case.judge(partial(ask, case, "stop_loss_variance", deductible), variance)


@law(share=0.05)
def a_sample_follows_the_cdf(case):
    if not case.amounts:
        return
    amount, size = case.amounts[0], 400

    def share_below(distribution):
        share = np.mean(distribution.sample(size, 1) <= amount * (1 + 1e-12))
        return share, 3 / math.sqrt(size)  # six standard errors at the most

    text = f"sample({size}, 1) <= {amount}"
    case.judge(partial(case.total.answer, text, share_below), partial(ask, case, "cdf", amount))
