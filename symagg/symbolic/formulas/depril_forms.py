"""De Pril transforms in closed form: y times the coefficient of z^y in the logarithm of a pgf."""

from collections import defaultdict
from functools import cache

import sympy

from symagg.base.symbols import y, z
from symagg.errors import UnsupportedError

odds = sympy.Symbol("odds", positive=True)  # q/(1 - q)
_MOST_ROOTS = 200


def closed_form(pgf: sympy.Expr) -> sympy.Expr:
    """The transform at a symbolic y ≥ 1. A power of z that divides the pgf is left out."""
    parts = []
    for factor in sympy.Mul.make_args(pgf.as_independent(z, as_Add=False)[1]):
        base, exponent = factor.as_base_exp()
        if exponent.has(z):
            parts.append(y * _coefficient(exponent * sympy.log(base)))
        elif base.is_Mul or isinstance(base, sympy.exp):
            parts.append(exponent * closed_form(base))
        elif base.has(z) and base != z:
            parts.append(exponent * _of_sum(base))
    return sympy.Add(*parts)


@cache
def life_transform() -> sympy.Expr:
    """The transform of a policy that pays 1, in terms of its odds (3.7.37)."""
    return closed_form(1 + odds * z)


def _of_sum(e: sympy.Expr) -> sympy.Expr:
    """Minus the power sums of a polynomial's reciprocal roots (Theorem 9)."""
    if (pair := _binomial(e)) is not None:
        ratio, stride = pair
        return _on_multiples(stride, -stride * (-ratio) ** (y / stride))
    if e.is_polynomial(z):
        coefficients = sympy.Poly(e, z).all_coeffs()[::-1]
        if len(coefficients) > _MOST_ROOTS:
            raise _no_closed_form(e)
        root = sympy.Symbol("lambda_")
        reverse = sympy.Poly(coefficients[next(i for i, c in enumerate(coefficients) if c) :], root)
        return -sympy.RootSum(reverse, sympy.Lambda(root, root**y))
    top, bottom = sympy.fraction(sympy.cancel(e)) if e.is_rational_function(z) else (e, e)
    if top == bottom:
        raise _no_closed_form(e)
    return closed_form(top) - closed_form(bottom)


def _coefficient(e: sympy.Expr) -> sympy.Expr:
    """The coefficient of z^y."""
    factor, e = e.as_independent(z, as_Add=False)
    if not e.has(z):
        return sympy.S.Zero
    if e.is_Add:
        return factor * sympy.Add(*map(_coefficient, e.args))
    base, exponent = e.as_base_exp()
    if base == z and not exponent.has(z):
        return factor * sympy.KroneckerDelta(y, exponent)
    if e.is_Pow and not exponent.has(z) and (pair := _binomial(base)) is not None:
        (ratio, stride), start = pair, sympy.expand_mul(base).as_independent(z, as_Add=True)[0]
        term = sympy.binomial(exponent, y / stride) * ratio ** (y / stride)
        return factor * start**exponent * _on_multiples(stride, term)
    if isinstance(e, sympy.exp):
        start, moving = sympy.expand(exponent).as_independent(z, as_Add=True)
        if (pair := _binomial(1 + moving)) is not None:
            term = pair[0] ** (y / pair[1]) / sympy.factorial(y / pair[1])
            return factor * sympy.exp(start) * _on_multiples(pair[1], term)
    if isinstance(e, sympy.log):
        return factor * closed_form(e.args[0]) / y
    if isinstance(e, sympy.LambertW) and (pair := _binomial(1 + e.args[0])) is not None:
        count = y / pair[1]  # Lagrange's inversion
        term = (-count) ** (count - 1) * pair[0] ** count / sympy.factorial(count)
        return factor * _on_multiples(pair[1], term)
    if e.is_rational_function(z) and (split := sympy.apart(e, z)).is_Add:
        return factor * _coefficient(split)
    raise _no_closed_form(e)


def _binomial(e: sympy.Expr) -> tuple[sympy.Expr, sympy.Expr] | None:
    """The ratio and stride of a constant times (1 + ratio·z^stride)."""
    terms: dict[sympy.Expr, sympy.Expr] = defaultdict(int)
    for term in sympy.Add.make_args(sympy.expand_mul(e)):
        coefficient, power = term.as_independent(z, as_Add=False)
        terms[power] += coefficient
    start = terms.pop(sympy.S.One, 0)
    if start == 0 or len(terms) != 1:
        return None
    ((power, coefficient),) = terms.items()
    base, stride = power.as_base_exp()
    return (sympy.factor(coefficient / start), stride) if base == z else None


def _on_multiples(stride: sympy.Expr, value: sympy.Expr) -> sympy.Expr:
    if stride == 1:
        return value
    return sympy.Piecewise((value, sympy.Eq(sympy.Mod(y, stride), 0)), (0, True))


def _no_closed_form(e: sympy.Expr) -> UnsupportedError:
    text = str(e)
    return UnsupportedError(
        f"no closed form is known for the De Pril transform of a pgf with the part "
        f"{text if len(text) < 60 else text[:57] + '...'}; ask for its values at numbers"
    )
