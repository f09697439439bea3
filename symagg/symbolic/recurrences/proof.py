"""The proof of a recurrence: each equation, summed over x, is an identity of generating functions.

This works from the finished equations alone, so it also catches an equation that was changed.
"""

import sympy

from symagg.base.symbols import entry, z
from symagg.symbolic.identities import vanishes
from symagg.symbolic.pgf import leading_term
from symagg.symbolic.recurrences.equations import Equation, Equations, Lagged, generating
from symagg.symbolic.recurrences.normal_form import PlainEntry, PlainSum, Polynomial, normal_form
from symagg.symbolic.recurrences.relations import theta


def proves(recurrence: Equations) -> bool:
    """Whether every equation and initial value follows from the definitions."""
    prover = _Prover(recurrence)
    return all(prover.starts_right(e) and prover.holds(e) for e in recurrence.equations)


def composes_to(recurrence: Equations, function: sympy.Expr) -> bool:
    """Whether the output's definition, written out, is this function."""
    closed = _Prover(recurrence).closed(generating(recurrence.output))
    if closed == function or vanishes(closed - function):
        return True
    # Shifts leave powers such as (G/z^k)^n·z^(kn), which are formal power series identities.
    positive = {s: sympy.Dummy(positive=True) for s in closed.free_symbols if not s.is_integer}
    forms = [
        sympy.powsimp(sympy.expand_power_base(e.xreplace(positive), force=True))
        for e in (closed, function)
    ]
    return vanishes(forms[0] - forms[1]) or sympy.simplify(forms[0] - forms[1]) == 0


class _Prover:
    def __init__(self, recurrence: Equations) -> None:
        self.recurrence = recurrence
        self.assumed = dict(recurrence.assumed)
        self.names = [*recurrence.inputs, *(e.target for e in recurrence.equations)]
        self.series = {generating(name): name for name in self.names}
        self.higher = {theta(name, n): (name, n) for name in self.names for n in (0, 1)}

    def theta(self, e: sympy.Expr, order: int = 1) -> sympy.Expr:
        for _ in range(order):
            result = z * e.diff(z)
            for symbol in e.free_symbols & self.higher.keys():
                name, n = self.higher[symbol]
                self.higher[theta(name, n + 1)] = (name, n + 1)
                result += e.diff(symbol) * theta(name, n + 1)
            e = result
        return e

    def apply(self, polynomial: Polynomial, e: sympy.Expr) -> sympy.Expr:
        """The series whose coefficients are polynomial(x) times those of e."""
        return sympy.Add(*(c * self.theta(e, i) for i, c in enumerate(polynomial) if c != 0))

    def summed(self, term: PlainSum | PlainEntry, target: str) -> sympy.Expr:
        """The generating function of a term, over x ≥ 1."""
        if isinstance(term, PlainEntry):
            whole = self.apply(term.factor, generating(term.series))
            if term.lag == 0:
                return whole - term.factor[0] * entry(term.series, 0)
            if not term.lag.could_extract_minus_sign():
                return z**term.lag * whole
            # `starts_right` shows that the series has nothing else below the look-ahead.
            rest = whole - term.factor[0] * entry(term.series, 0)
            return z**term.lag * rest - entry(target, 0)
        i, j = term.orders
        left = self.theta(generating(term.left), i) - (0 if i else entry(term.left, 0))
        right = self.theta(generating(term.right), j)
        if not (j or term.inclusive):
            right -= entry(term.right, 0)
        return self.apply(term.factor, left * right)

    def holds(self, equation: Equation) -> bool:
        form = normal_form(equation)
        moving = generating(equation.target) - entry(equation.target, 0)
        terms = (self.summed(term, equation.target) for term in form.terms)
        return self.is_zero(self.apply(form.divisor, moving) - sympy.Add(*terms))

    def starts_right(self, equation: Equation) -> bool:
        ahead = [
            t.lag
            for t in equation.terms
            if isinstance(t, Lagged) and t.lag.could_extract_minus_sign()
        ]
        if ahead:
            return self.leads_with(equation, -ahead[0])
        definition = equation.definition.replace(lambda e: e.is_Pow and e.base == z, lambda e: 0)
        first = {s: entry(self.series[s], 0) for s in definition.free_symbols & self.series.keys()}
        first |= {s: 0 for s in definition.free_symbols & self.higher.keys() if s not in first}
        return self.is_zero(definition.xreplace({**first, z: sympy.S.Zero}) - equation.initial)

    def leads_with(self, equation: Equation, ahead: sympy.Expr) -> bool:
        """Whether a series that is read ahead starts there, with the stated initial value."""
        closed = self.closed(equation.definition * z**ahead)
        closed = (
            sympy.powsimp(sympy.expand_power_base(closed, force=True)) if closed.has(z) else closed
        )
        (symbol,) = closed.free_symbols & self.series.keys()
        origin = entry(self.series[symbol], 0).xreplace(self.assumed)
        lead, order = leading_term(closed.xreplace({symbol: z}), origin)
        if order == 0 or not (ahead / order).is_Symbol:
            return False
        return vanishes(
            lead * entry(self.series[symbol], ahead / order) ** order - equation.initial
        )

    def closed(self, e: sympy.Expr) -> sympy.Expr:
        forms: dict[sympy.Expr, sympy.Expr] = {}
        for equation in self.recurrence.equations:
            forms[generating(equation.target)] = equation.definition.xreplace(forms)
        return e.xreplace(forms)

    def is_zero(self, residual: sympy.Expr) -> bool:
        """Write out definitions, latest first, until the residual vanishes."""
        residual = residual.xreplace(self.assumed)
        for equation in reversed(self.recurrence.equations):
            name, symbols = equation.target, residual.free_symbols & self.higher.keys()
            orders = [self.higher[s][1] for s in symbols if self.higher[s][0] == name]
            if not orders and not residual.has(entry(name, 0)):
                continue
            if vanishes(residual):
                return True
            written = {theta(name, n): self.theta(equation.definition, n) for n in orders}
            residual = residual.xreplace({**written, entry(name, 0): equation.initial})
        return vanishes(residual.xreplace(self.assumed))
