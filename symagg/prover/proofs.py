"""The proof of a comparison at every point of a domain where both of its sides are defined."""

from collections.abc import Iterator
from contextlib import suppress
from enum import IntEnum

import sympy

from symagg.prover import induction
from symagg.prover.closed_forms import resolved
from symagg.prover.domain import Domain
from symagg.prover.generating import exponential_form, generating_function, multiplied_out
from symagg.prover.language import Comparison
from symagg.prover.regions import naturals
from symagg.prover.sequences import OPEN, Coefficient, Series, Z, is_undefined, peeled, with_series
from symagg.prover.signs import is_above_zero
from symagg.prover.statement import Undecidable
from symagg.prover.terms import GAMMAS, terms_cancel
from symagg.symbolic.identities import vanishes

_QUICK_DEGREE = 6  # each power of an index costs a derivative
_DEPTH = 4  # of inductions and case splits, one inside another
_NESTED_INEQUALITIES = 2


class Effort(IntEnum):
    """Which methods are tried, each level slower than the one before."""

    QUICK = 0  # generating functions and signs
    INDUCTION = 1
    THOROUGH = 2  # SymPy sums, integrates, takes limits and simplifies


def proves(comparison: Comparison, domain: Domain, effort: Effort) -> bool:
    starts_later = {name: Z * Series(name, 0, Z) for name in domain.zero_free}
    comparison = comparison.mapped(lambda side: with_series(side, starts_later))
    # An identity often holds beyond the bounds of its real variables, and is simpler without them.
    is_algebraic = comparison.sign == "=" and effort < Effort.THOROUGH
    for reals in (False, True) if is_algebraic else (True,):
        pieces = [comparison.under(chart) for chart in domain.charts(reals)]
        defined = [piece for piece in pieces if not is_undefined(piece.sides)]
        with suppress(Undecidable):
            if defined and all(_holds(piece, effort) for piece in defined):
                return True
    return False


def _holds(comparison: Comparison, effort: Effort) -> bool:
    thorough = effort == Effort.THOROUGH
    left, sign, right, _ = comparison.mapped(lambda side: resolved(side, thorough))
    if left.is_infinite or right.is_infinite:
        return sign == "=" and left == right
    if sign == "=":
        return _is_zero(left - right, effort, _DEPTH)
    excess, strictly = right - left if "<" in sign else left - right, "=" not in sign
    if not strictly and _is_plainly_zero(excess, thorough):
        return True
    return _is_above(excess, strictly, _NESTED_INEQUALITIES if effort else 0)


def _is_above(e: sympy.Expr, strictly: bool, depth: int) -> bool:
    def is_above(simpler: sympy.Expr, strictly: bool) -> bool:
        return _is_above(resolved(simpler, thorough=False), strictly, depth - 1)

    if is_above_zero(e, strictly):
        return True
    return depth > 0 and induction.stays_above_zero(e, strictly, is_above)


def _is_zero(e: sympy.Expr, effort: Effort, depth: int) -> bool:
    def is_zero(simpler: sympy.Expr) -> bool:
        with suppress(Undecidable):
            return _is_zero(resolved(simpler, effort == Effort.THOROUGH), effort, depth - 1)
        return False

    if _is_plainly_zero(e, effort == Effort.THOROUGH):
        return True
    if effort == Effort.QUICK or not depth:
        return False
    if cases := _cases(e):
        return all(is_undefined(case) or is_zero(case) for case in cases)
    if (conditions := _by_derivative(e)) and all(map(is_zero, conditions)):
        return True
    if induction.is_always_zero(e, is_zero):
        return True
    with suppress(Undecidable):  # a sum of several kinds of term has a recurrence for each
        parted = sympy.Add(*multiplied_out(e, set(naturals(e)))) if e.has(sympy.Sum) else e
        if len(parted.atoms(sympy.Sum)) > len(e.atoms(sympy.Sum)):
            return induction.is_always_zero(parted, is_zero)
    return False


def _is_plainly_zero(e: sympy.Expr, thorough: bool) -> bool:
    if not e.has(Coefficient, sympy.Sum):
        return _simplifies_to_zero(e, thorough)
    if vanishes(e) or terms_cancel(induction.from_zero(e)):
        return True
    if not thorough and _degree(e) > _QUICK_DEGREE:
        return False
    for n in naturals(e):
        for form in (lambda e, n: e, exponential_form)[: 1 + e.has(*GAMMAS)]:
            with suppress(Undecidable):
                series = resolved(generating_function(form(e, n), n), thorough)
                if _simplifies_to_zero(series, thorough):
                    return True
    return False


