"""SymPy formulas as generated evaluators: vectorised float64, and mpmath at any precision."""

import functools
import keyword
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.pycode import MpmathPrinter

from symagg.codegen import cache
from symagg.errors import UnsupportedError
from symagg.numerics.precision import mp
from symagg.symbolic.special import Special

FLOAT64, MPMATH = "float64", "mpmath"
_MODULES = {"numpy": "np", "scipy.special": "special", "mpmath": "mp"}


class Formula:
    """One expression, or several that share subexpressions, as a function of `arguments`.

    The source is generated on first use, and expressions keep the form in which they are given.
    """

    def __init__(self, name: str, arguments: Sequence[sympy.Symbol], results: Any) -> None:
        self.name, self.arguments = name, tuple(arguments)
        self.several = isinstance(results, Sequence)
        self.results = tuple(sympy.Tuple(*results) if self.several else sympy.Tuple(results))
        unbound = sympy.Tuple(*self.results).free_symbols - set(self.arguments)
        if unbound:
            names = ", ".join(sorted(map(str, unbound)))
            raise UnsupportedError(f"the formula {name!r} needs a value for {names}")

    def floats(self, *values: Any) -> Any:
        """The results in float64 (complex128 for complex values), broadcast as NumPy does.

        Outside a formula's domain the result is NaN or infinite, without a warning.
        """
        arrays = [np.asarray(v, complex if np.iscomplexobj(v) else float) for v in values]
        with np.errstate(all="ignore"):
            results = self._function(FLOAT64)(*(array[()] for array in arrays))
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        full = [r if np.shape(r) == shape else np.full(shape, r * 1.0) for r in results]
        return tuple(full) if self.several else full[0]

    def at_precision(self, *values: Any) -> Any:
        """The results at one point, as numbers of `mp` at its current precision."""
        results = [*map(mp.convert, self._function(MPMATH)(*map(to_mp, values)))]
        return tuple(results) if self.several else results[0]

    def source(self, arithmetic: str = FLOAT64) -> str:
        """The generated Python function."""
        return _source(self.name, self.arguments, self.results, arithmetic)

    def _function(self, arithmetic: str) -> Callable[..., tuple[Any, ...]]:
        return _compiled(self.name, self.arguments, self.results, arithmetic)


def to_mp(value: Any) -> Any:
    """A Python, NumPy, SymPy or mpmath number as one of `mp`, at its current precision."""
    if isinstance(value, sympy.Expr):
        return mp.convert(value._to_mpmath(mp.prec, allow_ints=False))
    if hasattr(value, "denominator"):
        return mp.mpf(int(value.numerator)) / int(value.denominator)
    return mp.convert(value)


@functools.lru_cache(maxsize=1024)
def _compiled(name: str, arguments: tuple, results: tuple, arithmetic: str) -> Any:
    source = _source(name, arguments, results, arithmetic)
    scope: dict[str, Any] = {"np": np, "mp": mp, "functools": functools}
    if "special." in source:
        from scipy import special

        scope["special"] = special
    return getattr(cache.load(source, scope), _identifier(name, set()))


def _source(name: str, arguments: tuple, results: tuple, arithmetic: str) -> str:
    taken = {_identifier(name, set())}
    names = {argument: _identifier(argument.name, taken) for argument in arguments}
    steps: list[tuple[sympy.Symbol, sympy.Expr]] = []
    # mpmath raises where NumPy gives NaN, so it must not evaluate a branch that is not taken.
    if arithmetic == FLOAT64 or not any(_is_long(r) or r.has(sympy.Piecewise) for r in results):
        steps, results = sympy.cse(list(results), sympy.numbered_symbols(cls=sympy.Dummy))
    names |= {symbol: _identifier(f"v{i}", taken) for i, (symbol, _) in enumerate(steps)}
    printer = (_Float64Printer if arithmetic == FLOAT64 else _MpmathPrinter)(names)
    signature = ", ".join(names[argument] for argument in arguments)
    lines = [
        f"def {_identifier(name, set())}({signature}):",
        *(f"    {names[symbol]} = {printer.text(value)}" for symbol, value in steps),
        "    return (",
        *(f"        {printer.text(result)}," for result in results),
        "    )",
    ]
    return "\n".join(lines) + "\n"


