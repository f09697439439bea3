"""The points at which a statement is tried: simple ones, random ones, and roots of its parts."""

import itertools
import math
import random
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache

import sympy
from flint import fmpq

from symagg.base.caching import cached_property
from symagg.prover.domain import Domain, number
from symagg.prover.language import Comparison
from symagg.prover.sequences import Coefficient, Point, Sequence, Z
from symagg.prover.statement import Undecidable
from symagg.prover.values import evaluate

NEAR, FAR = 6, 48  # the indices that are tried before a proof, and after it fails
_SIMPLE = "1 2 1/2 3 1/3 0 -1 2/3 5 1/5 -1/2 -2 3/2 7/3 3/7 -3"
_USUAL = [fmpq(text) for text in _SIMPLE.split()]
_EXTREME = [sign * fmpq(10) ** power for power in (1, -1, 2, -2, 4, -4, 9, -9) for sign in (1, -1)]
_DRAWS, _REPEATS = 400, 8  # the most draws, and repeats for each variable, in finding some points
_LARGEST_SOLVED, _HIGHEST_SOLVED = 40, 20  # operations and powers in a part whose roots are tried
_ROOT_WIDTH = sympy.Rational(1, 10**9)


class Points:
    """Values for an index and for the other variables, which are its parameters."""

    def __init__(
        self,
        comparisons: list[Comparison],
        domain: Domain,
        index: sympy.Symbol | None,
        plausible: Callable[[Point], bool] | None,
    ) -> None:
        self.comparisons, self.domain, self.index = comparisons, domain, index
        self.plausible = plausible  # the points that it accepts are used, if there are any
        self.formulas = sympy.Tuple(*(comparison.sides for comparison in comparisons))
        self.parameters = [name for name in domain.variables if name != index]
        self.discrete = self.formulas.has(sympy.Sum, sympy.Product, Coefficient)

    def shortened(self, name: sympy.Symbol, entries: tuple) -> list[tuple]:
        """One claim amount; then two; then the entries with their tail gathered."""
        half, zero = fmpq(1, 2), (fmpq(0),)
        sizes = range(2, min(len(entries), FAR + 2))
        return [
            *((*zero * n, fmpq(1)) for n in sizes),
            *((*zero, half, *zero * (n - 2), half) for n in sizes),
            *((*entries[:n], sum(entries[n:])) for n in sizes),
        ]

    def fits(self, point: Point) -> bool:
        return self.domain.admits(point) and (self.plausible is None or self.plausible(point))

    def indices(self, count: int) -> list[fmpq]:
        return list(self.candidates(self.index, {}, count)) if self.index else [fmpq(0)]

    def settings(
        self, choices: Iterable[list[int]], count: int, longest: int = NEAR
    ) -> list[Point]:
        """Points for all but the index. A choice is a rank among a variable's candidates."""
        found: list[Point] = []
        spare: list[Point] = []
        repeats = 0
        for ranks in itertools.islice(choices, _DRAWS):
            point: dict = {}
            for name, rank in zip(self.parameters, ranks, strict=True):
                if (value := next(self.candidates(name, point, longest, rank), None)) is None:
                    break
                point[name] = value
            else:
                if point in found or point in spare:
                    repeats += 1
                else:
                    (found if self.fits(point) else spare).append(point)
            if len(found) == count or repeats > max(_REPEATS, count) * len(self.parameters):
                break
        if not found:
            self.plausible = None
        return found or spare[:count]

    def simple_choices(self) -> Iterator[list[int]]:
        places = range(len(self.parameters))
        for total in range(_DRAWS):
            for raised in itertools.combinations_with_replacement(places, total):
                yield [raised.count(place) for place in places]

    def random_choices(self, longest: int, far: bool = False) -> Iterator[list[int]]:
        generator = random.Random(longest)
        while True:
            yield [
                -1 if far and isinstance(name, Sequence) else generator.randrange(10**6)
                for name in self.parameters
            ]

    def candidates(self, name: sympy.Symbol, point: Point, longest: int, rank: int = 0) -> Iterator:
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
            options = [*_USUAL, *between, *beside, *self.special]
            if longest > NEAR and not self.discrete:
                options += _EXTREME
        rank %= len(options)
        rotated = options[rank:] + options[:rank]
        return (v for v in rotated if self.domain.admits({**rest, name: v}, about=name))

    @cached_property
    def special(self) -> list[fmpq]:
        """Points at and between the roots of the polynomials in one variable in the formulas."""
        parts = {part.xreplace({Z: sympy.S.Zero}) for part in self.formulas.atoms(sympy.Add)}
        parts |= {c.left - c.right for c in self.comparisons if c.sign != "=" and not self.discrete}
        found = {value for part in parts for value in _about_roots(part)}
        return sorted(map(number, found), key=lambda v: (v.height_bits(), v))


def _about_roots(part: sympy.Expr) -> Iterator[sympy.Rational]:
    is_rational = len(part.free_symbols) == 1 and not part.has(sympy.Function)
    if not is_rational or sympy.count_ops(part) > _LARGEST_SOLVED:
        return
    if any(not p.exp.is_Integer or abs(p.exp) > _HIGHEST_SOLVED for p in part.atoms(sympy.Pow)):
        return
    top = sympy.numer(sympy.together(part)).as_poly(*part.free_symbols)
    if top is None or not (top.domain.is_ZZ or top.domain.is_QQ) or top.degree() <= 0:
        return
    ends = [end for pair, _ in top.intervals(eps=_ROOT_WIDTH) for end in pair]
    yield from top.ground_roots()
    yield from (end + step for end in ends[:1] + ends[-1:] if end.is_Integer for step in (1, -1))
    if top.degree() > 1:
        yield from ((a + b) / 2 for a, b in itertools.pairwise(ends))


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
