"""What an exported kernel must know about a recurrence: its arguments, ranges and stability."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy

from symagg.base.caching import cached_property
from symagg.base.symbols import entry, z
from symagg.codegen.loops import Program
from symagg.codegen.lowering import lower
from symagg.errors import UnsupportedError
from symagg.symbolic.facts import Facts, unknowns
from symagg.symbolic.recurrences.equations import generating
from symagg.symbolic.recurrences.recurrence import Recurrence
from symagg.symbolic.recurrences.stability import series_signs


def is_severity(name: str) -> bool:
    """Whether an input series holds probabilities, as g does and a De Pril transform does not."""
    return re.fullmatch(r"g(_\d+)*", name) is not None


@dataclass(frozen=True)
class Form:
    """A recurrence whose parameters are free. Its values only guide harmless choices."""

    recurrence: Recurrence

    @cached_property
    def program(self) -> Program:
        return lower(self.recurrence)

    @cached_property
    def firsts(self) -> dict[sympy.Expr, sympy.Expr]:
        return {entry(name, 0): initial for name, initial in self.program.initials.items()}

    @cached_property
    def constants(self) -> list[sympy.Expr]:
        return [*dict.fromkeys(c for stage in self.program.stages for c in stage.constants)]

    @cached_property
    def quantities(self) -> dict[sympy.Expr, sympy.Expr]:
        """The formula of everything that is evaluated before the loops, in order."""
        return self.firsts | {c: c for c in self.constants if c not in self.firsts}

    @cached_property
    def unknowns(self) -> set[sympy.Expr]:
        """The parameters, least claims and entries of inputs."""
        lags = (lag for stage in self.program.stages for lag in stage.lags)
        return {*unknowns(sympy.Tuple(*self.quantities.values(), *lags))} - set(self.firsts)

    @cached_property
    def least_claims(self) -> dict[sympy.Expr, str]:
        """Each symbol k that stands for a least positive claim, with its severity."""
        names = {"k" + name[1:]: name for name in self.recurrence.inputs if is_severity(name)}
        found = (s for s in sorted(self.unknowns, key=str) if s.is_Symbol and s.name in names)
        return {symbol: names[symbol.name] for symbol in found}

    @cached_property
    def parameters(self) -> list[sympy.Symbol]:
        """In the model's order. One that the form is special to counts, and will be checked."""
        used = {s for s in self.unknowns | set(dict(self.recurrence.assumed)) if s.is_Symbol}
        ordered = dict.fromkeys([*self.recurrence.values, *sorted(used, key=str)])
        return [s for s in ordered if s in used and s not in self.least_claims]

    @cached_property
    def facts(self) -> Facts:
        """At the model's values, for a general severity."""
        values = self.recurrence.values
        return Facts({s: values[s] for s in values if s.is_Symbol} | dict(self.recurrence.assumed))

    @cached_property
    def stable(self) -> bool:
        """Whether no terms can cancel at any valid arguments."""
        signs = self.stable_signs
        return signs is not None and (not signs or _always_stable(self.recurrence))

    @cached_property
    def stable_signs(self) -> dict[sympy.Expr, int] | None:
        """The signs of the quantities at the model's values, if they keep terms from cancelling."""
        signs: dict[sympy.Expr, int | None] = {}

        def sign(e: sympy.Expr) -> int | None:
            if e not in self.quantities:
                return self.facts.sign(e) if e.is_number else 1  # a severity's entry
            return signs.setdefault(e, self.facts.sign(self._unfolded(e)))

        if not all(map(is_severity, self.recurrence.inputs)):
            return None
        if series_signs(self.recurrence, sign) is None:
            return None
        # A quantity whose sign did not matter may have none, and some cannot change theirs.
        return {
            e: found
            for e, formula in self.quantities.items()
            if (found := signs.get(e)) is not None
            and unknowns(formula)
            and formula.func != sympy.exp
        }

    @cached_property
    def formulas(self) -> dict[str, str]:
        """The equation of each series, as text."""
        lines = (line.strip() for line in self.lines)
        return {line.partition("(x) = ")[0]: line for line in lines if "(x) = " in line}

    @cached_property
    def lines(self) -> list[str]:
        return str(replace(self.recurrence, values={}, name="")).splitlines()

    def is_defined_at(self, values: dict[sympy.Expr, sympy.Expr]) -> bool:
        facts = Facts(self.facts.values | values)
        return all(facts.sign(self._unfolded(e)) is not None for e in self.quantities)

    def without_zero_claims(self, formula: sympy.Expr) -> dict[sympy.Expr, sympy.Expr]:
        """Each mass g(0) whose vanishing cancels a formula down to 0 or to one parameter.

        That is f(0) of a count that is modified at zero, which no rounded sum could show to be 0.
        """
        found: dict[sympy.Expr, sympy.Expr] = {}
        whole = self._unfolded(formula)
        values = (sympy.S.Zero, *(s for s in self.parameters if s in formula.args))
        for mass in (entry(name, 0) for name in self.recurrence.inputs):
            facts = Facts({**dict(self.recurrence.assumed), mass: sympy.S.Zero})
            for value in values if formula.is_Add and whole.has(mass) else ():
                if facts.sign(whole - value) == 0:
                    found[mass] = value
        return found

    def is_pmf(self, values: dict[sympy.Expr, sympy.Expr] | None = None) -> bool:
        """Whether the output sums to 1 if the inputs do, at the model's values but for these."""
        ones = {generating(name): sympy.S.One for name in self.recurrence.inputs} | {z: sympy.S.One}
        total = self._generating_function.xreplace(values or {}).xreplace(ones)
        if total.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo):
            return False
        try:
            return Facts(self.facts.values).sign(total - 1) == 0
        except UnsupportedError:
            return False

    @cached_property
    def degree(self) -> sympy.Expr | None:
        """The greatest number of claims, if the output's pgf is visibly a polynomial in G(z)."""
        if self.recurrence.inputs != ("g",) or self._generating_function.has(z):
            return None
        return _degree(self._generating_function, generating("g"))

    @cached_property
    def _generating_function(self) -> sympy.Expr:
        known: dict[sympy.Expr, sympy.Expr] = {}
        for equation in self.recurrence.equations:
            known[generating(equation.target)] = equation.definition.xreplace(known)
        return known[generating(self.recurrence.output)]

    def _unfolded(self, e: sympy.Expr) -> sympy.Expr:
        while unknowns(e) & set(self.firsts):
            e = e.xreplace(self.firsts)
        return e


@lru_cache(maxsize=256)
def _always_stable(recurrence: Recurrence) -> bool:
    return replace(recurrence, values={}).stable


def _degree(e: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr | None:
    if not e.has(variable) or e == variable:
        return sympy.S(int(e == variable))
    if isinstance(e, sympy.hyper):
        ends = [-a for a in e.ap if a.is_integer and a.is_nonpositive]
        inner = _degree(e.argument, variable)
        return ends[0] * inner if ends and inner is not None else None
    if e.is_Pow and e.exp.is_integer and e.exp.is_nonnegative:
        inner = _degree(e.base, variable)
        return None if inner is None else e.exp * inner
    parts = [_degree(part, variable) for part in e.args] if e.is_Add or e.is_Mul else [None]
    return None if None in parts else (sympy.Max if e.is_Add else sympy.Add)(*parts)
