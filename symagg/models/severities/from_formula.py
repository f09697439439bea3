"""Severities from a formula that the user typed: a density, or a quantile function."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from symagg.base.caching import cached_property
from symagg.base.numbers import exact, show
from symagg.claims.atom_table import Atoms
from symagg.claims.claim_size import ClaimSize
from symagg.claims.density import NEAREST, as_float, rational, rational_end, x
from symagg.claims.formula_density import FormulaDensity
from symagg.claims.quantile_density import LOGISTIC, NORMAL, QuantileDensity, score
from symagg.claims.segment import Segment
from symagg.errors import InputError, unknown
from symagg.models.severities.continuous import ContinuousSeverity, whole_size
from symagg.models.severities.severity import Severity
from symagg.symbolic.parsing import PGF_FUNCTIONS, parse_formula

Values = Mapping[sympy.Expr, sympy.Expr]
_LEVEL = sympy.Symbol("p", positive=True)
_PROBES_AN_OCTAVE = 128  # at which a typed density is searched for peaks and for faults
_MOST_PEAKS = 16
_LEAST_RISE, _ROUNDING = 1e-9, 1e-13  # smaller rises, and smaller negative values, are rounding
_NEGATIVE = ("refuse", "zero", "truncate")
_FUNCTIONS = {
    **{name: PGF_FUNCTIONS[name] for name in ("exp", "log", "ln", "sqrt", "sinh", "cosh")},
    "gamma": lambda u: sympy.gamma(u, evaluate=False),
    "abs": lambda u: sympy.Abs(u),
    "sin": lambda u: sympy.sin(u),
    "cos": lambda u: sympy.cos(u),
    "atan": lambda u: sympy.atan(u),
}


def from_density(density: Any, low: Any, high: Any, parameters: Mapping[str, Any]) -> Severity:
    formula, symbols = _parsed(density, "the density", {"x": x})
    values = _values(symbols, parameters, "the density is a formula in x")
    start = exact(low, "low")
    stop = sympy.oo if high is None or str(high) in ("inf", "oo") else exact(high, "high")
    if not 0 <= rational(start) < as_float(rational_end(stop)):
        raise InputError(f"a density needs 0 ≤ low < high, not {show(start)} and {show(stop)}")
    typed = _TypedDensity(formula, values, start, stop)
    typed.check_sign()
    return _FromDensity(typed, whole_size(typed, is_typed=True))


def from_quantile_function(formula: Any, negative: Any, parameters: Mapping[str, Any]) -> Severity:
    if callable(formula) and not isinstance(formula, sympy.Expr):
        raise InputError(
            'give the quantile function as a formula, such as "1000*((1 - p)^-0.4 - 1)", '
            "which keeps its digits in the far tail as a Python function of p cannot"
        )
    if negative not in _NEGATIVE:
        raise unknown("setting of negative", negative, _NEGATIVE)
    typed, symbols = _parsed(formula, "the quantile function", {"p": _LEVEL, "z": score})
    if typed.has(_LEVEL) == typed.has(score):
        raise InputError("a quantile function is a formula in the level p or its normal score z")
    values = _values(symbols, parameters, "the quantile function is a formula in p or z")
    density = QuantileDensity(_in_log_odds(typed), NORMAL if typed.has(score) else LOGISTIC, values)
    keywords = ({"negative": repr(negative)} if density.below_zero else {}) | _shown(values)
    label = _label("from_quantile_function", typed, keywords)
    if not density.below_zero:
        return ContinuousSeverity(whole_size(density), label)
    size = ClaimSize([Segment(density, density.low, density.high)])
    kept = size.exact_mass()
    if negative == "refuse":
        raise InputError(
            "a claim is never negative, but this quantile function is at its lowest levels; give "
            'negative="zero" to count those amounts as zero, or "truncate" to leave them out'
        )
    if negative == "truncate" or kept >= 1:
        return ContinuousSeverity(size.scaled(1 / kept), label)
    return ContinuousSeverity(ClaimSize(size.segments, Atoms({Fraction(0): 1 - kept})), label)


class _FromDensity(ContinuousSeverity):
    def __init__(self, density: "_TypedDensity", size: ClaimSize) -> None:
        self._density, ends = density, {"low": density.low, "high": density.high}
        keywords = _shown({name: end for name, end in ends.items() if end not in (0, sympy.oo)})
        label = _label("from_density", density.formula, keywords | _shown(density.values))
        super().__init__(size, label)

    def _parameters(self) -> dict[str, sympy.Expr]:
        return {str(symbol): value for symbol, value in self._density.values.items()}

    def _with_parameter(self, name: str, value: sympy.Expr) -> Severity:
        old, (segment,) = self._density, self._size().segments
        values = {symbol: value if str(symbol) == name else v for symbol, v in old.values.items()}
        density = _TypedDensity(old.formula, values, old.low, old.high)
        return _FromDensity(density, ClaimSize([segment.with_density(density, sympy.S.One)]))


class _TypedDensity(FormulaDensity):
    def __init__(
        self, formula: sympy.Expr, values: Values, low: sympy.Expr, high: sympy.Expr
    ) -> None:
        super().__init__(formula, values)
        self.low, self.high = low, high

    @cached_property
    def knots(self) -> tuple[float, ...]:  # type: ignore[override]
        """The highest of its peaks, on a fine logarithmic grid."""
        points = self._probes
        logs = np.nan_to_num(self.log_density(points), nan=-np.inf) + np.log(points)
        has_risen, will_fall = logs[1:-1] > logs[:-2] + _LEAST_RISE, logs[1:-1] >= logs[2:]
        peaks = 1 + np.flatnonzero(has_risen & will_fall)
        return tuple(points[peaks[np.argsort(-logs[peaks])][:_MOST_PEAKS]].tolist())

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
            shortfall = -values.clip(-1, 0) * (self._probes if fault == "negative" else 1)
            at = self._probes[shortfall > _ROUNDING]
            if len(at):
                well_inside = at[min(_PROBES_AN_OCTAVE, len(at)) // 2]
                raise InputError(
                    f"the density is {fault} at x = {well_inside:.6g}; check the formula, "
                    "or give its range as low and high"
                )

    @cached_property
    def _probes(self) -> np.ndarray:
        low, high = float(self.low), float(self.high)
        points = low + min(high - low, 2.0**60) * 2 ** np.arange(-120, 0, 1 / _PROBES_AN_OCTAVE)
        return points[points > low * (1 + NEAREST)]


def _parsed(
    given: Any, name: str, variables: Mapping[str, sympy.Symbol]
) -> tuple[sympy.Expr, dict[str, sympy.Symbol]]:
    """A formula in these variables, and its other symbols by name."""
    if not isinstance(given, sympy.Expr):
        given = parse_formula(given, {**variables, "pi": sympy.pi}, _FUNCTIONS)
    formula = exact(given, name)
    symbols = {symbol.name: symbol for symbol in formula.free_symbols}
    own = {symbols.pop(name, variable): variable for name, variable in variables.items()}
    return formula.xreplace(own), symbols


def _values(
    symbols: Mapping[str, sympy.Symbol], parameters: Mapping[str, Any], what: str
) -> Values:
    for name in parameters:
        if name not in symbols:
            raise unknown("parameter", name, symbols)
    if missing := sorted(set(symbols) - set(parameters)):
        raise InputError(f"{what}, and needs a value for {', '.join(missing)}")
    return {symbols[name]: exact(value, name) for name, value in parameters.items()}


def _in_log_odds(formula: sympy.Expr) -> sympy.Expr:
    """With p = 1/(1 + exp(-z)), in a form in which neither p nor 1 - p loses its digits."""
    rest = sympy.Dummy(positive=True)
    formula = formula.subs(1 - _LEVEL, rest)
    for symbol, odds in ((_LEVEL, sympy.exp(-score)), (rest, sympy.exp(score))):
        formula = formula.xreplace({sympy.log(symbol): -sympy.log(1 + odds)})
        formula = formula.xreplace({symbol: 1 / (1 + odds)})
    return formula


def _shown(values: Mapping[Any, sympy.Expr]) -> dict[str, str]:
    return {str(name): show(value) for name, value in values.items()}


def _label(method: str, formula: sympy.Expr, keywords: Mapping[str, str]) -> str:
    listed = "".join(f", {name}={value}" for name, value in keywords.items())
    return f"Severity.{method}({str(formula)!r}{listed})"
