"""What a derivation may assume about the parameters, and a record of what it did assume."""

from collections.abc import Mapping
from functools import lru_cache
from zlib import crc32

import sympy
from sympy.core.function import AppliedUndef

from symagg.numerics import balls


class SpecialValues(Exception):
    """An expression vanishes at these parameters' values only, so the general form fails."""

    def __init__(self, names: frozenset[sympy.Expr]) -> None:
        self.names = names


class Facts:
    """Answers questions about expressions at the model's values.

    A parameter without a value takes an arbitrary one, so the answer is the general case. A
    recurrence serves every model that answers its recorded questions the same way.
    """

    def __init__(self, values: Mapping[sympy.Expr, sympy.Expr]) -> None:
        self.values = {name: value for name, value in values.items() if value.is_number}
        self.record: list[tuple[str, sympy.Expr, object]] = []

    def agree(self, record: list[tuple[str, sympy.Expr, object]]) -> bool:
        return all(getattr(self, question)(e) == answer for question, e, answer in record)

    def sign(self, expression: sympy.Expr) -> int | None:
        answer = balls.sign(_at(expression, self.values))
        self.record.append(("sign", expression, answer))
        return answer

    def whole(self, expression: sympy.Expr) -> int | None:
        """The expression's value, if that is a known whole number."""
        value = expression.xreplace(self.values)
        answer = int(value) if value.is_Integer else None
        self.record.append(("whole", expression, answer))
        return answer

    def is_proper_fraction(self, expression: sympy.Expr) -> bool:
        """Whether it lies between 0 and 1; without a value, whether it may but cannot be more."""
        if unknowns(expression) <= set(self.values):
            answer = balls.sign(_at(expression * (1 - expression), self.values)) == 1
        else:
            answer = bool((expression - 1).is_negative and not expression.is_nonpositive)
        self.record.append(("is_proper_fraction", expression, answer))
        return answer

    def is_zero(self, expression: sympy.Expr) -> bool:
        """Whether it is identically zero. Raises SpecialValues if it is zero by coincidence."""
        if self.sign(expression) != 0:
            return False
        if balls.sign(_at(expression, {})) != 0:
            raise SpecialValues(unknowns(expression) & set(self.values))
        return True


@lru_cache(maxsize=4096)
def unknowns(expression: sympy.Expr) -> frozenset[sympy.Expr]:
    """The symbols and series entries in an expression."""
    return frozenset(expression.free_symbols | expression.atoms(AppliedUndef))


def _at(expression: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> object:
    return balls.number(
        expression, {name: values.get(name, _arbitrary(name)) for name in unknowns(expression)}
    )


def _arbitrary(name: sympy.Expr) -> sympy.Expr:
    code = crc32(str(getattr(name, "name", name)).encode())
    return sympy.Integer(5 + code % 7) if name.is_integer else sympy.Rational(2**32 + code, 2**35)
