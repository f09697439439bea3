"""The classical recursions: a pgf with A·P′ = B·P + C for polynomials A, B and C.

Panjer's, Sundt and Jewell's, Sundt's and Eisele's recursions are the coefficients of that equation
at G(z), and De Pril's short recursion those of the same equation at z itself.
"""

from dataclasses import dataclass

import sympy

from symagg.base.symbols import x, z
from symagg.symbolic.identities import tidy
from symagg.symbolic.recurrences.equations import Equation, Lagged, generating
from symagg.symbolic.recurrences.relations import theta
from symagg.symbolic.recurrences.system import Operand, System

MAX_DEGREE = 40  # beyond it, the expression tree gives a shorter system


@dataclass(frozen=True)
class LinearEquation:
    """A·P′ = B·P + C by coefficients in z, lowest first; A is empty where B·P + C = 0."""

    a: list[sympy.Expr]
    b: list[sympy.Expr]
    c: list[sympy.Expr]

    @property
    def leading(self) -> list[sympy.Expr]:
        return self.a or self.b

    @property
    def degree(self) -> int:
        return max(len(self.a) - 1, len(self.b) - (not self.a), len(self.c) - (not self.a))

    @property
    def name(self) -> str:
        if not self.a:
            return "Sum of convolution powers" if len(self.b) == 1 else "Phase-type recursion"
        if self.c and len(self.a) <= 2 and len(self.b) <= 1:
            return "Sundt and Jewell's recursion"
        return "Panjer's recursion" if self.degree <= 1 else "Sundt's recursion"


def linear_equation(pgf: sympy.Expr) -> LinearEquation | None:
    """The equation of least degree that the pgf satisfies, if it has one of modest degree."""
    if pgf.is_Add and pgf.is_polynomial(z) and (degree_bound(pgf) or 0) > 2:
        return LinearEquation([], [-sympy.S.One], polynomial_coefficients(pgf))
    candidates = [_differential(pgf)]
    if degree_bound(pgf) is not None:
        top, bottom = sympy.fraction(tidy(pgf))
        candidates.append(_normalised(sympy.S.Zero, -bottom, top))
    found = [c for c in candidates if c is not None and c.degree <= MAX_DEGREE]
    # Of equals, Panjer's form comes first, then the one without derivatives.
    return min(
        found, key=lambda c: (c.degree, bool(c.a) == (c.degree > 1 or bool(c.c))), default=None
    )


def compound_equations(system: System, pgf: sympy.Expr, equation: LinearEquation) -> None:
    """Add the equation for f, whose generating function is the pgf at G(z)."""
    names = [system.power(Operand("g"), j).series for j in range(1, max(equation.degree, 1) + 1)]
    for j, name in enumerate(names, 1):
        system.first[name] = system.origin**j
    powers = [sympy.S.One, *map(generating, names)]

    def at_g(polynomial: list[sympy.Expr]) -> sympy.Expr:
        return sympy.Add(*(c * power for c, power in zip(polynomial, powers, strict=False)))

    def times_slope(polynomial: list[sympy.Expr]) -> sympy.Expr:  # G^j·θG = θ(G^(j+1))/(j+1)
        return sympy.Add(*(c * theta(names[j]) / (j + 1) for j, c in enumerate(polynomial)))

    total = generating("f")
    if equation.a:
        relation = at_g(equation.a) * theta("f") - times_slope(equation.b) * total
        relation -= times_slope(equation.c)
    else:
        relation = -at_g(equation.b) * total - at_g(equation.c)
    if equation.c:  # f(0) and C cancel in part; let SymPy do that, not the floats
        system.first["f"] = pgf.xreplace({z: system.origin})
    system.add({"f": pgf.xreplace({z: generating("g")})}, [relation])


def short_equation(pgf: sympy.Expr, equation: LinearEquation) -> Equation:
    """The recursion for the pgf's own coefficients, with one term for each lag."""
    terms = []
    for lag in range(1, equation.degree + 1):
        a, b = ([*side, *[sympy.S.Zero] * (lag + 1)] for side in (equation.a, equation.b))
        weight = b[lag - 1] / x - a[lag] * (1 - lag / x)
        if weight != 0:
            terms.append(Lagged(weight, "f", sympy.Integer(lag)))
    return Equation("f", pgf.xreplace({z: sympy.S.Zero}), tuple(terms), pgf)