def _cases(e: sympy.Expr) -> list[sympy.Expr]:
    """The formula where a sum from one index to another runs forwards, and where it does not."""
    for total in sorted(e.atoms(sympy.Sum, sympy.Product), key=sympy.default_sort_key):
        _, _, low, high = peeled(total)
        slopes = {
            (high - low).diff(name): name for name in naturals(high - low) if e.has_free(name)
        }
        if {1, -1} <= slopes.keys():
            upper, lower = slopes[1], slopes[-1]
            return [e.xreplace({upper: lower + upper}), e.xreplace({lower: upper + lower + 1})]
    return []


def _by_derivative(e: sympy.Expr) -> list[sympy.Expr]:
    """The slope and the value at 0 in a variable that ends an integral, if e is entire in it."""
    ends = {end for integral in e.atoms(sympy.Integral) for end in peeled(integral)[2:]}
    for name in sorted(ends & e.free_symbols, key=sympy.default_sort_key):
        if not name.is_integer and _is_entire(e, {name}):
            start = induction.from_zero(e).xreplace({name: sympy.S.Zero})
            empty = {part: sympy.S.Zero for part in start.atoms(*OPEN) if part.is_zero}
            return [start.xreplace(empty), e.diff(name)]
    return []


def _is_entire(e: sympy.Basic, names: set[sympy.Symbol]) -> bool:
    if isinstance(e, sympy.Sum | sympy.Integral):
        body, name, low, high = peeled(induction.from_zero(e))
        if low.is_infinite or high.is_infinite:
            return False
        if isinstance(e, sympy.Integral):
            return all(_is_entire(part, {*names, name}) for part in (body, low, high))
        room = sympy.Dummy(integer=True, nonnegative=True)
        return high.is_Symbol and _is_entire(body.xreplace({high: name + room}), names)
    if e.is_Symbol or not e.free_symbols & names:
        return True
    if e.is_Pow and not (e.exp.is_integer and e.exp.is_nonnegative):
        return False
    is_arithmetic = e.is_Add or e.is_Mul or e.is_Pow or isinstance(e, sympy.exp)
    return is_arithmetic and all(_is_entire(part, names) for part in e.args)


def _degree(e: sympy.Expr) -> int:
    """A bound on the degree in the indices."""
    if e.is_Add or e.is_Mul:
        return (max if e.is_Add else sum)(map(_degree, e.args))
    if e.is_Pow and e.exp.is_Integer:
        return _degree(e.base) * abs(int(e.exp))
    return (
        _degree(e.function) if isinstance(e, sympy.Sum) else int(e.is_Symbol and bool(e.is_integer))
    )


def _from_one(power: sympy.Pow) -> sympy.Expr:
    """A power of a series as its first term, times powers of factors that start with 1."""
    first = power.base.xreplace({Z: sympy.S.Zero})
    if Z not in power.base.free_symbols or is_undefined(first) or vanishes(first):
        return power
    result = first**power.exp
    for factor in sympy.Mul.make_args(sympy.factor(power.base)):
        base, exponent = factor.args if factor.is_Pow and factor.exp.is_Integer else (factor, 1)
        result *= sympy.cancel(base / base.xreplace({Z: sympy.S.Zero})) ** (exponent * power.exp)
    return power if is_undefined(result) else result


def _simplifies_to_zero(e: sympy.Expr, thorough: bool) -> bool:
    return vanishes(e) or terms_cancel(e) or any(map(vanishes, _forms(e, thorough)))


def _forms(e: sympy.Expr, thorough: bool) -> Iterator[sympy.Expr]:
    """Ever more costly formulas that are zero only if e is."""
    # A factored argument lets SymPy part a root or a logarithm where the factors are positive.
    parted = e.replace(lambda part: part.is_Pow and not part.exp.is_Integer, _from_one).replace(
        lambda part: isinstance(part, sympy.log) or (part.is_Pow and not part.exp.is_Integer),
        lambda part: part.func(*map(sympy.factor, part.args)),
    )
    parted = sympy.expand_log(sympy.expand_power_base(parted), factor=True)
    yield parted
    if thorough and not e.has(*OPEN):
        exponential = (
            parted.rewrite([sympy.sin, sympy.cos], sympy.exp) if e.has(sympy.I) else parted
        )
        yield sympy.expand(sympy.numer(sympy.together(exponential)))
        yield sympy.simplify(e, doit=False)
        yield sympy.simplify(sympy.expand_func(e).rewrite(sympy.exp), doit=False)
