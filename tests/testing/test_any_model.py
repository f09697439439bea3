import random

import pytest
from hypothesis import Phase, find, given, settings
from scipy import stats

import symagg as sa
from symagg.testing import FAMILIES, any_counts, any_models, any_recipes, any_severities
from symagg.testing.grammar import draw_model
from symagg.testing.recipes import LogMoney, Money, call

few = settings(max_examples=10, phases=[Phase.generate])


def test_a_failure_shrinks_to_a_plain_model():
    searching = settings(max_examples=200, phases=[Phase.generate, Phase.shrink])
    found = find(any_recipes(), lambda _: True, settings=searching)
    assert repr(found) == "sa.Compound(sa.Poisson(2), sa.Exponential(1.0))"


def test_the_grammar_reaches_every_name_and_term():
    text = " ".join(repr(draw_model(random.Random(seed))) for seed in range(500))
    kinds = [kind for kind in vars(sa).values() if isinstance(kind, type)]
    severities = [kind.__name__ for kind in kinds if issubclass(kind, sa.Severity)]
    counts = ["".join(word.title() for word in family.split("-")) for family in FAMILIES]
    terms = "inflation franchise deductible layers aggregate_limit reinstatements share side"
    others = "from_scipy from_density from_claims from_pgf zero_modified life 'net' 'gross' +"
    wanted = {*severities, *counts, *terms.split(), *others.split()} - {"BohmanEsscher"}
    assert not {word for word in wanted if word not in text}


@few
@given(any_recipes())
def test_a_recipe_prints_as_the_code_that_builds_it(recipe):
    assert repr(eval(repr(recipe), {"sa": sa, "stats": stats})) == repr(recipe.build())


def test_a_change_of_currency_touches_amounts_alone():
    claims = call("Mixture", [call("Lognormal", LogMoney(0), 2), Money(0.1)], [0.5, 0.5])
    recipe = call("Compound", call("Poisson", 3), claims)
    mean = float(recipe.build().cumulant(1))
    assert float(recipe.scaled(3).build().cumulant(1)) == pytest.approx(3 * mean, rel=1e-14, abs=0)
    assert "0.3]" in repr(recipe.scaled(3))


@few
@given(any_counts(), any_severities(), any_models())
def test_the_strategies_give_what_they_name(count, severity, model):
    assert isinstance(sa.Compound(count, severity) + model, sa.Model)
