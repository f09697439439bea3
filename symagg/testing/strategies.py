"""Strategies for counts, severities, compound models and portfolios. Their numbers are exact."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

from hypothesis import strategies as st

import symagg as sa
from symagg.errors import InputError, excerpt
from symagg.models.compound import Compound
from symagg.models.counts.count import Count
from symagg.models.model import Model
from symagg.models.severities.discrete import Discrete
from symagg.testing.regions import (
    OF_COUNTS,
    OF_SEVERITIES,
    ORDINARY,
    Names,
    check_bounds,
    chosen,
    in_regions,
    longer,
    near_one,
    proportions,
    sizes,
    tiny,
)

_SHAPES, _SHARES, _MODEST = sizes(10), proportions(), proportions(most=70)
_WEIGHTS = st.integers(1, 9)
_HUGE = st.integers(710, 1500) | st.integers(710, 10_000)  # exp(-710) is below the normal floats
_TRIALS = st.integers(1100, 3000)  # and so is 2^-1100


def _tabulated(weights: list[int], zero: Any = None) -> Count:
    return sa.Tabulated([Fraction(weight, sum(weights)) for weight in weights], zero=zero)


def _families(most: int) -> dict[str, tuple[Callable[..., Count], dict[str, st.SearchStrategy]]]:
    size, whole = sizes(most), st.integers(1, most)
    weights = st.lists(st.integers(0, 9), min_size=1, max_size=min(most, 6)).map(lambda w: [*w, 1])
    return {
        "poisson": (sa.Poisson, {"mean": size}),
        "binomial": (sa.Binomial, {"trials": whole, "prob": _SHARES}),
        "negative-binomial": (sa.NegativeBinomial, {"mean": size, "shape": _SHAPES}),
        "geometric": (sa.Geometric, {"mean": size}),
        "logarithmic": (sa.Logarithmic, {"prob": _SHARES}),
        "fixed": (sa.Fixed, {"claims": whole}),
        "tabulated": (_tabulated, {"weights": weights}),
        "poisson-inverse-gaussian": (sa.PoissonInverseGaussian, {"mean": size, "shape": _SHAPES}),
        "delaporte": (sa.Delaporte, {"rate": size, "shape": _SHAPES, "scale": sizes(2)}),
        "neyman-a": (sa.NeymanA, {"rate": size, "size": sizes(3)}),
        "polya-aeppli": (sa.PolyaAeppli, {"rate": size, "prob": _MODEST}),
        "hofmann": (sa.Hofmann, {"mean": size, "scale": sizes(3), "shape": sizes(3)}),
        "generalised-poisson": (sa.GeneralisedPoisson, {"rate": size, "dispersion": _MODEST}),
        "beta-binomial": (sa.BetaBinomial, {"trials": whole, "alpha": _SHAPES, "beta": _SHAPES}),
    }


FAMILIES = tuple(_families(1))

# The parameters that take a family into a hard region.
_HARD_COUNTS: dict[str, dict[str, dict[str, st.SearchStrategy]]] = {
    "underflow": {
        "poisson": {"mean": _HUGE},
        "binomial": {"trials": _TRIALS, "prob": proportions(least=50)},
        "negative-binomial": {"mean": _TRIALS, "shape": _TRIALS},
        "delaporte": {"rate": _HUGE},
        "polya-aeppli": {"rate": _HUGE},
        "generalised-poisson": {"rate": _HUGE},
    },
    "unstable": {"binomial": {"trials": st.integers(10, 120), "prob": proportions(50, 99)}},
    "near-one": {"binomial": {"prob": near_one()}, "logarithmic": {"prob": near_one()}},
}


def counts(
    *,
    families: Names = FAMILIES,
    max_size: int = 20,
    zero_modified: bool | None = False,
    hard: bool | Names = False,
) -> st.SearchStrategy[Count]:
    """Counts of the named families, whose means, rates and trials go up to `max_size`.

    `zero_modified` is True, False, or None for both. `hard` names regions, which ignore the bounds;
    True mixes ordinary cases with every region.
    """
    draw = _count_regions(families, max_size, zero_modified)
    return in_regions(hard, "counts of these families", draw)


def severities(
    *, max_amount: int = 10, max_atoms: int = 4, hard: bool | Names = False
) -> st.SearchStrategy[Discrete]:
    """Tables of up to `max_atoms` whole amounts from 1 to `max_amount`. See `counts` for `hard`."""
    return in_regions(hard, "severities", _severity_regions(max_amount, max_atoms))


def models(
    *,
    families: Names = FAMILIES,
    max_size: int = 20,
    zero_modified: bool | None = False,
    max_amount: int = 10,
    max_atoms: int = 4,
    hard: bool | Names = False,
) -> st.SearchStrategy[Compound]:
    """Compound models, with the arguments of `counts` and `severities`.

    For any other pairing, use Hypothesis's `builds(Compound, some_counts, some_severities)`.
    """
    count = _count_regions(families, max_size, zero_modified)
    severity = _severity_regions(max_amount, max_atoms)

    def draw(region: str) -> st.SearchStrategy[Compound] | None:
        some_counts = count(region if region in OF_COUNTS else ORDINARY)
        some_severities = severity(region if region in OF_SEVERITIES else ORDINARY)
        if region == "unstable":  # with one amount, no terms cancel
            some_severities = _tables(st.integers(1, max(max_amount, 2)), max_atoms, 2)
        if some_counts is None or some_severities is None:
            return None
        return st.builds(Compound, some_counts, some_severities)

    return in_regions(hard, "models of these families", draw)


def portfolios(
    *, max_rows: int = 5, max_amount: int = 10, max_policies: int = 5, hard: bool | Names = False
) -> st.SearchStrategy[Model]:
    """Life portfolios of up to `max_rows` rows, each of up to `max_policies` alike policies.

    Ordinary claim probabilities are below 1/2. See `counts` for `hard`.
    """
    check_bounds(max_rows=max_rows, max_amount=max_amount, max_policies=max_policies)
    amount, few = st.integers(1, max_amount), st.integers(1, max_policies)
    chance = proportions(most=45)

    def rows(*columns: st.SearchStrategy, least: int = 1) -> st.SearchStrategy[list]:
        return st.lists(st.tuples(*columns), min_size=least, max_size=max(max_rows, least))

    def with_row(*columns: st.SearchStrategy, others: Any = amount) -> st.SearchStrategy[list]:
        first, rest = st.tuples(*columns), rows(others, chance, few, least=0)
        return st.builds(lambda row, more: [row, *more[: max_rows - 1]], first, rest)

    spaced = st.integers(2, 12).map(lambda n: 5 * n)
    tables = {
        ORDINARY: rows(amount, chance, few),
        "underflow": with_row(amount, proportions(30, 45), st.integers(2000, 4000)),
        "unstable": rows(amount, proportions(55, 99), st.integers(5, 30), least=2),
        "near-one": with_row(amount, near_one(), few),
        "gaps": rows(st.integers(7, 60), chance, few),
        "far-apart": st.builds(
            lambda *ends: [(size, *end) for size, end in zip((1, 1000), ends, strict=True)],
            *[st.tuples(chance, few)] * 2,
        ),
        "near-lattice": with_row(spaced.map(lambda n: n + 1), tiny(12), few, others=spaced),
        "wide-range": with_row(amount, tiny(), few),
    }

    def portfolio(table: list[tuple[int, Fraction, int]]) -> Model:
        amounts, probabilities, policies = map(list, zip(*table, strict=True))
        return sa.Individual.life(amounts, probabilities, counts=policies)

    return in_regions(
        hard, "life portfolios", lambda r: tables[r].map(portfolio) if r in tables else None
    )


def _count_regions(
    families: Names, max_size: int, zero_modified: bool | None
) -> Callable[[str], st.SearchStrategy[Count] | None]:
    check_bounds(max_size=max_size)
    names, table = chosen(families, "family", FAMILIES), _families(max_size)
    modified = st.just(0) | _SHARES
    zeros = {False: st.none(), True: modified, None: st.none() | modified}
    if not isinstance(zero_modified, bool | None):
        raise InputError(f"zero_modified is True, False or None, not {excerpt(zero_modified)}")

    def draw(region: str) -> st.SearchStrategy[Count] | None:
        changes: dict = (
            {name: {} for name in names} if region == ORDINARY else _HARD_COUNTS.get(region, {})
        )
        found = [
            longer(
                st.builds(
                    table[name][0], **table[name][1] | changes[name], zero=zeros[zero_modified]
                ),
                3 - len(table[name][1]),
            )
            for name in names
            if name in changes
        ]
        return st.one_of(found) if found else None

    return draw


def _severity_regions(
    max_amount: int, max_atoms: int
) -> Callable[[str], st.SearchStrategy[Discrete] | None]:
    check_bounds(max_amount=max_amount, max_atoms=max_atoms)
    ordinary = _tables(st.integers(1, max_amount), max_atoms)

    def with_atom(rest: Discrete, amount: int, mass: Fraction) -> Discrete:
        return Discrete(
            [amount, *rest.amounts], [mass, *((1 - mass) * p for p in rest.probabilities)]
        )

    def near_lattice(rest: Discrete, spacing: int, mass: Fraction) -> Discrete:
        spaced = Discrete([spacing * amount for amount in rest.amounts], rest.probabilities)
        return with_atom(spaced, spaced.amounts[0] + 1, mass)

    def wide_range(amounts: list[int], masses: list[Fraction]) -> Discrete:
        small = [Fraction(1, 10**30), *masses[: len(amounts) - 2]]
        return Discrete(amounts, [1 - sum(small), *small])

    three = st.lists(st.integers(1, max(max_amount, 4)), min_size=2, max_size=4, unique=True)
    return {
        ORDINARY: ordinary,
        "gaps": _tables(st.integers(7, 60), 3, 2),
        "far-apart": st.builds(lambda v, w: _table([(1, v), (1000, w)]), _WEIGHTS, _WEIGHTS),
        "near-lattice": st.builds(near_lattice, ordinary, st.integers(2, 10), tiny(12)),
        "wide-range": st.builds(wide_range, three, st.lists(tiny(), min_size=2, max_size=2)),
        "mass-at-zero": st.builds(with_atom, ordinary, st.just(0), _SHARES | near_one()),
    }.get


def _tables(
    amounts: st.SearchStrategy[int], most: int, least: int = 1
) -> st.SearchStrategy[Discrete]:
    # Repeated amounts merge. Asking Hypothesis for unique ones would spoil its shrinking.
    atoms = st.lists(st.tuples(amounts, _WEIGHTS), min_size=least, max_size=max(most, least))
    return atoms.map(_table).filter(lambda table: len(table.amounts) >= least)


def _table(atoms: Sequence[tuple[int, int]]) -> Discrete:
    amounts, weights = zip(*atoms, strict=True)
    return Discrete(amounts, [Fraction(weight, sum(weights)) for weight in weights])
