"""Hypergeometric terms: products of gamma functions and of powers with variable exponents.

Γ(x + 1) = x·Γ(x) and b^(x + y) = b^x·b^y bring a sum of such terms to a rational function of a few
of them. An identity found so holds for variables in general position, and by continuity wherever
each of its terms is defined. The exception is a binomial coefficient, which jumps where its top
is a negative integer.
"""

import itertools
from contextlib import suppress

import sympy

from symagg.prover.regions import EVERYWHERE, Region
from symagg.prover.sequences import is_undefined
from symagg.prover.statement import Undecidable
from symagg.symbolic.identities import vanishes

GAMMAS = (sympy.gamma, sympy.factorial, sympy.binomial, sympy.RisingFactorial, sympy.beta)
_INCOMPLETE = (sympy.uppergamma, sympy.lowergamma)
_LONGEST_SHIFT = 64  # of an argument, that is multiplied out
_FACTORED_BELOW = 10**12  # a larger number is a base of its own


def terms_cancel(e: sympy.Expr, region: Region = EVERYWHERE) -> bool:
    """True only if the formula is zero wherever it is defined in the region."""
    with suppress(Undecidable):
        form = _NormalForm(region)
        rewritten = form.of(e)
        signs = list(form.alternating.values())
        choices = itertools.product((sympy.S.One, sympy.S.NegativeOne), repeat=len(signs))
        return all(vanishes(rewritten.xreplace(dict(zip(signs, c, strict=True)))) for c in choices)
    return False


def ratio(term: sympy.Expr, name: sympy.Symbol, by: int = 1) -> sympy.Expr:
    """term(name + by)/term(name) in general position, if that is rational in the variable."""
    form = _NormalForm(None)
    moving = term.as_independent(name, as_Add=False)[1]
    quotient = form.of(moving.xreplace({name: name + by})) / form.of(moving)
    found = form.restored(sympy.factor(quotient))
    if is_undefined(found) or not found.is_rational_function(name):
        raise Undecidable
    return found


def growth_rate(term: sympy.Expr, y: sympy.Symbol) -> sympy.Expr:
    """The logarithmic derivative, if it is rational."""
    rate = sympy.S.Zero
    for base, exponent in (factor.as_base_exp() for factor in sympy.Mul.make_args(term)):
        rate += exponent * base.diff(y) / base + exponent.diff(y) * sympy.log(base)
    if not rate.is_rational_function(y):
        raise Undecidable
    return sympy.cancel(rate)


def leading(e: sympy.Expr, y: sympy.Symbol) -> tuple[sympy.Expr, int]:
    """The c and m with e ~ c·y^m at infinity, for a rational function."""
    top, bottom = (sympy.Poly(side, y) for side in sympy.fraction(sympy.cancel(e)))
    return top.LC() / bottom.LC(), top.degree() - bottom.degree()


def with_gammas_cancelled(term: sympy.Expr, region: Region) -> sympy.Expr:
    """The same term wherever both forms are defined, with factorials for its gamma functions."""
    form = _NormalForm(region, powers=False)
    return form.restored(form.of(term))


