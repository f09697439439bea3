"""The search for a counterexample: simple points first, then random ones, then shrinking."""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import sympy
from flint import acb, arb, fmpq

from symagg.prover.domain import Domain, number
from symagg.prover.language import Comparison
from symagg.prover.sequences import Coefficient, Sequence, Z
from symagg.prover.statement import REFUTED, UNDECIDED, Counterexample, Undecidable, Verdict
from symagg.prover.values import Point, Value, evaluate, holds

_SIMPLE = "1 2 1/2 3 1/3 0 -1 2/3 5 1/5 -1/2 -2 3/2 7/3 3/7 -3"
_USUAL = [fmpq(text) for text in _SIMPLE.split()]
_EXTREME = [sign * fmpq(10) ** power for power in (1, -1, 2, -2, 4, -4, 9, -9) for sign in (1, -1)]
_NEAR, _FAR, _FARTHEST = 6, 48, 1100  # indices tried before a proof, after it fails, and at most
_DRAWS, _REPEATS = 400, 8


class Recursive(NamedTuple):
    """What a recursion adds. Its right side is also wrong where it always divides by zero."""

    variable: sympy.Symbol
    plausible: Callable[[Point], bool]  # the points that it accepts are used, if there are any


class Search:
    """The integer variable that comes last is the index, and its least failing value is found."""

    def __init__(
        self, comparisons: list[Comparison], domain: Domain, recursive: Recursive | None = None
    ) -> None:
        self.comparisons, self.domain, self.recursive = comparisons, domain, recursive
        self.formulas = sympy.Tuple(*(comparison.sides for comparison in comparisons))
        last = next((n for n in reversed(domain.variables) if n in domain.integers), None)
        self.index = recursive.variable if recursive else last
        self.plausible = recursive.plausible if recursive else None
        self.others = [name for name in domain.variables if name != self.index]
        self.costly = self.formulas.has(sympy.oo, sympy.Limit, sympy.Integral)
        self.discrete = self.formulas.has(sympy.Sum, sympy.Product, Coefficient)
        self.confirmed: list[Point] = []  # where every comparison certainly holds
        self.unsure = 0  # points where the sides have values that the balls cannot tell apart

    def near(self) -> Verdict | None:
        """Try a few small cases."""
        count = 2 if self.costly else 5 if self.index else 20
        settings = self._settings(self._simple_choices(), count)
        settings += self._settings(self._random_choices(_NEAR), count)
        # Proofs take parameters as generic, so try where a term drops out.
        reals = [name for name in self.others if not isinstance(name, Sequence)]
        if reals and self.formulas.has(sympy.Limit, Coefficient):
            changes = itertools.product(settings[:1], reals, [fmpq(0), *self._special[:4]])
            settings += filter(self._fits, ({**at, name: value} for at, name, value in changes))
        return self._scan(settings, self._indices(2 if self.costly else _NEAR), _NEAR)

    def far(self) -> Verdict | None:
        """Try indices up to and around every number that the statement mentions."""
        if self.costly:
            return None
        named = {abs(n.p) for n in self.formulas.atoms(sympy.Rational)}
        named |= {n.q for n in self.formulas.atoms(sympy.Rational)}
        reach = max(_FAR, 2 * max((n for n in named if n <= 2 * _FAR), default=0) + 8)
        beyond = {n + step for n in named if reach < n + 2 < _FARTHEST for step in range(-1, 3)}
        indices = sorted({*self._indices(reach), *(fmpq(n) for n in beyond if self.index)})
        longest = max([reach, *beyond])
        count = 6 if self.index else 200
        settings = self._settings(self._random_choices(longest, far=True), count, longest)
        return self._scan(settings, indices, longest)

    def at(self, indices: list[fmpq]) -> Verdict | None:
        """Try these indices, where the right side is suspected of dividing by zero."""
        if any(n > _FARTHEST for n in indices):
            return Verdict(UNDECIDED, f"the formula may divide by zero at {indices[-1]}")
        return self._scan(self._settings(self._simple_choices(), 4), indices, _NEAR)

    def _scan(self, settings: list[Point], indices: list[fmpq], longest: int) -> Verdict | None:
        for n in indices:
            points = [{**({self.index: n} if self.index else {}), **s} for s in settings]
            points = [point for point in points if self.domain.admits(point)]
            for point in points:
                if self._refutation(point, record=True) is not None:
                    return self._refutation(self._shrunk(point, longest))
            if self.recursive and points and all(map(self._divides_by_zero, points)):
                left = shown(evaluate(self.comparisons[0].left, points[0]))
                values = described(points[0])
                return Verdict(REFUTED, "", Counterexample(values, left, "a division by zero"))
        return None

    def _divides_by_zero(self, point: Point) -> bool:
        for side, expected in zip(self.comparisons[0].sides, (False, True), strict=True):
            try:
                evaluate(side, point)
            except (Undecidable, ZeroDivisionError) as error:
                return expected and isinstance(error, ZeroDivisionError)
        return False

    def _refutation(self, point: Point, record: bool = False) -> Verdict | None:
        try:
            outcomes = [outcome(comparison, point) for comparison in self.comparisons]
        except (Undecidable, ZeroDivisionError):
            return None
        if record and all(found is True for found in outcomes):
            self.confirmed.append(point)
        elif record:
            self.unsure += 1
        return next((found for found in outcomes if isinstance(found, Verdict)), None)

    def _shrunk(self, point: Point, longest: int) -> Point:
        # Numbers go first, since a short sequence would pin the index.
        numbers = [name for name in point if not isinstance(name, Sequence)]
        for name in () if self.costly else (*numbers, *numbers, *point, *numbers):
            options = list(itertools.islice(self._candidates(name, point, longest), 100))
            if isinstance(name, Sequence):
                options = [*options[:-1], *self._shortened(name, point[name])]
            for value in options[: [*options, point[name]].index(point[name])]:
                trial = {**point, name: value}
                if self._fits(trial) and self._refutation(trial) is not None:
                    point = trial
                    break
        return point

    def _shortened(self, name: sympy.Symbol, entries: tuple) -> list[tuple]:
        """One claim amount; then two; then the entries with their tail gathered."""
        half, zero = fmpq(1, 2), (fmpq(0),)
        sizes = range(2, min(len(entries), _FAR + 2))
        return [
            *((*zero * n, fmpq(1)) for n in sizes),
            *((*zero, half, *zero * (n - 2), half) for n in sizes),
            *((*entries[:n], sum(entries[n:])) for n in sizes),
        ]

    def _fits(self, point: Point) -> bool:
        return self.domain.admits(point) and (self.plausible is None or self.plausible(point))

    def _indices(self, count: int) -> list[fmpq]:
        return list(self._candidates(self.index, {}, count)) if self.index else [fmpq(0)]

    def _settings(
        self, choices: Iterable[list[int]], count: int, longest: int = _NEAR
    ) -> list[Point]:
        """Points for all but the index. A choice is a rank among a variable's candidates."""
        found: list[Point] = []
        spare: list[Point] = []
        repeats = 0
        for ranks in itertools.islice(choices, _DRAWS):
            point: dict = {}
            for name, rank in zip(self.others, ranks, strict=True):
                if (value := next(self._candidates(name, point, longest, rank), None)) is None:
                    break
                point[name] = value
            else:
                if point in found or point in spare:
                    repeats += 1
                else:
                    (found if self._fits(point) else spare).append(point)
            if len(found) == count or repeats > max(_REPEATS, count) * len(self.others):
                break
        if not found:
            self.plausible = None
        return found or spare[:count]

    def _simple_choices(self) -> Iterator[list[int]]:
        places = range(len(self.others))
        for total in range(_DRAWS):
            for raised in itertools.combinations_with_replacement(places, total):
                yield [raised.count(place) for place in places]

    def _random_choices(self, longest: int, far: bool = False) -> Iterator[list[int]]:
        generator = random.Random(longest)
        while True:
            yield [
                -1 if far and isinstance(name, Sequence) else generator.randrange(10**6)
                for name in self.others
            ]

    def _candidates(
        self, name: sympy.Symbol, point: Point, longest: int, rank: int = 0
    ) -> Iterator:
        """The values that a variable may take beside the others, simplest first from a rank on."""
        rest = {other: value for other, value in point.items() if other != name}
        lower, upper = ([] if b is None else _near(b[0], rest) for b in self.domain.bounds(name))
        options: list
        if isinstance(name, Sequence):
            options = _sequences(name in self.domain.zero_free, longest)
        elif name in self.domain.integers:
            start = math.floor(lower[0]) if lower else 0
            options = [fmpq(start + i) for i in range(longest + 1)]
            if not lower:
                options = sorted({*options, *(-n for n in options)}, key=lambda n: (abs(n), n < 0))
                options += [fmpq(math.floor(end) - i) for end in upper for i in range(3)]
        else:
            between = [a + (b - a) * t / 4 for a in lower for b in upper for t in (2, 1, 3)]
            beside = [end + step for end in (*lower, *upper) for step in (0, 1, -1, 2, -2)]
            options = [*_USUAL, *between, *beside, *self._special]
            if longest > _NEAR and not self.discrete:
                options += _EXTREME
        rank %= len(options)
        rotated = options[rank:] + options[:rank]
        return (v for v in rotated if self.domain.admits({**rest, name: v}, about=name))

    @cached_property
    def _special(self) -> list[fmpq]:
        """Points at and between the roots of the polynomials in one variable in the formulas."""
        parts = {part.xreplace({Z: sympy.S.Zero}) for part in self.formulas.atoms(sympy.Add)}
        parts |= {c.left - c.right for c in self.comparisons if c.sign != "=" and not self.discrete}
        found: set[sympy.Rational] = set()
        for part in parts:
            if (
                len(part.free_symbols) != 1
                or part.has(sympy.Function)
                or sympy.count_ops(part) > 40
            ):
                continue
            if any(not p.exp.is_Integer or abs(p.exp) > 20 for p in part.atoms(sympy.Pow)):
                continue
            top = sympy.numer(sympy.together(part)).as_poly(*part.free_symbols)
            if top is not None and (top.domain.is_ZZ or top.domain.is_QQ) and top.degree() > 0:
                ends = [
                    end for pair, _ in top.intervals(eps=sympy.Rational(1, 10**9)) for end in pair
                ]
                found |= {
                    *top.ground_roots(),
                    *(
                        end + step
                        for end in ends[:1] + ends[-1:]
                        if end.is_Integer
                        for step in (1, -1)
                    ),
                }
                if top.degree() > 1:
                    found |= {(a + b) / 2 for a, b in itertools.pairwise(ends)}
        return sorted(map(number, found), key=lambda v: (v.height_bits(), v))


