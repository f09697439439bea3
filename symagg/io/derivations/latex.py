"""A claim's text as LaTeX, term by term in the order in which it was written."""

import ast
import re
from collections.abc import Mapping

from symagg.errors import InputError, excerpt
from symagg.prover.statement import split_assumption, split_limit, split_relation

_TOKEN = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^\W\d]\w*")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi "
    "psi omega varepsilon varphi vartheta Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_NAMES = {
    **{name: rf"\{name}" for name in _GREEK.split()},
    "lam": r"\lambda",
    "oo": r"\infty",
    "I": r"\mathrm{i}",
}
_CALLS = {
    **{name: rf"\{name}(#1)" for name in ("sin", "cos", "tan", "sinh", "cosh", "ln")},
    **dict.fromkeys(("Abs", "abs"), r"\left\lvert #1 \right\rvert"),
    "log": r"\ln(#1)",
    "atan": r"\arctan(#1)",
    "sqrt": r"\sqrt{#1}",
    "gamma": r"\Gamma(#1)",
    "floor": r"\left\lfloor #1 \right\rfloor",
    "ceiling": r"\left\lceil #1 \right\rceil",
    "binomial": r"\binom{#1}{#2}",
    "besseli": r"I_{#1}(#2)",
    "besselk": r"K_{#1}(#2)",
    "uppergamma": r"\Gamma(#1, #2)",
    "lowergamma": r"\gamma(#1, #2)",
    "LambertW": r"W(#1)",
    "KroneckerDelta": r"\delta_{#1, #2}",
    "at": r"\left. #1 \right\rvert_{#2 = #3}",
}
_SIGNS = {"=": "=", "<": r"\lt", ">": r"\gt", "<=": r"\le", ">=": r"\ge", "!=": r"\ne"}
_OPERATORS = {"Sum": r"\sum", "Product": r"\prod", "Integral": r"\int"}
# How tightly a piece holds together. An open one, such as a sum sign, takes in what follows it.
_SUM, _OPEN, _PRODUCT, _POWER, _ATOM = range(5)
_LONG_EXPONENT = 40


def relation(text: str, notation: Mapping[str, str]) -> str:
    sides, signs = split_relation(text)
    parts = [formula(sides[0], notation)]
    for sign, side in zip(signs, sides[1:], strict=True):
        parts += [_SIGNS[sign], formula(side, notation)]
    return " ".join(parts)


def limit(text: str, notation: Mapping[str, str]) -> str:
    e, value, name, point = split_limit(text)
    variable, towards, result = (formula(part, notation) for part in (name, point, value))
    return rf"\lim_{{{variable} \to {towards}}} {formula(e, notation, _OPEN)} = {result}"


def assumption(text: str, notation: Mapping[str, str]) -> str:
    whole, rest = split_assumption(text)
    return r"\text{integer } " * whole + relation(rest, notation)


def formula(text: str, notation: Mapping[str, str], level: int = _SUM) -> str:
    printer = _Printer(notation)
    masked = _TOKEN.sub(printer.mask, text.replace("−", "-")).replace("^", "**")
    try:
        return printer.at(ast.parse(" ".join(masked.split()), mode="eval").body, level)
    except (SyntaxError, ValueError, IndexError, RecursionError, MemoryError):
        raise InputError(f"cannot typeset the formula {excerpt(text.strip())}") from None


