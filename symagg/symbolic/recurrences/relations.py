"""From relations between generating functions to equations between their coefficients.

A relation is an expression that equals zero, of degree at most two in generating functions and
their images under θ = z·d/dz. A product is a convolution, and θ multiplies a coefficient by x.
"""

from collections import defaultdict
from dataclasses import dataclass, field

import sympy
from sympy.core.function import AppliedUndef

from symagg.base.symbols import x, y
from symagg.symbolic.identities import tidy, vanishes
from symagg.symbolic.recurrences.equations import Convolution, Lagged, Term, generating


def theta(series: str, order: int = 1) -> sympy.Symbol:
    """θ^order of a series' generating function, as a symbol."""
    return sympy.Symbol(f"θ{order}{generating(series)}") if order else generating(series)


@dataclass
class Coefficient:
    """The coefficient of z^x in a relation: sums over 0 < y < x, and entries at x itself."""

    sums: dict[tuple[str, str], sympy.Expr] = field(default_factory=lambda: defaultdict(int))
    entries: dict[str, sympy.Expr] = field(default_factory=lambda: defaultdict(int))

    def subtract(self, factor: sympy.Expr, other: "Coefficient") -> None:
        for pair, weight in other.sums.items():
            self.sums[pair] -= factor * weight
        for name, weight in other.entries.items():
            self.entries[name] -= factor * weight


def coefficient(relation: sympy.Expr, first: dict[str, sympy.Expr]) -> Coefficient:
    """Read off a relation's coefficient. `first` has each series' entry at 0, oldest first."""
    order = list(first)
    meaning = {theta(name, n): (name, n) for name in order for n in (0, 1)}
    result = Coefficient()
    for factors, weight in _monomials(relation, set(meaning)):
        parts = sorted((meaning[f] for f in factors), key=lambda part: order.index(part[0]))
        if len(parts) == 1:
            result.entries[parts[0][0]] += weight * x ** parts[0][1]
        elif parts:
            (left, i), (right, j) = parts
            result.sums[left, right] += weight * y**i * (x - y) ** j
            result.entries[left] += 0 if j else weight * x**i * first[right]
            result.entries[right] += 0 if i else weight * x**j * first[left]
    return result


def eliminate(rows: list[Coefficient], targets: list[str]) -> None:
    """Make row i free of later targets at x, so that the rows can be solved in order."""
    for i in reversed(range(len(rows))):
        for row in rows[:i]:
            if targets[i] in row.entries:
                row.subtract(row.entries[targets[i]] / rows[i].entries[targets[i]], rows[i])
                del row.entries[targets[i]]


def solve(row: Coefficient, target: str, first: dict[str, sympy.Expr]) -> tuple[Term, ...]:
    """The terms whose sum is target(x)."""
    pivot = -tidy(sympy.S(row.entries[target]))
    entries = {name: sympy.S(w) for name, w in row.entries.items() if name != target}
    sums = []
    for (left, right), weight in row.sums.items():
        if vanishes(weight):
            continue
        # The classical forms run to y = x, which is right where that term is the entry at x.
        last = weight.xreplace({y: x}) * first[right]
        inclusive = left in entries and last != 0 and vanishes(entries[left] - last)
        if inclusive:
            del entries[left]
        sums.append(Convolution(_panjer_form(weight, pivot), left, right, inclusive))
    points = [Lagged(tidy(w / pivot), name) for name, w in entries.items() if not vanishes(w)]
    order = list(first)
    points.sort(key=lambda term: order.index(term.series))
    sums.sort(key=lambda term: (order.index(term.left), order.index(term.right)))
    return (*points, *sums)


def _panjer_form(weight: sympy.Expr, pivot: sympy.Expr) -> sympy.Expr:
    """weight/pivot, written as (a + b·y/x)/d where it has that shape."""
    divisor, moving = pivot.as_independent(x, as_Add=False)
    if moving not in (1, x):
        return tidy(weight / pivot)
    firsts = dict.fromkeys(divisor.atoms(AppliedUndef), sympy.S.Zero)
    number, divisor = (
        divisor.as_independent(*firsts, as_Add=False) if firsts else divisor.as_coeff_Mul()
    )
    plain = divisor.xreplace(firsts)
    if (plain.as_coeff_Add()[0] or -plain.could_extract_minus_sign()) < 0:
        number, divisor = -number, -divisor
    ratio = weight / (number * moving)
    constant, slope = tidy(ratio.xreplace({y: 0})), tidy(ratio.diff(y))
    return (constant + slope * y) / divisor


def _monomials(
    expression: sympy.Expr, variables: set[sympy.Symbol]
) -> list[tuple[tuple[sympy.Symbol, ...], sympy.Expr]]:
    """Multiply out in the variables, and leave the constants as they are."""
    if expression in variables:
        return [((expression,), sympy.S.One)]
    if not expression.free_symbols & variables:
        return [((), expression)]
    if expression.is_Add:
        return [monomial for term in expression.args for monomial in _monomials(term, variables)]
    factors = [expression.base] * int(expression.exp) if expression.is_Pow else expression.args
    product: list[tuple[tuple[sympy.Symbol, ...], sympy.Expr]] = [((), sympy.S.One)]
    for factor in factors:
        product = [(a + b, v * w) for a, v in product for b, w in _monomials(factor, variables)]
    return product
