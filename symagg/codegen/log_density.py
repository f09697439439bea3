"""The logarithm of a density's formula as a NumPy function, of floats or of double-doubles.

Products become sums and powers products, so nothing overflows or underflows on the way. A formula
is compiled once, and takes the values of its constant parts as an argument.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy

from symagg.errors import UnsupportedError

Evaluator = Callable[[Any, Sequence[Any]], Any]  # of the points and the constants
_FUNCTIONS = {sympy.exp: np.exp, sympy.log: np.log, sympy.Abs: np.abs}
_FLOAT_FUNCTIONS = {sympy.sin: np.sin, sympy.cos: np.cos, sympy.atan: np.arctan}
_QUICK_POWERS = 8  # whole powers up to this are products, which a negative base allows


class CompiledFormula:
    """`function` gives the formula's value, or with `logarithm` that of its absolute value.

    `constants` are the subexpressions that are free of the variable. `summands` are the constant
    terms of the logarithm, whose sizes bound what rounding loses when they cancel.
    """

    def __init__(self, formula: sympy.Expr, variable: sympy.Symbol, logarithm: bool) -> None:
        self.variable = variable
        self.constants: list[sympy.Expr] = []
        self.summands: list[tuple[int, ...]] = []  # each is a product of constants, by position
        self.takes_double_doubles = not any(
            f.has(variable) for f in formula.atoms(*_FLOAT_FUNCTIONS)
        )
        self.function = self._logarithm(formula, ()) if logarithm else self._value(formula)

    def _logarithm(self, e: sympy.Expr, exponents: tuple[int, ...]) -> Evaluator:
        """`exponents` are the constants that will multiply this logarithm."""
        if not e.has(self.variable):
            logarithm = sympy.log(sympy.Abs(e, evaluate=False), evaluate=False)
            self.summands.append((*exponents, self._position(logarithm)))
            return self._value(logarithm)
        if e.is_Mul:
            factor, rest = e.as_independent(self.variable, as_Add=False)
            factors = [*([factor] if factor != 1 else []), *sympy.Mul.make_args(rest)]
            return _folded(add, [self._logarithm(part, exponents) for part in factors])
        if isinstance(e, sympy.exp):
            return self._value(e.args[0])
        if e.is_Pow:
            if not e.exp.has(self.variable):
                exponents = (*exponents, self._position(e.exp))
            return _folded(
                _power_logarithm, [self._value(e.exp), self._logarithm(e.base, exponents)]
            )
        if e.is_Add and 1 in e.args and not (e - 1).is_positive:
            return _applied(_log_abs_1p, self._value(e - 1))
        if e.is_Add and all(term.is_positive for term in e.args):
            return _folded(np.logaddexp, [self._logarithm(term, ()) for term in e.args])
        return _applied(np.log, _applied(np.abs, self._value(e)))

    def _value(self, e: sympy.Expr) -> Evaluator:
        if not e.has(self.variable):
            position = self._position(e)
            return lambda points, constants: constants[position]
        if e == self.variable:
            return lambda points, constants: points
        if e.is_Pow and e.exp.is_Integer and abs(e.exp) <= _QUICK_POWERS:
            times = abs(int(e.exp))
            power = _applied(lambda base: reduce(mul, [base] * times), self._value(e.base))
            return power if e.exp > 0 else _applied(lambda value: 1.0 / value, power)
        if e.is_Add or e.is_Mul:
            constant, rest = e.as_independent(self.variable, as_Add=e.is_Add)
            terms = [*([] if constant == e.identity else [constant]), *e.make_args(rest)]
            return _folded(add if e.is_Add else mul, [self._value(term) for term in terms])
        if e.is_Pow:
            return _folded(np.power, [self._value(part) for part in e.args])
        if isinstance(e, sympy.log) and e.args[0].is_Add and 1 in e.args[0].args:
            return _applied(np.log1p, self._value(e.args[0] - 1))
        if function := _FUNCTIONS.get(e.func) or _FLOAT_FUNCTIONS.get(e.func):
            return _applied(function, self._value(e.args[0]))
        raise UnsupportedError(f"unsupported function {e.func.__name__!r} in the density")

    def _position(self, constant: sympy.Expr) -> int:
        if constant not in self.constants:
            self.constants.append(constant)
        return self.constants.index(constant)


@lru_cache(maxsize=512)
def compiled(formula: sympy.Expr, variable: sympy.Symbol, *, logarithm: bool) -> CompiledFormula:
    return CompiledFormula(formula, variable, logarithm)


def _folded(operation: Callable[[Any, Any], Any], parts: list[Evaluator]) -> Evaluator:
    return lambda points, constants: reduce(operation, [p(points, constants) for p in parts])


def _applied(function: Callable[[Any], Any], part: Evaluator) -> Evaluator:
    return lambda points, constants: function(part(points, constants))


def _power_logarithm(exponent: Any, log_base: Any) -> Any:
    """A power with exponent 0 is 1, even at an end of the range where its base is 0."""
    return 0.0 if isinstance(exponent, float) and not exponent else exponent * log_base


def _log_abs_1p(small: Any) -> Any:
    if not isinstance(small, np.ndarray):
        return np.log(np.abs(small + 1.0))
    return np.log1p(np.where(small < -1, -2 - small, small))
