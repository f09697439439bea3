"""What each kind of claim contributes to a total on an event: E[Σ X; S > x], or on S = x.

By models/marked_claims.py that is weight·E[X·m(x - X)], where m is the sf, pmf or density of the
rest of the total. For fixed amounts it is one array query of m. For a claim with a density it is
E[X] times m of the rest plus one size-biased claim, which is an ordinary total.
"""

import math
from fractions import Fraction
from functools import singledispatch

import numpy as np

from symagg.analysis.policy_removal import series_goal, without_each
from symagg.analysis.random_losses import of_random_losses
from symagg.analysis.variants import Numbers, Variants, promise_of
from symagg.analysis.weighted_totals import weighted_total
from symagg.base.numbers import as_fraction
from symagg.claims.atoms import lattice_shares
from symagg.claims.claim_size import BELOW_ZERO
from symagg.claims.payment import IN_FULL
from symagg.distributions.measures import objects
from symagg.errors import UnsupportedError
from symagg.models.derivatives.change import Speed, WeightedTotal
from symagg.models.marked_claims import (
    Marked,
    MarkedAmounts,
    MarkedClaim,
    MarkedPolicies,
    MarkedRandomLosses,
)
from symagg.models.single_claim import single_claim
from symagg.numerics.uncertain import Uncertain

_BY_AMOUNT = Speed(Fraction(0), None, Fraction(0), Fraction(1))
_CUT_BEYOND = 4  # times the amount: where a claim with no mean is cut off
_MOST_OWN_VARIANTS = 64  # of policies whose series fail; the others' errors say what is missing
# Real amounts whose single totals show even at the quantile show far more below it. Many points
# there get a rough tolerance, since the usual one would take minutes and not be met.
_IN_THE_GRAIN, _FEW_POINTS = 1e-4, 64


@singledispatch
def contributions(marked: Marked, variants: Variants, measure: str, x: Fraction) -> Numbers:
    """One number, or one for each row. `measure` is `sf`, `pmf` or `pdf`."""
    raise NotImplementedError


contributions.register(MarkedRandomLosses, of_random_losses)


@contributions.register
def _of_amounts(marked: MarkedAmounts, variants: Variants, measure: str, x: Fraction) -> Numbers:
    if variants.is_grainy and measure == "sf" and len(marked.amounts) > _FEW_POINTS:
        return _in_the_grain(marked, variants, float(x))
    rows, amounts, shares = _on_the_lattice(marked.amounts, variants)
    terms = variants.numbers(amounts) * variants.shifted(marked.rest, measure, x, amounts)
    if shares is not None:
        terms = variants.summed(terms * variants.numbers(shares), rows, len(marked.amounts))
    return variants.numbers(marked.weights) * terms


def _in_the_grain(marked: MarkedAmounts, variants: Variants, x: float) -> Uncertain:
    """Roughly for all, and then well enough for each to keep within the error of their sum."""
    amounts = marked.amounts.astype(float)
    expected = Uncertain.of(marked.weights.astype(float) * amounts)
    found = expected * variants.afresh(marked.rest, x - amounts, _IN_THE_GRAIN)
    allowed = promise_of(variants.total) * found.values.sum() / 4
    if (large := found.errors > allowed).any():
        tolerances = allowed / found.values[large]
        found[large] = expected[large] * variants.afresh(
            marked.rest, x - amounts[large], tolerances
        )
    return found


@contributions.register
def _of_claim(marked: MarkedClaim, variants: Variants, measure: str, x: Fraction) -> Numbers:
    size, weight = marked.size, variants.numbers([marked.weight])
    if size is not None and not size.segments and variants.unit is not None:
        atoms = size.atoms
        if variants.in_floats and not variants.rounds_claims:
            table = MarkedAmounts(marked.rest, atoms.masses, atoms.amounts)
        else:
            table = MarkedAmounts(
                marked.rest, objects([*atoms.table.values()]), objects([*atoms.table])
            )
        return weight * variants.summed(_of_amounts(table, variants, measure, x))
    if size is None or variants.unit is not None:
        claim = WeightedTotal(marked.claim._parts(), IN_FULL, (_BY_AMOUNT,))
        return weight * weighted_total(variants, marked.rest, claim, measure, x)
    if size.float_moments(1)[1] == math.inf:
        if measure == "sf":
            return Uncertain.of(math.inf)
        size = size.between(BELOW_ZERO, _CUT_BEYOND * x)
    mean, biased = single_claim(size.size_biased())
    if biased is None:
        return variants.numbers([0])
    at = np.array([float(x)])
    return weight * variants.numbers([mean]) * variants.read((*marked.rest, biased), measure, at)


@contributions.register
def _of_policies(marked: MarkedPolicies, variants: Variants, measure: str, x: Fraction) -> Numbers:
    lives = marked.lives
    if variants.rounds_claims and variants.request.rule == "mean-preserving":
        raise UnsupportedError("a long table of policies is allocated under any other rounding")
    amounts, q, counts = lives.rows
    amounts = _on_the_lattice(amounts, variants)[1]
    pairs = np.column_stack([amounts.astype(float), q.astype(float)])
    _, firsts, kinds = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    expected = variants.numbers(q) * variants.numbers(counts) * variants.numbers(amounts)
    pays = np.bincount(kinds.ravel(), variants.floats(expected)) > 0
    found = variants.numbers(np.zeros(len(firsts)))
    pending = np.flatnonzero(pays)
    if variants.in_floats:
        rows = firsts[pending]
        found[pending] = without_each(variants, (*marked.rest, lives), measure, x, *pairs[rows].T)
        excess = (found.errors - series_goal(variants) * found.values)[pending]
        worst = np.argsort(-np.nan_to_num(excess, nan=np.inf))[:_MOST_OWN_VARIANTS]
        pending = pending[worst[~(excess[worst] <= 0)]]
    for kind in pending:
        row = int(np.flatnonzero((kinds.ravel() == kind) & (counts > 0))[0])
        rest = (*marked.rest, lives.without_one_of(row))
        found[kind : kind + 1] = variants.shifted(rest, measure, x, amounts[row : row + 1])
    return expected * found[kinds.ravel()]


def _on_the_lattice(
    amounts: np.ndarray, variants: Variants
) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    """Where a step moves each row's amount to: rows, amounts, and shares if any is split."""
    unit, rule = variants.unit, variants.request.rule
    if unit is None or not variants.rounds_claims:
        return np.arange(len(amounts)), amounts, None
    moves = [
        (row, point * unit, Fraction(share))
        for row, amount in enumerate(amounts.tolist())
        for point, share in lattice_shares(as_fraction(amount, "an amount") / unit, rule)
    ]
    rows, moved, shares = zip(*moves, strict=True)
    return (
        np.array(rows),
        objects([*moved]),
        objects([*shares]) if len(rows) > len(amounts) else None,
    )
