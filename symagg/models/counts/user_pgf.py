"""A count from a user's formula, which must be shown to be a pgf."""

from collections.abc import Mapping
from typing import Any

import sympy
from flint import arb

from symagg.base.numbers import exact, show
from symagg.base.symbols import z
from symagg.errors import InputError, UnsupportedError, excerpt, unknown
from symagg.models.counts.count import Count
from symagg.numerics import balls
from symagg.symbolic.parsing import PGF_FUNCTIONS, parse_formula
from symagg.symbolic.pgf import Pgf, substitute
from symagg.symbolic.recurrences.first_order import degree_bound

CHECKED_TERMS = 512  # at least; a negative coefficient further out is refused when it is reached
_MOST_CHECKED_TERMS = 4096
_CHECKED_SLOW_TERMS = 128
_RESERVED = {"x", "y", "k", "f", "g"}  # the names that a recurrence itself uses
_FUNCTIONS = (sympy.exp, sympy.log, sympy.LambertW, sympy.hyper, sympy.besselk)
_SLOW_SERIES = (sympy.hyper, sympy.besselk)  # each Taylor coefficient is a series of its own
_LITERAL_POWER = 12  # a higher exponent becomes a parameter, and is never multiplied out


def count_from_pgf(pgf: Any, parameters: Mapping[str, Any]) -> Count:
    formula = read_pgf(pgf, parameters)
    shown = "".join(f", {name}={show(exact(value, name))}" for name, value in parameters.items())
    count = Count(formula, f"Count.from_pgf({str(pgf)!r}{shown})")
    if count._is_numeric:
        check_pgf(formula)
    else:
        _check_total_symbolically(formula)
    return count


def read_pgf(pgf: Any, parameters: Mapping[str, Any]) -> Pgf:
    """The formula in z, with a symbol and a value for each parameter."""
    if not isinstance(pgf, str | sympy.Expr):
        raise InputError(f"a pgf must be text or a SymPy expression, not {excerpt(pgf)}")
    expression = parse_formula(pgf) if isinstance(pgf, str) else exact(pgf, "the pgf")
    expression = expression.replace(sympy.cosh, lambda u: (sympy.exp(u) + sympy.exp(-u)) / 2)
    expression = expression.replace(sympy.sinh, lambda u: (sympy.exp(u) - sympy.exp(-u)) / 2)
    expression = expression.replace(sympy.besseli, PGF_FUNCTIONS["besseli"])
    names = {symbol.name: symbol for symbol in sorted(expression.free_symbols, key=str)}
    for name in parameters:
        if name not in names or name == "z":
            raise unknown("parameter of the pgf:", name, set(names) - {"z"})
    _check_functions(expression)
    renames, values = {}, {}
    for name, symbol in names.items():
        own = name
        while own in _RESERVED or (own != name and own in names):
            own += "_"
        renames[symbol] = z if name == "z" else sympy.Symbol(own, **symbol.assumptions0)
        if name != "z":
            values[renames[symbol]] = (
                exact(parameters[name], name) if name in parameters else renames[symbol]
            )
    expression = expression.xreplace(renames)
    if names and "z" not in names:
        raise InputError(f"a pgf is a formula in z, but {excerpt(pgf)} has no z")
    # SymPy would multiply out (1/2)**10000000 as soon as z took a value.
    for power in sorted(expression.atoms(sympy.Pow), key=sympy.count_ops, reverse=True):
        if (
            power.base != z
            and power.has(z)
            and power.exp.is_Rational
            and abs(power.exp) > _LITERAL_POWER
        ):
            symbol = sympy.Symbol(f"power_{len(values) + 1}", integer=bool(power.exp.is_Integer))
            expression, values[symbol] = expression.xreplace({power: power.base**symbol}), power.exp
    if degree_bound(expression) is not None and not expression.is_polynomial(z):
        top, bottom = sympy.fraction(sympy.together(expression))
        if sympy.gcd(top, bottom).has(z):  # as in (1 - z**5)/(1 - z)
            expression = sympy.cancel(expression)
    elif expression.xreplace({z: sympy.S.Zero}).has(sympy.nan, sympy.zoo):
        expression = sympy.together(expression, deep=True)  # so that poles at 0 can cancel
    return Pgf(expression, tuple(values.items()))


