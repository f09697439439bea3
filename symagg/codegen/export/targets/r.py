"""Base R. The helpers live in an environment of their own, so `source` adds only the kernel."""

import ast

from symagg.codegen.export.kernel import Call, Value, Vector
from symagg.codegen.export.portable import (
    Constant,
    Definition,
    arguments_of,
    fields_of,
    output_length,
)
from symagg.codegen.export.targets.printer import ATOM, Printer
from symagg.codegen.export.targets.python import COERCIONS

_PRIMITIVES = {
    "series_of_zeros": """
# A series of zeros. Entry i is mantissa[i + 1] * 2^scale[i + 1], and its run of equal scales begins
# at start[i + 1]. It is an environment, so that functions can fill it.
series_of_zeros <- function(length) {
  series <- new.env(parent = emptyenv())
  series$length <- length
  for (field in c("mantissa", "scale", "start")) series[[field]] <- numeric(length)
  series
}""",
    "table_of_zeros": """
# A series of zeros for each row.
table_of_zeros <- function(rows, length) {
  lapply(seq_len(rows), function(row) series_of_zeros(length))
}""",
    "shifted": """
# mantissa * 2^shift, for a shift of any size.
shifted <- function(mantissa, shift) {
  shift <- min(shift, 2046)
  half <- floor(shift / 2)
  mantissa * 2^half * 2^(shift - half)
}""",
    "exponent_of": """
# The e for which |value| / 2^e lies from 1/2 to 1.
exponent_of <- function(value) floor(log2(abs(value))) + 1""",
    "reversed_dot": """
# The sum of left(y) * right(x - y) over y = low..high.
reversed_dot <- function(left, right, x, low, high) {
  sum(left[(low + 1):(high + 1)] * right[(x - low + 1):(x - high + 1)])
}""",
    "indices": """
# first, first + 1, ..., stop - 1.
indices <- function(first, stop) first - 1 + seq_len(max(0, stop - first))""",
    "warn_unstable": """
warn_unstable <- function(x) {
  message <- sprintf("the recursion is unstable: doubtful values are NaN, the first at x = %.0f", x)
  warning(message, call. = FALSE)
}""",
    "as_floats": """
# A matrix is read row by row.
as_floats <- function(values, name) {
  if (!is.numeric(values)) stop(name, " must be numeric", call. = FALSE)
  as.double(if (is.matrix(values)) t(values) else values)
}""",
    "as_number": """
as_number <- function(value, name) {
  if (length(value) != 1) stop(name, " must be one number", call. = FALSE)
  as_floats(value, name)
}""",
    "as_count": """
as_count <- function(value, name) {
  value <- as_number(value, name)
  if (!(is.finite(value) && value >= 0 && value == floor(value))) {
    stop(name, " must be a whole number from 0 up", call. = FALSE)
  }
  value
}""",
}


