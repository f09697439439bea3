"""A claim's density, tails and transform as SymPy formulas."""

import sympy

from symagg.claims.claim_size import ClaimSize
from symagg.claims.masses import as_expression
from symagg.claims.segment import Segment
from symagg.errors import UnsupportedError


def exact_density(size: ClaimSize, at: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(_segment_density(segment, at) for segment in size.segments))


def exact_tail(size: ClaimSize, at: sympy.Expr, upper: bool) -> sympy.Expr:
    """P(X > at) if `upper`, and else P(X ≤ at)."""
    steps = (
        sympy.Piecewise((mass, at < amount if upper else at >= amount), (0, True))
        for amount, mass in _rows(size)
    )
    return sympy.Add(*(_segment_tail(segment, at, upper) for segment in size.segments), *steps)


def exact_transform(size: ClaimSize, at: sympy.Expr) -> sympy.Expr:
    """E[exp(at·X)]. An unevaluated integral stands for a part that has no closed form."""
    terms = [mass * sympy.exp(amount * at) for amount, mass in _rows(size)]
    for segment in size.segments:
        density, rate, u = segment.density, segment.scale * at, sympy.Dummy("x", positive=True)
        is_whole = (segment.low, segment.high) == (density.low, density.high)
        found = density.mgf(rate) if is_whole else None
        if found is None:
            integrand = density.formula_at(u) * sympy.exp(rate * u)
            found = sympy.Integral(integrand, (u, segment.low, segment.high))
        terms.append(segment.weight * sympy.exp(segment.shift * at) * found)
    return sympy.Add(*terms)


def _rows(size: ClaimSize) -> list[tuple[sympy.Expr, sympy.Expr]]:
    return [(as_expression(at), as_expression(mass)) for at, mass in size.atoms.table.items()]


def _segment_density(segment: Segment, at: sympy.Expr) -> sympy.Expr:
    u = (at - segment.shift) / segment.scale
    inside = (u >= segment.low) & (sympy.true if segment.high is sympy.oo else u < segment.high)
    if inside is sympy.false:
        return sympy.S.Zero
    height = segment.weight * segment.density.formula_at(u) / segment.scale
    return sympy.Piecewise((height, inside), (0, True))


def _segment_tail(segment: Segment, at: sympy.Expr, upper: bool) -> sympy.Expr:
    u, whole = (at - segment.shift) / segment.scale, segment.exact_moment(0)
    before = u <= segment.low
    after = sympy.false if segment.high is sympy.oo else u >= segment.high
    ends = [(whole if upper else 0, before), (0 if upper else whole, after)]
    if sympy.true in (before, after):
        return sympy.Piecewise(*ends)
    if not (segment.density.certified or u.is_number):
        raise UnsupportedError("this severity's cdf is known in floats only; give it numbers")
    inside = segment.exact_moment(0, low=u) if upper else segment.exact_moment(0, high=u)
    return sympy.Piecewise(*ends, (inside, True))
