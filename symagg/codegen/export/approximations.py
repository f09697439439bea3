"""The kernels of the approximation formulas, and their test vectors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

from symagg.codegen.export.expressions import in_floats
from symagg.codegen.export.kernel import Call, Kernel, Value, Vector
from symagg.codegen.export.names import Names
from symagg.codegen.export.stages import function, indented, refusal
from symagg.codegen.formula import Formula
from symagg.numerics.precision import mp, mp_digits
from symagg.symbolic.formulas import esscher
from symagg.symbolic.formulas.moment_methods import Formulas, amount, level, mean, std
from symagg.symbolic.special import Clipped

Steps = Sequence[tuple[sympy.Symbol, sympy.Expr]]

_VERDICT = (
    "A closed formula, so rounding errors do not build up. It is an approximation: nothing bounds "
    "its distance from the true distribution, which grows with the skewness and in the tails."
)
_NO_VALUE = "the approximation has no value at these arguments"
_GIVES = {
    "cdf": "P(S <= x) at each of the amounts.",
    "sf": "P(S > x) at each of the amounts, accurate where it is small.",
    "quantile": "The quantile at each of the levels.",
}
_MEANINGS = {
    "mean": "the mean of the total S",
    "std": "its standard deviation",
    "skewness": "its third cumulant over std^3",
    "excess_kurtosis": "its fourth cumulant over std^4",
}
_CLOSED_BELOW, _DEPTH = 1.5, 400  # for Esscher's functions, whose closed forms cancel at large u


def moment_kernel(
    method: str, formulas: Formulas, name: str, values: Sequence[float], self_test: bool
) -> Kernel:
    """The cdf, sf and quantile of a moment method. `values` are its parameters in an example."""
    pieces = {m: e for m in _GIVES if (e := getattr(formulas, m)) is not None}
    steps = [*formulas.constants]
    pieces = {measure: _unnested(e, steps) for measure, e in pieces.items()}
    symbols = [*formulas.parameters, amount, level, *(s for s, _ in steps)]
    fresh = Names().fresh
    names = {symbol: fresh(symbol.name) for symbol in symbols}
    parameters = [names[symbol] for symbol in formulas.parameters]
    sources = [
        _scalar(f"{m}_at", [*parameters, names[_variable(m)]], _needed(steps, e), e, names)
        for m, e in pieces.items()
    ]
    measures, lines = [*pieces], [f"{s} = {e}" for s, e in steps]
    lines += [f"{m}({_variable(m)}) = {e}" for m, e in pieces.items()]
    if "quantile" not in pieces and method != "edgeworth":  # whose cdf need not rise
        sources.append(_bisection(parameters))
        measures.append("quantile")
        lines.append("quantile(level) is the least amount whose cdf reaches it, by bisection.")
    checks = [
        line for p in parameters for line in refusal(f"isfinite({p})", f"{p} must be a number")
    ]
    checks += refusal("std > 0", "std must be above 0")
    checks += refusal("mean > 0", "mean must be above 0") * (method == "haldane-a")
    meanings = {
        p: _MEANINGS.get(p, f"its cumulant of order {i} over std^{i}")
        for i, p in enumerate(parameters, 1)
    }
    for measure in measures:
        array = f"{_variable(measure)}s"
        inside, words = (
            (" and 0 < levels[i] < 1", "strictly between 0 and 1")
            if measure == "quantile"
            else ("", "finite")
        )
        meanings[array] = f"{'probabilities' if inside else 'amounts of money'}, each {words}"
        each = refusal(f"isfinite({array}[i]){inside}", f"{array} must be {words}")
        value = f"{measure}_at({', '.join(parameters)}, {array}[i])"
        arguments = dict.fromkeys(parameters, "float") | {array: "Floats"}
        sources.append(
            _public(f"{name}_{measure}", arguments, _GIVES[measure], checks, each, value)
        )
    kernel = Kernel(
        name,
        f"{name}: the {method} approximation",
        lines,
        meanings,
        {f"{name}_{measure}": _GIVES[measure] for measure in measures},
        _VERDICT,
        "".join(sources),
    )
    given: dict[str, Value] = dict(zip(parameters, values, strict=True))
    points = {
        amount: [float(f"{values[0] + k * values[1]:.6g}") for k in (-1, 0.5, 2, 4)],
        level: [0.1, 0.5, 0.995],
    }
    for measure, e in pieces.items():
        at = _variable(measure)
        call = Call(f"{name}_{measure}", given | {f"{at}s": points[at]})
        kernel.example = kernel.example or call
        if self_test:
            known = dict(zip(formulas.parameters, values, strict=True))
            rows = [known | {at: point} for point in points[at]]
            expected = _precisely(_needed(steps, e), e, rows)
            atol = 1e-12 * values[1] if at == level else 1e-300
            kernel.vectors.append(Vector(call, expected, 1e-9, atol, len(expected)))
    return kernel


def esscher_kernel(order: int, name: str, self_test: bool) -> Kernel:
    """Esscher's tail, from the cumulants of the total tilted to each amount."""
    tilt, cgf = sympy.symbols("tilt cgf")
    inputs = [amount, tilt, cgf, std, *esscher.standardised_cumulants(order)]
    functions, u = esscher.function_symbols(order), esscher.u
    moments = sympy.symbols(f"moment:{len(functions)}")
    following, j = sympy.symbols("ratio j")
    names = {s: s.name for s in (*inputs, *functions, *moments, u, esscher.side, following, j)}
    start = [(u, abs(tilt) * std), (esscher.side, sympy.Piecewise((-1, tilt < 0), (1, True)))]
    closed = [(symbol, esscher.esscher_function(k)) for k, symbol in enumerate(functions)]
    tail = sympy.exp(cgf - tilt * amount) * Clipped(esscher.tail_factor(order), 0, 1)
    used = [(k, symbol) for k, symbol in enumerate(functions) if tail.has(symbol)]
    body = _assigned([*start, *(closed[k] for k, _ in used)], names)
    if order:
        ratios = [f"ratio{k}" for k in range(1, len(functions))]
        step = in_floats(esscher.moment_ratio(j, following), names)
        far = [
            "# The closed forms cancel here. Use the moments of exp(-t*u)*phi(t) instead.",
            *(f"{ratio} = 0.0" for ratio in ["ratio", *ratios]),
            f"for i in range({_DEPTH}):",
            *indented([f"j = {_DEPTH} - i", f"ratio = {step}"]),
            *indented([f"{r} = ratio if j == {k} else {r}" for k, r in enumerate(ratios, 1)]),
            "moment0 = A0",
            *(f"moment{k} = moment{k - 1} * {ratio}" for k, ratio in enumerate(ratios, 1)),
            *_assigned([(symbol, esscher.in_moments(k, moments)) for k, symbol in used[1:]], names),
        ]
        body += [f"if u >= {_CLOSED_BELOW}:", *indented(far)]
    else:
        body = _assigned([start[0], closed[0]], names)
    arrays = {
        "amounts": "amounts of money x",
        "tilts": "the h with K'(h) = x, for the cumulant generating function K of S",
    }
    arrays |= {"cgfs": "K(h)", "stds": "the square root of K''(h)"}
    arrays |= {
        f"lambda{i}s": f"derivative {i} of K at h, over std^{i}" for i in range(3, order + 3)
    }
    lengths = " and ".join(f"len({array}) == len(amounts)" for array in [*arrays][1:])
    each = [line for a in arrays for line in refusal(f"isfinite({a}[i])", f"{a} must be finite")]
    each += refusal("stds[i] > 0", "stds must be above 0")
    gives = "P(S > x) where the tilt is at least 0, and P(S <= x) where it is negative."
    public = _public(
        f"{name}_tail",
        dict.fromkeys(arrays, "Floats"),
        gives,
        refusal(lengths, "the arrays must have one length"),
        each,
        f"tail_at({', '.join(f'{array}[i]' for array in arrays)})",
    )
    # The example is a Poisson number of claims of size 1, with mean 100.
    with mp_digits(30):
        totals = [mp.mpf(x) for x in (70, 95, 110, 160)]
        table = [
            [x, mp.log(x / 100), x - 100, x**0.5, *(x ** (-i / 2) for i in range(1, order + 1))]
            for x in totals
        ]
    rows = [
        dict(zip(inputs, (float(f"{float(v):.8g}") for v in row), strict=True)) for row in table
    ]
    call = Call(
        f"{name}_tail", {a: [row[s] for row in rows] for a, s in zip(arrays, inputs, strict=True)}
    )
    steps = _needed([*start, *closed], tail)
    kernel = Kernel(
        name,
        f"{name}: Esscher's approximation of order {order}",
        [*(f"{s} = {e}" for s, e in steps), f"tail = {tail}"],
        arrays,
        {f"{name}_tail": gives},
        _VERDICT,
        _function("tail_at", [s.name for s in inputs], [*body, f"return {in_floats(tail, names)}"])
        + public,
        example=call,
    )
    if self_test:
        kernel.vectors.append(Vector(call, _precisely(steps, tail, rows), 1e-9, 0.0, len(rows)))
    return kernel


