"""What a proof takes for granted: divisors that are not zero, real roots, no pole of a function.

Each such condition that the assumptions do not imply is stated in the verdict.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import sympy

from symagg.prover.closed_forms import resolved
from symagg.prover.domain import Domain
from symagg.prover.regions import Region
from symagg.prover.sequences import (
    Coefficient,
    Series,
    Z,
    is_undefined,
    peeled,
    taylor,
    written,
)
from symagg.prover.signs import has_one_sign, is_above_zero
from symagg.prover.statement import Undecidable

NONZERO, POSITIVE, NONNEGATIVE, NO_POLE = "!= 0", "> 0", ">= 0", "not 0, -1, -2, ..."
_LARGEST_STATED = 30  # operations in a condition
_LEADING_TERMS = 3  # of a divisor's series, among which one that is not zero is looked for


class Condition(NamedTuple):
    formula: sympy.Expr
    demand: str
    ranges: tuple[tuple[sympy.Symbol, sympy.Expr, sympy.Expr], ...] = ()  # of the sums around it

    def __str__(self) -> str:
        if sympy.count_ops(self.formula) > _LARGEST_STATED:
            return "both sides defined"
        spans = [f"{written(k)} = {written(a)}..{written(b)}" for k, a, b in self.ranges]
        return f"{written(self.formula)} {self.demand}" + f" for {' and '.join(spans)}" * bool(
            spans
        )


def open_conditions(formulas: sympy.Basic, domain: Domain) -> list[Condition]:
    """The conditions for the formulas to be defined that the domain is not seen to meet."""
    demands = dict.fromkeys(_Demands(domain).of(formulas))
    parts = {str(part): part for demand in demands for part in _factored(demand, domain)}
    found = [parts[text] for text in sorted(parts) if not is_implied(parts[text], domain)]
    return [c for c in found if not any(_follows(c, other) for other in found if other != c)]


def _follows(condition: Condition, other: Condition) -> bool:
    """Whether one condition plainly makes another needless."""
    if condition.ranges != other.ranges or sympy.count_ops(other.formula) > _LARGEST_STATED:
        return False
    if condition.demand == other.demand == NO_POLE:
        gap = condition.formula - other.formula
        return bool(gap.is_Integer and gap > 0)
    if other.demand != POSITIVE:
        return False
    if condition.demand == NONZERO:
        return condition.formula in _bases(other.formula)
    return condition.formula == other.formula


class _Demands:
    def __init__(self, domain: Domain) -> None:
        self.whole = {name: sympy.Dummy(integer=True) for name in domain.integers}
        self.domain = domain

    def of(self, e: sympy.Basic, ranges: tuple = ()) -> Iterator[Condition]:
        if isinstance(e, sympy.Sum | sympy.Product):
            body, *limits = peeled(e)
            yield from self.of(sympy.Tuple(*limits[1:]), ranges)
            yield from self.of(body, (*ranges, tuple(limits)))
        elif isinstance(e, sympy.Integral | sympy.Limit):
            # What depends on their own variable is a matter of convergence.
            body, name, *ends = peeled(e) if isinstance(e, sympy.Integral) else e.args[:3]
            inside = self.of(sympy.Tuple(body, *ends), ranges)
            yield from (condition for condition in inside if not condition.formula.has(name))
        elif isinstance(e, Coefficient):
            yield from filter(None, map(self._at_origin, self.of(e.args[0], ranges)))
        else:
            for part in e.args:
                yield from self.of(part, ranges)
            for formula, demand in self._own(e, ranges):
                yield Condition(formula, demand, _needed(ranges, formula))

    def _own(self, e: Any, ranges: tuple) -> Iterator[tuple[sympy.Expr, str]]:
        if e.is_Pow and not (e.base.is_positive or (e.exp.is_Integer and e.exp > 0)):
            is_whole = e.exp.xreplace(self.whole).is_integer
            demand = NONNEGATIVE if is_whole else POSITIVE
            allows_zero = is_implied(Condition(e.exp, demand, ranges), self.domain)
            if not is_whole and not e.base.has(sympy.I):
                yield e.base, NONNEGATIVE if allows_zero and not e.base.has(Z) else POSITIVE
            elif not allows_zero:
                yield e.base, NONZERO
        elif isinstance(e, sympy.log | sympy.besselk):
            yield e.args[-1], NONZERO if e.has(sympy.I) else POSITIVE
        elif isinstance(e, sympy.gamma | sympy.factorial):
            yield e.args[0] + int(isinstance(e, sympy.factorial)), NO_POLE
        elif isinstance(e, sympy.binomial) and not e.args[1].xreplace(self.whole).is_integer:
            yield e.args[0] + 1, NO_POLE
        elif isinstance(e, sympy.lowergamma | sympy.uppergamma):
            yield e.args[0], NO_POLE
            yield e.args[1], NONNEGATIVE
        elif isinstance(e, sympy.hyper):
            yield from ((lower, NO_POLE) for lower in e.bq)
        elif isinstance(e, sympy.LambertW):
            yield e.args[0] + 1 / sympy.E, NONNEGATIVE
        elif isinstance(e, sympy.tan):
            yield sympy.cos(e.args[0]), NONZERO

    def _at_origin(self, condition: Condition) -> Condition | None:
        """A series needs it at z = 0; a divisor that is always 0 there, of its first other term."""
        if Z not in condition.formula.free_symbols:
            return condition
        with suppress(Undecidable):
            for order in range(_LEADING_TERMS):
                lead = taylor(condition.formula, order).xreplace(_zero_entries(self.domain))
                if lead != 0:
                    return condition._replace(formula=lead)
        return None


def _needed(ranges: tuple, formula: sympy.Expr) -> tuple:
    """The ranges of the indices in a formula, and of those in their ends."""
    names, kept = set(formula.free_symbols), []
    for span in reversed(ranges):
        if span[0] in names:
            names |= sympy.Tuple(*span).free_symbols
            kept.append(span)
    return tuple(reversed(kept))


def _factored(condition: Condition, domain: Domain) -> Iterator[Condition]:
    """A divisor as the factors that could be zero."""
    formula = condition.formula
    with suppress(Undecidable):
        entries = (e for e in formula.atoms(Coefficient) if e.args[1] == 0)
        formula = formula.xreplace({e: resolved(e, thorough=False) for e in entries})
    formula = formula.xreplace(_zero_entries(domain))
    if condition.demand != NONZERO or sympy.count_ops(formula) > _LARGEST_STATED:
        yield condition._replace(formula=formula)
        return
    for base in _bases(sympy.numer(sympy.together(formula))):
        if not isinstance(base, sympy.exp | sympy.gamma | sympy.factorial):
            yield Condition(base, NONZERO, _needed(condition.ranges, base))


def _bases(e: sympy.Expr) -> list[sympy.Expr]:
    """What is zero where a factor is zero or infinite, each with the sign that reads better."""
    bases = [f.base if f.is_Pow else f for f in sympy.Mul.make_args(sympy.factor(e))]
    bases = [base.args[0] - 1 if isinstance(base, sympy.log) else base for base in bases]
    return [-base if base.could_extract_minus_sign() else base for base in bases]


def _zero_entries(domain: Domain) -> dict[sympy.Expr, sympy.Expr]:
    return {Series(name, 0, 0): sympy.S.Zero for name in domain.zero_free}


def is_implied(condition: Condition, domain: Domain) -> bool:
    formula, demand, ranges = condition
    if not formula.free_symbols:
        return not formula.is_real or _meets(formula, demand)
    if _is_assumed(condition, domain):
        return True
    if sympy.count_ops(formula) > _LARGEST_STATED:
        return False
    names = sympy.Tuple(formula, *ranges).free_symbols
    needed = {tuple((s, image) for s, image in c.items() if s in names) for c in domain.charts()}
    for chart in map(dict, needed):
        region = Region()
        for name, low, high in ranges:
            region = region.with_range(name, low.xreplace(chart), high.xreplace(chart))
        if not any(_meets(seen, demand) for seen in region.seen(formula.xreplace(chart))):
            return False
    return True


def _meets(e: sympy.Expr, demand: str) -> bool:
    if is_undefined(e):  # another condition excludes these points
        return True
    if demand == NONZERO:
        return has_one_sign(e) or (e.has(sympy.I) and e.is_zero is False)
    if demand == NO_POLE and e.is_integer is False:
        return True
    return is_above_zero(e, strictly=demand != NONNEGATIVE)


def _is_assumed(condition: Condition, domain: Domain) -> bool:
    """Whether it is a multiple of one of the assumptions."""
    for left, sign, right, _ in domain.constraints:
        if not (right - left).free_symbols <= condition.formula.free_symbols:
            continue
        with suppress(Undecidable):
            multiple = sympy.cancel(condition.formula / resolved(right - left, thorough=False))
            if not multiple.is_Rational:
                continue
            if condition.demand == NONZERO and sign != "<=":
                return True
            weakest = ("<", "<=") if condition.demand == NONNEGATIVE else ("<",)
            if multiple > 0 and sign in weakest:
                return True
    return False
