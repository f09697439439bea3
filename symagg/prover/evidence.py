"""What a comparison does at one point, and the tally over many points in words."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from flint import acb, arb, fmpq

from symagg.prover.arithmetic import Value, holds
from symagg.prover.language import Comparison
from symagg.prover.sequences import Point
from symagg.prover.statement import REFUTED, Counterexample, Undecidable, Verdict
from symagg.prover.values import Estimate, Pole, estimate

_SHOWN_DIGITS = (10, 20, 40, 80)  # the fewest of these that tell two sides apart
_SHOWN_EXACTLY = 64  # bits


class Finding(Enum):
    HOLDS = auto()
    AGREES = auto()  # the balls overlap, so they cannot tell
    FAILS = auto()
    DIVERGES = auto()  # a side does, and the comparison does not hold for that
    DIVIDES_BY_ZERO = auto()  # one side does, and the other has a value


class Outcome(NamedTuple):
    finding: Finding
    comparison: Comparison
    point: Point
    left: Estimate
    right: Estimate
    pole: str = ""  # the index at which a sum divides by zero

    @property
    def rigorous(self) -> bool:
        return self.left.rigorous and self.right.rigorous

    @property
    def digits(self) -> float:
        """How many digits of both sides are known: relative ones, unless a side may be 0."""
        sides = [acb(side.value) for side in (self.left, self.right)]
        inexact = [side for side in sides if side.is_finite() and side.rad() > 0]
        errors = (side.rad() / (1 if side.contains(0) else abs(side).lower()) for side in inexact)
        return min(
            (max(0, math.floor(-float(e.log()) / math.log(10))) for e in errors), default=math.inf
        )

    def refutation(self) -> Verdict:
        def sides(digits: int) -> list[str]:
            return [self._shown(side, digits) for side in (self.left, self.right)]

        texts = next((t for n in _SHOWN_DIGITS if len(set(t := sides(n))) > 1), sides(10))
        return Verdict(
            REFUTED, self.comparison.label, Counterexample(described(self.point), *texts)
        )

    def _shown(self, side: Estimate, digits: int) -> str:
        if side.value is not None:
            return shown(side.value, digits)
        return (
            "divergent"
            if side.diverges
            else "a division by zero" + f" at {self.pole}" * bool(self.pole)
        )


def outcome(comparison: Comparison, point: Point) -> Outcome | None:
    """None where a value is unknown, or where neither side has one."""
    sides, pole = [], ""
    for side in comparison.sides:
        try:
            sides.append(estimate(side, point))
        except ZeroDivisionError as error:
            sides.append(Estimate())
            pole = str(error) if isinstance(error, Pole) else ""
        except Undecidable:
            return None
    values = [side.value for side in sides]
    known = [value is not None for value in values]
    truth = holds(values[0], comparison.sign, values[1]) if all(known) else None
    if any(side.value is None and not side.diverges for side in sides):
        if not any(known) or any(side.diverges for side in sides):
            return None
        finding = Finding.DIVIDES_BY_ZERO
    elif not truth and any(side.diverges for side in sides):
        finding = Finding.DIVERGES
    else:
        finding = {True: Finding.HOLDS, None: Finding.AGREES, False: Finding.FAILS}[truth]
    return Outcome(finding, comparison, point, sides[0], sides[1], pole)


@dataclass
class Evidence:
    """The points at which no comparison failed."""

    confirmed: dict[tuple, Point] = field(default_factory=dict)  # each comparison surely holds
    agreeing: dict[tuple, float] = field(default_factory=dict)  # the others, with their digits
    divergent: list[Outcome] = field(default_factory=list)
    undefined: dict[tuple, Outcome] = field(default_factory=dict)

    def add(self, outcomes: list[Outcome]) -> None:
        point = outcomes[0].point
        key = tuple(point.values())
        by_finding = {found.finding: found for found in outcomes}
        if Finding.DIVERGES in by_finding:
            self.divergent.append(by_finding[Finding.DIVERGES])
        elif Finding.DIVIDES_BY_ZERO in by_finding:
            self.undefined[key] = by_finding[Finding.DIVIDES_BY_ZERO]
        elif Finding.AGREES in by_finding or not all(found.rigorous for found in outcomes):
            self.agreeing[key] = min(found.digits for found in outcomes)
        else:
            self.confirmed[key] = point

    def __len__(self) -> int:
        return len(self.confirmed.keys() | self.agreeing.keys())

    def __str__(self) -> str:
        if not self:
            return "no point was found where both sides have a known value"
        digits = min(self.agreeing.values(), default=math.inf)
        how = "exactly" if digits == math.inf else f"to {counted(int(digits), 'digit')} or more"
        return f"{counted(len(self), 'point')} agreed, {how}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def described(point: Point) -> dict[str, str]:
    return {name.name: listed(value) for name, value in point.items()}


def located(point: Point) -> str:
    return ", ".join(f"{name} = {value}" for name, value in described(point).items())


def listed(value: fmpq | tuple) -> str:
    """A number, or a sequence as {index: entry}."""
    if not isinstance(value, tuple):
        return str(value)
    return "{" + ", ".join(f"{n}: {entry}" for n, entry in enumerate(value) if entry) + "}"


def shown(value: Value, digits: int = 10) -> str:
    if isinstance(value, acb):
        real, imaginary = (shown(part, digits) for part in (value.real, value.imag))
        return f"{real} + {imaginary}*I".replace("+ -", "- ")
    if isinstance(value, fmpq) and value.height_bits() < _SHOWN_EXACTLY:
        return str(value)
    ball = arb(value)
    if not ball.is_finite():
        return "oo" if ball > 0 else "-oo"
    if 0 in ball:
        return "0" if ball.is_zero() else "0.0..."
    significand, e, exponent = ball.str(digits, radius=False).partition("e")
    return f"{significand}...{e}{exponent}"
