"""A moment method's formulas, bound to the cumulants of one model."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import mpmath
import numpy as np
import sympy
from flint import arb, fmpq, fmpq_poly

from symagg.codegen.formula import Formula
from symagg.engines.moments.arrays import Arithmetic, Floats, Precise
from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.numerics.precision import mp, mp_digits
from symagg.symbolic.formulas import haldane, moment_methods
from symagg.symbolic.formulas.expansions import standardised_cumulant

Cumulant = Callable[[int], Any]  # a cumulant at mpmath's current precision, or inf

_GUARD_DIGITS = 12
_CONSTANT_GUARD_DIGITS = 60  # constants are few, and their polynomials may cancel
_NAMES = {1: "mean", 2: "variance", 3: "skewness", 4: "kurtosis"}


class Fit:
    """The values of a method's parameters and constants, and its pieces as functions of arrays."""

    def __init__(
        self, method: str, order: int | None, cumulant: Cumulant, digits: int | None
    ) -> None:
        self.method, self.order, self.digits, self._source = method, order, digits, cumulant
        self.constant_digits = (digits or 17) + _CONSTANT_GUARD_DIGITS
        self._cumulants: dict[int, Any] = {}
        self.values: dict[str, Any] = {}
        formulas = moment_methods.formulas(method, order)
        for index, symbol in enumerate(formulas.parameters, 1):
            self.values[symbol.name] = self._needed(index)
        self.parameters = dict(self.values)
        self._refuse_unfit_parameters()
        for symbol, value in formulas.steps:
            self.values[symbol.name] = self.constant(value)
            if symbol.name == "power_variance" and self.values[symbol.name] <= 0:
                raise self._refusal("its series for the variance of the power is not positive")
        self._cases = tuple(map(self._holds, _conditions(method, order)))
        self.arithmetic: Arithmetic = Precise(digits + self._spare_digits()) if digits else Floats()
        self._working = {name: v if digits else float(v) for name, v in self.values.items()}

    def __getitem__(self, name: str) -> Any:
        """A parameter or constant in the working arithmetic."""
        return self._working[name]

    def __call__(self, piece: str, points: np.ndarray) -> np.ndarray:
        formula = _evaluator(self.method, self.order, piece, self._cases)
        constants = (self._working[symbol.name] for symbol in formula.arguments[1:])
        return self.arithmetic.run(formula, points, *constants)

    def cumulant(self, order: int) -> Any:
        if order not in self._cumulants:
            with mp_digits(self.constant_digits):
                self._cumulants[order] = self._source(order)
        return self._cumulants[order]

    def statistic(self, order: int) -> Any:
        """The mean, the standard deviation, or a cumulant of the standardised total."""
        with mp_digits(self.constant_digits):
            if order < 3:
                return mp.sqrt(self.cumulant(2)) if order == 2 else self.cumulant(1)
            return self.cumulant(order) / self.statistic(2) ** order

    def known(self, order: int) -> Any:
        """That statistic, or None if the model does not say."""
        try:
            return self.statistic(order)
        except UnsupportedError:
            return None

    def constant(self, expression: sympy.Expr, **more: Any) -> Any:
        """An expression in the parameters and constants, to many digits."""
        values, formula = self.values | more, _constant_formula(expression)
        with mp_digits(self.constant_digits):
            return formula.at_precision(*(values[symbol.name] for symbol in formula.arguments))

    def real_roots(self, piece: str) -> list[Any]:
        """Where the polynomial with a piece's coefficients changes sign, in ascending order."""
        coefficients = moment_methods.formulas(self.method, self.order).pieces[piece]
        with mp_digits(self.constant_digits), balls.precision(mp.prec):
            exact = (
                fmpq(*map(int, mpmath.libmp.to_rational(self.constant(c)._mpf_)))
                for c in coefficients
            )
            roots = fmpq_poly([*exact]).complex_roots()
            crossings = (r.real for r, times in roots if r.imag.is_zero() and times % 2)
            found = sorted(map(from_ball, crossings))
        return found if self.digits else [*map(float, found)]

    def diagnostics(self) -> dict[str, float]:
        """Haldane's power and deviation measures, and Pentikäinen's indicator (5.2)."""
        found, skewness, kurtosis = {}, self.known(3), self.known(4)
        if "power_variance" in self.values:
            if self.values["b"]:
                found["h"] = self.values["c"] / self.values["b"]
            if kurtosis == mp.inf:
                found |= {"measure_1": kurtosis, "measure_2": kurtosis}
            elif kurtosis is not None and self.constant(haldane.power_cumulant(2, 2)) > 0:
                given = {standardised_cumulant(4).name: kurtosis}
                for index, measure in enumerate(haldane.deviation_measures(), 1):
                    found[f"measure_{index}"] = self.constant(measure, **given)
        if kurtosis is not None and skewness and skewness < mp.inf and self.cumulant(1) > 0:
            found["indicator"] = self.cumulant(4) / self.cumulant(3) / self.cumulant(1)
        return {name: float(value) for name, value in found.items()}

    def _needed(self, order: int) -> Any:
        cumulant = self.cumulant(order)
        if abs(cumulant) == mp.inf:
            name = _NAMES.get(order, f"cumulant of order {order}")
            raise self._refusal(f"it needs the {name}, which does not exist")
        if order == 2 and cumulant <= 0:
            raise self._refusal("the variance is zero, so the total is certain")
        value = self.statistic(order)
        if self.digits is None and not (order == 2) * 1e-300 <= abs(value) < 1e300:
            raise self._refusal("its moments are beyond the float range; give digits")
        return value

    def _refuse_unfit_parameters(self) -> None:
        given = self.parameters
        if self.method == "haldane-a" and given["mean"] <= 0:
            raise self._refusal("it takes a power of the total, so the mean must be positive")
        if self.method == "haldane-b" and given["excess_kurtosis"] and not given["skewness"]:
            raise self._refusal("no power removes the kurtosis of a total that has no skewness")

    def _refusal(self, cause: str) -> UnsupportedError:
        return UnsupportedError(f"the method {self.method!r} does not apply: {cause}")

    def _holds(self, condition: Any) -> bool:
        return bool(self.constant(sympy.Piecewise((1, condition), (0, True))))

    def _spare_digits(self) -> int:
        """An amount loses digits as it is standardised, and a gamma's density with its shape."""
        size = (1 + abs(self.values["mean"] / self.values["std"])) * self.values.get("shape", 1)
        return _GUARD_DIGITS + max(int(mp.log10(size)), 0)


