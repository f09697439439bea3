"""Severities from what users already have: a SciPy distribution, a formula, or observed claims."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import exact, show
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import Density, as_float, rational, rational_end, x
from symagg.claims.formula_density import FormulaDensity
from symagg.claims.segment import Segment
from symagg.errors import InputError, UnsupportedError, excerpt, unknown
from symagg.models.severities.continuous import ContinuousSeverity
from symagg.models.severities.discrete import Discrete
from symagg.models.severities.observed import from_claims  # noqa: F401
from symagg.models.severities.severity import Severity
from symagg.symbolic.parsing import PGF_FUNCTIONS, parse_formula

_MASS_TOLERANCE = 1e-8  # a density whose integral is this near to 1 is scaled to it
_LATTICE_POINTS = 200_000  # up to the largest observed claim, for which none is rounded
_DENSITY_FUNCTIONS = {
    **{name: PGF_FUNCTIONS[name] for name in ("exp", "log", "ln", "sqrt", "sinh", "cosh")},
    "gamma": lambda u: sympy.gamma(u, evaluate=False),
    "abs": lambda u: sympy.Abs(u),
    "sin": lambda u: sympy.sin(u),
    "cos": lambda u: sympy.cos(u),
    "atan": lambda u: sympy.atan(u),
}


def from_scipy(distribution: Any) -> Severity:
    if not hasattr(distribution, "support") or not hasattr(distribution, "logpdf"):
        if hasattr(distribution, "pmf"):
            return _discrete_scipy(distribution)
        raise InputError(f"give a frozen SciPy distribution, not {excerpt(distribution)}")
    low, high = _scipy_support(distribution)
    if hasattr(distribution, "pmf") and distribution.pmf(distribution.median()) > 0:
        return _discrete_scipy(distribution)
    curve = _ScipyDensity(distribution)
    curve.low, curve.high = exact(low, "low"), sympy.oo if high == math.inf else exact(high, "high")
    return _normalised(curve, f"Severity.from_scipy({_scipy_name(distribution)})")


def from_density(density: Any, low: Any, high: Any, parameters: Mapping[str, Any]) -> Severity:
    if not isinstance(density, sympy.Expr):
        density = parse_formula(density, {"x": x, "pi": sympy.pi}, _DENSITY_FUNCTIONS)
    formula = exact(density, "the density")
    symbols = {symbol.name: symbol for symbol in formula.free_symbols}
    formula = formula.xreplace({symbols.pop("x", x): x})
    for name in parameters:
        if name not in symbols:
            raise unknown("parameter", name, symbols)
    if missing := sorted(set(symbols) - set(parameters)):
        raise InputError(
            f"the density is a formula in x, and needs a value for {', '.join(missing)}"
        )
    values = {symbols[name]: exact(value, name) for name, value in parameters.items()}
    curve = _TypedDensity(formula, values)
    curve.low = exact(low, "low")
    curve.high = sympy.oo if high is None or str(high) in ("inf", "oo") else exact(high, "high")
    if not 0 <= rational(curve.low) < as_float(rational_end(curve.high)):
        raise InputError(
            f"a density needs 0 ≤ low < high, not {show(curve.low)} and {show(curve.high)}"
        )
    curve.check_sign()
    ends = {"low": curve.low, "high": curve.high}
    given = {**{n: v for n, v in ends.items() if v not in (0, sympy.oo)}, **values}
    keywords = "".join(f", {name}={show(value)}" for name, value in given.items())
    return _normalised(curve, f"Severity.from_density({str(formula)!r}{keywords})")


class _ScipyDensity(Density):
    epsilon = 2e-15

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution

    def log_density(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.asarray(self.distribution.logpdf(points.astype(float)), float)

    @cached_property
    def knots(self) -> tuple[float, ...]:  # type: ignore[override]
        inverse = getattr(self.distribution, "ppf", None) or self.distribution.icdf
        return tuple(inverse(np.linspace(0.02, 0.98, 7)).tolist())

    @cached_property
    def magnitude(self) -> float:  # type: ignore[override]
        """From how much the density's logarithm jitters between neighbouring points."""
        points = np.multiply.outer(self.knots, 1 + np.arange(24) * 2.0**-36)
        jitter = np.abs(np.diff(self.log_density(points), 3)).mean(axis=1)
        return 1 + float(np.median(np.nan_to_num(jitter))) * 2.0**52


