"""Python with NumPy."""

import ast
import inspect
import re

from symagg.codegen.export.kernel import Call, Vector
from symagg.codegen.export.portable import (
    Constant,
    Definition,
    arguments_of,
    fields_of,
    output_length,
)
from symagg.codegen.export.runtime import primitives
from symagg.codegen.export.targets.printer import WIDTH, Printer

COERCIONS = {"float": "as_number", "int": "as_count", "Floats": "as_floats"}


class PythonPrinter(Printer):
    breaks_outside_brackets = False
    primitives = {  # noqa: RUF012
        name: re.sub(r"\b(Floats|Indices)\b", "Any", inspect.getsource(value))
        for name, value in vars(primitives).items()
        if getattr(value, "__module__", "") == primitives.__name__
    }
    spellings = {  # noqa: RUF012
        **{"and": " and ", "or": " or ", "not": "not ", "choice": "{1} if {0} else {2}"},
        **{"True": "True", "False": "False", "inf": "math.inf", "nan": "math.nan"},
        **{"field": "{}.{}", "list": "[{}]", "optional": "{}=False", "else": "else:", "end": "end"},
    }
    # NumPy's functions give inf and NaN, as C's do, where those of `math` would raise.
    calls = {  # noqa: RUF012
        **{name: f"np.{name}({{}})" for name in ("exp", "expm1", "log", "log1p", "sqrt", "floor")},
        **{name: f"math.{name}({{}})" for name in ("isfinite", "isnan", "erfc", "lgamma")},
        "pow": "np.power({}, {})",
    }

    def file(self, helpers: dict[str, str], kernel: list[str], test: list[str]) -> list[str]:
        code = "\n\n\n".join(
            [self.banner("The kernel"), *kernel, self.banner("Helpers"), *helpers.values(), *test]
        )
        typing = ", ".join(name for name in ("Any", "NamedTuple") if name in code)
        imports = [f"import {name}" for name in ("math", "warnings") if f"{name}." in code]
        names = ", ".join(f'"{name}"' for name in self.public)
        imports += [f"from typing import {typing}", "", "import numpy as np"]
        return ["\n".join(imports), f"__all__ = [{names}]\n", code]

    def usage(self) -> str:
        unstable = " Instability gives a RuntimeWarning." if self.kernel.can_be_unstable else ""
        return (
            "The result is a NumPy array. A bad argument raises ValueError. Valid arguments at "
            f"which the formula cannot be evaluated accurately raise ArithmeticError.{unstable}"
        )

    def example(self, call: Call) -> list[str]:
        texts = (f"{name}={self.literal(value)}" for name, value in call.arguments.items())
        return [f"{call.function}({', '.join(texts)})"]

    def self_test(self, vectors: list[Vector]) -> list[str]:
        body = []
        for vector in vectors:
            limits = f"{vector.rtol}, {vector.atol}, {vector.needed}"
            body += [
                f"found = {self.example(vector.call)[0]}",
                f"expected = {self.literal(vector.expected)}",
                f"wrong += mismatches(found, expected, {limits})",
            ]
        name = f"{self.kernel.name}_self_test"
        quiet = ["with warnings.catch_warnings():", '    warnings.simplefilter("ignore")']
        if self.kernel.can_be_unstable:
            body = [*quiet, *(f"    {line}" for line in body)]
        return [
            f"def {name}():",
            '    """How many results differ from those of exact arithmetic."""',
            "    wrong = 0",
            *(f"    {line}" for line in body),
            "    return wrong",
            "",
            "",
            'if __name__ == "__main__":',
            f"    if {name}():",
            '        raise SystemExit("self-test FAILED")',
            '    print("self-test passed")',
        ]

    def definition(self, node: Definition) -> list[str]:
        comment, body = self.described(node)
        if isinstance(node, Constant):
            return [*comment, f"{node.name} = {self.code(node.value)}"]
        text = "\n    ".join(line[2:] for line in comment)
        docstring = f'    """{text}"""'.splitlines() if text else []
        if isinstance(node, ast.ClassDef):
            fields = [f"    {name}: {kind}" for name, kind in fields_of(node).items()]
            return [f"class {node.name}(NamedTuple):", *docstring, "", *fields]
        head, lines = [f"def {self.signature(node)}:", *docstring], self.block(body)
        if (length := output_length(node)) is None:
            return [*head, *lines]
        coerced = [
            f'    {name} = {COERCIONS[kind]}({name}, "{name}")'
            for name, kind in arguments_of(node).items()
            if kind in COERCIONS
        ]
        out = f"    out = np.empty({self.code(length)})"
        return ['@np.errstate(all="ignore")', *head, *coerced, out, *lines, "    return out"]

    def statement(self, node: ast.stmt) -> list[str]:
        return [line for line in super().statement(node) if line != "end"]

    def compound(self, word: str, test: ast.expr, body: list[ast.stmt]) -> list[str]:
        return [f"{word} {self.code(test)}:", *self.block(body), "end"]

    def chained(self, opening: str) -> str:
        return f"el{opening}"

    def loop(self, index: str, first: ast.expr, stop: ast.expr) -> str:
        bounds = f"{self.code(first)}, {self.code(stop)}".removeprefix("0, ")
        return f"for {index} in range({bounds}):"

    def simple_statement(self, node: ast.stmt) -> list[str]:
        match node:
            case ast.Assign([target], value):
                return [f"{self.code(target)} = {self._breakable(value)}"]
            case ast.AugAssign():
                return [self.assignment(node)]
            case ast.Return(value) if value:
                return [f"return {self._breakable(value)}"]
            case ast.Raise(ast.Call(ast.Name(kind), [ast.Constant(str(message))])):
                error = "ValueError" if kind == "BadArgument" else "ArithmeticError"
                return [f'raise {error}("{message}")']
            case ast.Expr(value):
                return [self.code(value)]
        return [ast.unparse(node)]  # break and continue

    def _breakable(self, value: ast.expr) -> str:
        """A line can be broken only inside brackets."""
        text = self.code(value)
        return f"({text})" if len(text) > WIDTH - 20 and not isinstance(value, ast.Call) else text
