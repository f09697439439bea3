"""Series in ring buffers, for any numbers with operators. A severity is a list of (size, mass)."""

from collections.abc import Iterator
from typing import Any

ZERO = 0
# The generated loops, which follow this text in a kernel.
each_class: Any
once: Any


def read(ring: list, index: int) -> Any:
    return ring[index % len(ring)]


def store(ring: list, x: int, value: Any) -> None:
    ring[x % len(ring)] = value


def dot(atoms: list[tuple[int, Any]], ring: list, x: int, last: int) -> Any:
    total, length = ZERO, len(ring)
    for y, mass in atoms:
        if y > last:
            break
        total = total + mass * ring[(x - y) % length]
    return total


def run(stop: int, lag: tuple, classes: list[tuple], first: Any) -> Iterator[Any]:
    """f(0), f(1), ... up to `stop`. Each class is its constants and its positive atoms."""
    zero = first * 0
    states = [
        (c, atoms, [(y, y * mass) for y, mass in atoms], [zero] * (atoms[-1][0] if atoms else 1))
        for c, atoms in classes
    ]
    f, u = [first] * max(len(state[3]) for state in states), [first]
    yield first
    for x in range(1, stop):
        pool = [zero]
        for c, g, yg, v in states:
            each_class(x, x + 1, c, lag, g, yg, f, v, pool)  # noqa: F821
        once(x, x + 1, c, lag, pool, f, u)  # noqa: F821
        yield read(f, x)
