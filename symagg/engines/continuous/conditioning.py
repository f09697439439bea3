"""Answers close to a spike, by conditioning on the claims that make it.

A spike is an atom, or a density that is very narrow for its size. Just above one, a total has all
the fine detail of its smallest claims, such as a pole, and no grid over the whole range resolves
that. But given the number of claims in each spike, the total is a listed outcome of the atoms plus
a total of the other claims, which gets windows on its own scale:

    P(S > x) = Σ P(those numbers) · P(the atoms add up to a) · P(the other claims exceed x - a).

Given n claims in a spike of mass m, the others have the pgf P⁽ⁿ⁾((1 - m)·z), scaled to 1 at z = 1.
For a Poisson count that does not depend on n.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
import sympy
from flint import arb

from symagg.base.symbols import z
from symagg.claims.claim_size import BELOW_ZERO, ClaimSize
from symagg.engines.continuous import atoms
from symagg.engines.continuous.capped_claims import is_poisson
from symagg.engines.continuous.components import CompoundComponent, derivative
from symagg.engines.continuous.interface import Component
from symagg.engines.continuous.outcomes import SAME_AMOUNT
from symagg.numerics import balls
from symagg.numerics.logs import EPSILON, Logs
from symagg.symbolic.pgf import Pgf

_NARROW, _EDGE_NATS = 0.02, 70.0  # a spike lies within this share of its size, to so many nats
_MOST_CASES, _MOST_OUTCOMES = 400, 2**13
_MOST_CLAIMS = 2**12  # in a spike
_MOST_GROWTH = 3  # of the pgf's formula; derivatives that grow more would keep SymPy for seconds
_SHORT_FORMULA = 20  # operations, which any derivative may add
_LEAST_LOG = -60.0  # of the chance of a case that is followed up
_NUMBER = sympy.Symbol("number", integer=True, nonnegative=True)
_SHARE = sympy.Symbol("share_of_claims", positive=True)
_MEAN = sympy.Symbol("mean", positive=True)


class Total(Protocol):
    def _to_floors(
        self, kind: str, amounts: np.ndarray, tolerance: float, log_floors: np.ndarray
    ) -> Logs: ...


class _Case(NamedTuple):
    """Independent components, given the numbers of claims in some spikes."""

    log_chance: float
    components: tuple[Component, ...]

    @property
    def least(self) -> float:
        return sum(component.least for component in self.components)


class _TooManyCases(Exception):
    pass


class _Terms(NamedTuple):
    """A case with its atoms listed up to a reach, and the total of its other claims."""

    places: np.ndarray
    masses: np.ndarray
    unlisted: float
    others: Total | None
    others_mean: float


class Conditioning:
    """Serves amounts below `reach`. `total_of` gives the total of some components."""

    def __init__(
        self,
        components: Sequence[Component],
        unit: Fraction | None,
        reach: float,
        total_of: Callable[[Sequence[Component]], Total],
    ) -> None:
        self.reach, self.mean = reach, sum(component.mean for component in components)
        self.terms: list[_Terms] = []
        try:
            cases = list(islice(_cases(_Case(0.0, ()), list(components), reach), _MOST_CASES + 1))
        except _TooManyCases:
            return
        is_idle = len(cases) == 1 and not any(c.is_atomic for c in cases[0].components)
        if len(cases) <= _MOST_CASES and not is_idle:
            self.terms = [self._listed(case, unit, total_of) for case in cases]

    def answer(self, kind: str, amount: float, tolerance: float, log_size: float) -> Logs:
        """To a tolerance that is relative to exp(log_size), about the answer's size."""
        value = reached = reached_mean = 0.0
        error = unlisted = sum(terms.unlisted for terms in self.terms) + math.exp(_LEAST_LOG + 10)
        if kind == "stop_loss":
            error *= amount + self.mean
        if (
            not self.terms
            or (kind == "pdf" and unlisted > EPSILON)
            or math.log(error / tolerance) > log_size
        ):
            return Logs.unknown(1)
        count = sum(len(terms.places) for terms in self.terms)
        for places, masses, _, others, others_mean in self.terms:
            passed = np.searchsorted(places, amount * (1 + SAME_AMOUNT), "right")
            places, masses = places[:passed], masses[:passed]
            reached += masses.sum()
            reached_mean += masses @ (places + others_mean) if kind == "stop_loss" else 0.0
            if others is None:
                value += masses.sum() * (kind == "cdf")
            elif passed:
                gaps = np.where(amount - places > SAME_AMOUNT * amount, amount - places, 0.0)
                logs = others._to_floors(
                    kind, gaps, tolerance / 2, log_size - np.log(count * masses)
                )
                parts = masses * np.exp(logs.values)
                value, error = value + parts.sum(), error + parts @ logs.errors
        # In all the other cases the spikes alone exceed the amount.
        if kind == "sf":
            value, error = value + 1 - reached, error + 16 * EPSILON
        elif kind == "stop_loss":
            value += self.mean - reached_mean - amount * (1 - reached)
            error += 64 * EPSILON * (amount + self.mean)
        if not 0 < value < math.inf or not error < math.inf:
            return Logs.unknown(1)
        return Logs.of(np.array([value]), error / value)

    def _listed(
        self, case: _Case, unit: Fraction | None, total_of: Callable[[Sequence[Component]], Total]
    ) -> _Terms:
        others = [component for component in case.components if not component.is_atomic]
        capped = [c.capped(self.reach, 0.0) for c in case.components if c.is_atomic]
        parts = [part.tilted(0.0) for part in capped if part.saddle(0.0)]
        places, masses, unlisted = np.zeros(1), np.ones(1), 0.0
        if len(parts) < len(capped):  # it always has a claim beyond the reach
            places = masses = np.zeros(0)
        elif parts:
            found = atoms.listed(parts, unit, _MOST_OUTCOMES)
            kept = found.logs > _LEAST_LOG - math.log(_MOST_OUTCOMES)
            places, masses, unlisted = found.places[kept], found.masses[kept], found.unlisted
        chance = math.exp(case.log_chance + sum(part.log_mgf for part in parts))
        mean = sum(component.mean for component in others)
        total = total_of(others) if others else None
        return _Terms(places, chance * masses, chance * unlisted, total, mean)


