"""The loop tree as Python, with operators for exact numbers or with calls for scaled floats."""

from dataclasses import dataclass
from functools import reduce

from symagg.codegen.loops import Dot, IndexPolynomial, Loop, Product, Read, Update, Weigh

# How a Dot runs: term by term, over the nonzero entries of `left`, or with FFTs between blocks.
DIRECT, SPARSE, BLOCKED = "direct", "sparse", "blocked"


@dataclass(frozen=True)
class Dialect:
    """How an arithmetic spells each operation."""

    plus: str
    times: str
    over: str
    whole: str
    store: str
    accumulate: str
    zero: str


OPERATORS = Dialect(
    "({} + {})", "{} * {}", "{} / ({})", "({})", "{}[x] = {}", "total += {}", "ZERO"
)
SCALED = Dialect(
    "plus({}, {})",
    "times({}, {})",
    "over({}, {})",
    "whole({})",
    "store({}, x, {})",
    "total = plus(total, {})",
    "whole(0)",
)


def print_loop(
    loop: Loop, dialect: Dialect, strategies: tuple[str, ...] = (), name: str = "stage"
) -> str:
    """A function that fills the loop's series at first ≤ x < stop.

    It takes constants `c`, lags `lag`, the series, and a plan for each Dot that is not direct.
    """
    return _Printer(loop, dialect, strategies or (DIRECT,) * len(loop.dots)).function(name)


class _Printer:
    def __init__(self, loop: Loop, dialect: Dialect, strategies: tuple[str, ...]) -> None:
        self.loop, self.dialect = loop, dialect
        pairs = enumerate(zip(loop.dots, strategies, strict=True))
        self.plans = {dot: (how, f"plan{i}") for i, (dot, how) in pairs if how != DIRECT}

    def function(self, name: str) -> str:
        plans = [plan for _, plan in self.plans.values()]
        arguments = ["first", "stop", "c", "lag", *self.loop.known, *self.loop.computed, *plans]
        body = []
        for dot, (how, plan) in self.plans.items():
            if how == BLOCKED:
                body += ["if x % BLOCK == 0:", f"    advance({dot.left}, {dot.right}, x, {plan})"]
        for step in self.loop.body:
            body += self.update(step) if isinstance(step, Update) else [self.weigh(step)]
        head = [f"def {name}({', '.join(arguments)}):", "    for x in range(first, stop):"]
        return "\n".join([*head, *(f"        {line}" for line in body)]) + "\n"

    def update(self, update: Update) -> list[str]:
        first, *rest = [*map(self.product, update.products)] or [self.dialect.zero]
        value = "total"
        if update.divisor:
            divisor = self.polynomial(update.divisor, "x", monic=True)
            value = self.dialect.over.format(value, divisor).replace("((x))", "x")
        return [
            f"total = {first}",
            *map(self.dialect.accumulate.format, rest),
            self.dialect.store.format(update.target, value),
        ]

    def weigh(self, step: Weigh) -> str:
        value = self.dialect.times.format(self.dialect.whole.format("x"), f"read({step.source}, x)")
        return self.dialect.store.format(step.target, value).replace("= (x)", "= x")

    def product(self, product: Product) -> str:
        operand = product.operand
        if isinstance(operand, Read):
            index = "x" if operand.lag is None else f"x - lag[{operand.lag}]"
            value = f"read({operand.series}, {index})"
        else:
            index, value = "x", self.dot(operand)
        return self.dialect.times.format(self.polynomial(product.factor, index), value)

    def dot(self, dot: Dot) -> str:
        arguments = f"{dot.left}, {dot.right}, x, {'x' if dot.inclusive else 'x - 1'}"
        if dot not in self.plans:
            return f"dot({arguments})"
        how, plan = self.plans[dot]
        return f"{how}_dot({arguments}, {plan})"

    def polynomial(self, numbers: IndexPolynomial, index: str, monic: bool = False) -> str:
        """Horner's form."""
        variable = self.dialect.whole.format(index)

        def step(higher: str, number: int | None) -> str:
            raised = self.dialect.times.format(higher, variable) if higher else variable
            return raised if number is None else self.dialect.plus.format(raised, f"c[{number}]")

        if monic:
            return reduce(step, reversed(numbers), "")
        return reduce(step, reversed(numbers[:-1]), f"c[{numbers[-1]}]")
