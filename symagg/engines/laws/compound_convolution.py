"""A compound pmf as Σ P(N = j)·g^{*j} (Viquerat 1.30): slow, but nothing in it cancels.

Claims of size 0 are thinned out of the count first, so that the sum ends.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import sympy
from flint import arb, arb_poly

from symagg.base.progress import progress
from symagg.base.symbols import z
from symagg.claims.atoms import AtomClaims
from symagg.engines.lattice.law import Route
from symagg.engines.laws.compound import CompoundLaw
from symagg.kernels.binding import mass_ball
from symagg.kernels.convolution import Positive, power_seconds, product_seconds
from symagg.numerics import balls
from symagg.numerics.exact_ring import ExactRing
from symagg.numerics.logs import EPSILON, Logs
from symagg.numerics.scaled import Scaled
from symagg.symbolic.pgf import Pgf

_COPIES = sympy.Symbol("claims", integer=True, positive=True)


def convolution_route(law: CompoundLaw, n: int) -> Route:
    size = law.claims.length(n)
    power = _as_power(law.pgf)
    if power is not None:
        seconds = min(power_seconds(law.claims.atom_count(size), power[1], n))
        return Route(
            "convolution", "a convolution power", seconds, partial(_by_squaring, law, *power, n)
        )
    terms = min(size, 10 * law.claims.atom_count(size))
    seconds = _claim_counts(law, n) * (product_seconds(terms, n // 2) + 1e-4) + 2e-3
    return Route(
        "convolution", "the sum of convolution powers", seconds, partial(_by_horner, law, n)
    )


def exact_by_convolution(law: CompoundLaw, n: int) -> list[sympy.Expr]:
    masses = law.claims.exact(law.claims.length(n))
    counts = _thinned(law, masses[0]).exact(_claim_counts(law, n))
    ring = ExactRing([*counts, *masses])
    sizes = [(y, ring.element(mass)) for y, mass in enumerate(masses) if y and mass != 0]
    zero = ring.element(sympy.S.Zero)
    total = [zero] * n
    for count in reversed(counts):
        moved = (
            sum((mass * total[x - y] for y, mass in sizes if y <= x), zero) for x in range(1, n)
        )
        total = [ring.element(count), *moved]
    return [*map(ring.expression, total)]


def balls_by_convolution(law: CompoundLaw, n: int) -> list[arb]:
    masses = law.claims.balls(law.claims.length(n))
    positive, total = arb_poly([0, *masses[1:]]), arb_poly()
    for count in reversed(law.pgf.taylor(masses[0], _claim_counts(law, n))):
        total = (total * positive).truncate(n) + count
    return total.coeffs() + [arb(0)] * (n - total.length())


def mirror_image(law: CompoundLaw) -> CompoundLaw | None:
    """For a convolution power, the same power of the base turned round."""
    power = _as_power(law.pgf)
    if power is None or law.greatest is None or not isinstance(law.claims, AtomClaims):
        return None
    base, top = CompoundLaw(power[0], law.claims), law.greatest // power[1]
    if top >= 10_000:
        return None
    pairs = [(size, m) for size, m in enumerate(reversed(base.exact(top + 1))) if m != 0]
    claims = AtomClaims(*zip(*pairs, strict=True))
    return CompoundLaw(Pgf(z**_COPIES, ((_COPIES, sympy.Integer(power[1])),)), claims)


def _claim_counts(law: CompoundLaw, n: int) -> int:
    most = (n - 1) // law.claims.least_positive
    return 1 + (most if law.pgf.greatest is None else min(most, law.pgf.greatest))


def _thinned(law: CompoundLaw, origin: Any) -> CompoundLaw:
    """The law whose masses are the pgf's Taylor coefficients about the claims' mass at 0."""
    claims = (
        AtomClaims([0, 1], [origin, sympy.S.One]) if origin != 0 else AtomClaims([1], [sympy.S.One])
    )
    return CompoundLaw(law.pgf, claims)


def _as_power(pgf: Pgf) -> tuple[Pgf, int] | None:
    """The base and exponent of a pgf that is a whole power of a polynomial with no minus sign."""
    e = pgf.expression
    if not e.is_Pow or e.exp.has(z) or pgf.greatest is None or pgf.greatest == 0:
        return None
    base, exponent = pgf.with_expression(e.base), pgf.exact(e.exp)
    if not exponent.is_Integer or base.greatest is None or base.greatest > 1000:
        return None
    coefficients = balls.settle(lambda: base.taylor(arb(0), (base.greatest or 0) + 1), 8)
    return (base, int(exponent)) if all(c >= 0 for c in coefficients) else None


def _by_squaring(law: CompoundLaw, base: Pgf, exponent: int, n: int) -> Logs:
    return _horner(CompoundLaw(base, law.claims), n).power(exponent, n).logs(n)


def _by_horner(law: CompoundLaw, n: int) -> Logs:
    return _horner(law, n).logs(n)


def _horner(law: CompoundLaw, n: int) -> Positive:
    from symagg.engines.lattice.ball_table import BallTable

    claims, terms = law.claims, _claim_counts(law, n)
    if claims.least > 0:
        origin = sympy.S.Zero
    else:
        with balls.precision(256):
            mantissa, exponent = mass_ball(claims, 0).mid().man_exp()
        origin = int(mantissa) * sympy.S(2) ** int(exponent)
    counts = Scaled.from_balls(BallTable(_thinned(law, origin)).masses(np.arange(terms), 56))
    masses = claims.floats(claims.length(n))
    # Horner's rule on G - g(0) = z·H keeps every entry a plain product.
    shifted = Positive(
        Scaled.from_parts(masses.mantissa[1:], masses.scale[1:]), claims.relative_error
    )
    total = Positive(Scaled.from_parts(counts.mantissa[-1:], counts.scale[-1:]), EPSILON)
    with progress(terms, "convolution") as done:
        for j in reversed(range(terms - 1)):
            product = total.times(shifted, max(1, n - 1 - j * claims.least_positive))
            parts = (
                np.append(getattr(counts, p)[j], getattr(product.wide, p))
                for p in ("mantissa", "scale")
            )
            total = Positive(Scaled.from_parts(*parts), product.error)
            done(terms - j)
    # The steps' roundings are independent; only the claims' own errors add up in full.
    systematic = terms * claims.relative_error
    return Positive(
        total.wide,
        systematic + 3 * (total.error - systematic + EPSILON * terms) / math.sqrt(terms) + EPSILON,
    )
