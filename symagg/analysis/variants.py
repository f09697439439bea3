"""Totals that differ a little from a given one, solved in the same way and the same arithmetic.

Allocations and sensitivities are short sums of ordinary measures of such totals. Their formulas
are written once, over arrays of numbers: floats with errors, balls, or SymPy's exact numbers.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
import sympy
from flint import arb

from symagg import limits
from symagg.base.numbers import as_fraction
from symagg.base.parameters import TIGHTEST_TOLERANCE, TOLERANCE
from symagg.base.tabular import ByName
from symagg.claims.masses import as_expression, mass_ball
from symagg.distributions.distribution import Distribution
from symagg.distributions.estimate import Estimate, LogEstimate, Result, certified, exact
from symagg.distributions.measures import as_floats, objects
from symagg.engines.continuous.distribution import ContinuousDistribution
from symagg.engines.continuous.total_component import TotalComponent
from symagg.errors import UnsupportedError
from symagg.methods import table
from symagg.methods.request import Request
from symagg.models.compound import Compound
from symagg.models.counts.families import Poisson
from symagg.models.marked_claims import Parts
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.sum import Sum
from symagg.numerics import balls
from symagg.numerics.logs import Logs
from symagg.numerics.uncertain import Uncertain

Numbers = Any  # an Uncertain, or an array of balls or of exact numbers
Answer = TypeVar("Answer")

_NOTHING = Compound(Poisson(0), Discrete({0: 1}))
# A result is a ratio or a difference of several measures, which get so much to spare, in turn.
_SPARE_TOLERANCES = (25, 2500)
_BEST_PROMISE = 1e-9  # which leaves that much to spare above the tightest tolerance
_SPARE_DIGITS = (10, 40, 160)  # tried in turn
_BITS_PER_DIGIT = 4
_DECIMAL_DIGITS = 15  # of an amount, that floats carry


@dataclass(frozen=True)
class NamedResult(Result):
    """The value and the error are dictionaries. Each entry has its own promise to keep."""

    is_accurate: bool = True


def by_name(names: Sequence[Hashable], columns: list[Any], shape: tuple[int, ...]) -> ByName:
    """From a column for each point: a number for each name, or an array in the points' shape."""
    if not shape:
        return ByName(zip(names, columns[0].tolist(), strict=True))
    table = np.array(columns).reshape(len(columns), len(names)).T
    return ByName((name, row.reshape(shape)) for name, row in zip(names, table, strict=True))


