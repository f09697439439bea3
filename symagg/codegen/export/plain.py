"""The bare recursion in plain floats: one loop for each sum in its equations, and nothing else."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import sympy

from symagg.base.symbols import x, y
from symagg.codegen.export.analysis import Form, is_severity
from symagg.codegen.export.expressions import in_floats
from symagg.codegen.export.interface import portfolio_columns, renamed_forms, series_of_a_class
from symagg.codegen.export.kernel import Kernel
from symagg.codegen.export.stages import each_row, function, indented
from symagg.errors import UnsupportedError
from symagg.symbolic.facts import unknowns
from symagg.symbolic.recurrences.equations import Convolution, Equation, Lagged, Term
from symagg.symbolic.recurrences.recurrence import Recurrence

_UNDERFLOW = (
    "Underflow: if {0}(0) is below 1e-308, as for a Poisson mean above 708, it loses digits or is "
    "0, and so does every later value. The far tail underflows too."
)
_CANCELLATION = (
    "Cancellation: terms of opposite signs can magnify rounding errors without bound, most of all "
    "in the right tail, where values may be wrong or negative."
)
_UNCHECKED = "Nothing is checked, and nothing warns. The default export guards against all this."
_TAIL = {"points": "int", "log": "bool", "out": "Output[points]"}
_SHARED = {"points, log": "how many values to give, from x = 0; whether as natural logarithms"}


def plain_recurrence(recurrence: Recurrence, name: str, wanted: Mapping[sympy.Expr, str]) -> Kernel:
    (form,), parameters = renamed_forms([recurrence], name, wanted)
    inputs = form.recurrence.inputs
    arguments = {s.name: "float" for s in parameters} | dict.fromkeys(inputs, "Floats")
    meanings = {
        array: "P(a claim is 0, 1, 2, ... steps)" if is_severity(array) else "the series, from 0"
        for array in inputs
    }
    setup = []
    for k, severity in form.least_claims.items():
        search = f"while {k} < len({severity}) and {severity}[{k}] == 0:"
        setup += [f"{k} = 1", search, f"    {k} += 1"]
    public = f"{name}_pmf" if form.is_pmf() else f"{name}_series"
    return _kernel(_Loops(form), name, public, arguments, meanings, setup)


def plain_portfolio(recurrence: Recurrence, name: str, life: bool) -> Kernel:
    form, meanings = Form(recurrence), portfolio_columns(life)
    setup = ["rows = len(counts)"] + ["width = int(len(severities) / rows)"] * (not life)
    q, n = sorted(form.parameters, key=lambda s: bool(s.is_integer))
    row = [f"{q} = probabilities[i]", f"{n} = counts[i]"]
    loops = _Loops(form, frozenset(series_of_a_class(form)), row, life)
    kernel = _kernel(loops, name, f"{name}_pmf", dict.fromkeys(meanings, "Floats"), meanings, setup)
    kernel.formula.append("for one row. Terms in n are summed over the rows, and f(0) multiplied.")
    return kernel


def _kernel(
    loops: "_Loops",
    name: str,
    public: str,
    arguments: dict[str, str],
    meanings: dict[str, str],
    setup: list[str],
) -> Kernel:
    form = loops.form
    output = form.recurrence.output
    gives = f"{output}(x){' = P(S = x)' * public.endswith('_pmf')} for x = 0, 1, ..., points - 1."
    result = f"    out[x] = natural_log({output}[x]) if log else {output}[x]"
    try:
        body = [*setup, *loops.lines(), "for x in range(points):", result]
    except UnsupportedError as error:
        raise UnsupportedError(f"{error} in plain floats; leave out `plain`") from None
    may_cancel = bool(loops.row) or not form.stable
    return Kernel(
        name,
        f"{name}: {form.recurrence.name or 'a derived recursion'}, in plain floats",
        list(form.lines),
        meanings | _SHARED,
        {public: gives},
        "\n".join([_UNDERFLOW.format(output), *[_CANCELLATION] * may_cancel, _UNCHECKED]),
        function(public, arguments | _TAIL, gives, body, probe=False),
        may_cancel,
    )


@dataclass
class _Loops:
    """In a portfolio, `per_row` names the series of each row i, and `row` reads its parameters."""

    form: Form
    per_row: frozenset[str] = frozenset()
    row: list[str] = field(default_factory=list)
    life: bool = False  # each row's claim has one amount
    size: str = "points"  # how many entries of each series are computed

    def lines(self) -> list[str]:
        equations = self.form.recurrence.equations
        lagged = (term for e in equations for term in e.terms if isinstance(term, Lagged))
        ahead = [-term.lag for term in lagged if _reads_ahead(term)]
        # A series that is read ahead must be computed further, and before its readers.
        self.size = "extent" if ahead else "points"
        lines = [f"extent = points + {self._whole(sympy.Add(*ahead))}"] if ahead else []
        for target in (equation.target for equation in equations):
            lines.append(f"{target} = zeros({'rows * ' * (target in self.per_row)}{self.size})")
        lines += [line for equation in equations for line in self._start(equation)]
        stages = [stage.targets for stage in self.form.program.stages] if ahead else [None]
        for targets in stages:
            own = (e for e in equations if targets is None or e.target in targets)
            steps = [line for equation in own for line in self._step(equation)]
            lines += [f"for x in range(1, {self.size}):", *indented(steps)]
        return lines

    def _start(self, equation: Equation) -> list[str]:
        first, value = self._entry(equation.target, "0"), self._code(equation.initial)
        if equation.initial == 0:
            return []
        if not self.row:
            return [f"{first} = {value}"]
        if equation.target in self.per_row:
            return self._over_rows([f"{first} = {value}"], equation.initial)
        return [f"{first} = 1.0", *self._over_rows([f"{first} *= {value}"], equation.initial)]

    def _step(self, equation: Equation) -> list[str]:
        lines = [line for term in equation.terms for line in self._term(equation.target, term)]
        if self.per_row & {equation.target, *equation.reads()}:
            return self._over_rows(lines, equation.expression())
        return lines

    def _over_rows(self, lines: list[str], formula: sympy.Expr) -> list[str]:
        used = {symbol.name for symbol in formula.free_symbols}
        return each_row([*(line for line in self.row if line.split()[0] in used), *lines])

    def _term(self, target: str, term: Term) -> list[str]:
        weight = "" if term.weight == 1 else f"{self._code(term.weight)} * "
        add = f"{self._entry(target, 'x')} += {weight}"
        if isinstance(term, Convolution):
            return self._convolution(add, term)
        if term.lag == 0:
            return [add + self._entry(term.series, "x")]
        ahead = _reads_ahead(term)
        lag = self._whole(-term.lag if ahead else term.lag)
        index = f"x + {lag}" if ahead else f"x - {lag}"
        exists = f"{index} < {self.size}" if ahead else f"x >= {lag}"
        return [f"if {exists}:", f"    {add}{self._entry(term.series, index)}"]

    def _convolution(self, add: str, term: Convolution) -> list[str]:
        stop, right = "x + 1" if term.inclusive else "x", self._entry(term.right, "x - y")
        if term.left not in self.form.recurrence.inputs:
            return [
                f"for y in range(1, {stop}):",
                f"    {add}{self._entry(term.left, 'y')} * {right}",
            ]
        if self.life:
            within = f"if 1 <= y {'<=' if term.inclusive else '<'} x:"
            return ["y = int(amounts[i])", within, f"    {add}{right}"]
        length, left = self._stored(term.left, "y")
        return [f"for y in range(1, min({stop}, {length})):", f"    {add}{left} * {right}"]

    def _entry(self, series: str, index: str) -> str:
        if series not in self.form.recurrence.inputs:
            offset = f"i * {self.size} + " * (series in self.per_row)
            return f"{series}[{offset}{index}]"
        if self.life:
            return f"(1.0 if amounts[i] == {index} else 0.0)"
        length, value = self._stored(series, index)
        return value if index == "0" else f"({value} if {index} < {length} else 0.0)"

    def _stored(self, series: str, index: str) -> tuple[str, str]:
        """The length of an input, and its entry."""
        if self.row:
            return "width", f"severities[i * width + {index}]".replace(" + 0]", "]")
        return f"len({series})", f"{series}[{index}]"

    def _code(self, e: sympy.Expr) -> str:
        names = {s: s.name for s in (x, y)}
        for unknown in unknowns(e):
            name = unknown.name
            names[unknown] = name if unknown.is_Symbol else self._entry(name, str(unknown.args[0]))
        return in_floats(e, names)

    def _whole(self, e: sympy.Expr) -> str:
        return str(e) if e.is_Integer or e in self.form.least_claims else f"int({self._code(e)})"


def _reads_ahead(term: Lagged) -> bool:
    return term.lag.could_extract_minus_sign()