def _is_long(expression: sympy.Expr) -> bool:
    """Python cannot compile a chain of thousands of terms, and SymPy is slow to sort them."""
    return len(expression.args) > 40


def _identifier(text: str, taken: set[str]) -> str:
    """A safe, unused Python name: a user's text never reaches the source as it is."""
    name = re.sub(r"\W", "_", text, flags=re.ASCII).strip("_")
    name = name if name[:1].isalpha() else f"p{name}"
    reserved = {*_MODULES.values(), "functools", "abs", "min", "max", "sum"}
    while name in taken or name in reserved or keyword.iskeyword(name):
        name += "_"
    taken.add(name)
    return name


class _Names:
    """What both printers share."""

    def __init__(self, names: dict[sympy.Symbol, str]) -> None:
        self.names = names
        super().__init__({"strict": True, "fully_qualified_modules": True})  # type: ignore[call-arg]

    def text(self: Any, expression: sympy.Expr) -> str:
        try:
            return self.doprint(expression)
        except NotImplementedError as error:
            cause = str(error).splitlines()[0].rpartition(": ")[2]
            raise UnsupportedError(f"no numerical evaluator exists for {cause}") from None

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self.names[symbol]

    _print_Dummy = _print_Symbol

    def _print_Add(self: Any, total: sympy.Add, order: Any = None) -> str:
        if _is_long(total):
            return f"sum(({', '.join(map(self._print, total.args))}))"
        return super()._print_Add(total, order)  # type: ignore[misc]

    def _module_format(self, name: str, register: bool = True) -> str:
        if name == "scipy.constants.pi":
            return "np.pi"
        module, _, member = name.rpartition(".")
        module = re.sub(r"^numpy\.", "np.", module)
        return f"{_MODULES.get(module, module)}.{member}" if module else member


class _Float64Printer(_Names, SciPyPrinter):
    def _print(self, node: Any, **options: Any) -> str:
        if isinstance(node, Special):
            return node.in_float64.format(*map(self._print, node.args))
        return super()._print(node, **options)

    def _print_Integer(self, number: sympy.Integer) -> str:
        return str(number.p) if abs(number.p) < 2**53 else self._print_Float(number)

    def _print_Float(self, number: sympy.Expr) -> str:
        return repr(float(number)).replace("inf", "np.inf")

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        if power.base.is_Symbol and power.exp in (3, 4):  # far quicker than the general power
            return f"({'*'.join([self._print(power.base)] * int(power.exp))})"
        return super()._print_Pow(power, rational=rational)

    def _print_Piecewise(self, pieces: sympy.Piecewise) -> str:
        text = "np.nan"
        for value, condition in reversed(pieces.args):
            chosen = self._print(value)
            is_default = condition is sympy.true
            text = chosen if is_default else f"np.where({self._print(condition)}, {chosen}, {text})"
        return text

    def _print_And(self, both: sympy.And) -> str:
        return f"({' & '.join(map(self._print, both.args))})"

    def _print_Or(self, either: sympy.Or) -> str:
        return f"({' | '.join(map(self._print, either.args))})"


class _MpmathPrinter(_Names, MpmathPrinter):
    def _print(self, node: Any, **options: Any) -> str:
        if not isinstance(node, Special):
            return super()._print(node, **options)
        if node.in_mpmath is None:
            return f"({self._print(node.definition(*node.args))})"
        return node.in_mpmath.format(*map(self._print, node.args))

    def _same_name(self, node: sympy.Expr) -> str:
        return f"mp.{type(node).__name__.lower()}({', '.join(map(self._print, node.args))})"

    _print_expm1 = _print_log1p = _print_re = _print_im = _same_name
    _print_erfinv = _print_expint = _print_LambertW = _same_name
