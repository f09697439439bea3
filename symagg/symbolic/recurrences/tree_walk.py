"""A system for any pgf: each node of its expression tree adds a series and a relation."""

import sympy

from symagg.base.symbols import entry, k, z
from symagg.errors import InputError, UnsupportedError
from symagg.symbolic.pgf import leading_term
from symagg.symbolic.recurrences.equations import Equation, Lagged, generating
from symagg.symbolic.recurrences.hypergeometric import hypergeometric_series
from symagg.symbolic.recurrences.relations import theta
from symagg.symbolic.recurrences.system import Operand, System

_BY_PRODUCTS = 4  # whole powers up to this one are multiplied out, which never cancels


class _Pole(InputError):
    def __init__(self, expression: sympy.Expr) -> None:
        super().__init__(f"not a pgf: {expression} has no power series in z")


class TreeWalk:
    """Adds to a system the series of expressions in z, taken at z = G(z)."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.seen: dict[sympy.Expr, Operand] = {z: Operand("g")}

    def operand(self, e: sympy.Expr) -> Operand:
        if not e.has(z):
            return Operand("g", sympy.S.Zero, e)
        if e not in self.seen:
            self.seen[e] = self._node(e)
        return self.seen[e]

    def is_zero_at_origin(self, e: sympy.Expr) -> bool:
        return self.system.facts.is_zero(self.at_origin(e))

    def at_origin(self, e: sympy.Expr) -> sympy.Expr:
        value = e.xreplace({z: self.system.origin})
        if value.has(sympy.nan, sympy.zoo):
            lead, order = leading_term(e, self.system.origin)
            return lead if order == 0 else sympy.S.Zero
        return value

    def without_leading_zeros(self, e: sympy.Expr) -> tuple[Operand, sympy.Expr]:
        """The series of e divided by its lowest power of z, and that power."""
        if not self.is_zero_at_origin(e):
            return self.operand(e), sympy.S.Zero
        lead, order = leading_term(e, self.system.origin)
        self.system.facts.is_zero(lead)  # special parameter values may raise the order
        return self._shifted(self.operand(e), -order * k, lead * entry("g", k) ** order), order * k

    def _node(self, e: sympy.Expr) -> Operand:
        if e.is_Add:
            return self._sum(e)
        if e.is_Pow and e.exp.has(z):
            return self._exponential(self.operand(e.exp * sympy.log(e.base)))
        if e.is_Mul or e.is_Pow:
            return self._product(e)
        if isinstance(e, sympy.exp):
            return self._exponential(self.operand(e.args[0]))
        if isinstance(e, sympy.log):
            return self._logarithm(e)
        if isinstance(e, sympy.LambertW) and len(e.args) == 1:
            return self._lambert(self.operand(e.args[0]))
        if isinstance(e, sympy.hyper):
            return hypergeometric_series(self, e)
        if isinstance(e, sympy.besselk):
            return self._bessel_k(e)
        raise UnsupportedError(f"unsupported function {e.func.__name__!r} in the pgf")

    def _sum(self, e: sympy.Expr) -> Operand:
        constant, rest = e.as_independent(z, as_Add=True)
        terms = sorted(sympy.Add.make_args(rest), key=_power_of_z)
        try:
            parts = [self.operand(term) for term in terms]
        except _Pole:  # the terms' poles may cancel
            if (joined := sympy.together(e)).is_Add:
                raise
            return self.operand(joined)
        return self.system.combination(parts).mapped(sympy.S.One, constant)

    def _product(self, e: sympy.Expr) -> Operand:
        constant, rest = e.as_independent(z, as_Add=False)
        factors, exponentials, divisors, lag = [], [], [], sympy.S.Zero
        pairs = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest)]
        singular = any(
            not self._is_plain(base, exponent) and self.is_zero_at_origin(base)
            for base, exponent in pairs
        )
        for base, exponent in pairs:
            if exponent.has(z):
                exponentials.append(exponent * sympy.log(base))
                continue
            operand, order = (
                self.without_leading_zeros(base) if singular else (self.operand(base), 0)
            )
            lag += order * exponent
            if exponent == -1:
                divisors.append(operand)
            elif self._is_plain(base, exponent):
                factors.append(self.system.power(operand, int(exponent)))
            else:
                factors.append(self._power(operand, exponent))
        if exponentials:
            factors.append(self._exponential(self.operand(sympy.Add(*exponentials))))
        result = factors[0] if factors else Operand("g", sympy.S.Zero, sympy.S.One)
        for factor in factors[1:]:
            result = self.system.product(result, factor)
        for divisor in divisors:
            result = self._quotient(result, divisor)
        if lag != 0 and (direction := self.system.facts.sign(lag / k)) != 0:
            if direction == -1 or (lag / k).is_integer is False:
                raise _Pole(e)
            result = self._shifted(result, lag, sympy.S.Zero)
        return result.mapped(constant)

    def _is_plain(self, base: sympy.Expr, exponent: sympy.Expr) -> bool:
        """Whether a factor needs no division by its base."""
        small = exponent.is_Integer and exponent > 0 and (exponent <= _BY_PRODUCTS or base == z)
        return bool(small or exponent.has(z))

    def _shifted(self, operand: Operand, lag: sympy.Expr, initial: sympy.Expr) -> Operand:
        if operand.offset != 0 and initial == 0:
            operand = self.system.combination([operand], self.system.fresh()[0])
        terms = (Lagged(operand.scale, operand.series, lag),)
        return self.system.append(
            Equation(self.system.fresh()[0], initial, terms, operand.value * z**lag)
        )

    def _exponential(self, argument: Operand) -> Operand:
        (name,) = self.system.fresh()
        relation = theta(name) - argument.slope * generating(name)
        return self.system.add({name: sympy.exp(argument.value)}, [relation])

    def _logarithm(self, e: sympy.log) -> Operand:
        if self.is_zero_at_origin(e.args[0]):
            raise _Pole(e)
        argument = self.operand(e.args[0])
        (name,) = self.system.fresh()
        relation = argument.value * theta(name) - argument.slope
        return self.system.add({name: sympy.log(argument.value)}, [relation])

    def _quotient(self, top: Operand, bottom: Operand) -> Operand:
        (name,) = self.system.fresh()
        relation = bottom.value * generating(name) - top.value
        return self.system.add({name: top.value / bottom.value}, [relation])

    def _power(self, base: Operand, exponent: sympy.Expr) -> Operand:
        # A root's own relation mixes signs; that of its derivative, a negative power, does not.
        is_root = self.system.facts.is_proper_fraction(exponent)
        lower = self._power(base, exponent - 1) if is_root else None
        (name,) = self.system.fresh()
        if lower:
            relation = theta(name) - exponent * base.slope * lower.value
        else:
            relation = base.value * theta(name) - exponent * base.slope * generating(name)
        return self.system.add({name: base.value**exponent}, [relation])

    def _lambert(self, argument: Operand) -> Operand:
        """W = U·E with E = exp(-W), which stays regular where U starts at zero."""
        w, e = self.system.fresh(2)
        definitions = {w: sympy.LambertW(argument.value)}
        definitions[e] = sympy.exp(-definitions[w])
        relations = [
            generating(w) - argument.value * generating(e),
            theta(e) + theta(w) * generating(e),
        ]
        return self.system.add(definitions, relations)

    def _bessel_k(self, e: sympy.besselk) -> Operand:
        """K of order ν and its neighbour μ = ν ∓ 1, whose derivatives give each other.

        The neighbour is the one towards 0, so that for |ν| ≤ 1 no terms cancel where U falls.
        """
        order, inner = e.args
        if order.has(z):
            raise InputError("z may appear in the argument of besselk, but not in its order")
        if self.is_zero_at_origin(inner):
            raise _Pole(e)
        side = -1 if self.system.facts.sign(order) == -1 else 1
        argument, logarithm = self.operand(inner), self.operand(sympy.log(inner))
        own, neighbour = self.system.fresh(2)
        definitions = {
            own: sympy.besselk(order, argument.value),
            neighbour: sympy.besselk(order - side, argument.value),
        }
        weights = [(own, neighbour, side * order), (neighbour, own, 1 - side * order)]
        relations = [
            theta(name)
            + argument.slope * generating(other)
            + weight * logarithm.slope * generating(name)
            for name, other, weight in weights
        ]
        return self.system.add(definitions, relations)


def _power_of_z(term: sympy.Expr) -> int:
    """Low powers first, so that each is one product away from the last."""
    exponent = term.as_coeff_exponent(z)[1] if term.is_Mul or term.is_Pow else sympy.S.One
    return int(exponent) if exponent.is_Integer else 0
