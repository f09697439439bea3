"""The kernel of a recurrence: its public function, the checks on its arguments, and its header."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import sympy

from symagg.base.numbers import show
from symagg.base.symbols import entry
from symagg.codegen.export.analysis import Form, is_severity
from symagg.codegen.export.body import Recursion
from symagg.codegen.export.expressions import in_floats
from symagg.codegen.export.kernel import Kernel
from symagg.codegen.export.names import Names
from symagg.codegen.export.stages import each_row, function, indented, refusal
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.renaming import renamed

_SUMMARY = "Fill `result` by the formula at the head of this file."
_STABLE = (
    "Stable for all valid arguments: the terms of each equation share a sign, so none cancel, and "
    "rounding errors only add up. Series are rescaled by powers of two, so nothing underflows on "
    "the way; the logarithms hold far below the range of floats."
)
_UNSTABLE = (
    "CAN BE UNSTABLE: terms of opposite signs may cancel, and magnify rounding errors without "
    "bound. The kernel therefore runs twice more, with every term disturbed by about 100 rounding "
    "errors. At each x where that moves the result by a relative 1e-10, it gives NaN and "
    "signals instability. This is an estimate, not a proof. Series are rescaled by powers of two, "
    "so nothing underflows on the way."
)
_SHARED = {
    "points": "how many values to give, for x = 0, 1, ..., points - 1 lattice steps",
    "log": "whether to give natural logarithms",
}
_MASSES = "probabilities that sum to at most 1"
_TAIL = {"points": "int", "log": "bool", "out": "Output[points]"}


def recurrence_kernel(
    recurrences: Sequence[Recurrence], name: str, wanted: Mapping[sympy.Expr, str]
) -> tuple[Kernel, list[Form]]:
    """A kernel that runs the first recurrence, or the second where that assumes g(0) = 0.

    `wanted` has better names for some parameters. The forms come back under the kernel's names.
    """
    forms, parameters = renamed_forms(recurrences, name, wanted)
    main, inputs = forms[0], forms[0].recurrence.inputs
    arguments = {s.name: "float" for s in parameters} | dict.fromkeys(inputs, "Floats")
    meanings, checks = {}, []
    for symbol in parameters:
        test, meanings[symbol.name] = _range(symbol, main)
        checks += refusal(test, f"{symbol.name} must be {meanings[symbol.name]}")
    for array in inputs:
        if is_severity(array):
            meanings[array] = (
                "P(a claim is 0, 1, 2, ... lattice steps); the sum may fall short of 1"
            )
            checks += refusal(
                f"is_severity({array}, 0, len({array}))", f"{array} must be {_MASSES}"
            )
        else:
            meanings[array] = f"the series {array}(0), {array}(1), ..., and zeros after its end"
            checks += refusal(f"are_finite({array})", f"{array} must be finite numbers")

    titles = ["recursion", "recursion_without_zero_claims"][: len(forms)]
    sources = [
        _form_source(f, t, arguments, Names([*_taken(recurrences, name), *arguments]))
        for f, t in zip(forms, titles, strict=True)
    ]
    run = [f"{title}({', '.join([*arguments, 'result'])})" for title in titles]
    if len(run) > 1:
        run = ["if g[0] > 0:", *indented(run[:1]), "else:", *indented(run[1:])]
    is_pmf = main.is_pmf()
    if is_pmf and not all(s.is_nonnegative for s in parameters):
        run += refusal("is_distribution(result)", "these parameters do not give a distribution")
    reach = None
    if main.degree is not None:
        claims = in_floats(main.degree, {s: s.name for s in main.degree.free_symbols})
        reach = f"{claims} * (used_length(g) - 1)"
    unstable = not all(form.stable for form in forms)
    output = main.recurrence.output
    public = f"{name}_pmf" if is_pmf else f"{name}_series"
    gives = f"{output}(x){' = P(S = x)' * is_pmf} for x = 0, 1, ..., points - 1."
    body = [*checks, *_finish(run, reach, unstable)]
    kernel = Kernel(
        name,
        f"{name}: {main.recurrence.name or 'a derived recursion'}",
        [*main.lines, *(line for f in forms[1:] for line in ["", "Where g(0) = 0:", *f.lines])],
        meanings | _SHARED,
        {public: gives},
        _verdict(forms),
        "".join([*sources, function(public, arguments | _TAIL, gives, body)]),
        unstable,
    )
    return kernel, forms


def renamed_forms(
    recurrences: Sequence[Recurrence], name: str, wanted: Mapping[sympy.Expr, str]
) -> tuple[list[Form], list[sympy.Symbol]]:
    """The forms and their parameters, under names that every target can use."""
    fresh = Names(_taken(recurrences, name)).fresh
    targets = (equation.target for r in recurrences for equation in r.equations)
    series = {old: fresh(old) for old in dict.fromkeys([*recurrences[0].inputs, *targets])}
    parameters = dict.fromkeys(s for r in recurrences for s in Form(r).parameters)
    symbols = {s: sympy.Symbol(fresh(wanted.get(s, s.name)), **s.assumptions0) for s in parameters}
    return [Form(with_names(r, symbols, series)) for r in recurrences], list(symbols.values())


def series_of_a_class(form: Form) -> set[str]:
    """Those that do not depend on the number of policies, and that each class therefore has."""
    n = next(s for s in form.parameters if s.is_integer)
    own = {e.target for e in form.recurrence.equations if not e.expression().has(n)}
    return {"g", *own} - {form.recurrence.output}


def portfolio_columns(life: bool) -> dict[str, str]:
    """The arrays that describe a portfolio, with their meanings."""
    claims = (
        {"amounts": "what a claim costs in each row, in whole lattice steps"}
        if life
        else {
            "severities": "each row's g(0), g(1), ..., one row after another and all of one length"
        }
    )
    return claims | {
        "probabilities": "each row's claim probability q",
        "counts": "each row's number of policies n",
    }


def portfolio_kernel(recurrence: Recurrence, name: str, life: bool) -> Kernel:
    """A kernel for any portfolio, from the recurrence of one class of n policies with chance q.

    The series that do not depend on n belong to a class. What reads them is summed over classes.
    """
    form = Form(recurrence)
    q, n = sorted(form.parameters, key=lambda s: bool(s.is_integer))
    own, columns = series_of_a_class(form), list(portfolio_columns(life))
    at_zero = "(1.0 if amounts[i] == 0 else 0.0)" if life else "severities[i * width]"
    given = {q: "q", n: "n", entry("g", 0): "g0"}
    row = ["q = probabilities[i]", "n = counts[i]", f"g0 = {at_zero}"]
    load = (
        ("int(min(largest(amounts) + 1, 1e9))", "load_amount({}, amounts[i])")
        if life
        else ("width", "load({}, severities, i * width)")
    )
    recursion = Recursion(form, Names(columns), given, frozenset(own), {"g": load}, row)
    shape = ["rows = len(counts)", *["width = int(len(severities) / max(rows, 1))"] * (not life)]
    whole = "isfinite({0}[i]) and {0}[i] >= 0 and {0}[i] == floor({0}[i])"
    chance = "isfinite(probabilities[i]) and 0 <= probabilities[i] <= 1"
    sure = "a sure claim stops the recursion from starting: add it to the total afterwards"
    checks = [
        *refusal(chance, "a probability must be from 0 to 1"),
        *refusal(whole.format("counts"), "a count must be a whole number from 0 up"),
        *(
            refusal(whole.format("amounts"), "an amount must be a whole number of steps from 0 up")
            if life
            else refusal(
                "is_severity(severities, i * width, width)", f"a severity must be {_MASSES}"
            )
        ),
        *refusal(f"probabilities[i] < 1 or {at_zero} > 0", sure, "OutOfReach"),
        f"reach += counts[i] * {'amounts[i]' if life else '(width - 1)'}",
    ]
    sizes = f"rows > 0 and len(probabilities) == rows and len({columns[0]}) == rows"
    body = [
        *shape,
        *refusal(sizes + " * width" * (not life), "every column needs an entry for each row"),
        "reach = 0.0",
        *each_row(checks),
        *_finish([f"recursion({', '.join(columns)}, result)"], "reach", True),
    ]
    arguments, gives = dict.fromkeys(columns, "Floats"), "P(S = x) for x = 0, 1, ..., points - 1."
    own_text = ", ".join(sorted(own))
    return Kernel(
        name,
        f"{name}: {recurrence.name}",
        [
            *form.lines,
            f"This is one row of n policies. Each row has its own q, n, {own_text}. The terms that "
            "hold n are summed over the rows, and f(0) is the product of the rows'.",
        ],
        portfolio_columns(life) | _SHARED,
        {f"{name}_pmf": gives},
        f"{_UNSTABLE} Expect that far in the right tail, and early if a probability exceeds 1/2.",
        function(
            "recursion", arguments | {"result": "Series"}, _SUMMARY, [*shape, *recursion.body()]
        )
        + function(f"{name}_pmf", arguments | _TAIL, gives, body),
        can_be_unstable=True,
    )


def with_names(
    recurrence: Recurrence, symbols: Mapping[sympy.Expr, sympy.Expr], series: Mapping[str, str]
) -> Recurrence:
    """The recurrence with other symbols, or numbers, for some parameters, and series renamed."""

    def pairs(old: Mapping[sympy.Expr, sympy.Expr]) -> dict[sympy.Expr, sympy.Expr]:
        new = {symbols.get(name, name): value for name, value in old.items()}
        return {name: value for name, value in new.items() if not name.is_number}

    return replace(
        recurrence,
        equations=tuple(renamed(equation, series, symbols) for equation in recurrence.equations),
        inputs=tuple(series.get(name, name) for name in recurrence.inputs),
        output=series.get(recurrence.output, recurrence.output),
        assumed=tuple(pairs(dict(recurrence.assumed)).items()),
        proportions=frozenset(symbols.get(s, s) for s in recurrence.proportions),
        values=pairs(recurrence.values),
    )


def _taken(recurrences: Sequence[Recurrence], name: str) -> list[str]:
    public = [f"{name}_{suffix}" for suffix in ("pmf", "series", "self_test")]
    return public + [k.name for r in recurrences for k in Form(r).least_claims]


def _form_source(form: Form, title: str, arguments: Mapping[str, str], names: Names) -> str:
    given = {s: s.name for s in form.unknowns if s.is_Symbol}
    given |= {e: f"{e.name}[{e.args[0]}]" for e in form.unknowns if not e.is_Symbol}
    lines = []
    for quantity, value in form.recurrence.assumed:
        code = quantity.name + ("" if quantity.is_Symbol else f"[{quantity.args[0]}]")
        message = f"this form of the recursion holds only where {quantity} = {show(value)}"
        lines += refusal(f"{code} == {float(value)!r}", message, "OutOfReach")
    for symbol, severity in form.least_claims.items():
        lines.append(f"{symbol.name} = least_claim({severity})")
        message = f"this form of the recursion needs a positive claim in {severity}"
        lines += refusal(f"{symbol.name} > 0", message, "OutOfReach")
    recursion = Recursion(form, names, given)
    source = function(title, {**arguments, "result": "Series"}, _SUMMARY, lines + recursion.body())
    return recursion.writer.helpers() + source


def _finish(run: list[str], reach: str | None, unstable: bool) -> list[str]:
    """Run the recursion, no further than the total can reach, and hand out its values."""
    length = "max(points, 1)" if reach is None else f"int(min(max(points, 1), {reach} + 1))"
    lines = [
        *refusal("points >= 0", "points must be a whole number from 0 up"),
        f"result = series_of_zeros({length})",
        *run,
        "for x in range(points):",
        "    out[x] = plain(entry(result, x), log)",
    ]
    signal = ["trusted = first_untrusted(result)", "if trusted < result.length:"]
    return [*lines, *signal, "    warn_unstable(trusted)"] if unstable else lines


def _range(symbol: sympy.Symbol, form: Form) -> tuple[str, str]:
    """The test of a parameter, and the same in words. An end belongs if the pgf is one there."""
    name = symbol.name
    tests, words = [f"isfinite({name})"], []

    def belongs(end: int) -> bool:
        return not form.is_pmf() or form.is_pmf({symbol: sympy.Integer(end)})

    if symbol.is_nonnegative or symbol in form.recurrence.proportions:
        closed = belongs(0)
        tests.append(f"{name} {'>=' if closed else '>'} 0")
        words.append("at least 0" if closed else "above 0")
    if symbol in form.recurrence.proportions:
        closed = belongs(1)
        tests.append(f"{name} {'<=' if closed else '<'} 1")
        words.append("at most 1" if closed else "below 1")
    tests += [f"{name} == floor({name})"] * bool(symbol.is_integer)
    kind = "a whole number" if symbol.is_integer else "a number"
    return " and ".join(tests), f"{kind}, {' and '.join(words)}" if words else kind


def _verdict(forms: list[Form]) -> str:
    if all(form.stable for form in forms):
        return _STABLE
    if all(form.stable or form.stable_signs is not None for form in forms):
        signs = [
            f"{form.quantities[quantity]} {('=', '>=', '<=')[sign]} 0"
            for form in forms
            for quantity, sign in (form.stable_signs or {}).items()
        ]
        where = " and ".join(dict.fromkeys(signs))
        where = (
            where if 0 < len(where) < 100 else "the constants have the signs that `one_sign` tests"
        )
        return f"Stable where {where}, as in the model exported. Elsewhere it {_UNSTABLE}"
    return _UNSTABLE
