"""C99. A function that can fail returns a status, and frees its series on every path."""

import ast
import re

from symagg.codegen.export.kernel import Call, Kernel, Vector
from symagg.codegen.export.portable import Constant, Definition, arguments_of, fields_of
from symagg.codegen.export.targets.printer import Printer

_TYPES = {"int": "long ", "float": "double ", "bool": "int ", "None": "void "}
_TYPES |= {"Floats": "const double *", "list[Series]": "Series *"}
_RESULTS = {"len": "int", "int": "int", "isfinite": "bool", "isnan": "bool"}
_ALLOCATORS = {"series_of_zeros": "Series", "table_of_zeros": "list[Series]"}
_SERIES_FIELDS = {"length": "int", "mantissa": "Floats", "scale": "Floats", "start": "Indices"}
_ELEMENTS = {"Floats": "float", "Indices": "int", "list[Series]": "Series"}
_STATUSES = ("OK", "UNSTABLE", "BAD_ARGUMENT", "OUT_OF_REACH", "NO_MEMORY")

_PRIMITIVES = {
    "Series": """
/* Entry i is mantissa[i] * 2^scale[i]. Its run of equal scales begins at start[i]. */
typedef struct { long length; double *mantissa, *scale; long *start; } Series;""",
    "series_in": """
/* A series laid out in 3 * length doubles. */
static inline Series series_in(double *memory, long length) {
    return (Series){length, memory, memory + length, (long *)(void *)(memory + 2 * length)};
}""",
    "series_of_zeros": """
/* A series of zeros. Its mantissa is NULL if there is no memory, and is what must be freed. */
static inline Series series_of_zeros(long length) {
    double *memory = calloc((size_t)length, 3 * sizeof(double));
    return memory ? series_in(memory, length) : (Series){0, NULL, NULL, NULL};
}""",
    "table_of_zeros": """
/* A series of zeros for each row, in one block; NULL if there is no memory. */
static inline Series *table_of_zeros(long rows, long length) {
    Series *table = calloc((size_t)rows, sizeof(Series) + 3 * sizeof(double) * (size_t)length);
    for (long i = 0; table && i < rows; i++) {
        table[i] = series_in((double *)(void *)(table + rows) + 3 * (size_t)length * i, length);
    }
    return table;
}""",
    "shifted": """
/* mantissa * 2^shift, for a shift of any size. */
static inline double shifted(double mantissa, double shift) {
    if (fabs(shift) < 1023) {
        union { unsigned long long bits; double value; } power;
        power.bits = (unsigned long long)(long)(shift + 1023) << 52;
        return mantissa * power.value;
    }
    return shift < -2200 ? 0 * mantissa : ldexp(mantissa, shift > 2200 ? 2200 : (int)shift);
}""",
    "exponent_of": """
/* The e for which |value| / 2^e lies from 1/2 to 1. */
static inline double exponent_of(double value) {
    int exponent;
    frexp(value, &exponent);
    return exponent;
}""",
    "reversed_dot": """
/* The sum of left[y] * right[x - y] over y = low..high. The newest entries of `right` come last,
 * so that the sum can start before they are ready.
 */
static inline double reversed_dot(const double *left, const double *right, long x, long low,
        long high) {
    double total = 0;
    long y = high;
#ifdef __GNUC__ /* Eight terms at a time in vector registers. The loop below is right without it. */
    if (high - low >= 16) {
        typedef double Pair __attribute__((vector_size(16)));
        Pair s0 = {0, 0}, s1 = s0, s2 = s0, s3 = s0;
        for (; y - 8 >= low; y -= 8) {
            const double *a = left + (y - 7), *b = right + (x - y);
            s0 += (Pair){a[0], a[1]} * (Pair){b[7], b[6]};
            s1 += (Pair){a[2], a[3]} * (Pair){b[5], b[4]};
            s2 += (Pair){a[4], a[5]} * (Pair){b[3], b[2]};
            s3 += (Pair){a[6], a[7]} * (Pair){b[1], b[0]};
        }
        s0 += s1 + s2 + s3;
        total = s0[0] + s0[1];
    }
#endif
    for (; y >= low; y--) total += left[y] * right[x - y];
    return total;
}""",
    "unseen": """
/* The value, hidden from a compiler that would work out the probe in advance. */
static inline double unseen(double value) {
    volatile double hidden = value;
    return hidden;
}""",
    "smaller": "static inline long smaller(long a, long b) { return a < b ? a : b; }",
    "larger": "static inline long larger(long a, long b) { return a > b ? a : b; }",
}


