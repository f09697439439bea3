"""The sign of a formula, from its factors, from polynomials, and from the sign of a derivative."""

import itertools
import math

import sympy
from flint import fmpq

from symagg.prover.arithmetic import holds
from symagg.prover.polynomials import is_never_negative
from symagg.prover.sequences import OPEN, Coefficient, is_undefined
from symagg.prover.statement import Undecidable
from symagg.prover.values import evaluate

Sign = tuple[int, bool]  # -1, 0 or 1, and whether the formula is never zero
_DERIVATIVES = 4  # the highest order that is looked at
_SPLIT_VARIABLES = 4  # the most that are taken in turn as positive, negative and zero


def is_above_zero(e: sympy.Expr, strictly: bool) -> bool:
    """True only if e > 0, or e ≥ 0, wherever its parts are real numbers."""
    if e.has(sympy.I, *OPEN, Coefficient):
        return False
    methods = (_by_branches, _by_squaring, _by_orthants)
    return _is_enough(_sign(e, 0), strictly) or any(method(e, strictly) for method in methods)


def has_one_sign(e: sympy.Expr) -> bool:
    """True only if e is positive throughout, or negative throughout. Quicker than two proofs."""
    sign = None if e.has(sympy.I, *OPEN, Coefficient) else _sign(e, 1)
    return sign is not None and sign[1]


def _is_enough(sign: Sign | None, strictly: bool) -> bool:
    return sign is not None and (sign == (1, True) if strictly else sign[0] >= 0)


def _by_branches(e: sympy.Expr, strictly: bool) -> bool:
    """With each value that a minimum, a maximum or an absolute value can take in its place."""
    for kink in sorted(e.atoms(sympy.Min, sympy.Max, sympy.Abs), key=sympy.default_sort_key)[:1]:
        branches = (kink.args[0], -kink.args[0]) if isinstance(kink, sympy.Abs) else kink.args
        slope = e.xreplace({kink: (mark := sympy.Dummy(real=True))}).diff(mark)
        one_will_do = slope.is_negative if isinstance(kink, sympy.Min) else slope.is_positive
        found = (is_above_zero(e.xreplace({kink: branch}), strictly) for branch in branches)
        return (any if one_will_do and slope.is_number else all)(found)
    return False


def _by_squaring(e: sympy.Expr, strictly: bool) -> bool:
    """A sum of two parts has the sign of the one with the larger square."""
    roots = (p for p in e.atoms(sympy.Pow) if p.exp == sympy.S.Half and p.base.is_Add)
    for root in sorted(roots, key=sympy.default_sort_key)[:1]:
        linear = e.xreplace({root: (mark := sympy.Dummy(real=True))})
        weight, rest = linear.diff(mark), linear.xreplace({mark: sympy.S.Zero})
        if weight.has(mark) or sympy.Tuple(weight, rest).has(root):
            return False
        excess = rest**2 - weight**2 * root.base
        return any(
            is_above_zero(larger, False) and is_above_zero(gap, strictly)
            for larger, gap in ((rest, excess), (weight, -excess))
        )
    return False


def _by_orthants(e: sympy.Expr, strictly: bool) -> bool:
    names = sorted((s for s in e.free_symbols if s.is_real and not s.is_positive), key=str)
    if len(names) > _SPLIT_VARIABLES:
        return False
    positive = [sympy.Dummy(positive=True) for _ in names]
    parts = [
        (u, sympy.S.Zero) if name.is_nonnegative else (u, -u, sympy.S.Zero)
        for name, u in zip(names, positive, strict=True)
    ]
    orthants = (dict(zip(names, part, strict=True)) for part in itertools.product(*parts))
    radicands = [p.base for p in e.atoms(sympy.Pow) if p.exp.is_integer is False]
    radicands += [f.args[0] for f in e.atoms(sympy.log)]
    real = (at for at in orthants if not any(r.xreplace(at).is_negative for r in radicands))
    pieces = (_without_roots(e.xreplace(at)) for at in real)
    return all(_holds_in(piece, strictly) or _about_one(piece, strictly) for piece in pieces)


def _without_roots(e: sympy.Expr) -> sympy.Expr:
    """With u^m for each positive variable u of which an m-th root is taken."""
    orders: dict[sympy.Expr, int] = {}
    for base, exponent in (power.args for power in e.atoms(sympy.Pow)):
        if base.is_Symbol and base.is_positive and exponent.is_Rational:
            orders[base] = math.lcm(orders.get(base, 1), exponent.q)
    return e.xreplace({name: name**order for name, order in orders.items()})


