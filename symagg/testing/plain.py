"""A model as the plain numbers that a user's function asks for by the names of its arguments."""

import inspect
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.errors import InputError, excerpt, suggestion
from symagg.models.compound import Compound
from symagg.models.discrete import Discrete
from symagg.models.model import Model
from symagg.symbolic import balls
from symagg.symbolic.first_order import linear_equation

Offers = dict[str, Callable[[], Any]]


def arguments_for(function: Callable, model: Model, n: int) -> dict[str, Any]:
    """A value for each argument of the function. One that has a default may go without."""
    offers = {"n": lambda: n, "model": lambda: model} | _offers(model, n)
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            continue
        if name in offers:
            found[name] = offers[name]()
        elif parameter.default is parameter.empty:
            raise InputError(
                f"the function takes {excerpt(name)}, but for {model!r} the check supplies only "
                f"{', '.join(offers)}{suggestion(name, offers)}"
            )
    return found


def _offers(model: Model, n: int) -> Offers:
    if isinstance(model, Compound):
        return _of_count(model, n) | _of_severity(model, n)
    return {}


def _of_count(model: Compound, n: int) -> Offers:
    count = model.count
    formula = count._numeric

    def plain(symbol: sympy.Symbol) -> float | int:
        value = formula.values[symbol]
        return int(value) if symbol.is_integer else _float(value)

    def panjer(which: int) -> float:
        """From (1 - a·z)·P′ = (a + b)·P + a constant."""
        equation = linear_equation(formula.expression)
        if equation and equation.a and len(equation.a) <= 2 and len(equation.b) <= 1:
            first, slope, rate = (*equation.a, 0)[:2] + (*equation.b, 0)[:1]
            value = sympy.S((-slope, rate + slope)[which] / first).xreplace(formula.values)
            if value.is_finite:
                return _float(value)
        raise InputError(f"the function takes a and b, but {count!r} is not in Panjer's class")

    def probabilities(size: int) -> np.ndarray:
        alone = Compound(count, Discrete({1: 1})).distribution(digits=17)
        return alone.pmf(np.arange(size)).astype(float)

    return {symbol.name: lambda s=symbol: plain(s) for symbol in formula.values} | {  # type: ignore[misc]
        "a": lambda: panjer(0),
        "b": lambda: panjer(1),
        "p": lambda: probabilities(max(n, 2)),
        "f0": lambda: float(model.distribution(digits=17).pmf(0)),
    }


def _of_severity(model: Compound, n: int) -> Offers:
    severity, unit = model.severity, model.unit or Fraction(1)

    def masses() -> np.ndarray:
        if not isinstance(severity, Discrete):
            from symagg.models.count_families import Fixed

            alone = Compound(Fixed(1), severity).distribution(digits=17)
            return alone.pmf([i * unit for i in range(n)]).astype(float)
        g = np.zeros(int(severity.amounts[-1] / unit) + 1)
        for amount, probability in zip(severity.amounts, severity.probabilities, strict=True):
            g[int(amount / unit)] = _float(probability)
        return g

    return {"g": masses}


def _float(value: sympy.Expr) -> float:
    return float(balls.number(value))
