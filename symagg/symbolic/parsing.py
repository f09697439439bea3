"""Formula text to SymPy, through a whitelist of syntax. Nothing in the text is evaluated."""

import ast
import math
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import sympy

from symagg import limits
from symagg.base.numbers import exact
from symagg.errors import InputError, LimitError, SymaggError, excerpt, suggestion

Functions = Mapping[str, Callable[..., Any]]


def _hypergeometric(upper: Any, lower: Any, argument: Any) -> sympy.Expr:
    if not (isinstance(upper, tuple) and isinstance(lower, tuple)):
        raise InputError("hyper takes two lists and an argument: hyper([a, b], [c], z)")
    return sympy.hyper(upper, lower, argument)


def _exp(argument: sympy.Expr) -> sympy.Expr:
    for term in sympy.Add.make_args(argument):  # SymPy turns exp(n*log(a)) into a**n at once
        coefficient, rest = term.as_coeff_Mul()
        for logarithm in rest.atoms(sympy.log):
            _check_power(logarithm.args[0], coefficient)
    return sympy.exp(argument)


def _bessel_i(order: sympy.Expr, argument: sympy.Expr) -> sympy.Expr:
    """I as its series, with any power of z apart, so that I(ν, √z)/z^(ν/2) is regular at 0."""
    if order.is_Integer:
        order = abs(order)
    half = argument / 2
    powers = [f for f in sympy.Mul.make_args(half) if str(f.as_base_exp()[0]) == "z"]
    lead = (half / sympy.Mul(*powers)) ** order * sympy.Mul(*powers) ** order
    return lead / sympy.gamma(order + 1) * sympy.hyper((), (order + 1,), half**2)


PGF_FUNCTIONS: Functions = {
    "exp": _exp,
    "log": lambda u: sympy.log(u),
    "ln": lambda u: sympy.log(u),
    "sqrt": lambda u: sympy.sqrt(u),
    "sinh": lambda u: (_exp(u) - _exp(-u)) / 2,
    "cosh": lambda u: (_exp(u) + _exp(-u)) / 2,
    "LambertW": lambda u: sympy.LambertW(u),
    "lambertw": lambda u: sympy.LambertW(u),
    "besseli": _bessel_i,
    "besselk": lambda order, u: sympy.besselk(order, u),
    "hyper": _hypergeometric,
    "hyp0f1": lambda b, u: sympy.hyper((), (b,), u),
    "hyp1f1": lambda a, b, u: sympy.hyper((a,), (b,), u),
    "hyp2f1": lambda a, b, c, u: sympy.hyper((a, b), (c,), u),
}