class CPrinter(Printer):
    primitives = _PRIMITIVES
    spellings = {  # noqa: RUF012
        **{"and": " && ", "or": " || ", "not": "!", "choice": "{} ? {} : {}", "list": "{{{}}}"},
        **{"True": "1", "False": "0", "inf": "INFINITY", "nan": "NAN", "field": "{}.{}"},
        **{"else": "} else {", "end": "}"},
    }
    calls = {  # noqa: RUF012
        **{"abs": "fabs({})", "min": "fmin({}, {})", "max": "fmax({}, {})", "len": "{}_length"},
        **{"int": "(long)({})", "float": "(double)({})"},
    }

    def __init__(self, kernel: Kernel) -> None:
        super().__init__(kernel)
        self.scopes: list[dict[str, str]] = []
        self.prefix = f"{kernel.name.upper()}_"

    def file(self, helpers: dict[str, str], kernel: list[str], test: list[str]) -> list[str]:
        includes = [f"#include <{name}.h>" for name in ("math", *["stdio"] * len(test), "stdlib")]
        statuses = f",\n    {self.prefix}".join(f"{s} = {i}" for i, s in enumerate(_STATUSES))
        called = self.words("\n".join(kernel))
        declared = "\n".join(
            re.findall(r"(?ms)^(static .*?\)) \{", text)[0] + ";"
            for name, text in helpers.items()
            if name.islower() and name in called
        )
        return [
            "\n".join(includes),
            '#ifdef __FAST_MATH__\n#error "This file relies on IEEE arithmetic."\n#endif',
            f"enum {{\n    {self.prefix}{statuses}\n}};",
            *(text for name, text in helpers.items() if not name.islower()),
            *([self.banner("The helpers that the kernel calls"), declared] if declared else []),
            self.banner("The kernel"),
            *kernel,
            *([self.banner("Helpers")] if declared else []),
            *(text for name, text in helpers.items() if name.islower()),
            *test,
        ]

    def usage(self) -> str:
        unstable = "1 (unstable), " if self.kernel.can_be_unstable else ""
        return (
            "The results go into `out`. An array is followed by its length. The status is 0 "
            f"(done), {unstable}2 (a bad argument), 3 (valid arguments at which the formula cannot "
            "be evaluated accurately, or an unsafe floating-point mode) or 4 (no memory); from 2 "
            "up, `out` has no meaning. Compile as C99 without fast-math, and link with -lm."
        )

    def example(self, call: Call) -> list[str]:
        return self._called(call, "out", None, "int status =")

    def self_test(self, vectors: list[Vector]) -> list[str]:
        body = []
        for vector in vectors:
            n = len(vector.expected)
            lines = [
                f"const double expected[] = {self.literal(vector.expected)};",
                *self._called(vector.call, "found", n, "int status ="),
                f"wrong += status > {self.prefix}UNSTABLE ? {n} : mismatches(found, {n}, expected, "
                f"{n}, {vector.rtol}, {vector.atol}, {vector.needed});",
            ]
            body += ["    {", *(f"        {line}" for line in lines), "    }"]
        name = f"{self.kernel.name}_self_test"
        return [
            self.banner(f"Self-test: define {self.prefix}NO_MAIN to leave out main"),
            "",
            "/* How many results differ from those of exact arithmetic. */",
            f"long {name}(void) {{",
            "    long wrong = 0;",
            *body,
            "    return wrong;",
            "}",
            "",
            f"#ifndef {self.prefix}NO_MAIN",
            "int main(void) {",
            f"    long wrong = {name}();",
            '    puts(wrong ? "self-test FAILED" : "self-test passed");',
            "    return wrong != 0;",
            "}",
            "#endif",
        ]

    def _called(self, call: Call, out: str, length: int | None, lead: str) -> list[str]:
        lines, texts = [], []
        for name, value in call.arguments.items():
            if isinstance(value, list):
                lines.append(f"const double {name}[] = {self.literal(value)};")
                size = len(value)
            texts.append(f"{name}, {size}" if isinstance(value, list) else self.literal(value))
        lines.append(f"double {out}[{length or call.arguments.get('points') or size}];")
        return [*lines, f"{lead} {call.function}({', '.join(texts)}, {out});"]

    def comment(self, lines: list[str]) -> list[str]:
        if len(lines) == 1:
            return [f"/* {lines[0]} */"]
        return [f"/* {lines[0]}", *(f" * {line}".rstrip() for line in lines[1:]), " */"]

    def signature(self, function: ast.FunctionDef) -> str:
        arguments = [
            _declared(kind, name) + (f", long {name}_length" if kind == "Floats" else "")
            for name, kind in arguments_of(function).items()
        ]
        arguments += ["double *out"] * (function.name in self.public)
        result = "bool" if self._can_fail(function) else ast.unparse(function.returns)  # type: ignore[arg-type]
        return _declared(result, f"{function.name}({', '.join(arguments) or 'void'})")

    def definition(self, node: Definition) -> list[str]:
        comment, body = self.described(node)
        if isinstance(node, Constant):
            return [*comment, f"static const double {node.name} = {self.code(node.value)};"]
        if isinstance(node, ast.ClassDef):
            return [
                *comment,
                f"typedef struct {{ double {', '.join(fields_of(node))}; }} {node.name};",
            ]
        owned = {
            ast.unparse(step.targets[0]): kind
            for step in body
            if isinstance(step, ast.Assign) and (kind := _ALLOCATORS.get(_callee(step.value)))
        }
        self.scopes = [arguments_of(node) | owned]
        lines = self.block(body)
        used = {part.id for step in body for part in ast.walk(step) if isinstance(part, ast.Name)}
        printed = "\n".join(lines)
        idle = [name for name in arguments_of(node) if name not in used]
        idle += [
            f"{name}_length"
            for name, kind in arguments_of(node).items()
            if kind == "Floats" and f"{name}_length" not in printed
        ]
        opening, closing = [f"    (void){name};" for name in idle], []
        if self._can_fail(node):
            opening.append(f"    int status = {self.prefix}OK;")
            opening += [
                f"    {_declared(kind, name)} = {'{0}' if kind == 'Series' else 'NULL'};"
                for name, kind in owned.items()
            ]
            closing = ["done:"] * ("goto done;" in printed)
            closing += [
                *(f"    free({self._memory(name)});" for name in owned),
                "    return status;",
            ]
        static = (
            "static inline "
            if node.name not in self.own
            else "static " * (node.name not in self.public)
        )
        return [*comment, f"{static}{self.signature(node)} {{", *opening, *lines, *closing, "}"]

    def block(self, body: list[ast.stmt]) -> list[str]:
        self.scopes.append({})
        lines = super().block(body)
        self.scopes.pop()
        return lines

    def loop(self, index: str, first: ast.expr, stop: ast.expr) -> str:
        self.scopes[-1][index] = "int"
        return f"for (long {index} = {self.code(first)}; {index} < {self.code(stop)}; {index}++) {{"

    def simple_statement(self, node: ast.stmt) -> list[str]:
        match node:
            case ast.Assign([ast.Name(name)], value) if _callee(value) in _ALLOCATORS:
                failure = f"{{ status = {self.prefix}NO_MEMORY; goto done; }}"
                return [f"{self.assignment(node)};", f"if (!{self._memory(name)}) {failure}"]
            case ast.Assign([ast.Name(name)], value) if not any(name in s for s in self.scopes):
                self.scopes[-1][name] = kind = self._type(value)
                return [f"{_declared(kind, self.assignment(node))};"]
            case ast.Assign() | ast.AugAssign():
                return [f"{self.assignment(node)};"]
            case ast.Return(value) if value:
                return [f"return {self.code(value)};"]
            case ast.Raise(ast.Call(ast.Name(kind), [message])):
                status = "BAD_ARGUMENT" if kind == "BadArgument" else "OUT_OF_REACH"
                note = self.statement(ast.Expr(message))
                return [*note, f"status = {self.prefix}{status};", "goto done;"]
            case ast.Expr(value) if _callee(value) == "warn_unstable":
                return [f"status = {self.prefix}UNSTABLE;"]
            case ast.Expr(value) if self._can_fail(self.own.get(_callee(value))):
                return [
                    f"status = {self.code(value)};",
                    f"if (status != {self.prefix}OK) goto done;",
                ]
            case ast.Expr(value):
                return [f"{self.code(value)};"]
        return [f"{ast.unparse(node)};"]  # break and continue

    def dividend(self, left: ast.expr, right: ast.expr) -> ast.expr:
        if self._type(left) != "int" or self._type(right) != "int":
            return left
        if isinstance(left, ast.Constant):
            return ast.Constant(float(left.value))  # type: ignore[arg-type]
        return ast.Call(ast.Name("float"), [left], [])

    def call(self, name: str, arguments: list[ast.expr]) -> str:
        node = self.definitions.get(name)
        if name in ("min", "max") and {*map(self._type, arguments)} == {"int"}:
            name = "smaller" if name == "min" else "larger"
        if not node:
            return super().call(name, arguments)
        texts = [
            self.code(a) + (f", {self.code(a)}_length" if self._type(a) == "Floats" else "")
            for a in arguments
        ]
        pattern = "({}){{{}}}" if isinstance(node, ast.ClassDef) else "{}({})"
        return pattern.format(name, ", ".join(texts))

    def _can_fail(self, node: Definition | None) -> bool:
        own = isinstance(node, ast.FunctionDef) and node.name in self.own
        return own and ast.unparse(node.returns) == "None"  # type: ignore[union-attr,arg-type]

    def _memory(self, name: str) -> str:
        return f"{name}.mantissa" if self.scopes[0][name] == "Series" else name

    def _type(self, node: ast.expr) -> str:
        match node:
            case ast.Constant(value):
                return type(value).__name__
            case ast.Name(name):
                return next((scope[name] for scope in self.scopes[::-1] if name in scope), "float")
            case ast.Attribute(record, field):
                return _SERIES_FIELDS[field] if self._type(record) == "Series" else "float"
            case ast.Subscript(array):
                return _ELEMENTS[self._type(array)]
            case ast.Call(ast.Name("min" | "max"), parts):
                return self._common_type(parts)
            case ast.Call(ast.Name(name)):
                found = self.definitions.get(name)
                if isinstance(found, ast.FunctionDef) and found.returns:
                    return ast.unparse(found.returns)
                return name if found else _RESULTS.get(name, "float")
            case ast.BinOp(left, operator, right):
                return (
                    "float" if isinstance(operator, ast.Div) else self._common_type([left, right])
                )
            case ast.IfExp(_, yes, no):
                return self._common_type([yes, no])
            case ast.UnaryOp(ast.USub(), operand):
                return self._type(operand)
        return "bool"

    def _common_type(self, parts: list[ast.expr]) -> str:
        kinds = [*map(self._type, parts)]
        return "float" if "float" in kinds else kinds[0]


def _declared(kind: str, name: str) -> str:
    return _TYPES.get(kind, f"{kind} ") + name


def _callee(node: ast.expr) -> str:
    return ast.unparse(node.func) if isinstance(node, ast.Call) else ""
