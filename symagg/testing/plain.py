"""A model as the plain numbers that a user's function asks for by the names of its arguments."""

import inspect
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy

from symagg import limits
from symagg.errors import InputError, LimitError, excerpt, suggestion
from symagg.models.compound import Compound
from symagg.models.counts.families import Fixed
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.severity import Severity
from symagg.symbolic.recurrences.first_order import linear_equation

Offers = dict[str, Callable[[], Any]]


def arguments_for(function: Callable, model: Model, n: int) -> dict[str, Any]:
    """A value for each argument of the function. One that has a default may go without."""
    offers = _offers(model, n) | {"n": lambda: n, "model": lambda: model}
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if parameter.kind is parameter.POSITIONAL_ONLY:
            raise InputError("the check passes arguments by name; wrap the function in a lambda")
        if name in offers:
            found[name] = offers[name]()
        elif parameter.default is parameter.empty:
            raise InputError(
                f"the function takes {excerpt(name)}, but for {model!r} the check supplies only "
                f"{', '.join(offers)}{suggestion(name, offers)}"
            )
    return found


def _offers(model: Model, n: int) -> Offers:
    unit = model.unit or Fraction(1)
    if isinstance(model, Compound):
        return {"g": lambda: _masses(model.severity, unit, n)} | _of_count(model, n)
    if not isinstance(model, Individual):
        return {}
    probabilities, severities, counts = zip(
        *model._classes() or [(0, Discrete({0: 1}), 0)], strict=True
    )
    offers: Offers = {
        "probabilities": lambda: np.array([float(q) for q in probabilities]),
        "counts": lambda: np.array(counts, int),
        "severities": lambda: [_masses(severity, unit, n) for severity in severities],
    }
    if model._is_life:
        offers["amounts"] = lambda: np.array([s.amounts[0] / unit for s in severities], int)
    return offers


def _of_count(model: Compound, n: int) -> Offers:
    count = model.count
    formula = count._numeric

    def panjer(which: int) -> float:
        found = _panjer_coefficients(formula.expression)
        if found and (value := found[which].xreplace(formula.values)).is_finite:
            return float(value)
        raise InputError(f"the function takes a and b, but {count!r} is not in Panjer's class")

    derived: Offers = {
        "a": partial(panjer, 0),
        "b": partial(panjer, 1),
        "p": lambda: _certified(Compound(count, Discrete({1: 1})), range(max(n, 2))),
        "f0": lambda: _certified(model, [0]).item(),
    }
    pairs = formula.values.items()
    return derived | {s.name: partial(int if s.is_integer else float, value) for s, value in pairs}


@lru_cache(maxsize=64)
def _panjer_coefficients(pgf: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """a and b, from (1 - a·z)·P′ = (a + b)·P + a constant."""
    equation = linear_equation(pgf)
    if not (equation and 0 < len(equation.a) <= 2 and max(map(len, (equation.b, equation.c))) <= 1):
        return None
    first, slope = equation.a[0], sympy.Add(*equation.a[1:])
    return -slope / first, (sympy.Add(*equation.b) + slope) / first


def _masses(severity: Severity, unit: Fraction, n: int) -> np.ndarray:
    """g(0), g(1), ...: all of a table, or the first n of a severity that has no end."""
    if not isinstance(severity, Discrete):
        return _certified(Compound(Fixed(1), severity), [i * unit for i in range(n)])
    length = int(severity.amounts[-1] / unit) + 1
    if length > limits.GRID_POINTS:
        raise LimitError(f"g would need {length} entries, above the limit of {limits.GRID_POINTS}")
    g = np.zeros(length)
    for amount, probability in zip(severity.amounts, severity.probabilities, strict=True):
        g[int(amount / unit)] = float(probability)
    return g


def _certified(model: Model, points: Any) -> np.ndarray:
    return model.distribution(digits=17).pmf(points).astype(float)
