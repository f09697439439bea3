"""The loop tree: what a recurrence becomes before any arithmetic or language is chosen."""

from dataclasses import dataclass

import sympy

# A polynomial in the index, lowest power first: each entry numbers a constant, or is None for 0.
IndexPolynomial = tuple[int | None, ...]


@dataclass(frozen=True)
class Dot:
    """The sum of left[y]·right[x - y] over y = 1..x, or 1..x - 1 if not `inclusive`."""

    left: str
    right: str
    inclusive: bool


@dataclass(frozen=True)
class Read:
    """series[x - lag], or zero outside the series. `lag` numbers a lag, or is None for 0."""

    series: str
    lag: int | None


@dataclass(frozen=True)
class Product:
    """factor(index)·operand, where the index is x for a Dot and x - lag for a Read."""

    factor: IndexPolynomial
    operand: Dot | Read


@dataclass(frozen=True)
class Update:
    """target[x] = the sum of the products, over a monic polynomial in x.

    `divisor` omits the leading 1: () is 1, and (None,) is x.
    """

    target: str
    products: tuple[Product, ...]
    divisor: IndexPolynomial


@dataclass(frozen=True)
class Weigh:
    """target[x] = x·source[x]."""

    target: str
    source: str


@dataclass(frozen=True)
class Loop:
    """A loop over x. Its names are local, so that one compiled loop serves many recurrences."""

    known: tuple[str, ...]
    computed: tuple[str, ...]
    body: tuple[Update | Weigh, ...]

    @property
    def dots(self) -> tuple[Dot, ...]:
        updates = (step for step in self.body if isinstance(step, Update))
        operands = (product.operand for update in updates for product in update.products)
        return tuple(dict.fromkeys(operand for operand in operands if isinstance(operand, Dot)))


@dataclass(frozen=True)
class Stage:
    """A loop and what its names mean: `series[name]` is (s, i) for the series x^i·s(x)."""

    loop: Loop
    series: dict[str, tuple[str, int]]
    constants: tuple[sympy.Expr, ...]
    lags: tuple[sympy.Expr, ...]

    @property
    def targets(self) -> list[str]:
        return [self.series[name][0] for name in self.loop.computed if not self.series[name][1]]


@dataclass(frozen=True)
class Program:
    """Stages that run in order, each over all its x. `initials` are evaluated first, in order."""

    inputs: tuple[str, ...]
    output: str
    initials: dict[str, sympy.Expr]
    stages: tuple[Stage, ...]

    def lengths(
        self, n: int, inputs: dict[str, int], lags: dict[sympy.Expr, int]
    ) -> dict[str, int]:
        """How many entries of each series the first n of the output need.

        `inputs` has the inputs' lengths. A series is shorter where it is known to have ended.
        """
        needed = dict.fromkeys([*self.inputs, *self.initials], 1) | {self.output: n}
        for stage in reversed(self.stages):
            size = max(needed[target] for target in stage.targets)
            needed |= dict.fromkeys(stage.targets, size)
            ahead = max([0, *(-lags[lag] for lag in stage.lags)])
            for name in stage.loop.known:
                series = stage.series[name][0]
                needed[series] = max(needed[series], size + ahead)
        lengths = {name: min(needed[name], inputs[name]) for name in self.inputs}
        for stage in self.stages:
            end = _end(stage, lengths, lags)
            lengths |= {t: needed[t] if end is None else min(needed[t], end) for t in stage.targets}
        return lengths


def _end(stage: Stage, lengths: dict[str, int], lags: dict[sympy.Expr, int]) -> int | None:
    """Where a stage's series end, if they do not feed back."""
    end = 1
    for step in stage.loop.body:
        for operand in (p.operand for p in step.products) if isinstance(step, Update) else ():
            names = (operand.left, operand.right) if isinstance(operand, Dot) else (operand.series,)
            if set(names) & set(stage.loop.computed):
                return None
            lag = (
                0
                if isinstance(operand, Dot) or operand.lag is None
                else lags[stage.lags[operand.lag]]
            )
            end = max(end, 1 + lag + sum(lengths[stage.series[name][0]] - 1 for name in names))
    return end
