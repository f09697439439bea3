"""The loops of a Program as portable source, under the recurrence's own names."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy

from symagg.codegen.loops import Dot, IndexPolynomial, Product, Stage, Update, Weigh

Key = tuple[str, int]  # (s, i) is the series x^i·s(x)
_UNSAFE_MODE = "the floating-point mode is not plain IEEE arithmetic"


@dataclass
class StageWriter:
    """`series`, `constants` and `lags` give the code of each; a constant's is a Number.

    With `shaking`, trial runs disturb every term. In a portfolio, the series in `per_row` are
    computed for each row i, and an equation of any other series that reads them is summed over i.
    """

    series: Mapping[Key, str]
    constants: Mapping[sympy.Expr, str]
    lags: Mapping[sympy.Expr, str]
    formulas: Mapping[str, str]
    shaking: bool
    per_row: frozenset[str] = frozenset()
    terms: int = 0

    def loop(self, stage: Stage) -> list[str]:
        self.stage = stage
        body = [line for step in stage.loop.body for line in self._step(step)]
        target = self.series[stage.targets[0], 0].replace("[i]", "[0]")
        return [f"for x in range(1, {target}.length):", *indented(body)]

    def _step(self, step: Update | Weigh) -> list[str]:
        name, target = self.stage.series[step.target][0], self._series(step.target)
        if isinstance(step, Weigh):
            source = self._series(step.source)
            lines = [f"store({target}, x, times(whole(x), entry({source}, x)))"]
            return each_row(lines) if name in self.per_row else lines
        products = [self._product(product) for product in step.products] or ["whole(0)"]
        sums = [f"total = plus(total, {product})" for product in products]
        if name not in self.per_row and any("[i]" in product for product in products):
            lines = ["total = whole(0)", *each_row(sums)]
        else:
            lines = [f"total = {products[0]}", *sums[1:]]
        value = "total"
        if step.divisor:
            may_vanish = self.shaking and step.divisor != (None,)
            divisor = self._polynomial(step.divisor, "x", monic=True)
            value = f"{'quotient' if may_vanish else 'over'}(total, {divisor})"
        lines.append(f"store({target}, x, {value})")
        return [f"# {self.formulas[name]}", *(each_row(lines) if name in self.per_row else lines)]

    def _product(self, product: Product) -> str:
        operand, index = product.operand, "x"
        if isinstance(operand, Dot):
            left, right = self._series(operand.left), self._series(operand.right)
            value = f"convolve({left}, {right}, x, {'x' if operand.inclusive else 'x - 1'})"
        else:
            if operand.lag is not None:
                index = f"x - {self.lags[self.stage.lags[operand.lag]]}"
            value = f"entry({self._series(operand.series)}, {index})"
        factor = self._polynomial(product.factor, index)
        return value if factor == "whole(1)" else f"times({factor}, {value})"

    def _polynomial(self, numbers: IndexPolynomial, index: str, monic: bool = False) -> str:
        """Horner's form."""
        text = "whole(1)" if monic else self._constant(numbers[-1])
        for number in reversed(numbers if monic else numbers[:-1]):
            text = f"whole({index})" if text == "whole(1)" else f"times({text}, whole({index}))"
            text = text if number is None else f"plus({text}, {self._constant(number)})"
        return text

    def _constant(self, number: int | None) -> str:
        assert number is not None
        text = self.constants[self.stage.constants[number]]
        self.terms += 1
        row = " + 100 * i" if text.endswith(", i)") else ""
        return f"shaken({text}, trial, x, {self.terms}{row})" if self.shaking else text

    def _series(self, local: str) -> str:
        return self.series[self.stage.series[local]]


def indented(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def each_row(lines: list[str]) -> list[str]:
    return ["for i in range(rows):", *indented(lines)] if lines else []


def refusal(condition: str, message: str, error: str = "BadArgument") -> list[str]:
    """Lines that refuse the call unless the condition holds."""
    return [f"if not ({condition}):", f"    raise {error}({message!r})"]


def function(
    name: str, arguments: Mapping[str, str], summary: str, body: list[str], probe: bool = True
) -> str:
    """The source of a function that returns nothing. A public one first probes the arithmetic."""
    declared = ", ".join(f"{argument}: {kind}" for argument, kind in arguments.items())
    if probe and "out" in arguments:
        body = [*refusal("is_ieee_arithmetic()", _UNSAFE_MODE, "OutOfReach"), *body]
    return "\n".join([f"def {name}({declared}) -> None:", *indented([repr(summary), *body]), ""])
