"""A model as plain data: the calls that build it.

A recipe prints as Python, changes its currency, and can be built by any library with symagg's
names. That is how an independent implementation gets the same model without seeing symagg's.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from operator import attrgetter
from typing import Any

import scipy.stats

import symagg


class Money(float):
    """An amount, which a change of currency multiplies."""

    def times(self, factor: float) -> "Money":
        """The product of the two decimals, so that amounts stay round."""
        return Money(Decimal(repr(float(self))) * Decimal(repr(factor)))


class LogMoney(float):
    """The logarithm of an amount."""

    def times(self, factor: float) -> "LogMoney":
        return LogMoney(self + math.log(factor))


@dataclass(frozen=True, repr=False)
class Recipe:
    """One call, whose arguments are numbers, text, recipes, and lists, tuples or dicts of them.

    `name` is a name in symagg, such as "Individual.life"; one in SciPy, such as "stats.levy"; a
    method of the first argument, such as ".with_terms"; or "+".
    """

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: dict[str, Any] = field(default_factory=dict)

    def build(self, library: Any = symagg) -> Any:
        """Makes the calls."""

        def built(item: Any) -> Any:
            if isinstance(item, Recipe):
                return item.build(library)
            return float(item) if isinstance(item, float) else item

        arguments, keywords = _mapped(built, (self.arguments, self.keywords))
        if self.name == "+":
            return arguments[0] + arguments[1]
        if self.name.startswith("."):
            return getattr(arguments[0], self.name[1:])(*arguments[1:], **keywords)
        owner = scipy if self.name.startswith("stats.") else library
        return attrgetter(self.name)(owner)(*arguments, **keywords)

    def scaled(self, factor: float) -> "Recipe":
        """The same in another currency: every amount is multiplied by `factor`."""

        def converted(item: Any) -> Any:
            if isinstance(item, Recipe):
                return item.scaled(factor)
            return item.times(factor) if isinstance(item, Money | LogMoney) else item

        return Recipe(self.name, *_mapped(converted, (self.arguments, self.keywords)))

    def contents(self) -> Iterator[Any]:
        """This recipe, and every recipe and value inside it."""
        yield self
        items: list[Any] = []
        _mapped(items.append, (self.arguments, self.keywords))
        for item in items:
            yield from item.contents() if isinstance(item, Recipe) else [item]

    def with_terms(self, **terms: Any) -> "Recipe":
        return call(".with_terms", self, **terms)

    def __add__(self, other: "Recipe") -> "Recipe":
        return call("+", self, other)

    def __repr__(self) -> str:
        """Python, given `import symagg as sa` and `from scipy import stats`."""
        shown = [*map(repr, self.arguments), *(f"{k}={v!r}" for k, v in self.keywords.items())]
        if self.name == "+":
            return f"({shown[0]} + {shown[1]})"
        if self.name.startswith("."):
            return f"{shown[0]}{self.name}({', '.join(shown[1:])})"
        prefix = "" if self.name.startswith("stats.") else "sa."
        return f"{prefix}{self.name}({', '.join(shown)})"


def call(name: str, /, *arguments: Any, **keywords: Any) -> Recipe:
    return Recipe(name, arguments, keywords)


def _mapped(change: Callable[[Any], Any], item: Any) -> Any:
    if isinstance(item, list | tuple):
        return type(item)(_mapped(change, entry) for entry in item)
    if isinstance(item, dict):
        return {change(key): _mapped(change, value) for key, value in item.items()}
    return change(item)
