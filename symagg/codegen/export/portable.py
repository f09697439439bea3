"""The subset of Python in which kernels and their helpers are written, for any target to print.

It has annotated functions, records (NamedTuple) and constants; assignments to one name, `if`,
`while`, `for` over a `range` of step 1, and comments on lines of their own. A name lives in the
block that first assigns it. The types are int, float, bool, the records, Floats (an array that
knows its length) and list[Series]. A function that returns None may call `series_of_zeros` and
`table_of_zeros`, and raise BadArgument or OutOfReach. One with an argument `out: Output[length]` is
public, and gives that array to its caller.
"""

import ast
import inspect
import re
from dataclasses import dataclass
from functools import cache
from types import ModuleType

from symagg.codegen.export.runtime import precise, probe, scaled, special, trials


@dataclass(frozen=True)
class Constant:
    name: str
    value: ast.expr
    meaning: str


Definition = ast.FunctionDef | ast.ClassDef | Constant


def parse(source: str) -> dict[str, Definition]:
    """Definitions by name, in order. Comments become strings that stand as statements."""
    marked = re.sub(r"(?m)^( +)# ?(.*)$", lambda m: m[1] + repr(m[2]), source)
    body = ast.parse(marked).body
    found: dict[str, Definition] = {}
    for node, following in zip(body, [*body[1:], None], strict=True):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[node.name] = node
        elif isinstance(node, ast.Assign) and (meaning := comment_of(following)):
            name = ast.unparse(node.targets[0])
            found[name] = Constant(name, node.value, meaning)
    return found


@cache
def library() -> dict[str, Definition]:
    """The helpers that all targets share."""
    modules: tuple[ModuleType, ...] = (scaled, precise, probe, trials, special)
    return {n: d for module in modules for n, d in parse(inspect.getsource(module)).items()}


def comment_of(node: ast.AST | None) -> str | None:
    match node:
        case ast.Expr(ast.Constant(str(text))):
            return text
    return None


def arguments_of(function: ast.FunctionDef) -> dict[str, str]:
    """The type of each argument, but for a public function's output."""
    return {
        a.arg: ast.unparse(a.annotation)
        for a in function.args.args
        if a.annotation and a.arg != "out"
    }


def output_length(function: ast.FunctionDef) -> ast.expr | None:
    """The length of a public function's output; None for any other function."""
    match function.args.args:
        case [*_, ast.arg("out", ast.Subscript(_, length))]:
            return length
    return None


def fields_of(record: ast.ClassDef) -> dict[str, str]:
    fields = (node for node in record.body if isinstance(node, ast.AnnAssign))
    return {ast.unparse(field.target): ast.unparse(field.annotation) for field in fields}
