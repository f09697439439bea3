"""The names that a recipe can call, as symagg spells them."""

from types import SimpleNamespace

library = SimpleNamespace()


def provides(constructor):
    """Adds a function or a class to the library, under its own name."""
    setattr(library, constructor.__name__, constructor)
    return constructor
