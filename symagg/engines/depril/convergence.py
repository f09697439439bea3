"""How fast a De Pril transform grows or dies away: like τ^y, where 1/τ is the modulus of the
pgf's nearest zero or singularity (Viquerat 2010, Theorem 9 and Corollaries 10 to 12)."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce

import numpy as np
import sympy
from flint import arb, fmpq, fmpq_poly

from symagg.base.symbols import z
from symagg.claims.atoms import AtomClaims
from symagg.engines.depril.transform import DePrilSeries, Part
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.laws.from_least import FromLeast
from symagg.engines.laws.life_table import LifeTable
from symagg.engines.laws.policies import Policy
from symagg.numerics import balls

_PROVED_DEGREE = 300  # of a polynomial whose roots are enclosed
_FLOAT_DEGREE = 600  # of one whose roots are found in floats


@dataclass(frozen=True)
class Convergence:
    """τ for one lattice step, and the proved verdict; each is None where it is out of reach.

    `weight` is the number of policies in the class that has the largest root.
    """

    rate: float | None
    converges: bool | None
    weight: float = 1.0


def convergence(transform: DePrilSeries) -> Convergence:
    """The transforms of independent parts add up, so the slowest part decides."""
    parts = [*map(_of_lives, transform.lives), *map(part_convergence, transform.others)]
    verdicts = {part.converges for part in parts}
    converges = False if False in verdicts else None if None in verdicts else True
    if any(part.rate is None for part in parts):
        return Convergence(None, converges)
    top = max(parts, key=lambda part: part.rate or 0.0, default=Convergence(0.0, True))
    return Convergence(top.rate, converges, top.weight)


def part_convergence(part: Part) -> Convergence:
    law = part.law
    if part.policy is not None:
        with balls.precision(256):
            # Cauchy's bound: no root reaches the unit circle if paying nothing is the likelier.
            likelier = bool(part.start().log() > -part.count * arb(2).log()) or None
        found = _of_policy(part.policy)
        return Convergence(found.rate, likelier or found.converges, part.count)
    assert law is not None
    if not isinstance(law, CompoundLaw):
        return Convergence(None, None)
    if isinstance(law.claims, AtomClaims) and (law.greatest or math.inf) <= _PROVED_DEGREE:
        return _of_polynomial(dict(enumerate(law.exact((law.greatest or 0) + 1)[law.least :])))
    found = _of_rational(law)
    if found.rate is None and part.nonnegative:
        # The entries add up to the mean, and the nearest singularity is on the positive axis.
        return Convergence(_positive_rate(law), law.cumulant(1).is_finite() or None)
    return found


def _of_policy(policy: Policy) -> Convergence:
    """Only a table has exact masses that are cheap; other bounded claims are taken as floats."""
    claims = policy.claims
    if isinstance(claims.source if isinstance(claims, FromLeast) else claims, AtomClaims):
        return _of_polynomial(policy.masses())
    if claims.greatest is None or claims.greatest > _FLOAT_DEGREE:
        return Convergence(None, None)
    masses = float(policy.probability) * claims.floats(claims.greatest + 1).floats()
    masses[0] += float(1 - policy.probability)
    return Convergence(_float_rate(masses), None)


def _float_rate(masses: np.ndarray) -> float | None:
    """The largest root of the polynomial with these coefficients, highest power first."""
    return float(np.abs(np.roots(masses)).max(initial=0.0)) if masses[0] > 1e-290 else None


def _of_lives(lives: LifeTable) -> Convergence:
    logs = (np.log(lives.q) - np.log(lives.p)) / lives.sizes
    top = int(logs.argmax())
    likeliest = lives.q.max() if lives.fractions is None else lives.fractions.max()
    return Convergence(math.exp(logs[top]), bool(likeliest < Fraction(1, 2)), lives.counts[top])


def _of_polynomial(masses: dict[int, sympy.Expr]) -> Convergence:
    """From the zeros of Σ mass·z^size."""
    masses = {size: mass for size, mass in masses.items() if mass != 0}
    stride = reduce(math.gcd, masses)
    if not stride:
        return Convergence(0.0, True)
    degree = max(masses) // stride
    if degree > _FLOAT_DEGREE:
        return Convergence(None, None)
    reverse = [masses.get(stride * i, sympy.S.Zero) for i in range(degree, -1, -1)]
    if degree > _PROVED_DEGREE or not all(c.is_Rational for c in reverse):
        rate = _float_rate(np.array([float(balls.number(c)) for c in reversed(reverse)]))
        return Convergence(rate and rate ** (1 / stride), None)
    factors = [f for f, _ in fmpq_poly([fmpq(c.p, c.q) for c in reverse]).factor()[1]]
    sizes, verdicts = zip(*map(_largest_root, factors), strict=True)
    with balls.precision(96):
        return Convergence(max(float((size.log() / stride).exp()) for size in sizes), all(verdicts))


def _largest_root(irreducible: fmpq_poly) -> tuple[arb, bool]:
    """Its modulus, and whether that is below 1.

    A root on the unit circle makes an irreducible polynomial its own mirror image. Any other
    has no root on the circle, so enough precision places them all.
    """
    coefficients = irreducible.coeffs()
    mirrored = coefficients[::-1] in (coefficients, [-c for c in coefficients])
    bits = 64
    while True:
        with balls.precision(bits):
            size = reduce(arb.max, (abs(root) for root, _ in irreducible.complex_roots()))
        if mirrored or size < 1 or size > 1:
            return size, not mirrored and bool(size < 1)
        bits *= 2


def _of_rational(law: CompoundLaw) -> Convergence:
    """Where P′/P is rational, from the zeros of its denominator at G(z)."""
    pgf, claims = law.pgf, law.claims
    ratio = sympy.Add(*(_log_slope(factor) for factor in sympy.Mul.make_args(pgf.expression)))
    if not ratio.is_rational_function(z) or claims.greatest is None:
        return Convergence(None, None)
    poles = sympy.Poly(sympy.denom(sympy.cancel(pgf.exact(ratio))), z)
    if poles.degree() == 0:
        return Convergence(0.0, True)
    if poles.degree() * claims.greatest > _PROVED_DEGREE or not isinstance(claims, AtomClaims):
        return Convergence(None, None)
    inner = sympy.Poly(claims.exact(claims.greatest + 1)[::-1], z)
    terms = poles.compose(inner).terms()
    lowest = terms[-1][0][0]
    return _of_polynomial({power - lowest: c for (power,), c in terms})


def _log_slope(factor: sympy.Expr) -> sympy.Expr:
    base, exponent = factor.as_base_exp()
    return (exponent * sympy.log(base)).diff(z)


def _positive_rate(law: CompoundLaw) -> float | None:
    """1/z for the z at which G(z) reaches the radius of the count's pgf."""
    if law.claims.greatest is None:
        return None
    if math.isinf(law.pgf.radius):
        return 0.0
    sizes, logs = law.claims.atoms(law.claims.greatest + 1)
    target = math.log(law.pgf.radius - 1 + float(np.exp(logs).sum()))
    low, high = 0.0, float(((target - logs) / sizes).min())
    for _ in range(60):  # halvings, to the last bit
        middle = (low + high) / 2
        below = np.logaddexp.reduce(logs + middle * sizes) < target
        low, high = (middle, high) if below else (low, middle)
    return math.exp(-low)
