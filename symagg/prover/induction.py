"""Proofs by induction on an index n = 0, 1, 2, ...

An identity is solved for one part that obeys a recurrence. It holds if the solution obeys the same
recurrence and starts with the same values. An inequality E ≥ 0 holds if it does at the start, and
E(n + 1) ≥ c·E(n) for some c ≥ 0. In both, the formula must be defined at every index on the way.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress

import sympy

from symagg.prover.regions import EVERYWHERE, Region, naturals
from symagg.prover.sequences import Coefficient, is_undefined, peeled
from symagg.prover.statement import Undecidable
from symagg.prover.steps import Step, step_of
from symagg.prover.terms import GAMMAS, ratio

_STARTS = 5  # an induction may begin this late, and the cases before are proved singly
_ACCUMULATED = (sympy.Sum, sympy.Product, Coefficient)

Steps = dict[sympy.Expr, Step]


def is_always_zero(e: sympy.Expr, is_zero: Callable[[sympy.Expr], bool]) -> bool:
    """`is_zero` proves the first values and the step."""
    e = from_zero(e)
    for n in naturals(e):
        parts = _parts(e, n, _ACCUMULATED) or _parts(e, n, (sympy.binomial,))[:1]
        for start in range(_STARTS if parts else 0):
            region = EVERYWHERE.from_index(n, start)
            if not region.is_defined(e):
                continue
            steps = _steps(parts, n, region)
            if (found := _induction_step(e, n, steps, region)) is None:
                continue
            residual, order = found
            first = (e.xreplace({n: sympy.Integer(i)}) for i in range(start + order))
            step_holds = is_zero(residual.xreplace({n: n + start}))
            if step_holds and all(is_undefined(case) or is_zero(case) for case in first):
                return True
            if len(steps) == len(parts):
                break  # a later start would find the same step
    return False


def stays_above_zero(
    e: sympy.Expr, strictly: bool, is_above: Callable[[sympy.Expr, bool], bool]
) -> bool:
    """`is_above(e, strictly)` proves the first value and the step."""
    e, region = from_zero(e), Region(generic=False)
    for n in naturals(e) if region.is_defined(e) else ():
        if not is_above(e.xreplace({n: sympy.S.Zero}), strictly):
            return False
        steps = _steps(_parts(e, n, (*_ACCUMULATED, *GAMMAS, sympy.Pow)), n, region)
        following = _following(e, n, steps)
        for factor in _growth_factors(e, n):
            if region.is_defined(factor) and is_above(factor, False):
                may_reach_zero = strictly and not is_above(factor, True)
                if is_above(sympy.expand_mul(following - factor * e), may_reach_zero):
                    return True
    return False


def from_zero(e: sympy.Expr) -> sympy.Expr:
    """With each finite sum and product from 0, and one index for those that differ only in that."""
    seen: dict[sympy.Expr, sympy.Expr] = {}

    def moved(part: sympy.Basic) -> sympy.Basic:
        if not part.has(sympy.Sum, sympy.Product):
            return part
        if not isinstance(part, sympy.Sum | sympy.Product):
            return part.func(*map(moved, part.args))
        body, name, low, high = peeled(part)
        if low.is_infinite:
            return part
        if low != 0 or not name.is_nonnegative:
            k = sympy.Dummy(name.name, integer=True, nonnegative=True)
            part = part.func(body.xreplace({name: low + k}), (k, 0, high - low))
        return seen.setdefault(part.as_dummy(), part)

    return moved(e)


def _steps(parts: list[sympy.Expr], n: sympy.Symbol, region: Region) -> Steps:
    return {part: step for part in parts if (step := step_of(part, n, region)) is not None}


def _induction_step(
    e: sympy.Expr, n: sympy.Symbol, steps: Steps, region: Region
) -> tuple[sympy.Expr, int] | None:
    """What must vanish for the solved identity to obey a part's recurrence, and its order."""
    unknown = sympy.Dummy()
    for part, step in sorted(steps.items(), key=lambda pair: (pair[1].order > 0, -pair[1].order)):
        linear = e.xreplace({part: unknown})
        weight = linear.diff(unknown)
        if weight.has(unknown) or not region.is_nonzero(weight):
            continue
        values = [-linear.xreplace({unknown: sympy.S.Zero}) / weight]
        for _ in range(step.order):
            values.append(_following(values[-1], n, steps))
        combined = sympy.Add(*(p * value for p, value in zip(step.weights, values, strict=True)))
        return combined - step.source, step.order
    return None


def _following(e: sympy.Expr, n: sympy.Symbol, steps: Steps) -> sympy.Expr:
    """The formula at n + 1, with the parts written through as few of their values as possible."""
    advanced = {}
    for part, (weights, source) in steps.items():
        if values := [part.xreplace({n: n + j}) for j in range(len(weights) - 1)]:
            known = sympy.Add(*(p * value for p, value in zip(weights, values, strict=False)))
            advanced[values[-1]] = (source - known) / weights[-1]
    return e.xreplace({**advanced, n: n + 1})


def _parts(e: sympy.Expr, n: sympy.Symbol, kinds: tuple[type, ...]) -> list[sympy.Expr]:
    """The parts of these kinds that depend on n, and from which arithmetic builds the formula."""
    if n not in e.free_symbols:
        return []
    if e.is_Add or e.is_Mul or (e.is_Pow and e.exp.is_Integer):
        inner = (_parts(argument, n, kinds) for argument in e.args)
        return list(dict.fromkeys(itertools.chain.from_iterable(inner)))
    return [e] if isinstance(e, kinds) else []


def _growth_factors(e: sympy.Expr, n: sympy.Symbol) -> Iterator[sympy.Expr]:
    """1, 0, and each factor that would take one of the terms out of the step."""
    yield from (sympy.S.One, sympy.S.Zero)
    for term in sympy.Add.make_args(e):
        if not term.is_rational_function(n):
            with suppress(Undecidable):
                yield ratio(term, n)
    for product in _parts(e, n, (sympy.Product,)):
        body, k, _, high = peeled(product)
        yield body.xreplace({k: high + 1})