class RPrinter(Printer):
    indent = "  "
    primitives = _PRIMITIVES
    spellings = {  # noqa: RUF012
        **{"and": " && ", "or": " || ", "not": "!", "choice": "if ({}) {} else {}"},
        **{"True": "TRUE", "False": "FALSE", "inf": "Inf", "nan": "NaN", "field": "{}${}"},
        **{"optional": "{} = FALSE", "list": "c({})", "else": "} else {", "end": "}"},
    }
    calls = {  # noqa: RUF012
        **{"len": "length({})", "int": "trunc({})"},
        **{"isfinite": "is.finite({})", "isnan": "is.na({})"},
        **{"normal_below": "stats::pnorm({})", "normal_point": "stats::qnorm({})"},
        "erfc": "(2 * stats::pnorm(-sqrt(2) * ({})))",
        "incomplete_gamma": "stats::pgamma({1}, {0}, lower.tail = !{2})",
    }

    def file(self, helpers: dict[str, str], kernel: list[str], test: list[str]) -> list[str]:
        name = self.kernel.name
        exported = [*self.public, *[f"{name}_self_test"] * len(test)]
        parts = [
            f".{name} <- local({{",
            self.banner("The kernel"),
            *kernel,
            self.banner("Helpers"),
            *helpers.values(),
            *test,
            "environment()\n})",
            "\n".join(f"{function} <- .{name}${function}" for function in exported),
        ]
        run = (
            f'  if ({name}_self_test() > 0) stop("self-test FAILED")\n  cat("self-test passed\\n")'
        )
        return parts + [
            f"# Under Rscript, not source.\nif (sys.nframe() == 0) {{\n{run}\n}}"
        ] * len(test)

    def usage(self) -> str:
        unstable = " Instability gives a warning." if self.kernel.can_be_unstable else ""
        return (
            "The result is a numeric vector. R counts from 1, so what belongs to the amount x is "
            "element x + 1 of a severity or a pmf. Bad arguments give an error, as do valid ones "
            f"at which the formula cannot be evaluated accurately.{unstable}"
        )

    def example(self, call: Call) -> list[str]:
        texts = (f"{name} = {self.literal(value)}" for name, value in call.arguments.items())
        return [f"{call.function}({', '.join(texts)})"]

    def self_test(self, vectors: list[Vector]) -> list[str]:
        body = []
        for vector in vectors:
            limits = f"{vector.rtol}, {vector.atol}, {vector.needed}"
            body += [
                f"  found <- suppressWarnings({self.example(vector.call)[0]})",
                f"  expected <- {self.literal(vector.expected)}",
                f"  wrong <- wrong + mismatches(found, expected, {limits})",
            ]
        return [
            "# How many results differ from those of exact arithmetic.",
            f"{self.kernel.name}_self_test <- function() {{",
            "  wrong <- 0",
            *body,
            "  wrong",
            "}",
        ]

    def definition(self, node: Definition) -> list[str]:
        comment, body = self.described(node)
        if isinstance(node, Constant):
            return [*comment, f"{node.name} <- {self.code(node.value)}"]
        if isinstance(node, ast.ClassDef):
            fields = fields_of(node)
            record = ", ".join(f"{field} = {field}" for field in fields)
            head = f"{node.name} <- function({', '.join(fields)}) {{"
            return [*comment, head, f"  list({record})", "}"]
        head = self.signature(node).replace("(", " <- function(", 1) + " {"
        if isinstance(body[-1], ast.Return) and body[-1].value:
            body = [*body[:-1], ast.Expr(body[-1].value)]
        lines = self.block(body)
        if length := output_length(node):
            coerced = [
                f'  {name} <- {COERCIONS[kind]}({name}, "{name}")'
                for name, kind in arguments_of(node).items()
                if kind in COERCIONS
            ]
            lines = [*coerced, f"  out <- numeric({self.code(length)})", *lines, "  out"]
        return [*comment, head, *lines, "}"]

    def loop(self, index: str, first: ast.expr, stop: ast.expr) -> str:
        index = "turn" if index == "_" else index
        return f"for ({index} in indices({self.code(first)}, {self.code(stop)})) {{"

    def simple_statement(self, node: ast.stmt) -> list[str]:
        match node:
            case ast.Assign() | ast.AugAssign():
                return [self.assignment(node, "<-")]
            case ast.Return(value) if value:
                return [f"return({self.code(value)})"]
            case ast.Raise(ast.Call(_, [ast.Constant(str(message))])):
                return [f'stop("{message}", call. = FALSE)']
            case ast.Expr(value):
                return [self.code(value)]
        return ["next" if isinstance(node, ast.Continue) else "break"]

    def call(self, name: str, arguments: list[ast.expr]) -> str:
        if name == "pow":
            return "^".join(self.code(argument, ATOM) for argument in arguments).join("()")
        return super().call(name, arguments)

    def element(self, array: ast.expr, index: ast.expr) -> str:
        text = self.code(index)
        if text.isdigit():
            return f"{self.code(array)}[[{int(text) + 1}]]"
        text = text.removesuffix(" - 1") if text.endswith(" - 1") else f"{text} + 1"
        return f"{self.code(array)}[[{text}]]"

    def literal(self, value: Value) -> str:
        """R may read a long decimal as a neighbouring float, but reads hexadecimal exactly."""
        if isinstance(value, float) and value == value and float(f"{value:.14g}") != value:
            return value.hex()
        return super().literal(value)