class Variants:
    """`total` is the given distribution. Its variants get this tolerance, or these digits."""

    def __init__(self, total: Distribution, tolerance: float, digits: int | None) -> None:
        self.total, self.tolerance = total, tolerance
        self.request: Request = replace(total._request, method="auto", digits=digits, options={})
        self.is_exact, self.in_floats = self.request.exact, not (self.request.exact or digits)
        self.is_payment = total.model._has_aggregate_terms
        self.is_refined = isinstance(total, ContinuousDistribution)
        # The lattice that tables of the variants lie on, if they have one.
        self.unit: Fraction | None = None if self.is_refined or self.is_payment else total.unit
        self.fell_short = False  # of the tolerance, so that a tighter one would be of no use
        self._solved: dict[frozenset, Distribution] = {}
        self._afresh: dict[tuple[frozenset, int], ContinuousDistribution] = {}
        self._components: dict[Model, list] = {}
        if self.unit is not None and not digits:
            self._solved[_key(total.model._parts())] = total

    def share_components(self, also_totals: bool) -> None:
        """Take over the given total's work on its parts.

        A part that is solved as a whole has its tolerance built in, which may be too coarse.
        """
        if not isinstance(self.total, ContinuousDistribution):
            return
        parts = [part for part in self.total.model._parts() if not part._is_always_zero()]
        if len(parts) != len(self.total.components):
            return
        for part, component in zip(parts, self.total.components, strict=True):
            if also_totals or not isinstance(component, TotalComponent):
                self._components[part] = [component]
                if part._has_aggregate_terms and isinstance(component, TotalComponent):
                    self._solved[_key((part,))] = component.total

    @property
    def is_grainy(self) -> bool:
        """Whether single totals of real amounts have shown above the tolerance."""
        return self.fell_short and self.total.unit is not None

    @property
    def rounds_claims(self) -> bool:
        """Whether a step moves the claims to a lattice."""
        step, unit = self.request.step, self.total.model.unit
        return step is not None and (unit is None or unit % step != 0)

    def read(self, parts: Parts, measure: str, points: np.ndarray) -> Numbers:
        """A primitive measure of the total of some parts."""
        distribution = self.distribution(parts)
        if measure == "pdf" and distribution.unit is not None:
            found = _density_of_atoms(distribution, as_floats(points))
        else:
            found = distribution._estimate(measure, points)
        assert found.errors is not None
        if self.in_floats:
            if self.is_refined and len(points) and measure != "pmf":
                self.fell_short |= bool(found.misses(self.tolerance).mean() > 0.5)
            return Uncertain(found.values, found.errors)
        if self.is_exact:
            return found.values
        return objects([*map(arb, found.values, found.errors)])

    def read_to(self, parts: Parts, measure: str, at: np.ndarray, tolerances: np.ndarray) -> Logs:
        """A measure of a refined total at some amounts, each to its own tolerance."""
        total = self.distribution(parts)
        assert isinstance(total, ContinuousDistribution)
        return _to_tolerances(total, measure, at, tolerances)

    def afresh(self, parts: Parts, at: np.ndarray, tolerances: np.ndarray | float) -> Uncertain:
        """The sf by windows of its own, which list fewer totals than those at the quantile."""
        # Queries at one rough tolerance must not meet the windows that sharper ones have refined.
        if (key := (_key(parts), np.ndim(tolerances))) not in self._afresh:
            components = [one for part in parts for one in self._components_of(part)]
            self._afresh[key] = ContinuousDistribution(None, components, float(np.max(tolerances)))
        each = np.broadcast_to(tolerances, len(at))
        found = LogEstimate(_to_tolerances(self._afresh[key], "sf", at, each))
        assert found.errors is not None
        return Uncertain(found.values, found.errors)

    def shifted(self, parts: Parts, measure: str, x: Fraction, amounts: np.ndarray) -> Numbers:
        """The measure at x less each amount, without the rounding that could miss an atom."""
        if (unit := self.unit) is not None:
            steps = math.floor(x / unit) - np.rint(amounts.astype(float) / float(unit))
            distinct, back = np.unique(np.maximum(steps, -1).astype(np.int64), return_inverse=True)
            return self.read(parts, measure, self.multiples(distinct, unit))[back]
        if not self.in_floats:
            return self.read(parts, measure, x - amounts)
        points = float(x) - amounts.astype(float)
        if x > 0:
            points = np.round(points, _DECIMAL_DIGITS - 1 - math.floor(math.log10(x)))
        return self.read(parts, measure, points)

    def multiples(self, steps: np.ndarray, unit: Fraction) -> np.ndarray:
        """As floats if each is then the shortest decimal of its amount, and else as Fractions."""
        is_decimal = 10**_DECIMAL_DIGITS % unit.denominator == 0
        digits = int(np.abs(steps).max(initial=0)) * unit.numerator * unit.denominator
        if self.in_floats and is_decimal and digits < 10**_DECIMAL_DIGITS:
            return steps * unit.numerator / unit.denominator
        return objects([step * unit for step in steps.tolist()])

    def quantile(self, level: Fraction) -> tuple[Fraction, float]:
        """The total's quantile, and the relative change of its tail within that one's error."""
        whole = self.distribution(self.total.model._parts())
        found = whole._quantiles(objects([level]))
        assert found.errors is not None
        x, error = found.values[0], float(found.errors[0])
        if self.unit is not None or not self.in_floats:
            assert whole.unit is not None
            return round(float(x) / whole.unit) * whole.unit, 0.0
        if not error:
            return as_fraction(x, "the quantile"), 0.0
        tails = whole._logs("sf" if level > 0.5 else "cdf", np.array([x - error, x + error]))
        return as_fraction(x, "the quantile"), float(np.abs(np.diff(tails.values))[0])

    def distribution(self, parts: Parts) -> Distribution:
        if (key := _key(parts)) not in self._solved:
            self._solved[key] = self._solve([*parts] or [_NOTHING])
        return self._solved[key]

    def _solve(self, parts: list[Model]) -> Distribution:
        # A lone total under aggregate terms is solved as it is, unless a sum's step would move it.
        is_whole = len(parts) == 1 and parts[0]._has_aggregate_terms and self.unit is None
        if self.is_refined and not is_whole:
            components = [one for part in parts for one in self._components_of(part)]
            if components:
                return self.total.with_components(components, self.tolerance)  # type: ignore[attr-defined]
        model = parts[0] if is_whole else Sum(parts)
        request = replace(self.request, step=self.unit or self.request.step)
        if model.unit is None and request.step is None:
            request = replace(request, options={"tolerance": self.tolerance})
        solved = table.build(model, request)
        solved.model = model
        return solved

    def _components_of(self, part: Model) -> list:
        """The engine keeps its work on a component, so equal parts share theirs."""
        if part not in self._components:
            found = [] if part._is_always_zero() else part._components(self.tolerance)
            self._components[part] = [component for component in found if component.greatest > 0]
        return self._components[part]

    def numbers(self, values: Sequence[Any] | np.ndarray) -> Numbers:
        """Floats, Fractions or SymPy's numbers, in this arithmetic."""
        if isinstance(values, np.ndarray) and values.dtype != object:
            if self.in_floats:
                return Uncertain.of(values)
            values = [Fraction(repr(value)) for value in values.tolist()]
        if self.in_floats:
            return Uncertain.of([*map(_as_float, values)])
        return objects([*map(as_expression if self.is_exact else mass_ball, values)])

    def summed(self, numbers: Numbers, groups: np.ndarray | int = 0, count: int = 1) -> Numbers:
        """The sum in each of `count` groups; by default one sum of all."""
        groups = np.broadcast_to(groups, len(numbers))
        if self.in_floats:
            return numbers.summed(groups, count)
        members: list[list] = [[] for _ in range(count)]
        for group, number in zip(groups.tolist(), numbers, strict=True):
            members[group].append(number)
        return objects([sympy.Add(*m) if self.is_exact else sum(m, arb(0)) for m in members])

    def floats(self, numbers: Numbers) -> np.ndarray:
        """For decisions only."""
        return numbers.values if self.in_floats else np.array([*map(float, numbers)])

    def is_zero(self, numbers: Numbers) -> bool:
        """Whether every number is exactly zero."""
        if self.in_floats:
            return not (numbers.values.any() or numbers.errors.any())
        return all(number == 0 for number in numbers)

    def estimate(self, numbers: Numbers) -> Estimate:
        """The numbers as users get them."""
        if self.in_floats:
            return Estimate(numbers.values, numbers.errors)
        return exact([*numbers]) if self.is_exact else certified([*numbers])