def _variable(measure: str) -> sympy.Symbol:
    return level if measure == "quantile" else amount


def _unnested(e: sympy.Expr, steps: list[tuple[sympy.Symbol, sympy.Expr]]) -> sympy.Expr:
    """The expression with a step for each choice inside it, innermost first."""

    def named(choice: sympy.Expr) -> sympy.Symbol:
        if choice not in [value for _, value in steps]:
            number = 1 + sum(symbol.name.startswith("part") for symbol, _ in steps)
            steps.append((sympy.Symbol(f"part{number}"), choice))
        return next(symbol for symbol, value in steps if value == choice)

    return e.replace(lambda node: isinstance(node, sympy.Piecewise), named)


def _needed(steps: Steps, result: sympy.Expr) -> Steps:
    needed = result.free_symbols
    for symbol, value in reversed(steps):
        needed |= value.free_symbols if symbol in needed else set()
    return [step for step in steps if step[0] in needed]


def _assigned(steps: Iterable[tuple[sympy.Symbol, sympy.Expr]], names: Mapping) -> list[str]:
    return [f"{names[symbol]} = {in_floats(value, names)}" for symbol, value in steps]


def _scalar(name: str, arguments: list[str], steps: Steps, e: sympy.Expr, names: Mapping) -> str:
    body = _assigned(steps, names)
    for symbol in (symbol for symbol, _ in steps if symbol.name.endswith("_std")):
        body += [f"if not (isfinite({names[symbol]}) and {names[symbol]} > 0):", "    return nan"]
    return _function(name, arguments, [*body, f"return {in_floats(e, names)}"])


