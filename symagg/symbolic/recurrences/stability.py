"""Whether a recurrence can cancel: it cannot if the terms of each equation share a sign."""

from collections.abc import Callable, Iterable

import sympy
from sympy.core.function import AppliedUndef

from symagg.base.symbols import entry
from symagg.numerics import balls
from symagg.symbolic.facts import unknowns
from symagg.symbolic.recurrences.equations import Equations
from symagg.symbolic.recurrences.normal_form import PlainEntry, PlainSum, normal_form

Sign = Callable[[sympy.Expr], int | None]


def is_stable(recurrence: Equations) -> bool:
    """The verdict at the model's values, and for all values in range of what has none."""
    return series_signs(recurrence, _signs_of_constants(recurrence)) is not None


def series_signs(
    recurrence: Equations, sign: Sign, inputs: dict[str, int] | None = None
) -> dict[str, int] | None:
    """The sign that each series keeps from x = 1 on, by induction; None if terms may cancel."""
    signs = dict.fromkeys(recurrence.inputs, 1) | (inputs or {})
    signs |= {equation.target: 0 for equation in recurrence.equations}
    changed = True
    while changed:
        changed = False
        for equation in recurrence.equations:
            form = normal_form(equation)
            found = {s for term in form.terms for s in _term_signs(term, signs, sign)} - {0}
            if None in found or len(found) > 1 or not set(map(sign, form.divisor)) <= {0, 1}:
                return None
            if found and not signs[equation.target]:
                signs[equation.target], changed = found.pop() or 0, True
    return signs


def _term_signs(
    term: PlainSum | PlainEntry, signs: dict[str, int], sign: Sign
) -> Iterable[int | None]:
    if isinstance(term, PlainEntry):
        reaches_first = term.lag != 0 and not term.lag.could_extract_minus_sign()
        operands = [signs[term.series], sign(entry(term.series, 0)) if reaches_first else 0]
        factors = [(c, operands if i == 0 else operands[:1]) for i, c in enumerate(term.factor)]
    else:
        reaches_first = term.inclusive and term.orders[1] == 0
        right = [signs[term.right], sign(entry(term.right, 0)) if reaches_first else 0]
        factors = [(c, [_times(signs[term.left], s) for s in right]) for c in term.factor]
    return [_times(sign(c), operand) for c, operands in factors for operand in operands]


def _times(a: int | None, b: int | None) -> int | None:
    return 0 if 0 in (a, b) else None if a is None or b is None else a * b


def _signs_of_constants(recurrence: Equations) -> Sign:
    numbers = {n: v for n, v in (*recurrence.values.items(), *recurrence.assumed) if v.is_number}
    initials: dict[sympy.Expr, sympy.Expr] = {}
    for equation in recurrence.equations:
        initials[entry(equation.target, 0)] = equation.initial.xreplace(initials)

    def sign(e: sympy.Expr) -> int | None:
        e = e.xreplace(initials)
        if unknowns(e) <= set(numbers):
            return balls.sign(balls.number(e, {name: numbers[name] for name in unknowns(e)}))
        general = {}
        for name in unknowns(e):
            size = sympy.Dummy(positive=True)
            if name in numbers and _is_short(numbers[name]):
                general[name] = numbers[name]
            elif name in recurrence.proportions or isinstance(name, AppliedUndef):
                general[name] = size / (1 + size)
            elif name in numbers:
                general[name] = size * sympy.sign(numbers[name])
        return _general_sign(_without_lambert(e.xreplace(general)))

    return sign


def _without_lambert(e: sympy.Expr) -> sympy.Expr:
    """W(u) of a negative u lies between -1 and 0, and exp(-W(u)) is W(u)/u."""
    for w in e.atoms(sympy.LambertW):
        if _general_sign(w.args[0]) == -1:
            value = -1 / (1 + sympy.Dummy(positive=True))
            e = e.xreplace({sympy.exp(-w): value / w.args[0], w: value})
    return e


def _is_short(number: sympy.Expr) -> bool:
    return bool(number.is_Rational and abs(number) < 1000)


def _general_sign(e: sympy.Expr) -> int | None:
    """The sign wherever the expression is not zero."""
    if e.is_zero or e.is_nonnegative or e.is_nonpositive:
        return 0 if e.is_zero else 1 if e.is_nonnegative else -1
    if e.is_Mul:
        product: int | None = 1
        for factor in e.args:
            product = _times(product, _general_sign(factor))
        return product
    if e.is_Pow:
        base = _general_sign(e.base)
        if base == 1 or base is None:
            return base
        return base ** int(e.exp % 2) if e.exp.is_Integer else None
    if isinstance(e, sympy.exp):
        return 1
    if isinstance(e, sympy.log | sympy.LambertW):
        return _general_sign(e.args[0] - int(isinstance(e, sympy.log)))
    if e.is_Add:
        signs = set(map(_general_sign, e.args))
        if len(signs) == 1 and None not in signs:
            return signs.pop()
        factored = sympy.factor(e)
        return (
            None
            if factored.is_Add
            or e in sympy.Mul.make_args(factored)
            or -e in sympy.Mul.make_args(factored)
            else _general_sign(factored)
        )
    return None
