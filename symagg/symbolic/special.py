"""Special functions that SymPy lacks, in the forms that keep their accuracy in floating point.

Each states its definition, from which SymPy differentiates and evaluates it, and its spelling in
generated code, where `np`, `special` (SciPy's) and `mp` (mpmath) are in scope.
"""

from typing import Any, ClassVar

import sympy


class Special(sympy.Function):
    """A named form of `definition`. Without `in_mpmath`, mpmath evaluates the definition."""

    in_float64: ClassVar[str]
    in_mpmath: ClassVar[str | None] = None

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        raise NotImplementedError

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        dummies = [sympy.Dummy(real=True) for _ in self.args]
        slope = self.definition(*dummies).diff(dummies[argindex - 1])
        return slope.xreplace(dict(zip(dummies, self.args, strict=True)))

    def _eval_evalf(self, prec: int) -> sympy.Expr:
        return unfolded(self).evalf(prec // 3 + 1)


def unfolded(expression: sympy.Expr) -> sympy.Expr:
    """The expression in SymPy's own functions."""
    return expression.replace(
        lambda node: isinstance(node, Special), lambda node: node.definition(*node.args)
    )


class Clipped(Special):
    """A value held between two bounds. Unlike Min and Max, it costs SymPy nothing to build."""

    in_float64 = "np.clip({0}, {1}, {2})"
    in_mpmath = "min(max({0}, {1}), {2})"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        value, least, greatest = arguments
        return sympy.Min(sympy.Max(value, least), greatest)


class NormalCdf(Special):
    """Φ(y), the standard normal distribution function."""

    in_float64 = "special.ndtr({0})"
    in_mpmath = "mp.ncdf({0})"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        return sympy.erfc(-arguments[0] / sympy.sqrt(2)) / 2


class LogNormalCdf(Special):
    """log Φ(y)."""

    in_float64 = "special.log_ndtr({0})"
    in_mpmath = "(mp.log(mp.ncdf({0})) if ({0}) < 0 else mp.log1p(-mp.ncdf(-({0}))))"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        return sympy.log(NormalCdf.definition(*arguments))


class NormalQuantile(Special):
    """Φ⁻¹(p)."""

    in_float64 = "special.ndtri({0})"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        return sympy.sqrt(2) * sympy.erfinv(2 * arguments[0] - 1)


class Erfcx(Special):
    """exp(y²)·erfc(y), which neither overflows nor underflows at large y."""

    in_float64 = "special.erfcx({0})"
    in_mpmath = "(mp.exp(mp.fmul({0}, {0}, exact=True))*mp.erfc({0}))"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        return sympy.exp(arguments[0] ** 2) * sympy.erfc(arguments[0])


class GammaBelow(Special):
    """P(a, y), the regularised lower incomplete gamma function."""

    in_float64 = "special.gammainc({0}, {1})"
    in_mpmath = "mp.gammainc({0}, 0, {1}, regularized=True)"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        return sympy.lowergamma(*arguments) / sympy.gamma(arguments[0])


class GammaAbove(Special):
    """Q(a, y) = 1 - P(a, y)."""

    in_float64 = "special.gammaincc({0}, {1})"
    in_mpmath = "mp.gammainc({0}, {1}, mp.inf, regularized=True)"

    @staticmethod
    def definition(*arguments: Any) -> sympy.Expr:
        return sympy.uppergamma(*arguments) / sympy.gamma(arguments[0])
