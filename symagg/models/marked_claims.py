"""A total with one of its claims singled out: what allocations and sensitivities are made of.

For any functions φ and g, a total S of claims X has

    E[g(S)·Σ φ(X)] = Σ weight·E[φ(X)·g(X + the rest)],

with one term for each kind of claim. The weight is the expected number of such claims. The rest is
the total of all the other claims, given that this one happens. For a count with the pgf P, their
number has the pgf P′(z)/P′(1), which for a Poisson count is P again.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import sympy

from symagg.base.symbols import z
from symagg.models.counts.count import Count, poisson_mean
from symagg.symbolic.pgf import Pgf

if TYPE_CHECKING:
    from symagg.claims.claim_size import ClaimSize
    from symagg.claims.payment import Payment
    from symagg.models.lives import Lives
    from symagg.models.model import Model

Parts = tuple["Model", ...]  # independent models that add up to a total


@dataclass(frozen=True, eq=False)
class Marked:
    rest: Parts

    def beside(self, others: Iterable["Model"]) -> Self:
        """The same claim, in a total that has these further parts."""
        return replace(self, rest=(*self.rest, *others))


@dataclass(frozen=True, eq=False)
class MarkedClaim(Marked):
    """The claim is the total of a model. `size` is its law, if that is a density or a table."""

    weight: sympy.Expr
    claim: "Model"
    size: "ClaimSize | None" = None


@dataclass(frozen=True, eq=False)
class MarkedAmounts(Marked):
    """A kind of claim for each row, of a fixed amount. The arrays hold floats or Fractions."""

    weights: np.ndarray
    amounts: np.ndarray


@dataclass(frozen=True, eq=False)
class MarkedRandomLosses(Marked):
    """A kind of claim for each row: a payment for a gamma loss, or a beta one up to an exposure."""

    weights: np.ndarray
    means: np.ndarray
    stds: np.ndarray
    exposures: np.ndarray | None
    payment: "Payment"


@dataclass(frozen=True, eq=False)
class MarkedPolicies(Marked):
    """A kind of claim for each row of life policies, beside which come all the other policies."""

    lives: "Lives"


class Lines(NamedTuple):
    """Who has a total's claims: for each kind, the position of its line, or one for each row."""

    names: Sequence[Hashable]
    claims: list[tuple[int | np.ndarray, Marked]]


def marked_in_sum(models: Sequence["Model"]) -> list[tuple[int, Marked]]:
    """The claims of independent models, each with its model's position."""
    parts = [model._parts() for model in models]
    return [
        (i, marked.beside(part for j, other in enumerate(parts) if j != i for part in other))
        for i, model in enumerate(models)
        for marked in model._marked_claims()
    ]


def count_of_others(count: Count) -> Count:
    """The number of further claims, given a claim that is picked from all totals' claims."""
    if poisson_mean(count) is not None:
        return count
    formula = count._formula
    slope = sympy.powsimp(formula.expression.diff(z))
    if (table := formula.polynomial) is not None and not formula.items:
        return Count(
            Pgf(sympy.expand(slope / count.mean()), ()), f"a table of degree {table.degree()}"
        )
    mean = sympy.Symbol("expected", positive=True)
    while mean.name in count.parameters:
        mean = sympy.Symbol(f"{mean.name}_", positive=True)
    pgf = Pgf(slope / mean, (*formula.items, (mean, count.mean())))
    return Count(pgf, f"the others of {count!r}", count._proportions)
