"""Exact numbers: rationals, or polynomials over them in constants such as exp(-4)."""

from collections.abc import Iterable
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx


class ExactRing:
    """The ring that some closed forms generate. A reciprocal is a constant of its own."""

    def __init__(self, expressions: Iterable[sympy.Expr]) -> None:
        found: set[sympy.Expr] = set()
        for expression in expressions:
            _collect(expression, found)
        self.constants = sorted(found, key=sympy.default_sort_key)
        self.context = fmpq_mpoly_ctx.get(("c", len(found)), "lex") if found else None
        self.generators = (
            dict(zip(self.constants, self.context.gens(), strict=True)) if self.context else {}
        )

    def element(self, e: sympy.Expr) -> Any:
        if e.is_Rational:
            return self.context.constant(fmpq(e.p, e.q)) if self.context else fmpq(e.p, e.q)
        if e in self.generators:
            return self.generators[e]
        if e.is_Pow:
            return self.element(e.base) ** int(e.exp)
        result, *rest = map(self.element, e.args)
        for part in rest:
            result = result + part if e.is_Add else result * part
        return result

    def expression(self, element: Any) -> sympy.Expr:
        if not self.context:
            return rational(element)
        return sympy.Add(
            *(
                sympy.Mul(
                    rational(c),
                    *(b ** int(p) for b, p in zip(self.constants, powers, strict=True) if p),
                )
                for powers, c in element.terms()
            )
        )


def rational(number: fmpq) -> sympy.Rational:
    """A FLINT rational as a SymPy one, without a second search for common factors."""
    return sympy.Rational.from_coprime_ints(int(number.p), int(number.q))


def _collect(e: sympy.Expr, found: set[sympy.Expr]) -> None:
    if e.is_Add or e.is_Mul:
        for part in e.args:
            _collect(part, found)
    elif e.is_Pow and e.exp.is_Integer and 0 < e.exp <= 4:
        _collect(e.base, found)
    elif not e.is_Rational:
        found.add(e)
