"""The search for a counterexample: simple points first, then random ones, then shrinking."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import sympy
from flint import fmpq

from symagg.prover.domain import Domain
from symagg.prover.evidence import Evidence, Finding, Outcome, outcome
from symagg.prover.language import Comparison
from symagg.prover.points import FAR, NEAR, Points
from symagg.prover.sequences import Coefficient, Point, Sequence
from symagg.prover.statement import UNDECIDED, Undecidable, Verdict
from symagg.prover.values import evaluate

FARTHEST = 1100  # index that is ever tried
_PROBES = [fmpq(0), fmpq(-1), fmpq(2), fmpq(1, 2), fmpq(5)]  # for each variable in turn
_SHRINKING_TRIALS = 100  # for each variable

Report = Callable[[Verdict], None]  # takes what would be the verdict if time ran out


class Recursive(NamedTuple):
    """What a recursion adds. Its right side is also wrong where it always divides by zero."""

    variable: sympy.Symbol
    plausible: Callable[[Point], bool]


class Search:
    """The integer variable that comes last is the index, and its least failing value is found."""

    def __init__(
        self,
        comparisons: list[Comparison],
        domain: Domain,
        report: Report,
        recursive: Recursive | None = None,
    ) -> None:
        self.comparisons, self.domain = comparisons, domain
        self.report, self.recursive = report, recursive
        last = next((n for n in reversed(domain.variables) if n in domain.integers), None)
        self.index = recursive.variable if recursive else last
        plausible = recursive.plausible if recursive else None
        self.points = Points(comparisons, domain, self.index, plausible)
        self.formulas = self.points.formulas
        self.costly = self.formulas.has(sympy.oo, -sympy.oo, sympy.Limit, sympy.Integral)
        self.evidence = Evidence()

    def near(self) -> Outcome | None:
        """Try a few small cases."""
        points = self.points
        count = 2 if self.costly else 5 if self.index else 20
        settings = points.settings(points.simple_choices(), count)
        settings += points.settings(points.random_choices(NEAR), count)
        # Proofs take parameters as generic, so try where a term drops out or a sum may diverge.
        if self.costly or self.formulas.has(Coefficient):
            reals = [name for name in points.parameters if not isinstance(name, Sequence)]
            values = [*(_PROBES if self.costly else _PROBES[:1]), *points.special[:4]]
            for at, name, value in itertools.product(settings[:1], reals, values):
                is_possible = value.q == 1 or name not in self.domain.integers
                if is_possible and (probe := {**at, name: value}) not in settings:
                    settings += [probe] if points.fits(probe) else []
        return self._scan(settings, points.indices(2 if self.costly else NEAR), NEAR)

    def far(self) -> Outcome | None:
        """Try indices up to and around every number that the statement mentions."""
        if self.costly:
            return None
        named = {abs(n.p) for n in self.formulas.atoms(sympy.Rational)}
        named |= {n.q for n in self.formulas.atoms(sympy.Rational)}
        reach = max(FAR, 2 * max((n for n in named if n <= 2 * FAR), default=0) + 8)
        beyond = {n + step for n in named if reach < n + 2 < FARTHEST for step in range(-1, 3)}
        indices = sorted({*self.points.indices(reach), *(fmpq(n) for n in beyond if self.index)})
        longest = max([reach, *beyond])
        choices = self.points.random_choices(longest, far=True)
        settings = self.points.settings(choices, 6 if self.index else 200, longest)
        return self._scan(settings, indices, longest)

    def where_zero(self, divisor: sympy.Expr, name: sympy.Symbol) -> Iterator[Outcome]:
        """The outcomes at a few points where a divisor that is linear in a variable is zero."""
        slope = divisor.diff(name)
        if slope.has(name):
            return
        root = -divisor.xreplace({name: sympy.S.Zero}) / slope
        settings = self.points.settings(self.points.simple_choices(), 4)
        for at in self._combined(settings, self.points.indices(1 if self.costly else 2)):
            with suppress(Undecidable, ZeroDivisionError):
                if not isinstance(value := evaluate(root, at), fmpq):
                    continue
                is_reachable = name not in self.domain.integers or (
                    value.q == 1 and value <= FARTHEST
                )
                if is_reachable and self.points.fits(point := {**at, name: value}):
                    yield from self._outcomes(point)

    def _combined(self, settings: list[Point], indices: list[fmpq]) -> list[Point]:
        points = (
            {**({self.index: n} if self.index else {}), **s} for n in indices for s in settings
        )
        return [point for point in points if self.domain.admits(point)]

    def _scan(self, settings: list[Point], indices: list[fmpq], longest: int) -> Outcome | None:
        for n in indices:
            poles: list[Outcome] = []
            for point in (points := self._combined(settings, [n])):
                outcomes = self._outcomes(point)
                if (failure := _failure(outcomes)) is not None:
                    return self._shrunk(failure, longest)
                if len(outcomes) == len(self.comparisons):
                    self.evidence.add(outcomes)
                poles += filter(has_pole_on_the_right, outcomes)
                if self.costly:
                    self._report()
            if self.recursive and poles and len(poles) == len(points):
                return poles[0]
            self._report()
        return None

    def _report(self) -> None:
        if self.evidence:
            self.report(Verdict(UNDECIDED, str(self.evidence)))

    def _outcomes(self, point: Point) -> list[Outcome]:
        return [found for c in self.comparisons if (found := outcome(c, point)) is not None]

    def _shrunk(self, failure: Outcome, longest: int) -> Outcome:
        # Numbers go first, since a short sequence would pin the index.
        numbers = [name for name in failure.point if not isinstance(name, Sequence)]
        for name in () if self.costly else (*numbers, *numbers, *failure.point, *numbers):
            point = failure.point
            candidates = self.points.candidates(name, point, longest)
            options = list(itertools.islice(candidates, _SHRINKING_TRIALS))
            if isinstance(name, Sequence):
                options = [*options[:-1], *self.points.shortened(name, point[name])]
            for value in options[: [*options, point[name]].index(point[name])]:
                trial = {**point, name: value}
                if self.points.fits(trial) and (simpler := _failure(self._outcomes(trial))):
                    failure = simpler
                    break
        return failure


def has_pole_on_the_right(found: Outcome) -> bool:
    return found.finding == Finding.DIVIDES_BY_ZERO and found.right.value is None


def _failure(outcomes: list[Outcome]) -> Outcome | None:
    return next((found for found in outcomes if found.finding == Finding.FAILS), None)