class _NormalForm:
    """Rewrites formulas over shared symbols. With no region, the result is only a guess."""

    def __init__(self, region: Region | None, powers: bool = True) -> None:
        self.region, self.powers = region, powers
        self.symbols: dict[sympy.Expr, sympy.Dummy] = {}  # of factorials and logarithms
        self.alternating: dict[sympy.Expr, sympy.Dummy] = {}  # of (-1)^n, for a whole n
        self.jumping: list[tuple[sympy.Expr, sympy.Expr]] = []

    def of(self, e: sympy.Expr) -> sympy.Expr:
        rewritten = self._rewritten(e)
        # A binomial is continuous in its top alone, so each such top must be free to move.
        fixed = set().union(*(bottom.free_symbols for _, bottom in self.jumping))
        for top, _ in self.jumping:
            if not any(top.diff(name).is_nonzero for name in top.free_symbols - fixed):
                raise Undecidable
        return rewritten

    def restored(self, e: sympy.Expr) -> sympy.Expr:
        meanings = {s: part for part, s in (self.symbols | self.alternating).items()}

        def as_power(exponential: sympy.exp) -> sympy.Expr:
            for s in exponential.free_symbols & meanings.keys():
                if isinstance(meanings[s], sympy.log):
                    return meanings[s].args[0] ** (exponential.args[0] / s)
            return exponential

        return e.replace(lambda part: isinstance(part, sympy.exp), as_power).xreplace(meanings)

    def _rewritten(self, e: sympy.Expr) -> sympy.Expr:
        if e.is_Add or e.is_Mul:
            return e.func(*map(self._rewritten, e.args))
        if e.is_Pow and e.exp.is_Integer:
            return self._rewritten(e.base) ** e.exp
        if isinstance(e, GAMMAS):
            return self._gammas(e)
        if not self.powers:
            return e
        if isinstance(e, _INCOMPLETE):
            return self._incomplete(e)
        if isinstance(e, sympy.log) and e.args[0].is_positive:
            factors = _factors(e.args[0])
            if all(base.is_positive for base, _ in factors):
                return sympy.Add(*(n * self._logarithm(base) for base, n in factors))
        if e.is_Pow or isinstance(e, sympy.exp):
            base, exponent = e.args if e.is_Pow else (sympy.E, e.args[0])
            return sympy.Mul(*(self._power(base, part) for part in _parts(exponent)))
        return e

    def _gammas(self, e: sympy.Expr) -> sympy.Expr:
        gamma = self._gamma
        if isinstance(e, sympy.gamma | sympy.factorial):
            return gamma(e.args[0] + int(isinstance(e, sympy.factorial)))
        a, b = e.args
        if isinstance(e, sympy.beta):
            return gamma(a) * gamma(b) / gamma(a + b)
        top = a if isinstance(e, sympy.binomial) else a + b - 1
        if self.region is not None:
            if top.is_integer and b.is_integer and self.region.is_positive(top + 1, b - top):
                return sympy.S.Zero
            if not (top.is_integer is False or self.region.is_positive(top + 1)):
                self.jumping.append((top, b))
        falling = gamma(top + 1) / gamma(top - b + 1)
        return falling / gamma(b + 1) if isinstance(e, sympy.binomial) else falling

    def _gamma(self, argument: sympy.Expr) -> sympy.Expr:
        anchor, shift = _anchored(argument - 1)
        if anchor.is_number:
            return sympy.gamma(argument)
        above = sympy.Mul(*(anchor + i for i in range(1, shift + 1)))
        below = sympy.Mul(*(anchor - i for i in range(-shift)))
        return self._symbol(sympy.factorial(anchor)) * above / below

    def _incomplete(self, e: sympy.Expr) -> sympy.Expr:
        """By Γ(a + 1, x) = a·Γ(a, x) + x^a·exp(-x), and γ = Γ(a) - Γ(a, x)."""
        order, at = e.args
        anchor, shift = _anchored(order)
        if anchor.is_number or at == 0:
            return e
        value = self._symbol(sympy.uppergamma(anchor, sympy.factor(at), evaluate=False))
        for i in range(shift):
            value = (anchor + i) * value + self._rewritten(at ** (anchor + i) * sympy.exp(-at))
        for i in range(-1, shift - 1, -1):
            value = (value - self._rewritten(at ** (anchor + i) * sympy.exp(-at))) / (anchor + i)
        return value if isinstance(e, sympy.uppergamma) else self._gamma(order) - value

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        """A power whose exponent is one term. Only a whole one is shared among negative factors."""
        if base is sympy.E:
            return sympy.exp(self._rewritten(exponent))
        if vanishes(base):
            raise Undecidable
        if exponent.is_Integer:
            return self._rewritten(base) ** exponent
        result, rest = sympy.S.One, sympy.S.One
        for factor, times in _factors(base):
            if factor.is_negative and factor != -1:
                factor, rest = -factor, rest * (-1) ** times
            if factor != -1 and (factor.is_positive or exponent.is_integer):
                result *= sympy.Mul(*(self._simple(factor, p) for p in _parts(times * exponent)))
            else:
                rest *= factor**times
        return result if rest == 1 else result * self._simple(rest, exponent)

    def _simple(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if base is sympy.E or exponent.is_Rational:
            return (self._rewritten(base) if exponent.is_Integer else base) ** exponent
        times, whole = exponent.as_coeff_Mul()
        if base == -1 and times.is_Integer and whole.is_integer:
            return self.alternating.setdefault(base**whole, sympy.Dummy()) ** (times % 2)
        return sympy.exp(exponent * self._logarithm(base))

    def _logarithm(self, base: sympy.Expr) -> sympy.Expr:
        return sympy.S.One if base is sympy.E else self._symbol(sympy.log(base, evaluate=False))

    def _symbol(self, meaning: sympy.Expr) -> sympy.Dummy:
        return self.symbols.setdefault(meaning, sympy.Dummy())


def _anchored(argument: sympy.Expr) -> tuple[sympy.Expr, int]:
    """An argument as a part that it shares with its neighbours, and a whole shift from that."""
    argument = sympy.Add(*_parts(argument))
    constant = argument.as_coeff_Add()[0]
    shift = int(sympy.floor(constant)) if abs(constant) <= _LONGEST_SHIFT else 0
    return argument - shift, shift


def _parts(e: sympy.Expr) -> tuple[sympy.Expr, ...]:
    """The terms of a sum, with fractions in a form that depends on their value alone."""
    expanded = sympy.expand(e)
    if not any(p.exp.is_negative and p.base.is_Add for p in expanded.atoms(sympy.Pow)):
        return sympy.Add.make_args(expanded)
    top, bottom = sympy.fraction(sympy.cancel(e))
    with suppress(sympy.polys.polyerrors.BasePolynomialError):
        (whole,), rest = sympy.reduced(top, [bottom])
        above = sympy.Add.make_args(rest) if rest != 0 else ()
        return (*sympy.Add.make_args(whole), *(term / bottom for term in above))
    return sympy.Add.make_args(expanded)


def _factors(e: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Bases and exponents whose product it is. An exponent is whole, or its base is positive."""
    found = []
    for factor in sympy.Mul.make_args(sympy.factor(e)):
        base, exponent = factor.args if factor.is_Pow else factor.as_base_exp()
        if factor.is_Rational and max(abs(factor.p), factor.q) < _FACTORED_BELOW:
            found += [(sympy.Integer(p), sympy.Integer(n)) for p, n in factor.factors().items()]
        elif factor.is_Rational or not (
            exponent.is_Integer or (base.is_positive and exponent.is_real)
        ):
            found.append((factor, sympy.S.One))
        elif exponent.is_Integer or base is sympy.E or base.is_Symbol:
            found.append((base, exponent))
        else:
            found += [(inner, times * exponent) for inner, times in _positive_factors(base)]
    return found


def _positive_factors(e: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    factors = _factors(e) if not e.is_Pow else []
    return factors if factors and all(b.is_positive for b, _ in factors) else [(e, sympy.S.One)]
