"""A law seen as classes of policies, in the form that the individual model's recursions take."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import sympy

from symagg.base.symbols import z
from symagg.claims.atoms import AtomClaims
from symagg.claims.lattice_claims import Claims
from symagg.engines.lattice.law import Law
from symagg.engines.laws.compound import CompoundLaw
from symagg.engines.laws.from_least import FromLeast
from symagg.engines.laws.life import LifeLaw
from symagg.engines.laws.life_table import LifeTable
from symagg.engines.laws.sum import SumLaw
from symagg.numerics.exact_ring import rational
from symagg.symbolic.pgf import Pgf
from symagg.symbolic.recurrences import depril

CLASS_PGF = depril.POLICY.xreplace({depril.G: z}) ** depril.n


@dataclass(frozen=True)
class Policy:
    """`count` policies that each have one of these claims with this probability.

    A sure claim is counted from its least size, so paying nothing always has some probability.
    """

    probability: sympy.Expr
    claims: Claims | FromLeast
    count: int

    @property
    def values(self) -> dict[sympy.Expr, sympy.Expr]:
        """The parameters of the one-class recurrences."""
        return {depril.q: self.probability, depril.n: sympy.Integer(self.count)}

    def law(self) -> CompoundLaw:
        """The class's total."""
        claims = cast(Claims, self.claims)  # counted from their least, they serve only a recursion
        return CompoundLaw(Pgf(CLASS_PGF, tuple(self.values.items())), claims)

    def masses(self) -> dict[int, sympy.Expr]:
        """What one policy pays, for bounded claims: the positive probabilities by size."""
        assert self.claims.greatest is not None
        table = self.claims.source if isinstance(self.claims, FromLeast) else self.claims
        if isinstance(table, AtomClaims):
            skipped = table.least - self.claims.least
            pairs = zip(table.sizes, table.masses, strict=True)
            atoms = [(size - skipped, sympy.S(mass)) for size, mass in pairs]
        else:
            atoms = [*enumerate(self.claims.exact(self.claims.greatest + 1))]
        found = {size: self.probability * mass for size, mass in atoms if mass != 0}
        return found | {0: found.get(0, 0) + 1 - self.probability}

    def thinned(self, reflected: bool = False) -> "Policy":
        """The same with no claims of size 0; if `reflected`, how far it falls short of its most."""
        masses = self.masses()
        if reflected:
            masses = {max(masses) - size: mass for size, mass in masses.items()}
        probability, sizes = 1 - masses[0], sorted(masses)[1:]
        return Policy(
            probability, AtomClaims(sizes, [masses[y] / probability for y in sizes]), self.count
        )


def independent_parts(law: Law) -> Iterator[Law]:
    """The laws that a sum is made of, leaving out those with only one possible total."""
    if isinstance(law, SumLaw):
        for part in law.parts:
            yield from independent_parts(part)
    elif law.least != law.greatest:
        yield law


def as_policy(law: Law) -> Policy | None:
    """The class of policies that a compound law is, if its count is binomial."""
    if not isinstance(law, CompoundLaw) or law.pgf.greatest is None:
        return None
    base, _ = law.pgf.expression.as_base_exp()
    slope = base.diff(z)
    if slope.has(z) or sympy.expand(base.xreplace({z: sympy.S.One})) != 1:
        return None
    probability = law.pgf.exact(slope)
    claims = FromLeast(law.claims) if probability == 1 and law.claims.least else law.claims
    return Policy(probability, claims, law.pgf.greatest)


def life_policies(lives: LifeTable) -> list[Policy]:
    claims = {size: AtomClaims([size], [Fraction(1)]) for size in set(lives.sizes.tolist())}
    return [Policy(rational(q), claims[size], count) for size, q, count in lives.exact_classes()]


def policies_of(law: Law) -> list[Policy] | None:
    """The policies whose total is the law's, less its least; None if it is not of that kind."""
    found: list[Policy] = []
    for part in independent_parts(law):
        if isinstance(part, LifeLaw):
            found += life_policies(part.lives)
        elif policy := as_policy(part):
            found.append(policy)
        else:
            return None
    return found


def is_portfolio(law: Law) -> bool:
    """Whether `policies_of` finds policies, without building them."""
    return all(isinstance(part, LifeLaw) or as_policy(part) for part in independent_parts(law))