def outcome(comparison: Comparison, point: Point) -> Verdict | bool | None:
    """True if the comparison holds at the point, its refutation if not, and None if unsure."""
    left, right = evaluate(comparison.left, point), evaluate(comparison.right, point)
    truth = holds(left, comparison.sign, right)
    if truth is not False:
        return truth
    digits = next((n for n in (10, 20, 40, 80) if shown(left, n) != shown(right, n)), 10)
    example = Counterexample(described(point), shown(left, digits), shown(right, digits))
    return Verdict(REFUTED, comparison.label, example)


def described(point: Point) -> dict[str, str]:
    return {name.name: listed(value) for name, value in point.items()}


def listed(value: fmpq | tuple) -> str:
    """A number, or a sequence as {index: entry}."""
    if not isinstance(value, tuple):
        return str(value)
    return "{" + ", ".join(f"{n}: {entry}" for n, entry in enumerate(value) if entry) + "}"


def shown(value: Value, digits: int = 10) -> str:
    if isinstance(value, acb):
        real, imaginary = (shown(part, digits) for part in (value.real, value.imag))
        return f"{real} + {imaginary}*I".replace("+ -", "- ")
    if isinstance(value, fmpq) and value.height_bits() < 64:
        return str(value)
    ball = arb(value)
    if not ball.is_finite():
        return "oo" if ball > 0 else "-oo"
    if 0 in ball:
        return "0" if ball.is_zero() else "0.0..."
    significand, e, exponent = ball.str(digits, radius=False).partition("e")
    return f"{significand}...{e}{exponent}"


def _near(bound: sympy.Expr, point: Point) -> list[fmpq]:
    """A rational at or close to a bound, if the point gives it a value."""
    if not bound.free_symbols <= point.keys():
        return []
    try:
        value = evaluate(bound, point)
    except (Undecidable, ZeroDivisionError):
        return []
    return [value if isinstance(value, fmpq) else fmpq(round(float(value.real) * 64), 64)]


@lru_cache
def _sequences(zero_free: bool, longest: int) -> list[tuple[fmpq, ...]]:
    """Probability functions, the last of them long and irregular."""
    weights = [[0, 1], [0, 1, 1], [0, 3, 2, 1]]
    if not zero_free:
        weights = [[1, 1], [0, 1], [3, 2, 1], [0, 1, 1]]
    weights.append([0 if zero_free else longest, *(1 + n**3 % 11 for n in range(longest + 1))])
    return [tuple(fmpq(weight, sum(row)) for weight in row) for row in weights]
