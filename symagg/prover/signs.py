"""The sign of a formula, by factors, by counting roots, and by the sign of a derivative."""

import itertools

import sympy
from flint import fmpq

from symagg.prover.sequences import Coefficient, is_undefined
from symagg.prover.statement import Undecidable
from symagg.prover.values import evaluate, holds

Sign = tuple[int, bool]  # -1, 0 or 1, and whether the formula is never zero
_DERIVATIVES = 4
_SPLIT_VARIABLES = 4


def is_above_zero(e: sympy.Expr, strictly: bool) -> bool:
    """True only if e > 0, or e ≥ 0, wherever it is a real number."""
    if e.has(sympy.I, sympy.Sum, sympy.Product, sympy.Integral, sympy.Limit, Coefficient):
        return False

    def enough(sign: Sign | None) -> bool:
        return sign is not None and (sign == (1, True) if strictly else sign[0] >= 0)

    if enough(_sign(e, 0)):
        return True
    for kink in sorted(e.atoms(sympy.Min, sympy.Max, sympy.Abs), key=sympy.default_sort_key)[:1]:
        branches = (kink.args[0], -kink.args[0]) if isinstance(kink, sympy.Abs) else kink.args
        slope = e.xreplace({kink: (mark := sympy.Dummy(real=True))}).diff(mark)
        one_will_do = slope.is_negative if isinstance(kink, sympy.Min) else slope.is_positive
        found = (is_above_zero(e.xreplace({kink: branch}), strictly) for branch in branches)
        if (any if one_will_do and slope.is_number else all)(found):
            return True
    names = sorted((s for s in e.free_symbols if s.is_real and not s.is_positive), key=str)
    if len(names) > _SPLIT_VARIABLES:
        return False
    positive = [sympy.Dummy(positive=True) for _ in names]
    parts = [
        (u, sympy.S.Zero) if name.is_nonnegative else (u, -u, sympy.S.Zero)
        for name, u in zip(names, positive, strict=True)
    ]
    pieces = (e.xreplace(dict(zip(names, part, strict=True))) for part in itertools.product(*parts))
    return all(is_undefined(piece) or enough(_sign(piece, _DERIVATIVES)) for piece in pieces)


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
    name, *others = e.free_symbols
    polynomial = e.as_poly(name) if name.is_positive and not others else None
    if polynomial is not None and polynomial.domain.is_ZZ:
        return _of_number(polynomial.LC()) if polynomial.count_roots(0) == 0 else None
    return _from_zero(e, derivatives)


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
