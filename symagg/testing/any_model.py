"""Strategies over the whole grammar, from one plain line to sums under stacked terms."""

from collections.abc import Callable
from random import Random

from hypothesis import strategies as st

from symagg.models.counts.count import Count
from symagg.models.model import Model
from symagg.models.severities.severity import Severity
from symagg.testing import grammar
from symagg.testing.recipes import Recipe


def any_recipes() -> st.SearchStrategy[Recipe]:
    """The models of `any_models` as plain data, which print as the Python that builds them."""
    return _drawn(grammar.draw_model)


def any_models() -> st.SearchStrategy[Model]:
    """Compound models and policies, with terms of every kind, and sums of them."""
    return any_recipes().map(Recipe.build)


def any_counts() -> st.SearchStrategy[Count]:
    """Counts of every family and from a pgf, some with a modified zero."""
    return _drawn(lambda rng: grammar.draw_count(rng, rng.choice(grammar.CLAIMS))).map(Recipe.build)


def any_severities() -> st.SearchStrategy[Severity]:
    """Families, tables, observed claims, mixtures, splices, SciPy's laws and densities."""
    drawn = _drawn(lambda rng: grammar.draw_severity(rng, rng.choice(grammar.CURRENCIES)))
    return drawn.map(Recipe.build)


def _drawn(draw: Callable[[Random], Recipe]) -> st.SearchStrategy[Recipe]:
    return st.randoms(use_true_random=False).map(draw)
