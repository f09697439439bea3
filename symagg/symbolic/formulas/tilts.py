"""What tilted FFT windows evaluate: one life policy under a tilt, and the multipliers of tails."""

from functools import cache

import sympy
from sympy.codegen.cfunctions import expm1, log1p

odds, rare, common = sympy.symbols("odds rare common", positive=True)
exponent, log_z = sympy.Symbol("exponent", real=True), sympy.Symbol("log_z")


def policy_cumulants() -> list[sympy.Expr]:
    """K, K′ and K″ of a claim indicator, in its tilted odds; K is up to a constant.

    A tilt multiplies the odds by exp(θ), so a derivative by θ is the odds times one by the odds.
    """
    found = [log1p(odds)]
    for _ in range(2):
        found.append(sympy.factor(odds * found[-1].diff(odds)))
    return found


def tilted_policy() -> list[sympy.Expr]:
    """For outcomes 1 and 0 with the chances `rare` and `common`: the mgf at `exponent`, the same
    less 1 in a form that does not cancel, and the tilted chance of the outcome 1."""
    mgf = common + rare * sympy.exp(exponent)
    rise = (mgf - 1).xreplace({common: 1 - rare, sympy.exp(exponent): 1 + expm1(exponent)})
    return [mgf, sympy.expand_mul(rise), sympy.log(mgf).diff(exponent)]


@cache
def log_coefficient(k: int) -> sympy.Rational:
    """That of u^k in log(1 + u), the logarithm of one policy's transform."""
    return _log_derivative(k).xreplace({odds: sympy.S.Zero}) / sympy.factorial(k)


def tail_multiplier(order: int) -> sympy.Expr:
    """Σ z^-j over j ≥ 1 for order 1, and Σ j·z^-j for order 2, in forms that are accurate near 1.

    Times the pgf at |z| > 1, they generate the sf and the stop-loss premiums. At |z| < 1 they give
    minus the cdf, and E[(x - S)+].
    """
    return 1 / expm1(log_z) if order == 1 else 1 / (2 * sympy.sinh(log_z / 2)) ** 2


@cache
def _log_derivative(k: int) -> sympy.Expr:
    return _log_derivative(k - 1).diff(odds) if k else sympy.log(1 + odds)