class _Printer:
    def __init__(self, notation: Mapping[str, str]) -> None:
        self.notation = notation
        self.tokens: list[str] = []

    def mask(self, token: re.Match[str]) -> str:
        self.tokens.append(token.group())
        return f" t{len(self.tokens) - 1} "

    def at(self, node: ast.expr, level: int = _SUM) -> str:
        """The node, in brackets if it holds together less tightly than its place needs."""
        text, own = self.piece(node)
        return text if own >= level else _bracketed(text)

    def piece(self, node: ast.expr) -> tuple[str, int]:
        match node:
            case ast.Name():
                text = self.name(self.tokens[int(node.id[1:])])
                return text, _PRODUCT if r"\cdot" in text else _ATOM
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                return "-" * isinstance(node.op, ast.USub) + self.at(node.operand, _OPEN), _SUM
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                sign = "+" if isinstance(node.op, ast.Add) else "-"
                return f"{self.at(node.left)} {sign} {self.at(node.right, _OPEN)}", _SUM
            case ast.BinOp(op=ast.Mult() | ast.Div()) if (rest := _without_minus(node)) is not None:
                return "-" + self.at(rest, _OPEN), _SUM
            case ast.BinOp(op=ast.Mult()):
                right, own = self.piece(node.right)
                right = right if own >= _OPEN else _bracketed(right)
                gap = r" \cdot " if right[0].isdigit() or right.startswith(r"\frac{1}") else " "
                level = _OPEN if own == _OPEN else _PRODUCT
                return self.at(node.left, _PRODUCT) + gap + right, level
            case ast.BinOp(op=ast.Div()):
                return rf"\frac{{{self.at(node.left)}}}{{{self.at(node.right)}}}", _PRODUCT
            case ast.BinOp(op=ast.Pow()):
                base = self.at(node.left, _ATOM)
                base = f"{{{base}}}" if re.search(r"\^\{[^{}]*\}$|'$", base) else base
                return f"{base}^{{{self.at(node.right)}}}", _POWER
            case ast.List() | ast.Tuple():
                return ", ".join(map(self.at, node.elts)) + ";", _ATOM
            case ast.Call(func=ast.Name() as name, keywords=[]):
                return self.call(self.tokens[int(name.id[1:])], node.args)
        raise ValueError

    def name(self, word: str) -> str:
        if "#" not in self.notation.get(word, "#"):
            return self.notation[word]
        if not word[0].isalpha():
            return re.sub(r"[eE]\+?(-?\d+)$", r" \\cdot 10^{\1}", word).replace("_", r"\_")
        stem, accent, index = re.fullmatch(
            r"(.[^\d_]*?)(tilde|bar|hat)?(?:_|(?=\d)|$)(.*)", word
        ).groups()  # type: ignore[union-attr]
        text = _NAMES.get(stem, stem if len(stem) == 1 else rf"\mathrm{{{stem}}}")
        text = text if "#" in self.notation.get(stem, "#") else self.notation[stem]
        text = rf"\{accent}{{{text}}}" if accent else text
        return f"{text}_{{{self.name(index)}}}" if index else text

    def call(self, word: str, nodes: list[ast.expr]) -> tuple[str, int]:
        template = self.notation[word] if "#" in self.notation.get(word, "") else _CALLS.get(word)
        if template:
            template = re.sub(r"\((#\d)\)", r"\\left(\1\\right)", template)
            text = re.sub(r"#(\d)", lambda place: self.at(nodes[int(place[1]) - 1]), template)
            return _plain_brackets(text), _OPEN if word == "at" else _ATOM
        if word in _OPERATORS:
            text = self.at(nodes[0], _OPEN)
            for ends in nodes[1:]:
                name, low, high = map(self.at, getattr(ends, "elts", ()))
                below, after = (
                    (low, rf" \mathrm{{d}}{name}")
                    if word == "Integral"
                    else (f"{name} = {low}", "")
                )
                text = f"{_OPERATORS[word]}_{{{below}}}^{{{high}}} {text}{after}"
            return text, _OPEN
        if word == "coefficient":
            return f"[z^{{{self.at(nodes[1])}}}] {self.at(nodes[0], _OPEN)}", _OPEN
        if word == "diff":
            order = f"^{{{self.at(nodes[2])}}}" if nodes[2:] else ""
            operator = rf"\frac{{\partial{order}}}{{\partial {self.at(nodes[1])}{order}}}"
            return f"{operator} {self.at(nodes[0], _OPEN)}", _OPEN
        if word == "factorial":
            return self.at(nodes[0], _ATOM) + "!", _POWER
        arguments = ", ".join(map(self.at, nodes)).replace(";,", ";")
        if word == "exp" and len(arguments) < _LONG_EXPONENT:
            return f"e^{{{arguments}}}", _POWER
        head = rf"\{word.lower()}" if word.lower() in ("exp", "min", "max") else self.name(word)
        return head + _bracketed(arguments), _ATOM


def _without_minus(node: ast.expr) -> ast.expr | None:
    """The product a*b of -a*b, which Python reads as (-a)*b."""
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return node.operand
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        left = _without_minus(node.left)
        return left and ast.BinOp(left, node.op, node.right)
    return None


def _bracketed(text: str) -> str:
    return _plain_brackets(rf"\left({text}\right)")


def _plain_brackets(text: str) -> str:
    """Brackets grow only around something tall."""
    if re.search(r"\\(frac|sum|prod|int|binom)", text):
        return text
    return text.replace(r"\left(", "(").replace(r"\right)", ")")
