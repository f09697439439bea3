"""Hypothesis strategies for models, and a check of your own code against certified values."""

from importlib.util import find_spec

if find_spec("hypothesis") is None:
    raise ModuleNotFoundError(
        "symagg.testing needs Hypothesis; in symagg's folder, run: pip install '.[testing]'",
        name="hypothesis",
    )

from symagg.testing.any_model import any_counts, any_models, any_recipes, any_severities
from symagg.testing.checking import Mismatch, check
from symagg.testing.expressions import pgfs
from symagg.testing.regions import REGIONS
from symagg.testing.strategies import FAMILIES, counts, models, portfolios, severities

__all__ = [
    "FAMILIES",
    "REGIONS",
    "Mismatch",
    "any_counts",
    "any_models",
    "any_recipes",
    "any_severities",
    "check",
    "counts",
    "models",
    "pgfs",
    "portfolios",
    "severities",
]
