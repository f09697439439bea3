"""The formulas of a statement: the whitelist of functions, definitions and sequences."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import sympy

from symagg.errors import InputError, excerpt
from symagg.prover.sequences import (
    Coefficient,
    Integral,
    Product,
    Sequence,
    Series,
    Sum,
    Z,
    is_undefined,
)
from symagg.prover.statement import Statement, names_in, split_definition, split_relation
from symagg.symbolic.parsing import PGF_FUNCTIONS, Functions, parse_formula

CONSTANTS = {"pi": sympy.pi, "oo": sympy.oo, "I": sympy.I}


class Comparison(NamedTuple):
    left: sympy.Expr
    sign: str
    right: sympy.Expr
    label: str = ""  # which part of the statement this is, if it has several

    def mapped(self, change: Callable[[sympy.Expr], sympy.Expr]) -> "Comparison":
        return self._replace(left=change(self.left), right=change(self.right))

    def under(self, substitution: Mapping[sympy.Symbol, sympy.Expr]) -> "Comparison":
        return self.mapped(lambda side: side.xreplace(substitution))

    @property
    def sides(self) -> sympy.Tuple:
        return sympy.Tuple(self.left, self.right)


def variable(name: str) -> sympy.Symbol:
    return sympy.Symbol(name, real=True)


def _bound(operator: type, body: sympy.Expr, *ranges: Any) -> sympy.Expr:
    """A sum, product or integral over a variable of its own, which nothing can capture."""
    if not ranges or not isinstance(body, sympy.Expr):
        raise ValueError
    for name, low, high in ranges:
        if not name.is_Symbol or name in low.free_symbols | high.free_symbols:
            raise InputError(f"{operator.__name__} needs a new name for its variable, not {name}")
        whole = operator is not Integral
        own = sympy.Dummy(name.name, real=True, **({"integer": True} if whole else {}))
        body = body.xreplace({name: own})
        if operator is Sum and high == sympy.oo:  # f(x - y) ends the sum at y = x
            entries = (part for part in sympy.Mul.make_args(body) if isinstance(part, Coefficient))
            ends = (entry.args[1] + own for entry in entries)
            high = next((end for end in ends if not end.has(own)), high)
        body = operator(body, (own, low, high))
    return body


def _derivative(e: sympy.Expr, name: sympy.Symbol, order: sympy.Expr = sympy.S.One) -> sympy.Expr:
    if not (name.is_Symbol and order.is_Integer and order >= 0):
        raise InputError("write a derivative as diff(e, x) or diff(e, x, 3), with a whole order")
    for _ in range(order):
        e = e.diff(name)
    return e


def _at(e: sympy.Expr, name: sympy.Symbol, value: sympy.Expr) -> sympy.Expr:
    if not name.is_Symbol:
        raise ValueError
    return e.xreplace({name: value})


def _coefficient(series: sympy.Expr, index: sympy.Expr) -> sympy.Expr:
    named_z = (symbol for symbol in series.free_symbols if symbol.name == "z")  # or an argument
    return Coefficient(series.xreplace(dict.fromkeys(named_z, Z)), index)


def _kinked(function: type, *arguments: sympy.Expr) -> sympy.Expr:
    """SymPy would spend seconds on the sign of a sum or a coefficient, and not find it."""
    opaque = any(argument.has(Coefficient, Sum, Product, Integral) for argument in arguments)
    return function(*arguments, evaluate=not opaque)


_ONE_ARGUMENT = "sin cos tan atan erf erfc gamma factorial floor ceiling re im"
_TWO_ARGUMENTS = "binomial besseli lowergamma uppergamma KroneckerDelta"
FUNCTIONS: Functions = {
    **PGF_FUNCTIONS,
    **{name: getattr(sympy, name) for name in f"{_ONE_ARGUMENT} {_TWO_ARGUMENTS}".split()},
    **dict.fromkeys(("Abs", "abs"), partial(_kinked, sympy.Abs)),
    **dict.fromkeys(("Min", "min"), partial(_kinked, sympy.Min)),
    **dict.fromkeys(("Max", "max"), partial(_kinked, sympy.Max)),
    "Sum": partial(_bound, Sum),
    "Product": partial(_bound, Product),
    "Integral": partial(_bound, Integral),
    "diff": _derivative,
    "at": _at,
    "coefficient": _coefficient,
}


class Language:
    """Reads the formulas of one statement. A later definition of a name replaces an earlier one."""

    def __init__(self, statement: Statement) -> None:
        self.functions = dict(FUNCTIONS)
        self.bodies: dict[str, str] = {}
        self.constants: dict[str, sympy.Expr] = dict(CONSTANTS)
        self.read: dict[str, tuple[list[sympy.Symbol], sympy.Expr]] = {}
        self.open: list[str] = []  # the definitions that are being read
        self.cancelled: list[sympy.Expr] = []  # divisors that SymPy cancelled at once
        for name in statement.sequences:
            self.add_sequence(name)
        for text in statement.define:
            name, arguments, body = split_definition(text)
            if arguments:
                self.functions[name] = partial(self._call, name, arguments, body)
            else:
                self.bodies[name] = body
                self.constants.pop(name, None)

    def add_sequence(self, name: str) -> None:
        """Make g(n) an entry of an arbitrary sequence, and G(z) its generating function."""
        if names_in(name) != [name] or not name[0].islower():
            raise InputError(f"a sequence's name starts in lower case, unlike {excerpt(name)}")
        self.functions[name] = partial(Coefficient, Series(Sequence(name), 0, Z))
        self.functions[name[0].upper() + name[1:]] = partial(Series, Sequence(name), 0)

    def formula(self, text: str, arguments: Mapping[str, sympy.Expr] | None = None) -> sympy.Expr:
        names = _Names(self, arguments or {})
        return parse_formula(text.strip(), names, self.functions, self.cancelled.append)

    def chain(self, text: str) -> list[Comparison]:
        """The comparisons in `a < b <= c`."""
        texts, signs = split_relation(text)
        sides = [self.formula(side) for side in texts]
        return [Comparison(sides[i], sign, sides[i + 1]) for i, sign in enumerate(signs)]

    def constant(self, name: str) -> sympy.Expr:
        if name in self.bodies and name not in self.constants:
            self.constants[name] = self._body(name, self.bodies[name], {})
        return self.constants.get(name, variable(name))

    def _call(self, name: str, arguments: tuple[str, ...], body: str, *values: Any) -> sympy.Expr:
        if not all(isinstance(value, sympy.Expr) for value in values):
            raise ValueError
        # Values go in last, so that the body can differentiate by an argument.
        if any(value.has(Sum, Product, Integral) for value in values):
            self.read.clear()  # a sum inside a copy of itself would share its variable
        if name not in self.read:
            own = {argument: sympy.Dummy(argument, real=True) for argument in arguments}
            self.read[name] = list(own.values()), self._body(f"{name}()", body, own)
        places, formula = self.read[name]
        result = formula.xreplace(dict(zip(places, values, strict=True)))
        if is_undefined(result):
            raise InputError(f"{name}({', '.join(map(str, values))}) is undefined")
        return result

    def _body(self, name: str, body: str, arguments: Mapping[str, sympy.Expr]) -> sympy.Expr:
        if name in self.open:
            raise InputError(f"the definition of {name} refers to itself")
        self.open.append(name)
        try:
            return self.formula(body, arguments)
        finally:
            self.open.pop()


class _Names(Mapping[str, sympy.Expr]):
    """Every name has a meaning: an argument, a definition, or else a real variable."""

    def __init__(self, language: Language, arguments: Mapping[str, sympy.Expr]) -> None:
        self.language, self.arguments = language, arguments

    def __getitem__(self, name: str) -> sympy.Expr:
        return self.arguments[name] if name in self.arguments else self.language.constant(name)

    def __iter__(self) -> Iterator[str]:
        return iter({**CONSTANTS, **self.arguments})

    def __len__(self) -> int:
        return len({**CONSTANTS, **self.arguments})
