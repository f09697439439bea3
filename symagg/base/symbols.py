"""The symbols that every derivation shares."""

from functools import lru_cache

import sympy

z = sympy.Symbol("z")  # the argument of a generating function
t = sympy.Symbol("t", real=True)  # the argument of a moment or characteristic function
x = sympy.Symbol("x", integer=True, positive=True)  # the index being computed
y = sympy.Symbol("y", integer=True, positive=True)  # the index of a convolution sum
k = sympy.Symbol("k", integer=True, positive=True)  # the least positive claim


@lru_cache(maxsize=4096)
def entry(series: str, index: sympy.Expr | int) -> sympy.Expr:
    """One coefficient of a named series, such as g(0) or f(x - y)."""
    return sympy.Function(series)(index)