def from_ball(ball: arb) -> Any:
    """The midpoint at mpmath's current precision; 0 for a ball that holds 0."""
    if not ball.is_finite():
        return mp.inf
    mantissa, exponent = (0, 0) if ball.contains(0) else ball.mid().man_exp()
    return mp.mpf((int(mantissa), int(exponent)))


@lru_cache(maxsize=1024)
def _constant_formula(expression: sympy.Expr) -> Formula:
    return Formula("constant", sorted(expression.free_symbols, key=str), expression)


@cache
def _conditions(method: str, order: int | None) -> tuple[Any, ...]:
    """The conditions in a method's pieces that the constants alone decide."""
    pieces = sympy.Tuple(*moment_methods.formulas(method, order).pieces.values())
    found = pieces.atoms(sympy.Rel)
    return tuple(sorted((c for c in found if not c.has(*moment_methods.VARIABLES)), key=str))


@cache
def _evaluator(method: str, order: int | None, piece: str, cases: tuple[bool, ...]) -> Formula:
    """A piece without the branches that these constants never take. Its variable comes first."""
    general = moment_methods.formulas(method, order).pieces[piece]
    decided = zip(_conditions(method, order), map(sympy.S, cases), strict=True)
    expression = general.xreplace(dict(decided))
    variable = next((v for v in moment_methods.VARIABLES if general.has(v)), moment_methods.x)
    constants = sorted(expression.free_symbols - {variable}, key=str)
    return Formula(f"{method} {piece}", [variable, *constants], expression)
