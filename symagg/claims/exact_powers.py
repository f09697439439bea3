"""Values put into a formula whose exponents may be long decimals, as a fit gives them.

SymPy writes 189^(p/q) as one root of 3^a·7^b, where a and b are about as large as q, and for a
decimal of 17 digits that never ends. It leaves the power of a prime as it is.
"""

from collections.abc import Mapping

import sympy

from symagg.symbolic.pgf import substitute

_SHORT_DENOMINATOR = 100
_SYMPYS_TRIAL_DIVISORS = 2**15  # it finds no greater factor, so none needs to be split off


def with_values(e: sympy.Expr, values: Mapping[sympy.Expr, sympy.Expr]) -> sympy.Expr:
    known = dict(values)
    for part in sympy.postorder_traversal(e):
        if not part.is_Pow or part.exp.is_Rational or part in known:
            continue
        exponent = substitute(part.exp, known)
        if exponent.is_Rational and exponent.q > _SHORT_DENOMINATOR:
            number, rest = substitute(part.base, known).as_coeff_Mul()
            if number.is_Rational and number > 0:
                primes = sympy.factorrat(number, limit=_SYMPYS_TRIAL_DIVISORS).items()
                powers = (_power(p, n * exponent) for p, n in primes)
                known[part] = sympy.Mul(*powers, rest**exponent)
    return substitute(e, known)


def _power(base: int, exponent: sympy.Expr) -> sympy.Expr:
    """By `substitute`, which refuses one that is too large."""
    return substitute(sympy.Pow(base, exponent, evaluate=False), {})
