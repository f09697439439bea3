"""SymPy expressions as portable source: in plain floats, or in calls of the precise helpers."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

import sympy

from symagg.errors import UnsupportedError
from symagg.numerics import balls
from symagg.symbolic.facts import Facts, unknowns

_PRECISE = {"exp": "exponential", "log": "logarithm", "LambertW": "lambert_w"}
_PLAIN = {
    **{name: name + "({})" for name in ("exp", "expm1", "log", "log1p")},
    **{"Abs": "abs({})", "loggamma": "lgamma({})", "Clipped": "clipped({}, {}, {})"},
    **{"NormalCdf": "normal_below({})", "NormalQuantile": "normal_point({})"},
    **{
        "GammaBelow": "incomplete_gamma({}, {}, False)",
        "GammaAbove": "incomplete_gamma({}, {}, True)",
    },
    **{"Erfcx": "scaled_erfc({})", "Not": "(not {})"},
}
_MOST_TERMS = 100_000


def in_floats(e: sympy.Basic, names: Mapping[sympy.Expr, str]) -> str:
    """The expression in float arithmetic. A printer drops the brackets that are not needed."""

    def text(part: sympy.Basic) -> str:
        return in_floats(part, names)

    kind = type(e).__name__
    if e in names:
        return names[e]
    if e.is_number:
        return f"({float(e)!r})"
    if e.is_Add:
        first, *rest = e.as_ordered_terms()
        signed = (f"- {text(-t)}" if t.could_extract_minus_sign() else f"+ {text(t)}" for t in rest)
        return f"({' '.join([text(first), *signed])})"
    if e.is_Mul and e.could_extract_minus_sign():
        return f"(-{text(-e)})"
    if e.is_Mul or (e.is_Pow and e.exp.could_extract_minus_sign()):
        above, below = (" * ".join(map(text, side)) for side in _fraction(e))
        return f"({above or 1.0} / ({below}))" if below else f"({above})"
    if e.is_Pow:
        return f"sqrt({text(e.base)})" if 2 * e.exp == 1 else f"pow({text(e.base)}, {text(e.exp)})"
    if kind == "Piecewise":
        *cases, (last, condition) = e.args
        choices = "".join(f"{text(value)} if {text(test)} else " for value, test in cases)
        end = (
            text(last) if condition == sympy.true else f"{text(last)} if {text(condition)} else nan"
        )
        return f"({choices}{end})"
    if e.is_Relational:
        return f"({text(e.lhs)} {e.rel_op} {text(e.rhs)})"
    parts = [*map(text, sympy.ordered(e.args) if kind in ("And", "Or", "Max", "Min") else e.args)]
    if kind in ("And", "Or"):
        return "(" + f" {kind.lower()} ".join(parts) + ")"
    if kind in ("Max", "Min"):
        return reduce(lambda a, b: f"{kind.lower()}({a}, {b})", parts)
    if kind in _PLAIN:
        return _PLAIN[kind].format(*parts)
    raise UnsupportedError(f"an exported formula cannot use the function {kind!r}")


class PreciseWriter:
    """Writes expressions as calls on `Precise` numbers, and notes the series that they sum."""

    def __init__(self, names: Mapping[sympy.Expr, str], facts: Facts) -> None:
        self.names, self.facts = names, facts
        self.shapes: set[tuple[int, int]] = set()

    def text(self, e: sympy.Expr) -> str:
        if e in self.names:
            return self.names[e]
        if not unknowns(e):
            return _precise_number(e)
        if e.is_Add:
            terms = _over_shared_denominators(e.as_ordered_terms())
            added = [self.text(t) for t in terms if not t.could_extract_minus_sign()]
            taken = [self.text(-t) for t in terms if t.could_extract_minus_sign()]
            if not added:
                return f"negate({_folded('add', taken)})"
            both = [_folded("add", side) for side in (added, taken) if side]
            return _folded("subtract", both)
        if e.is_Mul and e.could_extract_minus_sign():
            return f"negate({self.text(-e)})"
        if e.is_Mul or (e.is_Pow and e.exp.could_extract_minus_sign()):
            above, below = ([*map(self.text, side)] for side in _fraction(e))
            both = [_folded("multiply", side) for side in (above or ["exactly(1)"], below) if side]
            return _folded("divide", both)
        if e.is_Pow and e.exp.is_Integer and e.exp < 2**53:
            return f"whole_power({self.text(e.base)}, {e.exp})"
        if e.is_Pow:
            return f"power({self.text(e.base)}, {self.text(e.exp)})"
        if isinstance(e, sympy.hyper):
            return self._hypergeometric(e)
        if (kind := type(e).__name__) in _PRECISE and len(e.args) == 1:
            return f"{_PRECISE[kind]}({self.text(e.args[0])})"
        if isinstance(e, sympy.besselk):
            raise UnsupportedError("a pgf with besselk cannot be exported: C has no such function")
        raise UnsupportedError(
            f"an exported recursion cannot apply {kind!r} to a parameter; make the result a "
            "parameter of its own"
        )

    def _hypergeometric(self, e: sympy.hyper) -> str:
        upper, lower, argument, factor = list(e.ap), list(e.bq), e.argument, None
        # Kummer's and Pfaff's transformations keep the terms from alternating.
        if len(lower) == 1 and len(upper) in (1, 2) and self.facts.sign(argument) == -1:
            upper[-1] = lower[0] - upper[-1]
            if len(upper) == 1:
                factor, argument = sympy.exp(argument), -argument
            else:
                factor, argument = (1 - argument) ** -upper[0], argument / (argument - 1)
        self.shapes.add((len(upper), len(lower)))
        arguments = ", ".join(map(self.text, [*upper, *lower, argument]))
        series = f"hypergeometric_{len(upper)}f{len(lower)}({arguments})"
        return series if factor is None else f"multiply({self.text(factor)}, {series})"

    def helpers(self) -> str:
        """A function for each shape of hypergeometric series that has been written."""
        return "".join(_hypergeometric_source(*shape) for shape in sorted(self.shapes))


def _hypergeometric_source(p: int, q: int) -> str:
    upper, lower = [f"a{i + 1}" for i in range(p)], [f"b{i + 1}" for i in range(q)]
    above = _folded("multiply", ["w", *(f"add({a}, exactly(i))" for a in upper)])
    below = _folded("multiply", ["exactly(i + 1)", *(f"add({b}, exactly(i))" for b in lower)])
    settled = ["i > 1", *(f"i > -shifted({c}.high, {c}.scale)" for c in upper + lower)]
    arguments = ", ".join(f"{name}: Precise" for name in (*upper, *lower, "w"))
    return f'''
def hypergeometric_{p}f{q}({arguments}) -> Precise:
    """The hypergeometric series with upper parameters a and lower parameters b, term by term."""
    term = exactly(1)
    total = term
    for i in range({_MOST_TERMS}):
        above = {above}
        if above.scale == NO_SCALE or not isfinite(total.error):
            return total
        ratio = divide(above, {below})
        term = multiply(term, ratio)
        total = add(total, term)
        settled = {" and ".join(settled)}
        if settled and ratio.scale <= 0 and term.scale < total.scale - 130:
            return total
    return undefined()
'''


def _fraction(e: sympy.Expr) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """The factors above the line, and those below it."""
    above, below = [], []
    for factor in e.as_ordered_factors():
        if factor.is_Rational:
            above += [sympy.S(factor.p)] * (factor.p != 1)
            below += [sympy.S(factor.q)] * (factor.q != 1)
        elif factor.is_Pow and factor.exp.could_extract_minus_sign():
            below.append(factor.base**-factor.exp)
        else:
            above.append(factor)
    return above, below


def _over_shared_denominators(terms: list[sympy.Expr]) -> list[sympy.Expr]:
    """a/d - b/d as (a - b)/d, so that the error of d does not take part in the cancellation."""
    groups: dict[sympy.Expr, list[sympy.Expr]] = {}
    for term in terms:
        below = sympy.Mul(*(factor for factor in _fraction(term)[1] if factor.is_Add))
        groups.setdefault(below, []).append(term)
    plain = groups.pop(sympy.S.One, [])
    return plain + [sympy.Add(*(t * d for t in group)) / d for d, group in groups.items()]


def _folded(operation: str, parts: Sequence[str]) -> str:
    """A balanced tree of calls, which stays shallow however many parts there are."""
    if len(parts) == 1:
        return parts[0]
    half = (len(parts) + 1) // 2
    return f"{operation}({_folded(operation, parts[:half])}, {_folded(operation, parts[half:])})"


def _precise_number(number: sympy.Expr) -> str:
    if number.is_Rational and max(abs(number.p), number.q) < 2**31:
        top, bottom = f"exactly({number.p})", f"exactly({number.q})"
        return top if number.q == 1 else f"divide({top}, {bottom})"
    ball = balls.settle(lambda: [balls.evaluate(number)], 120)[0]
    if not ball.is_finite():
        return "undefined()"
    if ball.is_zero():
        return "exactly(0)"
    digits, exponent = map(int, ball.mid().man_exp())
    size = digits.bit_length()
    high = digits / 2**size
    low = (digits * 2**53 - int(math.ldexp(high, 53)) * 2**size) / 2 ** (size + 53)
    return f"Precise({high!r}, {low!r}, 1e-32, {float(exponent + size)!r})"
