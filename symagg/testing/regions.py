"""The hard regions that a strategy can be asked for, and the numbers that strategies draw."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, TypeVar

from hypothesis import strategies as st

from symagg.errors import InputError, excerpt, unknown

T = TypeVar("T")
Names = str | Iterable[str]

OF_COUNTS = ("underflow", "unstable", "near-one")
OF_SEVERITIES = ("gaps", "far-apart", "near-lattice", "wide-range", "mass-at-zero")
REGIONS = (*OF_COUNTS, *OF_SEVERITIES)
ORDINARY = "ordinary"


def in_regions(
    hard: bool | Names, what: str, draw: Callable[[str], st.SearchStrategy[T] | None]
) -> st.SearchStrategy[T]:
    """The named regions; for True, ordinary cases and then every region that `draw` has."""
    if isinstance(hard, bool):
        found = map(draw, (ORDINARY, *REGIONS) if hard else (ORDINARY,))
        ordinary, *others = (strategy for strategy in found if strategy is not None)
        return st.one_of(ordinary, *(longer(strategy, 4) for strategy in others))
    strategies = []
    for region in chosen(hard, "hard region", REGIONS):
        if (strategy := draw(region)) is None:
            raise InputError(f"the hard region {region!r} holds no {what}")
        strategies.append(strategy)
    return st.one_of(strategies)


def longer(strategy: st.SearchStrategy[T], choices: int) -> st.SearchStrategy[T]:
    """Hypothesis shrinks towards fewer choices, so idle ones keep a case from seeming simple."""
    return st.tuples(strategy, *[st.booleans()] * choices).map(lambda drawn: drawn[0])


def chosen(names: Names, what: str, known: Iterable[str]) -> list[str]:
    """One name or several, in the order of the known ones, which puts the simplest first."""
    wanted = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not wanted:
        raise InputError(f"name at least one {what}")
    for name in wanted:
        if name not in tuple(known):
            raise unknown(what, name, known)
    return [name for name in known if name in wanted]


def check_bounds(least: int = 1, **bounds: Any) -> None:
    for name, value in bounds.items():
        if isinstance(value, bool) or not isinstance(value, int) or value < least:
            raise InputError(f"{name} must be a whole number from {least} up, not {excerpt(value)}")


def sizes(most: int) -> st.SearchStrategy[Fraction]:
    """Positive numbers up to `most`: whole ones first, then tenths."""
    return st.integers(1, 11 * most).map(
        lambda n: Fraction(n) if n <= most else Fraction(n - most, 10)
    )


def proportions(least: int = 1, most: int = 95) -> st.SearchStrategy[Fraction]:
    """Hundredths between these, which shrink to the roundest."""
    order = sorted(range(least, most + 1), key=lambda n: (n != 50, n % 10 > 0, n % 5 > 0, n))
    return st.sampled_from([Fraction(n, 100) for n in order])


def near_one() -> st.SearchStrategy[Fraction]:
    """1 - 2^-n, which a float holds exactly: code under test is not blamed for its rounding."""
    return st.integers(7, 40).map(lambda n: 1 - Fraction(1, 2**n))


def tiny(most: int = 30) -> st.SearchStrategy[Fraction]:
    return st.integers(3, most).map(lambda n: Fraction(1, 10**n))
