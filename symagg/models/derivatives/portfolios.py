"""The derivatives of a portfolio whose lines share factors.

A loaded line's pgf is exp(multiplier·ψ). Its derivative is multiplier·∂ψ times that, so the line's
own derivative serves, with the claim that it adds coming from each factor by its weight.
"""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import sympy

from symagg.errors import UnsupportedError
from symagg.models.compound import Compound
from symagg.models.counts.count import Count
from symagg.models.derivatives.change import (
    Change,
    Derivatives,
    beside,
    by_chain_rule,
    each,
    prefixed,
)
from symagg.models.derivatives.counts import of_count
from symagg.models.derivatives.terms import of_line
from symagg.models.factors import variance_of
from symagg.models.marked_claims import Parts
from symagg.models.portfolio import OWN, Portfolio


def of_lines(book: Portfolio) -> Derivatives:
    found: Derivatives = {}
    for name, line in book.lines.items():
        if name in book.loadings:
            own = each(of_line(line), partial(_under_factors, book, name))
            own |= {f"loading.{f}": _of_loading(book, name, f) for f in book.loadings[name]}
        else:
            own = beside(of_line(line), _without(book._parts(), line._parts()))
        found |= prefixed(name, own) if len(book.lines) > 1 else own
    return found


def of_factors(book: Portfolio) -> Derivatives:
    """In each factor's variance, or its cv or std if that was stated; its mean stays 1."""
    found: Derivatives = {}
    for name, factor in book.factors.items():
        stated = next((key for key in ("cv", "std") if key in factor._parameters()), "variance")
        block = book._blocks.get(name)
        if block is None:
            found[f"{name}.{stated}"] = []
        elif "shape" in block.count.parameters:  # which is 1/variance
            own = of_count(block.count, partial(_total_of, block))
            variance = variance_of(factor)
            rate = -(1 if stated == "variance" else 2 * sympy.sqrt(variance)) / variance**2
            derivative = {f"{name}.{stated}": by_chain_rule(own, {"shape": rate})}
            found |= beside(derivative, _without(book._parts(), (block,)))
        else:
            found[f"{name}.{stated}"] = "only a gamma or inverse Gaussian factor is fixed by it"
    return found


def _total_of(block: Compound, count: Count) -> Compound:
    return block if count is block.count else Compound(count, block.severity)


def _under_factors(book: Portfolio, line: Hashable, change: Change) -> list[Change]:
    added = _without(change.parts, book.lines[line]._parts())
    return [
        replace(change, factor=change.factor * weight, parts=(*_rest(book, factor), *added))
        for factor, weight in book._weights(line).items()
        if weight != 0
    ]


def _of_loading(book: Portfolio, line: Hashable, factor: Hashable) -> list[Change]:
    """It turns claims of the line's own into claims under the factor."""
    found = []
    for mean, severity in book._streams[line]:
        for sign, rest in ((1, _rest(book, factor)), (-1, _rest(book, OWN))):
            found += [
                Change(sign * mean, (*rest, severity._as_model())),
                Change(-sign * mean, rest),
            ]
    return found


def _rest(book: Portfolio, factor: Hashable) -> Parts:
    return book._given_a_claim(factor) if factor in book._blocks else book._parts()


def _without(parts: Parts, removed: Parts) -> Parts:
    left = Counter(parts)
    left.subtract(part for part in removed if not part._is_always_zero())
    if min(left.values(), default=0) < 0:
        raise UnsupportedError("it would make the count of a line with a loading not Poisson")
    return tuple(left.elements())
