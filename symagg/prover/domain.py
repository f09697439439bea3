"""Where a statement is said to hold: charts that cover that region, and points inside it."""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import sympy
from flint import fmpq

from symagg.base.caching import cached_property
from symagg.errors import InputError, excerpt
from symagg.prover.arithmetic import holds
from symagg.prover.language import Comparison, Language, variable
from symagg.prover.sequences import Coefficient, Point, Sequence, Series, Z, instantiated, written
from symagg.prover.statement import Undecidable, names_in, split_assumption
from symagg.prover.values import evaluate

Bound = tuple[sympy.Expr, bool]  # and whether it is attained
Chart = dict[sympy.Symbol, sympy.Expr]
_ENUMERATED = 64  # an integer with fewer values gets a chart for each


@dataclass(frozen=True)
class Domain:
    """Real variables, integers and sequences. A bound on one may use those before it."""

    variables: tuple[sympy.Symbol, ...]
    integers: frozenset[sympy.Symbol]
    constraints: tuple[Comparison, ...]  # with the signs <, <= and !=
    zero_free: frozenset[sympy.Symbol]  # the sequences that are zero at 0
    cancelled: tuple[sympy.Expr, ...] = ()  # divisions, such as in x/x, that reading took away

    def described(self, further: Iterable[str] = ()) -> str:
        """The variables, with their constraints and any further conditions."""
        whole = [name.name for name in self.variables if name in self.integers]
        others = ", ".join(name.name for name in self.variables if name not in self.integers)
        names = filter(None, (others, "integer " * bool(whole) + ", ".join(whole)))
        conditions = [f"{name}(0) = 0" for name in self.variables if name in self.zero_free]
        conditions += [*map(stated, self.constraints), *further]
        where = ", with " * bool(conditions) + ", ".join(dict.fromkeys(conditions))
        return " and ".join(names) + where

    def bounds(self, name: sympy.Symbol) -> tuple[Bound | None, Bound | None]:
        """The last lower and the last upper bound that were given."""
        earlier = set(self.variables[: self.variables.index(name)])
        lower = upper = None
        for left, sign, right, _ in self.constraints:
            if sign != "!=" and right == name and left.free_symbols <= earlier:
                lower = left, sign == "<="
            if sign != "!=" and left == name and right.free_symbols <= earlier:
                upper = right, sign == "<="
        return lower, upper

    def admits(self, point: Point, about: sympy.Symbol | None = None) -> bool:
        """Whether the point certainly meets each constraint (about a variable) that it decides."""
        try:
            return not any(point[name][0] for name in self.zero_free if name in point) and all(
                holds(evaluate(c.left, point), c.sign, evaluate(c.right, point))
                for c, names in self._named
                if (about is None or about in names) and names <= point.keys()
            )
        except (Undecidable, ZeroDivisionError):
            return False

    @cached_property
    def _named(self) -> list[tuple[Comparison, set[sympy.Symbol]]]:
        return [(c, c.sides.free_symbols) for c in self.constraints]

    def given(self, point: Point) -> "Domain":
        """What is left once some variables have values."""
        fixed = (c.mapped(lambda side: instantiated(side, point)) for c in self.constraints)
        return replace(
            self,
            variables=tuple(name for name in self.variables if name not in point),
            constraints=tuple(c for c in fixed if c.sides.free_symbols),
            zero_free=self.zero_free - point.keys(),
            cancelled=(),
        )

    def narrowed(self, constraints: Iterable[Comparison]) -> "Domain":
        return replace(self, constraints=(*self.constraints, *constraints))

    def is_unconstrained(self, name: sympy.Symbol) -> bool:
        return not any(name in names for _, names in self._named)

    def charts(self, reals: bool = True) -> list[Chart]:
        """Substitutions by free variables, most of them positive, that reach every point.

        They may reach more, which costs a proof nothing in soundness. Without `reals`, only the
        integers are bounded.
        """
        if reals not in self._charts:
            charts: list[Chart] = [{}]
            for name in self.variables:
                if name in self.integers or (reals and not isinstance(name, Sequence)):
                    charts = [{**c, name: image} for c in charts for image in self._images(name, c)]
            self._charts[reals] = charts
        return self._charts[reals]

    @cached_property
    def _charts(self) -> dict[bool, list[Chart]]:
        return {}  # the same symbols each time, so that closed forms are found once

    def _solved_bounds(self, name: sympy.Symbol, chart: Chart) -> dict[bool, Bound]:
        """Bounds, by whether they are upper ones, from constraints linear in it or in its exp."""
        found: dict[bool, Bound] = {}
        unknown = sympy.Dummy(real=True)
        for constraint, names in self._named:
            if constraint.sign == "!=" or names - chart.keys() != {name}:
                continue
            gap = (constraint.right - constraint.left).xreplace(chart)
            for form, inverse in ((name, sympy.Id), (sympy.exp(name), sympy.log)):
                linear = gap.xreplace({form: unknown})
                slope = sympy.factor(linear.diff(unknown))
                if linear.has(name) or slope.has(unknown):
                    continue
                if slope.is_positive or slope.is_negative:
                    end = inverse(sympy.factor(-linear.xreplace({unknown: 0}) / slope))
                    if end.is_real:
                        found[bool(slope.is_negative)] = end, constraint.sign == "<="
        return found

    def _images(self, name: sympy.Symbol, chart: Chart) -> Iterator[sympy.Expr]:
        lower, upper = (b and (b[0].xreplace(chart), b[1]) for b in self.bounds(name))
        if not (lower and upper):
            solved = self._solved_bounds(name, chart)
            lower, upper = lower or solved.get(False), upper or solved.get(True)
        if name in self.integers:
            yield from _integer_images(name.name, lower, upper)
            return
        u = sympy.Dummy(name.name, positive=True)
        if lower and upper:
            yield (lower[0] + upper[0] * u) / (1 + u)
        else:
            yield lower[0] + u if lower else upper[0] - u if upper else name
        yield from (bound[0] for bound in (lower, upper) if bound and bound[1])


