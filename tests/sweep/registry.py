"""The kinds of model and the checks. Every module in kinds/ and checks/ is loaded."""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache


@dataclass(frozen=True)
class Kind:
    name: str
    draw: Callable
    weight: float


@dataclass(frozen=True)
class Check:
    name: str
    run: Callable
    is_law: bool
    share: float
    kinds: tuple[str, ...] | None


_kinds, _checks, TWINS = {}, {}, {}


def kind(weight):
    """Registers `draw(rng) -> Recipe`. The main grammar has the weight 100."""

    def register(draw):
        _kinds[draw.__name__] = Kind(draw.__name__, draw, weight)
        return draw

    return register


def twin_of(kind_name):
    """Registers `build(recipe)`, for a kind whose twin is not its recipe in the twin's names."""

    def register(build):
        TWINS[kind_name] = build
        return build

    return register


def query(share=1.0, kinds=None):
    """Registers `check(case)`, which holds symagg against an oracle.

    It runs on this share of the models of these kinds; by default, of every kind.
    """
    return _registrar(False, share, kinds)


def law(share=1.0, kinds=None):
    """As `query`, for a check that holds symagg's answers against each other."""
    return _registrar(True, share, kinds)


def _registrar(is_law, share, kinds):
    def register(run):
        _checks[run.__name__] = Check(run.__name__, run, is_law, share, kinds)
        return run

    return register


@cache
def loaded():
    """The kinds and the checks, by name, in an order that does not depend on the imports."""
    for folder in ("kinds", "checks"):
        package = importlib.import_module(f"tests.sweep.{folder}")
        for module in pkgutil.iter_modules(package.__path__):
            importlib.import_module(f"{package.__name__}.{module.name}")
    return dict(sorted(_kinds.items())), dict(sorted(_checks.items()))
