"""The form of a derivative. Since E[g(S)] is linear in the law of S, one form serves every g."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import sympy

from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import End
from symagg.claims.payment import Payment
from symagg.errors import LimitError, UnsupportedError

if TYPE_CHECKING:
    from symagg.models.marked_claims import Parts


class Speed(NamedTuple):
    """Amounts x above low, up to and with high, move at the speed level + slope·x."""

    low: Fraction
    high: End
    level: Fraction
    slope: Fraction

    def at(self, amount: Fraction) -> Fraction:
        return self.level + self.slope * amount


class WeightedTotal(NamedTuple):
    """A payment for the total of some parts, where each total is weighted by its speed."""

    parts: "Parts"
    payment: Payment
    speeds: tuple[Speed, ...]


@dataclass(frozen=True)
class Change:
    """A term factor·E[g(the parts' total + a claim)] of the derivative of E[g(S)].

    `claim` is a positive measure of any mass, or None for no further claim. If it `moves`, its mass
    is a mass of claims times their speed, and the term has g′ in place of g. A `total`
    is a claim that moves and is known by its distribution alone.
    """

    factor: sympy.Expr
    parts: "Parts"
    claim: ClaimSize | None = None
    moves: bool = False
    total: WeightedTotal | None = None
    in_floats: bool = False  # whether the factor or the claim's masses are only as good as floats


# The terms of a derivative, or the reason why there is none.
Derivative = list[Change] | str
Derivatives = dict[str, Derivative]

_KINK = 1e-6  # relative: atoms whose rates cancel so well, as at a multiple of a limit, make none
NOT_CONTINUOUS = "it is a whole number"


def attempt(differentiate: Callable[..., Derivative], *arguments: object) -> Derivative:
    """One parameter's refusal leaves the other parameters their derivatives."""
    try:
        return differentiate(*arguments)
    except (UnsupportedError, LimitError) as error:
        return str(error)


def refuse_kinks(bends: Iterable[list[float]]) -> None:
    """For each bend of a payment: how much more its atoms would add if they lay above it."""
    if any(abs(sum(rates)) > _KINK * sum(map(abs, rates)) for rates in bends):
        raise UnsupportedError(
            "an atom sits at a bend of the terms, so the slopes to the left and the right differ"
        )


def each(derivatives: Derivatives, turn: Callable[[Change], Iterable[Change]]) -> Derivatives:
    """With every term turned into others."""

    def turned(changes: list[Change]) -> list[Change]:
        return [new for change in changes for new in turn(change)]

    return {n: d if isinstance(d, str) else attempt(turned, d) for n, d in derivatives.items()}


def beside(derivatives: Derivatives, others: "Parts") -> Derivatives:
    """For a total with these further parts."""
    return each(derivatives, lambda change: [replace(change, parts=(*change.parts, *others))])


def prefixed(prefix: object, derivatives: Derivatives) -> Derivatives:
    return {f"{prefix}.{name}": derivative for name, derivative in derivatives.items()}


def by_chain_rule(derivatives: Derivatives, rates: Mapping[str, sympy.Expr]) -> Derivative:
    """The derivative in a parameter that moves the named ones at these rates."""
    found: list[Change] = []
    for name, rate in rates.items():
        if rate == 0:
            continue
        if isinstance(derivative := derivatives[name], str):
            return derivative
        found += [replace(change, factor=change.factor * rate) for change in derivative]
    return found


def signed_claims(
    parts: "Parts", sizes: Iterable[tuple[int, ClaimSize]], moves: bool = False
) -> list[Change]:
    """Measures with their signs as two terms at most: the positive and the negative ones."""
    sizes = list(sizes)
    joined = {sign: ClaimSize.join(size for s, size in sizes if s == sign) for sign in (1, -1)}
    return [Change(sympy.Integer(s), parts, size, moves) for s, size in joined.items() if size]


def times_speed(size: ClaimSize, speed: Speed) -> list[tuple[int, ClaimSize]]:
    """The claims within the speed's range, weighted by it, as measures with their signs."""
    inside = size.between(speed.low, speed.high)
    terms = [(speed.level, inside), (speed.slope, inside.size_biased() if speed.slope else inside)]
    return [(1 if c > 0 else -1, measure.scaled(abs(c))) for c, measure in terms if c and measure]
