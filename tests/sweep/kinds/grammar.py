"""Compound models and policies, their terms and their sums."""

from symagg.testing.grammar import draw_model
from tests.sweep.registry import kind


@kind(weight=100)
def grammar(rng):
    return draw_model(rng)
