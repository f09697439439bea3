"""Esscher's transform of a model: every probability times exp(θx), rescaled to a total of 1.

Tilting a compound total tilts each claim by θ, and the count by the factor E[exp(θX)] a claim.
"""

import copy
import inspect
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.errors import InputError, UnsupportedError
from symagg.models import count_families as counts
from symagg.models.compound import Compound
from symagg.models.continuous import ContinuousSeverity
from symagg.models.count import Count
from symagg.models.discrete import Discrete
from symagg.models.individual import Individual
from symagg.models.model import Model
from symagg.models.pgf_severity import PgfSeverity
from symagg.models.severity import Severity
from symagg.models.severity_combinations import Mixture
from symagg.models.severity_families import Exponential, Gamma, InverseGaussian
from symagg.models.sum import Sum
from symagg.numeric.remainder import ball
from symagg.numeric.tilted_curve import TiltedCurve
from symagg.symbolic import balls
from symagg.symbolic.numbers import exact, show
from symagg.symbolic.pgf import Pgf
from symagg.symbolic.symbols import z

LONGEST_EXACT = 256  # a longer table is tilted in numbers: its exact entries grow with its length


def tilted(model: Model, theta: Any) -> Model:
    theta = exact(theta, "theta")
    if theta == 0:
        return model
    if isinstance(model, Sum):
        return Sum([tilted(part, theta) for part in model.parts])
    if isinstance(model, Individual):
        return _tilted_policies(model, theta)
    if not isinstance(model, Compound):
        raise model._lacks("tilt")
    severity, factor = tilted_severity(model.severity, theta)
    _check_factor(model.count, factor, theta)
    return Compound(tilted_count(model.count, factor), severity)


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
_COUNTS: dict[type, Callable[..., dict]] = {
    counts.Poisson: lambda r, mean: {"mean": mean * r},
    counts.NegativeBinomial: _negative_binomial,
    counts.Geometric: _negative_binomial,
    counts.Binomial: lambda r, trials, prob: {"prob": prob * r / (1 - prob + prob * r)},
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
    if family in _COUNTS:
        names = inspect.signature(family).parameters.keys() - {"zero"}
        given = {name: value for name, value in count.parameters.items() if name in names}
        moved = {**given, **_COUNTS[family](factor, **given)}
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


def tilted_severity(severity: Severity, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
    """The tilted severity, and E[exp(θX)]."""
    if isinstance(severity, PgfSeverity):
        factor = sympy.exp(theta * severity.unit)
        _check_factor(severity.sizes, factor, theta)
        moved = copy.copy(severity)
        moved.sizes = tilted_count(severity.sizes, factor)
        return moved, severity.mgf(theta)
    if isinstance(severity, Discrete):
        return _tilted_table(severity, theta)
    if not isinstance(severity, ContinuousSeverity):
        raise UnsupportedError(f"{severity!r} has neither a table nor a density to tilt")
    if not theta.is_negative:
        bound = severity.mgf_bound()
        if (bound == 0 and theta.is_positive) or (theta - bound).is_nonnegative:
            raise InputError(
                f"no tilt by {show(theta)} exists: the moment generating function of {severity!r} "
                + (f"ends at {show(bound)}" if bound else "is infinite for every positive argument")
            )
    if type(severity) is Mixture:
        pairs = [(c, w) for c, w in zip(severity.components, severity.weights, strict=True) if w]
        found = [(*tilted_severity(component, theta), weight) for component, weight in pairs]
        total = sympy.Add(*(factor * weight for _, factor, weight in found))
        return Mixture([f[0] for f in found], [f[1] * f[2] / total for f in found]), total
    if (named := _tilted_family(severity, theta)) is not None:
        return named, severity.mgf(theta)
    return _tilted_density(severity, theta)


def rounded(number: sympy.Expr) -> sympy.Expr:
    """A rational as it is, and any other number to 40 digits."""
    if number.is_Rational:
        return number
    (enclosure,) = balls.settle(lambda: [ball(number)], 140)
    with balls.precision(140):
        mantissa, exponent = (+enclosure).mid().man_exp()
    return int(mantissa) * sympy.Integer(2) ** int(exponent)


def _check_factor(count: Count, factor: sympy.Expr, theta: sympy.Expr) -> None:
    if count._is_numeric and factor.is_number and not theta.is_negative:
        size, radius = balls.number(rounded(factor)), count._numeric.radius
        if radius < np.inf and size > radius:
            raise InputError(
                f"no tilt by {show(theta)} exists: it weights each claim by {float(size):.6g}, "
                f"and the pgf of {count!r} ends at {radius:.6g}"
            )


def _tilted_family(severity: Any, theta: sympy.Expr) -> Severity | None:
    given = getattr(severity, "parameters", {})
    if type(severity) is Exponential:
        return Exponential(given["mean"] / (1 - theta * given["mean"]))
    if type(severity) is Gamma:
        return Gamma(given["shape"], given["scale"] / (1 - theta * given["scale"]))
    if type(severity) is InverseGaussian:
        root = sympy.sqrt(1 - theta / severity.mgf_bound())
        return InverseGaussian(given["mean"] / root, given["shape"])
    return None


def _tilted_table(severity: Discrete, theta: sympy.Expr) -> tuple[Discrete, sympy.Expr]:
    pairs = zip(severity.amounts, severity.probabilities, strict=True)
    weights = [mass * sympy.exp(theta * amount) for amount, mass in pairs]
    if len(weights) > LONGEST_EXACT and all(weight.is_number for weight in weights):
        weights = [rounded(weight) for weight in weights]
    total = sympy.Add(*weights)
    # The constructor would spend long on showing that these sum to 1.
    moved = Discrete.__new__(Discrete)
    masses = (weight / total for weight in weights)
    moved._table = {
        amount: Fraction(mass.p, mass.q) if mass.is_Rational else mass
        for amount, mass in zip(severity._table, masses, strict=True)
    }
    moved.unit = severity.unit
    return moved, total


def _tilted_density(severity: ContinuousSeverity, theta: sympy.Expr) -> tuple[Severity, sympy.Expr]:
    pieces = []
    for piece in severity._pieces:
        curve = TiltedCurve.of(piece.curve, piece.low, piece.high, theta * piece.scale)
        weight = piece.weight * sympy.exp(theta * piece.shift) * curve.normaliser
        pieces.append(replace(piece, curve=curve, weight=weight))
    atoms = {amount: mass * sympy.exp(theta * amount) for amount, mass in severity._atoms.items()}
    total = sympy.Add(*(piece.weight for piece in pieces), *atoms.values())
    moved = ContinuousSeverity(
        [replace(piece, weight=piece.weight / total) for piece in pieces],
        {amount: mass / total for amount, mass in atoms.items()},
        f"{severity!r} tilted by {show(theta)}",
    )
    moved.unit = severity.unit
    return moved, total


def _tilted_policies(model: Individual, theta: sympy.Expr) -> Model:
    lives, is_long = model._lives, len(model._lives) > LONGEST_EXACT and theta.is_number
    classes = []
    for q, severity, count in model._others if is_long else model._classes():
        moved, factor = tilted_severity(severity, theta)
        classes.append((_COUNTS[counts.Binomial](factor, count, q)["prob"], moved, count))
    if not is_long:
        return Individual(classes) if classes else model
    with np.errstate(divide="ignore"):
        claim = np.log(lives.q) + float(theta * model._life_unit) * lives.sizes.astype(float)
        chances = np.exp(claim - np.logaddexp(claim, np.log(lives.p)))
    amounts = [int(size) * model._life_unit for size in lives.sizes]
    moved_model = Individual.__new__(Individual)
    moved_model._set(amounts, np.where(chances < 1e-299, 0.0, chances), lives.counts, classes)
    return moved_model