def stated(constraint: Comparison) -> str:
    left, sign, right, _ = constraint
    if left.is_number:
        left, sign, right = right, sign.replace("<", ">"), left
    return f"{written(left)} {sign} {written(right)}"


def _integer_images(name: str, lower: Bound | None, upper: Bound | None) -> Iterable[sympy.Expr]:
    if lower is None or not (lower[0].is_integer or lower[0].is_Rational):
        return [sympy.Dummy(name, integer=True)]
    least = sympy.ceiling(lower[0]) if lower[1] else sympy.floor(lower[0]) + 1
    if upper and (span := upper[0] - least).is_Rational and span < _ENUMERATED:
        return [least + i for i in range(math.floor(span) + 1 if upper[1] else math.ceil(span))]
    return [least + sympy.Dummy(name, integer=True, nonnegative=True)]


def read_domain(assumptions: Iterable[str], language: Language, formulas: sympy.Basic) -> Domain:
    """The domain of some formulas. An index or a limit of a sum is an integer, by default ≥ 0."""
    order: list[sympy.Symbol] = []
    constraints, declared, zero_free = [], set(), set()
    for text in assumptions:
        whole, rest = split_assumption(text)
        names = [variable(name) for name in names_in(rest)]
        order += names
        declared |= set(names[:1] if whole else ())
        chain = language.chain(rest)
        if not (chain or (whole and len(names) == 1)):
            raise InputError(
                f"write an assumption as '0 < q < 1' or 'integer n', not {excerpt(text)}"
            )
        for left, sign, right, _ in chain:
            if sign == "=":
                zero_free.add(_zero_free_sequence(left, right, text))
            elif not (left.is_infinite or right.is_infinite):
                pair = (right, left) if ">" in sign else (left, right)
                constraints += _without_modulus(pair[0], sign.replace(">", "<"), pair[1])
    used = set(formulas.free_symbols)
    for _, linked in itertools.product([c.sides.free_symbols for c in constraints], repeat=2):
        used |= linked if linked & used else set()
    constraints = [c for c in constraints if c.sides.free_symbols <= used]
    indices = _indices(formulas) & used
    # With "t < b" before "b > 0", t must wait for b.
    anchored = {side for c in constraints for side in c.sides if any(s.is_number for s in c.sides)}
    in_formulas = (side for c in constraints for side in c.sides if not side.is_Symbol)
    anchored |= declared | indices | sympy.Tuple(*in_formulas).free_symbols
    order.sort(key=lambda name: name not in anchored)
    variables = dict.fromkeys([*(n for n in order if n in used), *sorted(used, key=str)])
    domain = Domain(
        tuple(variables),
        frozenset((declared & used) | indices),
        tuple(constraints),
        frozenset(zero_free & used),
        tuple(1 / divisor for divisor in language.cancelled if divisor.free_symbols <= used),
    )
    bounded = {c.right for c in constraints if c.sign != "!=" and c.left.is_number}
    natural = [
        Comparison(sympy.S.Zero, "<=", name)
        for name in domain.variables
        if name in indices - declared - bounded
    ]
    return replace(domain, constraints=(*natural, *constraints))


def _without_modulus(left: sympy.Expr, sign: str, right: sympy.Expr) -> list[Comparison]:
    """|q| < 1 as -1 < q and q < 1."""
    if isinstance(left, sympy.Abs) and left.args[0].is_real and sign != "!=":
        return [Comparison(-right, sign, left.args[0]), Comparison(left.args[0], sign, right)]
    return [Comparison(left, sign, right)]


def _zero_free_sequence(left: sympy.Expr, right: sympy.Expr, text: str) -> sympy.Symbol:
    for name in left.atoms(Sequence):
        if left == Coefficient(Series(name, 0, Z), 0) and right == 0:
            return name
    raise InputError(
        f"the only equation to assume is that a sequence starts with 0, as in 'g(0) = 0'; "
        f"make {excerpt(text)} a definition"
    )


def _indices(formulas: sympy.Basic) -> set[sympy.Symbol]:
    places = [entry.args[1] for entry in formulas.atoms(Coefficient)]
    for total in formulas.atoms(sympy.Sum, sympy.Product):
        places += [end for limit in total.limits for end in limit[1:]]
    unrounded = (
        place.xreplace({r: sympy.Dummy() for r in place.atoms(sympy.floor, sympy.ceiling)})
        for place in places
    )
    return set().union(*(place.free_symbols for place in unrounded))


def number(value: sympy.Rational) -> fmpq:
    return fmpq(value.p, value.q)
