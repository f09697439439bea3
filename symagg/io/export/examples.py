"""The example in an exported kernel's header, and the vectors of its self-test."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product
from typing import Any

import sympy

from symagg.base.symbols import entry
from symagg.claims.atoms import AtomClaims
from symagg.codegen.export.analysis import Form
from symagg.codegen.export.kernel import Call, Kernel, Value, Vector
from symagg.errors import InputError, LimitError, SymaggError
from symagg.kernels.binding import Binding
from symagg.kernels.object_run import run_balls, run_exact
from symagg.models.compound import Compound
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.numerics import balls

# Floats hold all of these exactly.
_SEVERITIES = ([0.0, 0.5, 0.25, 0.25], [0.25, 0.5, 0.0, 0.25])
_SAMPLES, _TRIES = (0.25, 3.0), 32  # for parameters without values
_PORTFOLIO = {"probabilities": [0.125, 0.25, 0.0625], "counts": [3.0, 2.0, 8.0]}
_POINTS = 24
_LONGEST_EXAMPLE = 24
_EXACT_CONSTANTS = 6  # the size of exact values grows as the points to this power


def add_to_recursion(kernel: Kernel, forms: list[Form], subject: object, self_test: bool) -> None:
    """The model's own parameters, or sample ones where it has none, on sample severities."""
    (function,) = kernel.results
    inputs = forms[0].recurrence.inputs
    parameters = [*dict.fromkeys(symbol for form in forms for symbol in form.parameters)]
    known = forms[0].facts.values
    choices = [
        [_float(known[s])] if s in known else _SAMPLES[bool(s.is_integer) :] for s in parameters
    ]
    for chosen in islice(product(*choices), _TRIES):
        values = dict(zip(parameters, chosen, strict=True))
        if not all(map(math.isfinite, chosen)):
            raise LimitError("a parameter of the model is beyond the range of floats")
        given: dict[str, Value] = {s.name: value for s, value in values.items()}
        cases = []
        for masses in _SEVERITIES[: 1 + bool(inputs)]:
            form = forms[0] if masses[0] else forms[-1]
            assumed = dict(form.recurrence.assumed)
            arrays = {n: _SEVERITIES[0] if entry(n, 0) in assumed else masses for n in inputs}
            binding = _bound(form, values, arrays)
            if all(c.is_finite() for c in binding.settled_constants(8).values()):
                cases.append((Call(function, {**given, **arrays, "points": _POINTS}), binding))
        if cases and not (function.endswith("_pmf") and _turns_negative(cases[0][1])):
            kernel.vectors = [_vector(*case, kernel.can_be_unstable) for case in cases if self_test]
            example = cases[0][0].arguments | _own_severity(subject, inputs) | {"log": False}
            kernel.example = Call(function, example)
            return
    if self_test:
        raise InputError(
            "the self-test needs values for the parameters; give those of a valid model"
        )


def add_to_portfolio(kernel: Kernel, life: bool, self_test: bool) -> None:
    """A small portfolio, and its probabilities as the exact product of its policies' pgfs."""
    (function,) = kernel.results
    amounts, tables = [1.0, 2.0, 5.0], [*_SEVERITIES, [0.0, 0.0, 1.0, 0.0]]
    claims = {"amounts": amounts} if life else {"severities": [p for g in tables for p in g]}
    call = Call(function, {**claims, **_PORTFOLIO, "points": _POINTS, "log": False})
    kernel.example = call
    if self_test:
        severities = amounts if life else [Discrete(range(len(g)), g) for g in tables]
        model = Individual(
            zip(_PORTFOLIO["probabilities"], severities, _PORTFOLIO["counts"], strict=True)
        )
        exact = model.distribution(exact=True).pmf(range(_POINTS))
        kernel.vectors.append(Vector(call, [*map(_float, exact)], 1e-9, 0.0, _POINTS // 2))


def statistics(subject: object, count: int) -> list[float]:
    """The mean, standard deviation and standardised cumulants: the model's, or else samples."""
    cumulants = [100.0, 400.0, *(400.0 * 4**i for i in range(1, count - 1))]
    if isinstance(subject, Model):
        try:
            own = [_float(subject.cumulant(order)) for order in range(1, count + 1)]
        except SymaggError:
            own = [math.nan]
        cumulants = own if all(map(math.isfinite, own)) and own[1] > 0 else cumulants
    std = math.sqrt(cumulants[1])
    found = [cumulants[0], std, *(c / std**i for i, c in enumerate(cumulants[2:], 3))]
    return [float(f"{value:.12g}") for value in found]


def _turns_negative(binding: Binding) -> bool:
    with balls.precision(256):
        return any(value < 0 for value in run_balls(binding, _POINTS))


def _vector(call: Call, binding: Binding, can_be_unstable: bool) -> Vector:
    """In logarithms, which show the rescaling too, unless the series has negative entries."""
    found = balls.settle(_exact_values(binding))
    signed = any(value < 0 for value in found)
    with balls.precision(128):
        expected = [float(v) if signed else float(v.log()) if v != 0 else -math.inf for v in found]
    call = replace(call, arguments=call.arguments | {"log": not signed})
    rtol, atol = (1e-9, 0.0) if signed else (1e-14, 1e-9)
    return Vector(call, expected, rtol, atol, 3 if can_be_unstable else _POINTS)


def _exact_values(binding: Binding) -> Callable[[], list]:
    """Enclosures of the closed forms; where those would be vast, of the same recursion in balls."""
    values = binding.recurrence.values.values()
    if len(binding.constants) > _EXACT_CONSTANTS or any(abs(value) > 10**5 for value in values):
        return lambda: run_balls(binding, _POINTS)
    exact = run_exact(binding, _POINTS)
    return lambda: [*map(balls.evaluate, exact)]


def _bound(form: Form, values: Mapping[sympy.Expr, float], arrays: Mapping[str, list]) -> Binding:
    """The recurrence at exactly the floats that the kernel will be given."""
    exact = {symbol: sympy.Rational(value) for symbol, value in values.items()}
    exact |= dict.fromkeys(form.least_claims, sympy.S.One)
    tables = {name: {x: Fraction(p) for x, p in enumerate(g) if p} for name, g in arrays.items()}
    claims = {name: AtomClaims([*table], [*table.values()]) for name, table in tables.items()}
    return Binding(replace(form.recurrence, values=exact), claims)


def _own_severity(subject: object, inputs: tuple[str, ...]) -> dict[str, Any]:
    """The model's severity in steps of its unit, if it is short enough to show."""
    if not (isinstance(subject, Compound) and isinstance(subject.severity, Discrete) and inputs):
        return {}
    severity, unit = subject.severity, subject.severity.unit
    numeric = all(p.is_number for p in severity.probabilities)
    if not (unit and numeric and severity.amounts[-1] / unit < _LONGEST_EXAMPLE):
        return {}
    pairs = zip(severity.amounts, severity.probabilities, strict=True)
    table = {int(amount / unit): _float(p) for amount, p in pairs}
    return {"g": [table.get(x, 0.0) for x in range(max(table) + 1)]}


def _float(value: sympy.Expr) -> float:
    if value.is_Rational and abs(value) < 1e308:
        return int(value.p) / int(value.q)
    return float(value) if value.is_number else math.nan
