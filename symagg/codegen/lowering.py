"""From a Recurrence to its loop tree."""

from functools import lru_cache

import sympy

from symagg.codegen.loops import (
    Dot,
    IndexPolynomial,
    Loop,
    Product,
    Program,
    Read,
    Stage,
    Update,
    Weigh,
)
from symagg.symbolic.recurrences.equations import Equation
from symagg.symbolic.recurrences.normal_form import PlainEntry, PlainSum, Polynomial, normal_form
from symagg.symbolic.recurrences.recurrence import Recurrence


@lru_cache(maxsize=256)
def lower(recurrence: Recurrence) -> Program:
    """One stage for each group of equations that feed each other."""
    stages = tuple(_StageBuilder(group).stage() for group in _groups(recurrence.equations))
    initials = {equation.target: equation.initial for equation in recurrence.equations}
    return Program(recurrence.inputs, recurrence.output, initials, stages)


def _groups(equations: tuple[Equation, ...]) -> list[list[Equation]]:
    position = {equation.target: i for i, equation in enumerate(equations)}
    groups: list[list[Equation]] = []
    reach = -1
    for i, equation in enumerate(equations):
        if i > reach:
            groups.append([])
        groups[-1].append(equation)
        reach = max(reach, i, *(position.get(name, 0) for name in equation.reads()))
    return groups


class _StageBuilder:
    def __init__(self, equations: list[Equation]) -> None:
        self.equations = equations
        self.targets = {e.target: f"f{i}" if i > 1 else "f" for i, e in enumerate(equations, 1)}
        self.others: dict[str, str] = {}
        self.series = {local: (name, 0) for name, local in self.targets.items()}
        self.constants: dict[sympy.Expr, int] = {}
        self.lags: dict[sympy.Expr, int] = {}

    def stage(self) -> Stage:
        updates = [self.update(equation) for equation in self.equations]
        body: list[Update | Weigh] = []
        for update in updates:
            name = self.series[update.target][0]
            top = max(order for series, order in self.series.values() if series == name)
            weighted = [self.local(name, order) for order in range(top + 1)]
            body += [update, *map(Weigh, weighted[1:], weighted)]
        computed = tuple(step.target for step in body)
        known = tuple(name for name in self.series if name not in computed)
        loop = Loop(known, computed, tuple(body))
        return Stage(loop, self.series, tuple(self.constants), tuple(self.lags))

    def update(self, equation: Equation) -> Update:
        form = normal_form(equation)
        products = tuple(Product(self.numbered(t.factor), self.operand(t)) for t in form.terms)
        return Update(self.targets[equation.target], products, self.numbered(form.divisor[:-1]))

    def operand(self, term: PlainSum | PlainEntry) -> Dot | Read:
        if isinstance(term, PlainEntry):
            lag = None if term.lag == 0 else self.lags.setdefault(term.lag, len(self.lags))
            return Read(self.local(term.series, 0), lag)
        left, right = map(self.local, (term.left, term.right), term.orders)
        return Dot(left, right, term.inclusive)

    def local(self, series: str, order: int) -> str:
        if series not in self.targets:
            number = len(self.others)
            self.others.setdefault(series, "gh"[number] if number < 2 else f"h{number}")
        name = "y" * order + (self.targets.get(series) or self.others[series])
        self.series[name] = (series, order)
        return name

    def numbered(self, polynomial: Polynomial) -> IndexPolynomial:
        return tuple(
            None if c == 0 else self.constants.setdefault(c, len(self.constants))
            for c in polynomial
        )
