"""Panjer's recursion in a ring buffer, for long numbers (Viquerat's Algorithms 1 and 3).

The weight of each term stays whole instead of splitting into two sums. It is then a product of
short numbers, and the term costs one multiplication of a short number by a long one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy

from symagg.base.symbols import x, y
from symagg.codegen import cache
from symagg.symbolic.identities import tidy
from symagg.symbolic.recurrences.equations import Convolution
from symagg.symbolic.recurrences.recurrence import Recurrence

_TEMPLATE = """\
def run(stop, c, factor, atoms, first):
    size = atoms[-1][0] if atoms else 1
    f, zero = [first] * size, 0 * first
    yield first
    for x in range(1, stop):
        total = zero
        for y, mass in atoms:
            if y > x:
                break
            total += ({weight}) * mass * f[(x - y) % size]
        f[x % size] = total = factor * total / {divisor}
        yield total
"""


@dataclass(frozen=True)
class RingLoop:
    """`run(stop, c, factor, atoms, first)` yields f(0), f(1), ...; `atoms` are (size, mass)."""

    source: str
    constants: tuple[sympy.Expr, ...]
    factor: sympy.Expr
    run: Callable[..., Iterator]


@lru_cache(maxsize=64)
def ring_loop(recurrence: Recurrence) -> RingLoop | None:
    """The loop, if the recurrence is one sum over the severity and its own past."""
    terms = [term for equation in recurrence.equations for term in equation.terms]
    if len(terms) != 1 or not isinstance(term := terms[0], Convolution):
        return None
    top, bottom = sympy.fraction(tidy(term.weight))
    (above, weight), (below, divisor) = (
        e.as_independent(x, y, as_Add=False) for e in (top, bottom)
    )
    if (term.left, term.right, term.inclusive) != ("g", "f", True) or divisor not in (1, x):
        return None
    powers, constants = zip(*sympy.Poly(weight, x, y).terms(), strict=True)
    products = (" * ".join([f"c[{k}]", *"x" * i, *"y" * j]) for k, (i, j) in enumerate(powers))
    source = _TEMPLATE.format(weight=" + ".join(products), divisor=divisor)
    return RingLoop(source, constants, above / below, cache.load(source, {}).run)