def _about_one(e: sympy.Expr, strictly: bool) -> bool:
    """Below, at and above 1 in a variable, since that is where powers and logarithms meet lines."""
    bases = {power.base for power in e.atoms(sympy.Pow) if not power.exp.is_Integer}
    bases |= {f.args[0] for f in e.atoms(sympy.log)}
    u = sympy.Dummy(positive=True)
    return any(
        all(_holds_in(e.xreplace({name: at}), strictly) for at in (sympy.S.One, 1 + u, 1 / (1 + u)))
        for name in sorted(bases, key=sympy.default_sort_key)
        if name.is_Symbol and name.is_positive
    )


def _holds_in(piece: sympy.Expr, strictly: bool) -> bool:
    return is_undefined(piece) or _is_enough(_sign(piece, _DERIVATIVES), strictly)


def _sign(e: sympy.Expr, derivatives: int) -> Sign | None:
    if not e.free_symbols:
        return _of_number(e)
    if (plain := _plainly(e)) is not None:
        return plain
    if e.has(sympy.log) and (monotone := _from_zero(e, derivatives)) is not None:
        return monotone  # clearing denominators would keep the logarithm in the derivative
    sign, strict = 1, True
    for factor in sympy.Mul.make_args(sympy.factor(e)):
        base, power = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        found = _of_factor(base, derivatives if power % 2 else 0)
        if found is None and power % 2:
            return None
        side, never_zero = found or (1, False)
        sign, strict = sign * side ** abs(int(power)), strict and (never_zero or bool(power < 0))
    return sign, strict


def _of_number(e: sympy.Expr) -> Sign | None:
    try:
        value = evaluate(e, {})
    except (Undecidable, ZeroDivisionError):
        return None
    signs = {"<": (-1, True), "=": (0, False), ">": (1, True)}
    return next((sign for name, sign in signs.items() if holds(value, name, fmpq(0))), None)


def _plainly(e: sympy.Expr) -> Sign | None:
    if e.is_nonnegative:
        return 1, bool(e.is_positive)
    return (-1, bool(e.is_negative)) if e.is_nonpositive else None


def _of_factor(e: sympy.Expr, derivatives: int) -> Sign | None:
    if not e.free_symbols:
        return _of_number(e)
    if (plain := _plainly(e)) is not None:
        return plain
    names = sorted(e.free_symbols, key=sympy.default_sort_key)
    polynomial = e.as_poly(*names) if all(name.is_positive for name in names) else None
    if polynomial is None or not polynomial.domain.is_ZZ:
        return _from_zero(e, derivatives)
    if len(names) == 1:
        return _of_number(polynomial.LC()) if polynomial.count_roots(0) == 0 else None
    for side in (1, -1):
        if (never_zero := is_never_negative(side * polynomial)) is not None:
            return side, never_zero
    return _of_quadratic(e, names)


def _of_quadratic(e: sympy.Expr, names: list[sympy.Symbol]) -> Sign | None:
    """That of the leading coefficient in some variable, if the discriminant is not positive."""
    for polynomial in (p for name in names if (p := e.as_poly(name)).degree() == 2):
        a, b, c = polynomial.all_coeffs()
        lead, gap = _sign(a, 0), _sign(sympy.expand(4 * a * c - b**2), 0)
        if lead and lead[1] and gap and gap[0] >= 0:
            return lead[0], gap[1]
    return None


def _from_zero(e: sympy.Expr, derivatives: int) -> Sign | None:
    """The sign of what only moves away from its value at 0, in the direction of that value."""
    names = sorted((s for s in e.free_symbols if s.is_positive), key=sympy.default_sort_key)
    for name in names if derivatives else ():
        start = (
            _sign(e.xreplace({name: sympy.S.Zero}), derivatives - 1) if _smooth(e, name) else None
        )
        slope = start and _sign(e.diff(name), derivatives - 1)
        if start and slope and start[0] * slope[0] >= 0:
            return start[0] or slope[0], start[1] or slope[1]
    return None


def _smooth(e: sympy.Expr, name: sympy.Symbol) -> bool:
    """Whether e is differentiable for all name ≥ 0."""
    if e.is_Atom or name not in e.free_symbols:
        return True
    whole_power = e.is_Pow and e.exp.is_Integer and e.exp > 0
    if isinstance(e, sympy.log) or (e.is_Pow and not whole_power):
        inner = (e.args[0], e.args[0].xreplace({name: sympy.S.Zero}))
        if any(_sign(part, 0) != (1, True) for part in inner):
            return False
    elif not (e.is_Add or e.is_Mul or e.is_Pow or isinstance(e, sympy.exp | sympy.erf)):
        return False
    return all(_smooth(part, name) for part in e.args)
