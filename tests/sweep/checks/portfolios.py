"""Allocations, sensitivities and the largest claim, against the twin."""

from dataclasses import replace

import numpy as np

from symagg.testing.recipes import Recipe, call
from tests.sweep import twin
from tests.sweep.registry import query
from tests.sweep.twin.approx import Abstain, Approx

STEP = 0.01  # relative, of the twin's differences


def entry(case, name, *arguments):
    def ask(total):
        found = total.result(*arguments)
        return found.value[name], found.error[name]

    return lambda: case.total.answer(f"result{arguments!r}.value[{name!r}]", ask)


def slope(at_step):
    """By Richardson's rule from two steps. A kink shows as their disagreement."""
    values = {k: at_step(k * STEP) for k in (-2, -1, 1, 2)}
    near, far = ((values[k].value - values[-k].value) / (2 * k * STEP) for k in (1, 2))
    noise = sum(value.error for value in values.values()) / STEP
    return Approx(near + (near - far) / 3, abs(near - far) + noise)


def is_poisson(recipe):
    count = recipe.arguments[0] if recipe.name == "Compound" else None
    return isinstance(count, Recipe) and count.name == "Poisson" and "zero" not in count.keywords


@query(share=0.5, kinds=("portfolio",))
def allocation(case):
    """A line's share is the shortfall's derivative in that line's scale (Euler's rule)."""
    lines, *shared = case.recipe.arguments

    def shortfall(by):
        count, severity = lines["a"].arguments
        scaled = call("Compound", count, severity.scaled(round(1 + by, 9)))
        moved = call("Portfolio", lines | {"a": scaled}, *shared).build(twin)
        return moved.expected_shortfall(0.995, near=case.total.ask("quantile", 0.995).value)

    def oracle():
        if case.total.distribution.unit is not None:
            raise Abstain("on a lattice the shortfall has a kink")
        return slope(shortfall)

    case.judge(entry(case, "a", "allocation", 0.995), oracle)


@query(share=0.5)
def sensitivity(case):
    if not (is_poisson(case.recipe) and case.amounts):
        return
    (count, severity), at = case.recipe.arguments, case.amounts[-1]
    (mean,) = (*count.arguments, *count.keywords.values())

    def tail(by):
        moved = call("Poisson", mean + by * min(mean, mean**0.5))
        return replace(case.recipe, arguments=(moved, severity)).build(twin).sf(at)

    if mean:
        asked = entry(case, "count.mean", "sensitivity", "sf", at)
        case.judge(asked, lambda: slope(tail) * (1 / min(mean, mean**0.5)))


@query(share=0.3)
def largest_claim(case):
    if case.recipe.name != "Compound" or not case.amounts:
        return
    at = case.amounts[0]

    def ask(total):
        found = total.model.largest_claim().result("sf", at)
        return found.value, found.error

    def oracle():
        above = twin.Compound(twin.Fixed(1), case.twin.claim).sf(at)
        low, high = 1 - case.twin.count.pgf(np.array([above.low, above.high], complex)).real
        return Approx((low + high) / 2, abs(high - low) / 2 + 1e-14)

    case.judge(lambda: case.total.answer(f"model.largest_claim().sf({at})", ask), oracle)
