"""A quick, sound test that an expression is identically zero.

Every transcendental part becomes a new symbol, after the rewrites that relate such parts to each
other; what is left is a rational function, where zero is decidable.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

_SMALL_POWER = 12  # higher whole powers are never multiplied out
_HALVES = {sympy.Rational(n, 2) for n in range(1, _SMALL_POWER, 2)}


def vanishes(expression: sympy.Expr) -> bool:
    """True only if the expression is zero wherever it is defined."""
    if expression == 0:
        return True
    expression = _in_two_orders(_without_derivatives(expression))
    rationaliser = _Rationaliser(expression)
    rational = rationaliser.rational(expression)
    if not rational.free_symbols or rational.has(sympy.nan, sympy.zoo):
        return bool(rational == 0)
    squares = rationaliser.squares()
    symbols = list(sympy.Tuple(rational, *squares, *squares.values()).free_symbols)
    ring = fmpq_mpoly_ctx.get(("v", len(symbols)), "lex")
    one = ring.constant(1)
    known = {symbol: (v, one) for symbol, v in zip(symbols, ring.gens(), strict=True)}
    top, bottom = _fraction(rational, known, one)
    for root, square in reversed(squares.items()):  # the outer ones first
        place, value = symbols.index(root), _fraction(square, known, one)
        top, bottom = (_without_square(side, place, *value) for side in (top, bottom))
    return bool(top.is_zero() and not bottom.is_zero())


def _without_square(polynomial: Any, place: int, top: Any, bottom: Any) -> Any:
    """A multiple of the polynomial, with top/bottom for the square of the variable in a place."""
    by_squares: dict[int, dict] = {}
    for powers, c in polynomial.terms():
        count, odd = divmod(int(powers[place]), 2)
        by_squares.setdefault(count, {})[*powers[:place], odd, *powers[place + 1 :]] = c
    ring, most = polynomial.context(), max(by_squares, default=0)
    parts = (ring.from_dict(p) * top**n * bottom ** (most - n) for n, p in by_squares.items())
    return sum(parts, ring.constant(0))


def _fraction(e: sympy.Expr, known: dict, one: Any) -> tuple[Any, Any]:
    """A rational function as two FLINT polynomials."""
    if e.is_Rational:
        return one * fmpq(e.p, e.q), one
    if e not in known:
        if e.is_Pow:
            top, bottom = _fraction(e.base, known, one)[:: 1 if e.exp > 0 else -1]
            top, bottom = top ** abs(int(e.exp)), bottom ** abs(int(e.exp))
        else:
            (top, bottom), *rest = (_fraction(part, known, one) for part in e.args)
            for above, below in rest:
                common = bottom.gcd(below) if e.is_Add and bottom != 0 else one
                top = (
                    top * above if e.is_Mul else top * (below / common) + above * (bottom / common)
                )
                bottom *= below / common
        known[e] = top, bottom
    return known[e]


def tidy(expression: sympy.Expr) -> sympy.Expr:
    """A rational function of its transcendental parts, factored and in lowest terms."""
    if expression.is_Atom:
        return expression
    rationaliser = _Rationaliser(expression)
    return rationaliser.restore(sympy.factor(rationaliser.rational(expression)))


def hypergeometric_operator(function: sympy.hyper, argument: sympy.Expr) -> list[sympy.Expr]:
    """The q with Σ q[i]·θ^i H = 0, θ = u·d/du: the ratio of the series' terms, as an operator."""
    n = sympy.Dummy("n")
    below = n * sympy.Mul(*(n + b - 1 for b in function.bq))
    above = sympy.Mul(*(n + a for a in function.ap))
    return sympy.Poly(below - argument * above, n).all_coeffs()[::-1]