def _function(name: str, arguments: list[str], body: list[str]) -> str:
    declared = ", ".join(f"{argument}: float" for argument in arguments)
    return "\n".join([f"def {name}({declared}) -> float:", *indented(body), ""])


def _bisection(parameters: list[str]) -> str:
    given = ", ".join(parameters)
    body = [
        "# The bracket is in asinh of the standardised amount, and holds every float.",
        "low = -300.0",
        "high = 300.0",
        "amount = mean",
        "for _ in range(75):",
        "    middle = (low + high) / 2",
        f"    amount = {mean} + {std} * (expm1(middle) - expm1(-middle)) / 2",
        f"    gap = cdf_at({given}, amount) - level",
        "    if level > 0.5:",
        f"        gap = 1 - level - sf_at({given}, amount)",
        "    if isnan(gap):",
        "        return nan",
        "    low = middle if gap < 0 else low",
        "    high = high if gap < 0 else middle",
        "return amount",
    ]
    return _function("quantile_at", [*parameters, "level"], body)


def _public(
    name: str, arguments: dict[str, str], gives: str, checks: list[str], each: list[str], call: str
) -> str:
    length = f"len({next(a for a, kind in arguments.items() if kind == 'Floats')})"
    each = [*each, f"out[i] = {call}", "if isnan(out[i]):", f"    raise OutOfReach({_NO_VALUE!r})"]
    body = [*checks, f"for i in range({length}):", *indented(each)]
    return function(name, arguments | {"out": f"Output[{length}]"}, gives, body)


def _precisely(
    steps: Steps, result: sympy.Expr, rows: list[dict[sympy.Symbol, Any]]
) -> list[float]:
    """The formula at each row of arguments, to far more digits than a float holds."""
    with mp_digits(60):
        rows = [{symbol: mp.mpf(value) for symbol, value in row.items()} for row in rows]
        for symbol, e in [*steps, (None, result)]:
            known = [*rows[0]]
            formula = Formula("step", known, e)
            for row in rows:
                row[symbol] = formula.at_precision(*(row[argument] for argument in known))
        return [float(row[None]) for row in rows]