# Every name is masked before Python parses it, so `lambda` and `if` are names like any other.
_TOKEN = re.compile(r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|[^\W\d]\w*")
_PUNCTUATION = set("+-*/^()[], \t\r\n")


def parse_formula(
    text: str,
    names: Mapping[str, sympy.Expr] | None = None,
    functions: Functions = PGF_FUNCTIONS,
    on_cancelled: Callable[[sympy.Expr], None] = lambda divisor: None,
) -> sympy.Expr:
    """Build the expression that `text` spells.

    A name in `names` stands for that expression; any other becomes a plain symbol. Calls must be
    to `functions`, which get lists and tuples as tuples. `^` is a power, and decimals are exact.
    `on_cancelled` is told of each divisor that drops out of its product, as x does in x/x.
    """
    if not isinstance(text, str):
        raise InputError(f"a formula must be text, not {excerpt(text)}")
    if len(text) > limits.FORMULA_LENGTH:
        raise LimitError(f"the formula is longer than {limits.FORMULA_LENGTH} characters")
    builder = _Builder(text, names or {}, functions, on_cancelled)
    result = builder.expression(builder.tree(), 0)
    if result.has(sympy.nan, sympy.zoo):
        raise InputError(f"the formula {excerpt(text)} divides by zero or is undefined")
    return result


class _Builder:
    def __init__(
        self,
        text: str,
        names: Mapping[str, sympy.Expr],
        functions: Functions,
        on_cancelled: Callable[[sympy.Expr], None],
    ) -> None:
        self.on_cancelled = on_cancelled
        self.text, self.names, self.functions = text.replace("−", "-"), names, functions
        self.tokens: list[re.Match[str]] = []

    def tree(self) -> ast.expr:
        for character in _TOKEN.sub("", self.text):
            if character not in _PUNCTUATION:
                raise self.error(f"{character!r} is not allowed")
        masked = " ".join(_TOKEN.sub(self.mask, self.text).replace("^", "**").split())
        if len(self.tokens) > limits.FORMULA_NODES:
            raise LimitError(f"the formula has more than {limits.FORMULA_NODES} names and numbers")
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(masked, mode="eval").body
        except (RecursionError, MemoryError):
            raise self.too_deep() from None
        except SyntaxError as error:
            if "too many nested" in error.msg:
                raise self.too_deep() from None
            raise self.error("check its brackets and operators, and write 2*z for 2z") from None

    def mask(self, token: re.Match[str]) -> str:
        self.tokens.append(token)
        return f" t{len(self.tokens) - 1} "

    def token(self, node: ast.Name) -> re.Match[str]:
        return self.tokens[int(node.id[1:])]

    def error(self, cause: str) -> InputError:
        return InputError(f"cannot read the formula {excerpt(self.text)}: {cause}")

    def too_deep(self) -> LimitError:
        return LimitError(f"the formula is nested more than {limits.FORMULA_DEPTH} deep")

    def expression(self, node: ast.expr, depth: int) -> sympy.Expr:
        if depth > limits.FORMULA_DEPTH:
            raise self.too_deep()
        match node:
            case ast.Name():
                word = self.token(node).group()
                if self.token(node).group("number"):
                    return exact(word, "a number in the formula")
                return self.names[word] if word in self.names else sympy.Symbol(word)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                operand = self.expression(node.operand, depth + 1)
                return -operand if isinstance(node.op, ast.USub) else operand
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                chain = self.chain(node, ast.Add, ast.Sub, depth)
                return sympy.Add(*(-term if inverse else term for inverse, term in chain))
            case ast.BinOp(op=ast.Mult() | ast.Div()):
                return self.product(self.chain(node, ast.Mult, ast.Div, depth))
            case ast.BinOp(op=ast.Pow()):
                base, power = (self.expression(side, depth + 1) for side in (node.left, node.right))
                _check_power(base, power)
                return base**power
            case ast.Call(func=ast.Name() as name, keywords=[]):
                return self.call(self.token(name).group(), node.args, depth + 1)
        raise self.error("only numbers, names, + - * / ^ and function calls are allowed")

    def product(self, chain: list[tuple[bool, sympy.Expr]]) -> sympy.Expr:
        if any(inverse and term == 0 for inverse, term in chain):
            raise self.error("it divides by zero")
        factors = [1 / term if inverse else term for inverse, term in chain]
        product = sympy.Mul(*factors)
        for divisor in set().union(*map(_divisors, factors)) - _divisors(product):
            self.on_cancelled(divisor)
        return product

    def chain(
        self, node: ast.expr, direct: type, inverse: type, depth: int
    ) -> list[tuple[bool, sympy.Expr]]:
        """The operands of a - b + c, read in a loop: a long sum is not a deep one."""
        operands = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, direct | inverse):
            operands.append((isinstance(node.op, inverse), self.expression(node.right, depth + 1)))
            node = node.left
        return [(False, self.expression(node, depth + 1)), *reversed(operands)]

    def call(self, name: str, nodes: list[ast.expr], depth: int) -> sympy.Expr:
        if name not in self.functions:
            hint = suggestion(name, self.functions) or f"; use {', '.join(self.functions)}"
            raise InputError(f"unsupported function {excerpt(name)}{hint}")
        arguments = [
            tuple(self.expression(item, depth) for item in node.elts)
            if isinstance(node, ast.List | ast.Tuple)
            else self.expression(node, depth)
            for node in nodes
        ]
        try:
            result = self.functions[name](*arguments)
        except SymaggError:
            raise
        except (TypeError, ValueError, AttributeError):
            result = None
        if not isinstance(result, sympy.Expr) or any(
            isinstance(argument, sympy.Tuple) and isinstance(result, sympy.Function)
            for argument in result.args
            if not isinstance(result, sympy.hyper)
        ):
            raise self.error(f"wrong arguments for {name}")
        return result


def _divisors(e: sympy.Expr) -> set[sympy.Expr]:
    powers = (factor for factor in sympy.Mul.make_args(e) if factor.is_Pow)
    return {power.base for power in powers if power.exp.is_negative and power.base.free_symbols}


def _check_power(base: sympy.Expr, power: sympy.Expr) -> None:
    """Refuse a power that SymPy would multiply out into an enormous number."""
    size = abs(power.as_coeff_Add()[0])
    if not size.is_Rational:
        return
    for factor in sympy.Mul.make_args(base):
        root, inner = factor.as_base_exp()
        if root.is_Rational and inner.is_Rational and abs(root) not in (0, 1):
            digits = math.log10(max(abs(root.p), root.q))
            if size * abs(inner) > 100 * limits.NUMBER_DIGITS / digits:
                raise LimitError(
                    f"a power in the formula has more than {100 * limits.NUMBER_DIGITS} digits; "
                    "give its exponent as a parameter"
                )
            if not (power * inner).is_Integer and digits > 300:
                raise LimitError("the formula takes a root of a number of more than 300 digits")