def _without_derivatives(expression: sympy.Expr) -> sympy.Expr:
    """Write each high derivative of a hypergeometric function through the lower ones."""
    functions = expression.atoms(sympy.hyper)
    for base in sorted(functions, key=sympy.default_sort_key):
        shifts = {_shift(base, other): other for other in functions}
        order = max(len(base.ap), len(base.bq) + 1)
        steps = [n for n in shifts if n is not None]
        if min(steps) < 0 or max(steps) < order:
            continue
        u = sympy.Dummy("u")
        powers = [sympy.hyper(base.ap, base.bq, u)]
        for _ in range(order):
            powers.append(sympy.expand_mul(u * powers[-1].diff(u)))
        equations: list[sympy.Expr] = [
            sum(q * p for q, p in zip(hypergeometric_operator(base, u), powers, strict=True))
        ]
        for _ in range(max(steps) - order):
            equations.append(equations[-1].diff(u))
        for equation in reversed(equations):
            top = max(equation.atoms(sympy.hyper), key=lambda h: _shift(powers[0], h) or 0)
            unknown = sympy.Dummy()
            linear = equation.xreplace({top: unknown})
            value = -linear.xreplace({unknown: 0}) / linear.diff(unknown)
            at = {u: base.argument}
            expression = expression.xreplace({top.xreplace(at): value.xreplace(at)})
    return expression


def _in_two_orders(expression: sympy.Expr) -> sympy.Expr:
    """Write Bessel functions whose orders differ by whole numbers through two neighbours."""
    lowest: list[sympy.Expr] = []
    rewritten = {}
    functions = expression.atoms(sympy.besseli, sympy.besselk)
    for function in sorted(functions, key=sympy.default_sort_key):
        # K is even in its order, and SymPy picks either sign.
        signs = (1, -1) if isinstance(function, sympy.besselk) else (1,)
        steps = [
            (first, int(step))
            for first in (*lowest, function)
            if (first.func, first.argument) == (function.func, function.argument)
            for sign in signs
            if (step := sympy.expand(sign * function.order - first.order)).is_Integer
            and abs(step) <= _SMALL_POWER
        ]
        first, step = steps[0]
        lowest += [first] * (first not in lowest)
        rewritten[function] = _bessel_neighbour(first, step)
    return expression.xreplace(rewritten)


def _bessel_neighbour(first: sympy.Expr, step: int) -> sympy.Expr:
    """The function whose order is `step` higher, by B(ν + 1) = B(ν - 1) ± 2ν/u·B(ν)."""
    order, u = first.args
    weight = (2 if isinstance(first, sympy.besselk) else -2) / u
    lower, upper = first, first.func(order + 1, u)
    for n in range(1, step + 1):
        lower, upper = upper, lower + weight * (order + n) * upper
    for n in range(0, step, -1):
        lower, upper = upper - weight * (order + n) * lower, lower
    return lower


def _shift(base: sympy.hyper, other: sympy.hyper) -> int | None:
    """The n for which `other` is a multiple of the nth derivative of `base`."""
    shapes = [(len(h.ap), len(h.bq), h.argument) for h in (base, other)]
    mine, theirs = [*base.ap, *base.bq], [*other.ap, *other.bq]
    if shapes[0] != shapes[1] or not mine:
        return 0 if base == other else None
    step = sympy.expand(sum(theirs) - sum(mine)) / len(mine)
    moved = sympy.hyper([a + step for a in base.ap], [b + step for b in base.bq], base.argument)
    return int(step) if step.is_Integer and moved == other else None