def _cases(settled: _Case, unsettled: list[Component], reach: float) -> Iterator[_Case]:
    """Those that matter below the reach, each with components that have no spike, or are one."""
    if not unsettled:
        yield settled
        return
    component, *later = unsettled
    parted = _parted(component, reach) if isinstance(component, CompoundComponent) else None
    if parted is None or not isinstance(component, CompoundComponent):
        yield from _cases(_Case(settled.log_chance, (*settled.components, component)), later, reach)
        return
    for log_chance, spikes, others in _by_number(component.pgf, *parted, reach - settled.least):
        case = _Case(settled.log_chance + log_chance, (*settled.components, *spikes))
        if case.log_chance > _LEAST_LOG:
            yield from _cases(case, [*others, *later], reach)


def _parted(component: CompoundComponent, reach: float) -> tuple[ClaimSize, ClaimSize] | None:
    """One spike of a component's claims, and its other claims; None if it has no spike."""
    size = component.size
    if component.is_atomic:
        return None
    if component.atom_unit is not None:
        zero = size.atoms.between(BELOW_ZERO, Fraction(0))
        return ClaimSize([], size.atoms.between(Fraction(0), None)), ClaimSize(size.segments, zero)
    for segment in (segment for segment in size.segments if segment.start < reach):
        nodes = segment.nodes(min(reach - segment.start, segment.width), 0.0)
        inside = nodes.logs > nodes.logs.max(initial=-np.inf) - _EDGE_NATS
        if not nodes.spans[inside].any():  # it has no density here that is known to be smooth
            continue
        low = max((nodes.amounts - nodes.spans)[inside].min(), segment.start)
        high = min((nodes.amounts + nodes.spans)[inside].max(), segment.end)
        if high - low < _NARROW * high and (high < reach or segment.end <= reach):
            others = [other for other in size.segments if other is not segment]
            spike = ClaimSize([segment]).between(
                Fraction(repr(float(low))), Fraction(repr(float(high)))
            )
            return spike, ClaimSize(others, size.atoms)
    return None


def _by_number(
    pgf: Pgf, spike: ClaimSize, others: ClaimSize, reach: float
) -> Iterator[tuple[float, list[Component], list[Component]]]:
    """For each number of claims in the spike: its log chance, their total, and the others'."""
    mass, rest = (
        Fraction(size.float_moments(0)[0]) if size else Fraction(0) for size in (spike, others)
    )
    if not mass:  # too rare for floats, and far below the least chance that is followed up
        yield 0.0, [], [CompoundComponent(pgf, others)]
        return
    spike, has_others = spike.scaled(1 / mass), bool(rest) and others.greatest > 0
    others = others.scaled(1 / rest) if rest else others

    def given(expression: sympy.Expr) -> list[Component]:
        if not has_others or not expression.has(z):
            return []
        scaled = expression.xreplace({z: _SHARE * z}) / expression.xreplace({z: _SHARE})
        count = Pgf(scaled, (*pgf.items, (_SHARE, sympy.S(rest))))
        return [CompoundComponent(count, others)] if count.greatest != 0 else []

    beside: list[Component] | None = None  # the other claims, where their count is always the same
    if is_poisson(pgf.expression):
        with balls.precision(96):
            mean = Fraction(float(pgf.moment_balls(1)[0]))
        beside = [CompoundComponent(_poisson(mean * rest), others)] if has_others else []
        if not spike.segments:
            yield 0.0, [CompoundComponent(_poisson(mean * mass), spike)], beside
            return
    most = min(reach / spike.least, math.inf if pgf.greatest is None else pgf.greatest)
    if most > _MOST_CLAIMS or _SHARE in pgf.values:
        raise _TooManyCases
    # From the spike's mass alone, so that the chances add up to 1 whatever its rounding.
    weights = balls.settle(
        lambda: pgf.taylor(1 - balls.rational_ball(mass) if rest else arb(0), int(most) + 1)
    )
    expression, order = pgf.expression, 0
    for number, weight in enumerate(weights):
        with balls.precision(96):
            log_chance = float(weight.log()) + number * math.log(mass) if weight > 0 else -math.inf
        if log_chance > _LEAST_LOG:
            while has_others and beside is None and order < number:
                expression, order = derivative(expression), order + 1
                if (
                    sympy.count_ops(expression)
                    > _MOST_GROWTH * sympy.count_ops(pgf.expression) + _SHORT_FORMULA
                ):
                    raise _TooManyCases
            fixed = Pgf(z**_NUMBER, ((_NUMBER, sympy.Integer(number)),))
            spikes: list[Component] = [CompoundComponent(fixed, spike)] if number else []
            yield log_chance, spikes, given(expression) if beside is None else beside


def _poisson(mean: Fraction) -> Pgf:
    return Pgf(sympy.exp(_MEAN * (z - 1)), ((_MEAN, sympy.S(mean)),))
