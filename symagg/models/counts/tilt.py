"""Esscher's transform of a count: P(z) becomes P(rz)/P(r)."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from symagg.base.numbers import show
from symagg.base.symbols import z
from symagg.errors import InputError
from symagg.models.counts import families as counts
from symagg.models.counts.count import Count
from symagg.numerics import balls
from symagg.numerics.balls import rounded
from symagg.symbolic.pgf import Pgf


def tilted_probability(prob: sympy.Expr, factor: sympy.Expr) -> sympy.Expr:
    """A policy's chance of a claim, once a claim weighs `factor` times as much."""
    return prob * factor / (1 - prob + prob * factor)


def _gamma_mixed(r: Any, mean: Any, shape: Any) -> Any:
    return mean * r / (1 + mean / shape * (1 - r))


def _negative_binomial(
    r: Any, prob: Any = None, mean: Any = None, shape: Any = 1, **_: Any
) -> dict:
    return {"mean": _gamma_mixed(r, mean, shape)} if prob is None else {"prob": 1 - (1 - prob) * r}


def _inverse_gaussian(r: Any, mean: Any, shape: Any) -> dict:
    root = sympy.sqrt(1 + 2 * mean / shape * (1 - r))
    return {"mean": mean * r / root, "shape": shape * root}


# The parameters that change when P(z) becomes P(rz)/P(r), for the families that it stays in.
TILTED_PARAMETERS: dict[type, Callable[..., dict]] = {
    counts.Poisson: lambda r, mean: {"mean": mean * r},
    counts.NegativeBinomial: _negative_binomial,
    counts.Geometric: _negative_binomial,
    counts.Binomial: lambda r, trials, prob: {"prob": tilted_probability(prob, r)},
    counts.Logarithmic: lambda r, prob: {"prob": prob * r},
    counts.PoissonInverseGaussian: _inverse_gaussian,
    counts.Delaporte: lambda r, rate, shape, scale: {
        "rate": rate * r,
        "scale": _gamma_mixed(r, scale, 1),
    },
    counts.NeymanA: lambda r, rate, size: {
        "rate": rate * sympy.exp(size * (r - 1)),
        "size": size * r,
    },
    counts.PolyaAeppli: lambda r, rate, prob: {
        "rate": rate * r * (1 - prob) / (1 - prob * r),
        "prob": prob * r,
    },
    counts.Hofmann: lambda r, mean, scale, shape: {
        "mean": mean * r * (1 + scale * (1 - r)) ** -shape,
        "scale": _gamma_mixed(r, scale, 1),
    },
    counts.Fixed: lambda r, claims: {},
}


def tilted_count(count: Count, factor: sympy.Expr) -> Count:
    """The count whose P(N = n) is in proportion to this one's times factor^n."""
    family, formula = type(count), count._formula
    if factor == 1:
        return count
    if family in TILTED_PARAMETERS:
        names = inspect.signature(family).parameters.keys() - {"zero"}
        given = {name: value for name, value in count.parameters.items() if name in names}
        moved = {**given, **TILTED_PARAMETERS[family](factor, **given)}
        if family(**given) != count:  # it is modified at zero
            zero = count.parameters.get("zero", 0)
            moved["zero"] = zero and zero / count.pgf(factor)
        return family(**moved)
    name = "tilt"
    while name in count.parameters:
        name += "_"
    ratio = sympy.Symbol(name, positive=True)
    is_table = not formula.items and factor.is_Rational
    ratio = factor if is_table else ratio
    pgf = formula.expression.xreplace({z: ratio * z}) / formula.expression.xreplace({z: ratio})
    items = formula.items if is_table else (*formula.items, (ratio, factor))
    return Count(Pgf(pgf, items), f"{count!r} tilted by {show(factor)} a claim", count._proportions)


def check_factor(count: Count, factor: sympy.Expr, theta: sympy.Expr) -> None:
    if count._is_numeric and factor.is_number and not theta.is_negative:
        size, radius = balls.number(rounded(factor)), count._numeric.radius
        if radius < np.inf and size > radius:
            raise InputError(
                f"no tilt by {show(theta)} exists: it weights each claim by {float(size):.6g}, "
                f"and the pgf of {count!r} ends at {radius:.6g}"
            )
