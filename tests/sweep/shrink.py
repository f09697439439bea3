"""Cuts a failing model down, for as long as it fails in the same way."""

from dataclasses import replace

from symagg.testing.recipes import Recipe, call
from tests.sweep.case import REFUSED, SLOW, TRACEBACK, WARNED, WRONG, Case
from tests.sweep.examine import examine

_GRAVEST_FIRST = (WRONG, TRACEBACK, REFUSED, WARNED, SLOW)
_MOST_TRIES = 40


def shrunk(case, report, seconds):
    """The report of the smallest model found that has this report's gravest failure."""
    failures = [verdict for verdict in report.verdicts if verdict.outcome in _GRAVEST_FIRST]
    if not failures:
        return report
    failure = min(failures, key=lambda verdict: _GRAVEST_FIRST.index(verdict.outcome))
    candidates = simpler(case.recipe)
    for _ in range(_MOST_TRIES):
        if (recipe := next(candidates, None)) is None:
            break
        smaller = Case(recipe, case.kind)
        smaller.levels = case.levels
        trial = examine(smaller, report.index, seconds, [failure.check])
        if any(_is_alike(verdict, failure) for verdict in trial.verdicts):
            report, candidates = trial, simpler(recipe)
    return report


def simpler(recipe):
    """Recipes that each leave one thing out, the largest things first."""
    if recipe.name == "+":
        yield from recipe.arguments
    elif recipe.name.startswith("."):
        yield recipe.arguments[0]
    elif recipe.name in ("Mixture", "Splice"):
        yield from (part for part in recipe.arguments[0] if isinstance(part, Recipe))
    elif recipe.name == "Individual":
        classes = recipe.arguments[0]
        yield from (call("Individual", fewer) for fewer in _without_one(classes))
    elif recipe.name == "Severity.from_claims" and len(claims := recipe.arguments[0]) > 3:
        yield call(recipe.name, claims[:3])
    elif recipe.name == "Compound" and recipe.arguments[0].name != "Poisson":
        yield call("Compound", call("Poisson", 2), recipe.arguments[1])
    for place, argument in enumerate(recipe.arguments):
        for part in simpler(argument) if isinstance(argument, Recipe) else ():
            arguments = (*recipe.arguments[:place], part, *recipe.arguments[place + 1 :])
            yield replace(recipe, arguments=arguments)
    if recipe.name == ".with_terms":
        for terms in map(dict, _without_one(list(recipe.keywords.items()))):
            if "limit" in terms or "reinstatements" not in terms:
                yield replace(recipe, keywords=terms)


def _without_one(items):
    return [items[:place] + items[place + 1 :] for place in range(len(items)) if len(items) > 1]


def _is_alike(verdict, failure):
    if failure.outcome in (TRACEBACK, REFUSED):
        return verdict.detail[:30] == failure.detail[:30]
    return verdict.outcome == failure.outcome