def settled(
    total: Distribution,
    query: str,
    compute: Callable[[Variants], Answer],
    is_good: Callable[[Answer, float], bool],
) -> tuple[Answer, bool]:
    """An answer from variants that are sharpened until it is good; and whether it is."""
    request = total._request
    if request is None or table.ROWS[request.method].builder != "lattice":
        raise UnsupportedError(
            f"{query} needs the true distribution of a model's total, by a method such as auto, "
            f"not {total.method!r}"
        )
    wanted = 10.0 ** -min(request.digits, 300) if request.digits else promise_of(total)
    for attempt, (tolerance, digits) in enumerate(_attempts(total, request)):
        in_balls = balls.precision(_BITS_PER_DIGIT * digits) if digits else nullcontext()
        with total._turn, in_balls:
            variants = Variants(total, tolerance, digits)
            variants.share_components(also_totals=attempt == 0)
            answer = compute(variants)
            if request.exact or is_good(answer, wanted):
                return answer, True
        if variants.fell_short:
            break
    return answer, False


def promise_of(total: Distribution) -> float:
    """The relative error to keep in floats: the total's tolerance; on a lattice, six digits."""
    is_table = total.unit is not None and not isinstance(total, ContinuousDistribution)
    return TOLERANCE if is_table else max(total.tolerance or 0.0, _BEST_PROMISE)


def _attempts(total: Distribution, request: Request) -> list[tuple[float, int | None]]:
    if request.digits:
        return [(0.0, min(request.digits + spare, limits.DIGITS)) for spare in _SPARE_DIGITS]
    tolerances = (max(promise_of(total) / spare, TIGHTEST_TOLERANCE) for spare in _SPARE_TOLERANCES)
    return [(tolerance, None) for tolerance in dict.fromkeys(tolerances)]


def _to_tolerances(
    total: ContinuousDistribution, measure: str, at: np.ndarray, tolerances: np.ndarray
) -> Logs:
    """The sf or the density, which counts as zero at the ends of the total and beyond them."""
    found, inside = Logs.full(len(at), -np.inf), total._is_inside("sf", at)
    rows = np.flatnonzero(inside)[np.argsort(at[inside])]
    found[rows] = total._refined(measure, at[rows], tolerances[rows])
    if measure == "sf":
        found[~inside] = total._logs("sf", at[~inside])
    return found


def _density_of_atoms(distribution: Distribution, at: np.ndarray) -> Estimate:
    """In real amounts, the totals that are too many to list lie as closely as under a density."""
    if not isinstance(distribution, ContinuousDistribution):
        return LogEstimate(Logs.full(len(at), -np.inf))
    tolerances = np.full(len(at), distribution.tolerance)
    return LogEstimate(_to_tolerances(distribution, "pdf", at, tolerances))


def _key(parts: Parts) -> frozenset:
    return frozenset(Counter(parts).items())


def _as_float(number: Any) -> float:
    is_formula = isinstance(number, sympy.Expr) and not number.is_Rational
    return float(balls.number(number) if is_formula else number)