def check_pgf(formula: Pgf) -> None:
    """Refuse a formula that is not 1 at z = 1, or whose series is not one of probabilities."""
    total = _total(formula)
    with balls.precision(256):
        wrong = not total.is_finite() or not abs(total - 1) < 2.0**-120
    if wrong:
        value = f"{float(total):.12g}" if total.is_finite() else "not defined"
        raise InputError(f"not a pgf: P(1) is {value}, but must be 1")
    if not all(c.is_finite() for c in balls.settle(lambda: formula.taylor(arb(0), 3), 8)):
        raise InputError(f"not a pgf: {formula.expression} has no real power series in z")
    exponents = [
        abs(p.exp) for p in formula.expression.atoms(sympy.Pow) if p.base == z and p.exp.is_Integer
    ]
    n = min(CHECKED_TERMS + 2 * int(max(exponents, default=0)), _MOST_CHECKED_TERMS)
    n = formula.greatest + 1 if formula.polynomial is not None and formula.greatest else n
    for bits in (256,) if formula.expression.has(*_SLOW_SERIES) else (256, 2048):
        with balls.precision(bits):
            terms = _terms(formula, n)
            excess = sum(terms, arb(0)) - 1
        for index, term in enumerate(terms):
            if term < 0:
                shown = term.str(6, radius=False)
                raise InputError(f"not a pgf: its coefficient of z^{index} is negative ({shown})")
        if excess > 0:
            raise InputError(
                "not a pgf: its coefficients sum to more than 1, so its series diverges at z = 1"
            )
        if all(term >= 0 for term in terms):
            return


def _terms(formula: Pgf, n: int) -> list[arb]:
    if formula.polynomial is None and formula.expression.has(*_SLOW_SERIES):
        n = min(n, _CHECKED_SLOW_TERMS)
    return formula.taylor(arb(0), n)


def _total(formula: Pgf) -> arb:
    total = balls.settle(lambda: formula.taylor(arb(1), 1), 160)[0]
    if total.is_finite():
        return total
    try:  # at a branch point, such as that of 1 - sqrt(1 - z)
        value = substitute(formula.expression, {**formula.values, z: sympy.S.One})
        if value.has(sympy.nan):
            value = sympy.limit(formula.exact(), z, 1, "-")
        return balls.settle(lambda: [balls.evaluate(value)], 160)[0]
    except (UnsupportedError, NotImplementedError):
        return total


def _check_total_symbolically(formula: Pgf) -> None:
    """With free parameters, only a total that is plainly another number can be refused."""
    total = substitute(formula.expression, {**formula.values, z: sympy.S.One})
    if total.is_number and total.is_finite and sympy.simplify(total) != 1:
        raise InputError(f"not a pgf: P(1) is {total}, but must be 1")


def _check_functions(expression: sympy.Expr) -> None:
    for node in sympy.preorder_traversal(expression):
        plain = (
            node.is_Atom
            or node.is_Add
            or node.is_Mul
            or node.is_Pow
            or isinstance(node, sympy.Tuple)
        )
        supported = isinstance(node, _FUNCTIONS) and (
            len(node.args) == 1 or isinstance(node, _SLOW_SERIES)
        )
        if node is sympy.I:
            raise InputError("not a pgf: the formula is not real")
        if not (plain or supported) and any(symbol.name == "z" for symbol in node.free_symbols):
            raise UnsupportedError(
                f"unsupported function {node.func.__name__!r}; a pgf may use exp, log, powers, "
                "LambertW, hyper, besseli and besselk"
            )