def homogeneous_equation(pgf: sympy.Expr) -> LinearEquation | None:
    """A·P′ = B·P, if P′/P is rational of modest degree."""
    rate = _logarithmic_derivative(pgf)
    if rate is None:
        return None
    top, bottom = sympy.fraction(tidy(rate))
    return _normalised(bottom, top, sympy.S.Zero)


def degree_bound(e: sympy.Expr) -> int | None:
    """A bound on the degree of a rational function of z; None if it is not one, or is large."""
    if not e.has(z) or e == z:
        return int(e == z)
    if e.is_Pow and e.exp.is_Integer:
        parts = [degree_bound(e.base)] * min(abs(int(e.exp)), MAX_DEGREE + 1)
    elif e.is_Add or e.is_Mul:
        parts = [degree_bound(argument) for argument in e.args]
    else:
        return None
    known = [part for part in parts if part is not None]
    bound = max(known, default=0) if e.is_Add and e.is_polynomial(z) else sum(known)
    return bound if len(known) == len(parts) and bound <= MAX_DEGREE else None


def _differential(pgf: sympy.Expr) -> LinearEquation | None:
    if (homogeneous := homogeneous_equation(pgf)) is not None:
        return homogeneous
    factor, rest = pgf.as_independent(z, as_Add=False)
    terms = sympy.Add.make_args(rest)
    rational = sympy.Add(*(factor * term for term in terms if degree_bound(term) is not None))
    others = [term for term in terms if degree_bound(term) is None]
    rate = _logarithmic_derivative(others[0]) if len(others) == 1 else None
    if rate is None:
        rate, rational = sympy.S.Zero, pgf
    source = rational.diff(z) - rate * rational  # P′ - rate·P
    if degree_bound(source) is None:
        return None
    rate, source = tidy(rate), tidy(source)
    below = [sympy.denom(part).as_independent(z, as_Add=False)[1] for part in (rate, source)]
    common = below[0] * sympy.numer(tidy(below[1] / below[0]))
    return _normalised(common, tidy(rate * common), tidy(source * common))


def _logarithmic_derivative(e: sympy.Expr) -> sympy.Expr | None:
    """e′/e, taken apart by factors so that no high power is multiplied out."""
    if not e.has(z):
        return sympy.S.Zero
    if e.is_Mul:
        rates = [_logarithmic_derivative(factor) for factor in e.args]
        total = None if None in rates else sympy.Add(*rates)
    elif e.is_Pow and not e.exp.has(z):
        inner = _logarithmic_derivative(e.base)
        total = None if inner is None else e.exp * inner
    elif isinstance(e, sympy.exp) or (e.is_Pow and not e.base.has(z)):
        total = e.exp.diff(z) * (sympy.log(e.base) if e.is_Pow else 1)
    else:
        total = e.diff(z) / e if degree_bound(e) is not None else None
    return None if total is None or degree_bound(total) is None else total


def _normalised(a: sympy.Expr, b: sympy.Expr, c: sympy.Expr) -> LinearEquation:
    sides = [polynomial_coefficients(side) for side in (a, b, c)]
    lead = (sides[0][0] if sides[0] else -sides[1][0]) or sympy.S.One
    return LinearEquation(*([tidy(term / lead) for term in side] for side in sides))


def polynomial_coefficients(e: sympy.Expr, variable: sympy.Symbol = z) -> list[sympy.Expr]:
    """A polynomial's coefficients, lowest first, with its constants left as they are."""
    if not e.has(variable):
        return [e] if e != 0 else []
    if e == variable:
        return [sympy.S.Zero, sympy.S.One]
    factors = [e.base] * int(e.exp) if e.is_Pow else e.args
    parts = [polynomial_coefficients(factor, variable) for factor in factors]
    if e.is_Add:
        size = max(map(len, parts))
        return [sympy.Add(*(p[i] for p in parts if i < len(p))) for i in range(size)]
    product = [sympy.S.One]
    for part in parts:
        product = [
            sympy.Add(*(c * part[n - i] for i, c in enumerate(product) if 0 <= n - i < len(part)))
            for n in range(len(product) + len(part) - 1)
        ]
    return product
