"""The logarithm of a density's formula as a NumPy function, in the precision of its argument.

Products become sums and powers products, so nothing overflows or underflows on the way.
"""

from collections.abc import Callable
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np
import sympy

from symagg.errors import UnsupportedError

Evaluator = Callable[[np.ndarray], Any]
_FUNCTIONS = {
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.sin: np.sin,
    sympy.cos: np.cos,
    sympy.atan: np.arctan,
    sympy.Abs: np.abs,
}


class LogEvaluator:
    """`constant` gives the long double of a subexpression that is free of the variable.

    `magnitude` is the size of the constants that were added up, which may have cancelled.
    """

    def __init__(
        self, formula: sympy.Expr, variable: sympy.Symbol, constant: Callable[[sympy.Expr], Any]
    ) -> None:
        self.variable, self.constant, self.magnitude = variable, constant, 1.0
        self._function = self._logarithm(formula)

    def __call__(self, points: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._function(points), points.shape)

    def _logarithm(self, e: sympy.Expr) -> Evaluator:
        if not e.has(self.variable):
            logarithm = self.constant(sympy.log(sympy.Abs(e, evaluate=False), evaluate=False))
            self.magnitude += abs(float(logarithm))
            return lambda points: points.dtype.type(logarithm)
        if e.is_Mul:
            factor, rest = e.as_independent(self.variable, as_Add=False)
            factors = [*([factor] if factor != 1 else []), *sympy.Mul.make_args(rest)]
            return _folded(add, [self._logarithm(part) for part in factors])
        if isinstance(e, sympy.exp):
            return self._value(e.args[0])
        if e.is_Pow:
            return _folded(mul, [self._value(e.exp), self._logarithm(e.base)])
        if e.is_Add and all(term.is_positive for term in e.args):
            return _folded(np.logaddexp, [self._logarithm(term) for term in e.args])
        if e.is_Add and 1 in e.args:
            small = self._value(e - 1)
            return lambda points: _log_abs_1p(small(points))
        value = self._value(e)
        return lambda points: np.log(np.abs(value(points)))

    def value(self, e: sympy.Expr, points: np.ndarray) -> np.ndarray:
        """The plain value of an expression, which keeps its sign."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._value(e)(points), points.shape)

    def _value(self, e: sympy.Expr) -> Evaluator:
        if not e.has(self.variable):
            number = self.constant(e)
            return lambda points: points.dtype.type(number)
        if e == self.variable:
            return lambda points: points
        parts = [self._value(part) for part in e.args] if isinstance(e.args[0], sympy.Expr) else []
        if e.is_Add or e.is_Mul or e.is_Pow:
            return _folded(add if e.is_Add else mul if e.is_Mul else _power, parts)
        if e.func in _FUNCTIONS:
            function = _FUNCTIONS[e.func]
            return lambda points: function(parts[0](points))
        raise UnsupportedError(f"unsupported function {e.func.__name__!r} in the density")


def _folded(operation: Callable[[Any, Any], Any], parts: list[Evaluator]) -> Evaluator:
    return lambda points: reduce(operation, [part(points) for part in parts])


def _power(base: Any, exponent: Any) -> Any:
    """A long double's general power is slow, and most exponents are 2 or -1."""
    if np.ndim(exponent) == 0 and exponent in (2, -1):
        return base * base if exponent == 2 else 1 / base
    return base**exponent


def _log_abs_1p(small: np.ndarray) -> np.ndarray:
    return np.log1p(np.where(small < -1, -2 - small, small))
