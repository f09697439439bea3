"""A pgf's evaluator for FFT methods: log P(u·(1 + d))/P(u) at complex d, without cancellation.

Each node of the expression gives either its log-ratio or its increment from the real point u.
Values at u enter only as constants, which the caller computes in ball arithmetic.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import sympy

from symagg.base.symbols import z
from symagg.codegen import cache
from symagg.errors import UnsupportedError
from symagg.numerics import bessel_k, tracked

STRIDE = sympy.Dummy("stride")  # the argument moves from z to z + STRIDE·d


@dataclass(frozen=True)
class Transform:
    """`function(d, c)` takes a Tracked d and the values c of `constants`, in z and STRIDE."""

    source: str
    constants: tuple[sympy.Expr, ...]
    function: Callable[..., tracked.Tracked]


@lru_cache(maxsize=128)
def log_ratio_evaluator(pgf: sympy.Expr) -> Transform:
    printer = _Printer()
    source = f"def log_ratio(d, c):\n    return {printer.log_ratio(pgf, whole=True)}\n"
    names = {**vars(tracked), "log_bessel_k": bessel_k.log_ratio}
    return Transform(source, tuple(printer.constants), cache.load(source, names).log_ratio)


class _Printer:
    def __init__(self) -> None:
        self.constants: dict[sympy.Expr, int] = {}

    def constant(self, e: sympy.Expr) -> str:
        return f"c[{self.constants.setdefault(e, len(self.constants))}]"

    def log_ratio(self, e: sympy.Expr, whole: bool) -> str:
        """`whole` says that multiples of 2πi do not matter."""
        if not e.has(z):
            return "scaled(0.0, d)"
        if e.is_Mul:
            return _total([self.log_ratio(f, whole) for f in e.args if f.has(z)])
        base, exponent = e.as_base_exp()
        if exponent.has(z):
            return self.increment(exponent * sympy.log(base), sympy.S.One)
        if e.is_Pow:
            inner = self.log_ratio(base, whole and bool(exponent.is_integer))
            return f"scaled({self.constant(exponent)}, {inner})"
        if isinstance(e, sympy.besselk) and whole:
            at = f"{self.constant(e.order)}, {self.constant(e.argument)}"
            return f"log_bessel_k({at}, {self.increment(e.argument, sympy.S.One)})"
        return f"{'log1p' if whole else 'principal_log1p'}({self.increment(e, e)})"

    def increment(self, e: sympy.Expr, per: sympy.Expr) -> str:
        """The change of e, divided by `per` at the real point."""
        factor, rest = e.as_independent(z, as_Add=False)
        if factor != 1:
            return self.increment(rest, per / factor)
        if e == z:
            return f"scaled({self.constant(STRIDE / per)}, d)"
        if e.is_Add:
            return _total([self.increment(term, per) for term in e.args if term.has(z)])
        if isinstance(e, sympy.log):
            return f"scaled({self.constant(1 / per)}, {self.log_ratio(e.args[0], whole=False)})"
        if isinstance(e, sympy.LambertW):
            inner = self.increment(e.args[0], e.args[0])
            return f"scaled({self.constant(e / per)}, lambert({self.constant(e)}, {inner}))"
        if isinstance(e, sympy.hyper):
            sides = ", ".join(f"[{', '.join(map(self.constant, s))}]" for s in (e.ap, e.bq))
            inner = f"{self.constant(e.argument)}, {self.increment(e.argument, sympy.S.One)}"
            return f"scaled({self.constant(e / per)}, hypergeometric({sides}, {inner}))"
        if (split := _split_at_root(e)) is not None:  # a zero has no logarithm
            root, rest = split
            both = f"product([{self.increment(root, sympy.S.One)}, {self.increment(rest, per)}])"
            return _total(
                [self.increment(root, per / rest), self.increment(rest, per / root), both]
            )
        if e.is_Mul or e.is_Pow or isinstance(e, sympy.exp | sympy.besselk):
            return f"scaled({self.constant(e / per)}, expm1({self.log_ratio(e, whole=True)}))"
        raise UnsupportedError(f"unsupported function {e.func.__name__!r} in the pgf")


def _split_at_root(e: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """A factor that is zero at z = 1, where an untilted law is evaluated; and the rest."""
    for factor in sympy.Mul.make_args(e):
        base, exponent = factor.as_base_exp()
        is_factor = base != e and exponent.is_Integer and exponent > 0
        if is_factor and base.xreplace({z: sympy.S.One}) == 0:
            return base, e / base
    return None


def _total(parts: list[str]) -> str:
    return parts[0] if len(parts) == 1 else f"total({', '.join(parts)})"