class _Rationaliser:
    def __init__(self, expression: sympy.Expr) -> None:
        # exp(a/10) and exp(a) are powers of one symbol, if the powers are small.
        multiples: dict[sympy.Expr, set[sympy.Rational]] = {}
        for function in expression.atoms(sympy.exp) | (
            {sympy.E} if expression.has(sympy.E) else set()
        ):
            for count, rest in _exponent_terms(function):
                multiples.setdefault(rest, set()).add(abs(count))
        self.units = {}
        for rest, counts in multiples.items():
            unit = sympy.Rational(
                math.gcd(*(c.p for c in counts)), math.lcm(*(c.q for c in counts))
            )
            self.units[rest] = unit if max(counts) <= 100 * unit else None
        self.symbols: dict[sympy.Basic, sympy.Dummy] = {}
        self.meanings: dict[sympy.Dummy, sympy.Expr] = {}
        self.anchors: dict[sympy.Expr, list[sympy.Expr]] = {}
        self.done: dict[sympy.Expr, sympy.Expr] = {}

    def restore(self, expression: sympy.Expr) -> sympy.Expr:
        return expression.xreplace(self.meanings)

    def squares(self) -> dict[sympy.Dummy, sympy.Expr]:
        """The square of each symbol that stands for a square root, the inner ones first."""
        powers = ((symbol, key) for key, symbol in self.symbols.items() if isinstance(key, tuple))
        return {
            symbol: base ** (2 * exponent)
            for symbol, (base, exponent) in powers
            if exponent in self.anchors.get(base, ()) and abs(exponent) in _HALVES
        }

    def rational(self, e: sympy.Expr) -> sympy.Expr:
        if e not in self.done:
            self.done[e] = self.rewrite(e)
        return self.done[e]

    def rewrite(self, e: sympy.Expr) -> sympy.Expr:
        if e.is_Symbol or e.is_Rational:
            return e
        if e.is_Add or e.is_Mul:
            return e.func(*map(self.rational, e.args))
        if e.is_Pow:
            return self.power(e.base, e.exp)
        if isinstance(e, sympy.exp) or e is sympy.E:
            return sympy.Mul(*(self.exponential(*term) for term in _exponent_terms(e)))
        if isinstance(e, sympy.hyper) and e.argument == 0:
            return sympy.S.One
        if isinstance(e, sympy.log | sympy.LambertW):
            return self.symbol((e.func, self.key(e.args[0])), lambda: e)
        return self.symbol(e, lambda: e)

    def key(self, e: sympy.Expr) -> sympy.Expr:
        return sympy.cancel(self.rational(e))

    def symbol(self, key: sympy.Basic, meaning: Callable[[], sympy.Expr]) -> sympy.Dummy:
        if key not in self.symbols:
            self.symbols[key] = sympy.Dummy()
            self.meanings[self.symbols[key]] = meaning()
        return self.symbols[key]

    def power(self, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        if exponent.is_Integer and (abs(exponent) <= _SMALL_POWER or base.is_Symbol):
            return self.rational(base) ** exponent
        if base.is_Rational and 0 < base < 1:  # SymPy writes (1/2)**n in two ways
            base, exponent = 1 / base, -exponent
        key = self.key(base)
        anchors = self.anchors.setdefault(key, [])
        for anchor in anchors:
            for orientation in (1, -1):
                step = sympy.expand(exponent - orientation * anchor)
                if step.is_Integer and abs(step) <= _SMALL_POWER:
                    return self.symbols[key, anchor] ** orientation * key**step
        anchors.append(exponent)
        return self.symbol((key, exponent), lambda: base**exponent)

    def exponential(self, count: sympy.Rational, rest: sympy.Expr) -> sympy.Expr:
        if isinstance(rest, sympy.LambertW) and count.is_Integer:  # exp(W(u)) = u/W(u)
            return (self.rational(rest.args[0]) / self.rational(rest)) ** count
        unit = self.units.get(rest) or abs(count)
        key = sympy.exp, self.key(unit * rest)
        return self.symbol(key, lambda: sympy.exp(unit * rest)) ** (count / unit)


def _exponent_terms(function: sympy.Expr) -> list[tuple[sympy.Rational, sympy.Expr]]:
    """The exponent as a sum of rational multiples, with products of sums multiplied out."""

    def terms(e: sympy.Expr) -> list[sympy.Expr]:
        if e.is_Add:
            return [term for part in e.args for term in terms(part)]
        return [sympy.Mul(*choice) for choice in product(*map(terms, e.args))] if e.is_Mul else [e]

    total = sympy.Add(*terms(sympy.S.One if function is sympy.E else function.args[0]))
    return [term.as_coeff_Mul() for term in sympy.Add.make_args(total) if term != 0]
