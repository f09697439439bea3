"""A recurrence under construction: its series, and the equations solved so far."""

from dataclasses import dataclass

import sympy

from symagg import limits
from symagg.base.symbols import entry
from symagg.errors import LimitError
from symagg.symbolic.facts import Facts
from symagg.symbolic.recurrences import relations
from symagg.symbolic.recurrences.equations import Equation, Lagged, generating
from symagg.symbolic.recurrences.relations import theta


@dataclass(frozen=True)
class Operand:
    """offset + scale·A(z) for a named series A. An affine map needs no equation of its own."""

    series: str
    scale: sympy.Expr = sympy.S.One
    offset: sympy.Expr = sympy.S.Zero

    @property
    def value(self) -> sympy.Expr:
        return self.offset + self.scale * generating(self.series)

    @property
    def slope(self) -> sympy.Expr:
        """θ of the value."""
        return self.scale * theta(self.series)

    def mapped(self, scale: sympy.Expr, offset: sympy.Expr = sympy.S.Zero) -> "Operand":
        return Operand(self.series, scale * self.scale, offset + scale * self.offset)


class System:
    """Series built on the severity g, whose mass at zero is `origin`."""

    def __init__(self, origin: sympy.Expr, facts: Facts) -> None:
        self.origin, self.facts = origin, facts
        self.equations: list[Equation] = []
        self.first: dict[str, sympy.Expr] = {"g": origin}
        self.powers: dict[tuple[Operand, int], Operand] = {}
        self.named = 0

    def fresh(self, count: int = 1) -> list[str]:
        self.named += count
        return [f"u{i + 1}" for i in range(self.named - count, self.named)]

    def at_zero(self, definition: sympy.Expr) -> sympy.Expr:
        present = definition.free_symbols
        pairs = ((generating(name), value) for name, value in self.first.items())
        return definition.xreplace({symbol: value for symbol, value in pairs if symbol in present})

    def append(self, equation: Equation) -> Operand:
        if len(self.equations) >= limits.SERIES_IN_RECURRENCE:
            raise LimitError(
                f"the recurrence needs more than {limits.SERIES_IN_RECURRENCE} series; "
                "the method 'convolution' needs none"
            )
        self.equations.append(equation)
        self.first.setdefault(equation.target, self.entry(equation.target, equation.initial))
        return Operand(equation.target)

    def entry(self, name: str, initial: sympy.Expr) -> sympy.Expr:
        """How other equations refer to a series' entry at 0."""
        return initial if initial.is_Rational else entry(name, 0)

    def rows(
        self, initials: dict[str, sympy.Expr], equal_to_zero: list[sympy.Expr]
    ) -> list[relations.Coefficient]:
        """The coefficient equations of new series, row i solvable for series i."""
        for name, initial in initials.items():
            self.first.setdefault(name, self.entry(name, initial))
        used = set().union(*(relation.free_symbols for relation in equal_to_zero))
        first = {n: v for n, v in self.first.items() if {generating(n), theta(n)} & used}
        rows = [relations.coefficient(relation, first) for relation in equal_to_zero]
        relations.eliminate(rows, list(initials))
        return rows

    def add_rows(
        self,
        definitions: dict[str, sympy.Expr],
        initials: dict[str, sympy.Expr],
        rows: list[relations.Coefficient],
    ) -> Operand:
        for (name, definition), row in zip(definitions.items(), rows, strict=True):
            terms = relations.solve(row, name, self.first)
            self.append(Equation(name, initials[name], terms, definition))
        return Operand(next(iter(definitions)))

    def add(self, definitions: dict[str, sympy.Expr], equal_to_zero: list[sympy.Expr]) -> Operand:
        """Add series that satisfy these relations, and return the first of them."""
        initials = {name: self.at_zero(definition) for name, definition in definitions.items()}
        return self.add_rows(definitions, initials, self.rows(initials, equal_to_zero))

    def product(self, left: Operand, right: Operand, name: str | None = None) -> Operand:
        name = name or self.fresh()[0]
        definition = left.value * right.value
        return self.add({name: definition}, [generating(name) - definition])

    def combination(self, parts: list[Operand], name: str | None = None) -> Operand:
        """A sum of operands."""
        scales: dict[str, sympy.Expr] = {}
        for part in parts:
            scales[part.series] = scales.get(part.series, 0) + part.scale
        offset = sympy.Add(*(part.offset for part in parts))
        if len(scales) == 1 and name is None:
            return Operand(parts[0].series, scales[parts[0].series], offset)
        definition = sympy.Add(*(scale * generating(n) for n, scale in scales.items()), offset)
        terms = tuple(Lagged(scale, n) for n, scale in scales.items() if scale != 0)
        name = name or self.fresh()[0]
        return self.append(Equation(name, self.at_zero(definition), terms, definition))

    def power(self, base: Operand, exponent: int) -> Operand:
        """A whole power by products alone; those of the severity are g2, g3, ..."""
        if exponent == 1:
            return base
        if (base, exponent) not in self.powers:
            half = 1 if (base, exponent - 1) in self.powers else exponent // 2
            factors = self.power(base, half), self.power(base, exponent - half)
            name = f"g{exponent}" if base == Operand("g") else None
            self.powers[base, exponent] = self.product(*factors, name)
        return self.powers[base, exponent]