class _TypedDensity(FormulaDensity):
    @cached_property
    def knots(self) -> tuple[float, ...]:  # type: ignore[override]
        """The highest of its peaks, on a fine logarithmic grid."""
        points = self._probes
        logs = np.nan_to_num(self.log_density(points), nan=-np.inf) + np.log(points)
        peaks = 1 + np.flatnonzero((logs[1:-1] > logs[:-2] + 1e-9) & (logs[1:-1] >= logs[2:]))
        return tuple(points[peaks[np.argsort(-logs[peaks])][:16]].tolist())

    def check_sign(self) -> None:
        roots = (
            power.base
            for power in self.formula.atoms(sympy.Pow)
            if not power.exp.xreplace(self.values).is_integer
        )
        arguments = [*roots, *(logarithm.args[0] for logarithm in self.formula.atoms(sympy.log))]
        for e, fault in (*((a, "undefined") for a in arguments), (self.formula, "negative")):
            values = np.nan_to_num(self.floats(e, self._probes))
            # Rounding may take a value just below zero; x·density has no unit of money.
            at = self._probes[
                values.clip(-1, 0) * (self._probes if fault == "negative" else 1) < -1e-13
            ]
            if len(at):
                raise InputError(
                    f"the density is {fault} at x = {at[min(64, len(at) // 2)]:.6g}; check the "
                    "formula, or give its range as low and high"
                )

    @cached_property
    def _probes(self) -> np.ndarray:
        low, high = float(self.low), float(self.high)
        points = low + min(high - low, 2.0**60) * 2 ** np.arange(-120, 0, 1 / 128)
        return points[points > low * (1 + 1e-9)]


def _normalised(curve: Density, label: str) -> ContinuousSeverity:
    mass = float(curve.between(0, rational(curve.low), rational_end(curve.high)))
    if not abs(mass - 1) <= _MASS_TOLERANCE:
        raise InputError(f"the density integrates to {mass:.9g}, not 1")
    weight = sympy.S.One if abs(mass - 1) < 4e-16 else 1 / sympy.Rational(mass)
    return ContinuousSeverity(ClaimSize([Segment(curve, curve.low, curve.high, weight)]), label)


def _scipy_support(distribution: Any) -> tuple[float, float]:
    try:
        low, high = map(float, distribution.support())
    except (TypeError, ValueError):
        raise InputError(
            "give one SciPy distribution with its parameters, such as scipy.stats.gamma(2, scale=3)"
        ) from None
    if math.isnan(low):
        raise InputError(f"the parameters of {_scipy_name(distribution)} are not valid")
    if low < 0:
        raise InputError(
            f"a claim is never negative, but {_scipy_name(distribution)} starts at {low:g}"
        )
    return low, high


def _discrete_scipy(distribution: Any) -> Severity:
    low, high = _scipy_support(distribution)
    amounts = getattr(getattr(distribution, "dist", distribution), "xk", None)
    if amounts is None and not high - low <= 10 * _LATTICE_POINTS:
        raise UnsupportedError(
            f"{_scipy_name(distribution)} has too many values for a table; "
            "give its pgf to Discrete.from_pgf"
        )
    amounts = np.arange(low, high + 1) if amounts is None else amounts + (low - amounts.min())
    return Discrete(amounts, distribution.pmf(amounts))


def _scipy_name(distribution: Any) -> str:
    if not hasattr(distribution, "dist"):
        return type(distribution).__name__
    keywords: Mapping[str, Any] = distribution.kwds
    given = [*map(str, distribution.args), *(f"{name}={v}" for name, v in keywords.items())]
    return f"{distribution.dist.name}({', '.join(given)})"
